//! The objects in memory, and their addresses.
//!
//! Each object has a region of the address space to itself. The region opens with words for the
//! linker's bookkeeping, and has the object in its middle.

use crate::program::{IntType, Word, id};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;

id!(/** Indexes [`Objects`]. */ ObjectId);
id!(/** A function, as the lowering numbers them. The numbers are the same each time. */ FunctionId);

/// Addresses look like real ones: they are no small number, and leave the top 16 bits for tags.
const FIRST_REGION: Word = 0x2a00_0000_0000;
/// So large that a stray index does not reach the next object.
pub const REGION: Word = 1 << 28;
pub const LARGEST_OBJECT: u64 = REGION as u64 / 4;

/// A thread's control block, whose address is its `pthread_t`. It is all zeros at first, and the
/// library uses it as plain memory.
pub mod control {
    use crate::program::Word;

    pub const SIZE: u64 = 256;
    /// A `long` that is not 0 while the thread's waiting for ever would be a hang.
    pub const AWAITED: Word = 32;
}

/// Names the parts of an object, and says how to print them. It has no bearing on any verdict.
#[derive(Clone, Debug, Default)]
pub enum Shape {
    #[default]
    Unknown,
    Scalar(IntType),
    /// As many elements as there is room for.
    Array {
        element: Arc<Shape>,
        stride: u64,
    },
    /// A struct or a union.
    Record {
        members: Arc<[Member]>,
        size: u64,
    },
}

#[derive(Clone, Debug)]
pub struct Member {
    /// Empty for a base class, or a member that adds nothing to a name.
    pub name: String,
    pub offset: u64,
    /// 0 for a flexible array.
    pub size: u64,
    pub shape: Shape,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// A global, a local or a thread-local.
    Data,
    /// A literal or a `const` object. To write it is a failure.
    ReadOnly,
    Function(FunctionId),
    /// An access cannot be modelled, for this reason.
    Refused(String),
    /// A control block. Only the linker makes these.
    Thread,
    /// What an `Allocate` gives. Only the linker makes these.
    Block,
}

#[derive(Clone, Debug)]
pub struct Object {
    pub name: String,
    pub size: u64,
    /// A power of two. The address is a multiple of this, and not of twice this.
    pub align: u64,
    pub role: Role,
    pub shape: Shape,
    /// Its first bytes at the start. A pointer is its address, little-endian.
    pub bytes: Vec<u8>,
    /// Whether the bytes after those are 0. Otherwise they hold anything.
    pub zeroed: bool,
}

impl Object {
    /// Data that holds anything at first.
    pub fn new(name: String, size: u64, align: u64) -> Object {
        Object { name, size, align, role: Role::Data, shape: Shape::Unknown, bytes: Vec::new(), zeroed: false }
    }

    pub fn function(name: String, function: FunctionId) -> Object {
        Object { role: Role::Function(function), ..Object::new(name, 0, 16) }
    }

    pub fn first_byte(&self, offset: u64) -> Option<u8> {
        self.bytes.get(offset as usize).copied().or(self.zeroed.then_some(0))
    }
}

/// The place of a local, a thread-local or a control block on its thread's stack.
#[derive(Clone, Copy)]
pub struct Seat {
    /// The thread's control block.
    pub control: ObjectId,
    /// The same in each thread.
    pub variable: u64,
}

#[derive(Default)]
pub struct Objects {
    objects: Vec<Object>,
    pub seats: FxHashMap<ObjectId, Seat>,
    namesakes: FxHashMap<String, usize>,
}

impl Default for ObjectId {
    /// The first: the main thread's control block.
    fn default() -> ObjectId {
        ObjectId(0)
    }
}

impl ObjectId {
    pub fn region(self) -> Word {
        FIRST_REGION + Word::from(self.0) * REGION
    }
}

/// The words that count as pointers to the object whose region starts here.
pub fn pointers_into(region: Word) -> Range<Word> {
    region + REGION / 4..region + REGION
}

impl Objects {
    /// Later objects of one name are called `name#2` and so on.
    pub fn add(&mut self, mut object: Object) -> ObjectId {
        // A thread is named after its function.
        if !matches!(object.role, Role::Function(_)) && !object.name.is_empty() {
            let count = self.namesakes.entry(object.name.clone()).and_modify(|count| *count += 1).or_insert(1);
            if *count > 1 {
                object.name = format!("{}#{count}", object.name);
            }
        }
        if object.size.max(object.align) > LARGEST_OBJECT {
            object.role = Role::Refused(format!("`{}` is larger than {LARGEST_OBJECT} bytes", object.name));
            object.size = LARGEST_OBJECT;
        }
        object.align = object.align.clamp(1, LARGEST_OBJECT).next_power_of_two();
        self.objects.push(object);
        ObjectId::new(self.objects.len() - 1)
    }

    pub fn address(&self, id: ObjectId) -> Word {
        id.region() + REGION / 2 + self[id].align as Word
    }

    /// The object in whose region an address lies.
    pub fn around(&self, address: Word) -> Option<ObjectId> {
        let index = address.checked_sub(FIRST_REGION)?.div_euclid(REGION);
        usize::try_from(index).ok().filter(|&index| index < self.objects.len()).map(ObjectId::new)
    }

    /// The object that an address lies in or near, and the offset from its start.
    pub fn locate(&self, address: Word) -> Option<(ObjectId, Word)> {
        self.around(address).map(|id| (id, address - self.address(id)))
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
