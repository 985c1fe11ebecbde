//! The reference semantics: TSO with store buffers, rule by rule as in the paper's section 2.
//!
//! It shares no logic with the engines. Every trace is replayed here before it is shown, and the
//! property tests hold every engine against it.

mod hang;
mod lead_in;
#[cfg(test)]
pub mod search;

pub use hang::Hangs;
pub use lead_in::LeadIn;

use crate::program::{
    Command, Goal, IntType, Observable, Pieces, Program, StateId, Stop, ThreadId, TransitionId, Word,
};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, VecDeque};

/// The memory model that a question is asked under.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MemoryModel {
    /// Total store order, as on x86
    #[default]
    Tso,
    /// Sequential consistency
    Sc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// `choice` is the value that a `Havoc` picks, and 0 otherwise.
    Run { thread: ThreadId, transition: TransitionId, choice: Word },
    /// The oldest store in the thread's buffer reaches memory.
    Flush { thread: ThreadId },
}

impl Step {
    pub fn thread(self) -> ThreadId {
        match self {
            Step::Run { thread, .. } | Step::Flush { thread } => thread,
        }
    }
}

/// A computation. Under SC, each store is followed at once by its flush.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    /// What the cells with no fixed initial value held at first. Those left out held 0.
    pub initial: BTreeMap<Word, Word>,
    /// How many instructions of the [`LeadIn`] come before the steps.
    pub lead_in: usize,
    pub steps: Vec<Step>,
}

/// What a step did. A wide access has its first address and its whole value, and is `from_buffer`
/// only if all of it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Load { address: Word, value: Word, from_buffer: bool },
    Store { address: Word, value: Word },
    Flush { address: Word, value: Word },
    Set { value: Word },
    None,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ThreadState {
    pub at: StateId,
    pub registers: Vec<Word>,
    /// Oldest first.
    pub buffer: VecDeque<Buffered>,
}

/// A store that has not reached memory.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Buffered {
    address: Word,
    value: Word,
    pieces: Option<Pieces>,
}

impl Buffered {
    /// The address of each cell that it writes, and what that gets.
    pub fn cells(&self) -> impl Iterator<Item = (Word, Word)> {
        let parts = self.pieces.iter().flat_map(Pieces::iter);
        let parts = parts.map(|piece| (self.address.wrapping_add(piece.offset), piece.part(self.value)));
        parts.chain(self.pieces.is_none().then_some((self.address, self.value)))
    }
}

impl ThreadState {
    /// What the newest buffered store to a cell writes there.
    fn buffered(&self, address: Word) -> Option<Word> {
        self.buffer.iter().rev().flat_map(Buffered::cells).find(|cell| cell.0 == address).map(|cell| cell.1)
    }
}

/// The paper's `(pc, val, buf)`, and who is inside an atomic section.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Machine {
    pub threads: Vec<ThreadState>,
    /// Without the addresses that hold 0, so that equal memories compare equal.
    memory: BTreeMap<Word, Word>,
    pub atomic: Option<ThreadId>,
}

