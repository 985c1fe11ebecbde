//! Which searches work on a job, and one answer from how they end.

use super::Job;
use super::schedule::{self, Search};
use crate::program::Purpose;
use crate::program::flow::Loops;
use crate::program::halt::Halt;
use crate::request::{Engine, Options};
use crate::result::{Ending, Found, HitBound, Proof};
use crate::smt::{self, Queries};

/// Making a Z3 context, in states of the explicit search. That many settle most programs.
const CONTEXT: u64 = 20_000;
/// What a trace of the explicit search pays for going round a loop. Z3 deepens, so if it is nearly
/// as quick, its trace is worth having for its smaller bound.
const DETOUR: u64 = 40_000;

pub enum Decision {
    Found(Found),
    Proved(Proof),
    Bounded(Bounded),
}

#[derive(Default)]
pub struct Bounded {
    pub hits: Vec<HitBound>,
    /// A computation that the explicit search found past the bound.
    pub beyond: Option<Box<Found>>,
    /// Why that search found nothing.
    pub unproved: Option<String>,
}

pub fn decide(job: &Job) -> Result<Decision, Halt> {
    let (rounds, has_explicit) = (job.tally.with(|tally| tally.rounds), wants_explicit(job)?);
    let searches = [
        has_explicit.then_some(Search { run: explicit, entry: 0 }),
        Some(Search { run: z3, entry: if has_explicit { CONTEXT } else { 0 } }),
    ];
    let decision = combine(
        job,
        if job.options.dump_smt.is_some() {
            dumped(job, searches)
        } else {
            schedule::run(job, searches.into_iter().flatten())
        },
    )?;
    let is_z3s = match &decision {
        Decision::Found(found) => found.is_z3s,
        Decision::Proved(proof) => *proof == Proof::Exhausted,
        Decision::Bounded(_) => true,
    };
    // How far Z3 had come by then would depend on the cores.
    job.tally.with(|tally| tally.rounds = if is_z3s { tally.rounds } else { rounds });
    Ok(decision)
}

/// An engine that is asked for by name gets to decide what it can decide alone.
fn wants_explicit(job: &Job) -> Result<bool, Halt> {
    let Options { prove, engine, depth, .. } = job.options;
    if !prove || engine == Engine::Auto || depth.is_some() || job.purpose == Purpose::Robustness {
        return Ok(prove);
    }
    let program = job.program(0)?;
    Ok(program.hangs || program.has_cuts() || program.threads.iter().any(|thread| Loops::new(thread, 0).is_err()))
}

fn explicit(job: &Job) -> Ending {
    let Job { options, purpose, .. } = job;
    let found = match job.explicit(usize::MAX).prove(&*job.source, *purpose) {
        Ending::Found(found) => found.with_bound_needed(options.limits.nesting),
        ending => return ending,
    };
    let is_within = options.depth.is_none() && options.unroll.is_none_or(|limit| found.bound <= limit);
    match purpose {
        // A witness is as good at any bound.
        Purpose::Robustness => Ending::Found(found),
        _ if !is_within => Ending::Beyond(found),
        _ if options.engine != Engine::Auto || options.dump_smt.is_some() => {
            Ending::Inconclusive("the trace is left to the engine".into())
        }
        _ => {
            job.effort.add(if found.bound > 0 { DETOUR } else { 0 });
            Ending::Found(found)
        }
    }
}

fn z3(job: &Job) -> Ending {
    let is_racing = job.options.prove
        && job.options.dump_smt.is_none()
        && (job.options.engine == Engine::Auto || job.purpose == Purpose::Robustness);
    let queries = Queries { effort: is_racing.then(|| job.effort.clone()), ..job.queries() };
    smt::deepen(&*job.source, job.purpose, &job.options, &queries).unwrap_or_else(Ending::from)
}

/// Someone who asks for the queries should get whole ones, and some even of a program that needs
/// none. So here the searches take turns.
fn dumped(job: &Job, [explicit, z3]: [Option<Search>; 2]) -> Vec<Ending> {
    let mut endings = schedule::run(job, explicit);
    let is_settled = matches!(endings[..], [Ending::Proved(..) | Ending::Found(_)]);
    let unroll = if is_settled { Some(job.options.unroll.unwrap_or(1).min(1)) } else { job.options.unroll };
    let queried = schedule::run(&Job { options: Options { unroll, ..job.options.clone() }, ..job.clone() }, z3);
    endings.extend(queried.into_iter().filter(|ending| !is_settled || matches!(ending, Ending::Halted(_))));
    endings.sort_by_key(|ending| !matches!(ending, Ending::Halted(_)));
    endings
}

fn combine(job: &Job, endings: Vec<Ending>) -> Result<Decision, Halt> {
    let mut bounded = Bounded::default();
    for ending in endings {
        match ending {
            Ending::Halted(halt) => return Err(halt),
            Ending::Found(found) => return Ok(Decision::Found(adopt(job, found))),
            Ending::Proved(Proof::Exhausted, _) if bounded.beyond.is_some() => {
                return Err(Halt::Internal("Z3 and the proof search disagree".into()));
            }
            Ending::Proved(proof, unreached) => {
                job.tally.remark(|remarks| remarks.unreached = unreached);
                return Ok(Decision::Proved(proof));
            }
            Ending::Bounded(hits) => bounded.hits = hits,
            Ending::Beyond(found) => bounded.beyond = Some(Box::new(found)),
            Ending::Inconclusive(reason) => bounded.unproved = Some(reason),
        }
    }
    Ok(Decision::Bounded(bounded))
}

/// Makes a computation the one to report.
pub fn adopt(job: &Job, found: Found) -> Found {
    job.tally.with(|tally| tally.bound = found.bound);
    found
}
