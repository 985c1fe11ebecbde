//! The order in which to write states, and how a thread falls into atomic sections and the rest.
//!
//! CBMC takes each backward jump for a loop of its own and runs the text from top to bottom. So a
//! loop must be contiguous and have one backward jump, and so must be an atomic section, with one
//! beginning and one end.

use crate::program::flow::Loops;
use crate::program::limits::Limits;
use crate::program::{Command, Label, Position, State, StateId, Thread, Transition, TransitionId};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

#[derive(Clone, Copy)]
pub enum Item {
    State(StateId),
    /// The one jump back to the head of a loop, after the loop's last state.
    Again(StateId),
}

/// The states that can be reached from one without entering or leaving an atomic section.
pub struct Region {
    pub items: Vec<Item>,
    rank: FxHashMap<StateId, u32>,
}

impl Region {
    fn new(entry: StateId, next: impl Fn(StateId) -> Vec<StateId>) -> Result<Region, String> {
        let (states, skeleton) = skeleton(entry, next);
        let deepest = Limits::default().nesting;
        let loops = Loops::new(&skeleton, deepest).map_err(|_| format!("loops are nested more than {deepest} deep"))?;
        let original = |state: StateId| states[state.index()];
        let mut order: Vec<_> = (0..states.len()).map(StateId::new).collect();
        order.sort_by_key(|&state| loops.rank(state));
        let (mut items, mut open) = (Vec::new(), Vec::new());
        for &state in &order {
            let around = loops.around(state);
            let kept = open.iter().zip(&around).take_while(|(a, b)| a == b).count();
            items.extend(open[kept..].iter().rev().map(|&id| Item::Again(original(loops.head(id)))));
            items.push(Item::State(original(state)));
            open = around;
        }
        items.extend(open.iter().rev().map(|&id| Item::Again(original(loops.head(id)))));
        Ok(Region { items, rank: order.iter().map(|&state| (original(state), loops.rank(state))).collect() })
    }

    pub fn goes_back(&self, from: StateId, to: StateId) -> bool {
        self.rank[&to] <= self.rank[&from]
    }
}

/// The graph that `next` spans from `entry`, as a thread with states of its own, and what they stand for.
fn skeleton(entry: StateId, next: impl Fn(StateId) -> Vec<StateId>) -> (Vec<StateId>, Thread) {
    let mut skeleton = Thread::new(String::new(), State::default());
    let (mut states, mut copies) = (vec![entry], FxHashMap::from_iter([(entry, skeleton.initial)]));
    let mut index = 0;
    while let Some(&state) = states.get(index) {
        for target in next(state) {
            let to = *copies.entry(target).or_insert_with(|| {
                states.push(target);
                skeleton.add_state(State::default())
            });
            let (from, position) = (StateId::new(index), Position::default());
            skeleton.transitions.push(Transition { from, to, command: Command::Noop, position, label: Label::Plain });
        }
        index += 1;
    }
    (states, skeleton)
}

pub struct Graph<'a> {
    thread: &'a Thread,
    outgoing: Vec<Vec<TransitionId>>,
}

impl<'a> Graph<'a> {
    pub fn new(thread: &'a Thread) -> Graph<'a> {
        Graph { thread, outgoing: thread.outgoing() }
    }

    /// Leaves out `lock` inside a section and `unlock` outside one, which cannot be taken.
    pub fn exits(&self, state: StateId, atomic: bool) -> impl Iterator<Item = &'a Transition> {
        let blocked = if atomic { Command::Lock } else { Command::Unlock };
        let exits = self.outgoing[state.index()].iter().map(|&id| self.thread.transition(id));
        exits.filter(move |transition| transition.command != blocked)
    }

    fn within_section(&self, state: StateId) -> Vec<StateId> {
        self.exits(state, true).filter(|step| step.command != Command::Unlock).map(|step| step.to).collect()
    }

    /// The section that a `lock` into `entry` opens.
    pub fn section(&self, entry: StateId) -> Result<Region, String> {
        Region::new(entry, |state| self.within_section(state))
    }

    /// Where the thread may be once that section is closed.
    pub fn after_section(&self, entry: StateId) -> Vec<StateId> {
        let (inside, _) = skeleton(entry, |state| self.within_section(state));
        let exits = inside.iter().flat_map(|&state| self.exits(state, true));
        let after: BTreeSet<_> = exits.filter(|step| step.command == Command::Unlock).map(|step| step.to).collect();
        after.into_iter().collect()
    }

    /// All that is outside sections, each of which counts as one step.
    pub fn outside(&self) -> Result<Region, String> {
        let targets = |step: &Transition| match step.command {
            Command::Lock => self.after_section(step.to),
            _ => vec![step.to],
        };
        Region::new(self.thread.initial, |state| self.exits(state, false).flat_map(targets).collect())
    }
}
