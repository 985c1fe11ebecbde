//! The witness query: the paper's W1 to W5, as a layer over the SC formula.
//!
//! - W1: one thread, the attacker, delays stores.
//! - W2: it delays every store from the `first` on, and passes no fence before the `last` load.
//! - W3: it stops there.
//! - W4: that load reads memory, if it is wide then in some piece.
//! - W5: the load is `marked`. So is an event of another thread that follows a marked event in
//!   program order, or conflicts with an earlier one. A marked event touches the first store's address.
//!
//! An atomic section is marked as a whole. If its events were marked one by one, a cycle that
//! enters at its second store and leaves by its first would be missed.

use super::thread::{Event, Version};
use super::{Common, Mode};
use crate::program::halt::{Halt, StopFlag};
use crate::program::{Command, Word};
use crate::smt::solver::{Lit, Model, Solver};
use crate::smt::unroll::{EdgeId, SectionId};
use std::collections::BTreeMap;

/// One thread's variables in the witness query.
pub struct Attack {
    /// By edge.
    first: Vec<Lit>,
    last: Vec<Lit>,
    /// By event.
    marked: Vec<Lit>,
    /// By event, then by other thread: it conflicts with an earlier marked event of that thread.
    via: Vec<BTreeMap<usize, Lit>>,
    /// Likewise: it is the first store, and a marked event of that thread touches its address.
    closed_by: Vec<BTreeMap<usize, Lit>>,
}

/// The clauses that concern one thread alone. `attacker` says whether it is the one.
pub fn encode(common: &mut Common, version: &Version, attacker: Lit) -> Attack {
    let (first, last) = delays(&mut common.solver, version, attacker);
    let (mut via, mut closed_by) =
        (vec![BTreeMap::new(); version.events.len()], vec![BTreeMap::new(); version.events.len()]);
    let mut starts_chain = vec![Lit::FALSE; version.events.len()];
    for access in &version.events {
        let pieces: Vec<EdgeId> = version.dag.pieces(access.edge).collect();
        let Some(is_last) = pieces.last().map(|piece| last[piece.index()]) else { continue };
        let (is_first, mut closers) = (first[access.edge.index()], Vec::new());
        for piece in pieces {
            let Some(index) = version.event_index(piece) else { continue };
            let edge = version.dag.edge(piece);
            let mut rivals = common.sharing.rivals(version.index, edge);
            rivals.retain(|&rival| rival < common.must_end.len());
            let mut for_rivals = |role, given: &[Lit]| -> BTreeMap<_, _> {
                rivals.iter().map(|&rival| (rival, common.solver.only_if(role, given))).collect()
            };
            (via[index], closed_by[index]) =
                (for_rivals("via", &[access.runs, !attacker]), for_rivals("closed", &[is_first]));
            closers.extend(closed_by[index].values());
            let is_life = |address: &Word| common.program.life_cells.contains_key(address);
            if let Ok(read) = version.reads.binary_search_by_key(&piece, |read| read.edge)
                && (common.mode != Mode::Witness
                    || !edge.addresses.listed().is_some_and(|cells| cells.iter().all(is_life)))
            {
                starts_chain[index] = common.solver.and(&[is_last, !version.reads[read].early]);
            }
        }
        common.solver.implies(&[is_first], &closers);
    }
    let marked = marks(&mut common.solver, version, &via, &starts_chain);
    Attack { first, last, marked, via, closed_by }
}

/// W1 to W3. Returns, by edge, whether it is the first delayed store, and whether the last load.
fn delays(solver: &mut Solver, version: &Version, attacker: Lit) -> (Vec<Lit>, Vec<Lit>) {
    let (dag, windows) = (&version.dag, &version.windows);
    let (mut first, mut last) = (vec![Lit::FALSE; dag.edges.len()], vec![Lit::FALSE; dag.edges.len()]);
    let mut entries = vec![Vec::new(); dag.nodes.len()];
    for node in dag.node_ids() {
        let delaying = solver.or(&entries[node.index()]);
        for id in dag.outgoing(node) {
            let (edge, index) = (dag.edge(id), id.index());
            let taken = version.taken[index];
            if windows.first[index] {
                first[index] = solver.only_if("first", &[taken, attacker, !delaying]);
            }
            if windows.last[index] {
                last[index] = solver.only_if("last", &[taken, delaying]);
                dag.outgoing(edge.to).for_each(|next| solver.implies(&[last[index]], &[!version.taken[next.index()]]));
            }
            if edge.command.drains() || !windows.open[edge.to.index()] {
                solver.implies(&[delaying, taken], &[last[index]]);
                continue;
            }
            let still = solver.and(&[delaying, taken]);
            let delayed = solver.or(&[still, first[index]]);
            entries[edge.to.index()].push(delayed);
            if let Some(store) = version.event_at(id).filter(|event| event.is_store) {
                solver.implies(&[delayed], &[store.delayed]);
                solver.implies(&[store.delayed], &[delayed]);
            }
        }
    }
    solver.implies(&[attacker], &first);
    solver.implies(&[attacker], &last);
    (first, last)
}

