/* Pointer arithmetic, casts, function pointers and the heap. */
#include <assert.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define container_of(pointer, type, member) ({ \
  const typeof(((type *)0)->member) *inner = (pointer); \
  (type *)((char *)inner - offsetof(type, member)); })

struct link { struct link *next; };
struct item { int key; struct link link; };
struct buffer { size_t length; int data[]; };
struct operations { int (*apply)(int, int); void (*done)(void *); };

static int add(int a, int b) { return a + b; }
static int subtract(int a, int b) { return a - b; }
static int (*pick(int which))(int, int) { return which ? add : &subtract; }
static void count(void *counter) { ++*(int *)counter; }
static void swap(int **a, int **b) { int *t = *a; *a = *b; *b = t; }
struct operations table[] = {{add, count}, {.apply = subtract, .done = free}};
struct link *shared;
volatile int one = 1;

static void arithmetic(void) {
  int row[5] = {0, 1, 2, 3, 4}, *p = row + one, *q = &row[5];
  assert(q - p == 4 && p < q && *p++ == 1 && *--q == 4 && p[-1] == 1);
  swap(&p, &q);
  assert(*p == 4 && *q == 2 && (char *)p - (char *)q == 8);
}

static void casts(void) {
  struct item item = {7};
  shared = (struct link *)((uintptr_t)&item.link | 1);
  assert((uintptr_t)shared & 1);
  struct link *plain = (void *)((uintptr_t)shared & ~(uintptr_t)1);
  assert(container_of(plain, struct item, link)->key == 7);
  assert(((struct link *)((char *)shared - 1))->next == NULL);
  static char letters[8] __attribute__((aligned(8))) = "abcdefg";
  assert(*(char *)(((uintptr_t)letters | 3) & ~(uintptr_t)1) == 'c');
#ifdef MARKED
  shared->next = NULL; // -DMARKED => reachable: bounds of item
#endif
  uint64_t stamped = (uint64_t)&item | (uint64_t)one << 48;
  assert(((struct item *)(stamped & 0xffffffffffff))->key == 7 && stamped >> 48 == 1);
  assert((int)(intptr_t)(void *)(intptr_t)-one == -1);
}

static void functions(void) {
  int calls = 0;
  table[one - 1].done(&calls);
  table[one].done(malloc(1));
  assert(table[one].apply(5, 3) == 2 && (*pick(one))(5, 3) == 8 && calls == 1 && pick(0) != add);
}

static void *checked_malloc(size_t size) {
  void *memory = malloc(size);
  if (!memory) abort();
  return memory;
}

static void *zeroed(size_t size) {
  void *memory = checked_malloc(size);
  return memset(memory, 0, size);
}

static void heap(void) {
  struct link *head = NULL;
  for (int key = 0; key < 3; key++) {
    struct item *item = checked_malloc(sizeof *item);
    *item = (struct item){key, {head}};
    head = &item->link;
  }
  int keys = 0;
  for (struct link *at = head; at; at = at->next) keys = keys * 10 + container_of(at, struct item, link)->key;
  assert(keys == 210);
  struct buffer *buffer = malloc(sizeof *buffer + 3 * sizeof(int));
  buffer->data[2] = 6;
  long *zeros = calloc(one + 2, sizeof *zeros);
  assert(zeros[2] == 0 && buffer->data[one + 1] == 6);
  free(buffer);
  struct item *cleared = zeroed(sizeof *cleared);
  assert(cleared->key == 0 && cleared->link.next == NULL);
}

static void arenas(void) {
  static char arena[64];
  memset(arena, 0, sizeof arena);
  struct item *first = (struct item *)(arena + 16 * one);
  struct item *größer = (struct item *)(((uintptr_t)malloc(128) + 1 + 63) & ~(uintptr_t)63);
  größer->key = 3;
  größer->link.next = &first->link;
  assert(größer->key == 3 && größer->link.next->next == NULL);
}

static int sum_of_squares(int count) {
  int squares[count], sum = 0;
  for (int i = 0; i < count; i++) squares[i] = i * i;
  for (int i = 0; i < count; i++) sum += squares[i];
  return sum;
}

int main(void) {
  arithmetic();
  casts();
  functions();
  heap();
  arenas();
  assert(sum_of_squares(one + 2) == 5);
}
