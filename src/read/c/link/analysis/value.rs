//! What a register or a word of memory may hold, by the object that it was computed from.
//!
//! A pointer keeps its origin through arithmetic, so tags and packed counters lose nothing. A word
//! that comes from no object, such as an uninitialised one, points nowhere.

use super::words::{Words, low_bits};
use crate::program::{BinOp, IntType, Word};
use crate::read::c::objects::{ObjectId, Objects, REGION};
use std::rc::Rc;

/// A tag may lie above these.
const ADDRESS_BITS: Word = (1 << 48) - 1;
/// The bits of an address that tell which object it is in.
const REGION_BITS: u64 = (ADDRESS_BITS & -REGION) as u64;
/// An operator is tried on this many pairs of pointers one by one.
const FEW_PAIRS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    pub origin: Option<ObjectId>,
    pub words: Words,
}

#[derive(Clone, Debug)]
pub enum Value {
    /// Its origin is the object that it points into, if any.
    Const(Word),
    /// Sorted by origin, with one part for each.
    Parts(Rc<[Part]>),
}

impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Const(a), Value::Const(b)) => a == b,
            (Value::Parts(a), Value::Parts(b)) => Rc::ptr_eq(a, b) || a == b,
            _ => false,
        }
    }
}

fn origin_of(word: Word, objects: &Objects) -> Option<ObjectId> {
    objects.around(word & ADDRESS_BITS)
}

/// `work`, which is not done again for the same input in a row. All parts of a scrambled value are alike.
fn repeating<T: Copy + PartialEq>(work: impl Fn(T) -> Words) -> impl FnMut(T) -> Words {
    let mut last = None;
    move |input| {
        last.take_if(|(known, _)| *known != input);
        last.get_or_insert_with(|| (input, work(input))).1
    }
}

impl Part {
    /// Whether it is an address in its origin's region, with at most a tag above that.
    pub fn is_plain_pointer(self) -> bool {
        self.origin.is_some_and(|origin| self.words.under(REGION_BITS) == Some(origin.region() as u64))
    }

    /// Whether the result of `self op other` has nothing left that tells objects apart.
    fn is_erased(self, op: BinOp, other: Part) -> bool {
        match (op, other.words.single()) {
            (BinOp::Sub | BinOp::BitXor, _) if self.origin == other.origin => self.is_plain_pointer(),
            // That is how C counts the elements between two pointers.
            (BinOp::Div, Some(2..)) => !self.is_plain_pointer(),
            (BinOp::BitAnd, Some(mask)) => mask as u64 & REGION_BITS == 0 && self.is_plain_pointer(),
            (BinOp::Shr | BinOp::UShr, Some(48..64)) => self.is_plain_pointer(),
            _ => false,
        }
    }
}

impl Value {
    pub fn number(words: Words) -> Value {
        words.single().map_or_else(|| Value::Parts(Rc::new([Part { origin: None, words }])), Value::Const)
    }

    /// `None` if there is no part.
    pub fn of(mut parts: Vec<Part>, objects: &Objects) -> Option<Value> {
        for part in &mut parts {
            part.origin = part.words.single().and_then(|word| origin_of(word, objects)).or(part.origin);
        }
        parts.sort_by_key(|part| part.origin);
        parts.dedup_by(|next, kept| {
            let same = next.origin == kept.origin;
            if same {
                kept.words = kept.words.join(next.words);
            }
            same
        });
        match parts[..] {
            [] => None,
            [Part { origin, words }] if words.single().is_some() && origin == origin_of(words.lo(), objects) => {
                Some(Value::Const(words.lo()))
            }
            _ => Some(Value::Parts(parts.into())),
        }
    }

