//! Where each variable lives, and how it gets its first value.

use super::place::{Place, Slot};
use super::{Lowerer, Value};
use crate::program::{Command, Expr, Label, Word};
use crate::read::c::old_draft::Step;
use crate::read::c::old_objects::{LARGEST_OBJECT, Object, ObjectId, Role};
use crate::read::c::tree::{FunctionId, Initializer, Part, Storage, TermKind, Variable, VariableId};
use crate::read::c::types::{ADDRESS, Leaf, Type, size_of};
use rustc_hash::FxHashSet;

/// A larger array stays in memory even if its address goes nowhere: a computed index into
/// registers costs a branch for each element.
const MOST_REGISTERS: usize = 64;

fn is_small(ty: &Type) -> bool {
    ty.size().is_some_and(|size| size <= 8 * MOST_REGISTERS as u64) && ty.leaves().len() <= MOST_REGISTERS
}

/// A union is held in whole words, so that its members can share them.
fn register_layout(ty: &Type) -> Vec<Leaf> {
    let offsets = (0..ty.size().unwrap_or(0)).step_by(8);
    let word =
        |offset| Leaf { offset, ty: ADDRESS, path: if offset == 0 { String::new() } else { format!("+{offset}") } };
    if ty.overlaps() { offsets.map(word).collect() } else { ty.leaves() }
}

impl Lowerer<'_, '_> {
    pub(super) fn variable(&mut self, id: VariableId) -> Place {
        let variable = self.unit.variable(id);
        if variable.storage == Storage::Automatic {
            let bound = self.frames.last().and_then(|frame| frame.variables.get(&id)).cloned();
            return bound.unwrap_or_else(|| {
                self.refuse(format!("`{}` has no value here", variable.name));
                Place::memory(Expr::Const(0))
            });
        }
        let object = self.static_object(id);
        self.as_constant(variable, object).unwrap_or(Place::memory(Expr::Const(object.address())))
    }

    fn static_object(&mut self, id: VariableId) -> ObjectId {
        let variable = self.unit.variable(id);
        let per_thread = variable.storage == Storage::ThreadLocal;
        if let Some(&object) = if per_thread { self.thread_locals.get(&id) } else { self.world.statics.get(&id) } {
            return object;
        }
        let name = if per_thread { self.local_name(variable) } else { variable.name.clone() };
        let mut object = Object::new(name, variable.ty.clone(), variable.storage != Storage::Extern);
        if variable.ty.size().is_none() {
            object.role = Role::Refused(format!("the size of `{}` is not known", variable.name));
        }
        let object = self.world.objects.add(object);
        if per_thread { &mut self.thread_locals } else { &mut self.world.statics }.insert(id, object);
        // Objects that point at each other would recurse without end, but they have addresses.
        if variable.never_changes() && self.depth < self.world.limits.nesting {
            self.preset(id, object);
        } else {
            self.uninitialised.push((id, object));
        }
        object
    }

    /// A variable that nothing can write is no memory at all.
    fn as_constant(&self, variable: &Variable, id: ObjectId) -> Option<Place> {
        let object = &self.world.objects[id];
        let settled = || object.role == Role::Data && self.uninitialised.iter().all(|&(_, waiting)| waiting != id);
        if !(variable.never_changes() && is_small(&variable.ty) && settled()) {
            return None;
        }
        let slot =
            |Leaf { offset, ty, .. }| Some(Slot { offset, ty, value: Expr::Const(object.first_value(offset, ty)?) });
        let slots: Option<Vec<Slot>> = register_layout(&variable.ty).into_iter().map(slot).collect();
        Some(Place::slots(slots?.into_iter()))
    }

    fn local_name(&self, variable: &Variable) -> String {
        if self.control.index() == 0 {
            variable.name.clone()
        } else {
            format!("{}::{}", self.draft.name, variable.name)
        }
    }

    pub(super) fn function_address(&mut self, id: FunctionId) -> Word {
        let object = || Object::without_data(self.unit.function(id).name.clone(), Role::Function(id));
        self.world.functions.entry(id).or_insert_with(|| self.world.objects.add(object())).address()
    }

    /// Works out the first contents of a static object, off to the side of the thread's graph.
    pub(super) fn preset(&mut self, id: VariableId, object: ObjectId) {
        let before = (self.here, self.at, std::mem::replace(&mut self.in_static_initializer, true));
        self.preset_parts(&self.unit.variable(id).initializer, object, 0);
        (self.here, self.at, self.in_static_initializer) = before;
    }

