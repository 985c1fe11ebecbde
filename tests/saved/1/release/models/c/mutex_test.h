/* A test of mutual exclusion. The file that includes it defines lock(thread) and unlock(thread). */
#ifndef MUTEX_TEST_H
#define MUTEX_TEST_H

#include <assert.h>
#include <pthread.h>
#include <stdint.h>

#ifndef THREADS
#define THREADS 2
#endif
#ifndef ROUNDS
#define ROUNDS 2
#endif

static void lock(int thread);
static void unlock(int thread);

static int counter;

static void *increment(void *argument) {
  int thread = (intptr_t)argument;
  for (int round = 0; round < ROUNDS; round++) {
    lock(thread);
    counter++;
    unlock(thread);
  }
  return NULL;
}

static void test_mutex(void) {
  pthread_t threads[THREADS];
  for (intptr_t i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, increment, (void *)i);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
  assert(counter == THREADS * ROUNDS);
}

#endif
