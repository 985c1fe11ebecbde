//! The exchange of two threads, as a map of nodes, cells and values that is its own inverse.
//!
//! It is learnt by walking the two graphs side by side. Accesses that correspond say which cells are
//! exchanged, and stores say which values. What no store speaks of stays as it is.

use crate::explicit::Failure;
use crate::explicit::graph::{ArcId, Does, Event, Graph, NodeId};
use crate::explicit::memory::{CellId, Value};
use crate::explicit::points::Kind;
use crate::explicit::reduce::delays::Races;
use crate::explicit::reduce::idle;
use rustc_hash::FxHashMap;
use std::cmp::Ordering;

pub struct Swap {
    pub threads: [usize; 2],
    nodes: Vec<Option<NodeId>>,
    cells: Vec<Option<CellId>>,
    /// What the image of a cell holds, by what the cell holds.
    values: FxHashMap<(CellId, Value), Value>,
    /// The cells that are not left as they are, in order.
    pub changed: Vec<CellId>,
    /// The graph's events before this one have been checked, but for those in `skipped`.
    next: usize,
    /// They are of nodes that have no image, or not yet.
    skipped: Vec<Event>,
    /// Whether it has been applied, so that what was left as it is must stay so.
    is_armed: bool,
    /// Whether the first thread starts with nodes that need no image.
    is_led: bool,
}

/// Enters `a` and `b` as each other's image. False if either has another.
fn pair<T: Copy + PartialEq>(map: &mut Vec<Option<T>>, [a, b]: [T; 2], index: fn(T) -> usize) -> bool {
    map.resize(map.len().max(index(a).max(index(b)) + 1), None);
    *map[index(a)].get_or_insert(b) == b && *map[index(b)].get_or_insert(a) == a
}

impl Swap {
    pub fn new(threads: [usize; 2], starts: &[u32], is_led: bool) -> Swap {
        let (nodes, cells, values, changed, skipped) = Default::default();
        let mut swap = Swap { threads, nodes, cells, values, changed, next: 0, skipped, is_armed: false, is_led };
        for thread in usize::from(is_led)..starts.len() {
            let images = [NodeId(starts[thread]), NodeId(starts[swap.thread(thread)])];
            pair(&mut swap.nodes, images, NodeId::index);
        }
        swap
    }

    fn thread(&self, thread: usize) -> usize {
        self.threads.iter().position(|&own| own == thread).map_or(thread, |side| self.threads[1 - side])
    }

    pub fn node(&self, node: NodeId) -> Option<NodeId> {
        *self.nodes.get(node.index())?
    }

    pub fn cell(&self, cell: CellId) -> CellId {
        self.cells.get(cell.index()).copied().flatten().unwrap_or(cell)
    }

    pub fn content(&self, (cell, value): (CellId, Value)) -> (CellId, Value) {
        (self.cell(cell), self.values.get(&(cell, value)).copied().unwrap_or(value))
    }

    /// Makes a node its own image.
    pub fn fix(&mut self, node: NodeId) -> bool {
        self.next = 0;
        self.skipped.clear();
        pair(&mut self.nodes, [node, node], NodeId::index)
    }

    /// Settles what is still open of the values that memory may hold: the first ones, and those that
    /// nodes without an image store.
    pub fn arm(&mut self, graph: &Graph) -> bool {
        self.is_armed = true;
        let cells: Vec<CellId> = self.cells.iter().flatten().copied().collect();
        cells.into_iter().all(|cell| self.settle_first(graph, cell))
            && std::mem::take(&mut self.skipped).into_iter().all(|event| self.skip(graph, event))
    }

    fn settle_first(&mut self, graph: &Graph, cell: CellId) -> bool {
        let [own, image] = [cell, self.cell(cell)].map(|cell| (cell, graph.space.memory.get(0, cell)));
        self.values.contains_key(&own) || self.pair_contents(graph, own, image)
    }

    fn skip(&mut self, graph: &Graph, event: Event) -> bool {
        let node = graph.subject(event);
        if !self.is_armed {
            self.skipped.push(event);
            return true;
        }
        let stores: Vec<_> = graph.stores(node).copied().collect();
        self.is_led
            && graph.node(node).spot.thread == 0
            && stores.into_iter().all(|own| self.pair_contents(graph, own, self.content(own)))
    }

    fn pair_cells(&mut self, graph: &Graph, a: CellId, b: CellId) -> bool {
        let is_new = self.cells.get(a.index()).is_none_or(Option::is_none);
        if !pair(&mut self.cells, [a, b], CellId::index) {
            return false;
        }
        [a, b].into_iter().filter(|_| a != b).for_each(|cell| self.note_change(cell));
        // So far both have been left as they are, and have held their first values.
        let first = |cell| graph.space.memory.get(0, cell);
        !(is_new && self.is_armed) || (first(a) == first(b) && self.settle_first(graph, a))
    }

    fn pair_contents(&mut self, graph: &Graph, a: (CellId, Value), b: (CellId, Value)) -> bool {
        if a.1 != b.1 {
            self.note_change(a.0);
        }
        self.pair_cells(graph, a.0, b.0)
            && *self.values.entry(a).or_insert(b.1) == b.1
            && *self.values.entry(b).or_insert(a.1) == a.1
    }

    fn note_change(&mut self, cell: CellId) {
        if let Err(place) = self.changed.binary_search(&cell) {
            self.changed.insert(place, cell);
        }
    }

