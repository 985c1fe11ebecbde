/* Wide integers, variadic functions, vectors, floating point that is copied, and GNU builtins. */
#include <assert.h>
#include <stdarg.h>
#include <stdint.h>
#include <string.h>

typedef unsigned __int128 wide;
typedef int lanes __attribute__((vector_size(16)));
struct big { long a, b, c; };
struct mixed { float x; char tag; double y; };

/* Values that are not constants while the program is read. */
volatile long zero;
#define HIDDEN(value) ((value) + zero)

static void wide_integers(void) {
  wide a = (wide)HIDDEN(0x0123456789abcdef) << 64 | 0xfedcba9876543210, b = HIDDEN(1000000007);
  assert(a / b * b + a % b == a && (uint64_t)(a * a >> 64) == 0x422871b7939f74ac);
  assert((__int128)-a / 16 == -(__int128)(a >> 4) && (__int128)-a >> HIDDEN(127) == -1);
  assert(a << HIDDEN(68) == (wide)0xedcba98765432100 << 64 && a > b && -a > a && (__int128)-a < 0);
}

/* Some versions of clang hold all of these in one integer. */
static void long_bit_fields(void) {
  static struct __attribute__((packed)) { long a : 61, b : 59, c : 50; } fields = {-1, 2, -3};
  fields.b = HIDDEN(-5);
  assert(fields.a == -1 && fields.b == -5 && fields.c == -3);
}

static void wide_atomics(void) {
  static wide pair;
  wide expected = 1, next = (wide)7 << 64 | 9;
  assert(!__atomic_compare_exchange_n(&pair, &expected, next, 0, 5, 5) && expected == 0);
  assert(__atomic_compare_exchange_n(&pair, &expected, next, 0, 5, 5));
  static _Atomic struct big triple;
  triple = (struct big){1, 2, 3};
  struct big seen = triple;
  assert(__atomic_fetch_add(&pair, -(wide)10, 0) == next && __atomic_load_n(&pair, 2) >> 64 == 6 && seen.c == 3);
}

static long sum(const char *kinds, ...) {
  va_list list, again;
  va_start(list, kinds);
  va_copy(again, list);
  long total = va_arg(again, int);
  for (; *kinds; kinds++)
    total += *kinds == 'i' ? va_arg(list, int) : *kinds == 'p' ? *va_arg(list, long *) : va_arg(list, struct big).c;
  va_end(again);
  va_end(list);
  return total;
}

static void variadic(void) {
  long local = 40;
  assert(sum("ibpiiiiii", -1, (struct big){0, 0, 300}, &local, 1, 1, 1, 1, 1, 1) == 344);
}

static void vectors(void) {
  lanes a = {1, 2, 3, HIDDEN(4)}, b = __builtin_shufflevector(a, a, 3, 2, 1, 0) * 10 + (a > 2);
  b[HIDDEN(1)] = 5;
  assert(b[0] == 40 && b[1] == 5 && b[HIDDEN(2)] == 19 && b[3] == 9);
}

static struct mixed passed(struct mixed value) { return value; }

static void floats(void) {
  static struct mixed kept;
  kept = passed((struct mixed){1.5f, 'a', -2});
  uint64_t bits;
  memcpy(&bits, &kept.y, sizeof bits);
  double half = 0.5;
  assert(bits == 0xc000000000000000 && (int)(half * 7) == 3);
}

static void builtins(void) {
  unsigned x = HIDDEN(0x00f01200);
  int product;
  long whole;
  assert(__builtin_popcount(x) == 6 && __builtin_clz(x) == 8 && __builtin_ctzl(x) == 9 && __builtin_ffs(x) == 10);
  assert(__builtin_bswap32(x) == 0x0012f000 && __builtin_abs(-(int)x) == x && __builtin_parity(x) == 0);
  assert(__builtin_mul_overflow((int)x, 256, &product) && product == (int)0xf0120000);
  assert(!__builtin_sub_overflow(zero, 5L, &whole) && __builtin_mul_overflow(HIDDEN(INT64_MIN), -1L, &whole));
}

static void computed_goto(void) {
  static void *const targets[] = {&&one, &&two};
  int steps = 0;
  goto *targets[HIDDEN(1)];
one:
  steps += 1;
two:
  steps += 2;
  if (steps < 3) goto *targets[0];
  assert(steps == 5);
}

int main(void) {
  zero = 0;
  wide_integers();
  long_bit_fields();
  wide_atomics();
  variadic();
  vectors();
  floats();
  builtins();
  computed_goto();
}
