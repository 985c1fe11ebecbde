//! LLVM's intrinsic functions.

use super::copy::Filling;
use super::value::{lane, lane_size, zero};
use super::wide::{number, widths};
use super::word::int;
use super::{Lowerer, Value};
use crate::program::{BinOp, Expr, Label, Word};
use crate::read::c::ir::{BinaryOp, Call, Operand, Predicate, Type};

/// The size of a `va_list`.
const LIST_SIZE: u64 = 24;

/// The starts of the names of those that do nothing that a program on x86 can see.
const WITHOUT_EFFECT: &str = "dbg. va_end prefetch donothing sideeffect invariant. experimental.noalias var.annotation \
    fake.use pseudoprobe x86.sse2.pause x86.sse2.lfence x86.sse.sfence x86.sse2.clflush x86.clflushopt x86.clwb";

/// Those that give their first argument.
const IDENTITIES: &str = "expect. threadlocal.address launder.invariant strip.invariant ptr.annotation annotation. \
    ssa.copy";

fn starts_with_any(name: &str, starts: &str) -> bool {
    starts.split_ascii_whitespace().any(|start| name.starts_with(start))
}

fn extreme(name: &str) -> Option<Predicate> {
    Some(match name {
        "smax" => Predicate::Sgt,
        "smin" => Predicate::Slt,
        "umax" => Predicate::Ugt,
        "umin" => Predicate::Ult,
        _ => return None,
    })
}

fn arithmetic(name: &str) -> Option<BinaryOp> {
    Some(match name {
        "add" => BinaryOp::Add,
        "sub" => BinaryOp::Sub,
        "mul" => BinaryOp::Mul,
        "and" => BinaryOp::And,
        "or" => BinaryOp::Or,
        "xor" => BinaryOp::Xor,
        _ => return None,
    })
}

impl Lowerer<'_, '_> {
    /// `name` is what follows `llvm.`.
    pub(super) fn intrinsic(&mut self, name: &str, call: &Call) -> Value {
        let operands: Vec<&Operand> = call.arguments.iter().map(|argument| &argument.operand).collect();
        let words: Vec<&str> = name.split('.').collect();
        if matches!(words[0], "memcpy" | "memmove" | "memset") {
            self.check_copy_alignment(call);
        }
        if starts_with_any(name, WITHOUT_EFFECT) || self.effect(&words, &operands).is_some() {
            return zero(&call.returns);
        }
        let value = match (&words[..], &operands[..]) {
            (_, [first, ..]) if starts_with_any(name, IDENTITIES) => Some(self.operand(first)),
            // As with no optimiser, which is the only time that these are left.
            (["is", "constant", ..], _) => Some(vec![Expr::Const(0)]),
            (["objectsize", ..], [_, wants_least, ..]) => {
                Some(vec![Expr::Const(if self.scalar(wants_least) == Expr::Const(0) { -1 } else { 0 })])
            }
            (["stacksave", ..], _) => {
                self.frame_mut().saves_stack = true;
                Some(vec![Expr::Const(self.frame().blocks.len() as Word)])
            }
            (["readcyclecounter"] | ["x86", "rdtsc"], _) => Some(self.any_value(&call.returns, false, &Label::Hidden)),
            ([what @ ("returnaddress" | "frameaddress"), ..], _) => {
                Some(self.not_modelled(&call.returns, format!("`llvm.{what}` is not modelled")))
            }
            (["vector", "reduce", op, ..], [vector]) => self.reduce(op, vector),
            _ => self.on_integers(&words, &operands, &call.returns),
        };
        value.unwrap_or_else(|| match operands.first().map(|first| lane(&first.ty)) {
            Some(Type::Float(_)) if operands[0].ty == call.returns => self.float_arithmetic(words[0], &operands),
            Some(Type::Float(_)) if call.returns != Type::Void && words[0] != "masked" => {
                self.unknown_float(&call.returns)
            }
            _ => {
                self.refuse(format!("the intrinsic `llvm.{name}` is not modelled"));
                Vec::new()
            }
        })
    }

