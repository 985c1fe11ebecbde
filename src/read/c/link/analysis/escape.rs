//! Objects that are filled in before any other thread can know of them.
//!
//! Buffers keep the order of stores, so a thread that has loaded a pointer also sees what was stored
//! before that pointer. What a block or local held before the first pointer to it left its maker's
//! hands, above all the garbage that it was born with, is therefore seen by nobody else.

use super::Analysis;
use super::memory::WHOLE;
use super::state::{State, bit};
use super::value::Value;
use super::words::Words;
use crate::program::Word;
use crate::read::c::link::header;
use crate::read::c::objects::ObjectId;

/// Larger objects are taken to hold their first value from the start, for all to see.
const LARGEST_FOLLOWED: u64 = 2048;

const KEPT: Value = Value::Const(0);
const ESCAPED: Value = Value::Const(1);

/// Of an object that holds nothing until it is born.
#[derive(Clone, Copy)]
pub struct Maker {
    thread: usize,
    has_escaped: bool,
    /// Whether another thread has come by its address in a way that was not followed.
    is_exposed: bool,
}

impl Analysis<'_> {
    /// The object starts to exist, with its first value. Returns whether it is followed.
    pub(super) fn bear(&mut self, state: &mut State, id: ObjectId, is_first: bool, is_sure: bool) -> bool {
        let (thread, start, object) = (self.thread, self.objects.address(id), &self.objects[id]);
        let uses = self.memory.uses(id);
        if is_first && object.size <= LARGEST_FOLLOWED && object.bytes.is_empty() {
            uses.maker.get_or_insert(Maker { thread, has_escaped: false, is_exposed: false });
        }
        let Some(maker) = uses.maker else { return false };
        uses.readers |= bit(thread);
        let first = if object.zeroed { Value::Const(0) } else { Value::number(Words::ALL) };
        let (end, slot) = (start + object.size as Word, self.memory.slot(id.region() + header::ESCAPED));
        if state.memory.get(slot).is_none() {
            state.memory.set(slot, Some(if maker.is_exposed { ESCAPED } else { KEPT }));
        }
        (start & -8..end).step_by(8).for_each(|word| self.store_lane(state, word, WHOLE, &first, is_sure));
        true
    }

    /// `None` for an object that this thread has not made.
    fn standing<'s>(&self, state: &'s State, id: ObjectId) -> Option<&'s Value> {
        self.memory.maker(id).filter(|maker| maker.thread == self.thread)?;
        state.memory.get(self.memory.find(id.region() + header::ESCAPED)?)
    }

    /// Whether no other thread can have a pointer to it.
    pub(super) fn is_kept(&self, state: &State, id: ObjectId) -> bool {
        self.standing(state, id) == Some(&KEPT)
    }

    /// Other threads may learn the value, and so all that it leads to.
    pub(super) fn escape(&mut self, state: &mut State, value: &Value) {
        let mut pending: Vec<ObjectId> = value.origins(&self.objects).collect();
        while let Some(id) = pending.pop() {
            if self.standing(state, id).is_none_or(|standing| *standing == ESCAPED) {
                continue;
            }
            state.memory.set(self.memory.slot(id.region() + header::ESCAPED), Some(ESCAPED));
            self.memory.uses(id).maker.iter_mut().for_each(|maker| maker.has_escaped = true);
            for (_, slot) in self.memory.slots_of(id).collect::<Vec<_>>() {
                if let Some(held) = state.memory.get(slot) {
                    pending.extend(held.origins(&self.objects));
                    self.publish(state.company, slot, WHOLE, held, true);
                }
            }
        }
    }

    /// This thread uses the object.
    pub(super) fn note_user(&mut self, id: ObjectId) {
        if let Some(maker) = &mut self.memory.uses(id).maker
            && maker.thread != self.thread
            && !maker.has_escaped
            && !std::mem::replace(&mut maker.is_exposed, true)
        {
            self.threads[maker.thread].is_stale = true;
        }
    }
}
