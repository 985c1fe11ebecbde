/* Futexes: errors, and which waits a wake reaches. */
#include <assert.h>
#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_uint gate, elsewhere;

static long futex(void *word, int operation, unsigned value, const struct timespec *timeout, unsigned bits) {
  return syscall(SYS_futex, word, operation, value, timeout, NULL, bits);
}

static void *pass(void *unused) {
  while (!gate) futex(&gate, FUTEX_WAIT_BITSET_PRIVATE, 0, NULL, 6);
  return NULL;
}

int main(void) {
  const struct timespec brief = {0, 1}, broken = {-1, 0};
  assert(futex(&gate, FUTEX_WAIT, 1, NULL, 0) == -1 && errno == EAGAIN);
  assert(futex(&gate, FUTEX_WAIT, 0, &broken, 0) == -1 && errno == EINVAL);
  assert(futex(&gate, FUTEX_WAKE_BITSET, 1, NULL, 0) == -1 && errno == EINVAL);
  assert(futex((char *)&gate + 1, FUTEX_WAKE, 1, NULL, 0) == -1 && errno == EINVAL);
  assert(futex(&gate, FUTEX_WAIT, 0, &brief, 0) == 0 || errno == ETIMEDOUT);
  assert(futex(&gate, FUTEX_WAKE, 1, NULL, 0) == 0 && syscall(SYS_gettid) == getpid());
  pthread_t first, second;
  pthread_create(&first, NULL, pass, NULL);
  pthread_create(&second, NULL, pass, NULL);
  gate = 1;
  switch (CASE) {
  case 0: assert(futex(&gate, FUTEX_WAKE_BITSET_PRIVATE, 2, NULL, 3) <= 2); break; // 0 --hangs => proved
  case 1: futex(&gate, FUTEX_WAKE_PRIVATE, 1, NULL, 0); break; // 1 --hangs => hang
  case 2: futex(&gate, FUTEX_WAKE_BITSET_PRIVATE, 2, NULL, 1); break; // 2 --hangs => hang
  case 3: futex(&gate, FUTEX_WAKE, 2, NULL, 0); break; // 3 --hangs => hang
  case 4: futex(&elsewhere, FUTEX_WAKE_PRIVATE, 2, NULL, 0); break; // 4 --hangs => hang
  case 5: assert(futex(&gate, FUTEX_WAKE_PRIVATE, 99, NULL, 0) < 2); break; // 5 => assertion: < 2
  case 6: futex(&gate, FUTEX_LOCK_PI, 0, NULL, 0); break; // 6 => refused: futex operations
  case 7: syscall(SYS_membarrier, 1, 0, 0); break; // 7 => refused: membarrier
  }
  pthread_join(first, NULL);
  pthread_join(second, NULL);
}
