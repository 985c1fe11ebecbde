/* Starting, ending and joining threads. A word of `struct thread` is written only if the program may read it. */

#define JOINS_WITH_RESULT \
  "pthread_join pthread_tryjoin_np pthread_timedjoin_np pthread_clockjoin_np thrd_join __VERIFIER_join"

struct thread_attributes {
  int priority, policy, detached, inherits;
  size_t guard_size, stack_size;
};

enum { SMALLEST_STACK = 16384, SCOPE_SYSTEM = 0, SCOPE_PROCESS = 1 };

int pthread_attr_init(struct thread_attributes *attributes) {
  attributes->priority = attributes->policy = attributes->detached = attributes->inherits = 0;
  attributes->guard_size = PAGE;
  attributes->stack_size = 8 << 20;
  return 0;
}

NO_EFFECT(pthread_attr_destroy)
ATTRIBUTE(thread_attributes, pthread_attr_setdetachstate, pthread_attr_getdetachstate, int, detached, value == !!value)
/* Stacks do not overflow here, and every schedule is tried whatever the policy. */
ATTRIBUTE(thread_attributes, pthread_attr_setstacksize, pthread_attr_getstacksize,
          size_t, stack_size, value >= SMALLEST_STACK)
ATTRIBUTE(thread_attributes, pthread_attr_setguardsize, pthread_attr_getguardsize, size_t, guard_size, 1)
ATTRIBUTE(thread_attributes, pthread_attr_setinheritsched, pthread_attr_getinheritsched,
          int, inherits, value == !!value)
ATTRIBUTE(thread_attributes, pthread_attr_setschedpolicy, pthread_attr_getschedpolicy,
          int, policy, (unsigned)value <= 2)

/* The real-time policies have the priorities 1 to 99, and the others only 0. */
static int is_real_time(int policy) { return policy == 1 || policy == 2; }
int sched_get_priority_min(int policy) { return is_real_time(policy); }
int sched_get_priority_max(int policy) { return is_real_time(policy) ? 99 : 0; }

static int check_priority(int policy, int priority) {
  return (is_real_time(policy) ? priority >= 1 && priority <= 99 : priority == 0) ? 0 : EINVAL;
}

int pthread_attr_setschedparam(struct thread_attributes *attributes, const int *priority) {
  if (check_priority(attributes->policy, *priority)) return EINVAL;
  attributes->priority = *priority;
  return 0;
}

int pthread_attr_getschedparam(const struct thread_attributes *attributes, int *priority) {
  *priority = attributes->priority;
  return 0;
}

int pthread_setschedparam(struct thread *thread, int policy, const int *priority) {
  check_handle(thread);
  return check_priority(policy, *priority);
}

int pthread_attr_setscope(struct thread_attributes *attributes, int scope) {
  return scope == SCOPE_SYSTEM ? 0 : scope == SCOPE_PROCESS ? ENOTSUP : EINVAL;
}

int pthread_setconcurrency(int level) { return level < 0 ? EINVAL : 0; }

/* If `main` ends by `pthread_exit`, the process lasts until all others have ended, the detached ones too. */
static int other_threads;
#define COUNTS_THREADS (__lazytso_uses("pthread_exit thrd_exit") && (__lazytso_hangs() || __lazytso_has_exit_handlers()))

/* The handle is written first, as by glibc, so that the new thread may read it. */
static void start_thread(struct thread **handle, struct thread *thread, int detached) {
  *handle = new_handle(thread);
  if (detached) thread->claim = DETACHED, let_go(thread);
  else if (__lazytso_hangs()) thread->awaited = 1;
  if (COUNTS_THREADS) __sync_fetch_and_add(&other_threads, 1);
  SHOW();
  __lazytso_launch(thread);
  thread->started = 1;
  __lazytso_fence();
}

/* Returns the thread's argument. */
static void *wait_for_start(void) {
  WAIT_UNTIL(__lazytso_self()->started);
  return __lazytso_thread_argument();
}

/* Stores reach memory in order, so whoever sees `finished` sees all that the thread did. */
static _Noreturn void finish_thread(void *result) {
  __lazytso_release_stack();
  destroy_thread_locals();
  destroy_specific_data();
  __lazytso_release_thread_locals();
  if (__lazytso_uses(JOINS_WITH_RESULT) && !(__lazytso_is_constant((long)result) && !result))
    __lazytso_self()->result = result;
  if (__lazytso_uses(JOINS_WITH_RESULT " _ZNSt6thread4joinEv " CHECKS_HANDLES)) __lazytso_self()->finished = 1;
  if (ME != 1) let_go(__lazytso_self());
  if (COUNTS_THREADS && ME == 1) {
    __lazytso_fence();
    WAIT_UNTIL(!other_threads);
    __lazytso_after_main();
  } else if (COUNTS_THREADS) {
    __sync_fetch_and_sub(&other_threads, 1);
  }
  __lazytso_end_thread();
}

