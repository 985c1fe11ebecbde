//! A step of a trace, as results are stored.

use super::{Execution, Kind};
use crate::program::semantics::{Effect, Step};
use serde::{Deserialize, Serialize};

pub const VERSION: u32 = 1;

/// One step of a trace. `replay` follows `thread`, `transition` and a chosen `value`, and compares
/// the rest with what happens.
#[derive(Serialize, Deserialize)]
pub struct JsonStep {
    pub thread: String,
    pub kind: Kind,
    pub transition: Option<u32>,
    from: Option<String>,
    to: Option<String>,
    address: Option<i64>,
    pub value: Option<i64>,
    location: Option<String>,
    text: String,
    file: String,
    line: u32,
    /// For a flush, the index of its store; for a load, of the oldest store that it leaves waiting.
    store: Option<usize>,
    from_buffer: bool,
    hidden: bool,
}

impl JsonStep {
    pub fn new(execution: &Execution, index: usize) -> JsonStep {
        let step = execution.describe(index);
        let position = step.transition.position;
        let (from, to) = step.states().map(|(from, to)| (from.to_owned(), to.to_owned())).unzip();
        JsonStep {
            thread: step.thread.name.clone(),
            kind: step.kind,
            transition: match execution.trace.steps[index] {
                Step::Run { transition, .. } => Some(transition.0),
                Step::Flush { .. } => None,
            },
            from,
            to,
            address: step.address,
            value: step.value,
            location: step.address.map(|address| execution.location(address)),
            file: execution.program.files[position.file as usize].name.clone(),
            line: position.line,
            store: execution.store_of[index],
            from_buffer: matches!(execution.effects[index], Effect::Load { from_buffer: true, .. }),
            hidden: step.is_hidden,
            text: step.text,
        }
    }

    /// Compares what the steps say about the computation, not how they are worded or where written.
    pub fn agrees_with(&self, other: &JsonStep) -> bool {
        let claims =
            |step: &JsonStep| (step.kind, step.transition, step.address, step.value, step.store, step.from_buffer);
        claims(self) == claims(other) && (&self.from, &self.to) == (&other.from, &other.to)
    }
}
