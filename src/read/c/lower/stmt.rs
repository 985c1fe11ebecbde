//! Statements.

use super::{Exits, Frame, Lowerer};
use crate::program::{BinOp, Expr, Label, StateId, Word};
use crate::read::c::tree::{Loop, Stmt, StmtKind, Switch, Term};
use crate::read::c::types::ADDRESS;
use std::ops::RangeInclusive;

/// A label, as the target of jumps.
#[derive(Default)]
pub struct Target {
    /// Whether a `goto` below it leads to it.
    pub closes_loop: bool,
    /// The jumps from above.
    pub jumps: Exits,
    /// Where jumps from below go, once the label is passed.
    pub latch: Option<StateId>,
}

fn within(value: &Expr, range: &RangeInclusive<Word>, unsigned: bool) -> Expr {
    let (low, high) = (Expr::Const(*range.start()), Expr::Const(*range.end()));
    if low == high {
        return Expr::binary(BinOp::Eq, value.clone(), low);
    }
    let at_most = if unsigned { BinOp::ULe } else { BinOp::Le };
    Expr::binary(BinOp::And, Expr::binary(at_most, low, value.clone()), Expr::binary(at_most, value.clone(), high))
}

impl Lowerer<'_, '_> {
    fn frame(&mut self) -> &mut Frame {
        let innermost = self.frames.len() - 1;
        &mut self.frames[innermost]
    }

    /// Code that cannot be reached is walked too, since a jump may lead into it.
    pub(super) fn statement(&mut self, statement: &Stmt) {
        let outer = self.at;
        self.move_to(statement.at);
        self.depth += 1;
        statement.site.into_iter().for_each(|site| self.mark(site));
        match &statement.kind {
            StmtKind::Block(items) => items.iter().for_each(|item| self.statement(item)),
            StmtKind::Evaluate(term) => self.discard(term),
            StmtKind::Declare(id, parts) => drop(self.declare(*id, parts.as_ref())),
            StmtKind::If(condition, then, otherwise) => self.conditional(condition, then, otherwise),
            StmtKind::Loop(repeat) => self.repeat(repeat),
            StmtKind::Switch(switch) => self.switch(switch),
            StmtKind::Case(index) => {
                let jumps = self.frame().cases.last_mut().map(|cases| std::mem::take(&mut cases[*index]));
                self.gather(jumps.unwrap_or_default());
            }
            StmtKind::Label(index) => self.label(*index),
            StmtKind::Goto(index) => self.goto(*index),
            StmtKind::Break => self.jump(|frame| &mut frame.breaks),
            StmtKind::Continue => self.jump(|frame| &mut frame.continues),
            StmtKind::Return(value) => self.give_back(value.as_ref()),
        }
        self.depth -= 1;
        self.at = outer;
    }

    fn jump(&mut self, targets: fn(&mut Frame) -> &mut Vec<Exits>) {
        let exits = self.leave();
        targets(self.frame()).last_mut().into_iter().for_each(|waiting| waiting.extend(&exits));
    }

    pub(super) fn give_back(&mut self, term: Option<&Term>) {
        let function = self.unit.function(self.frames[self.frames.len() - 1].function);
        let value = match (term, function.ty.signature()) {
            (Some(term), _) => self.value(term),
            (None, Some(signature)) => self.any_value(&signature.result, Label::Hidden),
            (None, None) => Vec::new(),
        };
        if let Some(exit) = self.here.take() {
            self.frame().returns.push((exit, value));
        }
    }

    fn conditional(&mut self, condition: &Term, then: &Stmt, otherwise: &Stmt) {
        let (holds, fails) = self.branch(condition);
        self.gather(holds);
        self.statement(then);
        let done = self.leave();
        self.gather(fails);
        self.statement(otherwise);
        self.gather(done);
    }

    fn repeat(&mut self, repeat: &Loop) {
        let latch = (self.here.is_some() || repeat.has_labels).then(|| self.open_loop());
        let mut done = Vec::new();
        let mut test = |lowerer: &mut Self, now: bool| {
            if let Some(condition) = repeat.condition.as_ref().filter(|_| now) {
                let (holds, fails) = lowerer.branch(condition);
                done.extend(fails);
                lowerer.gather(holds);
            }
        };
        self.loops += 1;
        test(self, repeat.tests_first);
        self.frame().breaks.push(Vec::new());
        self.frame().continues.push(Vec::new());
        self.statement(&repeat.body);
        let (breaks, continues) = (self.frame().breaks.pop(), self.frame().continues.pop());
        self.gather(continues.unwrap_or_default());
        repeat.step.iter().for_each(|step| self.discard(step));
        test(self, !repeat.tests_first);
        self.loops -= 1;
        let again = self.leave();
        latch.into_iter().for_each(|latch| self.lead_to(again.clone(), latch));
        self.gather([done, breaks.unwrap_or_default()].concat());
    }

    fn switch(&mut self, switch: &Switch) {
        let value = self.scalar(&switch.value);
        let unsigned = switch.value.ty.integer() == Some(ADDRESS);
        let mut jumps: Vec<Exits> = Vec::new();
        for case in &switch.cases {
            jumps.push(case.as_ref().map_or(Vec::new(), |range| self.leave_if(within(&value, range, unsigned))));
        }
        let mut unmatched = self.leave();
        if let Some(default) = switch.cases.iter().position(Option::is_none) {
            jumps[default] = std::mem::take(&mut unmatched);
        }
        self.frame().cases.push(jumps);
        self.frame().breaks.push(unmatched);
        self.statement(&switch.body);
        self.frame().cases.pop();
        let done = self.frame().breaks.pop().unwrap_or_default();
        self.gather(done);
    }

    fn label(&mut self, index: usize) {
        let jumps = std::mem::take(&mut self.frame().labels[index].jumps);
        self.gather(jumps);
        if self.frame().labels[index].closes_loop {
            self.frame().labels[index].latch = Some(self.open_loop());
            self.loops += 1;
        }
    }

    fn goto(&mut self, index: usize) {
        let exits = self.leave();
        let label = &mut self.frame().labels[index];
        match label.latch {
            Some(latch) => self.lead_to(exits, latch),
            None => label.jumps.extend(exits),
        }
    }
}
