//! Initialisers, with designators and with braces left out.

use super::{Checked, Checker, constant};
use crate::program::{IntType, Word};
use crate::read::c::literal;
use crate::read::c::text::At;
use crate::read::c::tree::{Initializer, Part, Term};
use crate::read::c::types::{Field, Shape, Type};
use lang_c::ast::{self, Designator, InitializerListItem};
use lang_c::span::Node;

/// An aggregate, and which of its members comes next.
#[derive(Clone)]
struct Cursor {
    whole: Field,
    index: u64,
}

impl Cursor {
    fn new(whole: Field) -> Cursor {
        Cursor { whole, index: 0 }
    }

    fn current(&self) -> Option<Field> {
        let field = match &self.whole.ty.shape {
            Shape::Array(element, length) if length.is_none_or(|length| self.index < length) => {
                unnamed(Type::clone(element), self.index.checked_mul(element.size()?)?)
            }
            Shape::Array(..) => return None,
            Shape::Record(_) => self.whole.ty.layout()?.fields.get(self.index as usize)?.clone(),
            _ => return (self.index == 0).then(|| self.whole.clone()),
        };
        Some(Field { offset: self.whole.offset.checked_add(field.offset)?, ..field })
    }

    fn advance(&mut self) {
        let is_union = self.whole.ty.layout().is_some_and(|layout| layout.is_union);
        self.index = if is_union { u64::MAX } else { self.index.saturating_add(1) };
    }
}

fn unnamed(ty: Type, offset: u64) -> Field {
    Field { name: String::new(), ty, offset, bits: None }
}

/// The bytes, if `init` is a string and `ty` an array of characters.
fn text_for(ty: &Type, init: &Node<ast::Initializer>) -> Option<Vec<u8>> {
    let ast::Initializer::Expression(expression) = &init.node else { return None };
    let ast::Expression::StringLiteral(pieces) = &expression.node else { return None };
    ty.element()?.integer().filter(|element| element.bits == 8).and_then(|_| literal::string(&pieces.node))
}

/// Returns the length that the text needs.
pub fn put_text(target: &Field, text: &[u8], at: At, parts: &mut Initializer) -> u64 {
    let element = target.ty.element().and_then(Type::integer).unwrap_or(IntType::signed(8));
    for (index, &byte) in (0..target.ty.size().unwrap_or(u64::MAX)).zip(text) {
        let value = constant(element.wrap(Word::from(byte)), Type::int(element), at);
        parts.push(Part { offset: target.offset + index, bits: None, value });
    }
    text.len() as u64 + 1
}

