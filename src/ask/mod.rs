//! The questions that the library answers, from a model to a report.

pub mod decide;
mod model;
pub mod repair;
mod replay;
pub mod supervise;
mod survey;

use crate::explicit::Finding;
use crate::program::Goal;
use crate::program::Purpose;
use crate::program::Source;
use crate::program::error::{Diagnostic, Error};
use crate::program::halt::{Halt, StopFlag};
use crate::program::semantics::MemoryModel;
use crate::program::{Pool, Stop};
use crate::request::Aim;
use crate::request::Format;
use crate::request::Model;
use crate::request::Options;
use crate::request::Question;
use crate::result::Execution;
use crate::result::HitBound;
use crate::result::{Answer, Report};
use crate::result::{Found, SharedTally};
use crate::smt::Queries;
use crate::smt::unroll::Frontier;
use decide::{Bounded, Decision};
use std::collections::BTreeSet;

pub use replay::SavedResult;
use std::time::Instant;

/// The states that are searched for a failing thread, beside a verdict on robustness.
const FAILURE_STATES: usize = 300_000;

/// Can the model reach its goal?
pub fn check(model: &Model, options: &Options) -> Result<Report, Error> {
    let format = model.read.format;
    run(model, options, Question::Reachability, move |source, options, queries| {
        require_goal(source, format, &queries.stop)?;
        match source.survey() {
            Some(survey) => survey::answer(source, survey, options, queries),
            None => goal_answer(decide::reachability(source, options, queries)?, options),
        }
    })
}

/// Is every TSO computation of the model equivalent to an SC one? This needs no goal.
pub fn robust(model: &Model, options: &Options) -> Result<Report, Error> {
    require_tso(model, options)?;
    run(model, options, Question::Robustness, |source, options, queries| {
        match decide::robustness(source, options, queries)? {
            Decision::Found(found) => Ok(Answer::Witness(Execution::of_witness(found)?)),
            other => warn_of_failure(source, options, queries).and_then(|()| goal_answer(other, options)),
        }
    })
}

/// What are the fewest fences that achieve `aim`? Without one, the aim is the goal if the model has
/// one, and else robustness.
pub fn fences(model: &Model, aim: Option<Aim>, options: &Options) -> Result<Report, Error> {
    require_tso(model, options)?;
    let aim = aim.unwrap_or(if model.source.has_goal() { Aim::Goal } else { Aim::Robustness });
    let format = model.read.format;
    run(model, options, Question::Fences(aim), move |source, options, queries| {
        match aim {
            Aim::Goal => require_goal(source, format, &queries.stop)?,
            Aim::Robustness => warn_of_failure(source, options, queries)?,
        }
        repair::fewest(source, aim, options, queries)
    })
}

/// A thread that fails goes no further, so a bad pointer can make a program robust for a dull reason.
fn warn_of_failure(source: &dyn Source, options: &Options, queries: &Queries) -> Result<(), Halt> {
    if !matches!(source.program(0, &queries.stop)?.goal, Goal::Error) {
        return Ok(());
    }
    let under_sc = Options { memory_model: MemoryModel::Sc, ..options.clone() };
    let search = decide::proof_search(&under_sc, FAILURE_STATES, &queries.stop, queries);
    let Finding::Found(found, _) = search.prove(source, Purpose::Reachability)? else { return Ok(()) };
    let execution = Execution::to_goal(found, MemoryModel::Sc)?;
    let Some((thread, what, position)) = execution.failure() else { return Ok(()) };
    let message = format!("thread {} can fail here, and is not followed any further: {what}", thread.name);
    let warning = Diagnostic::at(&execution.program.files[position.file as usize].name, "", position.line, 0, message);
    queries.tally.with(|tally| tally.warning = Some(warning));
    Ok(())
}

fn require_tso(model: &Model, options: &Options) -> Result<(), Diagnostic> {
    match options.memory_model {
        MemoryModel::Tso => Ok(()),
        MemoryModel::Sc => {
            Err(Diagnostic::new(&model.name, "robustness and fences compare TSO with SC, so --mm sc does not apply"))
        }
    }
}

