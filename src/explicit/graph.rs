//! Each thread as a graph over its point and its store buffer, as far as the search has met it.
//!
//! With the buffer inside the thread, a flush is one more of its steps and TSO is an SC question,
//! as in the paper's extension. Only the [delayed](super::reduce::delays) stores start a buffer.

use super::Failure;
use super::buffers::Buffers;
use super::memory::{CellId, Image, PlaceId, Value, WriteId};
use super::points::{Action, Kind, Point};
use super::reduce::dead;
use super::reduce::delays::Delays;
use super::space::Space;
use crate::program::id;
use rustc_hash::FxHashMap;
use std::ops::Range;

id!(/** Indexes [`Graph::nodes`]. */ NodeId);
id!(/** Indexes [`Graph::arcs`]. */ ArcId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Spot {
    pub thread: u32,
    pub point: Point,
    pub buffer: u32,
    pub is_inside: bool,
    /// Right after a `Lock`, the node before it.
    pub entered_from: Option<NodeId>,
}

pub struct Node {
    pub spot: Spot,
    arcs: Option<Range<u32>>,
    /// Whether a move has led here. The reductions also look ahead, at nodes that none has.
    pub is_visited: bool,
    /// Whether it has an arc that is no step.
    pub is_arrival: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Does {
    /// From memory, at least in part.
    Read(PlaceId),
    /// Straight to memory.
    Write(WriteId),
    Flush(WriteId),
    Enqueue,
    /// A step that no other thread can feel or affect.
    Private,
    Fence,
    Lock,
    Unlock,
    /// No step: the thread can get to its final state, its end or a stop.
    Arrive,
}

pub struct Arc {
    pub source: NodeId,
    pub does: Does,
    /// Its index among the actions of its point, unless it is a flush.
    action: u32,
    /// What it forwards from the buffer, if it is a private load.
    forwarded: Value,
    /// Where it leads. For a read, where the values that moves have read lead.
    pub targets: Vec<NodeId>,
    /// Whether another thread has had a conflicting move in a state in which this had one.
    pub is_racy: bool,
    /// Whether it tests an unknown, so that a real computation may not have it.
    pub is_guess: bool,
}

/// A read with one value.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub to: NodeId,
    pub is_taken: bool,
    /// See [`idle`](super::reduce::idle).
    pub is_idle: Option<bool>,
}

/// A way in which a graph grows.
#[derive(Clone, Copy)]
pub enum Event {
    Visited(NodeId),
    /// It has been worked out whether the read is idle with this value.
    Judged(ArcId, Value),
    Taken(ArcId, Value),
}

/// Which threads access a cell in one way.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Users {
    #[default]
    None,
    One(u32),
    Several,
}

impl Users {
    fn add(&mut self, thread: u32) {
        *self = if self.has_other_than(thread) { Users::Several } else { Users::One(thread) };
    }

    pub fn has_other_than(self, thread: u32) -> bool {
        self != Users::None && self != Users::One(thread)
    }
}

pub struct Graph<'s, 'p> {
    pub space: &'s mut Space<'p>,
    delays: &'s Delays,
    pub buffers: Buffers,
    pub nodes: Vec<Node>,
    node_ids: FxHashMap<Spot, NodeId>,
    pub arcs: Vec<Arc>,
    pub outcomes: FxHashMap<(ArcId, Value), Outcome>,
    /// By cell, over the visited nodes: who reads it, and who writes it.
    users: Vec<[Users; 2]>,
    /// Grows whenever a move visits a node or takes an outcome for the first time.
    pub version: u32,
    pub events: Vec<Event>,
}

