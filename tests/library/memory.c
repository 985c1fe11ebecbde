/* The ways to allocate. */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

int main(void) {
  int *old = realloc(NULL, 2 * sizeof *old);
  old[0] = 1, old[1] = 2;
  int *grown = realloc(old, 4 * sizeof *old);
  grown[3] = 4;
  assert(grown[0] == 1 && grown[1] == 2);
  if (CASE == 6) assert(grown != old); // 6 => assertion: grown != old
  if (CASE == 1) old[0] = 0; // 1 => use-after-free
  if (CASE == 2) assert(grown[2] == 0); // 2 => assertion: grown[2]
  assert(!realloc(grown, SIZE_MAX) && errno == ENOMEM && !calloc(SIZE_MAX / 2, 4) && grown[3] == 4);
  assert(!realloc(grown, 0));
  if (CASE == 3) free(grown); // 3 => bad-free
  void *aligned;
  assert(posix_memalign(&aligned, 24, 8) == EINVAL && !posix_memalign(&aligned, 64, 8));
  assert((uintptr_t)aligned % 64 == 0 && (uintptr_t)aligned_alloc(128, 128) % 128 == 0);
  char *page = mmap(NULL, 10, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (CASE == 7) free(page); // 7 => bad-free: free of something
  if (CASE == 8) munmap(valloc(4096), 4096); // 8 => bad-free: munmap of something
#if CASE == 9 // 9 => proved
  char *roomy = malloc(25);
  roomy[39] = 1;
  assert(malloc_usable_size(roomy) >= 40 && malloc_usable_size(malloc(1)) >= 24);
#endif
  assert(page != MAP_FAILED && (uintptr_t)page % 4096 == 0 && page[4095] == 0 && !munmap(page, 10));
  if (CASE == 4) page[0] = 1; // 4 => use-after-free
  if (CASE == 5) mmap(NULL, 10, PROT_READ, MAP_SHARED, 0, 0); // 5 => refused: anonymous memory
}
