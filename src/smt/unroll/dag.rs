//! An acyclic thread: what unrolling produces, the encoders read, and the extension rewrites.

use crate::program::flow::{self, Liveness};
use crate::program::values::Values;
use crate::program::{Command, RegId, StateId, TransitionId, id};
use std::collections::VecDeque;
use std::ops::Range;

id!(/** Indexes [`Dag::nodes`]. */ NodeId);
id!(/** Indexes [`Dag::edges`]. */ EdgeId);

/// One run of an atomic section, by the only node at which it is entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SectionId(pub NodeId);

#[derive(Clone, Copy, Debug, Default)]
pub struct Node {
    pub section: Option<SectionId>,
    /// Such a node has no way out. The extension needs that of goals: see `encodings/extension.md`.
    pub end: Option<End>,
    /// Whether it lies between two pieces of a wide access. It then has one way in and one way out,
    /// which are taken at one instant. Only the first piece has an origin.
    pub is_within: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Goal,
    Bound(Frontier),
}

/// Where a thread would pass the bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Frontier {
    /// By going round the loop with this head once more.
    Loop(StateId),
    /// At a [`Stop::Cut`](crate::program::Stop::Cut).
    Cut(StateId),
    Depth,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub from: NodeId,
    pub to: NodeId,
    pub command: Command,
    /// The user's instruction that runs when this edge is taken. A `Store` edge without one is the
    /// flush of a store that an extension delayed.
    pub origin: Option<TransitionId>,
    /// What a load or store may access.
    pub addresses: Values,
    /// A register that the edge loads or tests, and what it may hold afterwards.
    pub narrows: Option<(RegId, Values)>,
}

impl Edge {
    pub fn new(from: NodeId, to: NodeId, command: Command, origin: Option<TransitionId>) -> Edge {
        Edge { from, to, command, origin, addresses: Values::ANY, narrows: None }
    }
}

/// Nodes are in topological order from the root, node 0. Edges are sorted by their source.
#[derive(Clone, Debug)]
pub struct Dag {
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    first_edge: Vec<usize>,
    /// Registers from this one on are unused.
    pub fresh_register: RegId,
    /// The registers that the goal condition reads at an [`End::Goal`].
    pub observed: Vec<RegId>,
}

impl Dag {
    /// Sorts an acyclic graph whose root is node 0, and drops what the root does not reach.
    pub fn new(nodes: &[Node], mut edges: Vec<Edge>, fresh_register: RegId, observed: Vec<RegId>) -> Dag {
        let reached = flow::closure(nodes.len(), [0], edges.iter().map(|edge| (edge.from.index(), edge.to.index())));
        edges.retain(|edge| reached[edge.from.index()]);
        let order = topological_order(nodes.len(), &edges);
        let mut renamed = vec![NodeId(0); nodes.len()];
        for (new, &old) in order.iter().enumerate() {
            renamed[old] = NodeId::new(new);
        }
        for edge in &mut edges {
            (edge.from, edge.to) = (renamed[edge.from.index()], renamed[edge.to.index()]);
        }
        edges.sort_by_key(|edge| edge.from);
        let first_edge = (0..=order.len()).map(|node| edges.partition_point(|edge| edge.from.index() < node)).collect();
        Dag { nodes: order.iter().map(|&old| nodes[old]).collect(), edges, first_edge, fresh_register, observed }
    }

    /// The same thread with other edges.
    pub fn with_edges(&self, edges: Vec<Edge>) -> Dag {
        Dag::new(&self.nodes, edges, self.fresh_register, self.observed.clone())
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn edge(&self, id: EdgeId) -> &Edge {
        &self.edges[id.index()]
    }

    pub fn node_ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId::new)
    }

    pub fn outgoing(&self, node: NodeId) -> impl DoubleEndedIterator<Item = EdgeId> + ExactSizeIterator + use<> {
        Range { start: self.first_edge[node.index()], end: self.first_edge[node.index() + 1] }.map(EdgeId::new)
    }

    /// The pieces of the access that starts with this edge. None if it starts before.
    pub fn pieces(&self, first: EdgeId) -> impl Iterator<Item = EdgeId> {
        let next =
            |&id: &EdgeId| self.outgoing(self.edge(id).to).next().filter(|_| self.node(self.edge(id).to).is_within);
        std::iter::successors(Some(first).filter(|_| self.starts_access(first)), next)
    }

    pub fn starts_access(&self, id: EdgeId) -> bool {
        !self.node(self.edge(id).from).is_within
    }

    pub fn ends(&self) -> impl Iterator<Item = (NodeId, End)> {
        self.node_ids().filter_map(|id| Some((id, self.node(id).end?)))
    }

    pub fn liveness(&self) -> Liveness {
        let arcs: Vec<_> = self.edges.iter().map(|edge| (edge.from.index(), &edge.command, edge.to.index())).collect();
        let goals = self.ends().filter(|&(_, end)| end == End::Goal);
        let roots = goals.flat_map(|(node, _)| self.observed.iter().map(move |&reg| (node.index(), reg)));
        Liveness::new(self.nodes.len(), &arcs, roots.collect())
    }

    /// The most edges with such a command on one path.
    pub fn longest(&self, counts: impl Fn(&Command) -> bool) -> usize {
        let mut length = vec![0; self.nodes.len()];
        for edge in &self.edges {
            let through = length[edge.from.index()] + usize::from(counts(&edge.command));
            length[edge.to.index()] = length[edge.to.index()].max(through);
        }
        length.into_iter().max().unwrap_or(0)
    }
}

fn topological_order(nodes: usize, edges: &[Edge]) -> Vec<usize> {
    let mut next = vec![Vec::new(); nodes];
    let mut waiting_for = vec![0u32; nodes];
    for edge in edges {
        next[edge.from.index()].push(edge.to.index());
        waiting_for[edge.to.index()] += 1;
    }
    let (mut order, mut ready) = (Vec::new(), VecDeque::from([0]));
    while let Some(node) = ready.pop_front() {
        order.push(node);
        for &to in &next[node] {
            waiting_for[to] -= 1;
            if waiting_for[to] == 0 {
                ready.push_back(to);
            }
        }
    }
    order
}
