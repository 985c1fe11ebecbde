//! Whether a state is a hang, by running each thread alone on it.

use super::{Machine, MemoryModel, Step};
use crate::program::flow::Liveness;
use crate::program::{Command, Program, ThreadId, TransitionId};
use rustc_hash::FxHashSet;

/// A thread that has more states than this by itself is not said to hang.
const LONGEST_RUN: usize = 200_000;

/// What the test needs to know of a program.
pub struct Hangs<'p> {
    program: &'p Program,
    outgoing: Vec<Vec<Vec<TransitionId>>>,
    /// A counter that nothing reads does not count as a change.
    live: Vec<Liveness>,
}

impl<'p> Hangs<'p> {
    pub fn new(program: &'p Program) -> Hangs<'p> {
        let outgoing = program.threads.iter().map(|thread| thread.outgoing()).collect();
        Hangs { program, outgoing, live: program.thread_ids().map(|id| Liveness::of_thread(program, id)).collect() }
    }

    /// The threads that wait for ever and are awaited. None, unless the state is a hang.
    pub fn stuck(&self, machine: &Machine) -> Vec<ThreadId> {
        let waiting = || self.program.thread_ids().filter(|&id| !self.has_ended(machine, id));
        if !machine.buffers_are_empty()
            || machine.atomic.is_some()
            || waiting().any(|id| self.alone(machine, id).is_none())
        {
            return Vec::new();
        }
        waiting().filter(|&id| self.program.thread(id).awaited.is_none_or(|cell| machine.memory(cell) != 0)).collect()
    }

    fn has_ended(&self, machine: &Machine, id: ThreadId) -> bool {
        let (thread, at) = (self.program.thread(id), machine.threads[id.index()].at);
        thread.state(at).stop.is_none()
            && (thread.final_state == Some(at) || self.outgoing[id.index()][at.index()].is_empty())
    }

    /// The steps that the thread can take alone, breadth first, each with the state before it.
    /// `None` if it may change memory, end or come to a stop.
    pub fn alone(&self, start: &Machine, id: ThreadId) -> Option<Vec<(Machine, Step)>> {
        let (thread, mut seen, mut steps) = (self.program.thread(id), FxHashSet::default(), Vec::new());
        let mut pending = std::collections::VecDeque::from([start.clone()]);
        while let Some(machine) = pending.pop_front() {
            let own = &machine.threads[id.index()];
            if thread.state(own.at).stop.is_some() || self.has_ended(&machine, id) || seen.len() > LONGEST_RUN {
                return None;
            }
            let live = &self.live[id.index()];
            let held: Vec<_> = live.at(own.at.index()).iter().map(|reg| own.registers[reg.index()]).collect();
            if !seen.insert((own.at, held, machine.atomic)) {
                continue;
            }
            for &transition in &self.outgoing[id.index()][own.at.index()] {
                let taken = thread.transition(transition);
                let choices: Vec<_> = match taken.command {
                    Command::Havoc { ty, .. } if !live.is_wasted(&taken.command, taken.to.index()) => {
                        ty.few_values()?.collect()
                    }
                    _ => vec![0],
                };
                for step in choices.into_iter().map(|choice| Step::Run { thread: id, transition, choice }) {
                    let mut next = machine.clone();
                    if next.step(self.program, MemoryModel::Tso, step).is_err() {
                        continue;
                    }
                    if next.flush(id).is_ok() && next.memory != start.memory {
                        return None;
                    }
                    steps.extend((steps.len() < SHOWN_STEPS).then(|| (machine.clone(), step)));
                    pending.push_back(next);
                }
            }
        }
        Some(steps)
    }
}

/// How many of a stuck thread's steps are kept to explain it.
const SHOWN_STEPS: usize = 256;
