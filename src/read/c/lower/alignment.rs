//! The instructions that fault unless their address is a multiple of 16: `cmpxchg16b`, and the
//! aligned moves of vectors, which clang also takes for copies of what is declared so aligned.

use super::Lowerer;
use crate::program::{BinOp, FaultKind};
use crate::read::c::ir::{Call, Op, Operand, Type};

impl Lowerer<'_, '_> {
    pub(super) fn check_alignment(&mut self, op: &Op, address: &Operand) {
        let (ty, access) = match op {
            Op::Load { ty, access, .. } => (ty, access),
            Op::Store { value, access, .. }
            | Op::CompareExchange { expected: value, access, .. }
            | Op::Modify { value, access, .. } => (&value.ty, access),
            _ => return,
        };
        if access.ordering.is_some() && ty.store_size() == 16 {
            self.require_alignment(address, "atomic access to 16 bytes that are not aligned");
        } else if matches!(ty, Type::Vector(_)) && ty.store_size().min(access.align) >= 16 {
            self.require_alignment(address, "aligned move of a vector at an address that is not aligned");
        }
    }

    /// The call is of `memcpy`, `memmove` or `memset`.
    pub(super) fn check_copy_alignment(&mut self, call: &Call) {
        let [target, source, size, ..] = &call.arguments[..] else { return };
        if self.extended(&size.operand, false).as_const().is_some_and(|size| size >= 16) {
            for side in [target, source].into_iter().filter(|side| side.attributes.align >= Some(16)) {
                self.require_alignment(&side.operand, "copy of an over-aligned type at an address that is not aligned");
            }
        }
    }

    fn require_alignment(&mut self, address: &Operand, text: &str) {
        let address = self.scalar(address);
        // To look at the address of a private local would put it into memory.
        if self.private_bytes(&address, 1).is_some_and(|(local, at)| self.locals[local].align >= 16 && at % 16 == 0) {
            return;
        }
        let low_bits = self.op_with(BinOp::BitAnd, &address, 15);
        let is_aligned = self.op_with(BinOp::Eq, &low_bits, 0);
        self.require(&is_aligned, |lowerer| lowerer.fail(FaultKind::BadPointer, text));
    }
}
