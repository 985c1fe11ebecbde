// What the clients share. Each `defined(NAME)` in a client is one check: it is proved, and fails with -DBROKEN.
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

#ifdef BROKEN
#define UNLESS_BROKEN(right, wrong) wrong
#else
#define UNLESS_BROKEN(right, wrong) right
#endif

// What item number `n` of a stack or queue holds.
#define CONTENT(n) (1 + 9 * (n))

static void work(int id);

static void *start(void *id) {
  work((int)(intptr_t)id);
  return NULL;
}

// Runs work(0) ... work(count - 1) side by side.
static void run(int count) {
  pthread_t threads[3];
  for (intptr_t id = 0; id < count; id++) pthread_create(&threads[id], NULL, start, (void *)id);
  for (int id = 0; id < count; id++) pthread_join(threads[id], NULL);
}
