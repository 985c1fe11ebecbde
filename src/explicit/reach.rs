//! One search for the goal, with one set of delayed stores.

use super::frontier::Frontier;
use super::graph::{ArcId, Does, Graph, NodeId, Spot};
use super::memory::Value;
use super::moves::{Move, Moves, NODES};
use super::partial::Partial;
use super::points::{Kind, Taken};
use super::reduce::delays::{Delays, Races};
use super::reduce::persistent::{self, Chains, LookAhead};
use super::reduce::symmetry::Symmetry;
use super::reduce::{Reductions, spare};
use super::space::Visited;
use super::{Failure, finals, hang};
use crate::program::semantics::{Step, Trace};
use crate::program::{Goal, StateId, Stop, ThreadId, Word};
use std::collections::BTreeSet;
use std::ops::Range;

/// At this many states, and at each doubling, the races so far are looked at. A search under SC may
/// have no end where one under TSO soon finds the goal.
const FIRST_LOOK: usize = 1024;
/// The arcs of a look ahead that cost as much time as a state.
const ARCS_PER_STATE: usize = 64;

/// What a search is for.
pub enum Quest {
    Goal,
    /// Every final valuation of the goal's observables.
    Finals(BTreeSet<Vec<Word>>),
    /// Every place at which a thread meets what cannot be modelled.
    Refusals(Vec<(ThreadId, StateId)>),
}

pub enum Searched {
    Complete,
    /// These stores must be delayed too.
    Racy(Delays),
    /// A spare block was needed, which takes every interleaving.
    Reduced,
    /// The symmetry has proved false, or stands in the way of a trace.
    Swapped,
    Target(Trace),
    /// A thread is at a cut, so the program does not model all that follows.
    Cut(Trace),
}

/// How a state was expanded.
#[derive(Clone, Copy)]
struct Expansion {
    /// The thread that moved into it, which is tried first. Once it is expanded by one thread alone, that one.
    thread: u32,
    /// The graph's version at which that thread was found to be clear. `None` if all threads were tried.
    clear_at: Option<u32>,
}

pub struct Reach<'a, 's, 'p> {
    pub graph: Graph<'s, 'p>,
    quest: &'a mut Quest,
    /// `None` under SC.
    races: Option<Races>,
    /// `None` where all threads are always tried.
    look_ahead: Option<LookAhead>,
    /// The states at which symmetry is next looked for, until it is found.
    next_symmetry: Option<usize>,
    symmetry: Option<Symmetry>,
    chains: Chains,
    visited: Visited,
    expansions: Vec<Expansion>,
    frontier: Frontier,
    moves: Moves,
    state: Vec<u32>,
    next: Vec<u32>,
    last_added: u32,
}

/// A search goes on until something ends it.
type Flow = Result<Option<Searched>, Failure>;

impl<'a, 's, 'p> Reach<'a, 's, 'p> {
    pub fn new(mut graph: Graph<'s, 'p>, quest: &'a mut Quest, reductions: Reductions) -> Self {
        let mut state = vec![0; NODES];
        for (thread, point) in graph.space.starts().into_iter().enumerate() {
            state.push(
                graph.node_at(Spot { thread: thread as u32, point, buffer: 0, is_inside: false, entered_from: None }).0,
            );
        }
        Reach {
            visited: Visited::new(graph.space, &state),
            graph,
            quest,
            races: reductions.delays.then(Races::default),
            look_ahead: reductions.persistent.then(LookAhead::default),
            next_symmetry: reductions.symmetry,
            symmetry: None,
            chains: Chains::default(),
            expansions: vec![Expansion { thread: 0, clear_at: None }],
            frontier: Frontier::default(),
            moves: Moves::default(),
            state,
            next: Vec::new(),
            last_added: 0,
        }
    }

    pub fn run(&mut self) -> Result<Searched, Failure> {
        let end = self.search();
        self.graph.space.search.tally.with(|tally| tally.states += self.visited.len());
        Ok(end?.unwrap_or(Searched::Complete))
    }

    fn search(&mut self) -> Flow {
        self.next = self.state.clone();
        for thread in 0..self.threads() {
            self.graph.visit(NodeId(self.state[NODES + thread]))?;
            if let Some(end) = self.stops(None, thread)? {
                return Ok(Some(end));
            }
        }
        let mut next_look = FIRST_LOOK;
        loop {
            while let Some(id) = self.frontier.take(self.visited.len()) {
                if let Some(end) = self.expand(id)? {
                    return Ok(Some(end));
                }
                if self.next_symmetry.is_some_and(|states| self.visited.len() >= states) {
                    self.symmetry = Symmetry::find(&mut self.graph, self.visited.get(0))?;
                    self.next_symmetry = self.symmetry.is_none().then(|| 4 * self.visited.len());
                    log::debug!("symmetry at {} states: {}", self.visited.len(), self.symmetry.is_some());
                }
                if self.visited.len() >= next_look {
                    next_look *= 2;
                    if let Some(end) = self.review()?.map_or_else(|| self.new_delays(), |end| Ok(Some(end)))? {
                        return Ok(Some(end));
                    }
                }
            }
            let before = (self.visited.len(), self.graph.version);
            if let Some(end) = self.review()? {
                return Ok(Some(end));
            }
            if !self.is_symmetric()? {
                return Ok(Some(Searched::Swapped));
            }
            if before == (self.visited.len(), self.graph.version) {
                return self.new_delays();
            }
        }
    }

