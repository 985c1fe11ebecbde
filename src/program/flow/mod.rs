//! Facts about a thread's control-flow graph: what reaches what, live registers, and loops.

mod liveness;
mod loops;

pub use liveness::Liveness;
pub use loops::{LoopId, Loops};

use crate::program::{Command, Goal, Observable, Program, RegId, StateId, Stop, ThreadId};

/// Marks `roots` and every vertex that a chain of `arcs` leads to from one of them.
pub fn closure(
    vertices: usize,
    roots: impl IntoIterator<Item = usize>,
    arcs: impl IntoIterator<Item = (usize, usize)>,
) -> Vec<bool> {
    let mut next = vec![Vec::new(); vertices];
    for (from, to) in arcs {
        next[from].push(to);
    }
    let mut marked = vec![false; vertices];
    let mut pending: Vec<usize> = roots.into_iter().collect();
    while let Some(vertex) = pending.pop() {
        if !std::mem::replace(&mut marked[vertex], true) {
            pending.extend(&next[vertex]);
        }
    }
    marked
}

/// The registers of a thread that the goal condition reads.
pub fn observed_registers(program: &Program, thread: ThreadId) -> Vec<RegId> {
    let Goal::Final(condition) = &program.goal else { return Vec::new() };
    let own = condition.observed.iter().filter_map(|observable| match *observable {
        Observable::Register(owner, reg) if owner == thread => Some(reg),
        _ => None,
    });
    own.collect()
}

/// The state that the goal needs the thread to be in, if it needs any.
pub fn goal_state(program: &Program, thread: ThreadId) -> Option<StateId> {
    program.thread(thread).final_state.filter(|_| matches!(program.goal, Goal::Final(_)))
}

/// The states that a thread may visit in a shortest computation to the goal.
///
/// A thread with a final state must still be able to get there. Any other thread matters only as
/// long as it can store, end an atomic section, or come to a stop.
pub fn useful_states(program: &Program, id: ThreadId) -> Vec<bool> {
    let thread = program.thread(id);
    let roots: Vec<usize> =
        match goal_state(program, id) {
            Some(state) => vec![state.index()],
            None => {
                let felt = |command: &Command| command.is_store() || *command == Command::Unlock;
                let effects = thread.transitions.iter().filter(|t| felt(&t.command)).map(|t| t.to.index());
                effects
                    .chain((0..thread.states.len()).filter(|&state| {
                        thread.states[state].stop.as_ref().is_some_and(|stop| *stop != Stop::Abandoned)
                    }))
                    .collect()
            }
        };
    closure(thread.states.len(), roots, thread.transitions.iter().map(|t| (t.to.index(), t.from.index())))
}

/// What the simplifications must keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Reachability,
    /// Every load and every round stays, since each may lie on a happens-before cycle.
    Robustness,
}
