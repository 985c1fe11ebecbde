/* The queue lock of Mellor-Crummey and Scott: each waiter spins on a node of its own.
 * -DBROKEN gives the lock up without asking whether somebody has just joined the queue.
 *
 * expect: --unroll 2 => unreachable
 * expect: --unroll 2 --mm sc -DBROKEN => reachable
 */
#include "mutex_test.h"
#include <stdatomic.h>
#include <stdbool.h>

typedef struct mcs_node {
  _Atomic(struct mcs_node *) next;
  atomic_bool waiting;
} mcs_node_t;

typedef struct {
  _Atomic(mcs_node_t *) tail;
} mcs_lock_t;

static void mcs_acquire(mcs_lock_t *l, mcs_node_t *me) {
  atomic_store_explicit(&me->next, NULL, memory_order_relaxed);
  atomic_store_explicit(&me->waiting, true, memory_order_relaxed);
  mcs_node_t *previous = atomic_exchange_explicit(&l->tail, me, memory_order_acq_rel);
  if (previous == NULL) return;
  atomic_store_explicit(&previous->next, me, memory_order_release);
  while (atomic_load_explicit(&me->waiting, memory_order_acquire)) {
  }
}

static void mcs_release(mcs_lock_t *l, mcs_node_t *me) {
  mcs_node_t *next = atomic_load_explicit(&me->next, memory_order_acquire);
  if (next == NULL) {
#ifdef BROKEN
    atomic_store(&l->tail, NULL);
    if ((next = atomic_load(&me->next)) == NULL) return;
#else
    mcs_node_t *expected = me;
    if (atomic_compare_exchange_strong(&l->tail, &expected, NULL)) return;
    while ((next = atomic_load_explicit(&me->next, memory_order_acquire)) == NULL) {
    }
#endif
  }
  atomic_store_explicit(&next->waiting, false, memory_order_release);
}

static mcs_lock_t the_lock;
static mcs_node_t nodes[THREADS];

static void lock(int thread) { mcs_acquire(&the_lock, &nodes[thread]); }
static void unlock(int thread) { mcs_release(&the_lock, &nodes[thread]); }

int main(void) { test_mutex(); }
