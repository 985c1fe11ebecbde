//! A trace as the lines that a person reads: bookkeeping left out, and the buffers explained.

use crate::program::Label;
use crate::program::semantics::{Effect, Step};
use crate::result::{Described, Execution, Kind};
use std::ops::Range;

pub struct Line<'a> {
    /// The steps that it stands for: its own, and the hidden ones up to the next line.
    pub steps: Range<usize>,
    pub step: Described<'a>,
    /// What the step has to do with the thread's buffer.
    pub note: String,
}

pub fn lines(execution: &Execution) -> Vec<Line<'_>> {
    let steps = &execution.trace.steps;
    let goes_straight_to_memory = |store: usize| {
        matches!(steps.get(store + 1), Some(Step::Flush { .. })) && execution.store_of[store + 1] == Some(store)
    };
    let mut waiting = vec![0; execution.program.threads.len()];
    let mut lines: Vec<Line> = Vec::new();
    for index in 0..steps.len() {
        let (step, store) = (execution.describe(index), execution.store_of[index]);
        let waiting = &mut waiting[steps[index].thread().index()];
        *waiting = *waiting + usize::from(step.kind == Kind::Store) - usize::from(step.kind == Kind::Flush);
        let is_immediate = step.kind == Kind::Flush && store.is_some_and(goes_straight_to_memory);
        let says_nothing = step.kind == Kind::Noop && step.states().is_none() && step.transition.label == Label::Plain;
        if step.is_hidden || is_immediate || says_nothing {
            lines.last_mut().into_iter().for_each(|line| line.steps.end = index + 1);
            continue;
        }
        let note = match (execution.effects[index], store.map(|store| execution.effects[store])) {
            (Effect::Store { .. }, _) if !goes_straight_to_memory(index) => {
                format!("waits in the buffer of {}", step.thread.name)
            }
            (Effect::Load { from_buffer: true, .. }, _) => "from its own buffer".into(),
            (Effect::Load { .. }, Some(Effect::Store { address, value })) => {
                let more = if *waiting > 1 { format!(" and {} more", *waiting - 1) } else { String::new() };
                format!("overtakes {}{more}", execution.assignment(address, value))
            }
            (Effect::Flush { .. }, _) => "reaches memory".into(),
            _ => String::new(),
        };
        lines.push(Line { steps: index..index + 1, step, note });
    }
    lines
}

/// Where a step stands in the input: its line, and its states where they have names.
pub fn place(execution: &Execution, step: &Described) -> String {
    let line = execution.place(step.transition.position);
    step.states().map_or_else(|| line.clone(), |(from, to)| format!("{line} {from} -> {to}"))
}
