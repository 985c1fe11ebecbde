//! Results and flags. A flag is a register that holds 0 or 1.

use super::builder::Builder;
use super::register::{Flag, Register, Whole};
use super::syntax::{Check, Instruction, Operand, Operation, Operator, Relation};
use crate::program::{BinOp, Expr, FaultKind, IntType, Stop, Word};

pub fn flags_read(instruction: &Instruction) -> Vec<Flag> {
    use Operator::{AddWithCarry, RotateWithCarry, SubtractWithBorrow};
    match instruction.operation {
        Operation::Jump(Some(check), _) | Operation::SetIf(check, _) | Operation::MoveIf(check, ..) => check.flags(),
        Operation::Compute(AddWithCarry | SubtractWithBorrow | RotateWithCarry(_), ..) | Operation::SetCarry(None) => {
            vec![Flag::Carry]
        }
        _ => Vec::new(),
    }
}

pub fn apply(op: BinOp, a: &Expr, b: &Expr) -> Expr {
    Expr::binary(op, a.clone(), b.clone())
}

pub fn by(op: BinOp, a: &Expr, b: impl Into<Word>) -> Expr {
    Expr::binary(op, a.clone(), Expr::Const(b.into()))
}

pub fn is_negative(value: &Expr, bits: u8) -> Expr {
    Expr::binary(BinOp::Lt, Expr::cast(IntType::signed(bits), value.clone()), Expr::Const(0))
}

pub fn bit(value: &Expr, index: &Expr) -> Expr {
    Expr::binary(BinOp::BitAnd, apply(BinOp::Shr, value, index), Expr::Const(1))
}

/// Of the low byte.
pub fn has_even_parity(value: &Expr) -> Expr {
    /// Bit `n` says whether `n` has an even number of ones.
    const EVEN: Word = 0x9669;
    let folded = Expr::binary(BinOp::BitXor, value.clone(), by(BinOp::UShr, value, 4));
    bit(&Expr::Const(EVEN), &by(BinOp::BitAnd, &folded, 15))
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
    pub(super) fn compute(&mut self, operator: Operator, a: Expr, b: Expr, bits: u8) -> Expr {
        let bits = bits.min(self.arch.bits());
        match operator {
            // The result does not depend on the register, which need not have a value.
            Operator::Subtract | Operator::SubtractWithBorrow if a == b => {
                self.sum(operator, [&Expr::Const(0); 2], bits)
            }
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
            Operator::Rotate(side) => self.rotate(side, [&a, &b], bits),
            Operator::RotateWithCarry(side) => self.rotate_with_carry(side, [&a, &b], bits),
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
        self.set_flag(Flag::Parity, has_even_parity(&result));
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
        self.set_flag(Flag::Parity, has_even_parity(&result));
        self.set_flag(Flag::Carry, Expr::Const(0));
        self.set_flag(Flag::Overflow, Expr::Const(0));
        result
    }

    /// Sets the flags, and returns the halves of the product, low first.
    pub(super) fn multiply(&mut self, [a, b]: [&Expr; 2], ty: IntType) -> [Expr; 2] {
        let [a, b] = [a, b].map(|factor| Expr::cast(ty, factor.clone()));
        let product = self.keep(apply(BinOp::Mul, &a, &b));
        let high = if ty.bits == 64 { self.high_word([&a, &b], ty.signed) } else { by(BinOp::Shr, &product, ty.bits) };
        let high = self.keep(self.wrap(ty.bits, high));
        let overflows = apply(BinOp::Ne, &high, &self.extension(&product, ty));
        self.set_flag(Flag::Carry, overflows.clone());
        self.set_flag(Flag::Overflow, overflows);
        self.spoil(&[Flag::Zero, Flag::Sign, Flag::Parity]);
        [self.wrap(ty.bits, product), high]
    }

    /// Long multiplication, in digits of 32 bits.
    fn high_word(&mut self, [a, b]: [&Expr; 2], signed: bool) -> Expr {
        let low = |value: &Expr| Expr::cast(IntType::unsigned(32), value.clone());
        let high = |value: &Expr| by(BinOp::UShr, value, 32);
        let add_product = |a, b, carry| Expr::binary(BinOp::Add, Expr::binary(BinOp::Mul, a, b), carry);
        let first = self.keep(add_product(high(a), low(b), high(&apply(BinOp::Mul, &low(a), &low(b)))));
        let second = add_product(low(a), high(b), low(&first));
        let unsigned = add_product(high(a), high(b), apply(BinOp::Add, &high(&first), &high(&second)));
        let if_negative = |a, b| apply(BinOp::BitAnd, &by(BinOp::Shr, a, 63), b);
        let excess = if signed { apply(BinOp::Add, &if_negative(a, b), &if_negative(b, a)) } else { Expr::Const(0) };
        Expr::binary(BinOp::Sub, unsigned, excess)
    }

    /// The upper half that makes a value twice as wide.
    pub(super) fn extension(&self, low: &Expr, ty: IntType) -> Expr {
        if ty.signed { self.wrap(ty.bits, by(BinOp::Shr, &Expr::cast(ty, low.clone()), 63)) } else { Expr::Const(0) }
    }

    pub(super) fn multiply_wide(&mut self, factor: &Operand, ty: IntType) {
        let (a, b) = (self.read_register(&Whole::A.low(ty.bits), ty.bits), self.read(factor, ty.bits));
        let halves = self.multiply([&a, &b], ty);
        self.write_halves(halves, ty.bits);
    }

    pub(super) fn divide(&mut self, divisor: &Operand, ty: IntType) {
        let divisor = Expr::cast(ty, self.read(divisor, ty.bits));
        let [low, high] = halves(ty.bits).map(|half| self.read_register(&half, ty.bits));
        let fault = || Stop::fault(FaultKind::Error, "division by zero, or a quotient that does not fit");
        self.stop_if(divisor.clone().negated(), fault());
        let dividend = if ty.bits == 64 {
            let reason = "a division whose dividend needs more than 64 bits is not modelled";
            self.stop_if(apply(BinOp::Ne, &high, &self.extension(&low, ty)), Stop::Unsupported(reason.to_owned()));
            low
        } else {
            let low = Expr::cast(IntType::unsigned(ty.bits), low);
            Expr::binary(BinOp::BitOr, by(BinOp::Shl, &Expr::cast(ty, high), ty.bits), low)
        };
        let ops = if ty.signed { [BinOp::Div, BinOp::Rem] } else { [BinOp::UDiv, BinOp::URem] };
        let [quotient, remainder] = ops.map(|op| self.keep(apply(op, &dividend, &divisor)));
        let too_large = if ty == IntType::WORD {
            apply(BinOp::And, &by(BinOp::Eq, &dividend, Word::MIN), &by(BinOp::Eq, &divisor, -1))
        } else {
            apply(BinOp::Ne, &quotient, &Expr::cast(ty, quotient.clone()))
        };
        self.stop_if(too_large, fault());
        self.spoil(&[Flag::Zero, Flag::Sign, Flag::Carry, Flag::Overflow, Flag::Parity]);
        self.write_halves([self.wrap(ty.bits, quotient), self.wrap(ty.bits, remainder)], ty.bits);
    }

    fn write_halves(&mut self, values: [Expr; 2], bits: u8) {
        halves(bits).iter().zip(values).for_each(|(half, value)| self.write_register(half, bits, value));
    }
}

/// Where a product or a dividend is held, low half first.
fn halves(bits: u8) -> [Register; 2] {
    [Whole::A.low(bits), if bits == 8 { Register { whole: Whole::A, bits, shift: 8 } } else { Whole::D.low(bits) }]
}
