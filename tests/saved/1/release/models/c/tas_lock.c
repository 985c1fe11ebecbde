/* A test-and-test-and-set lock. -DBROKEN tests and sets in two steps.
 *
 * expect: --unroll 2 => unreachable
 * expect: --unroll 2 --mm sc -DBROKEN => reachable
 */
#include "mutex_test.h"
#include <immintrin.h>
#include <stdatomic.h>
#include <stdbool.h>

typedef struct {
  atomic_bool held;
} spinlock_t;

static inline bool spin_trylock(spinlock_t *l) {
#ifdef BROKEN
  bool was_held = atomic_load(&l->held);
  atomic_store(&l->held, true);
  return !was_held;
#else
  return !atomic_exchange_explicit(&l->held, true, memory_order_acquire);
#endif
}

static inline void spin_lock(spinlock_t *l) {
  while (!spin_trylock(l))
    while (atomic_load_explicit(&l->held, memory_order_relaxed)) _mm_pause();
}

static inline void spin_unlock(spinlock_t *l) {
  atomic_store_explicit(&l->held, false, memory_order_release);
}

static spinlock_t the_lock;

static void lock(int thread) { spin_lock(&the_lock); }
static void unlock(int thread) { spin_unlock(&the_lock); }

int main(void) { test_mutex(); }
