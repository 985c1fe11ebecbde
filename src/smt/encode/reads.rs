//! Where a load gets its value.
//!
//! Each thread offers the load one store: its own thread the last one before it in program order,
//! and every other thread the last one that has reached memory by the load's clock. The load takes
//! the offer that reaches memory last, or the initial value if there is none. To keep that linear
//! in the offers, the load has a `source` clock: the chosen store is at or after it, and every
//! other is before it.
//!
//! No clause names more than two threads, which is what lets one thread be encoded again alone.

use super::term::Term;
use super::thread::{Encoder, Version};
use crate::program::halt::{Halt, StopFlag};
use crate::program::values::Values;
use crate::smt::solver::{Clock, Lit, Solver};
use crate::smt::unroll::EdgeId;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// A load that other threads may write to.
pub struct Read {
    pub edge: EdgeId,
    /// For each of those threads, whether the load takes its offer.
    from: BTreeMap<usize, Lit>,
    /// Whether it reads the initial value.
    initial: Lit,
    /// Not needed where only one thread makes offers.
    source: Option<Clock>,
    /// Whether it reads one of the attacker's delayed stores.
    pub early: Lit,
}

/// Of `hits` in program order, whether each is the last that holds; and whether any does.
fn last_of(solver: &mut Solver, hits: &[Lit]) -> (Vec<Lit>, Lit) {
    let mut last = vec![Lit::FALSE; hits.len()];
    let mut later = Lit::FALSE;
    for (index, &hit) in hits.iter().enumerate().rev() {
        last[index] = solver.and(&[hit, !later]);
        later = solver.or(&[hit, later]);
    }
    (last, later)
}

impl Encoder<'_, '_> {
    /// The value of a load, with the clauses that concern its own thread.
    pub fn load(&mut self, id: EdgeId, address: &Term) -> Term {
        let edge = self.version.dag.edge(id);
        let values = edge.narrows.as_ref().map_or(Values::ANY, |narrows| narrows.1.clone());
        let (own, always_stored) = self.own_stores(id);
        let initial_value = if always_stored { Term::constant(0) } else { self.common.initial_value(address) };
        let writers = self.common.sharing.rivals(self.version.index, edge);

        let solver = &mut self.common.solver;
        let own: Vec<_> = own.iter().filter_map(|&edge| self.version.event_at(edge)).collect();
        let hits = own.iter().map(|store| {
            let same = store.address.equals(solver, address);
            solver.and(&[store.runs, same])
        });
        let hits: Vec<Lit> = hits.collect();
        let (last, any) = last_of(solver, &hits);
        let unwritten = if always_stored { Lit::FALSE } else { !any };
        let offers = own.iter().zip(&last).map(|(store, &last)| (last, store.value.clone()));
        let offers: Vec<_> = offers.chain([(unwritten, initial_value)]).collect();
        if writers.is_empty() {
            return Term::select(solver, &offers).within(solver, &values);
        }

        let runs = self.version.taken[id.index()];
        let value = Term::fresh(solver, &values);
        let local = solver.only_if("local", &[runs]);
        let from: BTreeMap<_, _> = writers.iter().map(|&writer| (writer, solver.only_if("from", &[runs]))).collect();
        solver.implies(&[runs], &from.values().copied().chain([local]).collect::<Vec<_>>());
        offers.iter().for_each(|(offered, stored)| stored.flows_to(solver, &value, &[local, *offered]));

        let source = (!own.is_empty() || writers.len() > 1).then(|| self.clocks.take(solver));
        let mut early = Vec::new();
        for (store, &last) in own.iter().zip(&last) {
            early.push(solver.and(&[last, store.delayed]));
            if let (Some(source), Some(stored)) = (source, store.clock) {
                let is_chosen = solver.no_later(source, stored);
                solver.implies(&[local, last, !store.delayed], &[is_chosen]);
                solver.implies(&[runs, !local, last], &[!is_chosen]);
            }
        }
        let early = solver.or(&early);
        solver.implies(&[runs, early], &[local]);
        let initial = solver.and(&[local, unwritten]);
        self.version.reads.push(Read { edge: id, from, initial, source, early });
        value
    }

    /// The thread's stores that can be its last to the load's address, in program order; and
    /// whether every path to the load has one.
    fn own_stores(&self, id: EdgeId) -> (Vec<EdgeId>, bool) {
        let (dag, load) = (&self.version.dag, self.version.dag.edge(id));
        if !self.common.sharing.may_store(self.version.index, &load.addresses) {
            return (Vec::new(), false);
        }
        let (mut stores, mut always_stored) = (Vec::new(), true);
        let (mut pending, mut seen) = (vec![load.from], FxHashSet::default());
        while let Some(node) = pending.pop() {
            always_stored &= node.index() != 0;
            for &before in &self.incoming[node.index()] {
                let edge = dag.edge(before);
                let may_hit = edge.command.is_store() && edge.addresses.overlaps(&load.addresses);
                let must_hit = may_hit && edge.addresses.single().is_some() && load.addresses.single().is_some();
                stores.extend(may_hit.then_some(before));
                if !must_hit && seen.insert(edge.from) {
                    pending.push(edge.from);
                }
            }
        }
        stores.sort_unstable();
        (stores, always_stored)
    }
}

/// The clauses between one thread's loads and another's stores.
pub fn link(solver: &mut Solver, reader: &Version, writer: &Version, stop: &StopFlag) -> Result<(), Halt> {
    for read in &reader.reads {
        let (Some(&from), Some(load)) = (read.from.get(&writer.index), reader.event_at(read.edge)) else { continue };
        stop.poll()?;
        let addresses = &reader.dag.edge(read.edge).addresses;
        let (mut stores, mut visible) = (Vec::new(), Vec::new());
        for store in writer.events.iter().filter(|event| event.is_store) {
            let Some(stored) = store.clock.filter(|_| writer.dag.edge(store.edge).addresses.overlaps(addresses)) else {
                continue;
            };
            let same = store.address.equals(solver, &load.address);
            let in_time = load.clock.map_or(Lit::TRUE, |loaded| writer.precedes(solver, stored, reader, loaded));
            visible.push(solver.and(&[store.runs, !store.delayed, same, in_time]));
            stores.push((&store.value, stored));
        }
        let (last, any) = last_of(solver, &visible);
        solver.implies(&[from], &[any]);
        solver.implies(&[read.initial], &[!any]);
        // Where the value does not depend on which store it is, saying so lets Z3 rule the writer
        // out by propagation. Otherwise that takes a conflict, for each load and each writer.
        let sole_value =
            stores.first().map(|store| store.0).filter(|&first| stores.iter().all(|store| store.0 == first));
        sole_value.into_iter().for_each(|value| value.flows_to(solver, &load.value, &[from]));
        for (index, (value, stored)) in stores.into_iter().enumerate() {
            if sole_value.is_none() {
                value.flows_to(solver, &load.value, &[from, last[index]]);
            }
            if let Some(source) = read.source {
                let is_chosen = solver.no_later(source, stored);
                solver.implies(&[from, last[index]], &[is_chosen]);
                solver.implies(&[load.runs, !from, visible[index]], &[!is_chosen]);
            }
        }
    }
    Ok(())
}
