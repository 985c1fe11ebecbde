//! Where an access may go. The analysis and the guards agree on this, and the rest is a failure.

use super::value::{Part, Value};
use super::words::Words;
use crate::program::Word;
use crate::read::c::draft::Access;
use crate::read::c::objects::{ObjectId, Objects, Role};

/// A packed access may go to every offset of an object up to this size, whatever the object's type.
const LARGEST_PACKED: u64 = 4096;

/// What decides, beside its address, where an access may go.
#[derive(Clone, Copy)]
pub struct Manner {
    pub size: u64,
    pub is_store: bool,
    is_packed: bool,
}

impl Manner {
    pub const TOUCH: Manner = Manner { size: 1, is_store: false, is_packed: false };

    pub fn of(access: &Access) -> Manner {
        Manner { size: access.size(), is_store: access.is_store() || access.is_locked, is_packed: access.is_packed }
    }
}

#[derive(Default)]
pub struct Reach {
    /// The addresses in each object at which the access is modelled.
    pub places: Vec<(ObjectId, Words)>,
    /// The objects that the address may come from.
    pub origins: Vec<ObjectId>,
    /// Those in which it may be misaligned in a way that is not modelled.
    pub misaligned: Vec<ObjectId>,
    /// Whether it may come from none.
    pub is_wild: bool,
    /// Whether it is known to be one of a list of pointers, all of which are in `places`.
    pub is_safe: bool,
}

impl Reach {
    pub fn new(address: &Value, manner: Manner, objects: &Objects) -> Reach {
        let mut reach = Reach { is_safe: true, ..Reach::default() };
        for Part { origin, words } in address.parts(objects) {
            let before = reach.places.len();
            reach.is_wild |= origin.is_none();
            origin.into_iter().chain(recovered(origin, words, objects)).for_each(|id| {
                reach.add(id, words, manner, objects);
            });
            reach.is_safe &= words.single().is_some() && reach.places.len() > before;
        }
        reach
    }

    fn add(&mut self, id: ObjectId, words: Words, manner: Manner, objects: &Objects) {
        let (object, start, Manner { size, is_store, is_packed }) = (&objects[id], objects.address(id), manner);
        self.origins.push(id);
        let is_closed = matches!(object.role, Role::Refused(_)) || is_store && object.role == Role::ReadOnly;
        let last = start + object.size as Word - size as Word;
        let Some(inside) = words.within(start, last).filter(|_| !is_closed) else { return };
        // Cells for every offset that a coarse value allows would split the whole object into bytes.
        let natural = 1 << size.trailing_zeros();
        let aligned = inside.meet(Words::with_bits(0, !(natural - 1))).filter(|_| object.align >= natural);
        let Some(aligned) = aligned.filter(|_| inside.under(natural - 1) != Some(0)) else {
            return self.places.push((id, inside));
        };
        let is_marked = size == 8 && words.lo() == aligned.lo() && words.hi() - words.lo() < 8;
        let is_expected = |address: Word| match object.shape.leaf((address - start) as u64, size) {
            Some(leaf) => leaf.ty.bits <= 8 || leaf.offset == (address - start) as u64 && leaf.size() == size,
            None => !is_marked && object.shape.size() == 0,
        };
        if (is_packed && !is_marked && object.size <= LARGEST_PACKED)
            || inside.iter().take(64).any(|address| !(address as u64).is_multiple_of(natural) && is_expected(address))
        {
            return self.places.push((id, inside));
        }
        self.places.push((id, aligned));
        self.misaligned.extend((!is_marked).then_some(id));
    }
}

/// The objects that a number points into, if it ends among the addresses. It was computed from a
/// pointer that was a constant, and so lost its origin before the analysis could see it.
fn recovered(origin: Option<ObjectId>, words: Words, objects: &Objects) -> impl Iterator<Item = ObjectId> {
    let last = objects.around(words.hi()).filter(|_| origin.is_none());
    let ids = last.map_or(0..0, |last| objects.around(words.lo()).map_or(0, ObjectId::index)..last.index() + 1);
    ids.map(ObjectId::new).filter(move |&id| {
        let start = objects.address(id);
        words.within(start, start + objects[id].size as Word).is_some()
    })
}
