//! Proofs for every bound, by explicit search of the cyclic program within a budget of states.
//!
//! [`refine`] follows the paper: it searches under SC, and emulates a buffer only for the stores
//! that a race singles out. [`reach`] is one such search, with the reductions in [`reduce`], and
//! [`attack`] is the search for a witness. Whatever a search cannot follow exactly or
//! over-approximate makes it give up.

mod attack;
mod buffers;
mod finals;
mod frontier;
mod glance;
mod graph;
mod hang;
mod intern;
mod memory;
mod moves;
pub mod partial;
mod points;
mod reach;
mod reduce;
mod refine;
mod solo;
mod space;

pub use reduce::Reductions;

use crate::program::error::Diagnostic;
use crate::program::halt::{Effort, Halt, StopFlag};
use crate::program::semantics::{self, MemoryModel, Step, Trace};
use crate::program::{self, Program, Purpose, Source, StateId, ThreadId, Word};
use crate::result::{Ending, Execution, Found, Proof, SharedTally};
use memory::Unknowns;
use reach::{Quest, Searched};
use reduce::counters;
use rustc_hash::FxHashSet;
use solo::Ran;
use space::Space;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

/// Recursion, and threads or memory made in loops, are followed up to this bound.
const DEEPEST_CUT: u32 = 32;

#[derive(Debug)]
pub enum Failure {
    Budget,
    Unhandled(&'static str),
    /// A thread reached a cut.
    Cut,
    /// What was found depends on an unknown value, and did not replay.
    Guessed,
    /// A buffer could not be summarised.
    Coarse,
    Halt(Halt),
}

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Failure {
        Failure::Halt(halt)
    }
}

pub struct Search<'a> {
    pub model: MemoryModel,
    pub budget: usize,
    /// The flag that raises it.
    pub budget_flag: &'static str,
    pub reductions: Reductions,
    pub stop: &'a StopFlag,
    /// A state counts as 1.
    pub effort: &'a Effort,
    pub tally: &'a SharedTally,
}

/// A computation, or a proof and the assertions that were come to.
type Answer = Result<Trace, (Proof, FxHashSet<u32>)>;