    pub fn parts(&self, objects: &Objects) -> impl Iterator<Item = Part> + Clone + use<'_> {
        let (only, listed) = match self {
            &Value::Const(word) => (Some(Part { origin: origin_of(word, objects), words: Words::one(word) }), &[][..]),
            Value::Parts(parts) => (None, &parts[..]),
        };
        only.into_iter().chain(listed.iter().copied())
    }

    pub fn origins(&self, objects: &Objects) -> impl Iterator<Item = ObjectId> + use<'_> {
        self.parts(objects).filter_map(|part| part.origin)
    }

    pub fn hull(&self) -> Words {
        match self {
            Value::Const(word) => Words::one(*word),
            Value::Parts(parts) => parts.iter().map(|part| part.words).reduce(Words::join).unwrap_or(Words::ALL),
        }
    }

    pub fn single(&self) -> Option<Word> {
        match self {
            Value::Const(word) => Some(*word),
            Value::Parts(parts) => {
                parts[0].words.single().filter(|&word| parts.iter().all(|part| part.words.single() == Some(word)))
            }
        }
    }

    /// The number of its parts.
    pub fn weight(&self) -> usize {
        match self {
            Value::Const(_) => 1,
            Value::Parts(parts) => parts.len(),
        }
    }

    pub fn contains(&self, word: Word) -> bool {
        match self {
            Value::Const(only) => *only == word,
            Value::Parts(parts) => parts.iter().any(|part| part.words.contains(word)),
        }
    }

    pub fn join(&self, other: &Value, objects: &Objects) -> Value {
        self.merge(other, objects, Words::join)
    }

    pub fn merge(&self, other: &Value, objects: &Objects, merge: fn(Words, Words) -> Words) -> Value {
        if self == other || self.covers(other, objects) {
            return self.clone();
        }
        let mut parts: Vec<Part> = self.parts(objects).collect();
        let mut grown = false;
        for part in other.parts(objects) {
            match parts.binary_search_by_key(&part.origin, |known| known.origin) {
                Ok(index) => {
                    let words = merge(parts[index].words, part.words);
                    grown |= std::mem::replace(&mut parts[index].words, words) != words;
                }
                Err(index) => {
                    parts.insert(index, part);
                    grown = true;
                }
            }
        }
        if grown { Value::Parts(parts.into()) } else { self.clone() }
    }

    /// Whether a join would add nothing. That is most often so, and this copies nothing.
    fn covers(&self, other: &Value, objects: &Objects) -> bool {
        let mut own = self.parts(objects);
        other
            .parts(objects)
            .all(|part| own.find(|it| it.origin == part.origin).is_some_and(|it| it.words.join(part.words) == it.words))
    }

    /// Any of `words`, as computed from this.
    pub fn scrambled(&self, words: Words, objects: &Objects) -> Value {
        let origins = std::iter::once(None).chain(self.origins(objects).map(Some));
        Value::Parts(origins.map(|origin| Part { origin, words }).collect())
    }

    pub fn wrapped(&self, ty: IntType, objects: &Objects) -> Value {
        match *self {
            _ if ty.bits == 64 => self.clone(),
            Value::Const(word) if origin_of(word, objects).is_none() => Value::Const(ty.wrap(word)),
            Value::Parts(ref parts) if parts.iter().all(|part| part.words.fits(ty)) => self.clone(),
            _ => {
                let mut wrapped = repeating(|words: Words| words.wrapped(ty));
                let wrap = |part: Part| {
                    let erased = low_bits(ty.bits.into()) & REGION_BITS == 0 && part.is_plain_pointer();
                    Part { origin: part.origin.filter(|_| !erased), words: wrapped(part.words) }
                };
                Value::of(self.parts(objects).map(wrap).collect(), objects).unwrap_or_else(|| self.clone())
            }
        }
    }

    pub fn binary(op: BinOp, a: &Value, b: &Value, objects: &Objects) -> Value {
        if let (&Value::Const(a), &Value::Const(b)) = (a, b) {
            let (result, is_pointer) = (op.apply(a, b), |word| origin_of(word, objects).is_some());
            if op.is_test() || is_pointer(result) || !(is_pointer(a) || is_pointer(b)) {
                return Value::Const(result);
            }
        }
        if a.weight() * b.weight() > FEW_PAIRS && a.weight().min(b.weight()) > 1 {
            let words = Words::binary(op, a.hull(), b.hull());
            return if op.is_test() { Value::number(words) } else { a.join(b, objects).scrambled(words, objects) };
        }
        let right = b.parts(objects);
        let pairs = a.parts(objects).flat_map(|a| right.clone().map(move |b| (a, b)));
        if op.is_test() {
            let mut truths = pairs.map(|(a, b)| Words::binary(op, a.words, b.words).single());
            let first = truths.next().flatten().filter(|&first| truths.all(|truth| truth == Some(first)));
            return first.map_or_else(|| Value::number(Words::range(0, 1)), Value::Const);
        }
        let mut parts = Vec::with_capacity(a.weight() * b.weight());
        let mut apply = repeating(|(a, b)| Words::binary(op, a, b));
        for (a, b) in pairs {
            let words = apply((a.words, b.words));
            let (origin, second) = match (a.origin, b.origin) {
                (_, other) if a.is_erased(op, b) => (other.filter(|_| other != a.origin), None),
                (a, b) => (a.or(b), a.and(b)),
            };
            // A product or remainder that is no address again is an index or a hash. If it kept its origin,
            // whatever it is added to would seem to point there too.
            let selects = op == BinOp::Mul && [a, b].iter().any(|factor| factor.words.under(!1) == Some(0));
            let is_kept = |origin: &ObjectId| {
                selects
                    || !matches!(op, BinOp::Mul | BinOp::Rem | BinOp::URem)
                    || Part { origin: Some(*origin), words }.is_plain_pointer()
            };
            parts.push(Part { origin: origin.filter(is_kept), words });
            parts.extend(second.filter(is_kept).map(|_| Part { origin: second, words }));
        }
        Value::of(parts, objects).unwrap_or_else(|| Value::number(Words::ALL))
    }

    /// The bytes of the type from bit `shift` on.
    pub fn extract(&self, shift: u32, ty: IntType, objects: &Objects) -> Value {
        match shift {
            0 => self.wrapped(ty, objects),
            _ => Value::binary(BinOp::UShr, self, &Value::Const(shift.into()), objects).wrapped(ty, objects),
        }
    }

    /// With `bits` bits from `shift` on replaced by the low bits of `piece`.
    pub fn insert(&self, shift: u32, bits: u32, piece: &Value, objects: &Objects) -> Value {
        if bits == 64 {
            return piece.clone();
        }
        let rest = Value::binary(BinOp::BitAnd, self, &Value::Const(!(low_bits(bits) << shift) as Word), objects);
        let piece = piece.wrapped(IntType::unsigned(bits as u8), objects);
        let placed = Value::binary(BinOp::Shl, &piece, &Value::Const(shift.into()), objects);
        Value::binary(BinOp::BitOr, &rest, &placed, objects)
    }
}
