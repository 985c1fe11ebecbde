// Concurrency Kit's rings.
#include "client.h"
#include <ck_ring.h>

static ck_ring_t ring;
static ck_ring_buffer_t buffer[4];
static int items[2];
static void init(void) { ck_ring_init(&ring, 4); }
static int *item(int n) { return items[n] = CONTENT(n), &items[n]; }
#define TAKE_WITH(dequeue)                                                                         \
  static int take(void) {                                                                          \
    int *found;                                                                                    \
    return dequeue(&ring, buffer, &found) ? *found : 0;                                            \
  }

#if defined(SPMC)
// BROKEN: two consumers use the form for one.
#define PUTS(id) (id ? 0 : 2)
static void put(int n) { ck_ring_enqueue_spmc(&ring, buffer, item(n)); }
TAKE_WITH(UNLESS_BROKEN(ck_ring_dequeue_spmc, ck_ring_dequeue_spsc))

#elif defined(MPSC)
// BROKEN: two producers use the form for one.
#define TAKES(id) (id ? 0 : 2)
static void put(int n) { UNLESS_BROKEN(ck_ring_enqueue_mpsc, ck_ring_enqueue_spsc)(&ring, buffer, item(n)); }
TAKE_WITH(ck_ring_dequeue_mpsc)

#elif defined(MPMC)
// BROKEN: two consumers use the form for one.
static void put(int n) { ck_ring_enqueue_mpmc(&ring, buffer, item(n)); }
TAKE_WITH(UNLESS_BROKEN(ck_ring_dequeue_mpmc, ck_ring_dequeue_mpsc))

#elif defined(RESERVED)
// BROKEN: the slot is committed before it is filled.
static void put(int n) {
  unsigned ticket;
  void **slot = ck_ring_enqueue_reserve_mpmc(&ring, buffer, &ticket);
  UNLESS_BROKEN(*slot = item(n), );
  ck_ring_enqueue_commit_mpmc(&ring, ticket);
  UNLESS_BROKEN(, *slot = item(n));
}
TAKE_WITH(ck_ring_trydequeue_mpmc)

#elif defined(TYPED)
// Whole structs are copied in and out. BROKEN: two producers use the form for one.
struct pair { int content, copy; } pairs[4];
CK_RING_PROTOTYPE(pair, pair)
static void put(int n) {
  struct pair pair = {CONTENT(n), CONTENT(n)};
  UNLESS_BROKEN(CK_RING_ENQUEUE_MPMC, CK_RING_ENQUEUE_SPMC)(pair, &ring, pairs, &pair);
}
static int take(void) {
  struct pair pair;
  return CK_RING_DEQUEUE_MPMC(pair, &ring, pairs, &pair) && pair.content == pair.copy ? pair.content : 0;
}
#endif

#include "container.h"
