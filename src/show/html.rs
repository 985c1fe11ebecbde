//! One self-contained page that steps through a trace.
//!
//! The page gets everything as JSON and shows it through `textContent`, so no name becomes markup.

use super::steps;
use super::text;
use crate::program::Word;
use crate::program::semantics::Effect;
use crate::result::Report;
use crate::result::{Execution, Graph};
use serde_json::{Value, json};
use std::ops::Range;

pub fn page(report: &Report, execution: &Execution) -> String {
    let (program, cycle) = (&execution.program, Graph::new(execution).cycle);
    let (addresses, lines) = (shown_addresses(execution), steps::lines(execution));
    let steps = lines.iter().map(|line| {
        json!({
            "thread": execution.trace.steps[line.steps.start].thread().0,
            "file": line.step.transition.position.file,
            "line": line.step.transition.position.line,
            "place": steps::place(execution, &line.step),
            "text": line.step.text,
            "note": line.note,
            "onCycle": cycle.iter().any(|arrow| arrow.from == line.steps.start),
            "changes": changes(execution, &addresses, line.steps.clone()),
        })
    });
    let cells = addresses.iter().map(|&address| {
        let initial = program.initial_value(address).or(execution.trace.initial.get(&address).copied()).unwrap_or(0);
        json!({ "name": execution.location(address), "initial": execution.content(address, initial) })
    });
    let is_shown =
        |file: usize| file == 0 || lines.iter().any(|line| line.step.transition.position.file as usize == file);
    let files = program
        .files
        .iter()
        .enumerate()
        .map(|(index, file)| json!({ "name": file.name, "text": if is_shown(index) { &file.text } else { "" } }));
    let ending = match report.is_about_robustness() {
        true => "The bold steps form a happens-before cycle.".into(),
        false => text::arrival(execution),
    };
    let data = json!({
        "headline": report.headline(),
        "ending": ending,
        "threads": program.threads.iter().map(|thread| &thread.name).collect::<Vec<_>>(),
        "files": files.collect::<Vec<_>>(),
        "cells": cells.collect::<Vec<_>>(),
        "opening": changes(execution, &addresses, 0..lines.first().map_or(0, |line| line.steps.start)),
        "steps": steps.collect::<Vec<_>>(),
    });
    include_str!("page.html").replacen("@DATA@", &data.to_string().replace('<', "\\u003c"), 1)
}

/// Those that some step of the user's own touches, in order.
fn shown_addresses(execution: &Execution) -> Vec<Word> {
    let steps = (0..execution.effects.len()).map(|index| execution.describe(index));
    let mut addresses: Vec<Word> = steps.filter(|step| !step.is_hidden).filter_map(|step| step.address).collect();
    addresses.sort_unstable();
    addresses.dedup();
    addresses
}

/// What these steps do to the shown cells. Hidden steps count, or a load could see what the page never stored.
fn changes(execution: &Execution, addresses: &[Word], steps: Range<usize>) -> Vec<Value> {
    let change = |index: usize| {
        let (kind, address, value) = match execution.effects[index] {
            Effect::Load { address, value, .. } => ("load", address, value),
            Effect::Store { address, value } => ("store", address, value),
            Effect::Flush { address, value } => ("flush", address, value),
            Effect::Set { .. } | Effect::None => return None,
        };
        // Cells go by number, since JavaScript cannot hold every address exactly.
        let (cell, thread) = (addresses.binary_search(&address).ok()?, execution.trace.steps[index].thread().0);
        Some(json!({ "kind": kind, "thread": thread, "cell": cell, "value": execution.content(address, value) }))
    };
    steps.filter_map(change).collect()
}
