//! Objects and their parts, in memory or in registers.

use super::{Lowerer, Value};
use crate::program::{BinOp, Command, Expr, IntType, Label, Stop, Word};
use crate::read::c::old_draft::{Access, Direction, Step};
use crate::read::c::tree::{Term, TermKind};
use crate::read::c::types::{ADDRESS, Bits, Leaf, Shape, Type, size_of};
use std::rc::Rc;

#[derive(Clone)]
pub struct Place {
    /// The words of an object that is not in memory.
    slots: Option<Rc<[Slot]>>,
    /// The address in memory, or else the offset among the slots.
    pub offset: Expr,
    /// The values that an offset among slots may have.
    choices: Vec<u64>,
    bits: Option<Bits>,
    /// [`Access::divisible`]
    divisible: bool,
}

/// A register, or a value that is never written.
pub struct Slot {
    pub offset: u64,
    pub ty: IntType,
    pub value: Expr,
}

pub fn plus(a: Expr, b: Expr) -> Expr {
    match (&a, b.as_const()) {
        (Expr::Binary(BinOp::Add, base, first), Some(second)) if first.as_const().is_some() => {
            plus(Expr::clone(base), Expr::binary(BinOp::Add, Expr::clone(first), Expr::Const(second)))
        }
        _ => Expr::binary(BinOp::Add, a, b),
    }
}

/// Converts between integer types as a cast to anything but `_Bool` does.
pub fn narrowed(value: Expr, from: IntType, to: IntType) -> Expr {
    let fits = from == to || (from.bits < to.bits && (to.signed || !from.signed));
    if fits { value } else { Expr::cast(to, value) }
}

fn extract(word: Expr, bits: Bits, signed: bool) -> Expr {
    let shifted = if bits.shift == 0 { word } else { Expr::binary(BinOp::Shr, word, Expr::Const(bits.shift.into())) };
    Expr::cast(IntType { bits: bits.width, signed }, shifted)
}

fn insert(word: Expr, bits: Bits, value: Expr) -> Expr {
    let mask = ((u64::MAX >> (64 - bits.width)) << bits.shift) as Word;
    let shifted = Expr::binary(BinOp::Shl, value, Expr::Const(bits.shift.into()));
    let [kept, new] =
        [(word, !mask), (shifted, mask)].map(|(part, mask)| Expr::binary(BinOp::BitAnd, part, Expr::Const(mask)));
    Expr::cast(bits.word, Expr::binary(BinOp::BitOr, kept, new))
}

/// The slot that holds a scalar, and where in it unless the scalar fills it.
fn slot_for(slots: &[Slot], offset: u64, ty: IntType) -> Option<(&Slot, Option<Bits>)> {
    let slot = &slots[slots.partition_point(|slot| slot.offset <= offset).checked_sub(1)?];
    let (start, size) = (offset - slot.offset, size_of(ty));
    let part = (size < size_of(slot.ty)).then_some(Bits {
        word: slot.ty,
        shift: (8 * start % 64) as u8,
        width: 8 * size as u8,
    });
    (start + size <= size_of(slot.ty)).then_some((slot, part))
}

const MIXED_SIZE: &str = "mixed-size access is not modelled";

impl Place {
    pub fn memory(address: Expr) -> Place {
        Place { slots: None, offset: address, choices: Vec::new(), bits: None, divisible: false }
    }

    pub fn slots(slots: impl Iterator<Item = Slot>) -> Place {
        Place { slots: Some(slots.collect()), offset: Expr::Const(0), choices: vec![0], bits: None, divisible: false }
    }

    pub fn holding(leaves: Vec<Leaf>, value: Value) -> Place {
        Place::slots(leaves.into_iter().zip(value).map(|(Leaf { offset, ty, .. }, value)| Slot { offset, ty, value }))
    }

    pub fn part(&self, offset: u64, bits: Option<Bits>) -> Place {
        let choices = self.choices.iter().map(|choice| choice.wrapping_add(offset)).collect();
        Place {
            slots: self.slots.clone(),
            offset: plus(self.offset.clone(), Expr::Const(offset as Word)),
            choices,
            bits,
            divisible: self.divisible,
        }
    }

    pub fn divisible(&self) -> Place {
        Place { divisible: true, ..self.clone() }
    }

    /// The place as that of a whole value of the type.
    fn of(&self, ty: &Type) -> Place {
        Place { divisible: self.divisible || (ty.is_record() && !ty.atomic), ..self.clone() }
    }

    pub fn is_in_memory(&self) -> bool {
        self.slots.is_none()
    }