impl Machine {
    pub fn new(program: &Program, initial: &BTreeMap<Word, Word>) -> Result<Machine, &'static str> {
        for (address, &value) in initial {
            let cell = program.memory.get(address);
            if !cell.is_some_and(|cell| cell.initial.is_none() && cell.ty.wrap(value) == value) {
                return Err("memory cannot hold such a value at first");
            }
        }
        let fixed = program.memory.iter().filter_map(|(&address, cell)| Some((address, cell.initial?)));
        let memory = fixed.chain(initial.clone()).filter(|&(_, value)| value != 0).collect();
        let threads = program.threads.iter().map(|thread| ThreadState {
            at: thread.initial,
            registers: vec![0; thread.registers.len()],
            buffer: VecDeque::new(),
        });
        Ok(Machine { threads: threads.collect(), memory, atomic: None })
    }

    pub fn memory(&self, address: Word) -> Word {
        self.memory.get(&address).copied().unwrap_or(0)
    }

    /// The cells that do not hold 0.
    pub fn stored(&self) -> &BTreeMap<Word, Word> {
        &self.memory
    }

    /// What a load of this thread would return.
    pub fn seen_by(&self, thread: ThreadId, address: Word) -> Word {
        self.threads[thread.index()].buffered(address).unwrap_or_else(|| self.memory(address))
    }

    /// Puts a value straight into memory.
    pub fn preset(&mut self, address: Word, value: Word) {
        match value {
            0 => self.memory.remove(&address),
            _ => self.memory.insert(address, value),
        };
    }

    /// Takes the step, or says why it cannot be taken and changes nothing.
    pub fn step(&mut self, program: &Program, model: MemoryModel, step: Step) -> Result<Effect, &'static str> {
        let thread = step.thread();
        if thread.index() >= self.threads.len() {
            return Err("there is no such thread");
        }
        if self.atomic.is_some_and(|owner| owner != thread) {
            return Err("another thread is inside an atomic section");
        }
        match step {
            Step::Flush { .. } => self.flush(thread),
            Step::Run { .. } if model == MemoryModel::Sc && !self.buffers_are_empty() => {
                Err("under SC a store reaches memory before anything else happens")
            }
            Step::Run { transition, choice, .. } => {
                let transitions = &program.thread(thread).transitions;
                let transition = transitions.get(transition.index()).ok_or("there is no such transition")?;
                if transition.from != self.threads[thread.index()].at {
                    return Err("the thread is not at this transition's source state");
                }
                let effect = self.run(thread, &transition.command, choice)?;
                self.threads[thread.index()].at = transition.to;
                Ok(effect)
            }
        }
    }

    fn flush(&mut self, thread: ThreadId) -> Result<Effect, &'static str> {
        let store = self.threads[thread.index()].buffer.pop_front().ok_or("the buffer is empty")?;
        store.cells().for_each(|(address, value)| self.preset(address, value));
        Ok(Effect::Flush { address: store.address, value: store.value })
    }

    fn run(&mut self, thread: ThreadId, command: &Command, choice: Word) -> Result<Effect, &'static str> {
        let state = &self.threads[thread.index()];
        let eval = |expr: &crate::program::Expr| expr.eval(&|reg| state.registers[reg.index()]);
        if command.drains() && !state.buffer.is_empty() {
            return Err("the thread's buffer is not empty");
        }
        let effect = match command {
            Command::Load { address, .. } => {
                let address = eval(address);
                let buffered = state.buffered(address);
                let value = buffered.unwrap_or_else(|| self.memory(address));
                Effect::Load { address, value, from_buffer: buffered.is_some() }
            }
            Command::WideLoad { address, pieces, .. } => {
                let (address, mut value, mut from_buffer) = (eval(address), 0, true);
                for piece in pieces.iter() {
                    let cell = address.wrapping_add(piece.offset);
                    let buffered = state.buffered(cell);
                    value |= piece.placed(buffered.unwrap_or_else(|| self.memory(cell)));
                    from_buffer &= buffered.is_some();
                }
                Effect::Load { address, value, from_buffer }
            }
            Command::WideStore { address, value, pieces } => {
                Effect::Store { address: eval(address), value: IntType::unsigned(8 * pieces.bytes()).wrap(eval(value)) }
            }
            Command::Store { address, value } => Effect::Store { address: eval(address), value: eval(value) },
            Command::Assign { value, .. } => Effect::Set { value: eval(value) },
            Command::Havoc { ty, .. } if ty.wrap(choice) != choice => return Err("the value does not fit its type"),
            Command::Havoc { .. } => Effect::Set { value: choice },
            Command::Assume(condition) if eval(condition) == 0 => return Err("the condition is false"),
            Command::Lock if self.atomic.is_some() => return Err("the thread is inside an atomic section already"),
            Command::Unlock if self.atomic.is_none() => return Err("the thread is not inside an atomic section"),
            Command::Lock | Command::Unlock => {
                self.atomic = (*command == Command::Lock).then_some(thread);
                Effect::None
            }
            Command::Assume(_) | Command::Fence | Command::Noop => Effect::None,
        };
        let state = &mut self.threads[thread.index()];
        match (effect, command.target()) {
            (Effect::Store { address, value }, _) => {
                state.buffer.push_back(Buffered { address, value, pieces: command.pieces().cloned() })
            }
            (Effect::Load { value, .. } | Effect::Set { value }, Some(reg)) => state.registers[reg.index()] = value,
            _ => {}
        }
        Ok(effect)
    }

    pub fn buffers_are_empty(&self) -> bool {
        self.threads.iter().all(|thread| thread.buffer.is_empty())
    }

    pub fn observe(&self, observable: Observable) -> Word {
        match observable {
            Observable::Register(thread, reg) => self.threads[thread.index()].registers[reg.index()],
            Observable::Memory(address) => self.memory(address),
        }
    }

    /// Whether [`Goal::Final`] holds, leaving its condition aside.
    pub fn is_final(&self, program: &Program) -> bool {
        let arrived = |id: ThreadId| match program.thread(id).final_state {
            Some(state) => self.threads[id.index()].at == state,
            None => self.atomic != Some(id),
        };
        self.buffers_are_empty() && program.thread_ids().all(arrived)
    }

    /// The first thread that is at an error, or at something that cannot be modelled.
    pub fn failed(&self, program: &Program) -> Option<(ThreadId, StateId)> {
        let mut places = program.thread_ids().map(|id| (id, self.threads[id.index()].at));
        places.find(|&(id, at)| program.thread(id).state(at).stop.as_ref().is_some_and(Stop::is_goal))
    }

    pub fn at_goal(&self, program: &Program) -> bool {
        Goals::new(program).include(self)
    }

    /// Leaving hangs aside.
    pub fn at_stated_goal(&self, program: &Program) -> bool {
        match &program.goal {
            Goal::None => false,
            Goal::Error => self.failed(program).is_some(),
            Goal::Final(condition) => {
                self.is_final(program)
                    && condition.holds.eval(&|reg| self.observe(condition.observed[reg.index()])) != 0
            }
        }
    }
}

/// Tells whether a state is at the goal or a hang, for callers that ask it of many.
pub struct Goals<'p>(&'p Program, Option<Hangs<'p>>);

impl<'p> Goals<'p> {
    pub fn new(program: &'p Program) -> Goals<'p> {
        Goals(program, program.hangs.then(|| Hangs::new(program)))
    }

    pub fn include(&self, machine: &Machine) -> bool {
        machine.at_stated_goal(self.0) || self.1.as_ref().is_some_and(|hangs| !hangs.stuck(machine).is_empty())
    }
}

/// A trace that the machine could follow to its end.
pub struct Replayed {
    /// After the lead-in.
    pub start: Machine,
    /// One for each step.
    pub effects: Vec<Effect>,
    pub end: Machine,
}

/// Follows `trace` from the initial state. The error names the first step that cannot be taken.
pub fn replay(program: &Program, model: MemoryModel, trace: &Trace) -> Result<Replayed, String> {
    let start = LeadIn::after(program, trace)?;
    let (mut machine, mut effects) = (start.clone(), Vec::with_capacity(trace.steps.len()));
    for (index, &step) in trace.steps.iter().enumerate() {
        effects.push(machine.step(program, model, step).map_err(|cause| format!("step {}: {cause}", index + 1))?);
    }
    Ok(Replayed { start, effects, end: machine })
}
