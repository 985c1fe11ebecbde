//! What private locals hold. No step stands for a read or write of one.

use super::Lowerer;
use super::word::int;
use crate::program::{BinOp, Expr, Label};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// Values of 1 to 8 bytes, with their sizes, by offset. The other bytes have no value yet.
#[derive(Clone, Default, PartialEq)]
pub struct Slots(BTreeMap<u64, (u64, Expr)>);

/// The private locals that are alive, by their index.
pub type Memory = BTreeMap<usize, Rc<Slots>>;

/// 1 to 8 bytes of a private local.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Piece {
    pub local: usize,
    pub offset: u64,
    pub size: u64,
}

impl Piece {
    pub fn bits(&self) -> u32 {
        8 * self.size as u32
    }

    pub fn end(&self) -> u64 {
        self.offset + self.size
    }
}

impl Slots {
    /// The offset, size and value of each slot that has some of these bytes.
    pub fn within(&self, start: u64, end: u64) -> impl Iterator<Item = (u64, u64, &Expr)> {
        let near = self.0.range(start.saturating_sub(7)..end).map(|(&offset, (size, value))| (offset, *size, value));
        near.filter(move |&(offset, size, _)| offset + size > start)
    }

    /// The value, if these bytes are one slot.
    pub fn exactly(&self, offset: u64, size: u64) -> Option<&Expr> {
        self.0.get(&offset).filter(|slot| slot.0 == size).map(|slot| &slot.1)
    }
}

/// The pieces that are not the same in all, of the locals that are alive in all.
pub fn differences(memories: &[&Memory]) -> Vec<Piece> {
    let mut pieces = Vec::new();
    for (&local, first) in memories[0] {
        if memories.iter().all(|memory| memory.get(&local).is_none_or(|slots| Rc::ptr_eq(slots, first))) {
            continue;
        }
        let Some(all) = memories.iter().map(|memory| memory.get(&local)).collect::<Option<Vec<_>>>() else { continue };
        let slots = all.iter().flat_map(|slots| &slots.0);
        let cuts: BTreeSet<u64> = slots.flat_map(|(&offset, (size, _))| [offset, offset + size]).collect();
        for (&offset, &end) in cuts.iter().zip(cuts.iter().skip(1)) {
            let mut held = all.iter().map(|slots| slots.within(offset, end).next());
            let first = held.next().flatten();
            if held.any(|other| other != first) {
                pieces.push(Piece { local, offset, size: end - offset });
            }
        }
    }
    pieces
}

impl Lowerer<'_, '_> {
    /// Bytes that have no value get any, and keep it.
    pub(super) fn read_piece(&mut self, piece: Piece) -> Expr {
        let Some(slots) = self.memory.get(&piece.local).cloned() else { return Expr::Const(0) };
        if let Some(value) = slots.exactly(piece.offset, piece.size) {
            return value.clone();
        }
        let (mut parts, mut next) = (Vec::new(), piece.offset);
        for (offset, size, value) in slots.within(piece.offset, piece.end()) {
            if offset > next {
                parts.push(self.fill_gap(Piece { offset: next, size: offset - next, ..piece }));
            }
            let (start, end) = (offset.max(piece.offset), (offset + size).min(piece.end()));
            parts.push((self.op_with(BinOp::UShr, value, 8 * (start - offset) as i64), 8 * (end - start) as u32));
            next = end;
        }
        if next < piece.end() {
            parts.push(self.fill_gap(Piece { offset: next, size: piece.end() - next, ..piece }));
        }
        self.concatenate(&parts).swap_remove(0)
    }

    fn fill_gap(&mut self, gap: Piece) -> (Expr, u32) {
        let ty = self.piece_type(gap).unwrap_or(int(gap.bits(), gap.size >= 4));
        let value = self.havoc(ty, Label::Hidden);
        self.write_piece(gap, value.clone());
        (value, gap.bits())
    }

    pub(super) fn write_piece(&mut self, piece: Piece, value: Expr) {
        let mut pointed = Vec::new();
        self.private_addresses(&value, &mut pointed);
        self.holders.extend(pointed.into_iter().map(|target| (piece.local, target)));
        self.clear(piece.local, piece.offset, piece.end());
        if let Some(slots) = self.memory.get_mut(&piece.local) {
            Rc::make_mut(slots).0.insert(piece.offset, (piece.size, value));
        }
    }

    /// Leaves these bytes with no value.
    pub(super) fn clear(&mut self, local: usize, start: u64, end: u64) {
        let Some(mut shared) = self.memory.remove(&local) else { return };
        let slots = Rc::make_mut(&mut shared);
        let touched: Vec<u64> = slots.within(start, end).map(|(offset, ..)| offset).collect();
        for offset in touched {
            let Some((size, value)) = slots.0.remove(&offset) else { continue };
            if offset + size > end {
                let above = self.op_with(BinOp::UShr, &value, 8 * (end - offset) as i64);
                slots.0.insert(end, (offset + size - end, above));
            }
            if offset < start {
                slots.0.insert(offset, (start - offset, value));
            }
        }
        self.memory.insert(local, shared);
    }
}
