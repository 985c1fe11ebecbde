//! Expressions over 64-bit words, and the one definition of what they mean.

use super::RegId;
use std::sync::Arc;

/// A value or an address. Narrower integers are held sign- or zero-extended.
pub type Word = i64;

/// An integer type of 1 to 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct IntType {
    pub bits: u8,
    pub signed: bool,
}

impl IntType {
    pub const INT: IntType = IntType::signed(32);
    pub const WORD: IntType = IntType::signed(64);

    pub const fn signed(bits: u8) -> IntType {
        IntType { bits, signed: true }
    }

    pub const fn unsigned(bits: u8) -> IntType {
        IntType { bits, signed: false }
    }

    /// Keeps the low bits of `word` and extends them again.
    pub fn wrap(self, word: Word) -> Word {
        let spare = 64 - u32::from(self.bits);
        if self.signed { (word << spare) >> spare } else { (((word as u64) << spare) >> spare) as Word }
    }

    /// Every value of the type, if it has at most eight bits.
    pub fn few_values(self) -> Option<impl Iterator<Item = Word>> {
        (self.bits <= 8).then(|| (0..1 << self.bits).map(move |word| self.wrap(word)))
    }
}

/// An operator on whole words. The `U` forms read their operands as unsigned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    UDiv,
    URem,
    BitAnd,
    BitOr,
    BitXor,
    Shl,
    Shr,
    UShr,
    Eq,
    Ne,
    Lt,
    Le,
    ULt,
    ULe,
    And,
    Or,
}

impl BinOp {
    /// Total on all words: arithmetic wraps, `x / 0` is 0, `x % 0` is `x`, and shift counts are
    /// taken modulo 64.
    pub fn apply(self, a: Word, b: Word) -> Word {
        let (ua, ub) = (a as u64, b as u64);
        match self {
            BinOp::Add => a.wrapping_add(b),
            BinOp::Sub => a.wrapping_sub(b),
            BinOp::Mul => a.wrapping_mul(b),
            BinOp::Div | BinOp::UDiv if b == 0 => 0,
            BinOp::Rem | BinOp::URem if b == 0 => a,
            BinOp::Div => a.wrapping_div(b),
            BinOp::Rem => a.wrapping_rem(b),
            BinOp::UDiv => (ua / ub) as Word,
            BinOp::URem => (ua % ub) as Word,
            BinOp::BitAnd => a & b,
            BinOp::BitOr => a | b,
            BinOp::BitXor => a ^ b,
            BinOp::Shl => a << (b & 63),
            BinOp::Shr => a >> (b & 63),
            BinOp::UShr => (ua >> (b & 63)) as Word,
            BinOp::Eq => Word::from(a == b),
            BinOp::Ne => Word::from(a != b),
            BinOp::Lt => Word::from(a < b),
            BinOp::Le => Word::from(a <= b),
            BinOp::ULt => Word::from(ua < ub),
            BinOp::ULe => Word::from(ua <= ub),
            BinOp::And => Word::from(a != 0 && b != 0),
            BinOp::Or => Word::from(a != 0 || b != 0),
        }
    }

    /// Whether the result is always 0 or 1.
    pub fn is_test(self) -> bool {
        use BinOp::*;
        matches!(self, Eq | Ne | Lt | Le | ULt | ULe | And | Or)
    }
}

/// A pure expression over the registers of one thread.
///
/// Every stage walks expressions as trees, recursively. A front end keeps their depth within
/// [`Limits::nesting`](crate::Limits::nesting), and names a large subterm that it needs twice.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Const(Word),
    Reg(RegId),
    /// [`IntType::wrap`]. Arithmetic on a narrow type is arithmetic on words, then this.
    Cast(IntType, Arc<Expr>),
    Binary(BinOp, Arc<Expr>, Arc<Expr>),
    /// 1 if the operand is in the sorted list, else 0. Assuming it of a register tells the value
    /// analysis where a pointer may point, whatever the pointer was computed from.
    Member(Arc<Expr>, Arc<[Word]>),
}

