//! The functions that are known by name.

use super::types::{ADDRESS, BOOL, Type};
use crate::program::{BinOp, IntType};

/// What a call does. The comments give the arguments that are left after checking. An `object` is
/// an lvalue, not a pointer to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Builtin {
    /// Condition.
    Assert(String),
    /// Condition.
    Assume,
    Fail(String),
    /// The thread goes no further.
    Halt,
    Nondet,
    AtomicBegin,
    AtomicEnd,
    /// Memory order.
    Fence,
    /// Object.
    Load,
    /// Object, value, memory order.
    Store,
    /// Object, operand.
    Modify {
        change: Change,
        yields_old: bool,
    },
    /// Object, expected value, new value. If `writes_back`, the expected value is an object.
    CompareExchange {
        writes_back: bool,
        yields_old: bool,
    },
    /// Size.
    Allocate {
        zeroed: bool,
    },
    /// Target, byte, size.
    Fill,
    /// Target, source, size.
    Copy {
        may_overlap: bool,
    },
    /// Two pointers, size.
    Compare,
    /// Function, argument, and maybe an object for the handle.
    Create,
    /// Handle, and maybe an object for the result.
    Join,
    /// Result.
    Exit,
    OwnHandle,
    /// A number above 0 that no other thread has.
    OwnNumber,
    /// [`Unit::has_mutex_kinds`](super::tree::Unit::has_mutex_kinds)
    HasMutexKinds,
    /// A step that only shows the library function in the trace.
    Show,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Exchange,
    Apply(BinOp),
    Nand,
}

/// `__ATOMIC_SEQ_CST`, the one order that costs a fence on x86.
pub const SEQ_CST: i64 = 5;

/// Functions that do nothing that the program can see, apart from evaluating their arguments.
const WITHOUT_EFFECT: &str = "printf fprintf vprintf vfprintf dprintf puts fputs putchar putc fputc perror fflush \
    setbuf setvbuf __printf_chk __fprintf_chk __CPROVER_printf free _mm_free srand srandom sleep usleep nanosleep \
    sched_yield pthread_yield thrd_yield _mm_pause __builtin_ia32_pause _mm_lfence _mm_sfence __builtin_ia32_lfence \
    __builtin_ia32_sfence _mm_prefetch __builtin_prefetch atomic_signal_fence __atomic_signal_fence \
    __c11_atomic_signal_fence pthread_detach \
    pthread_attr_init pthread_attr_destroy pthread_attr_setdetachstate pthread_attr_setstacksize \
    pthread_attr_setscope pthread_setconcurrency pthread_mutex_destroy \
    pthread_mutexattr_destroy pthread_cond_init pthread_cond_destroy pthread_condattr_init pthread_condattr_destroy \
    pthread_spin_destroy pthread_rwlock_destroy pthread_barrier_destroy sem_destroy \
    fwrite write syslog warn warnx setlinebuf flockfile funlockfile thrd_sleep thrd_detach clock_nanosleep \
    srand48 mtx_destroy cnd_init cnd_destroy pthread_key_delete tss_delete pthread_setaffinity_np sched_setaffinity \
    pthread_attr_setaffinity_np pthread_setname_np pthread_setschedparam pthread_attr_setschedpolicy \
    pthread_attr_setschedparam pthread_attr_setinheritsched pthread_attr_setguardsize pthread_mutexattr_setpshared \
    pthread_mutexattr_setprotocol pthread_condattr_setclock pthread_condattr_setpshared pthread_rwlockattr_init \
    pthread_rwlockattr_destroy pthread_rwlockattr_setpshared pthread_rwlockattr_setkind_np \
    pthread_barrierattr_init pthread_barrierattr_destroy __builtin_va_start \
    __builtin_va_end __builtin_va_copy";

pub fn is_without_effect(name: &str) -> bool {
    WITHOUT_EFFECT.split_ascii_whitespace().any(|known| known == name)
}

/// Whether the constant asks for a mutex that its owner may lock again.
pub fn is_mutex_kind(name: &str) -> bool {
    ["PTHREAD_MUTEX_RECURSIVE", "PTHREAD_MUTEX_ERRORCHECK", "mtx_recursive"].iter().any(|kind| name.starts_with(kind))
}

/// Whether the name keeps its meaning even where the program gives it a body.
pub fn overrides_body(name: &str) -> bool {
    matches!(name, "reach_error" | "__VERIFIER_error" | "__VERIFIER_atomic_begin" | "__VERIFIER_atomic_end")
        || name.starts_with("_mm_")
}

/// The type that a nondeterministic function returns where it is not declared.
pub fn nondet_type(name: &str) -> Option<Type> {
    let prefixes = ["__VERIFIER_nondet_", "__CPROVER_nondet_", "nondet_"];
    let suffix = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))?;
    Some(Type::int(match suffix {
        "bool" | "_Bool" => BOOL,
        "char" | "schar" => IntType::signed(8),
        "uchar" | "u8" | "unsigned_char" => IntType::unsigned(8),
        "short" => IntType::signed(16),
        "ushort" | "u16" => IntType::unsigned(16),
        "uint" | "unsigned" | "u32" | "unsigned_int" => IntType::unsigned(32),
        "long" | "longlong" | "loff_t" => IntType::WORD,
        "ulong" | "ulonglong" | "size_t" | "u64" | "pthread_t" => ADDRESS,
        "pointer" => return Some(Type::VOID.pointer()),
        "float" | "double" => return Some(Type::new(super::types::Shape::Opaque(FLOATS, 8))),
        _ => IntType::INT,
    }))
}

pub const FLOATS: &str = "floating-point values";

/// The change that `add`, `nand` and the like name in an atomic function.
pub fn change(word: &str) -> Option<Change> {
    Some(match word {
        "add" => Change::Apply(BinOp::Add),
        "sub" => Change::Apply(BinOp::Sub),
        "and" => Change::Apply(BinOp::BitAnd),
        "or" => Change::Apply(BinOp::BitOr),
        "xor" => Change::Apply(BinOp::BitXor),
        "nand" => Change::Nand,
        _ => return None,
    })
}
