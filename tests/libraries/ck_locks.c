// Concurrency Kit's mutual-exclusion locks: no update of a counter is lost.
#include "client.h"
#include <ck_spinlock.h>

static int counter;
#define THREADS 2

// A lock with no state but its own. BROKEN: a failed trylock is taken for success.
#define SIMPLE(kind, slow)                                                                         \
  static ck_spinlock_##kind##_t lock;                                                              \
  static void init(void) { ck_spinlock_##kind##_init(&lock); }                                     \
  static void work(int id) {                                                                       \
    if (id == 0)                                                                                   \
      slow;                                                                                        \
    else if (!ck_spinlock_##kind##_trylock(&lock))                                                 \
      UNLESS_BROKEN(ck_spinlock_##kind##_lock(&lock), );                                           \
    counter++;                                                                                     \
    ck_spinlock_##kind##_unlock(&lock);                                                            \
  }

#if defined(CAS)
SIMPLE(cas, ck_spinlock_cas_lock(&lock))

#elif defined(DEC)
SIMPLE(dec, ck_spinlock_dec_lock(&lock))

#elif defined(FAS_WITH_BACKOFF)
SIMPLE(fas, ck_spinlock_fas_lock_eb(&lock))

#elif defined(TICKET)
SIMPLE(ticket, ck_spinlock_ticket_lock_pb(&lock, 0))

#elif defined(MCS)
// BROKEN: a failed trylock is taken for success.
static ck_spinlock_mcs_t lock;
static void init(void) { ck_spinlock_mcs_init(&lock); }
static void work(int id) {
  ck_spinlock_mcs_context_t node;
  bool has_it = ck_spinlock_mcs_trylock(&lock, &node);
  if (!has_it) UNLESS_BROKEN((ck_spinlock_mcs_lock(&lock, &node), has_it = true), );
  counter++;
  if (has_it) ck_spinlock_mcs_unlock(&lock, &node);
}

#elif defined(ANDERSON)
// BROKEN: there are fewer slots than threads.
static ck_spinlock_anderson_t lock;
static ck_spinlock_anderson_thread_t slots[3];
static void init(void) { ck_spinlock_anderson_init(&lock, slots, UNLESS_BROKEN(3, 1)); }
static void work(int id) {
  ck_spinlock_anderson_thread_t *slot;
  ck_spinlock_anderson_lock(&lock, &slot);
  counter++;
  ck_spinlock_anderson_unlock(&lock, slot);
}

#elif defined(CLH)
// Unlocking hands over another node for the next round. BROKEN: it is done too early.
static ck_spinlock_clh_t *lock, nodes[3];
static void init(void) { ck_spinlock_clh_init(&lock, &nodes[2]); }
static void work(int id) {
  ck_spinlock_clh_t *node = &nodes[id];
  for (int round = 0; round < 2; round++) {
    ck_spinlock_clh_lock(&lock, node);
    UNLESS_BROKEN(counter += round, );
    ck_spinlock_clh_unlock(&node);
    UNLESS_BROKEN(, counter += round);
  }
}

#elif defined(HCLH)
// BROKEN: each cluster has a global queue of its own.
static ck_spinlock_hclh_t *global[2], *local[2], nodes[6];
static void init(void) {
  for (int id = 0; id < 2; id++) {
    ck_spinlock_hclh_init(&global[id], &nodes[2 + id], -1);
    ck_spinlock_hclh_init(&local[id], &nodes[4 + id], id);
  }
}
static void work(int id) {
  ck_spinlock_hclh_t *node = &nodes[id];
  ck_spinlock_hclh_lock(&global[UNLESS_BROKEN(0, id)], &local[id], node);
  counter++;
  ck_spinlock_hclh_unlock(&node);
}

#elif defined(COHORT)
// BROKEN: one node takes only its local lock.
#include "cohort.h"
#undef THREADS
#define THREADS 3
static void init(void) {
  init_cohorts();
  UNLESS_BROKEN(, static ck_spinlock_fas_t other; cohorts[1].global_lock = &other);
}
static void work(int id) {
  CK_COHORT_LOCK(plain, &cohorts[id / 2], NULL, NULL);
  counter++;
  CK_COHORT_UNLOCK(plain, &cohorts[id / 2], NULL, NULL);
}

#elif defined(ELIDED)
// Without transactions, elision falls back on the lock. BROKEN: the lock is not taken for the store.
static ck_spinlock_t lock;
static void init(void) { ck_spinlock_init(&lock); }
static void work(int id) {
  CK_ELIDE_LOCK(ck_spinlock, &lock);
  int next = counter + 1;
  UNLESS_BROKEN(counter = next, );
  CK_ELIDE_UNLOCK(ck_spinlock, &lock);
  UNLESS_BROKEN(, counter = next);
}
#endif

int main(void) {
  init();
  run(THREADS);
  assert(counter == THREADS);
}
