/* The C++ runtime, under its mangled names: `new`, statics, types and what would throw. */

/* As in libstdc++, the other forms call the plain ones, which a program may replace. */
REPLACEABLE void *_Znwm(size_t size) { return malloc(size); }
REPLACEABLE void *_Znam(size_t size) { return _Znwm(size); }
void *_ZnwmRKSt9nothrow_t(size_t size, void *tag) { return _Znwm(size); }
void *_ZnamRKSt9nothrow_t(size_t size, void *tag) { return _Znam(size); }
REPLACEABLE void *_ZnwmSt11align_val_t(size_t size, size_t alignment) { return aligned_alloc(alignment, size); }
REPLACEABLE void *_ZnamSt11align_val_t(size_t size, size_t alignment) { return _ZnwmSt11align_val_t(size, alignment); }
void *_ZnwmSt11align_val_tRKSt9nothrow_t(size_t size, size_t alignment, void *tag) {
  return _ZnwmSt11align_val_t(size, alignment);
}
void *_ZnamSt11align_val_tRKSt9nothrow_t(size_t size, size_t alignment, void *tag) {
  return _ZnamSt11align_val_t(size, alignment);
}
REPLACEABLE void _ZdlPv(void *block) { free(block); }
REPLACEABLE void _ZdaPv(void *block) { _ZdlPv(block); }
void _ZdlPvm(void *block, size_t size) { _ZdlPv(block); }
void _ZdaPvm(void *block, size_t size) { _ZdaPv(block); }
void _ZdlPvRKSt9nothrow_t(void *block, void *tag) { _ZdlPv(block); }
void _ZdaPvRKSt9nothrow_t(void *block, void *tag) { _ZdaPv(block); }
REPLACEABLE void _ZdlPvSt11align_val_t(void *block, size_t alignment) { free(block); }
REPLACEABLE void _ZdaPvSt11align_val_t(void *block, size_t alignment) { _ZdlPvSt11align_val_t(block, alignment); }
void _ZdlPvmSt11align_val_t(void *block, size_t size, size_t alignment) { _ZdlPvSt11align_val_t(block, alignment); }
void _ZdaPvmSt11align_val_t(void *block, size_t size, size_t alignment) { _ZdaPvSt11align_val_t(block, alignment); }

const char _ZSt7nothrow = 0, __dso_handle = 0;

/* std::allocator<char> */
NO_EFFECT(_ZNSaIcEC1Ev) NO_EFFECT(_ZNSaIcEC2Ev) NO_EFFECT(_ZNSaIcEC1ERKS_) NO_EFFECT(_ZNSaIcEC2ERKS_)
NO_EFFECT(_ZNSaIcED1Ev) NO_EFFECT(_ZNSaIcED2Ev)

/* The guard of a function's static. The compiler's own code tests the first byte. */
struct guard {
  char is_done;
  /* The thread that runs the initialiser, or 0. */
  int runner;
};

int __cxa_guard_acquire(struct guard *guard) {
  __lazytso_atomic_begin();
  int runner = guard->runner;
  if (runner == ME) __lazytso_fail(FAULT_ERROR, "the initialiser of a static needs that static");
  __lazytso_block_unless(!runner);
  int is_first = !guard->is_done;
  if (is_first) guard->runner = ME;
  __lazytso_atomic_end();
  return is_first;
}

void __cxa_guard_release(struct guard *guard) {
  __lazytso_atomic_begin();
  guard->is_done = 1;
  guard->runner = 0;
  __lazytso_atomic_end();
}

void _ZSt9terminatev(void) { __lazytso_fail(FAULT_ERROR, NULL); }
void __cxa_pure_virtual(void) { __lazytso_fail(FAULT_ERROR, "call of a pure virtual function"); }
void __cxa_deleted_virtual(void) { __lazytso_fail(FAULT_ERROR, "call of a deleted virtual function"); }

void _ZSt21__glibcxx_assert_failPKciS0_S0_(const char *file, int line, const char *function, const char *condition) {
  __lazytso_fail(FAULT_ERROR, "an assertion of libstdc++ fails");
}

/* Nothing is ever thrown, so no exception is in flight and every `exception_ptr` is null. */

#define THROWS(name, what) _Noreturn void name(void) { __lazytso_refuse("throwing " what " is not modelled"); }
THROWS(__cxa_allocate_exception, "an exception with `throw`")
THROWS(__cxa_throw, "an exception with `throw`")
THROWS(__cxa_rethrow, "an exception with `throw`")
THROWS(_ZSt17rethrow_exceptionNSt15__exception_ptr13exception_ptrE, "with `std::rethrow_exception`")
THROWS(__cxa_bad_cast, "`std::bad_cast`")
THROWS(_ZSt16__throw_bad_castv, "`std::bad_cast`")
THROWS(__cxa_bad_typeid, "`std::bad_typeid`")
THROWS(_ZSt17__throw_bad_allocv, "`std::bad_alloc`")
THROWS(__cxa_throw_bad_array_new_length, "`std::bad_array_new_length`")
THROWS(_ZSt28__throw_bad_array_new_lengthv, "`std::bad_array_new_length`")
THROWS(_ZSt25__throw_bad_function_callv, "`std::bad_function_call`")
THROWS(_ZSt20__throw_system_errori, "`std::system_error`")
THROWS(_ZSt20__throw_future_errori, "`std::future_error`")
THROWS(_ZSt19__throw_logic_errorPKc, "`std::logic_error`")
THROWS(_ZSt20__throw_length_errorPKc, "`std::length_error`")
THROWS(_ZSt21__throw_runtime_errorPKc, "`std::runtime_error`")
THROWS(_ZSt24__throw_invalid_argumentPKc, "`std::invalid_argument`")
THROWS(_ZSt20__throw_out_of_rangePKc, "`std::out_of_range`")
THROWS(_ZSt24__throw_out_of_range_fmtPKcz, "`std::out_of_range`")

NO_EFFECT(_ZSt18uncaught_exceptionv)
NO_EFFECT(_ZSt19uncaught_exceptionsv)
NO_EFFECT(_ZNSt15__exception_ptr13exception_ptr9_M_addrefEv)
NO_EFFECT(_ZNSt15__exception_ptr13exception_ptr10_M_releaseEv)
void _ZSt17current_exceptionv(void **result) { *result = NULL; }

/* The first word of a `type_info` points into one of these, by the number of the class's bases. */
const void *const _ZTVN10__cxxabiv117__class_type_infoE[3] = {0};
const void *const _ZTVN10__cxxabiv120__si_class_type_infoE[3] = {0};
const void *const _ZTVN10__cxxabiv121__vmi_class_type_infoE[3] = {0};

struct type_info {
  const void *kind;
  const char *name;
  const struct type_info *base;
};

void *__dynamic_cast(const struct type_info ***object, const void *from, const struct type_info *to, long hint) {
  const struct type_info *type = (*object)[-1];
  int is_found = type == to;
  while (type->kind == &_ZTVN10__cxxabiv120__si_class_type_infoE[2]) type = type->base, is_found |= type == to;
  if (type->kind != &_ZTVN10__cxxabiv117__class_type_infoE[2])
    __lazytso_refuse("`dynamic_cast` is modelled only for classes with one public base that is not virtual");
  return is_found ? object : NULL;
}
