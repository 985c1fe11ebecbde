//! The lines that a trace opens with: what failed, which store waited, and which load overtook it.

use super::steps::Line;
use crate::program::{FaultKind, Goal, Observable, Position};
use crate::result::{Arrow, Execution};

/// Callers that are named before the rest are counted.
const MOST_CALLERS: usize = 8;

/// What a line of a report is, for its colour.
#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Tone {
    Plain,
    Failure,
    Reordering,
}

pub type Sentence = (Tone, String);

/// ` in pop, from main at line 69`, or nothing.
fn callers(execution: &Execution, position: Position) -> String {
    let stack = execution.stack(position);
    let Some(((innermost, _), outer)) = stack.split_first() else { return String::new() };
    let calls =
        outer.iter().take(MOST_CALLERS).map(|&(function, at)| format!(", from {function} at {}", execution.place(at)));
    let more = outer.len().checked_sub(MOST_CALLERS + 1).map(|more| format!(", and {} more", more + 1));
    format!(" in {innermost}{}", calls.chain(more).collect::<String>())
}

fn at(execution: &Execution, position: Position) -> String {
    match execution.place(position).as_str() {
        "" => String::new(),
        place => format!(" at {place}{}", callers(execution, position)),
    }
}

/// The goal, as this computation meets it.
pub fn arrival(execution: &Execution) -> Vec<Sentence> {
    let Some(failure) = execution.failure() else {
        return final_state(execution).map(|text| (Tone::Failure, text)).into_iter().collect();
    };
    let (file, line) = (&execution.program.files[failure.position.file as usize].name, failure.position.line);
    let mut sentences =
        vec![(Tone::Failure, format!("{file}:{line}: failed in thread {}: {}", failure.thread.name, failure.text))];
    let mut detail = |text: String| sentences.push((Tone::Plain, format!("  {text}")));
    if failure.kind != FaultKind::Hang && execution.stack(failure.position).len() > 1 {
        detail(callers(execution, failure.position).trim_start().into());
    }
    for (verb, index) in ["made", "ended"].into_iter().zip(execution.life().unwrap_or_default()) {
        let Some((thread, transition)) = index.map(|index| execution.transition(index)) else { continue };
        let (how, place) = (transition.label.text().unwrap_or_default(), at(execution, transition.position));
        let verb = if verb == "ended" && !how.starts_with("end") { "freed" } else { verb };
        detail(format!("{verb} ({how}) by {}{place}", thread.name));
    }
    for stuck in execution.stuck() {
        let read = stuck.read.as_ref().map_or(String::new(), |read| format!("; it last read {read}"));
        detail(format!("{} {}{}{read}", stuck.thread.name, stuck.doing(), at(execution, stuck.position)));
    }
    sentences
}

fn final_state(execution: &Execution) -> Option<String> {
    let program = &execution.program;
    let Goal::Final(condition) = &program.goal else { return None };
    let named = program.threads.iter().filter_map(|thread| Some((thread, &thread.state(thread.final_state?).name)));
    let states =
        named.filter(|(_, state)| !state.is_empty()).map(|(thread, state)| format!("{} at {state}", thread.name));
    let values = condition.observed.iter().map(|&seen| match seen {
        Observable::Memory(address) => execution.assignment(address, execution.end.observe(seen)),
        Observable::Register(thread, reg) => {
            let (thread, register) = (program.thread(thread), &program.thread(thread).registers[reg.index()]);
            format!(
                "{}:{} = {}",
                thread.name,
                register.name,
                execution.number(execution.end.observe(seen), register.ty)
            )
        }
    });
    Some(format!(
        "Goal reached: {}",
        states.chain(values).chain(["buffers empty".into()]).collect::<Vec<_>>().join(", ")
    ))
}

/// Explains a cycle, by the numbers of `lines`.
pub fn reordering(execution: &Execution, cycle: &[Arrow], lines: &[Line]) -> Vec<Sentence> {
    let Some(&Arrow { from: store, to: load, .. }) = cycle.first() else { return Vec::new() };
    let step = |index: usize| {
        let step = execution.describe(index);
        format!("{}{}", step.text, at(execution, step.transition.position))
    };
    let number = |index: usize| lines.partition_point(|line| line.steps.start <= index);
    // One line may stand for several steps, as a library call does.
    let between_lines = cycle.iter().filter(|arrow| number(arrow.from) != number(arrow.to));
    let round: String =
        between_lines.map(|arrow| format!("{} -{}-> ", number(arrow.from), arrow.relation.name())).collect();
    let overtaking = execution.describe(load);
    vec![
        (Tone::Reordering, format!("Waits in the buffer of {}: {}", overtaking.thread.name, step(store))),
        (
            Tone::Reordering,
            format!("The load that overtakes it: {}{}", overtaking.text, at(execution, overtaking.transition.position)),
        ),
        (Tone::Plain, format!("No SC computation has this cycle of steps: {round}{}", number(store))),
    ]
}
