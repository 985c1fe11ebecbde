//! Writes a program out as the checker sees it.

mod automata;
mod c;
mod dot;
mod infix;
mod names;
#[cfg(test)]
mod tests;

pub use dot::quoted;
pub use infix::command_text;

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

pub fn write(program: &Program, target: Target) -> Result<String, Diagnostic> {
    match target {
        Target::C => c::write(program),
        Target::Automata => Ok(automata::write(program)),
        Target::Dot => Ok(dot::write(program)),
    }
}
