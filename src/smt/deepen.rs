//! The searches that run on Z3, at one bound after another.

use super::encode::{Encoding, Mode, Sharing};
use super::unroll::{self, End, Frontier, Plan, Unrolled};
use super::{Queries, Query, hang, lazy, sample};
use crate::program::halt::Halt;
use crate::program::semantics::{self, MemoryModel, Trace};
use crate::program::{Expr, Goal, Program, Purpose, Source, Stop, ThreadId, Word, bounds};
use crate::request::{Engine, Options};
use crate::result::{Ending, Found, HitBound, Proof};
use std::collections::BTreeSet;

/// Z3's work on asking whether one more loop passes the bound, once one is known to.
const NAMING_WORK: u32 = 2_000_000;

/// A place where the bound cut computations short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Hit {
    thread: ThreadId,
    frontier: Frontier,
    /// False where it would have taken long to find out.
    certain: bool,
}

/// Looks for a computation to the goal, or for a witness, at ever larger bounds.
pub fn deepen(source: &dyn Source, purpose: Purpose, options: &Options, queries: &Queries) -> Result<Ending, Halt> {
    // In `depth` instructions no loop goes round more often than that.
    let limit = options.unroll.into_iter().chain(options.depth).min().unwrap_or(u32::MAX);
    for bound in bounds(limit) {
        queries.tally.with(|tally| tally.bound = bound);
        // An input that was fine at the first bound is not at fault for outgrowing a limit later.
        let program = source.program(bound, &queries.stop).map_err(|halt| match halt {
            Halt::Input(cause) if bound > 0 => Halt::GaveUp(cause.headline()),
            halt => halt,
        })?;
        let plan = Plan {
            bound,
            depth: options.depth,
            purpose,
            limits: &options.limits,
            stop: &queries.stop,
            effort: queries.effort.as_ref(),
        };
        let watched = (program.hangs && purpose == Purpose::Reachability).then(|| hang::watched(&program));
        let mut searched = Vec::new();
        for asked in std::iter::once(&*program).chain(&watched) {
            let (unrolled, trace) = search(asked, &plan, options, queries)?;
            if let Some(trace) = trace {
                let trace = if searched.is_empty() { trace } else { hang::unwatched(&program, trace) };
                return Ok(Ending::Found(Found { program, made_at: bound, trace, bound, is_z3s: true }));
            }
            searched.push((asked, unrolled.towards_bound()));
        }
        queries.tally.with(|tally| tally.completed = Some(bound));
        let mut frontiers = searched.iter().flat_map(|(_, beyond)| beyond.frontiers());
        let is_last = bound == limit || frontiers.all(|frontier| frontier.1 == Frontier::Depth);
        // Inlining makes many copies of one loop.
        let mut places = BTreeSet::new();
        for (asked, beyond) in &searched {
            if is_last || places.is_empty() {
                for hit in hits(asked, beyond, options.memory_model, is_last, queries)? {
                    places.insert(hit.place(asked)?);
                }
            }
        }
        if places.is_empty() {
            return Ok(Ending::Proved(Proof::Exhausted, Vec::new()));
        }
        if is_last {
            return Ok(Ending::Bounded(places.into_iter().collect()));
        }
        queries.effort.iter().for_each(|effort| effort.add_for_next(&program, bound));
    }
    Err(Halt::Internal("deepening passed its last bound".into()))
}

fn search(
    program: &Program,
    plan: &Plan,
    options: &Options,
    queries: &Queries,
) -> Result<(Unrolled, Option<Trace>), Halt> {
    // Paid in advance, so that no trace waits for a large program to be unrolled.
    queries.spend(20 * program.size() as u64);
    let unrolling = queries.stop.enter("unrolling");
    let unrolled = unroll::unroll(program, plan)?;
    drop(unrolling);
    queries.spend(20 * unrolled.threads.iter().map(|dag| dag.edges.len() as u64).sum::<u64>());
    queries.tally.with(|tally| tally.events = unrolled.events());
    log::info!("bound {}: unrolled to {} events", plan.bound, unrolled.events());
    let _stage = queries.stop.enter("solving");
    let trace = match plan.purpose {
        Purpose::Reachability => reach(program, &unrolled.towards_goal(), options, queries)?,
        Purpose::Robustness => witness(program, &unrolled, queries)?,
    };
    Ok((unrolled, trace))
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
        (MemoryModel::Tso, Engine::Lazy) => lazy::reach(program, unrolled, queries),
        // Where a store can be overtaken, laziness has cost more than it saved on every program measured.
        (MemoryModel::Tso, Engine::Auto) if Sharing::new(unrolled).rules_out_witnesses(unrolled) => {
            direct(Mode::Sc, "sc")
        }
        (MemoryModel::Tso, engine) => {
            queries.tally.with(|tally| tally.handed_over = engine == Engine::Auto);
            direct(Mode::Tso, "tso")
        }
    }
}

fn witness(program: &Program, unrolled: &Unrolled, queries: &Queries) -> Result<Option<Trace>, Halt> {
    if Sharing::new(unrolled).rules_out_witnesses(unrolled) {
        return Ok(None);
    }
    let mut encoding = Encoding::new(program, unrolled, Mode::Witness, &queries.stop)?;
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
    let passed = sample::passed(program, beyond, if name_all { open.len() } else { open.len().min(1) }, &queries.stop)?;
    open.retain(|place| !passed.contains(place));
    let mut hits: Vec<Hit> =
        passed.into_iter().map(|(thread, frontier)| Hit { thread, frontier, certain: true }).collect();
    if open.is_empty() || !(name_all || hits.is_empty()) {
        return Ok(hits);
    }
    let is_sc = model == MemoryModel::Sc || Sharing::new(beyond).rules_out_witnesses(beyond);
    let mut encoding = Encoding::new(program, beyond, if is_sc { Mode::Sc } else { Mode::Tso }, &queries.stop)?;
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
        effort: None,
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
    /// Under [`Purpose::Robustness`], what cannot be modelled ends a thread as the bound does, and
    /// refuses the input here.
    fn place(&self, program: &Program) -> Result<HitBound, Halt> {
        let thread = program.thread(self.thread);
        let state = match self.frontier {
            Frontier::Cut(state)
                if let Some(refusal) = program.refusal(self.thread, state).filter(|_| self.certain) =>
            {
                return Err(refusal.into());
            }
            Frontier::Loop(state) | Frontier::Cut(state) => Some(thread.state(state)),
            Frontier::Depth => None,
        };
        let what = match state.map(|state| (&state.stop, state.name.as_str())) {
            Some((Some(Stop::Unsupported(what)), _)) => what.clone(),
            Some((Some(stop), _)) => stop.cut().unwrap_or_default().into(),
            Some((_, "")) => "the loop".into(),
            Some((_, name)) => format!("the loop at state {name}"),
            None => "the number of instructions".into(),
        };
        let position = state.map(|state| state.position).unwrap_or_default();
        let file = program.files[position.file as usize].name.clone();
        Ok(HitBound { thread: thread.name.clone(), what, file, line: position.line, certain: self.certain })
    }
}
