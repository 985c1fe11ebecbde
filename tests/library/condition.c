/* Condition variables: deadlines, lost wake-ups, which waiter a signal picks, and the end of their lives. */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t *changed;
static int is_open;

static void *enter(void *unused) {
  struct timespec soon;
  clock_gettime(CLOCK_REALTIME, &soon);
  if ((soon.tv_nsec += 1000000) >= 1000000000) soon.tv_nsec -= 1000000000, soon.tv_sec++;
  pthread_mutex_lock(&mutex);
  if (CASE == 1 && !is_open) pthread_cond_wait(changed, &mutex);
  if (CASE == 2 && !is_open) assert(pthread_cond_timedwait(changed, &mutex, &soon) != EINVAL); // 2 --hangs => proved
  while (CASE != 1 && CASE != 2 && !is_open) pthread_cond_wait(changed, &mutex);
  assert(is_open || CASE == 2); // 1 => assertion: is_open
  pthread_mutex_unlock(&mutex);
  return NULL;
}

static void check_errors(void) {
  pthread_mutex_t checking = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
  const struct timespec past = {1, 0}, broken = {1, -1};
  pthread_condattr_t attributes;
  assert(!pthread_condattr_init(&attributes) && !pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC));
  assert(pthread_condattr_setclock(&attributes, CLOCK_THREAD_CPUTIME_ID) == EINVAL);
  assert(!pthread_cond_init(changed, &attributes) && pthread_cond_wait(changed, &checking) == EPERM);
  pthread_mutex_lock(&checking);
  assert(pthread_cond_timedwait(changed, &checking, &broken) == EINVAL);
  int result = pthread_cond_timedwait(changed, &checking, &past);
  assert((result == 0 || result == ETIMEDOUT) && !pthread_mutex_unlock(&checking));
  if (CASE == 3) pthread_cond_wait(changed, &mutex); // 3 => misuse: does not hold the mutex
}

int main(void) {
  changed = malloc(sizeof *changed);
  if (CASE == 9) pthread_cond_signal(changed); // 9 => misuse: never initialised
  check_errors();
  pthread_t first, second;
  pthread_create(&first, NULL, enter, NULL);
  pthread_create(&second, NULL, enter, NULL);
  pthread_mutex_lock(&mutex);
  is_open = 1;
  if (CASE == 4) pthread_cond_signal(changed); // 4 --hangs => hang
  else if (CASE == 5) pthread_cond_signal(changed), pthread_cond_signal(changed); // 5 --hangs => proved
  else if (CASE == 6) pthread_cond_destroy(changed), abort(); // 6 => misuse: a thread waits
  else if (CASE != 2) pthread_cond_broadcast(changed); // 0 --hangs => proved
  pthread_mutex_unlock(&mutex);
  if (CASE == 2 || CASE == 4) return 0;
  /* Woken waiters are still inside, and only destroying waits for them. */
  if (CASE != 7) pthread_cond_destroy(changed); // 7 => use-after-free
  if (CASE == 8) pthread_cond_signal(changed); // 8 => misuse: has been destroyed
  free(changed);
  pthread_join(first, NULL);
  pthread_join(second, NULL);
}
