//! Sets of evenly spaced words, which say where in an object a pointer may point.

use crate::program::{IntType, Word};

/// The words `offset + k * stride`. Stride 0 is one word, and stride 1 is all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Grid {
    offset: Word,
    stride: u64,
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Grid {
    pub const ALL: Grid = Grid { offset: 0, stride: 1 };

    pub fn exactly(offset: Word) -> Grid {
        Grid { offset, stride: 0 }
    }

    fn new(offset: Word, stride: u64) -> Grid {
        match Word::try_from(stride) {
            Ok(0) => Grid::exactly(offset),
            Ok(step) => Grid { offset: offset.rem_euclid(step), stride },
            Err(_) => Grid::ALL,
        }
    }

    pub fn single(self) -> Option<Word> {
        (self.stride == 0).then_some(self.offset)
    }

    pub fn join(self, other: Grid) -> Grid {
        Grid::new(self.offset, gcd(gcd(self.stride, other.stride), self.offset.abs_diff(other.offset)))
    }

    pub fn meets(self, other: Grid) -> bool {
        let (distance, stride) = (self.offset.abs_diff(other.offset), gcd(self.stride, other.stride));
        distance.checked_rem(stride).unwrap_or(distance) == 0
    }

    pub fn plus(self, other: Grid) -> Grid {
        Grid::new(self.offset.wrapping_add(other.offset), gcd(self.stride, other.stride))
    }

    pub fn times(self, factor: Word) -> Grid {
        let stride = self.stride.checked_mul(factor.unsigned_abs());
        stride.map_or(Grid::ALL, |stride| Grid::new(self.offset.wrapping_mul(factor), stride))
    }

    /// Each word rounded down to a multiple of `step`, a power of two.
    pub fn aligned(self, step: u64) -> Grid {
        if self.stride.is_multiple_of(step) {
            Grid::new(self.offset & -(step as Word), self.stride)
        } else {
            Grid::new(0, step)
        }
    }

    pub fn wrapped(self, ty: IntType) -> Grid {
        match self.single() {
            Some(word) => Grid::exactly(ty.wrap(word)),
            None => Grid::new(self.offset, gcd(self.stride, 1 << ty.bits.min(62))),
        }
    }

    /// Those of its words at which `size` bytes fit into an object of `room` bytes.
    pub fn within(self, room: u64, size: u64) -> impl Iterator<Item = u64> + Clone {
        let end = (room + 1).saturating_sub(size);
        let start = u64::try_from(self.offset).unwrap_or(end);
        (start..end).step_by(if self.stride == 0 { usize::MAX } else { self.stride as usize })
    }
}