impl Search<'_> {
    /// Tries to show that the goal is unreachable, or that the program is robust.
    pub fn prove(&self, source: &dyn Source, purpose: Purpose) -> Ending {
        let started = Instant::now();
        let ending = self.at_growing_cuts(source, purpose).unwrap_or_else(Ending::from);
        let outcome = match &ending {
            Ending::Proved(..) => "a proof",
            Ending::Found(..) => "a computation",
            Ending::Halted(_) => return ending,
            _ => "nothing",
        };
        log::info!("proof search of up to {} states: found {outcome} in {:.1?}", self.budget, started.elapsed());
        ending
    }

    fn at_growing_cuts(&self, source: &dyn Source, purpose: Purpose) -> Result<Ending, Halt> {
        let mut budget = self.budget;
        for bound in program::bounds(DEEPEST_CUT) {
            let program = match source.program(bound, self.stop) {
                Ok(program) => program,
                Err(Halt::Input(refusal)) if bound > 0 => return Ok(Ending::Inconclusive(refusal.message)),
                Err(halt) => return Err(halt),
            };
            let _stage = self.stop.enter("searching states");
            let answer = self.answer(&program, purpose, &mut budget);
            budget = budget.saturating_sub(program.threads.iter().map(|thread| thread.states.len()).sum());
            return Ok(Ending::Inconclusive(match answer {
                Ok(Ok(trace)) => {
                    return Ok(Ending::Found(Found { program, made_at: bound, trace, bound, is_z3s: false }));
                }
                Ok(Err((proof, reached))) => {
                    let missed = (0..)
                        .zip(&program.assertions)
                        .filter(|(index, _)| purpose == Purpose::Reachability && !reached.contains(index));
                    return Ok(Ending::Proved(
                        proof,
                        missed.map(|(_, assertion)| unreached(&program, assertion)).collect(),
                    ));
                }
                Err(Failure::Halt(halt)) => return Err(halt),
                Err(Failure::Cut) if program.has_cuts() && budget > 0 => {
                    self.effort.add_for_next(&program, bound);
                    continue;
                }
                Err(Failure::Cut) if !program.has_cuts() => {
                    "a thread comes to something that cannot be modelled".into()
                }
                Err(Failure::Guessed) => {
                    "the outcome depends on uninitialised memory or on a nondeterministic value wider than 8 bits"
                        .into()
                }
                Err(Failure::Unhandled(reason)) => reason.into(),
                Err(Failure::Budget | Failure::Coarse | Failure::Cut) => {
                    format!("its budget of {} states ran out (raise it with {})", self.budget, self.budget_flag)
                }
            }));
        }
        Ok(Ending::Inconclusive("recursion, allocation or thread creation may go on without limit".into()))
    }

    /// Where unknowns spoil the search, it is made again with fewer.
    fn answer(&self, program: &Arc<Program>, purpose: Purpose, budget: &mut usize) -> Result<Answer, Failure> {
        match if purpose == Purpose::Reachability { solo::run(program, self, *budget)? } else { None } {
            Some(Ran::Ended(reached)) => return Ok(Err((self.proof_without_races(), reached))),
            Some(Ran::Failed(trace)) => return Ok(Ok(trace)),
            Some(Ran::Cut) => return Err(Failure::Cut),
            None => {}
        }
        for unknowns in [Unknowns::Widened, Unknowns::Kept, Unknowns::Enumerated, Unknowns::Zero] {
            if unknowns == Unknowns::Widened && !self.can_widen(program, purpose) {
                continue;
            }
            if unknowns == Unknowns::Enumerated && !points::has_small_unknowns(program) {
                continue;
            }
            // Widening and enumeration may multiply the states, and must leave some budget for a later try.
            let share = match unknowns {
                Unknowns::Widened => *budget - *budget / 8,
                Unknowns::Enumerated => *budget / 2,
                Unknowns::Kept | Unknowns::Zero => *budget,
            };
            let mut space = Space::new(program, purpose, unknowns, share, self);
            let answer = match purpose {
                Purpose::Reachability => refine::search(&mut space, self.model, &mut Quest::Goal),
                Purpose::Robustness => witness(&mut space, program),
            };
            *budget -= share - space.budget;
            let reached = || space.threads.iter().flat_map(|points| &points.assertions).copied().collect();
            match (answer, unknowns) {
                (Err(Failure::Guessed), _)
                | (Err(Failure::Budget), Unknowns::Widened | Unknowns::Enumerated)
                | (Ok(Err(_)), Unknowns::Zero) => {}
                (answer, _) => return Ok(answer?.map_err(|proof| (proof, reached()))),
            }
        }
        Err(Failure::Guessed)
    }

    fn can_widen(&self, program: &Program, purpose: Purpose) -> bool {
        let counts = |id| !counters::of_thread(program, id).is_empty();
        (self.reductions.dead && purpose == Purpose::Reachability && !program.life_cells.is_empty())
            || (self.reductions.counters && program.thread_ids().any(counts))
    }

    fn proof_without_races(&self) -> Proof {
        if self.model == MemoryModel::Sc { Proof::AllStates } else { Proof::Robust }
    }

    /// Every final valuation of the goal's observables, if the budget is enough.
    pub fn final_states(&self, program: &Program) -> Result<Option<BTreeSet<Vec<Word>>>, Halt> {
        let mut quest = Quest::Finals(BTreeSet::new());
        let is_exact = self.gather(program, &mut quest)?;
        Ok(match quest {
            Quest::Finals(finals) if is_exact => Some(finals),
            _ => None,
        })
    }

    /// The places at which threads meet what cannot be modelled, as far as the budget goes.
    pub fn refusals(&self, program: &Program) -> Result<Vec<(ThreadId, StateId)>, Halt> {
        let mut quest = Quest::Refusals(Vec::new());
        self.gather(program, &mut quest)?;
        Ok(if let Quest::Refusals(met) = quest { met } else { Vec::new() })
    }

    /// Returns whether the search was whole, and took only real steps.
    fn gather(&self, program: &Program, quest: &mut Quest) -> Result<bool, Halt> {
        let mut space = Space::new(program, Purpose::Reachability, Unknowns::Kept, self.budget, self);
        match refine::search(&mut space, self.model, quest) {
            Err(Failure::Halt(halt)) => Err(halt),
            answer => Ok(matches!(answer, Ok(Err(_))) && !space.threads.iter().any(|points| points.has_guessed)),
        }
    }
}

fn witness(space: &mut Space, program: &Arc<Program>) -> Result<refine::Answer, Failure> {
    match attack::search(space)? {
        Searched::Target(mut trace) => {
            let end = semantics::replay(program, MemoryModel::Tso, &trace).map_err(|_| Failure::Guessed)?.end;
            for (thread, state) in program.thread_ids().zip(&end.threads) {
                trace.steps.extend(state.buffer.iter().map(|_| Step::Flush { thread }));
            }
            let execution = Execution::replay(program.clone(), MemoryModel::Tso, trace).map_err(Halt::Internal)?;
            if execution.is_witness() { Ok(Ok(execution.trace)) } else { Err(Failure::Guessed) }
        }
        Searched::Complete => Ok(Err(Proof::AllStates)),
        _ => Err(Failure::Cut),
    }
}

fn unreached(program: &Program, assertion: &program::Assertion) -> Diagnostic {
    let (file, line) = (&program.files[assertion.position.file as usize].name, assertion.position.line);
    Diagnostic::at(
        file,
        "",
        line,
        0,
        format!("no computation reaches this {}, so the proof says nothing about it", assertion.text),
    )
}
