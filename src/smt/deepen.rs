//! The searches that run on Z3, at one bound after another.

use super::{Queries, Query};
use crate::program::Purpose;
use crate::program::Source;
use crate::program::bounds;
use crate::program::halt::Halt;
use crate::program::semantics::{self, MemoryModel, Trace};
use crate::program::{Expr, Goal, Program, ThreadId, Word};
use crate::request::{Engine, Options};
use crate::result::Found;
use crate::smt::encode::{Encoding, Mode, Sharing};
use crate::smt::lazy::{self, Patience};
use crate::smt::unroll::{self, End, Frontier, Plan, Unrolled};
use std::collections::BTreeSet;
use std::sync::Arc;

/// What `auto` spends on laziness before it hands over to the direct encoding.
const PATIENCE: Patience = Patience { rounds: 1, events: 48, work: 200_000 };
/// Z3's work on asking whether one more loop passes the bound, once one is known to.
const NAMING_WORK: u32 = 2_000_000;

/// A place where the bound cut computations short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    pub thread: ThreadId,
    pub frontier: Frontier,
    /// False where it would have taken long to find out.
    pub certain: bool,
}

pub enum Outcome {
    Found(Found),
    /// Nothing within the bound, and no computation passes it.
    Exhausted,
    /// Nothing within the last bound.
    Bounded(Arc<Program>, Vec<Hit>),
}

/// Looks for a computation to the goal, or for a witness, at ever larger bounds.
pub fn deepen(source: &dyn Source, purpose: Purpose, options: &Options, queries: &Queries) -> Result<Outcome, Halt> {
    // In `depth` instructions no loop goes round more often than that.
    let limit = options.unroll.into_iter().chain(options.depth).min().unwrap_or(u32::MAX);
    for bound in bounds(limit) {
        queries.tally.with(|tally| tally.bound = bound);
        // An input that was fine at the first bound is not at fault for outgrowing a limit later.
        let program = source.program(bound, &queries.stop).map_err(|halt| match halt {
            Halt::Input(cause) if bound > 0 => Halt::GaveUp(cause.headline()),
            halt => halt,
        })?;
        let plan = Plan { bound, depth: options.depth, purpose, limits: &options.limits, stop: &queries.stop };
        let unrolled = unroll::unroll(&program, &plan)?;
        queries.tally.with(|tally| tally.events = unrolled.events());
        log::info!("bound {bound}: unrolled to {} events", unrolled.events());
        let trace = match purpose {
            Purpose::Reachability => reach(&program, &unrolled.towards_goal(), options, queries)?,
            Purpose::Robustness => witness(&program, &unrolled, queries)?,
        };
        if let Some(trace) = trace {
            return Ok(Outcome::Found(Found { program, trace }));
        }
        queries.tally.with(|tally| tally.completed = Some(bound));
        let beyond = unrolled.towards_bound();
        let is_last = bound == limit || beyond.frontiers().iter().all(|frontier| frontier.1 == Frontier::Depth);
        let hits = hits(&program, &beyond, options.memory_model, is_last, queries)?;
        if hits.is_empty() {
            return Ok(Outcome::Exhausted);
        }
        if is_last || (purpose == Purpose::Robustness && hits.iter().any(|hit| hit.unsupported(&program).is_some())) {
            return Ok(Outcome::Bounded(program, hits));
        }
    }
    Err(Halt::Internal("deepening passed its last bound".into()))
}

fn reach(program: &Program, unrolled: &Unrolled, options: &Options, queries: &Queries) -> Result<Option<Trace>, Halt> {
    if !unrolled.can_end() && queries.dump.is_none() {
        log::info!(
            "bound {}: no path leads to the goal, so there is no query",
            queries.tally.with(|tally| tally.bound)
        );
        return Ok(None);
    }
    let direct = |mode, kind| {
        let mut encoding = Encoding::new(program, unrolled, mode, &queries.stop)?;
        let query = Query { kind, assumptions: encoding.goal_query(), work: None };
        queries.ask(&mut encoding, &query, |encoding, model| encoding.trace(model))
    };
    match (options.memory_model, options.engine) {
        (MemoryModel::Sc, _) => direct(Mode::Sc, "sc"),
        (MemoryModel::Tso, Engine::Eager) => direct(Mode::Tso, "tso"),
        (MemoryModel::Tso, Engine::Lazy) => lazy::reach(program, unrolled, queries, None),
        (MemoryModel::Tso, Engine::Auto) if queries.tally.with(|tally| tally.handed_over) => direct(Mode::Tso, "tso"),
        (MemoryModel::Tso, Engine::Auto) => match lazy::reach(program, unrolled, queries, Some(PATIENCE)) {
            Err(Halt::WorkSpent) => {
                log::info!("handing over to the direct TSO encoding");
                queries.tally.with(|tally| tally.handed_over = true);
                direct(Mode::Tso, "tso")
            }
            answer => answer,
        },
    }
}