    /// `None` unless it is one that gives no value.
    fn effect(&mut self, name: &[&str], operands: &[&Operand]) -> Option<()> {
        match (name, operands) {
            (["lifetime", end, ..], [.., address]) => {
                let address = self.scalar(address);
                if *end == "start" { self.enter_scope(&address) } else { self.leave_scope(&address) }
            }
            ([kind @ ("memcpy" | "memmove" | "memset"), ..], [target, source, size, ..]) => {
                let (target, source, size) = (self.scalar(target), self.scalar(source), self.extended(size, false));
                let filling = match *kind {
                    "memset" => Filling::Byte(source),
                    _ => Filling::From { source, may_overlap: *kind == "memmove" },
                };
                self.fill(&target, &filling, &size);
            }
            (["va_start", ..], [list]) => {
                let list = self.scalar(list);
                self.start_variadic(&list);
            }
            (["va_copy", ..], [target, source]) => {
                let (target, source) = (self.scalar(target), self.scalar(source));
                self.copy(&target, &source, LIST_SIZE);
            }
            (["stackrestore", ..], [saved]) => {
                let kept = self.scalar(saved).as_const().and_then(|kept| usize::try_from(kept).ok());
                self.free_blocks(self.frames.len() - 1, kept.unwrap_or(usize::MAX));
            }
            (["assume"], [condition]) => {
                let truth = self.extended(condition, false);
                self.require(&truth, Self::abandon);
            }
            (["trap" | "debugtrap"], _) => self.abandon(),
            (["ubsantrap"], _) => self.reach_error("undefined behaviour, caught by a sanitizer's trap"),
            (["x86", "sse2", "mfence"], _) => self.fence(),
            _ => return None,
        }
        Some(())
    }

    fn on_integers(&mut self, name: &[&str], operands: &[&Operand], returns: &Type) -> Option<Value> {
        let ty = lane(&operands.first()?.ty);
        Some(match (name, operands) {
            ([op, ..], &[a, b]) if let Some(predicate) = extreme(op) => {
                self.by_lanes(&[a, b], |lowerer, [a, b], _| lowerer.extreme(predicate, a, b, ty))
            }
            (["abs", ..], &[a, _]) => self.by_lanes(&[a], |lowerer, [a], bits| {
                let negated = lowerer.binary(BinaryOp::Sub, &zero(ty), a, bits);
                lowerer.extreme(Predicate::Sgt, a, &negated, ty)
            }),
            (["ptrmask", ..], &[a, b]) => {
                self.by_lanes(&[a, b], |lowerer, [a, b], bits| lowerer.binary(BinaryOp::And, a, b, bits))
            }
            ([kind @ ("scmp" | "ucmp"), ..], &[a, b]) => self.by_lanes(&[a, b], |lowerer, [a, b], bits| {
                let less = if *kind == "scmp" { Predicate::Slt } else { Predicate::Ult };
                let [above, below] = [[b, a], [a, b]].map(|[a, b]| lowerer.compare(less, a, b, bits));
                let sign = lowerer.op(BinOp::Sub, &above, &below);
                lowerer.resize(&[sign], 2, lane_size(returns).0, true)
            }),
            ([kind @ ("bswap" | "bitreverse"), ..], &[a]) => self
                .by_lanes(&[a], |lowerer, [a], bits| lowerer.reversed(a, bits, if *kind == "bswap" { 8 } else { 1 })),
            // `bsr` and `bsf` leave any value for 0.
            ([kind @ ("ctlz" | "cttz"), ..], &[a, is_open])
                if *ty == a.ty && self.scalar(is_open) != Expr::Const(0) =>
            {
                self.by_lanes(&[a], |lowerer, [a], bits| {
                    let is_zero = lowerer.compare(Predicate::Eq, a, &zero(ty), bits);
                    let open = lowerer.aside(&is_zero, |lowerer| lowerer.any_value(ty, true, &Label::Hidden));
                    let count = lowerer.count_bits(kind, a, bits);
                    let paths = open.into_iter().chain(lowerer.suspend(count)).collect();
                    lowerer.merge(paths, &widths(bits).collect::<Vec<_>>())
                })
            }
            ([kind @ ("ctpop" | "ctlz" | "cttz"), ..], &[a, ..]) => {
                self.by_lanes(&[a], |lowerer, [a], bits| lowerer.count_bits(kind, a, bits))
            }
            ([kind @ ("fshl" | "fshr"), ..], &[a, b, count]) => {
                self.by_lanes(&[a, b, count], |lowerer, lanes, bits| lowerer.funnel(*kind == "fshl", lanes, bits))
            }
            ([op, "with", "overflow", ..], &[a, b]) => {
                let (signed, op, mut flags) = (op.starts_with('s'), arithmetic(op.get(1..)?)?, Vec::new());
                let results = self.by_lanes(&[a, b], |lowerer, lanes, bits| {
                    let (result, overflows, _) = lowerer.checked(op, signed, lanes, bits);
                    flags.push(overflows);
                    result
                });
                [results, flags].concat()
            }
            ([op, "sat", ..], &[a, b]) => {
                let (signed, op) = (op.starts_with('s'), arithmetic(op.get(1..)?)?);
                self.by_lanes(&[a, b], |lowerer, lanes, bits| lowerer.saturated(op, signed, lanes, bits))
            }
            _ => return None,
        })
    }

    fn extreme(&mut self, first_if: Predicate, a: &[Expr], b: &[Expr], ty: &Type) -> Value {
        let truth = self.compare(first_if, a, b, lane_size(ty).0);
        self.pick(&truth, a.to_vec(), b.to_vec(), ty)
    }

