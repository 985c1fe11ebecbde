//! One thread on its own: its control points, and the visible actions that each offers.
//!
//! A point is a state and the values of the registers that are live there. Local steps are merged
//! into the action that follows them, and each point's actions are worked out once.

use super::Failure;
use super::intern::Interner;
use crate::program::Purpose;
use crate::program::flow::{self, Liveness};
use crate::program::halt::StopFlag;
use crate::program::semantics::Step;
use crate::program::{Command, Expr, Program, RegId, StateId, Stop, Thread, ThreadId, TransitionId, Word};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// How many forced local steps are taken at once. The limit only matters in a loop of them.
const FORCED_STEPS: usize = 64;

pub type Point = u32;

#[derive(Clone, Debug)]
pub enum Kind {
    /// `is_used` is false where the register is dead.
    Load {
        address: Word,
        is_used: bool,
    },
    Store {
        address: Word,
        value: Word,
    },
    Fence,
    Lock,
    Unlock,
    /// The thread is at its final state. The values are those of its observed registers.
    Final(Box<[Word]>),
    Error,
    Cut,
}

pub struct Action {
    pub kind: Kind,
    /// The local steps that lead up to it.
    route: Box<[(TransitionId, Word)]>,
    /// Where they end.
    source: Point,
    /// `None` for the kinds that are no step.
    transition: Option<TransitionId>,
    /// Where it leads, unless that depends on a loaded value.
    next: Option<Point>,
}

pub struct Points<'p> {
    id: ThreadId,
    thread: &'p Thread,
    stop: &'p StopFlag,
    purpose: Purpose,
    outgoing: Vec<Vec<TransitionId>>,
    live: Liveness,
    goal: Option<StateId>,
    observed: Vec<RegId>,
    /// The state, then the live registers.
    points: Interner<Word>,
    actions: Vec<Option<Rc<[Action]>>>,
    after_load: FxHashMap<(Point, TransitionId, Word), Point>,
    route_steps: usize,
    /// The bytes that the local steps from one point may take. A local loop may have no end.
    room: usize,
}

impl<'p> Points<'p> {
    pub fn new(program: &'p Program, id: ThreadId, purpose: Purpose, room: usize, stop: &'p StopFlag) -> Points<'p> {
        let thread = program.thread(id);
        let mut outgoing = thread.outgoing();
        let mut goal = None;
        if purpose == Purpose::Reachability {
            let useful = flow::useful_states(program, id);
            outgoing.iter_mut().for_each(|ids| ids.retain(|&id| useful[thread.transition(id).to.index()]));
            goal = flow::goal_state(program, id);
        }
        let (live, observed) = (Liveness::of_thread(program, id), flow::observed_registers(program, id));
        let (points, actions, after_load) = Default::default();
        Points {
            id,
            thread,
            stop,
            purpose,
            outgoing,
            live,
            goal,
            observed,
            points,
            actions,
            after_load,
            route_steps: 0,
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
        self.points.bytes() + 96 * self.actions.len() + 32 * self.after_load.len() + 16 * self.route_steps
    }

    /// The first point. `steps` gets the local steps that lead to it.
    pub fn start(&mut self, steps: &mut Vec<Step>) -> Point {
        let mut point = vec![0; 1 + self.live.at(self.thread.initial.index()).len()];
        point[0] = Word::from(self.thread.initial.0);
        self.settle(point, steps)
    }

    fn eval(&self, point: &[Word], expr: &Expr) -> Word {
        expr.eval(&|reg| self.register(point, reg))
    }

    fn register(&self, point: &[Word], reg: RegId) -> Word {
        self.live.at(point[0] as usize).binary_search(&reg).map_or(0, |index| point[1 + index])
    }

    /// The point after a transition, whose target register gets `value` unless it is assigned to.
    fn moved(&self, point: &[Word], id: TransitionId, mut value: Word) -> Vec<Word> {
        let transition = self.thread.transition(id);
        if let Command::Assign { value: expr, .. } = &transition.command {
            value = self.eval(point, expr);
        }
        let held =
            |&reg: &RegId| if transition.command.target() == Some(reg) { value } else { self.register(point, reg) };
        std::iter::once(Word::from(transition.to.0))
            .chain(self.live.at(transition.to.index()).iter().map(held))
            .collect()
    }

    fn enabled(&self, point: &[Word]) -> impl Iterator<Item = TransitionId> {
        self.outgoing[point[0] as usize].iter().copied().filter(|&id| match &self.thread.transition(id).command {
            Command::Assume(condition) => self.eval(point, condition) != 0,
            _ => true,
        })
    }

    fn is_wasted(&self, id: TransitionId) -> bool {
        let transition = self.thread.transition(id);
        self.live.is_wasted(&transition.command, transition.to.index())
    }

    /// Takes the local steps that leave no choice, so that points which differ only in what a
    /// branch has just used up become one.
    fn settle(&mut self, mut point: Vec<Word>, steps: &mut Vec<Step>) -> Point {
        for _ in 0..FORCED_STEPS {
            let two: Vec<_> = self.enabled(&point).take(2).collect();
            let &[transition] = two.as_slice() else { break };
            let command = &self.thread.transition(transition).command;
            let is_choice = matches!(command, Command::Havoc { .. }) && !self.is_wasted(transition);
            if !command.is_local() || is_choice || self.goal == Some(StateId(point[0] as u32)) {
                break;
            }
            steps.push(Step::Run { thread: self.id, transition, choice: 0 });
            point = self.moved(&point, transition, 0);
        }
        self.points.intern(&point)
    }

