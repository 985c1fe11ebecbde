/* What cannot be modelled is refused where a thread reaches it, and only there. */
#include <assert.h>
#include <math.h>
#include <setjmp.h>
#include <stdio.h>

#ifndef CASE
#define CASE 0
#endif

extern int elsewhere(int);
union { long whole; int halves[2]; } shared;
double ratio = 0.5;
jmp_buf saved;
int never;

static double unused(double x) { return sqrt(x) * 2; }

int main(int argc, char **argv) {
  int n = 1;
  if (never) n = elsewhere(ratio);
  switch (CASE) {
  case 1: n = ratio * 4; break; // -DCASE=1 => refused: floating-point
  case 2: shared.whole = 1; n = shared.halves[1]; break; // -DCASE=2 => refused: mixed-size
  case 3: __asm__ volatile("xchg %0, %1" : "+r"(n), "+m"(never)); break; // -DCASE=3 => refused: xchg
  case 4: n = elsewhere(n); break; // -DCASE=4 => refused: `elsewhere` has no body
  case 5: if (setjmp(saved)) n = 2; break; // -DCASE=5 => refused: setjmp
  case 6: scanf("%d", &n); break; // -DCASE=6 => refused: scanf
  case 7: n = argv[0][0]; break; // -DCASE=7 => refused: command line
  case 8: n = (unsigned __int128)n >> 64; break; // -DCASE=8 => refused: 128-bit
  case 9: { void *target = &&end; goto *target; } // -DCASE=9 => refused: address of a label
  case 10: { double d = n; if (d > 0) n = 2; } break; // -DCASE=10 => refused: floating-point
  }
end:
  assert(n == 1);
}
