/* Arrays, structs, unions, bit-fields and their initialisers. */
#include <assert.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct point { int x, y; };
struct shape {
  const char *name;
  struct point corners[2];
  union { long area; struct { int low, high; }; };
  unsigned filled : 1;
  int depth : 4;
};
struct list { struct list *next, *prev; };

struct shape square = {.name = "square", .corners = {[1] = {2, 3}}, .depth = -3};
struct list ring = {&ring, &ring};
int matrix[2][3] = {1, 2, 3, {4}};
int sparse[] = {[4] = 1, 2, [0 ... 1] = 7};
static const char *const words[] = {"zero", "one"};
int *inside = &matrix[1][0] + 1;
extern int late;
int tentative, tentative;

static struct point swapped(struct point p) { return (struct point){.x = p.y, .y = p.x}; }

static void initialisers(void) {
  assert(square.name[1] == 'q' && square.corners[0].y == 0 && square.corners[1].y == 3 && square.depth == -3);
  assert(ring.next->prev == &ring && sizeof sparse == 24 && sparse[1] == 7 && sparse[5] == 2);
  char text[8] = "hi";
  struct shape empty = {0}, nothing = {};
  assert(text[7] == 0 && !empty.name && !nothing.corners[1].x && words[1][2] == 'e' && late == 3 && !tentative);
}

static void copies(void) {
  struct point a = {1, 2}, b = swapped(a), both[2] = {a, b};
  a = swapped(a);
  square.corners[0] = both[1];
  assert(a.x == 2 && square.corners[0].y == 1 && swapped(b).x == 1);
  struct shape other = square;
  other.filled = 3, other.depth += 12;
  assert(other.filled == 1 && other.depth == -7 && other.corners[1].x == 2 && !square.filled);
}

static void indices(void) {
  int local[4], sum = 0;
  for (int i = 0; i < 4; i++) local[i] = i * i;
  *inside = 5;
  for (int (*row)[3] = matrix; row != matrix + 2; row++) sum += (*row)[1];
  assert(sum == 7 && local[matrix[0][2]] == 9 && 2 [sparse] == 0);
}

static void unions(void) {
  union { uint32_t whole; uint8_t bytes[4]; struct { uint16_t low, high; } half; } u = {0x01020304};
  u.bytes[3] = 9;
  assert(u.half.low == 0x0304 && u.whole == 0x09020304);
  struct shape s = {.low = 1, .high = 2};
  assert(s.area == 0x200000001);
}

static void clear(void *memory, size_t size) { memset(memory, 0, size); }

static void memory_functions(void) {
  struct point points[3], copy[3];
  memset(points, 0xff, sizeof points);
  points[1].y = 4;
  memcpy(copy, points, sizeof copy);
  assert(copy[0].x == -1 && copy[1].y == 4 && memcmp(copy, points, sizeof copy) == 0);
  clear(&copy[1], sizeof copy[1]);
  assert(copy[1].y == 0 && copy[2].x == -1 && memcmp(copy, points, sizeof copy) < 0);
  int row[4] = {1, 2, 3, 4};
  memmove(row + 1, row, 3 * sizeof *row);
  assert(row[3] == 3 && row[1] == 1);
  for (int count = 1; count < 3; count++) memset(row, 0, count * sizeof(int));
  assert(row[1] == 0 && row[2] == 2);
  char name[8];
  strcpy(name, words[1]);
  assert(strlen(name) == 3 && !strcmp(name, "one") && strncmp(name, "only", 2) == 0);
}

int late = 3;

int main(void) {
  initialisers();
  copies();
  indices();
  unions();
  memory_functions();
}
