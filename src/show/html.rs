//! One self-contained page that opens on the diagnosis, and steps through the trace.
//!
//! The page gets everything as JSON and shows it through `textContent`, so no name becomes markup.

use super::steps;
use crate::program::Word;
use crate::program::semantics::Effect;
use crate::result::{Execution, Graph, Report};
use serde_json::{Value, json};
use std::ops::Range;

pub fn page(report: &Report, execution: &Execution) -> String {
    let (program, graph) = (&execution.program, Graph::new(execution));
    let (lines, _) = steps::shared(execution, &graph);
    let addresses = shown_addresses(execution, &lines);
    let steps = lines.iter().map(|line| {
        json!({
            "thread": execution.trace.steps[line.steps.start].thread().0,
            "file": line.step.transition.position.file,
            "line": line.step.transition.position.line,
            "place": steps::place(execution, &line.step),
            "text": line.step.text,
            "note": line.note,
            "onCycle": graph.cycle.iter().any(|arrow| line.steps.contains(&arrow.from)),
            "changes": changes(execution, &addresses, line.steps.clone()),
        })
    });
    let cells = addresses.iter().map(|&address| {
        let initial = execution.start.memory(address);
        json!({ "name": execution.location(address), "initial": execution.content(address, initial) })
    });
    let is_shown =
        |file: usize| file == 0 || lines.iter().any(|line| line.step.transition.position.file as usize == file);
    let files = program.files.iter().enumerate();
    let files =
        files.map(|(index, file)| json!({ "name": file.name, "text": if is_shown(index) { &file.text } else { "" } }));
    let overtaking = graph.cycle.first().map(|arrow| lines.partition_point(|line| line.steps.start <= arrow.to));
    let data = json!({
        "headline": report.headline(),
        "diagnosis": report.diagnosis(execution, &graph, &lines),
        "opensAt": overtaking.unwrap_or(lines.len()),
        "threads": program.threads.iter().map(|thread| &thread.name).collect::<Vec<_>>(),
        "files": files.collect::<Vec<_>>(),
        "cells": cells.collect::<Vec<_>>(),
        "opening": changes(execution, &addresses, 0..lines.first().map_or(0, |line| line.steps.start)),
        "steps": steps.collect::<Vec<_>>(),
    });
    include_str!("page.html").replacen("@DATA@", &data.to_string().replace('<', "\\u003c"), 1)
}

/// Those that the lines touch, in order.
fn shown_addresses(execution: &Execution, lines: &[steps::Line]) -> Vec<Word> {
    let plain = lines.iter().filter(|line| line.step.transition.label.text().is_none());
    let mut addresses: Vec<Word> =
        plain.flat_map(|line| execution.cells(line.steps.start).into_iter().chain(line.step.address)).collect();
    addresses.sort_unstable();
    addresses.dedup();
    addresses
}

/// What these steps do to the shown cells. Those left out count, or a load could see what the page never stored.
fn changes(execution: &Execution, addresses: &[Word], steps: Range<usize>) -> Vec<Value> {
    let mut changes = Vec::new();
    for index in steps {
        let kind = match execution.effects[index] {
            Effect::Load { .. } => "load",
            Effect::Store { .. } => "store",
            _ => "flush",
        };
        for (address, value) in execution.parts(index) {
            // Cells go by number, since JavaScript cannot hold every address exactly.
            let (Ok(cell), thread) = (addresses.binary_search(&address), execution.trace.steps[index].thread().0)
            else {
                continue;
            };
            changes.push(
                json!({ "kind": kind, "thread": thread, "cell": cell, "value": execution.content(address, value) }),
            );
        }
    }
    changes
}
