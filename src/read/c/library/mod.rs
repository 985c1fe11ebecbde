//! Models of glibc and libstdc++, in C. `intrinsics.h` has what they ask of the front end.

macro_rules! unit {
    ($($name:literal),*) => { concat!($("#line 1 \"", $name, "\"\n", include_str!($name)),*) };
}

/// All models, as one translation unit that includes nothing.
pub const SOURCE: &str = unit!("intrinsics.h");

/// What clang needs to compile [`SOURCE`], besides the target and the form of its output.
pub const FLAGS: &[&str] = &["-std=gnu11", "-O0", "-ffreestanding", "-fno-builtin", "-nostdinc", "-w"];

/// Headers that programs may include though the system lacks them, by name.
pub const HEADERS: &[(&str, &str)] = &[("genmc.h", include_str!("genmc.h"))];