impl<'s, 'p> Graph<'s, 'p> {
    /// Buffers are exact up to `exact` stores.
    pub fn new(space: &'s mut Space<'p>, delays: &'s Delays, exact: usize) -> Graph<'s, 'p> {
        let (nodes, node_ids, arcs, outcomes, users) = Default::default();
        Graph {
            space,
            delays,
            buffers: Buffers::new(exact),
            nodes,
            node_ids,
            arcs,
            outcomes,
            users,
            version: 0,
            events: Vec::new(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.buffers.bytes()
            + 56 * self.nodes.len()
            + 72 * self.arcs.len()
            + 24 * self.outcomes.len()
            + size_of_val(&*self.events)
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn arc(&self, id: ArcId) -> &Arc {
        &self.arcs[id.index()]
    }

    pub fn node_at(&mut self, spot: Spot) -> NodeId {
        *self.node_ids.entry(spot).or_insert_with(|| {
            self.nodes.push(Node { spot, arcs: None, is_visited: false, is_arrival: false });
            NodeId::new(self.nodes.len() - 1)
        })
    }

    /// None unless they have been asked for with [`Graph::leaving`].
    pub fn known_arcs(&self, node: NodeId) -> impl ExactSizeIterator<Item = ArcId> + use<> {
        self.node(node).arcs.clone().unwrap_or(0..0).map(ArcId)
    }

    pub fn leaving(&mut self, node: NodeId) -> Result<impl ExactSizeIterator<Item = ArcId> + use<>, Failure> {
        if self.node(node).arcs.is_none() {
            self.expand(node)?;
        }
        Ok(self.known_arcs(node))
    }

    pub fn only_arc(&mut self, node: NodeId) -> Result<Option<ArcId>, Failure> {
        let mut arcs = self.leaving(node)?;
        Ok(if arcs.len() == 1 { arcs.next() } else { None })
    }

    fn expand(&mut self, source: NodeId) -> Result<(), Failure> {
        let (spot, first) = (self.node(source).spot, self.arcs.len());
        for (index, action) in self.space.actions(spot.thread as usize, spot.point)?.iter().enumerate() {
            let Some((does, mut next, forwarded)) = self.meaning(spot, action)? else { continue };
            let mut targets = Vec::new();
            if !matches!(does, Does::Read(_) | Does::Arrive) {
                next.entered_from = (does == Does::Lock).then_some(source);
                next.point = self.space.after(spot.thread as usize, action, forwarded);
                targets = vec![self.node_at(next)];
            }
            let is_guess = matches!(action.kind, Kind::Choice { is_guess: true });
            self.arcs.push(Arc { source, does, action: index as u32, forwarded, targets, is_racy: false, is_guess });
        }
        for (write, buffer) in self.buffers.flushes(spot.buffer) {
            let targets = vec![self.node_at(Spot { buffer, ..spot })];
            self.arcs.push(Arc {
                source,
                does: Does::Flush(write),
                action: 0,
                forwarded: Value(0),
                targets,
                is_racy: false,
                is_guess: false,
            });
        }
        let node = &mut self.nodes[source.index()];
        node.arcs = Some(first as u32..self.arcs.len() as u32);
        node.is_arrival = self.arcs[first..].iter().any(|arc| arc.does == Does::Arrive);
        Ok(())
    }

    /// What an action does with this buffer, to which buffer it leads, and what it forwards.
    fn meaning(&mut self, spot: Spot, action: &Action) -> Result<Option<(Does, Spot, Value)>, Failure> {
        let (is_drained, memory) = (spot.buffer == 0, &self.space.memory);
        let is_delayed = || action.transition().is_some_and(|id| self.delays.contains(spot.thread, id));
        let is_buffered = |&cell: &CellId| self.buffers.newest(memory, spot.buffer, cell).is_some();
        let (does, next) = match action.kind {
            Kind::Load { is_used: false, .. } | Kind::Choice { .. } => (Does::Private, spot),
            Kind::Load { place, .. } if memory.place(place).cells.iter().all(is_buffered) => {
                return Ok(Some((Does::Private, spot, self.load(0, place, spot.buffer))));
            }
            Kind::Load { place, .. } => (Does::Read(place), spot),
            Kind::Store(write) if spot.is_inside || (is_drained && !is_delayed()) => {
                (Does::Write(dead::forgetting(self.space, spot.thread as usize, action, write)), spot)
            }
            Kind::Store(write) => {
                (Does::Enqueue, Spot { buffer: self.buffers.push(memory, spot.buffer, write)?, ..spot })
            }
            Kind::Fence if is_drained => (Does::Fence, spot),
            Kind::Lock if is_drained && !spot.is_inside => (Does::Lock, Spot { is_inside: true, ..spot }),
            Kind::Unlock if spot.is_inside => (Does::Unlock, Spot { is_inside: false, ..spot }),
            Kind::Final(_) | Kind::Ended | Kind::Stop(_) => (Does::Arrive, spot),
            Kind::Fence | Kind::Lock | Kind::Unlock => return Ok(None),
        };
        Ok(Some((does, next, Value(0))))
    }

    pub fn load(&mut self, image: Image, place: PlaceId, buffer: u32) -> Value {
        let buffers = &self.buffers;
        self.space
            .memory
            .load(image, place, |memory, cell| (buffer != 0).then(|| buffers.newest(memory, buffer, cell))?)
    }

    /// Calls `visit` with the action of an arc that is no flush, and what that forwards.
    pub fn with_action<T>(
        &mut self,
        arc: ArcId,
        visit: impl FnOnce(&mut Space<'p>, Spot, &Action, Value) -> T,
    ) -> Result<T, Failure> {
        let Arc { source, action, forwarded, .. } = *self.arc(arc);
        let spot = self.node(source).spot;
        let actions = self.space.actions(spot.thread as usize, spot.point)?;
        Ok(visit(self.space, spot, &actions[action as usize], forwarded))
    }

    pub fn outcome(&mut self, read: ArcId, value: Value) -> Result<Outcome, Failure> {
        if let Some(&known) = self.outcomes.get(&(read, value)) {
            return Ok(known);
        }
        let spot = self.with_action(read, |space, spot, action, _| Spot {
            point: space.after(spot.thread as usize, action, value),
            entered_from: None,
            ..spot
        })?;
        let outcome = Outcome { to: self.node_at(spot), is_taken: false, is_idle: None };
        self.outcomes.insert((read, value), outcome);
        Ok(outcome)
    }

    /// Notes that a move has read this value.
    pub fn take(&mut self, read: ArcId, value: Value, outcome: Outcome) {
        if !outcome.is_taken {
            self.outcomes.insert((read, value), Outcome { is_taken: true, ..outcome });
            self.arcs[read.index()].targets.push(outcome.to);
            self.events.push(Event::Taken(read, value));
            self.version += 1;
        }
    }

    /// Notes that a move has led to this node.
    pub fn visit(&mut self, node: NodeId) -> Result<(), Failure> {
        if self.node(node).is_visited {
            return Ok(());
        }
        let (thread, arcs) = (self.node(node).spot.thread, self.leaving(node)?);
        self.users.resize(self.space.memory.cell_count(), Default::default());
        for arc in arcs {
            let Some((place, writes)) = self.access(arc) else { continue };
            for cell in &self.space.memory.place(place).cells {
                self.users[cell.index()][usize::from(writes)].add(thread);
            }
        }
        self.nodes[node.index()].is_visited = true;
        self.events.push(Event::Visited(node));
        self.version += 1;
        Ok(())
    }

    /// The place in memory that an arc touches, and whether it writes there.
    pub fn access(&self, arc: ArcId) -> Option<(PlaceId, bool)> {
        match self.arc(arc).does {
            Does::Read(place) => Some((place, false)),
            Does::Write(write) | Does::Flush(write) => Some((self.space.memory.write(write).place, true)),
            _ => None,
        }
    }

    /// What the arcs that leave a node put into memory.
    pub fn stores(&self, node: NodeId) -> impl Iterator<Item = &(CellId, Value)> {
        self.known_arcs(node).flat_map(|arc| match self.arc(arc).does {
            Does::Write(write) | Does::Flush(write) => &self.space.memory.write(write).parts[..],
            _ => &[],
        })
    }

    pub fn subject(&self, event: Event) -> NodeId {
        match event {
            Event::Visited(node) => node,
            Event::Judged(read, _) | Event::Taken(read, _) => self.arc(read).source,
        }
    }

    /// Whether some visited node of another thread has an access that conflicts with this one.
    pub fn is_contested(&self, thread: u32, cell: CellId, writes: bool) -> bool {
        let [readers, writers] = self.users[cell.index()];
        writers.has_other_than(thread) || (writes && readers.has_other_than(thread))
    }
}
