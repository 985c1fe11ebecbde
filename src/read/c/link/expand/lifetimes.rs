//! The ends of objects' lives, and the checks against them.
//!
//! An object that may be used when it is dead has a life cell, which is loaded before each such use.
//! Its stores are buffered like any other, so `free` is no fence. That loses no failure, since a
//! buffer may always drain before the load, and the load may always come just before the use.

use super::guards::{one_of, region};
use super::{Expander, constant};
use crate::program::{BinOp, Command, Expr, FaultKind, Label, RegId, Stop, Word};
use crate::read::c::draft::{Access, Direction, Step, Storage};
use crate::read::c::link::analysis::{Fact, Value};
use crate::read::c::link::header;
use crate::read::c::objects::{ObjectId, Role};
use std::collections::BTreeSet;

/// What the life cell of a freed block holds if this thread is the one that may take it next.
pub fn mark(thread: usize) -> Word {
    header::DEAD + 1 + thread as Word
}

/// The use whose life was last checked, if no other thread need have run since: the thread is in
/// an atomic section, or has made no access. To check it again would find nothing new.
#[derive(Clone, Default)]
pub struct Vouched {
    /// An address as the draft has it, or the region of the only object that it may be in.
    pointer: Option<Expr>,
    is_atomic: bool,
}

impl Vouched {
    pub fn let_others_run(&mut self) {
        self.pointer.take_if(|_| !self.is_atomic);
    }

    /// Returns whether the pointer was vouched for already.
    pub fn renew(&mut self, pointer: Expr) -> bool {
        self.pointer.replace(pointer.clone()) == Some(pointer)
    }

    pub fn after(self, step: &Step, is_only_way: bool) -> Vouched {
        let (is_atomic, keeps, target) = match step {
            Step::Plain(Command::Lock) => (true, false, None),
            Step::Plain(Command::Unlock) => (false, false, None),
            Step::Plain(command) => (self.is_atomic, command.is_local(), command.target()),
            Step::Access(Access { direction: Direction::Load(reg), .. }) => (self.is_atomic, true, Some(*reg)),
            Step::Access(_) | Step::Touch(_) | Step::Callee(_) => (self.is_atomic, true, None),
            _ => (self.is_atomic, false, None),
        };
        let mut stands = keeps && is_only_way;
        self.pointer.iter().for_each(|pointer| pointer.for_each_register(&mut |reg| stands &= Some(reg) != target));
        Vouched { pointer: self.pointer.filter(|_| stands), is_atomic }
    }
}

