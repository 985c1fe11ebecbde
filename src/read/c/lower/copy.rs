//! `memcpy`, `memmove` and `memset`.

use super::Lowerer;
use super::slots::Piece;
use super::word::{ADDRESS, offset};
use crate::program::{BinOp, Command, Expr, IntType, Word};
use crate::read::c::debug;
use std::collections::BTreeSet;

#[derive(Clone)]
pub enum Filling {
    From { source: Expr, may_overlap: bool },
    Byte(Expr),
}

/// The largest power of two up to 8 that the value is sure to be a multiple of.
fn unit(size: &Expr) -> u64 {
    match size {
        Expr::Const(word) => 1 << word.trailing_zeros().min(3),
        Expr::Cast(_, operand) => unit(operand),
        Expr::Binary(BinOp::Mul, a, b) => (unit(a) * unit(b)).min(8),
        Expr::Binary(BinOp::Add | BinOp::Sub, a, b) => unit(a).min(unit(b)),
        Expr::Binary(BinOp::BitAnd, a, b) => unit(a).max(unit(b)),
        Expr::Binary(BinOp::Shl, a, b) if let Some(count) = b.as_const() => (unit(a) << (count & 63).min(3)).min(8),
        _ => 1,
    }
}

impl Lowerer<'_, '_> {
    pub(super) fn fill(&mut self, target: &Expr, filling: &Filling, size: &Expr) {
        let Some(size) = size.as_const().map(|size| size as u64) else {
            return self.fill_in_loop(target, filling, size);
        };
        if let Filling::From { source, .. } = filling
            && let Some((from, to)) = self.private_bytes(source, size).zip(self.private_bytes(target, size))
        {
            return self.copy_slots(from, to, size);
        }
        if size / 8 > self.world.setting.limits.size as u64 {
            return self.refuse(format!("a copy or fill of {size} bytes is not modelled"));
        }
        let moves = self.divide(target, filling, size);
        let values: Vec<Expr> =
            moves.iter().map(|&(at, size)| self.fetch(filling, &Expr::Const(at as Word), size)).collect();
        for ((at, size), value) in moves.into_iter().zip(values) {
            self.store_word(&offset(target, at), size, value);
        }
    }

    pub(super) fn copy(&mut self, target: &Expr, source: &Expr, size: u64) {
        self.fill(target, &Filling::From { source: source.clone(), may_overlap: false }, &Expr::Const(size as Word));
    }

    fn copy_slots(&mut self, (source, from): (usize, u64), (target, to): (usize, u64), size: u64) {
        let pieces = self.slot_cuts(source, from, size).into_iter().chain((0..size).step_by(8)).collect();
        let moves = aligned_moves(&pieces, size);
        let read = |&(at, size): &(u64, u64)| self.read_piece(Piece { local: source, offset: from + at, size });
        let values: Vec<Expr> = moves.iter().map(read).collect();
        for ((at, size), value) in moves.into_iter().zip(values) {
            self.write_piece(Piece { local: target, offset: to + at, size }, value);
        }
    }

    /// Where slots start and end, from `start` on.
    fn slot_cuts(&self, local: usize, start: u64, size: u64) -> Vec<u64> {
        let slots = self.memory.get(&local).into_iter().flat_map(|slots| slots.within(start, start + size));
        slots.flat_map(|(offset, size, _)| [offset, offset + size]).filter_map(|cut| cut.checked_sub(start)).collect()
    }

    /// Moves that keep to the scalars on both sides, as far as those are known.
    fn divide(&self, target: &Expr, filling: &Filling, size: u64) -> Vec<(u64, u64)> {
        let source = if let Filling::From { source, .. } = filling { Some(source) } else { None };
        let mut cuts = BTreeSet::new();
        for address in source.into_iter().chain([target]) {
            if let Some((ty, start)) = self.pointee(address) {
                let shape = self.world.learnt.borrow_mut().types.shape(self.module, ty);
                cuts.extend(debug::cuts(&shape, debug::size_of(self.module, ty), start, size));
            }
        }
        if let Some((local, start)) =
            source.and_then(|source| self.private_bytes(source, size)).filter(|_| cuts.is_empty())
        {
            cuts.extend(self.slot_cuts(local, start, size));
        }
        aligned_moves(&cuts, size)
    }

    fn fetch(&mut self, filling: &Filling, at: &Expr, size: u64) -> Expr {
        match filling {
            Filling::From { source, .. } => {
                let address = self.op(BinOp::Add, source, at);
                self.load_word(&address, size)
            }
            Filling::Byte(byte) => {
                let byte = self.fit(byte, IntType::unsigned(8));
                self.op_with(BinOp::Mul, &byte, 0x0101_0101_0101_0101 >> (64 - 8 * size))
            }
        }
    }

    fn fill_in_loop(&mut self, target: &Expr, filling: &Filling, size: &Expr) {
        let mut backwards = None;
        if let Filling::From { source, may_overlap: true } = filling {
            let upwards = self.op(BinOp::ULt, source, target);
            backwards = self.aside(&upwards, |lowerer| {
                lowerer.fill_in_order(target, filling, size, true);
                Vec::new()
            });
        }
        self.fill_in_order(target, filling, size, false);
        let paths = backwards.into_iter().chain(self.suspend(Vec::new())).collect();
        self.merge(paths, &[]);
    }

    /// A loop over elements, or else over words with a move for each smaller part that is left.
    fn fill_in_order(&mut self, target: &Expr, filling: &Filling, size: &Expr, backwards: bool) {
        let (unit, reg) = (unit(size), self.temporary(ADDRESS));
        let (step, done) = (if unit == 1 { 8 } else { unit }, Expr::Reg(reg));
        let left = Expr::binary(BinOp::Sub, size.clone(), done.clone());
        let has_room = |length: u64| Expr::binary(BinOp::ULe, Expr::Const(length as Word), left.clone());
        let advance = |lowerer: &mut Self, length: u64| {
            let at = if backwards { lowerer.op_with(BinOp::Sub, &left, length as Word) } else { done.clone() };
            let (value, address) = (lowerer.fetch(filling, &at, length), lowerer.op(BinOp::Add, target, &at));
            lowerer.store_word(&address, length, value);
            lowerer.hidden(Command::Assign { reg, value: offset(&done, length) });
        };
        self.hidden(Command::Assign { reg, value: Expr::Const(0) });
        let latch = self.open_loop();
        self.aside(&has_room(step), |lowerer| {
            advance(lowerer, step);
            lowerer.lead_to(latch);
            Vec::new()
        });
        for length in [4, 2, 1].into_iter().filter(|_| unit == 1) {
            self.when(&has_room(length), |lowerer| advance(lowerer, length));
        }
    }
}

/// Covers `size` bytes with moves that cross no cut. Those in a gap are aligned, and as large as can be.
fn aligned_moves(cuts: &BTreeSet<u64>, size: u64) -> Vec<(u64, u64)> {
    let (mut moves, mut at) = (Vec::new(), 0);
    while at < size {
        let room = cuts.range(at + 1..).next().map_or(size, |&cut| cut.min(size)) - at;
        let is_scalar = room <= 8 && room.is_power_of_two();
        let length = if is_scalar { room } else { 1 << room.ilog2().min(at.trailing_zeros()).min(3) };
        moves.push((at, length));
        at += length;
    }
    moves
}
