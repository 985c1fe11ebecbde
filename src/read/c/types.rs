//! C's types, laid out as on x86-64.

use super::text::written_name;
use crate::program::IntType;
use std::ops::Range;
use std::sync::{Arc, RwLock};

#[derive(Clone, Debug)]
pub struct Type {
    pub shape: Shape,
    pub atomic: bool,
    /// From `aligned`; 0 where there is none.
    pub forced_alignment: u64,
    /// How deep a walk over the type recurses.
    pub depth: usize,
}

#[derive(Clone, Debug)]
pub enum Shape {
    Void,
    /// `_Bool` has one bit.
    Int(IntType),
    Pointer(Arc<Type>),
    Array(Arc<Type>, Option<u64>),
    Record(Arc<Record>),
    Function(Arc<Signature>),
    /// A type whose values are not modelled: what to call such values, and their size.
    Opaque(&'static str, u64),
}

#[derive(Debug)]
pub struct Signature {
    pub result: Type,
    /// `None` for `f()`.
    pub parameters: Option<Vec<Type>>,
    pub variadic: bool,
}

/// A struct or a union.
#[derive(Default)]
pub struct Record {
    layout: RwLock<Option<Arc<Layout>>>,
}

#[derive(Debug, Default)]
pub struct Layout {
    pub fields: Vec<Field>,
    pub size: u64,
    pub alignment: u64,
    pub is_union: bool,
    /// Whether some scalars in it share bytes.
    pub overlaps: bool,
    pub depth: usize,
}

#[derive(Clone, Debug)]
pub struct Field {
    /// Empty for an anonymous struct or union.
    pub name: String,
    pub ty: Type,
    pub offset: u64,
    pub bits: Option<Bits>,
}

/// Where a bit-field lies in the integer at its offset.
#[derive(Clone, Copy, Debug)]
pub struct Bits {
    /// The type of that integer.
    pub word: IntType,
    pub shift: u8,
    pub width: u8,
}

/// A scalar inside a value.
#[derive(Clone, Debug)]
pub struct Leaf {
    pub offset: u64,
    pub ty: IntType,
    /// As in `[1].next`.
    pub path: String,
}

/// Owns the records of a program. They point at each other, so they are unlinked when it ends.
#[derive(Default)]
pub struct Records(Vec<Arc<Record>>);

pub const BOOL: IntType = IntType::unsigned(1);
pub const ADDRESS: IntType = IntType::unsigned(64);

pub fn size_of(ty: IntType) -> u64 {
    u64::from(ty.bits).div_ceil(8)
}

impl Records {
    pub fn declare(&mut self) -> Type {
        let record = Arc::new(Record::default());
        self.0.push(record.clone());
        Type::new(Shape::Record(record))
    }
}

impl Drop for Records {
    fn drop(&mut self) {
        self.0.iter().for_each(|record| record.define(None));
    }
}

impl Record {
    pub fn define(&self, layout: Option<Layout>) {
        if let Ok(mut slot) = self.layout.write() {
            *slot = layout.map(Arc::new);
        }
    }
}

impl std::fmt::Debug for Record {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("Record")
    }
}

impl Type {
    pub const VOID: Type = Type::flat(Shape::Void);
    pub const BOOL: Type = Type::int(BOOL);
    pub const CHAR: Type = Type::int(IntType::signed(8));
    pub const INT: Type = Type::int(IntType::INT);
    pub const LONG: Type = Type::int(IntType::WORD);
    pub const SIZE: Type = Type::int(ADDRESS);

    const fn flat(shape: Shape) -> Type {
        Type { shape, atomic: false, forced_alignment: 0, depth: 0 }
    }

    pub const fn int(ty: IntType) -> Type {
        Type::flat(Shape::Int(ty))
    }

    pub fn new(shape: Shape) -> Type {
        let depth = match &shape {
            Shape::Pointer(inner) => inner.depth + 1,
            Shape::Array(inner, _) => inner.full_depth() + 1,
            Shape::Function(signature) => {
                let parts = signature.parameters.iter().flatten().chain([&signature.result]);
                parts.map(|part| part.depth + 1).max().unwrap_or(0)
            }
            _ => 0,
        };
        Type { depth, ..Type::flat(shape) }
    }

    /// [`Type::depth`] with the members of a record, which may be defined after its first mention.
    pub fn full_depth(&self) -> usize {
        self.layout().map_or(self.depth, |layout| layout.depth)
    }

