//! Shifts, rotations, and instructions that test or count bits.

use super::arithmetic::{apply, bit, by, has_even_parity, is_negative};
use super::builder::Builder;
use super::register::{Flag, Register};
use super::syntax::{Count, Operand, Operator, Side};
use crate::program::{BinOp, Command, Expr, IntType, Label, Word};

/// The part of a count that the processor looks at.
fn masked(count: &Expr, bits: u8) -> Expr {
    by(BinOp::BitAnd, count, if bits == 64 { 63 } else { 31 })
}

fn unsigned(value: &Expr, bits: u8) -> Expr {
    Expr::cast(IntType::unsigned(bits), value.clone())
}

fn less(whole: u8, count: &Expr) -> Expr {
    apply(BinOp::Sub, &Expr::Const(whole.into()), count)
}

/// The shift towards that side, and the one back.
fn directions(side: Side) -> [BinOp; 2] {
    if side == Side::Left { [BinOp::Shl, BinOp::UShr] } else { [BinOp::UShr, BinOp::Shl] }
}

/// Shifts `a` by less than `bits`, and fills it up from `filling`.
fn funnel(side: Side, [a, filling]: [&Expr; 2], count: &Expr, bits: u8) -> Expr {
    let [forth, back] = directions(side);
    // In two steps, since a shift by 64 would be none.
    let incoming = apply(back, &by(back, &unsigned(filling, bits), 1), &less(bits - 1, count));
    Expr::binary(BinOp::BitOr, apply(forth, &unsigned(a, bits), count), incoming)
}

fn last_out(side: Side, a: &Expr, count: &Expr, bits: u8) -> Expr {
    bit(a, &if side == Side::Left { less(bits, count) } else { by(BinOp::Sub, count, 1) })
}

fn changes_sign(a: &Expr, result: &Expr, bits: u8) -> Expr {
    apply(BinOp::Ne, &is_negative(a, bits), &is_negative(result, bits))
}

