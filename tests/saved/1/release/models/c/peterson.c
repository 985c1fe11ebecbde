/* Peterson's lock, taken over and over by two threads. It is correct under SC. On x86 a thread
 * can read the other's flag while its own stores still wait in its buffer, and both get in.
 *
 * expect: --mm sc => unreachable
 * expect: --mm tso => reachable
 */
#include <assert.h>
#include <pthread.h>

volatile int want[2], turn;
volatile int owner;

void *worker(void *argument) {
  int me = (long)argument, other = 1 - me;
  for (;;) {
    want[me] = 1;
    turn = other;
    while (want[other] && turn == other) {
    }
    owner = me;
    assert(owner == me);
    want[me] = 0;
  }
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, NULL, worker, (void *)0);
  pthread_create(&b, NULL, worker, (void *)1);
  pthread_join(a, NULL);
  pthread_join(b, NULL);
  return 0;
}
