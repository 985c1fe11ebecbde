/* Linux's futexes. The kernel has a full barrier in both waiting and waking. */

enum { FUTEX_WAIT, FUTEX_WAKE, FUTEX_WAIT_BITSET = 9, FUTEX_WAKE_BITSET, FUTEX_PRIVATE = 128, FUTEX_REALTIME = 256 };
#define EVERY_BIT 0xffffffffU

static struct {
  uint64_t sleepers;
  /* For each thread: what it sleeps on, and the bits that do not wake it. */
  uint64_t keys[SET_SIZE];
  unsigned ignored[SET_SIZE];
} futexes;

/* A private wake does not reach a shared wait on the same word, nor the reverse. */
static uint64_t futex_key(const unsigned *word, int operation) { return (uint64_t)word + !(operation & FUTEX_PRIVATE); }

/* Returns an error number. As the manual warns, it may return 0 with no wake. */
static int futex_wait(const unsigned *word, int operation, unsigned expected, unsigned bits, int is_timed) {
  uint64_t own = own_bit();
  __lazytso_atomic_begin();
  int sleeps = *word == expected;
  if (sleeps) {
    futexes.keys[ME - 1] = futex_key(word, operation);
    futexes.ignored[ME - 1] = ~bits;
    futexes.sleepers |= own;
  }
  __lazytso_atomic_end();
  if (!sleeps) {
    __lazytso_show("futex wait: the value has changed");
    return EAGAIN;
  }
  __lazytso_show("futex wait");
  int needs_wake = __lazytso_hangs() && !is_timed && __lazytso_choose();
  __lazytso_atomic_begin();
  uint64_t sleepers = futexes.sleepers;
  __lazytso_block_unless(!(sleepers & own) | !needs_wake);
  futexes.sleepers = sleepers & ~own;
  __lazytso_atomic_end();
  if (!(sleepers & own)) return 0;
  if (is_timed && __lazytso_choose()) {
    __lazytso_show("the wait times out");
    return ETIMEDOUT;
  }
  __lazytso_show("the wait ends with no wake");
  return 0;
}

static uint64_t sleepers_on(uint64_t sleepers, uint64_t key, unsigned bits) {
  uint64_t matching = 0;
  for (; sleepers; sleepers &= sleepers - 1) {
    int thread = __builtin_ctzl(sleepers);
    if (futexes.keys[thread] == key && (bits == EVERY_BIT || (bits & ~futexes.ignored[thread])))
      matching |= sleepers & -sleepers;
  }
  return matching;
}

/* Any `count` members, or all if there are no more. */
static uint64_t some_of(uint64_t set, int count) {
  if (count >= SET_SIZE) return set;
  if (count <= 1) return one_of(set);
  while (__builtin_popcountl(set) > count) set &= ~one_of(set);
  return set;
}

/* Returns how many it woke. The word is not read, so it may have been freed. A count of 0 wakes one. */
static int futex_wake(const unsigned *word, int operation, int count, unsigned bits) {
  __lazytso_show("futex wake");
  __lazytso_atomic_begin();
  uint64_t sleepers = futexes.sleepers, woken = some_of(sleepers_on(sleepers, futex_key(word, operation), bits), count);
  if (woken) futexes.sleepers = sleepers & ~woken;
  __lazytso_atomic_end();
  return __builtin_popcountl(woken);
}

static long futex(const unsigned *word, int operation, unsigned value, const struct timespec *timeout, unsigned bits) {
  int command = operation & ~(FUTEX_PRIVATE | FUTEX_REALTIME);
  int waits = command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET;
  if (!waits && command != FUTEX_WAKE && command != FUTEX_WAKE_BITSET)
    __lazytso_refuse("of the futex operations, only FUTEX_WAIT, FUTEX_WAKE and their bitset forms are modelled");
  if (command == FUTEX_WAIT || command == FUTEX_WAKE) bits = EVERY_BIT;
  if (waits && timeout && (timeout->seconds < 0 || !is_normalised(timeout))) return with_errno(EINVAL);
  if ((operation & FUTEX_REALTIME) && command != FUTEX_WAIT_BITSET) return with_errno(ENOSYS);
  if (!bits || (uint64_t)word % 4) return with_errno(EINVAL);
  if (waits) return with_errno(futex_wait(word, operation, value, bits, timeout != NULL));
  return futex_wake(word, operation, value, bits);
}
