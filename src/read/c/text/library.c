/* Library functions, one a paragraph. A paragraph calls only those above it, and is not
   preprocessed. Objects are taken as `void *` and used through their first ints, so that the
   types may come from our headers or from glibc's. 1 is EPERM, 11 EAGAIN, 16 EBUSY, 35 EDEADLK
   and 110 ETIMEDOUT. */

int pthread_mutexattr_init(void *attributes) {
  if (__lazytso_has_mutex_kinds()) *(int *)attributes = 0;
  return 0;
}

/* Kind 1 is recursive and kind 2 checks for errors. */
int pthread_mutexattr_settype(void *attributes, int kind) {
  if (__lazytso_has_mutex_kinds()) *(int *)attributes = kind;
  else if (kind == 1 || kind == 2) __lazytso_refuse("a kind of mutex is modelled only if it is given by its name");
  return 0;
}

/* As in glibc, the words of a mutex are the lock, a count, the owner, and then its kind in the
   fourth (32-bit headers) or fifth. A program with only plain mutexes uses only the first. */
int pthread_mutex_init(void *mutex, const void *attributes) {
  int *words = mutex;
  words[0] = 0;
  if (__lazytso_has_mutex_kinds()) {
    words[1] = words[2] = words[3] = 0;
    words[4] = attributes ? *(int *)attributes : 0;
  }
  return 0;
}

int __lazytso_kind(int *words) {
  int kind = words[3] | words[4];
  return kind == 3 ? 0 : kind;
}

int __lazytso_try(void *lock) {
  __CPROVER_atomic_begin();
  int held = *(int *)lock;
  if (!held) *(int *)lock = 1;
  __CPROVER_atomic_end();
  return held ? 16 : 0;
}

int pthread_spin_init(void *lock, int shared) {
  *(int *)lock = 0;
  return 0;
}

int pthread_spin_lock(void *lock) {
  __CPROVER_atomic_begin();
  __CPROVER_assume(*(int *)lock == 0);
  *(int *)lock = 1;
  __CPROVER_atomic_end();
  return 0;
}

int pthread_spin_trylock(void *lock) {
  return __lazytso_try(lock);
}

int pthread_mutex_lock(void *mutex) {
  int *words = mutex;
  if (!__lazytso_has_mutex_kinds() || !__lazytso_kind(words)) return pthread_spin_lock(mutex);
  if (words[2] != __lazytso_thread_number()) pthread_spin_lock(mutex);
  else if (__lazytso_kind(words) == 2) return 35;
  words[1]++, words[2] = __lazytso_thread_number();
  return 0;
}

int pthread_mutex_trylock(void *mutex) {
  int *words = mutex;
  if (!__lazytso_has_mutex_kinds() || !__lazytso_kind(words)) return __lazytso_try(mutex);
  if ((words[2] != __lazytso_thread_number() || __lazytso_kind(words) == 2) && __lazytso_try(mutex)) return 16;
  words[1]++, words[2] = __lazytso_thread_number();
  return 0;
}

int pthread_mutex_timedlock(void *mutex, const void *deadline) {
  return pthread_mutex_trylock(mutex) ? 110 : 0;
}

int pthread_mutex_unlock(void *mutex) {
  int *words = mutex;
  if (__lazytso_has_mutex_kinds() && __lazytso_kind(words)) {
    if (words[2] != __lazytso_thread_number()) return 1;
    if (--words[1]) return 0;
    words[2] = 0;
  }
  __lazytso_show();
  words[0] = 0;
  __sync_synchronize();
  return 0;
}

/* A plain store on x86. */
int pthread_spin_unlock(void *lock) {
  __lazytso_show();
  *(int *)lock = 0;
  return 0;
}

/* POSIX lets a waiter wake with no signal, so a signal adds no behaviour. */
int pthread_cond_wait(void *condition, void *mutex) {
  pthread_mutex_unlock(mutex);
  return pthread_mutex_lock(mutex);
}

int pthread_cond_timedwait(void *condition, void *mutex, const void *deadline) {
  pthread_cond_wait(condition, mutex);
  return __VERIFIER_nondet_bool() ? 110 : 0;
}

int pthread_cond_signal(void *condition) {
  __lazytso_show();
  return 0;
}

int pthread_cond_broadcast(void *condition) {
  __lazytso_show();
  return 0;
}

/* The lock holds the number of readers, or -1 for a writer. */
int pthread_rwlock_init(void *lock, const void *attributes) {
  return pthread_spin_init(lock, 0);
}

int pthread_rwlock_tryrdlock(void *lock) {
  __CPROVER_atomic_begin();
  int readers = *(int *)lock;
  if (readers >= 0) *(int *)lock = readers + 1;
  __CPROVER_atomic_end();
  return readers >= 0 ? 0 : 16;
}

