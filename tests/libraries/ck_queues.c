// Concurrency Kit's queues and lists.
#include "client.h"
#include <ck_fifo.h>
#include <ck_queue.h>

static int items[2];
static int *item(int n) { return items[n] = CONTENT(n), &items[n]; }

#if defined(SPSC)
// BROKEN: both threads produce.
#define PUTS(id) UNLESS_BROKEN((id ? 0 : 2), 1)
#define TAKES(id) (id ? 2 : 0)
static ck_fifo_spsc_t fifo;
static ck_fifo_spsc_entry_t entries[3];
static void init(void) { ck_fifo_spsc_init(&fifo, &entries[2]); }
static void put(int n) {
  ck_fifo_spsc_entry_t *entry = ck_fifo_spsc_recycle(&fifo);
  ck_fifo_spsc_enqueue(&fifo, entry ? entry : &entries[n], item(n));
}
static int take(void) {
  int *found;
  return ck_fifo_spsc_dequeue(&fifo, &found) ? *found : 0;
}

#elif defined(MPMC)
// BROKEN: a node is freed as soon as it is out, though another thread may still read it.
static ck_fifo_mpmc_t fifo CK_CC_ALIGN(16);
static ck_fifo_mpmc_entry_t *entry(void) { return calloc(1, sizeof(ck_fifo_mpmc_entry_t)); }
static void init(void) { ck_fifo_mpmc_init(&fifo, entry()); }
static void put(int n) { ck_fifo_mpmc_enqueue(&fifo, entry(), item(n)); }
static int take(void) {
  int *found;
  ck_fifo_mpmc_entry_t *garbage;
  if (!ck_fifo_mpmc_dequeue(&fifo, &found, &garbage)) return 0;
  UNLESS_BROKEN(, free(garbage));
  return *found;
}

#elif defined(LIST)
// One thread inserts while the other walks the list. BROKEN: a node is filled after it is linked.
#define PUTS(id) (id ? 0 : 2)
#define TAKES(id) id
static struct node { int *item; bool seen; CK_SLIST_ENTRY(node) link; } nodes[2];
static CK_SLIST_HEAD(, node) list;
static void init(void) { CK_SLIST_INIT(&list); }
static void put(int n) {
  UNLESS_BROKEN(nodes[n].item = item(n), );
  CK_SLIST_INSERT_HEAD(&list, &nodes[n], link);
  UNLESS_BROKEN(, nodes[n].item = item(n));
}
static int take(void) {
  struct node *node;
  CK_SLIST_FOREACH(node, &list, link) {
    if (!node->seen) return node->seen = true, *node->item;
  }
  return 0;
}
#endif

#include "container.h"
