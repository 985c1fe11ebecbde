/* Read-write locks, spin locks, barriers and semaphores. */
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>

pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
pthread_spinlock_t spin;
pthread_barrier_t barrier;
sem_t done;
int a, b, arrived, leaders;

void *member(void *writes) {
#ifdef READERS_WRITE
  pthread_rwlock_rdlock(&table);
#else
  writes ? pthread_rwlock_wrlock(&table) : pthread_rwlock_rdlock(&table);
#endif
  if (writes) a++, b++;
  assert(a == b); // -DREADERS_WRITE => reachable: assertion a == b
  pthread_rwlock_unlock(&table);
  pthread_spin_lock(&spin);
  arrived++;
  pthread_spin_unlock(&spin);
  if (pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD) leaders++;
  assert(arrived == 2);
  sem_post(&done);
  return 0;
}

int main() {
  pthread_t reader, writer;
  pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
  pthread_barrier_init(&barrier, NULL, 2);
  sem_init(&done, 0, 0);
  pthread_create(&reader, NULL, member, NULL);
  pthread_create(&writer, NULL, member, &writer);
  sem_wait(&done);
  sem_wait(&done);
  assert(leaders == 1 && sem_trywait(&done) == -1);
}
