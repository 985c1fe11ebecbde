//! Store buffers that are exact up to so many stores to one place, and summarised beyond (the partial-coherence
//! abstraction of Kuperstein, Vechev and Yahav, PLDI 2011).
//!
//! The summary keeps which stores wait, and the newest for each place, but not their order or
//! number. It can do all that the real buffer can, so what it cannot reach is unreachable. Two
//! stores that overlap only in part have no such summary, and ask for a longer exact part.

use super::Failure;
use super::intern::Interner;
use super::memory::{CellId, Memory, PlaceId, Value, WriteId};

/// By this factor more stores to a place are kept exact, for as long as their values differ.
const ROOM: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Rank {
    Exact,
    /// In the summary, with a newer store to the same place.
    Older,
    Newest,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Entry {
    place: PlaceId,
    write: WriteId,
    rank: Rank,
}

/// Buffers by number: the exact entries oldest first, then the summary, sorted. The empty one is 0.
pub struct Buffers {
    exact: usize,
    buffers: Interner<Entry>,
    pub has_summarised: bool,
}

impl Buffers {
    pub fn new(exact: usize) -> Buffers {
        Buffers { exact, buffers: Interner::with_empty(), has_summarised: false }
    }

    pub fn bytes(&self) -> usize {
        self.buffers.bytes()
    }

    pub fn writes(&self, buffer: u32) -> impl Iterator<Item = WriteId> {
        self.buffers.get(buffer).iter().map(|entry| entry.write)
    }

    pub fn newest(&self, memory: &Memory, buffer: u32, cell: CellId) -> Option<Value> {
        let entries = self.buffers.get(buffer).iter().rev().filter(|entry| entry.rank != Rank::Older);
        entries.flat_map(|entry| &memory.write(entry.write).parts).find(|part| part.0 == cell).map(|part| part.1)
    }

    pub fn push(&mut self, memory: &Memory, buffer: u32, write: WriteId) -> Result<u32, Failure> {
        let (mut entries, place) = (self.buffers.get(buffer).to_vec(), memory.write(write).place);
        let exact = entries.partition_point(|entry| entry.rank == Rank::Exact);
        // A buffer that grows without end soon has a store twice. Any other is cheaper kept exact.
        let waiting = entries.iter().filter(|entry| entry.place == place).count();
        let is_new = entries.iter().all(|entry| entry.write != write);
        let has_room = waiting < self.exact.saturating_mul(if is_new { ROOM } else { 1 });
        if exact == entries.len() && has_room {
            entries.push(Entry { place, write, rank: Rank::Exact });
            return Ok(self.buffers.intern(&entries));
        }
        self.has_summarised = true;
        let overlaps = |other| memory.place(other).cells.iter().any(|cell| memory.place(place).cells.contains(cell));
        if entries[exact..].iter().any(|entry| entry.place != place && overlaps(entry.place)) {
            return Err(Failure::Coarse);
        }
        entries.retain(|entry| entry.rank == Rank::Exact || entry.write != write);
        entries[exact..].iter_mut().filter(|entry| entry.place == place).for_each(|entry| entry.rank = Rank::Older);
        entries.push(Entry { place, write, rank: Rank::Newest });
        entries[exact..].sort_unstable();
        Ok(self.buffers.intern(&entries))
    }

    /// Each store that may reach memory next, and the buffer that is left.
    pub fn flushes(&mut self, buffer: u32) -> Vec<(WriteId, u32)> {
        let (entries, mut flushes) = (self.buffers.get(buffer).to_vec(), Vec::new());
        for (index, &Entry { place, write, rank }) in entries.iter().enumerate() {
            if rank != Rank::Newest || entries.iter().filter(|entry| entry.place == place).count() == 1 {
                flushes.push((write, self.buffers.intern(&[&entries[..index], &entries[index + 1..]].concat())));
            }
            if rank == Rank::Exact {
                break;
            }
            flushes.push((write, buffer));
        }
        flushes
    }
}
