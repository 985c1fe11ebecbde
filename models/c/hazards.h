/* Michael's hazard pointers. A thread announces the nodes that it is about to read, and nobody frees those. */
#ifndef HAZARDS_H
#define HAZARDS_H

#include <stdatomic.h>
#include <stdlib.h>

#ifndef HAZARDS
#define HAZARDS 2
#endif
/* The announcement must be seen before the pointer is read again. */
#ifndef ANNOUNCE
#define ANNOUNCE memory_order_seq_cst
#endif

struct node;
static struct node *_Atomic hazards[HAZARDS];

/* What `source` points to, which stays allocated until the slot is released. */
static struct node *protect(int slot, struct node *_Atomic *source) {
  struct node *node;
  do {
    node = atomic_load_explicit(source, memory_order_relaxed);
    atomic_store_explicit(&hazards[slot], node, ANNOUNCE);
  } while (node != atomic_load(source));
  return node;
}

static void release(int slot) { atomic_store_explicit(&hazards[slot], NULL, memory_order_release); }

/* Frees a node that has been unlinked. It waits for readers, where a real one would keep the node for later. */
static void retire(struct node *node) {
  for (int slot = 0; slot < HAZARDS; slot++)
    while (atomic_load(&hazards[slot]) == node) {
    }
  free(node);
}

#endif
