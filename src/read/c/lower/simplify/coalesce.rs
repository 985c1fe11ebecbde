//! Gives both sides of a copy one register, where they never hold different values that are needed.
//!
//! That does more than save steps. A round of a loop that leaves a variable alone then sets no
//! register, and so is seen to be idle.

use super::{open, rename, skip};
use crate::program::halt::{Halt, StopFlag};
use crate::program::{Command, Expr, Label, RegId};
use crate::read::c::draft::{Draft, Edge, Step};
use crate::read::c::lower::word::{is_within, join};
use rustc_hash::{FxHashMap, FxHashSet};

/// Nodes that may be visited in a thread. Past that, the other copies stay.
const BUDGET: usize = 4_000_000;

/// Registers that have become one.
#[derive(Default)]
struct Class {
    live: FxHashSet<usize>,
    /// The edges that set one of them.
    setters: Vec<usize>,
}

struct Graph {
    /// By node.
    incoming: Vec<Vec<usize>>,
    /// By register: the nodes that read it, and the edges that set it.
    readers: Vec<Vec<usize>>,
    setters: Vec<Vec<usize>>,
}

fn copy(edge: &Edge) -> Option<(RegId, RegId)> {
    match edge.step {
        Step::Plain(Command::Assign { reg, value: Expr::Reg(source) }) if edge.label == Label::Hidden => {
            Some((reg, source))
        }
        _ => None,
    }
}

impl Graph {
    fn new(draft: &mut Draft) -> Graph {
        let (incoming, by_register) = (vec![Vec::new(); draft.nodes.len()], vec![Vec::new(); draft.registers.len()]);
        let mut graph = Graph { incoming, readers: by_register.clone(), setters: by_register };
        for (index, Edge { from, to, step, .. }) in draft.edges.iter_mut().enumerate() {
            graph.incoming[to.index()].push(index);
            let set =
                open(step, &mut |it| it.for_each_register(&mut |reg| graph.readers[reg.index()].push(from.index())));
            set.into_iter().for_each(|reg| graph.setters[reg.index()].push(index));
        }
        graph
    }

    fn class(&self, edges: &[Edge], reg: RegId) -> Class {
        let (setters, mut pending) = (self.setters[reg.index()].clone(), self.readers[reg.index()].clone());
        let mut live = FxHashSet::default();
        while let Some(node) = pending.pop() {
            if live.insert(node) {
                let through = self.incoming[node].iter().filter(|edge| setters.binary_search(edge).is_err());
                pending.extend(through.map(|&edge| edges[edge].from.index()));
            }
        }
        Class { live, setters }
    }
}

fn leader(leaders: &[RegId], mut reg: RegId) -> RegId {
    while leaders[reg.index()] != reg {
        reg = leaders[reg.index()];
    }
    reg
}

pub fn copies(draft: &mut Draft, stop: &StopFlag) -> Result<(), Halt> {
    let graph = Graph::new(draft);
    let mut leaders: Vec<RegId> = (0..draft.registers.len()).map(RegId::new).collect();
    let (mut classes, mut work) = (FxHashMap::<RegId, Class>::default(), 0);
    for (target, source) in draft.edges.iter().rev().filter_map(copy) {
        stop.poll()?;
        let pair = [target, source].map(|reg| leader(&leaders, reg));
        // A trace shows a named register as that variable, with its type.
        if pair[0] == pair[1] || pair.iter().any(|reg| !draft.registers[reg.index()].name.is_empty()) || work > BUDGET {
            continue;
        }
        let [mut a, mut b] = pair.map(|reg| {
            classes.remove(&reg).unwrap_or_else(|| {
                let class = graph.class(&draft.edges, reg);
                work += class.live.len();
                class
            })
        });
        let overwrites = |writer: &Class, other: &Class| {
            let is_inner_copy = |edge| copy(edge).is_some_and(|(_, source)| pair.contains(&leader(&leaders, source)));
            let mut setters = writer.setters.iter().map(|&edge| &draft.edges[edge]);
            setters.any(|edge| other.live.contains(&edge.to.index()) && !is_inner_copy(edge))
        };
        work += a.setters.len() + b.setters.len();
        if overwrites(&a, &b) || overwrites(&b, &a) {
            classes.extend(pair.into_iter().zip([a, b]));
            continue;
        }
        if a.live.len() < b.live.len() {
            std::mem::swap(&mut a, &mut b);
        }
        a.live.extend(b.live);
        a.setters.extend(b.setters);
        leaders[pair[1].index()] = pair[0];
        classes.insert(pair[0], a);
        let [first, second] = pair.map(|reg| draft.registers[reg.index()].ty);
        draft.registers[pair[0].index()].ty = if is_within(second, first) { first } else { join(first, second) };
    }
    for edge in &mut draft.edges {
        rename(&mut edge.step, &|reg| leader(&leaders, reg));
        if copy(edge).is_some_and(|(target, source)| target == source) {
            skip(edge);
        }
    }
    Ok(())
}
