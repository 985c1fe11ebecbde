#pragma once
#include <stddef.h>
typedef long ssize_t, time_t, intptr_t;
typedef int pid_t;
typedef unsigned useconds_t, uint;
#define EXIT_SUCCESS 0
#define EXIT_FAILURE 1
#define RAND_MAX 2147483647
void free(void *);