static void run_posix_thread(void *routine) { finish_thread(((void *(*)(void *))routine)(wait_for_start())); }

int pthread_create(struct thread **handle, const struct thread_attributes *attributes, void *routine, void *argument) {
  if (attributes) __lazytso_touch(attributes);
  int detached = __lazytso_uses("pthread_attr_setdetachstate") && attributes && attributes->detached;
  start_thread(handle, __lazytso_spawn(run_posix_thread, routine, argument), detached);
  return 0;
}

/* `pthread_cleanup_push` is made of these. No thread is cancelled, so only `pthread_exit` could jump back. */
static _Thread_local int pushed_cleanups;
NO_EFFECT(__sigsetjmp)
void __pthread_register_cancel(void *buffer) { pushed_cleanups++; }
void __pthread_unregister_cancel(void *buffer) { pushed_cleanups--; }

_Noreturn void pthread_exit(void *result) {
  if (__lazytso_uses("__gxx_personality_v0 __gcc_personality_v0") ||
      (__lazytso_uses("__pthread_register_cancel") && pushed_cleanups))
    __lazytso_refuse("`pthread_exit` is not modelled where it may have to run destructors or clean-up handlers");
  SHOW();
  finish_thread(result);
}

static _Thread_local int cancel_state, cancel_type;

static int swap_setting(int *setting, int value, int *old) {
  if (value != !!value) return EINVAL;
  if (old) *old = *setting;
  *setting = value;
  return 0;
}

int pthread_setcancelstate(int state, int *old) { return swap_setting(&cancel_state, state, old); }
int pthread_setcanceltype(int type, int *old) { return swap_setting(&cancel_type, type, old); }
NO_EFFECT(pthread_testcancel)

static void claim_thread(struct thread *thread, long claim) {
  long before = thread->claim;
  if (before) {
    if (before == DETACHED) MISUSE("the thread is detached");
    MISUSE("the thread has already been joined");
  }
  thread->claim = claim;
  __lazytso_fence();
}

static int join_thread(struct thread *handle, void **result, int is_timed) {
  struct thread *self = __lazytso_self(), *thread = thread_of(handle);
  if (thread == self) return EDEADLK;
  /* glibc also sees a cycle of two. `main` can be in one only if some thread knows its handle. */
  if ((ME != 1 || __lazytso_uses("pthread_self thrd_current")) && self->claim == (long)thread) return EDEADLK;
  claim_thread(thread, (long)self);
  if (!is_timed) {
    WAIT_UNTIL(thread->finished);
  } else if (!thread->finished) {
    thread->claim = 0;
    return ETIMEDOUT;
  }
  __lazytso_joined(thread);
  SHOW();
  if (result) *result = thread->result;
  release_handle(thread);
  return 0;
}

int pthread_join(struct thread *thread, void **result) { return join_thread(thread, result, 0); }

int pthread_tryjoin_np(struct thread *thread, void **result) {
  return thread_of(thread)->finished ? join_thread(thread, result, 0) : EBUSY;
}

/* glibc waits on if the deadline is not normalised. */
int pthread_clockjoin_np(struct thread *thread, void **result, int clock, const struct timespec *deadline) {
  if (!can_time_waits(clock)) return EINVAL;
  return join_thread(thread, result, deadline && (is_normalised(deadline) || deadline->seconds < 0));
}

int pthread_timedjoin_np(struct thread *thread, void **result, const struct timespec *deadline) {
  return pthread_clockjoin_np(thread, result, CLOCK_REALTIME, deadline);
}

int pthread_detach(struct thread *handle) {
  struct thread *thread = thread_of(handle);
  if (__lazytso_hangs()) thread->awaited = 0;
  claim_thread(thread, DETACHED);
  let_go(thread);
  SHOW();
  return 0;
}

enum { ONCE_RUNNING = 1, ONCE_DONE = 2 };

int pthread_once(int *control, void (*routine)(void)) {
  if (*control == ONCE_DONE) return 0;
  __lazytso_atomic_begin();
  int state = *control;
  __lazytso_block_unless(state != ONCE_RUNNING);
  if (state != ONCE_DONE) *control = ONCE_RUNNING;
  __lazytso_atomic_end();
  SHOW();
  if (state == ONCE_DONE) return 0;
  routine();
  *control = ONCE_DONE;
  __lazytso_fence();
  return 0;
}
