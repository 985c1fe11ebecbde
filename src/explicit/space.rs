//! What the explicit searches share: packed states, breadth-first search, and the way back to a trace.

use super::Failure;
use super::intern::Interner;
use super::points::{Point, Points};
use crate::program::Purpose;
use crate::program::halt::StopFlag;
use crate::program::semantics::{Step, Trace};
use crate::program::{Program, ThreadId, Word};

/// What one state of the budget stands for. Wide states and large memories count as several.
const STATE_BYTES: usize = 64;

/// A packed state starts with these two words, then has each thread's point, then what the search adds.
pub const MEMORY: usize = 0;
/// 0, or one more than the thread that is inside an atomic section.
pub const ATOMIC: usize = 1;
pub const POINTS: usize = 2;

/// Sorted maps from addresses to words, by number. The empty one is 0.
pub struct Maps {
    maps: Interner<(Word, Word)>,
    scratch: Vec<(Word, Word)>,
}

impl Maps {
    pub fn get(&self, map: u32, address: Word) -> Option<Word> {
        let entries = self.maps.get(map);
        entries.binary_search_by_key(&address, |entry| entry.0).ok().map(|index| entries[index].1)
    }

    pub fn share_a_key(&self, map: u32, other: u32) -> bool {
        self.maps.get(map).iter().any(|entry| self.get(other, entry.0).is_some())
    }

    pub fn with(&mut self, map: u32, address: Word, value: Option<Word>) -> u32 {
        if self.get(map, address) == value {
            return map;
        }
        let entries = self.maps.get(map);
        self.scratch.clear();
        self.scratch.extend(entries.iter().filter(|entry| entry.0 < address));
        self.scratch.extend(value.map(|value| (address, value)));
        self.scratch.extend(entries.iter().filter(|entry| entry.0 > address));
        self.maps.intern(&self.scratch)
    }
}

pub struct Space<'p> {
    pub program: &'p Program,
    pub threads: Vec<Points<'p>>,
    pub maps: Maps,
    stop: &'p StopFlag,
    /// In states. It is shared by all searches of this space.
    pub budget: usize,
    pub visited: usize,
}

/// A step of one thread.
#[derive(Clone, Copy, Debug)]
pub enum Move {
    /// The action with this index at the thread's point. `flushes` says that it is a store that
    /// goes straight to memory.
    Act {
        thread: usize,
        action: usize,
        loaded: Word,
        flushes: bool,
    },
    Flush {
        thread: usize,
    },
}

/// The moves from one state, and the states that they lead to.
#[derive(Default)]
pub struct Successors {
    moves: Vec<Move>,
    states: Vec<u32>,
}

impl Successors {
    /// Adds a copy of `state`, for the caller to change.
    pub fn add(&mut self, step: Move, state: &[u32]) -> &mut [u32] {
        self.moves.push(step);
        let start = self.states.len();
        self.states.extend_from_slice(state);
        &mut self.states[start..]
    }

    fn clear(&mut self) {
        self.moves.clear();
        self.states.clear();
    }
}

/// Why a search ends at a state.
pub enum Arrival {
    /// It is what was looked for, once these threads have taken their local steps.
    Target(Vec<Move>),
    /// A thread is at a cut, so the program does not model all that follows.
    Cut,
}

pub trait Rules {
    /// How many words this search adds to a state. They start as 0.
    fn extra_words(&self, threads: usize) -> usize;

    fn arrival(&mut self, space: &mut Space, state: &[u32]) -> Result<Option<Arrival>, Failure>;

    /// Whether the thread has just one move, which commutes with every move of the others.
    fn is_independent(&self, space: &mut Space, state: &[u32], thread: usize) -> Result<bool, Failure>;

    fn moves(&mut self, space: &mut Space, state: &[u32], thread: usize, out: &mut Successors) -> Result<(), Failure>;

    fn bytes(&self) -> usize {
        0
    }
}

pub enum Searched {
    Complete,
    Target(Trace),
    Cut(Trace),
}

