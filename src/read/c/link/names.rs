//! The names of the parts of objects.

use super::header;
use crate::program::{IntType, Word};
use crate::read::c::objects::{Member, Object, Role, Shape};

/// A scalar in an object.
pub struct Leaf {
    pub offset: u64,
    pub ty: IntType,
    /// `[1].next`.
    pub path: String,
}

impl Leaf {
    pub fn size(&self) -> u64 {
        self.ty.bits.div_ceil(8).into()
    }

    fn within(self, offset: u64, step: &str) -> Leaf {
        Leaf { offset: offset + self.offset, ty: self.ty, path: format!("{step}{}", self.path) }
    }
}

impl Member {
    fn holds(&self, offset: u64) -> bool {
        let is_open = self.size == 0 && matches!(self.shape, Shape::Array { .. });
        offset >= self.offset && (is_open || offset - self.offset < self.size)
    }

    fn step(&self) -> String {
        if self.name.is_empty() { String::new() } else { format!(".{}", self.name) }
    }
}

impl Shape {
    /// 0 if it is not known.
    pub(super) fn size(&self) -> u64 {
        match self {
            Shape::Unknown | Shape::Array { .. } => 0,
            Shape::Scalar(ty) => ty.bits.div_ceil(8).into(),
            Shape::Record { size, .. } => *size,
        }
    }

    pub(super) fn is_flexible(&self) -> bool {
        let is_open = |member: &Member| member.size == 0 && matches!(member.shape, Shape::Array { .. });
        matches!(self, Shape::Record { members, .. } if members.last().is_some_and(is_open))
    }

    /// The scalar that holds the byte. Of those of a union, one of `size` bytes that starts there.
    pub(super) fn leaf(&self, offset: u64, size: u64) -> Option<Leaf> {
        match self {
            Shape::Unknown => None,
            &Shape::Scalar(ty) => (offset < self.size()).then(|| Leaf { offset: 0, ty, path: String::new() }),
            Shape::Array { element, stride } => {
                let index = offset.checked_div(*stride)?;
                Some(element.leaf(offset % stride, size)?.within(index * stride, &format!("[{index}]")))
            }
            Shape::Record { members, .. } => {
                let leaves = members.iter().filter(|member| member.holds(offset)).filter_map(|member| {
                    Some(member.shape.leaf(offset - member.offset, size)?.within(member.offset, &member.step()))
                });
                leaves.min_by_key(|leaf| (leaf.offset != offset, leaf.size() != size))
            }
        }
    }

    /// The path of the outermost part that starts at the offset.
    fn path_to(&self, offset: u64) -> Option<String> {
        match self {
            Shape::Array { element, stride } if *stride > 0 => {
                Some(format!("[{}]{}", offset / stride, element.path_to(offset % stride)?))
            }
            _ if offset == 0 => Some(String::new()),
            Shape::Record { members, .. } => members
                .iter()
                .filter(|member| member.holds(offset))
                .find_map(|member| Some(member.step() + &member.shape.path_to(offset - member.offset)?)),
            _ => None,
        }
    }
}

fn plus(offset: u64) -> String {
    if offset == 0 { String::new() } else { format!("+{offset}") }
}

/// The name of the cell of `size` bytes at the offset, and its type if the object declares one.
pub fn cell(object: &Object, offset: u64, size: u64) -> (String, Option<IntType>) {
    const CONTROL: [&str; 6] = ["", ".finished", ".argument", ".result", ".awaited", ".claim"];
    let (path, ty) = match object.shape.leaf(offset, size) {
        Some(leaf) => {
            let is_whole = leaf.offset == offset && u64::from(leaf.ty.bits) == 8 * size;
            (leaf.path + &plus(offset - leaf.offset), is_whole.then_some(leaf.ty))
        }
        None => match CONTROL.get(offset as usize / 8) {
            Some(word) if object.role == Role::Thread => (word.to_string() + &plus(offset % 8), None),
            _ => (plus(offset), None),
        },
    };
    (format!("{}{path}", object.name), ty)
}

pub fn header_word(object: &Object, word: Word) -> String {
    let part = match word {
        header::LIFE => "life",
        header::SIZE => "size",
        _ => "argument",
    };
    format!("{}.{part}", object.name)
}

/// What a pointer to the offset points to.
pub fn target(object: &Object, offset: u64) -> String {
    format!("{}{}", object.name, object.shape.path_to(offset).unwrap_or_else(|| plus(offset)))
}
