/* <string.h> and <ctype.h>. The locale is "C". */

void *memcpy(void *to, const void *from, size_t size) { return __builtin_memcpy(to, from, size); }
void *memmove(void *to, const void *from, size_t size) { return __builtin_memmove(to, from, size); }
void *memset(void *to, int byte, size_t size) { return __builtin_memset(to, byte, size); }
void *mempcpy(void *to, const void *from, size_t size) { return (char *)__builtin_memcpy(to, from, size) + size; }
void bcopy(const void *from, void *to, size_t size) { __builtin_memmove(to, from, size); }
void bzero(void *to, size_t size) { __builtin_memset(to, 0, size); }
void explicit_bzero(void *to, size_t size) { __builtin_memset(to, 0, size); }

/* The difference of the first bytes that differ. */
static int compare_words(uint64_t a, uint64_t b) {
  int shift = __builtin_ctzl(a ^ b) & 56;
  return (int)(a >> shift & 255) - (int)(b >> shift & 255);
}

/* Whole words where the size allows, so that memory is not split into bytes. */
static int compare_memory(const void *left, const void *right, size_t size) {
  size_t step = !__lazytso_is_constant(size) || size % 4 ? 1 : size % 8 ? 4 : 8;
  for (size_t at = 0; at < size; at += step) {
    const void *p = (const char *)left + at, *q = (const char *)right + at;
    uint64_t a = step == 8 ? *(uint64_t *)p : step == 4 ? *(unsigned *)p : *(unsigned char *)p;
    uint64_t b = step == 8 ? *(uint64_t *)q : step == 4 ? *(unsigned *)q : *(unsigned char *)q;
    if (a != b) return step == 1 ? (int)(a - b) : compare_words(a, b);
  }
  return 0;
}

int memcmp(const void *a, const void *b, size_t size) { return compare_memory(a, b, size); }
int bcmp(const void *a, const void *b, size_t size) { return compare_memory(a, b, size); }

void *memchr(const void *start, int byte, size_t size) {
  for (size_t at = 0; at < size; at++)
    if (((const char *)start)[at] == (char)byte) return (char *)start + at;
  return NULL;
}

static size_t bounded_length(const char *text, size_t most) {
  size_t length = 0;
  while (length != most && text[length]) length++;
  return length;
}

static size_t length_of(const char *text) {
  size_t length = 0;
  while (text[length]) length++;
  return length;
}

size_t strlen(const char *text) { return length_of(text); }
size_t strnlen(const char *text, size_t most) { return bounded_length(text, most); }

static int lower_case(int c) { return (unsigned)c - 'A' < 26 ? c + 32 : c; }

/* Each end has a test of its own, so that the loop is unrolled along a literal, and only then. */
#define COMPARE_TEXTS(goes_on, folded) \
  for (size_t at = 0; goes_on; at++) { \
    int left = folded(a[at]), right = folded(b[at]); \
    if (!left) return -right; \
    if (!right) return left; \
    if (left != right) return left - right; \
  } \
  return 0

int strcmp(const unsigned char *a, const unsigned char *b) { COMPARE_TEXTS(, ); }
int strncmp(const unsigned char *a, const unsigned char *b, size_t most) { COMPARE_TEXTS(at < most, ); }
int strcasecmp(const unsigned char *a, const unsigned char *b) { COMPARE_TEXTS(, lower_case); }
int strncasecmp(const unsigned char *a, const unsigned char *b, size_t most) { COMPARE_TEXTS(at < most, lower_case); }

/* Returns the end of the copy. */
static char *copy_text(char *to, const char *from) {
  while ((*to = *from++)) to++;
  return to;
}

char *stpcpy(char *to, const char *from) { return copy_text(to, from); }
char *strcpy(char *to, const char *from) { return copy_text(to, from), to; }
char *strcat(char *to, const char *from) { return copy_text(to + length_of(to), from), to; }

char *strncpy(char *to, const char *from, size_t size) {
  char last = 1;
  for (size_t at = 0; at < size; at++) to[at] = last = last ? from[at] : 0;
  return to;
}

static char *copy_and_end(char *to, const char *from, size_t length) {
  for (size_t at = 0; at < length; at++) to[at] = from[at];
  to[length] = 0;
  return to;
}

char *strncat(char *to, const char *from, size_t most) {
  return copy_and_end(to + length_of(to), from, bounded_length(from, most)), to;
}

static char *duplicate(const char *text, size_t length) { return copy_and_end(malloc(length + 1), text, length); }

char *strdup(const char *text) { return duplicate(text, length_of(text)); }
char *strndup(const char *text, size_t most) { return duplicate(text, bounded_length(text, most)); }

static char *find_character(const char *text, char wanted, int takes_last) {
  for (const char *found = NULL;; text++) {
    char c = *text;
    if (c == wanted) found = text;
    if (!c | ((c == wanted) & !takes_last)) return (char *)found;
  }
}

char *strchr(const char *text, int c) { return find_character(text, c, 0); }
char *strrchr(const char *text, int c) { return find_character(text, c, 1); }

static size_t span(const char *text, const char *set, int is_inside) {
  size_t length = 0;
  while (text[length] && !!find_character(set, text[length], 0) == is_inside) length++;
  return length;
}

