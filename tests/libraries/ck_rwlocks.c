// Concurrency Kit's reader-writer locks: a reader sees both stores of a writer, or neither.
// BROKEN: the writer takes the lock as a reader.
#include "client.h"

#define THREADS 3
#define BY_NAME(prefix)                                                                            \
  static void write_lock(int id) { prefix##_write_lock(&lock); }                                   \
  static void write_unlock(int id) { prefix##_write_unlock(&lock); }                               \
  static void read_lock(int id) { prefix##_read_lock(&lock); }                                     \
  static void read_unlock(int id) { prefix##_read_unlock(&lock); }
#define BY_COHORT(KIND, ...)                                                                       \
  CK_RWCOHORT_##KIND##_PROTOTYPE(plain)                                                            \
  static CK_RWCOHORT_##KIND##_INSTANCE(plain) lock;                                                \
  static void init(void) { init_cohorts(), CK_RWCOHORT_##KIND##_INIT(plain, &lock, ##__VA_ARGS__); } \
  static void write_lock(int id) { CK_RWCOHORT_##KIND##_WRITE_LOCK(plain, &lock, &cohorts[id], 0, 0); } \
  static void write_unlock(int id) { CK_RWCOHORT_##KIND##_WRITE_UNLOCK(plain, &lock, &cohorts[id], 0, 0); } \
  static void read_lock(int id) { CK_RWCOHORT_##KIND##_READ_LOCK(plain, &lock, &cohorts[id], 0, 0); } \
  static void read_unlock(int id) { CK_RWCOHORT_##KIND##_READ_UNLOCK(plain, &lock, &cohorts[id], 0, 0); }

// Thread 0 reads and thread 1 writes. A third thread writes too, where the lock allows it.
#if defined(RWLOCK)
#include <ck_rwlock.h>
static ck_rwlock_t lock;
static void init(void) { ck_rwlock_init(&lock); }
BY_NAME(ck_rwlock)

#elif defined(RECURSIVE)
#include <ck_rwlock.h>
static ck_rwlock_recursive_t lock = CK_RWLOCK_RECURSIVE_INITIALIZER;
static void init(void) {}
static void write_lock(int id) { ck_rwlock_recursive_write_lock(&lock, id), ck_rwlock_recursive_write_lock(&lock, id); }
static void write_unlock(int id) { ck_rwlock_recursive_write_unlock(&lock), ck_rwlock_recursive_write_unlock(&lock); }
static void read_lock(int id) { ck_rwlock_recursive_read_lock(&lock); }
static void read_unlock(int id) { ck_rwlock_recursive_read_unlock(&lock); }

#elif defined(PHASE_FAIR)
#include <ck_pflock.h>
static ck_pflock_t lock;
static void init(void) { ck_pflock_init(&lock); }
BY_NAME(ck_pflock)

#elif defined(TASK_FAIR)
#include <ck_tflock.h>
static ck_tflock_ticket_t lock;
static void init(void) { ck_tflock_ticket_init(&lock); }
BY_NAME(ck_tflock_ticket)

#elif defined(SINGLE_WRITER)
#include <ck_swlock.h>
#undef THREADS
#define THREADS 2
static ck_swlock_t lock;
static void init(void) { ck_swlock_init(&lock); }
BY_NAME(ck_swlock)

#elif defined(BIG_READER)
#include <ck_brlock.h>
static ck_brlock_t lock;
static ck_brlock_reader_t readers[3];
static void init(void) { ck_brlock_init(&lock); }
static void write_lock(int id) { ck_brlock_write_lock(&lock); }
static void write_unlock(int id) { ck_brlock_write_unlock(&lock); }
static void read_lock(int id) { ck_brlock_read_register(&lock, &readers[id]), ck_brlock_read_lock(&lock, &readers[id]); }
static void read_unlock(int id) { ck_brlock_read_unlock(&readers[id]), ck_brlock_read_unregister(&lock, &readers[id]); }

#elif defined(BYTE_LOCK)
// Readers store bytes, and the writer loads eight at a time.
#include <ck_bytelock.h>
static ck_bytelock_t lock = CK_BYTELOCK_INITIALIZER;
static void init(void) {}
static void write_lock(int id) { ck_bytelock_write_lock(&lock, id + 1); }
static void write_unlock(int id) { ck_bytelock_write_unlock(&lock); }
static void read_lock(int id) { ck_bytelock_read_lock(&lock, id + 1); }
static void read_unlock(int id) { ck_bytelock_read_unlock(&lock, id + 1); }

#elif defined(COHORT_FOR_WRITERS) || defined(COHORT_FOR_READERS) || defined(COHORT_FOR_NEITHER)
#include "cohort.h"
#include <ck_rwcohort.h>
#undef THREADS
#define THREADS 2
#ifdef COHORT_FOR_WRITERS
BY_COHORT(WP, 1)
#endif
#ifdef COHORT_FOR_READERS
BY_COHORT(RP, 1)
#endif
#ifdef COHORT_FOR_NEITHER
BY_COHORT(NEUTRAL)
#endif
#endif

static volatile int first, second;

static void work(int id) {
  if (id == 0) {
    read_lock(id);
    assert(first == second);
    read_unlock(id);
  } else {
    UNLESS_BROKEN(write_lock, read_lock)(id);
    first++;
    second++;
    UNLESS_BROKEN(write_unlock, read_unlock)(id);
  }
}

int main(void) {
  init();
  run(THREADS);
  assert(second == THREADS - 1);
}
