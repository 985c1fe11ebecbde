//! Gives each place that makes threads or memory a pool of them, as large as it turns out to need.
//!
//! A freed block is offered to another allocation only where that can show: where a pointer that
//! may dangle meets a pointer from that allocation in one operation, or where the allocation never
//! ends. Likewise only a block with such a pointer is resized in place. Elsewhere a
//! computation with reuse is one without, but for the names of the addresses.

use super::memory::Growing;
use super::state::{State, Threads, bit};
use super::value::{Part, Value};
use super::words::Words;
use super::{Analysis, Runner};
use crate::program::halt::Halt;
use crate::program::{Position, Word};
use crate::read::c::draft::{Allocate, Key, Spawn, Storage};
use crate::read::c::link::header;
use crate::read::c::objects::{LARGEST_OBJECT, Object, ObjectId, Objects, Role, Seat, Shape, control};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// A counted pool up to this size is made whole at every bound, so that the program has no cut.
const ALWAYS_WHOLE: usize = 64;
/// Of a block whose size is known only at run time, this many elements beyond the bound are modelled.
const ELASTIC_ELEMENTS: u64 = 64;
/// Unless it is known to have no more bytes than this.
const SMALL_BLOCK: Word = 4096;
/// glibc's `malloc` rounds a size and its own 8 bytes up to a multiple of this.
pub const GRAIN: Word = 16;
/// For an alignment that is known only at run time.
const PAGE: u64 = 4096;

/// A thread and an edge of its draft.
pub type SiteId = (usize, usize);

#[derive(Default)]
pub struct Pools {
    pub sites: BTreeMap<SiteId, Site>,
    pub blocks: BTreeMap<ObjectId, Block>,
    /// The blocks whose addresses may be held in a form that does not look like a pointer.
    pub disguised: BTreeSet<ObjectId>,
    /// Those that are the rival of some site.
    compared: BTreeSet<ObjectId>,
    /// The threads that may resize a block.
    resizers: Threads,
}

pub struct Site {
    pub key: Key,
    /// The blocks or control blocks, in the order in which they are handed out.
    pub items: Vec<ObjectId>,
    /// The size that it has if the step may run more often than any pool can serve.
    pub cut_at: Option<usize>,
    /// The sizes that it may ask for.
    pub asked: Option<Words>,
    /// The blocks that it may find freed, and take again.
    pub reusable: BTreeSet<ObjectId>,
    /// The live blocks that it may resize where they are.
    pub growable: BTreeSet<ObjectId>,
    /// The blocks to which a dangling pointer may be compared with one from here.
    rivals: BTreeSet<ObjectId>,
}

pub struct Block {
    site: SiteId,
    storage: Storage,
    sizes: Growing,
}

impl Block {
    pub fn sizes(&self) -> Words {
        self.sizes.value.hull()
    }
}

/// Blocks of one class are the same to glibc's allocator.
pub fn size_class(size: Word) -> Word {
    (size.saturating_add(7) / GRAIN).max(1)
}

impl Pools {
    /// The blocks that the pointer may point to the start of.
    pub fn starts(&self, pointer: &Value, storage: Storage, objects: &Objects) -> Vec<ObjectId> {
        let is_start = |&Part { origin, words }: &Part| {
            origin.is_some_and(|id| {
                self.blocks.get(&id).is_some_and(|block| block.storage == storage)
                    && words.contains(objects.address(id))
            })
        };
        pointer.parts(objects).filter(is_start).filter_map(|part| part.origin).collect()
    }
}

