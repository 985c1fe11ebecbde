/* The interface of GenMC's harnesses. Its annotations only speed up its own search, and do nothing here. */
#ifndef LAZYTSO_GENMC_H
#define LAZYTSO_GENMC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

void __VERIFIER_assume(int condition);
int __VERIFIER_nondet_int(void);

typedef unsigned long __VERIFIER_thread_t;
__VERIFIER_thread_t __VERIFIER_spawn(void *(*routine)(void *), void *argument);
void *__VERIFIER_join(__VERIFIER_thread_t thread);
#define __VERIFIER_spawn_symmetric(routine, argument, twin) ((void)(twin), __VERIFIER_spawn(routine, argument))
#define __VERIFIER_join_symmetric(thread) ((void)__VERIFIER_join(thread))

void __VERIFIER_loop_begin(void);
void __VERIFIER_spin_start(void);
void __VERIFIER_spin_end(int is_done);
void __VERIFIER_output(const char *message);
void __VERIFIER_method_begin(const char *name, int32_t argument);
void __VERIFIER_method_end(const char *name, int32_t result);

#define __VERIFIER_local_write(...) do { __VA_ARGS__; } while (0)
#define __VERIFIER_final_write(...) do { __VA_ARGS__; } while (0)
#define __VERIFIER_helped_CAS(...) do { __VA_ARGS__; } while (0)
#define __VERIFIER_helping_CAS(...) do { __VA_ARGS__; } while (0)
#define __VERIFIER_optional(...) do { __VA_ARGS__; } while (0)
#define __VERIFIER_speculative_read(...) ({ __VA_ARGS__; })
#define __VERIFIER_confirming_read(...) ({ __VA_ARGS__; })
#define __VERIFIER_confirming_CAS(...) ({ __VA_ARGS__; })
#define __VERIFIER_final_CAS(...) ({ __VA_ARGS__; })

/* Hazard pointers and persistence are declared, but not modelled: a thread that reaches them is refused. */
typedef struct { void *protects; } __VERIFIER_hp_t;
__VERIFIER_hp_t *__VERIFIER_hp_alloc(void);
void *__VERIFIER_hp_protect(__VERIFIER_hp_t *hazard, const volatile void *source);
void __VERIFIER_hp_clear(__VERIFIER_hp_t *hazard);
void __VERIFIER_hp_free(__VERIFIER_hp_t *hazard);
void __VERIFIER_hp_retire(void *block);
void *__VERIFIER_palloc(size_t size);
void __VERIFIER_pbarrier(void);

#ifdef __cplusplus
}
#endif

#endif
