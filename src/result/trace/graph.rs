//! A computation as a graph of loads and stores, and a happens-before cycle in it if there is one.

use super::Execution;
use crate::program::semantics::{Effect, Step};
use crate::program::{Command, Word};
use std::collections::{BTreeMap, VecDeque};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// Program order.
    Po,
    /// From a store to a load that reads it.
    Rf,
    /// From a store to a later one to the same address.
    Co,
    /// From a load to a store that overwrites what it read.
    Fr,
    /// Backwards within an atomic section, which happens all at once.
    Atomic,
}

impl Relation {
    pub fn name(self) -> &'static str {
        ["po", "rf", "co", "fr", "atomic"][self as usize]
    }
}

/// Events go by their step's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrow {
    pub from: usize,
    pub to: usize,
    pub relation: Relation,
}

pub struct Graph {
    /// Without those that follow from others by transitivity.
    pub arrows: Vec<Arrow>,
    /// It starts from a delayed store to the load that overtakes it. Empty if there is no cycle.
    pub cycle: Vec<Arrow>,
}

impl Graph {
    pub fn new(execution: &Execution) -> Graph {
        let mut arrows = program_order(execution);
        arrows.extend(communication(execution));
        let mut leaving = vec![Vec::new(); execution.effects.len()];
        arrows.iter().for_each(|arrow| leaving[arrow.from].push(*arrow));
        let reads_memory = |&load: &usize| matches!(execution.effects[load], Effect::Load { from_buffer: false, .. });
        let cycle = (0..leaving.len()).filter(reads_memory).find_map(|load| cycle_through(execution, &leaving, load));
        Graph { arrows, cycle: cycle.unwrap_or_default() }
    }
}

fn program_order(execution: &Execution) -> Vec<Arrow> {
    let mut arrows = Vec::new();
    let mut previous = vec![None; execution.program.threads.len()];
    let mut section_start = None;
    for (index, step) in execution.trace.steps.iter().enumerate() {
        let Step::Run { thread, transition, .. } = *step else { continue };
        match execution.program.thread(thread).transition(transition).command {
            Command::Lock => section_start = Some(index),
            Command::Unlock => section_start = None,
            Command::Load { .. } | Command::Store { .. } => {
                let Some(from) = previous[thread.index()].replace(index) else { continue };
                arrows.push(Arrow { from, to: index, relation: Relation::Po });
                if section_start.is_some_and(|start| start < from) {
                    arrows.push(Arrow { from: index, to: from, relation: Relation::Atomic });
                }
            }
            _ => {}
        }
    }
    arrows
}

fn communication(execution: &Execution) -> Vec<Arrow> {
    let mut arrows = Vec::new();
    let mut in_memory: BTreeMap<Word, usize> = BTreeMap::new();
    let mut newest: BTreeMap<(usize, Word), usize> = BTreeMap::new();
    // By address and store, or `None` for the initial value.
    let mut readers: BTreeMap<(Word, Option<usize>), Vec<usize>> = BTreeMap::new();
    let mut overwrites = Vec::new();
    for (index, (step, effect)) in execution.trace.steps.iter().zip(&execution.effects).enumerate() {
        match *effect {
            Effect::Store { address, .. } => _ = newest.insert((step.thread().index(), address), index),
            Effect::Load { address, from_buffer, .. } => {
                let store =
                    if from_buffer { newest.get(&(step.thread().index(), address)) } else { in_memory.get(&address) }
                        .copied();
                arrows.extend(store.map(|from| Arrow { from, to: index, relation: Relation::Rf }));
                readers.entry((address, store)).or_default().push(index);
            }
            Effect::Flush { address, .. } => {
                overwrites
                    .extend(execution.store_of[index].map(|store| (address, in_memory.insert(address, store), store)));
            }
            Effect::Set { .. } | Effect::None => {}
        }
    }
    // A store that is still waiting when a thread fails would reach memory after all the others.
    let flushed: std::collections::BTreeSet<usize> = overwrites.iter().map(|overwrite| overwrite.2).collect();
    for (store, effect) in execution.effects.iter().enumerate().filter(|(store, _)| !flushed.contains(store)) {
        if let Effect::Store { address, .. } = *effect {
            overwrites.push((address, in_memory.insert(address, store), store));
        }
    }
    for (address, old, to) in overwrites {
        arrows.extend(old.map(|from| Arrow { from, to, relation: Relation::Co }));
        arrows.extend(readers.get(&(address, old)).into_iter().flatten().map(|&from| Arrow {
            from,
            to,
            relation: Relation::Fr,
        }));
    }
    arrows
}

/// A shortest way from `load` to a store that it overtakes, closed by program order.
fn cycle_through(execution: &Execution, leaving: &[Vec<Arrow>], load: usize) -> Option<Vec<Arrow>> {
    let (steps, oldest) = (&execution.trace.steps, execution.store_of[load]?);
    let is_overtaken = |event: usize| {
        (oldest..load).contains(&event)
            && steps[event].thread() == steps[load].thread()
            && matches!(execution.effects[event], Effect::Store { .. })
    };
    let mut entered_by: BTreeMap<usize, Arrow> = BTreeMap::new();
    let mut pending = VecDeque::from([load]);
    let store = loop {
        let event = pending.pop_front()?;
        if is_overtaken(event) {
            break event;
        }
        // Leaving the load by program order would only find the cycle of a later load.
        for arrow in
            leaving[event].iter().filter(|arrow| arrow.to != load && (event != load || arrow.relation != Relation::Po))
        {
            entered_by.entry(arrow.to).or_insert_with(|| {
                pending.push_back(arrow.to);
                *arrow
            });
        }
    };
    let mut way: Vec<Arrow> =
        std::iter::successors(entered_by.get(&store), |arrow| entered_by.get(&arrow.from)).copied().collect();
    way.reverse();
    way.dedup_by(|next, arrow| {
        let joins = match next.relation {
            Relation::Co => matches!(arrow.relation, Relation::Co | Relation::Fr),
            relation => relation == arrow.relation,
        };
        arrow.to = if joins { next.to } else { arrow.to };
        joins
    });
    way.insert(0, Arrow { from: store, to: load, relation: Relation::Po });
    Some(way)
}