int pthread_rwlock_trywrlock(void *lock) {
  __CPROVER_atomic_begin();
  int readers = *(int *)lock;
  if (readers == 0) *(int *)lock = -1;
  __CPROVER_atomic_end();
  return readers == 0 ? 0 : 16;
}

int pthread_rwlock_rdlock(void *lock) {
  __CPROVER_atomic_begin();
  __CPROVER_assume(pthread_rwlock_tryrdlock(lock) == 0);
  __CPROVER_atomic_end();
  return 0;
}

int pthread_rwlock_wrlock(void *lock) {
  __CPROVER_atomic_begin();
  __CPROVER_assume(pthread_rwlock_trywrlock(lock) == 0);
  __CPROVER_atomic_end();
  return 0;
}

int pthread_rwlock_unlock(void *lock) {
  __CPROVER_atomic_begin();
  int readers = *(int *)lock;
  if (readers > 0) *(int *)lock = readers - 1; else *(int *)lock = 0;
  __CPROVER_atomic_end();
  return 0;
}

/* The words of a barrier are its size, the threads that wait, and the parity of the round. */
int pthread_barrier_init(void *barrier, const void *attributes, unsigned count) {
  int *words = barrier;
  words[0] = count;
  words[1] = words[2] = 0;
  return 0;
}

int pthread_barrier_wait(void *barrier) {
  int *words = barrier;
  __CPROVER_atomic_begin();
  int round = words[2], waiting = words[1] + 1, last = waiting == words[0];
  if (last) words[1] = 0, words[2] = !round; else words[1] = waiting;
  __CPROVER_atomic_end();
  if (last) return -1;
  __CPROVER_assume(words[2] != round);
  return 0;
}

/* The control is 0 at first, 1 while the routine runs, and 2 afterwards. */
int pthread_once(void *control, void (*routine)(void)) {
  if (*(int *)control == 2) return 0;
  if (__lazytso_try(control) == 0) {
    routine();
    *(int *)control = 2;
    __sync_synchronize();
  } else {
    __CPROVER_assume(*(int *)control == 2);
  }
  return 0;
}

int pthread_equal(unsigned long a, unsigned long b) {
  return a == b;
}

void **__lazytso_specific(unsigned key) {
  static _Thread_local void *specific[8];
  return &specific[key];
}

int pthread_key_create(unsigned *key, void (*destructor)(void *)) {
  static unsigned keys;
  void free(void *);
  if (destructor && destructor != free) __lazytso_refuse("destructors of thread-specific data are not modelled");
  unsigned fresh = __sync_fetch_and_add(&keys, 1);
  if (fresh >= 8) __lazytso_refuse("more than 8 keys for thread-specific data are not modelled");
  *key = fresh;
  return 0;
}

void *pthread_getspecific(unsigned key) {
  return *__lazytso_specific(key);
}

int pthread_setspecific(unsigned key, const void *value) {
  *__lazytso_specific(key) = value;
  return 0;
}

/* In <threads.h>, 1 is thrd_busy and mtx_recursive, and 4 is thrd_timedout. */
int thrd_join(unsigned long thread, int *result) {
  void *returned;
  pthread_join(thread, &returned);
  if (result) *result = (long)returned;
  return 0;
}

int thrd_equal(unsigned long a, unsigned long b) {
  return a == b;
}

int mtx_init(void *mutex, int type) {
  pthread_mutex_init(mutex, 0);
  if (type & 1) pthread_mutexattr_settype((int *)mutex + 4, 1);
  return 0;
}

int mtx_lock(void *mutex) {
  return pthread_mutex_lock(mutex);
}

int mtx_trylock(void *mutex) {
  return pthread_mutex_trylock(mutex) ? 1 : 0;
}

int mtx_timedlock(void *mutex, const void *deadline) {
  return pthread_mutex_trylock(mutex) ? 4 : 0;
}

int mtx_unlock(void *mutex) {
  return pthread_mutex_unlock(mutex);
}

int cnd_wait(void *condition, void *mutex) {
  return pthread_cond_wait(condition, mutex);
}

int cnd_timedwait(void *condition, void *mutex, const void *deadline) {
  return pthread_cond_timedwait(condition, mutex, deadline) ? 4 : 0;
}

int cnd_signal(void *condition) {
  return pthread_cond_signal(condition);
}

int cnd_broadcast(void *condition) {
  return pthread_cond_broadcast(condition);
}

void call_once(void *flag, void (*routine)(void)) {
  pthread_once(flag, routine);
}

int tss_create(unsigned *key, void (*destructor)(void *)) {
  return pthread_key_create(key, destructor);
}

void *tss_get(unsigned key) {
  return pthread_getspecific(key);
}

int tss_set(unsigned key, void *value) {
  return pthread_setspecific(key, value);
}

