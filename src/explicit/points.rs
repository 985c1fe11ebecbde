//! One thread on its own: its control points, and the visible actions that each offers.
//!
//! A point is a state and the values of the registers that are live there. Local steps are merged
//! into the actions around them, and each point's actions are worked out once.

use super::Failure;
use super::intern::Interner;
use super::memory::{Memory, PlaceId, Unknowns, Value, WriteId};
use super::partial::Partial;
use super::reduce::counters;
use crate::program::flow::{self, Liveness};
use crate::program::halt::StopFlag;
use crate::program::semantics::Step;
use crate::program::{
    Command, Expr, Label, Program, Purpose, RegId, StateId, Stop, Thread, ThreadId, TransitionId, Word,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// How many forced local steps are taken at once. The limit only matters in a loop of them.
const FORCED_STEPS: usize = 1024;

pub type Point = u32;

#[derive(Clone, Debug)]
pub enum Kind {
    /// `is_used` is false where the register is dead.
    Load {
        place: PlaceId,
        is_used: bool,
    },
    Store(WriteId),
    Fence,
    Lock,
    Unlock,
    /// A local step that is one of several. Only hangs need these apart, since a thread may choose
    /// its way into one. `is_guess` says that it tests an unknown.
    Choice {
        is_guess: bool,
    },
    /// The goal needs the thread here. The values are those of its observed registers.
    Final(Box<[Partial]>),
    /// Only where hangs are looked for.
    Ended,
    Stop(StateId),
}

/// A local step that was not forced, and the value that it chose.
type Turn = (TransitionId, Partial);

pub struct Action {
    pub kind: Kind,
    /// The turns that lead up to it.
    route: Box<[Turn]>,
    /// Where they end.
    source: Point,
    /// `None` for the kinds that are no step.
    turn: Option<Turn>,
}

pub struct Points<'p> {
    id: ThreadId,
    pub thread: &'p Thread,
    stop: &'p StopFlag,
    hangs: bool,
    unknowns: Unknowns,
    counters: FxHashSet<RegId>,
    outgoing: Vec<Vec<TransitionId>>,
    live: Liveness,
    goal: Option<StateId>,
    observed: Vec<RegId>,
    /// The state, then the live registers.
    points: Interner<u32>,
    actions: Vec<Option<Rc<[Action]>>>,
    after: FxHashMap<(Point, Turn), Point>,
    /// Where the local steps that are being taken have led. A dead register holds anything.
    cursor: (StateId, Vec<Partial>),
    /// Those of the program that a step has come to.
    pub assertions: FxHashSet<u32>,
    /// Whether some branch has tested an unknown.
    pub has_guessed: bool,
    /// Local steps so far, which count as a byte each.
    steps: usize,
    /// The bytes that the local steps from one point may take. A local loop may have no end.
    room: usize,
}

