//! Adding steps, branches and joins at the current place.

use super::{Exits, Lowerer, Value};
use crate::program::{Command, Expr, IntType, Label, Position, RegId, Site, StateId, Stop};
use crate::read::c::old_draft::{LoopRole, Step};
use crate::read::c::text::At;
use crate::read::c::types::{Leaf, Type};

/// An expression with more operators than this is put in a register, so that none is deep.
const LARGEST_EXPRESSION: usize = 40;

fn operators(expr: &Expr) -> usize {
    match expr {
        Expr::Const(_) | Expr::Reg(_) => 0,
        Expr::Cast(_, operand) | Expr::Member(operand, _) => 1 + operators(operand),
        Expr::Binary(_, a, b) => 1 + operators(a) + operators(b),
    }
}

impl Lowerer<'_, '_> {
    pub(super) fn position(&self) -> Position {
        self.world.listing.position(self.at)
    }

    /// Attributes the next steps to `at`, unless that is in the library.
    pub(super) fn move_to(&mut self, at: At) {
        if at < self.world.listing.library_start {
            self.at = at;
        }
    }

    pub(super) fn give_up(&mut self, message: String) {
        self.failure.get_or_insert_with(|| self.world.listing.error(self.at, message));
        self.here = None;
    }

    pub(super) fn grow(&mut self, steps: usize) {
        self.world.size = self.world.size.saturating_add(steps);
        if self.world.size > self.world.limits.size || self.failure.is_some() {
            self.give_up(self.world.limits.too_large());
        }
    }

    pub(super) fn leaves(&mut self, ty: &Type) -> Vec<Leaf> {
        if ty.size().is_some_and(|size| size / 8 > self.world.limits.size as u64) {
            self.give_up(self.world.limits.too_large());
        }
        if self.failure.is_some() && ty.scalar().is_none() { Vec::new() } else { ty.unqualified().leaves() }
    }

    /// A stand-in for a value in code that cannot be reached.
    pub(super) fn nothing(&mut self, ty: &Type) -> Value {
        vec![Expr::Const(0); self.leaves(ty).len()]
    }

    pub(super) fn emit(&mut self, step: Step, label: Label) {
        self.grow(1);
        let Some(here) = self.here else { return };
        let label = match (self.frames.last().and_then(|frame| frame.shown_as.as_ref()), &step) {
            (None, _) => label,
            (Some(name), Step::Begin | Step::Plain(Command::Noop)) if label != Label::Hidden => {
                Label::Text(name.clone())
            }
            _ => Label::Hidden,
        };
        let position = self.position();
        self.here = Some(self.draft.pen(here, position).step(step, label).here);
    }

    pub(super) fn hidden(&mut self, command: Command) {
        self.emit(Step::Plain(command), Label::Hidden);
    }

    pub(super) fn fence(&mut self) {
        self.emit(Step::Plain(Command::Fence), Label::Plain);
    }

    pub(super) fn any_value(&mut self, ty: &Type, label: Label) -> Value {
        let leaves = self.leaves(ty);
        let havoc = |Leaf { ty, .. }| {
            let reg = self.temporary(ty);
            self.emit(Step::Plain(Command::Havoc { reg, ty }), label.clone());
            Expr::Reg(reg)
        };
        leaves.into_iter().map(havoc).collect()
    }

    pub(super) fn temporary(&mut self, ty: IntType) -> RegId {
        self.draft.add_register(String::new(), ty)
    }

    /// The value as it is now, whatever is assigned later.
    pub(super) fn copy(&mut self, value: Expr) -> Expr {
        if value.as_const().is_some() {
            return value;
        }
        let reg = self.temporary(IntType::WORD);
        self.hidden(Command::Assign { reg, value });
        Expr::Reg(reg)
    }

    pub(super) fn kept_small(&mut self, value: Expr) -> Expr {
        if operators(&value) > LARGEST_EXPRESSION { self.copy(value) } else { value }
    }

    pub(super) fn stop(&mut self, stop: Stop) {
        let position = self.position();
        if let Some(here) = self.here.take() {
            self.draft.pen(here, position).stop(stop);
        }
    }

    pub(super) fn refuse(&mut self, reason: impl Into<String>) {
        self.stop(Stop::Unsupported(reason.into()));
    }

    pub(super) fn leave(&mut self) -> Exits {
        self.here.take().into_iter().collect()
    }

    /// Goes on from `exits`, and from here.
    pub(super) fn gather(&mut self, mut exits: Exits) {
        exits.extend(self.here.take());
        if exits.len() > 1 {
            let joint = self.draft.add_node(self.position());
            self.lead_to(std::mem::replace(&mut exits, vec![joint]), joint);
        }
        self.here = exits.pop();
    }

    pub(super) fn lead_to(&mut self, exits: Exits, target: StateId) {
        let position = self.position();
        exits.into_iter().for_each(|exit| self.draft.pen(exit, position).end_at(target));
    }

    /// Leaves for where the condition holds, and goes on here where it does not.
    pub(super) fn leave_if(&mut self, condition: Expr) -> Exits {
        match condition.as_const() {
            Some(0) => Vec::new(),
            Some(_) => self.leave(),
            None => {
                let before = self.here;
                self.hidden(Command::Assume(condition.clone()));
                let taken = std::mem::replace(&mut self.here, before);
                self.hidden(Command::Assume(condition.negated()));
                taken.into_iter().collect()
            }
        }
    }

    /// Lowers `then` for where the condition holds, and returns its exits.
    pub(super) fn aside(&mut self, condition: Expr, then: impl FnOnce(&mut Self)) -> Exits {
        let taken = self.leave_if(condition);
        let rest = self.here.take();
        self.gather(taken);
        if self.here.is_some() {
            then(self);
        }
        std::mem::replace(&mut self.here, rest).into_iter().collect()
    }

    /// Joins paths that each have their own value.
    pub(super) fn merge(&mut self, mut paths: Vec<(StateId, Value)>, ty: &Type) -> Value {
        if paths.iter().all(|(_, value)| *value == paths[0].1) {
            self.gather(paths.iter().map(|(exit, _)| *exit).collect());
            return paths.pop().map_or_else(|| self.nothing(ty), |(_, value)| value);
        }
        let registers: Vec<RegId> = self.leaves(ty).iter().map(|leaf| self.temporary(leaf.ty)).collect();
        let mut exits = Vec::new();
        for (exit, value) in paths {
            self.here = Some(exit);
            registers.iter().zip(value).for_each(|(&reg, value)| self.hidden(Command::Assign { reg, value }));
            exits.extend(self.leave());
        }
        self.gather(exits);
        registers.into_iter().map(Expr::Reg).collect()
    }

    pub(super) fn mark(&mut self, site: Site) {
        let taken = |here: StateId| {
            let node = &self.draft.nodes[here.index()];
            node.state.site.is_some() || node.role != LoopRole::None
        };
        if self.here.is_some_and(taken) {
            self.hidden(Command::Noop);
        }
        if let Some(here) = self.here {
            let position = self.position();
            let state = &mut self.draft.nodes[here.index()].state;
            (state.site, state.position) = (Some(site), position);
        }
    }

    /// Goes on at the head of a new loop. Returns the node that leads back to it.
    pub(super) fn open_loop(&mut self) -> StateId {
        let [head, latch] = [LoopRole::Head, LoopRole::Latch].map(|role| {
            let node = self.draft.add_node(self.position());
            self.draft.nodes[node.index()].role = role;
            node
        });
        let entries = self.leave();
        self.lead_to([entries, vec![latch]].concat(), head);
        self.here = Some(head);
        latch
    }
}
