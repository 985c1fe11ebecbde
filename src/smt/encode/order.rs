//! Program order, as far as the memory model keeps it.
//!
//! Under SC every event follows the one before. Under TSO a store's clock is when it reaches
//! memory: it follows earlier loads and stores, while a load follows earlier loads, and earlier
//! stores only across a fence. The clock of an event that is not run is free, so only the order
//! across a fence needs a guard.

use crate::smt::solver::{Clock, Lit, Solver};

/// More predecessors than this are replaced by one clock that follows them all.
const WIDEST: usize = 4;

/// A thread's clocks. The next version of the thread uses the same ones again, because the dense
/// difference-logic solver pays for every clock that it has ever seen.
#[derive(Default)]
pub struct Clocks {
    pool: Vec<Clock>,
    used: usize,
}

impl Clocks {
    pub fn take(&mut self, solver: &mut Solver) -> Clock {
        if self.used == self.pool.len() {
            self.pool.push(solver.clock());
        }
        self.used += 1;
        self.pool[self.used - 1]
    }

    pub fn release(&mut self) {
        self.used = 0;
    }
}

/// Clocks that the next event must follow, each only if its literal holds.
type Predecessors = Vec<(Clock, Lit)>;

#[derive(Clone, Default)]
pub struct Order {
    /// Every next event follows these.
    settled: Predecessors,
    /// Stores that the next load may overtake.
    buffered: Predecessors,
}

fn follow(solver: &mut Solver, predecessors: &Predecessors, clock: Clock) {
    for &(before, guard) in predecessors {
        let ordered = solver.earlier(before, clock);
        solver.clause(&[!guard, ordered]);
    }
}

impl Order {
    /// An event that no later one overtakes.
    pub fn settle(&mut self, solver: &mut Solver, clock: Clock) {
        follow(solver, &self.settled, clock);
        self.settled = vec![(clock, Lit::TRUE)];
    }

    /// A store that later loads may overtake.
    pub fn buffer(&mut self, solver: &mut Solver, clock: Clock) {
        follow(solver, &self.settled, clock);
        follow(solver, &self.buffered, clock);
        self.buffered = vec![(clock, Lit::TRUE)];
    }

    pub fn fence(&mut self, taken: Lit) {
        self.settled.extend(self.buffered.drain(..).map(|(clock, _)| (clock, taken)));
    }

    pub fn merged<'a>(
        solver: &mut Solver,
        clocks: &mut Clocks,
        ways: impl Iterator<Item = &'a Order> + Clone,
    ) -> Order {
        let mut merge = |mut all: Predecessors| {
            all.sort_unstable();
            all.dedup();
            if all.len() <= WIDEST {
                return all;
            }
            let join = clocks.take(solver);
            follow(solver, &all, join);
            vec![(join, Lit::TRUE)]
        };
        Order {
            settled: merge(ways.clone().flat_map(|way| way.settled.iter().copied()).collect()),
            buffered: merge(ways.flat_map(|way| way.buffered.iter().copied()).collect()),
        }
    }
}
