//! Atomic operations, with their meaning on x86.

use super::call::Given;
use super::value::{lane_size, word_widths};
use super::wide::number;
use super::word::int;
use super::{Lowerer, Value};
use crate::program::{BinOp, Expr, Label, Word};
use crate::read::c::draft::Step;
use crate::read::c::ir::{BinaryOp, ModifyOp, Ordering, Predicate, Type};

/// `__ATOMIC_SEQ_CST`, the one order that costs a fence.
const SEQ_CST: Word = 5;
/// libatomic is asked for no larger object than this.
const LARGEST_ATOMIC: Word = 4096;

pub fn is_strongest(ordering: Ordering) -> Expr {
    Expr::Const((ordering == Ordering::SequentiallyConsistent).into())
}

/// Unless it is `seq_cst`, clang emits no instruction for such a change if its result is not used.
pub fn is_idle(op: &ModifyOp, operand: &[Expr], ty: &Type) -> bool {
    let neutral = if *op == ModifyOp::And { u128::MAX } else { 0 };
    matches!(op, ModifyOp::Add | ModifyOp::Sub | ModifyOp::And | ModifyOp::Or | ModifyOp::Xor)
        && ty.bits().is_some_and(|bits| operand == number(neutral, bits))
}

fn is_one_move(ty: &Type) -> bool {
    matches!(ty.store_size(), 1 | 2 | 4 | 8)
}

fn named_change(word: &str) -> Option<ModifyOp> {
    Some(match word {
        "add" => ModifyOp::Add,
        "sub" => ModifyOp::Sub,
        "and" => ModifyOp::And,
        "or" => ModifyOp::Or,
        "xor" => ModifyOp::Xor,
        "nand" => ModifyOp::Nand,
        _ => return None,
    })
}

