/* Treiber's lock-free stack. Hazard pointers keep its nodes from being freed early, and so rule out ABA.
 * -DBROKEN pops with a store in place of the compare-and-swap.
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

struct node {
  int value;
  struct node *next;
};

struct stack {
  struct node *_Atomic top;
};

static void push(struct stack *s, int value) {
  struct node *n = malloc(sizeof *n);
  n->value = value;
  n->next = atomic_load_explicit(&s->top, memory_order_relaxed);
  while (!atomic_compare_exchange_weak_explicit(&s->top, &n->next, n, memory_order_release, memory_order_relaxed)) {
  }
}

static bool pop(struct stack *s, int thread, int *value) {
  struct node *top = protect(thread, &s->top);
#ifdef BROKEN
  if (top) atomic_store(&s->top, top->next);
#else
  while (top && !atomic_compare_exchange_weak(&s->top, &top, top->next)) top = protect(thread, &s->top);
#endif
  release(thread);
  if (!top) return false;
  *value = top->value;
  retire(top);
  return true;
}

static struct stack stack;

static void *push_then_pop(void *argument) {
  int thread = (intptr_t)argument, value;
  push(&stack, thread + 1);
  bool found = pop(&stack, thread, &value);
  assert(found);
  return (void *)(intptr_t)value;
}

int main(void) {
  pthread_t a, b;
  void *first, *second;
  pthread_create(&a, NULL, push_then_pop, (void *)0);
  pthread_create(&b, NULL, push_then_pop, (void *)1);
  pthread_join(a, &first);
  pthread_join(b, &second);
  assert((intptr_t)first + (intptr_t)second == 3);
  assert(atomic_load(&stack.top) == NULL);
}