impl Analysis<'_> {
    /// The slot, after those of the registers, that counts the items that the step has taken.
    fn counter(&self, edge: usize) -> usize {
        self.threads[self.thread].readings.len() + edge
    }

    /// Counts one more run of the step. Returns the places in its pool that this run may take.
    fn draw(&mut self, edge: usize, key: Key, loops: u32, most: usize, state: &mut State) -> std::ops::Range<usize> {
        let within_bound = (self.setting.bound as usize + 1).saturating_pow(loops.max(1)).min(most);
        let is_capped = self.lessons.capped.contains(&key);
        let counter = self.counter(edge);
        let before = state.registers.get(counter).map_or(Words::one(0), Value::hull);
        let site = self.pools.sites.entry((self.thread, edge)).or_insert_with(|| Site {
            key,
            items: Vec::new(),
            cut_at: None,
            asked: None,
            reusable: BTreeSet::new(),
            growable: BTreeSet::new(),
            rivals: BTreeSet::new(),
        });
        let room = if is_capped { within_bound } else { within_bound.max(ALWAYS_WHOLE).min(most) };
        let is_newly_cut = before.hi() as usize >= room && site.cut_at.replace(within_bound).is_none();
        // The rest of the attempt would be slow, with a pool that is certain to shrink.
        if is_newly_cut && before.single().is_some() && site.items.len() > within_bound {
            self.is_futile |= self.lessons.capped.insert(key);
        }
        let size = site.cut_at.unwrap_or(room);
        self.threads[self.thread].is_stale |= is_newly_cut;
        let after = |count: Word| count.saturating_add(1).min(room as Word + 1);
        state.registers.set(counter, Some(Value::number(Words::range(after(before.lo()), after(before.hi())))));
        before.lo() as usize..size.min((before.hi() as usize).saturating_add(1))
    }

    fn pointer_to(&self, ids: impl Iterator<Item = ObjectId>) -> Option<Value> {
        let part = |id| Part { origin: Some(id), words: Words::one(self.objects.address(id)) };
        Value::of(ids.map(part).collect(), &self.objects)
    }

    fn items(&mut self, edge: usize) -> &mut Vec<ObjectId> {
        &mut self.site((self.thread, edge)).items
    }

    fn site(&mut self, id: SiteId) -> &mut Site {
        self.pools.sites.get_mut(&id).expect("a site is made when it is first drawn from")
    }

    pub(super) fn spawn(
        &mut self,
        edge: usize,
        spawn: &Spawn,
        loops: u32,
        state: &mut State,
    ) -> Result<Option<Value>, Halt> {
        let line = std::iter::successors(Some(self.thread), |&thread| self.threads[thread].parent);
        let generations = line.filter(|&thread| self.threads[thread].function == Some(spawn.function)).count();
        let most = if generations > self.setting.bound as usize + 1 { 0 } else { usize::MAX };
        let places = self.draw(edge, spawn.key, loops, most, state);
        while self.items(edge).len() < places.end {
            if self.threads.len() >= self.setting.limits.threads {
                return Err(self.setting.refusal(self.setting.limits.too_many_threads()));
            }
            let object =
                Object { role: Role::Thread, zeroed: true, ..Object::new(spawn.name.to_string(), control::SIZE, 64) };
            let (control, number) = (self.objects.add(object), self.items(edge).len());
            self.objects.seats.extend((!spawn.may_inherit).then_some((control, Seat { control, variable: u64::MAX })));
            let runner = self.threads[self.thread].child(self.thread, spawn, number, control);
            self.threads.push(runner);
            self.items(edge).push(control);
        }
        let (argument, controls) =
            (self.eval(state, &spawn.argument), self.items(edge).get(places).unwrap_or(&[]).to_vec());
        self.escape(state, &argument);
        for Runner { argument: known, is_stale, .. } in
            self.threads.iter_mut().filter(|it| controls.contains(&it.control))
        {
            match known {
                Some(known) => *is_stale |= known.absorb(&argument, self.passes, &self.objects),
                None => *known = Some(Growing::new(argument.clone(), self.passes)),
            }
        }
        Ok(self.pointer_to(controls.into_iter()))
    }

    pub(super) fn allocate(
        &mut self,
        edge: usize,
        allocate: &Allocate,
        position: Position,
        loops: u32,
        state: &mut State,
    ) -> Result<Option<Value>, Halt> {
        let taken = state.registers.get(self.counter(edge)).map_or(0, |count| count.hull().lo());
        let places = self.draw(edge, allocate.key, loops, usize::MAX, state);
        let sizes = self.eval(state, &allocate.size).hull();
        let asked = &mut self.site((self.thread, edge)).asked;
        *asked = Some(asked.map_or(sizes, |asked| asked.join(sizes)));
        let name = (self.threads[self.thread].path, allocate.key);
        let align = self.eval(state, &allocate.align).single().filter(|_| !self.lessons.paged.contains(&name));
        let align = align.map_or(PAGE, |align| (align as u64).clamp(1, LARGEST_OBJECT));
        if places.end.saturating_mul(4).saturating_add(self.size) > self.setting.limits.size {
            return Err(self.setting.refusal(self.setting.limits.too_large()));
        }
        let known = self.items(edge).len();
        while self.items(edge).len() < places.end {
            let object = Object::new(format!("{}@{}", allocate.called, position.line), 0, align);
            let id = self.objects.add(Object { role: Role::Block, zeroed: allocate.zeroed, ..object });
            let sizes = Growing::new(Value::number(sizes), self.passes);
            self.pools.blocks.insert(id, Block { site: (self.thread, edge), storage: allocate.storage, sizes });
            self.items(edge).push(id);
            self.size += 4;
        }
        let mut blocks = self.items(edge).get(places.clone()).unwrap_or(&[]).to_vec();
        for (place, &id) in places.zip(&blocks) {
            self.resize(id, sizes, &allocate.element);
            self.bear(state, id, place >= known, blocks.len() == 1);
        }
        // An address cannot change once it is known, so such a block has to be made again.
        if blocks.iter().any(|&id| self.objects[id].align < align) {
            self.is_futile |= self.lessons.paged.insert(name);
        }
        let (fresh, old) = (blocks.len(), self.eval(state, &allocate.grows));
        for id in self.pools.starts(&old, allocate.storage, &self.objects) {
            self.pools.resizers |= bit(self.thread);
            if self.pools.compared.contains(&id) {
                self.site((self.thread, edge)).growable.insert(id);
                self.resize(id, sizes, &allocate.element);
                blocks.push(id);
            }
        }
        for id in self.freed_blocks(edge, allocate.storage, sizes, align, state) {
            self.set_life(state, id, header::ALIVE, false);
            self.smear(state, id, &if allocate.zeroed { Value::Const(0) } else { Value::number(Words::ALL) });
            self.site((self.thread, edge)).reusable.insert(id);
            self.resize(id, sizes, &allocate.element);
            blocks.push(id);
        }
        if blocks.len() > fresh {
            let most = state.registers.get(self.counter(edge)).map_or(taken, |count| count.hull().hi());
            state.registers.set(self.counter(edge), Some(Value::number(Words::range(taken, most))));
        }

        Ok(self.pointer_to(blocks.into_iter()))
    }

    fn freed_blocks(
        &mut self,
        edge: usize,
        storage: Storage,
        sizes: Words,
        align: u64,
        state: &State,
    ) -> Vec<ObjectId> {
        let site = &self.pools.sites[&(self.thread, edge)];
        let own = site.items.iter().filter(|_| site.cut_at.is_some());
        let mut freed: BTreeSet<ObjectId> = own.chain(&site.rivals).copied().collect();
        freed.retain(|&id| self.may_be_dead(state, id));
        let classes =
            |sizes: Words| (size_class(sizes.lo()), size_class(if sizes.lo() < 0 { Word::MAX } else { sizes.hi() }));
        let fits = |id: &ObjectId| {
            let (block, wanted) = (&self.pools.blocks[id], classes(sizes));
            let had = classes(block.sizes());
            block.storage == storage && self.objects[*id].align >= align && had.0 <= wanted.1 && wanted.0 <= had.1
        };
        freed.into_iter().filter(fits).collect()
    }

    /// Makes room for each size that the block may be given.
    fn resize(&mut self, id: ObjectId, sizes: Words, element: &Shape) {
        let Some(block) = self.pools.blocks.get_mut(&id) else { return };
        let grown = block.sizes.absorb(&Value::number(sizes), self.passes, &self.objects);
        let (sizes, object) = (block.sizes(), &mut self.objects[id]);
        let elements = ELASTIC_ELEMENTS + u64::from(self.setting.bound);
        let stride = if element.is_flexible() { 8 } else { element.size().max(8) };
        let elastic = (sizes.lo().max(0) as u64).max(element.size()).saturating_add(stride.saturating_mul(elements));
        let size = match sizes.hi() {
            _ if sizes.lo() < 0 => elastic,
            most if most <= SMALL_BLOCK || sizes.single().is_some() => most as u64,
            most => elastic.min(most as u64),
        };
        if object.size == 0 {
            let is_array = size >= 2 * element.size() && element.size() > 0 && !element.is_flexible();
            let array = || Shape::Array { element: Arc::new(element.clone()), stride: element.size() };
            object.shape = if is_array { array() } else { element.clone() };
        }
        object.size = object.size.max(size.min(LARGEST_OBJECT));
        if grown {
            let readers = *self.readers(id);
            self.wake(readers, None);
        }
    }

    /// The two values meet in one operation.
    pub(super) fn note_comparison(&mut self, state: &State, values: [&Value; 2]) {
        let blocks = |value: &Value| -> Vec<ObjectId> {
            value.origins(&self.objects).filter(|&id| self.objects[id].role == Role::Block).collect()
        };
        let right = blocks(values[1]);
        let left = if right.is_empty() { return } else { blocks(values[0]) };
        for (stale, others) in [(&left, &right), (&right, &left)] {
            for &id in stale {
                if others.iter().all(|&other| other == id) || !self.may_be_dead(state, id) {
                    continue;
                }
                let mut sites: Vec<SiteId> =
                    others.iter().filter(|&&other| other != id).map(|other| self.pools.blocks[other].site).collect();
                sites.dedup();
                if self.pools.compared.insert(id) {
                    self.wake(self.pools.resizers, None);
                }
                for site in sites {
                    if self.site(site).rivals.insert(id) {
                        self.wake(bit(site.0), None);
                    }
                }
            }
        }
    }

    pub(super) fn note_disguise(&mut self, value: &Value) {
        let Value::Parts(parts) = value else { return };
        let hidden = parts.iter().filter(|part| !part.is_plain_pointer()).filter_map(|part| part.origin);
        self.pools.disguised.extend(hidden);
    }
}
