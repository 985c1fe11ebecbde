//! Declarations of variables, types and functions.

use super::constant::fold;
use super::specifiers::{Declared, attributes, decayed, declared_name, is_auto_type};
use super::{Checked, Checker, Symbol, stmt, unsupported};
use crate::read::c::builtin::Builtin;
use crate::read::c::text::{At, written_name};
use crate::read::c::tree::{
    Body, Function, FunctionId, Initializer, Part, Stmt, StmtKind, Storage, Term, TermKind, Variable, VariableId,
};
use crate::read::c::types::Type;
use lang_c::ast::{self, DeclarationSpecifier, StorageClassSpecifier as Class};
use lang_c::span::Node;

type Specifiers = [Node<DeclarationSpecifier>];

fn has_class(specifiers: &Specifiers, wanted: Class) -> bool {
    specifiers
        .iter()
        .any(|word| matches!(&word.node, DeclarationSpecifier::StorageClass(class) if class.node == wanted))
}

fn has_attribute(specifiers: &Specifiers, declarator: &Node<ast::Declarator>, wanted: &str) -> bool {
    attribute(specifiers, declarator, wanted).is_some()
}

/// The arguments of the attribute, wherever in the declaration it stands.
fn attribute<'n>(
    specifiers: &'n Specifiers,
    declarator: &'n Node<ast::Declarator>,
    wanted: &str,
) -> Option<&'n [Node<ast::Expression>]> {
    let after_stars = declarator.node.derived.iter().flat_map(|step| match &step.node {
        ast::DerivedDeclarator::Pointer(qualifiers) => &qualifiers[..],
        _ => &[],
    });
    let after_stars = after_stars.filter_map(|qualifier| match &qualifier.node {
        ast::PointerQualifier::Extension(extensions) => Some(extensions),
        ast::PointerQualifier::TypeQualifier(_) => None,
    });
    let leading = specifiers.iter().filter_map(|word| match &word.node {
        DeclarationSpecifier::Extension(extensions) => Some(extensions),
        _ => None,
    });
    let mut all = leading.chain(after_stars).chain([&declarator.node.extensions]).flat_map(|list| attributes(list));
    all.find(|(name, _)| *name == wanted).map(|(_, arguments)| arguments)
}

impl<'a> Checker<'a> {
    /// What the declaration does when it is reached.
    pub(super) fn declaration(&mut self, declaration: &Node<ast::Declaration>) -> Checked<Vec<Stmt>> {
        let ast::Declaration { specifiers, declarators } = &declaration.node;
        let at = self.at(declaration);
        if specifiers.iter().any(is_auto_type) {
            return declarators.iter().map(|each| self.inferred(specifiers, &each.node, at)).collect();
        }
        let base = self.declaration_type(specifiers, at)?;
        let mut steps = Vec::new();
        for each in declarators {
            let (declarator, at) = (&each.node.declarator, self.at(each));
            self.variable_length = None;
            let Declared { name, ty, .. } = self.declarator(base.clone(), declarator)?;
            let name = name.unwrap_or("");
            if has_class(specifiers, Class::Typedef) {
                self.bind(name, Symbol::Type(ty));
            } else if ty.signature().is_some() {
                let id = self.declare_function(name, ty);
                self.note_start_up(id, specifiers, declarator);
            } else if has_attribute(specifiers, declarator, "alias") {
                self.bind(name, Symbol::Unsupported("the `alias` attribute is not modelled", ty));
            } else {
                let cleanup = attribute(specifiers, declarator, "cleanup").and_then(<[_]>::first);
                if let Some(length) = self.variable_length.take().filter(|_| ty.size().is_none() && cleanup.is_none()) {
                    steps.extend(self.allocated(name, ty, length)?);
                    continue;
                }
                let id = self.declare_variable(name, ty, specifiers);
                steps.extend(self.define_variable(id, each.node.initializer.as_ref(), at)?);
                if let (Some(function), Storage::Automatic) = (cleanup, self.unit.variable(id).storage) {
                    self.body.cleanups.push((id, function.clone()));
                }
            }
        }
        Ok(steps)
    }

    /// An array of variable length is memory from `alloca`.
    fn allocated(&mut self, name: &str, ty: Type, length: Term) -> Checked<[Stmt; 2]> {
        let (at, pointer) = (length.at, decayed(ty.clone()));
        if self.scopes.len() == 1 {
            return self.fail(at, "an integer constant is needed here");
        }
        let (size, bytes) = (self.new_variable("", Type::LONG, Storage::Automatic), self.scaled(length, &pointer)?);
        let kind = TermKind::Builtin(Builtin::Allocate { zeroed: false }, vec![self.variable(size, at)]);
        let memory = self.convert(Term { kind, ty: Type::VOID.pointer(), at }, &pointer)?;
        let id = self.new_variable(name, ty.pointer(), Storage::Automatic);
        self.bind(name, Symbol::Allocated { pointer: id, size });
        let declare = |(id, value)| StmtKind::Declare(id, Some(vec![Part { offset: 0, bits: None, value }]));
        Ok([(size, bytes), (id, memory)].map(|each| stmt::plain(declare(each), at)))
    }

