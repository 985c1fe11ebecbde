//! Local variables: where each lives, and for how long.
//!
//! A private local has a made-up address, so that pointers to it are constants like any other. If
//! that address is still in the finished draft, it has escaped, and the local goes into memory.

use super::scopes::Changes;
use super::slots::Piece;
use super::word::{ADDRESS, operators};
use super::{Lowerer, key_within};
use crate::program::{Command, Expr, IntType, Label, RegId, Word};
use crate::read::c::draft::{Allocate, Key, Step, Storage};
use crate::read::c::ir::{LocalId, MetaId, Origin};
use crate::read::c::objects::{Object, ObjectId, Seat, Shape};

/// Far from every real object.
const FIRST_PRIVATE: Word = 0x5b3d_0000_0000;
const SPACING: Word = 1 << 20;
/// A larger local is in memory from the start.
const LARGEST_PRIVATE: u64 = 1024;

pub struct Local {
    pub key: Key,
    pub size: u64,
    pub align: u64,
    pub address: Word,
    /// `None` while it is private.
    pub object: Option<ObjectId>,
    pub variable: Option<MetaId>,
    /// Whether other threads may go on using it when `main` has returned. Exit handlers would overwrite it.
    outlives_block: bool,
}

/// What an address lies in or near.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Home {
    Object(ObjectId),
    Private(usize),
}

impl Home {
    pub fn is_private(self) -> bool {
        matches!(self, Home::Private(_))
    }
}

impl Lowerer<'_, '_> {
    /// `None` for a plain number. In a variable's first value every word counts as one.
    pub(super) fn home(&self, word: Word) -> Option<Home> {
        if self.initialising.is_some() {
            return None;
        }
        let index = word.checked_sub(FIRST_PRIVATE).and_then(|above| usize::try_from(above.div_euclid(SPACING)).ok());
        match index.filter(|&index| self.locals.get(index).is_some_and(|local| local.object.is_none())) {
            Some(index) => Some(Home::Private(index)),
            None => self.objects.around(word).map(Home::Object),
        }
    }

    pub(super) fn private_addresses(&self, expr: &Expr, found: &mut Vec<usize>) {
        match expr {
            Expr::Const(word) if let Some(Home::Private(local)) = self.home(*word) => found.push(local),
            Expr::Const(_) | Expr::Reg(_) => {}
            Expr::Cast(_, operand) | Expr::Member(operand, _) => self.private_addresses(operand, found),
            Expr::Binary(_, a, b) => [a, b].into_iter().for_each(|operand| self.private_addresses(operand, found)),
        }
    }

    /// The private local that is alive and has all these bytes, and their offset in it.
    pub(super) fn private_bytes(&self, address: &Expr, size: u64) -> Option<(usize, u64)> {
        let address = address.as_const()?;
        let Home::Private(index) = self.home(address)? else { return None };
        let offset = u64::try_from(address - self.locals[index].address).ok()?;
        let is_inside = offset.checked_add(size)? <= self.locals[index].size;
        (is_inside && self.memory.contains_key(&index)).then_some((index, offset))
    }

    /// Makes the local that an `alloca` or a parameter stands for, or with no `id` one of our own.
    pub(super) fn declare(&mut self, id: Option<LocalId>, size: u64, align: u64) -> Expr {
        let key = id.map_or_else(|| self.key(), |id| key_within(self.frame().key, id));
        let index = match self.local_keys.get(&key) {
            Some(&index) => index,
            None => self.add_local(key, id, size, align),
        };
        if !self.frame().locals.contains(&index) {
            self.frame_mut().locals.push(index);
        }
        if id.is_none_or(|id| !self.frame().plan.scoped.contains(&id)) {
            self.start_life(index);
        }
        Expr::Const(self.locals[index].address)
    }

