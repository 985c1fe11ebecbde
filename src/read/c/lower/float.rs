//! Floating point. A value is its bits, so it can be copied, but only constants are computed with.

use super::value::lane;
use super::wide::number;
use super::word::int;
use super::{Lowerer, Value};
use crate::program::{Expr, Word};
use crate::read::c::ir::{CastOp, Operand, Type};

const REASON: &str = "floating-point arithmetic is not modelled";

fn read(value: &[Expr], bits: u32) -> Option<f64> {
    match (value.first()?.as_const()?, bits) {
        (word, 32) => Some(f32::from_bits(word as u32).into()),
        (word, 64) => Some(f64::from_bits(word as u64)),
        _ => None,
    }
}

/// Which NaN an operation gives is the machine's choice.
fn written(value: f64, bits: u32) -> Option<Value> {
    match bits {
        _ if value.is_nan() => None,
        32 => Some(number((value as f32).to_bits().into(), 32)),
        64 => Some(number(value.to_bits().into(), 64)),
        _ => None,
    }
}

/// A `double` has enough bits that rounding its result once more gives a `float`'s own.
fn apply(name: &str, operands: &[f64], bits: u32) -> Option<f64> {
    Some(match (name, operands) {
        ("fadd", [a, b]) => a + b,
        ("fsub", [a, b]) => a - b,
        ("fmul", [a, b]) => a * b,
        ("fdiv", [a, b]) => a / b,
        ("frem", [a, b]) => a % b,
        ("fmuladd", [a, b, c]) => read(&written(a * b, bits)?, bits)? + c,
        ("fneg", [a]) => -a,
        ("fabs", [a]) => a.abs(),
        ("sqrt", [a]) => a.sqrt(),
        ("floor", [a]) => a.floor(),
        ("ceil", [a]) => a.ceil(),
        ("trunc", [a]) => a.trunc(),
        ("round", [a]) => a.round(),
        _ => return None,
    })
}

fn holds(predicate: &str, a: f64, b: f64) -> Option<bool> {
    let Some(order) = a.partial_cmp(&b) else { return Some(predicate.starts_with('u') || predicate == "true") };
    Some(match predicate.get(1..)? {
        "eq" => order.is_eq(),
        "ne" => order.is_ne(),
        "gt" => order.is_gt(),
        "ge" => order.is_ge(),
        "lt" => order.is_lt(),
        "le" => order.is_le(),
        _ => matches!(predicate, "ord" | "true"),
    })
}

fn converted(op: CastOp, value: &[Expr], from: u32, to: u32) -> Option<Value> {
    let signed = matches!(op, CastOp::SiToFp | CastOp::FpToSi);
    match op {
        CastOp::SiToFp | CastOp::UiToFp => {
            let word = int(from, signed).wrap(value.first().filter(|_| from <= 64)?.as_const()?);
            let whole = if signed { i128::from(word) } else { i128::from(word as u64) };
            written(if to == 32 { (whole as f32).into() } else { whole as f64 }, to)
        }
        CastOp::FpToSi | CastOp::FpToUi => {
            let whole = read(value, from).filter(|value| value.is_finite() && to <= 64)? as i128;
            let kept = int(to, signed).wrap(whole as Word);
            let fits = whole == if signed { i128::from(kept) } else { i128::from(kept as u64) };
            fits.then(|| number(whole as u128, to))
        }
        _ => written(read(value, from)?, to),
    }
}

impl Lowerer<'_, '_> {
    pub(super) fn float_arithmetic(&mut self, name: &str, operands: &[&Operand]) -> Value {
        let Some(ty) = operands.first().map(|first| &first.ty) else { return Vec::new() };
        let bits = ty.bits().unwrap_or(0);
        let numbers: Option<Vec<f64>> = operands.iter().map(|operand| read(&self.operand(operand), bits)).collect();
        let result = numbers.and_then(|numbers| written(apply(name, &numbers, bits)?, bits));
        result.unwrap_or_else(|| self.unknown_float(ty))
    }

    pub(super) fn float_compare(&mut self, predicate: &str, a: &[Expr], b: &[Expr], bits: u32) -> Value {
        let truth = read(a, bits).zip(read(b, bits)).and_then(|(a, b)| holds(predicate, a, b));
        truth.map_or_else(|| self.unknown_float(&Type::Int(1)), |truth| vec![Expr::Const(truth.into())])
    }

    pub(super) fn float_cast(&mut self, op: CastOp, value: &[Expr], from: u32, to: &Type) -> Value {
        converted(op, value, from, lane(to).bits().unwrap_or(0)).unwrap_or_else(|| self.unknown_float(to))
    }

    pub(super) fn unknown_float(&mut self, ty: &Type) -> Value {
        self.not_modelled(ty, REASON.into())
    }
}
