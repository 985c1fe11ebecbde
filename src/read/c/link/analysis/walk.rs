//! One pass over a thread, in a weak topological order.
//!
//! A loop is followed round by round for as long as its tests are on constants that change, which
//! takes counted loops apart however they are written. Only the analysis does so: the loop stays a
//! loop. After that its head is widened until nothing grows.

use super::Analysis;
use super::exprs::register;
use super::state::State;

use super::words::Words;
use crate::program::flow::Loops;
use crate::program::halt::Halt;
use crate::program::{Command, Label, StateId, Thread, Transition};
use crate::read::c::draft::{Draft, Step};
use rustc_hash::FxHasher;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

/// The rounds of one loop that are followed, beyond the bound.
const ROUNDS: usize = 130;
/// The steps after which no further round is followed: in an outermost loop, and in a pass.
const LOOP_WORK: usize = 40_000;
const PASS_WORK: usize = 200_000;

/// A draft with its nodes in order.
pub struct Ordered {
    pub draft: Draft,
    outgoing: Vec<Vec<usize>>,
    order: Vec<usize>,
    /// For each place in `order` that heads a loop, the place after the loop. Otherwise 0.
    ends: Vec<usize>,
}

impl Ordered {
    /// `None` if loops are nested too deeply. Every node must be reachable.
    pub fn new(draft: Draft, deepest: usize) -> Option<Ordered> {
        let mut graph = Thread::new(String::new(), Default::default());
        graph.states.resize(draft.nodes.len(), Default::default());
        graph.transitions.extend(draft.edges.iter().map(|edge| Transition {
            from: edge.from,
            to: edge.to,
            command: Command::Noop,
            position: edge.position,
            label: Label::Hidden,
        }));
        let loops = Loops::new(&graph, deepest).ok()?;
        let mut order: Vec<usize> = (0..draft.nodes.len()).collect();
        order.sort_by_key(|&node| loops.rank(StateId::new(node)));
        let mut ends = vec![0; order.len()];
        for (place, &node) in order.iter().enumerate() {
            loops
                .around(StateId::new(node))
                .into_iter()
                .for_each(|id| ends[loops.rank(loops.head(id)) as usize] = place + 1);
        }
        Some(Ordered { outgoing: draft.outgoing(), draft, order, ends })
    }
}

struct Walk<'w, 'a> {
    analysis: &'w mut Analysis<'a>,
    code: &'w Ordered,
    /// By node: what has arrived there and is yet to go on.
    arrived: Vec<Option<State>>,
    /// By the place of its head: what was found to hold in a loop the last time that it was entered.
    invariants: BTreeMap<usize, State>,
    /// The loops around the node, and the work at which the outermost is followed no further.
    depth: u32,
    allowance: usize,
    /// A hash of the constants that this round of the innermost loop has tested.
    tested: Option<u64>,
}

pub fn pass(analysis: &mut Analysis<'_>, code: &Ordered, start: State) -> Result<(), Halt> {
    let mut arrived = vec![None; code.order.len()];
    arrived[0] = Some(start);
    analysis.work = 0;
    Walk { analysis, code, arrived, invariants: BTreeMap::new(), depth: 0, allowance: 0, tested: None }
        .stretch(0, code.order.len())
}

impl Walk<'_, '_> {
    fn stretch(&mut self, mut place: usize, end: usize) -> Result<(), Halt> {
        while place < end {
            if self.code.ends[place] == 0 {
                let state = self.arrived[self.code.order[place]].take();
                self.leave(place, state)?;
            } else {
                if self.depth == 0 {
                    self.allowance = (self.analysis.work + LOOP_WORK).min(PASS_WORK + 4 * self.code.order.len());
                }
                let outer = self.tested;
                self.depth += 1;
                self.go_round(place)?;
                (self.depth, self.tested) = (self.depth - 1, outer);
            }
            place = self.code.ends[place].max(place + 1);
        }
        Ok(())
    }

    /// Returns what comes back to the head.
    fn round(&mut self, head: usize, state: Option<State>) -> Result<Option<State>, Halt> {
        self.tested = None;
        self.leave(head, state)?;
        self.stretch(head + 1, self.code.ends[head])?;
        Ok(self.arrived[self.code.order[head]].take())
    }

    fn go_round(&mut self, head: usize) -> Result<(), Halt> {
        let entry = self.arrived[self.code.order[head]].take();
        let mut invariant = match (self.invariants.remove(&head), entry) {
            (Some(mut known), Some(entry)) => {
                self.analysis.merge(&mut known, entry, Words::join);
                known
            }
            (_, entry) => match self.follow(head, entry)? {
                Some(rest) => rest,
                None => return Ok(()),
            },
        };
        let mut merge: fn(Words, Words) -> Words = Words::join;
        while let Some(back) = self.round(head, Some(invariant.clone()))?
            && self.analysis.merge(&mut invariant, back, std::mem::replace(&mut merge, Words::widen))
        {}
        self.invariants.insert(head, invariant);
        Ok(())
    }

    /// Goes round while the loop counts. Returns the state from which it goes on, if it does.
    fn follow(&mut self, head: usize, mut state: Option<State>) -> Result<Option<State>, Halt> {
        let mut before = None;
        for _ in 0..ROUNDS + self.analysis.setting.bound as usize {
            state = self.round(head, state)?;
            let counts = self.tested.is_some() && std::mem::replace(&mut before, self.tested) != self.tested;
            if state.is_none() || !counts || self.analysis.work > self.allowance {
                break;
            }
            let inner: Vec<usize> =
                self.invariants.range(head..self.code.ends[head]).map(|(&place, _)| place).collect();
            inner.iter().for_each(|place| drop(self.invariants.remove(place)));
        }
        Ok(state)
    }

    fn leave(&mut self, place: usize, state: Option<State>) -> Result<(), Halt> {
        let Some(state) = state else { return Ok(()) };
        self.analysis.setting.stop.poll()?;
        let outgoing = &self.code.outgoing[self.code.order[place]];
        // The last copy is the original, so a chain of steps copies nothing.
        for (&index, mut state) in outgoing.iter().zip(std::iter::repeat_n(state, outgoing.len())) {
            let edge = &self.code.draft.edges[index];
            if self.depth > 0 {
                self.note_test(&edge.step, &state);
            }
            if self.analysis.take(index, edge, self.depth, &mut state)? {
                match &mut self.arrived[edge.to.index()] {
                    Some(there) => drop(self.analysis.merge(there, state, Words::join)),
                    empty => *empty = Some(state),
                }
            }
        }
        Ok(())
    }

    /// A test may end the count if all that it reads has few values.
    fn note_test(&mut self, step: &Step, state: &State) {
        let Step::Plain(Command::Assume(test)) = step else { return };
        let (mut hasher, mut has_constant, mut is_narrow) = (FxHasher::default(), false, true);
        self.tested.hash(&mut hasher);
        test.for_each_register(&mut |reg| {
            let value = register(state, reg);
            let words = if value.weight() > 2 { Words::ALL } else { value.hull() };
            words.single().hash(&mut hasher);
            has_constant |= words.single().is_some();
            is_narrow &= words.count() <= ROUNDS as u64;
        });
        if has_constant && is_narrow {
            self.tested = Some(hasher.finish());
        }
    }
}