    fn add_local(&mut self, key: Key, id: Option<LocalId>, size: u64, align: u64) -> usize {
        let (index, frame, module) = (self.locals.len(), self.frame(), self.module);
        let variable = id.and_then(|id| frame.plan.variables.get(&id)).copied();
        let in_main = self.frames.len() == 1 && frame.function == self.world.survey.main;
        let is_outermost = |variable| module.node(variable).node("scope") == module.symbol(frame.function).debug;
        let outlives_block =
            in_main && !self.has_exit_handlers() && variable.map_or(self.world.survey.is_bare, is_outermost);
        let mut address = FIRST_PRIVATE + index as Word * SPACING + SPACING / 2;
        let mut object = self.own.locals.get(&key).copied();
        if object.is_none() && (size > LARGEST_PRIVATE || self.world.learnt.borrow().in_memory.contains(&key)) {
            let name = self.local_name(id, variable);
            let made = self.add_object(Object::new(self.own_name(&name), size, align), variable);
            self.own.locals.insert(key, made);
            self.objects.seats.insert(made, Seat { control: self.start.control, variable: key.0 });
            object = Some(made);
        }
        object.into_iter().for_each(|object| address = self.objects.address(object));
        self.locals.push(Local { key, size, align, address, object, variable, outlives_block });
        self.local_keys.insert(key, index);
        index
    }

    fn local_name(&mut self, id: Option<LocalId>, variable: Option<MetaId>) -> String {
        if let Some(name) = variable.and_then(|variable| self.module.node(variable).text("name")) {
            return name.to_owned();
        }
        let frame = self.frame();
        let used_at = id.and_then(|id| frame.plan.first_lines.get(&id)).filter(|_| frame.origin == Origin::User);
        format!("temporary@{}", used_at.copied().unwrap_or_else(|| self.position().line))
    }

    /// The name of something that each thread has one of.
    pub(super) fn own_name(&self, name: &str) -> String {
        if self.start.function.is_none() { name.to_owned() } else { format!("{}::{name}", self.draft.name) }
    }

    fn local_at(&self, address: &Expr) -> Option<usize> {
        self.frame().locals.iter().copied().find(|&index| Some(self.locals[index].address) == address.as_const())
    }

    fn start_life(&mut self, index: usize) {
        match self.locals[index].object {
            Some(object) => self.emit(Step::Enter(object), Label::Hidden),
            None => _ = self.memory.insert(index, Default::default()),
        }
    }

    fn end_life(&mut self, index: usize, why: &'static str) {
        match self.locals[index] {
            Local { outlives_block: true, .. } => {}
            Local { object: Some(object), .. } => self.emit(Step::Leave(object, why), Label::Hidden),
            _ => _ = self.memory.remove(&index),
        }
    }

    pub(super) fn enter_scope(&mut self, address: &Expr) {
        self.local_at(address).into_iter().for_each(|index| self.start_life(index));
    }

    pub(super) fn leave_scope(&mut self, address: &Expr) {
        let Some(index) = self.local_at(address) else { return };
        let scope = self.locals[index].variable.and_then(|variable| self.module.node(variable).node("scope"));
        let is_outermost = scope.is_some_and(|scope| self.module.node(scope).kind == "DISubprogram");
        self.end_life(index, if is_outermost { "end of function" } else { "end of block" });
    }

    pub(super) fn change_lives(&mut self, changes: Option<&Changes>) {
        for &(id, lives) in changes.into_iter().flatten() {
            let Some(address) = self.frame().values[id.0].first().cloned().filter(|_| self.here.is_some()) else {
                continue;
            };
            if lives { self.enter_scope(&address) } else { self.leave_scope(&address) }
        }
    }

    /// Ends the lives of the locals of the innermost call.
    pub(super) fn leave_frame(&mut self) {
        let frame = self.frame();
        let scoped: Vec<Key> = frame.plan.scoped.iter().map(|id| key_within(frame.key, id)).collect();
        let in_main = self.frames.len() == 1 && frame.function == self.world.survey.main;
        for index in frame.locals.clone() {
            if self.locals[index].object.is_none() || !(in_main || scoped.contains(&self.locals[index].key)) {
                self.end_life(index, "end of function");
            }
        }
        if !in_main {
            self.free_blocks(self.frames.len() - 1, 0);
        }
    }

    pub(super) fn has_exit_handlers(&self) -> bool {
        !self.module.destructors.is_empty()
            || ["atexit", "__cxa_atexit"].iter().any(|name| self.world.survey.uses(name))
    }

