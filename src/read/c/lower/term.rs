//! Expressions. Loads and side effects become steps, and what is left is a pure [`Expr`].

use super::place::{narrowed, plus};
use super::{Exits, Lowerer, Value};
use crate::program::{BinOp, Command, Expr, IntType};
use crate::read::c::tree::{Storage, Term, TermKind, Update};
use crate::read::c::types::{BOOL, Type};

pub fn converted(value: Expr, from: IntType, to: IntType) -> Expr {
    let is_truth = from == BOOL || matches!(&value, Expr::Binary(op, ..) if op.is_test());
    match to {
        _ if is_truth => value,
        BOOL => Expr::binary(BinOp::Ne, value, Expr::Const(0)),
        _ => narrowed(value, from, to),
    }
}

/// `a op b` for operands that fit `ty`.
pub fn operate(op: BinOp, a: Expr, b: Expr, ty: IntType) -> Expr {
    let may_overflow = matches!(op, BinOp::Add | BinOp::Sub | BinOp::Mul | BinOp::Div | BinOp::Shl);
    let word = if op == BinOp::Add { plus(a, b) } else { Expr::binary(op, a, b) };
    if may_overflow { Expr::cast(ty, word) } else { word }
}

fn not(value: Expr) -> Expr {
    let Expr::Binary(op, a, b) = &value else { return value.negated() };
    let (a, b) = (Expr::clone(a), Expr::clone(b));
    match op {
        BinOp::Eq => Expr::binary(BinOp::Ne, a, b),
        BinOp::Ne => Expr::binary(BinOp::Eq, a, b),
        BinOp::Lt => Expr::binary(BinOp::Le, b, a),
        BinOp::Le => Expr::binary(BinOp::Lt, b, a),
        BinOp::ULt => Expr::binary(BinOp::ULe, b, a),
        BinOp::ULe => Expr::binary(BinOp::ULt, b, a),
        _ => value.negated(),
    }
}

pub fn word_type(ty: &Type) -> IntType {
    ty.scalar().unwrap_or(IntType::WORD)
}

impl Lowerer<'_, '_> {
    pub(super) fn scalar(&mut self, term: &Term) -> Expr {
        self.value(term).pop().unwrap_or(Expr::Const(0))
    }

    pub(super) fn value(&mut self, term: &Term) -> Value {
        if self.here.is_none() {
            return self.nothing(&term.ty);
        }
        let outer = self.at;
        self.move_to(term.at);
        self.depth += 1;
        let value = self.evaluate(term);
        self.depth -= 1;
        self.at = outer;
        value
    }

    fn evaluate(&mut self, term: &Term) -> Value {
        use TermKind::*;
        match &term.kind {
            Const(word) => vec![Expr::Const(*word)],
            Variable(_) | Function(_) | Deref(_) | Member(..) | Index(..) | Literal(..) => {
                let place = self.place(term);
                self.read(&place, &term.ty)
            }
            Address(object) => vec![self.locate(object, false).offset],
            Convert(inner) => self.convert(inner, &term.ty),
            Binary(op, a, b) => {
                let (a, b) = (self.scalar(a), self.scalar(b));
                vec![self.kept_small(operate(*op, a, b, word_type(&term.ty)))]
            }
            Not(inner) => {
                let operand = self.scalar(inner);
                vec![self.kept_small(not(operand))]
            }
            And(..) | Or(..) => self.choose(term, &term.ty, |_, holds| vec![Expr::Const(holds.into())]),
            Choice(parts) => {
                self.choose(&parts[0], &term.ty, |lowerer, holds| lowerer.value(&parts[if holds { 1 } else { 2 }]))
            }
            Sequence(_) | Block(..) | AfterGap(..) => self.last_of(term).map_or(Vec::new(), |last| self.value(last)),
            Assign(target, value) => self.assign(target, value, true),
            Update(update) => vec![self.update(update, true)],
            Call(callee, arguments) => self.call(callee, arguments, &term.ty),
            Builtin(builtin, arguments) => self.builtin(builtin, arguments, &term.ty),
            Unsupported(reason) => {
                self.refuse(reason);
                self.nothing(&term.ty)
            }
        }
    }