int sem_init(void *semaphore, int shared, unsigned value) {
  *(int *)semaphore = value;
  return 0;
}

int sem_wait(void *semaphore) {
  __CPROVER_atomic_begin();
  int value = *(int *)semaphore;
  __CPROVER_assume(value > 0);
  *(int *)semaphore = value - 1;
  __CPROVER_atomic_end();
  return 0;
}

int *__errno_location(void) {
  static _Thread_local int errno;
  return &errno;
}

int sem_trywait(void *semaphore) {
  __CPROVER_atomic_begin();
  int value = *(int *)semaphore;
  if (value > 0) *(int *)semaphore = value - 1; else *__errno_location() = 11;
  __CPROVER_atomic_end();
  return value > 0 ? 0 : -1;
}

int sem_post(void *semaphore) {
  __sync_fetch_and_add((int *)semaphore, 1);
  return 0;
}

int sem_timedwait(void *semaphore, const void *deadline) {
  if (sem_trywait(semaphore) == 0) return 0;
  *__errno_location() = 110;
  return -1;
}

int sem_getvalue(void *semaphore, int *value) {
  *value = *(int *)semaphore;
  return 0;
}

/* A clock may show any time. */
long time(long *result) {
  long now = __VERIFIER_nondet_uint();
  if (result) *result = now;
  return now;
}

long clock(void) {
  return time(0);
}

int clock_gettime(int which, void *result) {
  time(result);
  ((long *)result)[1] = __VERIFIER_nondet_uint() % 1000000000;
  return 0;
}

int gettimeofday(void *result, void *zone) {
  time(result);
  ((long *)result)[1] = __VERIFIER_nondet_uint() % 1000000;
  return 0;
}

int getpid(void) {
  return 4321;
}

char *strerror(int number) {
  return "error";
}

int posix_memalign(void **result, unsigned long alignment, unsigned long size) {
  *result = malloc(size);
  return 0;
}

int abs(int value) {
  return value < 0 ? -value : value;
}

long labs(long value) {
  return value < 0 ? -value : value;
}

unsigned long strlen(const char *text) {
  unsigned long length = 0;
  while (text[length]) length++;
  return length;
}

int strcmp(const char *a, const char *b) {
  while (*a && *a == *b) a++, b++;
  return (unsigned char)*a - (unsigned char)*b;
}

int strncmp(const char *a, const char *b, unsigned long count) {
  while (count && *a && *a == *b) a++, b++, count--;
  return count ? (unsigned char)*a - (unsigned char)*b : 0;
}

char *strncpy(char *to, const char *from, unsigned long count) {
  for (char *next = to; count; next++, count--)
    if ((*next = *from)) from++;
  return to;
}

unsigned short __builtin_bswap16(unsigned short bits) {
  return bits << 8 | bits >> 8;
}

unsigned __builtin_bswap32(unsigned bits) {
  return (unsigned)__builtin_bswap16(bits) << 16 | __builtin_bswap16(bits >> 16);
}

unsigned long __builtin_bswap64(unsigned long bits) {
  return (unsigned long)__builtin_bswap32(bits) << 32 | __builtin_bswap32(bits >> 32);
}

char *strcpy(char *to, const char *from) {
  for (char *next = to; (*next = *from); next++) from++;
  return to;
}

char *strcat(char *to, const char *from) {
  strcpy(to + strlen(to), from);
  return to;
}

char *strdup(const char *text) {
  return strcpy(malloc(strlen(text) + 1), text);
}

int __builtin_popcountll(unsigned long bits) {
  unsigned long pairs = bits - (bits >> 1 & 0x5555555555555555);
  unsigned long nibbles = (pairs & 0x3333333333333333) + (pairs >> 2 & 0x3333333333333333);
  return ((nibbles + (nibbles >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

int __builtin_popcountl(unsigned long bits) {
  return __builtin_popcountll(bits);
}

int __builtin_popcount(unsigned bits) {
  return __builtin_popcountll(bits);
}

int __builtin_ctzll(unsigned long bits) {
  return __builtin_popcountll(~bits & (bits - 1));
}

int __builtin_ctzl(unsigned long bits) {
  return __builtin_ctzll(bits);
}

int __builtin_ctz(unsigned bits) {
  return __builtin_popcount(~bits & (bits - 1));
}

int __builtin_ffs(int bits) {
  return bits ? __builtin_ctz(bits) + 1 : 0;
}

int __builtin_clzll(unsigned long bits) {
  unsigned long a = bits | bits >> 1, b = a | a >> 2, c = b | b >> 4, d = c | c >> 8, e = d | d >> 16;
  return __builtin_popcountll(~(e | e >> 32));
}

int __builtin_clzl(unsigned long bits) {
  return __builtin_clzll(bits);
}

int __builtin_clz(unsigned bits) {
  return __builtin_clzll(bits) - 32;
}
