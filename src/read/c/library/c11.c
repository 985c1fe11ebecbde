/* <threads.h>, which glibc builds on POSIX threads. */

enum { THRD_SUCCESS, THRD_BUSY, THRD_ERROR, THRD_NOMEM, THRD_TIMEDOUT };
enum { MTX_RECURSIVE = 1, MTX_TIMED = 2 };

static int thrd_result(int error) {
  return !error ? THRD_SUCCESS : error == EBUSY ? THRD_BUSY : error == ETIMEDOUT ? THRD_TIMEDOUT : THRD_ERROR;
}

static void run_c11_thread(void *routine) { finish_thread((void *)(long)((int (*)(void *))routine)(wait_for_start())); }

int thrd_create(struct thread **handle, void *routine, void *argument) {
  start_thread(handle, __lazytso_spawn(run_c11_thread, routine, argument), 0);
  return THRD_SUCCESS;
}

int thrd_join(struct thread *thread, int *result) {
  void *whole;
  if (join_thread(thread, result ? &whole : NULL, 0)) return THRD_ERROR;
  if (result) *result = (long)whole;
  return THRD_SUCCESS;
}

_Noreturn void thrd_exit(int result) { pthread_exit((void *)(long)result); }
int thrd_detach(struct thread *thread) { return pthread_detach(thread); }
struct thread *thrd_current(void) { return pthread_self(); }
int thrd_equal(struct thread *a, struct thread *b) { return a == b; }
int thrd_sleep(const struct timespec *time, struct timespec *left) { return check_duration(time) ? -2 : 0; }
NO_EFFECT(thrd_yield)
void call_once(int *flag, void (*routine)(void)) { pthread_once(flag, routine); }

int mtx_init(struct mutex *mutex, int type) {
  return init_mutex(mutex, (type & ~MTX_TIMED) == MTX_RECURSIVE ? MUTEX_RECURSIVE : MUTEX_NORMAL);
}

int mtx_lock(struct mutex *mutex) { return thrd_result(pthread_mutex_lock(mutex)); }
int mtx_trylock(struct mutex *mutex) { return thrd_result(pthread_mutex_trylock(mutex)); }
int mtx_timedlock(struct mutex *mutex, void *deadline) { return thrd_result(pthread_mutex_timedlock(mutex, deadline)); }
int mtx_unlock(struct mutex *mutex) { return thrd_result(pthread_mutex_unlock(mutex)); }
void mtx_destroy(struct mutex *mutex) { pthread_mutex_destroy(mutex); }

int cnd_init(uint64_t *condition) { return pthread_cond_init(condition, NULL); }
int cnd_wait(uint64_t *condition, struct mutex *mutex) { return thrd_result(pthread_cond_wait(condition, mutex)); }
int cnd_signal(uint64_t *condition) { return pthread_cond_signal(condition); }
int cnd_broadcast(uint64_t *condition) { return pthread_cond_broadcast(condition); }
void cnd_destroy(uint64_t *condition) { pthread_cond_destroy(condition); }

int cnd_timedwait(uint64_t *condition, struct mutex *mutex, void *deadline) {
  return thrd_result(pthread_cond_timedwait(condition, mutex, deadline));
}

int tss_create(unsigned *key, void (*destructor)(void *)) { return pthread_key_create(key, destructor); }
void tss_delete(unsigned key) { pthread_key_delete(key); }
void *tss_get(unsigned key) { return pthread_getspecific(key); }
int tss_set(unsigned key, void *value) { return thrd_result(pthread_setspecific(key, value)); }
