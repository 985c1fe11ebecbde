/* A kind that only a static initialiser gives. Each case is the only such mutex in its program. */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

struct guarded {
  int value;
  pthread_mutex_t mutex;
};

int main(void) {
#if CASE == 0
  static struct guarded table[2] = {[1] = {1, PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP}};
  pthread_mutex_t *mutex = &table[1].mutex;
#elif CASE == 1
  pthread_mutex_t local = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP, *mutex = &local; // 1 => proved
#else
  pthread_mutex_t *mutex = malloc(sizeof *mutex);
  *mutex = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP; // 2 => proved
#endif
  assert(!pthread_mutex_lock(mutex) && !pthread_mutex_trylock(mutex));
}
