/* Mutexes and spin locks. A program with only plain mutexes uses just the first word of each. */

struct mutex {
  /* 0, the number of the thread that holds it, or DESTROYED. */
  int owner;
  /* How often a recursive mutex is held beyond the first time. */
  unsigned depth;
  int unused[2];
  int kind;
};

struct mutex_attributes { unsigned char kind, shared, protocol, robust; };

enum { DESTROYED = -1 };
enum { MUTEX_NORMAL, MUTEX_RECURSIVE, MUTEX_ERRORCHECK, MUTEX_ADAPTIVE };
enum { PRIORITY_INHERIT = 1, PRIORITY_PROTECT = 2 };

#define HAS_KINDS (__lazytso_uses("pthread_mutexattr_settype mtx_init") || __lazytso_has_mutex_kinds())

int pthread_mutexattr_init(struct mutex_attributes *attributes) {
  attributes->kind = attributes->shared = attributes->protocol = attributes->robust = 0;
  return 0;
}

static int is_modelled_protocol(int protocol) {
  if (protocol == PRIORITY_PROTECT) __lazytso_refuse("mutexes with a priority ceiling are not modelled");
  return (unsigned)protocol <= PRIORITY_INHERIT;
}

static int is_modelled_robustness(int robust) {
  if (robust == 1) __lazytso_refuse("robust mutexes are not modelled");
  return robust == 0;
}

NO_EFFECT(pthread_mutexattr_destroy)
ATTRIBUTE(mutex_attributes, pthread_mutexattr_settype, pthread_mutexattr_gettype,
          int, kind, (unsigned)value <= MUTEX_ADAPTIVE)
ATTRIBUTE(mutex_attributes, pthread_mutexattr_setpshared, pthread_mutexattr_getpshared, int, shared, value == !!value)
ATTRIBUTE(mutex_attributes, pthread_mutexattr_setprotocol, pthread_mutexattr_getprotocol,
          int, protocol, is_modelled_protocol(value))
ATTRIBUTE(mutex_attributes, pthread_mutexattr_setrobust, pthread_mutexattr_getrobust,
          int, robust, is_modelled_robustness(value))

static int init_mutex(struct mutex *mutex, int kind) {
  mutex->owner = 0;
  if (HAS_KINDS) mutex->depth = 0, mutex->kind = kind;
  return 0;
}

int pthread_mutex_init(struct mutex *mutex, const struct mutex_attributes *attributes) {
  touch_for_init(mutex, 40, attributes);
  return init_mutex(mutex, HAS_KINDS && attributes ? attributes->kind : MUTEX_NORMAL);
}

static void check_mutex(int owner) {
  if (owner <= DESTROYED) UNUSABLE("mutex", "pthread_mutex_destroy mtx_destroy");
}

int pthread_mutex_destroy(struct mutex *mutex) {
  int owner = mutex->owner;
  check_mutex(owner);
  if (owner) MISUSE("the mutex is locked");
  SHOW();
  mutex->owner = DESTROYED;
  return 0;
}

/* MUTEX_RECURSIVE, MUTEX_ERRORCHECK, or 0 for a mutex that does not look at its owner. */
static int checking_kind(struct mutex *mutex) {
  if (!HAS_KINDS) return 0;
  int kind = mutex->kind;
  return kind == MUTEX_ADAPTIVE ? 0 : kind;
}

/* Locking again takes no locked instruction. */
static int lock_again(struct mutex *mutex, int kind, int error) {
  SHOW();
  if (kind != MUTEX_RECURSIVE) return error;
  mutex->depth++;
  return 0;
}

static int lock_mutex(struct mutex *mutex) {
  int kind = checking_kind(mutex);
  if (kind && mutex->owner == ME) return lock_again(mutex, kind, EDEADLK);
  __lazytso_atomic_begin();
  int owner = mutex->owner;
  check_mutex(owner);
  __lazytso_block_unless(owner == 0);
  mutex->owner = ME;
  __lazytso_atomic_end();
  return 0;
}

int pthread_mutex_lock(struct mutex *mutex) {
  int error = lock_mutex(mutex);
  SHOW();
  return error;
}

static int take_mutex_if_free(struct mutex *mutex) {
  __lazytso_atomic_begin();
  int owner = mutex->owner;
  check_mutex(owner);
  if (!owner) mutex->owner = ME;
  __lazytso_atomic_end();
  return !owner;
}

/* A plain load is enough to fail. */
int pthread_mutex_trylock(struct mutex *mutex) {
  int owner = mutex->owner;
  check_mutex(owner);
  if (HAS_KINDS && owner == ME) return lock_again(mutex, mutex->kind, EBUSY);
  int is_taken = !owner && take_mutex_if_free(mutex);
  SHOW();
  return is_taken ? 0 : EBUSY;
}

/* A wait that ends in time is the same as a later call. The deadline is read only if there is a wait. */
int pthread_mutex_clocklock(struct mutex *mutex, int clock, const struct timespec *deadline) {
  if (!can_time_waits(clock)) return EINVAL;
  int kind = checking_kind(mutex);
  if (kind && mutex->owner == ME) return lock_again(mutex, kind, EDEADLK);
  int is_taken = take_mutex_if_free(mutex);
  SHOW();
  return is_taken ? 0 : is_normalised(deadline) ? ETIMEDOUT : EINVAL;
}

int pthread_mutex_timedlock(struct mutex *mutex, const struct timespec *deadline) {
  return pthread_mutex_clocklock(mutex, CLOCK_REALTIME, deadline);
}

static int unlock_mutex(struct mutex *mutex) {
  if (checking_kind(mutex)) {
    int owner = mutex->owner;
    check_mutex(owner);
    if (owner != ME) return EPERM;
    unsigned depth = mutex->depth;
    if (depth) return mutex->depth = depth - 1, 0;
  }
  __lazytso_atomic_begin();
  int owner = mutex->owner;
  if (owner != ME) {
    check_mutex(owner);
    MISUSE("this thread does not hold the mutex");
  }
  mutex->owner = 0;
  __lazytso_atomic_end();
  return 0;
}

int pthread_mutex_unlock(struct mutex *mutex) {
  SHOW();
  return unlock_mutex(mutex);
}

/* On x86 a free spin lock is 1, so one that is all zeros cannot be taken. A held one is minus its owner. */

enum { SPIN_FREE = 1 };

static void check_spin_lock(int state) {
  if (!state) MISUSE("the spin lock is not initialised");
}

int pthread_spin_init(int *lock, int shared) {
  *lock = SPIN_FREE;
  return 0;
}

int pthread_spin_destroy(int *lock) {
  int state = *lock;
  check_spin_lock(state);
  if (state != SPIN_FREE) MISUSE("the spin lock is held");
  *lock = 0;
  return 0;
}

static int take_spin_lock(int *lock, int waits) {
  __lazytso_atomic_begin();
  int state = *lock;
  check_spin_lock(state);
  if (waits) __lazytso_block_unless(state == SPIN_FREE);
  if (waits || state == SPIN_FREE) *lock = -ME;
  __lazytso_atomic_end();
  SHOW();
  return waits || state == SPIN_FREE ? 0 : EBUSY;
}

int pthread_spin_lock(int *lock) { return take_spin_lock(lock, 1); }
/* This one is a locked instruction even if it fails. */
int pthread_spin_trylock(int *lock) { return take_spin_lock(lock, 0); }

/* A plain store. */
int pthread_spin_unlock(int *lock) {
  if (*lock != -ME) MISUSE("this thread does not hold the spin lock");
  SHOW();
  *lock = SPIN_FREE;
  return 0;
}
