//! Calls, and the builtins of the C library, of pthreads and of the verifiers.

use super::constant::value_of;
use super::operators::{combine, promoted};
use super::{Checked, Checker, Symbol, constant, unsupported};
use crate::program::{BinOp, IntType, Word};
use crate::read::c::builtin::{self, Builtin, SEQ_CST};
use crate::read::c::literal;
use crate::read::c::text::At;
use crate::read::c::tree::{Term, TermKind};
use crate::read::c::types::{Shape, Signature, Type};
use lang_c::ast::{self, Expression};
use lang_c::span::Node;
use std::sync::Arc;

/// A call of a function that has no body, by name.
pub struct Named<'n> {
    pub name: &'n str,
    pub arguments: &'n [Node<Expression>],
    pub at: At,
}

impl Named<'_> {
    pub fn builtin(&self, builtin: Builtin, arguments: Vec<Term>, ty: Type) -> Term {
        Term { kind: TermKind::Builtin(builtin, arguments), ty, at: self.at }
    }

    /// The argument, if it is a string literal.
    fn text(&self, index: usize) -> Option<String> {
        let Expression::StringLiteral(pieces) = &self.arguments.get(index)?.node else { return None };
        Some(String::from_utf8_lossy(&literal::string(&pieces.node)?).into_owned())
    }

    pub fn fence(&self) -> Term {
        self.builtin(Builtin::Fence, vec![constant(SEQ_CST, Type::INT, self.at)], Type::VOID)
    }
}

/// `effects`, and then `value`.
pub fn then(mut effects: Vec<Term>, value: Term) -> Term {
    let (ty, at) = (value.ty.unqualified(), value.at);
    effects.push(value);
    Term { kind: TermKind::Sequence(effects), ty, at }
}

