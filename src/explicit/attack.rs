//! Explicit search for a robustness witness, by the instrumentation of Bouajjani, Derevenetc and
//! Meyer (ESOP 2013).
//!
//! All threads run under SC until one, the attacker, starts to keep its stores to itself. After a
//! last load from memory it stops. The others then take only steps that happen after that load,
//! until one of them touches a cell of the first delayed store. An atomic section counts as one
//! step. A wide load may be the last if any of its cells comes from memory.

use super::Failure;
use super::intern::Interner;
use super::memory::{CellId, PlaceId, Value};
use super::points::{Action, Kind, Taken};
use super::reach::Searched;
use super::space::{Space, Visited};
use crate::program::semantics::Trace;
use crate::program::{Program, Stop, flow};

// The words of a state.
const IMAGE: usize = 0;
/// 0, or one more than the thread that is inside an atomic section.
const ATOMIC: usize = 1;
/// 0, or one more than the attacker.
const ATTACKER: usize = 2;
/// A map whose keys are the first delayed store's cells.
const FIRST: usize = 3;
/// A map of the attacker's delayed stores.
const DELAYED: usize = 4;
/// A map of how each cell has been accessed since the last load. Empty until that load.
const MARKS: usize = 5;
/// The marks as they were when a thread that is no helper yet began its section.
const MARKS_BEFORE: usize = 6;
/// By thread: its point. Then by thread: 1 once its steps happen after the last load.
const POINTS: usize = 7;

const LOADED: u32 = 1;
const STORED: u32 = 2;

/// Sorted maps from cells, by number. The empty one is 0.
struct Maps(Interner<(CellId, u32)>);

impl Maps {
    fn get(&self, map: u32, cell: CellId) -> Option<u32> {
        let entries = self.0.get(map);
        entries.binary_search_by_key(&cell, |entry| entry.0).ok().map(|index| entries[index].1)
    }

    fn with(&mut self, map: u32, changes: impl IntoIterator<Item = (CellId, u32)>) -> u32 {
        let mut entries = self.0.get(map).to_vec();
        for change in changes {
            match entries.binary_search_by_key(&change.0, |entry| entry.0) {
                Ok(index) => entries[index] = change,
                Err(index) => entries.insert(index, change),
            }
        }
        self.0.intern(&entries)
    }
}

/// One action of one thread, in one state.
#[derive(Clone, Copy)]
struct Turn<'a> {
    state: &'a [u32],
    thread: usize,
    index: usize,
    action: &'a Action,
}

/// A turn as it was taken. `flushes` says that it is a store that goes straight to memory.
#[derive(Clone, Copy)]
struct Move {
    thread: usize,
    index: usize,
    loaded: Value,
    flushes: bool,
}

struct Attack<'a, 'p> {
    space: &'a mut Space<'p>,
    /// By thread and state: whether a load may follow with no fence in between.
    leads_to_load: Vec<Vec<bool>>,
    maps: Maps,
    moves: Vec<Move>,
    /// The states that they lead to, end to end.
    successors: Vec<u32>,
}

fn leads_to_load(program: &Program) -> Vec<Vec<bool>> {
    let threads = program.threads.iter().map(|thread| {
        let loads = thread.transitions.iter().filter(|t| t.command.is_load()).map(|t| t.from.index());
        let unfenced = thread.transitions.iter().filter(|t| !t.command.drains());
        flow::closure(thread.states.len(), loads, unfenced.map(|t| (t.to.index(), t.from.index())))
    });
    threads.collect()
}

/// A witness is a [`Searched::Target`], with the attacker's stores still in its buffer.
pub fn search(space: &mut Space) -> Result<Searched, Failure> {
    let (program, leads_to_load) = (space.program, leads_to_load(space.program));
    let mut threads = program.threads.iter().zip(&leads_to_load);
    let is_possible =
        threads.any(|(thread, leads)| thread.transitions.iter().any(|t| t.command.is_store() && leads[t.to.index()]));
    if !is_possible && !program.stops().any(hides_more) {
        return Ok(Searched::Complete);
    }
    let mut state = [vec![0; POINTS], space.starts(), vec![0; program.threads.len()]].concat();
    let mut visited = Visited::new(space, &state);
    let mut attack =
        Attack { space, leads_to_load, maps: Maps(Interner::with_empty()), moves: Vec::new(), successors: Vec::new() };
    let end = attack.run(&mut visited, &mut state);
    space.search.tally.with(|tally| tally.states += visited.len());
    end
}

/// Whether a thread that stops here would really go on.
fn hides_more(stop: &Stop) -> bool {
    stop.cut().is_some() || matches!(stop, Stop::Unsupported(_))
}

