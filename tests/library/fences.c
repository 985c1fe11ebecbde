/* Which calls drain the store buffer: each stands between the store and the load of a store-buffering test. */
#define _GNU_SOURCE
#include <assert.h>
#include <linux/futex.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static struct side {
  volatile int flag, saw;
  pthread_mutex_t held, idle, nested;
  pthread_rwlock_t written;
  pthread_spinlock_t spin;
  pthread_cond_t condition;
  pthread_once_t once;
  sem_t empty;
} sides[2] = {{.nested = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP}, {.nested = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP}};

static void nothing(void) {}

static void play(struct side *own, struct side *other) {
  void *block = malloc(1);
  if (CASE == 1) pthread_mutex_lock(&own->held);
  if (CASE == 2) pthread_rwlock_wrlock(&own->written);
  if (CASE == 3 || CASE == 11) pthread_spin_init(&own->spin, 0), pthread_spin_lock(&own->spin);
  if (CASE == 4) pthread_once(&own->once, nothing);
  if (CASE == 5) pthread_mutex_lock(&own->nested);
  own->flag = 1;
  switch (CASE) {
  case 0: pthread_mutex_trylock(&own->idle); break;
  case 1: pthread_mutex_trylock(&own->held); break; // 1 => assertion
  case 2: pthread_rwlock_tryrdlock(&own->written), pthread_rwlock_rdlock(&own->written); break; // 2 => assertion
  case 3: pthread_spin_unlock(&own->spin); break; // 3 => assertion
  case 4: pthread_once(&own->once, nothing); break; // 4 => assertion
  case 5: pthread_mutex_lock(&own->nested), pthread_mutex_unlock(&own->nested); break; // 5 => assertion
  case 6: sem_trywait(&own->empty); break; // 6 => assertion
  case 7: pthread_cond_signal(&own->condition); break; // 7 --hangs => assertion
  case 8: free(block), sched_yield(), usleep(1); break; // 8 => assertion
  case 9: sem_post(&own->empty); break; // 9 => proved
  case 10: syscall(SYS_futex, &own->flag, FUTEX_WAKE_PRIVATE, 1); break; // 10 => proved
  case 11: pthread_spin_trylock(&own->spin); break; // 11 => proved
  }
  own->saw = other->flag;
}

static void *second(void *unused) {
  play(&sides[1], &sides[0]);
  return NULL;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, second, NULL);
  play(&sides[0], &sides[1]);
  pthread_join(thread, NULL);
  assert(sides[0].saw || sides[1].saw);
}
