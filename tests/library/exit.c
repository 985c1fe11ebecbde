/* Destructors of keys, exit handlers, and running once. */
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t again, owned, deleted;
static int rounds, order, *block;

static void set_again(void *value) {
  assert(!pthread_getspecific(again));
  rounds++;
  pthread_setspecific(again, value);
}

static void make_keys(void) {
  pthread_key_create(&again, set_again), pthread_key_create(&owned, free), pthread_key_create(&deleted, set_again);
  if (CASE == 1) pthread_once(&once, make_keys); // 1 --hangs => hang
}

static void *work(void *unused) {
  pthread_once(&once, make_keys);
  pthread_setspecific(again, &rounds), pthread_setspecific(deleted, &rounds);
  pthread_setspecific(owned, block = calloc(1, sizeof *block));
  assert(!pthread_key_delete(deleted) && pthread_setspecific(deleted, &rounds) == EINVAL);
  return NULL;
}

static void first(void) { assert(order++ == 0); }
static void second(void) { assert(order++ == (CASE == 2 || CASE == 3 ? 0 : 1)); } // 2 => assertion: order++

int main(void) {
  atexit(second), atexit(first);
  pthread_t thread;
  pthread_create(&thread, NULL, work, NULL);
  pthread_once(&once, make_keys);
  assert(!pthread_getspecific(owned));
  pthread_join(thread, NULL);
  assert(rounds == 4);
  pthread_key_t later;
  if (CASE == 5) pthread_key_create(&later, NULL), pthread_getspecific(deleted); // 5 => misuse: has been deleted
  if (CASE == 3) exit(0); // 3 => assertion: order++
  if (CASE == 4) assert(*block == 0); // 4 => use-after-free
}
