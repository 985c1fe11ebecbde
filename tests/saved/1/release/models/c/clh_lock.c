/* The queue lock of Craig, Landin and Hagersten: each waiter spins on its predecessor's node, and
 * takes that node over. -DBROKEN joins the queue before it marks its node as busy.
 *
 * expect: --unroll 2 => unreachable
 * expect: --unroll 2 --mm sc -DBROKEN => reachable
 */
#include "mutex_test.h"
#include <stdatomic.h>
#include <stdbool.h>

typedef struct {
  atomic_bool busy;
} clh_node_t;

typedef struct {
  _Atomic(clh_node_t *) tail;
} clh_lock_t;

typedef struct {
  clh_node_t *mine, *previous;
} clh_handle_t;

static void clh_acquire(clh_lock_t *l, clh_handle_t *h) {
  clh_node_t *mine = h->mine;
#ifdef BROKEN
  clh_node_t *previous = atomic_exchange_explicit(&l->tail, mine, memory_order_acq_rel);
  atomic_store_explicit(&mine->busy, true, memory_order_relaxed);
#else
  atomic_store_explicit(&mine->busy, true, memory_order_relaxed);
  clh_node_t *previous = atomic_exchange_explicit(&l->tail, mine, memory_order_acq_rel);
#endif
  while (atomic_load_explicit(&previous->busy, memory_order_acquire)) {
  }
  h->previous = previous;
}

static void clh_release(clh_handle_t *h) {
  atomic_store_explicit(&h->mine->busy, false, memory_order_release);
  h->mine = h->previous;
}

static clh_node_t nodes[THREADS + 1];
static clh_lock_t the_lock = {.tail = &nodes[THREADS]};
static clh_handle_t handles[THREADS];

static void lock(int thread) { clh_acquire(&the_lock, &handles[thread]); }
static void unlock(int thread) { clh_release(&handles[thread]); }

int main(void) {
  for (int i = 0; i < THREADS; i++) handles[i].mine = &nodes[i];
  test_mutex();
}
