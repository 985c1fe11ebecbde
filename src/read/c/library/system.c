/* The process, the machine, clocks and chance. No system call here drains the buffer. */

enum { PROCESS_ID = 4321 };

int getpid(void) { return PROCESS_ID; }
int gettid(void) { return PROCESS_ID + ME - 1; }

enum { SYS_SCHED_YIELD = 24, SYS_GETPID = 39, SYS_GETTID = 186, SYS_FUTEX = 202, SYS_MEMBARRIER = 324 };

long syscall(long number, ...) {
#define ARGUMENT __lazytso_call_argument
  if (number == SYS_FUTEX)
    return futex((void *)ARGUMENT(1), ARGUMENT(2), ARGUMENT(3), (void *)ARGUMENT(4), ARGUMENT(6));
  if (number == SYS_GETTID) return PROCESS_ID + ME - 1;
  if (number == SYS_GETPID) return PROCESS_ID;
  if (number == SYS_SCHED_YIELD) return 0;
  if (number == SYS_MEMBARRIER) __lazytso_refuse("the system call `membarrier` is not modelled");
  __lazytso_refuse("`syscall` is modelled only for futex, gettid, getpid and sched_yield");
}

/* Sleeping. Any thread may be slow at any time, so a sleep adds nothing. */

NO_EFFECT(sched_yield)
NO_EFFECT(pthread_yield)
NO_EFFECT(sleep)
NO_EFFECT(usleep)

static int check_duration(const struct timespec *time) { return is_duration(time) ? 0 : EINVAL; }

int nanosleep(const struct timespec *time, struct timespec *left) { return with_errno(check_duration(time)); }
int clock_nanosleep(int clock, int flags, const struct timespec *time, void *left) { return check_duration(time); }

static int sleep_unless_for_ever(int is_timed) {
  if (!is_timed) WAIT_UNTIL(0);
  return 0;
}

int pause(void) { return sleep_unless_for_ever(0); }

int poll(void *files, size_t count, int milliseconds) {
  if (count) __lazytso_refuse("`poll` is modelled only as a sleep, with no files");
  return sleep_unless_for_ever(milliseconds >= 0);
}

int select(int count, void *readable, void *writable, void *failed, long *timeout) {
  if (count && (readable || writable || failed))
    __lazytso_refuse("`select` is modelled only as a sleep, with no files");
  if (timeout && (timeout[0] < 0 || timeout[1] < 0)) return with_errno(EINVAL);
  if (timeout) timeout[0] = timeout[1] = 0;
  return sleep_unless_for_ever(timeout != NULL);
}

/* A clock may show any time. */

static long any_seconds(void) { return (unsigned)__lazytso_any(); }

static long any_below(unsigned limit) {
  uint64_t value = __lazytso_any();
  return value < limit ? value : 0;
}

long time(long *result) {
  long now = any_seconds();
  if (result) *result = now;
  return now;
}

long clock(void) { return any_seconds(); }

static int read_clock(int clock, struct timespec *time) {
  if (clock > 11) return with_errno(EINVAL);
  time->seconds = any_seconds();
  time->nanoseconds = any_below(1000000000);
  return 0;
}

int clock_gettime(int clock, struct timespec *time) { return read_clock(clock, time); }
int timespec_get(struct timespec *time, int base) { return base == 1 && !read_clock(CLOCK_REALTIME, time); }

int gettimeofday(long *time, void *zone) {
  if (time) time[0] = any_seconds(), time[1] = any_below(1000000);
  return 0;
}

/* Random numbers may be anything, whatever the seed. */

static int any_natural(void) { return __lazytso_any() & INT_MAX; }

NO_EFFECT(srand)
NO_EFFECT(srandom)
NO_EFFECT(srand48)
int rand(void) { return any_natural(); }
long random(void) { return any_natural(); }
long lrand48(void) { return any_natural(); }
long mrand48(void) { return (int)__lazytso_any(); }
unsigned arc4random(void) { return __lazytso_any(); }

int rand_r(unsigned *seed) {
  *seed = __lazytso_any();
  return any_natural();
}

/* Processors. Every thread has a buffer of its own, wherever it is pinned. */

/* This is never defined, so it has any value, and the same one throughout. */
extern unsigned char __lazytso_further_processors;

static int processors(void) { return 1 + __lazytso_further_processors; }

int get_nprocs(void) { return processors(); }
int get_nprocs_conf(void) { return processors(); }
int sched_getcpu(void) { return any_below(processors()); }
int getpagesize(void) { return PAGE; }

