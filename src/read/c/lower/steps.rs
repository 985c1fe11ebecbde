//! Adding steps at the current place.

use super::Lowerer;
use crate::program::error::Diagnostic;
use crate::program::{Command, Expr, FaultKind, IntType, Label, RegId, Site, Stop};
use crate::read::c::debug;
use crate::read::c::draft::Step;
use crate::read::c::ir::Origin;

/// A refusal names this many of the calls that lead to it.
const CALLS_SHOWN: usize = 8;

impl Lowerer<'_, '_> {
    pub(super) fn give_up(&mut self, message: String) {
        let position = self.position();
        self.failure.get_or_insert_with(|| Diagnostic::into(self.world.places.diagnostic(position, message)));
        self.here = None;
    }

    /// Counts work against the limit, and heeds the stop flag.
    pub(super) fn grow(&mut self, steps: usize) {
        self.world.size = self.world.size.saturating_add(steps);
        if self.failure.is_none() {
            self.failure = self.world.setting.stop.poll().err();
        }
        if self.failure.is_some() {
            self.here = None;
        } else if self.world.size > self.world.setting.limits.size {
            self.give_up(self.world.setting.limits.too_large());
        }
    }

    pub(super) fn emit(&mut self, step: Step, label: Label) {
        self.grow(1);
        let Some(here) = self.here else { return };
        let in_library = self.frames.last().is_some_and(|frame| frame.origin == Origin::Library);
        let label = if in_library && label == Label::Plain { Label::Hidden } else { label };
        let position = self.position();
        self.here = Some(self.draft.pen(here, position).step(step, label).here);
    }

    pub(super) fn hidden(&mut self, command: Command) {
        self.emit(Step::Plain(command), Label::Hidden);
    }

    pub(super) fn fence(&mut self) {
        self.emit(Step::Plain(Command::Fence), Label::Plain);
    }

    pub(super) fn temporary(&mut self, ty: IntType) -> RegId {
        self.draft.add_register(String::new(), ty)
    }

    pub(super) fn havoc(&mut self, ty: IntType, label: Label) -> Expr {
        let reg = self.temporary(ty);
        self.emit(Step::Plain(Command::Havoc { reg, ty }), label);
        Expr::Reg(reg)
    }

    /// Goes on only where the condition is not 0.
    pub(super) fn assume(&mut self, condition: Expr) {
        match condition.as_const() {
            Some(0) => self.here = None,
            Some(_) => {}
            None => self.hidden(Command::Assume(condition)),
        }
    }

    pub(super) fn mark(&mut self, site: Site) {
        self.hidden(Command::Noop);
        if let Some(here) = self.here {
            self.draft.nodes[here.index()].state.site = Some(site);
        }
    }

    pub(super) fn stop(&mut self, stop: Stop) {
        let position = self.position();
        if let Some(here) = self.here.take() {
            self.draft.pen(here, position).stop(stop);
        }
    }

    pub(super) fn fail(&mut self, kind: FaultKind, text: impl Into<String>) {
        self.stop(Stop::fault(kind, text));
    }

    /// The computation is discarded, or the process is over.
    pub(super) fn abandon(&mut self) {
        if self.world.setting.hangs {
            self.stop(Stop::Abandoned);
        }
        self.here = None;
    }

    pub(super) fn refuse(&mut self, reason: impl Into<String>) {
        let reason = self.with_calls(reason.into());
        self.stop(Stop::Unsupported(reason));
    }

    /// Adds the calls that lead here from the user's own line, where the position is.
    pub(super) fn with_calls(&self, reason: String) -> String {
        let outside = self.frames.iter().rev().take_while(|frame| frame.origin != Origin::User);
        let in_headers = outside.filter(|frame| frame.origin == Origin::System);
        let mut names: Vec<_> = in_headers.map(|frame| debug::symbol_name(self.module, frame.function)).collect();
        names.dedup();
        names.reverse();
        if names.len() > CALLS_SHOWN {
            names.splice(CALLS_SHOWN / 2..names.len() - CALLS_SHOWN / 2, ["...".to_owned()]);
        }
        if names.is_empty() { reason } else { format!("{reason} (reached through {})", names.join(" > ")) }
    }
}