    /// `__auto_type name = value`.
    fn inferred(&mut self, specifiers: &Specifiers, declarator: &ast::InitDeclarator, at: At) -> Checked<Stmt> {
        let (Some(name), Some(Node { node: ast::Initializer::Expression(value), .. })) =
            (declared_name(&declarator.declarator), &declarator.initializer)
        else {
            return self.fail(at, "`__auto_type` needs a name and a value");
        };
        if self.scopes.len() == 1 {
            return self.fail(at, "`__auto_type` is read only inside functions");
        }
        let value = self.value(value)?;
        let id = self.new_variable(name, value.ty.unqualified(), Storage::Automatic);
        let cleanup = attribute(specifiers, &declarator.declarator, "cleanup").and_then(<[_]>::first);
        self.body.cleanups.extend(cleanup.map(|function| (id, function.clone())));
        self.bind(name, Symbol::Variable(id));
        Ok(stmt::plain(StmtKind::Declare(id, Some(vec![Part { offset: 0, bits: None, value }])), at))
    }

    pub(super) fn new_variable(&mut self, name: &str, ty: Type, storage: Storage) -> VariableId {
        self.unit.variables.push(Variable {
            name: written_name(name),
            ty,
            storage,
            initializer: Vec::new(),
            first_value: None,
            assigned: false,
            escapes: 0,
            holds_threads: false,
        });
        VariableId::new(self.unit.variables.len() - 1)
    }

    fn declare_variable(&mut self, name: &str, ty: Type, specifiers: &Specifiers) -> VariableId {
        let at_file_scope = self.scopes.len() == 1;
        let is_extern = has_class(specifiers, Class::Extern);
        let storage = match () {
            _ if has_class(specifiers, Class::ThreadLocal) => Storage::ThreadLocal,
            _ if is_extern => Storage::Extern,
            _ if at_file_scope || has_class(specifiers, Class::Static) => Storage::Static,
            _ => Storage::Automatic,
        };
        let linked = at_file_scope || is_extern;
        let id = match self.scopes[0].names.get(name) {
            Some(&Symbol::Variable(id)) if linked => {
                let earlier = &mut self.unit.variables[id.index()];
                if earlier.storage == Storage::Extern {
                    earlier.storage = storage;
                }
                if ty.size().is_some() {
                    earlier.ty = ty;
                }
                id
            }
            _ => self.new_variable(name, ty, storage),
        };
        if linked {
            self.scopes[0].names.entry(name.to_owned()).or_insert(Symbol::Variable(id));
        }
        self.bind(name, Symbol::Variable(id));
        id
    }

    fn define_variable(
        &mut self,
        id: VariableId,
        init: Option<&Node<ast::Initializer>>,
        at: At,
    ) -> Checked<Option<Stmt>> {
        let parts = init.map(|init| self.initialize(id, |checker, ty| checker.initializer(ty, init))).transpose()?;
        let variable = &mut self.unit.variables[id.index()];
        if variable.storage != Storage::Automatic {
            if let Some(parts) = parts {
                variable.initializer = parts;
                variable.storage = if variable.storage == Storage::Extern { Storage::Static } else { variable.storage };
            }
            return Ok(None);
        }
        let kind = match variable.ty.size() {
            Some(_) => StmtKind::Declare(id, parts),
            None if variable.ty.element().is_some() => {
                let (name, ty) = (variable.name.clone(), variable.ty.clone());
                self.bind(&name, Symbol::Unsupported(stmt::VARIABLE_LENGTH, ty));
                StmtKind::Evaluate(unsupported(stmt::VARIABLE_LENGTH, Type::VOID, at))
            }
            None => return self.fail(at, "the type of this variable is incomplete"),
        };
        Ok(Some(stmt::plain(kind, at)))
    }

    /// Lets `read` complete the variable's type, and notes the value that it starts with.
    pub(super) fn initialize(
        &mut self,
        id: VariableId,
        read: impl FnOnce(&mut Self, &mut Type) -> Checked<Initializer>,
    ) -> Checked<Initializer> {
        let mut ty = self.unit.variable(id).ty.clone();
        let parts = read(self, &mut ty)?;
        let first_value = match &parts[..] {
            [only] if ty.integer().is_some() => fold(&only.value, &mut |_| None),
            _ => None,
        };
        let variable = &mut self.unit.variables[id.index()];
        (variable.ty, variable.first_value) = (ty, first_value);
        Ok(parts)
    }

