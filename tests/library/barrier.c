/* A barrier, which its serial thread may destroy and free at once. */
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

static pthread_barrier_t *barrier;
static int arrived[2], serial;

static void *meet(void *own) {
  *(int *)own = 1;
  if (pthread_barrier_wait(barrier) == PTHREAD_BARRIER_SERIAL_THREAD) serial++;
  assert(arrived[0] && arrived[1]);
  if (pthread_barrier_wait(barrier)) {
    if (CASE != 1) pthread_barrier_destroy(barrier); // 1 => use-after-free
    if (CASE == 2) pthread_barrier_wait(barrier); // 2 => misuse: not initialised
    free(barrier);
  }
  return NULL;
}

int main(void) {
  barrier = malloc(sizeof *barrier);
  assert(pthread_barrier_init(barrier, NULL, 0) == EINVAL); // 0 --hangs => proved
  assert(!pthread_barrier_init(barrier, NULL, CASE == 3 ? 3 : 2)); // 3 --hangs => hang
  pthread_t other;
  pthread_create(&other, NULL, meet, &arrived[1]);
  meet(&arrived[0]);
  pthread_join(other, NULL);
  assert(serial == 1);
}
