/* What cannot be modelled is refused where a thread reaches it, and only there. */
#include <assert.h>
#include <emmintrin.h>
#include <math.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>

#ifndef CASE
#define CASE 0
#endif

extern int elsewhere(int);
extern int table[];
double ratio = 0.5;
jmp_buf saved;
int never;

double unused(double x) { return sqrt(x) * 2; }

int main(int argc, char **argv) {
  int n = 1;
  if (never) n = elsewhere(ratio);
  printf("%s: %f\n", argv[0], rand() * ratio);
  switch (CASE) {
  case 1: n = ratio * rand(); break; // -DCASE=1 => refused: floating-point
  case 2: n = table[1]; break; // -DCASE=2 => refused: size of `table`
  case 3: __asm__ volatile("fninit"); break; // -DCASE=3 => refused: fninit
  case 4: n = elsewhere(n); break; // -DCASE=4 => refused: `elsewhere` has no body
  case 5: if (setjmp(saved)) n = 2; break; // -DCASE=5 => refused: setjmp
  case 6: scanf("%d", &n); break; // -DCASE=6 => refused: scanf
  case 7: n = argv[0][0]; break; // -DCASE=7 => refused: command line
  case 8: if (argc > 1) n = !argv[1]; break; // -DCASE=8 => refused: command line
  case 9: { double d = argc; if (d > 1) n = 2; } break; // -DCASE=9 => refused: floating-point
  case 10: _mm_stream_si32(&n, 1); break; // -DCASE=10 => refused: non-temporal
  }
  assert(n == 1);
}
