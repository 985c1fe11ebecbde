/* <threads.h> */
#include <assert.h>
#include <threads.h>

static mtx_t mutex;
static cnd_t ready;
static once_flag once = ONCE_FLAG_INIT;
static thread_local int own;
static int total, starts;

static void start(void) { starts++; }

static int add(void *amount) {
  call_once(&once, start);
  own += *(int *)amount;
#ifndef UNLOCKED
  mtx_lock(&mutex);
#endif
  total += own;
  cnd_signal(&ready);
#ifndef UNLOCKED
  mtx_unlock(&mutex);
#endif
  thrd_yield();
  if (own == 1) thrd_exit(-1);
  return -own;
}

int main(void) {
  thrd_t threads[2];
  int amounts[] = {1, 2}, result;
  if (mtx_init(&mutex, mtx_plain) != thrd_success || cnd_init(&ready) != thrd_success) return 1;
  for (int i = 0; i < 2; i++)
    if (thrd_create(&threads[i], add, &amounts[i]) != thrd_success) return 1;
  mtx_lock(&mutex);
  while (total == 0) cnd_wait(&ready, &mutex);
  assert(mtx_trylock(&mutex) == thrd_busy);
  mtx_unlock(&mutex);
  thrd_join(threads[0], NULL);
  thrd_join(threads[1], &result);
  mtx_destroy(&mutex);
  assert(total == 3 && result == -2 && starts == 1); // -DUNLOCKED => reachable: assertion total == 3
}