impl<'p> Points<'p> {
    pub fn new(
        program: &'p Program,
        id: ThreadId,
        purpose: Purpose,
        unknowns: Unknowns,
        room: usize,
        stop: &'p StopFlag,
    ) -> Points<'p> {
        let (thread, is_for_goal) = (program.thread(id), purpose == Purpose::Reachability);
        let (mut outgoing, hangs) = (thread.outgoing(), program.hangs && is_for_goal);
        if is_for_goal && !hangs {
            let useful = flow::useful_states(program, id);
            outgoing.iter_mut().for_each(|ids| ids.retain(|&id| useful[thread.transition(id).to.index()]));
        }
        Points {
            id,
            thread,
            stop,
            hangs,
            unknowns,
            counters: if unknowns == Unknowns::Widened { counters::of_thread(program, id) } else { Default::default() },
            outgoing,
            live: Liveness::of_thread(program, id),
            goal: flow::goal_state(program, id).filter(|_| is_for_goal),
            observed: flow::observed_registers(program, id),
            points: Interner::default(),
            actions: Vec::new(),
            after: FxHashMap::default(),
            cursor: (thread.initial, vec![Partial::exactly(0); thread.registers.len()]),
            assertions: FxHashSet::default(),
            has_guessed: false,
            steps: 0,
            room,
        }
    }

    /// Whether the goal needs this thread at its final state.
    pub fn must_end(&self) -> bool {
        self.goal.is_some()
    }

    pub fn observed(&self) -> &[RegId] {
        &self.observed
    }

    pub fn bytes(&self) -> usize {
        self.points.bytes() + 96 * self.actions.len() + 40 * self.after.len() + self.steps
    }

    /// Whether exactly one of two tests holds there.
    pub fn is_two_way(&self, point: Point) -> bool {
        flow::is_two_way(self.thread, &self.outgoing[self.points.get(point)[0] as usize])
    }

    /// What the live registers hold.
    pub fn held(&self, point: Point) -> impl Iterator<Item = Value> {
        self.points.get(point)[1..].iter().map(|&value| Value(value))
    }

    /// The first point. `steps` gets the local steps that lead to it.
    pub fn start(&mut self, memory: &mut Memory, steps: Option<&mut Vec<Step>>) -> Point {
        self.cursor.0 = self.thread.initial;
        self.cursor.1.fill(Partial::exactly(0));
        self.settle(memory, steps)
    }

    fn go_to(&mut self, memory: &Memory, point: Point) {
        let words = self.points.get(point);
        self.cursor.0 = StateId(words[0]);
        for (reg, &value) in self.live.at(words[0] as usize).iter().zip(&words[1..]) {
            self.cursor.1[reg.index()] = memory.partial(Value(value));
        }
    }

    fn eval(&self, expr: &Expr) -> Partial {
        Partial::eval(expr, &|reg| self.cursor.1[reg.index()])
    }

    /// Moves the cursor. The target register gets the turn's value unless it is assigned to.
    fn take(&mut self, (id, value): Turn) {
        let transition = self.thread.transition(id);
        match (&transition.command, transition.command.target()) {
            (Command::Assign { reg, value }, _) if self.counters.contains(reg) => {
                self.cursor.1[reg.index()] = counters::blurred(self.eval(value));
            }
            (Command::Assign { reg, value }, _) => self.cursor.1[reg.index()] = self.eval(value),
            (_, Some(reg)) => self.cursor.1[reg.index()] = value,
            _ => {}
        }
        if let Label::Assertion(index) = transition.label {
            self.assertions.insert(index);
        }
        (self.cursor.0, self.steps) = (transition.to, self.steps + 1);
    }

    /// The transitions that may be taken at the cursor, and whether each is a guess.
    fn enabled(&self) -> impl Iterator<Item = (TransitionId, bool)> {
        self.outgoing[self.cursor.0.index()].iter().filter_map(|&id| match &self.thread.transition(id).command {
            Command::Assume(condition) => {
                self.eval(condition).truth().map_or(Some((id, true)), |holds| holds.then_some((id, false)))
            }
            _ => Some((id, false)),
        })
    }

    fn is_wasted(&self, id: TransitionId) -> bool {
        let transition = self.thread.transition(id);
        self.live.is_wasted(&transition.command, transition.to.index())
    }

    /// The values that a local step may choose, where there are several.
    fn choices(&self, id: TransitionId) -> Option<impl Iterator<Item = Word> + use<>> {
        let transition = self.thread.transition(id);
        let Command::Havoc { ty, .. } = transition.command else { return None };
        let is_listed = !transition.label.is_hidden() || self.unknowns == Unknowns::Enumerated;
        ty.few_values().filter(|_| is_listed && !self.is_wasted(id))
    }

    /// The value of a local step that chooses none.
    fn only_choice(&self, id: TransitionId) -> Partial {
        match self.thread.transition(id).command {
            Command::Havoc { ty, .. } if self.unknowns != Unknowns::Zero => Partial::any(ty),
            _ => Partial::exactly(0),
        }
    }

    fn forced(&self) -> Option<Turn> {
        let mut enabled = self.enabled();
        let (Some((id, false)), None) = (enabled.next(), enabled.next()) else { return None };
        let (transition, is_final) = (self.thread.transition(id), self.thread.final_state == Some(self.cursor.0));
        let is_forced = transition.command.is_local() && !is_final;
        (is_forced && self.choices(id).is_none()).then(|| (id, self.only_choice(id)))
    }

    /// Takes the local steps that leave no choice, so that points which differ only in what a
    /// branch has just used up become one.
    fn settle(&mut self, memory: &mut Memory, mut steps: Option<&mut Vec<Step>>) -> Point {
        for _ in 0..FORCED_STEPS {
            let Some(turn) = self.forced() else { break };
            steps.iter_mut().for_each(|steps| steps.push(self.step(turn)));
            self.take(turn);
        }
        let (state, registers) = &self.cursor;
        let held = self.live.at(state.index()).iter().map(|reg| memory.value(registers[reg.index()]).0);
        self.points.intern(&std::iter::once(state.0).chain(held).collect::<Vec<_>>())
    }

    /// In a trace, an unknown is chosen as 0.
    fn step(&self, (transition, value): Turn) -> Step {
        let chooses = matches!(self.thread.transition(transition).command, Command::Havoc { .. });
        Step::Run { thread: self.id, transition, choice: value.known().filter(|_| chooses).unwrap_or(0) }
    }

    fn turned(&mut self, memory: &mut Memory, point: Point, turn: Turn, steps: Option<&mut Vec<Step>>) -> Point {
        self.go_to(memory, point);
        self.take(turn);
        self.settle(memory, steps)
    }

    pub fn actions(&mut self, memory: &mut Memory, point: Point) -> Result<Rc<[Action]>, Failure> {
        if let Some(Some(known)) = self.actions.get(point as usize) {
            return Ok(known.clone());
        }
        let actions: Rc<[Action]> = self.explore(memory, point)?.into();
        self.actions.resize(self.points.len(), None);
        self.actions[point as usize] = Some(actions.clone());
        Ok(actions)
    }

    /// Follows the local steps from a point, breadth first.
    fn explore(&mut self, memory: &mut Memory, start: Point) -> Result<Vec<Action>, Failure> {
        let mut reached: Vec<(Point, Option<(usize, Turn)>)> = vec![(start, None)];
        let (mut seen, mut actions) = (FxHashSet::default(), Vec::new());
        let (mut current, bytes_before) = (0, self.bytes());
        while let Some(&(source, parent)) = reached.get(current) {
            self.stop.poll()?;
            if self.bytes() - bytes_before > self.room {
                return Err(Failure::Budget);
            }
            for (kind, turn) in self.offers(memory, source)? {
                if let (Kind::Choice { .. }, Some(turn), false) = (&kind, turn, self.hangs) {
                    let next = self.turned(memory, source, turn, None);
                    reached.extend((next != start && seen.insert(next)).then_some((next, Some((current, turn)))));
                    continue;
                }
                let back = std::iter::successors(parent, |&(parent, _)| reached[parent].1);
                let mut route: Box<[Turn]> = back.map(|(_, turn)| turn).collect();
                route.reverse();
                self.steps += size_of_val(&*route);
                actions.push(Action { kind, route, source, turn });
            }
            current += 1;
        }
        Ok(actions)
    }

    /// What can be done at a point with no local step before it.
    fn offers(&mut self, memory: &mut Memory, point: Point) -> Result<Vec<(Kind, Option<Turn>)>, Failure> {
        self.go_to(memory, point);
        let mut offers: Vec<_> = self.arrivals().map(|kind| (kind, None)).collect();
        for (id, is_guess) in self.enabled() {
            let kind = self.kind(memory, id, is_guess)?;
            match self.choices(id) {
                Some(words) => offers.extend(words.map(|word| (kind.clone(), Some((id, Partial::exactly(word)))))),
                None => offers.push((kind, Some((id, self.only_choice(id))))),
            }
        }
        self.has_guessed |= offers.iter().any(|offer| matches!(offer.0, Kind::Choice { is_guess: true }));
        Ok(offers)
    }

    fn arrivals(&self) -> impl Iterator<Item = Kind> {
        let (state, registers) = &self.cursor;
        let stop = self.thread.state(*state).stop.as_ref();
        let has_ended = self.thread.final_state == Some(*state) || self.outgoing[state.index()].is_empty();
        let held = || self.observed.iter().map(|reg| registers[reg.index()]).collect();
        let kinds = [
            stop.filter(|&stop| self.hangs || *stop != Stop::Abandoned).map(|_| Kind::Stop(*state)),
            (self.goal == Some(*state)).then(|| Kind::Final(held())),
            (self.hangs && has_ended && stop.is_none()).then_some(Kind::Ended),
        ];
        kinds.into_iter().flatten()
    }

    fn kind(&self, memory: &mut Memory, id: TransitionId, is_guess: bool) -> Result<Kind, Failure> {
        let command = &self.thread.transition(id).command;
        let mut place = |address: &Expr| match self.eval(address).known() {
            Some(address) => Ok(memory.intern_place(address, command.pieces())),
            None => Err(Failure::Guessed),
        };
        Ok(match command {
            Command::Load { address, .. } | Command::WideLoad { address, .. } => {
                Kind::Load { place: place(address)?, is_used: !self.is_wasted(id) }
            }
            Command::Store { address, value } | Command::WideStore { address, value, .. } => {
                let place = place(address)?;
                Kind::Store(memory.intern_write(place, self.eval(value)))
            }
            Command::Fence => Kind::Fence,
            Command::Lock => Kind::Lock,
            Command::Unlock => Kind::Unlock,
            _ => Kind::Choice { is_guess },
        })
    }

    /// The point after an action. `loaded` matters only for a load that is used.
    pub fn after(&mut self, memory: &mut Memory, action: &Action, loaded: Value) -> Point {
        let Some(turn) = action.own_turn(memory, loaded) else { return action.source };
        if let Some(&known) = self.after.get(&(action.source, turn)) {
            return known;
        }
        let next = self.turned(memory, action.source, turn, None);
        self.after.insert((action.source, turn), next);
        next
    }

    /// Adds the steps of an action at `point`. `flushes` says that it is a store that goes straight
    /// to memory.
    pub fn unfold(&mut self, memory: &mut Memory, mut point: Point, taken: Taken, steps: &mut Vec<Step>) {
        for &turn in &taken.action.route {
            steps.push(self.step(turn));
            point = self.turned(memory, point, turn, Some(steps));
        }
        if let Some(turn) = taken.action.own_turn(memory, taken.loaded) {
            steps.push(self.step(turn));
            steps.extend(taken.flushes.then_some(Step::Flush { thread: self.id }));
            self.turned(memory, point, turn, Some(steps));
        }
    }
}

#[derive(Clone, Copy)]
pub struct Taken<'a> {
    pub action: &'a Action,
    pub loaded: Value,
    pub flushes: bool,
}

impl Action {
    pub fn transition(&self) -> Option<TransitionId> {
        self.turn.map(|turn| turn.0)
    }

    fn own_turn(&self, memory: &Memory, loaded: Value) -> Option<Turn> {
        let is_used = matches!(self.kind, Kind::Load { is_used: true, .. });
        self.turn.map(|(id, chosen)| (id, if is_used { memory.partial(loaded) } else { chosen }))
    }
}

/// Whether [`Unknowns::Enumerated`] would make a difference.
pub fn has_small_unknowns(program: &Program) -> bool {
    let mut transitions = program.threads.iter().flat_map(|thread| &thread.transitions);
    transitions
        .any(|t| t.label.is_hidden() && matches!(t.command, Command::Havoc { ty, .. } if ty.few_values().is_some()))
}
