//! One thread's part of the formula: its path, registers, events and program order.
//!
//! An edge is taken only from a node that the thread is at and only if its condition holds, and at
//! most one edge leaves each node. An atomic section is one instant: its events share a clock, and
//! a thread that enters it goes on to its end.

use super::causes::Past;
use super::order::{Clocks, Order};
use super::reads::Read;
use super::sharing::Windows;
use super::term::Term;
use super::witness::Attack;
use super::{Common, Mode};
use crate::program::flow::Liveness;
use crate::program::halt::Halt;
use crate::program::{Command, Expr, RegId};
use crate::smt::solver::{Clock, Lit, Solver};
use crate::smt::unroll::{Dag, EdgeId, End, NodeId, SectionId};
use crate::smt::values::Registers;
use std::collections::BTreeMap;

/// A load or a store.
pub struct Event {
    pub edge: EdgeId,
    pub is_store: bool,
    pub runs: Lit,
    /// `None` where no other thread can tell when it happens, and in the observer.
    pub clock: Option<Clock>,
    pub address: Term,
    pub value: Term,
    /// Whether the attacker keeps this store in its buffer.
    pub delayed: Lit,
}

/// One version of a thread, encoded.
pub struct Version {
    pub index: usize,
    pub dag: Dag,
    pub windows: Windows,
    /// Its clauses bind only while this is assumed.
    pub active: Lit,
    /// By node.
    pub at: Vec<Lit>,
    /// By edge.
    pub taken: Vec<Lit>,
    /// In the order of their edges, and so in program order.
    pub events: Vec<Event>,
    pub reads: Vec<Read>,
    pub sections: BTreeMap<SectionId, Clock>,
    pub choices: BTreeMap<EdgeId, Term>,
    /// By node, where it has been worked out.
    pub pasts: Vec<Past>,
    /// Added by the first witness query.
    pub attack: Option<Attack>,
}

/// One way to arrive at a node.
#[derive(Clone, Default)]
struct State {
    registers: Registers<Term>,
    order: Order,
    /// That of the access which is under way, if a piece of it has needed one.
    clock: Option<Clock>,
}

impl State {
    fn register(&self, reg: RegId) -> Term {
        self.registers.get(reg).cloned().unwrap_or_else(|| Term::constant(0))
    }

    fn eval(&self, solver: &mut Solver, expr: &Expr) -> Term {
        Term::eval(solver, expr, &|reg| self.register(reg))
    }
}

pub struct Encoder<'a, 'p> {
    pub common: &'a mut Common<'p>,
    pub clocks: &'a mut Clocks,
    pub version: Version,
    /// By node: the edges that enter it.
    pub incoming: Vec<Vec<EdgeId>>,
    live: Liveness,
}

pub fn encode(common: &mut Common, clocks: &mut Clocks, index: usize, dag: Dag) -> Result<Version, Halt> {
    let windows = common.sharing.windows(index, &dag);
    let may_be_extended = common.mode == Mode::Lazy && !windows.is_empty();
    let active = if may_be_extended { common.solver.fresh("active") } else { Lit::TRUE };
    common.solver.set_guard(&[active]);
    clocks.release();
    let (at, taken) = (vec![Lit::FALSE; dag.nodes.len()], vec![Lit::FALSE; dag.edges.len()]);
    let (live, incoming) = (dag.liveness(), vec![Vec::new(); dag.nodes.len()]);
    let (events, reads, sections, choices) = Default::default();
    let version = Version {
        index,
        dag,
        windows,
        active,
        at,
        taken,
        events,
        reads,
        sections,
        choices,
        pasts: Vec::new(),
        attack: None,
    };
    let mut encoder = Encoder { common, clocks, version, incoming, live };
    encoder.paths()?;
    Ok(encoder.version)
}

impl Encoder<'_, '_> {
    pub fn is_observer(&self) -> bool {
        self.version.index == self.common.must_end.len()
    }

    fn paths(&mut self) -> Result<(), Halt> {
        let mut ways: Vec<Vec<(Lit, State)>> = vec![Vec::new(); self.version.dag.nodes.len()];
        let mut start = State::default();
        if self.is_observer() {
            self.common.observed.iter().for_each(|seen| start.registers.set(seen.slot, seen.value.clone()));
        }
        ways[0].push((if self.is_observer() { self.common.goal } else { Lit::TRUE }, start));
        for node in self.version.dag.node_ids() {
            self.common.stop.poll()?;
            let Some(state) = self.arrive(node, std::mem::take(&mut ways[node.index()])) else { continue };
            let edges = self.branch(node, &state);
            for (&id, mut after) in edges.iter().zip(std::iter::repeat_n(state, edges.len())) {
                self.take(id, &mut after);
                let to = self.version.dag.edge(id).to.index();
                after.registers.keep_live(&self.live, to);
                ways[to].push((self.version.taken[id.index()], after));
                self.incoming[to].push(id);
            }
        }
        let ends: Vec<Lit> = self.version.dag.ends().map(|(node, _)| self.version.at[node.index()]).collect();
        self.common.solver.implies(&[self.common.ended[self.version.index]], &ends);
        Ok(())
    }

