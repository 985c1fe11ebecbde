//! The questions that the library answers, from a model to a report.

mod decide;
mod job;
mod model;
pub mod repair;
mod replay;
mod schedule;
mod supervise;
mod survey;

pub use job::Job;
pub use replay::SavedResult;

use crate::program::error::{Diagnostic, Error};
use crate::program::halt::Halt;
use crate::program::semantics::MemoryModel;
use crate::program::{Goal, Purpose};
use crate::request::{Aim, Format, Model, Options, Question};
use crate::result::{Answer, Ending, Execution, Failure, Found, Report};
use decide::{Decision, decide};
use std::time::Instant;

/// The states that are searched for a failing thread beside a verdict on robustness, and for
/// further refusals beside the first.
const SIDE_STATES: usize = 300_000;

/// Can the model reach its goal?
pub fn check(model: &Model, options: &Options) -> Result<Report, Error> {
    let format = model.read.format;
    run(model, options, Question::Reachability, move |job| {
        require_goal(job, format)?;
        match job.source.survey() {
            Some(survey) => survey::answer(job, survey),
            None => goal_answer(job, decide(job)?),
        }
    })
}

/// Is every TSO computation of the model equivalent to an SC one? This needs no goal.
pub fn robust(model: &Model, options: &Options) -> Result<Report, Error> {
    require_tso(model, options)?;
    run(model, options, Question::Robustness, |job| {
        match decide(&Job { purpose: Purpose::Robustness, ..job.clone() })? {
            Decision::Found(found) => Ok(Answer::Witness(Execution::of_witness(found)?)),
            other => warn_of_failure(job).and_then(|()| goal_answer(job, other)),
        }
    })
}

/// What are the fewest fences that achieve `aim`? Without one, the aim is the goal if the model has
/// one, and else robustness.
pub fn fences(model: &Model, aim: Option<Aim>, options: &Options) -> Result<Report, Error> {
    require_tso(model, options)?;
    let aim = aim.unwrap_or(if model.read.hangs || model.source.has_goal() { Aim::Goal } else { Aim::Robustness });
    let format = model.read.format;
    run(model, options, Question::Fences(aim), move |job| {
        match aim {
            Aim::Goal => require_goal(job, format)?,
            Aim::Robustness => warn_of_failure(job)?,
        }
        repair::fewest(job, aim)
    })
}

/// A thread that fails goes no further, so a bad pointer can make a program robust for a dull reason.
fn warn_of_failure(job: &Job) -> Result<(), Halt> {
    if !matches!(job.program(0)?.goal, Goal::Error) {
        return Ok(());
    }
    let under_sc = Job { options: Options { memory_model: MemoryModel::Sc, ..job.options.clone() }, ..job.clone() };
    let execution = match under_sc.explicit(SIDE_STATES).prove(&*job.source, Purpose::Reachability) {
        Ending::Found(found) => Execution::to_goal(found, MemoryModel::Sc)?,
        Ending::Halted(halt) => return Err(halt),
        _ => return Ok(()),
    };
    let Some(Failure { thread, text, position, .. }) = execution.failure() else { return Ok(()) };
    let message = format!("thread {} can fail here, and is not followed any further: {text}", thread.name);
    let warning = Diagnostic::at(&execution.program.files[position.file as usize].name, "", position.line, 0, message);
    job.tally.remark(|remarks| remarks.warnings.push(warning));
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

fn require_goal(job: &Job, format: Option<Format>) -> Result<(), Halt> {
    let program = job.program(0)?;
    if program.hangs || !matches!(program.goal, Goal::None) {
        job.tally.remark(|remarks| remarks.may_hang = !program.hangs && program.can_wait());
        return Ok(());
    }
    let remedy = match format {
        Some(Format::Litmus) => "add an `exists` or `forall` line",
        Some(Format::Automata) => "give the threads a `final` state",
        _ => "add an assertion or an --error-label",
    };
    let message = format!(
        "there is no goal to reach: {remedy}, look for threads that wait for ever with --hangs, or ask `lazytso-smt robust`, which needs none"
    );
    Err(Diagnostic::new(&program.files[0].name, message).into())
}

/// Replays a computation to the goal, and refuses the input if that ends where it cannot be modelled.
fn to_goal(job: &Job, found: Found, model: MemoryModel) -> Result<Execution, Halt> {
    let execution = Execution::to_goal(found, model)?;
    let program = &execution.program;
    let Some(first) = execution.end.failed(program).and_then(|(thread, state)| program.refusal(thread, state)) else {
        return Ok(execution);
    };
    let met = job.explicit(SIDE_STATES).refusals(program)?;
    Err(first.and_also(met.into_iter().filter_map(|(thread, state)| program.refusal(thread, state))).into())
}

fn goal_answer(job: &Job, decision: Decision) -> Result<Answer, Halt> {
    let (model, nesting) = (job.options.memory_model, job.options.limits.nesting);
    Ok(match decision {
        Decision::Found(found) => Answer::Reached(to_goal(job, found, model)?),
        Decision::Proved(proof) => Answer::Proved(proof),
        Decision::Bounded(decide::Bounded { hits, beyond, unproved }) => {
            let needed = beyond.map(|found| {
                let Execution { program, trace, .. } = to_goal(job, Found::clone(&found), model)?;
                Ok::<_, Halt>(Found { program, trace, ..*found }.with_bound_needed(nesting).bound)
            });
            Answer::Bounded { hits, try_bound: needed.transpose()?, unproved }
        }
    })
}

fn run(
    model: &Model,
    options: &Options,
    question: Question,
    work: impl FnOnce(&Job) -> Result<Answer, Halt> + Send + 'static,
) -> Result<Report, Error> {
    let (started, job) = (Instant::now(), Job::new(&model.name, model.source.clone(), options));
    let status = || {
        job.tally.with(|now| {
            format!(
                ", bound {}, {} events, {} rounds, {} queries: {}",
                now.bound, now.events, now.rounds, now.queries, job.name
            )
        })
    };
    let own = job.clone();
    let answer = supervise::supervise(options, &job.stop, status, move || work(&own));
    let (tally, remarks) = (job.tally.with(|tally| tally.clone()), job.tally.remark(|remarks| remarks.clone()));
    let answer = match answer {
        Err(Halt::GaveUp(reason)) if remarks.fences.is_empty() => Answer::Unknown(reason),
        Err(Halt::GaveUp(reason)) => {
            Answer::Fenced { answer: Box::new(Answer::Unknown(reason)), fences: remarks.fences.clone() }
        }
        answer => answer?,
    };
    Ok(Report {
        model: model.clone(),
        options: options.clone(),
        question,
        answer,
        tally,
        remarks,
        elapsed: started.elapsed(),
    })
}