    /// Lowers all but the part that gives the term its value.
    fn last_of<'t>(&mut self, term: &'t Term) -> Option<&'t Term> {
        match &term.kind {
            TermKind::Sequence(parts) => {
                let (last, before) = parts.split_last()?;
                before.iter().for_each(|part| self.discard(part));
                Some(last)
            }
            TermKind::Block(statements, last) if self.here.is_some() => {
                statements.iter().for_each(|statement| self.statement(statement));
                Some(last)
            }
            TermKind::AfterGap(site, inner) => {
                self.move_to(term.at);
                self.mark(*site);
                Some(inner)
            }
            _ => None,
        }
    }

    /// Lowers a term for its effects alone.
    pub(super) fn discard(&mut self, term: &Term) {
        let outer = self.at;
        self.move_to(term.at);
        self.depth += 1;
        match &term.kind {
            _ if self.here.is_none() => {}
            TermKind::Assign(target, value) => drop(self.assign(target, value, false)),
            TermKind::Update(update) => drop(self.update(update, false)),
            TermKind::Convert(inner) if term.ty.is_void() => self.discard(inner),
            // `stderr` and the like, whose values are unknown.
            TermKind::Variable(id) if self.unit.variable(*id).storage == Storage::Extern => {}
            TermKind::Sequence(_) | TermKind::Block(..) | TermKind::AfterGap(..) => {
                self.last_of(term).into_iter().for_each(|last| self.discard(last));
            }
            _ if term.ty.element().is_some() => drop(self.locate(term, false)),
            _ => drop(self.value(term)),
        }
        self.depth -= 1;
        self.at = outer;
    }

    /// The exits where the term is not 0, and those where it is.
    pub(super) fn branch(&mut self, term: &Term) -> (Exits, Exits) {
        self.depth += 1;
        let exits = match &term.kind {
            TermKind::Not(inner) if !matches!(inner.kind, TermKind::Binary(..)) => {
                let (holds, fails) = self.branch(inner);
                (fails, holds)
            }
            TermKind::And(a, b) => {
                let (holds, failed) = self.branch(a);
                self.gather(holds);
                let (holds, fails) = self.branch(b);
                (holds, [failed, fails].concat())
            }
            TermKind::Or(a, b) => {
                let (held, fails) = self.branch(a);
                self.gather(fails);
                let (holds, fails) = self.branch(b);
                ([held, holds].concat(), fails)
            }
            TermKind::AfterGap(..) => self.last_of(term).map_or_else(Default::default, |inner| self.branch(inner)),
            _ => {
                let condition = self.scalar(term);
                (self.leave_if(condition), self.leave())
            }
        };
        self.depth -= 1;
        exits
    }

    fn choose(&mut self, test: &Term, ty: &Type, mut arm: impl FnMut(&mut Self, bool) -> Value) -> Value {
        let (holds, fails) = self.branch(test);
        let mut paths = Vec::new();
        for (exits, outcome) in [(holds, true), (fails, false)] {
            self.gather(exits);
            let value = arm(self, outcome);
            paths.extend(self.here.take().map(|exit| (exit, value)));
        }
        self.merge(paths, ty)
    }

    fn convert(&mut self, inner: &Term, ty: &Type) -> Value {
        if ty.is_void() {
            self.discard(inner);
            return Vec::new();
        }
        let (Some(from), Some(to)) = (inner.ty.scalar(), ty.scalar()) else { return self.value(inner) };
        let outer = self.allocating.clone();
        if let Some(pointee) = ty.pointee().filter(|pointee| !pointee.is_void()) {
            self.allocating = Some(pointee.clone());
        }
        let mut value = self.scalar(inner);
        self.allocating = outer;
        if let Some(pointee) = inner.ty.pointee().filter(|pointee| !pointee.is_void()) {
            self.pointees.insert(value.clone(), pointee.clone());
        }
        // An address that was folded into other bits could not be told from a number.
        let is_address =
            inner.ty.pointee().and(value.as_const()).is_some_and(|word| self.world.objects.locate(word).is_some());
        if is_address && ty.integer().is_some_and(|int| int != BOOL) && !self.in_static_initializer {
            let reg = self.temporary(from);
            self.hidden(Command::Assign { reg, value });
            value = Expr::Reg(reg);
        }
        vec![self.kept_small(converted(value, from, to))]
    }

    fn assign(&mut self, target: &Term, value: &Term, wanted: bool) -> Value {
        let mut value = self.value(value);
        let place = self.place(target);
        if wanted && !place.is_in_memory() {
            value = value.into_iter().map(|part| self.copy(part)).collect();
        }
        self.write(&place, &target.ty, value.clone());
        if target.ty.atomic {
            self.fence();
        }
        value.into_iter().map(|part| place.fitted(part, word_type(&target.ty))).collect()
    }

    fn update(&mut self, update: &Update, wanted: bool) -> Expr {
        let (operand, place) = (self.scalar(&update.operand), self.place(&update.target));
        let (ty, wide) = (word_type(&update.target.ty), word_type(&update.operand.ty));
        self.locked_if(update.target.ty.atomic, |lowerer| {
            let mut old = lowerer.read_scalar(&place, ty);
            let mut operand = operand;
            if wanted && !place.is_in_memory() {
                (old, operand) = (lowerer.copy(old), lowerer.copy(operand));
            }
            let new = converted(operate(update.op, narrowed(old.clone(), ty, wide), operand, wide), wide, ty);
            lowerer.write_scalar(&place, ty, new.clone());
            if update.yields_old { old } else { lowerer.kept_small(place.fitted(new, ty)) }
        })
    }
}
