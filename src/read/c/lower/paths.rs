//! Branching, and joining paths that have different values.

use super::slots::{Memory, Piece, differences};
use super::word::{int, is_within, join, not};
use super::{Lowerer, Value};
use crate::program::{Command, Expr, IntType, StateId};

/// A node at which control has arrived and from which nothing leads yet.
#[derive(Clone)]
pub struct Path {
    pub here: StateId,
    pub memory: Memory,
    /// What it brings to where it is going.
    pub value: Value,
}

impl Lowerer<'_, '_> {
    pub(super) fn suspend(&mut self, value: Value) -> Option<Path> {
        let memory = std::mem::take(&mut self.memory);
        Some(Path { here: self.here.take()?, memory, value })
    }

    pub(super) fn resume(&mut self, path: Path) -> Value {
        (self.here, self.memory) = (Some(path.here).filter(|_| self.failure.is_none()), path.memory);
        path.value
    }

    /// Lowers `then` for where `truth` is 1, and goes on where it is 0. Returns where `then` ends.
    pub(super) fn aside(&mut self, truth: &Expr, then: impl FnOnce(&mut Self) -> Value) -> Option<Path> {
        let before = self.here.filter(|_| truth.as_const() != Some(0))?;
        let rest = truth.as_const().is_none().then(|| self.memory.clone());
        self.assume(truth.clone());
        let value = then(self);
        let path = self.suspend(value);
        if let Some(memory) = rest {
            self.resume(Path { here: before, memory, value: Vec::new() });
            self.assume(not(truth.clone()));
        }
        path
    }

    /// Lowers `then` only for where `truth` is 1.
    pub(super) fn when(&mut self, truth: &Expr, then: impl FnOnce(&mut Self)) {
        let taken = self.aside(truth, |lowerer| {
            then(lowerer);
            Vec::new()
        });
        let paths = taken.into_iter().chain(self.suspend(Vec::new())).collect();
        self.merge(paths, &[]);
    }

    /// One of two values, whose words have these widths.
    pub(super) fn choose(&mut self, truth: &Expr, then: Value, otherwise: Value, widths: &[u32]) -> Value {
        let taken = self.aside(truth, |_| then);
        let paths = taken.into_iter().chain(self.suspend(otherwise)).collect();
        self.merge(paths, widths)
    }

    /// Goes on from all the paths. What differs among them goes into fresh registers.
    pub(super) fn merge(&mut self, mut paths: Vec<Path>, widths: &[u32]) -> Value {
        if paths.len() < 2 {
            self.here = None;
            return paths.pop().map_or_else(|| vec![Expr::Const(0); widths.len()], |only| self.resume(only));
        }
        let pieces = differences(&paths.iter().map(|path| &path.memory).collect::<Vec<_>>());
        let all_widths: Vec<u32> = widths.iter().copied().chain(pieces.iter().map(Piece::bits)).collect();
        let paths: Vec<Path> = paths.into_iter().filter_map(|path| self.with_pieces(path, &pieces)).collect();
        let Some(first) = paths.first() else { return vec![Expr::Const(0); widths.len()] };
        let (mut merged, mut memory, mut registers) = (first.value.clone(), first.memory.clone(), Vec::new());
        for (index, &bits) in all_widths.iter().enumerate() {
            if paths.iter().any(|path| path.value[index] != merged[index]) {
                let ty = self.common_type(paths.iter().map(|path| &path.value[index]), bits);
                let reg = self.temporary(ty);
                registers.push((index, reg, ty));
                merged[index] = Expr::Reg(reg);
            }
        }
        memory.retain(|local, _| paths.iter().all(|path| path.memory.contains_key(local)));
        let position = self.position();
        let joint = self.draft.add_node(position);
        for path in paths {
            let value = self.resume(path);
            for &(index, reg, ty) in &registers {
                let value = self.fit(&value[index], ty);
                self.hidden(Command::Assign { reg, value });
            }
            self.lead_to(joint);
        }
        self.resume(Path { here: joint, memory, value: Vec::new() });
        let held = merged.split_off(widths.len());
        pieces.into_iter().zip(held).for_each(|(piece, value)| self.write_piece(piece, value));
        merged
    }

    /// Adds what the pieces hold to the path's value.
    fn with_pieces(&mut self, path: Path, pieces: &[Piece]) -> Option<Path> {
        let mut value = self.resume(path);
        value.extend(pieces.iter().map(|&piece| self.read_piece(piece)));
        self.suspend(value)
    }

    /// A type for a register that is to hold any of these values of so many bits.
    fn common_type<'e>(&self, values: impl Iterator<Item = &'e Expr> + Clone, bits: u32) -> IntType {
        let all = values.clone().map(|value| self.range(value)).reduce(join).unwrap_or(IntType::WORD);
        let is_unsigned = |value: &Expr| value.as_const().is_some() || self.fits(value, int(bits, false));
        match [true, false].map(|signed| is_within(all, int(bits, signed))) {
            [false, false] => int(bits, bits > 1 && !values.into_iter().all(is_unsigned)),
            _ => all,
        }
    }

    pub(super) fn lead_to(&mut self, target: StateId) {
        let position = self.position();
        if let Some(here) = self.here.take() {
            self.draft.pen(here, position).end_at(target);
        }
    }
}
