/* Condition variables and barriers.

   Both have a word with the set of threads that sleep, and above it a count of the threads that are inside
   a wait. A thread that has been woken still reads the word, so destroying waits until it has left. */

#define ONE_INSIDE (1UL << SET_SIZE)
#define DESTROYED_SET (1UL << 63)

#define CONDITION_DESTROYERS \
  "pthread_cond_destroy cnd_destroy _ZNSt18condition_variableD1Ev _ZNSt18condition_variableD2Ev"

/* A waiter may wake with no signal. So who sleeps matters only for hangs, and for destroying too early. */
#define TRACKS_SLEEPERS (__lazytso_hangs() || __lazytso_uses(CONDITION_DESTROYERS))

struct condition_attributes { short clock, shared; };

int pthread_condattr_init(struct condition_attributes *attributes) {
  attributes->clock = attributes->shared = 0;
  return 0;
}

NO_EFFECT(pthread_condattr_destroy)
ATTRIBUTE(condition_attributes, pthread_condattr_setclock, pthread_condattr_getclock, int, clock, can_time_waits(value))
ATTRIBUTE(condition_attributes, pthread_condattr_setpshared, pthread_condattr_getpshared, int, shared, value == !!value)

int pthread_cond_init(uint64_t *condition, const struct condition_attributes *attributes) {
  touch_for_init(condition, 48, attributes);
  *condition = 0;
  return 0;
}

static uint64_t read_condition(uint64_t *condition) {
  uint64_t word = *condition;
  if (word & DESTROYED_SET) UNUSABLE("condition variable", CONDITION_DESTROYERS);
  return word;
}

int pthread_cond_destroy(uint64_t *condition) {
  __lazytso_atomic_begin();
  uint64_t word = read_condition(condition);
  if (word & EVERY_THREAD) MISUSE("a thread waits on the condition variable");
  __lazytso_block_unless(!word);
  *condition = DESTROYED_SET;
  __lazytso_atomic_end();
  SHOW();
  return 0;
}

/* Returns whether a signal ended the sleep. */
static int leave_condition(uint64_t *condition, int needs_signal) {
  __lazytso_atomic_begin();
  uint64_t word = *condition;
  int is_signalled = !(word & own_bit());
  __lazytso_block_unless(is_signalled | !needs_signal);
  *condition = (word & ~own_bit()) - ONE_INSIDE;
  __lazytso_atomic_end();
  return is_signalled;
}

static int wait_on_condition(uint64_t *condition, struct mutex *mutex, int is_timed) {
  SHOW();
  __lazytso_atomic_begin();
  int error = unlock_mutex(mutex);
  if (!error && TRACKS_SLEEPERS) *condition = (read_condition(condition) | own_bit()) + ONE_INSIDE;
  __lazytso_atomic_end();
  if (error) return error;

  int is_signalled = 0;
  /* The choice comes first, so that a waiter that could wake for no reason can also be blocked. */
  if (TRACKS_SLEEPERS) is_signalled = leave_condition(condition, __lazytso_hangs() && !is_timed && __lazytso_choose());
  else read_condition(condition);
  int times_out = is_timed && !is_signalled && __lazytso_choose();
  lock_mutex(mutex);
  if (times_out) __lazytso_show("the wait times out");
  else if (is_signalled || !TRACKS_SLEEPERS) __lazytso_show("the wait ends");
  else __lazytso_show("the wait ends with no signal");
  return times_out ? ETIMEDOUT : 0;
}

int pthread_cond_wait(uint64_t *condition, struct mutex *mutex) { return wait_on_condition(condition, mutex, 0); }

int pthread_cond_clockwait(uint64_t *condition, struct mutex *mutex, int clock, const struct timespec *deadline) {
  if (!can_time_waits(clock) || !is_normalised(deadline)) return EINVAL;
  return wait_on_condition(condition, mutex, 1);
}

int pthread_cond_timedwait(uint64_t *condition, struct mutex *mutex, const struct timespec *deadline) {
  return pthread_cond_clockwait(condition, mutex, CLOCK_REALTIME, deadline);
}

/* With no waiter this is a plain load. */
static int signal_condition(uint64_t *condition, int wakes_all) {
  SHOW();
  if (read_condition(condition) && TRACKS_SLEEPERS) {
    __lazytso_atomic_begin();
    uint64_t word = read_condition(condition);
    *condition = word & ~(wakes_all ? EVERY_THREAD : one_of(word & EVERY_THREAD));
    __lazytso_atomic_end();
  }
  return 0;
}

int pthread_cond_signal(uint64_t *condition) { return signal_condition(condition, 0); }
int pthread_cond_broadcast(uint64_t *condition) { return signal_condition(condition, 1); }

struct barrier {
  uint64_t sleepers;
  /* The count is 0 before it is initialised and once it is destroyed. */
  unsigned count, arrived;
};

struct barrier_attributes { int shared; };

enum { BARRIER_SERIAL_THREAD = -1 };

int pthread_barrierattr_init(struct barrier_attributes *attributes) { return attributes->shared = 0; }
NO_EFFECT(pthread_barrierattr_destroy)
ATTRIBUTE(barrier_attributes, pthread_barrierattr_setpshared, pthread_barrierattr_getpshared,
          int, shared, value == !!value)

int pthread_barrier_init(struct barrier *barrier, const struct barrier_attributes *attributes, unsigned count) {
  if (count == 0 || count >= INT_MAX) return EINVAL;
  touch_for_init(barrier, 20, attributes);
  barrier->sleepers = barrier->arrived = 0;
  barrier->count = count;
  return 0;
}

static unsigned barrier_count(struct barrier *barrier) {
  unsigned count = barrier->count;
  if (!count) MISUSE("the barrier is not initialised");
  return count;
}

int pthread_barrier_destroy(struct barrier *barrier) {
  __lazytso_atomic_begin();
  barrier_count(barrier);
  uint64_t word = barrier->sleepers;
  if (word & EVERY_THREAD) MISUSE("a thread waits at the barrier");
  __lazytso_block_unless(!word);
  barrier->count = 0;
  __lazytso_atomic_end();
  return 0;
}

/* As in glibc, the last to arrive is the serial thread. */
int pthread_barrier_wait(struct barrier *barrier) {
  uint64_t inside = __lazytso_uses("pthread_barrier_destroy") ? ONE_INSIDE : 0;
  __lazytso_atomic_begin();
  unsigned arrived = barrier->arrived + 1;
  int is_last = arrived == barrier_count(barrier);
  uint64_t word = barrier->sleepers;
  barrier->arrived = is_last ? 0 : arrived;
  barrier->sleepers = is_last ? word & ~EVERY_THREAD : (word | own_bit()) + inside;
  __lazytso_atomic_end();
  SHOW();
  if (is_last) return BARRIER_SERIAL_THREAD;
  WAIT_UNTIL(!(barrier->sleepers & own_bit()));
  if (inside) __sync_fetch_and_sub(&barrier->sleepers, inside);
  return 0;
}
