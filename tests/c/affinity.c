/* Names that only the system's own headers have. */
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>

static pthread_mutex_t nested = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static atomic_int finished;
static u_int32_t total;

static void *run(void *cpu) {
  cpu_set_t set;
  CPU_ZERO(&set);
  CPU_SET((long)cpu, &set);
  pthread_setaffinity_np(pthread_self(), sizeof set, &set);
  pthread_mutex_lock(&nested);
  pthread_mutex_lock(&nested);
  pthread_mutex_unlock(&nested);
  total++;
  pthread_mutex_unlock(&nested);
  finished++;
  return NULL;
}

int main(void) {
  struct timeval before;
  gettimeofday(&before, NULL);
  pthread_t threads[2];
  for (long i = 0; i < 2; i++) pthread_create(threads + i, NULL, run, (void *)i);
  while (finished < 2) sched_yield();
  assert(total == 2 && STDERR_FILENO == 2);
}
