//! Values of any type, as lists of words.

use super::wide::{number, widths};
use super::word::{int, offset};
use super::{Lowerer, Value};
use crate::program::{Expr, Label, Word};
use crate::read::c::ir::{self, Operand, SymbolId, Type};
use std::ops::Range;

/// Clang moves anything larger through memory.
const LARGEST_VALUE: u64 = 1 << 14;

/// The offset in bytes and the bits of each word of a value. One that is too large has none.
pub fn parts(ty: &Type) -> Vec<(u64, u32)> {
    match ty.bits() {
        _ if ty.size() > LARGEST_VALUE || ty.size() == 0 => Vec::new(),
        Some(bits) => (0..).step_by(8).zip(widths(bits)).collect(),
        None => {
            let fields = (0..ty.parts().unwrap_or(0)).filter_map(|index| ty.part(index));
            fields.flat_map(|(start, ty)| parts(ty).into_iter().map(move |(at, bits)| (start + at, bits))).collect()
        }
    }
}

pub fn word_widths(ty: &Type) -> Vec<u32> {
    parts(ty).into_iter().map(|(_, bits)| bits).collect()
}

pub fn word_count(ty: &Type) -> usize {
    if ty.bits().is_some_and(|bits| (1..=64).contains(&bits)) { 1 } else { parts(ty).len() }
}

pub fn zero(ty: &Type) -> Value {
    vec![Expr::Const(0); word_count(ty)]
}

/// The type of a vector's lanes, or a scalar's own.
pub fn lane(ty: &Type) -> &Type {
    if let Type::Vector(lanes) = ty { &lanes.element } else { ty }
}

/// The bits of each lane, and the words that it takes.
pub fn lane_size(ty: &Type) -> (u32, usize) {
    let bits = lane(ty).bits().unwrap_or(64).max(1);
    (bits, bits.div_ceil(64) as usize)
}

/// The words of a part of an aggregate.
pub fn field(mut ty: &Type, path: &[u64]) -> Option<Range<usize>> {
    let mut start = 0;
    for &index in path.iter().filter(|_| ty.size() <= LARGEST_VALUE) {
        let (_, part) = ty.part(index)?;
        start += match ty {
            Type::Struct(record) => record.fields[..index as usize].iter().map(|field| word_count(&field.ty)).sum(),
            _ => index as usize * word_count(part),
        };
        ty = part;
    }
    Some(start..start + word_count(ty))
}

impl Lowerer<'_, '_> {
    pub(super) fn operand(&mut self, operand: &Operand) -> Value {
        self.value(&operand.value, &operand.ty)
    }

    /// The lowest word.
    pub(super) fn scalar(&mut self, operand: &Operand) -> Expr {
        self.operand(operand).into_iter().next().unwrap_or(Expr::Const(0))
    }

    /// An operand as a whole word.
    pub(super) fn extended(&mut self, operand: &Operand, signed: bool) -> Expr {
        let value = self.scalar(operand);
        self.fit(&value, int(lane_size(&operand.ty).0, signed))
    }

    /// It always has the words of the type, even where the IR is ill-typed.
    pub(super) fn value(&mut self, value: &ir::Value, ty: &Type) -> Value {
        if ty.size() > LARGEST_VALUE {
            self.refuse(format!("a value of {} bytes outside memory is not modelled", ty.size()));
            return Vec::new();
        }
        let mut words = match value {
            ir::Value::Local(id) => {
                self.frames.last().and_then(|frame| frame.values.get(id.0)).cloned().unwrap_or_default()
            }
            ir::Value::Int(value) => number(*value, lane_size(ty).0),
            ir::Value::Symbol(id) => vec![self.address_of(*id)],
            ir::Value::Zero => Vec::new(),
            ir::Value::Undefined => self.any_value(ty, true, &Label::Hidden),
            ir::Value::Bytes(bytes) => bytes.iter().map(|&byte| Expr::Const(Word::from(byte as i8))).collect(),
            ir::Value::Aggregate(fields) => fields.iter().flat_map(|field| self.operand(field)).collect(),
            ir::Value::Expression(op) => self.compute(op),
            ir::Value::BlockAddress(function, name) => vec![self.label_address(*function, name)],
            ir::Value::Unknown(name) => self.not_modelled(ty, format!("the constant `{name}` is not modelled")),
        };
        words.resize(word_count(ty), Expr::Const(0));
        words
    }

    /// A label is a few bytes into its function.
    pub(super) fn label_address(&mut self, function: SymbolId, name: &str) -> Expr {
        let body = self.module.body(function).ok().flatten();
        let index = body.and_then(|body| body.blocks.iter().position(|block| block.name == name)).unwrap_or(0);
        offset(&self.address_of(function), index as u64 + 1)
    }

    pub(super) fn any_value(&mut self, ty: &Type, signed: bool, label: &Label) -> Value {
        word_widths(ty).into_iter().map(|bits| self.havoc(int(bits, signed && bits > 1), label.clone())).collect()
    }

    /// A value that is refused if anything comes to depend on it.
    pub(super) fn not_modelled(&mut self, ty: &Type, reason: String) -> Value {
        let (value, reason) = (self.any_value(ty, true, &Label::Hidden), self.with_calls(reason));
        value
            .iter()
            .for_each(|word| word.for_each_register(&mut |reg| _ = self.unmodelled.insert(reg, reason.clone())));
        value
    }

    /// The bits of a scalar or vector as one integer.
    pub(super) fn pack(&mut self, value: &[Expr], ty: &Type) -> Value {
        self.concatenate(&value.iter().cloned().zip(word_widths(ty)).collect::<Vec<_>>())
    }

    pub(super) fn unpack(&mut self, packed: &[Expr], ty: &Type) -> Value {
        let mut next = 0;
        let word = |bits| {
            next += bits;
            self.bits_at(packed, next - bits, bits)
        };
        word_widths(ty).into_iter().map(word).collect()
    }
}
