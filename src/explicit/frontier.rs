//! The order in which states are expanded.
//!
//! Breadth first gives short traces, and cannot get lost in one endless loop. Depth first, with the
//! thread that moved last going on, gets to the end of long threads with few switches between them.
//! So the two take turns, after a start that is all breadth.

/// The states that are expanded in the order of their finding before the first dive.
const BREADTH_FIRST: usize = 2_000;
/// The states in one turn.
const TURN: usize = 256;

#[derive(Default)]
pub struct Frontier {
    is_taken: Vec<bool>,
    /// All states before this one are taken.
    oldest: usize,
    dive: Vec<u32>,
    taken: usize,
}

impl Frontier {
    fn is_diving(&self) -> bool {
        self.taken > BREADTH_FIRST && (self.taken / TURN).is_multiple_of(2)
    }

    /// A state that has not been expanded, of the first `states`.
    pub fn take(&mut self, states: usize) -> Option<u32> {
        self.is_taken.resize(states, false);
        self.taken += 1;
        while self.is_diving()
            && let Some(state) = self.dive.pop()
        {
            if !std::mem::replace(&mut self.is_taken[state as usize], true) {
                return Some(state);
            }
        }
        self.oldest += self.is_taken[self.oldest..].iter().position(|&is_taken| !is_taken)?;
        self.is_taken[self.oldest] = true;
        Some(self.oldest as u32)
    }

    /// Notes the new successors of the state that was taken last, the most wanted first.
    pub fn found(&mut self, states: std::ops::Range<u32>) {
        if self.is_diving() {
            self.dive.extend(states.rev());
        }
    }
}
