/* Cleanups, local labels, arrays of variable length, and the spellings of C23 and of old C. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#if __WORDSIZE != 64 && defined __linux__
#error an `#if` sees the macros of the system's headers
#endif

#define NOTE(name, value) int name __attribute__((cleanup(record))) = value
#define COUNT_TO(n) ({ __label__ again; int i = 0; again: if (++i < n) goto again; i; })

[[maybe_unused]] static thread_local bool unused = true;
static_assert(sizeof(long) == 8);
long order;
int length = 1;
void *(*allocate)(size_t) = malloc;

static void record(int *digit) { order = order * 10 + *digit; }

twice(n) { return 2 * n; }

static long leave_early(void) {
  NOTE(outer, 9);
  for (NOTE(i, 0);; i++) {
    NOTE(inner, i + 5);
    switch (i) {
    case 0: continue;
    case 1: break;
    }
    break;
  }
  int value = ({ NOTE(last, 3); last + 1; });
  return order + value;
}

static void cleanups(void) {
  long before = leave_early();
  assert(before == 5613 + 4 && order == 56139);
}

static void lengths(void) {
  length++;
  int cells[length];
  memset(cells, 0, sizeof cells);
  length++;
  assert(sizeof cells == 2 * sizeof(int) && cells[1] == 0);
}

static void __attribute__((destructor)) at_the_end(void) {
  assert(length == 3);
}

int main(void) {
  cleanups();
  lengths();
  struct point { int x, y; } origin = {1, 2};
  origin = (struct point){};
  assert(origin.y == 0);
  char **text = allocate(sizeof *text);
  *text = strdup("ab");
  assert(*text != nullptr && strlen(*text) == 2 && twice(COUNT_TO(2) + COUNT_TO(3)) == 10);
}
