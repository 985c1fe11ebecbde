//! The order that starting and joining threads fixes, found from the graphs alone.
//!
//! A thread that has *waited* for a value which only one other thread stores is after that store, and
//! under TSO too after all that came before it in its thread. A load can then skip the stores that
//! must come later, and needs no clock to see those that must come earlier.
//!
//! Locks fix no order of this kind, since either thread may be first.

use crate::program::values::initial_values;
use crate::program::{Command, Program, Word};
use crate::smt::unroll::{Dag, Edge, EdgeId};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A thread that starts one that starts another, and so on, is followed this far.
const PASSES: usize = 3;

/// By thread: those of its events up to this edge that run at all have happened. Edges are sorted,
/// so on any one path that is the events before it.
pub type Past = Rc<BTreeMap<usize, EdgeId>>;

/// Each thread's past at each of its nodes.
pub fn pasts(program: &Program, dags: &[Dag]) -> Vec<Vec<Past>> {
    let mut stores: FxHashMap<Word, Vec<(usize, EdgeId)>> = FxHashMap::default();
    let mut pasts: Vec<Vec<Past>> = dags.iter().map(|dag| vec![Past::default(); dag.nodes.len()]).collect();
    for (thread, dag) in dags.iter().enumerate() {
        for (index, edge) in dag.edges.iter().enumerate().filter(|(_, edge)| edge.command.is_store()) {
            let Some(addresses) = edge.addresses.listed() else { return pasts };
            addresses.iter().for_each(|&address| stores.entry(address).or_default().push((thread, EdgeId::new(index))));
        }
    }
    for (thread, dag) in std::iter::repeat_n(dags.iter().enumerate(), PASSES).flatten() {
        // With each node's past, the load that leads straight there.
        let mut reached: Vec<Option<(Past, Option<&Edge>)>> = vec![None; dag.nodes.len()];
        for edge in &dag.edges {
            let (mut past, load) = reached[edge.from.index()].clone().unwrap_or_default();
            let givers = load.and_then(|load| givers(program, dags, &stores, load, edge));
            if let Some(&[(giver, _), ..]) = givers
                .as_deref()
                .filter(|givers| givers.iter().all(|other| other.0 == givers[0].0 && other.0 != thread))
            {
                let theirs = givers.iter().flatten().map(|&(_, store)| {
                    let before = &pasts[giver][dags[giver].edge(store).from.index()];
                    Past::new(before.iter().map(|(&other, &edge)| (other, edge)).chain([(giver, store)]).collect())
                });
                for (other, edge) in theirs.reduce(|a, b| common(&a, &b)).iter().flat_map(|theirs| theirs.iter()) {
                    Rc::make_mut(&mut past)
                        .entry(*other)
                        .and_modify(|known| *known = *edge.max(known))
                        .or_insert(*edge);
                }
            }
            let keeps_load =
                matches!(edge.command, Command::Noop | Command::Assume(_) | Command::Fence | Command::Unlock);
            let load = if edge.command.is_load() { Some(edge) } else { load.filter(|_| keeps_load) };
            let slot = &mut reached[edge.to.index()];
            *slot = Some(slot.take().map_or((past.clone(), load), |(other, _)| (common(&other, &past), None)));
        }
        pasts[thread] = reached.into_iter().map(|node| node.unwrap_or_default().0).collect();
    }
    pasts
}

fn common(a: &Past, b: &Past) -> Past {
    if Rc::ptr_eq(a, b) {
        return a.clone();
    }
    Rc::new(a.iter().filter_map(|(&thread, &edge)| Some((thread, edge.min(*b.get(&thread)?)))).collect())
}

/// The stores that `load` may have read if `test` passes, unless it may have read the initial value.
fn givers(
    program: &Program,
    dags: &[Dag],
    stores: &FxHashMap<Word, Vec<(usize, EdgeId)>>,
    load: &Edge,
    test: &Edge,
) -> Option<Vec<(usize, EdgeId)>> {
    let (Command::Assume(_), Some((reg, passing))) = (&test.command, &test.narrows) else { return None };
    let address = load.addresses.single().filter(|_| load.command.target() == Some(*reg))?;
    let may_pass = |&&(thread, id): &&(usize, EdgeId)| match &dags[thread].edge(id).command {
        Command::Store { value, .. } => value.as_const().is_none_or(|word| passing.contains(word)),
        _ => true,
    };
    let givers = stores.get(&address)?.iter().filter(may_pass).copied();
    (!passing.overlaps(&initial_values(program, address))).then(|| givers.collect())
}
