//! Strong liveness: a register is live where its value can still affect an address, a stored
//! value, a branch or the goal. A counter that only feeds itself is dead.

use super::{goal_state, observed_registers};
use crate::program::{Command, Program, RegId, Stop, Thread, ThreadId};
use rustc_hash::FxHashSet;

pub struct Liveness(Vec<Vec<RegId>>);

impl Liveness {
    pub fn of_thread(program: &Program, id: ThreadId) -> Liveness {
        let thread = program.thread(id);
        let arcs: Vec<_> = thread.transitions.iter().map(|t| (t.from.index(), &t.command, t.to.index())).collect();
        let at_goal = goal_state(program, id).map(|state| state.index());
        let observed = observed_registers(program, id);
        let roots = at_goal.into_iter().flat_map(|state| observed.iter().map(move |&reg| (state, reg)));
        let mut roots: Vec<_> = roots.collect();
        let live = Liveness::new(thread.states.len(), &arcs, roots.clone());
        let known = roots.len();
        roots.extend(live.held_at_pools(thread));
        if roots.len() == known { live } else { Liveness::new(thread.states.len(), &arcs, roots) }
    }

    /// A thread at an exhausted pool stands for one that goes on with a block. So it keeps what is
    /// live at the last states from which it could have gone on.
    fn held_at_pools(&self, thread: &Thread) -> Vec<(usize, RegId)> {
        let is_pool = |&state: &usize| matches!(thread.states[state].stop, Some(Stop::Exhausted(_)));
        let pools: Vec<usize> = (0..thread.states.len()).filter(is_pool).collect();
        if pools.is_empty() {
            return Vec::new();
        }
        let (outgoing, mut incoming, mut held) = (thread.outgoing(), vec![Vec::new(); thread.states.len()], Vec::new());
        thread.transitions.iter().for_each(|t| incoming[t.to.index()].push(t.from.index()));
        for pool in pools {
            let (mut doomed, mut pending) = (FxHashSet::from_iter([pool]), vec![pool]);
            while let Some(state) = pending.pop() {
                for &before in &incoming[state] {
                    held.extend(self.at(before).iter().map(|&reg| (pool, reg)));
                    let is_doomed =
                        outgoing[before].iter().all(|&id| doomed.contains(&thread.transition(id).to.index()));
                    pending.extend((is_doomed && doomed.insert(before)).then_some(before));
                }
            }
        }
        held
    }

    /// `pending` starts as the registers that are read from outside the graph.
    pub fn new(vertices: usize, arcs: &[(usize, &Command, usize)], mut pending: Vec<(usize, RegId)>) -> Liveness {
        let mut incoming = vec![Vec::new(); vertices];
        for &(from, command, to) in arcs {
            incoming[to].push((from, command));
            if !matches!(command, Command::Assign { .. }) {
                command.for_each_operand(&mut |reg| pending.push((from, reg)));
            }
        }
        let mut live = vec![Vec::new(); vertices];
        let mut seen = FxHashSet::default();
        while let Some((vertex, reg)) = pending.pop() {
            if !seen.insert((vertex as u32, reg)) {
                continue;
            }
            live[vertex].push(reg);
            for &(from, command) in &incoming[vertex] {
                if command.target() == Some(reg) {
                    command.for_each_operand(&mut |operand| pending.push((from, operand)));
                } else {
                    pending.push((from, reg));
                }
            }
        }
        live.iter_mut().for_each(|registers| registers.sort_unstable());
        Liveness(live)
    }

    /// Sorted.
    pub fn at(&self, vertex: usize) -> &[RegId] {
        &self.0[vertex]
    }

    pub fn contains(&self, vertex: usize, reg: RegId) -> bool {
        self.0[vertex].binary_search(&reg).is_ok()
    }

    /// Whether `command` sets a register that nobody needs at `to`.
    pub fn is_wasted(&self, command: &Command, to: usize) -> bool {
        command.target().is_some_and(|reg| !self.contains(to, reg))
    }
}
