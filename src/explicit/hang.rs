//! Whether a state is a hang. Where that depends on an unknown the answer is yes, and the replay of
//! the trace decides.

use super::Failure;
use super::graph::{Graph, NodeId};
use super::memory::{Image, Value, WriteId};
use super::moves::{IMAGE, NODES};
use super::points::{Kind, Point};
use super::space::Space;
use rustc_hash::FxHashSet;

pub fn is_hang(graph: &mut Graph, state: &[u32]) -> Result<bool, Failure> {
    let spots = || state[NODES..].iter().map(|&node| graph.node(NodeId(node)).spot);
    if spots().any(|spot| spot.buffer != 0 || spot.is_inside) {
        return Ok(false);
    }
    let mut counts = false;
    for (thread, &node) in state[NODES..].iter().enumerate() {
        let (point, space) = (graph.node(NodeId(node)).spot.point, &mut *graph.space);
        if space.actions(thread, point)?.iter().any(|action| matches!(action.kind, Kind::Ended)) {
            continue;
        }
        if (Alone { space, thread, image: state[IMAGE], seen: FxHashSet::default() }).gets_on(point)? {
            return Ok(false);
        }
        counts |= space.threads[thread].thread.awaited.is_none_or(|address| {
            let cell = space.memory.cell(address);
            space.memory.partial(space.memory.get(state[IMAGE], cell)).truth() != Some(false)
        });
    }
    Ok(counts)
}

/// One thread that runs while all others stand still.
struct Alone<'a, 'p> {
    space: &'a mut Space<'p>,
    thread: usize,
    image: Image,
    /// Points, and whether they are inside a section.
    seen: FxHashSet<(Point, bool)>,
}

/// Guesses within guesses are followed this deep.
const DEEPEST_GUESS: usize = 16;

impl Alone<'_, '_> {
    fn gets_on(&mut self, point: Point) -> Result<bool, Failure> {
        self.from((point, false), 0)
    }

    /// Whether the thread is sure to have a way to change memory, to end, or to come to a stop.
    fn from(&mut self, start: (Point, bool), guesses: usize) -> Result<bool, Failure> {
        let mut pending = vec![start];
        while let Some((point, is_inside)) = pending.pop() {
            if !self.seen.insert((point, is_inside)) {
                continue;
            }
            if self.seen.len().is_multiple_of(16) {
                self.space.spend(16)?;
            }
            let mut guessed = Vec::new();
            for action in self.space.actions(self.thread, point)?.iter() {
                let (loaded, inside) = match action.kind {
                    Kind::Ended | Kind::Final(_) | Kind::Stop(_) => return Ok(true),
                    Kind::Store(write) if self.changes_memory(write) => return Ok(true),
                    Kind::Load { place, .. } => (self.space.memory.load(self.image, place, |_, _| None), is_inside),
                    Kind::Lock if is_inside => continue,
                    Kind::Unlock if !is_inside => continue,
                    Kind::Lock | Kind::Unlock => (Value(0), !is_inside),
                    Kind::Store(_) | Kind::Fence | Kind::Choice { .. } => (Value(0), is_inside),
                };
                let next = (self.space.after(self.thread, action, loaded), inside);
                if matches!(action.kind, Kind::Choice { is_guess: true }) {
                    guessed.push(next)
                } else {
                    pending.push(next)
                }
            }
            let points = &self.space.threads[self.thread];
            if guesses < DEEPEST_GUESS && guessed.len() == 2 && points.is_two_way(point) {
                let before = self.seen.clone();
                let first = self.from(guessed[0], guesses + 1)?;
                self.seen = before;
                if first && self.from(guessed[1], guesses + 1)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// A known value over an unknown one may change nothing. It counts all the same, since the state
    /// after it is searched too, is a hang if this one is, and has one unknown less.
    fn changes_memory(&self, write: WriteId) -> bool {
        let memory = &self.space.memory;
        let changes = |&(cell, value): &(_, Value)| {
            memory.partial(value).known().is_some() && memory.get(self.image, cell) != value
        };
        memory.write(write).parts.iter().any(changes)
    }
}