    /// Ends the lives of the locals of all open calls.
    pub(super) fn release_stack(&mut self) {
        let locals = self.frames.iter().flat_map(|frame| &frame.locals);
        for object in locals.filter_map(|&index| self.locals[index].object).collect::<Vec<_>>() {
            self.emit(Step::Leave(object, "end of thread"), Label::Hidden);
        }
        (0..self.frames.len()).for_each(|frame| self.free_blocks(frame, 0));
    }

    /// Those of `main` last as long as the process.
    pub(super) fn release_thread_locals(&mut self) {
        for object in
            self.own.thread_locals.values().copied().filter(|_| self.start.function.is_some()).collect::<Vec<_>>()
        {
            self.emit(Step::Leave(object, "end of thread"), Label::Hidden);
        }
    }

    /// An `alloca` that may run more than once in a call, or whose size is not known.
    pub(super) fn allocate_on_stack(&mut self, id: Option<LocalId>, size: Expr, align: u64) -> Expr {
        let variable = id.and_then(|id| self.frame().plan.variables.get(&id)).map(|&id| self.module.node(id));
        let called = variable.and_then(|variable| variable.text("name")).unwrap_or("alloca");
        let result = self.allocate(called, Storage::Stack, [size, Expr::Const(align as Word), Expr::Const(0)], false);
        self.allocations.insert(result, variable.and_then(|variable| variable.node("type")));
        let latest = self.temporary(ADDRESS);
        self.hidden(Command::Assign { reg: latest, value: Expr::Reg(result) });
        self.frame_mut().blocks.push(latest);
        Expr::Reg(result)
    }

    pub(super) fn allocate(&mut self, called: &str, storage: Storage, operands: [Expr; 3], zeroed: bool) -> RegId {
        let [size, align, grows] = operands;
        let (result, key, element) = (self.temporary(ADDRESS), self.key(), Shape::Unknown);
        let block = Allocate { size, align, grows, zeroed, storage, called: called.into(), element, result, key };
        self.emit(Step::Allocate(block), Label::Hidden);
        self.allocations.insert(result, None);
        result
    }

    /// Frees the blocks on the stack that a call has made, but for its first `kept`.
    pub(super) fn free_blocks(&mut self, frame: usize, kept: usize) {
        for reg in self.frames[frame].blocks.clone().into_iter().skip(kept) {
            self.emit(Step::Free { pointer: Expr::Reg(reg), storage: Storage::Stack }, Label::Hidden);
            self.hidden(Command::Assign { reg, value: Expr::Const(0) });
        }
    }

    /// The type that the piece is declared with, if it is a whole scalar.
    pub(super) fn piece_type(&self, piece: Piece) -> Option<IntType> {
        self.declared_type(&Expr::Const(self.locals[piece.local].address + piece.offset as Word), piece.size)
    }

    /// Lets a trace show an assignment to a variable of the user's. Returns what the variable holds.
    pub(super) fn show_assignment(&mut self, piece: Piece, value: Expr) -> Expr {
        let (local, frame) = (&self.locals[piece.local], self.frame());
        let has_line = frame.body.blocks[frame.at.0.0].instructions[frame.at.1].location.is_some();
        let is_shown = has_line && frame.origin == Origin::User && local.size == piece.size;
        let name = local.variable.filter(|_| is_shown).and_then(|variable| self.module.node(variable).text("name"));
        let Some((name, ty)) = name.and_then(|name| Some((name, self.piece_type(piece)?))) else { return value };
        let mut hidden = Vec::new();
        self.private_addresses(&value, &mut hidden);
        value.for_each_register(&mut |reg| hidden.extend(self.unmodelled.get(&reg).map(|_| 0)));
        if !hidden.is_empty() {
            return value;
        }
        let shown = self.fit(&value, ty);
        let reg = self.draft.add_register(name.to_owned(), ty);
        self.emit(Step::Plain(Command::Assign { reg, value: shown }), Label::Plain);
        if operators(&value) > 1 && ty.bits < 64 { Expr::Reg(reg) } else { value }
    }
}
