//! One verdict from two searches: Z3 at growing bounds, and the proof search beside it.
//!
//! A proof ends the run, and so does a trace from Z3; the two cannot both exist. Any other end of
//! one search waits for the other. So the verdict does not depend on which core finishes first.
//!
//! Nor does the trace. It is Z3's unless a query proves slow, counted in Z3's own units of work.
//! From then on, the proof search's trace is preferred if it has one within the bound.

use super::supervise::Worker;
use crate::explicit::{Finding, Search};
use crate::program::Program;
use crate::program::Purpose;
use crate::program::Source;
use crate::program::flow::Loops;
use crate::program::halt::{Halt, StopFlag};
use crate::program::semantics::Step;
use crate::request::{Engine, Options};
use crate::result::Found;
use crate::result::Proof;
use crate::smt::{self, Hit, Outcome, Queries};
use std::sync::Arc;

/// The states that the proof search may visit before Z3 starts. They take less time than making a
/// Z3 context, and settle most small programs.
const HEAD_START: usize = 3_000;
/// Z3's work on a query that counts as slow: about a second.
const SLOW_WORK: u32 = 3_000_000;
/// The proof search may take one state for this many bytes of `--memory-limit`.
const BYTES_OF_LIMIT_PER_STATE: u64 = 512;

pub enum Decision {
    Found(Found),
    Proved(Proof),
    Bounded(Bounded),
}

pub struct Bounded {
    pub program: Arc<Program>,
    pub hits: Vec<Hit>,
    /// A computation that the proof search found past the bound, and the bound of its program.
    pub beyond: Option<(Found, u32)>,
    /// Why the proof search found nothing.
    pub unproved: Option<String>,
}

pub fn proof_search<'a>(options: &Options, budget: usize, stop: &'a StopFlag, queries: &'a Queries) -> Search<'a> {
    let affordable = options.memory_limit.map_or(usize::MAX, |bytes| (bytes / BYTES_OF_LIMIT_PER_STATE) as usize);
    Search {
        model: options.memory_model,
        budget: budget.min(options.proof_budget).min(affordable),
        budget_flag: if affordable < options.proof_budget { "--memory-limit" } else { "--proof-budget" },
        stop,
        tally: &queries.tally,
    }
}

/// Runs on a fresh thread, whose Z3 context an interrupt may spoil.
fn deepen(source: &dyn Source, purpose: Purpose, options: &Options, queries: &Queries) -> Result<Outcome, Halt> {
    std::thread::scope(|scope| {
        Worker::start(scope, &options.limits, || smt::deepen(source, purpose, options, queries))?.finish()
    })
}

/// Someone who asks for the queries should get some, even of a program that needs none.
fn first_bounds(source: &dyn Source, purpose: Purpose, options: &Options, queries: &Queries) -> Result<Outcome, Halt> {
    let options = Options { unroll: Some(options.unroll.unwrap_or(1).min(1)), ..options.clone() };
    deepen(source, purpose, &options, queries)
}

pub fn reachability(source: &dyn Source, options: &Options, queries: &Queries) -> Result<Decision, Halt> {
    let purpose = Purpose::Reachability;
    // An engine that is asked for by name gets to decide what it can decide alone.
    let needs_no_proof = options.engine != Engine::Auto && is_acyclic(&*source.program(0, &queries.stop)?, options);
    if !options.prove || needs_no_proof {
        return combine(deepen(source, purpose, options, queries), None);
    }
    match proof_search(options, HEAD_START, &queries.stop, queries).prove(source, purpose)? {
        Finding::Proved(proof) if queries.dump.is_some() => {
            combine(first_bounds(source, purpose, options, queries), Some(Finding::Proved(proof)))
        }
        Finding::Proved(proof) => Ok(Decision::Proved(proof)),
        found @ Finding::Found(..) => race(source, Some(found), options, queries),
        Finding::Inconclusive(_) => race(source, None, options, queries),
    }
}

