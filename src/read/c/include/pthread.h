#pragma once
#include <stddef.h>

/* These keep glibc's other headers from defining the same types. */
#define _BITS_PTHREADTYPES_COMMON_H 1
#define __have_pthread_attr_t 1
#ifndef _STRUCT_TIMESPEC
#define _STRUCT_TIMESPEC 1
struct timespec { long tv_sec, tv_nsec; };
#endif

typedef unsigned long pthread_t;
typedef unsigned pthread_key_t;
typedef int pthread_once_t, pthread_spinlock_t;
typedef struct { int unused; } pthread_attr_t, pthread_mutexattr_t, pthread_condattr_t, pthread_rwlockattr_t,
    pthread_barrierattr_t, pthread_cond_t;
typedef struct { int held; } pthread_mutex_t, pthread_rwlock_t;
typedef struct { int size, waiting, round; } pthread_barrier_t;

#define PTHREAD_MUTEX_INITIALIZER {0}
#define PTHREAD_COND_INITIALIZER {0}
#define PTHREAD_RWLOCK_INITIALIZER {0}
#define PTHREAD_ONCE_INIT 0
#define PTHREAD_BARRIER_SERIAL_THREAD (-1)
enum { PTHREAD_CREATE_JOINABLE, PTHREAD_CREATE_DETACHED };
enum { PTHREAD_PROCESS_PRIVATE, PTHREAD_PROCESS_SHARED };
enum { PTHREAD_SCOPE_SYSTEM, PTHREAD_SCOPE_PROCESS };
/* A program that names another kind gets the system's header, whose mutex has room for it. */
enum { PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_DEFAULT = 0 };