impl Checker<'_> {
    pub(super) fn call(&mut self, call: &ast::CallExpression, at: At) -> Checked<Term> {
        self.effects += 1;
        if let Expression::Identifier(name) = &call.callee.node {
            let name = name.node.name.as_str();
            let (open, declared) = match self.lookup(name) {
                Some(Symbol::Function(id)) => {
                    (!self.definitions.contains_key(id) || builtin::overrides_body(name), true)
                }
                known => (matches!(known, None | Some(Symbol::Broken(_))), known.is_some()),
            };
            if open && let Some(term) = self.builtin(&Named { name, arguments: &call.arguments, at })? {
                return Ok(term);
            }
            if !declared {
                let signature = Signature { result: Type::INT, parameters: None, variadic: false };
                self.declare_function(name, Type::new(Shape::Function(Arc::new(signature))));
            }
        }
        let callee = self.callee(&call.callee)?;
        let Some(signature) = callee.ty.pointee().and_then(Type::signature).cloned() else {
            return self.fail(at, "this is not a function");
        };
        let arguments = self.arguments(&signature, &call.arguments, at)?;
        self.operand(Term { kind: TermKind::Call(Box::new(callee), arguments), ty: signature.result.unqualified(), at })
    }

    /// A function that is only called or started is no target for calls through pointers.
    pub(super) fn callee(&mut self, expression: &Node<Expression>) -> Checked<Term> {
        let callee = self.value(expression)?;
        if let Some(id) = callee.named_function() {
            self.unit.functions[id.index()].escapes -= 1;
        }
        Ok(callee)
    }

    fn arguments(&mut self, signature: &Signature, given: &[Node<Expression>], at: At) -> Checked<Vec<Term>> {
        if let Some(wanted) = signature.parameters.as_ref().map(Vec::len)
            && (given.len() < wanted || (given.len() > wanted && !signature.variadic))
        {
            return self.fail(at, format!("the function takes {wanted} arguments, not {}", given.len()));
        }
        let mut types = signature.parameters.iter().flatten();
        let convert = |argument| {
            let value = self.value(argument)?;
            let ty = types.next().cloned().or(promoted(&value).map(Type::int)).unwrap_or(value.ty.clone());
            self.convert(value, &ty)
        };
        given.iter().map(convert).collect()
    }

    pub(super) fn argument<'n>(&self, call: &Named<'n>, index: usize) -> Checked<&'n Node<Expression>> {
        call.arguments
            .get(index)
            .map_or_else(|| self.fail(call.at, format!("too few arguments to `{}`", call.name)), Ok)
    }

    pub(super) fn argument_as(&mut self, call: &Named<'_>, index: usize, ty: &Type) -> Checked<Term> {
        let value = self.value(self.argument(call, index)?)?;
        self.convert(value, ty)
    }

    /// The arguments from `first` on, which matter only for their side effects.
    pub(super) fn ignored(&mut self, call: &Named<'_>, first: usize) -> Checked<Vec<Term>> {
        call.arguments.iter().skip(first).map(|argument| self.unused(argument)).collect()
    }

    /// The object that the argument points to, for the builtin alone to use. `&local` does not escape.
    pub(super) fn borrowed(&mut self, call: &Named<'_>, index: usize, ty: &Type) -> Checked<Term> {
        let mut pointer = self.value(self.argument(call, index)?)?;
        let same = |other: &Type| other.matches(ty) || (other.scalar().is_some() && other.scalar() == ty.scalar());
        if !matches!(&pointer.uncast().kind, TermKind::Address(object) if same(&object.ty) && object.root().is_some()) {
            let pointer = self.convert(pointer, &ty.unqualified().pointer())?;
            return self.deref(pointer);
        }
        loop {
            match pointer.kind {
                TermKind::Convert(inner) => pointer = *inner,
                TermKind::Address(object) => {
                    object.root().into_iter().for_each(|id| self.unit.variables[id.index()].escapes -= 1);
                    return self.written(*object);
                }
                _ => return self.deref(pointer),
            }
        }
    }

    fn builtin(&mut self, call: &Named<'_>) -> Checked<Option<Term>> {
        for family in [Self::verifier_builtin, Self::thread_builtin, Self::library_builtin, Self::atomic_builtin] {
            if let Some(term) = family(self, call)? {
                if matches!(term.kind, TermKind::Builtin(Builtin::Assert(_) | Builtin::Fail(_), _)) {
                    self.goals.see_assertion();
                }
                return Ok(Some(term));
            }
        }
        Ok(None)
    }

    fn verifier_builtin(&mut self, call: &Named<'_>) -> Checked<Option<Term>> {
        let step = |builtin, arguments| call.builtin(builtin, arguments, Type::VOID);
        Ok(Some(match call.name {
            "assert" | "__VERIFIER_assert" | "__CPROVER_assert" => {
                let condition = self.condition(self.argument(call, 0)?)?;
                let written = || self.listing.written_arguments(call.at).filter(|_| call.arguments.len() == 1);
                let expanded = || self.listing.quote(self.syntax.tokens(call.arguments[0].span));
                let text = call.text(1).or_else(written).unwrap_or_else(expanded);
                let text = text.strip_prefix("assertion ").unwrap_or(&text);
                step(Builtin::Assert(format!("assertion {text}")), vec![condition])
            }
            "__VERIFIER_assume" | "__CPROVER_assume" | "__builtin_assume" | "assume_abort_if_not" => {
                step(Builtin::Assume, vec![self.condition(self.argument(call, 0)?)?])
            }
            "__assert_fail" | "__assert" => {
                step(Builtin::Fail(format!("assertion {}", call.text(0).unwrap_or_default())), Vec::new())
            }
            "reach_error" | "__VERIFIER_error" | "__builtin_unreachable" => {
                step(Builtin::Fail(format!("call of {}", call.name)), Vec::new())
            }
            "abort" | "exit" | "_exit" | "_Exit" | "quick_exit" | "err" | "errx" | "__builtin_trap"
            | "__builtin_abort" => then(self.ignored(call, 0)?, step(Builtin::Halt, Vec::new())),
            "__VERIFIER_atomic_begin" | "__CPROVER_atomic_begin" => step(Builtin::AtomicBegin, Vec::new()),
            "__VERIFIER_atomic_end" | "__CPROVER_atomic_end" => step(Builtin::AtomicEnd, Vec::new()),
            // TSO keeps the other three orders anyway.
            "__CPROVER_fence"
                if (0..call.arguments.len()).any(|index| call.text(index).as_deref() == Some("WRfence")) =>
            {
                call.fence()
            }
            "__CPROVER_fence" => constant(0, Type::INT, call.at),
            "__lazytso_has_mutex_kinds" => call.builtin(Builtin::HasMutexKinds, Vec::new(), Type::INT),
            "__lazytso_thread_number" => call.builtin(Builtin::OwnNumber, Vec::new(), Type::INT),
            "__lazytso_show" => step(Builtin::Show, Vec::new()),
            "__lazytso_refuse" => unsupported(call.text(0).unwrap_or_default(), Type::VOID, call.at),
            name => {
                let Some(usual) = builtin::nondet_type(name) else { return Ok(None) };
                let ty = match self.lookup(name) {
                    Some(&Symbol::Function(id)) => {
                        self.unit.function(id).ty.signature().map(|own| own.result.unqualified())
                    }
                    _ => None,
                };
                let value = self.operand(call.builtin(Builtin::Nondet, Vec::new(), ty.unwrap_or(usual)))?;
                then(self.ignored(call, 0)?, value)
            }
        }))
    }

    fn thread_builtin(&mut self, call: &Named<'_>) -> Checked<Option<Term>> {
        let pointer = Type::VOID.pointer();
        Ok(Some(match call.name {
            "pthread_create" | "thrd_create" => {
                let handle = self.borrowed(call, 0, &Type::SIZE)?;
                handle.root().into_iter().for_each(|id| self.unit.variables[id.index()].holds_threads = true);
                let next = if call.name == "thrd_create" { 1 } else { 2 };
                let attributes = (1..next).map(|index| self.unused(self.argument(call, index)?));
                let attributes = attributes.collect::<Checked<_>>()?;
                let function = self.callee(self.argument(call, next)?)?;
                let function = self.convert(function, &pointer)?;
                let arguments = vec![function, self.argument_as(call, next + 1, &pointer)?, handle];
                then(attributes, call.builtin(Builtin::Create, arguments, Type::INT))
            }
            "pthread_join" => {
                let mut arguments = vec![self.argument_as(call, 0, &Type::SIZE)?];
                let result = self.borrowed(call, 1, &pointer)?;
                if !matches!(&result.kind, TermKind::Deref(target) if value_of(target) == Some(0)) {
                    self.unit.joins_for_result = true;
                    arguments.push(result);
                }
                self.unit.joins = true;
                call.builtin(Builtin::Join, arguments, Type::INT)
            }
            "pthread_exit" | "thrd_exit" => {
                call.builtin(Builtin::Exit, vec![self.argument_as(call, 0, &pointer)?], Type::VOID)
            }
            "pthread_self" | "thrd_current" => call.builtin(Builtin::OwnHandle, Vec::new(), Type::SIZE),
            _ => return Ok(None),
        }))
    }

    fn library_builtin(&mut self, call: &Named<'_>) -> Checked<Option<Term>> {
        let pointer = Type::VOID.pointer();
        let allocate = |zeroed, size| call.builtin(Builtin::Allocate { zeroed }, vec![size], pointer.clone());
        let truth = |holds: bool| constant(Word::from(holds), Type::INT, call.at);
        Ok(Some(match call.name.strip_prefix("__builtin_").unwrap_or(call.name) {
            "malloc" | "alloca" | "_mm_malloc" => allocate(false, self.argument_as(call, 0, &Type::SIZE)?),
            "aligned_alloc" | "memalign" => allocate(false, self.argument_as(call, 1, &Type::SIZE)?),
            "calloc" => {
                let (count, size) = (self.argument_as(call, 0, &Type::SIZE)?, self.argument_as(call, 1, &Type::SIZE)?);
                allocate(true, combine(BinOp::Mul, count, size, Type::SIZE))
            }
            name @ ("memset" | "memcpy" | "memmove" | "memcmp") => {
                let (builtin, second, result) = match name {
                    "memset" => (Builtin::Fill, Type::INT, pointer.clone()),
                    "memcmp" => (Builtin::Compare, pointer.clone(), Type::INT),
                    _ => (Builtin::Copy { may_overlap: name == "memmove" }, pointer.clone(), pointer.clone()),
                };
                let types = [pointer, second, Type::SIZE].into_iter().enumerate();
                let arguments = types.map(|(index, ty)| self.argument_as(call, index, &ty)).collect::<Checked<_>>()?;
                call.builtin(builtin, arguments, result)
            }
            "rand" | "rand_r" | "random" | "lrand48" => {
                let any = call.builtin(Builtin::Nondet, Vec::new(), Type::int(IntType::unsigned(31)));
                let ty = if call.name.starts_with("rand_") || call.name == "rand" { Type::INT } else { Type::LONG };
                then(self.ignored(call, 0)?, self.convert(any, &ty)?)
            }
            "bzero" => {
                let (target, size) = (self.argument_as(call, 0, &pointer)?, self.argument_as(call, 1, &Type::SIZE)?);
                call.builtin(Builtin::Fill, vec![target, truth(false), size], pointer)
            }
            "sprintf" | "snprintf" | "vsprintf" | "vsnprintf" => {
                let warning = format!("`{}` only evaluates its arguments here, and writes nothing", call.name);
                self.unit.warnings.push(self.listing.error(call.at, warning));
                then(self.ignored(call, 0)?, truth(false))
            }
            _ if builtin::is_without_effect(call.name) => then(self.ignored(call, 0)?, truth(false)),
            _ if !call.name.starts_with("__builtin_") => return Ok(None),
            "expect" | "expect_with_probability" => self.argument_as(call, 0, &Type::LONG)?,
            "assume_aligned" => self.argument_as(call, 0, &pointer)?,
            "constant_p" => truth(value_of(&self.value(self.argument(call, 0)?)?).is_some()),
            "types_compatible_p" => {
                let (a, b) = (self.term(self.argument(call, 0)?)?, self.term(self.argument(call, 1)?)?);
                truth(a.ty.matches(&b.ty))
            }
            "choose_expr" => {
                let index = if self.constant(self.argument(call, 0)?)? != 0 { 1 } else { 2 };
                self.term(self.argument(call, index)?)?
            }
            _ => return Ok(None),
        }))
    }
}