impl Expr {
    /// `a op b`, folded where the operands allow.
    pub fn binary(op: BinOp, a: Expr, b: Expr) -> Expr {
        match (op, a.as_const(), b.as_const()) {
            (_, Some(a), Some(b)) => Expr::Const(op.apply(a, b)),
            (BinOp::Add | BinOp::Sub, _, Some(0)) | (BinOp::Mul, _, Some(1)) => a,
            (BinOp::Add, Some(0), _) | (BinOp::Mul, Some(1), _) => b,
            (BinOp::And, Some(0), _) | (BinOp::And, _, Some(0)) => Expr::Const(0),
            (BinOp::Or, Some(known), _) | (BinOp::Or, _, Some(known)) if known != 0 => Expr::Const(1),
            _ => Expr::Binary(op, Arc::new(a), Arc::new(b)),
        }
    }

    pub fn cast(ty: IntType, operand: Expr) -> Expr {
        match &operand {
            Expr::Const(word) => Expr::Const(ty.wrap(*word)),
            Expr::Cast(inner, _) if *inner == ty => operand,
            _ if ty.bits == 64 => operand,
            _ => Expr::Cast(ty, Arc::new(operand)),
        }
    }

    /// `words` must be sorted and free of repeats.
    pub fn member(operand: Expr, words: Arc<[Word]>) -> Expr {
        match operand {
            Expr::Const(word) => Expr::Const(Word::from(words.binary_search(&word).is_ok())),
            _ if words.is_empty() => Expr::Const(0),
            _ => Expr::Member(Arc::new(operand), words),
        }
    }

    /// C's `!`.
    pub fn negated(self) -> Expr {
        Expr::binary(BinOp::Eq, self, Expr::Const(0))
    }

    /// Whether their forms show that exactly one of the two is 0.
    pub fn is_negation_of(&self, other: &Expr) -> bool {
        match (self, other) {
            (Expr::Binary(BinOp::Eq, operand, zero), _) if **zero == Expr::Const(0) && **operand == *other => true,
            (Expr::Binary(BinOp::Eq, a, b), Expr::Binary(BinOp::Ne, c, d)) => (a, b) == (c, d),
            (Expr::Binary(BinOp::Lt, a, b), Expr::Binary(BinOp::Le, c, d))
            | (Expr::Binary(BinOp::ULt, a, b), Expr::Binary(BinOp::ULe, c, d)) => (a, b) == (d, c),
            _ => false,
        }
    }

    pub fn as_const(&self) -> Option<Word> {
        match self {
            Expr::Const(word) => Some(*word),
            _ => None,
        }
    }

    pub fn eval(&self, register: &impl Fn(RegId) -> Word) -> Word {
        match self {
            Expr::Const(word) => *word,
            Expr::Reg(reg) => register(*reg),
            Expr::Cast(ty, operand) => ty.wrap(operand.eval(register)),
            Expr::Binary(op, a, b) => op.apply(a.eval(register), b.eval(register)),
            Expr::Member(operand, words) => Word::from(words.binary_search(&operand.eval(register)).is_ok()),
        }
    }

    /// Replaces the registers for which `known` has an expression, and folds.
    pub fn substitute(&self, known: &impl Fn(RegId) -> Option<Expr>) -> Expr {
        match self {
            Expr::Const(_) => self.clone(),
            Expr::Reg(reg) => known(*reg).unwrap_or_else(|| self.clone()),
            Expr::Cast(ty, operand) => Expr::cast(*ty, operand.substitute(known)),
            Expr::Binary(op, a, b) => Expr::binary(*op, a.substitute(known), b.substitute(known)),
            Expr::Member(operand, words) => Expr::member(operand.substitute(known), words.clone()),
        }
    }

    pub fn for_each_register(&self, visit: &mut impl FnMut(RegId)) {
        match self {
            Expr::Const(_) => {}
            Expr::Reg(reg) => visit(*reg),
            Expr::Cast(_, operand) | Expr::Member(operand, _) => operand.for_each_register(visit),
            Expr::Binary(_, a, b) => {
                a.for_each_register(visit);
                b.for_each_register(visit);
            }
        }
    }
}
