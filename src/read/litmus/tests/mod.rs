//! The front end against the reference semantics, with no engine in between.

mod grammar;
mod instructions;
mod mixed;
mod mutation;

use crate::program::semantics::{MemoryModel, search::explore};
use crate::program::{Source, Summary};
use crate::read::decode;
use crate::request::ReadOptions;

fn source(text: &str) -> Result<Box<dyn Source>, String> {
    let options = ReadOptions::default();
    let text = decode("t.litmus".into(), None, text.as_bytes(), &options.limits);
    text.and_then(|text| super::parse(&text, &options)).map_err(|error| error.headline())
}

/// Also checks that the goal is reachable just when the summary shows an interesting state.
#[track_caller]
fn summary(text: &str, model: MemoryModel) -> Summary {
    let source = source(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let program = source.program(0, &Default::default()).unwrap();
    let explored = explore(&program, model, 200_000);
    assert!(explored.complete);
    let summary = source.survey().unwrap().summarise(&explored.final_states(&program));
    assert_eq!(explored.reaches_goal(&program), Some(summary.ok == (summary.kind == "Allowed")), "{text}");
    summary
}

#[track_caller]
fn states(text: &str) -> Vec<String> {
    summary(text, MemoryModel::Tso).states
}

/// A test with one thread for each of `threads`, whose instructions are separated by `;`.
fn table(arch: &str, initial: &str, threads: &[&str], question: &str) -> String {
    let columns: Vec<Vec<&str>> = threads.iter().map(|thread| thread.split(';').collect()).collect();
    let names: Vec<_> = (0..threads.len()).map(|number| format!("P{number}")).collect();
    let mut text = format!("{arch} T\n{{ {initial} }}\n{} ;\n", names.join(" | "));
    for row in 0..columns.iter().map(Vec::len).max().unwrap() {
        let cells: Vec<_> = columns.iter().map(|column| column.get(row).map_or("", |cell| cell.trim())).collect();
        text += &format!("{} ;\n", cells.join(" | "));
    }
    text + question
}