impl Expander<'_> {
    /// Draws steps for where the pointer, which is into one of `all`, is into one of `some`.
    fn among(&mut self, pointer: &Expr, all: &[ObjectId], some: &[ObjectId], draw: impl FnOnce(&mut Self)) {
        if all.iter().all(|id| some.contains(id)) {
            draw(self);
        } else {
            self.when(one_of(&region(pointer), some.iter().map(|id| id.region()).collect()), draw);
        }
    }

    pub(super) fn check_life(&mut self, pointer: &Expr, targets: &[ObjectId], dead: &[ObjectId], kind: FaultKind) {
        if dead.is_empty() {
            return;
        }
        let blocks = dead.iter().filter(|&&id| self.objects[id].role == Role::Block).count();
        let what = match dead {
            &[only] => self.objects[only].name.as_str(),
            _ if blocks == dead.len() => "a block",
            _ => "an object",
        };
        let text = match kind {
            FaultKind::BadFree => format!("double free of {what}"),
            _ if blocks == dead.len() => format!("use after free of {what}"),
            _ => format!("use of {what} after its life has ended"),
        };
        self.among(pointer, targets, dead, |this| {
            let life = this.load_header(pointer, dead, header::LIFE);
            this.fork(life, |this| this.stop(Stop::fault(kind, text)));
        });
    }

    pub(super) fn enter(&mut self, id: ObjectId, fact: &Fact) {
        self.give_life(id, "declaration");
        if fact.repeats {
            self.wipe(id, false);
        }
    }

    pub(super) fn give_life(&mut self, id: ObjectId, how: &str) {
        if self.mortals.contains(&id) {
            self.store_header(id, header::LIFE, Expr::Const(header::ALIVE), Label::Born(how.into()));
        }
    }

    pub(super) fn wipe(&mut self, id: ObjectId, zeroed: bool) {
        self.out.wipes.insert(self.out.draft.edges.len(), (id, zeroed));
        self.emit(Step::Enter(id), Label::Hidden);
    }

    pub(super) fn leave(&mut self, id: ObjectId, why: &str) {
        if self.mortals.contains(&id) {
            self.store_header(id, header::LIFE, Expr::Const(header::DEAD), Label::Died(why.into()));
        }
    }

    /// Goes on where the pointer is the start of a live block. Returns the blocks that it may be.
    fn check_block(
        &mut self,
        pointer: &Expr,
        value: &Value,
        storage: Storage,
        fact: &Fact,
        may_be_null: bool,
    ) -> Vec<ObjectId> {
        let blocks = self.findings.pools.starts(value, storage, self.objects);
        let starts: Vec<Word> = blocks.iter().map(|&id| self.objects.address(id)).collect();
        let is_listed = |word: Word| starts.contains(&word) || word == 0 && !may_be_null;
        if !value.parts(self.objects).all(|part| part.words.single().is_some_and(is_listed)) {
            self.require(one_of(pointer, starts.into()), |this| {
                let text = match storage {
                    Storage::Mapping => "munmap of something that is not the start of a mapping",
                    _ => "free of something that is not the start of an allocated block",
                };
                this.stop(Stop::fault(FaultKind::BadFree, text));
            });
        }
        // The lowering may end the life of a stack block both with its scope and with its function.
        if storage != Storage::Stack {
            self.check_life(pointer, &blocks, &fact.dead, FaultKind::BadFree);
        }
        blocks
    }

    pub(super) fn free(&mut self, pointer: &Expr, storage: Storage, fact: &Fact, label: Label) {
        let (pointer, value) = self.pointer(pointer, fact);
        let why = label.text().unwrap_or(if storage == Storage::Stack { "end of block" } else { "free" });
        let is_pointer = if value.contains(0) { pointer.clone() } else { Expr::Const(1) };
        self.when(is_pointer, |this| {
            let blocks = this.check_block(&pointer, &value, storage, fact, false);
            let mortals: Vec<ObjectId> = blocks.iter().copied().filter(|id| this.mortals.contains(id)).collect();
            if mortals.is_empty() {
                return this.show(label.clone());
            }
            this.among(&pointer, &blocks, &mortals, |this| {
                let life = this.choose_taker(&mortals);
                this.on_header(&pointer, &mortals, header::LIFE, Direction::Store(life), Label::Died(why.into()));
            });
        });
    }

    /// Guesses which thread takes the block next. So no two threads race for it, and taking it needs
    /// no atomic section, whose fences would hide what an allocator with a cache per thread allows.
    fn choose_taker(&mut self, blocks: &[ObjectId]) -> Expr {
        let sites = self.findings.pools.sites.iter();
        let takers = sites.filter(|(_, site)| blocks.iter().any(|id| site.reusable.contains(id)));
        let marks: BTreeSet<Word> = takers.map(|(&(thread, _), _)| mark(thread)).collect();
        if marks.len() < 2 {
            return Expr::Const(marks.first().copied().unwrap_or(header::DEAD));
        }
        let (reg, start, after) = (self.temporary(), self.here, self.out.draft.add_node(self.position));
        for mark in marks {
            self.here = start;
            self.hidden(constant(reg, mark));
            self.end_at(after);
        }
        self.here = after;
        Expr::Reg(reg)
    }

    pub(super) fn size_of(&mut self, pointer: &Expr, storage: Storage, result: RegId, fact: &Fact) {
        let (pointer, value) = self.pointer(pointer, fact);
        let blocks = self.check_block(&pointer, &value, storage, fact, true);
        if let Some(size) = fact.value.as_ref().and_then(Value::single) {
            return self.hidden(constant(result, size));
        }
        let after = self.out.draft.add_node(self.position);
        for id in blocks {
            self.fork(Expr::binary(BinOp::Eq, pointer.clone(), Expr::Const(self.objects.address(id))), |this| {
                let value = this.block_size(id);
                this.hidden(Command::Assign { reg: result, value });
                this.end_at(after);
            });
        }
        self.here = after;
    }

    pub(super) fn block_size(&mut self, id: ObjectId) -> Expr {
        let size = self.findings.pools.blocks[&id].sizes().single();
        size.map_or_else(|| self.load_header(&Expr::Const(id.region()), &[id], header::SIZE), Expr::Const)
    }
}
