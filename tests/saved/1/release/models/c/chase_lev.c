/* The work-stealing deque of Chase and Lev, with a fixed capacity. The owner pushes and takes at
 * the bottom, and a thief steals at the top. Each task must run once.
 * -DBROKEN drops the fence in `take`. That is still correct under SC, but on x86 the thief can
 * miss the new `bottom`, and both get the same task.
 *
 * expect: --unroll 2 => unreachable
 * expect: --unroll 2 --mm sc -DBROKEN => unreachable
 * expect: --unroll 2 --mm tso -DBROKEN => reachable
 */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

enum { CAPACITY = 4, TASKS = 2, NONE = -1 };

typedef struct {
  atomic_long top, bottom;
  atomic_int tasks[CAPACITY];
} deque_t;

static void push(deque_t *d, int task) {
  long bottom = atomic_load_explicit(&d->bottom, memory_order_relaxed);
  assert(bottom - atomic_load_explicit(&d->top, memory_order_acquire) < CAPACITY);
  atomic_store_explicit(&d->tasks[bottom % CAPACITY], task, memory_order_relaxed);
  atomic_store_explicit(&d->bottom, bottom + 1, memory_order_release);
}

static int take(deque_t *d) {
  long bottom = atomic_load_explicit(&d->bottom, memory_order_relaxed) - 1;
  atomic_store_explicit(&d->bottom, bottom, memory_order_relaxed);
#ifndef BROKEN
  atomic_thread_fence(memory_order_seq_cst);
#endif
  long top = atomic_load_explicit(&d->top, memory_order_relaxed);
  int task = NONE;
  if (top <= bottom) {
    task = atomic_load_explicit(&d->tasks[bottom % CAPACITY], memory_order_relaxed);
    if (top < bottom) return task;
    if (!atomic_compare_exchange_strong(&d->top, &top, top + 1)) task = NONE;
  }
  atomic_store_explicit(&d->bottom, bottom + 1, memory_order_relaxed);
  return task;
}

static int steal(deque_t *d) {
  long top = atomic_load_explicit(&d->top, memory_order_acquire);
  atomic_thread_fence(memory_order_seq_cst);
  if (top >= atomic_load_explicit(&d->bottom, memory_order_acquire)) return NONE;
  int task = atomic_load_explicit(&d->tasks[top % CAPACITY], memory_order_relaxed);
  return atomic_compare_exchange_strong(&d->top, &top, top + 1) ? task : NONE;
}

static deque_t deque;
static atomic_int runs[TASKS];

static void run(int task) {
  if (task != NONE) atomic_fetch_add(&runs[task], 1);
}

static void *thief(void *unused) {
  for (int i = 0; i < TASKS; i++) run(steal(&deque));
  return NULL;
}

int main(void) {
  pthread_t other;
  pthread_create(&other, NULL, thief, NULL);
  for (int task = 0; task < TASKS; task++) push(&deque, task);
  for (int i = 0; i < TASKS; i++) run(take(&deque));
  pthread_join(other, NULL);
  for (int task = 0; task < TASKS; task++) assert(runs[task] == 1);
}
