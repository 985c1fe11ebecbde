//! Loads and stores in the analysis, by aligned words of 8 bytes.
//!
//! A load gives what its own thread last stored, or anything that another thread stores while the
//! two may run together. That holds whatever the buffers do (Miné, "Static analysis of run-time
//! errors in embedded real-time parallel C programs").

use super::Analysis;
use super::escape::Maker;
use super::reach::Reach;
use super::state::{Company, State, Threads, bit};
use super::value::Value;
use super::words::Words;
use crate::program::{IntType, Word};
use crate::read::c::link::header;
use crate::read::c::objects::{ObjectId, Objects, REGION, Role};
use std::collections::{BTreeMap, BTreeSet};

/// An access to more places in one object than this is taken to go anywhere in it.
const FEW_PLACES: u64 = 256;
/// What is stored may grow in this many passes before it is widened.
const PATIENCE: u8 = 2;

#[derive(Default)]
pub struct Memory {
    /// By the address of the word.
    slots: BTreeMap<Word, usize>,
    words: Vec<Shared>,
    /// By object.
    uses: Vec<Uses>,
}

struct Shared {
    address: Word,
    stores: Vec<Stored>,
}

#[derive(Clone, Copy, Default)]
pub struct Uses {
    pub readers: Threads,
    pub maker: Option<Maker>,
    is_smeared: bool,
    is_mortal: bool,
}

/// What one thread may store to some bits of a word.
struct Stored {
    thread: usize,
    company: Company,
    lane: Lane,
    /// Whether it was there before any other thread could know of the object.
    is_settled: bool,
    value: Growing,
}

impl Stored {
    /// With a step of a thread that may see it.
    fn races_with(&self, company: Company) -> bool {
        !self.is_settled && company.ended & bit(self.thread) == 0
    }
}

/// The first bit and the number of bits.
type Lane = (u32, u32);
pub const WHOLE: Lane = (0, 64);

/// A value that is widened if it grows in pass after pass.
pub struct Growing {
    pub value: Value,
    passes: u8,
    last_pass: usize,
}

impl Growing {
    pub fn new(value: Value, pass: usize) -> Growing {
        Growing { value, passes: 0, last_pass: pass }
    }

    /// Returns whether it grew.
    pub fn absorb(&mut self, value: &Value, pass: usize, objects: &Objects) -> bool {
        let merged = self.value.merge(value, objects, if self.passes < PATIENCE { Words::join } else { Words::widen });
        let grown = merged != self.value;
        if grown {
            self.passes = self.passes.saturating_add((self.last_pass != pass).into());
            (self.value, self.last_pass) = (merged, pass);
        }
        grown
    }
}

pub struct Loaded {
    pub value: Value,
    /// Whether another thread may store there at the same time.
    pub is_raced: bool,
}

impl Memory {
    pub fn slot(&mut self, address: Word) -> usize {
        *self.slots.entry(address).or_insert_with(|| {
            self.words.push(Shared { address, stores: Vec::new() });
            self.words.len() - 1
        })
    }

    pub fn uses(&mut self, id: ObjectId) -> &mut Uses {
        if self.uses.len() <= id.index() {
            self.uses.resize(id.index() + 1, Uses::default());
        }
        &mut self.uses[id.index()]
    }

    /// Those of the object's data, and of what is stored anywhere in it.
    pub fn slots_of(&self, id: ObjectId) -> impl Iterator<Item = (Word, usize)> {
        self.slots.range(id.region() + header::ANYWHERE..id.region() + REGION).map(|(&address, &slot)| (address, slot))
    }

    pub fn find(&self, address: Word) -> Option<usize> {
        self.slots.get(&address).copied()
    }

    pub fn maker(&self, id: ObjectId) -> Option<Maker> {
        self.uses.get(id.index())?.maker
    }

    pub fn first_in_slot(&self, slot: usize, objects: &Objects) -> Option<Value> {
        self.first_value(self.words[slot].address, objects)
    }

