//! The types of the source. They name cells and choose how values are held, and decide no verdict.

use crate::program::{IntType, Word};
use crate::read::c::ir::{MetaId, Module, Node, Origin};
use crate::read::c::objects::{Member, Shape};
use rustc_hash::FxHashMap;
use std::rc::Rc;
use std::sync::Arc;

/// Types that lie deeper inside others, as in a circle, count as unknown.
const DEEPEST: usize = 64;

#[derive(Clone, Copy)]
pub struct Scalar {
    /// `None` for floating point.
    pub ty: Option<IntType>,
    pub pointee: Option<MetaId>,
}

struct Field {
    name: String,
    offset: u64,
    size: u64,
    /// `None` for the bytes that hold a run of bit-fields.
    ty: Option<MetaId>,
}

#[derive(Default)]
pub struct Types {
    shapes: FxHashMap<MetaId, Shape>,
    fields: FxHashMap<MetaId, Rc<[Field]>>,
    scalars: FxHashMap<(MetaId, Word, u64), Option<Scalar>>,
}

fn tag(node: &Node) -> &str {
    node.text("tag").and_then(|tag| tag.strip_prefix("DW_TAG_")).unwrap_or_default()
}

fn number(node: &Node, field: &str) -> u64 {
    node.int(field).and_then(|value| u64::try_from(value).ok()).unwrap_or(0).min(1 << 60)
}

/// Without typedefs and qualifiers, and an enumeration as its integer. `None` for `void`.
fn plain(module: &Module, ty: MetaId) -> Option<MetaId> {
    let is_wrapper = |node: &Node| {
        matches!(
            tag(node),
            "typedef" | "const_type" | "volatile_type" | "restrict_type" | "atomic_type" | "enumeration_type"
        )
    };
    let chain = std::iter::successors(Some(ty), |&ty| module.node(ty).node("baseType"));
    chain.take(DEEPEST).find(|&ty| !is_wrapper(module.node(ty)))
}

pub fn size_of(module: &Module, ty: MetaId) -> u64 {
    plain(module, ty).map_or(0, |ty| match module.node(ty) {
        node if is_pointer(node) => 8,
        node => number(node, "size") / 8,
    })
}

fn is_pointer(node: &Node) -> bool {
    matches!(tag(node), "pointer_type" | "reference_type" | "rvalue_reference_type")
}

fn elements<'m>(module: &'m Module, node: &Node) -> impl Iterator<Item = &'m Node> + use<'m> {
    let items = node.node("elements").into_iter().flat_map(|list| module.node(list).items());
    items.filter_map(|item| Some(module.node(item.node()?)))
}

fn scalar(module: &Module, node: &Node) -> Option<Scalar> {
    if is_pointer(node) {
        let pointee = node.node("baseType").filter(|&base| plain(module, base).is_some());
        return Some(Scalar { ty: Some(IntType::unsigned(64)), pointee });
    }
    let (encoding, bits) = (node.text("encoding")?, number(node, "size"));
    let ty = IntType { bits: bits as u8, signed: encoding.starts_with("DW_ATE_signed") };
    matches!(bits, 8 | 16 | 32 | 64)
        .then(|| Scalar { ty: Some(ty).filter(|_| !encoding.ends_with("float")), pointee: None })
}

fn read_fields(module: &Module, record: MetaId) -> Vec<Field> {
    let mut fields: Vec<Field> = Vec::new();
    for member in elements(module, module.node(record)) {
        let is_elsewhere = member.has_flag("DIFlagStaticMember") || member.has_flag("DIFlagVirtual");
        let Some(ty) =
            member.node("baseType").filter(|_| matches!(tag(member), "member" | "inheritance") && !is_elsewhere)
        else {
            continue;
        };
        let (name, start) = (member.text("name").unwrap_or_default(), number(member, "offset"));
        let name = if name.starts_with("_vptr") { "vptr" } else { name }.to_owned();
        if member.has_flag("DIFlagBitField") {
            let (offset, end) = (number(member, "extraData") / 8, (start + number(member, "size")).div_ceil(8));
            match fields.last_mut().filter(|last| last.ty.is_none() && last.offset == offset) {
                Some(run) => run.size = end.saturating_sub(offset),
                None => fields.push(Field { name, offset, size: end.saturating_sub(offset), ty: None }),
            }
        } else {
            fields.push(Field { name, offset: start / 8, size: size_of(module, ty), ty: Some(ty) });
        }
    }
    fields
}

impl Types {
    fn fields(&mut self, module: &Module, record: MetaId) -> Rc<[Field]> {
        self.fields.entry(record).or_insert_with(|| read_fields(module, record).into()).clone()
    }

    pub fn shape(&mut self, module: &Module, ty: MetaId) -> Shape {
        self.shape_within(module, ty, DEEPEST)
    }

