//! Litmus tests: all final states, and the verdict on the interesting one.
//!
//! The states come from the explicit search and the verdict from the chosen engine, so each checks
//! the other.

use super::decide;
use super::goal_answer;
use crate::program::halt::Halt;
use crate::program::{Goal, Word};
use crate::program::{Source, Survey};
use crate::request::{Engine, Options};
use crate::result::Answer;
use crate::result::Proof;
use crate::smt::{self, Queries};

/// With more states than this, Z3 lists the final ones instead.
const EXPLICIT_STATES: usize = 300_000;
/// The bound that Z3 lists them at unless one is given. It is herd's too.
const LISTING_BOUND: u32 = 2;

pub fn answer(source: &dyn Source, survey: &dyn Survey, options: &Options, queries: &Queries) -> Result<Answer, Halt> {
    let program = source.program(0, &queries.stop)?;
    let Goal::Final(condition) = &program.goal else {
        return Err(Halt::Internal("a survey has no final state".into()));
    };
    let explicit = decide::proof_search(options, EXPLICIT_STATES, &queries.stop, queries).final_states(&program)?;
    let is_explicit = explicit.is_some();
    let (mut states, is_complete) = match explicit {
        Some(states) => (states, true),
        None => smt::final_states(&program, options.unroll.unwrap_or(LISTING_BOUND), options, queries)?,
    };
    let is_interesting = |state: &Vec<Word>| condition.holds.eval(&|reg| state[reg.index()]) != 0;
    let has_interesting = states.iter().any(is_interesting);
    let answer =
        if is_explicit && !has_interesting && options.prove && options.engine == Engine::Auto && queries.dump.is_none()
        {
            Answer::Proved(Proof::AllStates)
        } else {
            goal_answer(decide::reachability(source, options, queries)?, options)?
        };
    let is_contradicted = match &answer {
        Answer::Reached(execution) => {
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
