/* Allocation. It succeeds, unless no machine could have that much memory. */

enum { MALLOC_ALIGNMENT = 16, PAGE = 4096 };

/* glibc gives more than is asked for, which a program may use once it has found out. */
static size_t usable_size(size_t size) {
  if (!__lazytso_uses("malloc_usable_size")) return size;
  return size <= 24 ? 24 : ((size + 7) & -MALLOC_ALIGNMENT) + 8;
}

static void *allocate(size_t size, size_t alignment, int zeroed) {
  if (__lazytso_is_constant(size) && size > LONG_MAX) {
    errno = ENOMEM;
    return NULL;
  }
  return __lazytso_allocate(HEAP, usable_size(size), alignment, zeroed, NULL);
}

/* glibc rounds an alignment up to a power of two. */
static void *allocate_aligned(size_t alignment, size_t size) {
  size_t rounded = alignment <= MALLOC_ALIGNMENT ? MALLOC_ALIGNMENT : 2UL << (63 - __builtin_clzl(alignment - 1));
  return allocate(size, rounded, 0);
}

REPLACEABLE void *malloc(size_t size) { return allocate(size, MALLOC_ALIGNMENT, 0); }
REPLACEABLE void *aligned_alloc(size_t alignment, size_t size) { return allocate_aligned(alignment, size); }
void *memalign(size_t alignment, size_t size) { return allocate_aligned(alignment, size); }
void *valloc(size_t size) { return allocate(size, PAGE, 0); }
REPLACEABLE void free(void *block) { __lazytso_free(HEAP, block); }
size_t malloc_usable_size(void *block) { return block ? __lazytso_block_size(HEAP, block) : 0; }

/* The size of an array, or one that is too large if a constant product overflows. */
static size_t array_size(size_t count, size_t size) {
  int is_known = __lazytso_is_constant(count) && __lazytso_is_constant(size);
  return is_known && size && count > LONG_MAX / size ? -1 : count * size;
}

void *calloc(size_t count, size_t size) { return allocate(array_size(count, size), MALLOC_ALIGNMENT, 1); }

int posix_memalign(void **result, size_t alignment, size_t size) {
  if (alignment < sizeof(void *) || (alignment & (alignment - 1))) return EINVAL;
  void *block = allocate_aligned(alignment, size);
  if (__lazytso_is_constant(size) && size > LONG_MAX) return ENOMEM;
  *result = block;
  return 0;
}

/* A block may always move, and may always stay. */
void *realloc(void *old, size_t size) {
  if (__lazytso_is_constant(size) && size > LONG_MAX) return malloc(size);
  size_t old_size = malloc_usable_size(old);
  if (old && !size) {
    free(old);
    return NULL;
  }
  void *block = __lazytso_allocate(HEAP, usable_size(size), MALLOC_ALIGNMENT, 0, old);
  if (old && block == old) {
    /* The model of a block from `calloc` has zeros past its end too. */
    if (__lazytso_uses("calloc") && size > old_size) __builtin_memset(block + old_size, __lazytso_any(), size - old_size);
    return block;
  }
  if (old) __builtin_memcpy(block, old, size < old_size ? size : old_size);
  free(old);
  return block;
}

void *reallocarray(void *old, size_t count, size_t size) { return realloc(old, array_size(count, size)); }

enum { PROT_READ_WRITE = 3, MAP_TYPE = 3, MAP_FIXED = 0x100010, MAP_ANONYMOUS = 0x20 };

static size_t whole_pages(size_t size) { return (size + PAGE - 1) & -PAGE; }

void *mmap(void *hint, size_t size, int protection, int flags, int file, long offset) {
  if (!(flags & MAP_ANONYMOUS) || (flags & MAP_FIXED) || (protection & PROT_READ_WRITE) != PROT_READ_WRITE)
    __lazytso_refuse("`mmap` is modelled only for anonymous memory to read and write, at no fixed address");
  if (!size || !(flags & MAP_TYPE)) return (void *)(long)with_errno(EINVAL);
  return __lazytso_allocate(MAPPING, whole_pages(size), PAGE, 1, NULL);
}

void *mmap64(void *hint, size_t size, int protection, int flags, int file, long offset) {
  return mmap(hint, size, protection, flags, file, offset);
}

int munmap(void *start, size_t size) {
  if (!size) return with_errno(EINVAL);
  if (whole_pages(size) != __lazytso_block_size(MAPPING, start))
    __lazytso_refuse("`munmap` of a part of a mapping is not modelled");
  __lazytso_free(MAPPING, start);
  return 0;
}