impl<'p> Space<'p> {
    pub fn new(program: &'p Program, purpose: Purpose, budget: usize, stop: &'p StopFlag) -> Space<'p> {
        let room = budget.saturating_mul(STATE_BYTES) / program.threads.len().max(1);
        let threads = program.thread_ids().map(|id| Points::new(program, id, purpose, room, stop)).collect();
        let maps = Maps { maps: Interner::with_empty(), scratch: Vec::new() };
        Space { program, threads, maps, stop, budget, visited: 0 }
    }

    /// A memory is a map of the addresses that differ from their initial value.
    pub fn load(&self, memory: u32, address: Word) -> Result<Word, Failure> {
        let value = self.maps.get(memory, address).or_else(|| self.program.initial_value(address));
        value.ok_or(Failure::Unhandled("uninitialised memory is read"))
    }

    pub fn store(&mut self, memory: u32, address: Word, value: Word) -> u32 {
        self.maps.with(memory, address, Some(value).filter(|&value| self.program.initial_value(address) != Some(value)))
    }

    /// Charges the budget for work that makes no state.
    pub fn spend(&mut self) -> Result<(), Failure> {
        self.stop.poll()?;
        self.budget = self.budget.checked_sub(1).ok_or(Failure::Budget)?;
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.maps.maps.bytes() + self.threads.iter().map(Points::bytes).sum::<usize>()
    }

    /// Visits every state that `rules` reach, unless one of them ends the search.
    pub fn search(&mut self, rules: &mut impl Rules) -> Result<Searched, Failure> {
        let (mut states, mut parents) = (Interner::default(), vec![0]);
        let bytes_before = self.bytes();
        let spent = |space: &Space, rules: &dyn Rules, states: &Interner<u32>| {
            states.len().max((states.bytes() + rules.bytes() + space.bytes() - bytes_before) / STATE_BYTES)
        };
        let mut state = vec![0; POINTS];
        state.extend(self.threads.iter_mut().map(|points| points.start(&mut Vec::new())));
        state.resize(state.len() + rules.extra_words(self.threads.len()), 0);
        states.intern(&state);
        let (mut current, mut next) = (0, Successors::default());
        let result = loop {
            if current == states.len() {
                break Ok(Searched::Complete);
            }
            self.stop.poll()?;
            if spent(self, rules, &states) > self.budget {
                break Err(Failure::Budget);
            }
            state.copy_from_slice(states.get(current as u32));
            if let Some(arrival) = rules.arrival(self, &state)? {
                let path = std::iter::successors(Some(current), |&at| (at != 0).then(|| parents[at] as usize));
                break self.trace(rules, path.map(|at| states.get(at as u32)).collect(), arrival);
            }
            // An independent move can go first, alone. If it leads to a state already expanded it
            // may close a cycle, and then the other threads must not be put off for ever.
            let mut visit = |next: &Successors| {
                let ids = next.states.chunks(state.len()).map(|successor| states.intern(successor) as usize);
                let leads_on = ids.fold(false, |leads_on, id| leads_on | (id > current));
                parents.resize(states.len(), current as u32);
                leads_on
            };
            if !(self.independent_move(rules, &state, &mut next)? && visit(&next)) {
                self.all_moves(rules, &state, &mut next)?;
                visit(&next);
            }
            current += 1;
        };
        self.visited += states.len();
        self.budget = self.budget.saturating_sub(spent(self, rules, &states));
        result
    }

    fn independent_move(
        &mut self,
        rules: &mut impl Rules,
        state: &[u32],
        out: &mut Successors,
    ) -> Result<bool, Failure> {
        out.clear();
        for thread in (0..self.threads.len()).filter(|_| state[ATOMIC] == 0) {
            if rules.is_independent(self, state, thread)? {
                rules.moves(self, state, thread, out)?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn all_moves(&mut self, rules: &mut impl Rules, state: &[u32], out: &mut Successors) -> Result<(), Failure> {
        out.clear();
        let threads = (state[ATOMIC] as usize).checked_sub(1).map_or(0..self.threads.len(), |owner| owner..owner + 1);
        threads.into_iter().try_for_each(|thread| rules.moves(self, state, thread, out))
    }

    /// `path` lists the states backwards. The moves between them are found again, not stored.
    fn trace(&mut self, rules: &mut impl Rules, path: Vec<&[u32]>, arrival: Arrival) -> Result<Searched, Failure> {
        // Local steps wait for their thread's next action, which is never inside another's section.
        let mut waiting = vec![Vec::new(); self.threads.len()];
        self.threads.iter_mut().zip(&mut waiting).for_each(|(points, steps)| _ = points.start(steps));
        let (mut steps, mut next) = (Vec::new(), Successors::default());
        for pair in path.windows(2).rev() {
            self.all_moves(rules, pair[1], &mut next)?;
            let index = next.states.chunks(pair[0].len()).position(|successor| successor == pair[0]);
            let step = next.moves[index.ok_or(Failure::Unhandled("a path could not be retraced"))?];
            self.unfold(step, &pair[1][POINTS..], &mut waiting, &mut steps)?;
        }
        let Arrival::Target(last) = arrival else { return Ok(Searched::Cut(Trace { steps, ..Trace::default() })) };
        // The last local steps go before a section that is still open, or after all else.
        let owner = (path[0][ATOMIC] as usize).checked_sub(1);
        let opened = steps.iter().rposition(|step| owner.is_some_and(|owner| step.thread().index() != owner));
        let mut place = if owner.is_some() { opened.map_or(0, |other| other + 1) } else { steps.len() };
        for step in last {
            let mut local = Vec::new();
            self.unfold(step, &path[0][POINTS..], &mut waiting, &mut local)?;
            if local.first().is_some_and(|step| Some(step.thread().index()) == owner) {
                steps.append(&mut local);
            } else {
                place += local.len();
                steps.splice(place - local.len()..place - local.len(), local);
            }
        }
        Ok(Searched::Target(Trace { steps, ..Trace::default() }))
    }

    fn unfold(
        &mut self,
        step: Move,
        points: &[Point],
        waiting: &mut [Vec<Step>],
        steps: &mut Vec<Step>,
    ) -> Result<(), Failure> {
        match step {
            Move::Flush { thread } => steps.push(Step::Flush { thread: ThreadId::new(thread) }),
            Move::Act { thread, action, loaded, flushes } => {
                let actions = self.threads[thread].actions(points[thread])?;
                let (own, after) = self.threads[thread].steps(&actions[action], loaded);
                steps.extend(std::mem::replace(&mut waiting[thread], after).into_iter().chain(own));
                steps.extend(flushes.then_some(Step::Flush { thread: ThreadId::new(thread) }));
            }
        }
        Ok(())
    }
}
