//! Words as bit-vectors of no more bits than they need. Every vector stands for its sign extension.

use super::{Lit, Model, Solver};
use crate::program::values::{width_of, working_width};
use crate::program::{BinOp, IntType, Word};
use z3::ast::{BV, Bool};

#[derive(Clone, Debug, PartialEq)]
pub struct Bits {
    z3: BV,
    width: u8,
}

impl Bits {
    pub fn constant(word: Word) -> Bits {
        let width = width_of(word);
        Bits { z3: number(word, width), width }
    }

    /// The word whose literal holds. Off the path taken none or several may, and then any word will do.
    pub fn of_cases(solver: &Solver, cases: &[(Word, Lit)]) -> Bits {
        let width = cases.iter().map(|case| width_of(case.0)).max().unwrap_or(1);
        let (one, zero) = (number(1, 1), number(0, 1));
        let bit = |index: u8| {
            let set: Vec<&Bool> =
                cases.iter().filter(|case| case.0 >> index & 1 == 1).map(|case| solver.ast(case.1)).collect();
            if set.is_empty() { zero.clone() } else { Bool::or(&set).ite(&one, &zero) }
        };
        Bits { z3: (1..width).fold(bit(0), |low, index| bit(index).concat(low)), width }
    }

    fn resized(&self, width: u8) -> BV {
        match width.cmp(&self.width) {
            std::cmp::Ordering::Less => self.z3.extract(u32::from(width) - 1, 0),
            std::cmp::Ordering::Equal => self.z3.clone(),
            std::cmp::Ordering::Greater => self.z3.sign_ext(u32::from(width - self.width)),
        }
    }

    pub fn cast(&self, ty: IntType) -> Bits {
        if ty.signed || ty.bits == 64 {
            let width = self.width.min(ty.bits);
            Bits { z3: self.resized(width), width }
        } else {
            Bits { z3: self.resized(ty.bits).zero_ext(1), width: ty.bits + 1 }
        }
    }

    /// [`BinOp::apply`] for the operators that are not tests, else `None`.
    pub fn arithmetic(op: BinOp, a: &Bits, b: &Bits) -> Option<Bits> {
        let width = working_width(op, a.width, b.width);
        let (a, b, zero) = (a.resized(width), b.resized(width), number(0, width));
        let count = || b.bvand(number(63, width));
        let z3 = match op {
            BinOp::Add => a.bvadd(&b),
            BinOp::Sub => a.bvsub(&b),
            BinOp::Mul => a.bvmul(&b),
            BinOp::Div => b.eq(&zero).ite(&zero, &a.bvsdiv(&b)),
            BinOp::UDiv => b.eq(&zero).ite(&zero, &a.bvudiv(&b)),
            BinOp::Rem => b.eq(&zero).ite(&a, &a.bvsrem(&b)),
            BinOp::URem => b.eq(&zero).ite(&a, &a.bvurem(&b)),
            BinOp::BitAnd => a.bvand(&b),
            BinOp::BitOr => a.bvor(&b),
            BinOp::BitXor => a.bvxor(&b),
            BinOp::Shl => a.bvshl(count()),
            BinOp::Shr => a.bvashr(count()),
            BinOp::UShr => a.bvlshr(count()),
            _ => return None,
        };
        Some(Bits { z3, width })
    }
}

fn number(word: Word, width: u8) -> BV {
    BV::from_u64(IntType::unsigned(width).wrap(word) as u64, u32::from(width))
}

impl Solver {
    pub fn fresh_bits(&mut self, width: u8) -> Bits {
        self.bit_vectors += 1;
        Bits { z3: BV::new_const(format!("word{}", self.bit_vectors), u32::from(width)), width }
    }

    /// Whether [`BinOp::apply`] is not 0.
    pub fn test(&mut self, op: BinOp, a: &Bits, b: &Bits) -> Lit {
        if let Some(result) = Bits::arithmetic(op, a, b) {
            return self.test(BinOp::Ne, &result, &Bits::constant(0));
        }
        // Sign extension keeps the unsigned order as well as the signed one.
        let width = a.width.max(b.width);
        let (a, b, zero) = (a.resized(width), b.resized(width), number(0, width));
        self.literal(match op {
            BinOp::Eq => a.eq(&b),
            BinOp::Lt => a.bvslt(&b),
            BinOp::Le => a.bvsle(&b),
            BinOp::ULt => a.bvult(&b),
            BinOp::ULe => a.bvule(&b),
            BinOp::And => (a.eq(&zero) | b.eq(&zero)).not(),
            BinOp::Or => (a.eq(&zero) & b.eq(&zero)).not(),
            _ => a.eq(&b).not(),
        })
    }

    /// The value of the case whose literal holds. It is named, so that terms stay shallow.
    pub fn select_bits(&mut self, cases: &[(Lit, Bits)]) -> Bits {
        let selected = self.fresh_bits(cases.iter().map(|case| case.1.width).max().unwrap_or(1));
        for (chosen, value) in cases {
            let equal = self.test(BinOp::Eq, &selected, value);
            self.clause(&[!*chosen, equal]);
        }
        selected
    }
}

impl Model<'_> {
    pub fn word(&self, bits: &Bits) -> Word {
        let raw = self.z3.eval(&bits.z3, true).and_then(|value| value.as_u64()).unwrap_or(0);
        IntType::signed(bits.width).wrap(raw as Word)
    }
}
