/* Mutexes of each kind, and condition variables. */
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  pthread_mutex_t mutex;
  pthread_cond_t changed;
  int full, value;
} mailbox_t;

static void put(mailbox_t *box, int value) {
  pthread_mutex_lock(&box->mutex);
#ifdef NO_LOOP
  if (box->full) pthread_cond_wait(&box->changed, &box->mutex);
#else
  while (box->full) pthread_cond_wait(&box->changed, &box->mutex);
#endif
  assert(!box->full); // -DNO_LOOP => reachable: assertion !box->full
  box->full = 1, box->value = value;
  pthread_cond_broadcast(&box->changed);
  pthread_mutex_unlock(&box->mutex);
}

static int get(mailbox_t *box) {
  pthread_mutex_lock(&box->mutex);
  while (!box->full) pthread_cond_wait(&box->changed, &box->mutex);
  int value = box->value;
  box->full = 0;
  pthread_cond_signal(&box->changed);
  pthread_mutex_unlock(&box->mutex);
  return value;
}

static void *produce(void *box) {
  put(box, 1);
  put(box, 2);
  return NULL;
}

static void kinds(void) {
  pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER, recursive, checking;
  assert(pthread_mutex_trylock(&plain) == 0 && pthread_mutex_trylock(&plain) == EBUSY);
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
  pthread_mutex_init(&recursive, &attributes);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK);
  pthread_mutex_init(&checking, &attributes);
  assert(pthread_mutex_lock(&recursive) == 0 && pthread_mutex_trylock(&recursive) == 0);
  assert(pthread_mutex_unlock(&checking) == EPERM);
  assert(pthread_mutex_lock(&checking) == 0 && pthread_mutex_lock(&checking) == EDEADLK);
}

int main(void) {
  kinds();
  mailbox_t on_stack = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};
  put(&on_stack, 3);
  mailbox_t *box = malloc(sizeof *box);
  memset(box, 0, sizeof *box);
  pthread_mutex_init(&box->mutex, NULL);
  pthread_cond_init(&box->changed, NULL);
  pthread_t producer;
  pthread_create(&producer, NULL, produce, box);
  int first = get(box), second = get(box);
  pthread_join(producer, NULL);
  pthread_mutex_destroy(&box->mutex);
  assert(first == 1 && second == 2 && get(&on_stack) == 3);
}
