//! Facts about a thread's control-flow graph: what reaches what, live registers, and loops.

mod liveness;
mod loops;

pub use liveness::Liveness;
pub use loops::{LoopId, Loops};

use crate::program::{
    Command, Goal, Label, Observable, Program, RegId, StateId, Stop, Thread, ThreadId, Transition, TransitionId,
};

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

/// Whether these transitions are a test and its negation, so that exactly one is enabled.
pub fn is_two_way(thread: &Thread, transitions: &[TransitionId]) -> bool {
    let &[first, second] = transitions else { return false };
    let (Command::Assume(a), Command::Assume(b)) =
        (&thread.transition(first).command, &thread.transition(second).command)
    else {
        return false;
    };
    a.is_negation_of(b) || b.is_negation_of(a)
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
/// A thread matters as long as it can come to a stop, or to its final state. Without a final state,
/// it also does as long as it can store, end an atomic section, or come to an assertion.
pub fn useful_states(program: &Program, id: ThreadId) -> Vec<bool> {
    let thread = program.thread(id);
    let goal = goal_state(program, id);
    let is_felt = |t: &&Transition| {
        t.command.is_store() || t.command == Command::Unlock || matches!(t.label, Label::Assertion(_))
    };
    let effects = thread.transitions.iter().filter(|_| goal.is_none()).filter(is_felt).map(|t| t.to.index());
    let stops = (0..thread.states.len())
        .filter(|&state| thread.states[state].stop.as_ref().is_some_and(|stop| *stop != Stop::Abandoned));
    let roots = goal.map(StateId::index).into_iter().chain(effects).chain(stops);
    closure(thread.states.len(), roots, thread.transitions.iter().map(|t| (t.to.index(), t.from.index())))
}

/// What the simplifications must keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Reachability,
    /// Every load and every round stays, since each may lie on a happens-before cycle.
    Robustness,
}
