//! Hands out the threads and blocks of each pool in turn, and offers the blocks that were freed.

use super::guards::plus;
use super::lifetimes::mark;
use super::{Expander, constant};
use crate::program::{BinOp, Block, Command, Expr, Label, Pool, RegId, Stop, Thread, Word};
use crate::read::c::draft::{Allocate, Direction, Spawn, Step};
use crate::read::c::link::analysis::{Fact, GRAIN, Site, Value, size_class};
use crate::read::c::link::header;
use crate::read::c::objects::{ObjectId, Objects, pointers_into};
use std::ops::Range;

/// [`size_class`] at run time.
fn class(size: Expr) -> Expr {
    if let Some(size) = size.as_const() {
        return Expr::Const(size_class(size));
    }
    let grains = Expr::binary(BinOp::UShr, plus(size, 7), Expr::Const(GRAIN.ilog2().into()));
    Expr::binary(BinOp::Add, grains.clone(), grains.negated())
}

impl<'a> Expander<'a> {
    fn site(&self, edge: usize) -> &'a Site {
        &self.findings.pools.sites[&(self.out.thread, edge)]
    }

    /// Draws a branch for each item, taken by one run of the step, and goes on where they meet.
    fn in_turn(&mut self, site: &Site, exhausted: Stop, mut hand_out: impl FnMut(&mut Self, ObjectId)) {
        let (start, after) = (self.here, self.out.draft.add_node(self.position));
        let counter = (site.items.len() > 1 || site.cut_at.is_some()).then(|| self.temporary());
        let items = site.items.iter().copied().map(Some).chain(site.cut_at.map(|_| None));
        for (taken, item) in (0..).zip(items) {
            self.here = start;
            if let Some(reg) = counter {
                self.hidden(Command::Assume(Expr::binary(BinOp::Eq, Expr::Reg(reg), Expr::Const(taken))));
            }
            let Some(item) = item else {
                self.stop(exhausted);
                break;
            };
            counter.into_iter().for_each(|reg| self.hidden(constant(reg, taken + 1)));
            hand_out(self, item);
            self.end_at(after);
        }
        self.here = after;
    }

    pub(super) fn spawn(&mut self, edge: usize, spawn: &Spawn, label: Label) {
        self.in_turn(self.site(edge), Stop::Cut("threads made over and over".into()), |this, control| {
            let thread = this.findings.threads.iter().find(|thread| thread.control == control);
            if thread.and_then(|thread| thread.argument()?.single()).is_none() {
                this.store_header(control, header::ARGUMENT, this.folded(&spawn.argument), Label::Hidden);
            }
            this.hidden(constant(spawn.result, this.objects.address(control)));
        });
        self.show(label);
    }

    pub(super) fn argument(&mut self, reg: RegId) {
        let thread = &self.findings.threads[self.out.thread];
        match thread.argument().and_then(Value::single) {
            Some(word) => self.hidden(constant(reg, word)),
            None => self.on_header(
                &Expr::Const(0),
                &[thread.control],
                header::ARGUMENT,
                Direction::Load(reg),
                Label::Hidden,
            ),
        }
    }

    pub(super) fn allocate(&mut self, edge: usize, allocate: &Allocate, fact: &Fact, label: Label) {
        let (site, size) = (self.site(edge), self.folded(&allocate.size));
        let size = self.named(size);
        let [fresh, after] = [(); 2].map(|()| self.out.draft.add_node(self.position));
        let start = self.here;
        self.end_at(fresh);
        // A thread that picks a block which it cannot have takes a fresh one, and so is never blocked.
        for &id in &site.reusable {
            self.here = start;
            let life = self.load_header(&Expr::Const(id.region()), &[id], header::LIFE);
            self.require(Expr::binary(BinOp::Eq, life, Expr::Const(mark(self.out.thread))), |this| this.end_at(fresh));
            let had = self.block_size(id);
            self.require(Expr::binary(BinOp::Eq, class(had), class(size.clone())), |this| this.end_at(fresh));
            self.hand_out(id, allocate, &size, &label);
            self.wipe(id, allocate.zeroed);
            self.end_at(after);
        }
        for &id in &site.growable {
            self.here = start;
            let is_old = Expr::binary(BinOp::Eq, self.folded(&allocate.grows), Expr::Const(self.objects.address(id)));
            self.require(is_old, |this| this.end_at(fresh));
            self.set_size(id, &size);
            self.hidden(constant(allocate.result, self.objects.address(id)));
            self.end_at(after);
        }
        self.here = fresh;
        self.in_turn(site, self.exhausted(site), |this, id| this.hand_out(id, allocate, &size, &label));
        self.end_at(after);
        self.here = after;
        self.out.shown.extend(fact.value.clone());
    }

    fn hand_out(&mut self, id: ObjectId, allocate: &Allocate, size: &Expr, label: &Label) {
        self.give_life(id, &allocate.called);
        self.set_size(id, size);
        let label = if self.mortals.contains(&id) { Label::Hidden } else { label.clone() };
        self.emit(Step::Plain(constant(allocate.result, self.objects.address(id))), label);
    }

    fn set_size(&mut self, id: ObjectId, size: &Expr) {
        if self.findings.pools.blocks[&id].sizes().single().is_none() {
            self.store_header(id, header::SIZE, size.clone(), Label::Hidden);
        }
    }

    /// A spare block stands in for a fresh one only if it has the size that is asked for. The thread
    /// that it was kept for does not matter, since `free` could as well have guessed this one.
    fn exhausted(&self, site: &Site) -> Stop {
        let what = "memory allocated over and over".to_owned();
        let spare: Vec<Word> = (0..self.findings.threads.len()).map(mark).collect();
        let block = |&id: &ObjectId| {
            let Range { start, end } = pointers_into(id.region());
            Block { start, end: end - 1, life: id.region() + header::LIFE, spare: spare.clone() }
        };
        let is_like_fresh = |id: &&ObjectId| {
            let sizes = self.findings.pools.blocks[id].sizes();
            let classes = |sizes: [Word; 2]| sizes.map(size_class);
            site.asked.is_some_and(|asked| {
                asked.lo() >= 0 && classes([asked.lo(), asked.hi()]) == classes([sizes.hi(), sizes.lo()])
            })
        };
        let blocks: Vec<Block> = site.reusable.iter().filter(is_like_fresh).map(block).collect();
        if blocks.is_empty() { Stop::Cut(what) } else { Stop::Exhausted(Pool { what, blocks: blocks.into() }) }
    }
}

/// A block counts as spare only if a search can see each pointer to it.
pub fn keep_visible_blocks(threads: &mut [Thread], objects: &Objects, is_visible: impl Fn(ObjectId) -> bool) {
    for state in threads.iter_mut().flat_map(|thread| &mut thread.states) {
        if let Some(Stop::Exhausted(Pool { blocks, .. })) = &mut state.stop {
            *blocks =
                blocks.iter().filter(|block| objects.around(block.life).is_some_and(&is_visible)).cloned().collect();
        }
    }
}
