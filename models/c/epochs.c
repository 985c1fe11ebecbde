/* Fraser's epoch-based reclamation. What was unlinked in one epoch is freed two epochs later, and the epoch
 * advances only when every active thread has seen it. -DBROKEN leaves out the fence on becoming active.
 *
 * expect: --hangs => unreachable
 * expect: --mm sc -DBROKEN => unreachable
 * expect: -DBROKEN => reachable
 */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum { IDLE = -1, EPOCHS = 3, UPDATES = 3 };

static atomic_int epoch, reader_epoch = IDLE;
static int *_Atomic current;
static int *limbo[EPOCHS];

static void pin(void) {
  atomic_store_explicit(&reader_epoch, atomic_load(&epoch), memory_order_relaxed);
#ifndef BROKEN
  atomic_thread_fence(memory_order_seq_cst);
#endif
}

static void unpin(void) { atomic_store_explicit(&reader_epoch, IDLE, memory_order_release); }

/* Waits for the reader, moves on to the next epoch, and frees what is then two epochs old. */
static void advance(void) {
  int now = atomic_load(&epoch), seen;
  do seen = atomic_load(&reader_epoch);
  while (seen != IDLE && seen != now);
  atomic_store(&epoch, (now + 1) % EPOCHS);
  free(limbo[(now + 2) % EPOCHS]);
  limbo[(now + 2) % EPOCHS] = NULL;
}

static int *new_value(int value) {
  int *cell = malloc(sizeof *cell);
  *cell = value;
  return cell;
}

static void *read_value(void *unused) {
  pin();
  int value = *atomic_load_explicit(&current, memory_order_acquire);
  unpin();
  assert(0 <= value && value <= UPDATES);
  return NULL;
}

int main(void) {
  pthread_t reader;
  atomic_init(&current, new_value(0));
  pthread_create(&reader, NULL, read_value, NULL);
  for (int value = 1; value <= UPDATES; value++) {
    limbo[atomic_load(&epoch)] = atomic_exchange(&current, new_value(value));
    advance();
  }
  pthread_join(reader, NULL);
  for (int i = 0; i < EPOCHS; i++) free(limbo[i]);
  free(current);
}
