//! Proofs for every bound, by explicit search of the cyclic program within a budget of states.
//!
//! The paper's argument comes first: the goal is unreachable under SC and the program has no
//! witness. A program that is safe but not robust is then searched under TSO, with summarised
//! buffers. Whatever a search cannot follow exactly or over-approximate makes it give up.

mod attack;
mod buffers;
mod intern;
mod points;
mod reach;
mod space;

use crate::program;
use crate::program::Purpose;
use crate::program::Source;
use crate::program::halt::{Halt, StopFlag};
use crate::program::semantics::{self, MemoryModel, Step, Trace};
use crate::program::{Program, Stop, Word};
use crate::result::Proof;
use crate::result::{Found, SharedTally};
use attack::Attack;
use reach::Reach;
use space::{Searched, Space};
use std::collections::BTreeSet;
use std::time::Instant;

/// Recursion, and threads or memory made in loops, are followed up to this bound.
const DEEPEST_CUT: u32 = 32;

#[derive(Debug)]
pub enum Failure {
    Budget,
    Unhandled(&'static str),
    /// A thread reached a cut.
    Cut,
    Halt(Halt),
}

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Failure {
        Failure::Halt(halt)
    }
}

pub enum Finding {
    Proved(Proof),
    /// A real computation to the goal, or a witness, in the program at this bound.
    Found(Found, u32),
    /// Says why.
    Inconclusive(String),
}

pub struct Search<'a> {
    pub model: MemoryModel,
    pub budget: usize,
    /// The flag that raises it.
    pub budget_flag: &'static str,
    pub stop: &'a StopFlag,
    pub tally: &'a SharedTally,
}

impl Search<'_> {
    /// Tries to show that the goal is unreachable, or that the program is robust.
    pub fn prove(&self, source: &dyn Source, purpose: Purpose) -> Result<Finding, Halt> {
        let started = Instant::now();
        let finding = self.at_growing_cuts(source, purpose)?;
        let outcome = match &finding {
            Finding::Proved(_) => "a proof",
            Finding::Found(..) => "a computation",
            Finding::Inconclusive(_) => "nothing",
        };
        log::info!("proof search of up to {} states: found {outcome} in {:.1?}", self.budget, started.elapsed());
        Ok(finding)
    }

    fn at_growing_cuts(&self, source: &dyn Source, purpose: Purpose) -> Result<Finding, Halt> {
        let mut budget = self.budget;
        for bound in program::bounds(DEEPEST_CUT) {
            let program = match source.program(bound, self.stop) {
                Ok(program) => program,
                Err(Halt::Input(refusal)) => return Ok(Finding::Inconclusive(refusal.message)),
                Err(halt) => return Err(halt),
            };
            if program.threads.iter().flat_map(|thread| &thread.transitions).any(|t| t.command.pieces().is_some()) {
                return Ok(Finding::Inconclusive("mixed-size access is not searched".into()));
            }
            let mut space = Space::new(&program, purpose, budget, self.stop);
            let result = match purpose {
                Purpose::Reachability => unreachable(&mut space, self.model),
                Purpose::Robustness => witness(&mut space).map(|trace| trace.ok_or(Proof::AllStates)),
            };
            self.tally.with(|tally| tally.states += space.visited);
            budget = space.budget.saturating_sub(program.threads.iter().map(|thread| thread.states.len()).sum());
            return Ok(match result {
                Ok(Ok(trace)) => Finding::Found(Found { program: program.clone(), trace }, bound),
                Ok(Err(proof)) => Finding::Proved(proof),
                Err(Failure::Cut) if program.has_cuts() => continue,
                Err(Failure::Cut) => {
                    Finding::Inconclusive("a thread comes to something that cannot be modelled".into())
                }
                Err(Failure::Halt(halt)) => return Err(halt),
                Err(Failure::Unhandled(reason)) => Finding::Inconclusive(reason.into()),
                Err(Failure::Budget) => Finding::Inconclusive(format!(
                    "its budget of {} states ran out (raise it with {})",
                    self.budget, self.budget_flag
                )),
            });
        }
        Ok(Finding::Inconclusive("recursion, allocation or thread creation may go on without limit".into()))
    }

    /// Every final valuation of the goal's observables, if the budget is enough.
    pub fn final_states(&self, program: &Program) -> Result<Option<BTreeSet<Vec<Word>>>, Halt> {
        let mut space = Space::new(program, Purpose::Reachability, self.budget, self.stop);
        let mut rules = Reach::new(if self.model == MemoryModel::Sc { 0 } else { usize::MAX });
        rules.finals = Some(BTreeSet::new());
        let result = space.search(&mut rules);
        self.tally.with(|tally| tally.states += space.visited);
        match result {
            Ok(Searched::Complete) => Ok(rules.finals),
            Err(Failure::Halt(halt)) => Err(halt),
            _ => Ok(None),
        }
    }
}

/// A computation to the goal, or else the proof that there is none.
fn unreachable(space: &mut Space, model: MemoryModel) -> Result<Result<Trace, Proof>, Failure> {
    match space.search(&mut Reach::new(0))? {
        Searched::Target(trace) => return Ok(Ok(trace)),
        Searched::Cut(_) => return Err(Failure::Cut),
        Searched::Complete if model == MemoryModel::Sc => return Ok(Err(Proof::AllStates)),
        Searched::Complete => {}
    }
    // The search with buffers may be the smaller one, so it keeps half of the budget.
    let kept = space.budget / 2;
    space.budget -= kept;
    let is_robust = match Attack::new(space.program).is_possible(space.program).then(|| witness(space)) {
        None | Some(Ok(None)) => true,
        Some(Ok(Some(_)) | Err(Failure::Budget)) => false,
        Some(Err(failure)) => return Err(failure),
    };
    space.budget += kept;
    if is_robust { Ok(Err(Proof::Robust)) } else { with_buffers(space) }
}

/// Makes the exact part of the buffers longer for as long as only the summary reaches the goal.
fn with_buffers(space: &mut Space) -> Result<Result<Trace, Proof>, Failure> {
    let program = space.program;
    let replayed = |trace: &Trace| semantics::replay(program, MemoryModel::Tso, trace).ok();
    let mut exact = 2;
    loop {
        match space.search(&mut Reach::new(exact))? {
            Searched::Complete => return Ok(Err(Proof::Summarised(exact))),
            Searched::Target(trace) if replayed(&trace).is_some_and(|real| real.end.at_goal(program)) => {
                return Ok(Ok(trace));
            }
            Searched::Cut(trace) if replayed(&trace).is_some() => return Err(Failure::Cut),
            _ => exact = exact.saturating_mul(2),
        }
    }
}

fn witness(space: &mut Space) -> Result<Option<Trace>, Failure> {
    let program = space.program;
    let mut attack = Attack::new(program);
    let is_whole = program.stops().all(|stop| matches!(stop, Stop::Error(_)));
    if is_whole && !attack.is_possible(program) {
        return Ok(None);
    }
    match space.search(&mut attack)? {
        Searched::Complete => Ok(None),
        Searched::Cut(_) => Err(Failure::Cut),
        Searched::Target(mut trace) => {
            let end = semantics::replay(program, MemoryModel::Tso, &trace).map_err(Halt::Internal)?.end;
            for (thread, state) in program.thread_ids().zip(&end.threads) {
                trace.steps.extend(state.buffer.iter().map(|_| Step::Flush { thread }));
            }
            Ok(Some(trace))
        }
    }
}
