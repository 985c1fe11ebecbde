//! Results and flags. A flag is a register that holds 0 or 1.

use super::builder::Builder;
use crate::program::{BinOp, Expr, IntType, Word};
use crate::read::litmus::register::{Flag, Whole};
use crate::read::litmus::syntax::{Check, Column, Operation, Operator, Relation};
use std::collections::BTreeSet;

/// The flags that the code reads or that are `shown` at the end.
pub fn flags_needed<'a>(column: &Column, shown: impl Iterator<Item = &'a Whole>) -> BTreeSet<Flag> {
    let read = column.instructions.iter().flat_map(|instruction| match instruction.operation {
        Operation::Jump(Some(check), _) | Operation::SetIf(check, _) | Operation::MoveIf(check, ..) => {
            match check.relation {
                Relation::Flag(flag) => vec![flag],
                Relation::BelowOrEqual => vec![Flag::Carry, Flag::Zero],
                Relation::Less => vec![Flag::Sign, Flag::Overflow],
                Relation::LessOrEqual => vec![Flag::Sign, Flag::Overflow, Flag::Zero],
            }
        }
        Operation::Compute(Operator::AddWithCarry | Operator::SubtractWithBorrow, ..) => vec![Flag::Carry],
        _ => Vec::new(),
    });
    read.chain(shown.filter_map(|whole| if let Whole::Flag(flag) = whole { Some(*flag) } else { None })).collect()
}

fn apply(op: BinOp, a: &Expr, b: &Expr) -> Expr {
    Expr::binary(op, a.clone(), b.clone())
}

fn is_negative(value: &Expr, bits: u8) -> Expr {
    Expr::binary(BinOp::Lt, Expr::cast(IntType::signed(bits), value.clone()), Expr::Const(0))
}

fn bit(value: &Expr, index: &Expr) -> Expr {
    Expr::binary(BinOp::BitAnd, apply(BinOp::Shr, value, index), Expr::Const(1))
}

