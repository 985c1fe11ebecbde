//! How a search ends.

use super::HitBound;
use crate::program::Program;
use crate::program::error::Diagnostic;
use crate::program::flow::Loops;
use crate::program::halt::Halt;
use crate::program::semantics::{LeadIn, Step, Trace};
use std::sync::Arc;

pub enum Ending {
    /// A computation to the goal, or a witness.
    Found(Found),
    /// With a warning for each assertion that no computation comes to, where the search can tell.
    Proved(Proof, Vec<Diagnostic>),
    /// Nothing within the bound, which cut computations short at these places.
    Bounded(Vec<HitBound>),
    /// A computation to the goal that passes the bound.
    Beyond(Found),
    /// Says why.
    Inconclusive(String),
    Halted(Halt),
}

impl From<Halt> for Ending {
    fn from(halt: Halt) -> Ending {
        Ending::Halted(halt)
    }
}

/// A computation, and the program that it belongs to.
#[derive(Clone)]
pub struct Found {
    pub program: Arc<Program>,
    /// The bound that the program was made for.
    pub made_at: u32,
    pub trace: Trace,
    /// One that the computation is within.
    pub bound: u32,
    pub is_z3s: bool,
}

impl Found {
    /// With the least bound that has both the program and the computation's rounds.
    pub fn with_bound_needed(self, nesting: usize) -> Found {
        let threads = self.program.thread_ids().filter_map(|id| {
            let thread = self.program.thread(id);
            let (loops, mut rounds) = (Loops::new(thread, nesting).ok()?, Vec::new());
            let has_lead_in = id == LeadIn::THREAD && self.trace.lead_in > 0;
            let lead_in = has_lead_in.then(|| LeadIn::new(&self.program, &self.trace).ok()).flatten();
            let listed = self.trace.steps.iter().filter_map(|step| match *step {
                Step::Run { thread: mover, transition, .. } if mover == id => Some(transition),
                _ => None,
            });
            let counts = lead_in.into_iter().flatten().take(self.trace.lead_in).chain(listed).filter_map(|taken| {
                loops.advance(thread.transition(taken).from, thread.transition(taken).to, &mut rounds);
                rounds.last().copied()
            });
            counts.max()
        });
        Found { bound: threads.fold(self.made_at, u32::max), ..self }
    }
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
