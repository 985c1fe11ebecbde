//! The objects in memory, and their addresses.

use super::tree::FunctionId;
use super::types::{Bits, Leaf, Type, size_of};
use crate::program::{Cell, IntType, Word, id};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

id!(/** Indexes [`Objects`]. */ ObjectId);

/// Addresses look like real ones: they are no small number, and leave the top 16 bits for tags.
const FIRST_ADDRESS: Word = 0x2a00_0000_0000;
/// So far apart that a stray index does not reach the next object.
const SPACING: Word = 1 << 28;
pub const LARGEST_OBJECT: u64 = SPACING as u64 / 4;

/// The words of the object through which a thread is started and joined. Its address is the
/// thread's `pthread_t`.
pub mod control {
    use crate::program::Word;

    pub const STARTED: Word = 0;
    pub const ARGUMENT: Word = 8;
    pub const FINISHED: Word = 16;
    pub const RESULT: Word = 24;
}

/// Where an object whose size is known only at run time keeps that size.
pub const SIZE_WORD: Word = -8;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    Data,
    /// Its size is in its [`SIZE_WORD`]. [`Object::size`] says how much of it is modelled.
    Elastic,
    Function(FunctionId),
    Thread,
    /// An access cannot be modelled, for this reason.
    Refused(String),
}

pub struct Object {
    pub name: String,
    /// Names the cells, and says which accesses are expected.
    pub ty: Type,
    pub size: u64,
    pub role: Role,
    /// Otherwise it holds anything at first.
    pub zeroed: bool,
    bytes: BTreeMap<u64, u8>,
    /// Bytes whose first value is not modelled.
    unknown: BTreeSet<u64>,
}

impl Object {
    pub fn new(name: String, ty: Type, zeroed: bool) -> Object {
        let size = ty.size().unwrap_or(0);
        Object { name, ty, size, role: Role::Data, zeroed, bytes: BTreeMap::new(), unknown: BTreeSet::new() }
    }

    pub fn without_data(name: String, role: Role) -> Object {
        Object { size: 0, role, ..Object::new(name, Type::VOID, true) }
    }

    pub fn preset(&mut self, offset: u64, ty: IntType, bits: Option<Bits>, value: Word) {
        let ty = bits.map_or(ty, |bits| bits.word);
        let value = bits.map_or(value, |bits| {
            let mask = ((u64::MAX >> (64 - bits.width)) << bits.shift) as Word;
            self.first_value(offset, ty).unwrap_or(0) & !mask | (value << bits.shift) & mask
        });
        self.bytes.extend((offset..offset + size_of(ty)).zip(value.to_le_bytes()));
    }

    pub fn preset_unknown(&mut self, offset: u64, size: u64) {
        self.unknown.extend(offset..offset + size);
    }

    pub fn first_value(&self, offset: u64, ty: IntType) -> Option<Word> {
        let bytes = offset..offset + size_of(ty);
        let word = bytes.clone().rev().fold(0, |word, at| word << 8 | Word::from(*self.bytes.get(&at).unwrap_or(&0)));
        (self.zeroed && self.unknown.range(bytes).next().is_none()).then(|| ty.wrap(word))
    }

    /// The offsets at which a preset word may start.
    pub fn preset_offsets(&self) -> impl Iterator<Item = u64> {
        self.bytes.keys().copied().filter(|offset| self.bytes.contains_key(&(offset + 7)))
    }

    pub fn cell(&self, offset: Word, accessed_as: IntType) -> Cell {
        let part = match (&self.role, offset) {
            (Role::Thread, control::STARTED) => Some(""),
            (Role::Thread, control::ARGUMENT) => Some(".argument"),
            (Role::Thread, control::FINISHED) => Some(".finished"),
            (Role::Thread, _) => Some(".result"),
            (_, SIZE_WORD) => Some(".size"),
            _ => None,
        };
        if let Some(part) = part {
            return Cell { name: format!("{}{part}", self.name), initial: Some(0), ty: accessed_as };
        }
        let offset = offset as u64;
        let undeclared =
            || Leaf { offset, ty: accessed_as, path: if offset == 0 { String::new() } else { format!("+{offset}") } };
        let Leaf { ty, path, .. } = self.ty.leaf_at(offset, size_of(accessed_as)).unwrap_or_else(undeclared);
        Cell { name: format!("{}{path}", self.name), initial: self.first_value(offset, ty), ty }
    }
}

#[derive(Default)]
pub struct Objects {
    objects: Vec<Object>,
    namesakes: FxHashMap<String, usize>,
}

impl ObjectId {
    pub fn address(self) -> Word {
        FIRST_ADDRESS + Word::from(self.0) * SPACING
    }
}

impl Objects {
    /// Later objects of one name are called `name#2` and so on.
    pub fn add(&mut self, mut object: Object) -> ObjectId {
        // A thread is named after its function.
        if !matches!(object.role, Role::Function(_)) {
            let count = self.namesakes.entry(object.name.clone()).and_modify(|count| *count += 1).or_insert(1);
            if *count > 1 {
                object.name = format!("{}#{count}", object.name);
            }
        }
        if object.size > LARGEST_OBJECT {
            object.role = Role::Refused(format!("`{}` is larger than {LARGEST_OBJECT} bytes", object.name));
            object.size = LARGEST_OBJECT;
        }
        self.objects.push(object);
        ObjectId::new(self.objects.len() - 1)
    }

    /// The object that an address lies in or near, and the offset from its start.
    pub fn locate(&self, address: Word) -> Option<(ObjectId, Word)> {
        let index = address.checked_sub(FIRST_ADDRESS - SPACING / 2)?.div_euclid(SPACING);
        let id = ObjectId::new(usize::try_from(index).ok().filter(|&index| index < self.objects.len())?);
        Some((id, address - id.address()))
    }

    pub fn ids(&self) -> impl Iterator<Item = ObjectId> + use<> {
        (0..self.objects.len()).map(ObjectId::new)
    }
}

impl std::ops::Index<ObjectId> for Objects {
    type Output = Object;

    fn index(&self, id: ObjectId) -> &Object {
        &self.objects[id.index()]
    }
}

impl std::ops::IndexMut<ObjectId> for Objects {
    fn index_mut(&mut self, id: ObjectId) -> &mut Object {
        &mut self.objects[id.index()]
    }
}
