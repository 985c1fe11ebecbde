//! Integers of any width, as words of 64 bits with the lowest first.

use super::word::int;
use super::{Lowerer, Value};
use crate::program::{BinOp, Expr, IntType, Word};
use crate::read::c::ir::{BinaryOp, Predicate};

const ZERO: Expr = Expr::Const(0);

/// How many bits each word of an integer has.
pub fn widths(bits: u32) -> impl Iterator<Item = u32> {
    (0..bits.div_ceil(64)).map(move |index| (bits - 64 * index).min(64))
}

/// A number as an integer of so many bits. Its sign is extended, unless it is a single bit.
pub fn number(value: u128, bits: u32) -> Value {
    let word = |(index, width)| {
        let shifted = value.checked_shr(64 * index as u32).unwrap_or(0);
        Expr::Const(int(width, bits > 1).wrap(shifted as Word))
    };
    widths(bits).enumerate().map(word).collect()
}

impl Lowerer<'_, '_> {
    /// Extends or truncates.
    pub(super) fn resize(&mut self, value: &[Expr], from: u32, to: u32, signed: bool) -> Value {
        let mut words = value.to_vec();
        words.resize(from.div_ceil(64) as usize, ZERO);
        let mut fill = ZERO;
        if to > from
            && let Some((top, width)) = words.last_mut().zip(widths(from).last())
        {
            *top = self.fit(top, int(width, signed));
            if signed && to > 64 {
                fill = self.op_with(BinOp::Shr, top, 63);
            }
        }
        words.resize(to.div_ceil(64) as usize, fill);
        words
    }

    /// With every bit of the top word right.
    fn whole(&mut self, value: &[Expr], bits: u32, signed: bool) -> Value {
        self.resize(value, bits, bits.next_multiple_of(64), signed)
    }

    /// At most 64 bits from `start` on. Words that are missing count as 0.
    pub(super) fn bits_at(&mut self, words: &[Expr], start: u32, length: u32) -> Expr {
        let (index, shift) = ((start / 64) as usize, start % 64);
        let low = self.op_with(BinOp::UShr, words.get(index).unwrap_or(&ZERO), shift.into());
        if shift + length <= 64 {
            return low;
        }
        let high = self.op_with(BinOp::Shl, words.get(index + 1).unwrap_or(&ZERO), (64 - shift).into());
        self.op(BinOp::BitOr, &low, &high)
    }

    /// Puts pieces of at most 64 bits side by side, the first lowest.
    pub(super) fn concatenate(&mut self, pieces: &[(Expr, u32)]) -> Value {
        let (mut words, mut used): (Value, u32) = (Vec::new(), 0);
        for (index, (piece, bits)) in pieces.iter().enumerate() {
            let is_last = index + 1 == pieces.len();
            let piece = if is_last { piece.clone() } else { self.fit(piece, int(*bits, false)) };
            match words.last_mut().filter(|_| used != 0) {
                None => words.push(piece),
                Some(open) => {
                    let placed = self.op_with(BinOp::Shl, &piece, used.into());
                    *open = self.op(BinOp::BitOr, open, &placed);
                    if used + bits > 64 {
                        words.push(self.op_with(BinOp::UShr, &piece, (64 - used).into()));
                    }
                }
            }
            used = (used + bits) % 64;
        }
        words
    }

    pub(super) fn binary(&mut self, op: BinaryOp, a: &[Expr], b: &[Expr], bits: u32) -> Value {
        if let ([a], [b]) = (a, b) {
            return vec![self.narrow_binary(op, a, b, bits)];
        }
        self.grow(a.len() * a.len());
        if self.here.is_none() {
            return a.to_vec();
        }
        match op {
            BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => {
                a.iter().zip(b).map(|(a, b)| self.narrow_binary(op, a, b, 64)).collect()
            }
            BinaryOp::Add => self.carried(BinOp::Add, a, b),
            BinaryOp::Sub => self.carried(BinOp::Sub, a, b),
            BinaryOp::Mul => self.product(a, b),
            BinaryOp::Shl | BinaryOp::LShr | BinaryOp::AShr => self.shifted(op, a, &b[0], bits),
            BinaryOp::UDiv | BinaryOp::URem | BinaryOp::SDiv | BinaryOp::SRem => self.divided(op, a, b, bits),
        }
    }

    /// 0 or 1.
    pub(super) fn compare(&mut self, predicate: Predicate, a: &[Expr], b: &[Expr], bits: u32) -> Expr {
        use Predicate::*;
        let mut result: Option<Expr> = None;
        for (index, ((a, b), width)) in a.iter().zip(b).zip(widths(bits)).enumerate() {
            let is_top = 64 * index as u32 + width == bits;
            let own = match predicate {
                Slt if !is_top => Ult,
                Sle if !is_top => Ule,
                Sgt if !is_top => Ugt,
                Sge if !is_top => Uge,
                _ => predicate,
            };
            let here = self.narrow_compare(own, a, b, width);
            result = Some(match (result, predicate) {
                (None, _) => here,
                (Some(below), Eq) => self.op(BinOp::And, &below, &here),
                (Some(below), Ne) => self.op(BinOp::Or, &below, &here),
                (Some(below), _) => {
                    let same = self.narrow_compare(Eq, a, b, width);
                    self.blend(&same, &below, &here)
                }
            });
        }
        result.unwrap_or(ZERO)
    }