impl Builder<'_> {
    /// 1 if the condition code holds, else 0.
    pub fn holds(&mut self, check: Check) -> Expr {
        let holds = match check.relation {
            Relation::Flag(flag) => self.flag(flag),
            Relation::BelowOrEqual => Expr::binary(BinOp::Or, self.flag(Flag::Carry), self.flag(Flag::Zero)),
            Relation::Less => self.less(),
            Relation::LessOrEqual => Expr::binary(BinOp::Or, self.less(), self.flag(Flag::Zero)),
        };
        if check.negated { holds.negated() } else { holds }
    }

    fn less(&mut self) -> Expr {
        Expr::binary(BinOp::Ne, self.flag(Flag::Sign), self.flag(Flag::Overflow))
    }

    /// Sets the flags and returns the result, which the caller must write before it changes an operand.
    pub fn compute(&mut self, operator: Operator, a: Expr, b: Expr, bits: u8) -> Expr {
        let bits = bits.min(self.arch.bits());
        match operator {
            Operator::Add | Operator::AddWithCarry | Operator::Increment => self.sum(operator, [&a, &b], bits),
            Operator::Subtract | Operator::SubtractWithBorrow | Operator::Compare | Operator::Decrement => {
                self.sum(operator, [&a, &b], bits)
            }
            Operator::Negate => self.sum(Operator::Subtract, [&b, &a], bits),
            Operator::Not => apply(BinOp::BitXor, &a, &b),
            Operator::And | Operator::Test => self.logical(apply(BinOp::BitAnd, &a, &b), bits),
            Operator::Or => self.logical(apply(BinOp::BitOr, &a, &b), bits),
            Operator::Xor if a == b => self.logical(Expr::Const(0), bits),
            Operator::Xor => self.logical(apply(BinOp::BitXor, &a, &b), bits),
            Operator::ShiftLeft | Operator::ShiftRight | Operator::ShiftRightSigned => {
                self.shift(operator, [&a, &b], bits)
            }
            Operator::BitTest | Operator::BitSet | Operator::BitReset | Operator::BitComplement => {
                self.bit_test(operator, [&a, &b], bits)
            }
        }
    }

    fn sum(&mut self, operator: Operator, [a, b]: [&Expr; 2], bits: u8) -> Expr {
        let adds = matches!(operator, Operator::Add | Operator::AddWithCarry | Operator::Increment);
        let carry = match operator {
            Operator::AddWithCarry | Operator::SubtractWithBorrow => {
                let carry = self.flag(Flag::Carry);
                self.keep(carry)
            }
            _ => Expr::Const(0),
        };
        let op = if adds { BinOp::Add } else { BinOp::Sub };
        let result = self.wrap(bits, Expr::binary(op, apply(op, a, b), carry.clone()));
        let zero = if operator == Operator::Compare { apply(BinOp::Eq, a, b) } else { result.clone().negated() };
        self.set_flag(Flag::Zero, zero);
        self.set_flag(Flag::Sign, is_negative(&result, bits));
        if !matches!(operator, Operator::Increment | Operator::Decrement) {
            let (low, high) = if adds { (&result, a) } else { (a, b) };
            let by_carry = Expr::binary(BinOp::And, carry, apply(BinOp::Eq, low, high));
            self.set_flag(Flag::Carry, Expr::binary(BinOp::Or, apply(BinOp::ULt, low, high), by_carry));
        }
        let [a, b, sign] = [a, b, &result].map(|value| is_negative(value, bits));
        let same_direction = apply(if adds { BinOp::Eq } else { BinOp::Ne }, &a, &b);
        self.set_flag(Flag::Overflow, Expr::binary(BinOp::And, same_direction, apply(BinOp::Ne, &a, &sign)));
        result
    }

    fn logical(&mut self, result: Expr, bits: u8) -> Expr {
        self.set_flag(Flag::Zero, result.clone().negated());
        self.set_flag(Flag::Sign, is_negative(&result, bits));
        self.set_flag(Flag::Carry, Expr::Const(0));
        self.set_flag(Flag::Overflow, Expr::Const(0));
        result
    }

    /// The manual defines the overflow flag for a count of 1 only. Other counts get the same rule here.
    fn shift(&mut self, operator: Operator, [a, count]: [&Expr; 2], bits: u8) -> Expr {
        let count = apply(BinOp::BitAnd, count, &Expr::Const(if bits == 64 { 63 } else { 31 }));
        let signed = operator == Operator::ShiftRightSigned;
        let extended = Expr::cast(IntType { bits, signed }, a.clone());
        let (op, last_out) = match operator {
            Operator::ShiftLeft => (BinOp::Shl, apply(BinOp::Sub, &Expr::Const(Word::from(bits)), &count)),
            _ => (if signed { BinOp::Shr } else { BinOp::UShr }, apply(BinOp::Sub, &count, &Expr::Const(1))),
        };
        let result = self.wrap(bits, apply(op, &extended, &count));
        let (carry, sign) = (bit(&extended, &last_out), is_negative(&result, bits));
        let overflow = match operator {
            Operator::ShiftLeft => apply(BinOp::Ne, &sign, &carry),
            Operator::ShiftRight => is_negative(a, bits),
            _ => Expr::Const(0),
        };
        let zero = result.clone().negated();
        for (flag, new) in [(Flag::Zero, zero), (Flag::Sign, sign), (Flag::Carry, carry), (Flag::Overflow, overflow)] {
            if self.flags.contains(&flag) {
                // A count of 0 leaves the flags as they were.
                let kept = Expr::binary(BinOp::And, count.clone().negated(), self.flag(flag));
                self.set_flag(flag, Expr::binary(BinOp::Or, apply(BinOp::And, &count, &new), kept));
            }
        }
        result
    }

    fn bit_test(&mut self, operator: Operator, [a, index]: [&Expr; 2], bits: u8) -> Expr {
        let index = apply(BinOp::BitAnd, index, &Expr::Const(Word::from(bits) - 1));
        self.set_flag(Flag::Carry, bit(a, &index));
        let mask = self.wrap(bits, apply(BinOp::Shl, &Expr::Const(1), &index));
        match operator {
            Operator::BitSet => apply(BinOp::BitOr, a, &mask),
            Operator::BitReset => apply(BinOp::BitAnd, a, &apply(BinOp::BitXor, &mask, &Expr::Const(-1))),
            Operator::BitComplement => apply(BinOp::BitXor, a, &mask),
            _ => a.clone(),
        }
    }
}
