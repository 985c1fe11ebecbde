//! Computations that the reference semantics has replayed, and what can be read off them.

mod diagnosis;
mod graph;
mod names;
mod tidy;

pub use diagnosis::Failure;
pub use graph::{Arrow, Graph, Relation};
pub use names::{Described, Kind, pointee};

use crate::program::halt::Halt;
use crate::program::semantics::{self, Effect, Machine, MemoryModel, Step, Trace};
use crate::program::{Goal, Piece, Program, Thread, ThreadId, Transition, TransitionId, Word};
use crate::result::Found;
use std::collections::VecDeque;
use std::sync::Arc;

/// The only form in which a trace reaches a report.
pub struct Execution {
    pub program: Arc<Program>,
    pub trace: Trace,
    /// The state before the first listed step.
    pub start: Machine,
    pub effects: Vec<Effect>,
    pub end: Machine,
    /// By step: for a flush, the step that made the store; for a load, the oldest store that it
    /// leaves waiting in the buffer.
    pub store_of: Vec<Option<usize>>,
}

impl Execution {
    pub fn replay(program: Arc<Program>, model: MemoryModel, trace: Trace) -> Result<Execution, String> {
        let semantics::Replayed { start, effects, end } = semantics::replay(&program, model, &trace)?;
        let mut buffers = vec![VecDeque::new(); program.threads.len()];
        let store_of = trace.steps.iter().zip(&effects).enumerate().map(|(index, (step, effect))| {
            let buffer = &mut buffers[step.thread().index()];
            match effect {
                Effect::Store { .. } => buffer.push_back(index),
                Effect::Flush { .. } => return buffer.pop_front(),
                Effect::Load { .. } => return buffer.front().copied(),
                Effect::Set { .. } | Effect::None => {}
            }
            None
        });
        Ok(Execution { store_of: store_of.collect(), program, trace, start, effects, end })
    }

    /// Replays a computation to the goal, after taking out what the goal does not need.
    pub fn to_goal(found: Found, model: MemoryModel) -> Result<Execution, Halt> {
        let faulty = |cause: String| Halt::Internal(format!("a trace does not replay: {cause}"));
        let trace = tidy::tidy(&found.program, model, found.trace).map_err(faulty)?;
        let mut execution = Execution::replay(found.program, model, trace).map_err(faulty)?;
        let unread: Vec<Word> =
            execution.trace.initial.keys().copied().filter(|&cell| !execution.reads_first(cell)).collect();
        if !execution.program.hangs {
            execution.trace.initial.retain(|cell, _| !unread.contains(cell));
        }
        if execution.end.at_goal(&execution.program) { Ok(execution) } else { Err(faulty("it misses the goal".into())) }
    }

    /// Replays a witness, which must have a happens-before cycle.
    pub fn of_witness(found: Found) -> Result<Execution, Halt> {
        let faulty = |cause: String| Halt::Internal(format!("a witness does not replay: {cause}"));
        let execution = Execution::replay(found.program, MemoryModel::Tso, found.trace).map_err(faulty)?;
        if execution.is_witness() { Ok(execution) } else { Err(faulty("it has no happens-before cycle".into())) }
    }

    /// Whether a cell is read before anything reaches it. A goal's condition may read it at the end.
    fn reads_first(&self, cell: Word) -> bool {
        let first = self.effects.iter().enumerate().find_map(|(index, effect)| match effect {
            Effect::Load { from_buffer: false, .. } | Effect::Flush { .. } if self.cells(index).contains(&cell) => {
                Some(matches!(effect, Effect::Load { .. }))
            }
            _ => None,
        });
        first.unwrap_or(matches!(self.program.goal, Goal::Final(_)))
    }

    /// A step's transition; for a flush, its store's.
    pub fn transition(&self, index: usize) -> (&Thread, &Transition) {
        match self.trace.steps[index] {
            Step::Run { thread, transition, .. } => {
                (self.program.thread(thread), self.program.thread(thread).transition(transition))
            }
            Step::Flush { .. } => self.transition(self.store_of[index].expect("a replayed flush has its store")),
        }
    }

    /// The cells that a step loads, stores or flushes, each with its value.
    pub fn parts(&self, index: usize) -> Vec<(Word, Word)> {
        let (Effect::Load { address, value, .. } | Effect::Store { address, value } | Effect::Flush { address, value }) =
            self.effects[index]
        else {
            return Vec::new();
        };
        let part = |piece: Piece| (address.wrapping_add(piece.offset), piece.part(value));
        self.transition(index)
            .1
            .command
            .pieces()
            .map_or(vec![(address, value)], |pieces| pieces.iter().map(part).collect())
    }

    pub fn cells(&self, index: usize) -> Vec<Word> {
        self.parts(index).into_iter().map(|(cell, _)| cell).collect()
    }

    pub fn is_witness(&self) -> bool {
        self.end.buffers_are_empty() && !Graph::new(self).cycle.is_empty()
    }

    /// The instructions from just after a store up to a load that overtakes it. A fence before any
    /// other instruction could wait for the flushes without changing what any load reads.
    pub fn overtaking_steps(&self) -> Vec<(ThreadId, TransitionId)> {
        let mut reaches_back_to = vec![usize::MAX; self.program.threads.len()];
        let mut steps = Vec::new();
        for (index, step) in self.trace.steps.iter().enumerate().rev() {
            let Step::Run { thread, transition, .. } = *step else { continue };
            let store = &mut reaches_back_to[thread.index()];
            *store = self.store_of[index].map_or(*store, |waiting| waiting.min(*store));
            if *store < index {
                steps.push((thread, transition));
            }
        }
        steps.reverse();
        steps
    }
}
