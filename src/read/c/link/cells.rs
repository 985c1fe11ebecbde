//! Divides memory into cells, no more finely than the accesses need, and finds the private ones.
//!
//! A thread sees its own stores at once, so its buffer cannot show in a cell that it alone uses.
//! Such a cell becomes a register.

use super::analysis::{Findings, Value};
use super::expand::Expanded;
use super::{Setting, header, names};
use crate::program::halt::Halt;
use crate::program::{Cell, IntType, Word};
use crate::read::c::draft::{Access, Step};
use crate::read::c::objects::{self, ObjectId, Objects, REGION, Role};
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// An access may branch this many ways to find its register.
const FEW_PLACES: usize = 64;
/// Pointers to this many elements of an array have names even where nothing is accessed.
const NAMED_ELEMENTS: usize = 64;

pub struct Cells<'a> {
    pub objects: &'a Objects,
    cells: BTreeMap<Word, Usage>,
    /// Addresses that a trace may show as values.
    targets: BTreeSet<Word>,
    /// The objects to which a pointer is stored in cells that are too small to hold it.
    pub disguised: BTreeSet<ObjectId>,
}

pub struct Usage {
    pub ty: IntType,
    /// Whether it is a register.
    pub is_private: bool,
    pub is_loaded: bool,
    /// Whether the program is asked about it, though no thread may load it.
    is_watched: bool,
    first_user: Option<usize>,
}

/// The accesses of one kind that a thread makes to one list of places.
struct Use<'a> {
    thread: usize,
    access: &'a Access,
    places: &'a [Word],
}

fn uses(threads: &[Expanded]) -> Vec<Use<'_>> {
    let (mut seen, mut uses) = (FxHashSet::default(), Vec::new());
    for Expanded { thread, draft, moves, .. } in threads {
        for (&edge, known) in moves {
            if let Step::Access(access) = &draft.edges[edge].step
                && seen.insert((*thread, Arc::as_ptr(&known.places), access.size(), access.is_store()))
            {
                uses.push(Use { thread: *thread, access, places: &known.places });
            }
        }
    }
    uses
}

