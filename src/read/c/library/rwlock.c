/* Read-write locks. Readers pass a waiting writer, unless the lock is of the kind that forbids it. */

struct rwlock {
  /* The number of readers, minus the number of the writer, or DESTROYED_RWLOCK. */
  int state;
  /* Counted only where they hold readers back. */
  int waiting_writers;
  int unused[10];
  int kind;
};

struct rwlock_attributes { int kind, shared; };

enum { DESTROYED_RWLOCK = -0x10000, PREFER_WRITER_NONRECURSIVE = 2 };

/* How many locks this thread holds, of all read-write locks together. */
static _Thread_local int read_locks, write_locks;

int pthread_rwlockattr_init(struct rwlock_attributes *attributes) { return attributes->kind = attributes->shared = 0; }
NO_EFFECT(pthread_rwlockattr_destroy)
ATTRIBUTE(rwlock_attributes, pthread_rwlockattr_setpshared, pthread_rwlockattr_getpshared,
          int, shared, value == !!value)
ATTRIBUTE(rwlock_attributes, pthread_rwlockattr_setkind_np, pthread_rwlockattr_getkind_np,
          int, kind, (unsigned)value <= 2)

/* Whether a program could tell that a reader was held back from one that came late. */
#define KIND_MATTERS \
  (__lazytso_hangs() || \
   __lazytso_uses("pthread_rwlock_tryrdlock pthread_rwlock_timedrdlock pthread_rwlock_clockrdlock"))

int pthread_rwlock_init(struct rwlock *lock, const struct rwlock_attributes *attributes) {
  touch_for_init(lock, 56, attributes);
  lock->state = 0;
  if (KIND_MATTERS) lock->waiting_writers = 0, lock->kind = attributes ? attributes->kind : 0;
  return 0;
}

static int rwlock_state(struct rwlock *lock) {
  int state = lock->state;
  if (state <= DESTROYED_RWLOCK) UNUSABLE("lock", "pthread_rwlock_destroy");
  return state;
}

int pthread_rwlock_destroy(struct rwlock *lock) {
  if (rwlock_state(lock)) MISUSE("the lock is held");
  lock->state = DESTROYED_RWLOCK;
  return 0;
}

static int admits_reader(struct rwlock *lock, int state) {
  return (state >= 0) & !(KIND_MATTERS && lock->waiting_writers);
}

static int is_own_write_lock(struct rwlock *lock) { return write_locks && lock->state == -ME; }

/* Returns whether the lock was taken. */
static int take_rwlock(struct rwlock *lock, int writes, int waits) {
  __lazytso_atomic_begin();
  int state = rwlock_state(lock), is_open = writes ? state == 0 : admits_reader(lock, state);
  if (waits) __lazytso_block_unless(is_open), is_open = 1;
  if (is_open) lock->state = writes ? -ME : state + 1;
  __lazytso_atomic_end();
  if (writes) write_locks += is_open;
  else read_locks += is_open;
  SHOW();
  return is_open;
}

static int lock_rwlock(struct rwlock *lock, int writes, int is_timed) {
  if (is_own_write_lock(lock)) return EDEADLK;
  int holds_back = writes && KIND_MATTERS && lock->kind == PREFER_WRITER_NONRECURSIVE;
  if (holds_back) __sync_fetch_and_add(&lock->waiting_writers, 1);
  int is_taken = take_rwlock(lock, writes, !is_timed);
  if (holds_back) __sync_fetch_and_sub(&lock->waiting_writers, 1);
  return is_taken ? 0 : ETIMEDOUT;
}

int pthread_rwlock_rdlock(struct rwlock *lock) { return lock_rwlock(lock, 0, 0); }
int pthread_rwlock_wrlock(struct rwlock *lock) { return lock_rwlock(lock, 1, 0); }

/* Plain loads are enough to fail. */
int pthread_rwlock_tryrdlock(struct rwlock *lock) {
  return admits_reader(lock, rwlock_state(lock)) && take_rwlock(lock, 0, 0) ? 0 : EBUSY;
}

int pthread_rwlock_trywrlock(struct rwlock *lock) { return !rwlock_state(lock) && take_rwlock(lock, 1, 0) ? 0 : EBUSY; }

static int lock_rwlock_until(struct rwlock *lock, int writes, int clock, const struct timespec *deadline) {
  return can_time_waits(clock) && is_normalised(deadline) ? lock_rwlock(lock, writes, 1) : EINVAL;
}

int pthread_rwlock_timedrdlock(struct rwlock *lock, void *deadline) {
  return lock_rwlock_until(lock, 0, CLOCK_REALTIME, deadline);
}
int pthread_rwlock_timedwrlock(struct rwlock *lock, void *deadline) {
  return lock_rwlock_until(lock, 1, CLOCK_REALTIME, deadline);
}
int pthread_rwlock_clockrdlock(struct rwlock *lock, int clock, void *deadline) {
  return lock_rwlock_until(lock, 0, clock, deadline);
}
int pthread_rwlock_clockwrlock(struct rwlock *lock, int clock, void *deadline) {
  return lock_rwlock_until(lock, 1, clock, deadline);
}

int pthread_rwlock_unlock(struct rwlock *lock) {
  SHOW();
  __lazytso_atomic_begin();
  int state = rwlock_state(lock);
  if (state == -ME) write_locks--;
  else if (state > 0 && read_locks) read_locks--;
  else MISUSE("this thread does not hold the lock");
  lock->state = state > 0 ? state - 1 : 0;
  __lazytso_atomic_end();
  return 0;
}
