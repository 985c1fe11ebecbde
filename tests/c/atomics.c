/* What each atomic operation returns and leaves behind. */
#include <assert.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct pair { int32_t index, tag; };
struct wide { void *pointer; uintptr_t tag; };
atomic_int number = ATOMIC_VAR_INIT(5);
_Atomic uint8_t small = 255;
atomic_flag flag = ATOMIC_FLAG_INIT;
long row[4];
_Atomic(long *) cursor = row;
_Atomic struct pair pair;
_Atomic struct wide wide;
unsigned plain;

static void standard(void) {
  assert(atomic_fetch_add(&number, 2) == 5 && atomic_fetch_sub_explicit(&number, 1, memory_order_relaxed) == 7);
  assert(atomic_fetch_or(&number, 1) == 6 && atomic_fetch_and(&number, 3) == 7 && atomic_fetch_xor(&number, 1) == 3);
  int expected = 9;
  assert(!atomic_compare_exchange_strong(&number, &expected, 4) && expected == 2);
  assert(atomic_compare_exchange_strong(&number, &expected, 4) && atomic_exchange(&number, 1) == 4);
  assert(number++ == 1 && (number *= 3) == 6 && ++small == 0 && atomic_is_lock_free(&number));
  assert(!atomic_flag_test_and_set(&flag) && atomic_flag_test_and_set_explicit(&flag, memory_order_acquire));
  atomic_flag_clear(&flag);
  atomic_signal_fence(memory_order_seq_cst);
  cursor += 2;
  assert(!atomic_flag_test_and_set(&flag) && atomic_load(&cursor) == &row[2]);
}

static void structs(void) {
  struct pair old = atomic_load(&pair), new = {old.index - 1, old.tag + 1};
  assert(atomic_compare_exchange_strong(&pair, &old, new) && !atomic_compare_exchange_strong(&pair, &old, new));
  assert(old.index == -1 && old.tag == 1);
  struct wide seen = wide;
  assert(atomic_compare_exchange_strong(&wide, &seen, ((struct wide){row, 1})));
  seen = atomic_load(&wide);
  assert(seen.pointer == row && seen.tag == 1);
}

static void gnu(void) {
  unsigned value = 3, old;
  __atomic_store(&plain, &value, __ATOMIC_RELEASE);
  assert(__atomic_add_fetch(&plain, 1, __ATOMIC_SEQ_CST) == 4 && __atomic_fetch_nand(&plain, 6, 0) == 4);
  __atomic_exchange(&plain, &value, &old, __ATOMIC_ACQ_REL);
  assert(old == ~4u && __atomic_load_n(&plain, __ATOMIC_ACQUIRE) == 3);
  assert(__atomic_compare_exchange_n(&plain, &value, 8, false, __ATOMIC_SEQ_CST, __ATOMIC_RELAXED));
  assert(__sync_val_compare_and_swap(&plain, 1, 2) == 8 && __sync_bool_compare_and_swap(&plain, 8, 2));
  assert(__sync_sub_and_fetch(&plain, 3) == -1u && __sync_lock_test_and_set(&plain, 1) == -1u);
  __sync_lock_release(&plain);
  assert(__sync_fetch_and_or(&plain, 2) == 0 && plain == 2);
}

int main(void) {
  standard();
  structs();
  gnu();
}
