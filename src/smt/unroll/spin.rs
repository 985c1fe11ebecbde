//! Spin loops. A round that stores nothing and sets no live register ends where it began, so a
//! computation without it reaches the same goals, and the loop costs one pass at any bound.
//!
//! The loads of such a round can still be part of a happens-before cycle, so this keeps
//! reachability but not robustness.

use crate::program::flow::{Liveness, LoopId, Loops};
use crate::program::{Command, StateId, Thread};

/// A bit for each of the outermost 64 loops around a state: is its present round idle so far?
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Idle(u64);

impl Idle {
    fn bit(depth: usize) -> u64 {
        1u64.checked_shl(depth as u32).unwrap_or(0)
    }

    pub fn has(self, depth: usize) -> bool {
        self.0 & Idle::bit(depth) != 0
    }

    pub fn with(self, depth: usize) -> Idle {
        Idle(self.0 | Idle::bit(depth))
    }

    pub fn and(self, other: Idle) -> Idle {
        Idle(self.0 & other.0)
    }

    /// What stays idle after `command`, of the loops `around` it.
    pub fn after(self, command: &Command, around: &[LoopId], loops: &Loops, live: &Liveness) -> Idle {
        let idle =
            around.iter().enumerate().filter(|&(depth, &id)| self.has(depth) && is_idle(command, loops.head(id), live));
        idle.fold(Idle(0), |idle, (depth, _)| idle.with(depth))
    }
}

fn is_idle(command: &Command, head: StateId, live: &Liveness) -> bool {
    !command.is_store() && !command.target().is_some_and(|reg| live.contains(head.index(), reg))
}

/// For each state, the loops whose round can still end idle. Forgetting the others lets the
/// unroller merge nodes that differ in nothing else.
pub fn can_end_idle(thread: &Thread, loops: &Loops, live: &Liveness) -> Vec<Idle> {
    let mut incoming = vec![Vec::new(); thread.states.len()];
    for transition in &thread.transitions {
        incoming[transition.to.index()].push(transition);
    }
    let mut can = vec![Idle(0); thread.states.len()];
    for id in loops.ids() {
        let head = loops.head(id);
        let depth = loops.around(head).len() - 1;
        let mut pending = if Idle::bit(depth) == 0 { Vec::new() } else { vec![head] };
        while let Some(state) = pending.pop() {
            for transition in &incoming[state.index()] {
                let from = transition.from;
                if !can[from.index()].has(depth)
                    && loops.around(from).get(depth) == Some(&id)
                    && is_idle(&transition.command, head, live)
                {
                    can[from.index()] = can[from.index()].with(depth);
                    pending.push(from);
                }
            }
        }
    }
    can
}
