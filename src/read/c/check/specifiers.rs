//! The types that specifiers and declarators spell.

use super::{Checked, Checker, Symbol};
use crate::program::{IntType, Word};
use crate::read::c::builtin::FLOATS;
use crate::read::c::text::{AUTO_TYPE, At};
use crate::read::c::types::{Bits, Field, Layout, Shape, Signature, Type};
use lang_c::ast::{self, DeclarationSpecifier, DeclaratorKind, DerivedDeclarator, SpecifierQualifier, TypeSpecifier};
use lang_c::span::Node;
use std::sync::Arc;

/// Keeps the arithmetic on sizes, in bits too, far from overflowing.
const LARGEST_TYPE: u64 = 1 << 40;

/// One of the words before a declarator.
enum Specifier<'n> {
    Type(&'n TypeSpecifier),
    Qualifier(&'n ast::TypeQualifier),
    Attributes(&'n [Node<ast::Extension>]),
    Other,
}

pub struct Declared<'n> {
    pub name: Option<&'n str>,
    pub ty: Type,
    /// Those of the function declarator nearest to the name.
    pub parameters: Vec<(Option<&'n str>, Type)>,
}

pub fn declared_name(declarator: &Node<ast::Declarator>) -> Option<&str> {
    match &declarator.node.kind.node {
        DeclaratorKind::Abstract => None,
        DeclaratorKind::Identifier(name) => Some(&name.node.name),
        DeclaratorKind::Declarator(inner) => declared_name(inner),
    }
}

/// Each attribute with its name, less the optional underscores.
pub fn attributes(extensions: &[Node<ast::Extension>]) -> impl Iterator<Item = (&str, &[Node<ast::Expression>])> {
    extensions.iter().filter_map(|extension| match &extension.node {
        ast::Extension::Attribute(attribute) => Some((attribute.name.node.trim_matches('_'), &attribute.arguments[..])),
        _ => None,
    })
}

fn is_packed(extensions: &[Node<ast::Extension>]) -> bool {
    attributes(extensions).any(|(name, _)| name == "packed")
}

pub fn is_auto_type(specifier: &Node<DeclarationSpecifier>) -> bool {
    matches!(&specifier.node, DeclarationSpecifier::TypeSpecifier(Node { node: TypeSpecifier::TypeOf(of), .. })
        if matches!(&of.node, ast::TypeOf::Expression(Node { node: ast::Expression::Identifier(name), .. })
            if name.node.name == AUTO_TYPE))
}

/// The type that a parameter or a value has in place of an array or a function.
pub fn decayed(ty: Type) -> Type {
    match &ty.shape {
        Shape::Array(element, _) => Type::clone(element).pointer(),
        Shape::Function(_) => ty.pointer(),
        _ => ty,
    }
}

impl Checker<'_> {
    pub(super) fn declaration_type(&mut self, specifiers: &[Node<DeclarationSpecifier>], at: At) -> Checked<Type> {
        let words = specifiers.iter().map(|specifier| match &specifier.node {
            DeclarationSpecifier::TypeSpecifier(ty) => Specifier::Type(&ty.node),
            DeclarationSpecifier::TypeQualifier(qualifier) => Specifier::Qualifier(&qualifier.node),
            DeclarationSpecifier::Extension(extensions) => Specifier::Attributes(extensions),
            _ => Specifier::Other,
        });
        self.base_type(&words.collect::<Vec<_>>(), at)
    }

    fn member_type(&mut self, specifiers: &[Node<SpecifierQualifier>], at: At) -> Checked<Type> {
        let words = specifiers.iter().map(|specifier| match &specifier.node {
            SpecifierQualifier::TypeSpecifier(ty) => Specifier::Type(&ty.node),
            SpecifierQualifier::TypeQualifier(qualifier) => Specifier::Qualifier(&qualifier.node),
            SpecifierQualifier::Extension(extensions) => Specifier::Attributes(extensions),
        });
        self.base_type(&words.collect::<Vec<_>>(), at)
    }

    pub(super) fn type_name(&mut self, name: &Node<ast::TypeName>) -> Checked<Type> {
        let base = self.member_type(&name.node.specifiers, self.at(name))?;
        Ok(self.optional_declarator(base, name.node.declarator.as_ref())?.ty)
    }

    fn base_type(&mut self, words: &[Specifier<'_>], at: At) -> Checked<Type> {
        let (mut keywords, mut extensions, mut atomic) = (Vec::new(), Vec::new(), false);
        for word in words {
            match word {
                Specifier::Type(keyword) => keywords.push(*keyword),
                Specifier::Qualifier(qualifier) => atomic |= **qualifier == ast::TypeQualifier::Atomic,
                Specifier::Attributes(more) => extensions.extend_from_slice(more),
                Specifier::Other => {}
            }
        }
        let ty = match keywords[..] {
            [TypeSpecifier::Atomic(name)] => Type { atomic: true, ..self.type_name(name)? },
            [TypeSpecifier::Struct(record)] => self.record(record, &extensions)?,
            [TypeSpecifier::Enum(enumeration)] => self.enumeration(&enumeration.node, &extensions)?,
            [TypeSpecifier::TypedefName(name)] => match self.lookup(&name.node.name) {
                Some(Symbol::Type(ty)) => ty.clone(),
                Some(Symbol::Broken(error)) => return Err(error.clone()),
                _ => return self.fail(at, format!("`{}` is not a type", name.node.name)),
            },
            [TypeSpecifier::TypeOf(of)] => match &of.node {
                ast::TypeOf::Type(name) => self.type_name(name)?,
                ast::TypeOf::Expression(expression) => self.type_of(expression)?,
            },
            _ => arithmetic(&keywords),
        };
        self.with_attributes(Type { atomic: ty.atomic || atomic, ..ty }, &extensions, at)
    }

    /// The parser takes the name of a type for an expression here.
    fn type_of(&mut self, expression: &Node<ast::Expression>) -> Checked<Type> {
        if let ast::Expression::Identifier(name) = &expression.node
            && let Some(Symbol::Type(ty)) = self.lookup(&name.node.name)
        {
            return Ok(ty.clone());
        }
        Ok(self.term(expression)?.ty)
    }

    fn with_attributes(&mut self, mut ty: Type, extensions: &[Node<ast::Extension>], at: At) -> Checked<Type> {
        for attribute in attributes(extensions) {
            match (attribute, ty.integer()) {
                (("aligned", []), _) => ty.forced_alignment = 16,
                ((name @ ("aligned" | "alignas"), [alignment]), _) => match self.alignment(name, alignment)? {
                    0 => {}
                    bytes if bytes.is_power_of_two() && bytes < LARGEST_TYPE => ty.forced_alignment = bytes,
                    _ => return self.fail(at, "an alignment must be a power of two"),
                },
                (("vector_size", [size]), _) => {
                    ty.shape = Shape::Opaque("vectors", (self.constant(size)? as u64).min(LARGEST_TYPE));
                }
                (("mode", [mode]), Some(int)) => {
                    ty.shape = match self.listing.spelling(self.at(mode)).trim_matches('_') {
                        "QI" | "byte" => Shape::Int(IntType { bits: 8, ..int }),
                        "HI" => Shape::Int(IntType { bits: 16, ..int }),
                        "SI" => Shape::Int(IntType { bits: 32, ..int }),
                        "DI" | "word" | "pointer" => Shape::Int(IntType { bits: 64, ..int }),
                        _ => Shape::Opaque("128-bit integers", 16),
                    };
                }
                _ => {}
            }
        }
        Ok(ty)
    }

    /// `_Alignas(x)` arrives as `alignas(sizeof(x))`.
    fn alignment(&mut self, attribute: &str, argument: &Node<ast::Expression>) -> Checked<u64> {
        Ok(match (attribute, &argument.node) {
            ("alignas", ast::Expression::SizeOfTy(name)) => self.type_name(&name.node.0)?.alignment(),
            ("alignas", ast::Expression::SizeOfVal(bytes)) => self.constant(&bytes.node.0)? as u64,
            _ => self.constant(argument)? as u64,
        })
    }

    fn tag(&self, name: &str) -> Option<&Type> {
        self.scopes.iter().rev().find_map(|scope| scope.tags.get(name))
    }

    fn record(&mut self, record: &Node<ast::StructType>, extensions: &[Node<ast::Extension>]) -> Checked<Type> {
        let (at, members) = (self.at(record), &record.node.declarations);
        let name = record.node.identifier.as_ref().map(|name| &name.node.name);
        let known = name.and_then(|name| match members {
            None => self.tag(name).cloned(),
            Some(_) => self.scope().tags.get(name).filter(|ty| ty.layout().is_none()).cloned(),
        });
        let ty = known.filter(Type::is_record).unwrap_or_else(|| self.unit.records.declare());
        if let Some(name) = name {
            self.scope().tags.entry(name.clone()).or_insert(ty.clone());
        }
        if let (Some(members), Shape::Record(slot)) = (members, &ty.shape) {
            let mut fields = Vec::new();
            members.iter().try_for_each(|member| self.member(member, is_packed(extensions), &mut fields))?;
            if ty.layout().is_some() {
                return self.fail(at, "this struct is defined inside itself");
            }
            // glibc's opaque types are unions around an array of bytes. Our library uses them as ints.
            if let [.., (bytes, _), (last, _)] = &mut fields[..]
                && (bytes.name.as_str(), last.name.as_str()) == ("__size", "__align")
            {
                bytes.ty = Type::INT.array(bytes.ty.size().map(|size| size / 4));
            }
            let mut layout = Layout::new(fields, record.node.kind.node == ast::StructKind::Union);
            layout.align_to(self.with_attributes(Type::VOID, extensions, at)?.forced_alignment);
            slot.define(Some(layout));
        }
        self.within_limits(ty, at)
    }

    fn member(
        &mut self,
        member: &Node<ast::StructDeclaration>,
        packed: bool,
        fields: &mut Vec<(Field, u64)>,
    ) -> Checked<()> {
        let at = self.at(member);
        let member = match &member.node {
            ast::StructDeclaration::Field(member) => &member.node,
            ast::StructDeclaration::StaticAssert(assertion) => return self.static_assert(assertion),
        };
        let base = self.member_type(&member.specifiers, at)?;
        let most = self.listing.packing(at).unwrap_or(u64::MAX);
        let mut add = |field: Field, packed: bool| {
            let alignment = if packed { field.ty.forced_alignment.max(1) } else { field.ty.alignment() };
            fields.push((field, alignment.min(most)));
        };
        if member.declarators.is_empty() && base.layout().is_some() {
            add(Field { name: String::new(), ty: base.clone(), offset: 0, bits: None }, packed);
        }
        let has_attributes = member.specifiers.iter().any(|word| matches!(word.node, SpecifierQualifier::Extension(_)));
        for each in &member.declarators {
            let declarator = each.node.declarator.as_ref();
            let Declared { name, mut ty, .. } = self.optional_declarator(base.clone(), declarator)?;
            // In `alignas(64) T *p` it is the pointer that is aligned.
            if has_attributes {
                ty.forced_alignment = ty.forced_alignment.max(base.forced_alignment);
            }
            let width = each.node.bit_width.as_ref().map(|width| self.constant(width)).transpose()?;
            if width.is_some_and(|width| !ty.integer().is_some_and(|int| (0..=int.bits.into()).contains(&width))) {
                return self.fail(at, "this bit-field does not fit its type");
            }
            if ty.element().unwrap_or(&ty).size().is_none() {
                return self.fail(at, "the type of this member is incomplete");
            }
            let bits = width.zip(ty.integer()).map(|(width, word)| Bits { word, shift: 0, width: width as u8 });
            let name = name.filter(|_| width != Some(0)).unwrap_or("").to_owned();
            add(
                Field { name, ty, offset: 0, bits },
                packed || declarator.is_some_and(|it| is_packed(&it.node.extensions)),
            );
        }
        Ok(())
    }

    fn enumeration(&mut self, enumeration: &ast::EnumType, extensions: &[Node<ast::Extension>]) -> Checked<Type> {
        let name = enumeration.identifier.as_ref().map(|name| &name.node.name);
        if let (Some(known), []) = (name.and_then(|name| self.tag(name)), &enumeration.enumerators[..]) {
            return Ok(known.clone());
        }
        let (mut value, mut least, mut most): (Word, _, _) = (-1, 0, 0);
        // glibc defines one kind of mutex by another, which is no use of it.
        let has_mutex_kinds = self.unit.has_mutex_kinds;
        for enumerator in &enumeration.enumerators {
            value = match &enumerator.node.expression {
                Some(expression) => self.constant(expression)?,
                None => value.wrapping_add(1),
            };
            (least, most) = (value.min(least), value.max(most));
            let ty = [IntType::INT, IntType::unsigned(32)].into_iter().find(|ty| ty.wrap(value) == value);
            self.bind(&enumerator.node.identifier.node.name, Symbol::Constant(value, ty.map_or(Type::LONG, Type::int)));
        }
        self.unit.has_mutex_kinds = has_mutex_kinds;
        let narrowest = if is_packed(extensions) { 8 } else { 32 };
        let candidates = [8, 16, 32].map(|bits| IntType { bits, signed: least < 0 });
        let fits = |ty: &IntType| ty.bits >= narrowest && ty.wrap(least) == least && ty.wrap(most) == most;
        let ty = Type::int(candidates.into_iter().find(fits).unwrap_or(IntType { bits: 64, signed: least < 0 }));
        if let Some(name) = name {
            self.scope().tags.insert(name.clone(), ty.clone());
        }
        Ok(ty)
    }

    fn optional_declarator<'n>(&mut self, ty: Type, node: Option<&'n Node<ast::Declarator>>) -> Checked<Declared<'n>> {
        match node {
            Some(declarator) => self.declarator(ty, declarator),
            None => Ok(Declared { name: None, ty, parameters: Vec::new() }),
        }
    }

    pub(super) fn declarator<'n>(&mut self, base: Type, outermost: &'n Node<ast::Declarator>) -> Checked<Declared<'n>> {
        let at = self.at(outermost);
        let mut declared = Declared { name: declared_name(outermost), ty: base, parameters: Vec::new() };
        let mut declarator = &outermost.node;
        loop {
            let is_prefix = |step: &&Node<DerivedDeclarator>| matches!(step.node, DerivedDeclarator::Pointer(_));
            let (prefixes, suffixes): (Vec<_>, Vec<_>) = declarator.derived.iter().partition(is_prefix);
            for step in prefixes.into_iter().chain(suffixes.into_iter().rev()) {
                let ty = self.derive(&step.node, &mut declared, at)?;
                declared.ty = self.within_limits(ty, at)?;
            }
            let DeclaratorKind::Declarator(inner) = &declarator.kind.node else { break };
            declarator = &inner.node;
        }
        declared.ty = self.with_attributes(declared.ty, &outermost.node.extensions, at)?;
        Ok(declared)
    }

    fn derive<'n>(&mut self, step: &'n DerivedDeclarator, declared: &mut Declared<'n>, at: At) -> Checked<Type> {
        let ty = declared.ty.clone();
        let function = |result, parameters, variadic| {
            Type::new(Shape::Function(Arc::new(Signature { result, parameters, variadic })))
        };
        Ok(match step {
            DerivedDeclarator::Pointer(qualifiers) | DerivedDeclarator::Block(qualifiers) => {
                let is_atomic = |qualifier: &Node<ast::PointerQualifier>| matches!(&qualifier.node, ast::PointerQualifier::TypeQualifier(word) if word.node == ast::TypeQualifier::Atomic);
                Type { atomic: qualifiers.iter().any(is_atomic), ..ty.pointer() }
            }
            DerivedDeclarator::Array(_) if ty.size().is_none() && self.variable_length.is_some() => {
                return self.fail(at, "arrays whose elements have variable length are not modelled");
            }
            DerivedDeclarator::Array(_) if ty.size().is_none() => {
                return self.fail(at, "the elements have no known size");
            }
            DerivedDeclarator::Array(array) => match &array.node.size {
                ast::ArraySize::VariableExpression(length) | ast::ArraySize::StaticExpression(length) => {
                    ty.array(self.array_length(length)?)
                }
                _ => ty.array(None),
            },
            DerivedDeclarator::Function(list) => {
                declared.parameters = self.scoped(|checker| checker.parameters(&list.node.parameters))?;
                let types = declared.parameters.iter().map(|(_, ty)| ty.clone()).collect();
                function(ty, Some(types), list.node.ellipsis == ast::Ellipsis::Some)
            }
            DerivedDeclarator::KRFunction(names) => {
                declared.parameters = names.iter().map(|name| (Some(name.node.name.as_str()), Type::INT)).collect();
                function(ty, None, false)
            }
        })
    }

    fn parameters<'n>(&mut self, list: &'n [Node<ast::ParameterDeclaration>]) -> Checked<Vec<(Option<&'n str>, Type)>> {
        let mut parameters = Vec::new();
        for parameter in list {
            let base = self.declaration_type(&parameter.node.specifiers, self.at(parameter))?;
            let Declared { name, ty, .. } = self.optional_declarator(base, parameter.node.declarator.as_ref())?;
            let ty = decayed(ty);
            // A later parameter's array length may name it.
            self.bind(name.unwrap_or(""), Symbol::Unsupported("this parameter has no value here", ty.clone()));
            parameters.extend((!ty.is_void()).then_some((name, ty)));
        }
        Ok(parameters)
    }

    pub(super) fn within_limits(&self, ty: Type, at: At) -> Checked<Type> {
        if ty.full_depth() > self.limits.nesting {
            return self.fail(at, format!("this type is {}", self.limits.too_deep()));
        }
        if ty.size().is_some_and(|size| size > LARGEST_TYPE) {
            return self.fail(at, "this type is too large");
        }
        Ok(ty)
    }
}

fn arithmetic(keywords: &[&TypeSpecifier]) -> Type {
    use TypeSpecifier::*;
    let has = |wanted: TypeSpecifier| keywords.contains(&&wanted);
    let opaque = |what, size| Type::new(Shape::Opaque(what, size));
    let extended = keywords.iter().any(|keyword| matches!(keyword, TS18661Float(_)));
    let int = |bits| Type::int(IntType { bits, signed: !has(Unsigned) });
    match () {
        _ if has(Void) => Type::VOID,
        _ if has(Bool) => Type::BOOL,
        _ if has(Float) => opaque(FLOATS, if has(Complex) { 8 } else { 4 }),
        _ if has(Double) || extended => opaque(FLOATS, if has(Long) || has(Complex) || extended { 16 } else { 8 }),
        _ if has(Complex) => opaque("128-bit integers", 16),
        _ if has(Char) => int(8),
        _ if has(Short) => int(16),
        _ if has(Long) => int(64),
        _ => int(32),
    }
}