    /// What reading gives after `value` was written.
    pub fn fitted(&self, value: Expr, ty: IntType) -> Expr {
        self.bits.map_or(value.clone(), |bits| Expr::cast(IntType { bits: bits.width, ..ty }, value))
    }
}

impl Lowerer<'_, '_> {
    /// The object that `term` names, to be accessed.
    pub(super) fn place(&mut self, term: &Term) -> Place {
        self.locate(term, true)
    }

    pub(super) fn locate(&mut self, term: &Term, accessed: bool) -> Place {
        self.depth += 1;
        let place = match &term.kind {
            TermKind::Variable(id) => self.variable(*id),
            TermKind::Function(id) => Place::memory(Expr::Const(self.function_address(*id))),
            TermKind::Deref(pointer) => Place::memory(self.scalar(pointer)),
            TermKind::Member(base, offset, bits) => self.locate(base, accessed).part(*offset, *bits),
            TermKind::Index(array, index) => self.element(array, index, accessed),
            TermKind::Literal(id, parts) => self.declare(*id, Some(parts)),
            _ => self.holding(term),
        };
        self.depth -= 1;
        place
    }

    /// A place from which the term's value can be read.
    pub(super) fn holding(&mut self, term: &Term) -> Place {
        let value = self.value(term);
        Place::holding(self.leaves(&term.ty), value)
    }

    fn element(&mut self, array: &Term, index: &Term, accessed: bool) -> Place {
        let (place, index) = (self.locate(array, accessed), self.scalar(index));
        let Shape::Array(element, length) = &array.ty.shape else { return place };
        let size = element.size().unwrap_or(0);
        // A whole object is guarded anyway. A last member of length 0 or 1 is meant to be overrun.
        let open = match &array.kind {
            TermKind::Member(base, ..) => base.ty.is_flexible() && *length <= Some(1),
            kind => matches!(kind, TermKind::Variable(_)),
        };
        if !place.is_in_memory() || (accessed && !open && length.is_some()) {
            let length = length.unwrap_or(0);
            self.move_to(array.at);
            let outside = Expr::binary(BinOp::ULe, Expr::Const(length as Word), index.clone());
            self.aside(outside, |lowerer| {
                lowerer.stop(Stop::fault(
                    crate::program::FaultKind::Error,
                    format!("index out of bounds of an array of {length}"),
                ))
            });
        }
        if let (Some(index), Some(_)) = (index.as_const(), self.here) {
            return place.part((index as u64).wrapping_mul(size), None);
        }
        let offset = Expr::binary(BinOp::Add, place.offset, Expr::binary(BinOp::Mul, index, Expr::Const(size as Word)));
        let indices = || 0..length.unwrap_or(0).min(if size == 0 { 1 } else { u64::MAX });
        let choices: Vec<u64> =
            place.choices.iter().flat_map(|&start| indices().map(move |index| start + index * size)).collect();
        let offset = if choices.is_empty() { self.kept_small(offset) } else { self.copy(offset) };
        Place { offset, choices, ..place }
    }

    pub(super) fn read(&mut self, place: &Place, ty: &Type) -> Value {
        let (place, leaves) = (&place.of(ty), self.leaves(ty));
        let words = self.words(place, ty, &leaves);
        // Too wide for one move, so it takes a locked instruction.
        let locked = ty.atomic && words.len() > 1;
        let value = self.locked_if(locked, |lowerer| {
            words.iter().map(|word| lowerer.read_scalar(&place.part(word.offset, place.bits), word.ty)).collect()
        });
        if words.len() == leaves.len() {
            return value;
        }
        let whole = Place::holding(words, value);
        leaves.iter().map(|leaf| self.read_scalar(&whole.part(leaf.offset, None), leaf.ty)).collect()
    }

    pub(super) fn write(&mut self, place: &Place, ty: &Type, mut value: Value) {
        let (place, leaves) = (&place.of(ty), self.leaves(ty));
        if let [whole] = &self.words(place, ty, &leaves)[..]
            && leaves.len() > 1
        {
            let mut word = Expr::Const(0);
            for (leaf, part) in leaves.iter().zip(value) {
                let bits = Bits { word: whole.ty, shift: 8 * leaf.offset as u8, width: 8 * size_of(leaf.ty) as u8 };
                word = self.kept_small(insert(word, bits, part));
            }
            return self.write_scalar(place, whole.ty, word);
        }
        if ty.overlaps() && !place.is_in_memory() {
            value = value.into_iter().map(|part| self.copy(part)).collect();
        }
        self.locked_if(ty.atomic && leaves.len() > 1, |lowerer| {
            for (leaf, part) in leaves.iter().zip(value) {
                lowerer.write_scalar(&place.part(leaf.offset, place.bits), leaf.ty, part);
            }
        });
    }