    pub fn pointer(self) -> Type {
        Type::new(Shape::Pointer(Arc::new(self)))
    }

    pub fn array(self, length: Option<u64>) -> Type {
        Type::new(Shape::Array(Arc::new(self), length))
    }

    pub fn unqualified(&self) -> Type {
        Type { atomic: false, ..self.clone() }
    }

    pub fn pointee(&self) -> Option<&Type> {
        match &self.shape {
            Shape::Pointer(pointee) => Some(pointee),
            _ => None,
        }
    }

    pub fn element(&self) -> Option<&Type> {
        match &self.shape {
            Shape::Array(element, _) => Some(element),
            _ => None,
        }
    }

    pub fn signature(&self) -> Option<&Arc<Signature>> {
        match &self.shape {
            Shape::Function(signature) => Some(signature),
            _ => None,
        }
    }

    pub fn layout(&self) -> Option<Arc<Layout>> {
        match &self.shape {
            Shape::Record(record) => record.layout.read().ok()?.clone(),
            _ => None,
        }
    }

    pub fn integer(&self) -> Option<IntType> {
        match self.shape {
            Shape::Int(ty) => Some(ty),
            _ => None,
        }
    }

    /// How an integer or a pointer is held in a word.
    pub fn scalar(&self) -> Option<IntType> {
        self.integer().or(self.pointee().map(|_| ADDRESS))
    }

    pub fn is_void(&self) -> bool {
        matches!(self.shape, Shape::Void)
    }

    pub fn is_record(&self) -> bool {
        matches!(self.shape, Shape::Record(_))
    }

    pub fn is_opaque(&self) -> bool {
        matches!(self.shape, Shape::Opaque(..))
    }

    /// `None` for an incomplete type. As in GNU C, `void` and functions have size 1.
    pub fn size(&self) -> Option<u64> {
        match &self.shape {
            Shape::Void | Shape::Function(_) => Some(1),
            Shape::Int(ty) => Some(size_of(*ty)),
            Shape::Pointer(_) => Some(8),
            Shape::Array(element, length) => Some(element.size()?.saturating_mul((*length)?)),
            Shape::Record(_) => Some(self.layout()?.size),
            Shape::Opaque(_, size) => Some(*size),
        }
    }

    pub fn alignment(&self) -> u64 {
        let size = || self.size().filter(|size| size.is_power_of_two() && *size <= 16);
        let natural = match &self.shape {
            Shape::Array(element, _) => Some(element.alignment()),
            Shape::Record(_) => size().filter(|_| self.atomic).max(self.layout().map(|layout| layout.alignment)),
            _ => size(),
        };
        natural.unwrap_or(8).max(self.forced_alignment)
    }

    pub fn overlaps(&self) -> bool {
        let packed_record = self.is_record() && self.as_one_word().is_some();
        packed_record || self.element().map_or(self.layout().is_some_and(|layout| layout.overlaps), Type::overlaps)
    }

    /// Whether the types are the same, qualifiers aside.
    pub fn matches(&self, other: &Type) -> bool {
        match (&self.shape, &other.shape) {
            (Shape::Void, Shape::Void) => true,
            (Shape::Int(a), Shape::Int(b)) => a == b,
            (Shape::Pointer(a), Shape::Pointer(b)) => a.matches(b),
            (Shape::Array(a, n), Shape::Array(b, m)) => a.matches(b) && (n == m || n.is_none() || m.is_none()),
            (Shape::Record(a), Shape::Record(b)) => Arc::ptr_eq(a, b),
            (Shape::Function(a), Shape::Function(b)) => a.result.matches(&b.result),
            (Shape::Opaque(a, n), Shape::Opaque(b, m)) => (a, n) == (b, m),
            _ => false,
        }
    }

    /// The indices of the fields that lead to the member, through anonymous ones.
    pub fn route_to(&self, name: &str) -> Option<Vec<usize>> {
        self.layout()?.fields.iter().enumerate().find_map(|(index, field)| {
            let rest =
                if field.name.is_empty() { field.ty.route_to(name)? } else { (field.name == name).then(Vec::new)? };
            Some([vec![index], rest].concat())
        })
    }

    /// The member, with its offset from the start of this type.
    pub fn member(&self, name: &str) -> Option<Field> {
        let whole = Field { name: String::new(), ty: self.clone(), offset: 0, bits: None };
        self.route_to(name)?.into_iter().try_fold(whole, |outer, index| {
            let field = outer.ty.layout()?.fields[index].clone();
            Some(Field { offset: outer.offset + field.offset, ..field })
        })
    }