long sysconf(int name) {
  enum { CLOCK_TICKS = 2, PAGE_SIZE = 30, STACK_MIN = 75, PROCESSORS = 83, PROCESSORS_ONLINE = 84, CACHE_LINE = 190 };
  if (name == PROCESSORS || name == PROCESSORS_ONLINE) return processors();
  if (name == PAGE_SIZE) return PAGE;
  if (name == CACHE_LINE) return 64;
  if (name == CLOCK_TICKS) return 100;
  if (name == STACK_MIN) return SMALLEST_STACK;
  __lazytso_refuse("`sysconf` is modelled only for processors, clock ticks, and the sizes of pages, lines and stacks");
}

/* The machine is taken to have a processor of any set, unless that is known to have none of the first 256. */
static int set_affinity(size_t size, const uint64_t *set) {
  touch_range(set, size);
  if (!__lazytso_is_constant(size) || size < 32) return size ? 0 : EINVAL;
  uint64_t some = set[0] | set[1] | set[2] | set[3];
  return __lazytso_is_constant(some) && !some ? EINVAL : 0;
}

/* Any of the first 256 processors, but at least one. */
static int get_affinity(size_t size, uint64_t *set) {
  if (!size || size % 8) return EINVAL;
  uint64_t some = 0;
  for (size_t word = 0; word < size / 8; word++) some |= set[word] = word < 4 ? __lazytso_any() : 0;
  if (!some) set[0] = 1;
  return 0;
}

int sched_setaffinity(int thread, size_t size, const void *set) { return with_errno(set_affinity(size, set)); }
int sched_getaffinity(int thread, size_t size, uint64_t *set) { return with_errno(get_affinity(size, set)); }
int pthread_setaffinity_np(void *thread, size_t size, void *set) { return check_handle(thread), set_affinity(size, set); }
int pthread_getaffinity_np(void *thread, size_t size, void *set) { return check_handle(thread), get_affinity(size, set); }
NO_EFFECT(pthread_attr_setaffinity_np)

int __sched_cpucount(size_t size, const uint64_t *set) {
  int count = 0;
  for (size_t word = 0; word < size / 8; word++) count += __builtin_popcountl(set[word]);
  return count;
}

int pthread_setname_np(void *thread, const char *name) {
  check_handle(thread);
  __lazytso_touch(name);
  return __lazytso_result_is_used() && bounded_length(name, 16) == 16 ? ERANGE : 0;
}

/* No signal is ever delivered, and no process forks. A mask is only kept, to be read back. */

enum { SIGNALS = 64, SIG_BLOCK = 0, SIG_UNBLOCK, SIG_SETMASK };
/* glibc keeps two signals for itself, and Linux lets nobody block SIGKILL and SIGSTOP. */
#define OWN_SIGNALS (3UL << 31)
#define UNBLOCKABLE (OWN_SIGNALS | 1 << 8 | 1 << 18)

static uint64_t signal_bit(unsigned number) { return number - 1 < SIGNALS ? 1UL << (number - 1) & ~OWN_SIGNALS : 0; }

static int change_signals(uint64_t *set, uint64_t bit, int adds) {
  if (!bit) return with_errno(EINVAL);
  *set = adds ? *set | bit : *set & ~bit;
  return 0;
}

int sigemptyset(uint64_t *set) { return *set = 0; }
int sigfillset(uint64_t *set) { return *set = ~OWN_SIGNALS, 0; }
int sigaddset(uint64_t *set, int number) { return change_signals(set, signal_bit(number), 1); }
int sigdelset(uint64_t *set, int number) { return change_signals(set, signal_bit(number), 0); }
int sigismember(uint64_t *set, unsigned number) {
  return number - 1 < SIGNALS ? *set >> (number - 1) & 1 : with_errno(EINVAL);
}

/* A thread inherits its first mask, which here may be any. */
static _Thread_local uint64_t blocked_signals;
static _Thread_local int has_signal_mask;

int pthread_sigmask(int how, const uint64_t *set, uint64_t *old) {
  if (set && (unsigned)how > SIG_SETMASK) return EINVAL;
  uint64_t before = (has_signal_mask ? blocked_signals : __lazytso_any()) & ~UNBLOCKABLE;
  blocked_signals = !set ? before : how == SIG_BLOCK ? before | *set : how == SIG_UNBLOCK ? before & ~*set : *set;
  has_signal_mask = 1;
  if (old) *old = before;
  return 0;
}

int sigprocmask(int how, const uint64_t *set, uint64_t *old) { return with_errno(pthread_sigmask(how, set, old)); }
NO_EFFECT(pthread_atfork)

/* A variable may be missing, or hold any short text. */
char *getenv(const char *name) {
  enum { LONGEST = 15 };
  __lazytso_touch(name);
  if (__lazytso_choose()) return NULL;
  char *value = __lazytso_allocate(HEAP, LONGEST + 1, 1, 0, NULL);
  value[LONGEST] = 0;
  return value;
}
