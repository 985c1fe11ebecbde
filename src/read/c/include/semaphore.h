#pragma once
typedef struct { int value; } sem_t;
