//! Sets of words: listed while they are few, else known only by their width.

use crate::program::{BinOp, Expr, IntType, Program, RegId, Word};
use std::sync::Arc;

/// The most words that arithmetic or a union lists one by one.
const FEW: usize = 256;
/// The most pairs of operands that an operator is tried on.
const FEW_PAIRS: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Values {
    /// Sorted, without repeats.
    Few(Arc<[Word]>),
    /// Any word that fits this many bits in two's complement.
    Wide(u8),
}

/// The bits that a word needs in two's complement.
pub fn width_of(word: Word) -> u8 {
    65 - (word ^ (word >> 63)).leading_zeros() as u8
}

/// The bits that every value of a type fits in, in two's complement.
fn type_width(ty: IntType) -> u8 {
    (ty.bits + u8::from(!ty.signed)).min(64)
}

/// The bits at which `op` gives the same result as on whole words, for operands of these widths.
pub fn working_width(op: BinOp, a: u8, b: u8) -> u8 {
    match op {
        BinOp::Add | BinOp::Sub | BinOp::Div | BinOp::Rem => a.max(b) + 1,
        BinOp::Mul => a + b,
        BinOp::UDiv | BinOp::URem | BinOp::Shl | BinOp::Shr | BinOp::UShr => 64,
        _ => a.max(b),
    }
    .min(64)
}

impl Values {
    pub const ANY: Values = Values::Wide(64);

    pub fn none() -> Values {
        Values::Few(Arc::default())
    }

    pub fn one(word: Word) -> Values {
        Values::Few(Arc::new([word]))
    }

    pub fn of(mut words: Vec<Word>) -> Values {
        words.sort_unstable();
        words.dedup();
        let listed = Values::Few(words.into());
        if listed.listed().is_some_and(|words| words.len() > FEW) { Values::Wide(listed.width()) } else { listed }
    }

    pub fn of_type(ty: IntType) -> Values {
        match ty.few_values().filter(|_| ty.bits <= 3) {
            Some(words) => Values::of(words.collect()),
            None => Values::Wide(type_width(ty)),
        }
    }

    pub fn listed(&self) -> Option<&[Word]> {
        match self {
            Values::Few(words) => Some(words),
            Values::Wide(_) => None,
        }
    }

    pub fn single(&self) -> Option<Word> {
        self.listed().filter(|words| words.len() == 1).map(|words| words[0])
    }

    pub fn is_empty(&self) -> bool {
        self.listed().is_some_and(<[Word]>::is_empty)
    }

    pub fn width(&self) -> u8 {
        match self {
            Values::Few(words) => {
                words.first().into_iter().chain(words.last()).map(|&w| width_of(w)).max().unwrap_or(1)
            }
            Values::Wide(width) => *width,
        }
    }

    pub fn contains(&self, word: Word) -> bool {
        match self {
            Values::Few(words) => words.binary_search(&word).is_ok(),
            Values::Wide(width) => width_of(word) <= *width,
        }
    }

    pub fn overlaps(&self, other: &Values) -> bool {
        match (self, other) {
            (Values::Few(words), rest) | (rest, Values::Few(words)) => words.iter().any(|&word| rest.contains(word)),
            _ => true,
        }
    }

    pub fn union(&self, other: &Values) -> Values {
        match (self.listed(), other.listed()) {
            (Some(_), Some(b)) if b.iter().all(|&word| self.contains(word)) => self.clone(),
            (Some([]), _) => other.clone(),
            (Some(a), Some(b)) => Values::of([a, b].concat()),
            _ => Values::Wide(self.width().max(other.width())),
        }
    }

    /// The listed words that pass the test. A wide set stays as it is.
    pub fn retain(&self, keep: impl Fn(Word) -> bool) -> Values {
        match self {
            Values::Few(words) => Values::Few(words.iter().copied().filter(|&word| keep(word)).collect()),
            Values::Wide(_) => self.clone(),
        }
    }

    /// What `expr` may evaluate to.
    pub fn eval(expr: &Expr, register: &impl Fn(RegId) -> Values) -> Values {
        match expr {
            Expr::Const(word) => Values::one(*word),
            Expr::Reg(reg) => register(*reg),
            Expr::Cast(ty, operand) => match Values::eval(operand, register) {
                Values::Few(words) => Values::of(words.iter().map(|&word| ty.wrap(word)).collect()),
                Values::Wide(width) if ty.signed && width <= ty.bits => Values::Wide(width),
                Values::Wide(_) => Values::of_type(*ty),
            },
            Expr::Binary(op, a, b) => Values::binary(*op, &Values::eval(a, register), &Values::eval(b, register)),
            Expr::Member(operand, members) => match Values::eval(operand, register) {
                Values::Few(words) => {
                    Values::of(words.iter().map(|w| members.binary_search(w).is_ok().into()).collect())
                }
                Values::Wide(_) => Values::of(vec![0, 1]),
            },
        }
    }

    fn binary(op: BinOp, a: &Values, b: &Values) -> Values {
        match (a.listed(), b.listed()) {
            (Some(a), Some(b)) if a.len() * b.len() <= FEW_PAIRS => {
                Values::of(a.iter().flat_map(|&a| b.iter().map(move |&b| op.apply(a, b))).collect())
            }
            _ if op.is_test() => Values::of(vec![0, 1]),
            _ => Values::Wide(working_width(op, a.width(), b.width())),
        }
    }
}

/// What an address may hold at first.
pub fn initial_values(program: &Program, address: Word) -> Values {
    program.initial_value(address).map_or_else(|| Values::of_type(program.memory[&address].ty), Values::one)
}
