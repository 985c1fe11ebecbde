//! Unrolls one thread into a DAG over (state, loop counters).
//!
//! Nodes are expanded in topological order, so every way into a node is known, and with it the
//! registers that are constant there, before the node's own edges are folded.

use super::Plan;
use super::dag::{Dag, Edge, End, Frontier, Node, NodeId, SectionId};
use super::spin::{self, Idle};
use crate::program::error::Diagnostic;
use crate::program::flow::{self, Liveness, Loops};
use crate::program::halt::Halt;
use crate::program::{
    Command, Expr, Label, Program, Purpose, RegId, StateId, Stop, Thread, ThreadId, TransitionId, Word,
};
use std::collections::BTreeMap;

/// What tells two nodes apart. Every edge leads to a greater key.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    /// For each loop around the state, its head's rank and its counter; then the state's rank.
    order: Vec<u32>,
    /// Instructions so far, counted only under `--depth`.
    depth: u32,
    atomic: Atomic,
    idle: Idle,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Atomic {
    Outside,
    Entering,
    Inside(SectionId),
}

/// The live registers whose value is the same on every path, sorted.
type Constants = Vec<(RegId, Word)>;

struct Pending {
    node: NodeId,
    state: StateId,
    constants: Constants,
}

struct Unroller<'a> {
    plan: &'a Plan<'a>,
    thread: &'a Thread,
    goal: Option<StateId>,
    loops: Loops,
    live: Liveness,
    useful: Vec<bool>,
    can_end_idle: Vec<Idle>,
    pending: BTreeMap<Key, Pending>,
    nodes: Vec<Node>,
    edges: Vec<Edge>,
}

/// `room` is the most edges that the DAG may have.
pub fn unroll(program: &Program, id: ThreadId, plan: &Plan, room: usize) -> Result<Dag, Halt> {
    let thread = program.thread(id);
    let loops = Loops::new(thread, plan.limits.nesting).map_err(|_| {
        Diagnostic::new(&program.files[0].name, format!("loops of thread {}: {}", thread.name, plan.limits.too_deep()))
    })?;
    let live = Liveness::of_thread(program, id);
    let size = thread.states.len();
    let (goal, useful, can_end_idle) = match plan.purpose {
        Purpose::Reachability => {
            (flow::goal_state(program, id), flow::useful_states(program, id), spin::can_end_idle(thread, &loops, &live))
        }
        Purpose::Robustness => (None, vec![true; size], vec![Idle::default(); size]),
    };
    let (pending, nodes, edges) = Default::default();
    let mut unroller = Unroller { plan, thread, goal, loops, live, useful, can_end_idle, pending, nodes, edges };
    unroller.start();
    let outgoing = thread.outgoing();
    while let Some((key, here)) = unroller.pending.pop_first() {
        plan.stop.poll()?;
        if unroller.edges.len() > room {
            return Err(Halt::GaveUp(plan.limits.too_large()));
        }
        unroller.close(&here);
        for &transition in &outgoing[here.state.index()] {
            unroller.follow(&key, &here, transition);
        }
    }
    let observed = flow::observed_registers(program, id);
    let fresh = super::wide::take_apart(&mut unroller.nodes, &mut unroller.edges, RegId::new(thread.registers.len()));
    Ok(Dag::new(&unroller.nodes, unroller.edges, fresh, observed))
}

