//! A litmus test as it is written, with the two assembly syntaxes made one.

use super::register::{Arch, Flag, Register, Whole};
use crate::program::error::Diagnostic;
use crate::program::{IntType, SourceFile, Word};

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

/// A number, plus the address of a location if one is named.
#[derive(Clone, Debug, Default)]
pub struct Value {
    pub location: Option<String>,
    pub number: Word,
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
    pub locked: bool,
    /// The operand size, where a suffix or `PTR` states it.
    pub bits: Option<u8>,
    pub operation: Operation,
}

/// Destinations come first.
pub enum Operation {
    Move(Operand, Operand),
    /// `MOVZX` and `MOVSX`, with the source's size where it is stated.
    Extend {
        to: Register,
        from: Operand,
        from_bits: Option<u8>,
        signed: bool,
    },
    LoadAddress(Register, Address),
    MoveIf(Check, Register, Operand),
    SetIf(Check, Operand),
    /// An operator of one operand has the constant that it implies as its second.
    Compute(Operator, Operand, Operand),
    Exchange(Operand, Operand),
    ExchangeAdd(Operand, Register),
    CompareExchange(Operand, Register),
    Jump(Option<Check>, String),
    Return,
    Fence,
    /// An instruction, by name, that changes nothing under TSO.
    Inert(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    AddWithCarry,
    Subtract,
    SubtractWithBorrow,
    Compare,
    Increment,
    Decrement,
    Negate,
    Not,
    And,
    Or,
    Xor,
    Test,
    ShiftLeft,
    ShiftRight,
    ShiftRightSigned,
    BitTest,
    BitSet,
    BitReset,
    BitComplement,
}

/// A condition code.
#[derive(Clone, Copy, Debug)]
pub struct Check {
    pub relation: Relation,
    pub negated: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Relation {
    Flag(Flag),
    BelowOrEqual,
    Less,
    LessOrEqual,
}

#[derive(Clone, Debug)]
pub enum Operand {
    Register(Register),
    Immediate(Value),
    Memory(Address),
}

/// The sum of a constant and of registers, each times its scale.
#[derive(Clone, Debug, Default)]
pub struct Address {
    pub constant: Value,
    pub registers: Vec<(Register, Word)>,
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

impl Operation {
    /// The explicit operands, destination first.
    pub fn operands(&self) -> Vec<Operand> {
        let register = |register: &Register| Operand::Register(register.clone());
        match self {
            Operation::Move(to, from) | Operation::Compute(_, to, from) | Operation::Exchange(to, from) => {
                vec![to.clone(), from.clone()]
            }
            Operation::Extend { to, from, .. } | Operation::MoveIf(_, to, from) => vec![register(to), from.clone()],
            Operation::LoadAddress(to, address) => vec![register(to), Operand::Memory(address.clone())],
            Operation::ExchangeAdd(to, from) | Operation::CompareExchange(to, from) => vec![to.clone(), register(from)],
            Operation::SetIf(_, to) => vec![to.clone()],
            Operation::Jump(..) | Operation::Return | Operation::Fence | Operation::Inert(_) => Vec::new(),
        }
    }
}

impl Instruction {
    /// The operand size that a suffix or a register gives. A shift's count says nothing about it.
    pub fn stated_bits(&self) -> Option<u8> {
        let counted =
            if matches!(self.operation, Operation::Compute(operator, ..) if operator.is_shift()) { 1 } else { 2 };
        self.bits.or_else(|| self.operation.operands().iter().take(counted).find_map(Operand::register_bits))
    }
}

impl Operator {
    pub fn is_shift(self) -> bool {
        matches!(self, Operator::ShiftLeft | Operator::ShiftRight | Operator::ShiftRightSigned)
    }

    pub fn is_bit_test(self) -> bool {
        matches!(self, Operator::BitTest | Operator::BitSet | Operator::BitReset | Operator::BitComplement)
    }

    /// Whether it does more than set flags.
    pub fn writes(self) -> bool {
        !matches!(self, Operator::Compare | Operator::Test | Operator::BitTest)
    }
}

impl Operand {
    pub fn is_memory(&self) -> bool {
        matches!(self, Operand::Memory(_))
    }

    /// A symbolic register takes the size of whatever it is used with.
    pub fn register_bits(&self) -> Option<u8> {
        match self {
            Operand::Register(Register { whole: Whole::General(_), bits, .. }) => Some(*bits),
            _ => None,
        }
    }

    pub fn registers(&self) -> Vec<&Register> {
        match self {
            Operand::Register(register) => vec![register],
            Operand::Immediate(_) => Vec::new(),
            Operand::Memory(address) => address.registers.iter().map(|(register, _)| register).collect(),
        }
    }

    pub fn location(&self) -> Option<&str> {
        match self {
            Operand::Register(_) => None,
            Operand::Immediate(value) | Operand::Memory(Address { constant: value, .. }) => value.location.as_deref(),
        }
    }
}

impl Value {
    pub fn number(number: Word) -> Value {
        Value { location: None, number }
    }
}

/// Whether `number` can be written in `bits` bits, as signed or as unsigned.
pub fn fits(number: Word, bits: u8) -> bool {
    IntType::signed(bits).wrap(number) == number || IntType::unsigned(bits).wrap(number) == number
}
