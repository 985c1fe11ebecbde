//! C's operators, with the usual arithmetic conversions.

use super::constant::value_of;
use super::{Checked, Checker, constant, stmt, unsupported};
use crate::program::{BinOp, IntType, Word};
use crate::read::c::builtin::Builtin;
use crate::read::c::text::{At, SAME_AS_CONDITION};
use crate::read::c::tree::{GapKind, Part, StmtKind, Storage, Term, TermKind, Update};
use crate::read::c::types::{ADDRESS, Type};
use lang_c::ast::{self, BinaryOperator as Op, Expression, UnaryOperator};
use lang_c::span::Node;

/// The type after the integer promotions.
pub fn promoted(term: &Term) -> Option<IntType> {
    let ty = term.ty.integer()?;
    let bits = match &term.kind {
        TermKind::Member(_, _, Some(bits)) => bits.width,
        TermKind::Assign(target, _) => return promoted(target),
        TermKind::Update(update) => return promoted(&update.target),
        _ => ty.bits,
    };
    Some(if bits < 32 { IntType::INT } else { ty })
}

fn common(a: IntType, b: IntType) -> IntType {
    if (a.bits, !a.signed) >= (b.bits, !b.signed) { a } else { b }
}

pub fn combine(op: BinOp, a: Term, b: Term, ty: Type) -> Term {
    Term { at: a.at, kind: TermKind::Binary(op, Box::new(a), Box::new(b)), ty }
}

/// The operator on words, for operands of type `ty`. `>` and `>=` are `<=` and `<`, negated.
fn word_operator(op: &Op, ty: IntType) -> BinOp {
    // Narrower unsigned values are never negative as words.
    let pick = |signed, unsigned| if ty == ADDRESS { unsigned } else { signed };
    match op {
        Op::Multiply | Op::AssignMultiply => BinOp::Mul,
        Op::Divide | Op::AssignDivide => pick(BinOp::Div, BinOp::UDiv),
        Op::Modulo | Op::AssignModulo => pick(BinOp::Rem, BinOp::URem),
        Op::Minus | Op::AssignMinus => BinOp::Sub,
        Op::ShiftLeft | Op::AssignShiftLeft => BinOp::Shl,
        Op::ShiftRight | Op::AssignShiftRight => pick(BinOp::Shr, BinOp::UShr),
        Op::Less | Op::GreaterOrEqual => pick(BinOp::Lt, BinOp::ULt),
        Op::LessOrEqual | Op::Greater => pick(BinOp::Le, BinOp::ULe),
        Op::Equals => BinOp::Eq,
        Op::NotEquals => BinOp::Ne,
        Op::BitwiseAnd | Op::AssignBitwiseAnd => BinOp::BitAnd,
        Op::BitwiseXor | Op::AssignBitwiseXor => BinOp::BitXor,
        Op::BitwiseOr | Op::AssignBitwiseOr => BinOp::BitOr,
        _ => BinOp::Add,
    }
}

/// Where `term` is a nondeterministic value that is only held against `largest`, or cut down to it,
/// a few small values give every outcome. The proof search can try them all.
pub fn choose_among_few(term: &mut Term, largest: Word) {
    let Some(ty) = term.ty.integer().filter(|_| (0..64).contains(&largest)) else { return };
    let keeps_values = |inner: IntType| inner.bits < ty.bits || (inner.bits == ty.bits && inner.signed);
    match &mut term.kind {
        TermKind::Sequence(parts) => parts.last_mut().into_iter().for_each(|last| choose_among_few(last, largest)),
        TermKind::Convert(inner) if inner.ty.integer().is_some_and(keeps_values) => choose_among_few(inner, largest),
        TermKind::Builtin(Builtin::Nondet, _) => {
            let bits = (largest + 1).ilog2() as u8 + 1 + u8::from(ty.signed);
            term.ty = Type::int(IntType { bits: bits.min(ty.bits), ..ty });
        }
        _ => {}
    }
}

fn not(operand: Term, at: At) -> Term {
    Term { kind: TermKind::Not(Box::new(operand)), ty: Type::INT, at }
}

