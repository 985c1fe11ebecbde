/* Store buffering through the heap, with a chosen value. */
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

struct flags { volatile int up[2]; } *flags;
int seen;

void *other(void *unused) {
  flags->up[1] = 1;
  seen = flags->up[0];
  return NULL;
}

int main(void) {
  pthread_t thread;
  flags = calloc(1, sizeof *flags);
  pthread_create(&thread, NULL, other, NULL);
  flags->up[0] = 1;
  int own = flags->up[1];
  pthread_join(thread, NULL);
  assert(own || seen || __VERIFIER_nondet_int() != WANTED);
  return 0;
}
