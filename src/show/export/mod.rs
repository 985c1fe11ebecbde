//! Writes a program out as the checker sees it.

mod automata;
mod c;
mod dot;
mod names;
#[cfg(test)]
mod tests;

pub use dot::quoted;

use crate::program::Program;
use crate::program::error::{Diagnostic, Error};
use crate::program::halt::StopFlag;
use crate::program::stack::with_stack;
use crate::request::Model;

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
    if program.hangs && target != Target::Dot {
        return Err(Diagnostic::new(&program.files[0].name, "a hang is no goal in that language: leave out --hangs"));
    }
    match target {
        Target::C => c::write(program),
        Target::Automata => Ok(automata::write(program)),
        Target::Dot => Ok(dot::write(program)),
    }
}

impl Model {
    /// The program as the checker sees it. Loops stay loops; `bound` limits only recursion, and
    /// threads or memory made in loops.
    pub fn export(&self, target: Target, bound: u32) -> Result<String, Error> {
        with_stack(&self.read.limits, || Ok(write(&*self.source.program(bound, &StopFlag::default())?, target)?))?
    }
}