    fn threads(&self) -> usize {
        self.state.len() - NODES
    }

    fn is_symmetric(&mut self) -> Result<bool, Failure> {
        self.symmetry.as_mut().map_or(Ok(true), |symmetry| symmetry.catch_up(&mut self.graph))
    }

    fn new_delays(&mut self) -> Flow {
        let Some(races) = &mut self.races else { return Ok(None) };
        self.symmetry.iter().for_each(|symmetry| symmetry.spread(&mut self.graph, races));
        Ok(Some(races.delays(&mut self.graph)?).filter(|delays| !delays.is_empty()).map(Searched::Racy))
    }

    fn enter(&mut self, id: u32) -> Result<(), Failure> {
        if id.is_multiple_of(32) {
            self.visited.charge(self.graph.space, self.graph.bytes() + 24 * self.expansions.len())?;
            let work = self.look_ahead.as_mut().map_or(0, |look_ahead| std::mem::take(&mut look_ahead.work));
            self.graph.space.search.effort.add((work / ARCS_PER_STATE) as u64);
        }
        self.state.copy_from_slice(self.visited.get(id));
        self.moves.clear();
        Ok(())
    }

    fn expand(&mut self, id: u32) -> Flow {
        self.enter(id)?;
        if let Some(arrivals) = self.at_goal()? {
            return Ok(Some(Searched::Target(self.trace(id, None, &arrivals)?)));
        }
        let first = self.expansions[id as usize].thread as usize;
        if self.state[NODES..].iter().any(|&node| self.graph.node(NodeId(node)).spot.is_inside) {
            return Ok(None);
        }
        let mut may_choose = self.look_ahead.is_some();
        for thread in (first..self.threads()).chain(0..first) {
            let [moves, touches] = self.moves.add(&mut self.graph, &self.state, thread)?;
            let (touches, version) = (&self.moves.touches[touches], self.graph.version);
            self.races.iter_mut().for_each(|races| races.note_sections(&self.graph, touches));
            if let Some(look_ahead) = self.look_ahead.as_mut().filter(|_| may_choose)
                && persistent::may_go_alone(
                    &self.graph,
                    NodeId(self.state[NODES + thread]),
                    &self.moves.moves[moves.clone()],
                    &self.moves.strides,
                )
                && look_ahead.finds_clear(&mut self.graph, &self.state, thread, touches)?
            {
                if let Some(end) = self.take(id, moves.clone())? {
                    return Ok(Some(end));
                }
                if self.chains.link(id, self.last_added) {
                    self.expansions[id as usize] = Expansion { thread: thread as u32, clear_at: Some(version) };
                    return Ok(None);
                }
                may_choose = false;
            }
        }
        self.take_all(id)
    }

    /// Makes the choices again that were made on a smaller graph.
    fn review(&mut self) -> Flow {
        for id in 0..self.expansions.len() as u32 {
            let (Expansion { thread, clear_at }, version) = (self.expansions[id as usize], self.graph.version);
            if clear_at.is_none_or(|then| then == version) {
                continue;
            }
            self.enter(id)?;
            let [_, touches] = self.moves.add(&mut self.graph, &self.state, thread as usize)?;
            let Some(look_ahead) = &mut self.look_ahead else { break };
            look_ahead.work += ARCS_PER_STATE / 4;
            let is_clear =
                look_ahead.is_clear(&mut self.graph, &self.state, thread as usize, &self.moves.touches[touches])?;
            self.expansions[id as usize].clear_at = is_clear.then_some(version);
            if !is_clear {
                self.all_moves()?;
                if let Some(end) = self.take_all(id)? {
                    return Ok(Some(end));
                }
            }
        }
        Ok(None)
    }

    fn all_moves(&mut self) -> Result<(), Failure> {
        self.moves.clear();
        (0..self.threads()).try_for_each(|thread| self.moves.add(&mut self.graph, &self.state, thread).map(drop))
    }

    fn take_all(&mut self, id: u32) -> Flow {
        if let Some(races) = &mut self.races {
            races.note_sections(&self.graph, &self.moves.touches);
            Races::note(&mut self.graph, &self.moves.touches);
        }
        self.take(id, 0..self.moves.moves.len())
    }

