//! Integer constant expressions.

use super::{Checked, Checker};
use crate::program::Word;
use crate::read::c::tree::{Term, TermKind, VariableId};
use crate::read::c::types::{BOOL, Type};
use lang_c::ast;
use lang_c::span::Node;

/// The value of `term`, given those of the variables that `known` answers for.
pub fn fold(term: &Term, known: &mut impl FnMut(VariableId) -> Option<Word>) -> Option<Word> {
    let ty = term.ty.scalar()?;
    let value = match &term.kind {
        TermKind::Const(value) => *value,
        TermKind::Variable(id) => known(*id)?,
        TermKind::Convert(inner) if ty == BOOL => Word::from(fold(inner, known)? != 0),
        TermKind::Convert(inner) | TermKind::AfterGap(_, inner) => fold(inner, known)?,
        TermKind::Binary(op, a, b) => op.apply(fold(a, known)?, fold(b, known)?),
        TermKind::Not(inner) => Word::from(fold(inner, known)? == 0),
        TermKind::And(a, b) => Word::from(fold(a, known)? != 0 && fold(b, known)? != 0),
        TermKind::Or(a, b) => Word::from(fold(a, known)? != 0 || fold(b, known)? != 0),
        TermKind::Choice(parts) => fold(&parts[if fold(&parts[0], known)? != 0 { 1 } else { 2 }], known)?,
        TermKind::Address(object) => fold_address(object, known)?,
        _ => return None,
    };
    Some(ty.wrap(value))
}

/// For the home-made `offsetof`, `&((T *)0)->member`.
fn fold_address(object: &Term, known: &mut impl FnMut(VariableId) -> Option<Word>) -> Option<Word> {
    match &object.kind {
        TermKind::Deref(pointer) => fold(pointer, known),
        TermKind::Member(base, offset, None) => Some(fold_address(base, known)?.wrapping_add(*offset as Word)),
        TermKind::Index(base, index) => {
            let offset = fold(index, known)?.wrapping_mul(object.ty.size()? as Word);
            Some(fold_address(base, known)?.wrapping_add(offset))
        }
        _ => None,
    }
}

pub fn value_of(term: &Term) -> Option<Word> {
    fold(term, &mut |_| None)
}

impl Checker<'_> {
    pub(super) fn constant(&mut self, expression: &Node<ast::Expression>) -> Checked<Word> {
        let term = self.value(expression)?;
        value_of(&term).map_or_else(|| self.fail(term.at, "an integer constant is needed here"), Ok)
    }

    /// `None` for a length that is known only at run time. Variables count with their first values,
    /// and are noted so that the program can be checked again if they turn out to change.
    pub(super) fn array_length(&mut self, expression: &Node<ast::Expression>) -> Checked<Option<u64>> {
        let (term, relied_on) = (self.value(expression)?, self.relied_on.len());
        let length = fold(&term, &mut |id| {
            self.relied_on.push(id);
            let variable = self.unit.variable(id);
            variable.first_value.filter(|_| !self.changing.contains(&variable.name))
        });
        let Some(length) = length else {
            self.relied_on.truncate(relied_on);
            self.variable_length = Some(term);
            return Ok(None);
        };
        u64::try_from(length).map(Some).or_else(|_| self.fail(term.at, "this length is negative"))
    }

    pub(super) fn static_assert(&mut self, assertion: &Node<ast::StaticAssert>) -> Checked<()> {
        if self.constant(&assertion.node.expression)? == 0 {
            let message = assertion.node.message.node.concat();
            return self
                .fail(self.at(assertion), format!("static assertion failed: {message}").trim_end_matches(": \"\""));
        }
        Ok(())
    }

    pub(super) fn offset_of(&mut self, query: &Node<ast::OffsetOfExpression>) -> Checked<Term> {
        let (at, designator) = (self.at(query), &query.node.designator.node);
        let pointer = self.type_name(&query.node.type_name)?.pointer();
        let whole = self.deref(super::constant(0, pointer, at))?;
        let mut object = self.select(whole, &designator.base)?;
        for step in &designator.members {
            object = match &step.node {
                ast::OffsetMember::Member(name) | ast::OffsetMember::IndirectMember(name) => {
                    self.select(object, name)?
                }
                ast::OffsetMember::Index(index) => {
                    let index = self.term(index)?;
                    self.index(object, index, at)?
                }
            };
        }
        let address = self.address(object)?;
        self.convert(address, &Type::SIZE)
    }
}
