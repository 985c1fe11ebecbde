/* What the models ask of the front end. These functions have no body: lowering gives each its meaning.

   The models are compiled as one unit. A definition in the program wins over theirs, but their own calls
   reach it only where theirs is REPLACEABLE. "The call" is the
   outermost call into the library from the program's code; a function that the library calls back is the
   program's code again. The library's steps are hidden in traces, and have the position of the call.

   A branch on a constant is folded while lowering, so the side that is not taken costs nothing. A loop of
   the library is unrolled for as long as its tests are constants, which includes bytes of string literals.
   Every `const char *` here is a string literal, though it may have been passed down. */

#define REPLACEABLE __attribute__((weak))

/* Constants */

/* Whether hangs are looked for. */
int __lazytso_hangs(void);
/* Whether the program, apart from the library, refers to one of these functions. Spaces part the names. */
int __lazytso_uses(const char *names);
/* Whether an initialiser may make some mutex recursive, or have it check for errors. */
int __lazytso_has_mutex_kinds(void);
/* Whether anything may run when the process ends. */
int __lazytso_has_exit_handlers(void);
/* Whether the program asks which thread it is in, or whether two are the same. If it does not, the linker
   refuses to compare the handle of a joined thread with a later one. */
int __lazytso_asks_for_identity(void);
/* Whether the program looks at what the call returns. */
int __lazytso_result_is_used(void);
/* Whether the call is made by the headers of libstdc++. */
int __lazytso_is_called_by_std(void);
/* Whether the value is a constant. */
int __lazytso_is_constant(long value);
/* The call's argument, fixed or variadic, with zeros above its width. `index` is a constant and counts
   from 0. An argument that is missing is 0. (This is as constant as the argument is.) */
long __lazytso_call_argument(int index);

/* Steps */

/* An atomic section, which drains the buffer at both ends. Sections nest. */
void __lazytso_atomic_begin(void);
void __lazytso_atomic_end(void);
void __lazytso_fence(void);
/* A bare `assume`: the thread is blocked here if the condition is 0. Where hangs are looked for, the models
   use it only in an atomic section that also loads what the condition depends on. */
void __lazytso_block_unless(int condition);
/* 0 or 1. Every search tries both. */
int __lazytso_choose(void);
/* Any 64 bits, which a search need not enumerate. */
unsigned long __lazytso_any(void);
/* A step with no effect that a trace shows: as this text, or as the name of the call if it is null. */
void __lazytso_show(const char *text);

/* Ends */

enum { FAULT_ERROR, FAULT_MISUSE };
/* A failure. Its text is "NAME OF THE CALL: text", or the name alone if the text is null. */
_Noreturn void __lazytso_fail(int kind, const char *text);
/* What is not modelled. The text is the whole reason. */
_Noreturn void __lazytso_refuse(const char *text);
/* The process is over, or the computation is discarded. That is neither a failure nor a hang. */
_Noreturn void __lazytso_abandon(void);

/* Memory. Copies and fills are `__builtin_memcpy`, `__builtin_memmove` and `__builtin_memset`. */

enum storage { HEAP, MAPPING };
/* A block that is named after the call, as in `malloc@24`. It is never null. `zeroed` is a constant.
   If `grows` is not null it is a live block, and may be given back with the new size and its content. */
void *__lazytso_allocate(enum storage, unsigned long size, unsigned long alignment, int zeroed, void *grows);
/* Does nothing for null, and fails for anything else but the start of a live block. It is no fence. */
void __lazytso_free(enum storage, void *block);
/* The size that a live block was allocated with. */
unsigned long __lazytso_block_size(enum storage, void *block);
/* Fails where a load of the byte would, but loads nothing from it. */
void __lazytso_touch(const void *byte);

/* Threads */

/* Each thread has one of these, which is 0 at first and lives for ever. */
struct thread {
  long started, finished;
  void *result;
  /* Who joins it, or that it is detached. */
  long claim;
  /* The thread's waiting is a hang only while this is not 0. That of `main` always is. */
  long awaited;
  /* For `handles.c`: the handle that it has in place of its own, and the thread that has its own now. */
  struct thread *inherited, *heir, *next_spare;
  long times_let_go;
};

/* Takes a thread from the pool of this place, for each function that `routine` may be, and names it after
   that function. From the start of the program that thread runs `runner(routine)`, in which both are
   constants. The runner waits to be started, and does not return. */
struct thread *__lazytso_spawn(void (*runner)(void *routine), void *routine, void *argument);
/* Marks with no step, which tell the order of threads: the store to `started` comes next, and `finished`
   has been seen. A thread that is not launched never runs, and one that has finished does nothing more. */
void __lazytso_launch(struct thread *thread);
void __lazytso_joined(struct thread *thread);
/* What `__lazytso_spawn` was given for this thread: a constant if it can be, or else a load. */
void *__lazytso_thread_argument(void);
/* Two constants. The numbers are dense, and `main` has 1. */
struct thread *__lazytso_self(void);
int __lazytso_thread_number(void);
/* These end the lives of the thread's locals, in all open frames, and of its thread-locals. */
void __lazytso_release_stack(void);
void __lazytso_release_thread_locals(void);
/* The thread has no further step. */
_Noreturn void __lazytso_end_thread(void);

/* Calls the functions that have the attribute `destructor`. */
void __lazytso_run_destructors(void);

/* The library defines this, and the front end calls it when `main` returns. Then that thread ends. */
void __lazytso_after_main(void);