    fn preset_parts(&mut self, parts: &Initializer, object: ObjectId, start: u64) {
        for Part { offset, bits, value: term } in parts {
            let offset = start + offset;
            if let TermKind::Convert(inner) = &term.kind
                && let (TermKind::Variable(literal), true) = (&inner.kind, term.ty.is_record())
                && self.unit.variable(*literal).name.starts_with("literal@")
            {
                self.preset_parts(&self.unit.variable(*literal).initializer, object, offset);
                continue;
            }
            self.here = Some(self.draft.add_node(self.position()));
            let value: Option<Vec<Word>> = self.value(term).iter().map(Expr::as_const).collect();
            let leaves = self.leaves(&term.ty);
            let object = &mut self.world.objects[object];
            match value.filter(|_| self.here.is_some()) {
                Some(words) => leaves
                    .iter()
                    .zip(words)
                    .for_each(|(leaf, word)| object.preset(offset + leaf.offset, leaf.ty, *bits, word)),
                None if term.ty.is_opaque() => object.preset_unknown(offset, term.ty.size().unwrap_or(0).min(64)),
                None => {
                    object.role =
                        Role::Refused(format!("the initialiser of `{}` is no integer or address constant", object.name))
                }
            }
        }
    }

    /// Gives an automatic variable its place, in which it holds anything.
    fn allot(&mut self, id: VariableId) -> Place {
        let variable = self.unit.variable(id);
        let place = if variable.escapes == 0 && is_small(&variable.ty) {
            Place::slots(register_layout(&variable.ty).into_iter().map(|Leaf { offset, ty, path }| Slot {
                offset,
                ty,
                value: Expr::Reg(self.draft.add_register(format!("{}{path}", variable.name), ty)),
            }))
        } else {
            let object = Object::new(self.local_name(variable), variable.ty.clone(), false);
            Place::memory(Expr::Const(self.world.objects.add(object).address()))
        };
        self.bind(id, place)
    }

    fn bind(&mut self, id: VariableId, place: Place) -> Place {
        if let Some(frame) = self.frames.last_mut() {
            frame.variables.insert(id, place.clone());
        }
        place
    }

    /// Declares a parameter or a scalar. One that keeps a constant value needs no register.
    pub(super) fn declare_as(&mut self, id: VariableId, value: Value) -> Place {
        let variable = self.unit.variable(id);
        let constant = self.here.is_some() && value.iter().all(|part| part.as_const().is_some());
        if constant && variable.never_changes() && !variable.ty.overlaps() {
            let leaves = self.leaves(&variable.ty);
            return self.bind(id, Place::holding(leaves, value));
        }
        let place = self.allot(id);
        self.write(&place, &variable.ty, value);
        place
    }

    pub(super) fn declare(&mut self, id: VariableId, parts: Option<&Initializer>) -> Place {
        let variable = self.unit.variable(id);
        if let Some([only]) = parts.map(Vec::as_slice)
            && variable.never_changes()
            && variable.ty.scalar().is_some()
        {
            let value = self.value(&only.value);
            return self.declare_as(id, value);
        }
        let place = self.allot(id);
        match parts {
            _ if self.here.is_none() => {}
            Some(parts) => self.initialize(&place, &variable.ty, parts),
            None if !place.is_in_memory() => self.scramble(&place, variable),
            None if self.loops == 0 => {}
            None => {
                let (start, size) = (place.offset.as_const().unwrap_or(0), variable.ty.size().unwrap_or(0));
                self.emit(Step::Forget(start..start + size.min(LARGEST_OBJECT) as Word), Label::Hidden);
            }
        }
        place
    }

    fn scramble(&mut self, place: &Place, variable: &Variable) {
        // A handle that was never set is no thread either way, and 0 is far cheaper than any value.
        let only_handles = variable.holds_threads && !variable.ty.element().unwrap_or(&variable.ty).is_record();
        for leaf in register_layout(&variable.ty) {
            if let Expr::Reg(reg) = self.read_scalar(&place.part(leaf.offset, None), leaf.ty) {
                let zero = Command::Assign { reg, value: Expr::Const(0) };
                self.hidden(if only_handles { zero } else { Command::Havoc { reg, ty: leaf.ty } });
            }
        }
    }

    fn initialize(&mut self, place: &Place, ty: &Type, parts: &Initializer) {
        let place = &if ty.scalar().is_some() { place.clone() } else { place.divisible() };
        let mut given = FxHashSet::default();
        for part in parts.iter().filter(|part| part.bits.is_none()) {
            given.extend(self.leaves(&part.value.ty).iter().map(|leaf| (part.offset + leaf.offset, size_of(leaf.ty))));
        }
        let leaves = if place.is_in_memory() { self.leaves(ty) } else { register_layout(ty) };
        for leaf in leaves.iter().filter(|leaf| !given.contains(&(leaf.offset, size_of(leaf.ty)))) {
            self.write_scalar(&place.part(leaf.offset, None), leaf.ty, Expr::Const(0));
        }
        for part in parts {
            let value = self.value(&part.value);
            self.write(&place.part(part.offset, part.bits), &part.value.ty.unqualified(), value);
        }
    }
}
