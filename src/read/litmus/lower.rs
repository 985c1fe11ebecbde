//! From a column of instructions to a thread.

use super::fences;
use super::memory::Memory;
use super::syntax::{At, Column, Fault, Place, Test};
use crate::program::limits::Limits;
use crate::program::{Command, Expr, Label, Position, StateId, Word};
use crate::read::x86::{Builder, Code, Context, Register, Whole, fits, flags_read};
use std::collections::BTreeMap;

pub fn threads(test: &Test, memory: &Memory, text: &str, limits: &Limits) -> Result<Vec<Code>, Fault> {
    let lines = Lines::new(text);
    let observed: Vec<&Place> = test.observed().map(|(_, place)| place).collect();
    let (mut threads, mut room) = (Vec::new(), limits.size);
    for (index, column) in test.columns.iter().enumerate() {
        let shown = observed.iter().filter_map(|place| match place.register_of(column.number) {
            Some(Whole::Flag(flag)) => Some(*flag),
            _ => None,
        });
        let flags = column.instructions.iter().flat_map(|instruction| flags_read(&instruction.code)).chain(shown);
        let mut builder = Builder::new(format!("P{}", column.number), memory, flags.collect());
        builder.position = lines.position(column.at);
        set_registers(&mut builder, test, memory, column.number)?;
        let mut entries = Vec::new();
        for (row, instruction) in column.instructions.iter().enumerate() {
            builder.position = lines.position(instruction.at);
            let entry = &mut builder.code.thread.states[builder.state.index()];
            (entry.position, entry.site) = (builder.position, Some(fences::site(index, row)));
            entries.push(builder.state);
            builder.instruction(&instruction.code).map_err(|problem| Fault::new(instruction.at, problem))?;
            if builder.code.thread.transitions.len() > room {
                return Err(Fault::new(instruction.at, limits.too_large()));
            }
        }
        room = room.saturating_sub(builder.code.thread.transitions.len());
        threads.push(link(builder, column, entries)?);
    }
    Ok(threads)
}

/// A program's registers start at 0, so other initial values are assigned before the first instruction.
fn set_registers(builder: &mut Builder, test: &Test, memory: &Memory, thread: u32) -> Result<(), Fault> {
    let mut initial: BTreeMap<&Whole, Word> = BTreeMap::new();
    for entry in &test.declarations {
        let (Place::Register(owner, register), [value]) = (&entry.place, &entry.values[..]) else { continue };
        if *owner != thread {
            continue;
        }
        let Register { whole, bits, shift } = register;
        let (word, name) = (memory.word(value), register.name(test.arch));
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
        let reg = builder.code.register(whole, test.arch);
        builder.emit(Command::Assign { reg, value: Expr::Const(word) }, Label::Hidden);
    }
    Ok(())
}

/// Ends the thread and leads each jump to its label. `entries` has the state before each instruction.
fn link(builder: Builder, column: &Column, mut entries: Vec<StateId>) -> Result<Code, Fault> {
    let Builder { mut code, state: end, .. } = builder;
    // The one fault here is a misaligned `cmpxchg16b`. Such a run has no final state.
    code.thread.states.iter_mut().for_each(|state| state.stop = None);
    entries.push(end);
    code.thread.final_state = Some(end);
    let mut targets = BTreeMap::new();
    for label in &column.labels {
        let state = entries[label.before];
        code.thread.states[state.index()].name.clone_from(&label.name);
        if targets.insert(label.name.as_str(), state).is_some() {
            return Err(Fault::new(label.at, format!("P{} has two labels called `{}`", column.number, label.name)));
        }
    }
    for jump in &code.jumps {
        code.thread.transitions[jump.transition.index()].to = match &jump.label {
            None => end,
            Some(label) => *targets.get(label.as_str()).ok_or_else(|| {
                let advice = super::warnings::suggestion(label, targets.keys().copied());
                Fault::new(
                    column.instructions[jump.origin].at,
                    format!("P{} has no label `{label}`{advice}", column.number),
                )
            })?,
        };
    }
    Ok(code)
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
