//! A file as it was written, before any name is resolved.

use super::Remark;
use crate::program::vocabulary::Operator;
pub use crate::program::vocabulary::{Arithmetic, quote};
use crate::program::{Command, IntType, Pieces, Stop, Word};
use std::fmt;
use std::ops::RangeInclusive;

/// A run of characters between spaces.
#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub text: &'a str,
    /// In bytes from the start of the file.
    pub offset: usize,
}

impl Token<'_> {
    pub fn end(self) -> usize {
        self.offset + self.text.len()
    }

    pub(super) fn remark(self, message: impl Into<String>) -> Remark {
        Remark { offset: self.offset, message: message.into() }
    }
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&quote(self.text))
    }
}

#[derive(Debug, Default)]
pub struct File<'a> {
    pub arithmetic: Arithmetic,
    pub declarations: Vec<Declaration<'a>>,
    pub inits: Vec<Init<'a>>,
    pub goal: Option<Goal<'a>>,
    pub threads: Vec<Thread<'a>>,
}

/// `address` or `array`.
#[derive(Debug)]
pub struct Declaration<'a> {
    pub name: Token<'a>,
    /// Present for an array.
    pub length: Option<Word>,
    pub at: Option<Word>,
    pub value: Option<Value<'a>>,
}

#[derive(Debug)]
pub struct Init<'a> {
    pub keyword: Token<'a>,
    pub address: Term<'a>,
    pub value: Value<'a>,
}

/// What an address holds at first.
#[derive(Debug)]
pub enum Value<'a> {
    Fixed(Term<'a>),
    Any(IntType),
}

#[derive(Debug)]
pub struct Goal<'a> {
    pub keyword: Token<'a>,
    /// `None` for `goal error`.
    pub condition: Option<Term<'a>>,
}

#[derive(Debug)]
pub struct Thread<'a> {
    pub name: Token<'a>,
    /// Never empty. As in Trencher, the last one counts.
    pub initials: Vec<Token<'a>>,
    /// The last one counts.
    pub finals: Vec<Token<'a>>,
    pub anywhere: Option<Token<'a>>,
    pub stops: Vec<(Token<'a>, Stop)>,
    pub transitions: Vec<Transition<'a>>,
}

#[derive(Debug)]
pub struct Transition<'a> {
    pub keyword: Token<'a>,
    pub from: Token<'a>,
    pub to: Token<'a>,
    pub instruction: Instruction<'a>,
}

#[derive(Debug)]
pub enum Instruction<'a> {
    Read {
        register: Token<'a>,
        address: Term<'a>,
        pieces: Option<Pieces>,
    },
    Write {
        value: Term<'a>,
        address: Term<'a>,
        pieces: Option<Pieces>,
    },
    Local {
        register: Token<'a>,
        value: Term<'a>,
    },
    Check(Term<'a>),
    Any {
        register: Token<'a>,
        choice: Choice,
    },
    /// One with no operand.
    Bare(Command),
}

#[derive(Debug)]
pub enum Choice {
    Type(IntType),
    Range(RangeInclusive<Word>),
}

#[derive(Debug)]
pub enum Term<'a> {
    Number(Word),
    /// An address if one is declared by that name, else a register.
    Name(Token<'a>),
    Not(Box<Term<'a>>),
    Binary(Operator, Box<[Term<'a>; 2]>),
    Cast(IntType, Box<Term<'a>>),
    Member(Box<Term<'a>>, Vec<Word>),
    /// `reg THREAD REGISTER`, in a goal.
    Register(Box<[Token<'a>; 2]>),
    /// `mem ADDRESS`, in a goal.
    Memory(Box<Term<'a>>),
}

impl<'a> Instruction<'a> {
    pub fn target(&self) -> Option<Token<'a>> {
        match self {
            Instruction::Read { register, .. }
            | Instruction::Local { register, .. }
            | Instruction::Any { register, .. } => Some(*register),
            _ => None,
        }
    }

    pub fn operands(&self) -> impl Iterator<Item = &Term<'a>> {
        let operands = match self {
            Instruction::Write { value, address, .. } => [Some(value), Some(address)],
            Instruction::Read { address: term, .. }
            | Instruction::Local { value: term, .. }
            | Instruction::Check(term) => [Some(term), None],
            Instruction::Any { .. } | Instruction::Bare(_) => [None, None],
        };
        operands.into_iter().flatten()
    }
}

impl<'a> Term<'a> {
    pub fn operands(&self) -> &[Term<'a>] {
        match self {
            Term::Number(_) | Term::Name(_) | Term::Register(_) => &[],
            Term::Binary(_, operands) => &operands[..],
            Term::Not(operand) | Term::Cast(_, operand) | Term::Member(operand, _) | Term::Memory(operand) => {
                std::slice::from_ref(operand)
            }
        }
    }

    /// Visits the term and all of its parts, in the order of the text.
    pub fn walk(&self, visit: &mut impl FnMut(&Term<'a>)) {
        visit(self);
        self.operands().iter().for_each(|operand| operand.walk(visit));
    }
}

impl<'a> Value<'a> {
    fn term(&self) -> Option<&Term<'a>> {
        match self {
            Value::Fixed(term) => Some(term),
            Value::Any(_) => None,
        }
    }
}

impl<'a> File<'a> {
    pub fn condition(&self) -> Option<&Term<'a>> {
        self.goal.as_ref()?.condition.as_ref()
    }

    pub fn transitions(&self) -> impl Iterator<Item = &Transition<'a>> {
        self.threads.iter().flat_map(|thread| &thread.transitions)
    }

    /// Every whole expression in the file.
    pub fn terms(&self) -> impl Iterator<Item = &Term<'a>> {
        let declared = self.declarations.iter().filter_map(|declaration| declaration.value.as_ref()?.term());
        let inits = self.inits.iter().flat_map(|init| init.value.term().into_iter().chain([&init.address]));
        let operands = self.transitions().flat_map(|transition| transition.instruction.operands());
        declared.chain(inits).chain(operands).chain(self.condition())
    }
}
