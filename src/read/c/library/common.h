/* What the models share. Types have the sizes of glibc's on x86-64, and its static initialisers fit them.

   A model drains the buffer only where the real call always does. Failures that come from a lack of
   resources or of privileges, and signals, are not modelled. */

#define NULL ((void *)0)
#define INT_MAX 0x7fffffff
#define LONG_MAX 0x7fffffffffffffff

typedef unsigned long size_t, uint64_t;
typedef __builtin_va_list va_list;

enum {
  EPERM = 1, EBADF = 9, EAGAIN = 11, ENOMEM = 12, EBUSY = 16, EINVAL = 22, ERANGE = 34, EDEADLK = 35,
  ENOSYS = 38, EOVERFLOW = 75, ENOTSUP = 95, ETIMEDOUT = 110,
};

static _Thread_local int errno;

int *__errno_location(void) { return &errno; }

/* How a system call reports the error, if there is one. */
static int with_errno(int error) {
  if (!error) return 0;
  errno = error;
  return -1;
}

#define ME __lazytso_thread_number()
#define SHOW() __lazytso_show(NULL)
#define MISUSE(text) __lazytso_fail(FAULT_MISUSE, text)
/* Memory that was never initialised may hold anything, so also what one of these calls leaves there. */
#define UNUSABLE(what, destroyers) \
  (__lazytso_uses(destroyers) ? MISUSE("the " what " has been destroyed, or was never initialised") \
                              : MISUSE("the " what " was never initialised"))
#define NO_EFFECT(name) int name(void) { return 0; }

/* Waits for a condition on memory, with the buffer already empty. A thread that is blocked after a load
   of its own would look like a hang, though a later load might let it pass. */
#define WAIT_UNTIL(condition) \
  do { \
    if (__lazytso_hangs()) __lazytso_atomic_begin(); \
    __lazytso_block_unless(condition); \
    if (__lazytso_hangs()) __lazytso_atomic_end(); \
  } while (0)

/* The setter and the getter of an attribute. `valid` is a condition on `value`. */
#define ATTRIBUTE(owner, setter, getter, type, member, valid) \
  int setter(struct owner *attributes, type value) { \
    if (!(valid)) return EINVAL; \
    attributes->member = value; \
    return 0; \
  } \
  int getter(const struct owner *attributes, type *value) { \
    *value = attributes->member; \
    return 0; \
  }

/* Deadlines. Time is not modelled, so a timed wait that cannot end at once may always time out. */

struct timespec { long seconds, nanoseconds; };
enum { CLOCK_REALTIME, CLOCK_MONOTONIC };

/* libstdc++ gets the nanoseconds as a remainder, which a search that knows nothing of the time cannot see. */
static int is_normalised(const struct timespec *time) {
  return __lazytso_is_called_by_std() || (uint64_t)time->nanoseconds < 1000000000;
}

static int is_duration(const struct timespec *time) {
  return __lazytso_is_called_by_std() || (time->seconds >= 0 && is_normalised(time));
}

static int can_time_waits(int clock) { return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC; }

/* Sets of threads, with a bit for each. The top byte of the word is left for other uses. */

#define EVERY_THREAD 0x00ffffffffffffffUL
enum { SET_SIZE = 56 };

static int own_index(void) {
  if (ME > SET_SIZE) __lazytso_refuse("this kind of waiting is modelled for at most 56 threads");
  return ME - 1;
}

static uint64_t own_bit(void) { return 1UL << own_index(); }

/* Any one member, or none if the set is empty. */
static uint64_t one_of(uint64_t set) {
  while ((set & (set - 1)) && __lazytso_choose()) set &= set - 1;
  return set & -set;
}

/* Checks that the bytes are there to be read, where their values do not matter. */
static void touch_range(const void *start, size_t size) {
  if (!size) return;
  __lazytso_touch(start);
  __lazytso_touch((const char *)start + size - 1);
}

/* glibc's `init` calls fill the whole object, of which a model may use one word. */
static void touch_for_init(const void *object, size_t size, const void *attributes) {
  touch_range(object, size);
  if (attributes) __lazytso_touch(attributes);
}
