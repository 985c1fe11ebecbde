//! Models of glibc and libstdc++, in C. `intrinsics.h` has what they ask of the front end.

mod mutex_kinds;

pub use mutex_kinds::has_mutex_kinds;

macro_rules! unit {
    ($($name:literal),*) => { concat!($("#line 1 \"", $name, "\"\n", include_str!($name)),*) };
}

/// All models, as one translation unit that includes nothing.
pub const SOURCE: &str = unit!(
    "intrinsics.h",
    "common.h",
    "memory.c",
    "string.c",
    "stdlib.c",
    "exit.c",
    "handles.c",
    "thread.c",
    "mutex.c",
    "condition.c",
    "rwlock.c",
    "semaphore.c",
    "futex.c",
    "system.c",
    "c11.c",
    "format.c",
    "output.c",
    "verifiers.c",
    "cxx_runtime.c",
    "cxx_threads.c",
    "cxx_streams.c",
    "cxx_containers.c"
);

/// What clang needs to compile [`SOURCE`], besides the target and the form of its output.
pub const FLAGS: &[&str] = &["-std=gnu11", "-O0", "-ffreestanding", "-fno-builtin", "-nostdinc", "-w"];

/// Headers that programs may include though the system lacks them, by name.
pub const HEADERS: &[(&str, &str)] = &[("genmc.h", include_str!("genmc.h"))];