    /// A sum or a difference.
    fn carried(&mut self, op: BinOp, a: &[Expr], b: &[Expr]) -> Value {
        let mut carry = ZERO;
        let step = |lowerer: &mut Self, a: &Expr, b: &Expr| {
            let result = lowerer.op(op, a, b);
            let wraps = match op {
                _ if *b == ZERO => ZERO,
                BinOp::Add => lowerer.op(BinOp::ULt, &result, a),
                _ => lowerer.op(BinOp::ULt, a, b),
            };
            (result, wraps)
        };
        let word = |(a, b)| {
            let (partial, first) = step(self, a, b);
            let (result, second) = step(self, &partial, &carry);
            carry = self.op(BinOp::BitOr, &first, &second);
            result
        };
        a.iter().zip(b).map(word).collect()
    }

    fn product(&mut self, a: &[Expr], b: &[Expr]) -> Value {
        let mut sum = vec![ZERO; a.len()];
        for (i, a) in a.iter().enumerate() {
            for (j, b) in b.iter().enumerate().take(sum.len() - i) {
                let mut term = vec![ZERO; sum.len()];
                term[i + j] = self.op(BinOp::Mul, a, b);
                if i + j + 1 < sum.len() {
                    term[i + j + 1] = self.high_product(a, b);
                }
                sum = self.carried(BinOp::Add, &sum, &term);
            }
        }
        sum
    }

    /// The upper word of the unsigned product of two words.
    fn high_product(&mut self, a: &Expr, b: &Expr) -> Expr {
        let half = IntType::unsigned(32);
        let [[a0, a1], [b0, b1]] = [a, b].map(|word| [self.fit(word, half), self.op_with(BinOp::UShr, word, 32)]);
        let mut times_plus = |a: &Expr, b: &Expr, carry: &Expr| {
            let product = self.op(BinOp::Mul, a, b);
            let sum = self.op(BinOp::Add, &product, carry);
            (self.fit(&sum, half), self.op_with(BinOp::UShr, &sum, 32), sum)
        };
        let (_, carry, _) = times_plus(&a0, &b0, &ZERO);
        let (middle, first, _) = times_plus(&a1, &b0, &carry);
        let (_, second, _) = times_plus(&a0, &b1, &middle);
        let (.., top) = times_plus(&a1, &b1, &first);
        self.op(BinOp::Add, &top, &second)
    }

    /// A count that is not known takes one shift for each of its bits.
    fn shifted(&mut self, op: BinaryOp, value: &[Expr], count: &Expr, bits: u32) -> Value {
        let mut value =
            if op == BinaryOp::Shl { value.to_vec() } else { self.whole(value, bits, op == BinaryOp::AShr) };
        if let Some(count) = count.as_const() {
            return self.shifted_by(op, &value, count as u32 % bits.next_power_of_two());
        }
        for bit in 0..bits.next_power_of_two().ilog2() {
            let moved = self.shifted_by(op, &value, 1 << bit);
            let wanted = self.op_with(BinOp::BitAnd, count, 1 << bit);
            let wanted = self.op_with(BinOp::Ne, &wanted, 0);
            value = self.blend_all(&wanted, &moved, &value);
        }
        value
    }

    fn shifted_by(&mut self, op: BinaryOp, value: &[Expr], count: u32) -> Value {
        let length = value.len();
        let fill = if op == BinaryOp::AShr { self.op_with(BinOp::Shr, &value[length - 1], 63) } else { ZERO };
        let padding = vec![fill; 2 * length];
        let (padded, start) = match op {
            BinaryOp::Shl => ([&padding, value].concat(), 128 * length as u32 - count),
            _ => ([value, &padding].concat(), count),
        };
        (0..length as u32).map(|index| self.bits_at(&padded, start + 64 * index, 64)).collect()
    }

    pub(super) fn blend_all(&mut self, truth: &Expr, then: &[Expr], otherwise: &[Expr]) -> Value {
        then.iter().zip(otherwise).map(|(then, otherwise)| self.blend(truth, then, otherwise)).collect()
    }

    fn negated_if(&mut self, truth: &Expr, value: &[Expr]) -> Value {
        let negated = self.carried(BinOp::Sub, &vec![ZERO; value.len()], value);
        self.blend_all(truth, &negated, value)
    }

    /// Long division of the magnitudes.
    fn divided(&mut self, op: BinaryOp, a: &[Expr], b: &[Expr], bits: u32) -> Value {
        let signed = matches!(op, BinaryOp::SDiv | BinaryOp::SRem);
        let [(mut quotient, a_negative), (divisor, b_negative)] = [a, b].map(|value| {
            let value = self.whole(value, bits, signed);
            let negative = if signed { self.op_with(BinOp::Lt, &value[value.len() - 1], 0) } else { ZERO };
            (self.negated_if(&negative, &value), negative)
        });
        let (length, bits) = (quotient.len(), bits.next_multiple_of(64));
        let mut rest = vec![ZERO; length];
        for _ in 0..bits {
            if self.here.is_none() {
                break;
            }
            let overflows = self.op_with(BinOp::Lt, &rest[length - 1], 0);
            quotient = self.shifted_by(BinaryOp::Shl, &[quotient, rest].concat(), 1);
            rest = quotient.split_off(length);
            let goes_in = self.compare(Predicate::Uge, &rest, &divisor, bits);
            let goes_in = self.op(BinOp::BitOr, &goes_in, &overflows);
            let less = self.carried(BinOp::Sub, &rest, &divisor);
            rest = self.blend_all(&goes_in, &less, &rest);
            quotient[0] = self.op(BinOp::BitOr, &quotient[0], &goes_in);
        }
        if matches!(op, BinaryOp::URem | BinaryOp::SRem) {
            return self.negated_if(&a_negative, &rest);
        }
        let negative = self.op(BinOp::Ne, &a_negative, &b_negative);
        self.negated_if(&negative, &quotient)
    }
}
