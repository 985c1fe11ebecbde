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
  struct thread *handle;
  start_thread(&handle, __lazytso_spawn(run_posix_thread, routine, argument), 0);
  return handle;
}

void *__VERIFIER_join(struct thread *thread) {
  void *result = NULL;
  join_thread(thread, __lazytso_result_is_used() ? &result : NULL, 0);
  return result;
}