fn witness(program: &Program, unrolled: &Unrolled, queries: &Queries) -> Result<Option<Trace>, Halt> {
    if Sharing::new(unrolled).rules_out_witnesses(unrolled) {
        return Ok(None);
    }
    let mut encoding = Encoding::new(program, unrolled, Mode::Lazy, &queries.stop)?;
    let Some(assumptions) = encoding.witness_query()? else { return Ok(None) };
    queries.ask(&mut encoding, &Query { kind: "witness", assumptions, work: None }, |encoding, model| {
        encoding.trace(model)
    })
}

/// Where computations pass the bound: nowhere only if none does, and everywhere only if `name_all`.
fn hits(
    program: &Program,
    beyond: &Unrolled,
    model: MemoryModel,
    name_all: bool,
    queries: &Queries,
) -> Result<Vec<Hit>, Halt> {
    let mut open = beyond.frontiers();
    if open.is_empty() {
        return Ok(Vec::new());
    }
    let is_sc = model == MemoryModel::Sc || Sharing::new(beyond).rules_out_witnesses(beyond);
    let mut encoding = Encoding::new(program, beyond, if is_sc { Mode::Sc } else { Mode::Tso }, &queries.stop)?;
    let mut hits = Vec::new();
    while !open.is_empty() && (name_all || hits.is_empty()) {
        let assumptions = encoding
            .end_query(|thread, end| matches!(end, End::Bound(at) if open.binary_search(&(thread, at)).is_ok()));
        let query = Query { kind: "bound", assumptions, work: (!hits.is_empty()).then_some(NAMING_WORK) };
        let reached = queries.ask(&mut encoding, &query, |encoding, model| {
            encoding.ends().filter(|end| model.holds(end.2)).map(|end| (end.0, end.1)).collect::<Vec<_>>()
        });
        let (found, certain): (Vec<_>, _) = match reached {
            Ok(None) => break,
            Ok(Some(ends)) => (open.extract_if(.., |at| ends.contains(&(at.0, End::Bound(at.1)))).collect(), true),
            Err(Halt::WorkSpent) => (std::mem::take(&mut open), false),
            Err(halt) => return Err(halt),
        };
        hits.extend(found.into_iter().map(|(thread, frontier)| Hit { thread, frontier, certain }));
    }
    hits.sort_unstable();
    Ok(hits)
}

/// The final valuations of the goal's observables within a bound, and whether those are all.
pub fn final_states(
    program: &Program,
    bound: u32,
    options: &Options,
    queries: &Queries,
) -> Result<(BTreeSet<Vec<Word>>, bool), Halt> {
    let mut program = program.clone();
    let Goal::Final(condition) = &mut program.goal else { return Ok((BTreeSet::new(), true)) };
    condition.holds = Expr::Const(1);
    let observed = condition.observed.clone();
    let plan = Plan {
        bound,
        depth: options.depth,
        purpose: Purpose::Reachability,
        limits: &options.limits,
        stop: &queries.stop,
    };
    let unrolled = unroll::unroll(&program, &plan)?;
    let model = options.memory_model;
    let mode = if model == MemoryModel::Sc { Mode::Sc } else { Mode::Tso };
    let mut encoding = Encoding::new(&program, &unrolled.towards_goal(), mode, &queries.stop)?;
    let query = Query { kind: "states", assumptions: encoding.goal_query(), work: None };
    let mut states = BTreeSet::new();
    while let Some(trace) = queries.ask(&mut encoding, &query, |encoding, model| encoding.trace(model))? {
        let end = semantics::replay(&program, model, &trace).map_err(Halt::Internal)?.end;
        let state: Vec<Word> = observed.iter().map(|&seen| end.observe(seen)).collect();
        encoding.exclude(&state);
        if !end.is_final(&program) || !states.insert(state) {
            return Err(Halt::Internal("a final state did not replay".into()));
        }
    }
    Ok((states, hits(&program, &unrolled.towards_bound(), model, false, queries)?.is_empty()))
}

impl Hit {
    /// Under [`Purpose::Robustness`], what cannot be modelled ends a thread as the bound does.
    pub fn unsupported(&self, program: &Program) -> Option<crate::program::error::Diagnostic> {
        let Frontier::Cut(state) = self.frontier else { return None };
        program.refusal(self.thread, state).filter(|_| self.certain)
    }
}
