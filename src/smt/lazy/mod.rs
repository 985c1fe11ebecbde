//! Lazy TSO reachability: the paper's Algorithm 1, a decision procedure for acyclic programs.

pub mod extend;
pub mod oracle;

use super::encode::{Encoding, Mode, Sharing, Witness};
use super::unroll::Unrolled;
use super::{Queries, Query};
use crate::program::halt::Halt;
use crate::program::semantics::Trace;
use crate::program::{Program, ThreadId};

/// A TSO computation to the goal, if there is one.
pub fn reach(program: &Program, unrolled: &Unrolled, queries: &Queries) -> Result<Option<Trace>, Halt> {
    let mode = if Sharing::new(unrolled).rules_out_witnesses(unrolled) { Mode::Sc } else { Mode::Lazy };
    let (mut encoding, mut rounds) = (Encoding::new(program, unrolled, mode, &queries.stop)?, 0);
    loop {
        let sc = Query { kind: "sc", assumptions: encoding.goal_query(), work: None };
        if let Some(trace) = queries.ask(&mut encoding, &sc, |encoding, model| encoding.trace(model))? {
            return Ok(Some(trace));
        }
        let witnesses = oracle::ask(program, unrolled, &mut encoding, rounds, queries)?;
        if witnesses.is_empty() {
            return Ok(None);
        }
        log_round(program, &encoding, &witnesses, queries);
        let extended = witnesses.chunk_by(|a, b| a.attacker == b.attacker).map(|own| {
            let (thread, paths) = (own[0].attacker, own.iter().map(|witness| &witness.path[..]));
            (thread, extend::extend(encoding.dag(thread), paths, !unrolled.must_end[thread]))
        });
        encoding.replace(extended.collect())?;
        rounds += 1;
    }
}

fn log_round(program: &Program, encoding: &Encoding, witnesses: &[Witness], queries: &Queries) {
    let (bound, round) = queries.tally.with(|tally| {
        tally.rounds += 1;
        (tally.bound, tally.rounds)
    });
    for Witness { attacker, path } in witnesses {
        let (thread, dag) = (program.thread(ThreadId::new(*attacker)), encoding.dag(*attacker));
        let mut origins = path.iter().filter(|&&id| dag.starts_access(id)).map(|&id| match dag.edge(id).origin {
            Some(id) => format!("line {}", thread.transition(id).position.line),
            None => "the end of an earlier extension".into(),
        });
        let (store, load) = (origins.next().unwrap_or_default(), origins.next_back().unwrap_or_default());
        log::info!(
            "bound {bound}: round {round}: witness in {}, which delays the store at {store} past the load at {load} ({} instructions)",
            thread.name,
            path.len()
        );
    }
}
