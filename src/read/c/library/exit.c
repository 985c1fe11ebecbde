/* What runs when a thread or the process ends: exit handlers, and destructors of thread-specific data. */

enum { MOST_HANDLERS = 16 };

struct handlers {
  int count;
  void (*functions[MOST_HANDLERS])(void *);
  void *arguments[MOST_HANDLERS];
};

static struct handlers process_handlers;
static _Thread_local struct handlers thread_handlers;

static int add_handler(struct handlers *handlers, void (*function)(void *), void *argument) {
  int index = handlers->count;
  if (index == MOST_HANDLERS) __lazytso_refuse("more than 16 exit handlers or destructors of statics are not modelled");
  handlers->functions[index] = function;
  handlers->arguments[index] = argument;
  handlers->count = index + 1;
  return 0;
}

/* Last first. A handler may add others. */
static void run_handlers(struct handlers *handlers) {
  for (int count; (count = handlers->count);) {
    handlers->count = count - 1;
    handlers->functions[count - 1](handlers->arguments[count - 1]);
  }
}

void _ZNSt8ios_base4InitD1Ev(void *init) {}

int __cxa_atexit(void (*function)(void *), void *argument, void *library) {
  if (function == _ZNSt8ios_base4InitD1Ev) return 0;
  __lazytso_atomic_begin();
  add_handler(&process_handlers, function, argument);
  __lazytso_atomic_end();
  return 0;
}

static void call_plain_handler(void *function) {
  if (__lazytso_uses("atexit")) ((void (*)(void))function)();
}

int atexit(void (*function)(void)) { return __cxa_atexit(call_plain_handler, function, NULL); }

int __cxa_thread_atexit(void (*function)(void *), void *argument, void *library) {
  return add_handler(&thread_handlers, function, argument);
}

static void destroy_thread_locals(void) {
  if (__lazytso_uses("__cxa_thread_atexit")) run_handlers(&thread_handlers);
}

void __lazytso_after_main(void) {
  destroy_thread_locals();
  if (__lazytso_uses("atexit __cxa_atexit")) run_handlers(&process_handlers);
  __lazytso_run_destructors();
}

_Noreturn void exit(int status) {
  __lazytso_after_main();
  __lazytso_abandon();
}

_Noreturn void err(int status) { exit(status); }
_Noreturn void errx(int status) { exit(status); }
_Noreturn void abort(void) { __lazytso_abandon(); }
_Noreturn void _exit(int status) { __lazytso_abandon(); }
_Noreturn void _Exit(int status) { __lazytso_abandon(); }
_Noreturn void quick_exit(int status) { __lazytso_abandon(); }

/* glibc hands a deleted key out again. Here each is new, and to use one that glibc may have replaced fails. */

enum { MOST_KEYS = 8, DESTRUCTOR_ROUNDS = 4 };

static struct {
  unsigned made;
  /* Sets of keys. */
  unsigned live, with_destructor, replaced;
  void (*destructors[MOST_KEYS])(void *);
} keys;

static _Thread_local void *specific[MOST_KEYS];
/* The keys whose values in this thread await their destructor. */
static _Thread_local unsigned keys_to_destroy;

#define DELETES_KEYS __lazytso_uses("pthread_key_delete tss_delete")

static int is_live_key(unsigned key) { return key < MOST_KEYS && (keys.live >> key & 1); }

static int is_usable_key(unsigned key) {
  if (is_live_key(key)) return 1;
  if (DELETES_KEYS && key < MOST_KEYS && (keys.replaced >> key & 1)) MISUSE("the key has been deleted");
  return 0;
}

int pthread_key_create(unsigned *key, void (*destructor)(void *)) {
  __lazytso_atomic_begin();
  unsigned fresh = keys.made++;
  if (fresh == MOST_KEYS) __lazytso_refuse("more than 8 keys for thread-specific data are not modelled");
  if (DELETES_KEYS) keys.replaced = ((1 << fresh) - 1) & ~keys.live;
  keys.live |= 1 << fresh;
  if (destructor) keys.with_destructor |= 1 << fresh, keys.destructors[fresh] = destructor;
  __lazytso_atomic_end();
  *key = fresh;
  return 0;
}

int pthread_key_delete(unsigned key) {
  if (!is_usable_key(key)) return EINVAL;
  __sync_fetch_and_and(&keys.live, ~(1 << key));
  return 0;
}

void *pthread_getspecific(unsigned key) {
  if (DELETES_KEYS ? !is_usable_key(key) : key >= MOST_KEYS) return NULL;
  return specific[key];
}

int pthread_setspecific(unsigned key, const void *value) {
  if (!is_usable_key(key)) return EINVAL;
  specific[key] = (void *)value;
  keys_to_destroy = value ? keys_to_destroy | (keys.with_destructor & 1 << key) : keys_to_destroy & ~(1 << key);
  return 0;
}

/* Each round takes the keys in rising order, and a destructor may set values anew. */
static void destroy_specific_data(void) {
  if (!__lazytso_uses("pthread_setspecific tss_set")) return;
  for (unsigned round = 0, next = 0; keys_to_destroy;) {
    unsigned ahead = keys_to_destroy >> next << next;
    if (!ahead && ++round == DESTRUCTOR_ROUNDS) return;
    unsigned key = __builtin_ctz(ahead ? ahead : keys_to_destroy);
    void *value = specific[key];
    specific[key] = NULL;
    keys_to_destroy &= ~(1 << key);
    next = key + 1;
    if (is_live_key(key)) keys.destructors[key](value);
  }
}
