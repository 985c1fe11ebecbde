//! How to read an input.

use crate::program::limits::Limits;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

/// An input language.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// Thread automata in Trencher's text format
    Automata,
    /// An x86 litmus test in herd's format
    Litmus,
    /// C, preprocessed or not
    C,
    /// C++
    Cpp,
    /// LLVM IR as text
    Llvm,
}

/// One of clang's levels of optimisation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[non_exhaustive]
pub enum Level {
    /// `-O1`
    #[serde(rename = "1")]
    #[value(name = "1")]
    O1,
    /// `-O2`
    #[serde(rename = "2")]
    #[value(name = "2")]
    O2,
    /// `-O3`
    #[serde(rename = "3")]
    #[value(name = "3")]
    O3,
    /// `-Os`
    #[serde(rename = "s")]
    #[value(name = "s")]
    Os,
}

/// How to read an input.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// `None` tells the format from the extension, else from the content.
    pub format: Option<Format>,
    /// `NAME` or `NAME=VALUE`, for the C preprocessor.
    pub defines: Vec<String>,
    /// Folders that the C preprocessor searches for headers.
    pub include_dirs: Vec<PathBuf>,
    /// C labels that count as errors when reached.
    pub error_labels: Vec<String>,
    /// Whether a thread that waits or spins for ever counts as a failure.
    pub hangs: bool,
    /// Further C, C++ or LLVM sources of the same program.
    pub link: Vec<PathBuf>,
    /// Further arguments for clang.
    pub cflags: Vec<String>,
    /// The compiler. `None` looks for one on `PATH`.
    pub clang: Option<PathBuf>,
    /// Check the code as the optimiser leaves it. `None` keeps each access, in the order written.
    pub optimise: Option<Level>,
    /// A `compile_commands.json` with each source's include paths, macros and language standard.
    pub compile_commands: Option<PathBuf>,
    /// Limits on the input's size.
    pub limits: Limits,
}
