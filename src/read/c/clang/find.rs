//! Finds a clang that is new enough, without starting one just to ask.

use super::process;
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
use crate::request::ReadOptions;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

const OLDEST: u32 = 16;
const NAMES: [&str; 8] = ["clang", "clang-19", "clang-22", "clang-21", "clang-20", "clang-18", "clang-17", "clang-16"];
/// Names the compiler where `--clang` does not.
const VARIABLE: &str = "LAZYTSO_CLANG";
const ADVICE: &str = "C and C++ need clang 16 to 22. Install it (on Debian or Ubuntu: apt install clang-19), \
    or name it with --clang";

#[derive(Clone)]
pub struct Clang {
    pub program: PathBuf,
}

impl Clang {
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command.args(["--target=x86_64-linux-gnu", "-fno-crash-diagnostics", "-fno-color-diagnostics"]);
        command
    }

    /// Checks that this is the IR of a clang that is new enough.
    pub fn check_output(&self, ir: &str, input: &str) -> Result<(), Diagnostic> {
        let identity = ir.find("\n!llvm.ident").map_or("", |start| &ir[start..]);
        if ir.contains("\ntarget triple") && version_in(identity).is_none_or(|version| version >= OLDEST) {
            return Ok(());
        }
        Err(Diagnostic::new(input, format!("{} wrote no LLVM IR of version {OLDEST} or later", self.program.display())))
    }

    /// Why this program will not do, if that is so.
    fn flaw(&self, stop: &StopFlag) -> Result<Option<String>, Halt> {
        let name = self.program.display();
        let output = process::run(Command::new(&self.program).arg("--version"), &Limits::default(), stop)?;
        Ok(match output.map(|output| version_in(&output.text)) {
            Ok(Some(OLDEST..)) => None,
            Ok(Some(version)) => Some(format!("{name} is clang {version}, which is too old")),
            Ok(None) => Some(format!("{name} is not clang")),
            Err(cause) => Some(format!("cannot run {name}: {cause}")),
        })
    }

    /// Distributions have the version in the path, as `llvm-14/bin/clang` or `bin/clang-14`.
    fn looks_too_old(&self) -> bool {
        let real = self.program.canonicalize().unwrap_or_default();
        let version = |part: &str| part.strip_prefix("llvm-").or(part.strip_prefix("clang-"))?.parse::<u32>().ok();
        real.iter().filter_map(|part| version(part.to_str()?)).any(|version| version < OLDEST)
    }
}

fn version_in(text: &str) -> Option<u32> {
    text.split_once("clang version ")?.1.split('.').next()?.parse().ok()
}

fn on_path(name: &Path) -> Option<PathBuf> {
    let runs = |path: &PathBuf| path.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0);
    std::env::split_paths(&std::env::var_os("PATH")?).map(|folder| folder.join(name)).find(runs)
}

fn candidates(options: &ReadOptions) -> Vec<Clang> {
    let named =
        options.clang.clone().or_else(|| std::env::var_os(VARIABLE).filter(|it| !it.is_empty()).map(PathBuf::from));
    if let Some(program) = named {
        let found = if program.components().count() == 1 { on_path(&program) } else { None };
        return vec![Clang { program: found.unwrap_or(program) }];
    }
    let mut found: Vec<Clang> =
        NAMES.iter().filter_map(|name| on_path(name.as_ref())).map(|program| Clang { program }).collect();
    found.sort_by_cached_key(Clang::looks_too_old);
    found
}

/// Does `work` with the first clang that is fit for it. One is asked for its version only after it has failed.
pub fn with_clang<T>(
    input: &str,
    options: &ReadOptions,
    stop: &StopFlag,
    work: impl Fn(&Clang) -> Result<T, Halt>,
) -> Result<T, Halt> {
    let mut first_flaw = None;
    for clang in candidates(options) {
        match work(&clang) {
            Err(Halt::Input(_)) if let Some(flaw) = clang.flaw(stop)? => _ = first_flaw.get_or_insert(flaw),
            result => return result,
        }
    }
    let flaw = first_flaw.unwrap_or_else(|| "no clang is on PATH".to_owned());
    Err(Diagnostic::new(input, format!("{flaw}. {ADVICE}")).into())
}