/// `known` is what the proof search has found already.
fn race(source: &dyn Source, known: Option<Finding>, options: &Options, queries: &Queries) -> Result<Decision, Halt> {
    let purpose = Purpose::Reachability;
    let may_give_way = options.engine == Engine::Auto && queries.dump.is_none();
    let z3 = Queries { stop: queries.stop.child(), slow_at: may_give_way.then_some(SLOW_WORK), ..queries.clone() };
    let (slow_z3, proof_stop) = (Queries { stop: z3.stop.child(), ..queries.clone() }, queries.stop.child());
    let is_within = |found: &Found, bound: u32| {
        options.depth.is_none() && options.unroll.is_none_or(|limit| bound_needed(found, bound, options) <= limit)
    };
    std::thread::scope(|scope| {
        let prover = Worker::start(scope, &options.limits, || {
            let search = proof_search(options, usize::MAX, &proof_stop, queries);
            let finding = known.map_or_else(|| search.prove(source, purpose), Ok)?;
            match &finding {
                Finding::Proved(_) => z3.stop.raise(),
                Finding::Found(found, bound) if is_within(found, *bound) => slow_z3.stop.raise(),
                _ => {}
            }
            Ok(finding)
        })?;
        let mut outcome = deepen(source, purpose, options, &z3);
        let gives_way = may_give_way && matches!(outcome, Err(Halt::Slow | Halt::GaveUp(_)));
        if matches!(outcome, Err(Halt::Slow)) {
            log::info!("that query is slow: starting again with no limit, unless the proof search has a trace");
            outcome = deepen(source, purpose, options, &slow_z3);
        }
        let is_final = match &outcome {
            Ok(Outcome::Found(_)) => !gives_way,
            other => matches!(other, Ok(Outcome::Exhausted) | Err(Halt::Internal(_))),
        };
        if is_final {
            proof_stop.raise();
        }
        match prover.finish() {
            Ok(Finding::Found(found, bound)) if gives_way && !is_final && is_within(&found, bound) => {
                Ok(Decision::Found(adopt(found, bound, options, queries)))
            }
            Ok(finding) => combine(outcome, Some(finding)),
            Err(Halt::Stopped) => queries.stop.poll().and_then(|()| combine(outcome, None)),
            Err(halt) => Err(halt),
        }
    })
}

/// Makes a computation of the proof search, in the program at `bound`, the one to report.
pub fn adopt(found: Found, bound: u32, options: &Options, queries: &Queries) -> Found {
    queries.tally.with(|tally| tally.bound = bound_needed(&found, bound, options));
    found
}

/// The explicit search goes first: it knows no bound, and its witness is as good as Z3's.
pub fn robustness(source: &dyn Source, options: &Options, queries: &Queries) -> Result<Decision, Halt> {
    let search = proof_search(options, usize::MAX, &queries.stop, queries);
    let finding = options.prove.then(|| search.prove(source, Purpose::Robustness)).transpose()?;
    if queries.dump.is_some() && matches!(finding, Some(Finding::Proved(_) | Finding::Found(..))) {
        first_bounds(source, Purpose::Robustness, options, queries)?;
    }
    match finding {
        Some(Finding::Proved(proof)) => Ok(Decision::Proved(proof)),
        Some(Finding::Found(found, bound)) => Ok(Decision::Found(adopt(found, bound, options, queries))),
        finding => match combine(deepen(source, Purpose::Robustness, options, queries), finding)? {
            Decision::Bounded(bounded) => match bounded.hits.iter().find_map(|hit| hit.unsupported(&bounded.program)) {
                Some(refusal) => Err(refusal.into()),
                None => Ok(Decision::Bounded(bounded)),
            },
            decided => Ok(decided),
        },
    }
}

fn combine(outcome: Result<Outcome, Halt>, finding: Option<Finding>) -> Result<Decision, Halt> {
    match (outcome, finding) {
        (Ok(Outcome::Found(_)), Some(Finding::Proved(_))) | (Ok(Outcome::Exhausted), Some(Finding::Found(..))) => {
            Err(Halt::Internal("Z3 and the proof search disagree".into()))
        }
        (Err(halt @ Halt::Internal(_)), _) => Err(halt),
        (_, Some(Finding::Proved(proof))) => Ok(Decision::Proved(proof)),
        (Err(halt), _) => Err(halt),
        (Ok(Outcome::Found(found)), _) => Ok(Decision::Found(found)),
        (Ok(Outcome::Exhausted), _) => Ok(Decision::Proved(Proof::Exhausted)),
        (Ok(Outcome::Bounded(program, hits)), finding) => {
            let (beyond, unproved) = match finding {
                Some(Finding::Found(found, bound)) => (Some((found, bound)), None),
                Some(Finding::Inconclusive(reason)) => (None, Some(reason)),
                _ => (None, None),
            };
            Ok(Decision::Bounded(Bounded { program, hits, beyond, unproved }))
        }
    }
}

fn is_acyclic(program: &Program, options: &Options) -> bool {
    options.depth.is_none() && !program.has_cuts() && program.threads.iter().all(|thread| Loops::new(thread, 0).is_ok())
}

/// The most times that the computation goes round a loop, and at least the `bound` of its program.
pub fn bound_needed(found: &Found, bound: u32, options: &Options) -> u32 {
    let threads = found.program.thread_ids().filter_map(|id| {
        let thread = found.program.thread(id);
        let (loops, mut rounds) = (Loops::new(thread, options.limits.nesting).ok()?, Vec::new());
        let counts = found.trace.steps.iter().filter_map(|step| match *step {
            Step::Run { thread: mover, transition, .. } if mover == id => {
                loops.advance(thread.transition(transition).from, thread.transition(transition).to, &mut rounds);
                rounds.last().copied()
            }
            _ => None,
        });
        counts.max()
    });
    threads.fold(bound, u32::max)
}
