// Hazard pointers. This needs Concurrency Kit's sources: lazytso-smt --link ck/src/ck_hp.c -DPOINTER ck_hp.c
#include "../client.h"
#include <ck_hp.h>

static ck_hp_t domain;
static ck_hp_record_t records[2];
static void *slots[2][2];

static void init_domain(unsigned degree) {
  ck_hp_init(&domain, degree, 1, free);
  for (int id = 0; id < 2; id++) ck_hp_register(&domain, &records[id], slots[id]);
}

#if defined(POINTER)
// BROKEN: no fence follows the store of the hazard pointer.
static struct node { int content; ck_hp_hazard_t hazard; } *shared;

static void work(int id) {
  if (id == 0) {
    struct node *node = ck_pr_load_ptr(&shared);
    UNLESS_BROKEN(ck_hp_set_fence, ck_hp_set)(&records[id], 0, node);
    if (node && node == ck_pr_load_ptr(&shared)) assert(node->content == 7);
    ck_hp_clear(&records[id]);
  } else {
    struct node *old = ck_pr_fas_ptr(&shared, NULL);
    ck_hp_free(&records[id], &old->hazard, old, old);
  }
}

int main(void) {
  init_domain(1);
  shared = malloc(sizeof *shared);
  shared->content = 7;
  run(2);
}

#elif defined(STACK)
// BROKEN: a node is freed at once.
#include <ck_hp_stack.h>
struct node { ck_stack_entry_t link; int content; ck_hp_hazard_t hazard; };
static ck_stack_t stack;

static void work(int id) {
  struct node *node = malloc(sizeof *node);
  node->content = 7;
  ck_hp_stack_push_mpmc(&stack, &node->link);
  node = (struct node *)ck_hp_stack_pop_mpmc(&records[id], &stack);
  assert(node->content == 7);
  ck_hp_clear(&records[id]);
  UNLESS_BROKEN(ck_hp_free(&records[id], &node->hazard, node, node), free(node));
}

int main(void) {
  init_domain(CK_HP_STACK_SLOTS_COUNT);
  run(2);
}

#elif defined(QUEUE)
// BROKEN: a node is freed at once.
#include <ck_hp_fifo.h>
static ck_hp_fifo_t fifo;
static int item;

static void work(int id) {
  ck_hp_fifo_enqueue_mpmc(&records[id], &fifo, malloc(sizeof(ck_hp_fifo_entry_t)), &item);
  int *found;
  ck_hp_fifo_entry_t *old = ck_hp_fifo_dequeue_mpmc(&records[id], &fifo, &found);
  assert(old && found == &item);
  ck_hp_clear(&records[id]);
  UNLESS_BROKEN(ck_hp_free(&records[id], &old->hazard, old, old), free(old));
}

int main(void) {
  init_domain(CK_HP_FIFO_SLOTS_COUNT);
  ck_hp_fifo_init(&fifo, malloc(sizeof(ck_hp_fifo_entry_t)));
  run(2);
}
#endif
