//! A hang as a final state, so that the engines can be asked for one as for any goal.
//!
//! Each thread may *park*: where it has ended, and where it may be about to wait for ever. It then
//! raises a flag, which drains its buffer, and never stores again. One that claims to wait looks
//! for all flags, so that memory is now fixed, and goes on in a *probe*: a copy of its loop or atomic
//! section in which a store must find its value there already. It gets to its final state by
//! finding no step enabled, or by coming back to where it parked with the same live registers.
//!
//! A probe follows one run, which shows that the thread "can only go round" only if it never has a
//! choice. At a choice it is cut, so that nothing is proved.

use crate::program::flow::{self, Liveness, LoopId, Loops};
use crate::program::semantics::{Step, Trace};
use crate::program::{
    BinOp, Command, Condition, Expr, Goal, IntType, Label, Observable, Program, RegId, State, StateId, Stop, Thread,
    ThreadId, Transition, TransitionId, Word,
};
use rustc_hash::FxHashMap;

/// The address of the first thread's flag. No front end uses addresses down here.
const FLAGS: Word = Word::MIN + 1;

/// The program whose goal is that `program` hangs. Its threads keep their transitions' numbers.
pub fn watched(program: &Program) -> Program {
    let (mut observed, mut holds, mut threads) = (Vec::new(), Expr::Const(0), Vec::new());
    for id in program.thread_ids() {
        let (thread, waits) = Watcher::thread(program, id);
        let mut observe = |seen| {
            observed.push(seen);
            Expr::Reg(RegId::new(observed.len() - 1))
        };
        let waits = observe(Observable::Register(id, waits));
        let counts = thread.awaited.map_or(Expr::Const(1), |cell| observe(Observable::Memory(cell)));
        holds = Expr::binary(BinOp::Or, holds, Expr::binary(BinOp::And, waits, counts));
        threads.push(thread);
    }
    Program { threads, goal: Goal::Final(Condition { observed, holds }), hangs: false, ..program.clone() }
}

/// A computation of the [`watched`] program, without the parking and the probes.
pub fn unwatched(program: &Program, mut trace: Trace) -> Trace {
    for thread in program.thread_ids() {
        let flag = trace.steps.iter().rposition(|&step| step == Step::Flush { thread });
        flag.into_iter().for_each(|flag| _ = trace.steps.remove(flag));
    }
    trace.steps.retain(|&step| match step {
        Step::Run { thread, transition, .. } => transition.index() < program.thread(thread).transitions.len(),
        Step::Flush { .. } => true,
    });
    trace
}

struct Watcher<'a> {
    original: &'a Thread,
    outgoing: Vec<Vec<TransitionId>>,
    loops: Option<Loops>,
    live: Liveness,
    thread: Thread,
    /// The final state.
    done: StateId,
    scratch: RegId,
}

/// Where a thread parks, and the loop that this is the head of.
#[derive(Clone, Copy)]
struct Home(StateId, Option<LoopId>);

