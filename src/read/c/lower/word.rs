//! Integers of at most 64 bits, as expressions.
//!
//! LLVM's integers have no sign. Here a value of `n` bits is any expression whose low `n` bits are
//! right, and it is extended only where the other bits matter: for a comparison, a division or a
//! store. Registers hold extended values, so most casts are seen to be needless.

use super::Lowerer;
use crate::program::{BinOp, Command, Expr, IntType, Word};
use crate::read::c::ir::{BinaryOp, Predicate};

pub const BIT: IntType = IntType::unsigned(1);
pub const ADDRESS: IntType = IntType::unsigned(64);

/// An expression with more operators than this is put in a register, so that none is deep.
const LARGEST_EXPRESSION: usize = 40;
/// What is left of an address under a smaller mask or modulus only tells its alignment.
const LARGEST_ALIGNMENT: Word = 1 << 16;

pub fn operators(expr: &Expr) -> usize {
    match expr {
        Expr::Const(_) | Expr::Reg(_) => 0,
        Expr::Cast(_, operand) | Expr::Member(operand, _) => 1 + operators(operand),
        Expr::Binary(_, a, b) => 1 + operators(a) + operators(b),
    }
}

pub fn int(bits: u32, signed: bool) -> IntType {
    IntType { bits: bits.clamp(1, 64) as u8, signed }
}

/// The bits that the type's values need when they are read as signed.
fn signed_bits(ty: IntType) -> u32 {
    u32::from(ty.bits) + u32::from(!ty.signed)
}

fn sized(bits: u32, signed: bool) -> IntType {
    if bits >= 64 { IntType::WORD } else { int(bits, signed) }
}

/// The smallest type with the values of both.
pub fn join(a: IntType, b: IntType) -> IntType {
    if a.signed || b.signed {
        sized(signed_bits(a).max(signed_bits(b)), true)
    } else {
        sized(a.bits.max(b.bits).into(), false)
    }
}

pub fn is_within(inner: IntType, outer: IntType) -> bool {
    outer.bits == 64 || join(inner, outer) == outer
}

/// The opposite of a value that is 0 or 1.
pub fn not(truth: Expr) -> Expr {
    let Expr::Binary(op, a, b) = &truth else { return truth.negated() };
    let (a, b) = (Expr::clone(a), Expr::clone(b));
    match op {
        BinOp::Eq => Expr::binary(BinOp::Ne, a, b),
        BinOp::Ne => Expr::binary(BinOp::Eq, a, b),
        BinOp::Lt => Expr::binary(BinOp::Le, b, a),
        BinOp::Le => Expr::binary(BinOp::Lt, b, a),
        BinOp::ULt => Expr::binary(BinOp::ULe, b, a),
        BinOp::ULe => Expr::binary(BinOp::ULt, b, a),
        _ => truth.negated(),
    }
}

/// The expression as the sum of a constant and of the rest, if there is any.
pub fn split(expr: &Expr) -> (Option<&Expr>, Word) {
    match expr {
        Expr::Const(word) => (None, *word),
        Expr::Binary(BinOp::Add, rest, last) if let Expr::Const(word) = **last => (Some(rest), word),
        _ => (Some(expr), 0),
    }
}

/// A sum that keeps its constant last, where [`split`] finds it.
pub fn plus(a: &Expr, b: &Expr) -> Expr {
    let ((a, first), (b, second)) = (split(a), split(b));
    let constant = Expr::Const(first.wrapping_add(second));
    let rest = [a, b].into_iter().flatten().cloned().reduce(|a, b| Expr::binary(BinOp::Add, a, b));
    rest.map_or(constant.clone(), |rest| Expr::binary(BinOp::Add, rest, constant))
}

pub fn offset(address: &Expr, bytes: u64) -> Expr {
    plus(address, &Expr::Const(bytes as Word))
}