    fn take(&mut self, id: u32, moves: Range<usize>) -> Flow {
        let known = self.visited.len() as u32;
        for index in moves {
            let (step, thread) = (&self.moves.moves[index], self.moves.moves[index].thread);
            step.apply(&self.state, &mut self.next);
            if self.graph.node(step.to).is_arrival
                && let Some(end) = self.stops(Some(id), thread)?
            {
                return Ok(Some(end));
            }
            if !self.is_symmetric()? {
                return Ok(Some(Searched::Swapped));
            }
            self.symmetry.iter_mut().for_each(|symmetry| symmetry.reduce(&mut self.graph, &mut self.next));
            self.last_added = self.visited.add(&self.next, id);
            self.expansions.resize(self.visited.len(), Expansion { thread: thread as u32, clear_at: None });
        }
        self.frontier.found(known..self.visited.len() as u32);
        Ok(None)
    }

    /// Looks at the stops that a thread can come to in `next`, into which it has moved from `from`.
    fn stops(&mut self, from: Option<u32>, thread: usize) -> Flow {
        for arc in self.graph.known_arcs(NodeId(self.next[NODES + thread])) {
            let Some((state, stop)) = self.stop(arc)? else { continue };
            let is_goal = match (stop, &mut *self.quest) {
                (Stop::Unsupported(_), Quest::Refusals(met)) if !met.contains(&(ThreadId::new(thread), state)) => {
                    met.push((ThreadId::new(thread), state));
                    continue;
                }
                (Stop::Abandoned, _) | (_, Quest::Refusals(_)) => continue,
                (Stop::Exhausted(pool), _) if spare::has_spare(&mut self.graph, &self.next, thread, pool) => {
                    if self.look_ahead.is_some() {
                        return Ok(Some(Searched::Reduced));
                    }
                    continue;
                }
                _ if self.symmetry.is_some() => return Ok(Some(Searched::Swapped)),
                (stop, _) => stop.is_goal(),
            };
            let last = from.map(|_| self.next.clone());
            let trace = self.trace(from.unwrap_or(0), last.as_deref(), &[arc])?;
            return Ok(Some(if is_goal { Searched::Target(trace) } else { Searched::Cut(trace) }));
        }
        Ok(None)
    }

    fn stop(&mut self, arc: ArcId) -> Result<Option<(StateId, &'p Stop)>, Failure> {
        if self.graph.arc(arc).does != Does::Arrive {
            return Ok(None);
        }
        self.graph.with_action(arc, |space, spot, action, _| match action.kind {
            Kind::Stop(state) => {
                space.threads[spot.thread as usize].thread.state(state).stop.as_ref().map(|stop| (state, stop))
            }
            _ => None,
        })
    }

    /// If the state is a final one that is wanted, or a hang, the arcs by which threads arrive there.
    fn at_goal(&mut self) -> Result<Option<Vec<ArcId>>, Failure> {
        let program = self.graph.space.program;
        if matches!(self.quest, Quest::Goal) && program.hangs && hang::is_hang(&mut self.graph, &self.state)? {
            return Ok(Some(Vec::new()));
        }
        let Goal::Final(condition) = &program.goal else { return Ok(None) };
        finals::find(&mut self.graph, &self.state, condition, |values| match &mut *self.quest {
            Quest::Finals(finals) => {
                finals.insert(values.into_iter().map(Partial::known).collect::<Option<_>>().ok_or(Failure::Guessed)?);
                Ok(false)
            }
            _ => Ok(Partial::eval(&condition.holds, &|reg| values[reg.index()]).truth() != Some(false)),
        })
    }

    /// The way to the state `id`, then to `last`, and then the local steps of `arrivals`.
    fn trace(&mut self, id: u32, last: Option<&[u32]>, arrivals: &[ArcId]) -> Result<Trace, Failure> {
        let path: Vec<Vec<u32>> = self.visited.path(id).into_iter().chain(last).map(<[u32]>::to_vec).collect();
        let mut trace = self.graph.space.begin_trace();
        for pair in path.windows(2) {
            self.state.clone_from(&pair[0]);
            self.all_moves()?;
            let leads_there = |step: &&Move| {
                step.apply(&pair[0], &mut self.next);
                self.next == pair[1]
            };
            let step =
                self.moves.moves.iter().find(leads_there).ok_or(Failure::Unhandled("a path could not be retraced"))?;
            for &(arc, read) in &self.moves.strides[step.strides.clone()] {
                unfold(&mut self.graph, arc, read, &mut trace)?;
            }
        }
        for &arc in arrivals {
            self.graph.with_action(arc, |space, spot, action, _| {
                space.arrive(spot.thread as usize, spot.point, action, &mut trace)
            })?;
        }
        Ok(trace)
    }
}

fn unfold(graph: &mut Graph, arc: ArcId, read: Value, trace: &mut Trace) -> Result<(), Failure> {
    let does = graph.arc(arc).does;
    if let Does::Flush(_) = does {
        trace.steps.push(Step::Flush { thread: ThreadId(graph.node(graph.arc(arc).source).spot.thread) });
        return Ok(());
    }
    graph.with_action(arc, |space, spot, action, forwarded| {
        let loaded = if let Does::Read(_) = does { read } else { forwarded };
        space.unfold(
            spot.thread as usize,
            spot.point,
            Taken { action, loaded, flushes: matches!(does, Does::Write(_)) },
            trace,
        );
    })
}
