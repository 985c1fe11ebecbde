//! The oracles of Algorithm 1. One names paths to extend, and names none only if SC and TSO agree
//! on whether the extended program reaches the goal.

use crate::program::Program;
use crate::program::halt::Halt;
use crate::smt::encode::{Encoding, Mode, Witness};
use crate::smt::solver::Lit;
use crate::smt::unroll::Unrolled;
use crate::smt::{Queries, Query};

/// The paper's oracle does not know the goal, and may take a round for every path of every thread.
/// It gets this many rounds at a bound, on a program with at most this many loads and stores.
const BLIND_ROUNDS: usize = 1;
const BLIND_EVENTS: usize = 24;

/// Witnesses in the order of their attackers. Those of one attacker do not overlap.
pub fn ask(
    program: &Program,
    unrolled: &Unrolled,
    encoding: &mut Encoding,
    round: usize,
    queries: &Queries,
) -> Result<Vec<Witness>, Halt> {
    if !encoding.has_windows() {
        Ok(Vec::new())
    } else if round < BLIND_ROUNDS && unrolled.events() <= BLIND_EVENTS {
        Ok(by_robustness(encoding, queries)?.into_iter().collect())
    } else {
        by_goal(program, unrolled, encoding, queries)
    }
}

/// The oracle of the paper's section 4: any robustness witness.
///
/// An exit makes the emulated stores again, and each can start new witnesses. Taking the attacker's
/// last store first leaves few stores to emulate, and taking its longest delay covers the shorter ones too.
pub fn by_robustness(encoding: &mut Encoding, queries: &Queries) -> Result<Option<Witness>, Halt> {
    let Some(assumptions) = encoding.witness_query()? else { return Ok(None) };
    let ask = |encoding: &mut Encoding, also: Lit| {
        let query = Query { kind: "witness", assumptions: [&assumptions[..], &[also]].concat(), work: None };
        queries.ask(encoding, &query, |encoding, model| encoding.witness(model))?.transpose()
    };
    let Some(mut witness) = ask(encoding, Lit::TRUE)? else { return Ok(None) };
    while let Some(is_later) = encoding.later_than(&witness)
        && let Some(later) = ask(encoding, is_later)?
    {
        witness = later;
    }
    Ok(Some(witness))
}

/// All the delays of one computation to the goal, in every thread at once. It is found with the TSO
/// formula of the extended program, so this oracle costs what `eager` does.
fn by_goal(
    program: &Program,
    unrolled: &Unrolled,
    encoding: &Encoding,
    queries: &Queries,
) -> Result<Vec<Witness>, Halt> {
    let threads = (0..unrolled.threads.len()).map(|thread| encoding.dag(thread).clone()).collect();
    let mut relaxed = Encoding::new(program, &Unrolled { threads, ..unrolled.clone() }, Mode::Tso, &queries.stop)?;
    let query = Query { kind: "witness", assumptions: relaxed.goal_query(), work: None };
    match queries.ask(&mut relaxed, &query, |relaxed, model| relaxed.delays(model))? {
        Some(witnesses) if witnesses.is_empty() => {
            Err(Halt::Internal("TSO reaches the goal with no delay, and SC does not".into()))
        }
        witnesses => Ok(witnesses.unwrap_or_default()),
    }
}
