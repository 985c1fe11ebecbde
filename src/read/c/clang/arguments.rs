//! What clang is told. No name of a file, folder or macro may read as an option or an `@file`.

use crate::program::error::Diagnostic;
use crate::request::{Format, Level, ReadOptions};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

const ALWAYS: &[&str] = &[
    // CBMC defines it too, so that both tools check the same text.
    "-D__CPROVER__",
    "-pthread",
    "-mcx16",
    "-fno-pic",
    "-fno-stack-protector",
    "-U_FORTIFY_SOURCE",
    // This also lets pass what clang has lately made an error, such as lax conversions.
    "-Wno-everything",
];

/// The prelude is chosen by this warning, so no `--cflag` may switch it off.
const UNDECLARED: [&str; 2] = ["-Wimplicit-function-declaration", "-Wno-error=implicit-function-declaration"];

/// The code is that of `-O0`. But at that level clang leaves out where the lives of locals end, and
/// the bodies of C's `inline` functions and of the templates that libstdc++ has compiled.
const AS_WRITTEN: &[&str] = &["-O1", "-Xclang", "-disable-llvm-passes", "-U__OPTIMIZE__", "-D__NO_INLINE__"];

/// Labels are known only from the debug information, so no `--cflag` may switch it off.
pub const FOR_IR: &[&str] =
    &["-g", "-gdwarf-4", "-fdebug-compilation-dir=.", "-fno-discard-value-names", "-S", "-emit-llvm"];

/// A path that starts like a path.
pub fn inert(path: &Path) -> PathBuf {
    let starts_well = path
        .as_os_str()
        .as_encoded_bytes()
        .first()
        .is_some_and(|&first| first.is_ascii_alphanumeric() || b"/._<".contains(&first));
    if starts_well { path.to_owned() } else { Path::new(".").join(path) }
}

/// `-D` or `-U` with its macro.
pub fn macro_flag(flag: &str, definition: &str) -> Result<OsString, String> {
    if definition.starts_with(|first: char| first.is_alphabetic() || matches!(first, '_' | '$')) {
        return Ok(format!("{flag}{definition}").into());
    }
    Err(format!("`{definition}` does not start with the name of a macro"))
}

/// Whether a flag is not a standard of the other language.
pub fn suits(flag: &str, format: Format) -> bool {
    !(flag.starts_with("-std=") || flag.starts_with("--std=")) || flag.contains("++") == (format == Format::Cpp)
}

/// Whether the optimiser runs, by `-O` or by a `--cflag`.
pub fn optimises(options: &ReadOptions) -> bool {
    options.cflags.iter().rfind(|flag| flag.starts_with("-O")).map_or(options.optimise.is_some(), |flag| flag != "-O0")
}

/// The flags for a source. `recorded` are those from the compile commands.
pub fn flags(
    input: &str,
    format: Format,
    recorded: &[OsString],
    options: &ReadOptions,
) -> Result<Vec<OsString>, Diagnostic> {
    let optimised = optimises(options);
    let level = match options.optimise {
        _ if !optimised => AS_WRITTEN,
        None | Some(Level::O1) => &["-O1"],
        Some(Level::O2) => &["-O2"],
        Some(Level::O3) => &["-O3"],
        Some(Level::Os) => &["-Os"],
    };
    let language: &[&str] =
        if format == Format::Cpp { &["-std=gnu++17", "-fstandalone-debug"] } else { &["-std=gnu17"] };
    let mut flags: Vec<OsString> = [ALWAYS, level, language].concat().into_iter().map(OsString::from).collect();
    flags.extend((!optimised).then(|| "-fno-strict-aliasing".into()));
    flags.push(format!("-fbracket-depth={}", options.limits.nesting.min(usize::from(u16::MAX))).into());
    flags.extend(options.include_dirs.iter().flat_map(|folder| ["-I".into(), inert(folder).into()]));
    flags.extend_from_slice(recorded);
    for definition in &options.defines {
        flags.push(macro_flag("-D", definition).map_err(|cause| Diagnostic::new(input, format!("-D: {cause}")))?);
    }
    let is_kept = |flag: &&String| suits(flag, format) && *flag != "-w" && (optimised || !flag.starts_with("-O"));
    flags.extend(options.cflags.iter().filter(is_kept).map(OsString::from));
    flags.extend(UNDECLARED.map(OsString::from));
    Ok(flags)
}
