//! From the syntax tree to the checked [`Unit`].
//!
//! A function in a header is checked only once something names it, and a declaration there that
//! cannot be understood is an error only where it is used.

mod assembly;
mod atomics;
mod call;
mod cleanup;
mod constant;
mod declare;
mod expr;
mod goals;
mod initializer;
mod operators;
mod specifiers;
mod stmt;

use super::text::{At, LABEL_ADDRESS, Listing, Syntax};
use super::tree::{FunctionId, Term, TermKind, Unit, VariableId};
use super::types::Type;
use crate::program::Word;
use crate::program::error::Diagnostic;
use crate::program::limits::Limits;
use crate::request::ReadOptions;
use lang_c::ast::{ExternalDeclaration, FunctionDefinition};
use lang_c::span::Node;
use rustc_hash::{FxHashMap, FxHashSet};

type Checked<T> = Result<T, Diagnostic>;

#[derive(Clone)]
enum Symbol {
    Variable(VariableId),
    Function(FunctionId),
    Type(Type),
    Constant(Word, Type),
    /// Its declaration is in error.
    Broken(Diagnostic),
    /// An object that cannot be modelled, for this reason.
    Unsupported(&'static str, Type),
    /// An array of variable length, by the variables that hold its address and its size.
    Allocated {
        pointer: VariableId,
        size: VariableId,
    },
}

#[derive(Default)]
struct Scope {
    names: FxHashMap<String, Symbol>,
    tags: FxHashMap<String, Type>,
}

struct Checker<'a> {
    listing: &'a Listing,
    syntax: &'a Syntax,
    limits: &'a Limits,
    error_labels: &'a [String],
    unit: Unit,
    scopes: Vec<Scope>,
    definitions: FxHashMap<FunctionId, &'a Node<FunctionDefinition>>,
    /// The functions that are named, and those of them that are still to be checked.
    wanted: FxHashSet<FunctionId>,
    pending: Vec<FunctionId>,
    body: stmt::Context,
    /// Counts assignments and calls. Where it has not grown, there is no store to fence.
    effects: usize,
    /// The variables whose first values went into the lengths of arrays.
    relied_on: Vec<VariableId>,
    /// The names of those that an earlier pass relied on in vain.
    changing: &'a FxHashSet<String>,
    /// The last length of an array that is known only at run time.
    variable_length: Option<Term>,
    goals: goals::Goals,
    /// Where a function is marked to run after `main`.
    destructor: Option<At>,
    /// Whether the main file holds only what the user wrote, and no headers.
    strict: bool,
}

pub fn check(listing: &Listing, options: &ReadOptions, strict: bool) -> Checked<Unit> {
    let syntax = Syntax::parse(listing, &options.limits)?;
    let mut changing = FxHashSet::default();
    loop {
        let (unit, relied_on) = pass(listing, &syntax, options, strict, &changing)?;
        let mut changed = relied_on.iter().map(|&id| unit.variable(id)).filter(|it| !it.never_changes()).peekable();
        if changed.peek().is_none() {
            return Ok(unit);
        }
        changing.extend(changed.map(|variable| variable.name.clone()));
    }
}

/// Returns also the variables that were taken for constants.
fn pass(
    listing: &Listing,
    syntax: &Syntax,
    options: &ReadOptions,
    strict: bool,
    changing: &FxHashSet<String>,
) -> Checked<(Unit, Vec<VariableId>)> {
    let mut checker = Checker {
        listing,
        syntax,
        changing,
        limits: &options.limits,
        error_labels: &options.error_labels,
        unit: Unit::default(),
        scopes: vec![Scope::default()],
        definitions: FxHashMap::default(),
        wanted: FxHashSet::default(),
        pending: Vec::new(),
        body: stmt::Context::default(),
        effects: 0,
        relied_on: Vec::new(),
        variable_length: None,
        goals: goals::Goals::default(),
        destructor: None,
        strict,
    };
    checker.bind("__builtin_va_list", Symbol::Type(Type::VOID.pointer()));
    checker.bind(LABEL_ADDRESS, Symbol::Unsupported("the address of a label is not modelled", Type::VOID.pointer()));
    syntax.unit.0.iter().try_for_each(|item| checker.external(item))?;
    checker.find_main()?;
    while let Some(function) = checker.pending.pop() {
        checker.goals.current = Some(function);
        checker.function_body(function)?;
    }
    checker.unit.has_assertion = checker.goals.any_is_used();
    checker.unit.warnings.extend(checker.goals.warnings(checker.unit.has_assertion, listing, options));
    Ok((checker.unit, checker.relied_on))
}

impl<'a> Checker<'a> {
    fn external(&mut self, item: &'a Node<ExternalDeclaration>) -> Checked<()> {
        let at = self.at(item);
        let own = self.strict && at < self.listing.library_start && self.listing.position(at).file == 0;
        let (outcome, declarators) = match &item.node {
            ExternalDeclaration::StaticAssert(assertion) => return self.static_assert(assertion),
            ExternalDeclaration::Declaration(declaration) => {
                let declarators = declaration.node.declarators.iter().map(|each| &each.node.declarator);
                (self.declaration(declaration).map(drop), declarators.collect())
            }
            ExternalDeclaration::FunctionDefinition(definition) => {
                let wanted = self.function_head(definition, own).map(|id| own.then_some(id));
                (wanted.map(|id| id.into_iter().for_each(|id| self.want(id))), vec![&definition.node.declarator])
            }
        };
        match outcome {
            Err(error) if !own => {
                self.scopes.truncate(1);
                for name in declarators.into_iter().filter_map(specifiers::declared_name) {
                    self.bind(name, Symbol::Broken(error.clone()));
                }
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn find_main(&mut self) -> Checked<()> {
        if let Some(at) = self.destructor {
            return self.fail(at, "the `destructor` attribute is not modelled");
        }
        match self.lookup("main") {
            Some(&Symbol::Function(main)) if self.definitions.contains_key(&main) => {
                self.unit.entry.push(main);
                for function in self.unit.entry.clone() {
                    self.goals.see_function(function);
                    self.want(function);
                }
                Ok(())
            }
            Some(Symbol::Broken(error)) => Err(error.clone()),
            _ => Err(Diagnostic::new(&self.listing.files[0].name, "there is no function `main` to start from")),
        }
    }

    fn want(&mut self, function: FunctionId) {
        if self.wanted.insert(function) {
            self.pending.insert(0, function);
        }
    }

    fn at<T>(&self, node: &Node<T>) -> At {
        self.syntax.at(node.span)
    }

    fn fail<T>(&self, at: At, message: impl Into<String>) -> Checked<T> {
        Err(self.listing.error(at, message))
    }

    fn lookup(&self, name: &str) -> Option<&Symbol> {
        self.scopes.iter().rev().find_map(|scope| scope.names.get(name))
    }

    fn scope(&mut self) -> &mut Scope {
        let innermost = self.scopes.len() - 1;
        &mut self.scopes[innermost]
    }

    fn bind(&mut self, name: &str, symbol: Symbol) {
        self.scope().names.insert(name.to_owned(), symbol);
    }

    fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        self.scopes.push(Scope::default());
        let result = inside(self);
        self.scopes.pop();
        result
    }
}

fn constant(value: Word, ty: Type, at: At) -> Term {
    Term { kind: TermKind::Const(value), ty, at }
}

fn unsupported(reason: impl Into<String>, ty: Type, at: At) -> Term {
    Term { kind: TermKind::Unsupported(reason.into()), ty, at }
}
