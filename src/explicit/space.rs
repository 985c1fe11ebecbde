//! What the explicit searches of one program share: its threads' points, its memories, and a budget.

use super::intern::Interner;
use super::memory::{Memory, Unknowns, Value};
use super::points::{Action, Point, Points, Taken};
use super::{Failure, Search};
use crate::program::semantics::{Step, Trace};
use crate::program::{Program, Purpose};
use std::rc::Rc;

/// What one state of the budget stands for. Wide states and large memories count as several.
const STATE_BYTES: usize = 160;

pub struct Space<'p> {
    pub program: &'p Program,
    pub search: &'p Search<'p>,
    pub threads: Vec<Points<'p>>,
    pub memory: Memory<'p>,
    /// In states.
    pub budget: usize,
}

/// The states of one search, each with the one that it was first reached from.
pub struct Visited {
    states: Interner<u32>,
    parents: Vec<u32>,
    /// The space's bytes and this search's cost, when they were last looked at.
    bytes_before: usize,
    charged: usize,
}

impl<'p> Space<'p> {
    pub fn new(
        program: &'p Program,
        purpose: Purpose,
        unknowns: Unknowns,
        budget: usize,
        search: &'p Search,
    ) -> Space<'p> {
        let room = budget.saturating_mul(STATE_BYTES) / program.threads.len().max(1);
        let in_threads =
            if unknowns == Unknowns::Widened && !search.reductions.counters { Unknowns::Kept } else { unknowns };
        let threads = program.thread_ids().map(|id| Points::new(program, id, purpose, in_threads, room, search.stop));
        Space { program, search, threads: threads.collect(), memory: Memory::new(program, unknowns), budget }
    }

    pub fn actions(&mut self, thread: usize, point: Point) -> Result<Rc<[Action]>, Failure> {
        self.threads[thread].actions(&mut self.memory, point)
    }

    pub fn after(&mut self, thread: usize, action: &Action, loaded: Value) -> Point {
        self.threads[thread].after(&mut self.memory, action, loaded)
    }

    /// Each thread's first point.
    pub fn starts(&mut self) -> Vec<Point> {
        self.threads.iter_mut().map(|points| points.start(&mut self.memory, None)).collect()
    }

    pub fn spend(&mut self, states: usize) -> Result<(), Failure> {
        self.search.stop.poll()?;
        self.search.effort.add(states as u64);
        let left = self.budget.checked_sub(states);
        self.budget = left.unwrap_or(0);
        left.map(drop).ok_or(Failure::Budget)
    }

    fn bytes(&self) -> usize {
        self.memory.bytes() + self.threads.iter().map(Points::bytes).sum::<usize>()
    }

    /// A computation that has taken the local steps to each thread's first point.
    pub fn begin_trace(&mut self) -> Trace {
        let mut trace = Trace::default();
        self.threads.iter_mut().for_each(|points| _ = points.start(&mut self.memory, Some(&mut trace.steps)));
        trace
    }

    pub fn unfold(&mut self, thread: usize, point: Point, taken: Taken, trace: &mut Trace) {
        self.threads[thread].unfold(&mut self.memory, point, taken, &mut trace.steps);
    }

    /// Adds the local steps up to an action that is no step. They go right after the thread's last
    /// step, since another thread's section may be open at the end.
    pub fn arrive(&mut self, thread: usize, point: Point, action: &Action, trace: &mut Trace) {
        let mut route = Trace::default();
        self.unfold(thread, point, Taken { action, loaded: Value(0), flushes: false }, &mut route);
        let is_own = |step: &Step| step.thread().index() == thread;
        let place = trace.steps.iter().rposition(is_own).map_or(0, |last| last + 1);
        trace.steps.splice(place..place, route.steps);
    }
}

impl Visited {
    pub fn new(space: &Space, first: &[u32]) -> Visited {
        let mut visited =
            Visited { states: Interner::default(), parents: Vec::new(), bytes_before: space.bytes(), charged: 0 };
        visited.add(first, 0);
        visited
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    pub fn get(&self, id: u32) -> &[u32] {
        self.states.get(id)
    }

    pub fn add(&mut self, state: &[u32], parent: u32) -> u32 {
        let id = self.states.intern(state);
        self.parents.resize(self.states.len(), parent);
        id
    }

    /// Takes from the budget what the search has come to cost, of which the caller holds `bytes`.
    pub fn charge(&mut self, space: &mut Space, bytes: usize) -> Result<(), Failure> {
        let bytes = bytes + self.states.bytes() + space.bytes() - self.bytes_before;
        let cost = self.len().max(bytes / STATE_BYTES).max(self.charged);
        space.spend(cost - std::mem::replace(&mut self.charged, cost))
    }

    /// The states from the first up to `last`. The moves between them are found again, not stored.
    pub fn path(&self, last: u32) -> Vec<&[u32]> {
        let back = std::iter::successors(Some(last), |&id| (id != 0).then(|| self.parents[id as usize]));
        let mut path: Vec<&[u32]> = back.map(|id| self.get(id)).collect();
        path.reverse();
        path
    }
}
