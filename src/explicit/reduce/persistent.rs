//! Partial-order reduction: a thread moves alone if nothing that the others can do without it
//! conflicts with its moves. Those are then a persistent set (Godefroid, 1996).
//!
//! What the others can do is over-approximated on their graphs. From its present node, each may read
//! what memory holds now and whatever one of them may write. So a thread that waits for a lock,
//! or has no way to get a pointer, is seen to stay clear of the data behind it.
//!
//! The graphs hold only what the search has met so far. So each choice is made again once they have
//! grown, and the search ends only when all choices stand. Then the graphs are whole: take a shortest
//! computation from a visited state to a step that they lack. All before that step is in the graphs,
//! so it commutes with the chosen moves, and the search has taken the step after all.
//!
//! - *Goals.* The chosen moves can go first in any computation, and leave the rest of it possible. No
//!   thread is put off for ever, since a cycle of choices is broken by trying all threads. Where the
//!   goal is a final state, only a thread that has yet to get there is chosen.
//! - *Hangs.* A step from a hang leads to a hang, unless its thread has ended, starts to fill its
//!   buffer or guesses at an unknown. Such a thread is not chosen.
//! - *Witnesses.* Of two moves in a race neither is chosen, so the race is still there when all
//!   threads are tried.

use super::idle;
use crate::explicit::Failure;
use crate::explicit::graph::{ArcId, Does, Graph, NodeId};
use crate::explicit::memory::{CellId, Value};
use crate::explicit::moves::{IMAGE, Move, NODES, Stride, Touch};
use crate::program::Goal;
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;

/// The arcs that one look ahead may follow before it gives up.
const LOOK_AHEAD: usize = 4096;
/// A node at which the look ahead keeps failing gets one for this many arcs that it has wasted.
const PATIENCE: i32 = 64;
const OUTLOOKS: usize = 4096;

/// What one look ahead has found of a cell.
#[derive(Default)]
struct Traffic {
    offered: Vec<Value>,
    reads: Vec<ArcId>,
    is_read: bool,
    is_written: bool,
}

/// All that the other threads could do from one tuple of nodes.
#[derive(Default)]
struct Outlook {
    /// Theirs, and none for the thread that stood still.
    nodes: Vec<u32>,
    version: u32,
    /// It holds for as long as these cells hold these values.
    reads: Vec<(CellId, Value)>,
    writes: Vec<CellId>,
}

#[derive(Default)]
pub struct LookAhead {
    /// By a hash of its nodes. A thread that goes on alone meets the same one at each step.
    outlooks: Vec<Outlook>,
    /// The one that is being made.
    outlook: Outlook,
    /// By node: the last look ahead that reached it.
    reached: Vec<u32>,
    number: u32,
    queue: Vec<NodeId>,
    /// By cell. Only those in `used` hold anything.
    traffic: Vec<Traffic>,
    used: Vec<CellId>,
    /// By node: how much more failure it may cost.
    credit: Vec<i32>,
    /// Arcs followed, since the caller last took this.
    pub work: usize,
}

/// Whether a thread with these moves may be chosen, if they conflict with nothing.
pub fn may_go_alone(graph: &Graph, from: NodeId, moves: &[Move], strides: &[Stride]) -> bool {
    let (node, program) = (graph.node(from), graph.space.program);
    let must_move =
        node.spot.buffer != 0 || (graph.space.threads[node.spot.thread as usize].must_end() && !node.is_arrival);
    let starts_buffer = node.spot.buffer == 0 && moves.iter().any(|step| graph.node(step.to).spot.buffer != 0);
    let guesses =
        || moves.iter().flat_map(|step| &strides[step.strides.clone()]).any(|stride| graph.arc(stride.0).is_guess);
    let may_stay_for_good = (!must_move && matches!(program.goal, Goal::Final(_)))
        || (program.hangs && (node.is_arrival || starts_buffer || guesses()));
    !moves.is_empty() && !may_stay_for_good && moves.iter().all(|step| !graph.node(step.to).spot.is_inside)
}

