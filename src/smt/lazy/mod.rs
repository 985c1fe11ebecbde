//! Lazy TSO reachability: the paper's Algorithm 1, a decision procedure for acyclic programs.

pub mod extend;

use crate::program::halt::Halt;
use crate::program::semantics::Trace;
use crate::program::{Program, ThreadId};
use crate::smt::encode::{Encoding, Mode, Sharing, Witness};
use crate::smt::solver::Lit;
use crate::smt::unroll::Unrolled;
use crate::smt::{Queries, Query};

/// How much laziness may cost before it ends in [`Halt::WorkSpent`].
#[derive(Clone, Copy)]
pub struct Patience {
    /// Extensions, over all bounds.
    pub rounds: u64,
    /// Loads and stores.
    pub events: usize,
    /// Z3's work on one query.
    pub work: u32,
}

/// A TSO computation to the goal, if there is one.
pub fn reach(
    program: &Program,
    unrolled: &Unrolled,
    queries: &Queries,
    patience: Option<Patience>,
) -> Result<Option<Trace>, Halt> {
    // With no witness to ask for, there is one SC query and nothing to be impatient with.
    let is_robust = Sharing::new(unrolled).rules_out_witnesses(unrolled);
    let patience = patience.filter(|_| !is_robust);
    if patience.is_some_and(|patience| unrolled.events() > patience.events) {
        return Err(Halt::WorkSpent);
    }
    let work = patience.map(|patience| patience.work);
    let mut encoding = Encoding::new(program, unrolled, if is_robust { Mode::Sc } else { Mode::Lazy }, &queries.stop)?;
    loop {
        let sc = Query { kind: "sc", assumptions: encoding.goal_query(), work };
        if let Some(trace) = queries.ask(&mut encoding, &sc, |encoding, model| encoding.trace(model))? {
            return Ok(Some(trace));
        }
        if patience.is_some_and(|patience| queries.tally.with(|tally| tally.rounds) >= patience.rounds) {
            return Err(Halt::WorkSpent);
        }
        let Some(witness) = oracle(&mut encoding, queries, work)? else { return Ok(None) };
        log_witness(program, &encoding, &witness, queries);
        let extended =
            extend::extend(encoding.dag(witness.attacker), &witness.path, !unrolled.must_end[witness.attacker]);
        encoding.replace(witness.attacker, extended)?;
    }
}

/// The robustness-based oracle of the paper's section 4.
///
/// Any witness will do, but the choice decides the number of rounds. An exit makes the emulated
/// stores again, and each can start new witnesses. Taking the attacker's last store first leaves few
/// stores to emulate, and taking its longest delay covers the shorter ones too. With a limit on
/// `work` there is only one round to spend, so the first witness is taken.
pub fn oracle(encoding: &mut Encoding, queries: &Queries, work: Option<u32>) -> Result<Option<Witness>, Halt> {
    let Some(assumptions) = encoding.witness_query()? else { return Ok(None) };
    let ask = |encoding: &mut Encoding, also: Lit| {
        let query = Query { kind: "witness", assumptions: [&assumptions[..], &[also]].concat(), work };
        queries.ask(encoding, &query, |encoding, model| encoding.witness(model))?.transpose()
    };
    let Some(mut witness) = ask(encoding, Lit::TRUE)? else { return Ok(None) };
    while work.is_none()
        && let Some(is_later) = encoding.later_than(&witness)
        && let Some(later) = ask(encoding, is_later)?
    {
        witness = later;
    }
    Ok(Some(witness))
}

fn log_witness(program: &Program, encoding: &Encoding, witness: &Witness, queries: &Queries) {
    let (bound, round) = queries.tally.with(|tally| {
        tally.rounds += 1;
        (tally.bound, tally.rounds)
    });
    let (thread, dag) = (program.thread(ThreadId::new(witness.attacker)), encoding.dag(witness.attacker));
    let place = |index: usize| match dag.edge(witness.path[index]).origin {
        Some(id) => format!("line {}", thread.transition(id).position.line),
        None => "the end of an earlier extension".into(),
    };
    log::info!(
        "bound {bound}: round {round}: witness in {}, which delays the store at {} past the load at {} ({} instructions)",
        thread.name,
        place(0),
        place(witness.path.len() - 1),
        witness.path.len()
    );
}
