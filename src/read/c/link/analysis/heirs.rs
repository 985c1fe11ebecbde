//! A thread that starts after another has been joined may inherit its stack, as in glibc, and with
//! that the addresses of its locals, its thread-locals and its control block.
//!
//! Here the two keep their own objects. That can show only where a stale address meets the new
//! one in an operation, which is then refused.

use super::Analysis;
use super::state::bit;
use super::value::Value;
use super::words::Words;
use crate::read::c::objects::{ObjectId, Seat};

/// Two operands that come from objects which may share their address.
#[derive(Clone, Copy, PartialEq)]
pub struct Twins {
    pub words: [Words; 2],
    pub objects: [ObjectId; 2],
}

impl Analysis<'_> {
    /// The two values meet in one operation.
    pub(super) fn note_twins(&mut self, values: [&Value; 2]) {
        let seats = |value: &Value| -> Vec<(ObjectId, Words, Seat)> {
            let parts = value.parts(&self.objects);
            parts.filter_map(|part| Some((part.origin?, part.words, *self.objects.seats.get(&part.origin?)?))).collect()
        };
        let right = seats(values[1]);
        for (a, left, ours) in if right.is_empty() { Vec::new() } else { seats(values[0]) } {
            for &(b, words, theirs) in right.iter().filter(|other| other.2.variable == ours.variable) {
                if self.follows([ours.control, theirs.control]) || self.follows([theirs.control, ours.control]) {
                    self.twins.push(Twins { words: [left, words], objects: [a, b] });
                }
            }
        }
    }

    /// Whether the second thread starts after the first is joined. The stack of `main` is never handed on.
    fn follows(&self, threads: [ObjectId; 2]) -> bool {
        let [earlier, later] = threads.map(|control| self.threads.iter().position(|it| it.control == control));
        let ended = later.and_then(|later| self.threads[later].start.as_ref()).map_or(0, |start| start.company.ended);
        earlier.is_some_and(|earlier| earlier != 0 && ended & bit(earlier) != 0)
    }
}
