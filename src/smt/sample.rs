//! A few SC runs of the unrolled program, to see where it passes the bound without asking Z3.
//!
//! Most loops pass it in nearly every run. What no run shows is left to a query, so this only saves time.

use super::unroll::{Dag, End, Frontier, NodeId, Unrolled};
use crate::program::halt::{Halt, StopFlag};
use crate::program::{Command, Expr, Program, ThreadId, Word};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Runs for each thread, in which it moves whenever it can.
const RUNS: usize = 3;
/// The edges that all runs together may try.
const BUDGET: usize = 300_000;

struct Run<'a> {
    program: &'a Program,
    dags: &'a [Dag],
    at: Vec<NodeId>,
    /// Registers by thread, and memory under `None`.
    words: FxHashMap<(Option<usize>, Word), Word>,
    /// What the move that is being tried has overwritten.
    undo: Vec<((Option<usize>, Word), Word)>,
    random: u64,
    tried: usize,
}

/// Some of the `wanted` places at which a computation passes the bound.
pub fn passed(
    program: &Program,
    beyond: &Unrolled,
    wanted: usize,
    stop: &StopFlag,
) -> Result<BTreeSet<(ThreadId, Frontier)>, Halt> {
    let (dags, mut passed, mut tried) = (&beyond.threads[..], BTreeSet::new(), 0);
    for seed in 0..RUNS * dags.len() {
        let (at, random) = (vec![NodeId(0); dags.len()], seed as u64);
        let mut run = Run { program, dags, at, words: FxHashMap::default(), undo: Vec::new(), random, tried };
        while run.tried < BUDGET && passed.len() < wanted {
            stop.poll()?;
            let other = run.choose(dags.len());
            let mut order = std::iter::once(seed % dags.len()).chain(other..dags.len()).chain(0..other);
            let Some(thread) = order.find(|&thread| run.advance(thread)) else { break };
            let node = dags[thread].node(run.at[thread]);
            if let Some(End::Bound(frontier)) = node.end {
                passed.insert((ThreadId::new(thread), frontier));
            }
            if node.section.is_some() {
                break;
            }
        }
        tried = run.tried;
    }
    Ok(passed)
}

impl Run<'_> {
    /// One of Knuth's linear congruential generators.
    fn choose(&mut self, count: usize) -> usize {
        self.random = self.random.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.random >> 33) as usize % count
    }

    fn get(&self, key: (Option<usize>, Word)) -> Word {
        let first = || if key.0.is_none() { self.program.initial_value(key.1).unwrap_or(0) } else { 0 };
        self.words.get(&key).copied().unwrap_or_else(first)
    }

    /// Takes a thread on to its next access or its end. If it runs into a dead end, it stays where it was.
    fn advance(&mut self, thread: usize) -> bool {
        let (dag, mut at) = (&self.dags[thread], self.at[thread]);
        self.undo.clear();
        loop {
            let value = |expr: &Expr| expr.eval(&|reg| self.get((Some(thread), reg.0.into())));
            let edges = dag.outgoing(at).map(|id| dag.edge(id));
            let open: Vec<_> =
                edges.filter(|edge| !matches!(&edge.command, Command::Assume(test) if value(test) == 0)).collect();
            self.tried += 1 + open.len();
            if open.is_empty() {
                // The last store of a thread leads nowhere, and counts all the same.
                let has_stored = self.undo.iter().any(|change| change.0.0.is_none()) && dag.node(at).section.is_none();
                if !has_stored {
                    self.words.extend(self.undo.drain(..).rev());
                    return false;
                }
                break;
            }
            let edge = open[self.choose(open.len())];
            let value = |expr: &Expr| expr.eval(&|reg| self.get((Some(thread), reg.0.into())));
            let change = match &edge.command {
                Command::Load { reg, address } => {
                    Some(((Some(thread), reg.0.into()), self.get((None, value(address)))))
                }
                Command::Store { address, value: stored } => Some(((None, value(address)), value(stored))),
                Command::Assign { reg, value: assigned } => Some(((Some(thread), reg.0.into()), value(assigned))),
                Command::Havoc { reg, ty } => Some(((Some(thread), reg.0.into()), ty.wrap(self.choose(2) as Word))),
                _ => None,
            };
            if let Some((key, word)) = change {
                self.undo.push((key, self.get(key)));
                self.words.insert(key, word);
            }
            at = edge.to;
            let (node, mut next) = (dag.node(at), dag.outgoing(at).map(|id| &dag.edge(id).command));
            if node.end.is_some()
                || (node.section.is_none() && !node.is_within && next.any(|command| !command.is_local()))
            {
                break;
            }
        }
        self.at[thread] = at;
        true
    }
}