impl Watcher<'_> {
    /// Also returns the register that says where the thread waits, and is 0 if it has ended.
    fn thread(program: &Program, id: ThreadId) -> (Thread, RegId) {
        let (original, mut thread) = (program.thread(id), program.thread(id).clone());
        thread.states.iter_mut().for_each(|state| _ = state.stop.take_if(|stop| stop.cut().is_none()));
        let [waits, scratch] = [(); 2].map(|()| thread.add_register(String::new(), IntType::WORD));
        let [parks, done] = [(); 2].map(|()| thread.add_state(State::default()));
        thread.final_state = Some(done);
        let (outgoing, live) = (original.outgoing(), Liveness::of_thread(program, id));
        let mut watcher =
            Watcher { original, outgoing, loops: Loops::new(original, usize::MAX).ok(), live, thread, done, scratch };
        let raise = Command::Store { address: Expr::Const(FLAGS + Word::from(id.0)), value: Expr::Const(1) };
        let parked = watcher.chain(parks, [Command::Lock, raise, Command::Unlock]);
        watcher.link(parked, done, Command::Assume(Expr::Reg(waits).negated()));
        let mut frozen = watcher.chain(parked, [Command::Assume(Expr::Reg(waits))]);
        for other in program.thread_ids().filter(|&other| other != id) {
            let look = Command::Load { reg: scratch, address: Expr::Const(FLAGS + Word::from(other.0)) };
            frozen = watcher.chain(frozen, [look, Command::Assume(Expr::Reg(scratch))]);
        }
        for state in (0..original.states.len()).map(StateId::new).filter(|&state| original.state(state).stop.is_none())
        {
            let place = Expr::Const(Word::from(state.0) + 1);
            if watcher.has_ended(state) {
                watcher.link(state, parks, Command::Noop);
            } else if let Some(home) = watcher.home(state) {
                watcher.link(state, parks, Command::Assign { reg: waits, value: place.clone() });
                let start = watcher.chain(frozen, [Command::Assume(Expr::binary(BinOp::Eq, Expr::Reg(waits), place))]);
                watcher.probe(home, start);
            }
        }
        (watcher.thread, waits)
    }

    fn link(&mut self, from: StateId, to: StateId, command: Command) {
        // The label keeps it out of the count of `--depth`.
        let (position, label) = (self.thread.state(from).position, Label::Proposed);
        if command != Command::Assume(Expr::Const(0)) {
            self.thread.transitions.push(Transition { from, to, command, position, label });
        }
    }

    fn chain(&mut self, from: StateId, commands: impl IntoIterator<Item = Command>) -> StateId {
        commands.into_iter().fold(from, |from, command| {
            let to = self.thread.add_state(State { position: self.thread.state(from).position, ..State::default() });
            self.link(from, to, command);
            to
        })
    }

    fn has_ended(&self, state: StateId) -> bool {
        self.original.final_state == Some(state) || self.outgoing[state.index()].is_empty()
    }

    /// When each of a state's transitions is enabled.
    fn conditions(&self, state: StateId, is_inside: bool) -> Vec<Expr> {
        let conditions = self.outgoing[state.index()].iter().map(|&id| match &self.original.transition(id).command {
            Command::Assume(condition) => condition.clone(),
            Command::Lock => Expr::Const((!is_inside).into()),
            Command::Unlock => Expr::Const(is_inside.into()),
            _ => Expr::Const(1),
        });
        conditions.collect()
    }

    /// When none is.
    fn blocked(&self, state: StateId, is_inside: bool) -> Option<Expr> {
        let any = self.conditions(state, is_inside).into_iter().reduce(|a, b| Expr::binary(BinOp::Or, a, b))?;
        let is_total = flow::is_two_way(self.original, &self.outgoing[state.index()]);
        Some(any.negated()).filter(|none| !is_total && none.as_const() != Some(0))
    }

    fn around(&self, state: StateId) -> Vec<LoopId> {
        self.loops.as_ref().map_or(Vec::new(), |loops| loops.around(state))
    }

    fn home(&self, state: StateId) -> Option<Home> {
        let heads = self.around(state).pop().filter(|_| self.is_head(state));
        (heads.is_some() || self.blocked(state, false).is_some() || self.opens_a_wait(state))
            .then_some(Home(state, heads))
    }

    /// Whether the state leads into a section that may never end.
    fn opens_a_wait(&self, state: StateId) -> bool {
        let leaving = |state: StateId| self.outgoing[state.index()].iter().map(|&id| self.original.transition(id));
        let mut inside: Vec<StateId> = leaving(state).filter(|t| t.command == Command::Lock).map(|t| t.to).collect();
        let mut next = 0;
        while let Some(&at) = inside.get(next) {
            if self.blocked(at, true).is_some() || self.is_head(at) {
                return true;
            }
            for transition in leaving(at).filter(|t| t.command != Command::Unlock) {
                inside.extend((!inside.contains(&transition.to)).then_some(transition.to));
            }
            next += 1;
        }
        false
    }

    fn is_head(&self, state: StateId) -> bool {
        self.around(state).pop().is_some_and(|id| self.loops.as_ref().is_some_and(|loops| loops.head(id) == state))
    }

    fn probe(&mut self, Home(home, around): Home, mut start: StateId) {
        let mut unchanged = Expr::Const(1);
        for reg in self.changed_in(around, home) {
            let saved = self.thread.add_register(String::new(), IntType::WORD);
            start = self.chain(start, [Command::Assign { reg: saved, value: Expr::Reg(reg) }]);
            unchanged = Expr::binary(BinOp::And, unchanged, Expr::binary(BinOp::Eq, Expr::Reg(saved), Expr::Reg(reg)));
        }
        let mut copies = FxHashMap::default();
        let mut pending = Vec::new();
        let mut copy = |watcher: &mut Self, key: (StateId, bool), pending: &mut Vec<_>| {
            *copies.entry(key).or_insert_with(|| {
                let State { name, position, .. } = watcher.original.state(key.0).clone();
                let copy = watcher.thread.add_state(State { name, position, ..State::default() });
                pending.push((key, copy));
                copy
            })
        };
        let first = copy(self, (home, false), &mut pending);
        self.link(start, first, Command::Noop);
        while let Some(((state, is_inside), here)) = pending.pop() {
            if is_inside && self.is_head(state) {
                self.cut(here, Expr::Const(1), "a loop in an atomic section, while looking for a hang");
                continue;
            }
            for (after, to) in self.steps(state, is_inside, here) {
                let is_kept = to.1 || around.is_some_and(|id| self.around(to.0).contains(&id));
                if !is_kept || self.has_ended(to.0) {
                    continue;
                }
                let is_home = if to == (home, false) { unchanged.clone() } else { Expr::Const(0) };
                self.link(after, self.done, Command::Assume(is_home.clone()));
                let next = copy(self, to, &mut pending);
                self.link(after, next, Command::Assume(is_home.negated()));
            }
        }
    }

    /// The registers that are live at a loop's head and set in it.
    fn changed_in(&self, around: Option<LoopId>, head: StateId) -> Vec<RegId> {
        let targets = self.original.transitions.iter().filter_map(|t| Some((t.from, t.command.target()?)));
        let targets = targets.filter(|&(from, reg)| {
            self.live.contains(head.index(), reg) && around.is_some_and(|id| self.around(from).contains(&id))
        });
        targets.map(|(_, reg)| reg).collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }

    fn cut(&mut self, from: StateId, condition: Expr, what: &str) {
        let end = self.chain(from, [Command::Assume(condition)]);
        self.thread.states[end.index()].stop = Some(Stop::Cut(what.into()));
    }

    /// Copies the transitions of `state` to start `here`. Returns where each ends, and where it leads.
    fn steps(&mut self, state: StateId, is_inside: bool, here: StateId) -> Vec<(StateId, (StateId, bool))> {
        const CHOICE: &str = "a nondeterministic choice, while looking for a hang";
        if let Some(blocked) = self.blocked(state, is_inside) {
            self.link(here, self.done, Command::Assume(blocked));
        }
        let conditions = self.conditions(state, is_inside);
        let is_two_way = flow::is_two_way(self.original, &self.outgoing[state.index()]);
        let mut steps = Vec::new();
        for (index, id) in self.outgoing[state.index()].clone().into_iter().enumerate() {
            let Transition { to, command, .. } = self.original.transition(id);
            let mut from = self.chain(here, [Command::Assume(conditions[index].clone())]);
            let others = conditions.iter().enumerate().filter(|&(other, _)| other != index && !is_two_way);
            if let Some(rival) = others.map(|other| other.1.clone()).reduce(|a, b| Expr::binary(BinOp::Or, a, b)) {
                self.cut(from, rival.clone(), CHOICE);
                from = self.chain(from, [Command::Assume(rival.negated())]);
            }
            if matches!(command, Command::Havoc { .. }) && !self.live.is_wasted(command, to.index()) {
                self.cut(from, Expr::Const(1), CHOICE);
                continue;
            }
            let is_inside = (is_inside || *command == Command::Lock) && *command != Command::Unlock;
            steps.push((self.chain(from, self.on_fixed_memory(command)), (*to, is_inside)));
        }
        steps
    }

    fn on_fixed_memory(&self, command: &Command) -> Vec<Command> {
        let finds = |address: Expr, value: Expr| {
            [
                Command::Load { reg: self.scratch, address },
                Command::Assume(Expr::binary(BinOp::Eq, Expr::Reg(self.scratch), value)),
            ]
        };
        match command {
            Command::Store { address, value } => finds(address.clone(), value.clone()).into(),
            Command::WideStore { address, value, pieces } => {
                pieces.iter().flat_map(|piece| finds(piece.address_of(address), piece.part_of(value))).collect()
            }
            Command::Load { .. } | Command::WideLoad { .. } | Command::Assign { .. } => vec![command.clone()],
            _ => Vec::new(),
        }
    }
}
