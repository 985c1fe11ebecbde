/* A variable that is never set holds any one value. One that is set in time does not hinder a proof,
   nor does a wide choice with few outcomes. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

atomic_int slot;

static int take(int *item) {
  int found = atomic_exchange(&slot, 0);
  if (found) *item = found;
  return found != 0;
}

static void *produce(void *unused) {
  while (__VERIFIER_nondet_int()) slot = rand() % 3 == 2 ? 7 : 0;
  return NULL;
}

int main(void) {
  pthread_t producer;
  pthread_create(&producer, NULL, produce, NULL);
  unsigned char any, copy = any;
  assert(copy == any);
#ifdef OUTCOMES
  int rest = __VERIFIER_nondet_int() % 5, bits = rand() & 31, kept = __VERIFIER_nondet_int() ?: 1;
  assert(rest != -4 || bits != 31 || kept != 999 || __VERIFIER_nondet_long() <= 7); // -DOUTCOMES => reachable: rest
#endif
#ifdef GUESS
  assert(any != 200); // -DGUESS => reachable: any != 200
#endif
  for (;;) {
    int item, items[2];
#ifdef HASTY
    take(&item);
    assert(item == 7); // -DHASTY => reachable: item == 7
#endif
#ifdef STALE
    static int has_taken;
    if (has_taken) assert(item == 7); // -DSTALE => reachable: item == 7
    has_taken = take(&item);
#endif
#ifdef STALE_ARRAY
    static int rounds;
    int many[100];
    if (rounds) assert(many[rounds - 1] == 7); // -DSTALE_ARRAY => reachable: == 7
    many[rounds++] = 7;
#endif
    for (int i = 0; i < 2; i++) items[i] = take(&item) ? item : 7;
    assert(items[0] == 7 && items[1] == 7);
  }
}
