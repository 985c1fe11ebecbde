/* Linux's futexes. The kernel has a full barrier in both waiting and waking. */

enum { FUTEX_WAIT, FUTEX_WAKE, FUTEX_WAIT_BITSET = 9, FUTEX_WAKE_BITSET, FUTEX_PRIVATE = 128, FUTEX_REALTIME = 256 };
#define EVERY_BIT 0xffffffffU

/* A slot for each thread. Those of threads that never wait stay 0, and so vanish from the program. */
static struct sleeper {
  /* What it sleeps on, or 0. */
  uint64_t key;
  /* The bits that do not wake it. */
  unsigned ignored;
} futex_sleepers[SET_SIZE];

/* A private wake does not reach a shared wait on the same word, nor the reverse. */
static uint64_t futex_key(const unsigned *word, int operation) { return (uint64_t)word + !(operation & FUTEX_PRIVATE); }

/* Returns an error number. As the manual warns, it may return 0 with no wake. */
static int futex_wait(const unsigned *word, int operation, unsigned expected, unsigned bits, int is_timed) {
  struct sleeper *own = &futex_sleepers[own_index()];
  __lazytso_atomic_begin();
  int sleeps = *word == expected;
  if (sleeps) own->key = futex_key(word, operation), own->ignored = ~bits;
  __lazytso_atomic_end();
  if (!sleeps) {
    __lazytso_show("futex wait: the value has changed");
    return EAGAIN;
  }
  __lazytso_show("futex wait");
  int needs_wake = __lazytso_hangs() && !is_timed && __lazytso_choose();
  __lazytso_atomic_begin();
  int is_woken = !own->key;
  __lazytso_block_unless(is_woken | !needs_wake);
  own->key = 0;
  __lazytso_atomic_end();
  if (is_woken) return 0;
  if (is_timed && __lazytso_choose()) {
    __lazytso_show("the wait times out");
    return ETIMEDOUT;
  }
  __lazytso_show("the wait ends with no wake");
  return 0;
}

static int sleeps_on(const struct sleeper *sleeper, uint64_t key, unsigned bits) {
  uint64_t own = sleeper->key;
  return own && own == key && (bits == EVERY_BIT || (bits & ~sleeper->ignored));
}

/* Wakes any `count` sleepers, but at least one, and returns how many. The word may have been freed. */
static int futex_wake(const unsigned *word, int operation, int count, unsigned bits) {
  uint64_t key = futex_key(word, operation);
  int wakes_all = count >= SET_SIZE, wanted = count < 1 ? 1 : count, ahead = 0, woken = 0;
  __lazytso_show("futex wake");
  __lazytso_atomic_begin();
  for (int thread = 0; thread < SET_SIZE; thread++)
    if (!wakes_all && sleeps_on(&futex_sleepers[thread], key, bits)) ahead++;
  for (int thread = 0; thread < SET_SIZE; thread++) {
    if (!sleeps_on(&futex_sleepers[thread], key, bits)) continue;
    /* A sleeper can be passed over if enough others are still ahead. */
    if (!wakes_all && (woken == wanted || (--ahead >= wanted - woken && __lazytso_choose()))) continue;
    futex_sleepers[thread].key = 0;
    woken++;
  }
  __lazytso_atomic_end();
  return woken;
}

static long futex(const unsigned *word, int operation, unsigned value, const struct timespec *timeout, unsigned bits) {
  int command = operation & ~(FUTEX_PRIVATE | FUTEX_REALTIME);
  int waits = command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET;
  if (!waits && command != FUTEX_WAKE && command != FUTEX_WAKE_BITSET)
    __lazytso_refuse("of the futex operations, only FUTEX_WAIT, FUTEX_WAKE and their bitset forms are modelled");
  if (command == FUTEX_WAIT || command == FUTEX_WAKE) bits = EVERY_BIT;
  if (waits && timeout && !is_duration(timeout)) return with_errno(EINVAL);
  if ((operation & FUTEX_REALTIME) && command != FUTEX_WAIT_BITSET) return with_errno(ENOSYS);
  if (!bits || (uint64_t)word % 4) return with_errno(EINVAL);
  if (waits) return with_errno(futex_wait(word, operation, value, bits, timeout != NULL));
  return futex_wake(word, operation, value, bits);
}