    /// The words that an access moves: those of `leaves`, or one that holds them all.
    fn words(&self, place: &Place, ty: &Type, leaves: &[Leaf]) -> Vec<Leaf> {
        if ty.atomic && place.is_in_memory() && leaves.len() > 1 { ty.leaves() } else { leaves.to_vec() }
    }

    pub(super) fn locked_if<T>(&mut self, locked: bool, inside: impl FnOnce(&mut Self) -> T) -> T {
        if locked {
            self.emit(Step::Begin, Label::Text("locked instruction".into()));
        }
        let result = inside(self);
        if locked {
            self.emit(Step::End, Label::Hidden);
        }
        result
    }

    pub(super) fn read_scalar(&mut self, place: &Place, ty: IntType) -> Expr {
        let word = self.read_word(place, place.bits.map_or(ty, |bits| bits.word));
        place.bits.map_or(word.clone(), |bits| extract(word, bits, ty.signed))
    }

    pub(super) fn write_scalar(&mut self, place: &Place, ty: IntType, value: Expr) {
        let Some(bits) = place.bits else { return self.write_word(place, ty, value) };
        let word = self.read_word(place, bits.word);
        self.write_word(place, bits.word, insert(word, bits, value));
    }

    fn read_word(&mut self, place: &Place, ty: IntType) -> Expr {
        let Some(slots) = &place.slots else {
            let reg = self.temporary(ty);
            self.access(place, ty, Direction::Load(reg));
            return Expr::Reg(reg);
        };
        let mut paths = Vec::new();
        self.for_each_choice(place, |lowerer, offset| match slot_for(slots, offset, ty) {
            Some((slot, part)) => {
                let whole = || narrowed(slot.value.clone(), slot.ty, ty);
                let value = part.map_or_else(whole, |bits| extract(slot.value.clone(), bits, ty.signed));
                paths.extend(lowerer.here.take().map(|exit| (exit, vec![value])));
            }
            None => lowerer.refuse(MIXED_SIZE),
        });
        self.merge(paths, &Type::int(ty)).remove(0)
    }

    fn write_word(&mut self, place: &Place, ty: IntType, value: Expr) {
        let Some(slots) = &place.slots else { return self.access(place, ty, Direction::Store(value)) };
        self.for_each_choice(place, |lowerer, offset| match slot_for(slots, offset, ty) {
            Some((&Slot { ty: slot_ty, value: Expr::Reg(reg), .. }, part)) => {
                let whole = || narrowed(value.clone(), ty, slot_ty);
                let value = part.map_or_else(whole, |bits| insert(Expr::Reg(reg), bits, value.clone()));
                if let Some(pointee) = lowerer.pointees.get(&value).cloned() {
                    lowerer.pointees.insert(Expr::Reg(reg), pointee);
                }
                lowerer.emit(Step::Plain(Command::Assign { reg, value }), Label::Plain);
            }
            _ => lowerer.refuse(MIXED_SIZE),
        });
    }

    /// Registers have no addresses, so a computed index becomes a branch.
    fn for_each_choice(&mut self, place: &Place, mut lower: impl FnMut(&mut Self, u64)) {
        if let Some(offset) = place.offset.as_const() {
            return lower(self, offset as u64);
        }
        let (before, mut exits) = (self.here.take(), Vec::new());
        for &choice in &place.choices {
            self.here = before;
            self.hidden(Command::Assume(Expr::binary(BinOp::Eq, place.offset.clone(), Expr::Const(choice as Word))));
            lower(self, choice);
            exits.extend(self.leave());
        }
        self.gather(exits);
    }

    fn access(&mut self, place: &Place, ty: IntType, direction: Direction) {
        let (address, divisible) = (place.offset.clone(), place.divisible);
        self.emit(Step::Access(Access { address, ty, direction, on_thread: false, divisible }), Label::Plain);
    }

    /// Loads a control word of the thread that `handle` stands for.
    pub(super) fn load_control(&mut self, handle: Expr, word: Word) -> Expr {
        let reg = self.temporary(ADDRESS);
        let (address, direction) = (plus(handle, Expr::Const(word)), Direction::Load(reg));
        self.emit(
            Step::Access(Access { address, ty: ADDRESS, direction, on_thread: true, divisible: false }),
            Label::Hidden,
        );
        Expr::Reg(reg)
    }
}
