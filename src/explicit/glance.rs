//! A short search in which no loop goes round. It proves nothing.
//!
//! A loop without a fence fills a buffer in so many ways that the full search is slow to get deep,
//! and most bugs show in the first round.

use super::reach::Quest;
use super::space::Space;
use super::{Failure, refine};
use crate::program::flow::Loops;
use crate::program::semantics::{MemoryModel, Trace};
use crate::program::{Program, Purpose, State, StateId};

/// The most that it visits. A program with more states of its own is not tried.
const STATES: usize = 1000;

/// A computation to the goal, which has been replayed. It leaves the budget whole, so that it never costs a proof.
pub fn search(space: &Space) -> Result<Option<Trace>, Failure> {
    let (program, share) = (space.program, STATES.min(space.budget / 8));
    let is_worth_it = program.size() <= STATES && !program.hangs;
    let Some(straight) = is_worth_it.then(|| first_rounds(program)).flatten() else { return Ok(None) };
    let mut own = Space::new(&straight, Purpose::Reachability, space.memory.unknowns, share, space.search);
    let answer = refine::search(&mut own, MemoryModel::Tso, &mut Quest::Goal);
    match answer {
        Ok(Ok(trace)) if refine::reaches_goal(program, &trace) => Ok(Some(trace)),
        Err(halt @ Failure::Halt(_)) => Err(halt),
        _ => Ok(None),
    }
}

/// `None` if there is no loop. The transitions that go round one start where no thread comes, so
/// that all others keep their numbers.
fn first_rounds(program: &Program) -> Option<Program> {
    let mut straight = None;
    for (index, thread) in program.threads.iter().enumerate() {
        let (loops, nowhere) = (Loops::new(thread, STATES).ok()?, StateId::new(thread.states.len()));
        if loops.ids().next().is_none() {
            continue;
        }
        let thread = &mut straight.get_or_insert_with(|| program.clone()).threads[index];
        thread.states.push(State::default());
        thread
            .transitions
            .iter_mut()
            .filter(|it| loops.rank(it.to) <= loops.rank(it.from))
            .for_each(|it| it.from = nowhere);
    }
    straight
}
