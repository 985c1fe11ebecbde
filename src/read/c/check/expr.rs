//! Names, literals, objects and conversions.

use super::operators::choose_among_few;
use super::specifiers::decayed;
use super::{Checked, Checker, Symbol, constant, initializer, stmt, unsupported};
use crate::program::Word;
use crate::read::c::builtin::{self, FLOATS};
use crate::read::c::literal;
use crate::read::c::text::At;
use crate::read::c::tree::{Storage, Term, TermKind, VariableId};
use crate::read::c::types::{Field, Shape, Type};
use lang_c::ast::{self, Expression};
use lang_c::span::Node;

impl Checker<'_> {
    /// The expression as an operand: arrays and functions become pointers.
    pub(super) fn value(&mut self, expression: &Node<Expression>) -> Checked<Term> {
        let term = self.term(expression)?;
        self.operand(term)
    }

    pub(super) fn operand(&mut self, term: Term) -> Checked<Term> {
        Ok(match term.ty.shape {
            Shape::Array(..) | Shape::Function(_) => {
                let ty = decayed(term.ty.clone());
                Term { ty, ..self.address(term)? }
            }
            Shape::Opaque(what, _) => unsupported(format!("{what} are not modelled"), term.ty, term.at),
            Shape::Record(_) if term.ty.size().is_none() => return self.fail(term.at, "this struct is incomplete"),
            _ => term,
        })
    }

    pub(super) fn term(&mut self, expression: &Node<Expression>) -> Checked<Term> {
        let at = self.at(expression);
        match &expression.node {
            Expression::Identifier(name) => self.identifier(&name.node.name, at),
            Expression::Constant(literal) => self.number(&literal.node, at),
            Expression::StringLiteral(pieces) => Ok(match literal::string(&pieces.node) {
                Some(text) => self.string(&text, at),
                None => unsupported("wide strings are not modelled", Type::INT.pointer(), at),
            }),
            Expression::GenericSelection(selection) => self.generic(&selection.node, at),
            Expression::Member(member) => self.member_access(&member.node),
            Expression::Call(call) => self.call(&call.node, at),
            Expression::CompoundLiteral(literal) => self.compound_literal(&literal.node, at),
            Expression::SizeOfTy(name) => self.type_name(&name.node.0).and_then(|ty| self.size(&ty, at)),
            Expression::SizeOfVal(operand) => self.size_of_value(&operand.node.0, at),
            Expression::AlignOf(name) => {
                Ok(constant(self.type_name(&name.node.0)?.alignment() as Word, Type::SIZE, at))
            }
            Expression::UnaryOperator(unary) => self.unary(&unary.node, at),
            Expression::Cast(cast) => self.cast(&cast.node),
            Expression::BinaryOperator(binary) => self.binary(&binary.node, at),
            Expression::Conditional(choice) => self.choice(&choice.node, at),
            Expression::Comma(parts) => self.sequence(parts, at),
            Expression::OffsetOf(query) => self.offset_of(query),
            Expression::VaArg(next) => {
                Ok(unsupported("variable arguments are not modelled", self.type_name(&next.node.type_name)?, at))
            }
            Expression::Statement(block) => self.statement_expression(block),
        }
    }

    fn identifier(&mut self, name: &str, at: At) -> Checked<Term> {
        Ok(match self.lookup(name).cloned() {
            Some(Symbol::Variable(id)) => self.variable(id, at),
            Some(Symbol::Function(id)) => {
                self.goals.see_function(id);
                self.want(id);
                let function = &mut self.unit.functions[id.index()];
                function.escapes += 1;
                Term { kind: TermKind::Function(id), ty: function.ty.clone(), at }
            }
            Some(Symbol::Allocated { pointer: id, .. }) => self.deref(self.variable(id, at))?,
            Some(Symbol::Constant(value, ty)) => {
                self.unit.has_mutex_kinds |= builtin::is_mutex_kind(name);
                constant(value, ty, at)
            }
            Some(Symbol::Unsupported(reason, ty)) => unsupported(reason, ty, at),
            Some(Symbol::Broken(error)) => return Err(error),
            Some(Symbol::Type(_)) => return self.fail(at, format!("`{name}` is a type, not a value")),
            None if name == "true" || name == "false" => constant(Word::from(name == "true"), Type::BOOL, at),
            None if name == "nullptr" => constant(0, Type::VOID.pointer(), at),
            None if name == "__func__" => self.string(self.body.name.clone().as_bytes(), at),
            None => return self.fail(at, format!("`{name}` is not declared{}", self.suggestion(name))),
        })
    }

    fn suggestion(&self, name: &str) -> String {
        let known = self
            .scopes
            .iter()
            .flat_map(|scope| scope.names.keys())
            .filter(|known| known.len().abs_diff(name.len()) < 2);
        let near = known.filter(|known| (3..100).contains(&name.len()) && strsim::osa_distance(known, name) == 1).min();
        near.map_or(String::new(), |near| format!(" (did you mean `{near}`?)"))
    }

    pub(super) fn variable(&self, id: VariableId, at: At) -> Term {
        Term { kind: TermKind::Variable(id), ty: self.unit.variable(id).ty.clone(), at }
    }

    fn number(&self, literal: &ast::Constant, at: At) -> Checked<Term> {
        Ok(match literal {
            ast::Constant::Integer(integer) if !integer.suffix.imaginary => match literal::integer(integer) {
                Some((value, ty)) => constant(value, Type::int(ty), at),
                None => return self.fail(at, "this number does not fit 64 bits"),
            },
            ast::Constant::Character(text) => match literal::character(text) {
                Some(value) => constant(value, Type::INT, at),
                None => unsupported("wide characters are not modelled", Type::INT, at),
            },
            ast::Constant::Float(float) => {
                let size = match float.suffix.format {
                    ast::FloatFormat::Float => 4,
                    ast::FloatFormat::Double => 8,
                    _ => 16,
                };
                unsupported(format!("{FLOATS} are not modelled"), Type::new(Shape::Opaque(FLOATS, size)), at)
            }
            ast::Constant::Integer(_) => unsupported("imaginary numbers are not modelled", Type::INT, at),
        })
    }

    fn string(&mut self, text: &[u8], at: At) -> Term {
        let ty = Type::CHAR.array(Some(text.len() as u64 + 1));
        let name = format!("{:?}", String::from_utf8_lossy(&text[..text.len().min(20)]));
        let id = self.new_variable(&name, ty.clone(), Storage::Static);
        let whole = Field { name, ty, offset: 0, bits: None };
        initializer::put_text(&whole, text, at, &mut self.unit.variables[id.index()].initializer);
        self.variable(id, at)
    }

    fn size_of_value(&mut self, operand: &Node<Expression>, at: At) -> Checked<Term> {
        if let Expression::Identifier(name) = &operand.node
            && let Some(&Symbol::Allocated { size, .. }) = self.lookup(&name.node.name)
        {
            return self.convert(self.variable(size, at), &Type::SIZE);
        }
        self.term(operand).and_then(|term| self.size(&term.ty, at))
    }

    fn size(&self, ty: &Type, at: At) -> Checked<Term> {
        match ty.size() {
            Some(size) => Ok(constant(size as Word, Type::SIZE, at)),
            None if ty.element().is_some() => Ok(unsupported(stmt::VARIABLE_LENGTH, Type::SIZE, at)),
            None => self.fail(at, "an incomplete type has no size"),
        }
    }

    fn generic(&mut self, selection: &ast::GenericSelection, at: At) -> Checked<Term> {
        let ty = decayed(self.term(&selection.expression)?.ty);
        let (mut matching, mut default) = (Vec::new(), None);
        for association in &selection.associations {
            match &association.node {
                ast::GenericAssociation::Default(expression) => default = Some(expression),
                ast::GenericAssociation::Type(case) if self.type_name(&case.node.type_name)?.matches(&ty) => {
                    matching.push(&case.node.expression);
                }
                ast::GenericAssociation::Type(_) => {}
            }
        }
        match (&matching[..], default) {
            (&[chosen], _) | (&[], Some(chosen)) => self.term(chosen),
            ([], None) => self.fail(at, "no case of this `_Generic` matches"),
            ([first, ..], _) => {
                let reason = "this `_Generic` tells apart types of one size and sign, which is not modelled";
                Ok(unsupported(reason, self.term(first)?.ty, at))
            }
        }
    }

    fn compound_literal(&mut self, literal: &ast::CompoundLiteral, at: At) -> Checked<Term> {
        let ty = self.type_name(&literal.type_name)?;
        let storage = if self.scopes.len() == 1 { Storage::Static } else { Storage::Automatic };
        let id = self.new_variable(&format!("literal@{}", self.listing.position(at).line), ty, storage);
        let parts = self.initialize(id, |checker, ty| checker.braced(ty, &literal.initializer_list, at))?;
        if storage == Storage::Static {
            self.unit.variables[id.index()].initializer = parts;
            return Ok(self.variable(id, at));
        }
        Ok(Term { kind: TermKind::Literal(id, parts), ..self.variable(id, at) })
    }

    fn member_access(&mut self, member: &ast::MemberExpression) -> Checked<Term> {
        let base = match member.operator.node {
            ast::MemberOperator::Direct => self.term(&member.expression)?,
            ast::MemberOperator::Indirect => self.value(&member.expression).and_then(|pointer| self.deref(pointer))?,
        };
        self.select(base, &member.identifier)
    }

    pub(super) fn select(&self, base: Term, name: &Node<ast::Identifier>) -> Checked<Term> {
        let Some(Field { ty, offset, bits, .. }) = base.ty.member(&name.node.name) else {
            return self.fail(self.at(name), format!("there is no member `{}` here", name.node.name));
        };
        Ok(Term { at: base.at, kind: TermKind::Member(Box::new(base), offset, bits), ty })
    }

    pub(super) fn deref(&self, pointer: Term) -> Checked<Term> {
        match pointer.ty.pointee().cloned() {
            Some(ty) => Ok(Term { at: pointer.at, kind: TermKind::Deref(Box::new(pointer)), ty }),
            None => self.fail(pointer.at, "a pointer is needed here"),
        }
    }

    pub(super) fn index(&mut self, base: Term, index: Term, at: At) -> Checked<Term> {
        if let (Some(element), Some(_)) = (base.ty.element().cloned(), index.ty.integer()) {
            return Ok(Term { kind: TermKind::Index(Box::new(base), Box::new(index)), ty: element, at });
        }
        let (base, index) = (self.operand(base)?, self.operand(index)?);
        let sum = self.arithmetic(&ast::BinaryOperator::Plus, base, index, at)?;
        self.deref(sum)
    }

    pub(super) fn address(&mut self, object: Term) -> Checked<Term> {
        let (ty, at) = (self.within_limits(object.ty.clone().pointer(), object.at)?, object.at);
        if matches!(object.kind, TermKind::Member(_, _, Some(_))) {
            return self.fail(at, "a bit-field has no address");
        }
        if !object.is_object() && !matches!(object.kind, TermKind::Function(_)) {
            return self.fail(at, "this value has no address");
        }
        if let Some(id) = object.root() {
            self.unit.variables[id.index()].escapes += 1;
        }
        Ok(Term { kind: TermKind::Address(Box::new(object)), ty, at })
    }

    /// Notes that `object` is about to be written.
    pub(super) fn written(&mut self, object: Term) -> Checked<Term> {
        if !object.is_object() || object.ty.element().is_some() || object.ty.size().is_none() {
            return self.fail(object.at, "this cannot be assigned to");
        }
        if let Some(id) = object.root() {
            self.unit.variables[id.index()].assigned = true;
        }
        self.effects += 1;
        Ok(object)
    }

    fn cast(&mut self, cast: &ast::CastExpression) -> Checked<Term> {
        let ty = self.type_name(&cast.type_name)?;
        let operand = if ty.is_void() { self.unused(&cast.expression)? } else { self.value(&cast.expression)? };
        self.convert(operand, &ty)
    }

    /// An expression whose value goes nowhere. If it has no effect, it need not be one that we can model.
    pub(super) fn unused(&mut self, expression: &Node<Expression>) -> Checked<Term> {
        let effects = self.effects;
        let term = self.term(expression)?;
        Ok(if self.effects == effects && term.is_unsupported() { constant(0, Type::INT, term.at) } else { term })
    }

    pub(super) fn convert(&self, term: Term, ty: &Type) -> Checked<Term> {
        let (ty, at) = (ty.unqualified(), term.at);
        let kind = match (&term.ty.shape, &ty.shape) {
            (_, Shape::Void) => TermKind::Convert(Box::new(term)),
            (Shape::Opaque(what, _), _) | (_, Shape::Opaque(what, _)) => {
                TermKind::Unsupported(format!("{what} are not modelled"))
            }
            (Shape::Int(from), Shape::Int(to)) if from == to => return Ok(term),
            (Shape::Int(_) | Shape::Pointer(_), Shape::Int(_) | Shape::Pointer(_)) => TermKind::Convert(Box::new(term)),
            (Shape::Record(_), Shape::Record(_)) if term.ty.matches(&ty) => TermKind::Convert(Box::new(term)),
            _ => return self.fail(at, "this value cannot be converted to the type that is needed"),
        };
        Ok(Term { kind, ty, at })
    }

    /// The expression as something to be compared with 0.
    pub(super) fn condition(&mut self, expression: &Node<Expression>) -> Checked<Term> {
        let mut term = self.value(expression)?;
        choose_among_few(&mut term, 0);
        if term.ty.scalar().is_some() { Ok(term) } else { self.convert(term, &Type::BOOL) }
    }
}
