//! What each step does to a state, and what is noted of it.

use super::Analysis;
use super::exprs::register;
use super::heirs::Twins;
use super::reach::{Manner, Reach};
use super::state::{Company, State, bit};
use super::value::Value;
use super::words::Words;
use crate::program::halt::Halt;
use crate::program::{Command, Expr, RegId, Word};
use crate::read::c::draft::{Access, Direction, Edge, Step, Storage};
use crate::read::c::link::header;
use crate::read::c::objects::{FunctionId, ObjectId, Objects, Role};

/// What holds of a step each time that it is tried.
#[derive(Default)]
pub struct Fact {
    /// Whether the thread can get past it.
    pub passes: bool,
    /// The address or the pointer that it is given.
    pub address: Option<Value>,
    /// What it loads, stores, assigns or tests.
    pub value: Option<Value>,
    /// Whether it loads what another thread may be storing.
    pub is_raced: bool,
    /// Whether it lies in a loop.
    pub repeats: bool,
    /// The objects that it may use after their lives have ended.
    pub dead: Vec<ObjectId>,
    /// Those that may meet in it.
    pub twins: Vec<Twins>,
}

/// What a register holds whenever it is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Never,
    Always(Word),
    Varied,
}

impl Fact {
    fn add_twins(&mut self, met: impl IntoIterator<Item = Twins>) {
        for twins in met {
            if !self.twins.contains(&twins) {
                self.twins.push(twins);
            }
        }
    }

    fn absorb(&mut self, other: Fact, objects: &Objects) {
        for (known, new) in [(&mut self.address, other.address), (&mut self.value, other.value)] {
            *known = [known.take(), new].into_iter().flatten().reduce(|known, new| known.join(&new, objects));
        }
        self.passes |= other.passes;
        self.is_raced |= other.is_raced;
        self.add_twins(other.twins);
        self.dead.extend(other.dead);
        self.dead.sort_unstable();
        self.dead.dedup();
    }
}

/// Those that the pointer may point to.
pub fn functions<'a>(pointer: &'a Value, objects: &'a Objects) -> impl Iterator<Item = FunctionId> + 'a {
    pointer.origins(objects).filter_map(|id| match objects[id].role {
        Role::Function(function) if pointer.contains(objects.address(id)) => Some(function),
        _ => None,
    })
}

fn assign(state: &mut State, reg: RegId, value: Option<Value>, fact: &mut Fact) {
    fact.passes = value.is_some();
    fact.value = value.clone();
    state.registers.set(reg.index(), value);
}

