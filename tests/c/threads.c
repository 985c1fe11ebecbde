/* Starting and joining threads, and what each thread has for itself. */
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define WORKERS 2

struct job { pthread_t thread; int id, result; };
static _Thread_local int mine = 5;
static __thread int *where;
static pthread_key_t key;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static int set_ups;

static void set_up(void) {
  set_ups++;
  pthread_key_create(&key, NULL);
}

static void *work(void *argument) {
  struct job *job = argument;
  pthread_once(&once, set_up);
  where = &mine;
  *where += job->id;
  assert(pthread_getspecific(key) == NULL);
  pthread_setspecific(key, job);
  sched_yield();
  usleep(10);
  ((struct job *)pthread_getspecific(key))->result = mine;
  pthread_exit(&job->result);
}

static void *leaf() { return (void *)42; }

static void *parent(void *unused) {
  pthread_t child;
  void *result;
  pthread_create(&child, 0, leaf, 0);
  pthread_join(child, &result);
  assert(!pthread_equal(child, pthread_self()));
  return result;
}

int main(int argc, char **argv) {
  struct timespec start;
  clock_gettime(CLOCK_MONOTONIC, &start);
  srand(time(NULL));
  struct job *jobs = calloc(WORKERS, sizeof(struct job));
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_JOINABLE);
  for (int i = 0; i < WORKERS; i++) {
    jobs[i].id = i;
    int error = pthread_create(&jobs[i].thread, &attributes, work, jobs + i);
    if (error) {
      fprintf(stderr, "pthread_create: %s\n", strerror(error));
      exit(EXIT_FAILURE);
    }
  }
  for (int i = 0; i < WORKERS; i++) {
    int *result;
    if (pthread_join(jobs[i].thread, (void **)&result) != 0) perror("pthread_join");
    assert(*result == 5 + i);
  }
  pthread_t last;
  void *answer;
  pthread_create(&last, NULL, &parent, NULL);
  pthread_join(last, &answer);
  printf("%s, process %d, took %ld ticks\n", argv[0], getpid(), (long)clock());
  assert(mine == 5 && set_ups == 1 && answer == (void *)42);
  pthread_exit(NULL);
}
