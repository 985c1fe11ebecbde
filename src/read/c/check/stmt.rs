//! Statements, and the gaps between them where a fence could be written.

use super::cleanup::Cleanup;
use super::operators::promoted;
use super::{Checked, Checker, constant, unsupported};
use crate::program::{IntType, Site, Word};
use crate::read::c::builtin::Builtin;
use crate::read::c::text::At;
use crate::read::c::tree::{GapKind, Loop, Stmt, StmtKind, Switch, Term, TermKind};
use crate::read::c::types::Type;
use lang_c::ast::{self, BlockItem, Expression, Statement};
use lang_c::span::{Node, Span};
use rustc_hash::FxHashMap;
use std::ops::RangeInclusive;

pub const VARIABLE_LENGTH: &str = "this use of an array of variable length is not modelled";

/// What is known about the function that is being checked.
#[derive(Default)]
pub struct Context {
    pub name: String,
    result: Option<Type>,
    in_library: bool,
    label_indices: FxHashMap<String, usize>,
    labels: Vec<Label>,
    /// Counts the labels and cases that have been placed.
    entries: usize,
    switches: Vec<(IntType, Vec<Option<RangeInclusive<Word>>>)>,
    pub cleanups: Vec<Cleanup>,
    /// How many cleanups are in scope where each open `break` and `continue` would lead.
    breaks: Vec<usize>,
    continues: Vec<usize>,
}

struct Label {
    first_mention: At,
    /// Once it is placed, how many cleanups are in scope there.
    placed: Option<usize>,
    closes_loop: bool,
}

impl Context {
    pub fn new(name: String, result: Type, in_library: bool) -> Context {
        Context { name, result: Some(result), in_library, ..Context::default() }
    }

    fn label(&mut self, name: &str, at: At) -> usize {
        *self.label_indices.entry(name.to_owned()).or_insert_with(|| {
            self.labels.push(Label { first_mention: at, placed: None, closes_loop: false });
            self.labels.len() - 1
        })
    }
}

pub fn plain(kind: StmtKind, at: At) -> Stmt {
    Stmt { kind, at, site: None }
}

/// The parts of `while`, `do` and `for`.
struct LoopSyntax<'n> {
    condition: Option<&'n Node<Expression>>,
    tests_first: bool,
    body: &'n Node<Statement>,
    step: Option<&'n Node<Expression>>,
}

