/* Read-write locks and spin locks. */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>

#if CASE == 1 // 1 --hangs => hang
static pthread_rwlock_t lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
#else // 0 --hangs => proved
static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
#endif
static pthread_spinlock_t spin;
static const struct timespec past = {1, 0}, broken = {1, 1000000000};
static int a, b;

static void *change(void *unused) {
  if (CASE == 2) pthread_rwlock_unlock(&lock); // 2 => misuse: does not hold the lock
  if (CASE == 3) pthread_spin_unlock(&spin); // 3 => misuse: does not hold the spin lock
  pthread_rwlock_wrlock(&lock);
  a++, b++;
  pthread_rwlock_unlock(&lock);
  return NULL;
}

int main(void) {
  pthread_rwlock_t unset;
  if (CASE == 7) pthread_rwlock_rdlock(&unset); // 7 => misuse: never initialised
  if (CASE == 4) pthread_spin_lock(&spin); // 4 => misuse: not initialised
  assert(!pthread_spin_init(&spin, 0) && !pthread_spin_trylock(&spin) && pthread_spin_trylock(&spin) == EBUSY);
  assert(pthread_rwlock_timedwrlock(&lock, &broken) == EINVAL && !pthread_rwlock_trywrlock(&lock));
  assert(pthread_rwlock_rdlock(&lock) == EDEADLK && pthread_rwlock_timedwrlock(&lock, &past) == EDEADLK);
  assert(pthread_rwlock_tryrdlock(&lock) == EBUSY && pthread_rwlock_trywrlock(&lock) == EBUSY);
  assert(!pthread_rwlock_unlock(&lock) && !pthread_rwlock_timedrdlock(&lock, &past));
  assert(pthread_rwlock_timedwrlock(&lock, &past) == ETIMEDOUT);
  pthread_t writer;
  pthread_create(&writer, NULL, change, NULL);
  assert(!pthread_rwlock_rdlock(&lock) && a == 0 && b == 0);
  assert(!pthread_rwlock_unlock(&lock));
  if (CASE == 5) pthread_rwlock_destroy(&lock); // 5 => misuse: is held
  assert(!pthread_rwlock_unlock(&lock));
  pthread_join(writer, NULL);
  assert(!pthread_spin_unlock(&spin) && !pthread_spin_destroy(&spin) && !pthread_rwlock_destroy(&lock));
  if (CASE == 6) pthread_rwlock_rdlock(&lock); // 6 => misuse: has been destroyed
}
