/* The lock-free queue of Michael and Scott, with two producers and one consumer, which frees the nodes.
 * The producers guard the tail with hazard pointers. -DBROKEN links a node with a store in place of the compare-and-swap.
 *
 * expect: --unroll 2 => unreachable
 * expect: --unroll 2 --mm sc -DBROKEN => reachable
 */
#include "hazards.h"
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

typedef struct node {
  int value;
  _Atomic(struct node *) next;
} node_t;

typedef struct {
  _Atomic(node_t *) head, tail;
} queue_t;

static node_t *new_node(int value) {
  node_t *node = malloc(sizeof(node_t));
  node->value = value;
  atomic_init(&node->next, NULL);
  return node;
}

static void queue_init(queue_t *q) {
  node_t *dummy = new_node(0);
  atomic_init(&q->head, dummy);
  atomic_init(&q->tail, dummy);
}

static void enqueue(queue_t *q, int thread, int value) {
  node_t *node = new_node(value), *tail;
  for (;;) {
    tail = protect(thread, &q->tail);
    node_t *next = atomic_load_explicit(&tail->next, memory_order_acquire);
    if (next != NULL) {
      atomic_compare_exchange_strong(&q->tail, &tail, next);
      continue;
    }
#ifdef BROKEN
    atomic_store(&tail->next, node);
    break;
#else
    if (atomic_compare_exchange_weak(&tail->next, &next, node)) break;
#endif
  }
  atomic_compare_exchange_strong(&q->tail, &tail, node);
  release(thread);
}

static bool dequeue(queue_t *q, int *value) {
  for (;;) {
    node_t *head = atomic_load_explicit(&q->head, memory_order_acquire);
    node_t *tail = atomic_load_explicit(&q->tail, memory_order_acquire);
    node_t *next = atomic_load_explicit(&head->next, memory_order_acquire);
    if (next == NULL) return false;
    if (head == tail) {
      atomic_compare_exchange_strong(&q->tail, &tail, next);
    } else if (atomic_compare_exchange_weak(&q->head, &head, next)) {
      *value = next->value;
      retire(head);
      return true;
    }
  }
}

static queue_t queue;

static void *produce(void *argument) {
  int thread = (intptr_t)argument;
  enqueue(&queue, thread, thread + 1);
  return NULL;
}

int main(void) {
  pthread_t a, b;
  int first, second;
  queue_init(&queue);
  pthread_create(&a, NULL, produce, (void *)0);
  pthread_create(&b, NULL, produce, (void *)1);
  while (!dequeue(&queue, &first)) {
  }
  pthread_join(a, NULL);
  pthread_join(b, NULL);
  bool found = dequeue(&queue, &second);
  assert(found && first + second == 3);
  free(queue.head);
}