size_t strspn(const char *text, const char *set) { return span(text, set, 1); }
size_t strcspn(const char *text, const char *set) { return span(text, set, 0); }

char *strstr(const char *text, const char *part) {
  for (size_t length = length_of(part); strncmp((void *)text, (void *)part, length); text++)
    if (!*text) return NULL;
  return (char *)text;
}

char *strerror(int number) { return "error"; }

/* The forms of _FORTIFY_SOURCE. */

static void check_room(size_t needed, size_t room) {
  if (room != -1 && needed > room) __lazytso_fail(FAULT_ERROR, "buffer overflow detected");
}

void *__memcpy_chk(void *to, void *from, size_t size, size_t room) {
  return check_room(size, room), __builtin_memcpy(to, from, size);
}
void *__memmove_chk(void *to, void *from, size_t size, size_t room) {
  return check_room(size, room), __builtin_memmove(to, from, size);
}
void *__memset_chk(void *to, int byte, size_t size, size_t room) {
  return check_room(size, room), __builtin_memset(to, byte, size);
}
char *__strcpy_chk(char *to, char *from, size_t room) { return check_room(copy_text(to, from) - to + 1, room), to; }
char *__strcat_chk(char *to, char *from, size_t room) {
  return check_room(copy_text(to + length_of(to), from) - to + 1, room), to;
}
char *__strncat_chk(char *to, char *from, size_t most, size_t room) {
  return check_room(length_of(strncat(to, from, most)) + 1, room), to;
}
char *__strncpy_chk(char *to, char *from, size_t size, size_t room) {
  return check_room(size, room), strncpy(to, from, size);
}

/* Characters. glibc's macros index a table from -128, with a bit for each class. */

enum { UPPER = 0x100, LOWER = 0x200, ALPHA = 0x400, DIGIT = 0x800, XDIGIT = 0x1000, SPACE = 0x2000, PRINT = 0x4000 };
enum { GRAPH = 0x8000, BLANK = 1, CONTROL = 2, PUNCT = 4, ALNUM = 8 };
enum { LETTER = ALPHA | ALNUM | GRAPH | PRINT, MARK = PUNCT | GRAPH | PRINT };

#define FROM_TO(first, last) [128 + first ... 128 + last]
static const unsigned short character_classes[384] = {
  FROM_TO(0, 8) = CONTROL, [128 + '\t'] = CONTROL | SPACE | BLANK, FROM_TO('\n', '\r') = CONTROL | SPACE,
  FROM_TO(14, 31) = CONTROL, [128 + ' '] = SPACE | BLANK | PRINT, FROM_TO('!', '/') = MARK,
  FROM_TO('0', '9') = DIGIT | XDIGIT | ALNUM | GRAPH | PRINT, FROM_TO(':', '@') = MARK,
  FROM_TO('A', 'F') = UPPER | LETTER | XDIGIT, FROM_TO('G', 'Z') = UPPER | LETTER, FROM_TO('[', '`') = MARK,
  FROM_TO('a', 'f') = LOWER | LETTER | XDIGIT, FROM_TO('g', 'z') = LOWER | LETTER, FROM_TO('{', '~') = MARK,
  [128 + 127] = CONTROL,
};
static const unsigned short *const class_of = character_classes + 128;

const void *__ctype_b_loc(void) { return &class_of; }

#define CLASS(name, bit) int name(int c) { return character_classes[128 + c] & bit; }
CLASS(isupper, UPPER) CLASS(islower, LOWER) CLASS(isalpha, ALPHA) CLASS(isdigit, DIGIT) CLASS(isxdigit, XDIGIT)
CLASS(isspace, SPACE) CLASS(isprint, PRINT) CLASS(ispunct, PUNCT) CLASS(isalnum, ALNUM) CLASS(isgraph, GRAPH)
CLASS(isblank, BLANK) CLASS(iscntrl, CONTROL)

int tolower(int c) { return lower_case(c); }
int toupper(int c) { return (unsigned)c - 'a' < 26 ? c - 32 : c; }

/* Optimised code looks those two up as well. A negative `char` other than EOF stands for its byte. */
#define CASED(c) ((c) < -1 ? (c) + 256 : (c) >= FIRST && (c) < FIRST + 26 ? (c) ^ 32 : (c))
#define CASED_4(c) CASED(c), CASED(c + 1), CASED(c + 2), CASED(c + 3)
#define CASED_16(c) CASED_4(c), CASED_4(c + 4), CASED_4(c + 8), CASED_4(c + 12)
#define CASED_64(c) CASED_16(c), CASED_16(c + 16), CASED_16(c + 32), CASED_16(c + 48)
#define CASE_TABLE(name, first) \
  const void *name(void) { \
    enum { FIRST = first }; \
    static const int table[] = {CASED_64(-128), CASED_64(-64), CASED_64(0), CASED_64(64), CASED_64(128), CASED_64(192)}; \
    static const int *const at_zero = table + 128; \
    return &at_zero; \
  }
CASE_TABLE(__ctype_tolower_loc, 'A')
CASE_TABLE(__ctype_toupper_loc, 'a')
