//! Which objects each pointer may come from, in any order of the steps of all threads.
//!
//! A pointer keeps its origin through all arithmetic, so tags and packed counters lose nothing. A
//! word that comes from no object, such as an uninitialised one, points nowhere.

use super::grid::Grid;
use crate::program::{BinOp, Command, Expr, Word};
use crate::read::c::old_draft::{Access, Direction, Draft, Step};
use crate::read::c::old_objects::{ObjectId, Objects};
use crate::read::c::types::{ADDRESS, size_of};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Static initialisers may fold a tag into the bits above these.
const ADDRESS_BITS: Word = (1 << 48) - 1;

/// Every object is aligned so, and a mask that clears no higher bit acts on the offset alone.
const LARGEST_ALIGNMENT: u64 = 1 << 16;

#[derive(Clone, Default, PartialEq)]
pub struct Origins {
    /// What it may be other than an address.
    pub number: Option<Grid>,
    pub offsets: BTreeMap<ObjectId, Grid>,
    /// The low bits that may have been added to one of `offsets`, as a mark.
    marks: u64,
}

impl Origins {
    fn number(grid: Grid) -> Origins {
        Origins { number: Some(grid), ..Origins::default() }
    }

    fn address(object: ObjectId, grid: Grid) -> Origins {
        Origins { offsets: BTreeMap::from([(object, grid)]), ..Origins::default() }
    }

    fn add_offsets(&mut self, offsets: impl Iterator<Item = (ObjectId, Grid)>) -> bool {
        offsets.fold(false, |grown, (object, grid)| {
            let before = self.offsets.get(&object).copied();
            let after = before.map_or(grid, |before| before.join(grid));
            self.offsets.insert(object, after);
            grown || before != Some(after)
        })
    }

    /// Returns whether this grew.
    fn absorb(&mut self, other: &Origins) -> bool {
        let before = (self.number, self.marks);
        self.marks |= other.marks;
        self.number = [self.number, other.number].into_iter().flatten().reduce(Grid::join);
        self.add_offsets(other.offsets.iter().map(|(&object, &grid)| (object, grid)))
            || (self.number, self.marks) != before
    }

    /// Adds anything that could be computed from the addresses in `other`.
    fn absorb_scrambled(&mut self, other: &Origins) {
        if !other.offsets.is_empty() {
            self.number = Some(Grid::ALL);
            self.add_offsets(other.offsets.keys().map(|&object| (object, Grid::ALL)));
        }
    }

    fn is_aligned(&self, step: u64) -> bool {
        self.offsets.values().all(|&grid| grid.aligned(step) == grid)
    }

    fn shifted(&self, by: Option<Grid>) -> impl Iterator<Item = (ObjectId, Grid)> {
        self.offsets.iter().filter_map(move |(&object, grid)| Some((object, grid.plus(by?))))
    }

    fn combine(op: BinOp, a: &Origins, b: &Origins) -> Origins {
        let number = a.number.zip(b.number).map(|(a, b)| match (op, a.single(), b.single()) {
            (_, Some(a), Some(b)) => Grid::exactly(op.apply(a, b)),
            (BinOp::Add, ..) => a.plus(b),
            (BinOp::Sub, ..) => a.plus(b.times(-1)),
            (BinOp::Mul, _, Some(factor)) => a.times(factor),
            (BinOp::Mul, Some(factor), _) => b.times(factor),
            (BinOp::Shl, _, Some(count)) => a.times(op.apply(1, count)),
            _ => Grid::ALL,
        });
        let mut result = Origins { number, ..Origins::default() };
        let mask = b.number.and_then(Grid::single).filter(|_| b.offsets.is_empty());
        let step = mask
            .map(|mask| mask.wrapping_neg() as u64)
            .filter(|step| step.is_power_of_two() && *step <= LARGEST_ALIGNMENT);
        match op {
            BinOp::BitAnd if let Some(step) = step => {
                let is_exact = a.marks == 0 || a.is_aligned(8);
                let aligned = |grid: Grid| if is_exact { grid } else { Grid::ALL }.aligned(step);
                result.add_offsets(a.offsets.iter().map(|(&object, &grid)| (object, aligned(grid))));
                result.marks = a.marks & !(step - 1);
            }
            BinOp::BitOr | BinOp::BitXor
                if let Some(mark @ 1..8) = mask
                    && !a.offsets.is_empty()
                    && a.is_aligned(8) =>
            {
                result.add_offsets(a.shifted(Some(Grid::exactly(0))));
                result.marks = a.marks | mark as u64;
            }
            _ if op.is_test() => result.number = Some(Grid::ALL),
            BinOp::Add if a.offsets.is_empty() || b.offsets.is_empty() => {
                result.add_offsets(a.shifted(b.number).chain(b.shifted(a.number)));
                result.marks = a.marks | b.marks;
            }
            BinOp::Sub if b.offsets.is_empty() => {
                result.add_offsets(a.shifted(b.number.map(|grid| grid.times(-1))));
                result.marks = a.marks;
            }
            _ => [a, b].into_iter().for_each(|operand| result.absorb_scrambled(operand)),
        }
        result
    }
}

