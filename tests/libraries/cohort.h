// A cohort lock made of test-and-set locks, with one cohort for each of two nodes.
#include <ck_cohort.h>
#include <ck_spinlock.h>

static void take(void *lock, void *unused) { ck_spinlock_fas_lock(lock); }
static void give(void *lock, void *unused) { ck_spinlock_fas_unlock(lock); }
static bool held(void *lock, void *unused) { return ck_spinlock_fas_locked(lock); }
CK_COHORT_PROTOTYPE(plain, take, give, held, take, give, held)

static ck_spinlock_fas_t global_lock, local_locks[2];
static CK_COHORT_INSTANCE(plain) cohorts[2];

static void init_cohorts(void) {
  for (int node = 0; node < 2; node++) CK_COHORT_INIT(plain, &cohorts[node], &global_lock, &local_locks[node], 2);
}
