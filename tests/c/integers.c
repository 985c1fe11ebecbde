/* Integer types, conversions and operators. `volatile` globals keep values from being folded. */
#include <assert.h>
#include <inttypes.h>
#include <limits.h>
#include <stdalign.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

typedef enum { RED, GREEN = 5, BLUE, NEGATIVE = -2 } colour;
volatile unsigned char byte;
volatile signed char tiny;
volatile unsigned word;
volatile long wide;
volatile uint64_t huge;
_Bool truth;

static void wrap_around(void) {
  byte = 255, tiny = 127, word = 0, huge = UINT64_MAX;
  byte++, tiny++, word--, huge += 2;
  assert(byte == 0 && tiny == -128 && word == UINT_MAX && huge == 1);
  wide = INT_MAX;
  assert(wide + 1 == 2147483648 && (int)(wide + 1) == INT_MIN);
  assert((short)(wide - 1) == -2 && (uint16_t)wide == 65535);
}

static void conversions(void) {
  word = 1, tiny = -1, wide = -1, byte = 200;
  assert(!(tiny < word) && wide < word && !(wide < sizeof(int)));
  assert(byte + byte == 400 && (char)byte == -56 && ~byte == -201 && -byte < 0);
  truth = byte + 56;
  assert(truth == 1 && (bool)&truth && sizeof truth == 1);
  truth--, truth--;
  assert(truth);
  assert((word ? tiny : word) == 0xffffffff && '\xff' == -1 && '\n' == 10 && 010 == 8 && 0b101 == 5);
}

static void division_and_shifts(void) {
  wide = -7, word = 0x80000000, huge = -1;
  assert(wide / 2 == -3 && wide % 2 == -1 && wide >> 1 == -4);
  assert(word >> 31 == 1 && (int)word >> 31 == -1 && word << 1 == 0 && word / 2 == 1 << 30);
  assert(huge / 2 == INT64_MAX && huge % 10 == 5 && huge >> 63 == 1 && huge > 0);
  byte = 100, byte /= -1, tiny = 1, tiny <<= 7;
  assert(byte == 156 && tiny == INT8_MIN);
}

static void sizes(void) {
  struct padded { char c; long l; short s[3]; };
  struct aligned { char c; alignas(64) int i; _Alignas(long) char d; };
  struct __attribute__((packed)) packed { char c; int i; };
  struct member_packed { char c; int i __attribute__((packed)); };
  _Static_assert(sizeof(long long) == 8 && sizeof(void *) == 8 && sizeof(ssize_t) == 8, "LP64");
  assert(sizeof(struct padded) == 24 && offsetof(struct padded, s[2]) == 20 && alignof(struct padded) == 8);
  assert(sizeof(struct aligned) == 128 && offsetof(struct aligned, d) == 72);
  assert(sizeof(struct packed) == 5 && sizeof(struct member_packed) == 5 && __alignof__(wide) == 8);
  assert(sizeof(byte + byte) == 4 && sizeof 'a' == 4 && sizeof "abc" == 4 && sizeof(byte++) == 1 && sizeof 1.0f == 4);
}

#pragma pack(push, 2)
struct tight { char c; long l; };
#pragma pack(pop)
struct loose { char c; long l; };

static void enums_and_builtins(void) {
  colour c = BLUE;
  c++;
  assert(c == 7 && NEGATIVE < RED && sizeof c == 4 && sizeof(struct tight) == 10 && sizeof(struct loose) == 16);
  word = 40;
  assert(__builtin_popcount(word) == 2 && __builtin_ctz(word) == 3 && __builtin_clz(word) == 26);
  assert(__builtin_expect(word == 40, 1) && __builtin_bswap32(word) == 40u << 24 && L'a' == 97);
  assert(_Generic(word, unsigned: 1, default: 0) && __builtin_types_compatible_p(typeof(c), colour));
}

int main(void) {
  wrap_around();
  conversions();
  division_and_shifts();
  sizes();
  enums_and_builtins();
  return 0;
}