impl Analysis<'_> {
    /// Returns whether the edge can be taken. It lies in `loops` loops.
    pub(super) fn take(&mut self, index: usize, edge: &Edge, loops: u32, state: &mut State) -> Result<bool, Halt> {
        self.work += 1;
        self.note_readings(&edge.step, state);
        let mut fact = Fact { passes: true, repeats: loops > 0, ..Fact::default() };
        match &edge.step {
            Step::Plain(command) => self.run(command, state, &mut fact),
            Step::Access(access) => self.access(access, state, &mut fact),
            Step::Touch(address) => drop(self.approach(address, Manner::TOUCH, state, &mut fact)),
            Step::Begin | Step::End => {}
            Step::Allocate(allocate) => {
                let block = self.allocate(index, allocate, edge.position, loops, state)?;
                assign(state, allocate.result, block, &mut fact);
            }
            Step::Free { pointer, storage } => {
                let blocks = self.blocks_at(pointer, *storage, state, &mut fact);
                let may_be_null = fact.address.as_ref().is_some_and(|pointer| pointer.contains(0));
                blocks.iter().for_each(|&id| self.set_life(state, id, header::DEAD, blocks.len() == 1 && !may_be_null));
                // Another thread may be given the block next.
                fact.address.iter().for_each(|pointer| self.escape(state, pointer));
                fact.passes = may_be_null || !blocks.is_empty();
            }
            Step::SizeOf { pointer, storage, result } => {
                let blocks = self.blocks_at(pointer, *storage, state, &mut fact);
                let sizes = blocks.iter().map(|id| self.pools.blocks[id].sizes()).reduce(Words::join);
                assign(state, *result, sizes.map(Value::number), &mut fact);
            }
            &Step::Enter(id) => {
                self.set_life(state, id, header::ALIVE, true);
                if !self.bear(state, id, true, true) && loops > 0 {
                    self.forget(state, id);
                    self.announce_forgotten(state, id);
                }
            }
            &Step::Leave(id, _) => {
                self.forget(state, id);
                self.set_life(state, id, header::DEAD, true);
            }
            Step::Spawn(spawn) => {
                let handle = self.spawn(index, spawn, loops, state)?;
                assign(state, spawn.result, handle, &mut fact);
            }
            &Step::Argument(reg) => {
                let argument = self.threads[self.thread].argument.as_ref().map(|argument| argument.value.clone());
                assign(state, reg, argument, &mut fact);
            }
            Step::Launch(handle) => self.launch(handle, state),
            Step::Joined(handle) => self.joined(handle, state),
            Step::Callee(callee) => {
                let pointer = self.eval(state, &callee.pointer);
                fact.passes = !callee.offered.is_empty() || functions(&pointer, &self.objects).next().is_some();
                fact.address = Some(pointer);
            }
        }
        self.work += [&fact.address, &fact.value].into_iter().flatten().map(|value| value.weight() - 1).sum::<usize>();
        fact.add_twins(self.twins.drain(..));
        let passes = fact.passes;
        match &mut self.threads[self.thread].facts[index] {
            Some(known) => known.absorb(fact, &self.objects),
            empty => *empty = Some(fact),
        }
        Ok(passes)
    }

    fn note_readings(&mut self, step: &Step, state: &State) {
        let readings = &mut self.threads[self.thread].readings;
        step.for_each_operand(&mut |reg| {
            let reading = &mut readings[reg.index()];
            *reading = match (*reading, register(state, reg)) {
                (Reading::Never, Value::Const(word)) => Reading::Always(word),
                (Reading::Always(known), Value::Const(word)) if known == word => Reading::Always(word),
                _ => Reading::Varied,
            };
        });
    }

    fn run(&mut self, command: &Command, state: &mut State, fact: &mut Fact) {
        match command {
            Command::Assign { reg, value } => {
                let value = self.eval(state, value);
                assign(state, *reg, Some(value), fact);
            }
            Command::Havoc { reg, ty } => assign(state, *reg, Some(Value::number(Words::of_type(*ty))), fact),
            Command::Assume(test) => {
                let value = self.eval(state, test);
                fact.passes = !value.contains(0) || value.single().is_none() && self.assume(state, test);
                fact.value = Some(value);
            }
            _ => {}
        }
    }

    /// Notes where an access goes.
    fn approach(&mut self, address: &Expr, manner: Manner, state: &State, fact: &mut Fact) -> Reach {
        let address = self.eval(state, address);
        let reach = Reach::new(&address, manner, &self.objects);
        // A block may turn out to be larger, so even one that is out of reach counts as read.
        reach.origins.iter().for_each(|&id| *self.readers(id) |= bit(self.thread));
        reach.places.iter().for_each(|&(id, _)| self.note_user(id));
        fact.dead = reach.places.iter().map(|&(id, _)| id).filter(|&id| self.may_be_dead(state, id)).collect();
        (fact.address, fact.passes) = (Some(address), !reach.places.is_empty());
        reach
    }

    fn access(&mut self, access: &Access, state: &mut State, fact: &mut Fact) {
        let reach = self.approach(&access.address, Manner::of(access), state, fact);
        match &access.direction {
            &Direction::Load(reg) => {
                let loaded = self.load(state, &reach, access.ty);
                fact.is_raced = loaded.as_ref().is_some_and(|loaded| loaded.is_raced);
                if let Some(loaded) = loaded.as_ref().filter(|_| access.ty.bits < 64) {
                    self.note_disguise(&loaded.value);
                }
                assign(state, reg, loaded.map(|loaded| loaded.value), fact);
            }
            Direction::Store(value) => {
                let value = self.eval(state, value);
                let stored = value.wrapped(access.ty, &self.objects);
                if access.ty.bits < 64 {
                    self.note_disguise(&stored);
                }
                self.store(state, &reach, access.ty, &stored);
                fact.value = Some(value);
            }
        }
    }

    fn blocks_at(&mut self, pointer: &Expr, storage: Storage, state: &State, fact: &mut Fact) -> Vec<ObjectId> {
        let pointer = self.eval(state, pointer);
        let blocks = self.pools.starts(&pointer, storage, &self.objects);
        fact.dead = blocks.iter().copied().filter(|&id| self.may_be_dead(state, id)).collect();
        fact.address = Some(pointer);
        blocks
    }

    fn threads_at(&self, handle: &Value) -> Vec<usize> {
        let is_handle = |&thread: &usize| handle.origins(&self.objects).any(|id| id == self.threads[thread].control);
        (0..self.threads.len()).filter(is_handle).collect()
    }

    fn launch(&mut self, handle: &Expr, state: &mut State) {
        let handle = self.eval(state, handle);
        let company = Company { ended: state.company.ended, ..Company::default() };
        for child in self.threads_at(&handle).into_iter().filter(|&child| child != 0) {
            let view = State { memory: state.memory.clone(), company, ..State::default() };
            let (start, grown) = match self.threads[child].start.take() {
                Some(mut start) => {
                    let merge = if self.threads[child].passes < 3 { Words::join } else { Words::widen };
                    let grown = self.merge(&mut start, view, merge);
                    (start, grown)
                }
                None => (view, true),
            };
            self.threads[child].start = Some(start);
            self.threads[child].is_stale |= grown;
            state.company.launched |= bit(child);
            state.company.running |= bit(child);
        }
    }

    fn joined(&mut self, handle: &Expr, state: &mut State) {
        let handle = self.eval(state, handle);
        if let [thread] = self.threads_at(&handle)[..]
            && bit(thread) != bit(thread + 1)
        {
            state.company.running &= !bit(thread);
            state.company.ended |= bit(thread);
        }
    }
}
