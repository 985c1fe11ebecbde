//! What is known of the live registers at one node.

use crate::program::RegId;
use crate::program::flow::Liveness;

/// Sorted by register. One that is missing still holds its initial 0, or is dead.
#[derive(Clone, Debug)]
pub struct Registers<T>(Vec<(RegId, T)>);

impl<T> Default for Registers<T> {
    fn default() -> Self {
        Registers(Vec::new())
    }
}

impl<T> Registers<T> {
    pub fn get(&self, reg: RegId) -> Option<&T> {
        self.0.binary_search_by_key(&reg, |entry| entry.0).ok().map(|index| &self.0[index].1)
    }

    pub fn set(&mut self, reg: RegId, value: T) {
        match self.0.binary_search_by_key(&reg, |entry| entry.0) {
            Ok(index) => self.0[index].1 = value,
            Err(index) => self.0.insert(index, (reg, value)),
        }
    }

    pub fn keep_live(&mut self, live: &Liveness, node: usize) {
        self.0.retain(|entry| live.contains(node, entry.0));
    }

    /// Gives each register that any of `ways` has set the value that `merge` makes for it.
    pub fn merged<'a>(ways: impl Iterator<Item = &'a Self>, mut merge: impl FnMut(RegId) -> T) -> Self
    where
        T: 'a,
    {
        let mut set: Vec<RegId> = ways.flat_map(|way| way.0.iter().map(|entry| entry.0)).collect();
        set.sort_unstable();
        set.dedup();
        Registers(set.into_iter().map(|reg| (reg, merge(reg))).collect())
    }
}