    /// The word that one instruction moves for a value of this type. A small `_Atomic` struct is one.
    fn as_one_word(&self) -> Option<IntType> {
        let moved_whole = self.is_opaque() || (self.atomic && self.is_record());
        let size = || self.size().filter(|size| matches!(size, 1 | 2 | 4 | 8));
        self.scalar().or_else(|| moved_whole.then(size).flatten().map(|size| IntType::unsigned(size as u8 * 8)))
    }

    /// The scalars that a copy moves, in order. Of a union, words that split no member's scalar.
    pub fn leaves(&self) -> Vec<Leaf> {
        let mut leaves = Vec::new();
        self.collect_leaves(0, "", &mut leaves);
        leaves
    }

    fn collect_leaves(&self, offset: u64, path: &str, leaves: &mut Vec<Leaf>) {
        if let Some(ty) = self.as_one_word() {
            // Bit-fields share a word.
            if leaves.last().is_none_or(|last| last.offset != offset || size_of(last.ty) != size_of(ty)) {
                leaves.push(Leaf { offset, ty, path: path.to_owned() });
            }
        } else if let Shape::Array(element, Some(length)) = &self.shape {
            let step = element.size().unwrap_or(0);
            for index in (0..*length).take_while(|_| step > 0) {
                element.collect_leaves(offset + index * step, &format!("{path}[{index}]"), leaves);
            }
        } else if let Some(layout) = self.layout().filter(|layout| layout.size > 0) {
            if layout.is_union {
                let step = layout.alignment.min(8);
                let word = Type::int(IntType::unsigned(8 * step as u8));
                let word = if layout.size == step { word } else { word.array(Some(layout.size / step)) };
                return word.collect_leaves(offset, path, leaves);
            }
            for field in &layout.fields {
                field.stored().collect_leaves(offset + field.offset, &format!("{path}{}", field.step()), leaves);
            }
        }
    }

    /// The scalar of that size at that offset, in any member of a union.
    pub fn leaf_at(&self, offset: u64, size: u64) -> Option<Leaf> {
        let inside = |ty: &Type, start: u64, step: String| {
            let leaf = ty.leaf_at(offset.checked_sub(start)?, size)?;
            Some(Leaf { offset, ty: leaf.ty, path: step + &leaf.path })
        };
        if let Some(ty) = self.as_one_word() {
            (offset == 0 && size_of(ty) == size).then(|| Leaf { offset, ty, path: String::new() })
        } else if let Shape::Array(element, length) = &self.shape {
            let step = element.size()?;
            let index = offset.checked_div(step).filter(|&index| length.is_none_or(|length| index < length))?;
            inside(element, index * step, format!("[{index}]"))
        } else {
            let layout = self.layout()?;
            let last = layout.fields.len().checked_sub(1)?;
            layout.fields.iter().enumerate().find_map(|(index, field)| match &field.ty.shape {
                // An array at the end reaches as far as the allocation does.
                Shape::Array(element, Some(0 | 1)) if index == last => {
                    inside(&Type::clone(element).array(None), field.offset, field.step())
                }
                _ if field.stored().size().is_some_and(|size| offset >= field.offset + size) => None,
                _ => inside(&field.stored(), field.offset, field.step()),
            })
        }
    }

    /// The path to the outermost element or member that starts at the offset, as in `[1].lock`.
    pub fn path_to(&self, offset: u64) -> Option<String> {
        if let Some(element) = self.element() {
            let size = element.size()?;
            return Some(format!("[{}]{}", offset.checked_div(size)?, element.path_to(offset % size)?));
        } else if offset == 0 {
            return Some(String::new());
        }
        let layout = self.layout()?;
        let field = layout.fields.iter().rfind(|field| field.offset <= offset)?;
        Some(field.step() + &field.ty.path_to(offset - field.offset)?)
    }

    /// Whether this is a struct that ends in an array of open length.
    pub fn is_flexible(&self) -> bool {
        let open = |field: &Field| matches!(field.ty.shape, Shape::Array(_, None | Some(0 | 1)));
        self.layout().is_some_and(|layout| layout.fields.last().is_some_and(open))
    }
}

impl Field {
    /// The type of what lies at its offset.
    fn stored(&self) -> Type {
        self.bits.map_or_else(|| self.ty.clone(), |bits| Type::int(bits.word))
    }

