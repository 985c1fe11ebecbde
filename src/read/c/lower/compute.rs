//! The instructions that only compute a value. Those on vectors work lane by lane.

use super::value::{field, lane, lane_size, word_count, word_widths, zero};
use super::wide::number;
use super::word::{BIT, int, not};
use super::{Lowerer, Value};
use crate::program::{BinOp, Expr, FaultKind, Word};
use crate::read::c::ir::{self, BinaryOp, CastOp, Offset, Op, Operand, Predicate, Type};

impl Lowerer<'_, '_> {
    pub(super) fn compute(&mut self, op: &Op) -> Value {
        match op {
            Op::Offset(offset) => self.element_address(offset),
            Op::Binary { op, left, right } => self.by_lanes(&[left, right], |lowerer, [a, b], bits| {
                lowerer.check_division(*op, a, b, bits);
                lowerer.binary(*op, a, b, bits)
            }),
            Op::Compare { predicate, left, right } => {
                self.by_lanes(&[left, right], |lowerer, [a, b], bits| vec![lowerer.compare(*predicate, a, b, bits)])
            }
            Op::FloatArithmetic { name, operands } => self.float_arithmetic(name, &operands.iter().collect::<Vec<_>>()),
            Op::FloatCompare { predicate, left, right } => {
                self.by_lanes(&[left, right], |lowerer, [a, b], bits| lowerer.float_compare(predicate, a, b, bits))
            }
            Op::Cast { op, value, to } => self.cast(*op, value, to),
            Op::Select { condition, then, otherwise } => self.select(condition, then, otherwise),
            Op::Freeze(operand) => self.operand(operand),
            Op::ExtractValue { aggregate, path } => {
                let whole = self.operand(aggregate);
                field(&aggregate.ty, path).and_then(|words| whole.get(words)).unwrap_or_default().to_vec()
            }
            Op::InsertValue { aggregate, value, path } => {
                let (mut whole, value) = (self.operand(aggregate), self.operand(value));
                let words = field(&aggregate.ty, path).and_then(|words| whole.get_mut(words)).unwrap_or_default();
                words.iter_mut().zip(value).for_each(|(word, new)| *word = new);
                whole
            }
            Op::ExtractElement { vector, index } => {
                let (lanes, index) = (self.operand(vector), self.extended(index, false));
                let numbered = lanes.chunks(lane_size(&vector.ty).1).zip(0..);
                numbered.fold(zero(lane(&vector.ty)), |other, (own, at)| self.if_lane(&index, at, own, other, vector))
            }
            Op::InsertElement { vector, value, index } => {
                let (lanes, index) = (self.operand(vector), self.extended(index, false));
                let value = self.value(&value.value, lane(&vector.ty));
                let numbered = lanes.chunks(lane_size(&vector.ty).1).zip(0..);
                numbered.flat_map(|(old, at)| self.if_lane(&index, at, &value, old.to_vec(), vector)).collect()
            }
            Op::Shuffle { left, right, mask } => {
                let both = [self.operand(left), self.operand(right)].concat();
                let pick = |index: &Option<u64>| {
                    let picked = index.and_then(|index| both.chunks(lane_size(&left.ty).1).nth(index as usize));
                    picked.map_or_else(|| self.value(&ir::Value::Undefined, lane(&left.ty)), <[_]>::to_vec)
                };
                mask.iter().flat_map(pick).collect()
            }
            other => {
                let name = if let Op::Unknown(name) = other { name } else { "va_arg" };
                self.refuse(format!("the instruction `{name}` is not modelled"));
                Vec::new()
            }
        }
    }

    /// Fails where x86 traps. A wider division is a call into libgcc, which traps only on 0.
    fn check_division(&mut self, op: BinaryOp, dividend: &[Expr], divisor: &[Expr], bits: u32) {
        let is_signed = matches!(op, BinaryOp::SDiv | BinaryOp::SRem);
        if !is_signed && !matches!(op, BinaryOp::UDiv | BinaryOp::URem) {
            return;
        }
        let is_sound = self.compare(Predicate::Ne, divisor, &number(0, bits), bits);
        self.require(&is_sound, |lowerer| lowerer.fail(FaultKind::Error, "division by zero"));
        if is_signed && matches!(bits, 8 | 16 | 32 | 64) {
            let [a, b] = [(dividend, 1 << (bits - 1)), (divisor, u128::MAX)]
                .map(|(operand, extreme)| self.compare(Predicate::Ne, operand, &number(extreme, bits), bits));
            if a != Expr::Const(1) && b != Expr::Const(1) {
                let fits = self.op(BinOp::BitOr, &a, &b);
                self.require(&fits, |lowerer| lowerer.fail(FaultKind::Error, "division of the least integer by -1"));
            }
        }
    }

