//! A computation as a graph of loads and stores, and a happens-before cycle in it if there is one.

use super::Execution;
use crate::program::semantics::{Effect, Step};
use crate::program::{Command, Word};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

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
            ref access if access.is_load() || access.is_store() => {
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
    // By thread and cell: the newest store, while it waits.
    let mut waiting: BTreeMap<(usize, Word), usize> = BTreeMap::new();
    // By cell and store, or `None` for the initial value.
    let mut readers: BTreeMap<(Word, Option<usize>), Vec<usize>> = BTreeMap::new();
    let (mut overwrites, mut flushed) = (Vec::new(), BTreeSet::new());
    for (index, (step, effect)) in execution.trace.steps.iter().zip(&execution.effects).enumerate() {
        for cell in execution.cells(index) {
            let own = (step.thread().index(), cell);
            match (effect, execution.store_of[index]) {
                (Effect::Store { .. }, _) => _ = waiting.insert(own, index),
                (Effect::Flush { .. }, Some(store)) => {
                    if waiting.get(&own) == Some(&store) {
                        waiting.remove(&own);
                    }
                    flushed.insert(store);
                    overwrites.push((cell, in_memory.insert(cell, store), store));
                }
                _ => {
                    let store = waiting.get(&own).or(in_memory.get(&cell)).copied();
                    arrows.extend(store.map(|from| Arrow { from, to: index, relation: Relation::Rf }));
                    readers.entry((cell, store)).or_default().push(index);
                }
            }
        }
    }
    // A store that is still waiting when a thread fails would reach memory after all the others.
    for (store, effect) in execution.effects.iter().enumerate() {
        if matches!(effect, Effect::Store { .. }) && !flushed.contains(&store) {
            overwrites
                .extend(execution.cells(store).into_iter().map(|cell| (cell, in_memory.insert(cell, store), store)));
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
    // The cells of wide accesses give the same arrow many times.
    let mut seen = BTreeSet::new();
    arrows.retain(|arrow| seen.insert((arrow.from, arrow.to, arrow.relation as u8)));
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
