/* What harnesses for GenMC and Dartagnan call. Hints that would cut a loop short are not trusted: the
   loop is checked as it is written. */

NO_EFFECT(__VERIFIER_loop_bound)
NO_EFFECT(__VERIFIER_loop_begin)
NO_EFFECT(__VERIFIER_spin_start)
NO_EFFECT(__VERIFIER_spin_end)
NO_EFFECT(__VERIFIER_output)
NO_EFFECT(__VERIFIER_method_begin)
NO_EFFECT(__VERIFIER_method_end)
NO_EFFECT(__CPROVER_printf)

int __VERIFIER_tid(void) { return ME - 1; }

struct thread *__VERIFIER_spawn(void *routine, void *argument) {
  struct thread *thread = __lazytso_spawn(run_posix_thread, routine, argument);
  start_thread(thread, 0);
  return thread;
}

void *__VERIFIER_join(struct thread *thread) {
  join_thread(thread, NULL, 0);
  return __lazytso_result_is_used() ? thread->result : NULL;
}