    fn arrive(&mut self, node: NodeId, mut ways: Vec<(Lit, State)>) -> Option<State> {
        let solver = &mut self.common.solver;
        let at = solver.or(&ways.iter().map(|way| way.0).collect::<Vec<_>>());
        self.version.at[node.index()] = at;
        if ways.len() <= 1 {
            return ways.pop().map(|way| way.1);
        }
        let registers = Registers::merged(ways.iter().map(|way| &way.1.registers), |reg| {
            Term::select(solver, &ways.iter().map(|(taken, way)| (*taken, way.register(reg))).collect::<Vec<_>>())
        });
        Some(State {
            registers,
            order: Order::merged(solver, self.clocks, ways.iter().map(|way| &way.1.order)),
            clock: None,
        })
    }

    /// Decides the literals of the edges that leave `node`, and returns those that can be taken.
    fn branch(&mut self, node: NodeId, state: &State) -> Vec<EdgeId> {
        let at = self.version.at[node.index()];
        if self.version.dag.node(node).end.is_some() {
            self.finish(node, state);
            return Vec::new();
        }
        let may_stop = self.may_stop(node);
        let (dag, solver) = (&self.version.dag, &mut self.common.solver);
        let mut enabled: Vec<(EdgeId, Lit)> = Vec::new();
        for id in dag.outgoing(node) {
            enabled.push(match &dag.edge(id).command {
                Command::Assume(condition) => (id, !state.eval(solver, condition).is(solver, 0)),
                _ => (id, Lit::TRUE),
            });
        }
        enabled.retain(|edge| edge.1 != Lit::FALSE);
        let is_determined = !may_stop && (enabled.len() == 1 || (enabled.len() == 2 && enabled[0].1 == !enabled[1].1));
        let taken = enabled.iter().map(|&(_, condition)| match is_determined {
            true => solver.and(&[at, condition]),
            false => solver.only_if("take", &[at, condition]),
        });
        let taken: Vec<Lit> = taken.collect();
        if !is_determined {
            solver.at_most_one(&taken);
        }
        if dag.node(node).section.is_some() {
            solver.implies(&[at], &taken);
        }
        enabled.iter().zip(&taken).for_each(|(edge, &lit)| self.version.taken[edge.0.index()] = lit);
        enabled.iter().zip(&taken).filter(|(_, lit)| **lit != Lit::FALSE).map(|(edge, _)| edge.0).collect()
    }

    /// Whether stopping here can matter: before an event, or after the load that ends an attack.
    fn may_stop(&self, node: NodeId) -> bool {
        let (dag, is_lazy) = (&self.version.dag, self.common.mode.has_attacker());
        if self.is_observer()
            || dag.node(node).section.is_some()
            || dag.node(node).is_within
            || (self.common.must_end[self.version.index] && !is_lazy)
        {
            return false;
        }
        let is_event =
            |id| matches!(dag.edge(id).command, Command::Load { .. } | Command::Store { .. } | Command::Lock);
        let ends_attack = |id: &EdgeId| is_lazy && self.version.windows.last[id.index()];
        dag.outgoing(node).any(is_event) || self.incoming[node.index()].iter().any(ends_attack)
    }

    fn finish(&mut self, id: NodeId, state: &State) {
        let (node, at, index) = (self.version.dag.node(id), self.version.at[id.index()], self.version.index);
        let Common { solver, observed, last_clocks, attack, .. } = &mut *self.common;
        for seen in observed.iter().filter(|seen| seen.thread.index() == index && node.end == Some(End::Goal)) {
            state.register(seen.reg).flows_to(solver, &seen.value, &[at]);
        }
        // A section that is never left must be the last thing that happens.
        if let Some(section) = node.section {
            solver.implies(&[at], &[!*attack]);
            for (_, &last) in last_clocks.iter().enumerate().filter(|&(other, _)| other != index) {
                let is_over = solver.earlier(last, self.version.sections[&section]);
                solver.implies(&[at], &[is_over]);
            }
        }
    }

