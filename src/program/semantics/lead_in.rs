//! The start of a computation that is too long to list, and needs no list: one thread runs alone.

use super::{Machine, MemoryModel, Step, Trace};
use crate::program::{Program, ThreadId, TransitionId};

/// Yields the instructions of the first thread as it runs them. Each is the first that it can take,
/// a `Havoc` picks 0, and a store reaches memory at once.
pub struct LeadIn<'p> {
    program: &'p Program,
    outgoing: Vec<Vec<TransitionId>>,
    pub machine: Machine,
}

impl<'p> LeadIn<'p> {
    pub const THREAD: ThreadId = ThreadId(0);

    pub fn new(program: &'p Program, trace: &Trace) -> Result<LeadIn<'p>, &'static str> {
        let outgoing = program.threads.first().map(|thread| thread.outgoing()).unwrap_or_default();
        Ok(LeadIn { program, outgoing, machine: Machine::new(program, &trace.initial)? })
    }

    /// The state in which the listed steps of the trace begin.
    pub fn after(program: &'p Program, trace: &Trace) -> Result<Machine, &'static str> {
        if trace.lead_in == 0 {
            return Machine::new(program, &trace.initial);
        }
        let mut lead_in = LeadIn::new(program, trace)?;
        let is_whole = lead_in.by_ref().take(trace.lead_in).count() == trace.lead_in;
        if is_whole { Ok(lead_in.machine) } else { Err("the first thread stops within the lead-in") }
    }
}

impl Iterator for LeadIn<'_> {
    type Item = TransitionId;

    fn next(&mut self) -> Option<TransitionId> {
        let (thread, machine) = (Self::THREAD, &mut self.machine);
        let choices = &self.outgoing[machine.threads.first()?.at.index()];
        let taken = choices.iter().copied().find(|&transition| {
            machine.step(self.program, MemoryModel::Sc, Step::Run { thread, transition, choice: 0 }).is_ok()
        })?;
        _ = machine.flush(thread);
        Some(taken)
    }
}
