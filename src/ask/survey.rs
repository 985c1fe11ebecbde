//! Litmus tests: all final states, and the verdict on the interesting one.
//!
//! The states come from the explicit search. An engine that is named gives the verdict, and then each
//! checks the other.

use super::decide::decide;
use super::{Job, goal_answer};
use crate::program::halt::Halt;
use crate::program::{Goal, Survey, Word};
use crate::request::Engine;
use crate::result::{Answer, Proof};
use crate::smt;

/// With more states than this, Z3 lists the final ones instead.
const EXPLICIT_STATES: usize = 300_000;
/// The bound that Z3 lists them at unless one is given. It is herd's too.
const LISTING_BOUND: u32 = 2;

pub fn answer(job: &Job, survey: &dyn Survey) -> Result<Answer, Halt> {
    let (program, options) = (job.program(0)?, &job.options);
    let Goal::Final(condition) = &program.goal else {
        return Err(Halt::Internal("a survey has no final state".into()));
    };
    let explicit = job.explicit(EXPLICIT_STATES).final_states(&program)?;
    let is_explicit = explicit.is_some();
    let (mut states, is_complete) = match explicit {
        Some(states) => (states, true),
        None => smt::final_states(&program, options.unroll.unwrap_or(LISTING_BOUND), options, &job.queries())?,
    };
    let is_interesting = |state: &Vec<Word>| condition.holds.eval(&|reg| state[reg.index()]) != 0;
    let has_interesting = states.iter().any(is_interesting);
    let answer = if is_explicit
        && !has_interesting
        && options.prove
        && options.engine == Engine::Auto
        && options.dump_smt.is_none()
        && !program.hangs
    {
        Answer::Proved(Proof::AllStates)
    } else {
        goal_answer(job, decide(job)?)?
    };
    let is_contradicted = match &answer {
        Answer::Reached(execution) if execution.end.at_stated_goal(&program) => {
            states.insert(condition.observed.iter().map(|&seen| execution.end.observe(seen)).collect()) && is_complete
        }
        Answer::Proved(_) => has_interesting,
        _ => false,
    };
    if is_contradicted {
        return Err(Halt::Internal("the verdict contradicts the final states".into()));
    }
    Ok(Answer::Surveyed { answer: Box::new(answer), summary: survey.summarise(&states), is_complete })
}
