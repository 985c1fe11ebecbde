//! Words of which some bits are unknown: uninitialised memory, clocks, and other wide choices.
//!
//! Every operator here knows no more than holds for all values of its operands. So a search that
//! takes a branch on an unknown both ways covers every real computation, and maybe others.

use crate::program::{BinOp, Expr, IntType, RegId, Word};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Partial {
    /// 0 where unknown.
    bits: Word,
    unknown: Word,
}

impl Partial {
    const EITHER: Partial = Partial { bits: 0, unknown: 1 };

    pub const fn exactly(bits: Word) -> Partial {
        Partial { bits, unknown: 0 }
    }

    pub fn any(ty: IntType) -> Partial {
        Partial::new(0, -1).cast(ty)
    }

    fn new(bits: Word, unknown: Word) -> Partial {
        Partial { bits: bits & !unknown, unknown }
    }

    pub fn known(self) -> Option<Word> {
        (self.unknown == 0).then_some(self.bits)
    }

    /// Whether it is other than 0, if that is known.
    pub fn truth(self) -> Option<bool> {
        if self.bits != 0 { Some(true) } else { self.known().map(|_| false) }
    }

    fn test(outcome: Option<bool>) -> Partial {
        outcome.map_or(Partial::EITHER, |holds| Partial::exactly(holds.into()))
    }

    /// `change` may only move, copy and clear bits.
    pub fn moved(self, change: impl Fn(Word) -> Word) -> Partial {
        Partial::new(change(self.bits), change(self.unknown))
    }

    pub fn cast(self, ty: IntType) -> Partial {
        self.moved(|word| ty.wrap(word))
    }

    /// The least and greatest value, in an order that is the signed one if `flip` is the sign bit.
    fn range(self, flip: Word) -> (u64, u64) {
        let least = (self.bits ^ flip) & !self.unknown;
        (least as u64, (least | self.unknown) as u64)
    }

    fn less(self, other: Partial, flip: Word) -> Option<bool> {
        let (ours, theirs) = (self.range(flip), other.range(flip));
        if ours.1 < theirs.0 { Some(true) } else { (ours.0 >= theirs.1).then_some(false) }
    }

    pub fn binary(op: BinOp, a: Partial, b: Partial) -> Partial {
        let (plain, unknown) = (op.apply(a.bits, b.bits), a.unknown | b.unknown);
        let differs = ((a.bits ^ b.bits) & !unknown != 0).then_some(true);
        let not = |outcome: Option<bool>| outcome.map(|holds| !holds);
        let truths = [a.truth(), b.truth()];
        match op {
            _ if unknown == 0 => Partial::exactly(plain),
            BinOp::BitAnd => Partial::new(plain, unknown & (a.bits | a.unknown) & (b.bits | b.unknown)),
            BinOp::BitOr => Partial::new(plain, unknown & !plain),
            BinOp::BitXor => Partial::new(plain, unknown),
            BinOp::Shl | BinOp::Shr | BinOp::UShr if b.unknown == 0 => a.moved(|word| op.apply(word, b.bits)),
            // Carries go upwards only.
            BinOp::Add | BinOp::Sub | BinOp::Mul => Partial::new(plain, unknown | unknown.wrapping_neg()),
            BinOp::URem | BinOp::Rem
                if b.unknown == 0 && b.bits > 0 && (op == BinOp::URem || a.bits | a.unknown >= 0) =>
            {
                Partial::new(0, (u64::MAX >> b.bits.leading_zeros()) as Word)
            }
            BinOp::Eq => Partial::test(not(differs)),
            BinOp::Ne => Partial::test(differs),
            BinOp::Lt => Partial::test(a.less(b, Word::MIN)),
            BinOp::Le => Partial::test(not(b.less(a, Word::MIN))),
            BinOp::ULt => Partial::test(a.less(b, 0)),
            BinOp::ULe => Partial::test(not(b.less(a, 0))),
            BinOp::And if truths.contains(&Some(false)) => Partial::exactly(0),
            BinOp::Or if truths.contains(&Some(true)) => Partial::exactly(1),
            BinOp::And | BinOp::Or => Partial::EITHER,
            _ => Partial::new(0, -1),
        }
    }

    pub fn eval(expr: &Expr, register: &impl Fn(RegId) -> Partial) -> Partial {
        match expr {
            Expr::Const(word) => Partial::exactly(*word),
            Expr::Reg(reg) => register(*reg),
            Expr::Cast(ty, operand) => Partial::eval(operand, register).cast(*ty),
            Expr::Binary(op, a, b) => Partial::binary(*op, Partial::eval(a, register), Partial::eval(b, register)),
            Expr::Member(operand, words) => {
                Partial::test(Partial::eval(operand, register).known().map(|word| words.binary_search(&word).is_ok()))
            }
        }
    }

    /// Whether it may be a pointer into `start..=end`, with any tag in its top 16 bits. Where the bits that tell
    /// one block from another are unknown, it is none: it stands for a pointer into any other just as well.
    pub fn may_point_into(self, start: Word, end: Word) -> bool {
        let address = self.moved(|word| word & ((1 << 48) - 1));
        let within = u64::MAX.checked_shr((start ^ end).leading_zeros()).unwrap_or(0) as Word;
        address.unknown & !within == 0 && address.bits <= end && address.bits | address.unknown >= start
    }

    #[cfg(test)]
    pub fn blurred(word: Word, unknown: Word) -> Partial {
        Partial::new(word, unknown)
    }

    #[cfg(test)]
    pub fn admits(self, word: Word) -> bool {
        word & !self.unknown == self.bits
    }
}
