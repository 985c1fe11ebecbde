/* The parts of libstdc++'s threads that are not in its headers. */

/* So reference counts are always atomic, which no thread can tell while it is alone. */
const char __libc_single_threaded = 0;

/* std::thread::_State */
struct thread_state {
  const struct {
    void (*destroy)(struct thread_state *), (*destroy_and_delete)(struct thread_state *), (*run)(struct thread_state *);
  } *virtuals;
};

NO_EFFECT(_ZNSt6thread6_StateD2Ev)

static void run_cxx_thread(void *routine) {
  struct thread_state *state = wait_for_start();
  ((void (*)(struct thread_state *))routine)(state);
  state->virtuals->destroy_and_delete(state);
  finish_thread(NULL);
}

void _ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_StateESt14default_deleteIS1_EEPFvvE(
    struct thread **handle, struct thread_state **owner, void *unused) {
  struct thread_state *state = *owner;
  *owner = NULL;
  start_thread(handle, __lazytso_spawn(run_cxx_thread, state->virtuals->run, state), 0);
}

void _ZNSt6thread4joinEv(struct thread **handle) {
  struct thread *thread = *handle;
  if (!thread || join_thread(thread, NULL, 0)) _ZSt20__throw_system_errori();
  *handle = NULL;
}

void _ZNSt6thread6detachEv(struct thread **handle) {
  struct thread *thread = *handle;
  if (!thread) _ZSt20__throw_system_errori();
  pthread_detach(thread);
  *handle = NULL;
}

unsigned _ZNSt6thread20hardware_concurrencyEv(void) { return processors(); }

/* std::condition_variable. A `unique_lock` starts with a pointer to its mutex. */
void _ZNSt18condition_variableC1Ev(uint64_t *condition) { pthread_cond_init(condition, NULL); }
void _ZNSt18condition_variableC2Ev(uint64_t *condition) { pthread_cond_init(condition, NULL); }
void _ZNSt18condition_variableD1Ev(uint64_t *condition) { pthread_cond_destroy(condition); }
void _ZNSt18condition_variableD2Ev(uint64_t *condition) { pthread_cond_destroy(condition); }
void _ZNSt18condition_variable10notify_oneEv(uint64_t *condition) { pthread_cond_signal(condition); }
void _ZNSt18condition_variable10notify_allEv(uint64_t *condition) { pthread_cond_broadcast(condition); }

void _ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE(uint64_t *condition, struct mutex **lock) {
  pthread_cond_wait(condition, *lock);
}

/* std::call_once passes its callable through these. */
_Thread_local void *_ZSt15__once_callable;
_Thread_local void (*_ZSt11__once_call)(void);
void __once_proxy(void) { _ZSt11__once_call(); }

/* The clocks, in nanoseconds. */
long _ZNSt6chrono3_V212system_clock3nowEv(void) { return __lazytso_any() >> 2; }
long _ZNSt6chrono3_V212steady_clock3nowEv(void) { return __lazytso_any() >> 2; }

/* std::random_device */
NO_EFFECT(_ZNSt13random_device7_M_initERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE)
NO_EFFECT(_ZNSt13random_device7_M_finiEv)
unsigned _ZNSt13random_device9_M_getvalEv(void *device) { return __lazytso_any(); }

/* The atomic functions on `shared_ptr` lock one of a few mutexes, by address. Here they share one. */
static struct mutex shared_pointer_mutex;
void _ZNSt10_Sp_lockerC1EPKv(void *locker, void *pointer) { lock_mutex(&shared_pointer_mutex); }
void _ZNSt10_Sp_lockerC1EPKvS1_(void *locker, void *first, void *second) { lock_mutex(&shared_pointer_mutex); }
void _ZNSt10_Sp_lockerD1Ev(void *locker) { unlock_mutex(&shared_pointer_mutex); }

/* Futures. A result has a table of virtual functions, and then an `exception_ptr`. */
void _ZNSt13__future_base12_Result_baseC2Ev(void **result) { result[1] = NULL; }
NO_EFFECT(_ZNSt13__future_base12_Result_baseD2Ev)

/* These return whether the wait ended in time. */
_Bool _ZNSt28__atomic_futex_unsigned_base19_M_futex_wait_untilEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE(
    void *base, unsigned *word, unsigned expected, _Bool is_timed, long seconds, long nanoseconds) {
  return futex_wait(word, FUTEX_WAIT, expected, EVERY_BIT, is_timed) != ETIMEDOUT;
}

_Bool _ZNSt28__atomic_futex_unsigned_base26_M_futex_wait_until_steadyEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE(
    void *base, unsigned *word, unsigned expected, _Bool is_timed, long seconds, long nanoseconds) {
  return futex_wait(word, FUTEX_WAIT, expected, EVERY_BIT, is_timed) != ETIMEDOUT;
}

void _ZNSt28__atomic_futex_unsigned_base19_M_futex_notify_allEPj(unsigned *word) {
  futex_wake(word, FUTEX_WAKE, INT_MAX, EVERY_BIT);
}