impl LookAhead {
    /// As [`LookAhead::is_clear`], but it may say no to save time.
    pub fn finds_clear(
        &mut self,
        graph: &mut Graph,
        state: &[u32],
        thread: usize,
        touches: &[Touch],
    ) -> Result<bool, Failure> {
        let node = state[NODES + thread] as usize;
        self.credit.resize(graph.nodes.len(), 16 * PATIENCE);
        if self.credit[node] < 0 && is_contested(graph, touches) {
            self.credit[node] += 2;
            return Ok(false);
        }
        let before = self.work;
        let is_clear = self.is_clear(graph, state, thread, touches)?;
        let gain = if is_clear { 16 * PATIENCE } else { -((self.work - before) as i32) };
        self.credit[node] = (self.credit[node] + gain).min(1024 * PATIENCE);
        Ok(is_clear)
    }

    /// Whether the other threads cannot come to a conflict with `touches` while `thread` stands still.
    pub fn is_clear(
        &mut self,
        graph: &mut Graph,
        state: &[u32],
        thread: usize,
        touches: &[Touch],
    ) -> Result<bool, Failure> {
        if !is_contested(graph, touches) {
            return Ok(true);
        }
        self.outlook.nodes.clear();
        self.outlook.nodes.extend(&state[NODES..]);
        self.outlook.nodes[thread] = u32::MAX;
        self.outlooks.resize_with(graph.nodes.len().next_power_of_two().min(OUTLOOKS), Outlook::default);
        let slot = FxBuildHasher.hash_one(&self.outlook.nodes) as usize % self.outlooks.len();
        if let Some(is_clear) = self.recall(slot, graph, state, touches) {
            return Ok(is_clear);
        }
        self.start(graph);
        let others = state[NODES..].iter().enumerate().filter(|&(other, _)| other != thread);
        others.for_each(|(_, &node)| self.reach(graph, NodeId(node)));
        let (mut next, limit) = (0, self.work + LOOK_AHEAD);
        while let Some(&node) = self.queue.get(next) {
            next += 1;
            for arc in graph.known_arcs(node) {
                self.work += 1;
                if self.work > limit || !self.follow(graph, state, arc, touches)? {
                    return Ok(false);
                }
            }
        }
        // Only idle reads were cut short by the touches, and those lead nowhere. So it holds for any touches.
        std::mem::swap(&mut self.outlooks[slot], &mut self.outlook);
        Ok(true)
    }

    /// `None` unless the outlook in this slot still holds, and decides.
    fn recall(&mut self, slot: usize, graph: &Graph, state: &[u32], touches: &[Touch]) -> Option<bool> {
        let known = Some(&self.outlooks[slot])
            .filter(|known| known.version == graph.version && known.nodes == self.outlook.nodes)?;
        self.work += known.reads.len();
        if known.reads.iter().any(|&(cell, value)| graph.space.memory.get(state[IMAGE], cell) != value) {
            return None;
        }
        if touches.iter().any(|touch| known.writes.contains(&touch.cell)) {
            return Some(false);
        }
        known.reads.iter().all(|&(cell, _)| !is_written(touches, cell)).then_some(true)
    }

    fn start(&mut self, graph: &Graph) {
        self.outlook.version = graph.version;
        self.outlook.reads.clear();
        self.outlook.writes.clear();
        self.number += 1;
        self.queue.clear();
        self.reached.resize(graph.nodes.len(), 0);
        self.traffic.resize_with(graph.space.memory.cell_count(), Traffic::default);
        for cell in self.used.drain(..) {
            let traffic = &mut self.traffic[cell.index()];
            traffic.offered.clear();
            traffic.reads.clear();
            (traffic.is_read, traffic.is_written) = (false, false);
        }
    }

    fn reach(&mut self, graph: &Graph, node: NodeId) {
        if graph.node(node).is_visited && std::mem::replace(&mut self.reached[node.index()], self.number) != self.number
        {
            self.queue.push(node);
        }
    }

    fn traffic(&mut self, graph: &Graph, state: &[u32], cell: CellId) -> &mut Traffic {
        let traffic = &mut self.traffic[cell.index()];
        if traffic.offered.is_empty() {
            traffic.offered.push(graph.space.memory.get(state[IMAGE], cell));
            self.used.push(cell);
        }
        traffic
    }

