//! What a run found, as plain data below the code that makes it and the code that shows it.

pub mod infix;
mod report;
pub mod saved;
mod tally;
mod trace;

pub use infix::command_text;
pub use report::{Answer, HitBound, Report, Verdict};
pub use tally::{SharedTally, Tally};
pub use trace::{Arrow, Described, Execution, Graph, Kind, Relation};

use crate::program::semantics::Trace;
use crate::program::{Position, Program, Site};
use std::sync::Arc;

/// A computation, and the program that it belongs to.
#[derive(Clone)]
pub struct Found {
    pub program: Arc<Program>,
    pub trace: Trace,
}

/// The argument by which a verdict holds at every bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proof {
    /// Z3 found nothing within the bound, and no computation that passes it.
    Exhausted,
    /// Every state was visited.
    AllStates,
    /// The goal is unreachable under SC, and there is no witness.
    Robust,
    /// Every TSO state was covered, with buffers exact up to this length.
    Summarised(usize),
}

#[derive(Clone, Debug)]
pub struct Fence {
    pub site: Site,
    /// The threads that pass it.
    pub threads: Vec<String>,
    pub state: String,
    pub file: String,
    pub position: Position,
    /// The source line, trimmed.
    pub text: String,
}