    fn shape_within(&mut self, module: &Module, ty: MetaId, depth: usize) -> Shape {
        let Some(ty) = plain(module, ty).filter(|_| depth > 0) else { return Shape::Unknown };
        if let Some(known) = self.shapes.get(&ty) {
            return known.clone();
        }
        self.shapes.insert(ty, Shape::Unknown);
        let node = module.node(ty);
        let shape = match (scalar(module, node), tag(node), node.node("baseType")) {
            (Some(scalar), ..) => Shape::Scalar(scalar.ty.unwrap_or(IntType::unsigned(number(node, "size") as u8))),
            (_, "array_type", Some(base)) => {
                let counts: Vec<u64> =
                    elements(module, node).take(DEEPEST).map(|range| number(range, "count")).collect();
                let innermost = (self.shape_within(module, base, depth - 1), size_of(module, base));
                let wrap = |(element, stride): (Shape, u64), &count: &u64| match stride {
                    0 => (Shape::Unknown, 0),
                    _ => (Shape::Array { element: Arc::new(element), stride }, stride.saturating_mul(count)),
                };
                counts.iter().rev().fold(innermost, wrap).0
            }
            (_, "structure_type" | "class_type" | "union_type", _) => self.record(module, ty, depth - 1),
            _ => Shape::Unknown,
        };
        self.shapes.insert(ty, shape.clone());
        shape
    }

    fn record(&mut self, module: &Module, ty: MetaId, depth: usize) -> Shape {
        let member = |Field { name, offset, size, ty }: &Field| {
            let shape = ty.map_or(Shape::Unknown, |ty| self.shape_within(module, ty, depth));
            Member { name: name.clone(), offset: *offset, size: *size, shape }
        };
        let mut members: Vec<Member> = read_fields(module, ty).iter().map(member).collect();
        members.retain(|member| !matches!(&member.shape, Shape::Record { members, .. } if members.is_empty()));
        // The one member of a wrapper such as `std::atomic` is the wrapper, to its user.
        if let [only] = &mut members[..]
            && only.name.starts_with('_')
            && module.file(ty).is_some_and(|file| file.origin != Origin::User)
        {
            // The elements of a `std::tuple` go by their numbers.
            let number =
                module.node(ty).text("name").and_then(|name| name.strip_prefix("_Head_base<")?.split_once('U'));
            only.name = number.map_or("", |(number, _)| number).to_owned();
        }
        Shape::Record { members: members.into(), size: size_of(module, ty) }
    }

    /// The scalar of this size at an offset in an array of `ty`.
    pub fn scalar_at(&mut self, module: &Module, ty: MetaId, offset: Word, size: u64) -> Option<Scalar> {
        if let Some(&known) = self.scalars.get(&(ty, offset, size)) {
            return known;
        }
        let found = self.find_scalar(module, ty, offset, size);
        self.scalars.insert((ty, offset, size), found);
        found
    }

    fn find_scalar(&mut self, module: &Module, mut ty: MetaId, mut offset: Word, size: u64) -> Option<Scalar> {
        for _ in 0..DEEPEST {
            ty = plain(module, ty)?;
            let (node, whole) = (module.node(ty), size_of(module, ty));
            let at = offset.checked_rem_euclid(whole as Word).unwrap_or(offset) as u64;
            if let Some(scalar) = scalar(module, node) {
                return (at == 0 && whole == size).then_some(scalar);
            }
            (ty, offset) = if tag(node) == "array_type" {
                (node.node("baseType")?, at as Word)
            } else {
                let holds = |field: &&Field| field.offset <= at && at.saturating_add(size) <= field.offset + field.size;
                let fields = self.fields(module, ty);
                let field =
                    fields.iter().filter(holds).max_by_key(|field| (field.size == size, field.size, !field.offset))?;
                (field.ty?, (at - field.offset) as Word)
            };
        }
        None
    }
}

/// Where scalars start and end in `length` bytes from `start`, in an array of `shape`. Arrays of
/// bytes count as one, since they may be an arena for anything.
pub fn cuts(shape: &Shape, size: u64, start: Word, length: u64) -> Vec<u64> {
    let mut found = Vec::new();
    let start = start.checked_rem_euclid(size as Word).unwrap_or(0) as u64;
    array_cuts(shape, size, 0..start + length, &(start..start + length), &mut found);
    found.into_iter().filter_map(|cut| cut.checked_sub(start)).collect()
}

type Bytes = std::ops::Range<u64>;

fn array_cuts(element: &Shape, stride: u64, array: Bytes, wanted: &Bytes, found: &mut Vec<u64>) {
    if stride > 1 {
        let first = array.start + wanted.start.saturating_sub(array.start) / stride * stride;
        for start in (first..array.end.min(wanted.end)).step_by(stride as usize) {
            add_cuts(element, start..start + stride, wanted, found);
        }
    }
}

fn add_cuts(shape: &Shape, bytes: Bytes, wanted: &Bytes, found: &mut Vec<u64>) {
    if bytes.end <= wanted.start || bytes.start >= wanted.end {
        return;
    }
    found.extend([bytes.start, bytes.end]);
    match shape {
        Shape::Array { element, stride } => array_cuts(element, *stride, bytes, wanted, found),
        // Of a union's members, the first of the largest stands for all.
        Shape::Record { members, .. } if members.iter().all(|member| member.offset == 0) => {
            let largest = members.iter().rev().max_by_key(|member| member.size);
            largest.into_iter().for_each(|it| add_cuts(&it.shape, bytes.start..bytes.start + it.size, wanted, found));
        }
        Shape::Record { members, .. } => {
            for Member { offset, size, shape, .. } in members.iter() {
                let start = bytes.start.saturating_add(*offset);
                add_cuts(shape, start..start.saturating_add(*size), wanted, found);
            }
        }
        Shape::Unknown | Shape::Scalar(_) => {}
    }
}
