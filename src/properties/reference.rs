//! Programs rewritten so that the reference semantics can answer questions about bounds and extensions.

use crate::program::flow::Loops;
use crate::program::semantics::MemoryModel;
use crate::program::semantics::search::{Explored, explore};
use crate::program::{Command, Goal, IntType, Label, Position, Program, State, StateId, Stop, Thread, Transition};
use crate::smt::unroll::{Dag, End};
use std::collections::BTreeMap;

pub const STATES: usize = 12_000;

#[derive(Clone, Copy, Debug)]
pub enum Bound {
    Rounds(u32),
    Depth(u32),
}

/// Every state, unless there are too many.
pub fn complete(program: &Program, model: MemoryModel) -> Option<Explored> {
    Some(explore(program, model, STATES)).filter(|explored| explored.complete)
}

/// The program with counters in its states, and no simplification at all.
pub fn within(program: &Program, bound: Bound) -> Program {
    Program { threads: program.threads.iter().map(|thread| counted(thread, bound)).collect(), ..program.clone() }
}

fn counted(thread: &Thread, bound: Bound) -> Thread {
    let (loops, outgoing) = (Loops::new(thread, usize::MAX).ok().unwrap(), thread.outgoing());
    let mut copy = Thread::new(thread.name.clone(), thread.state(thread.initial).clone());
    copy.registers = thread.registers.clone();
    copy.final_state = thread.final_state.map(|_| copy.add_state(State::default()));
    let start = (thread.initial, vec![0; loops.around(thread.initial).len()], 0);
    let (mut known, mut pending) = (BTreeMap::from([(start.clone(), StateId(0))]), vec![start]);
    while let Some(key) = pending.pop() {
        let (from, (state, rounds, depth)) = (known[&key], key);
        if let Some(end) = copy.final_state.filter(|_| thread.final_state == Some(state)) {
            copy.transitions.push(plain(from, end, Command::Noop));
        }
        for transition in outgoing[state.index()].iter().map(|&id| thread.transition(id)) {
            let mut next = (transition.to, rounds.clone(), depth);
            let is_within = match bound {
                Bound::Rounds(most) => {
                    loops.advance(state, transition.to, &mut next.1);
                    next.1.iter().all(|&count| count <= most)
                }
                Bound::Depth(most) => {
                    next.2 += 1;
                    next.2 <= most
                }
            };
            if is_within {
                let to = *known.entry(next.clone()).or_insert_with(|| {
                    pending.push(next);
                    copy.add_state(thread.state(transition.to).clone())
                });
                copy.transitions.push(Transition { from, to, ..transition.clone() });
            }
        }
    }
    copy
}

fn plain(from: StateId, to: StateId, command: Command) -> Transition {
    Transition { from, to, command, position: Position::default(), label: Label::Plain }
}

/// The program with `dags` in place of its threads.
pub fn of_dags<'a>(program: &Program, dags: impl Iterator<Item = &'a Dag>) -> Program {
    let threads = program.threads.iter().zip(dags).map(|(original, dag)| {
        let mut thread = Thread::new(original.name.clone(), State::default());
        thread.states.resize(dag.nodes.len(), State::default());
        (0..dag.fresh_register.0).for_each(|_| _ = thread.add_register(String::new(), IntType::WORD));
        let stop =
            matches!(program.goal, Goal::Error).then(|| Stop::fault(crate::program::FaultKind::Error, String::new()));
        let end = thread.add_state(State { stop, ..State::default() });
        thread.final_state = original.final_state.and(Some(end));
        let edges = dag.edges.iter().map(|edge| plain(StateId(edge.from.0), StateId(edge.to.0), edge.command.clone()));
        let goals =
            dag.ends().filter(|end| end.1 == End::Goal).map(|goal| plain(StateId(goal.0.0), end, Command::Noop));
        thread.transitions = edges.chain(goals).collect();
        thread
    });
    Program { threads: threads.collect(), ..program.clone() }
}
