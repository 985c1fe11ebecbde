//! `memset`, `memcpy`, `memmove` and `memcmp`.
//!
//! A cell of memory holds a scalar and not bytes, so these work on the scalars of the type that
//! their pointers had. Where such a scalar is only a part of a cell, the access is refused as mixed-size.

use super::place::{Place, plus};
use super::{Lowerer, Value};
use crate::program::{BinOp, Command, Expr, IntType, StateId, Word};
use crate::read::c::builtin::Builtin;
use crate::read::c::tree::Term;
use crate::read::c::types::{ADDRESS, Leaf, Type, size_of};

const NOT_WHOLE: &str = "`memset`, `memcpy` and `memcmp` are modelled only on whole scalars of a known type";

/// One call, while it is lowered.
struct Job<'b> {
    builtin: &'b Builtin,
    target: Expr,
    /// For `memset`, the byte.
    source: Expr,
    /// The ways out of `memcmp` at a difference, with the result.
    differences: Vec<(StateId, Value)>,
}

impl Lowerer<'_, '_> {
    pub(super) fn on_memory(&mut self, builtin: &Builtin, arguments: &[Term]) -> Value {
        let [target, source, size] = [0, 1, 2].map(|index| self.scalar(&arguments[index]));
        let pointers = &[&target, &source][..if *builtin == Builtin::Fill { 1 } else { 2 }];
        let known = pointers.iter().filter_map(|&pointer| self.pointees.get(pointer).cloned());
        let element = known.max_by_key(Type::size).or(self.allocating.clone()).filter(|ty| ty.size() > Some(0));
        let leaves = size.as_const().and_then(|size| {
            let declared = pointers.iter().filter_map(|pointer| self.declared_leaves(pointer, size as u64));
            let declared = declared.min_by_key(Vec::len);
            // A buffer of bytes takes the scalars that are copied into it.
            let typed = element.as_ref().and_then(|element| self.leaves_within(element, 0, size as u64));
            declared.into_iter().chain(typed).min_by_key(|leaves| leaves.iter().all(|leaf| size_of(leaf.ty) == 1))
        });
        // An array of bytes may be an arena for wider objects, and a word can be divided but a byte not.
        let is_aligned = [&target, &size].iter().all(|word| word.as_const().is_some_and(|word| word % 8 == 0));
        let leaves = match leaves {
            Some(bytes) if *builtin == Builtin::Fill && is_aligned && size.as_const() == Some(bytes.len() as Word) => {
                self.leaves_within(&Type::SIZE, 0, bytes.len() as u64)
            }
            leaves => leaves,
        };
        let mut job = Job { builtin, target, source, differences: Vec::new() };
        match (leaves, element) {
            (Some(leaves), _) => self.on_leaves(&mut job, &Expr::Const(0), &leaves),
            (None, Some(element)) => self.on_elements(&mut job, &element, size),
            (None, None) => self.refuse(NOT_WHOLE),
        }
        if *builtin != Builtin::Compare {
            return vec![job.target];
        }
        job.differences.extend(self.here.take().map(|exit| (exit, vec![Expr::Const(0)])));
        self.merge(job.differences, &Type::INT)
    }

    /// The scalars in `size` bytes from a constant address.
    fn declared_leaves(&mut self, pointer: &Expr, size: u64) -> Option<Vec<Leaf>> {
        let (object, offset) = self.world.objects.locate(pointer.as_const()?)?;
        let whole = &self.world.objects[object].ty;
        let element = Some(whole.element().unwrap_or(whole).clone()).filter(|ty| !ty.is_void())?;
        self.leaves_within(&element, u64::try_from(offset).ok()?.checked_rem(element.size()?)?, size)
    }

