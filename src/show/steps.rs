//! A trace as the lines that a person reads: bookkeeping left out, and the buffers explained.

use crate::program::semantics::{Effect, Step};
use crate::program::{Label, Word};
use crate::result::{Described, Execution, Graph, Kind, Relation};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// Of a computation with one thread, so many of the last accesses are shown.
const LAST_ACCESSES: usize = 12;

pub struct Line<'a> {
    /// The steps that it stands for: its own, and those left out up to the next line.
    pub steps: Range<usize>,
    pub step: Described<'a>,
    /// What the step has to do with the thread's buffer.
    pub note: String,
}

/// Every step that is not bookkeeping.
pub fn all(execution: &Execution) -> Vec<Line<'_>> {
    let steps = &execution.trace.steps;
    let goes_straight_to_memory = |store: usize| {
        matches!(steps.get(store + 1), Some(Step::Flush { .. })) && execution.store_of[store + 1] == Some(store)
    };
    let mut waiting = vec![Vec::new(); execution.program.threads.len()];
    let mut lines: Vec<Line> = Vec::new();
    for index in 0..steps.len() {
        let (step, store) = (execution.describe(index), execution.store_of[index]);
        let waiting = &mut waiting[steps[index].thread().index()];
        waiting.retain(|&own| step.kind != Kind::Flush || Some(own) != store);
        waiting.extend((step.kind == Kind::Store && step.transition.label == Label::Plain).then_some(index));
        let is_dull_flush = step.kind == Kind::Flush
            && (store.is_some_and(goes_straight_to_memory) || step.transition.label != Label::Plain);
        let says_nothing = step.kind == Kind::Noop && step.states().is_none() && step.transition.label == Label::Plain;
        if step.is_hidden || is_dull_flush || says_nothing {
            lines.last_mut().into_iter().for_each(|line| line.steps.end = index + 1);
            continue;
        }
        let note = match (execution.effects[index], waiting.first()) {
            _ if step.transition.label != Label::Plain => String::new(),
            (Effect::Store { .. }, _) if !goes_straight_to_memory(index) => {
                format!("waits in the buffer of {}", step.thread.name)
            }
            (Effect::Load { from_buffer: true, .. }, _) => "from its own buffer".into(),
            (Effect::Load { .. }, Some(&oldest)) => {
                let more = if waiting.len() > 1 { format!(" and {} more", waiting.len() - 1) } else { String::new() };
                format!("overtakes {}{more}", execution.access(oldest))
            }
            (Effect::Flush { .. }, _) => "reaches memory".into(),
            _ => String::new(),
        };
        lines.push(Line { steps: index..index + 1, step, note });
    }
    lines
}

/// The steps by which threads affect each other, a locked instruction as one; and how many lines of
/// set-up before the first thread starts are left out. Automata keep all, as their user wrote each.
pub fn shared<'a>(execution: &'a Execution, graph: &Graph) -> (Vec<Line<'a>>, usize) {
    let lines = all(execution);
    if lines.iter().any(|line| line.step.states().is_some()) {
        return (lines, 0);
    }
    let sharing = Sharing::new(execution, graph);
    let (mut kept, mut setup): (Vec<Line>, _) = (Vec::new(), 0);
    for line in with_locked_instructions(execution, lines) {
        let is_repeat = kept.last().is_some_and(|last| {
            (&last.step.text, last.step.transition.position) == (&line.step.text, line.step.transition.position)
                && std::ptr::eq(last.step.thread, line.step.thread)
                && line.step.kind == Kind::Load
        });
        let is_needed = sharing.is_needed(&line);
        if is_needed || (!is_repeat && line.steps.start >= sharing.start && sharing.is_felt(&line)) {
            kept.push(line);
            continue;
        }
        setup += usize::from(line.steps.start < sharing.start && line.step.address.is_some());
        kept.last_mut().into_iter().for_each(|last| last.steps.end = line.steps.end);
    }
    (kept, setup)
}

/// Folds each atomic section that accesses one location into one line.
fn with_locked_instructions<'a>(execution: &Execution, lines: Vec<Line<'a>>) -> Vec<Line<'a>> {
    let mut folded: Vec<Line> = Vec::new();
    for line in lines {
        let last_lock = || folded.iter().rposition(|open| open.step.kind == Kind::Lock);
        let opening = (line.step.kind == Kind::Unlock).then(last_lock).flatten();
        let inside = opening.map_or(&[][..], |opening| &folded[opening + 1..]);
        let accesses: Vec<&Line> = inside.iter().filter(|inner| inner.step.kind != Kind::Assign).collect();
        let text = match accesses[..] {
            [load] if load.step.kind == Kind::Load => {
                Some(format!("locked load {}", execution.access(load.steps.start)))
            }
            [store] if store.step.kind == Kind::Store => {
                Some(format!("locked store {}", execution.access(store.steps.start)))
            }
            [load, store]
                if (load.step.kind, store.step.kind) == (Kind::Load, Kind::Store)
                    && load.step.address == store.step.address =>
            {
                Some(format!(
                    "locked {} -> {}",
                    execution.access(load.steps.start),
                    execution.accessed(store.steps.start)
                ))
            }
            _ => None,
        };
        match (opening, text) {
            (Some(opening), Some(text)) => {
                let address = accesses[0].step.address;
                folded.truncate(opening + 1);
                let whole = &mut folded[opening];
                (whole.steps.end, whole.step.text, whole.step.address) = (line.steps.end, text, address);
            }
            _ => folded.push(line),
        }
    }
    folded
}

