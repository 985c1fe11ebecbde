// liburcu's stacks and queues.
#define _LGPL_SOURCE
#define CDS_WFQ_DEPRECATED
#define CDS_LFS_RCU_DEPRECATED
#include "client.h"

#define ITEMS(node_type, init_node)                                                                \
  static struct item { struct node_type link; int content; } items[2];                             \
  static struct node_type *item(int n) {                                                           \
    init_node(&items[n].link);                                                                     \
    return items[n].content = CONTENT(n), &items[n].link;                                          \
  }                                                                                                \
  static int content(struct node_type *link) { return link ? ((struct item *)link)->content : 0; }

#if defined(LOCK_FREE_STACK)
// BROKEN: an item is filled after it is pushed.
#include <urcu/lfstack.h>
ITEMS(cds_lfs_node, cds_lfs_node_init)
static struct cds_lfs_stack stack;
static void init(void) { cds_lfs_init(&stack); }
static void put(int n) {
  cds_lfs_push(&stack, UNLESS_BROKEN(item(n), &items[n].link));
  UNLESS_BROKEN(, items[n].content = CONTENT(n));
}
static int take(void) { return content(cds_lfs_pop_blocking(&stack)); }

#elif defined(WAIT_FREE_STACK)
// BROKEN: a node is initialised again after it is pushed.
#include <urcu/wfstack.h>
ITEMS(cds_wfs_node, cds_wfs_node_init)
static struct cds_wfs_stack stack;
static void init(void) { cds_wfs_init(&stack); }
static void put(int n) {
  cds_wfs_push(&stack, item(n));
  UNLESS_BROKEN(, items[n].link.next = CDS_WFS_END);
}
static int take(void) { return content(cds_wfs_pop_blocking(&stack)); }

#elif defined(WAIT_FREE_STACK_AT_ONCE)
// BROKEN: the walk does not wait for a push that is half done.
#include <urcu/wfstack.h>
ITEMS(cds_wfs_node, cds_wfs_node_init)
static struct __cds_wfs_stack stack;
static void init(void) { __cds_wfs_init(&stack); }
static void put(int n) { cds_wfs_push(&stack, item(n)); }
static int take(void) {
  int sum = 0;
  struct cds_wfs_node *node = cds_wfs_first(__cds_wfs_pop_all(&stack));
  for (; node && node != CDS_WFS_WOULDBLOCK; node = UNLESS_BROKEN(cds_wfs_next_blocking, cds_wfs_next_nonblocking)(node))
    sum += content(node);
  return sum;
}

#elif defined(RCU_STACK)
// No node is used again, so no grace period is needed. BROKEN: both threads push the same node.
#include <urcu/rculfstack.h>
ITEMS(cds_lfs_node_rcu, cds_lfs_node_init_rcu)
static struct cds_lfs_stack_rcu stack;
static void init(void) { cds_lfs_init_rcu(&stack); }
static void put(int n) { cds_lfs_push_rcu(&stack, item(UNLESS_BROKEN(n, 0))); }
static int take(void) { return content(cds_lfs_pop_rcu(&stack)); }

#elif defined(CONCURRENT_QUEUE)
// BROKEN: two consumers do without the queue's lock.
#include <urcu/wfcqueue.h>
ITEMS(cds_wfcq_node, cds_wfcq_node_init)
static struct cds_wfcq_head head;
static struct cds_wfcq_tail tail;
static void init(void) { cds_wfcq_init(&head, &tail); }
static void put(int n) { cds_wfcq_enqueue(&head, &tail, item(n)); }
static int take(void) { return content(UNLESS_BROKEN(cds_wfcq_dequeue_blocking, __cds_wfcq_dequeue_blocking)(&head, &tail)); }

#elif defined(SPLICED_QUEUE)
// BROKEN: the items are walked where they are, and stay there.
#include <urcu/wfcqueue.h>
ITEMS(cds_wfcq_node, cds_wfcq_node_init)
#define TAKES(id) id
static struct __cds_wfcq_head head;
static struct cds_wfcq_tail tail;
static void init(void) { __cds_wfcq_init(&head, &tail); }
static void put(int n) { cds_wfcq_enqueue(&head, &tail, item(n)); }
static int take(void) {
  struct __cds_wfcq_head own_head;
  struct cds_wfcq_tail own_tail;
  struct cds_wfcq_node *node;
  int sum = 0;
  __cds_wfcq_init(&own_head, &own_tail);
  UNLESS_BROKEN(__cds_wfcq_splice_blocking(&own_head, &own_tail, &head, &tail), );
  __cds_wfcq_for_each_blocking(UNLESS_BROKEN(&own_head, &head), UNLESS_BROKEN(&own_tail, &tail), node) sum += content(node);
  return sum;
}

#elif defined(OLD_QUEUE)
// BROKEN: two consumers do without the queue's lock.
#include <urcu/wfqueue.h>
ITEMS(cds_wfq_node, cds_wfq_node_init)
static struct cds_wfq_queue queue;
static void init(void) { cds_wfq_init(&queue); }
static void put(int n) { cds_wfq_enqueue(&queue, item(n)); }
static int take(void) { return content(UNLESS_BROKEN(cds_wfq_dequeue_blocking, __cds_wfq_dequeue_blocking)(&queue)); }

#elif defined(RCU_QUEUE)
// The grace period never ends. BROKEN: it ends at once, so a dummy node is freed under a reader.
#include <urcu/call-rcu.h>
#include <urcu/rculfqueue.h>
ITEMS(cds_lfq_node_rcu, cds_lfq_node_init_rcu)
#define TAKES(id) id
static struct cds_lfq_queue_rcu queue;
static void defer(struct rcu_head *head, void (*release)(struct rcu_head *)) { UNLESS_BROKEN(, release(head)); }
static void init(void) { cds_lfq_init_rcu(&queue, defer); }
static void put(int n) { cds_lfq_enqueue_rcu(&queue, item(n)); }
static int take(void) { return content(cds_lfq_dequeue_rcu(&queue)); }
#endif

#include "container.h"
