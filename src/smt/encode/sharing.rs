//! Which threads may touch which addresses. An access that conflicts with no other thread needs no
//! clock and lies on no happens-before cycle.

use crate::program::Word;
use crate::program::values::Values;
use crate::smt::unroll::{Dag, Edge, EdgeId, Unrolled};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

#[derive(Default)]
struct Accesses {
    at: FxHashMap<Word, BTreeSet<usize>>,
    anywhere: BTreeSet<usize>,
    somewhere: BTreeSet<usize>,
}

impl Accesses {
    fn add(&mut self, thread: usize, addresses: &Values) {
        self.somewhere.insert(thread);
        match addresses.listed() {
            Some(listed) => listed.iter().for_each(|&address| _ = self.at.entry(address).or_default().insert(thread)),
            None => _ = self.anywhere.insert(thread),
        }
    }

    fn threads(&self, addresses: &Values) -> BTreeSet<usize> {
        match addresses.listed() {
            Some(listed) => listed
                .iter()
                .filter_map(|address| self.at.get(address))
                .flatten()
                .chain(&self.anywhere)
                .copied()
                .collect(),
            None => self.somewhere.clone(),
        }
    }
}

/// It stays true under extension, which adds no access that the thread did not have.
#[derive(Default)]
pub struct Sharing {
    loads: Accesses,
    stores: Accesses,
    /// By address, or `None` for any: the thread of each store.
    storers: FxHashMap<Option<Word>, Vec<usize>>,
}

impl Sharing {
    /// The observer counts as the last thread.
    pub fn new(unrolled: &Unrolled) -> Sharing {
        let mut sharing = Sharing::default();
        for (thread, dag) in unrolled.threads.iter().chain(&unrolled.observer).enumerate() {
            for edge in &dag.edges {
                if edge.command.is_load() {
                    sharing.loads.add(thread, &edge.addresses);
                } else if edge.command.is_store() {
                    sharing.stores.add(thread, &edge.addresses);
                    let addresses =
                        edge.addresses.listed().map_or(vec![None], |listed| listed.iter().copied().map(Some).collect());
                    addresses.into_iter().for_each(|address| sharing.storers.entry(address).or_default().push(thread));
                }
            }
        }
        sharing
    }

    /// The other threads with an access that may conflict with this edge.
    pub fn rivals(&self, thread: usize, edge: &Edge) -> BTreeSet<usize> {
        let mut rivals = BTreeSet::new();
        if edge.command.is_load() || edge.command.is_store() {
            rivals = self.stores.threads(&edge.addresses);
        }
        if edge.command.is_store() {
            rivals.extend(self.loads.threads(&edge.addresses));
        }
        rivals.remove(&thread);
        rivals
    }

    /// About how many clocks the formula will have: one for a shared store, two for a shared load.
    pub fn clocks(&self, unrolled: &Unrolled) -> usize {
        let edges =
            unrolled.threads.iter().enumerate().flat_map(|(id, dag)| dag.edges.iter().map(move |edge| (id, edge)));
        let shared = edges.filter(|&(thread, edge)| !self.rivals(thread, edge).is_empty());
        shared.map(|(_, edge)| 1 + usize::from(edge.command.is_load())).sum()
    }

    /// Whether the graphs alone show that the program has no witness.
    pub fn rules_out_witnesses(&self, unrolled: &Unrolled) -> bool {
        unrolled.threads.iter().enumerate().all(|(thread, dag)| self.windows(thread, dag).is_empty())
    }

    /// About how many stores of the other threads may go to one of these addresses.
    pub fn stores_of_others(&self, thread: usize, addresses: &Values) -> usize {
        let count = |storers: &Vec<usize>| storers.iter().filter(|&&other| other != thread).count();
        match addresses.listed() {
            Some(listed) => listed
                .iter()
                .copied()
                .map(Some)
                .chain([None])
                .filter_map(|address| self.storers.get(&address))
                .map(count)
                .sum(),
            None => self.storers.values().map(count).sum(),
        }
    }

    pub fn may_store(&self, thread: usize, addresses: &Values) -> bool {
        self.stores.threads(addresses).contains(&thread)
    }

    /// Where in a thread a witness could delay a store, judging by the graph alone.
    pub fn windows(&self, thread: usize, dag: &Dag) -> Windows {
        // A wide access is shared, delayed or the last load as a whole.
        let mut is_shared = vec![false; dag.edges.len()];
        for id in (0..dag.edges.len()).map(EdgeId::new).filter(|&id| dag.node(dag.edge(id).from).section.is_none()) {
            if dag.pieces(id).any(|piece| !self.rivals(thread, dag.edge(piece)).is_empty()) {
                dag.pieces(id).for_each(|piece| is_shared[piece.index()] = true);
            }
        }
        // The addresses that a later load may read from memory with no fence in between.
        let mut ahead = vec![Values::none(); dag.nodes.len()];
        let mut first = vec![false; dag.edges.len()];
        for (index, edge) in dag.edges.iter().enumerate().rev().filter(|(_, edge)| !edge.command.drains()) {
            let mut addresses = ahead[edge.to.index()].clone();
            if edge.command.is_store() {
                addresses = addresses.retain(|address| edge.addresses.single() != Some(address));
                first[index] = !addresses.is_empty() && is_shared[index] && !dag.node(edge.from).is_within;
            } else if edge.command.is_load() && is_shared[index] {
                addresses = addresses.union(&edge.addresses);
            }
            ahead[edge.from.index()] = ahead[edge.from.index()].union(&addresses);
        }
        let mut open = vec![false; dag.nodes.len()];
        let mut last = vec![false; dag.edges.len()];
        for (index, edge) in dag.edges.iter().enumerate().filter(|(_, edge)| !edge.command.drains()) {
            let was_open = open[edge.from.index()];
            open[edge.to.index()] |= (was_open || first[index]) && !ahead[edge.to.index()].is_empty();
            last[index] = was_open && edge.command.is_load() && is_shared[index] && !dag.node(edge.to).is_within;
        }
        Windows { first, last, open }
    }
}

/// The fence-free paths from a shared store to a shared load of another address.
pub struct Windows {
    /// By edge: the stores that can be the first one delayed.
    pub first: Vec<bool>,
    /// By edge: the loads that can be the last to overtake it.
    pub last: Vec<bool>,
    /// By node: those between the two.
    pub open: Vec<bool>,
}

impl Windows {
    pub fn is_empty(&self) -> bool {
        !self.last.contains(&true)
    }
}
