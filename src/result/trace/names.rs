//! Steps in the user's own names.

use super::Execution;
use crate::program::semantics::Effect;
use crate::program::{Cell, Command, IntType, Position, Program, Thread, Transition, Word};
use crate::result::command_text;
use serde::{Deserialize, Serialize};

/// A value this small is shown as a number even if it is some cell's address.
const SMALLEST_POINTER: Word = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Load,
    Store,
    Flush,
    Fence,
    Lock,
    Unlock,
    Assign,
    Choose,
    Check,
    Noop,
}

pub struct Described<'a> {
    pub thread: &'a Thread,
    /// For a flush, the store's.
    pub transition: &'a Transition,
    pub kind: Kind,
    pub address: Option<Word>,
    pub value: Option<Word>,
    pub text: String,
    pub is_hidden: bool,
}

fn kind(effect: Effect, command: &Command) -> Kind {
    match command {
        _ if matches!(effect, Effect::Flush { .. }) => Kind::Flush,
        Command::Store { .. } | Command::WideStore { .. } => Kind::Store,
        Command::Load { .. } | Command::WideLoad { .. } => Kind::Load,
        Command::Fence => Kind::Fence,
        Command::Assign { .. } => Kind::Assign,
        Command::Havoc { .. } => Kind::Choose,
        Command::Assume(_) => Kind::Check,
        Command::Noop => Kind::Noop,
        Command::Lock => Kind::Lock,
        Command::Unlock => Kind::Unlock,
    }
}

/// The name of what a value points to. A struct has the address of its first field, and a pointer
/// there most often means the struct.
pub fn pointee(program: &Program, address: Word) -> Option<&str> {
    let memory = &program.memory;
    let name = memory
        .get(&address)
        .map(|cell| cell.name.as_str())
        .filter(|name| address >= SMALLEST_POINTER && !name.is_empty())?;
    let (before, after) = (memory.range(..address).next_back(), memory.range(address..).nth(1));
    let is_in = |cell: Option<(_, &Cell)>, whole: &str| cell.is_some_and(|cell| cell.1.name.starts_with(whole));
    let mut dots = name.match_indices('.').map(|dot| dot.0);
    Some(
        dots.find(|&dot| !is_in(before, &name[..=dot]) && is_in(after, &name[..=dot])).map_or(name, |dot| &name[..dot]),
    )
}

impl Execution {
    pub fn location(&self, address: Word) -> String {
        let name = self.program.memory.get(&address).map(|cell| &cell.name).filter(|name| !name.is_empty());
        name.cloned().unwrap_or_else(|| format!("[{address}]"))
    }

    pub fn number(&self, value: Word, ty: IntType) -> String {
        match pointee(&self.program, value) {
            Some(name) => format!("&{name}"),
            None if ty.signed => value.to_string(),
            None => (value as u64).to_string(),
        }
    }

    /// A value as the cell at `address` holds it.
    pub fn content(&self, address: Word, value: Word) -> String {
        self.number(value, self.program.memory.get(&address).map_or(IntType::WORD, |cell| cell.ty))
    }

    /// `x = 1`.
    pub fn assignment(&self, address: Word, value: Word) -> String {
        format!("{} = {}", self.location(address), self.content(address, value))
    }

    /// The value that a step loads, stores or flushes. That of a wide access is shown as bytes are.
    pub fn accessed(&self, index: usize) -> String {
        let (Effect::Load { address, value, .. } | Effect::Store { address, value } | Effect::Flush { address, value }) =
            self.effects[index]
        else {
            return String::new();
        };
        match self.transition(index).1.command.pieces() {
            Some(_) if pointee(&self.program, value).is_none() && !(0..10).contains(&value) => format!("{value:#x}"),
            Some(_) => self.number(value, IntType::WORD),
            None => self.content(address, value),
        }
    }

    /// `x = 1`, or `pair.first (8 bytes) = 0x100000002`.
    pub fn access(&self, index: usize) -> String {
        let bytes = self
            .transition(index)
            .1
            .command
            .pieces()
            .map_or(String::new(), |pieces| format!(" ({} bytes)", pieces.bytes()));
        let location = self.cells(index).first().map_or(String::new(), |&address| self.location(address));
        format!("{location}{bytes} = {}", self.accessed(index))
    }

    pub fn describe(&self, index: usize) -> Described<'_> {
        let (thread, transition) = self.transition(index);
        let kind = kind(self.effects[index], &transition.command);
        let access =
            |verb: &str, address, value| (Some(address), Some(value), format!("{verb} {}", self.access(index)));
        let (address, value, text) = match (self.effects[index], transition.command.target()) {
            (Effect::Load { address, value, .. }, _) => access("load", address, value),
            (Effect::Store { address, value }, _) => access("store", address, value),
            (Effect::Flush { address, value }, _) => access("flush", address, value),
            (Effect::Set { value }, Some(reg)) => {
                let (register, verb) =
                    (&thread.registers[reg.index()], if kind == Kind::Choose { "choose " } else { "" });
                let target = if register.name.is_empty() { String::new() } else { format!("{} = ", register.name) };
                (None, Some(value), format!("{verb}{target}{}", self.number(value, register.ty)))
            }
            _ => (None, None, command_text(&self.program, thread, &transition.command)),
        };
        let (text, is_hidden) = match transition.label.text() {
            Some(label) => (if kind == Kind::Flush { text } else { label.into() }, false),
            None => (text, transition.label.is_hidden()),
        };
        Described { thread, transition, kind, address, value, text, is_hidden }
    }

    /// `file:line`, or `line N` in the file that the user named.
    pub fn place(&self, position: Position) -> String {
        match position {
            Position { line: 0, .. } => String::new(),
            Position { file: 0, line, .. } => format!("line {line}"),
            Position { file, line, .. } => format!("{}:{line}", self.program.files[file as usize].name),
        }
    }
}

impl Described<'_> {
    /// The source and target states, where the user named them.
    pub fn states(&self) -> Option<(&str, &str)> {
        let name = |state| Some(self.thread.state(state).name.as_str()).filter(|name| !name.is_empty());
        name(self.transition.from).zip(name(self.transition.to)).filter(|_| self.kind != Kind::Flush)
    }
}