/// W5 within one thread. Returns, by event, whether it is marked.
fn marks(solver: &mut Solver, version: &Version, via: &[BTreeMap<usize, Lit>], starts_chain: &[Lit]) -> Vec<Lit> {
    let dag = &version.dag;
    // A section's conflicts count at its `Lock`, and those of a wide access at its first piece.
    let mut by_edge = vec![Vec::new(); dag.edges.len()];
    let mut by_section: BTreeMap<SectionId, Vec<Lit>> = BTreeMap::new();
    for event in &version.events {
        let vias =
            dag.pieces(event.edge).filter_map(|piece| version.event_index(piece)).flat_map(|piece| via[piece].values());
        match dag.node(dag.edge(event.edge).from).section {
            Some(section) => by_section.entry(section).or_default().extend(vias),
            None => by_edge[event.edge.index()].extend(vias),
        }
    }
    let mut entries = vec![Vec::new(); dag.nodes.len()];
    let mut marked = vec![Lit::FALSE; dag.edges.len()];
    for node in dag.node_ids() {
        let inherited = solver.or(&entries[node.index()]);
        for id in dag.outgoing(node) {
            let edge = dag.edge(id);
            let entered = dag.node(edge.to).section.filter(|_| edge.command == Command::Lock);
            let conflicts = entered.and_then(|section| by_section.get(&section)).unwrap_or(&by_edge[id.index()]);
            let reason = solver.or(&[conflicts.as_slice(), &[inherited]].concat());
            marked[id.index()] = solver.and(&[version.taken[id.index()], reason]);
            entries[edge.to.index()].push(marked[id.index()]);
        }
    }
    version
        .events
        .iter()
        .zip(starts_chain)
        .map(|(event, &starts)| solver.or(&[marked[event.edge.index()], starts]))
        .collect()
}

/// W5 between two threads: how `other`'s marked events justify `this` one's `via` and `closed_by`.
pub fn link(solver: &mut Solver, this: &Version, other: &Version, stop: &StopFlag) -> Result<(), Halt> {
    let (Some(ours), Some(theirs)) = (&this.attack, &other.attack) else { return Ok(()) };
    for (index, event) in this.events.iter().enumerate() {
        let (Some(&via), Some(clock)) = (ours.via[index].get(&other.index), event.clock) else { continue };
        stop.poll()?;
        let conflicts = |rival: &Event| {
            let addresses = &other.dag.edge(rival.edge).addresses;
            (event.is_store || rival.is_store) && addresses.overlaps(&this.dag.edge(event.edge).addresses)
        };
        let (mut touching, mut earlier) = (Vec::new(), Vec::new());
        for (rival, &marked) in other.events.iter().zip(&theirs.marked).filter(|(rival, _)| conflicts(rival)) {
            let Some(rival_clock) = rival.clock else { continue };
            let same = rival.address.equals(solver, &event.address);
            let in_time = other.precedes(solver, rival_clock, this, clock);
            touching.push(solver.and(&[marked, same]));
            earlier.push(solver.and(&[marked, same, in_time]));
        }
        solver.implies(&[via], &earlier);
        solver.implies(&[ours.closed_by[index][&other.index]], &touching);
    }
    Ok(())
}

impl Attack {
    /// That the witness starts at a later store than `path` does, or at the same and ends later.
    pub fn later_than(&self, solver: &mut Solver, path: &[EdgeId]) -> Lit {
        let (first, last) = (path[0].index(), path[path.len() - 1].index());
        let ends_later = solver.or(&self.last[last + 1..]);
        let is_longer = solver.and(&[self.first[first], ends_later]);
        solver.or(&[&self.first[first + 1..], &[is_longer]].concat())
    }

    /// The part of `path` from the first delayed store on, which ends at the last load.
    pub fn delayed_part<'a>(&self, model: &Model, path: &'a [EdgeId]) -> Option<&'a [EdgeId]> {
        path.iter().position(|edge| model.holds(self.first[edge.index()])).map(|start| &path[start..])
    }
}
