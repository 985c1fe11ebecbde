//! The moves of a thread in a state. A move is one step or a whole atomic section, and the private
//! steps that must follow.

use super::Failure;
use super::graph::{ArcId, Does, Graph, NodeId};
use super::memory::{CellId, Image, Value};
use super::reduce::idle;
use rustc_hash::FxHashSet;
use std::ops::Range;

/// A state is its memory, then each thread's node.
pub const IMAGE: usize = 0;
pub const NODES: usize = 1;

/// A section that is longer than this may have a loop, so its states are remembered.
const SHORT_SECTION: usize = 24;
/// The most private steps that a move goes on through. The limit only matters in a loop of them.
const TRAILING_STEPS: usize = 8;

/// An arc, and what it reads from memory.
pub type Stride = (ArcId, Value);

pub struct Move {
    pub thread: usize,
    pub to: NodeId,
    pub image: Image,
    /// In [`Moves::strides`].
    pub strides: Range<usize>,
}

/// An access that a thread makes in a move, or in finding that it has none.
#[derive(Clone, Copy)]
pub struct Touch {
    pub thread: usize,
    pub cell: CellId,
    pub writes: bool,
    /// The move's first arc.
    pub arc: ArcId,
    /// Whether some move starts with that arc.
    pub is_enabled: bool,
}

#[derive(Default)]
pub struct Moves {
    pub moves: Vec<Move>,
    pub touches: Vec<Touch>,
    pub strides: Vec<Stride>,
    /// The strides of the move that is being made.
    path: Vec<Stride>,
    /// Arcs yet to be tried, each with the memory and the length of the path before it.
    pending: Vec<(ArcId, Image, usize)>,
    seen: FxHashSet<(NodeId, Image)>,
}

impl Moves {
    pub fn clear(&mut self) {
        self.moves.clear();
        self.touches.clear();
        self.strides.clear();
    }

    /// Adds all of one thread's. Returns where they and their touches are.
    pub fn add(&mut self, graph: &mut Graph, state: &[u32], thread: usize) -> Result<[Range<usize>; 2], Failure> {
        let before = (self.moves.len(), self.touches.len());
        for first in graph.known_arcs(NodeId(state[NODES + thread])) {
            let (moves, touches) = (self.moves.len(), self.touches.len());
            self.pending.push((first, state[IMAGE], 0));
            while let Some((arc, image, depth)) = self.pending.pop() {
                self.path.truncate(depth);
                if let Some((place, writes)) = graph.access(arc) {
                    let cells = graph.space.memory.place(place).cells.iter();
                    self.touches.extend(cells.map(|&cell| Touch {
                        thread,
                        cell,
                        writes,
                        arc: first,
                        is_enabled: false,
                    }));
                }
                self.stride(graph, thread, arc, image).inspect_err(|_| self.pending.clear())?;
            }
            if !self.seen.is_empty() {
                self.seen.clear();
            }
            let is_enabled = self.moves.len() > moves;
            self.touches[touches..].iter_mut().for_each(|touch| touch.is_enabled = is_enabled);
        }
        Ok([before.0..self.moves.len(), before.1..self.touches.len()])
    }

    fn stride(&mut self, graph: &mut Graph, thread: usize, arc: ArcId, mut image: Image) -> Result<(), Failure> {
        let (to, value) = match graph.arc(arc).does {
            Does::Arrive => return Ok(()),
            Does::Read(place) => {
                let value = graph.load(image, place, graph.node(graph.arc(arc).source).spot.buffer);
                let outcome = idle::judged(graph, arc, value)?;
                if outcome.is_idle == Some(true) {
                    return Ok(());
                }
                graph.take(arc, value, outcome);
                (outcome.to, value)
            }
            does => {
                if let Does::Write(write) | Does::Flush(write) = does {
                    image = graph.space.memory.store(image, write);
                }
                (graph.arc(arc).targets[0], Value(0))
            }
        };
        self.path.push((arc, value));
        graph.visit(to)?;
        if !graph.node(to).spot.is_inside {
            return self.finish(graph, thread, to, image);
        }
        if self.path.len() > SHORT_SECTION {
            graph.space.spend(1)?;
            if !self.seen.insert((to, image)) {
                return Ok(());
            }
        }
        // A section that is never left is the last thing that happens.
        if graph.node(to).is_arrival {
            self.record(thread, to, image);
        }
        self.pending.extend(graph.known_arcs(to).map(|next| (next, image, self.path.len())));
        Ok(())
    }

    fn finish(&mut self, graph: &mut Graph, thread: usize, mut to: NodeId, image: Image) -> Result<(), Failure> {
        for _ in 0..TRAILING_STEPS {
            let is_private = |&arc: &ArcId| matches!(graph.arc(arc).does, Does::Fence | Does::Private);
            let mut arcs = graph.known_arcs(to);
            // A private step may be a guess that a hang depends on not being possible.
            let is_forced = arcs.len() == 1 && !graph.space.program.hangs;
            let Some(arc) = arcs.next().filter(is_private).filter(|_| is_forced) else { break };
            self.path.push((arc, Value(0)));
            to = graph.arc(arc).targets[0];
            graph.visit(to)?;
        }
        let is_lost = graph.known_arcs(to).len() == 0 && graph.space.threads[thread].must_end();
        if !is_lost || graph.space.program.hangs {
            self.record(thread, to, image);
        }
        Ok(())
    }

    fn record(&mut self, thread: usize, to: NodeId, image: Image) {
        let start = self.strides.len();
        self.strides.extend_from_slice(&self.path);
        self.moves.push(Move { thread, to, image, strides: start..self.strides.len() });
    }
}

impl Move {
    /// Writes the state that it leads to from `state`.
    pub fn apply(&self, state: &[u32], next: &mut Vec<u32>) {
        next.clear();
        next.extend_from_slice(state);
        (next[IMAGE], next[NODES + self.thread]) = (self.image, self.to.0);
    }
}
