//! A prelude for what gcc or CBMC take and clang does not.
//!
//! A piece is added only when clang has complained of its lack, so that a program that clang takes
//! keeps its meaning, and may declare any of these names in its own way.

use super::lexer::{Kind, Lexer};
use super::messages::error_in;
use crate::request::Format;
use std::collections::BTreeSet;

pub type Prelude = BTreeSet<String>;

const ASSERT: &str = "void __assert_fail(const char *, const char *, unsigned, const char *) __attribute__((noreturn));
#define assert(...) ((__VA_ARGS__) ? (void)0 : __assert_fail(#__VA_ARGS__, __FILE__, __LINE__, __func__))";

const GCC_TYPES: &str = "#define _Float32 float\n#define _Float32x double\n#define _Float64 double
#define _Float64x long double\n#define _Float128 __float128\n#define __float80 long double";

const GCC_MALLOC: &str = "#define __malloc__(...) __malloc__";

/// Stands before libstdc++'s configuration. `std::string` then gets its bodies from the headers, and
/// not from the compiled library.
pub const STRINGS_IN_PLACE: &str =
    "#include_next <bits/c++config.h>\n#undef _GLIBCXX_EXTERN_TEMPLATE\n#define _GLIBCXX_EXTERN_TEMPLATE -1\n";

/// Stands before the header NAME, which takes clang ten times as long as a whole small program, and
/// is mostly included for `_mm_pause`. If the program turns out to need more, it gets the real one.
pub const FEW_INTRINSICS: &str =
    "#if __INCLUDE_LEVEL__ == 1\n#include <emmintrin.h>\n#else\n#include_next <NAME>\n#endif\n";

/// The complaints that go before a name in quotes.
const UNKNOWN: [&str; 4] =
    ["undeclared identifier '", "unknown type name '", "undeclared function '", "implicit declaration of function '"];

/// Where these are unknown, clang sees only bad syntax.
const LIKE_CALLS: [&str; 3] = ["static_assert", "alignas", "alignof"];

fn unknown_names(messages: &str) -> impl Iterator<Item = &str> {
    UNKNOWN.iter().flat_map(|complaint| messages.split(complaint).skip(1)).filter_map(|rest| rest.split('\'').next())
}

pub fn names_an_intrinsic(messages: &str) -> bool {
    unknown_names(messages).any(|name| name.starts_with('_') && !is_foreseeable(name))
}

/// Whether an `#if` might ask about a macro of the intrinsics' headers.
pub fn asks_about_intrinsics(text: &str) -> bool {
    Lexer::new(text).filter(|token| token.kind == Kind::Directive).any(|directive| {
        let mut words = Lexer::inside(text, &directive).map(|token| &text[token.bytes]);
        words.next().is_some_and(|name| name.contains("if"))
            && words.any(|word| word.starts_with('_') && !word.ends_with("__"))
    })
}

/// clang 16, the last that quotes lines without their numbers, reads `[[attributes]]` in C only by a flag.
pub fn wanted_flag(messages: &str) -> Option<&'static str> {
    let mut quoted = messages.split(": error: expected ").skip(1).filter_map(|rest| rest.lines().nth(1));
    quoted.any(|line| line.contains("[[") && !line.contains(" | ")).then_some("-fdouble-square-bracket-attributes")
}

/// What the complaints in clang's messages call for.
pub fn wanted(messages: &str, format: Format) -> Prelude {
    let mut prelude: Prelude = unknown_names(messages).filter_map(|name| piece(name, format)).collect();
    if format == Format::C && messages.lines().any(|line| error_in(line).is_some()) {
        let quoted = messages.split(|c: char| !c.is_alphanumeric() && c != '_');
        prelude.extend(quoted.filter(|word| LIKE_CALLS.contains(word)).filter_map(|word| piece(word, format)));
        if messages.contains("address argument to atomic") {
            prelude.insert(lax_atomics());
        }
    }
    prelude.extend(messages.contains("'__malloc__' attribute takes").then(|| GCC_MALLOC.to_owned()));
    prelude
}

/// What a text is bound to call for, if its headers are the system's. That spares it a second compilation.
pub fn foreseen(text: &str, format: Format) -> Prelude {
    let (mut prelude, mut met, mut previous) = (Prelude::new(), BTreeSet::new(), (Kind::Punctuator, ""));
    for token in Lexer::new(text) {
        let word = &text[token.bytes.clone()];
        if token.kind == Kind::Directive {
            if word.contains("include") && (word.contains('"') || word.contains("genmc")) {
                return Prelude::new();
            }
            met.extend(Lexer::inside(text, &token).map(|token| &text[token.bytes]));
        } else if is_foreseeable(word) && met.insert(word) {
            let follows_type =
                matches!(previous, (Kind::Word, _) | (_, "*")) && !matches!(previous.1, "return" | "else" | "extern");
            prelude.extend(piece(word, format).filter(|_| !follows_type));
        }
        previous = (token.kind, word);
    }
    prelude.extend(text.contains("__malloc__ (").then(|| GCC_MALLOC.to_owned()));
    prelude
}

