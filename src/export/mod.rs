//! Writes a program out as the checker sees it.

use crate::error::Diagnostic;
use crate::program::Program;

/// A language to write a program in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Target {
    /// C that CBMC checks with the same verdict
    C,
    /// Thread automata that this tool reads back
    Automata,
    /// A Graphviz drawing of the thread automata
    Dot,
}

pub fn write(program: &Program, _target: Target) -> Result<String, Diagnostic> {
    Err(Diagnostic::new(&program.files[0].name, "programs cannot be exported yet"))
}