impl Lowerer<'_, '_> {
    fn locked<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        self.emit(Step::Begin, Label::Plain);
        let result = inside(self);
        self.emit(Step::End, Label::Plain);
        result
    }

    /// Up to 16 bytes it faults where a store would. libatomic takes a mutex for more.
    fn locked_load(&mut self, address: &Expr, ty: &Type) -> Value {
        self.is_locked = ty.store_size() <= 16;
        let value = self.load(address, ty);
        self.is_locked = false;
        value
    }

    pub(super) fn atomic_load(&mut self, address: &Expr, ty: &Type) -> Value {
        if is_one_move(ty) {
            self.load(address, ty)
        } else if self.is_vector_move(ty) {
            self.untorn_load(address, ty)
        } else {
            self.locked(|lowerer| lowerer.locked_load(address, ty))
        }
    }

    fn is_vector_move(&self, ty: &Type) -> bool {
        ty.store_size() == 16 && self.module.has_avx
    }

    /// No step loads 16 bytes at once without a fence, so only the computations are kept in which
    /// a second look finds the same.
    fn untorn_load(&mut self, address: &Expr, ty: &Type) -> Value {
        let [first, second] = [(); 2].map(|()| self.load(address, ty));
        let same = self.compare(Predicate::Eq, &first, &second, 128);
        self.require(&same, Self::abandon);
        first
    }

    pub(super) fn atomic_store(&mut self, address: &Expr, ty: &Type, value: &[Expr], is_fenced: &Expr) {
        if self.is_vector_move(ty) && *is_fenced != Expr::Const(1) {
            return self.refuse("with AVX, an atomic store of 16 bytes is modelled only if it is `seq_cst`");
        } else if !is_one_move(ty) {
            return self.locked(|lowerer| lowerer.store(address, ty, value));
        }
        self.store(address, ty, value);
        self.when(is_fenced, Self::fence);
    }

    /// The old value and the new one.
    pub(super) fn modify(&mut self, op: &ModifyOp, address: &Expr, ty: &Type, operand: &[Expr]) -> (Value, Value) {
        self.locked(|lowerer| {
            let old = lowerer.locked_load(address, ty);
            let new = lowerer.changed(op, &old, operand, ty);
            lowerer.store(address, ty, &new);
            (old, new)
        })
    }

    fn changed(&mut self, op: &ModifyOp, old: &[Expr], operand: &[Expr], ty: &Type) -> Value {
        let (bits, _) = lane_size(ty);
        let mut apply = |op| self.binary(op, old, operand, bits);
        let keeps_if = match op {
            ModifyOp::Exchange => return operand.to_vec(),
            ModifyOp::Add => return apply(BinaryOp::Add),
            ModifyOp::Sub => return apply(BinaryOp::Sub),
            ModifyOp::And => return apply(BinaryOp::And),
            ModifyOp::Or => return apply(BinaryOp::Or),
            ModifyOp::Xor => return apply(BinaryOp::Xor),
            ModifyOp::Nand => {
                return apply(BinaryOp::And).iter().map(|it| self.op_with(BinOp::BitXor, it, -1)).collect();
            }
            ModifyOp::SignedMax => Predicate::Sgt,
            ModifyOp::SignedMin => Predicate::Slt,
            ModifyOp::UnsignedMax => Predicate::Ugt,
            ModifyOp::UnsignedMin => Predicate::Ult,
            ModifyOp::Other(_) if matches!(ty, Type::Float(_)) => return self.unknown_float(ty),
            ModifyOp::Other(name) => return self.not_modelled(ty, format!("the atomic `{name}` is not modelled")),
        };
        let keeps = self.compare(keeps_if, old, operand, bits);
        self.pick(&keeps, old.to_vec(), operand.to_vec(), ty)
    }

    /// The value that was found, and then whether it was the expected one.
    pub(super) fn compare_exchange(&mut self, address: &Expr, ty: &Type, expected: &[Expr], new: &[Expr]) -> Value {
        self.emit(Step::Begin, Label::Plain);
        let old = self.locked_load(address, ty);
        let same = self.compare(Predicate::Eq, &old, expected, lane_size(ty).0);
        let stored = self.aside(&same, |lowerer| {
            lowerer.store(address, ty, new);
            lowerer.emit(Step::End, Label::Plain);
            vec![Expr::Const(1)]
        });
        self.emit(Step::End, Label::Plain);
        let paths = stored.into_iter().chain(self.suspend(vec![Expr::Const(0)])).collect();
        [old, self.merge(paths, &[1])].concat()
    }

    /// A function of libatomic, by the rest of its name after `__atomic_`.
    pub(super) fn libatomic(&mut self, name: &str, arguments: &[Given], returns: &Type) -> Option<Value> {
        let mut words = arguments.iter().flat_map(|argument| argument.value.clone());
        let mut next = || words.next().unwrap_or(Expr::Const(0));
        if name == "is_lock_free" {
            return Some(vec![self.op_with(BinOp::ULe, &next(), 8)]);
        }
        // Those with no size in their name take it first, and pass values through memory.
        let sized = name.rsplit_once('_').and_then(|(name, size)| Some((name, size.parse::<Word>().ok()?)));
        let (name, size) = sized.or_else(|| Some((name, next().as_const()?)))?;
        let ty = Type::Int(8 * Some(size).filter(|size| (1..=LARGEST_ATOMIC).contains(size))? as u32);
        let address = next();
        let expected_at = (name == "compare_exchange").then(&mut next);
        let operand: Value = match (name, sized) {
            ("load", _) => Vec::new(),
            (_, Some(_)) => word_widths(&ty).iter().map(|_| next()).collect(),
            (_, None) => self.load(&next(), &ty),
        };
        let result = match (name, name.split_once('_')) {
            ("load", _) => self.atomic_load(&address, &ty),
            ("store", _) => {
                let order = self.fit(&next(), int(32, true));
                let is_fenced = self.op_with(BinOp::Eq, &order, SEQ_CST);
                self.atomic_store(&address, &ty, &operand, &is_fenced);
                return Some(Vec::new());
            }
            ("exchange", _) => self.modify(&ModifyOp::Exchange, &address, &ty, &operand).0,
            ("compare_exchange", _) => return Some(self.exchange_or_report(&address, &ty, &expected_at?, &operand)),
            (_, Some(("fetch", change))) => self.modify(&named_change(change)?, &address, &ty, &operand).0,
            (_, Some((change, "fetch"))) => self.modify(&named_change(change)?, &address, &ty, &operand).1,
            _ => return None,
        };
        if *returns == Type::Void {
            self.store(&next(), &ty, &result);
        }
        Some(result)
    }

    fn exchange_or_report(&mut self, address: &Expr, ty: &Type, expected_at: &Expr, new: &[Expr]) -> Value {
        let expected = self.load(expected_at, ty);
        let mut found = self.compare_exchange(address, ty, &expected, new);
        let same = found.split_off(expected.len());
        let failed = self.op_with(BinOp::Eq, &same[0], 0);
        self.when(&failed, |lowerer| lowerer.store(expected_at, ty, &found));
        same
    }
}
