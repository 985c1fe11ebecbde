//! Loops. Each keeps one head and one back edge, so that a bound counts its rounds.
//!
//! What a round changes gets a register at the head. That is found by trying: the loop is lowered
//! again until its back edge brings nothing new. A counted loop in the library or a system header is
//! unrolled instead, since the user's bound is not meant for it.

use super::paths::Path;
use super::plan::successors;
use super::slots::{Memory, Piece, differences};
use super::word::int;
use super::{Lowerer, key_within};
use crate::program::{Command, Expr, RegId, StateId};
use crate::read::c::draft::{Key, LoopRole};
use crate::read::c::ir::{BlockId, Origin};
use std::collections::BTreeMap;
use std::ops::Range;

/// A loop that needs more rounds or steps than this is left a loop.
const ROUNDS_IN_LIBRARY: usize = 4096;
const ROUNDS_IN_HEADER: usize = 64;
const UNROLLED_STEPS: usize = 50_000;

/// What earlier attempts have shown of a loop.
#[derive(Default)]
pub struct Habits {
    /// The offset and size of what a round may change, by local.
    changes: BTreeMap<Key, Vec<(u64, u64)>>,
    is_too_long: bool,
}

/// Enough to take back all that is lowered later.
struct Checkpoint {
    nodes: usize,
    edges: usize,
    size: usize,
    arrivals: BTreeMap<BlockId, Vec<Path>>,
    returns: usize,
    blocks: usize,
}

impl Lowerer<'_, '_> {
    /// Lowers the loop that is this part of the function's order.
    pub(super) fn run_loop(&mut self, part: Range<usize>) {
        let frame = self.frame();
        let (head, key) = (frame.plan.order[part.start], key_within(frame.key, ("loop", part.start)));
        if frame.origin != Origin::User && self.side_entry(&part).is_none() && frame.plan.is_closed(&part) {
            let outer = frame.rounds;
            self.unroll(&part, key);
            self.frame_mut().rounds = outer;
        }
        if !self.frame().arrivals.contains_key(&head) && self.side_entry(&part).is_none() {
            return;
        }
        let start = self.checkpoint();
        while !self.try_loop(&part, key) && self.failure.is_none() {
            self.roll_back(&start);
        }
    }

    /// A path that jumps into the middle of the loop.
    fn side_entry(&self, part: &Range<usize>) -> Option<&Path> {
        let frame = self.frame();
        let is_inside = |block: &BlockId| (part.start + 1..part.end).contains(&frame.plan.rank[block.0]);
        frame.arrivals.iter().find(|(block, _)| is_inside(block))?.1.first()
    }

    fn checkpoint(&self) -> Checkpoint {
        let (frame, nodes, edges) = (self.frame(), self.draft.nodes.len(), self.draft.edges.len());
        let (arrivals, returns, blocks) = (frame.arrivals.clone(), frame.returns.len(), frame.blocks.len());
        Checkpoint { nodes, edges, size: self.world.size, arrivals, returns, blocks }
    }

    fn roll_back(&mut self, to: &Checkpoint) {
        self.draft.nodes.truncate(to.nodes);
        self.draft.edges.truncate(to.edges);
        (self.here, self.world.size) = (None, to.size);
        let frame = self.frame_mut();
        frame.arrivals = to.arrivals.clone();
        frame.returns.truncate(to.returns);
        frame.blocks.truncate(to.blocks);
    }

    /// Goes on at the head of a new loop. Returns the node that leads back to it.
    pub(super) fn open_loop(&mut self) -> StateId {
        let position = self.position();
        let [head, latch] = [LoopRole::Head, LoopRole::Latch].map(|role| {
            let node = self.draft.add_node(position);
            self.draft.nodes[node.index()].role = role;
            node
        });
        self.lead_to(head);
        self.draft.pen(latch, position).end_at(head);
        self.here = Some(head).filter(|_| self.failure.is_none());
        latch
    }

    /// Returns whether the head had a register for all that a round changes.
    fn try_loop(&mut self, part: &Range<usize>, key: Key) -> bool {
        let head = self.frame().plan.order[part.start];
        let entering = self.gather(head);
        if self.here.is_none() {
            self.memory = self.side_entry(part).map(|path| path.memory.clone()).unwrap_or_default();
        }
        self.move_to_loop(part);
        let pieces = self.changed_pieces(key);
        let mut types: Vec<_> = self.phi_widths(head).into_iter().map(|bits| int(bits, bits > 1)).collect();
        let signed = |piece: Piece| self.piece_type(piece).map_or(piece.size >= 4, |ty| ty.signed);
        types.extend(pieces.iter().map(|&piece| int(piece.bits(), signed(piece))));
        let registers: Vec<RegId> = types.into_iter().map(|ty| self.temporary(ty)).collect();
        self.carry(&registers, entering, &pieces);
        let latch = self.open_loop();
        let mut values: Vec<Expr> = registers.iter().copied().map(Expr::Reg).collect();
        let held = values.split_off(values.len() - pieces.len());
        pieces.iter().zip(held).for_each(|(&piece, value)| self.write_piece(piece, value));
        let assumed = self.memory.clone();

        self.run_instructions(head, values);
        self.run_blocks(part.start + 1..part.end);
        let again = self.gather(head);
        if self.here.is_some() && self.learn_changes(key, &assumed) {
            return false;
        }
        self.carry(&registers, again, &pieces);
        self.lead_to(latch);
        true
    }

