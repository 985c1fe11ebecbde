/* A mutex that sleeps on a futex, with a count of its sleepers. -DBROKEN unlocks with a release store, which
 * may still be buffered when the count is read. Mutual exclusion holds even then, but a wake-up is lost.
 *
 * expect: --hangs => unreachable
 * expect: -DBROKEN => unreachable
 * expect: --hangs --mm sc -DBROKEN => unreachable
 * expect: --hangs -DBROKEN => reachable
 */
#include "mutex_test.h"
#include <linux/futex.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_int held, sleepers;

static void lock(int thread) {
  while (atomic_exchange(&held, 1)) {
    atomic_fetch_add(&sleepers, 1);
    syscall(SYS_futex, &held, FUTEX_WAIT_PRIVATE, 1, NULL);
    atomic_fetch_sub(&sleepers, 1);
  }
}

static void unlock(int thread) {
#ifdef BROKEN
  atomic_store_explicit(&held, 0, memory_order_release);
#else
  atomic_store(&held, 0);
#endif
  if (atomic_load(&sleepers)) syscall(SYS_futex, &held, FUTEX_WAKE_PRIVATE, 1);
}

int main(void) { test_mutex(); }
