/* A reader uses a shared object under a hazard pointer, while a writer replaces and frees it.
 * -DBROKEN announces with a release store, which may still be buffered when the writer looks.
 *
 * expect: --hangs => unreachable
 * expect: --mm sc -DBROKEN => unreachable
 * expect: -DBROKEN => reachable
 */
#define HAZARDS 1
#ifdef BROKEN
#define ANNOUNCE memory_order_release
#endif
#include "hazards.h"
#include <assert.h>
#include <pthread.h>

struct node {
  int version;
};

static struct node *_Atomic current;

static struct node *new_node(int version) {
  struct node *node = malloc(sizeof *node);
  node->version = version;
  return node;
}

static void *read_twice(void *unused) {
  int first = protect(0, &current)->version;
  int second = protect(0, &current)->version;
  release(0);
  assert(first <= second);
  return NULL;
}

int main(void) {
  pthread_t reader;
  atomic_init(&current, new_node(0));
  pthread_create(&reader, NULL, read_twice, NULL);
  for (int version = 1; version <= 2; version++) retire(atomic_exchange(&current, new_node(version)));
  pthread_join(reader, NULL);
  free(current);
}