fn is_foreseeable(word: &str) -> bool {
    matches!(word, "assert" | "_Float128")
        || ["__VERIFIER_", "__CPROVER_", "nondet_"].iter().any(|start| word.starts_with(start))
}

fn piece(name: &str, format: Format) -> Option<String> {
    let is_c = format == Format::C;
    let boolean = if is_c { "_Bool" } else { "bool" };
    let define = |meaning: &str| Some(format!("#define {name} {meaning}"));
    let declare = |result: &str, parameters: &str| {
        Some(if is_c { format!("{result} {name}();") } else { format!("extern \"C\" {result} {name}({parameters});") })
    };
    match name {
        "__CPROVER_bool" => define(boolean),
        "__CPROVER_size_t" => define("unsigned long"),
        "__CPROVER_thread_local" => define("__thread"),
        "_Float32" | "_Float32x" | "_Float64" | "_Float64x" | "_Float128" | "__float80" => Some(GCC_TYPES.to_owned()),
        // C's own rule for undeclared functions serves those that return an `int` or nothing.
        _ if let Some(result) = result_of(name, boolean) => declare(result, "").filter(|_| !is_c || result != "int"),
        _ if !is_c => declare("void", verifier_parameters(name)?),
        "assert" => Some(ASSERT.to_owned()),
        "bool" => define("_Bool"),
        "true" => define("1"),
        "false" => define("0"),
        "nullptr" => define("((void *)0)"),
        "thread_local" => define("_Thread_local"),
        "static_assert" => define("_Static_assert"),
        "alignas" => define("_Alignas"),
        "alignof" => define("_Alignof"),
        "pthread_self" | "thrd_current" => declare("unsigned long", ""),
        "pthread_getspecific" | "tss_get" | "_mm_malloc" => declare("void *", ""),
        "random" | "lrand48" | "time" | "clock" | "syscall" | "sysconf" => declare("long", ""),
        _ => None,
    }
}

/// The type of a function that may return anything.
fn result_of(name: &str, boolean: &'static str) -> Option<&'static str> {
    let suffix =
        ["__VERIFIER_nondet_", "__CPROVER_nondet_", "nondet_"].iter().find_map(|prefix| name.strip_prefix(prefix))?;
    Some(match suffix {
        "bool" | "_Bool" => boolean,
        "char" => "char",
        "schar" => "signed char",
        "uchar" | "u8" | "unsigned_char" => "unsigned char",
        "short" => "short",
        "ushort" | "u16" => "unsigned short",
        "uint" | "unsigned" | "u32" | "unsigned_int" => "unsigned",
        "long" | "loff_t" => "long",
        "longlong" => "long long",
        "ulong" | "unsigned_long" | "size_t" | "u64" | "pthread_t" => "unsigned long",
        "ulonglong" => "unsigned long long",
        "int128" => "__int128",
        "uint128" => "unsigned __int128",
        "pointer" => "void *",
        "float" => "float",
        "double" => "double",
        _ => "int",
    })
}

fn verifier_parameters(name: &str) -> Option<&'static str> {
    Some(match name {
        "__VERIFIER_assume" | "__VERIFIER_assert" | "__CPROVER_assume" | "__VERIFIER_spin_end" => "bool",
        "__CPROVER_assert" => "bool, const char *",
        "__VERIFIER_loop_bound" => "int",
        "__CPROVER_fence" => "const char *, ...",
        "reach_error" | "__VERIFIER_error" | "__VERIFIER_loop_begin" | "__VERIFIER_spin_start" => "",
        "__VERIFIER_atomic_begin" | "__VERIFIER_atomic_end" | "__CPROVER_atomic_begin" | "__CPROVER_atomic_end" => "",
        _ => return None,
    })
}

/// gcc lets every atomic function take both plain and `_Atomic` objects. These macros cast the
/// address to what clang wants. The comma drops the qualifiers.
fn lax_atomics() -> String {
    let changes = || ["add", "sub", "and", "or", "xor", "nand"].into_iter();
    let gnu =
        ["load", "store", "exchange", "compare_exchange"].into_iter().flat_map(|it| [it.to_owned(), format!("{it}_n")]);
    let gnu = gnu.chain(changes().flat_map(|it| [format!("fetch_{it}"), format!("{it}_fetch")]));
    let old = ["bool_compare_and_swap", "val_compare_and_swap", "lock_test_and_set", "lock_release"].map(str::to_owned);
    let old = old.into_iter().chain(changes().flat_map(|it| [format!("fetch_and_{it}"), format!("{it}_and_fetch")]));
    let c11 =
        ["init", "load", "store", "exchange", "compare_exchange_weak", "compare_exchange_strong"].map(str::to_owned);
    let c11 = c11.into_iter().chain(changes().map(|it| format!("fetch_{it}")));
    let define = |name: String, qualifier: &str| {
        format!("#define {name}(p, ...) {name}(({qualifier}__typeof__((void)0, *(p)) volatile *)(p), ##__VA_ARGS__)\n")
    };
    let plain = gnu.map(|it| format!("__atomic_{it}")).chain(old.map(|it| format!("__sync_{it}")));
    plain.map(|name| define(name, "")).chain(c11.map(|it| define(format!("__c11_atomic_{it}"), "_Atomic "))).collect()
}
