/* Mutexes of each kind: what they return, and their misuse. */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER, recursive, checking;
static const struct timespec past = {1, 0}, broken = {1, 1000000000};

static void *intrude(void *unused) {
  assert(pthread_mutex_trylock(&recursive) == EBUSY && pthread_mutex_unlock(&recursive) == EPERM);
  assert(pthread_mutex_timedlock(&checking, &past) == ETIMEDOUT && pthread_mutex_unlock(&checking) == EPERM);
  if (CASE == 1) pthread_mutex_unlock(&plain); // 1 => misuse: does not hold the mutex
  return NULL;
}

static void init(pthread_mutex_t *mutex, int kind) {
  pthread_mutexattr_t attributes;
  int read;
  assert(!pthread_mutexattr_init(&attributes) && pthread_mutexattr_settype(&attributes, 9) == EINVAL);
  assert(!pthread_mutexattr_settype(&attributes, kind) && !pthread_mutexattr_gettype(&attributes, &read));
  assert(read == kind && pthread_mutexattr_setpshared(&attributes, 2) == EINVAL);
  if (CASE == 2) pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST); // 2 => refused: robust
  assert(!pthread_mutex_init(mutex, &attributes) && !pthread_mutexattr_destroy(&attributes));
}

int main(void) {
  init(&recursive, PTHREAD_MUTEX_RECURSIVE);
  init(&checking, PTHREAD_MUTEX_ERRORCHECK);
  assert(!pthread_mutex_timedlock(&plain, &broken) && pthread_mutex_trylock(&plain) == EBUSY);
  assert(pthread_mutex_timedlock(&plain, &broken) == EINVAL && pthread_mutex_timedlock(&plain, &past) == ETIMEDOUT);
  assert(pthread_mutex_clocklock(&plain, CLOCK_PROCESS_CPUTIME_ID, &past) == EINVAL);
  assert(!pthread_mutex_lock(&recursive) && !pthread_mutex_trylock(&recursive));
  assert(!pthread_mutex_timedlock(&recursive, &past) && !pthread_mutex_unlock(&recursive));
  assert(!pthread_mutex_lock(&checking) && pthread_mutex_lock(&checking) == EDEADLK);
  assert(pthread_mutex_trylock(&checking) == EBUSY && pthread_mutex_timedlock(&checking, &past) == EDEADLK);
  pthread_t thread;
  pthread_create(&thread, NULL, intrude, NULL);
  pthread_join(thread, NULL);
  assert(!pthread_mutex_unlock(&recursive) && !pthread_mutex_unlock(&recursive));
  assert(pthread_mutex_unlock(&recursive) == EPERM);
  if (CASE == 3) pthread_mutex_destroy(&plain); // 3 => misuse: is locked
  if (CASE == 4) pthread_mutex_lock(&plain); // 4 --hangs => hang
  assert(!pthread_mutex_unlock(&plain) && !pthread_mutex_destroy(&plain));
  if (CASE == 5) pthread_mutex_lock(&plain); // 5 => misuse: has been destroyed
  assert(!pthread_mutex_init(&plain, NULL) && !pthread_mutex_lock(&plain));
  pthread_mutex_t *freed = malloc(sizeof *freed);
  if (CASE == 7) pthread_mutex_lock(freed); // 7 => misuse: never initialised
  pthread_mutex_init(freed, NULL);
  free(freed);
  if (CASE == 6) pthread_mutex_lock(freed); // 6 => use-after-free
}
