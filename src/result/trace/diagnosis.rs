//! What went wrong at the end of a computation.

use super::Execution;
use crate::program::semantics::{Effect, Hangs, MemoryModel, Step};
use crate::program::{FaultKind, Label, Position, Stop, Thread, ThreadId};

pub struct Failure<'a> {
    pub thread: &'a Thread,
    pub kind: FaultKind,
    pub text: String,
    pub position: Position,
}

/// A thread in a hang.
pub struct Stuck<'a> {
    pub thread: &'a Thread,
    pub position: Position,
    /// The library function that it waits in.
    pub call: Option<&'a str>,
    /// What it last read, and would read for ever: `ready = 0`.
    pub read: Option<String>,
}

impl Execution {
    /// For a hang, it is that of the first stuck thread that does not merely wait for another to end.
    pub fn failure(&self) -> Option<Failure<'_>> {
        if let Some((thread, state)) = self.end.failed(&self.program) {
            let (thread, state) = (self.program.thread(thread), self.program.thread(thread).state(state));
            let Some(Stop::Error(fault)) = &state.stop else { return None };
            return Some(Failure { thread, kind: fault.kind, text: fault.text.clone(), position: state.position });
        }
        let stuck =
            self.stuck().into_iter().min_by_key(|stuck| stuck.call.is_some_and(|call| call.ends_with("join")))?;
        Some(Failure {
            thread: stuck.thread,
            kind: FaultKind::Hang,
            text: format!("hang: it {}", stuck.doing()),
            position: stuck.position,
        })
    }

    /// None, unless the computation ends in a hang.
    pub fn stuck(&self) -> Vec<Stuck<'_>> {
        if !self.program.hangs || self.end.at_stated_goal(&self.program) {
            return Vec::new();
        }
        let hangs = Hangs::new(&self.program);
        hangs.stuck(&self.end).into_iter().map(|id| self.explain(&hangs, id)).collect()
    }

    fn explain(&self, hangs: &Hangs, id: ThreadId) -> Stuck<'_> {
        let thread = self.program.thread(id);
        let mut stuck =
            Stuck { thread, position: thread.state(self.end.threads[id.index()].at).position, call: None, read: None };
        let is_own_load = |&index: &usize| {
            self.trace.steps[index].thread() == id && matches!(self.effects[index], Effect::Load { .. })
        };
        let mut last = (0..self.effects.len()).rfind(is_own_load).map(|index| self.effects[index]);
        // It is shown at its last load, or with none, as far on as it gets.
        let mut is_reading = false;
        for (mut machine, step) in hangs.alone(&self.end, id).unwrap_or_default() {
            let Step::Run { transition, .. } = step else { continue };
            let transition = thread.transition(transition);
            if let Ok(load @ Effect::Load { address, .. }) = machine.step(&self.program, MemoryModel::Tso, step)
                && !self.program.life_cells.contains_key(&address)
            {
                (last, stuck.position, is_reading) = (Some(load), transition.position, true);
            } else if !is_reading && transition.position.line != 0 {
                stuck.position = transition.position;
            }
        }
        // A library call is shown by one step, at the line of the call.
        let called = thread.transitions.iter().filter(|t| t.position == stuck.position && t.position.line != 0);
        stuck.call = called.filter_map(|t| if let Label::Text(call) = &t.label { Some(&**call) } else { None }).next();
        // A set of sleepers means nothing to the user. What the program read before it went to sleep does.
        if stuck.call.is_some_and(|call| ["cond", "cnd_", "futex", "barrier"].iter().any(|kind| call.contains(kind))) {
            let is_shown = |index: &usize| is_own_load(index) && self.transition(*index).1.label != Label::Hidden;
            last = (0..self.effects.len()).rfind(is_shown).map(|index| self.effects[index]);
        }
        if let Some(Effect::Load { address, value, .. }) = last {
            stuck.read = Some(self.assignment(address, value));
        }
        stuck
    }

    /// For a failure that concerns an object's life, the steps at which that began and ended.
    pub fn life(&self) -> Option<[Option<usize>; 2]> {
        let (thread, _) = self.end.failed(&self.program)?;
        self.failure().filter(|failure| matches!(failure.kind, FaultKind::UseAfterFree | FaultKind::BadFree))?;
        let is_load = |&index: &usize| {
            self.trace.steps[index].thread() == thread && matches!(self.effects[index], Effect::Load { .. })
        };
        let cell = self.cells((0..self.effects.len()).rfind(is_load)?);
        let last = |before: usize, is_wanted: fn(&Label) -> bool| {
            let is_store =
                |&index: &usize| matches!(self.effects[index], Effect::Store { .. }) && self.cells(index) == cell;
            (0..before).filter(is_store).rfind(|&index| is_wanted(&self.transition(index).1.label))
        };
        let died = last(self.effects.len(), |label| matches!(label, Label::Died(_)));
        Some([last(died.unwrap_or(self.effects.len()), |label| matches!(label, Label::Born(_))), died])
    }

    /// The functions that a line runs in, innermost first, each with its place.
    pub fn stack(&self, position: Position) -> Vec<(&str, Position)> {
        let callers = std::iter::successors(Some(position), |&position| Some(self.program.frame(position)?.called_at));
        callers.map_while(|position| Some((&*self.program.frame(position)?.function, position))).collect()
    }
}

impl Stuck<'_> {
    pub fn doing(&self) -> String {
        self.call.map_or("waits for ever".into(), |call| format!("waits for ever in {call}"))
    }
}
