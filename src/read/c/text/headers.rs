//! Our own small versions of the standard headers. Others come from the system.
//!
//! They hold types and constants. The functions are known by name, and few things are macros, so
//! that expanded text still compiles with the real headers. They take a fraction of the time that
//! the system's take, which are used only for a program that needs more.

use super::lexer::{Kind, Lexer};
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

/// Our text for the header, unless it is to be the system's.
pub fn own(name: &str, standard: Standard) -> Option<String> {
    let whole = HEADERS.iter().find(|(known, _)| *known == name).map(|(_, text)| (*text).to_owned());
    let alias = || ALIASES.iter().find(|(known, _)| *known == name).map(|(_, other)| format!("#include <{other}>\n"));
    whole.or_else(alias).filter(|_| standard == Standard::Own || is_always_ours(name))
}

pub fn install(folder: &Path, standard: Standard) -> io::Result<()> {
    fs::create_dir(folder)?;
    let mut texts = HEADERS.iter().chain(&ALIASES).filter_map(|(name, _)| Some((name, own(name, standard)?)));
    texts.try_for_each(|(name, text)| fs::write(folder.join(name), text))
}

/// Whether an `#if` asks about a macro that the system's headers may define where ours do not.
/// With ours it would silently take the other branch.
pub fn asks_about_the_system(text: &str) -> bool {
    let is_the_systems = |name: &str| {
        let is_guard = name.trim_end_matches('_').ends_with("_H");
        let is_the_compilers = name.ends_with("__") && !name.starts_with("__GLIBC");
        let is_reserved = name.starts_with('_') && name.contains(char::is_uppercase) && !is_the_compilers;
        let starts = ["PTHREAD_", "CLOCK_", "SCHED_", "SEM_"].iter().any(|start| name.starts_with(start));
        let ends = ["_ENDIAN", "BYTE_ORDER", "_MAX", "_MIN", "_WIDTH", "_BIT"].iter().any(|end| name.ends_with(end));
        !is_guard && (is_reserved || starts || ends)
    };
    Lexer::new(text).filter(|token| token.kind == Kind::Directive).any(|directive| {
        let mut words = Lexer::inside(text, &directive).filter_map(|token| text.get(token.bytes));
        matches!(words.next(), Some("if" | "ifdef" | "ifndef" | "elif")) && words.any(is_the_systems)
    })
}