    pub fn actions(&mut self, point: Point) -> Result<Rc<[Action]>, Failure> {
        if let Some(Some(known)) = self.actions.get(point as usize) {
            return Ok(known.clone());
        }
        let actions: Rc<[Action]> = self.explore(point)?.into();
        self.actions.resize(self.points.len(), None);
        self.actions[point as usize] = Some(actions.clone());
        Ok(actions)
    }

    /// Follows the local steps from a point, breadth first.
    fn explore(&mut self, start: Point) -> Result<Vec<Action>, Failure> {
        let mut seen = Interner::default();
        seen.intern(self.points.get(start));
        let mut parents = vec![None];
        let mut actions = Vec::new();
        let (mut current, bytes_before) = (0, self.bytes());
        while current < seen.len() {
            self.stop.poll()?;
            if self.bytes() - bytes_before + 2 * seen.bytes() > self.room {
                return Err(Failure::Budget);
            }
            let point = seen.get(current as u32).to_vec();
            let mut found: Vec<_> = self.arrival(&point).map(|kind| (kind, None)).into_iter().collect();
            for id in self.enabled(&point) {
                if let Some(kind) = self.visible(&point, id) {
                    found.push((kind, Some(id)));
                    continue;
                }
                for choice in self.choices(id)? {
                    if seen.intern(&self.moved(&point, id, choice)) as usize == parents.len() {
                        parents.push(Some((current, id, choice)));
                    }
                }
            }
            for (kind, transition) in found {
                let back = std::iter::successors(parents[current], |&(parent, ..)| parents[parent]);
                let mut route: Box<[_]> = back.map(|(_, id, choice)| (id, choice)).collect();
                route.reverse();
                self.route_steps += route.len() + 4;
                let is_fixed = !matches!(kind, Kind::Load { is_used: true, .. });
                let next =
                    transition.filter(|_| is_fixed).map(|id| self.settle(self.moved(&point, id, 0), &mut Vec::new()));
                actions.push(Action { kind, route, source: self.points.intern(&point), transition, next });
            }
            current += 1;
        }
        self.route_steps += seen.len();
        Ok(actions)
    }

    fn choices(&self, id: TransitionId) -> Result<Vec<Word>, Failure> {
        match self.thread.transition(id).command {
            Command::Havoc { ty, .. } if !self.is_wasted(id) => ty
                .few_values()
                .map(Iterator::collect)
                .ok_or(Failure::Unhandled("a nondeterministic value is wider than 8 bits")),
            _ => Ok(vec![0]),
        }
    }

    fn arrival(&self, point: &[Word]) -> Option<Kind> {
        let state = StateId(point[0] as u32);
        match (&self.thread.state(state).stop, self.purpose) {
            (Some(Stop::Abandoned), _) => None,
            (Some(Stop::Cut(_) | Stop::Exhausted(_)), _) | (Some(Stop::Unsupported(_)), Purpose::Robustness) => {
                Some(Kind::Cut)
            }
            (Some(_), Purpose::Reachability) => Some(Kind::Error),
            _ if self.goal == Some(state) => {
                Some(Kind::Final(self.observed.iter().map(|&reg| self.register(point, reg)).collect()))
            }
            _ => None,
        }
    }

    fn visible(&self, point: &[Word], id: TransitionId) -> Option<Kind> {
        Some(match &self.thread.transition(id).command {
            Command::Load { address, .. } => {
                Kind::Load { address: self.eval(point, address), is_used: !self.is_wasted(id) }
            }
            Command::Store { address, value } => {
                Kind::Store { address: self.eval(point, address), value: self.eval(point, value) }
            }
            Command::Fence => Kind::Fence,
            Command::Lock => Kind::Lock,
            Command::Unlock => Kind::Unlock,
            _ => return None,
        })
    }

    /// The point after an action that is a step. `loaded` matters only for a load.
    pub fn after(&mut self, action: &Action, loaded: Word) -> Point {
        let (None, Some(transition)) = (action.next, action.transition) else {
            return action.next.unwrap_or(action.source);
        };
        let key = (action.source, transition, loaded);
        if let Some(&known) = self.after_load.get(&key) {
            return known;
        }
        let next = self.settle(self.moved(self.points.get(action.source), transition, loaded), &mut Vec::new());
        self.after_load.insert(key, next);
        next
    }

    /// The steps of an action up to and with its own transition, and the local steps after it.
    pub fn steps(&mut self, action: &Action, loaded: Word) -> (Vec<Step>, Vec<Step>) {
        let own = action.transition.map(|id| (id, 0));
        let run = |(transition, choice)| Step::Run { thread: self.id, transition, choice };
        let (before, mut after) = (action.route.iter().copied().chain(own).map(run).collect(), Vec::new());
        if let Some(transition) = action.transition {
            self.settle(self.moved(self.points.get(action.source), transition, loaded), &mut after);
        }
        (before, after)
    }
}

impl Action {
    /// The state that a step leads to, before any local step.
    pub fn target(&self, thread: &Thread) -> Option<StateId> {
        self.transition.map(|id| thread.transition(id).to)
    }
}
