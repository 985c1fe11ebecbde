/* The parts of <stdlib.h> that only compute. */

int abs(int value) { return value < 0 ? -value : value; }
long labs(long value) { return value < 0 ? -value : value; }
long llabs(long value) { return value < 0 ? -value : value; }
#define DIVIDE(name, type) struct name { type quotient, remainder; } name(type a, type b) { return (struct name){a / b, a % b}; }
DIVIDE(div, int) DIVIDE(ldiv, long) DIVIDE(lldiv, long)
int ffs(int bits) { return bits ? __builtin_ctz(bits) + 1 : 0; }
int ffsl(long bits) { return bits ? __builtin_ctzl(bits) + 1 : 0; }
int ffsll(long bits) { return bits ? __builtin_ctzl(bits) + 1 : 0; }

/* 36 for what is a digit in no base. */
static unsigned digit_value(int c) {
  return (unsigned)c - '0' < 10 ? c - '0' : (unsigned)(c | 32) - 'a' < 26 ? (c | 32) - 'a' + 10 : 36;
}

static uint64_t parse_integer(const char *text, char **end, unsigned base, int is_signed) {
  if (base == 1 || base > 36) return errno = EINVAL, 0;
  const char *at = text;
  while (*at == ' ' || (unsigned)*at - '\t' < 5) at++;
  int is_negative = *at == '-', overflows = 0;
  if (is_negative || *at == '+') at++;
  if ((!base || base == 16) && at[0] == '0' && (at[1] | 32) == 'x' && digit_value(at[2]) < 16) at += 2, base = 16;
  if (!base) base = *at == '0' ? 8 : 10;
  const char *first = at;
  uint64_t value = 0, most = is_signed ? (uint64_t)LONG_MAX + is_negative : -1;
  for (unsigned digit; (digit = digit_value(*at)) < base; at++) {
    overflows |= value > (most - digit) / base;
    value = value * base + digit;
  }
  if (end) *end = (char *)(at == first ? text : at);
  if (overflows) return errno = ERANGE, most;
  return is_negative ? -value : value;
}

long strtol(const char *text, char **end, int base) { return parse_integer(text, end, base, 1); }
long strtoll(const char *text, char **end, int base) { return parse_integer(text, end, base, 1); }
uint64_t strtoul(const char *text, char **end, int base) { return parse_integer(text, end, base, 0); }
uint64_t strtoull(const char *text, char **end, int base) { return parse_integer(text, end, base, 0); }
/* The names that newer headers give them. */
long __isoc23_strtol(const char *text, char **end, int base) { return strtol(text, end, base); }
long __isoc23_strtoll(const char *text, char **end, int base) { return strtol(text, end, base); }
uint64_t __isoc23_strtoul(const char *text, char **end, int base) { return strtoul(text, end, base); }
uint64_t __isoc23_strtoull(const char *text, char **end, int base) { return strtoul(text, end, base); }
int atoi(const char *text) { return parse_integer(text, NULL, 10, 1); }
long atol(const char *text) { return parse_integer(text, NULL, 10, 1); }
long atoll(const char *text) { return parse_integer(text, NULL, 10, 1); }

/* Sorting and searching */

#define SWAP(type, a, b) do { type kept = *(type *)(a); *(type *)(a) = *(type *)(b); *(type *)(b) = kept; } while (0)

static void swap_elements(char *a, char *b, size_t size) {
  size_t step = !__lazytso_is_constant(size) || size % 4 ? 1 : size % 8 ? 4 : 8;
  for (size_t at = 0; at < size; at += step) {
    if (step == 8) SWAP(uint64_t, a + at, b + at);
    else if (step == 4) SWAP(unsigned, a + at, b + at);
    else SWAP(char, a + at, b + at);
  }
}

/* Stable, like glibc's merge sort. */
void qsort(char *base, size_t count, size_t size, int (*compare)(const void *, const void *)) {
  for (size_t sorted = 1; sorted < count; sorted++) {
    for (size_t at = sorted; at > 0; at--) {
      char *right = base + at * size;
      if (compare(right - size, right) <= 0) break;
      swap_elements(right - size, right, size);
    }
  }
}

void *bsearch(const void *key, char *base, size_t count, size_t size, int (*compare)(const void *, const void *)) {
  for (size_t low = 0, high = count; low < high;) {
    size_t middle = (low + high) / 2;
    int order = compare(key, base + middle * size);
    if (!order) return base + middle * size;
    if (order < 0) high = middle;
    else low = middle + 1;
  }
  return NULL;
}
