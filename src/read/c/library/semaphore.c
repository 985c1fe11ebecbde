/* Unnamed semaphores. The first word is the value, or DESTROYED. */

static int semaphore_value(int *semaphore) {
  int value = *semaphore;
  if (value <= DESTROYED) UNUSABLE("semaphore", "sem_destroy");
  return value;
}

int sem_init(int *semaphore, int shared, unsigned value) {
  if (value > INT_MAX) return with_errno(EINVAL);
  touch_for_init(semaphore, 12, NULL);
  *semaphore = value;
  return 0;
}

/* A thread that still waits then fails. */
int sem_destroy(int *semaphore) {
  semaphore_value(semaphore);
  *semaphore = DESTROYED;
  return 0;
}

static int take_semaphore(int *semaphore, int waits) {
  __lazytso_atomic_begin();
  int value = semaphore_value(semaphore), is_open = value > 0;
  if (waits) __lazytso_block_unless(is_open), is_open = 1;
  if (is_open) *semaphore = value - 1;
  __lazytso_atomic_end();
  SHOW();
  return is_open;
}

int sem_wait(int *semaphore) {
  take_semaphore(semaphore, 1);
  return 0;
}

/* A plain load is enough to fail. */
int sem_trywait(int *semaphore) {
  return semaphore_value(semaphore) > 0 && take_semaphore(semaphore, 0) ? 0 : with_errno(EAGAIN);
}

int sem_clockwait(int *semaphore, int clock, const struct timespec *deadline) {
  if (!can_time_waits(clock) || !is_normalised(deadline)) return with_errno(EINVAL);
  return take_semaphore(semaphore, 0) ? 0 : with_errno(ETIMEDOUT);
}

int sem_timedwait(int *semaphore, const struct timespec *deadline) {
  return sem_clockwait(semaphore, CLOCK_REALTIME, deadline);
}

int sem_post(int *semaphore) {
  SHOW();
  __lazytso_atomic_begin();
  int value = semaphore_value(semaphore);
  if (value != INT_MAX) *semaphore = value + 1;
  __lazytso_atomic_end();
  return value == INT_MAX ? with_errno(EOVERFLOW) : 0;
}

int sem_getvalue(int *semaphore, int *value) {
  *value = semaphore_value(semaphore);
  return 0;
}
