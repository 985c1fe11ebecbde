/* Accesses that go wrong are reported, with no assertion to ask for it. */
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

#ifndef CASE
#define CASE 0
#endif

struct node { int key; int slots[2]; struct node *next; };
struct node *head;
int table[3], index_ = 2;
void (*hook)(void);

void *publish(void *unused) {
  head = calloc(1, sizeof *head);
  index_++;
  return NULL;
}

int main(void) {
  pthread_t thread;
  int local[3] = {0}, *unset, *heap = malloc(3 * sizeof(int)), *sized = malloc(index_ * sizeof(int));
  pthread_create(&thread, NULL, publish, NULL);
  switch (CASE) {
  case 1: return head->key; // -DCASE=1 => reachable: null pointer
  case 2: table[index_] = 1; break; // -DCASE=2 => reachable: bounds of table
  case 3: return local[index_]; // -DCASE=3 => reachable: bounds
  case 4: heap[index_] = 1; break; // -DCASE=4 => reachable: bounds of malloc
  case 5: sized[index_ - 1] = 1; break; // -DCASE=5 => reachable: bounds of malloc
  case 6: *unset = 1; break; // -DCASE=6 => reachable: pointer
  case 7: hook(); break; // -DCASE=7 => reachable: function pointer
  case 8: if (head) head->slots[index_ - 1] = 1; break; // -DCASE=8 => reachable: bounds
  case 9: return table[index_ - 3]; // -DCASE=9 => reachable: bounds of table
  case 10: *(int *)0x1234567 = 1; break; // -DCASE=10 => reachable: invalid
  case 11: if (head) (void)head->next->key; break; // -DCASE=11 => reachable: null pointer
  case 12: pthread_mutex_lock(NULL); break; // -DCASE=12 => reachable: null pointer
  }
  int *end = &table[3];
  assert(end[index_ - 5] == 0 && (!head || !head->next));
}
