/* A sequence lock: readers take no lock, and try again if a write came between.
 * -DBROKEN lets a reader start while a write is under way.
 *
 * expect: --unroll 2 => unreachable
 * expect: --unroll 2 --mm sc -DBROKEN => reachable
 */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

typedef struct {
  atomic_uint sequence;
} seqlock_t;

static void write_begin(seqlock_t *l) {
  unsigned even;
  do {
    even = atomic_load_explicit(&l->sequence, memory_order_relaxed) & ~1u;
  } while (!atomic_compare_exchange_weak(&l->sequence, &even, even + 1));
}

static void write_end(seqlock_t *l) {
  unsigned odd = atomic_load_explicit(&l->sequence, memory_order_relaxed);
  atomic_store_explicit(&l->sequence, odd + 1, memory_order_release);
}

static unsigned read_begin(seqlock_t *l) {
  unsigned sequence = atomic_load_explicit(&l->sequence, memory_order_acquire);
#ifndef BROKEN
  while (sequence & 1) sequence = atomic_load_explicit(&l->sequence, memory_order_acquire);
#endif
  return sequence;
}

static bool read_retry(seqlock_t *l, unsigned start) {
  atomic_thread_fence(memory_order_acquire);
  return atomic_load_explicit(&l->sequence, memory_order_relaxed) != start;
}

static struct {
  seqlock_t lock;
  atomic_int x, y;
} point;

static void *writer(void *argument) {
  int value = *(int *)argument;
  write_begin(&point.lock);
  atomic_store_explicit(&point.x, value, memory_order_relaxed);
  atomic_store_explicit(&point.y, -value, memory_order_relaxed);
  write_end(&point.lock);
  return NULL;
}

static void *reader(void *unused) {
  int x, y;
  unsigned start;
  do {
    start = read_begin(&point.lock);
    x = atomic_load_explicit(&point.x, memory_order_relaxed);
    y = atomic_load_explicit(&point.y, memory_order_relaxed);
  } while (read_retry(&point.lock, start));
  assert(x + y == 0);
  return NULL;
}

int main(void) {
  int values[2] = {1, 2};
  pthread_t threads[3];
  pthread_create(&threads[0], NULL, writer, &values[0]);
  pthread_create(&threads[1], NULL, writer, &values[1]);
  pthread_create(&threads[2], NULL, reader, NULL);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
}
