// Concurrency Kit's stacks.
#include "client.h"
#include <ck_stack.h>

static struct item { ck_stack_entry_t link; int content; } items[2];
static ck_stack_t stack CK_CC_ALIGN(16);
static void init(void) { ck_stack_init(&stack); }
static ck_stack_entry_t *item(int n) { return items[n].content = CONTENT(n), &items[n].link; }
static int content(ck_stack_entry_t *link) { return link ? ((struct item *)link)->content : 0; }

#if defined(UPMC)
// BROKEN: two consumers use the form for one.
static void put(int n) { ck_stack_push_upmc(&stack, item(n)); }
static int take(void) { return content(UNLESS_BROKEN(ck_stack_pop_upmc, ck_stack_pop_npsc)(&stack)); }

#elif defined(REUSE)
// Items go back on the stack. BROKEN: the pop has no generation count, and so suffers from ABA.
#define TAKES(id) (id ? 1 : 2)
#define POP UNLESS_BROKEN(ck_stack_pop_mpmc, ck_stack_pop_upmc)
#define PUTS(id) (id ? 0 : 2)
static _Thread_local int turn;
static void put(int n) { ck_stack_push_mpmc(&stack, item(n)), turn = 1; }
static int take(void) {
  ck_stack_entry_t *top = POP(&stack);
  if (!top || turn++ != 1) return content(top);
  ck_stack_entry_t *next = POP(&stack);
  ck_stack_push_mpmc(&stack, top);
  return content(next);
}

#elif defined(TRYING)
// BROKEN: a push that fails is not tried again.
static void put(int n) {
  while (!ck_stack_trypush_mpmc(&stack, item(n))) UNLESS_BROKEN(continue, break);
}
static int take(void) {
  ck_stack_entry_t *top;
  return ck_stack_trypop_mpmc(&stack, &top) ? content(top) : 0;
}

#elif defined(BATCH)
// BROKEN: the push is the one that allows no consumer meanwhile.
static void put(int n) { UNLESS_BROKEN(ck_stack_push_mpmc, ck_stack_push_mpnc)(&stack, item(n)); }
static int take(void) {
  int sum = 0;
  for (ck_stack_entry_t *link = ck_stack_batch_pop_mpmc(&stack); link; link = link->next) sum += content(link);
  return sum;
}

#elif defined(MPNC)
// BROKEN: two producers use the form for one.
#define TAKES(id) 0
static void put(int n) { UNLESS_BROKEN(ck_stack_push_mpnc, ck_stack_push_spnc)(&stack, item(n)); }
static int take(void) { return content(ck_stack_pop_npsc(&stack)); }
#endif

#include "container.h"