impl Builder<'_> {
    /// The manual defines the overflow flag for a count of 1 only. Other counts get the same rule here.
    pub(super) fn shift(&mut self, operator: Operator, [a, count]: [&Expr; 2], bits: u8) -> Expr {
        let count = masked(count, bits);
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
        self.set_shifted_flags(&count, &result, [carry, overflow], bits);
        result
    }

    fn set_shifted_flags(&mut self, count: &Expr, result: &Expr, [carry, overflow]: [Expr; 2], bits: u8) {
        self.set_unless_idle(count, Flag::Zero, result.clone().negated());
        self.set_unless_idle(count, Flag::Sign, is_negative(result, bits));
        self.set_unless_idle(count, Flag::Carry, carry);
        self.set_unless_idle(count, Flag::Overflow, overflow);
        self.set_unless_idle(count, Flag::Parity, has_even_parity(result));
    }

    /// A count of 0 leaves the flags as they were.
    fn set_unless_idle(&mut self, count: &Expr, flag: Flag, new: Expr) {
        if self.flags.contains(&flag) {
            let kept = Expr::binary(BinOp::And, count.clone().negated(), self.flag(flag));
            self.set_flag(flag, Expr::binary(BinOp::Or, apply(BinOp::And, count, &new), kept));
        }
    }

    pub(super) fn rotate(&mut self, side: Side, [a, count]: [&Expr; 2], bits: u8) -> Expr {
        let count = masked(count, bits);
        let result = self.keep(self.wrap(bits, funnel(side, [a, a], &by(BinOp::BitAnd, &count, bits - 1), bits)));
        let carry = if side == Side::Left { by(BinOp::BitAnd, &result, 1) } else { is_negative(&result, bits) };
        self.set_unless_idle(&count, Flag::Carry, carry);
        self.set_unless_idle(&count, Flag::Overflow, changes_sign(a, &result, bits));
        result
    }

    /// The carry comes in first, and then the operand's own bits.
    pub(super) fn rotate_with_carry(&mut self, side: Side, [a, count]: [&Expr; 2], bits: u8) -> Expr {
        let count = self.keep(by(BinOp::URem, &masked(count, bits), bits + 1));
        let (a, carry) = (unsigned(a, bits), self.flag(Flag::Carry));
        let placed = by(BinOp::Shl, &carry, if side == Side::Left { bits - 1 } else { 0 });
        let filling = apply(BinOp::BitOr, &by(directions(side)[1], &a, 1), &placed);
        // A count as large as the operand leaves only the filling.
        let whole_turn = by(BinOp::Eq, &count, bits);
        let turned = apply(BinOp::Mul, &whole_turn.clone().negated(), &funnel(side, [&a, &filling], &count, bits));
        let result =
            self.keep(self.wrap(bits, apply(BinOp::BitOr, &turned, &apply(BinOp::Mul, &whole_turn, &filling))));
        self.set_unless_idle(&count, Flag::Carry, last_out(side, &a, &count, bits));
        self.set_unless_idle(&count, Flag::Overflow, changes_sign(&a, &result, bits));
        result
    }

    pub(super) fn double_shift(&mut self, side: Side, [a, filling, count]: [&Expr; 3], bits: u8) -> Expr {
        let count = masked(count, bits);
        let result = self.keep(self.wrap(bits, funnel(side, [a, filling], &count, bits)));
        if let (true, Expr::Reg(reg)) = (bits < 32, &result) {
            // The manual leaves the result undefined. It is exact for a count of 16, which `funnel` is not.
            self.branch(&apply(BinOp::ULe, &Expr::Const(bits.into()), &count), |builder, too_far| {
                if too_far {
                    let any = builder.any(IntType::unsigned(bits));
                    let exact = by(BinOp::Eq, &count, bits);
                    let parts = [apply(BinOp::Mul, &exact, filling), apply(BinOp::Mul, &exact.negated(), &any)];
                    let value = apply(BinOp::BitOr, &parts[0], &parts[1]);
                    builder.emit(Command::Assign { reg: *reg, value }, Label::Hidden);
                }
            });
        }
        let flags = [last_out(side, a, &count, bits), changes_sign(a, &result, bits)];
        self.set_shifted_flags(&count, &result, flags, bits);
        result
    }

    /// A register's bit number is signed, and reaches past the operand into the memory around it.
    pub(super) fn test_bit_string(&mut self, operator: Operator, start: Expr, index: &Register, bits: u8) {
        let index = Expr::cast(IntType::signed(bits), self.read_register(index, bits));
        let offset = by(BinOp::Mul, &by(BinOp::Shr, &index, bits.ilog2()), bits / 8);
        let address = self.wrap(self.arch.bits(), Expr::binary(BinOp::Add, start, offset));
        let old = self.fetch(address.clone(), bits);
        let value = self.compute(operator, old, index, bits);
        if operator.writes() {
            self.access(Command::Store { address, value }, bits);
        }
    }

    pub(super) fn count(&mut self, count: Count, to: &Register, from: &Operand, bits: u8) {
        let source = self.read(from, bits);
        let source = self.keep(unsigned(&source, bits));
        let is_empty = source.clone().negated();
        let result = match count {
            Count::Ones => self.ones(source),
            Count::LowestBit | Count::TrailingZeros => {
                let below = apply(BinOp::BitAnd, &by(BinOp::Sub, &source, 1), &by(BinOp::BitXor, &source, -1));
                self.ones(unsigned(&below, bits))
            }
            Count::HighestBit => by(BinOp::Sub, &self.length(source, bits), 1),
            Count::LeadingZeros => less(bits, &self.length(source, bits)),
        };
        if matches!(count, Count::LowestBit | Count::HighestBit) {
            self.set_flag(Flag::Zero, is_empty.clone());
            self.spoil(&[Flag::Sign, Flag::Carry, Flag::Overflow, Flag::Parity]);
            // With no bit to find, the destination stays as it is.
            return self.branch(&is_empty, |builder, empty| {
                if !empty {
                    builder.write_register(to, bits, result.clone());
                }
            });
        }
        self.set_flag(Flag::Zero, result.clone().negated());
        let others = [Flag::Sign, Flag::Overflow, Flag::Parity];
        if count == Count::Ones {
            others.into_iter().chain([Flag::Carry]).for_each(|flag| self.set_flag(flag, Expr::Const(0)));
        } else {
            self.set_flag(Flag::Carry, is_empty);
            self.spoil(&others);
        }
        self.write_register(to, bits, result);
    }

    /// Adds neighbouring fields of 1, 2, 4 ... bits.
    fn ones(&mut self, value: Expr) -> Expr {
        (0..6).map(|level| 1u32 << level).fold(value, |sums, width| {
            let sums = self.keep(sums);
            let field = |value: &Expr| by(BinOp::BitAnd, value, (u64::MAX / ((1 << width) + 1)) as Word);
            apply(BinOp::Add, &field(&sums), &field(&by(BinOp::UShr, &sums, width)))
        })
    }

    /// The number of bits up to the highest one that is set.
    fn length(&mut self, value: Expr, bits: u8) -> Expr {
        let smeared = (0..bits.ilog2())
            .fold(value, |value, level| self.keep(apply(BinOp::BitOr, &value, &by(BinOp::UShr, &value, 1 << level))));
        self.ones(smeared)
    }

    pub(super) fn swap_bytes(&mut self, register: &Register, bits: u8) {
        let value = self.read_register(register, bits);
        let moved = |from: u8| by(BinOp::Shl, &unsigned(&by(BinOp::UShr, &value, from), 8), bits - 8 - from);
        let swapped = (8..bits).step_by(8).fold(moved(0), |sum, from| Expr::binary(BinOp::BitOr, sum, moved(from)));
        self.write_register(register, bits, self.wrap(bits, swapped));
    }

    pub(super) fn bit_test(&mut self, operator: Operator, [a, index]: [&Expr; 2], bits: u8) -> Expr {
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