    fn reduce(&mut self, name: &str, vector: &Operand) -> Option<Value> {
        let (all, (bits, words)) = (self.operand(vector), lane_size(&vector.ty));
        let mut lanes = all.chunks(words);
        let first = lanes.next()?.to_vec();
        lanes.try_fold(first, |so_far, next| match extreme(name) {
            Some(predicate) => Some(self.extreme(predicate, &so_far, next, lane(&vector.ty))),
            None => Some(self.binary(arithmetic(name)?, &so_far, next, bits)),
        })
    }

    /// The result, whether it overflows, and whether the true result is negative.
    fn checked(&mut self, op: BinaryOp, signed: bool, lanes: [&[Expr]; 2], bits: u32) -> (Value, Expr, Expr) {
        let wider = if op == BinaryOp::Mul { 2 * bits } else { bits + 2 };
        let [a, b] = lanes.map(|value| self.resize(value, bits, wider, signed));
        let exact = self.binary(op, &a, &b, wider);
        let result = self.resize(&exact, wider, bits, signed);
        let kept = self.resize(&result, bits, wider, signed);
        let is_negative = self.compare(Predicate::Slt, &exact, &number(0, wider), wider);
        (result, self.compare(Predicate::Ne, &exact, &kept, wider), is_negative)
    }

    fn saturated(&mut self, op: BinaryOp, signed: bool, lanes: [&[Expr]; 2], bits: u32) -> Value {
        let (result, overflows, is_negative) = self.checked(op, signed, lanes, bits);
        let ones: Value = widths(bits).map(|_| Expr::Const(-1)).collect();
        let most = self.binary(BinaryOp::LShr, &ones, &number(signed.into(), bits), bits);
        let least = self.binary(BinaryOp::Xor, &most, &ones, bits);
        let limit = self.blend_all(&is_negative, &least, &most);
        self.blend_all(&overflows, &limit, &result)
    }

    fn reversed(&mut self, value: &[Expr], bits: u32, unit: u32) -> Value {
        let pieces: Vec<_> =
            (0..bits / unit).rev().map(|index| (self.bits_at(value, index * unit, unit), unit)).collect();
        self.concatenate(&pieces)
    }

    /// Zeros at an end are counted as the ones of a mask that covers them.
    fn count_bits(&mut self, kind: &str, value: &[Expr], bits: u32) -> Value {
        let (ones, mut value): (Value, _) = (widths(bits).map(|_| Expr::Const(-1)).collect(), value.to_vec());
        if kind == "cttz" {
            let (below, inverse) =
                (self.binary(BinaryOp::Add, &value, &ones, bits), self.binary(BinaryOp::Xor, &value, &ones, bits));
            value = self.binary(BinaryOp::And, &below, &inverse, bits);
        } else if kind == "ctlz" {
            for count in (0..bits.next_power_of_two().ilog2()).map(|power| number(1 << power, bits)) {
                let shifted = self.binary(BinaryOp::LShr, &value, &count, bits);
                value = self.binary(BinaryOp::Or, &value, &shifted, bits);
            }
            value = self.binary(BinaryOp::Xor, &value, &ones, bits);
        }
        let mut count = Expr::Const(0);
        for (word, width) in value.iter().zip(widths(bits)) {
            let word = self.fit(word, int(width, false));
            let ones = self.ones_in(word);
            count = self.op(BinOp::Add, &count, &ones);
        }
        self.resize(&[count], 64, bits, false)
    }

    /// Adds neighbouring fields of 1, 2, 4 and so on bits.
    fn ones_in(&mut self, mut word: Expr) -> Expr {
        let bits = if self.range(&word).signed { 64 } else { u32::from(self.range(&word).bits) };
        for width in (0..bits.next_power_of_two().ilog2()).map(|power| 1 << power) {
            let mask = (u64::MAX / ((1 << width) + 1)) as Word;
            let upper = self.op_with(BinOp::UShr, &word, width);
            let [lower, upper] = [&word, &upper].map(|half| self.op_with(BinOp::BitAnd, half, mask));
            word = self.op(BinOp::Add, &lower, &upper);
        }
        word
    }

    /// Shifts `high` and `low` as one number, and keeps the half that was shifted into.
    fn funnel(&mut self, left: bool, [high, low, count]: [&[Expr]; 3], bits: u32) -> Value {
        let mut apply = |op, a: &[Expr], b: &[Expr]| self.binary(op, a, b, bits);
        let count = apply(BinaryOp::URem, count, &number(bits.into(), bits));
        let rest = apply(BinaryOp::Sub, &number((bits - 1).into(), bits), &count);
        let (kept, ahead, other, back) =
            if left { (high, BinaryOp::Shl, low, BinaryOp::LShr) } else { (low, BinaryOp::LShr, high, BinaryOp::Shl) };
        let (kept, other) = (apply(ahead, kept, &count), apply(back, other, &number(1, bits)));
        let other = apply(back, &other, &rest);
        apply(BinaryOp::Or, &kept, &other)
    }
}
