/* A variable that is never set holds any one value. One that is set in time does not hinder a proof. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int slot;

static int take(int *item) {
  int found = atomic_exchange(&slot, 0);
  if (found) *item = found;
  return found != 0;
}

static void *produce(void *unused) {
  for (;;) slot = 7;
}

int main(void) {
  pthread_t producer;
  pthread_create(&producer, NULL, produce, NULL);
  unsigned char any, copy = any;
  assert(copy == any);
#ifdef GUESS
  assert(any != 200); // -DGUESS => reachable: any != 200
#endif
  for (;;) {
    int item, items[2];
#ifdef HASTY
    take(&item);
    assert(item == 7); // -DHASTY => reachable: item == 7
#endif
    for (int i = 0; i < 2; i++) items[i] = take(&item) ? item : 7;
    assert(items[0] == 7 && items[1] == 7);
  }
}
