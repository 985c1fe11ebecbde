//! One self-contained page that steps through a trace.
//!
//! The page gets everything as JSON and shows it through `textContent`, so no name becomes markup.

use super::{Report, steps, text};
use crate::semantics::Effect;
use crate::trace::{Execution, Graph};
use serde_json::{Value, json};
use std::collections::BTreeMap;

pub fn page(report: &Report, execution: &Execution) -> String {
    let (program, cycle) = (&execution.program, Graph::new(execution).cycle);
    // Cells go by number, since JavaScript cannot hold every address exactly.
    let mut memory = BTreeMap::new();
    let mut change = |index: usize| -> Option<Value> {
        let (kind, address, value) = match execution.effects[index] {
            _ if execution.describe(index).is_hidden => return None,
            Effect::Load { address, value, .. } => ("load", address, value),
            Effect::Store { address, value } => ("store", address, value),
            Effect::Flush { address, value } => ("flush", address, value),
            Effect::Set { .. } | Effect::None => return None,
        };
        let cells = memory.len();
        let cell = *memory.entry(address).or_insert(cells);
        Some(
            json!({ "kind": kind, "thread": execution.trace.steps[index].thread().0, "cell": cell, "value": execution.content(address, value) }),
        )
    };
    let lines = steps::lines(execution).into_iter().map(|line| {
        json!({
            "thread": execution.trace.steps[line.steps.start].thread().0,
            "file": line.step.transition.position.file,
            "line": line.step.transition.position.line,
            "place": steps::place(execution, &line.step),
            "text": line.step.text,
            "note": line.note,
            "onCycle": cycle.iter().any(|arrow| arrow.from == line.steps.start),
            "changes": line.steps.filter_map(&mut change).collect::<Vec<_>>(),
        })
    });
    let lines: Vec<Value> = lines.collect();
    let cells = memory.iter().map(|(&address, &cell)| {
        let initial = program.initial_value(address).or(execution.trace.initial.get(&address).copied()).unwrap_or(0);
        json!({ "cell": cell, "name": execution.location(address), "initial": execution.content(address, initial) })
    });
    let is_shown = |file: usize| file == 0 || lines.iter().any(|line| line["file"] == file);
    let files = program
        .files
        .iter()
        .enumerate()
        .map(|(index, file)| json!({ "name": file.name, "text": if is_shown(index) { &file.text } else { "" } }));
    let data = json!({
        "headline": report.headline(),
        "ending": if report.is_about_robustness() { "The bold steps form a happens-before cycle.".into() } else { text::arrival(execution) },
        "threads": program.threads.iter().map(|thread| &thread.name).collect::<Vec<_>>(),
        "files": files.collect::<Vec<_>>(),
        "cells": cells.collect::<Vec<_>>(),
        "steps": lines,
    });
    include_str!("page.html").replacen("@DATA@", &data.to_string().replace('<', "\\u003c"), 1)
}