impl Unroller<'_> {
    fn start(&mut self) {
        let state = self.thread.initial;
        let around = self.loops.around(state);
        let idle = if around.is_empty() { Idle::default() } else { Idle::default().with(0) };
        let order = self.order(state, &around, &vec![0; around.len()]);
        let key = Key { order, depth: 0, atomic: Atomic::Outside, idle: idle.and(self.can_end_idle[state.index()]) };
        let constants = self.live.at(state.index()).iter().map(|&reg| (reg, 0)).collect();
        self.arrive(key, state, constants);
    }

    fn order(&self, state: StateId, around: &[flow::LoopId], rounds: &[u32]) -> Vec<u32> {
        let outer = around.iter().zip(rounds).flat_map(|(&id, &count)| [self.loops.rank(self.loops.head(id)), count]);
        outer.chain([self.loops.rank(state)]).collect()
    }

    fn arrive(&mut self, key: Key, state: StateId, constants: Constants) -> NodeId {
        if let Some(pending) = self.pending.get_mut(&key) {
            pending.constants.retain(|constant| constants.binary_search(constant).is_ok());
            return pending.node;
        }
        let node = NodeId::new(self.nodes.len());
        let section = match key.atomic {
            Atomic::Outside => None,
            Atomic::Entering => Some(SectionId(node)),
            Atomic::Inside(section) => Some(section),
        };
        self.nodes.push(Node { section, ..Node::default() });
        self.pending.insert(key, Pending { node, state, constants });
        node
    }

    /// Leads a goal or a cut into a fresh node with no way out.
    fn close(&mut self, here: &Pending) {
        let end = match (&self.thread.state(here.state).stop, self.plan.purpose) {
            (Some(Stop::Abandoned), _) => return,
            (Some(Stop::Cut(_) | Stop::Exhausted(_)), _) | (Some(Stop::Unsupported(_)), Purpose::Robustness) => {
                End::Bound(Frontier::Cut(here.state))
            }
            (Some(_), Purpose::Reachability) => End::Goal,
            _ if self.goal == Some(here.state) => End::Goal,
            _ => return,
        };
        self.end(here.node, Command::Noop, end);
    }

    fn end(&mut self, from: NodeId, command: Command, end: End) {
        self.nodes.push(Node { section: self.nodes[from.index()].section, end: Some(end), is_within: false });
        self.edges.push(Edge::new(from, NodeId::new(self.nodes.len() - 1), command, None));
    }

    fn follow(&mut self, key: &Key, here: &Pending, id: TransitionId) {
        let transition = self.thread.transition(id);
        let to = transition.to;
        let atomic = match (&transition.command, self.nodes[here.node.index()].section) {
            (Command::Lock, Some(_)) | (Command::Unlock, None) => return,
            (Command::Lock, None) => Atomic::Entering,
            (Command::Unlock, Some(_)) | (_, None) => Atomic::Outside,
            (_, Some(section)) => Atomic::Inside(section),
        };
        let Some(command) = self.fold(&transition.command, here, to).filter(|_| self.useful[to.index()]) else {
            return;
        };

        let mut rounds: Vec<u32> = key.order.iter().skip(1).step_by(2).copied().collect();
        let step = self.loops.advance(here.state, to, &mut rounds);
        let mut idle = key.idle.after(&transition.command, &step.around[..step.stays_in], &self.loops, &self.live);
        // Inside a section, a round may let other threads in and so is never idle.
        if step.at_head && atomic == Atomic::Outside {
            if step.goes_round && idle.has(rounds.len() - 1) {
                return;
            }
            idle = idle.with(rounds.len() - 1);
        } else if step.goes_round {
            idle = idle.and((0..rounds.len() - 1).fold(Idle::default(), Idle::with));
        }

        let counted_depth = self.plan.depth.filter(|_| transition.label != Label::Proposed);
        let frontier = match counted_depth {
            Some(depth) if key.depth >= depth => Some(Frontier::Depth),
            _ => (step.goes_round && rounds[rounds.len() - 1] > self.plan.bound).then_some(Frontier::Loop(to)),
        };
        if let Some(frontier) = frontier {
            let guard = if matches!(command, Command::Assume(_)) { command } else { Command::Noop };
            return self.end(here.node, guard, End::Bound(frontier));
        }
        let order = self.order(to, &step.around, &rounds);
        let depth = key.depth + u32::from(counted_depth.is_some());
        let key = Key { order, depth, atomic, idle: idle.and(self.can_end_idle[to.index()]) };
        let node = self.arrive(key, to, self.constants_after(&command, here, to));
        self.edges.push(Edge::new(here.node, node, command, Some(id)));
    }

    /// The command with its constants filled in, or `None` if it can never be taken.
    fn fold(&self, command: &Command, here: &Pending, to: StateId) -> Option<Command> {
        let kept_load = command.is_load() && self.plan.purpose == Purpose::Robustness;
        if self.live.is_wasted(command, to.index()) && !kept_load {
            return Some(Command::Noop);
        }
        let known = |reg| {
            let index = here.constants.binary_search_by_key(&reg, |constant| constant.0).ok()?;
            Some(Expr::Const(here.constants[index].1))
        };
        match command.map_exprs(|expr| expr.substitute(&known)) {
            Command::Assume(Expr::Const(0)) => None,
            Command::Assume(Expr::Const(_)) => Some(Command::Noop),
            folded => Some(folded),
        }
    }

    fn constants_after(&self, command: &Command, here: &Pending, to: StateId) -> Constants {
        let kept = |&(reg, _): &(RegId, Word)| command.target() != Some(reg) && self.live.contains(to.index(), reg);
        let mut constants: Constants = here.constants.iter().copied().filter(kept).collect();
        if let Command::Assign { reg, value: Expr::Const(word) } = *command {
            constants.insert(constants.partition_point(|constant| constant.0 < reg), (reg, word));
        }
        constants
    }
}
