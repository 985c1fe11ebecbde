//! The functions and labels that verifiers know by name: those of CBMC and of SV-COMP.

use super::call::Given;
use super::memory::moves;
use super::wide::number;
use super::word::{int, offset};
use super::{Lowerer, Value};
use crate::program::{BinOp, Command, Expr, FaultKind, Label, Site, Word};
use crate::read::c::draft::Step;
use crate::read::c::ir::{LocalId, MetaId, Predicate, Type};
use crate::read::c::survey::{Check, written_arguments};

const ONLY_A_CALL: &str = "`__CPROVER_ASYNC` is modelled only before a call with at most one argument";

/// Whether the values of a nondeterministic function have a sign.
fn nondet_sign(name: &str) -> Option<bool> {
    let prefixes = ["__VERIFIER_nondet_", "__CPROVER_nondet_", "nondet_"];
    let ty = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))?;
    Some(!ty.starts_with('u') && !matches!(ty, "size_t" | "pthread_t" | "pointer"))
}

impl Lowerer<'_, '_> {
    /// `None` if the name means nothing special.
    pub(super) fn known_by_name(
        &mut self,
        name: &str,
        has_body: bool,
        given: &[Given],
        returns: &Type,
    ) -> Option<Value> {
        if let Some(check) = Check::named(name, has_body) {
            self.check(check, name, given);
            return Some(Vec::new());
        }
        match name {
            "__VERIFIER_atomic_begin" | "__CPROVER_atomic_begin" => self.emit(Step::Begin, Label::Plain),
            "__VERIFIER_atomic_end" | "__CPROVER_atomic_end" => self.emit(Step::End, Label::Plain),
            _ if has_body => return None,
            "__VERIFIER_assume" | "__CPROVER_assume" | "assume_abort_if_not" => {
                let truth = self.truth(given.first()?);
                self.require(&truth, Self::abandon);
            }
            // TSO keeps the other three orders anyway.
            "__CPROVER_fence" => {
                if (0..given.len()).any(|index| self.text_argument(given, index).as_deref() == Some("WRfence")) {
                    self.fence();
                }
            }
            "__lazytso_site" => self.mark(Site(given.first()?.value.first()?.as_const()? as u64)),
            _ if let Some(rest) = name.strip_prefix("__lazytso_") => return self.for_library(rest, given),
            _ if let Some(rest) = name.strip_prefix("__atomic_") => return self.libatomic(rest, given, returns),
            _ => return Some(self.nondet(nondet_sign(name)?, given, returns)),
        }
        Some(Vec::new())
    }

    /// Whether the argument is not 0.
    pub(super) fn truth(&mut self, given: &Given) -> Expr {
        let bits = given.ty.bits().unwrap_or(64);
        self.compare(Predicate::Ne, &given.value, &number(0, bits), bits)
    }

    pub(super) fn text_argument(&self, given: &[Given], index: usize) -> Option<String> {
        self.string_at(given.get(index)?.value.first()?)
    }

    /// Goes on only where `truth` is 1.
    pub(super) fn require(&mut self, truth: &Expr, otherwise: impl FnOnce(&mut Self)) {
        let fails = self.op_with(BinOp::Eq, truth, 0);
        self.when(&fails, otherwise);
    }

    fn check(&mut self, check: Check, name: &str, given: &[Given]) {
        let position = self.position();
        let text = match check {
            Check::Error => return self.reach_error(&format!("call of {name}")),
            Check::Failed { text } => self.text_argument(given, text),
            Check::Condition => {
                self.text_argument(given, 1).or_else(|| written_arguments(self.world.places.text(position), position))
            }
        };
        let text = self.with_helper(&Check::failure(text.as_deref()));
        let Some(condition) = given.first().filter(|_| check == Check::Condition) else {
            return self.fail(FaultKind::Assertion, text);
        };
        if let Some(index) = self.world.survey.assertion_at(position) {
            self.emit(Step::Plain(Command::Noop), Label::Assertion(index));
        }
        let truth = self.truth(condition);
        self.require(&truth, |lowerer| lowerer.fail(FaultKind::Assertion, text));
    }

    pub(super) fn reach_error(&mut self, text: &str) {
        self.fail(FaultKind::Error, self.with_helper(text));
    }

    /// In a function that only does the work of `assert`, it is the call that the user wants to know.
    fn with_helper(&self, text: &str) -> String {
        let mut calls = self.frames.iter().map(|frame| (&self.module.symbol(frame.function).name, frame.called_at));
        let helper = calls.find(|(name, _)| name.ends_with("assert") || name.ends_with("assert_true"));
        helper.map_or(text.to_owned(), |(name, at)| {
            let arguments = written_arguments(self.world.places.text(at), at).map(|text| format!("({text})"));
            format!("{text}, from {name}{} at line {}", arguments.unwrap_or_default(), at.line)
        })
    }

    fn nondet(&mut self, signed: bool, given: &[Given], returns: &Type) -> Value {
        if let Some((ty, address)) =
            given.first().and_then(|first| first.attributes.sret.as_ref().zip(first.value.first()))
        {
            for (at, size) in moves(ty.size()).take(self.world.setting.limits.size) {
                let any = self.havoc(int(8 * size as u32, signed), Label::Plain);
                self.store_word(&offset(address, at), size, any);
            }
        }
        self.any_value(returns, signed && *returns != Type::Ptr, &Label::Plain)
    }

    pub(super) fn label(&mut self, label: MetaId) {
        let name = self.module.node(label).text("name").unwrap_or_default();
        if self.world.survey.error_labels.iter().any(|label| label == name) {
            self.reach_error(&format!("error label {name}"));
        } else if self.frame().plan.asynchronous.contains(&self.frame().at) {
            self.refuse(ONLY_A_CALL);
        }
    }

    /// CBMC's `__CPROVER_ASYNC_1: f(argument);`.
    pub(super) fn call_in_new_thread(&mut self, function: Expr, given: Vec<Given>, result: Option<LocalId>) {
        let is_plain = |given: &Given| given.value.len() == 1 && given.attributes.byval.is_none();
        let is_simple = given.len() <= 1 && given.iter().all(is_plain);
        let create = self.module.find("pthread_create").filter(|_| is_simple);
        let Some(create) = create.filter(|_| result.is_none_or(|result| !self.frame().plan.is_used(result))) else {
            return self.refuse(ONLY_A_CALL);
        };
        let size = Word::BITS / 8;
        let words = [self.declare(None, size.into(), size.into()), Expr::Const(0), function];
        let argument = given.into_iter().next().unwrap_or(Given::word(Expr::Const(0)));
        self.call_function(create, words.into_iter().map(Given::word).chain([argument]).collect(), &Type::Void);
    }
}