impl Attack<'_, '_> {
    fn run(&mut self, visited: &mut Visited, state: &mut [u32]) -> Result<Searched, Failure> {
        let mut current = 0;
        while (current as usize) < visited.len() {
            visited.charge(self.space, self.maps.0.bytes())?;
            state.copy_from_slice(visited.get(current));
            let is_closed =
                self.maps.0.get(state[FIRST]).iter().any(|first| self.maps.get(state[MARKS], first.0).is_some());
            if is_closed && state[ATOMIC] == 0 {
                return Ok(Searched::Target(self.trace(&visited.path(current))?));
            }
            if self.is_cut(state)? {
                return Ok(Searched::Cut(self.trace(&visited.path(current))?));
            }
            // A lone fence can go first, alone. If it leads to a state already expanded it may close
            // a cycle, and then the other threads must not be put off for ever.
            let mut visit = |attack: &Attack| {
                let ids = attack.successors.chunks(state.len()).map(|next| visited.add(next, current));
                ids.fold(false, |leads_on, id| leads_on | (id > current))
            };
            let fenced = self.lone_fence(state)?;
            if !(fenced.is_some() && self.expand(state, fenced).map(|()| visit(self))?) {
                self.expand(state, None)?;
                visit(self);
            }
            current += 1;
        }
        Ok(Searched::Complete)
    }

    fn threads(&self, state: &[u32]) -> impl Iterator<Item = usize> + use<> {
        let has_stopped = if state[MARKS] == 0 { 0 } else { state[ATTACKER] as usize };
        (0..self.space.threads.len()).filter(move |thread| thread + 1 != has_stopped)
    }

