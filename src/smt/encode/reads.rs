//! Where a load gets its value.
//!
//! Each thread offers the load one store: its own thread the last one before it in program order,
//! and every other thread the last one that has reached memory by the load's clock. The load takes
//! the offer that reaches memory last, or the initial value if there is none. To keep that linear
//! in the offers, the load has a `source` clock: the chosen store is at or after it, and every
//! other is before it. Where there are few, the stores are compared pair by pair instead. That saves
//! the clock, and what Z3 learns about the order of two stores then serves every load.
//!
//! Where a thread may be encoded again alone, no clause names more than two threads.

use super::Mode;
use super::term::Term;
use super::thread::{Encoder, Event, Version};
use crate::program::halt::{Halt, StopFlag};
use crate::program::values::Values;
use crate::smt::solver::{Clock, Lit, Solver};
use crate::smt::unroll::EdgeId;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// The most pairs of stores that are compared for one load.
const MOST_PAIRS: usize = 150;

/// A store that a load may take.
#[derive(Clone, Copy)]
struct Offer {
    clock: Clock,
    /// It is its thread's offer, or one that the offer has overwritten.
    counts: Lit,
    /// It is its thread's offer.
    is_last: Lit,
}

/// A load that other threads may write to.
pub struct Read {
    pub edge: EdgeId,
    /// For each of those threads, whether the load takes its offer.
    from: BTreeMap<usize, Lit>,
    /// Whether it reads the initial value.
    initial: Lit,
    /// `None` where the stores are compared pair by pair.
    source: Option<Clock>,
    /// Its own thread's stores that other threads can see, where there is no `source`.
    own: Vec<Offer>,
    local: Lit,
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

        let others = self.common.sharing.stores_of_others(self.version.index, &edge.addresses);
        let is_pairwise = match writers.len() {
            1 => own.len() <= 2 || own.len() * others <= MOST_PAIRS,
            _ => self.common.mode != Mode::Lazy && (own.len() + others / 2) * others <= MOST_PAIRS,
        };
        let source = (!is_pairwise).then(|| self.clocks.take(solver));
        let (mut early, mut own_offers) = (Vec::new(), Vec::new());
        for (store, &last) in own.iter().zip(&last) {
            early.push(solver.and(&[last, store.delayed]));
            if let (None, Some(clock)) = (source, store.clock) {
                let is_last = solver.and(&[last, !store.delayed]);
                own_offers.push(Offer { clock, counts: is_last, is_last });
            }
            if let (Some(source), Some(stored)) = (source, store.clock) {
                let is_chosen = solver.no_later(source, stored);
                solver.implies(&[local, last, !store.delayed], &[is_chosen]);
                solver.implies(&[runs, !local, last], &[!is_chosen]);
            }
        }
        let early = solver.or(&early);
        solver.implies(&[runs, early], &[local]);
        let initial = solver.and(&[local, unwritten]);
        self.version.reads.push(Read { edge: id, from, initial, source, own: own_offers, local, early });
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

/// The writer's stores that the load may see, in program order; and whether it sees any.
fn offers<'w>(
    solver: &mut Solver,
    reader: &Version,
    load: &Event,
    writer: &'w Version,
) -> (Vec<Offer>, Vec<&'w Term>, Lit) {
    let addresses = &reader.dag.edge(load.edge).addresses;
    let (mut clocks, mut values, mut visible) = (Vec::new(), Vec::new(), Vec::new());
    for store in writer.events.iter().filter(|event| event.is_store) {
        let Some(stored) = store.clock.filter(|_| writer.dag.edge(store.edge).addresses.overlaps(addresses)) else {
            continue;
        };
        if writer.follows(store.edge, reader, load.edge) {
            continue;
        }
        let same = store.address.equals(solver, &load.address);
        let loaded = load.clock.filter(|_| !reader.follows(load.edge, writer, store.edge));
        let in_time = loaded.map_or(Lit::TRUE, |loaded| writer.precedes(solver, stored, reader, loaded));
        visible.push(solver.and(&[store.runs, !store.delayed, same, in_time]));
        clocks.push(stored);
        values.push(&store.value);
    }
    let (last, any) = last_of(solver, &visible);
    let offers =
        clocks.into_iter().zip(visible).zip(last).map(|((clock, counts), is_last)| Offer { clock, counts, is_last });
    (offers.collect(), values, any)
}

/// A thread, whether the load takes its offer, and its stores.
type Bidder<'a> = (&'a Version, Lit, &'a [Offer]);

/// Whichever of two threads' offers the load takes is later than the other's.
fn compare(solver: &mut Solver, (one, takes_one, ones): Bidder, (other, takes_other, others): Bidder) {
    for (a, b) in ones.iter().flat_map(|a| others.iter().map(move |b| (a, b))) {
        let is_earlier = one.precedes(solver, a.clock, other, b.clock);
        solver.implies(&[takes_one, a.is_last, b.counts], &[!is_earlier]);
        solver.implies(&[takes_other, b.is_last, a.counts], &[is_earlier]);
    }
}

/// The clauses between one thread's loads and another's stores.
pub fn link(solver: &mut Solver, reader: &Version, writer: &Version, stop: &StopFlag) -> Result<(), Halt> {
    for read in &reader.reads {
        let (Some(&from), Some(load)) = (read.from.get(&writer.index), reader.event_at(read.edge)) else { continue };
        stop.poll()?;
        let (offers, values, any) = offers(solver, reader, load, writer);
        solver.implies(&[from], &[any]);
        solver.implies(&[read.initial], &[!any]);
        // Where the value does not depend on which store it is, saying so lets Z3 rule the writer
        // out by propagation. Otherwise that takes a conflict, for each load and each writer.
        let sole_value = values.first().filter(|&first| values.iter().all(|value| value == first));
        sole_value.into_iter().for_each(|value| value.flows_to(solver, &load.value, &[from]));
        for (offer, value) in offers.iter().zip(&values) {
            if sole_value.is_none() {
                value.flows_to(solver, &load.value, &[from, offer.is_last]);
            }
            if let Some(source) = read.source {
                let is_chosen = solver.no_later(source, offer.clock);
                solver.implies(&[from, offer.is_last], &[is_chosen]);
                solver.implies(&[load.runs, !from, offer.counts], &[!is_chosen]);
            }
        }
        if read.source.is_none() {
            solver.implies(&[read.early], &[!from]);
            compare(solver, (reader, read.local, &read.own), (writer, from, &offers));
        }
    }
    Ok(())
}

/// The clauses between two other threads' stores, for the loads that have no `source`.
pub fn order_writers(solver: &mut Solver, reader: &Version, versions: &[Version], stop: &StopFlag) -> Result<(), Halt> {
    solver.set_guard(&[]);
    for read in reader.reads.iter().filter(|read| read.source.is_none() && read.from.len() > 1) {
        let Some(load) = reader.event_at(read.edge) else { continue };
        stop.poll()?;
        let bids: Vec<_> = read
            .from
            .iter()
            .map(|(&writer, &from)| (&versions[writer], from, offers(solver, reader, load, &versions[writer]).0))
            .collect();
        for (index, one) in bids.iter().enumerate() {
            bids[..index]
                .iter()
                .for_each(|other| compare(solver, (one.0, one.1, &one.2), (other.0, other.1, &other.2)));
        }
    }
    Ok(())
}
