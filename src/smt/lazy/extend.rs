//! The extension of a thread by a path (the paper's section 3): a copy of the path that keeps its
//! stores in registers and makes them only afterwards, so that SC shows them delayed.
//!
//! The path's first store is removed, which is what makes the lazy loop end. Exits from the copy
//! bring back the computations that this would lose. `encodings/extension.md` has the whole
//! construction, and says where it differs from the paper.

use crate::program::values::Values;
use crate::program::{BinOp, Command, Expr, RegId, TransitionId, Word};
use crate::smt::unroll::{Dag, Edge, EdgeId, Node, NodeId};

/// A store in the emulated buffer: the paper's `ar` and `vr`, or constants where they are known.
#[derive(Clone)]
struct Delayed {
    address: Expr,
    value: Expr,
    addresses: Values,
    /// Whether it is a piece of a wide store, and the next entry is too.
    goes_on: bool,
}

/// A way out of the copy: it makes the first `stores` delayed stores on the way `from` → `to`.
struct Exit {
    from: NodeId,
    stores: usize,
    to: NodeId,
    /// Whether it fences after the first.
    fences: bool,
}

struct Extension {
    nodes: Vec<Node>,
    edges: Vec<Edge>,
    fresh_register: RegId,
    buffer: Vec<Delayed>,
}

/// Each of `paths` runs from a store to a load with no fence, and they lie one after another on one
/// path of the thread. `may_stop` says that the goal lets this thread stop anywhere, so that it needs
/// a way to flush and stop at each point of a copy.
pub fn extend<'a>(dag: &Dag, paths: impl Iterator<Item = &'a [EdgeId]> + Clone, may_stop: bool) -> Dag {
    let firsts: Vec<usize> = paths.clone().map(|path| path[0].index()).collect();
    let edges = dag.edges.iter().enumerate().filter(|(index, _)| !firsts.contains(index)).map(|(_, edge)| edge.clone());
    let mut extension = Extension {
        nodes: dag.nodes.clone(),
        edges: edges.collect(),
        fresh_register: dag.fresh_register,
        buffer: Vec::new(),
    };
    paths.for_each(|path| copy(&mut extension, dag, path, may_stop));
    Dag::new(&extension.nodes, extension.edges, extension.fresh_register, dag.observed.clone())
}

fn copy(extension: &mut Extension, dag: &Dag, path: &[EdgeId], may_stop: bool) {
    let mut here = dag.edge(path[0]).from;
    let mut exits = Vec::new();
    let steps: Vec<Vec<&Edge>> = path.iter().map(|&id| dag.pieces(id).map(|piece| dag.edge(piece)).collect()).collect();
    let mut before: Option<&Edge> = None;
    for (count, (&id, step)) in path.iter().zip(&steps).filter(|(_, step)| !step.is_empty()).enumerate() {
        let (edge, stores) = (step[0], extension.buffer.len());
        let sides: Vec<EdgeId> = dag.outgoing(edge.from).filter(|&side| count > 0 && side != id).collect();
        if count == 1 || edge.command.is_load() {
            exits.push(Exit { from: here, stores, to: edge.from, fences: true });
        }
        if !sides.is_empty() || (may_stop && count > 1 && before.is_some_and(|before| before.command.is_store())) {
            let to = extension.node();
            extension.edges.extend(sides.iter().map(|&side| Edge { from: to, ..dag.edge(side).clone() }));
            exits.push(Exit { from: here, stores, to, fences: false });
        }
        (here, before) = (extension.emulate(here, step), Some(edge));
    }
    exits.push(Exit {
        from: here,
        stores: extension.buffer.len(),
        to: dag.edge(path[path.len() - 1]).to,
        fences: false,
    });
    extension.flush_chain(&exits);
    extension.buffer.clear();
}

impl Extension {
    fn node(&mut self) -> NodeId {
        self.nodes.push(Node::default());
        NodeId::new(self.nodes.len() - 1)
    }

    fn register(&mut self) -> RegId {
        self.fresh_register.0 += 1;
        RegId(self.fresh_register.0 - 1)
    }

    fn step(&mut self, from: NodeId, command: Command, origin: Option<TransitionId>) -> NodeId {
        let to = self.node();
        self.edges.push(Edge::new(from, to, command, origin));
        to
    }