    /// All operands have the type of the first. `apply` gets a lane of each, and its bits.
    pub(super) fn by_lanes<const N: usize>(
        &mut self,
        operands: &[&Operand; N],
        mut apply: impl FnMut(&mut Self, [&[Expr]; N], u32) -> Value,
    ) -> Value {
        let ty = &operands[0].ty;
        let ((bits, words), values) = (lane_size(ty), operands.map(|operand| self.value(&operand.value, ty)));
        let lanes =
            (0..word_count(ty) / words).map(|index| values.each_ref().map(|all| &all[index * words..][..words]));
        lanes.flat_map(|lanes| apply(self, lanes, bits)).collect()
    }

    fn if_lane(&mut self, index: &Expr, at: Word, then: &[Expr], otherwise: Value, vector: &Operand) -> Value {
        let is_this = self.op_with(BinOp::Eq, index, at);
        self.choose(&is_this, then.to_vec(), otherwise, &word_widths(lane(&vector.ty)))
    }

    fn element_address(&mut self, path: &Offset) -> Value {
        let operands = path.indices.iter().chain([&path.base]);
        let lanes = operands.filter(|it| matches!(it.ty, Type::Vector(_))).filter_map(|it| it.ty.parts()).max();
        let pick = |words: &[Expr], at: usize| words.get(at).or(words.first()).cloned().unwrap_or(Expr::Const(0));
        let bases = self.operand(&path.base);
        let address = |at: usize| {
            let mut address = self.op_with(BinOp::Add, &pick(&bases, at), path.bytes);
            for (index, stride) in &path.scaled {
                let ((bits, words), all) = (lane_size(&index.ty), self.operand(index));
                let index = self.fit(&pick(&all, at * words), int(bits, true));
                let step = self.op_with(BinOp::Mul, &index, *stride as Word);
                address = self.op(BinOp::Add, &address, &step);
            }
            address
        };
        (0..lanes.unwrap_or(1) as usize).map(address).collect()
    }

    fn cast(&mut self, op: CastOp, operand: &Operand, to: &Type) -> Value {
        let (bits, _) = lane_size(to);
        match op {
            CastOp::Bitcast => {
                let value = self.operand(operand);
                let packed = self.pack(&value, &operand.ty);
                self.unpack(&packed, to)
            }
            CastOp::Trunc | CastOp::ZExt | CastOp::SExt | CastOp::PtrToInt | CastOp::IntToPtr => self
                .by_lanes(&[operand], |lowerer, [value], from| lowerer.resize(value, from, bits, op == CastOp::SExt)),
            _ => self.by_lanes(&[operand], |lowerer, [value], from| lowerer.float_cast(op, value, from, lane(to))),
        }
    }

    fn select(&mut self, condition: &Operand, then: &Operand, otherwise: &Operand) -> Value {
        let mut truths = self.operand(condition).into_iter();
        if matches!(condition.ty, Type::Vector(_)) {
            return self.by_lanes(&[then, otherwise], |lowerer, [a, b], _| {
                lowerer.pick(&truths.next().unwrap_or(Expr::Const(0)), a.to_vec(), b.to_vec(), lane(&then.ty))
            });
        }
        let (a, b) = (self.operand(then), self.value(&otherwise.value, &then.ty));
        self.pick(&truths.next().unwrap_or(Expr::Const(0)), a, b, &then.ty)
    }

    /// All but truth values take a branch, which keeps the values apart for the analyses.
    pub(super) fn pick(&mut self, truth: &Expr, then: Value, otherwise: Value, ty: &Type) -> Value {
        let truth = self.fit(truth, BIT);
        match (truth.as_const(), ty) {
            (Some(0), _) => otherwise,
            (Some(_), _) => then,
            (None, Type::Int(1)) => {
                let [a, b] = [(&truth, &then), (&not(truth.clone()), &otherwise)].map(|(taken, value)| {
                    let value = self.fit(&value[0], BIT);
                    self.op(BinOp::BitAnd, taken, &value)
                });
                vec![self.op(BinOp::BitOr, &a, &b)]
            }
            _ => self.choose(&truth, then, otherwise, &word_widths(ty)),
        }
    }
}