    fn take(&mut self, id: EdgeId, state: &mut State) {
        let edge = self.version.dag.edge(id).clone();
        let taken = self.version.taken[id.index()];
        let solver = &mut self.common.solver;
        match &edge.command {
            Command::Assign { .. } | Command::Havoc { .. } if self.live.is_wasted(&edge.command, edge.to.index()) => {}
            Command::Assign { reg, value } => state.registers.set(*reg, state.eval(solver, value)),
            Command::Havoc { reg, ty } => {
                let choice = Term::any(solver, *ty);
                self.version.choices.insert(id, choice.clone());
                state.registers.set(*reg, choice);
            }
            Command::Assume(_) => {
                if let Some((reg, values)) =
                    edge.narrows.as_ref().filter(|(reg, _)| self.live.contains(edge.to.index(), *reg))
                {
                    state.registers.set(*reg, state.register(*reg).within(solver, values));
                }
            }
            Command::Load { reg, address } => {
                let address = state.eval(solver, address).within(solver, &edge.addresses);
                let clock = self.clock(id, state);
                let value = self.load(id, &address);
                state.registers.set(*reg, value.clone());
                self.version.events.push(Event {
                    edge: id,
                    is_store: false,
                    runs: taken,
                    clock,
                    address,
                    value,
                    delayed: Lit::FALSE,
                });
            }
            Command::Store { address, value } => {
                let address = state.eval(solver, address).within(solver, &edge.addresses);
                let value = state.eval(solver, value);
                let in_window = self.common.mode.has_attacker() && self.version.windows.open[edge.to.index()];
                let delayed = if in_window { solver.only_if("delayed", &[self.common.attack]) } else { Lit::FALSE };
                let clock = self.clock(id, state);
                self.version.events.push(Event {
                    edge: id,
                    is_store: true,
                    runs: taken,
                    clock,
                    address,
                    value,
                    delayed,
                });
            }
            Command::WideLoad { .. } | Command::WideStore { .. } => unreachable!("unrolling takes these apart"),
            Command::Fence => state.order.fence(taken),
            Command::Lock => {
                let clock = self.section_clock(edge.to);
                state.order.fence(taken);
                state.order.settle(&mut self.common.solver, clock);
            }
            Command::Unlock | Command::Noop => {}
        }
    }

    /// The clock of a load or store, put in program order.
    fn clock(&mut self, id: EdgeId, state: &mut State) -> Option<Clock> {
        let edge = self.version.dag.edge(id);
        state.clock.take_if(|_| self.version.dag.starts_access(id));
        if self.is_observer() || self.common.sharing.rivals(self.version.index, edge).is_empty() {
            return None;
        }
        if let Some(section) = self.version.dag.node(edge.from).section {
            return Some(self.version.sections[&section]);
        }
        if state.clock.is_some() {
            return state.clock;
        }
        let is_buffered = self.common.mode == Mode::Tso && edge.command.is_store();
        let clock = self.event_clock();
        if is_buffered {
            state.order.buffer(&mut self.common.solver, clock);
        } else {
            state.order.settle(&mut self.common.solver, clock);
        }
        state.clock = Some(clock);
        Some(clock)
    }

    fn section_clock(&mut self, entry: NodeId) -> Clock {
        let section = self.version.dag.node(entry).section.expect("a lock leads into a section");
        let clock = self.version.sections.get(&section).copied().unwrap_or_else(|| self.event_clock());
        self.version.sections.insert(section, clock);
        clock
    }

    fn event_clock(&mut self) -> Clock {
        let solver = &mut self.common.solver;
        let clock = self.clocks.take(solver);
        if let Some(&last) = self.common.last_clocks.get(self.version.index) {
            let is_before = solver.no_later(clock, last);
            solver.clause(&[is_before]);
        }
        clock
    }
}

impl Version {
    pub fn event_at(&self, edge: EdgeId) -> Option<&Event> {
        self.event_index(edge).map(|index| &self.events[index])
    }

    pub fn event_index(&self, edge: EdgeId) -> Option<usize> {
        self.events.binary_search_by_key(&edge, |event| event.edge).ok()
    }

    /// Whether the graphs show that this thread's event comes after `other`'s, if both run.
    pub fn follows(&self, edge: EdgeId, other: &Version, theirs: EdgeId) -> bool {
        self.pasts
            .get(self.dag.edge(edge).from.index())
            .and_then(|past| past.get(&other.index))
            .is_some_and(|&known| theirs <= known)
    }

    /// Whether this thread's event at `clock` comes before `other`'s. Equal clocks go by thread, so
    /// one atom serves both directions.
    pub fn precedes(&self, solver: &mut Solver, clock: Clock, other: &Version, theirs: Clock) -> Lit {
        if self.index < other.index { solver.no_later(clock, theirs) } else { solver.earlier(clock, theirs) }
    }
}
