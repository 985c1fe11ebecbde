//! A litmus test as it is written.

use crate::program::error::Diagnostic;
use crate::program::{IntType, SourceFile};
use crate::read::x86::{self, Arch, Register, Value, Whole};

/// A place in the text, as the number of bytes from there to the end: all that a parser of the rest knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct At(usize);

impl At {
    pub fn start_of(rest: &str) -> At {
        At(rest.len())
    }

    pub fn offset(self, text: &str) -> usize {
        text.len() - self.0
    }
}

/// An error or warning that has yet to be given its line and column.
#[derive(Clone, Debug)]
pub struct Fault {
    pub at: At,
    pub message: String,
}

impl Fault {
    pub fn new(at: At, message: impl Into<String>) -> Fault {
        Fault { at, message: message.into() }
    }

    pub fn locate(&self, file: &SourceFile) -> Diagnostic {
        let offset = self.at.offset(&file.text).min(file.text.trim_end().len());
        Diagnostic::at_offset(&file.name, &file.text, offset, &self.message)
    }
}

pub struct Test {
    pub arch: Arch,
    pub name: String,
    pub declarations: Vec<Declaration>,
    pub columns: Vec<Column>,
    /// What the state lines show besides the places in the formula.
    pub locations: Vec<Declaration>,
    pub filter: Option<Formula>,
    pub claim: Option<(Quantifier, Formula)>,
}

/// An entry of the initial state or of `locations`.
pub struct Declaration {
    pub at: At,
    pub place: Place,
    pub ty: Option<IntType>,
    /// The number of elements, for an array.
    pub length: Option<usize>,
    /// Empty where none is given.
    pub values: Vec<Value>,
}

/// What a declaration or a formula can name. The order is that of herd's state lines.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    /// By the number in the thread's name.
    Register(u32, Register),
    Location(String),
    Element(String, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Exists,
    NotExists,
    Forall,
}

pub enum Formula {
    Equal(At, Place, Comparand),
    Not(Box<Formula>),
    /// Of nothing, this is `true`.
    And(Vec<Formula>),
    /// Of nothing, this is `false`.
    Or(Vec<Formula>),
    Implies(Box<Formula>, Box<Formula>),
}

pub enum Comparand {
    /// One for each element of the place.
    Values(Vec<Value>),
    Place(Place),
}

/// A thread.
pub struct Column {
    /// The 1 of `P1`.
    pub number: u32,
    pub at: At,
    /// The `|` or `;` after the thread's name.
    pub edge: At,
    pub labels: Vec<CodeLabel>,
    pub instructions: Vec<Instruction>,
}

pub struct CodeLabel {
    pub at: At,
    pub name: String,
    /// The index of the instruction that follows, which may be one past the last.
    pub before: usize,
}

pub struct Instruction {
    pub at: At,
    /// Where its row begins.
    pub row: At,
    /// Where its cell begins, which is at a label if it has any.
    pub cell: At,
    pub code: x86::Instruction,
}

impl Test {
    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.columns.iter().flat_map(|column| &column.instructions)
    }

    /// The atoms of the filter and of the claim.
    pub fn atoms(&self) -> Vec<Atom<'_>> {
        self.filter.iter().chain(self.claim.iter().map(|(_, formula)| formula)).flat_map(Formula::atoms).collect()
    }

    /// Each mention of a place after the code.
    pub fn observed(&self) -> impl Iterator<Item = (At, &Place)> {
        let listed = self.locations.iter().map(|entry| (entry.at, &entry.place));
        listed.chain(self.atoms().into_iter().flat_map(Atom::places))
    }
}

#[derive(Clone, Copy)]
pub struct Atom<'a> {
    pub at: At,
    pub place: &'a Place,
    pub comparand: &'a Comparand,
}

impl<'a> Atom<'a> {
    pub fn places(self) -> impl Iterator<Item = (At, &'a Place)> {
        let other = if let Comparand::Place(other) = self.comparand { Some(other) } else { None };
        std::iter::once(self.place).chain(other).map(move |place| (self.at, place))
    }

    pub fn values(self) -> &'a [Value] {
        if let Comparand::Values(values) = self.comparand { values } else { &[] }
    }
}

impl Formula {
    /// From left to right.
    pub fn atoms(&self) -> Vec<Atom<'_>> {
        let (mut atoms, mut pending) = (Vec::new(), vec![self]);
        while let Some(formula) = pending.pop() {
            match formula {
                Formula::Equal(at, place, comparand) => atoms.push(Atom { at: *at, place, comparand }),
                Formula::Not(inner) => pending.push(inner),
                Formula::And(parts) | Formula::Or(parts) => pending.extend(parts.iter().rev()),
                Formula::Implies(premise, conclusion) => pending.extend([&**conclusion, &**premise]),
            }
        }
        atoms
    }
}

impl Place {
    pub fn location(&self) -> Option<&str> {
        match self {
            Place::Register(..) => None,
            Place::Location(name) | Place::Element(name, _) => Some(name),
        }
    }

    /// The whole register, if the place is in one of that thread's.
    pub fn register_of(&self, thread: u32) -> Option<&Whole> {
        match self {
            Place::Register(owner, register) if *owner == thread => Some(&register.whole),
            _ => None,
        }
    }
}
