/* Semaphores. */
#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>

static sem_t ready;
static int message;

static void *send(void *unused) {
  message = 7;
  if (CASE != 1) sem_post(&ready); // 1 --hangs => hang
  return NULL;
}

int main(void) {
  const struct timespec past = {1, 0}, broken = {1, 1000000000};
  int value;
  sem_t unset;
  if (CASE == 3) sem_wait(&unset); // 3 => misuse: never initialised
  assert(sem_init(&ready, 0, SEM_VALUE_MAX + 1u) == -1 && errno == EINVAL);
  assert(!sem_init(&ready, 0, SEM_VALUE_MAX) && sem_post(&ready) == -1 && errno == EOVERFLOW);
  assert(!sem_destroy(&ready) && !sem_init(&ready, 0, 2) && !sem_getvalue(&ready, &value) && value == 2);
  assert(sem_timedwait(&ready, &broken) == -1 && errno == EINVAL);
  assert(!sem_trywait(&ready) && !sem_timedwait(&ready, &past));
  assert(sem_trywait(&ready) == -1 && errno == EAGAIN);
  assert(sem_timedwait(&ready, &past) == -1 && errno == ETIMEDOUT);
  pthread_t sender;
  pthread_create(&sender, NULL, send, NULL);
  assert(!sem_wait(&ready) && message == 7); // 0 --hangs => proved
  sem_destroy(&ready);
  if (CASE == 2) sem_post(&ready); // 2 => misuse: has been destroyed
  pthread_join(sender, NULL);
}
