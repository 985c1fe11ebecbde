/* A `pthread_t` is the address of a thread's `struct thread`, or one that it has inherited: glibc gives a new
   thread the stack of the last that is gone, and so its handle. That is modelled where a program could tell. */

/* A thread's `claim` is 0, this, or the thread that joins it. */
enum { DETACHED = 1 };

#define REUSES_HANDLES __lazytso_asks_for_identity()
#define DETACHES __lazytso_uses("pthread_detach thrd_detach pthread_attr_setdetachstate _ZNSt6thread6detachEv")

/* The last one released comes first. */
static struct thread *spare_handles;

static struct thread *handle_of(struct thread *thread) {
  struct thread *inherited = REUSES_HANDLES ? thread->inherited : NULL;
  return inherited ? inherited : thread;
}

static struct thread *thread_of(struct thread *handle) {
  struct thread *heir = REUSES_HANDLES && handle ? handle->heir : NULL;
  return heir ? heir : handle;
}

static struct thread *new_handle(struct thread *thread) {
  if (!REUSES_HANDLES || !spare_handles || __lazytso_choose()) return thread;
  __lazytso_atomic_begin();
  struct thread *spare = spare_handles;
  if (spare) spare_handles = spare->next_spare, spare->heir = thread, thread->inherited = spare;
  __lazytso_atomic_end();
  if (!spare) return thread;
  __lazytso_show("the new thread gets the handle of one that is gone");
  return spare;
}

static void release_handle(struct thread *thread) {
  if (!REUSES_HANDLES) return;
  struct thread *handle = handle_of(thread);
  __lazytso_atomic_begin();
  handle->next_spare = spare_handles;
  spare_handles = handle;
  __lazytso_atomic_end();
}

/* A detached thread is gone at the later of two calls of this: when it is detached, and when it ends. */
static void let_go(struct thread *thread) {
  if (REUSES_HANDLES && DETACHES && __sync_fetch_and_add(&thread->times_let_go, 1)) release_handle(thread);
}

#define CHECKS_HANDLES "pthread_setschedparam pthread_setaffinity_np pthread_getaffinity_np pthread_setname_np"

static void check_handle(struct thread *handle) {
  struct thread *thread = thread_of(handle);
  if (thread != __lazytso_self() && thread->claim && thread->finished) MISUSE("the thread is gone");
}

struct thread *pthread_self(void) { return handle_of(__lazytso_self()); }
int pthread_equal(struct thread *a, struct thread *b) { return a == b; }