    fn note_read(&mut self, graph: &Graph, state: &[u32], cell: CellId) -> &mut Traffic {
        let traffic = self.traffic(graph, state, cell);
        let (is_first, held) = (!std::mem::replace(&mut traffic.is_read, true), traffic.offered[0]);
        self.outlook.reads.extend(is_first.then_some((cell, held)));
        &mut self.traffic[cell.index()]
    }

    /// Returns false at a conflict.
    fn follow(&mut self, graph: &mut Graph, state: &[u32], arc: ArcId, touches: &[Touch]) -> Result<bool, Failure> {
        match graph.arc(arc).does {
            Does::Read(place) if let Some(cell) = graph.space.memory.narrow(place) => {
                self.note_read(graph, state, cell).reads.push(arc);
                for index in 0..self.traffic[cell.index()].offered.len() {
                    if !self.read(graph, (arc, cell), self.traffic[cell.index()].offered[index], touches)? {
                        return Ok(false);
                    }
                }
                return Ok(true);
            }
            Does::Read(place) => {
                for &cell in &graph.space.memory.place(place).cells {
                    if is_written(touches, cell) {
                        return Ok(false);
                    }
                    self.note_read(graph, state, cell);
                }
            }
            Does::Write(write) | Does::Flush(write) => {
                for part in 0..graph.space.memory.write(write).parts.len() {
                    let (cell, value) = graph.space.memory.write(write).parts[part];
                    if touches.iter().any(|touch| touch.cell == cell)
                        || !self.offer(graph, state, (cell, value), touches)?
                    {
                        return Ok(false);
                    }
                }
            }
            _ => {}
        }
        self.work += graph.arc(arc).targets.len().saturating_sub(1);
        graph.arc(arc).targets.iter().for_each(|&to| self.reach(graph, to));
        Ok(true)
    }

    fn offer(
        &mut self,
        graph: &mut Graph,
        state: &[u32],
        (cell, value): (CellId, Value),
        touches: &[Touch],
    ) -> Result<bool, Failure> {
        let is_first = !std::mem::replace(&mut self.traffic(graph, state, cell).is_written, true);
        self.outlook.writes.extend(is_first.then_some(cell));
        let traffic = &mut self.traffic[cell.index()];
        if traffic.offered.contains(&value) {
            return Ok(true);
        }
        traffic.offered.push(value);
        for index in 0..traffic.reads.len() {
            if !self.read(graph, (self.traffic[cell.index()].reads[index], cell), value, touches)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn read(
        &mut self,
        graph: &mut Graph,
        (arc, cell): (ArcId, CellId),
        value: Value,
        touches: &[Touch],
    ) -> Result<bool, Failure> {
        self.work += 1;
        if is_written(touches, cell) {
            return Ok(idle::judged(graph, arc, value)?.is_idle == Some(true));
        }
        if let Some(outcome) = graph.outcomes.get(&(arc, value)).filter(|outcome| outcome.is_taken) {
            self.reach(graph, outcome.to);
        }
        Ok(true)
    }
}

fn is_written(touches: &[Touch], cell: CellId) -> bool {
    touches.iter().any(|touch| touch.cell == cell && touch.writes && touch.is_enabled)
}

fn is_contested(graph: &Graph, touches: &[Touch]) -> bool {
    touches.iter().any(|touch| graph.is_contested(touch.thread as u32, touch.cell, touch.writes))
}

/// Which state each state leads to by its chosen thread, as a forest, so that a cycle is seen as it
/// would close. A state in which all threads are tried is a root.
#[derive(Default)]
pub struct Chains(Vec<u32>);

impl Chains {
    /// Links `from` to `to`, unless that would close a cycle.
    pub fn link(&mut self, from: u32, to: u32) -> bool {
        self.0.extend(self.0.len() as u32..=from.max(to));
        let mut root = to;
        while self.0[root as usize] != root {
            let above = self.0[self.0[root as usize] as usize];
            (self.0[root as usize], root) = (above, above);
        }
        self.0[from as usize] = root;
        root != from
    }
}
