//! Store buffers that are exact up to a length and summarised beyond it (the partial-coherence
//! abstraction of Kuperstein, Vechev and Yahav, PLDI 2011).
//!
//! The summary keeps which stores wait, and the newest for each address, but not their order or
//! number. It can do all that the real buffer can, so what it cannot reach is unreachable.

use super::intern::Interner;
use crate::program::Word;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Place {
    Exact,
    /// In the summary, with a newer store to the same address.
    Older,
    Newest,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Entry {
    address: Word,
    value: Word,
    place: Place,
}

/// Buffers by number: the exact entries oldest first, then the summary, sorted. The empty one is 0.
pub struct Buffers {
    exact: usize,
    buffers: Interner<Entry>,
    scratch: Vec<Entry>,
}

impl Buffers {
    pub fn new(exact: usize) -> Buffers {
        Buffers { exact, buffers: Interner::with_empty(), scratch: Vec::new() }
    }

    pub fn bytes(&self) -> usize {
        self.buffers.bytes()
    }

    pub fn newest(&self, buffer: u32, address: Word) -> Option<Word> {
        let mut entries = self.buffers.get(buffer).iter().rev();
        entries.find(|entry| entry.address == address && entry.place != Place::Older).map(|entry| entry.value)
    }

    fn edit(&mut self, buffer: u32, change: impl FnOnce(&mut Vec<Entry>)) -> u32 {
        self.scratch.clear();
        self.scratch.extend_from_slice(self.buffers.get(buffer));
        change(&mut self.scratch);
        self.buffers.intern(&self.scratch)
    }

    pub fn push(&mut self, buffer: u32, address: Word, value: Word) -> u32 {
        let room = self.exact;
        self.edit(buffer, |entries| {
            let exact = entries.partition_point(|entry| entry.place == Place::Exact);
            if exact == entries.len() && exact < room {
                return entries.push(Entry { address, value, place: Place::Exact });
            }
            entries.retain(|entry| entry.place == Place::Exact || (entry.address, entry.value) != (address, value));
            entries[exact..]
                .iter_mut()
                .filter(|entry| entry.address == address)
                .for_each(|entry| entry.place = Place::Older);
            entries.push(Entry { address, value, place: Place::Newest });
            entries[exact..].sort_unstable();
        })
    }

    /// Calls `flushed` with each address and value that may reach memory next, and the buffer left.
    pub fn flushes(&mut self, buffer: u32, mut flushed: impl FnMut(Word, Word, u32)) {
        for index in 0..self.buffers.get(buffer).len() {
            let entries = self.buffers.get(buffer);
            let Entry { address, value, place } = entries[index];
            let is_alone = entries.iter().filter(|entry| entry.address == address).count() == 1;
            if place != Place::Newest || is_alone {
                flushed(address, value, self.edit(buffer, |entries| _ = entries.remove(index)));
            }
            if place == Place::Exact {
                return;
            }
            flushed(address, value, buffer);
        }
    }
}