pub struct PointsTo<'a> {
    objects: &'a Objects,
    /// By thread and register.
    registers: Vec<Vec<Origins>>,
    /// The addresses that may be stored in each object, by where.
    contents: FxHashMap<ObjectId, FxHashMap<Grid, Origins>>,
}

impl<'a> PointsTo<'a> {
    pub fn new(drafts: &[Draft], objects: &'a Objects) -> PointsTo<'a> {
        let registers = drafts.iter().map(|draft| vec![Origins::default(); draft.registers.len()]).collect();
        let mut analysis = PointsTo { objects, registers, contents: FxHashMap::default() };
        for id in objects.ids() {
            for offset in objects[id].preset_offsets() {
                let word = Expr::Const(objects[id].first_value(offset, ADDRESS).unwrap_or(0));
                analysis.store(Origins::address(id, Grid::exactly(offset as Word)), analysis.origins(0, &word));
            }
        }
        let steps = || {
            drafts
                .iter()
                .enumerate()
                .flat_map(|(thread, draft)| draft.edges.iter().map(move |edge| (thread, &edge.step)))
        };
        while steps().filter(|&(thread, step)| analysis.apply(thread, step)).count() > 0 {}
        analysis
    }

    /// Where an access of `size` bytes may go. One through a marked pointer is a bad one, unless
    /// the mark could make an aligned address.
    pub fn reach(&self, thread: usize, address: &Expr, size: u64) -> Origins {
        let mut origins = self.origins(thread, address);
        if origins.marks != 0 {
            origins.number = Some(Grid::ALL);
            if origins.marks >= size || !origins.is_aligned(size) {
                origins.absorb_scrambled(&origins.clone());
            }
        }
        origins
    }

    fn origins(&self, thread: usize, expr: &Expr) -> Origins {
        match expr {
            Expr::Const(word) => match self.objects.locate(word & ADDRESS_BITS) {
                Some((object, offset)) if word & ADDRESS_BITS == *word => {
                    Origins::address(object, Grid::exactly(offset))
                }
                Some((object, _)) => Origins { number: Some(Grid::ALL), ..Origins::address(object, Grid::ALL) },
                None => Origins::number(Grid::exactly(*word)),
            },
            Expr::Reg(reg) => self.registers[thread][reg.index()].clone(),
            Expr::Cast(ty, operand) => {
                let operand = self.origins(thread, operand);
                let mut result = Origins { number: operand.number.map(|grid| grid.wrapped(*ty)), ..Origins::default() };
                result.absorb_scrambled(&operand);
                result
            }
            Expr::Binary(op, a, b) => Origins::combine(*op, &self.origins(thread, a), &self.origins(thread, b)),
            Expr::Member(..) => Origins::number(Grid::ALL),
        }
    }

    /// Where the values of the registers and of memory may point.
    pub fn targets(&self) -> impl Iterator<Item = (ObjectId, Grid)> {
        let values = self.registers.iter().flatten().chain(self.contents.values().flat_map(FxHashMap::values));
        values.flat_map(|origins| origins.offsets.iter().map(|(&object, &grid)| (object, grid)))
    }

    /// Returns whether anything grew.
    fn apply(&mut self, thread: usize, step: &Step) -> bool {
        let size = if let Step::Access(access) = step { size_of(access.ty) } else { size_of(ADDRESS) };
        let result = match step {
            Step::Plain(Command::Store { address, value })
            | Step::Access(Access { address, direction: Direction::Store(value), .. }) => {
                return self.store(self.reach(thread, address, size), self.origins(thread, value));
            }
            Step::Plain(Command::Load { address, .. }) | Step::Access(Access { address, .. }) => {
                self.load(self.reach(thread, address, size))
            }
            Step::Plain(Command::Assign { value, .. }) => self.origins(thread, value),
            _ => Origins::number(Grid::ALL),
        };
        step.target().is_some_and(|reg| self.registers[thread][reg.index()].absorb(&result))
    }

    fn load(&self, address: Origins) -> Origins {
        let mut loaded = Origins::number(Grid::ALL);
        for (object, grid) in address.offsets {
            for (_, stored) in self.contents.get(&object).into_iter().flatten().filter(|(at, _)| at.meets(grid)) {
                loaded.absorb(stored);
            }
        }
        loaded
    }

    fn store(&mut self, address: Origins, value: Origins) -> bool {
        let value = Origins { number: None, ..value };
        let targets = address.offsets.into_iter().filter(|_| !value.offsets.is_empty());
        targets.fold(false, |grown, (object, grid)| {
            self.contents.entry(object).or_default().entry(grid).or_default().absorb(&value) || grown
        })
    }
}