impl Checker<'_> {
    fn gap(&mut self, kind: GapKind, span: Span) -> Option<Site> {
        (!self.body.in_library).then(|| self.unit.add_gap(kind, self.syntax.tokens(span)))
    }

    pub(super) fn after_gap(&mut self, kind: GapKind, expression: &Node<Expression>, term: Term) -> Term {
        // A constant reads nothing, and must stay a constant: `while (0)`, `c ? p : 0`.
        if super::constant::value_of(&term).is_some() {
            return term;
        }
        match self.gap(kind, expression.span) {
            Some(site) => {
                let ty = promoted(&term).filter(|_| term.ty.size() >= Some(4)).map_or(term.ty.unqualified(), Type::int);
                Term { ty, at: self.at(expression), kind: TermKind::AfterGap(site, Box::new(term)) }
            }
            None => term,
        }
    }

    /// The body of a function or a loop. If it is a block that stores, it gets a gap at its end.
    pub(super) fn function_statement(&mut self, statement: &Node<Statement>) -> Checked<Stmt> {
        let effects = self.effects;
        let mut checked = self.statement(statement, GapKind::Alone)?;
        if let (Statement::Compound(_), StmtKind::Block(items)) = (&statement.node, &mut checked.kind)
            && self.effects > effects
            && !self.body.in_library
        {
            let brace = self.syntax.tokens(statement.span).end - 1;
            let site = Some(self.unit.add_gap(GapKind::AtEnd, brace..brace + 1));
            items.push(Stmt { kind: StmtKind::Block(Vec::new()), at: brace, site });
        }
        Ok(checked)
    }

    /// For each label, whether it is the head of a loop.
    pub(super) fn finish_labels(&self) -> Checked<Vec<bool>> {
        match self.body.labels.iter().find(|label| label.placed.is_none()) {
            Some(missing) => self.fail(missing.first_mention, "there is no such label in this function"),
            None => Ok(self.body.labels.iter().map(|label| label.closes_loop).collect()),
        }
    }

    fn statement(&mut self, statement: &Node<Statement>, gap: GapKind) -> Checked<Stmt> {
        let at = self.at(statement);
        let needs_gap = !matches!(
            statement.node,
            Statement::Compound(_) | Statement::Labeled(_) | Statement::Expression(None) | Statement::Asm(_)
        );
        let site = if needs_gap { self.gap(gap, statement.span) } else { None };
        let kind = match &statement.node {
            Statement::Labeled(labeled) => self.labeled(&labeled.node, gap, at)?,
            Statement::Compound(items) => {
                self.block(self.syntax.tokens(statement.span).end - 1, |checker| checker.items(items))?
            }
            Statement::Expression(None) => StmtKind::Block(Vec::new()),
            Statement::Expression(Some(expression)) => StmtKind::Evaluate(self.term(expression)?),
            Statement::If(branch) => self.branch(&branch.node, at)?,
            Statement::Switch(switch) => self.switch(&switch.node)?,
            Statement::While(Node { node, .. }) => self.repeat(LoopSyntax {
                condition: Some(&node.expression),
                tests_first: true,
                body: &node.statement,
                step: None,
            })?,
            Statement::DoWhile(Node { node, .. }) => self.repeat(LoopSyntax {
                condition: Some(&node.expression),
                tests_first: false,
                body: &node.statement,
                step: None,
            })?,
            Statement::For(header) => self.block(at, |checker| checker.for_loop(&header.node, at))?,
            Statement::Goto(name) => self.goto(name, at)?,
            Statement::Continue => self.jump(self.body.continues.last().copied(), StmtKind::Continue, at)?,
            Statement::Break => self.jump(self.body.breaks.last().copied(), StmtKind::Break, at)?,
            Statement::Return(Some(value)) => StmtKind::Return(Some(self.result(value)?)),
            Statement::Return(None) => self.leaving(0, StmtKind::Return(None), at)?,
            Statement::Asm(assembly) => StmtKind::Evaluate(self.assembly(&assembly.node, at)?),
        };
        Ok(Stmt { kind, at, site })
    }

    fn result(&mut self, value: &Node<Expression>) -> Checked<Term> {
        let value = self.value(value)?;
        self.before_cleanups(0, self.convert(value, self.body.result.as_ref().unwrap_or(&Type::VOID))?)
    }

    fn jump(&mut self, cleanups_kept: Option<usize>, jump: StmtKind, at: At) -> Checked<StmtKind> {
        let Some(kept) = cleanups_kept else { return self.fail(at, "there is no loop around this statement") };
        self.leaving(kept, jump, at)
    }

    fn goto(&mut self, name: &Node<ast::Identifier>, at: At) -> Checked<StmtKind> {
        let (index, in_scope) = (self.body.label(&name.node.name, self.at(name)), self.body.cleanups.len());
        let label = &mut self.body.labels[index];
        label.closes_loop |= label.placed.is_some();
        if label.placed.is_none() && in_scope > 0 {
            let reason = "a forward `goto` in the scope of a `cleanup` attribute is not modelled";
            return Ok(StmtKind::Evaluate(unsupported(reason, Type::VOID, at)));
        }
        let kept = label.placed.unwrap_or(0).min(in_scope);
        self.leaving(kept, StmtKind::Goto(index), at)
    }

    fn items(&mut self, items: &[Node<BlockItem>]) -> Checked<Vec<Stmt>> {
        let mut checked = Vec::new();
        for item in items {
            match &item.node {
                BlockItem::Statement(statement) => checked.push(self.statement(statement, GapKind::InBlock)?),
                BlockItem::StaticAssert(assertion) => self.static_assert(assertion)?,
                BlockItem::Declaration(declaration) => {
                    let steps = self.declaration(declaration)?;
                    let computes = steps.iter().any(|step| matches!(step.kind, StmtKind::Declare(_, Some(_))));
                    let site = if computes { self.gap(GapKind::InBlock, item.span) } else { None };
                    checked.push(Stmt { kind: StmtKind::Block(steps), at: self.at(item), site });
                }
            }
        }
        Ok(checked)
    }

    pub(super) fn statement_expression(&mut self, block: &Node<Statement>) -> Checked<Term> {
        let at = self.at(block);
        let (Statement::Compound(items), 2..) = (&block.node, self.scopes.len()) else {
            return self.fail(at, "a statement expression belongs in a function");
        };
        let kept = self.body.cleanups.len();
        let mut steps = self.scoped(|checker| checker.items(items))?;
        let value = match take_value(&mut steps) {
            Some(value) => self.operand(value)?,
            None => self.convert(constant(0, Type::INT, at), &Type::VOID)?,
        };
        let value = self.before_cleanups(kept, value)?;
        self.body.cleanups.truncate(kept);
        Ok(Term { ty: value.ty.unqualified(), kind: TermKind::Block(steps, Box::new(value)), at })
    }

    fn branch(&mut self, branch: &ast::IfStatement, at: At) -> Checked<StmtKind> {
        let condition = self.condition(&branch.condition)?;
        let then = self.statement(&branch.then_statement, GapKind::Alone)?;
        let otherwise = match &branch.else_statement {
            Some(statement) => self.statement(statement, GapKind::Alone)?,
            None => plain(StmtKind::Block(Vec::new()), at),
        };
        Ok(StmtKind::If(condition, Box::new(then), Box::new(otherwise)))
    }

    fn switch(&mut self, switch: &ast::SwitchStatement) -> Checked<StmtKind> {
        let value = self.value(&switch.expression)?;
        let Some(ty) = promoted(&value) else { return self.fail(value.at, "`switch` needs an integer") };
        self.body.switches.push((ty, Vec::new()));
        self.body.breaks.push(self.body.cleanups.len());
        let body = self.statement(&switch.statement, GapKind::Alone)?;
        self.body.breaks.pop();
        let cases = self.body.switches.pop().map(|(_, cases)| cases).unwrap_or_default();
        Ok(StmtKind::Switch(Box::new(Switch { value, cases, body })))
    }

    fn labeled(&mut self, labeled: &ast::LabeledStatement, gap: GapKind, at: At) -> Checked<StmtKind> {
        self.body.entries += 1;
        let mut steps = match &labeled.label.node {
            ast::Label::Identifier(name) => self.named_label(&name.node.name, at)?,
            ast::Label::Default => vec![self.case(None, at)?],
            ast::Label::Case(value) => {
                self.constant(value).and_then(|value| Ok(vec![self.case(Some((value, value)), at)?]))?
            }
            ast::Label::CaseRange(range) => {
                let bounds = (self.constant(&range.node.low)?, self.constant(&range.node.high)?);
                vec![self.case(Some(bounds), at)?]
            }
        };
        let mut statement = self.statement(&labeled.statement, gap)?;
        if self.listing.spelling(at).starts_with("__CPROVER_ASYNC") {
            statement = plain(StmtKind::Evaluate(self.in_new_thread(statement)?), at);
        }
        steps.push(statement);
        Ok(StmtKind::Block(steps))
    }

    /// CBMC's `__CPROVER_ASYNC_1: f(argument);`.
    fn in_new_thread(&mut self, statement: Stmt) -> Checked<Term> {
        let at = statement.at;
        match statement.kind {
            StmtKind::Evaluate(Term { kind: TermKind::Call(callee, mut arguments), .. })
                if arguments.len() <= 1 && arguments.iter().all(|argument| argument.ty.scalar().is_some()) =>
            {
                let argument = arguments.pop().unwrap_or(constant(0, Type::INT, at));
                let arguments = vec![*callee, self.convert(argument, &Type::VOID.pointer())?];
                Ok(Term { kind: TermKind::Builtin(Builtin::Create, arguments), ty: Type::INT, at })
            }
            _ => {
                let reason = "`__CPROVER_ASYNC` is modelled only before a call with at most one argument";
                Ok(unsupported(reason, Type::VOID, at))
            }
        }
    }

    fn named_label(&mut self, name: &str, at: At) -> Checked<Vec<Stmt>> {
        let index = self.body.label(name, at);
        if self.body.labels[index].placed.replace(self.body.cleanups.len()).is_some() {
            return self.fail(at, format!("the label `{name}` is defined twice"));
        }
        self.goals.see_label(name);
        let effect = self.error_labels.iter().any(|label| label == name).then(|| {
            self.goals.see_assertion();
            let failure = Builtin::Fail(format!("error label {name}"));
            Term { kind: TermKind::Builtin(failure, Vec::new()), ty: Type::VOID, at }
        });
        let kinds = [StmtKind::Label(index)].into_iter().chain(effect.map(StmtKind::Evaluate));
        Ok(kinds.map(|kind| plain(kind, at)).collect())
    }

    fn case(&mut self, bounds: Option<(Word, Word)>, at: At) -> Checked<Stmt> {
        let Some((ty, cases)) = self.body.switches.last_mut() else {
            return self.fail(at, "there is no `switch` around this label");
        };
        let case = bounds.map(|(low, high)| ty.wrap(low)..=ty.wrap(high));
        if cases.contains(&case) {
            return self.fail(at, "this case is there twice");
        }
        cases.push(case);
        Ok(plain(StmtKind::Case(cases.len() - 1), at))
    }

    fn for_loop(&mut self, header: &ast::ForStatement, at: At) -> Checked<Vec<Stmt>> {
        let mut steps = match &header.initializer.node {
            ast::ForInitializer::Empty => Vec::new(),
            ast::ForInitializer::Expression(expression) => vec![plain(StmtKind::Evaluate(self.term(expression)?), at)],
            ast::ForInitializer::Declaration(declaration) => self.declaration(declaration)?,
            ast::ForInitializer::StaticAssert(assertion) => self.static_assert(assertion).map(|()| Vec::new())?,
        };
        let (condition, step) = (header.condition.as_deref(), header.step.as_deref());
        steps.push(plain(self.repeat(LoopSyntax { condition, tests_first: true, body: &header.statement, step })?, at));
        Ok(steps)
    }

    fn repeat(&mut self, syntax: LoopSyntax<'_>) -> Checked<StmtKind> {
        let (effects, entries) = (self.effects, self.body.entries);
        let mut condition = syntax.condition.map(|condition| self.condition(condition)).transpose()?;
        self.body.breaks.push(self.body.cleanups.len());
        self.body.continues.push(self.body.cleanups.len());
        let body = self.function_statement(syntax.body)?;
        self.body.breaks.pop();
        self.body.continues.pop();
        let mut step = syntax.step.map(|step| self.term(step)).transpose()?;
        if self.effects > effects {
            condition = condition.zip(syntax.condition).map(|(term, text)| self.after_gap(GapKind::Clause, text, term));
            step = step.zip(syntax.step).map(|(term, text)| self.after_gap(GapKind::Clause, text, term));
        }
        let has_labels = self.body.entries > entries;
        Ok(StmtKind::Loop(Box::new(Loop { condition, tests_first: syntax.tests_first, body, step, has_labels })))
    }
}

/// Takes out the expression that ends a block, under any labels, and leaves its gap behind.
fn take_value(steps: &mut [Stmt]) -> Option<Term> {
    let last = &mut steps.last_mut()?.kind;
    match std::mem::replace(last, StmtKind::Block(Vec::new())) {
        StmtKind::Evaluate(value) => Some(value),
        other => {
            *last = other;
            let StmtKind::Block(inner) = last else { return None };
            matches!(inner.first()?.kind, StmtKind::Label(_)).then(|| take_value(inner))?
        }
    }
}
