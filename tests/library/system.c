/* Sleeps, clocks, processors, signal masks, chance and the environment. */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/sysinfo.h>
#include <time.h>
#include <unistd.h>

int main(void) {
  struct timespec now, broken = {0, 1000000000};
  assert(!clock_gettime(CLOCK_MONOTONIC, &now) && now.tv_sec >= 0 && now.tv_nsec < 1000000000);
  assert(nanosleep(&broken, NULL) == -1 && errno == EINVAL && !usleep(1) && !poll(NULL, 0, 1));
  assert(get_nprocs() >= 1 && get_nprocs() == sysconf(_SC_NPROCESSORS_ONLN) && sysconf(_SC_PAGESIZE) == getpagesize());
  cpu_set_t set;
  assert(!sched_getaffinity(0, sizeof set, &set) && CPU_COUNT(&set) >= 1);
  assert(!pthread_setaffinity_np(pthread_self(), sizeof set, &set));
  assert(pthread_setname_np(pthread_self(), "a name that is too long") == ERANGE && rand() >= 0);
  sigset_t all, before;
  assert(!sigfillset(&all) && !sigdelset(&all, SIGINT) && sigaddset(&all, 65) == -1 && sigismember(&all, SIGHUP));
  assert(!pthread_sigmask(SIG_SETMASK, &all, &before) && !pthread_sigmask(SIG_SETMASK, &before, &all));
  assert(sigismember(&all, SIGHUP) && !sigismember(&all, SIGINT) && !sigismember(&all, SIGKILL));
  if (CASE == 1) assert(get_nprocs() != 3); // 1 => assertion: get_nprocs
  if (CASE == 2) assert(rand() != 12345); // 2 => assertion: rand
  if (CASE == 3) assert(!getenv("ANY")); // 3 => assertion: getenv
  if (CASE == 4) assert(*getenv("ANY") || 1); // 4 => bad-pointer
  if (CASE == 5) poll(NULL, 0, -1); // 5 --hangs => hang
  if (CASE == 6) poll(&(struct pollfd){0}, 1, 1); // 6 => refused: `poll`
}