    /// The bytes that hold some of its bits.
    fn bytes(&self) -> Range<u64> {
        match self.bits {
            Some(bits) => {
                self.offset + u64::from(bits.shift / 8)..self.offset + u64::from(bits.shift + bits.width).div_ceil(8)
            }
            None => self.offset..self.offset + self.ty.size().unwrap_or(0),
        }
    }

    fn step(&self) -> String {
        if self.name.is_empty() { String::new() } else { format!(".{}", written_name(&self.name)) }
    }
}

/// Gives neighbouring bit-fields of any types one word, the smallest that holds them, unless that
/// would take in another member. A store to one must not write to that member.
fn share_words(fields: &mut [Field]) {
    if fields.iter().all(|field| field.bits.is_none()) {
        return;
    }
    let others: Vec<Range<u64>> = fields.iter().filter(|field| field.bits.is_none()).map(Field::bytes).collect();
    let is_free = |word: &Range<u64>| others.iter().all(|other| other.end <= word.start || other.start >= word.end);
    let widest = |a: &Field, b: &Field| a.ty.size().max(b.ty.size()).unwrap_or(1);
    let in_one_word =
        |a: &Field, b: &Field| a.bits.and(b.bits).is_some() && a.offset / widest(a, b) == b.offset / widest(a, b);
    for run in fields.chunk_by_mut(in_one_word).filter(|run| run[0].bits.is_some()) {
        let (start, end) = (run[0].bytes().start, run[run.len() - 1].bytes().end);
        let room = run.iter().filter_map(|field| field.ty.size()).max().unwrap_or(1);
        let starts = |size: u64| [start / size * size, start].map(|first| first..first + size);
        let mut words = [1, 2, 4, 8].into_iter().flat_map(starts);
        let holds_run = |word: &Range<u64>| (end..=(start + 1).next_multiple_of(room)).contains(&word.end);
        let Some(word) = words.find(|word| holds_run(word) && is_free(word)) else { continue };
        for field in run {
            let Some(bits) = &mut field.bits else { continue };
            bits.shift = (8 * field.offset + u64::from(bits.shift) - 8 * word.start) as u8;
            (bits.word, field.offset) = (IntType::unsigned(8 * (word.end - word.start) as u8), word.start);
        }
    }
}

impl Layout {
    /// Places `fields`, each with its alignment and the bit-fields with their widths, by the System V rules.
    pub fn new(fields: Vec<(Field, u64)>, is_union: bool) -> Layout {
        let mut layout = Layout { is_union, alignment: 1, overlaps: is_union, ..Layout::default() };
        let (mut next_bit, mut end_bit, mut placed) = (0_u64, 0, Vec::new());
        for (mut field, alignment) in fields {
            let size = field.ty.size().unwrap_or(0);
            if is_union {
                next_bit = 0;
            }
            if let Some(bits) = &mut field.bits {
                if bits.width == 0 || next_bit % (8 * size) + u64::from(bits.width) > 8 * size {
                    next_bit = next_bit.next_multiple_of(8 * size);
                }
                (field.offset, bits.shift) = (next_bit / (8 * size) * size, (next_bit % (8 * size)) as u8);
                next_bit += u64::from(bits.width);
            } else {
                field.offset = next_bit.div_ceil(8).next_multiple_of(alignment);
                next_bit = 8 * (field.offset + size);
            }
            end_bit = end_bit.max(next_bit);
            if field.bits.is_none() || !field.name.is_empty() {
                layout.alignment = layout.alignment.max(alignment);
                placed.push(field);
            }
        }
        if !is_union {
            share_words(&mut placed);
        }
        placed.into_iter().for_each(|field| layout.add(field));
        layout.size = end_bit.div_ceil(8).next_multiple_of(layout.alignment);
        layout
    }

    fn add(&mut self, field: Field) {
        let collides = |last: &Field| {
            let same_word = (last.offset, last.stored().size()) == (field.offset, field.stored().size());
            field.offset < last.offset + last.stored().size().unwrap_or(0) && !same_word
        };
        self.overlaps |= field.ty.overlaps() || self.fields.last().is_some_and(collides);
        self.depth = self.depth.max(field.ty.full_depth() + 1);
        self.fields.push(field);
    }

    pub fn align_to(&mut self, alignment: u64) {
        self.alignment = self.alignment.max(alignment);
        self.size = self.size.next_multiple_of(self.alignment);
    }
}
