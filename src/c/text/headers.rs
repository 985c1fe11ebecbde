//! Our own small versions of the standard headers. Others come from the system.
//!
//! They hold types and constants. The functions are known by name, and few things are macros, so
//! that expanded text still compiles with the real headers. They take a fraction of the time that
//! the system's take, which are used only for a program that needs more.

use std::path::Path;
use std::{fs, io};

macro_rules! headers {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../include/", $name)))),*] };
}

const HEADERS: [(&str, &str); 12] = headers![
    "assert.h",
    "errno.h",
    "limits.h",
    "pthread.h",
    "semaphore.h",
    "stdatomic.h",
    "stdbool.h",
    "stddef.h",
    "stdint.h",
    "stdio.h",
    "stdlib.h",
    "immintrin.h"
];

/// Headers that need nothing but what another one has.
const ALIASES: [(&str, &str); 6] = [
    ("string.h", "stddef.h"),
    ("sched.h", "stddef.h"),
    ("unistd.h", "stdlib.h"),
    ("emmintrin.h", "immintrin.h"),
    ("xmmintrin.h", "immintrin.h"),
    ("x86intrin.h", "immintrin.h"),
];

/// Those of ours that lack nothing, and are better than the system's: assertions keep their text,
/// atomics are no macros, and the intrinsics are not 50,000 lines.
fn is_always_ours(name: &str) -> bool {
    matches!(name, "assert.h" | "stdatomic.h") || name.ends_with("intrin.h")
}

/// Whose standard headers to use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standard {
    Own,
    System,
}

pub fn install(folder: &Path, standard: Standard) -> io::Result<()> {
    fs::create_dir(folder)?;
    let write = |name: &str, text: &str| {
        if standard == Standard::Own || is_always_ours(name) { fs::write(folder.join(name), text) } else { Ok(()) }
    };
    HEADERS.iter().try_for_each(|(name, text)| write(name, text))?;
    ALIASES.iter().try_for_each(|(name, other)| write(name, &format!("#include <{other}>\n")))
}
