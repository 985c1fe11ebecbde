//! Runs a program in every way that TSO allows, on bytes. It shares nothing with the checker.
//!
//! An object dies at once. A freed block can be taken again by the thread that freed it, and by
//! the other once the stores before the `free` have reached memory.

use super::program::{BYTES, Index, Number, Outcome, Place, Program, Statement, Test};
use std::collections::{BTreeSet, HashSet};

/// Object 0 is the global, and as a pointer 0 is null. The slots are the first bytes of object 1.
const SLOTS: usize = 1;

#[derive(Clone)]
enum Instruction<'a> {
    /// With the round of the innermost loop.
    Simple(&'a Statement, u64),
    Enter(Index, usize),
    Leave(usize),
    Clear(Index),
    /// Skips so many instructions, unless there is a test and it holds.
    Skip(Option<Test>, usize),
    Create,
    Join,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Buffered {
    Bytes(usize, usize, Vec<u8>),
    Release(usize),
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Thread {
    next: usize,
    numbers: [u64; 2],
    pointers: [usize; 2],
    buffer: Vec<Buffered>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Object {
    bytes: [u8; BYTES],
    is_block: bool,
    is_dead: bool,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State {
    threads: [Thread; 2],
    objects: Vec<Object>,
    is_created: bool,
}

#[derive(Default)]
pub struct Verdict {
    pub outcomes: BTreeSet<Outcome>,
    pub faults: BTreeSet<&'static str>,
}

/// `locals` gives each scope its object, by the place where it is written.
fn flatten<'a>(statements: &'a [Statement], round: u64, locals: &mut Vec<*const Statement>) -> Vec<Instruction<'a>> {
    let mut code = Vec::new();
    for statement in statements {
        match statement {
            Statement::Scope(pointer, body, clears) => {
                let known = locals.iter().position(|&scope| std::ptr::eq(scope, statement));
                let local = SLOTS + 1 + known.unwrap_or(locals.len());
                locals.extend(known.is_none().then_some(std::ptr::from_ref(statement)));
                code.push(Instruction::Enter(*pointer, local));
                code.extend(flatten(body, round, locals));
                code.push(Instruction::Leave(local));
                code.extend(clears.then_some(Instruction::Clear(*pointer)));
            }
            Statement::If(test, yes, no) => {
                let (yes, no) = (flatten(yes, round, locals), flatten(no, round, locals));
                code.push(Instruction::Skip(Some(*test), yes.len() + 1));
                code.extend(yes);
                code.push(Instruction::Skip(None, no.len()));
                code.extend(no);
            }
            Statement::Repeat(rounds, body) => (0..*rounds).for_each(|round| code.extend(flatten(body, round, locals))),
            _ => code.push(Instruction::Simple(statement, round)),
        }
    }
    code
}

/// `None` if there are too many states.
pub fn judge(program: &Program) -> Option<Verdict> {
    let mut locals = Vec::new();
    let [before, during, after, worker] =
        [&program.before, &program.during, &program.after, &program.worker].map(|part| flatten(part, 0, &mut locals));
    let code = [[before, vec![Instruction::Create], during, vec![Instruction::Join], after].concat(), worker];
    let mut pending = vec![State { objects: vec![Object::default(); SLOTS + 1 + locals.len()], ..State::default() }];
    let (mut seen, mut verdict) = (HashSet::new(), Verdict::default());
    while let Some(state) = pending.pop() {
        if !seen.insert(state.clone()) {
            continue;
        } else if seen.len() > 20_000 {
            return None;
        }
        let has_ended = |me: usize| state.threads[me].next == code[me].len();
        if has_ended(0) {
            let [[a, b, c], [d, e, f]] = state
                .threads
                .each_ref()
                .map(|it| [it.numbers[0], it.numbers[1], (it.pointers[0] == it.pointers[1]).into()]);
            verdict.outcomes.insert([a, b, c, d, e, f]);
            continue;
        }
        for (me, code) in code.iter().enumerate().take(1 + usize::from(state.is_created)) {
            pending.extend(state.flushed(me));
            let waits = |instruction: &&Instruction| {
                matches!(instruction, Instruction::Join) && !(has_ended(1) && state.threads[1].buffer.is_empty())
            };
            match code.get(state.threads[me].next).filter(|it| !waits(it)).map(|it| state.clone().run(me, it)) {
                Some(Ok(states)) => pending.extend(states),
                Some(Err(fault)) => _ = verdict.faults.insert(fault),
                None => {}
            }
        }
    }
    Some(verdict)
}

impl State {
    fn flushed(&self, me: usize) -> Option<State> {
        let (oldest, mut state) = (self.threads[me].buffer.first()?, self.clone());
        state.threads[me].buffer.remove(0);
        if let Buffered::Bytes(object, start, bytes) = oldest {
            state.objects[*object].bytes[*start..][..bytes.len()].copy_from_slice(bytes);
        }
        Some(state)
    }

    fn load(&self, me: usize, object: usize, start: usize, size: usize) -> u64 {
        let mut seen = self.objects[object].bytes;
        for entry in &self.threads[me].buffer {
            match entry {
                Buffered::Bytes(to, start, bytes) if *to == object => {
                    seen[*start..][..bytes.len()].copy_from_slice(bytes)
                }
                _ => {}
            }
        }
        seen[start..start + size].iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }

    fn store(&mut self, me: usize, object: usize, start: usize, bytes: &[u8]) {
        self.threads[me].buffer.push(Buffered::Bytes(object, start, bytes.to_vec()));
    }

    fn give(&mut self, me: usize, pointer: Index, object: usize) {
        self.objects[object].is_dead = false;
        self.threads[me].pointers[pointer] = object;
        self.store(me, object, 0, &[0; BYTES]);
    }

    fn number(&self, me: usize, number: Number, round: u64) -> u64 {
        match number {
            Number::Constant(constant) => constant,
            Number::Register(register) => self.threads[me].numbers[register],
            Number::Plus(register, constant) => self.threads[me].numbers[register].wrapping_add(constant),
            Number::Round => round,
        }
    }

    /// The object and the offset, unless the pointer is null.
    fn locate(&self, me: usize, place: Place, round: u64) -> Result<Option<(usize, usize)>, &'static str> {
        let offset = self.number(me, place.element, round) as usize % (BYTES / place.size) * place.size;
        match place.through.map(|pointer| self.threads[me].pointers[pointer]) {
            Some(0) => Ok(None),
            Some(object) if self.objects[object].is_dead => Err("use-after-free"),
            object => Ok(Some((object.unwrap_or(0), offset))),
        }
    }

    fn run(mut self, me: usize, instruction: &Instruction) -> Result<Vec<State>, &'static str> {
        let thread = &mut self.threads[me];
        thread.next += 1;
        match *instruction {
            Instruction::Create
            | Instruction::Join
            | Instruction::Simple(Statement::Fence | Statement::Exchange { .. }, _)
                if !thread.buffer.is_empty() =>
            {
                return Ok(Vec::new());
            }
            Instruction::Create | Instruction::Join => self.is_created = true,
            Instruction::Enter(pointer, local) => self.give(me, pointer, local),
            Instruction::Leave(local) => self.objects[local].is_dead = true,
            Instruction::Clear(pointer) => thread.pointers[pointer] = 0,
            Instruction::Skip(test, count) => {
                let holds = test.is_some_and(|test| match test {
                    Test::IsZero(register) => thread.numbers[register] == 0,
                    Test::IsBelow(register, limit) => thread.numbers[register] < limit,
                    Test::PointersAreEqual => thread.pointers[0] == thread.pointers[1],
                });
                thread.next += if holds { 0 } else { count };
            }
            Instruction::Simple(&Statement::Allocate(pointer), _) => return Ok(self.allocate(me, pointer)),
            Instruction::Simple(statement, round) => self.simple(me, statement, round)?,
        }
        Ok(vec![self])
    }

    fn allocate(&self, me: usize, pointer: Index) -> Vec<State> {
        let is_spare = |&block: &usize| {
            let is_held = self.threads[1 - me].buffer.contains(&Buffered::Release(block));
            self.objects.get(block).is_none_or(|object| object.is_block && object.is_dead && !is_held)
        };
        let take = |block: usize| {
            let mut state = self.clone();
            state.objects.resize(self.objects.len().max(block + 1), Object { is_block: true, ..Object::default() });
            state.give(me, pointer, block);
            state
        };
        (0..=self.objects.len()).filter(is_spare).map(take).collect()
    }

    fn simple(&mut self, me: usize, statement: &Statement, round: u64) -> Result<(), &'static str> {
        match *statement {
            Statement::Load(register, place) => {
                if let Some((object, offset)) = self.locate(me, place, round)? {
                    self.threads[me].numbers[register] = self.load(me, object, offset, place.size);
                }
            }
            Statement::Store(place, value) => {
                if let Some((object, offset)) = self.locate(me, place, round)? {
                    self.store(me, object, offset, &self.number(me, value, round).to_le_bytes()[..place.size]);
                }
            }
            Statement::Free(pointer, clears) if self.threads[me].pointers[pointer] != 0 => {
                let block = self.threads[me].pointers[pointer];
                if !self.objects[block].is_block || std::mem::replace(&mut self.objects[block].is_dead, true) {
                    return Err("bad-free");
                }
                self.threads[me].buffer.push(Buffered::Release(block));
                self.threads[me].pointers[pointer] = if clears { 0 } else { block };
            }
            Statement::Publish { pointer, slot } => {
                self.store(me, SLOTS, slot, &[self.threads[me].pointers[pointer] as u8])
            }
            Statement::Fetch { pointer, slot } => {
                self.threads[me].pointers[pointer] = self.load(me, SLOTS, slot, 1) as usize
            }
            Statement::Exchange { pointer, slot } => {
                let own = self.threads[me].pointers[pointer] as u8;
                self.threads[me].pointers[pointer] =
                    std::mem::replace(&mut self.objects[SLOTS].bytes[slot], own).into();
            }
            _ => {}
        }
        Ok(())
    }
}