    /// Checks the graph's new events, and adds their images. False if one has none.
    pub fn catch_up(&mut self, graph: &mut Graph) -> Result<bool, Failure> {
        while let Some(&event) = graph.events.get(self.next) {
            self.next += 1;
            let holds = match self.node(graph.subject(event)) {
                Some(image) => self.check(graph, event, image)?,
                None => self.skip(graph, event),
            };
            if !holds {
                return Ok(false);
            }
            if self.next.is_multiple_of(64) {
                graph.space.spend(1)?;
            }
        }
        Ok(true)
    }

    fn check(&mut self, graph: &mut Graph, event: Event, image: NodeId) -> Result<bool, Failure> {
        let (own, theirs) = (graph.known_arcs(graph.subject(event)), graph.leaving(image)?);
        if own.len() != theirs.len() {
            return Ok(false);
        }
        let mut arcs = own.zip(theirs);
        let (Event::Judged(read, value) | Event::Taken(read, value)) = event else {
            for (own, theirs) in arcs {
                if !self.pair_arcs(graph, own, theirs)? {
                    return Ok(false);
                }
            }
            return graph.visit(image).map(|()| true);
        };
        let cell = graph.access(read).and_then(|(place, _)| graph.space.memory.narrow(place));
        let (Some(cell), Some((_, theirs))) = (cell, arcs.find(|pair| pair.0 == read)) else { return Ok(false) };
        let mirrored = self.content((cell, value));
        let (own, outcome) = (idle::judged(graph, read, value)?, idle::judged(graph, theirs, mirrored.1)?);
        if !self.pair_contents(graph, (cell, value), mirrored) || own.is_idle != outcome.is_idle {
            return Ok(false);
        }
        let is_taken = matches!(event, Event::Taken(..));
        if is_taken {
            graph.take(theirs, mirrored.1, outcome);
        }
        Ok(!is_taken || pair(&mut self.nodes, [own.to, outcome.to], NodeId::index))
    }

    fn pair_arcs(&mut self, graph: &mut Graph, own: ArcId, theirs: ArcId) -> Result<bool, Failure> {
        let memory = &graph.space.memory;
        let matches = match (graph.arc(own).does, graph.arc(theirs).does) {
            (Does::Read(a), Does::Read(b)) => {
                return Ok(memory.narrow(a).zip(memory.narrow(b)).is_some_and(|(a, b)| self.pair_cells(graph, a, b)));
            }
            (Does::Arrive, Does::Arrive) => return Ok(is_goal(graph, own)? == is_goal(graph, theirs)?),
            (Does::Write(a), Does::Write(b)) | (Does::Flush(a), Does::Flush(b)) => {
                let (a, b) = (&memory.write(a).parts, &memory.write(b).parts);
                a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| self.pair_contents(graph, a, b))
            }
            (a, b) => a == b,
        };
        Ok(matches && pair(&mut self.nodes, [own, theirs].map(|arc| graph.arc(arc).targets[0]), NodeId::index))
    }

    /// How the image of a state compares with the state.
    pub fn compare(&self, nodes: &[u32], held: &[Value]) -> Ordering {
        let image =
            |thread: usize| self.node(NodeId(nodes[self.thread(thread)])).map_or(nodes[thread], |image| image.0);
        let by_nodes = (0..nodes.len()).map(|thread| image(thread).cmp(&nodes[thread]));
        let by_cells = self.changed.iter().map(|&cell| self.arriving(cell, held).cmp(&held[cell.index()]));
        by_nodes.chain(by_cells).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// What a cell holds in the image of a state.
    fn arriving(&self, cell: CellId, held: &[Value]) -> Value {
        self.content((self.cell(cell), held[self.cell(cell).index()])).1
    }

    /// Turns a state into its image, unless some node has none. `waits` says that the first needs none.
    pub fn apply(&self, nodes: &mut [u32], waits: bool, held: &mut [Value]) -> bool {
        let nodes_to_map = usize::from(waits)..nodes.len();
        if nodes[nodes_to_map.clone()].iter().any(|&node| self.node(NodeId(node)).is_none()) {
            return false;
        }
        nodes[nodes_to_map].iter_mut().for_each(|node| *node = self.node(NodeId(*node)).map_or(*node, |image| image.0));
        nodes.swap(self.threads[0], self.threads[1]);
        for &cell in self.changed.iter().filter(|&&cell| cell <= self.cell(cell)) {
            let image = self.cell(cell);
            (held[cell.index()], held[image.index()]) = (self.arriving(cell, held), self.arriving(image, held));
        }
        true
    }

    /// Returns whether that marked anything.
    pub fn spread(&self, graph: &mut Graph, races: &mut Races) -> bool {
        let mut is_changed = races.entangle_images(|cell| self.cell(cell));
        for (node, image) in
            self.nodes.iter().enumerate().filter_map(|(node, image)| Some((NodeId::new(node), (*image)?)))
        {
            for (own, theirs) in graph.known_arcs(node).zip(graph.known_arcs(image)) {
                is_changed |=
                    graph.arc(own).is_racy && !std::mem::replace(&mut graph.arcs[theirs.index()].is_racy, true);
            }
        }
        is_changed
    }
}

/// Whether a stop is a goal or a cut.
fn is_goal(graph: &mut Graph, arc: ArcId) -> Result<Option<bool>, Failure> {
    graph.with_action(arc, |space, spot, action, _| match action.kind {
        Kind::Stop(state) => {
            space.threads[spot.thread as usize].thread.state(state).stop.as_ref().map(|stop| stop.is_goal())
        }
        _ => None,
    })
}
