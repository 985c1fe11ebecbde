//! What a run found, as plain data below the code that makes it and the code that shows it.

mod ending;
pub mod infix;
mod report;
pub mod saved;
mod tally;
mod trace;

pub use ending::{Ending, Found, Proof};
pub use infix::command_text;
pub use report::{Answer, HitBound, Report, Verdict};
pub use tally::{Remarks, SharedTally, Tally};
pub use trace::{Arrow, Described, Execution, Failure, Graph, Kind, Relation, pointee};

use crate::program::{Position, Site};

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
