/* Attributes of threads, and the ways to join and detach them. */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>

static sem_t go, never;

static void *wait_on(void *semaphore) {
  assert(pthread_join(pthread_self(), NULL) == EDEADLK || semaphore == &never);
  assert(gettid() != getpid());
  sem_wait(semaphore);
  pthread_exit(semaphore);
}

static void *linger(void *unused) { return sem_wait(&never), NULL; }

static void tidy(void *flag) { *(int *)flag = 1; }

int main(void) {
  const struct timespec past = {1, 0};
  sem_init(&go, 0, 0), sem_init(&never, 0, 0);
  pthread_attr_t attributes;
  size_t size;
  assert(!pthread_attr_init(&attributes) && pthread_attr_setdetachstate(&attributes, 2) == EINVAL);
  assert(pthread_attr_setstacksize(&attributes, 100) == EINVAL && !pthread_attr_setstacksize(&attributes, 1 << 20));
  assert(!pthread_attr_getstacksize(&attributes, &size) && size == 1 << 20);
  assert(pthread_attr_setscope(&attributes, PTHREAD_SCOPE_PROCESS) == ENOTSUP);
  pthread_t joined, detached;
  void *result;
  assert(!pthread_create(&joined, &attributes, wait_on, &go));
  if (CASE != 1) pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED); // 1 --hangs => hang
  assert(!pthread_create(&detached, &attributes, linger, NULL)); // 0 --hangs => proved
  assert(pthread_tryjoin_np(joined, &result) == EBUSY && pthread_timedjoin_np(joined, &result, &past) == ETIMEDOUT);
  sem_post(&go);
  assert(!pthread_join(joined, &result) && result == &go);
  if (CASE == 2) pthread_join(joined, NULL); // 2 => misuse: already been joined
  if (CASE == 6) pthread_setname_np(joined, "late"); // 6 => misuse: is gone
  if (CASE == 3) pthread_join(detached, NULL); // 3 => misuse: is detached
  if (CASE == 4) pthread_detach(detached); // 4 => misuse: is detached
  int is_tidy = 0;
  pthread_cleanup_push(tidy, &is_tidy);
  if (CASE == 5) pthread_exit(NULL); // 5 => refused: clean-up handlers
  pthread_cleanup_pop(1);
  assert(is_tidy);
}