impl<'a> Cells<'a> {
    /// `watched` are words of 8 bytes that must stay in memory.
    pub fn new(
        threads: &[Expanded],
        findings: &'a Findings,
        watched: impl Iterator<Item = Word>,
        setting: Setting<'_>,
    ) -> Result<Cells<'a>, Halt> {
        let objects = &findings.objects;
        let mut cells = Cells { objects, cells: BTreeMap::new(), targets: BTreeSet::new(), disguised: BTreeSet::new() };
        let uses = uses(threads);
        cells.divide(&uses, setting)?;
        for address in watched {
            let unused =
                Usage { ty: IntType::WORD, is_private: false, is_loaded: false, is_watched: true, first_user: None };
            cells.cells.entry(address).or_insert(unused).is_watched = true;
        }
        cells.find_owners(threads, &uses);
        cells.find_unseen(&findings.contended);
        cells.share_mixed(&uses, setting)?;
        threads.iter().flat_map(|thread| &thread.shown).for_each(|value| cells.note_targets(value));
        Ok(cells)
    }

    /// A cell ends wherever an access starts or ends.
    fn divide(&mut self, uses: &[Use<'_>], setting: Setting<'_>) -> Result<(), Halt> {
        let mut extents: BTreeMap<(Word, Word), IntType> = BTreeMap::new();
        for Use { access, places, .. } in uses {
            setting.stop.poll()?;
            for &start in *places {
                extents.entry((start, start + access.size() as Word)).or_insert(access.ty);
            }
        }
        let borders: BTreeSet<Word> = extents.keys().flat_map(|&(start, end)| [start, end]).collect();
        for &(start, end) in extents.keys() {
            setting.stop.poll()?;
            for (&start, &end) in borders.range(start..end).zip(borders.range(start + 1..=end)) {
                let size = (end - start) as u64;
                let accessed = extents.get(&(start, end)).copied().unwrap_or(IntType::unsigned(8 * size as u8));
                let ty = self.name(start, size).1.unwrap_or(accessed);
                let is_watched = start % REGION == header::LIFE;
                self.cells
                    .insert(start, Usage { ty, is_private: true, is_loaded: false, is_watched, first_user: None });
            }
        }
        Ok(())
    }

    fn find_owners(&mut self, threads: &[Expanded], uses: &[Use<'_>]) {
        let mut note = |thread: usize, start: Word, end: Word, is_load: bool| {
            for (_, usage) in self.cells.range_mut(start..end) {
                usage.is_private &= *usage.first_user.get_or_insert(thread) == thread && !usage.is_watched;
                usage.is_loaded |= is_load;
            }
        };
        for Use { thread, access, places } in uses {
            places.iter().for_each(|&start| note(*thread, start, start + access.size() as Word, !access.is_store()));
        }
        for Expanded { thread, wipes, .. } in threads {
            wipes.values().for_each(|(id, _)| note(*thread, id.region() + REGION / 2, id.region() + REGION, false));
        }
    }

    /// Where nothing is loaded and the stores are in order anyway, each thread may have its own copy.
    fn find_unseen(&mut self, contended: &BTreeSet<Word>) {
        for (&address, usage) in &mut self.cells {
            let words = [
                address & -8,
                (address + Word::from(usage.ty.bits / 8) - 1) & -8,
                (address & -REGION) + header::ANYWHERE,
            ];
            usage.is_private |=
                !usage.is_loaded && !usage.is_watched && !words.iter().any(|word| contended.contains(word));
        }
    }

    /// An access is to registers alone, or to memory alone.
    fn share_mixed(&mut self, uses: &[Use<'_>], setting: Setting<'_>) -> Result<(), Halt> {
        let mut open: Vec<&Use<'_>> = uses.iter().collect();
        loop {
            setting.stop.poll()?;
            let is_shared = |it: &mut &Use<'_>| {
                let mut cells = it.places.iter().flat_map(|&start| self.under(start, it.access.size()));
                it.places.len() > FEW_PLACES || cells.any(|(_, usage)| !usage.is_private)
            };
            let shared: Vec<&Use<'_>> = open.extract_if(.., is_shared).collect();
            if shared.is_empty() {
                return Ok(());
            }
            for (start, size) in shared.iter().flat_map(|it| it.places.iter().map(|&start| (start, it.access.size()))) {
                self.cells.range_mut(start..start + size as Word).for_each(|(_, usage)| usage.is_private = false);
            }
        }
    }

    fn note_targets(&mut self, value: &Value) {
        for part in value.parts(self.objects) {
            let Some(id) = part.origin.filter(|_| part.is_plain_pointer()) else { continue };
            let start = self.objects.address(id);
            let inside = part.words.within(start, start + self.objects[id].size.saturating_sub(1) as Word);
            self.targets.extend(inside.into_iter().flat_map(|inside| inside.iter().take(NAMED_ELEMENTS)));
        }
    }

    /// The cells in `size` bytes from an address.
    pub fn under(&self, start: Word, size: u64) -> impl Iterator<Item = (Word, &Usage)> {
        self.cells.range(start..start + size as Word).map(|(&address, usage)| (address, usage))
    }

    /// Whether a store there is the linker's or the library's own, and nothing looks at it.
    pub fn is_unread(&self, address: Word) -> bool {
        let is_own = self
            .objects
            .locate(address)
            .is_some_and(|(id, offset)| offset < 0 || self.objects[id].role == Role::Thread);
        is_own && self.under(address, 8).all(|(_, usage)| !usage.is_loaded && !usage.is_watched)
    }

    fn name(&self, address: Word, size: u64) -> (String, Option<IntType>) {
        match self.objects.locate(address) {
            Some((id, offset @ 0..)) => names::cell(&self.objects[id], offset as u64, size),
            Some((id, _)) => (names::header_word(&self.objects[id], address - id.region()), None),
            None => (String::new(), None),
        }
    }

    pub fn cell(&self, address: Word, ty: IntType) -> Cell {
        let size = u64::from(ty.bits / 8);
        let initial = match self.objects.locate(address) {
            Some((id, offset @ 0..)) => (offset as u64..offset as u64 + size)
                .rev()
                .try_fold(0, |word: Word, offset| Some(word << 8 | Word::from(self.objects[id].first_byte(offset)?))),
            _ => Some(0),
        };
        Cell { name: self.name(address, size).0, initial: initial.map(|word| ty.wrap(word)), ty }
    }

    pub fn life_cells(&self) -> BTreeMap<Word, std::ops::Range<Word>> {
        let lives = self.cells.keys().filter(|&address| address % REGION == header::LIFE);
        lives.map(|&life| (life, objects::pointers_into(life - header::LIFE))).collect()
    }

    /// The shared cells, and some that are never accessed, so that a trace can name a pointer to them.
    pub fn into_memory(self) -> BTreeMap<Word, Cell> {
        let shared = self.cells.iter().filter(|(_, usage)| !usage.is_private);
        let mut memory: BTreeMap<Word, Cell> =
            shared.map(|(&address, usage)| (address, self.cell(address, usage.ty))).collect();
        for &address in &self.targets {
            let before = memory.range(..=address).next_back();
            if let Some((id, offset)) = self.objects.locate(address)
                && before.is_none_or(|(&start, cell)| start + Word::from(cell.ty.bits / 8) <= address)
            {
                let name = names::target(&self.objects[id], offset as u64);
                memory.insert(address, Cell { name, initial: Some(0), ty: IntType::unsigned(8) });
            }
        }
        memory
    }
}