    /// `None` for a word that holds nothing until it is stored to.
    fn first_value(&self, address: Word, objects: &Objects) -> Option<Value> {
        let (id, start) = objects.locate(address)?;
        match address - id.region() {
            header::LIFE => return Some(Value::Const(header::ALIVE)),
            header::ESCAPED | header::ANYWHERE => return None,
            _ if self.maker(id).is_some() => return None,
            _ => {}
        }
        let (mut ones, mut unknown) = (0, 0);
        for (index, offset) in (start..start + 8).enumerate().filter(|&(_, offset)| offset >= 0) {
            match objects[id].first_byte(offset as u64) {
                Some(byte) => ones |= u64::from(byte) << (8 * index),
                None => unknown |= 0xff << (8 * index),
            }
        }
        Some(Value::number(Words::with_bits(ones, unknown)))
    }
}

/// The words that an access lies in, its lane in each, and how many of its bits come before that.
fn lanes(address: Word, bits: u32) -> impl Iterator<Item = (Word, Lane, u32)> {
    let shift = 8 * (address & 7) as u32;
    let first = bits.min(64 - shift);
    [(address & -8, (shift, first), 0), ((address & -8) + 8, (0, bits - first), first)]
        .into_iter()
        .filter(|(_, lane, _)| lane.1 > 0)
}

fn is_whole_words(addresses: Words, ty: IntType) -> bool {
    ty.bits == 64 && addresses.under(7) == Some(0)
}

