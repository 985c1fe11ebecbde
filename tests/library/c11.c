/* <threads.h>, with its own result codes. */
#include <assert.h>
#include <threads.h>

static mtx_t mutex;
static cnd_t done;
static tss_t key;
static int is_done, destroyed;

static void destroy(void *value) { destroyed = *(int *)value; }

static int work(void *value) {
  assert(tss_set(key, value) == thrd_success && tss_get(key) == value);
  mtx_lock(&mutex);
  is_done = 1;
  if (CASE != 1) cnd_broadcast(&done); // 1 --hangs => hang
  mtx_unlock(&mutex);
  return -3;
}

int main(void) {
  const struct timespec past = {1, 0}, broken = {0, -1};
  int value = 5, result;
  mtx_t plain;
  assert(mtx_init(&plain, mtx_timed) == thrd_success && mtx_lock(&plain) == thrd_success);
  assert(mtx_trylock(&plain) == thrd_busy && mtx_timedlock(&plain, &past) == thrd_timedout);
  assert(mtx_init(&mutex, mtx_plain | mtx_recursive) == thrd_success && mtx_unlock(&mutex) == thrd_error);
  assert(cnd_init(&done) == thrd_success && tss_create(&key, destroy) == thrd_success && thrd_sleep(&broken, 0) < -1);
  thrd_t thread;
  assert(thrd_create(&thread, work, &value) == thrd_success && !thrd_equal(thread, thrd_current()));
  assert(mtx_lock(&mutex) == thrd_success && mtx_lock(&mutex) == thrd_success && mtx_unlock(&mutex) == thrd_success);
  assert(cnd_timedwait(&done, &mutex, &broken) == thrd_error);
  while (!is_done) cnd_wait(&done, &mutex); // 0 --hangs => proved
  mtx_unlock(&mutex);
  assert(thrd_join(thread, &result) == thrd_success && result == -3 && destroyed == 5);
  if (CASE == 2) thrd_detach(thread); // 2 => misuse: already been joined
  cnd_destroy(&done), mtx_destroy(&mutex);
}
