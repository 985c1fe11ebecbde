//! The arguments after a `...`. clang writes `va_arg` out for the System V convention, so they are
//! put where that has them.

use super::Lowerer;
use super::call::Given;
use super::word::offset;
use crate::program::{Expr, Word};
use crate::read::c::ir::{SymbolKind, Type};
use std::ops::Range;

/// Where the general and the vector registers are saved, and the size of one.
const SAVED: [(Range<u64>, u64); 2] = [(0..48, 8), (48..176, 16)];

impl Given {
    /// Which of [`SAVED`] it is passed in, if there is room.
    fn class(&self) -> Option<usize> {
        match self.ty {
            _ if self.attributes.byval.is_some() || self.ty.size() > 16 => None,
            Type::Int(_) | Type::Ptr => Some(0),
            Type::Float(80) => None,
            _ => Some(1),
        }
    }

    /// Its size and alignment.
    fn on_stack(&self) -> (u64, u64) {
        let ty = self.attributes.byval.as_ref().unwrap_or(&self.ty);
        let align = self.attributes.byval.as_ref().and(self.attributes.align).unwrap_or(ty.align());
        // Before clang 18, the IR aligns an `i128` to 8 bytes, though `va_arg` does not.
        (ty.size(), if *ty == Type::Int(128) { 16 } else { align.clamp(8, 64) })
    }

    /// Takes its registers from those that are `next`, and gives the offset of the first.
    fn in_registers(&self, next: &mut [u64; 2]) -> Option<u64> {
        let class = self.class()?;
        let end = next[class] + self.ty.size().next_multiple_of(SAVED[class].1);
        (end <= SAVED[class].0.end).then(|| std::mem::replace(&mut next[class], end))
    }
}

impl Lowerer<'_, '_> {
    /// Points a `va_list` at one local that has the saved registers, and after them the stack.
    pub(super) fn start_variadic(&mut self, list: &Expr) {
        let SymbolKind::Function(function) = &self.module.symbol(self.frame().function).kind else { return };
        let (arguments, mut next) = (self.frame().arguments.clone(), SAVED.map(|(saved, _)| saved.start));
        let (fixed, variadic) = arguments.split_at(function.parameters.len().min(arguments.len()));
        fixed.iter().for_each(|given| _ = given.in_registers(&mut next));
        let (first, stack) = (next, SAVED[1].0.end.next_multiple_of(64));
        let (mut top, mut size, mut placed) = (stack, 0, Vec::new());
        for given in variadic {
            let (length, align) = given.on_stack();
            let at = given.in_registers(&mut next).unwrap_or_else(|| {
                let at = top.next_multiple_of(align);
                top = at.saturating_add(length).min(1 << 40);
                at
            });
            size = at.saturating_add(length).min(1 << 40).next_multiple_of(8).max(size);
            placed.push((at, given));
        }
        let area = self.declare(None, size, 64);
        for (at, given) in placed {
            match (&given.attributes.byval, given.value.first()) {
                (Some(ty), Some(source)) => self.copy(&offset(&area, at), source, ty.size()),
                _ => self.store(&offset(&area, at), &given.ty, &given.value),
            }
        }
        self.store_word(list, 4, Expr::Const(first[0] as Word));
        self.store_word(&offset(list, 4), 4, Expr::Const(first[1] as Word));
        self.store_word(&offset(list, 8), 8, offset(&area, stack));
        self.store_word(&offset(list, 16), 8, area);
    }
}
