//! An instruction, whichever syntax it was written in.

use super::register::{Flag, Register, Whole};
use crate::program::{IntType, Word};

#[derive(Clone)]
pub struct Instruction {
    pub locked: bool,
    /// The operand size, where a suffix or `PTR` states it.
    pub bits: Option<u8>,
    pub operation: Operation,
}

/// Destinations come first.
#[derive(Clone)]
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
    Count(Count, Register, Operand),
    SwapBytes(Register),
    /// The register supplies the bits that come in. The count is last.
    DoubleShift(Side, Operand, Register, Operand),
    /// The low half of a signed product.
    Multiply(Register, Operand, Operand),
    /// Of the accumulator, with the upper half in `rdx`.
    MultiplyWide {
        by: Operand,
        signed: bool,
    },
    Divide {
        by: Operand,
        signed: bool,
    },
    /// Fills `rdx` with the accumulator's sign.
    SpreadSign,
    /// `None` inverts it.
    SetCarry(Option<bool>),
    Exchange(Operand, Operand),
    ExchangeAdd(Operand, Register),
    CompareExchange(Operand, Register),
    /// `CMPXCHG8B` and `CMPXCHG16B`. The instruction's size is that of a half.
    CompareExchangePair {
        at: Address,
        /// Whether the new value is known to be the expected one, so that memory never changes.
        only_reads: bool,
    },
    Jump(Option<Check>, String),
    Return,
    Fence,
    Query(Query),
    /// An instruction, by name, that ends a user's process with a signal.
    Trap(&'static str),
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
    Rotate(Side),
    RotateWithCarry(Side),
    BitTest,
    BitSet,
    BitReset,
    BitComplement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Count {
    LowestBit,
    HighestBit,
    TrailingZeros,
    LeadingZeros,
    Ones,
}

/// Asks the processor something that no program can know in advance.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Query {
    Time,
    TimeAndProcessor,
    Identity,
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

/// A number, plus the address of a location if one is named.
#[derive(Clone, Debug, Default)]
pub struct Value {
    pub location: Option<String>,
    pub number: Word,
}

impl Operation {
    /// The explicit operands, destination first.
    pub fn operands(&self) -> Vec<Operand> {
        use Operation::*;
        let register = |register: &Register| Operand::Register(register.clone());
        match self {
            Move(to, from) | Compute(_, to, from) | Exchange(to, from) => vec![to.clone(), from.clone()],
            Extend { to, from, .. } | MoveIf(_, to, from) | Count(_, to, from) => vec![register(to), from.clone()],
            LoadAddress(to, address) => vec![register(to), Operand::Memory(address.clone())],
            ExchangeAdd(to, from) | CompareExchange(to, from) => vec![to.clone(), register(from)],
            DoubleShift(_, to, from, count) => vec![to.clone(), register(from), count.clone()],
            Multiply(to, a, b) => vec![register(to), a.clone(), b.clone()],
            SetIf(_, only) | MultiplyWide { by: only, .. } | Divide { by: only, .. } => vec![only.clone()],
            SwapBytes(only) => vec![register(only)],
            CompareExchangePair { at, .. } => vec![Operand::Memory(at.clone())],
            SpreadSign | SetCarry(_) | Jump(..) | Return | Fence | Query(_) | Trap(_) | Inert(_) => Vec::new(),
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
        use Operator::*;
        matches!(self, ShiftLeft | ShiftRight | ShiftRightSigned | Rotate(_) | RotateWithCarry(_))
    }

    pub fn is_bit_test(self) -> bool {
        matches!(self, Operator::BitTest | Operator::BitSet | Operator::BitReset | Operator::BitComplement)
    }

    /// Whether it does more than set flags.
    pub fn writes(self) -> bool {
        !matches!(self, Operator::Compare | Operator::Test | Operator::BitTest)
    }
}

impl Check {
    pub fn flags(self) -> Vec<Flag> {
        match self.relation {
            Relation::Flag(flag) => vec![flag],
            Relation::BelowOrEqual => vec![Flag::Carry, Flag::Zero],
            Relation::Less => vec![Flag::Sign, Flag::Overflow],
            Relation::LessOrEqual => vec![Flag::Sign, Flag::Overflow, Flag::Zero],
        }
    }
}

impl Operand {
    pub fn is_memory(&self) -> bool {
        matches!(self, Operand::Memory(_))
    }

    /// A symbolic register takes the size of whatever it is used with.
    pub fn register_bits(&self) -> Option<u8> {
        match self {
            Operand::Register(Register { whole: Whole::General(_) | Whole::Allocated(_), bits, .. }) => Some(*bits),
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