impl Checker<'_> {
    /// Completes `ty` if it is an array of open length.
    pub(super) fn initializer(&mut self, ty: &mut Type, init: &Node<ast::Initializer>) -> Checked<Initializer> {
        self.completing(ty, self.at(init), |checker, whole, parts| checker.put(whole, init, parts))
    }

    pub(super) fn braced(
        &mut self,
        ty: &mut Type,
        items: &[Node<InitializerListItem>],
        at: At,
    ) -> Checked<Initializer> {
        self.completing(ty, at, |checker, whole, parts| checker.put_list(whole, items, parts))
    }

    fn completing(
        &mut self,
        ty: &mut Type,
        at: At,
        fill: impl FnOnce(&mut Self, Field, &mut Initializer) -> Checked<u64>,
    ) -> Checked<Initializer> {
        let mut parts = Vec::new();
        let length = fill(self, unnamed(ty.clone(), 0), &mut parts)?;
        if let Shape::Array(element, None) = &ty.shape {
            *ty = self.within_limits(Type::clone(element).array(Some(length)), at)?;
        }
        match ty.size() {
            Some(size) if parts.iter().all(|part| part.offset < size.max(1)) => Ok(parts),
            _ => self.fail(at, "an object of incomplete type cannot be initialised"),
        }
    }

    /// Returns the number of elements given.
    fn put(&mut self, target: Field, init: &Node<ast::Initializer>, parts: &mut Initializer) -> Checked<u64> {
        match (&init.node, text_for(&target.ty, init)) {
            (_, Some(text)) => Ok(put_text(&target, &text, self.at(init), parts)),
            (ast::Initializer::List(items), _) => self.put_list(target, items, parts),
            (ast::Initializer::Expression(expression), _) => {
                let value = self.value(expression)?;
                self.put_value(&target, value, parts).map(|()| 1)
            }
        }
    }

    fn put_value(&mut self, target: &Field, value: Term, parts: &mut Initializer) -> Checked<()> {
        if parts.len() > self.limits.size {
            return self.fail(value.at, self.limits.too_large());
        }
        let value = self.convert(value, &target.ty)?;
        parts.push(Part { offset: target.offset, bits: target.bits, value });
        Ok(())
    }

    fn put_list(&mut self, whole: Field, items: &[Node<InitializerListItem>], parts: &mut Initializer) -> Checked<u64> {
        if let [only] = items
            && let Some(text) = text_for(&whole.ty, &only.node.initializer)
        {
            return Ok(put_text(&whole, &text, self.at(only), parts));
        }
        let mut path = vec![Cursor::new(whole)];
        let mut length = 0;
        for item in items {
            let repeats = self.designate(&mut path, &item.node.designation)?;
            let depth = path.len();
            for repeat in 0..repeats {
                if repeat > 0 && path.len() > depth {
                    path.truncate(depth);
                    path[depth - 1].advance();
                }
                while path.len() > 1 && path[path.len() - 1].current().is_none() {
                    path.pop();
                    path.last_mut().into_iter().for_each(Cursor::advance);
                }
                length = length.max(path[0].index.saturating_add(1));
                self.put_next(&mut path, &item.node, parts)?;
            }
        }
        Ok(length)
    }

    /// Initialises the member at the end of `path`, or its first scalar if braces were left out.
    fn put_next(&mut self, path: &mut Vec<Cursor>, item: &InitializerListItem, parts: &mut Initializer) -> Checked<()> {
        let init = &*item.initializer;
        let mut value = match &init.node {
            ast::Initializer::Expression(expression) => Some(self.value(expression)?),
            ast::Initializer::List(_) => None,
        };
        // As compilers do, this ignores what there is no room for.
        while let Some(target) = path.last().and_then(Cursor::current) {
            let is_aggregate = target.ty.is_record() || target.ty.element().is_some();
            match value.take().filter(|_| text_for(&target.ty, init).is_none()) {
                Some(given) if is_aggregate && !given.ty.matches(&target.ty) => {
                    value = Some(given);
                    path.push(Cursor::new(target));
                    continue;
                }
                Some(given) => self.put_value(&target, given, parts)?,
                None => {
                    if is_aggregate && !item.designation.is_empty() {
                        let bytes = target.offset..target.offset.saturating_add(target.ty.size().unwrap_or(0));
                        parts.retain(|earlier| !bytes.contains(&earlier.offset));
                    }
                    self.put(target, init, parts)?;
                }
            }
            break;
        }
        path.last_mut().into_iter().for_each(Cursor::advance);
        Ok(())
    }

    /// Moves `path` to the designated member. Returns how many members from there on are meant.
    fn designate(&mut self, path: &mut Vec<Cursor>, designators: &[Node<Designator>]) -> Checked<u64> {
        let mut repeats = 1;
        let mut aggregate = path[0].whole.clone();
        if !designators.is_empty() {
            path.clear();
        }
        for designator in designators {
            let at = self.at(designator);
            let route = match &designator.node {
                _ if repeats != 1 => return self.fail(at, "a range is read only as the last designator"),
                Designator::Member(name) => aggregate.ty.route_to(&name.node.name),
                _ if aggregate.ty.element().is_none() => None,
                Designator::Index(index) => Some(vec![self.constant(index)? as usize]),
                Designator::Range(range) => {
                    let (first, last) = (self.constant(&range.node.from)?, self.constant(&range.node.to)?);
                    repeats = (last.saturating_sub(first).max(0) as u64).saturating_add(1);
                    Some(vec![first as usize])
                }
            };
            if repeats > self.limits.size as u64 {
                return self.fail(at, self.limits.too_large());
            }
            for index in route.unwrap_or(vec![usize::MAX]) {
                let cursor = Cursor { whole: aggregate, index: index as u64 };
                let member = cursor.current().filter(|_| (index as Word) >= 0);
                aggregate = member.map_or_else(|| self.fail(at, "there is no such member or element"), Ok)?;
                path.push(cursor);
            }
        }
        Ok(repeats)
    }
}