    /// Copies one instruction of the path: an edge, or the pieces of a wide access.
    fn emulate(&mut self, from: NodeId, step: &[&Edge]) -> NodeId {
        let mut here = from;
        for (index, &edge) in step.iter().enumerate() {
            let goes_on = index + 1 < step.len();
            here = match &edge.command {
                Command::Store { address, value } => {
                    here = self.step(here, Command::Noop, edge.origin);
                    let address =
                        edge.addresses.single().map_or_else(|| self.remember(&mut here, address), Expr::Const);
                    let value = self.remember(&mut here, value);
                    self.buffer.push(Delayed { address, value, addresses: edge.addresses.clone(), goes_on });
                    here
                }
                Command::Load { .. } if step.len() == 1 => self.look_up(here, edge, edge.clone()),
                _ => {
                    // What a piece finds in memory may be a value that the real load never sees.
                    let is_shadowed = edge.command.is_load()
                        && self.buffer.iter().any(|store| store.addresses.overlaps(&edge.addresses));
                    let (to, narrows) = (self.node(), edge.narrows.clone().filter(|_| !is_shadowed));
                    self.nodes[to.index()].is_within = goes_on;
                    self.edges.push(Edge { from: here, to, narrows, ..edge.clone() });
                    to
                }
            };
        }
        // A wide load reads all of its cells from memory, at one instant. Then the buffer overrides them.
        for piece in step.iter().filter(|edge| step.len() > 1 && edge.command.is_load()) {
            here = self.look_up(here, piece, Edge::new(here, here, Command::Noop, None));
        }
        here
    }

    fn remember(&mut self, here: &mut NodeId, expr: &Expr) -> Expr {
        if expr.as_const().is_some() {
            return expr.clone();
        }
        let reg = self.register();
        *here = self.step(*here, Command::Assign { reg, value: expr.clone() }, None);
        Expr::Reg(reg)
    }

    /// A load reads the newest delayed store to its address, and else takes the edge `miss`.
    fn look_up(&mut self, mut here: NodeId, load: &Edge, miss: Edge) -> NodeId {
        let Command::Load { reg, ref address } = load.command else { return here };
        let to = self.node();
        let candidates = self.buffer.iter().rev().filter(|store| store.addresses.overlaps(&load.addresses));
        for store in candidates.cloned().collect::<Vec<_>>() {
            let forward = Command::Assign { reg, value: store.value };
            if store.addresses.single().is_some() && load.addresses.single().is_some() {
                self.edges.push(Edge::new(here, to, forward, miss.origin));
                return to;
            }
            let same = Expr::binary(BinOp::Eq, store.address, address.clone());
            let hit = self.step(here, Command::Assume(same.clone()), None);
            self.edges.push(Edge::new(hit, to, forward, miss.origin));
            here = self.step(here, Command::Assume(same.negated()), None);
        }
        self.edges.push(Edge { from: here, to, ..miss });
        to
    }

    fn fence_if(&mut self, from: NodeId, condition: Expr) -> NodeId {
        let fencing = self.step(from, Command::Assume(condition.clone()), None);
        let to = self.step(from, Command::Assume(condition.negated()), None);
        self.edges.push(Edge::new(fencing, to, Command::Fence, None));
        to
    }

    /// One chain of stores for all of `exits`, which are in the path's order. A chain for each would
    /// be quadratic. A register remembers the exit, and so where to leave the chain.
    fn flush_chain(&mut self, exits: &[Exit]) {
        let (reg, mut here) = (self.register(), self.node());
        for (number, exit) in exits.iter().enumerate() {
            let choose = Command::Assign { reg, value: Expr::Const(number as Word) };
            self.edges.push(Edge::new(exit.from, here, choose, None));
        }
        let is = |number: usize| Expr::binary(BinOp::Eq, Expr::Reg(reg), Expr::Const(number as Word));
        let fencing = (0..).zip(exits).filter(|(_, exit)| exit.fences).map(|(number, _)| number);
        let (mut fences, mut made) = (Some(Expr::member(Expr::Reg(reg), fencing.collect())), 0);
        for (number, exit) in exits.iter().enumerate() {
            while made < exit.stores {
                let Delayed { address, value, addresses, goes_on } = self.buffer[made].clone();
                let to = self.node();
                self.edges.push(Edge { addresses, ..Edge::new(here, to, Command::Store { address, value }, None) });
                made += 1;
                self.nodes[to.index()].is_within = goes_on;
                here = fences.take_if(|_| !goes_on).map_or(to, |fences| self.fence_if(to, fences));
            }
            self.edges.push(Edge::new(here, exit.to, Command::Assume(is(number)), None));
            if number + 1 < exits.len() {
                here = self.step(here, Command::Assume(is(number).negated()), None);
            }
        }
    }
}
