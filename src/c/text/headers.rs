//! Our own small versions of the standard headers. Others come from the system.
//!
//! They hold types and constants. The functions are known by name, and few things are macros, so
//! that expanded text still compiles with the real headers.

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

pub fn install(folder: &Path) -> io::Result<()> {
    fs::create_dir(folder)?;
    HEADERS.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))?;
    ALIASES.iter().try_for_each(|(name, other)| fs::write(folder.join(name), format!("#include <{other}>\n")))
}
