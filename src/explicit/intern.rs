//! Numbers for slices, all kept end to end in one vector.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash};

pub struct Interner<T> {
    items: Vec<T>,
    /// Slice `i` ends where slice `i + 1` starts.
    starts: Vec<usize>,
    /// Each number with part of its slice's hash, so that growing the table reads no slice.
    table: HashTable<(u32, u32)>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Interner { items: Vec::new(), starts: vec![0], table: HashTable::new() }
    }
}

/// The table takes its tags from the top bits and its buckets from the bottom ones.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<T: Copy + Eq + Hash> Interner<T> {
    /// An interner in which the empty slice has number 0.
    pub fn with_empty() -> Self {
        let mut interner = Interner::default();
        interner.intern(&[]);
        interner
    }

    /// Numbers count up from 0 in the order that slices are first seen.
    pub fn intern(&mut self, slice: &[T]) -> u32 {
        let Interner { items, starts, table } = self;
        let hash = FxBuildHasher.hash_one(slice) as u32;
        let is_same =
            |&(id, known): &(u32, u32)| known == hash && items[starts[id as usize]..starts[id as usize + 1]] == *slice;
        match table.entry(spread(hash), is_same, |entry| spread(entry.1)) {
            Entry::Occupied(known) => known.get().0,
            Entry::Vacant(slot) => {
                let id = starts.len() as u32 - 1;
                slot.insert((id, hash));
                items.extend_from_slice(slice);
                starts.push(items.len());
                id
            }
        }
    }

    pub fn get(&self, id: u32) -> &[T] {
        &self.items[self.starts[id as usize]..self.starts[id as usize + 1]]
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.items.as_slice()) + 16 * self.len()
    }
}
