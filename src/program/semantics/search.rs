//! The plainest possible search of the reference semantics, for tests to compare with.

use super::{Machine, MemoryModel, Step};
use crate::program::{Command, Goal, Program, ThreadId, TransitionId, Word};
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

pub struct Explored {
    pub states: FxHashSet<Rc<Machine>>,
    /// False if the search stopped at its limit, or tried only some values of a wide type.
    pub complete: bool,
}

/// Visits up to `limit` states, breadth first.
pub fn explore(program: &Program, model: MemoryModel, limit: usize) -> Explored {
    let mut complete = true;
    let mut values = |ty: crate::program::IntType| -> Vec<Word> {
        complete &= ty.few_values().is_some();
        ty.few_values().map_or(vec![0, 1], Iterator::collect)
    };
    let mut memories = vec![BTreeMap::new()];
    for (&address, cell) in program.memory.iter().filter(|(_, cell)| cell.initial.is_none()) {
        let values = values(cell.ty);
        let with = |memory: &BTreeMap<_, _>, value| memory.clone().into_iter().chain([(address, value)]).collect();
        memories = memories
            .iter()
            .flat_map(|memory| values.iter().map(move |&value| with(memory, value)))
            .take(limit)
            .collect();
    }
    let mut queue: VecDeque<_> =
        memories.iter().map(|memory| Rc::new(Machine::new(program, memory).unwrap())).collect();
    let mut states: FxHashSet<_> = queue.iter().cloned().collect();
    let outgoing: Vec<Vec<Vec<TransitionId>>> = program.threads.iter().map(|thread| thread.outgoing()).collect();
    while states.len() < limit
        && let Some(machine) = queue.pop_front()
    {
        let mut next = Machine::clone(&machine);
        for thread in program.thread_ids() {
            let is_buffering = !machine.threads[thread.index()].buffer.is_empty();
            let mut steps = Vec::from_iter(is_buffering.then_some(Step::Flush { thread }));
            for &transition in &outgoing[thread.index()][machine.threads[thread.index()].at.index()] {
                let choices = match program.thread(thread).transition(transition).command {
                    Command::Havoc { ty, .. } => values(ty),
                    _ => vec![0],
                };
                steps.extend(choices.into_iter().map(|choice| Step::Run { thread, transition, choice }));
            }
            for step in steps {
                if next.step(program, model, step).is_ok() && !states.contains(&next) {
                    queue.push_back(Rc::new(next.clone()));
                    states.extend(queue.back().cloned());
                }
                undo(&mut next, thread, &machine);
            }
        }
    }
    Explored { states, complete: complete && queue.is_empty() }
}

/// Takes back a step of one thread. A new copy for each step would be most of the property tests' time.
fn undo(machine: &mut Machine, thread: ThreadId, before: &Machine) {
    let (own, was) = (&mut machine.threads[thread.index()], &before.threads[thread.index()]);
    (own.at, machine.atomic) = (was.at, before.atomic);
    own.registers.clone_from(&was.registers);
    own.buffer.clone_from(&was.buffer);
    if machine.memory != before.memory {
        machine.memory.clone_from(&before.memory);
    }
}

impl Explored {
    /// `None` where the search was incomplete and found nothing.
    pub fn reaches_goal(&self, program: &Program) -> Option<bool> {
        let goals = super::Goals::new(program);
        let found = self.states.iter().any(|machine| goals.include(machine));
        (found || self.complete).then_some(found)
    }

    /// The values of the goal's observables in each final state.
    pub fn final_states(&self, program: &Program) -> BTreeSet<Vec<Word>> {
        let Goal::Final(condition) = &program.goal else { return BTreeSet::new() };
        let finals = self.states.iter().filter(|machine| machine.is_final(program));
        finals.map(|machine| condition.observed.iter().map(|&seen| machine.observe(seen)).collect()).collect()
    }
}