fn require_goal(source: &dyn Source, format: Option<Format>, stop: &StopFlag) -> Result<(), Halt> {
    let program = source.program(0, stop)?;
    let Goal::None = program.goal else { return Ok(()) };
    let remedy = match format {
        Some(Format::Litmus) => "add an `exists` or `forall` line",
        Some(Format::C) => "add an assertion or an --error-label",
        _ => "give the threads a `final` state",
    };
    let message = format!("there is no goal to reach: {remedy}, or ask `lazytso-smt robust`, which needs none");
    Err(Diagnostic::new(&program.files[0].name, message).into())
}

/// Replays a computation to the goal, and refuses the input if that ends where it cannot be modelled.
pub fn to_goal(found: Found, model: MemoryModel) -> Result<Execution, Halt> {
    let execution = Execution::to_goal(found, model)?;
    match execution.end.failed(&execution.program).and_then(|(thread, state)| execution.program.refusal(thread, state))
    {
        Some(refusal) => Err(refusal.into()),
        None => Ok(execution),
    }
}

pub fn goal_answer(decision: Decision, options: &Options) -> Result<Answer, Halt> {
    Ok(match decision {
        Decision::Found(found) => Answer::Reached(to_goal(found, options.memory_model)?),
        Decision::Proved(proof) => Answer::Proved(proof),
        Decision::Bounded(bounded) => {
            let needed = bounded.beyond.clone().map(|(found, bound)| {
                let Execution { program, trace, .. } = to_goal(found, options.memory_model)?;
                Ok::<_, Halt>(decide::bound_needed(&Found { program, trace }, bound, options))
            });
            bounded_answer(&bounded, needed.transpose()?)
        }
    })
}

fn run(
    model: &Model,
    options: &Options,
    question: Question,
    job: impl FnOnce(&dyn Source, &Options, &Queries) -> Result<Answer, Halt> + Send + 'static,
) -> Result<Report, Error> {
    let (started, tally, source) = (Instant::now(), SharedTally::default(), model.source.clone());
    let answer = match supervise::supervise(&model.name, options, &tally, move |options, queries| {
        job(&*source, options, queries)
    }) {
        Ok(answer) => answer,
        Err(Halt::GaveUp(reason)) => match tally.with(|tally| tally.fences.clone()) {
            fences if fences.is_empty() => Answer::Unknown(reason),
            fences => Answer::Fenced { answer: Box::new(Answer::Unknown(reason)), fences },
        },
        Err(Halt::Input(diagnostic)) => return Err(diagnostic.into()),
        Err(Halt::Internal(fault)) => return Err(Error::Internal(fault)),
        Err(stray @ (Halt::Stopped | Halt::WorkSpent | Halt::Slow)) => {
            return Err(Error::Internal(format!("a search ended with {stray:?}")));
        }
    };
    let tally = tally.with(|tally| tally.clone());
    Ok(Report { model: model.clone(), options: options.clone(), question, answer, tally, elapsed: started.elapsed() })
}

fn bounded_answer(bounded: &Bounded, try_bound: Option<u32>) -> Answer {
    let hits = bounded.hits.iter().map(|hit| {
        let thread = bounded.program.thread(hit.thread);
        let state = match hit.frontier {
            Frontier::Loop(state) | Frontier::Cut(state) => Some(thread.state(state)),
            Frontier::Depth => None,
        };
        let what = match state.map(|state| (&state.stop, state.name.as_str())) {
            Some((Some(Stop::Cut(what) | Stop::Unsupported(what) | Stop::Exhausted(Pool { what, .. })), _)) => {
                what.clone()
            }
            Some((_, "")) => "the loop".into(),
            Some((_, name)) => format!("the loop at state {name}"),
            None => "the number of instructions".into(),
        };
        let position = state.map(|state| state.position).unwrap_or_default();
        let file = bounded.program.files[position.file as usize].name.clone();
        HitBound { thread: thread.name.clone(), what, file, line: position.line, certain: hit.certain }
    });
    // Inlining makes many copies of one loop.
    let hits = hits.collect::<BTreeSet<_>>().into_iter().collect();
    Answer::Bounded { hits, try_bound, unproved: bounded.unproved.clone() }
}
