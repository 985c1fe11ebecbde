//! A thread that starts after another has been joined may inherit its stack, as in glibc, and with
//! that its handle and the addresses of its thread-locals.
//!
//! The two keep their own objects. What can show is that a stale identity equals the new one, so a
//! comparison of the two may come out either way.

use super::Analysis;
use super::state::bit;
use super::value::Value;
use crate::program::Word;
use crate::read::c::objects::{ObjectId, Seat};

/// Two addresses that are one if the later thread is the heir of the earlier.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Twins {
    pub addresses: [Word; 2],
    /// The control blocks, the earlier first.
    pub threads: [ObjectId; 2],
}

impl Analysis<'_> {
    /// Those that the two values may be.
    pub(super) fn twins(&self, values: [&Value; 2]) -> Vec<Twins> {
        let seats = |value: &Value| -> Vec<(Word, Word, Seat)> {
            let seated = value.parts(&self.objects).filter_map(|part| {
                let (id, address) = (part.origin?, part.words.single()?);
                Some((address, address.wrapping_sub(self.objects.address(id)), self.objects.seat(id)?))
            });
            seated.collect()
        };
        let (right, mut found) = (seats(values[1]), Vec::new());
        for (a, offset, ours) in if right.is_empty() { Vec::new() } else { seats(values[0]) } {
            for &(b, _, theirs) in right.iter().filter(|other| (other.1, other.2.variable) == (offset, ours.variable)) {
                let orders = [[ours.control, theirs.control], [theirs.control, ours.control]].into_iter();
                let orders = orders.filter(|&threads| self.follows(threads));
                found.extend(orders.map(|threads| Twins { addresses: [a, b], threads }));
            }
        }
        found
    }

    /// The stack of `main` is never handed on.
    fn follows(&self, threads: [ObjectId; 2]) -> bool {
        let [earlier, later] = threads.map(|control| self.threads.iter().position(|it| it.control == control));
        let ended = later.and_then(|later| self.threads[later].start.as_ref()).map_or(0, |start| start.company.ended);
        earlier.is_some_and(|earlier| earlier != 0 && ended & bit(earlier) != 0)
    }
}