    /// The scalars in `size` bytes from `start` in an array of `element`, unless that splits one.
    fn leaves_within(&mut self, element: &Type, start: u64, size: u64) -> Option<Vec<Leaf>> {
        let end = start.checked_add(size)?;
        let mut leaves = self.leaves(&element.clone().array(Some(end.div_ceil(element.size()?))));
        leaves.retain(|leaf| leaf.offset < end && leaf.offset + size_of(leaf.ty) > start);
        let moved = |leaf: Leaf| {
            let is_whole = leaf.offset >= start && leaf.offset + size_of(leaf.ty) <= end;
            is_whole.then(|| Leaf { offset: leaf.offset - start, ..leaf })
        };
        leaves.into_iter().map(moved).collect()
    }

    /// A size that is known only at run time takes a loop over the elements.
    fn on_elements(&mut self, job: &mut Job<'_>, element: &Type, size: Expr) {
        let (step, leaves) = (Expr::Const(element.size().unwrap_or(1) as Word), self.leaves(element));
        self.aside(Expr::binary(BinOp::URem, size.clone(), step.clone()), |lowerer| lowerer.refuse(NOT_WHOLE));
        let reg = self.temporary(ADDRESS);
        self.hidden(Command::Assign { reg, value: Expr::Const(0) });
        let (latch, done) = (self.open_loop(), Expr::Reg(reg));
        let finished = self.leave_if(Expr::binary(BinOp::ULe, size.clone(), done.clone()));
        let mut moved = Vec::new();
        if *job.builtin == (Builtin::Copy { may_overlap: true }) {
            let from_end = Expr::binary(BinOp::Sub, size, plus(done.clone(), step.clone()));
            let upwards = Expr::binary(BinOp::ULt, job.source.clone(), job.target.clone());
            moved = self.aside(upwards, |lowerer| lowerer.on_leaves(job, &from_end, &leaves));
        }
        self.on_leaves(job, &done, &leaves);
        self.gather(moved);
        self.hidden(Command::Assign { reg, value: plus(done, step) });
        let again = self.leave();
        self.lead_to(again, latch);
        self.gather(finished);
    }

    fn on_leaves(&mut self, job: &mut Job<'_>, start: &Expr, leaves: &[Leaf]) {
        let at = |pointer: &Expr, leaf: &Leaf| {
            Place::memory(plus(pointer.clone(), start.clone())).part(leaf.offset, None).divisible()
        };
        if *job.builtin == Builtin::Compare {
            for leaf in leaves {
                let [a, b] = [&job.target, &job.source].map(|pointer| self.read_scalar(&at(pointer, leaf), leaf.ty));
                let differ = Expr::binary(BinOp::Ne, a.clone(), b.clone());
                self.aside(differ, |lowerer| lowerer.compare_bytes([a, b], leaf.ty, &mut job.differences));
            }
            return;
        }
        let byte = Expr::cast(IntType::unsigned(8), job.source.clone());
        let repeated = Expr::binary(BinOp::Mul, byte, Expr::Const(0x0101_0101_0101_0101));
        let value = |leaf: &Leaf| match job.builtin {
            Builtin::Fill => Expr::cast(leaf.ty, repeated.clone()),
            _ => self.read_scalar(&at(&job.source, leaf), leaf.ty),
        };
        let values: Vec<Expr> = leaves.iter().map(value).collect();
        leaves.iter().zip(values).for_each(|(leaf, value)| self.write_scalar(&at(&job.target, leaf), leaf.ty, value));
    }

    /// Of two words that differ, the lowest byte that differs decides.
    fn compare_bytes(&mut self, words: [Expr; 2], ty: IntType, differences: &mut Vec<(StateId, Value)>) {
        for shift in (0..size_of(ty) as Word).map(|index| Expr::Const(8 * index)) {
            let byte = |word| Expr::cast(IntType::unsigned(8), Expr::binary(BinOp::Shr, word, shift.clone()));
            let [a, b] = words.clone().map(byte);
            let difference = Expr::binary(BinOp::Sub, a, b);
            let exits = self.leave_if(difference.clone());
            differences.extend(exits.into_iter().map(|exit| (exit, vec![difference.clone()])));
        }
    }
}