impl Checker<'_> {
    pub(super) fn unary(&mut self, unary: &ast::UnaryOperatorExpression, at: At) -> Checked<Term> {
        use UnaryOperator::*;
        let (op, operand) = (&unary.operator.node, &*unary.operand);
        let int = |value| constant(value, Type::INT, at);
        match op {
            Address => self.term(operand).and_then(|object| self.address(object)),
            Indirection => self.value(operand).and_then(|pointer| self.deref(pointer)),
            Negate => Ok(not(self.condition(operand)?, at)),
            Plus => self.value(operand).and_then(|value| self.arithmetic(&Op::Plus, int(0), value, at)),
            Minus => self.value(operand).and_then(|value| self.arithmetic(&Op::Minus, int(0), value, at)),
            Complement => self.value(operand).and_then(|value| self.arithmetic(&Op::BitwiseXor, value, int(-1), at)),
            PreIncrement | PostIncrement | PreDecrement | PostDecrement => {
                let step = if matches!(op, PreIncrement | PostIncrement) { Op::Plus } else { Op::Minus };
                let target = self.term(operand)?;
                self.update(&step, target, int(1), matches!(op, PostIncrement | PostDecrement))
            }
        }
    }

    pub(super) fn binary(&mut self, binary: &ast::BinaryOperatorExpression, at: At) -> Checked<Term> {
        let (op, left, right) = (&binary.operator.node, &*binary.lhs, &*binary.rhs);
        match op {
            Op::Index => {
                let (base, index) = (self.term(left)?, self.term(right)?);
                self.index(base, index, at)
            }
            Op::LogicalAnd | Op::LogicalOr => {
                let effects = self.effects;
                let a = Box::new(self.condition(left)?);
                let b = Box::new(self.after(effects, right, Self::condition)?);
                Ok(Term {
                    kind: if *op == Op::LogicalAnd { TermKind::And(a, b) } else { TermKind::Or(a, b) },
                    ty: Type::INT,
                    at,
                })
            }
            Op::Assign => {
                let (target, value) = (self.term(left)?, self.value(right)?);
                self.assign(target, value)
            }
            _ if self.listing.spelling(self.at(&binary.operator)).ends_with('=')
                && !word_operator(op, ADDRESS).is_test() =>
            {
                let (target, operand) = (self.term(left)?, self.value(right)?);
                self.update(op, target, operand, false)
            }
            _ => {
                let (a, b) = (self.value(left)?, self.value(right)?);
                self.arithmetic(op, a, b, at)
            }
        }
    }

    /// An operand that is evaluated after others. It gets a gap if those had effects.
    fn after(
        &mut self,
        effects_before: usize,
        expression: &Node<Expression>,
        check: fn(&mut Self, &Node<Expression>) -> Checked<Term>,
    ) -> Checked<Term> {
        let follows_effects = self.effects > effects_before;
        let term = check(self, expression)?;
        Ok(if follows_effects { self.after_gap(GapKind::Operand, expression, term) } else { term })
    }

    pub(super) fn assign(&mut self, target: Term, value: Term) -> Checked<Term> {
        let target = self.written(target)?;
        let value = self.convert(value, &target.ty)?;
        let (ty, at) = (target.ty.unqualified(), target.at);
        Ok(Term { kind: TermKind::Assign(Box::new(target), Box::new(value)), ty, at })
    }

    fn update(&mut self, op: &Op, target: Term, operand: Term, yields_old: bool) -> Checked<Term> {
        let target = self.written(target)?;
        let (ty, at) = (target.ty.unqualified(), target.at);
        let stand_in = constant(0, promoted(&target).map_or(ty.clone(), Type::int), at);
        let stand_in = self.operand(stand_in)?;
        let kind = match self.arithmetic(op, stand_in, operand, at)?.kind {
            TermKind::Binary(op, before, operand) => {
                let operand = Term { ty: before.ty, at, kind: TermKind::Convert(operand) };
                TermKind::Update(Box::new(Update { target, op, operand, yields_old }))
            }
            refusal => refusal,
        };
        Ok(Term { kind, ty, at })
    }

    pub(super) fn arithmetic(&self, op: &Op, a: Term, b: Term, at: At) -> Checked<Term> {
        let is_test = word_operator(op, ADDRESS).is_test();
        let is_sum = matches!(word_operator(op, ADDRESS), BinOp::Add | BinOp::Sub);
        let ty = match (promoted(&a), promoted(&b)) {
            _ if a.ty.is_opaque() || b.ty.is_opaque() => {
                let refusal = if a.ty.is_opaque() { a } else { b };
                return Ok(if is_test { Term { ty: Type::INT, ..refusal } } else { refusal });
            }
            (Some(left), Some(_)) if matches!(word_operator(op, left), BinOp::Shl | BinOp::Shr | BinOp::UShr) => left,
            (Some(left), Some(right)) => common(left, right),
            _ if a.ty.scalar().is_none() || b.ty.scalar().is_none() || !(is_test || is_sum) => {
                return self.fail(at, "the operator cannot take these operands");
            }
            _ if is_test => ADDRESS,
            _ => return self.pointer_arithmetic(word_operator(op, ADDRESS), a, b),
        };
        let (mut a, b) = (self.convert(a, &Type::int(ty))?, self.convert(b, &Type::int(ty))?);
        if let TermKind::Const(largest @ 1..) = b.kind
            && matches!(op, Op::Modulo | Op::BitwiseAnd)
        {
            choose_among_few(&mut a, largest);
        } else if let (TermKind::Const(largest), true) = (&b.kind, is_test) {
            choose_among_few(&mut a, *largest);
        }
        let result = combine(word_operator(op, ty), a, b, if is_test { Type::INT } else { Type::int(ty) });
        Ok(if matches!(op, Op::Greater | Op::GreaterOrEqual) { not(result, at) } else { result })
    }

    fn pointer_arithmetic(&self, op: BinOp, a: Term, b: Term) -> Checked<Term> {
        match (a.ty.pointee(), b.ty.pointee(), op) {
            (Some(_), None, _) => {
                let (ty, offset) = (a.ty.unqualified(), self.scaled(b, &a.ty)?);
                Ok(combine(op, a, offset, ty))
            }
            (None, Some(_), BinOp::Add) => self.pointer_arithmetic(op, b, a),
            (Some(_), Some(_), BinOp::Sub) => {
                let size = self.stride(&a.ty, a.at)?;
                Ok(combine(BinOp::Div, combine(op, a, b, Type::LONG), size, Type::LONG))
            }
            _ => self.fail(a.at, "the operator cannot take these operands"),
        }
    }

    /// The bytes that `count` elements take.
    pub(super) fn scaled(&self, count: Term, pointer: &Type) -> Checked<Term> {
        let size = self.stride(pointer, count.at)?;
        Ok(combine(BinOp::Mul, self.convert(count, &Type::LONG)?, size, Type::LONG))
    }

    fn stride(&self, pointer: &Type, at: At) -> Checked<Term> {
        match pointer.pointee().map(|pointee| (pointee.size(), pointee.element())) {
            Some((Some(size), _)) => Ok(constant(size as Word, Type::LONG, at)),
            Some((None, Some(_))) => Ok(unsupported(stmt::VARIABLE_LENGTH, Type::LONG, at)),
            _ => self.fail(at, "arithmetic on a pointer to an incomplete type"),
        }
    }

    pub(super) fn choice(&mut self, choice: &ast::ConditionalExpression, at: At) -> Checked<Term> {
        let effects = self.effects;
        let is_kept =
            matches!(&choice.then_expression.node, Expression::Identifier(name) if name.node.name == SAME_AS_CONDITION);
        let test = if is_kept { self.value(&choice.condition)? } else { self.condition(&choice.condition)? };
        let effects = if self.effects > effects { effects } else { usize::MAX };
        if is_kept {
            let id = self.new_variable("", test.ty.unqualified(), Storage::Automatic);
            let keep = stmt::plain(StmtKind::Declare(id, Some(vec![Part { offset: 0, bits: None, value: test }])), at);
            let otherwise = self.after(effects, &choice.else_expression, Self::value)?;
            let value = self.choose([self.variable(id, at), self.variable(id, at), otherwise], at)?;
            return Ok(Term { ty: value.ty.clone(), kind: TermKind::Block(vec![keep], Box::new(value)), at });
        }
        let then = self.after(effects, &choice.then_expression, Self::value)?;
        let otherwise = self.after(effects, &choice.else_expression, Self::value)?;
        self.choose([test, then, otherwise], at)
    }

    fn choose(&self, [test, a, b]: [Term; 3], at: At) -> Checked<Term> {
        let ty = match (promoted(&a), promoted(&b)) {
            (Some(a), Some(b)) => Type::int(common(a, b)),
            _ if a.ty.is_void() || b.ty.is_void() => Type::VOID,
            (Some(_), None) => b.ty.unqualified(),
            (None, None) if value_of(&a) == Some(0) && a.ty.pointee().is_some_and(Type::is_void) => b.ty.unqualified(),
            _ => a.ty.unqualified(),
        };
        let parts = [test, self.convert(a, &ty)?, self.convert(b, &ty)?];
        Ok(Term { kind: TermKind::Choice(Box::new(parts)), ty, at })
    }

    pub(super) fn sequence(&mut self, parts: &[Node<Expression>], at: At) -> Checked<Term> {
        let effects = self.effects;
        let parts = parts.iter().map(|part| self.after(effects, part, Self::value)).collect::<Checked<Vec<_>>>()?;
        Ok(Term {
            ty: parts.last().map_or(Type::VOID, |last| last.ty.unqualified()),
            kind: TermKind::Sequence(parts),
            at,
        })
    }
}
