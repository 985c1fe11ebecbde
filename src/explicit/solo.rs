//! A program of one thread that never has a choice is simply run. That takes no memory for states,
//! so it gets through far longer computations than a search would.

use super::partial::Partial;
use super::{Failure, Search};
use crate::program::semantics::{LeadIn, Step, Trace};
use crate::program::{
    BinOp, Command, Goal, Label, Pieces, Program, StateId, Stop, Thread, Transition, TransitionId, Word,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// Steps that take as much time as one state of a search.
const STEPS_PER_STATE: usize = 32;
/// A loop that comes back to where it was is left to the search, which sees that. The run is
/// compared with an earlier state, which is taken anew at each doubling of this many steps.
const FIRST_SNAPSHOT: usize = 1024;
/// A trace lists this many of its last instructions, so that it fits in memory and in a file for `replay`.
const LISTED: usize = 100_000;

pub enum Ran {
    /// With the assertions that it came to.
    Ended(FxHashSet<u32>),
    Failed(Trace),
    Cut,
}

#[derive(Clone, PartialEq)]
struct Run {
    at: StateId,
    is_inside: bool,
    registers: Vec<Partial>,
    stored: FxHashMap<Word, Partial>,
}

/// `None` if the program is not of this kind, or does not end within the budget.
pub fn run(program: &Program, search: &Search, budget: usize) -> Result<Option<Ran>, Failure> {
    if program.threads.len() != 1 || program.hangs || !matches!(program.goal, Goal::Error) {
        return Ok(None);
    }
    let thread = program.thread(LeadIn::THREAD);
    let (outgoing, registers) = (thread.outgoing(), vec![Partial::exactly(0); thread.registers.len()]);
    let mut run = Run { at: thread.initial, is_inside: false, registers, stored: FxHashMap::default() };
    let (mut snapshot, mut latest, mut assertions) = (None, VecDeque::new(), FxHashSet::default());
    for step in 1..budget.saturating_mul(STEPS_PER_STATE) {
        match &thread.state(run.at).stop {
            Some(stop) if stop.is_goal() => return Ok(Some(Ran::Failed(trace(thread, step - 1, &latest)))),
            Some(Stop::Cut(_)) => return Ok(Some(Ran::Cut)),
            Some(Stop::Exhausted(_)) => break,
            _ => {}
        }
        let mut open = outgoing[run.at.index()]
            .iter()
            .filter(|&&next| run.may_take(&thread.transition(next).command) != Some(false));
        let Some(&transition) = open.next() else { return Ok(Some(Ran::Ended(assertions))) };
        let taken = thread.transition(transition);
        if open.next().is_some() || run.take(program, taken).is_none() || snapshot.as_ref() == Some(&run) {
            break;
        }
        if let Label::Assertion(index) = taken.label {
            assertions.insert(index);
        }
        if latest.len() == LISTED {
            latest.pop_front();
        }
        latest.push_back(transition);
        if step.is_multiple_of(FIRST_SNAPSHOT) {
            search.stop.poll()?;
            search.effort.add((FIRST_SNAPSHOT / STEPS_PER_STATE) as u64);
            snapshot = if step.is_power_of_two() { Some(run.clone()) } else { snapshot };
        }
    }
    Ok(None)
}

fn trace(code: &Thread, length: usize, latest: &VecDeque<TransitionId>) -> Trace {
    let (thread, mut trace) = (LeadIn::THREAD, Trace { lead_in: length - latest.len(), ..Trace::default() });
    for &transition in latest {
        trace.steps.push(Step::Run { thread, transition, choice: 0 });
        trace.steps.extend(code.transition(transition).command.is_store().then_some(Step::Flush { thread }));
    }
    trace
}

impl Run {
    fn eval(&self, expr: &crate::program::Expr) -> Partial {
        Partial::eval(expr, &|reg| self.registers[reg.index()])
    }

    fn may_take(&self, command: &Command) -> Option<bool> {
        match command {
            Command::Assume(condition) => self.eval(condition).truth(),
            Command::Lock => Some(!self.is_inside),
            Command::Unlock => Some(self.is_inside),
            _ => Some(true),
        }
    }

    fn cell(&self, program: &Program, address: Word) -> Partial {
        let first = || {
            program.initial_value(address).map_or_else(|| Partial::any(program.memory[&address].ty), Partial::exactly)
        };
        self.stored.get(&address).copied().unwrap_or_else(first)
    }

    fn wide(&self, program: &Program, address: Word, pieces: &Pieces) -> Partial {
        pieces.iter().fold(Partial::exactly(0), |whole, piece| {
            let part = self.cell(program, address.wrapping_add(piece.offset));
            Partial::binary(BinOp::BitOr, whole, part.moved(|word| piece.placed(word)))
        })
    }

    /// `None` where the step depends on an unknown.
    fn take(&mut self, program: &Program, transition: &Transition) -> Option<()> {
        self.may_take(&transition.command)?;
        match &transition.command {
            Command::Load { reg, address } => {
                self.registers[reg.index()] = self.cell(program, self.eval(address).known()?)
            }
            Command::WideLoad { reg, address, pieces } => {
                self.registers[reg.index()] = self.wide(program, self.eval(address).known()?, pieces);
            }
            Command::Store { address, value } => _ = self.stored.insert(self.eval(address).known()?, self.eval(value)),
            Command::WideStore { address, value, pieces } => {
                let (address, whole) = (self.eval(address).known()?, self.eval(value));
                self.stored.extend(
                    pieces
                        .iter()
                        .map(|piece| (address.wrapping_add(piece.offset), whole.moved(|word| piece.part(word)))),
                );
            }
            Command::Assign { reg, value } => self.registers[reg.index()] = self.eval(value),
            Command::Havoc { reg, ty } => self.registers[reg.index()] = Partial::any(*ty),
            Command::Lock | Command::Unlock => self.is_inside = !self.is_inside,
            Command::Assume(_) | Command::Fence | Command::Noop => {}
        }
        self.at = transition.to;
        Some(())
    }
}