    pub(super) fn declare_function(&mut self, name: &str, ty: Type) -> FunctionId {
        let id = match self.scopes[0].names.get(name) {
            Some(&Symbol::Function(id)) => id,
            _ => {
                let function =
                    Function { name: written_name(name), ty: ty.clone(), body: None, escapes: 0, in_library: false };
                self.unit.functions.push(function);
                FunctionId::new(self.unit.functions.len() - 1)
            }
        };
        if !self.definitions.contains_key(&id) && ty.signature().is_some_and(|signature| signature.parameters.is_some())
        {
            self.unit.functions[id.index()].ty = ty;
        }
        self.scopes[0].names.entry(name.to_owned()).or_insert(Symbol::Function(id));
        self.bind(name, Symbol::Function(id));
        id
    }

    fn note_start_up(&mut self, id: FunctionId, specifiers: &Specifiers, declarator: &Node<ast::Declarator>) {
        if has_attribute(specifiers, declarator, "constructor") && !self.unit.entry.contains(&id) {
            self.unit.entry.push(id);
        }
        if has_attribute(specifiers, declarator, "destructor") {
            self.destructor = Some(self.at(declarator));
        }
    }

    pub(super) fn function_head(
        &mut self,
        definition: &'a Node<ast::FunctionDefinition>,
        own: bool,
    ) -> Checked<FunctionId> {
        let ast::FunctionDefinition { specifiers, declarator, .. } = &definition.node;
        let at = self.at(definition);
        let base = self.declaration_type(specifiers, at)?;
        let Declared { name: Some(name), ty, .. } = self.declarator(base, declarator)? else {
            return self.fail(at, "this function has no name");
        };
        if ty.signature().is_none() {
            return self.fail(at, format!("`{name}` has a body but is not a function"));
        }
        let id = self.declare_function(name, ty.clone());
        // Such a body is glibc's faster or hardened stand-in for a function that we know by name.
        if !own && has_class(specifiers, Class::Extern) && has_attribute(specifiers, declarator, "gnu_inline") {
            return Ok(id);
        }
        let function = &mut self.unit.functions[id.index()];
        if self.definitions.insert(id, definition).is_some() && !function.in_library {
            return self.fail(at, format!("`{name}` is defined twice"));
        }
        (function.ty, function.in_library) = (ty, at >= self.listing.library_start);
        self.note_start_up(id, specifiers, declarator);
        Ok(id)
    }

    pub(super) fn function_body(&mut self, id: FunctionId) -> Checked<()> {
        let Some(&definition) = self.definitions.get(&id) else { return Ok(()) };
        let function = self.unit.function(id);
        let result = function.ty.signature().map_or(Type::VOID, |signature| signature.result.unqualified());
        self.body = stmt::Context::new(function.name.clone(), result, function.in_library);
        let body = self.scoped(|checker| {
            let parameters = checker.bind_parameters(&definition.node)?;
            let statement = checker.function_statement(&definition.node.statement)?;
            let loop_labels = checker.finish_labels()?;
            let tokens = checker.syntax.tokens(definition.node.statement.span);
            Ok(Body { at: checker.at(&definition.node.declarator), tokens, parameters, statement, loop_labels })
        })?;
        self.unit.functions[id.index()].body = Some(body);
        Ok(())
    }

    fn bind_parameters(&mut self, definition: &ast::FunctionDefinition) -> Checked<Vec<VariableId>> {
        let mut parameters = self.declarator(Type::INT, &definition.declarator)?.parameters;
        for old_style in &definition.declarations {
            let base = self.declaration_type(&old_style.node.specifiers, self.at(old_style))?;
            for each in &old_style.node.declarators {
                let Declared { name, ty, .. } = self.declarator(base.clone(), &each.node.declarator)?;
                parameters.iter_mut().filter(|known| known.0 == name).for_each(|known| known.1 = decayed(ty.clone()));
            }
        }
        let mut ids = Vec::new();
        for (name, ty) in parameters {
            let name = name.unwrap_or("");
            if ty.size().is_none() {
                return self.fail(self.at(&definition.declarator), format!("the type of `{name}` is incomplete"));
            } else if self.body.name == "main" && !ids.is_empty() {
                self.bind(name, Symbol::Unsupported("the command line is not modelled", ty));
            } else {
                let id = self.new_variable(name, ty, Storage::Automatic);
                self.bind(name, Symbol::Variable(id));
                ids.push(id);
            }
        }
        Ok(ids)
    }
}
