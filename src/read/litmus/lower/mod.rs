//! From a column of instructions to a thread.

mod arithmetic;
mod builder;
mod instruction;

use super::fences;
use super::memory::Memory;
use super::register::{Arch, Register, Whole};
use super::syntax::{At, Column, Fault, Place, Test, fits};
use crate::program::limits::Limits;
use crate::program::{Command, Expr, Label, Position, RegId, StateId, Thread, TransitionId, Word};
use builder::Builder;
pub use builder::part_of;
use std::collections::BTreeMap;

pub struct Lowered {
    pub thread: Thread,
    pub registers: BTreeMap<Whole, RegId>,
    pub accesses: Vec<Access>,
}

/// A load or a store.
pub struct Access {
    pub transition: TransitionId,
    pub bits: u8,
    pub at: At,
}

impl Lowered {
    /// Adds the register if the thread has not used it yet.
    pub fn register(&mut self, whole: &Whole, arch: Arch) -> RegId {
        if let Some(&known) = self.registers.get(whole) {
            return known;
        }
        let added = self.thread.add_register(whole.name(arch), arch.held_as(arch.bits()));
        self.registers.insert(whole.clone(), added);
        added
    }
}

pub fn threads(test: &Test, memory: &Memory, text: &str, limits: &Limits) -> Result<Vec<Lowered>, Fault> {
    let lines = Lines::new(text);
    let observed: Vec<&Place> = test.observed().map(|(_, place)| place).collect();
    let (mut threads, mut room) = (Vec::new(), limits.size);
    for (index, column) in test.columns.iter().enumerate() {
        let shown = observed.iter().filter_map(|place| place.register_of(column.number));
        let flags = arithmetic::flags_needed(column, shown);
        let mut builder = Builder::new(format!("P{}", column.number), memory, flags, column.at);
        builder.position = lines.position(column.at);
        set_registers(&mut builder, test, column.number)?;
        let mut entries = Vec::new();
        for (row, instruction) in column.instructions.iter().enumerate() {
            entries.push(builder.begin(instruction.at, lines.position(instruction.at), fences::site(index, row)));
            builder.instruction(instruction)?;
            if builder.lowered.thread.transitions.len() > room {
                return Err(Fault::new(instruction.at, limits.too_large()));
            }
        }
        room = room.saturating_sub(builder.lowered.thread.transitions.len());
        threads.push(link(builder, column, entries)?);
    }
    Ok(threads)
}

/// A program's registers start at 0, so other initial values are assigned before the first instruction.
fn set_registers(builder: &mut Builder, test: &Test, thread: u32) -> Result<(), Fault> {
    let mut initial: BTreeMap<&Whole, Word> = BTreeMap::new();
    for entry in &test.declarations {
        let (Place::Register(owner, register), [value]) = (&entry.place, &entry.values[..]) else { continue };
        if *owner != thread {
            continue;
        }
        let Register { whole, bits, shift } = register;
        let (word, name) = (builder.memory.word(value), register.name(test.arch));
        let is_flag = matches!(whole, Whole::Flag(_));
        if !fits(word, *bits) || (is_flag && !(0..=1).contains(&word)) {
            return Err(Fault::new(entry.at, format!("this value does not fit in {name}")));
        }
        let word = test.arch.held_as(*bits).wrap(word) << shift;
        if initial.insert(whole, word).is_some_and(|earlier| earlier != word) {
            return Err(Fault::new(entry.at, format!("{thread}:{name} is given two initial values")));
        }
    }
    for (whole, word) in initial.into_iter().filter(|&(_, word)| word != 0) {
        let reg = builder.lowered.register(whole, test.arch);
        builder.emit(Command::Assign { reg, value: Expr::Const(word) }, Label::Hidden);
    }
    Ok(())
}

/// Ends the thread and leads each jump to its label. `entries` has the state before each instruction.
fn link(builder: Builder, column: &Column, mut entries: Vec<StateId>) -> Result<Lowered, Fault> {
    let Builder { mut lowered, state: end, jumps, .. } = builder;
    entries.push(end);
    lowered.thread.final_state = Some(end);
    let mut targets = BTreeMap::new();
    for label in &column.labels {
        let state = entries[label.before];
        lowered.thread.states[state.index()].name.clone_from(&label.name);
        if targets.insert(label.name.as_str(), state).is_some() {
            return Err(Fault::new(label.at, format!("P{} has two labels called `{}`", column.number, label.name)));
        }
    }
    for jump in jumps {
        lowered.thread.transitions[jump.transition.index()].to = match &jump.label {
            None => end,
            Some(label) => *targets.get(label.as_str()).ok_or_else(|| {
                let advice = super::warnings::suggestion(label, targets.keys().copied());
                Fault::new(jump.at, format!("P{} has no label `{label}`{advice}", column.number))
            })?,
        };
    }
    Ok(lowered)
}

/// Finds lines and columns without reading the text again for each.
struct Lines<'a> {
    text: &'a str,
    starts: Vec<usize>,
}

impl Lines<'_> {
    /// Past this many bytes into a line, columns are counted in bytes.
    const LONG: usize = 1024;

    fn new(text: &str) -> Lines<'_> {
        let starts = std::iter::once(0).chain(text.match_indices('\n').map(|(newline, _)| newline + 1));
        Lines { text, starts: starts.collect() }
    }

    fn position(&self, at: At) -> Position {
        let offset = at.offset(self.text);
        let line = self.starts.partition_point(|&start| start <= offset);
        let before = &self.text[self.starts[line - 1]..offset];
        let column = if before.len() > Self::LONG { before.len() } else { before.chars().count() };
        Position { file: 0, line: line as u32, column: column as u32 + 1, frame: 0 }
    }
}