impl Analysis<'_> {
    /// `None` if there is no place to load from.
    pub(super) fn load(&mut self, state: &State, reach: &Reach, ty: IntType) -> Option<Loaded> {
        let (mut values, mut is_raced) = (Vec::new(), false);
        for &(id, addresses) in &reach.places {
            self.memory.uses(id).readers |= bit(self.thread);
            let mut vague = Vec::new();
            if addresses.count() > FEW_PLACES {
                vague = self.all_words(state, id, &mut is_raced);
            } else {
                values.extend(addresses.iter().filter_map(|address| self.load_at(state, address, ty, &mut is_raced)));
                if self.memory.uses(id).is_smeared {
                    vague.extend(self.load_lane(
                        state,
                        id.region() + header::ANYWHERE,
                        WHOLE,
                        IntType::WORD,
                        &mut is_raced,
                    ));
                }
            }
            values.extend(vague.into_iter().map(|value| match value {
                _ if is_whole_words(addresses, ty) => value,
                Value::Const(0) if addresses.under(u64::from(ty.bits / 8).next_power_of_two() - 1) == Some(0) => value,
                _ => value.scrambled(Words::of_type(ty), &self.objects),
            }));
        }
        self.work += values.len();
        let value = match &values[..] {
            [_] => values.pop(),
            _ => Value::of(values.iter().flat_map(|value| value.parts(&self.objects)).collect(), &self.objects),
        };
        Some(Loaded { value: value?, is_raced })
    }

    fn all_words(&self, state: &State, id: ObjectId, is_raced: &mut bool) -> Vec<Value> {
        let start = self.objects.address(id);
        let preset = (start & -8..start + self.objects[id].bytes.len() as Word).step_by(8);
        let pointers = preset.filter_map(|address| self.memory.first_value(address, &self.objects));
        let mut words: Vec<Value> = pointers.filter(|value| value.origins(&self.objects).next().is_some()).collect();
        words.push(Value::number(Words::ALL));
        let stored = self.memory.slots_of(id);
        words.extend(stored.filter_map(|(address, _)| self.load_lane(state, address, WHOLE, IntType::WORD, is_raced)));
        words
    }

    fn load_at(&self, state: &State, address: Word, ty: IntType, is_raced: &mut bool) -> Option<Value> {
        let mut whole = Value::Const(0);
        for (word, lane, before) in lanes(address, ty.bits.into()) {
            if lane.1 == u32::from(ty.bits) {
                return self.load_lane(state, word, lane, ty, is_raced);
            }
            let piece = self.load_lane(state, word, lane, IntType::unsigned(lane.1 as u8), is_raced)?;
            whole = whole.insert(before, lane.1, &piece, &self.objects);
        }
        Some(whole.wrapped(ty, &self.objects))
    }

    fn load_lane(&self, state: &State, word: Word, lane: Lane, ty: IntType, is_raced: &mut bool) -> Option<Value> {
        let (objects, slot) = (&self.objects, self.memory.find(word));
        let own =
            slot.and_then(|slot| state.memory.get(slot).cloned()).or_else(|| self.memory.first_value(word, objects));
        let mut value = own.map(|own| own.extract(lane.0, ty, objects));
        let mut torn = Vec::new();
        for stored in slot.into_iter().flat_map(|slot| &self.memory.words[slot].stores) {
            let (start, end) = (stored.lane.0, stored.lane.0 + stored.lane.1);
            if end <= lane.0 || lane.0 + lane.1 <= start || !self.may_see(self.thread, state.company, stored) {
                continue;
            }
            *is_raced |= stored.races_with(state.company);
            if start <= lane.0 && lane.0 + lane.1 <= end {
                let seen = stored.value.value.extract(lane.0 - start, ty, objects);
                value = Some(value.map_or(seen.clone(), |value| value.join(&seen, objects)));
            } else {
                torn.push(stored);
            }
        }
        if torn.is_empty() {
            return value;
        }
        // The bits are worked out once, and not for each object that they may come from.
        let (value, hull) = (value.unwrap_or(Value::Const(0)), |value: &Value| Value::number(value.hull()));
        let mixed = torn.iter().fold(hull(&value), |mixed, stored| {
            let word = Value::Const(0).insert(lane.0, lane.1, &mixed, objects);
            let seen = word.insert(stored.lane.0, stored.lane.1, &hull(&stored.value.value), objects);
            hull(&mixed.join(&seen.extract(lane.0, ty, objects), objects))
        });
        // Each bit comes from one of those, but the bits may come from different ones.
        let sources = torn.iter().fold(value, |sources, stored| sources.join(&stored.value.value, objects));
        Some(sources.scrambled(mixed.hull().mingled().wrapped(ty), objects))
    }

    /// Whether the reader may load what is stored, other than from the memory it was launched with.
    fn may_see(&self, reader: usize, company: Company, stored: &Stored) -> bool {
        let writer = stored.thread;
        let is_unlaunched = |company: Company, child| company.launched & bit(child) == 0;
        let is_apart = match self.child_towards(writer, reader) {
            Some(child) if child == reader => stored.company.running & bit(child) == 0,
            Some(child) => is_unlaunched(stored.company, child),
            None => self.child_towards(reader, writer).is_some_and(|child| is_unlaunched(company, child)),
        };
        reader != writer && !is_apart && stored.company.ended & bit(reader) == 0
    }

    pub(super) fn contended(&self) -> BTreeSet<Word> {
        let race =
            |a: &Stored, b: &Stored| !a.is_settled && self.may_see(a.thread, a.company, b) && b.races_with(a.company);
        let is_contended = |Shared { address, stores }: &&Shared| {
            address % REGION == header::ANYWHERE || stores.iter().any(|a| stores.iter().any(|b| race(a, b)))
        };
        self.memory.words.iter().filter(is_contended).map(|word| word.address).collect()
    }

    /// The child of `ancestor` that `thread` is or descends from.
    fn child_towards(&self, ancestor: usize, thread: usize) -> Option<usize> {
        let mut line = std::iter::successors(Some(thread), |&thread| self.threads[thread].parent);
        line.find(|&thread| self.threads[thread].parent == Some(ancestor))
    }

    pub(super) fn store(&mut self, state: &mut State, reach: &Reach, ty: IntType, value: &Value) {
        if !reach.places.iter().all(|&(id, _)| self.is_kept(state, id)) {
            self.escape(state, value);
        }
        for &(id, addresses) in &reach.places {
            if addresses.count() > FEW_PLACES {
                let is_kept = is_whole_words(addresses, ty);
                self.smear(
                    state,
                    id,
                    &if is_kept { value.clone() } else { value.scrambled(Words::ALL, &self.objects) },
                );
                continue;
            }
            let is_sure = reach.places.len() == 1 && addresses.single().is_some();
            for (word, lane, before) in addresses.iter().flat_map(|address| lanes(address, ty.bits.into())) {
                let piece =
                    if before == 0 { value.clone() } else { value.extract(before, IntType::WORD, &self.objects) };
                self.store_lane(state, word, lane, &piece, is_sure);
            }
        }
    }

    pub(super) fn store_lane(&mut self, state: &mut State, word: Word, lane: Lane, value: &Value, is_sure: bool) {
        let (slot, objects) = (self.memory.slot(word), &self.objects);
        let old = state.memory.get(slot).cloned().or_else(|| self.memory.first_value(word, objects));
        // Where this thread has no value of its own for the rest of the word, any that it may load will do.
        let old =
            old.or_else(|| (lane != WHOLE).then(|| self.load_lane(state, word, WHOLE, IntType::WORD, &mut false))?);
        let new = old.as_ref().unwrap_or(&Value::Const(0)).insert(lane.0, lane.1, value, objects);
        state.memory.set(slot, Some(old.filter(|_| !is_sure).map_or(new.clone(), |old| old.join(&new, objects))));
        self.work += new.weight();
        if word % REGION == header::LIFE || !objects.around(word).is_some_and(|id| self.is_kept(state, id)) {
            self.publish(state.company, slot, lane, value, false);
        }
    }

    pub(super) fn publish(&mut self, company: Company, slot: usize, lane: Lane, value: &Value, is_settled: bool) {
        let thread = self.thread;
        if thread == 0 && company.launched == 0 {
            return;
        }
        let Shared { address, stores } = &mut self.memory.words[slot];
        let is_alike = |old: &&mut Stored| {
            (old.thread, old.company, old.lane, old.is_settled) == (thread, company, lane, is_settled)
        };
        let grown = match stores.iter_mut().find(is_alike) {
            Some(old) => old.value.absorb(value, self.passes, &self.objects),
            None => {
                stores.push(Stored {
                    thread,
                    company,
                    lane,
                    is_settled,
                    value: Growing::new(value.clone(), self.passes),
                });
                true
            }
        };
        if let Some(id) = self.objects.around(*address).filter(|_| grown) {
            let readers = self.memory.uses(id).readers;
            self.wake(readers, Some(thread));
        }
    }

    /// Any aligned word of the object may now hold the value.
    pub(super) fn smear(&mut self, state: &mut State, id: ObjectId, value: &Value) {
        self.memory.uses(id).is_smeared = true;
        self.store_lane(state, id.region() + header::ANYWHERE, WHOLE, value, false);
    }

    /// The object holds what it did at first: anything, or nothing if it is followed from its birth.
    pub(super) fn forget(&mut self, state: &mut State, id: ObjectId) {
        self.memory.slots_of(id).for_each(|(_, slot)| state.memory.set(slot, None));
    }

    /// Lets the other threads know that it may hold anything again.
    pub(super) fn announce_forgotten(&mut self, state: &State, id: ObjectId) {
        self.memory.uses(id).is_smeared = true;
        let slot = self.memory.slot(id.region() + header::ANYWHERE);
        self.publish(state.company, slot, WHOLE, &Value::number(Words::ALL), false);
    }

    pub(super) fn may_be_dead(&mut self, state: &State, id: ObjectId) -> bool {
        if !matches!(self.objects[id].role, Role::Data | Role::ReadOnly | Role::Block) {
            return false;
        }
        let uses = self.memory.uses(id);
        uses.readers |= bit(self.thread);
        uses.is_mortal
            && self.load_at(state, id.region() + header::LIFE, IntType::WORD, &mut false)
                != Some(Value::Const(header::ALIVE))
    }

    pub(super) fn set_life(&mut self, state: &mut State, id: ObjectId, life: Word, is_sure: bool) {
        let uses = self.memory.uses(id);
        uses.is_mortal |= life != header::ALIVE;
        if uses.is_mortal {
            self.store_lane(state, id.region() + header::LIFE, WHOLE, &Value::Const(life), is_sure);
        }
    }

    pub(super) fn readers(&mut self, id: ObjectId) -> &mut Threads {
        &mut self.memory.uses(id).readers
    }
}
