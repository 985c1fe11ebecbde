//! A Graphviz drawing with a box for each thread.

use crate::program::{Goal, Label, Pool, Program, State, StateId, Stop, Thread, ThreadId, Transition};
use crate::result::command_text;
use crate::result::infix::condition_text;

/// Graphviz refuses a string of more than 16,384 bytes, and nobody reads one so long.
const LONGEST_LABEL: usize = 400;

pub fn write(program: &Program) -> String {
    let mut lines = vec![
        "digraph program {".to_owned(),
        format!("  label={};", quoted(&goal(program))),
        "  graph [fontname=Helvetica, labelloc=t];".to_owned(),
        "  node [fontname=Helvetica, fontsize=11, width=0.3, height=0.3];".to_owned(),
        "  edge [fontname=Helvetica, fontsize=11];".to_owned(),
    ];
    for id in program.thread_ids() {
        lines.extend(cluster(program, id));
    }
    lines.join("\n") + "\n}\n"
}

fn goal(program: &Program) -> String {
    match &program.goal {
        Goal::None => "no goal".to_owned(),
        Goal::Error => "goal: any thread at a red state".to_owned(),
        Goal::Final(condition) => {
            let has_finals = program.threads.iter().any(|thread| thread.final_state.is_some());
            let always = condition.holds.as_const().is_some_and(|word| word != 0);
            match (has_finals, always) {
                (true, true) => "goal: every final state".to_owned(),
                (true, false) => format!("goal: every final state, with {}", condition_text(program, condition)),
                (false, _) => format!("goal: {}", condition_text(program, condition)),
            }
        }
    }
}

/// Nodes are named by number, so the user's names stand only in quoted labels.
fn cluster(program: &Program, id: ThreadId) -> Vec<String> {
    let thread = program.thread(id);
    let node = |state: StateId| format!("t{}_{}", id.0, state.0);
    let mut lines = vec![
        format!("  subgraph cluster_{} {{", id.0),
        format!("    label={};", quoted(&thread.name)),
        format!("    start{} [shape=point, width=0.08, height=0.08];", id.0),
        format!("    start{} -> {};", id.0, node(thread.initial)),
    ];
    for state in (0..thread.states.len()).map(StateId::new) {
        let ring = if thread.final_state == Some(state) { ", peripheries=2" } else { "" };
        lines.push(format!("    {} [{}{ring}];", node(state), state_attributes(thread.state(state))));
    }
    for transition in &thread.transitions {
        let attributes = edge_attributes(program, thread, transition);
        lines.push(format!("    {} -> {} [{attributes}];", node(transition.from), node(transition.to)));
    }
    lines.push("  }".to_owned());
    lines
}

fn state_attributes(state: &State) -> String {
    let name = match (state.name.as_str(), state.position.line) {
        ("", 0) => String::new(),
        ("", line) => format!("line {line}"),
        (name, _) => name.to_owned(),
    };
    let (kind, text, colour) = match &state.stop {
        None => return format!("label={}", quoted(&name)),
        Some(Stop::Abandoned) => return format!("label={}, color=gray40, style=dashed", quoted(&name)),
        Some(Stop::Error(fault)) => ("error", &fault.text, "red"),
        Some(Stop::Unsupported(text)) => ("unsupported", text, "red"),
        Some(Stop::Cut(text) | Stop::Exhausted(Pool { what: text, .. })) => ("cut", text, "gray40"),
    };
    format!("label={}, shape=box, color={colour}", quoted(format!("{name}\n{kind}: {text}").trim_start()))
}

fn edge_attributes(program: &Program, thread: &Thread, transition: &Transition) -> String {
    let command = command_text(program, thread, &transition.command);
    match &transition.label {
        Label::Plain | Label::Proposed => format!("label={}", quoted(&format!(" {command}"))),
        Label::Text(text) | Label::Born(text) | Label::Died(text) => {
            format!("label={}", quoted(&format!(" {text}: {command}")))
        }
        Label::Hidden | Label::Assertion(_) => {
            format!("label={}, color=gray50, fontcolor=gray50", quoted(&format!(" {command}")))
        }
    }
}

pub fn quoted(text: &str) -> String {
    let mut out = String::from('"');
    for c in text.chars().take(LONGEST_LABEL) {
        match c {
            '"' | '\\' => out.extend(['\\', c]),
            // Graphviz expands entities in labels.
            '&' => out.push_str("&amp;"),
            '\n' => out.push_str("\\n"),
            _ if c.is_control() => out.push(char::REPLACEMENT_CHARACTER),
            _ => out.push(c),
        }
    }
    out + if text.chars().nth(LONGEST_LABEL).is_some() { "...\"" } else { "\"" }
}