impl Lowerer<'_, '_> {
    /// A type that holds every value of the expression.
    pub(super) fn range(&self, expr: &Expr) -> IntType {
        let (op, a, b) = match expr {
            Expr::Const(word) if *word < 0 => return sized(65 - word.leading_ones(), true),
            Expr::Const(word) => return sized(64 - word.leading_zeros(), false),
            Expr::Reg(reg) => {
                let ty = self.draft.registers[reg.index()].ty;
                return sized(ty.bits.into(), ty.signed);
            }
            Expr::Cast(ty, _) => return sized(ty.bits.into(), ty.signed),
            Expr::Member(..) => return BIT,
            Expr::Binary(op, ..) if op.is_test() => return BIT,
            Expr::Binary(op, a, b) => (*op, a, b),
        };
        let count = b.as_const().map(|count| (count & 63) as u32);
        let (a, b) = (self.range(a), self.range(b));
        let (both, bits) = (join(a, b), u32::from(a.bits));
        match (op, count) {
            (BinOp::BitAnd, _) => [a, b].into_iter().filter(|ty| !ty.signed).min_by_key(|ty| ty.bits).unwrap_or(both),
            (BinOp::BitOr | BinOp::BitXor, _) => both,
            (BinOp::Add, _) => sized(u32::from(both.bits) + 1, both.signed),
            (BinOp::Sub, _) => sized(signed_bits(both) + 1, true),
            (BinOp::Mul, _) if both.signed => sized(signed_bits(a) + signed_bits(b), true),
            (BinOp::Mul, _) => sized(bits + u32::from(b.bits), false),
            (BinOp::Shl, Some(count)) => sized(bits + count, a.signed),
            (BinOp::UShr, Some(count)) if a.signed => sized(64 - count, false),
            (BinOp::Shr | BinOp::UShr, Some(count)) => sized(bits.saturating_sub(count), a.signed),
            (BinOp::Shr | BinOp::Rem, _) => a,
            (BinOp::UShr | BinOp::UDiv | BinOp::URem, _) if !a.signed => a,
            (BinOp::Div, _) => sized(signed_bits(a) + 1, true),
            _ => IntType::WORD,
        }
    }

    pub(super) fn fits(&self, expr: &Expr, ty: IntType) -> bool {
        ty.bits == 64 || is_within(self.range(expr), ty)
    }

    /// The low bits of the value, extended as the type says.
    pub(super) fn fit(&mut self, value: &Expr, ty: IntType) -> Expr {
        match value {
            _ if self.fits(value, ty) => value.clone(),
            Expr::Cast(wider, operand) if wider.bits >= ty.bits => self.fit(operand, ty),
            Expr::Const(word) if self.home(*word).is_some() => Expr::cast(ty, self.named(value.clone())),
            _ => Expr::cast(ty, value.clone()),
        }
    }

    /// The value in a register of its own.
    pub(super) fn named(&mut self, value: Expr) -> Expr {
        let reg = self.temporary(self.range(&value));
        self.hidden(Command::Assign { reg, value });
        Expr::Reg(reg)
    }

    /// `a op b` on whole words, simplified.
    pub(super) fn op(&mut self, op: BinOp, a: &Expr, b: &Expr) -> Expr {
        use BinOp::*;
        let result = match (op, a.as_const(), b.as_const()) {
            (BitOr | BitXor | Shl | Shr | UShr, _, Some(0)) | (BitAnd, _, Some(-1)) => a.clone(),
            (BitOr | BitXor, Some(0), _) | (BitAnd, Some(-1), _) => b.clone(),
            (BitAnd | Mul, _, Some(0)) | (BitAnd | Mul | Shl | Shr | UShr, Some(0), _) => Expr::Const(0),
            // An address that was folded into other bits could not be told from a number.
            (_, Some(first), Some(second)) if !self.may_fold(op, first, second) => {
                let mut hide = |word| {
                    if self.home(word).is_some() { self.named(Expr::Const(word)) } else { Expr::Const(word) }
                };
                Expr::binary(op, hide(first), hide(second))
            }
            (Add, ..) if self.may_fold(op, split(a).1, split(b).1) => plus(a, b),
            (Sub, _, Some(word)) if self.home(word).is_none() && self.may_fold(op, split(a).1, word) => {
                plus(a, &Expr::Const(word.wrapping_neg()))
            }
            (Sub | Eq | Ne, ..) if split(a).0 == split(b).0 && self.may_fold(op, split(a).1, split(b).1) => {
                Expr::Const(op.apply(split(a).1, split(b).1))
            }
            (Ne, _, Some(0)) | (Eq, _, Some(1)) if self.fits(a, BIT) => a.clone(),
            (Eq, _, Some(0)) | (Ne | BitXor, _, Some(1)) if self.fits(a, BIT) => not(a.clone()),
            _ => Expr::binary(op, a.clone(), b.clone()),
        };
        if operators(&result) > LARGEST_EXPRESSION { self.named(result) } else { result }
    }

    pub(super) fn op_with(&mut self, op: BinOp, a: &Expr, constant: Word) -> Expr {
        self.op(op, a, &Expr::Const(constant))
    }

