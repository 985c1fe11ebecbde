/* The dialect of SV-COMP's concurrency tasks. */
extern void abort(void);
#include <assert.h>
void reach_error() { assert(0); }
extern int __VERIFIER_nondet_int(void);
extern void __VERIFIER_atomic_begin(void);
extern void __VERIFIER_atomic_end(void);
void assume_abort_if_not(int cond) {
  if (!cond) { abort(); }
}
void __VERIFIER_assert(int expression) {
  if (!expression) { ERROR: { reach_error(); abort(); } }; // -DRACY => reachable: reach_error, from __VERIFIER_assert(value == 2 * step && !x$w
  return;
}
#include <pthread.h>
#include <stdio.h>
#ifndef NULL
#define NULL 0
#endif
#ifndef __VERIFIER_nondet_bool
extern _Bool __VERIFIER_nondet_bool(void);
#endif

int __unbuffered_cnt;
int __unbuffered_cnt = 0;
_Bool x$w_buff0_used, weak$$choice0;
int *x$read_delayed_var;
volatile unsigned value, m;
int step;

void __VERIFIER_atomic_acquire() {
  assume_abort_if_not(m == 0);
  m = 1;
}

void __VERIFIER_atomic_release() {
  assume_abort_if_not(m == 1);
  m = 0;
}

void *thr1() {
#ifndef RACY
  __VERIFIER_atomic_acquire();
#endif
  value = value + step;
#ifndef RACY
  __VERIFIER_atomic_release();
#endif
  __VERIFIER_atomic_begin();
  weak$$choice0 = __VERIFIER_nondet_bool();
  x$w_buff0_used = x$w_buff0_used && weak$$choice0 ? (_Bool)0 : x$w_buff0_used;
  __unbuffered_cnt = __unbuffered_cnt + 1;
  __VERIFIER_atomic_end();
  return 0;
}

int main() {
  pthread_t t1, t2;
  step = __VERIFIER_nondet_int();
  __VERIFIER_assume(step > 0 && step < 1000);
  pthread_create(&t1, NULL, thr1, NULL);
  pthread_create(&t2, NULL, thr1, NULL);
  assume_abort_if_not(__unbuffered_cnt == 2);
  __VERIFIER_assert(value == 2 * step && !x$w_buff0_used);
  assert(__VERIFIER_nondet_uchar() < 256);
  return 0;
}
