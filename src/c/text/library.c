/* Library functions, one a paragraph. A paragraph calls only those above it, and is not
   preprocessed. Objects are taken as `void *` and used through their first ints, so that the
   types may come from our headers or from glibc's. 16 is EBUSY, 11 EAGAIN and 110 ETIMEDOUT. */

int pthread_mutexattr_settype(void *attributes, int type) {
  if (type == 1 || type == 2) __lazytso_refuse("recursive and error-checking mutexes are not modelled");
  return 0;
}

int pthread_mutex_init(void *mutex, const void *attributes) {
  *(int *)mutex = 0;
  return 0;
}

int pthread_mutex_lock(void *mutex) {
  __CPROVER_atomic_begin();
  __CPROVER_assume(*(int *)mutex == 0);
  *(int *)mutex = 1;
  __CPROVER_atomic_end();
  return 0;
}

int pthread_mutex_trylock(void *mutex) {
  __CPROVER_atomic_begin();
  int held = *(int *)mutex;
  if (!held) *(int *)mutex = 1;
  __CPROVER_atomic_end();
  return held ? 16 : 0;
}

int pthread_mutex_timedlock(void *mutex, const void *deadline) {
  return pthread_mutex_trylock(mutex) ? 110 : 0;
}

int pthread_mutex_unlock(void *mutex) {
  *(int *)mutex = 0;
  __sync_synchronize();
  return 0;
}

int pthread_spin_init(void *lock, int shared) {
  return pthread_mutex_init(lock, 0);
}

int pthread_spin_lock(void *lock) {
  return pthread_mutex_lock(lock);
}

int pthread_spin_trylock(void *lock) {
  return pthread_mutex_trylock(lock);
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
  return pthread_mutex_init(lock, 0);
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
  if (pthread_mutex_trylock(control) == 0) {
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

int posix_memalign(void **result, unsigned long alignment, unsigned long size) {
  *result = malloc(size);
  return 0;
}

int rand(void) {
  return __VERIFIER_nondet_int() & 0x7fffffff;
}

long random(void) {
  return rand();
}

int rand_r(unsigned *seed) {
  return rand();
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

char *strcpy(char *to, const char *from) {
  for (char *next = to; (*next = *from); next++) from++;
  return to;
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