struct Sharing<'a> {
    execution: &'a Execution,
    /// The cells that several threads touch.
    cells: BTreeSet<Word>,
    /// The loads that read another thread's store, or what another thread overwrites.
    loads: BTreeSet<usize>,
    /// The steps that the diagnosis speaks of.
    needed: BTreeSet<usize>,
    /// Where the set-up ends.
    start: usize,
}

impl<'a> Sharing<'a> {
    fn new(execution: &'a Execution, graph: &Graph) -> Sharing<'a> {
        let (steps, thread) = (0..execution.effects.len(), |index: usize| execution.trace.steps[index].thread());
        let (mut users, mut cells) = (BTreeMap::new(), BTreeSet::new());
        for (index, cell) in
            steps.clone().flat_map(|index| execution.cells(index).into_iter().map(move |cell| (index, cell)))
        {
            cells.extend((*users.entry(cell).or_insert(thread(index)) != thread(index)).then_some(cell));
        }
        let between = || graph.arrows.iter().filter(|arrow| thread(arrow.from) != thread(arrow.to));
        let loads = between().map(|arrow| if arrow.relation == Relation::Rf { arrow.to } else { arrow.from }).collect();
        let mut needed: BTreeSet<usize> = graph
            .cycle
            .iter()
            .map(|arrow| arrow.from)
            .chain(execution.life().into_iter().flatten().flatten())
            .collect();
        let is_shown =
            |&index: &usize| execution.transition(index).1.label == Label::Plain && !execution.cells(index).is_empty();
        let failed = execution.end.failed(&execution.program).map(|(thread, _)| thread);
        let last = steps.clone().rev().filter(|&index| Some(thread(index)) == failed).filter(is_shown);
        needed.extend(
            last.filter(|&index| !matches!(execution.effects[index], Effect::Flush { .. })).take(if cells.is_empty() {
                LAST_ACCESSES
            } else {
                1
            }),
        );
        // A thread that another starts first reads a hidden store, which the call that starts it makes.
        let started = between()
            .filter(|arrow| arrow.relation == Relation::Rf)
            .min_by_key(|arrow| arrow.from)
            .filter(|_| !execution.program.frames.is_empty());
        let is_start = |&index: &usize| {
            execution
                .transition(index)
                .1
                .label
                .text()
                .is_some_and(|call| call.contains("create") || call == "std::thread")
        };
        let start = started.and_then(|_| steps.clone().find(is_start)).unwrap_or(0);
        Sharing { execution, cells, loads, needed, start }
    }

    fn is_needed(&self, line: &Line) -> bool {
        let own =
            if line.step.kind == Kind::Lock { line.steps.clone() } else { line.steps.start..line.steps.start + 1 };
        self.needed.range(own).next().is_some() || line.step.kind == Kind::Choose
    }

    fn is_felt(&self, line: &Line) -> bool {
        let index = line.steps.start;
        let is_shared = |index| self.execution.cells(index).iter().any(|cell| self.cells.contains(cell));
        match line.step.kind {
            _ if line.step.transition.label.text().is_some() => true,
            // A litmus test is short, and its reader wants every access.
            Kind::Load | Kind::Store | Kind::Flush | Kind::Fence if self.execution.program.frames.is_empty() => true,
            Kind::Load => self.loads.contains(&index),
            Kind::Store | Kind::Flush => is_shared(index),
            Kind::Lock if line.step.address.is_some() => line.steps.clone().any(is_shared),
            Kind::Lock | Kind::Unlock => true,
            _ => false,
        }
    }
}

/// Where a step stands in the input: its line, and its function or its states where they have names.
pub fn place(execution: &Execution, step: &Described) -> String {
    let line = execution.place(step.transition.position);
    match (step.states(), execution.program.frame(step.transition.position)) {
        (Some((from, to)), _) => format!("{line} {from} -> {to}"),
        (None, Some(frame)) => format!("{line} in {}", frame.function),
        (None, None) => line,
    }
}
