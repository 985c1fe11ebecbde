//! Runs the binary as a user would.

pub mod samples;
pub mod verdicts;

use serde_json::Value;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub const BINARY: &str = env!("CARGO_BIN_EXE_lazytso-smt");

#[derive(Debug)]
pub struct Run {
    /// -1 if a signal ended it.
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Run {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Run { code: output.status.code().unwrap_or(-1), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Run {
    /// One value for each line of standard output.
    pub fn results(&self) -> Vec<Value> {
        self.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {self:?}")))
            .collect()
    }

    /// The one result.
    pub fn json(&self) -> Value {
        let mut results = self.results();
        assert_eq!(results.len(), 1, "{self:?}");
        results.remove(0)
    }
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A file or folder of the corpus. If there is no corpus, says aloud that what needs it is skipped.
pub fn in_corpus(name: &str) -> Option<PathBuf> {
    let corpus = std::env::var_os("LAZYTSO_CORPUS").map_or_else(|| root().join("../shared/corpus"), PathBuf::from);
    if !corpus.is_dir() {
        say_skipped(&format!("the corpus's {name}, since {} is missing", corpus.display()));
        return None;
    }
    Some(corpus.join(name))
}

/// What a folder holds, sorted. It must hold something. A relative path starts at the root.
pub fn files_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut files: Vec<_> = root().join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    assert!(!files.is_empty());
    files
}

/// Runs in the root of the repository.
pub fn run<S: AsRef<OsStr>>(arguments: impl IntoIterator<Item = S>) -> Run {
    run_in(root(), arguments)
}

pub fn run_in<S: AsRef<OsStr>>(folder: &Path, arguments: impl IntoIterator<Item = S>) -> Run {
    Command::new(BINARY).current_dir(folder).args(arguments).output().unwrap().into()
}

/// A temporary folder to run in.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        Scratch(tempfile::tempdir().unwrap())
    }

    pub fn with(name: &str, content: impl AsRef<[u8]>) -> Scratch {
        let scratch = Scratch::new();
        scratch.write(name, content);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn run<S: AsRef<OsStr>>(&self, arguments: impl IntoIterator<Item = S>) -> Run {
        run_in(self.0.path(), arguments)
    }

    /// With at most 2 GB of address space.
    pub fn run_capped(&self, arguments: &[&str]) -> Run {
        let mut shell = Command::new("sh");
        shell.current_dir(self.0.path()).args(["-c", "ulimit -v 2000000; exec \"$@\"", "sh", BINARY]);
        shell.args(arguments).output().unwrap().into()
    }
}

/// Tells of a skip past the test harness's capture of output.
pub fn say_skipped(why: &str) {
    use std::io::Write;
    _ = writeln!(std::io::stderr(), "SKIPPED: {why}");
}

/// Whether a program is on PATH. If not, says aloud that what needs it is skipped.
pub fn has_tool(name: &str) -> bool {
    let is_there =
        std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(name).is_file());
    if !is_there {
        say_skipped(&format!("a test needs `{name}`, which is not on PATH"));
    }
    is_there
}

/// Whether a library's header is installed. If not, says aloud that what needs it is skipped.
pub fn has_header(header: &str, package: &str) -> bool {
    let folders = ["/usr/include", "/usr/include/x86_64-linux-gnu", "/usr/local/include"];
    let is_there = folders.iter().any(|folder| Path::new(folder).join(header).is_file());
    if !is_there {
        say_skipped(&format!("a test needs <{header}>, from {package}"));
    }
    is_there
}