    /// Whether the result shows where it came from, if that is an address.
    fn may_fold(&self, op: BinOp, a: Word, b: Word) -> bool {
        let (home, result) = match (self.home(a), self.home(b)) {
            _ if op.is_test() => return true,
            (None, None) => return true,
            (Some(first), Some(second)) => return op == BinOp::Sub && first == second,
            (Some(home), None) | (None, Some(home)) => (home, op.apply(a, b)),
        };
        let tells_alignment = matches!(op, BinOp::BitAnd | BinOp::URem) && (0..=LARGEST_ALIGNMENT).contains(&b);
        // The low bits of a private local's address are made up.
        let is_real = !home.is_private();
        self.home(result) == Some(home) && (is_real || matches!(op, BinOp::Add | BinOp::Sub))
            || is_real && tells_alignment
    }

    pub(super) fn narrow_binary(&mut self, op: BinaryOp, a: &Expr, b: &Expr, bits: u32) -> Expr {
        let (op, signed) = match op {
            BinaryOp::Add => (BinOp::Add, None),
            BinaryOp::Sub => (BinOp::Sub, None),
            BinaryOp::Mul => (BinOp::Mul, None),
            BinaryOp::And => (BinOp::BitAnd, None),
            BinaryOp::Or => (BinOp::BitOr, None),
            BinaryOp::Xor => (BinOp::BitXor, None),
            BinaryOp::Shl => (BinOp::Shl, None),
            BinaryOp::UDiv => (BinOp::UDiv, Some(false)),
            BinaryOp::URem => (BinOp::URem, Some(false)),
            BinaryOp::LShr => (BinOp::UShr, Some(false)),
            BinaryOp::SDiv => (BinOp::Div, Some(true)),
            BinaryOp::SRem => (BinOp::Rem, Some(true)),
            BinaryOp::AShr => (BinOp::Shr, Some(true)),
        };
        let a = signed.map_or(a.clone(), |signed| self.fit(a, int(bits, signed)));
        let b = match signed {
            // As on x86, only the low five bits of a count are read, or six for a long word.
            _ if matches!(op, BinOp::Shl | BinOp::Shr | BinOp::UShr) => {
                if bits <= 32 {
                    self.fit(b, int(bits.min(5), false))
                } else {
                    b.clone()
                }
            }
            Some(signed) => self.fit(b, int(bits, signed)),
            None => b.clone(),
        };
        match self.op(op, &a, &b) {
            Expr::Const(word) if self.home(word).is_none() => Expr::Const(int(bits, bits > 1).wrap(word)),
            result => result,
        }
    }

    /// 0 or 1.
    pub(super) fn narrow_compare(&mut self, predicate: Predicate, a: &Expr, b: &Expr, bits: u32) -> Expr {
        use Predicate::*;
        let signed = match predicate {
            Eq | Ne => [a, b].iter().any(|side| side.as_const().is_none() && !self.fits(side, int(bits, false))),
            _ => matches!(predicate, Sgt | Sge | Slt | Sle),
        };
        let ty = int(bits, signed && (bits > 1 || !matches!(predicate, Eq | Ne)));
        let (a, b) = (self.fit(a, ty), self.fit(b, ty));
        match predicate {
            Eq => self.op(BinOp::Eq, &a, &b),
            Ne => self.op(BinOp::Ne, &a, &b),
            Ult => self.op(BinOp::ULt, &a, &b),
            Ule => self.op(BinOp::ULe, &a, &b),
            Ugt => self.op(BinOp::ULt, &b, &a),
            Uge => self.op(BinOp::ULe, &b, &a),
            Slt => self.op(BinOp::Lt, &a, &b),
            Sle => self.op(BinOp::Le, &a, &b),
            Sgt => self.op(BinOp::Lt, &b, &a),
            Sge => self.op(BinOp::Le, &b, &a),
        }
    }

    /// `then` if `truth` is 1 and `otherwise` if it is 0, with no branch. It is for numbers: an
    /// address would lose its offset.
    pub(super) fn blend(&mut self, truth: &Expr, then: &Expr, otherwise: &Expr) -> Expr {
        if let Some(known) = truth.as_const() {
            return if known == 0 { otherwise } else { then }.clone();
        }
        let mask = self.op(BinOp::Sub, &Expr::Const(0), truth);
        let difference = self.op(BinOp::BitXor, then, otherwise);
        let change = self.op(BinOp::BitAnd, &difference, &mask);
        self.op(BinOp::BitXor, otherwise, &change)
    }
}
