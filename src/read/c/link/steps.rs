//! What the linker asks of a step.

use crate::program::{Expr, RegId};
use crate::read::c::draft::{Access, Allocate, Callee, Direction, Spawn, Step};

impl Access {
    pub(super) fn size(&self) -> u64 {
        self.ty.bits.div_ceil(8).into()
    }

    pub(super) fn is_store(&self) -> bool {
        matches!(self.direction, Direction::Store(_))
    }
}

impl Step {
    /// Visits the registers that the step reads.
    pub(super) fn for_each_operand(&self, visit: &mut impl FnMut(RegId)) {
        self.for_each_expr(&mut |expr| expr.for_each_register(visit));
    }

    pub(super) fn for_each_expr(&self, visit: &mut impl FnMut(&Expr)) {
        let exprs: &[&Expr] = match self {
            Step::Plain(command) => return command.for_each_expr(visit),
            Step::Access(Access { address, direction: Direction::Store(value), .. }) => &[address, value],
            Step::Allocate(Allocate { size, align, grows, .. }) => &[size, align, grows],
            Step::Access(Access { address: only, .. })
            | Step::Touch(only)
            | Step::Free { pointer: only, .. }
            | Step::SizeOf { pointer: only, .. }
            | Step::Spawn(Spawn { argument: only, .. })
            | Step::Launch(only)
            | Step::Joined(only)
            | Step::Callee(Callee { pointer: only, .. }) => &[only],
            Step::Begin | Step::End | Step::Enter(_) | Step::Leave(..) | Step::Argument(_) => &[],
        };
        exprs.iter().for_each(|expr| visit(expr));
    }
}