    /// The head is where the loop is written.
    fn move_to_loop(&mut self, part: &Range<usize>) {
        let (frame, module) = (self.frame(), self.module);
        let head = frame.plan.order[part.start];
        let latches = frame.plan.order[part.clone()].iter().filter(|&&it| successors(frame.body, it).contains(&head));
        let ids = latches.filter_map(|latch| frame.body.blocks[latch.0].instructions.last()?.loop_id);
        let written = ids.flat_map(|id| module.node(id).items()).filter_map(|item| item.node());
        let first = frame.body.blocks[head.0].instructions.iter().filter_map(|instruction| instruction.location);
        let location = written.chain(first).find(|&id| module.location(id).is_some_and(|it| it.line != 0));
        let frame = self.frame_mut();
        (frame.at, frame.location) = ((head, 0), location.or(frame.location));
    }

    fn changed_pieces(&self, key: Key) -> Vec<Piece> {
        let learnt = self.world.learnt.borrow();
        let mut pieces = Vec::new();
        for &local in self.memory.keys() {
            let changes = learnt.loops.get(&key).and_then(|habits| habits.changes.get(&self.locals[local].key));
            pieces.extend(changes.into_iter().flatten().map(|&(offset, size)| Piece { local, offset, size }));
        }
        pieces
    }

    /// Returns whether memory differs from what the head assumed, in bytes that have no register.
    fn learn_changes(&mut self, key: Key, assumed: &Memory) -> bool {
        let mut learnt = self.world.learnt.borrow_mut();
        let (habits, mut is_new) = (learnt.loops.entry(key).or_default(), false);
        for piece in differences(&[assumed, &self.memory]) {
            let known = habits.changes.entry(self.locals[piece.local].key).or_default();
            let is_known = |byte: &u64| known.iter().any(|&(offset, size)| (offset..offset + size).contains(byte));
            let bytes: Vec<u64> = (piece.offset..piece.end()).filter(|byte| !is_known(byte)).collect();
            known.extend(bytes.chunk_by(|a, b| a + 1 == *b).map(|run| (run[0], run.len() as u64)));
            is_new |= !bytes.is_empty();
        }
        is_new
    }

    /// Sets the head's registers, all at once, to the values of its phis and then of the pieces.
    fn carry(&mut self, registers: &[RegId], mut values: Vec<Expr>, pieces: &[Piece]) {
        if self.here.is_none() {
            return;
        }
        values.extend(pieces.iter().map(|&piece| self.read_piece(piece)));
        let fitted = |(&reg, value): (&RegId, Expr)| (reg, self.fit(&value, self.draft.registers[reg.index()].ty));
        let mut moves: Vec<(RegId, Expr)> = registers.iter().zip(values).map(fitted).collect();
        moves.retain(|(reg, value)| *value != Expr::Reg(*reg));
        for index in 0..moves.len() {
            let mut reads_earlier = false;
            moves[index].1.for_each_register(&mut |read| reads_earlier |= moves[..index].iter().any(|it| it.0 == read));
            if reads_earlier {
                moves[index].1 = self.named(moves[index].1.clone());
            }
        }
        moves.into_iter().for_each(|(reg, value)| self.hidden(Command::Assign { reg, value }));
    }

    /// Lowers round after round for as long as constants steer the loop. What is left of it waits
    /// at its head.
    fn unroll(&mut self, part: &Range<usize>, key: Key) {
        if self.world.learnt.borrow().loops.get(&key).is_some_and(|habits| habits.is_too_long) {
            return;
        }
        let (start, head) = (self.checkpoint(), self.frame().plan.order[part.start]);
        let rounds = if self.frame().origin == Origin::Library { ROUNDS_IN_LIBRARY } else { ROUNDS_IN_HEADER };
        let outer = self.frame().rounds;
        for round in 0..=rounds {
            self.frame_mut().rounds = key_within(outer, round);
            if !self.frame().arrivals.contains_key(&head) || self.failure.is_some() {
                return;
            }
            let before = self.checkpoint();
            if !self.counted_round(part) {
                return self.roll_back(&before);
            }
            if self.world.size - start.size > UNROLLED_STEPS {
                break;
            }
        }
        self.world.learnt.borrow_mut().loops.entry(key).or_default().is_too_long = true;
        self.roll_back(&start);
    }

    /// Returns whether the round is the last, or a constant decided that it is not and a counter moved.
    fn counted_round(&mut self, part: &Range<usize>) -> bool {
        let (head, decided) = (self.frame().plan.order[part.start], self.frame().decided.len());
        let values = self.gather(head);
        let before = self.memory.clone();
        self.run_instructions(head, values.clone());
        self.run_blocks(part.start + 1..part.end);
        let again = self.gather(head);
        let Some(path) = self.suspend(again) else { return true };
        let frame = self.frame_mut();
        let leaves = |block| successors(frame.body, block).iter().any(|to| !part.contains(&frame.plan.rank[to.0]));
        let is_steered = frame.decided[decided..].iter().any(|&block| leaves(block));
        let counts = |old: Option<&Expr>, new: Option<&Expr>| {
            old != new && [old, new].iter().all(|value| value.is_some_and(|value| value.as_const().is_some()))
        };
        let has_moved = values.iter().zip(&path.value).any(|(old, new)| counts(Some(old), Some(new)))
            || differences(&[&before, &path.memory]).into_iter().any(|Piece { local, offset, size }| {
                counts(before[&local].exactly(offset, size), path.memory[&local].exactly(offset, size))
            });
        frame.arrivals.insert(head, vec![path]);
        is_steered && has_moved
    }
}