    fn is_cut(&mut self, state: &[u32]) -> Result<bool, Failure> {
        for thread in self.threads(state) {
            let automaton = self.space.threads[thread].thread;
            let is_cut = |action: &Action| matches!(action.kind, Kind::Stop(at) if automaton.state(at).stop.as_ref().is_some_and(hides_more));
            if self.space.actions(thread, state[POINTS + thread])?.iter().any(is_cut) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn lone_fence(&mut self, state: &[u32]) -> Result<Option<usize>, Failure> {
        for thread in self.threads(state).filter(|thread| state[ATOMIC] == 0 && state[ATTACKER] as usize != thread + 1)
        {
            if matches!(&*self.space.actions(thread, state[POINTS + thread])?, [only] if matches!(only.kind, Kind::Fence))
            {
                return Ok(Some(thread));
            }
        }
        Ok(None)
    }

    /// Finds the moves of `only` one thread, or of all that may move.
    fn expand(&mut self, state: &[u32], only: Option<usize>) -> Result<(), Failure> {
        self.moves.clear();
        self.successors.clear();
        let only = only.or((state[ATOMIC] as usize).checked_sub(1));
        for thread in self.threads(state).filter(|&thread| only.is_none_or(|only| only == thread)) {
            let is_attacker = state[ATTACKER] as usize == thread + 1;
            for (index, action) in self.space.actions(thread, state[POINTS + thread])?.iter().enumerate() {
                let turn = Turn { state, thread, index, action };
                if state[MARKS] != 0 {
                    self.as_helper(turn);
                } else if !is_attacker {
                    self.under_sc(turn);
                }
                if is_attacker || (state[ATTACKER] == 0 && state[ATOMIC] == 0) {
                    self.as_attacker(turn);
                }
            }
        }
        Ok(())
    }

    /// Adds the turn's move, and returns its state for the caller to change.
    fn advance(&mut self, turn: Turn, loaded: Value, flushes: bool) -> &mut [u32] {
        self.moves.push(Move { thread: turn.thread, index: turn.index, loaded, flushes });
        let start = self.successors.len();
        self.successors.extend_from_slice(turn.state);
        self.successors[start + POINTS + turn.thread] = self.space.after(turn.thread, turn.action, loaded);
        &mut self.successors[start..]
    }

    fn is_life(&self, cell: CellId) -> bool {
        self.space.program.life_cells.contains_key(&self.space.memory.address(cell))
    }

    fn load(&mut self, image: u32, place: PlaceId, delayed: u32) -> Value {
        self.space.memory.load(image, place, |_, cell| self.maps.get(delayed, cell).map(Value))
    }

    fn under_sc(&mut self, turn: Turn) -> Option<&mut [u32]> {
        let (image, is_inside) = (turn.state[IMAGE], turn.state[ATOMIC] != 0);
        let (loaded, word, value) = match turn.action.kind {
            Kind::Load { place, .. } => (self.load(image, place, 0), IMAGE, image),
            Kind::Fence | Kind::Choice { .. } => (Value(0), IMAGE, image),
            Kind::Store(write) => (Value(0), IMAGE, self.space.memory.store(image, write)),
            Kind::Lock if !is_inside => (Value(0), ATOMIC, turn.thread as u32 + 1),
            Kind::Unlock if is_inside => (Value(0), ATOMIC, 0),
            _ => return None,
        };
        let next = self.advance(turn, loaded, matches!(turn.action.kind, Kind::Store(_)));
        next[word] = value;
        Some(next)
    }

    fn as_attacker(&mut self, turn: Turn) {
        let (state, thread) = (turn.state, self.space.threads[turn.thread].thread);
        let goes_on = turn
            .action
            .transition()
            .is_some_and(|id| self.leads_to_load[turn.thread][thread.transition(id).to.index()]);
        match turn.action.kind {
            Kind::Store(write) if goes_on => {
                let parts = &self.space.memory.write(write).parts;
                let delayed = self.maps.with(state[DELAYED], parts.iter().map(|&(cell, value)| (cell, value.0)));
                let first = if state[ATTACKER] == 0 {
                    self.maps.with(0, parts.iter().map(|part| (part.0, 0)))
                } else {
                    state[FIRST]
                };
                let next = self.advance(turn, Value(0), false);
                (next[ATTACKER], next[FIRST], next[DELAYED]) = (turn.thread as u32 + 1, first, delayed);
            }
            Kind::Load { place, .. } if state[ATTACKER] != 0 => {
                let loaded = self.load(state[IMAGE], place, state[DELAYED]);
                if goes_on {
                    self.advance(turn, loaded, false);
                }
                let cells = self.space.memory.place(place).cells.iter();
                let read: Vec<_> = cells
                    .filter(|&&cell| self.maps.get(state[DELAYED], cell).is_none() && !self.is_life(cell))
                    .map(|&cell| (cell, LOADED))
                    .collect();
                if !read.is_empty() {
                    // Nothing of the attacker matters any more, so its attacks share their states.
                    let marks = self.maps.with(0, read);
                    let next = self.advance(turn, loaded, false);
                    (next[POINTS + turn.thread], next[DELAYED], next[MARKS]) = (0, 0, marks);
                }
            }
            Kind::Choice { .. } if state[ATTACKER] != 0 => _ = self.advance(turn, Value(0), false),
            _ => {}
        }
    }

    fn as_helper(&mut self, turn: Turn) {
        let (state, memory) = (turn.state, &self.space.memory);
        let (cells, how) = match turn.action.kind {
            Kind::Load { place, .. } => (&memory.place(place).cells[..], LOADED),
            Kind::Store(write) => (&memory.place(memory.write(write).place).cells[..], STORED),
            _ => (&[][..], LOADED),
        };
        let (is_inside, helps) = (state[ATOMIC] != 0, POINTS + self.space.threads.len() + turn.thread);
        let earlier = state[if is_inside { MARKS_BEFORE } else { MARKS }];
        let conflicts = |&cell: &CellId| self.maps.get(earlier, cell).is_some_and(|mark| mark.max(how) == STORED);
        let is_helper = state[helps] == 1 || cells.iter().any(conflicts);
        let must_be_helper = matches!(turn.action.kind, Kind::Unlock) || (!cells.is_empty() && !is_inside);
        if must_be_helper && !is_helper {
            return;
        }
        let marked: Vec<_> = cells
            .iter()
            .filter(|&&cell| how == STORED || !self.is_life(cell))
            .map(|&cell| (cell, self.maps.get(state[MARKS], cell).map_or(how, |mark| mark.max(how))))
            .collect();
        let marks = self.maps.with(state[MARKS], marked);
        let Some(next) = self.under_sc(turn) else { return };
        (next[helps], next[MARKS]) = (u32::from(is_helper), marks);
        next[MARKS_BEFORE] = if next[ATOMIC] != 0 && !is_helper { earlier } else { 0 };
    }

    fn trace(&mut self, path: &[&[u32]]) -> Result<Trace, Failure> {
        let mut trace = self.space.begin_trace();
        for pair in path.windows(2) {
            self.expand(pair[0], None)?;
            let index = self.successors.chunks(pair[0].len()).position(|next| next == pair[1]);
            let Move { thread, index, loaded, flushes } =
                self.moves[index.ok_or(Failure::Unhandled("a path could not be retraced"))?];
            let point = pair[0][POINTS + thread];
            let action = &self.space.actions(thread, point)?[index];
            self.space.unfold(thread, point, Taken { action, loaded, flushes }, &mut trace);
        }
        Ok(trace)
    }
}
