/* Copies and fills that meet other accesses of another size, and bit-fields among other members. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

typedef struct { int kind; union { int code; long count; struct { short x, y; }; }; } event_t;
typedef union { struct { atomic_int head, tail; }; char padding[64]; } line_t;
typedef struct { line_t line; char padding[4096]; size_t item_size; char *items; } queue_t;
struct pair { int first, second; } pair, bounds;
struct { char before; unsigned small : 3; bool ready : 1; signed char delta : 4; int wide : 7; char after; } flags = {.wide = -2};

static void put(queue_t *q, const void *item) {
  memcpy(q->items + q->line.tail * q->item_size, item, q->item_size);
  q->line.tail++;
}

static void get(queue_t *q, void *item) {
  while (q->line.head == q->line.tail) {
  }
  memcpy(item, q->items + q->line.head * q->item_size, q->item_size);
  q->line.head++;
}

static void *produce(void *queue) {
  event_t event = {.kind = 1, .x = -3, .y = 4};
  put(queue, &event);
  __atomic_store(&pair, &(struct pair){1, 1}, __ATOMIC_RELAXED);
  bounds = (struct pair){1, 1};
  flags.small = 13, flags.ready = 2, flags.delta = -3;
  return NULL;
}

int main(void) {
  queue_t *q = malloc(sizeof *q);
  memset(q, 0, sizeof *q);
  q->item_size = sizeof(event_t);
  q->items = malloc(2 * sizeof(event_t));
  pthread_t producer;
  pthread_create(&producer, NULL, produce, q);
  event_t event;
  get(q, &event);
  struct pair seen;
  __atomic_load(&pair, &seen, __ATOMIC_RELAXED);
#ifdef PLAIN_COPY
  seen = bounds;
#endif
  assert(seen.first == seen.second); // -DPLAIN_COPY => reachable: seen.first == seen.second
  flags.before = flags.after = 1;
  pthread_join(producer, NULL);
  assert(flags.before && flags.after && flags.small == 5 && flags.ready && flags.delta == -3 && flags.wide == -2);
  assert(event.kind == 1 && event.x == -3 && event.y == 4);
}
