//! The `cleanup` attribute, with which guards unlock at the end of their scope.

use super::stmt::plain;
use super::{Checked, Checker};
use crate::read::c::text::At;
use crate::read::c::tree::{Part, Stmt, StmtKind, Storage, Term, TermKind, VariableId};
use crate::read::c::types::Type;
use lang_c::ast::Expression;
use lang_c::span::Node;

/// A variable in scope, and the function that is to be called with its address.
pub type Cleanup = (VariableId, Node<Expression>);

impl Checker<'_> {
    /// The calls for all cleanups in scope but the outermost `kept`.
    pub(super) fn cleanups(&mut self, kept: usize, at: At) -> Checked<Vec<Stmt>> {
        let due = self.body.cleanups[kept..].to_vec();
        let call = |(variable, function): Cleanup| {
            self.effects += 1;
            let (callee, address) = (self.callee(&function)?, self.address(self.variable(variable, at))?);
            let kind = TermKind::Call(Box::new(callee), vec![address]);
            Ok(plain(StmtKind::Evaluate(Term { kind, ty: Type::VOID, at }), at))
        };
        due.into_iter().rev().map(call).collect()
    }

    /// [`Checker::cleanups`], and then a jump out of their scopes.
    pub(super) fn leaving(&mut self, kept: usize, jump: StmtKind, at: At) -> Checked<StmtKind> {
        let mut steps = self.cleanups(kept, at)?;
        steps.push(plain(jump, at));
        Ok(StmtKind::Block(steps))
    }

    /// The value as it was before [`Checker::cleanups`], which follow it.
    pub(super) fn before_cleanups(&mut self, kept: usize, value: Term) -> Checked<Term> {
        if self.body.cleanups.len() == kept {
            return Ok(value);
        }
        let (ty, at) = (value.ty.unqualified(), value.at);
        let (first, result) = if ty.is_void() {
            (StmtKind::Evaluate(value), self.convert(super::constant(0, Type::INT, at), &ty)?)
        } else {
            let id = self.new_variable("", ty.clone(), Storage::Automatic);
            (StmtKind::Declare(id, Some(vec![Part { offset: 0, bits: None, value }])), self.variable(id, at))
        };
        let steps = [plain(first, at)].into_iter().chain(self.cleanups(kept, at)?).collect();
        Ok(Term { kind: TermKind::Block(steps, Box::new(result)), ty, at })
    }

    /// Checks the steps of a scope, and ends them with its cleanups.
    pub(super) fn block(&mut self, end: At, inside: impl FnOnce(&mut Self) -> Checked<Vec<Stmt>>) -> Checked<StmtKind> {
        self.scoped(|checker| {
            let kept = checker.body.cleanups.len();
            let mut steps = inside(checker)?;
            steps.extend(checker.cleanups(kept, end)?);
            checker.body.cleanups.truncate(kept);
            Ok(StmtKind::Block(steps))
        })
    }
}
