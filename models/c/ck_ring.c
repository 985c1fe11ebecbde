/* Concurrency Kit's ring as it ships (libck-dev), with a consumer that sleeps when the ring is empty.
 * The producer must then wake it. -DBROKEN leaves out the fence after the enqueue, which is a plain store.
 *
 * expect: --unroll 2 => unreachable
 * expect: --unroll 2 -DBROKEN => reachable
 * expect: --unroll 2 -DBROKEN --mm sc => unreachable
 */
#include <assert.h>
#include <ck_ring.h>
#include <pthread.h>

static ck_ring_t ring;
static ck_ring_buffer_t slots[4];
static int asleep, woken;

static void *producer(void *job) {
  ck_ring_enqueue_spsc(&ring, slots, job);
#ifndef BROKEN
  ck_pr_fence_memory();
#endif
  if (ck_pr_load_int(&asleep)) woken = 1;
  return NULL;
}

int main(void) {
  pthread_t thread;
  void *job;
  ck_ring_init(&ring, 4);
  pthread_create(&thread, NULL, producer, "job");

  ck_pr_fas_int(&asleep, 1);
  bool found = ck_ring_dequeue_spsc(&ring, slots, &job);

  pthread_join(thread, NULL);
  assert(found || woken);
}
