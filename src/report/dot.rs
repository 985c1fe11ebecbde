//! A computation as an execution graph in herd's manner: a column for each thread.

use super::steps;
use crate::export::quoted;
use crate::semantics::Effect;
use crate::trace::{Arrow, Execution, Graph, Kind, Relation};
use std::fmt::Write;

/// In points.
const ROW_HEIGHT: usize = 74;
const CHARACTER_WIDTH: usize = 7;
const COLUMN_GAP: usize = 110;

fn colour(relation: Relation) -> &'static str {
    match relation {
        Relation::Po | Relation::Atomic => "black",
        Relation::Rf => "firebrick",
        Relation::Co => "royalblue3",
        Relation::Fr => "darkorange2",
    }
}

pub fn graph(execution: &Execution, title: &str) -> String {
    let graph = Graph::new(execution);
    let on_cycle = |event: usize| graph.cycle.iter().any(|arrow| arrow.from == event);
    let mut columns = vec![Vec::new(); execution.program.threads.len()];
    for (index, step) in execution.trace.steps.iter().enumerate() {
        let described = execution.describe(index);
        if matches!(described.kind, Kind::Load | Kind::Store | Kind::Fence) && (!described.is_hidden || on_cycle(index))
        {
            columns[step.thread().index()].push((index, label(execution, index, &graph)));
        }
    }
    let longest = columns.iter().flatten().flat_map(|(_, label)| label.lines()).map(|line| line.chars().count()).max();
    let column_width = CHARACTER_WIDTH * longest.unwrap_or(0) + COLUMN_GAP;

    // Positions are fixed, since no ranking keeps columns straight under arrows that go both ways.
    let mut out = format!(
        "digraph execution {{\n  layout=neato; splines=true; inputscale=72; labelloc=b; label={};\n",
        quoted(title)
    );
    out += "  fontname=Helvetica; node [fontname=Helvetica, fontsize=12, shape=box, style=rounded];\n";
    out += "  edge [fontname=Helvetica, fontsize=11];\n";
    let mut arrows = Vec::new();
    let used = execution.program.threads.iter().zip(&columns).filter(|(_, events)| !events.is_empty());
    for (column, (thread, events)) in used.enumerate() {
        let x = column * column_width;
        _ = writeln!(
            out,
            "  t{column} [label={}, shape=plaintext, fontsize=15, pos=\"{x},48!\"];",
            quoted(&thread.name)
        );
        for (row, (event, label)) in events.iter().enumerate() {
            let style = match (is_delayed(&graph, *event), on_cycle(*event)) {
                (true, _) => ", style=\"rounded,filled\", fillcolor=gold, penwidth=2.5",
                (false, true) => ", penwidth=2.5",
                (false, false) => "",
            };
            _ = writeln!(out, "  e{event} [label={}, pos=\"{x},-{}!\"{style}];", quoted(label), row * ROW_HEIGHT);
        }
        arrows.extend(events.windows(2).map(|pair| Arrow { from: pair[0].0, to: pair[1].0, relation: Relation::Po }));
    }
    let is_drawn = |event: usize| {
        columns[execution.trace.steps[event].thread().index()].binary_search_by_key(&event, |drawn| drawn.0).is_ok()
    };
    let between = |arrow: &&Arrow| {
        !matches!(arrow.relation, Relation::Po | Relation::Atomic) && is_drawn(arrow.from) && is_drawn(arrow.to)
    };
    arrows.extend(graph.arrows.iter().filter(between));
    arrows.retain(|arrow| !graph.cycle.contains(arrow));
    for (arrow, width) in arrows.iter().map(|arrow| (arrow, 1)).chain(graph.cycle.iter().map(|arrow| (arrow, 3))) {
        let (Arrow { from, to, relation }, colour) = (arrow, colour(arrow.relation));
        _ = writeln!(
            out,
            "  e{from} -> e{to} [label=\"{}\", color={colour}, fontcolor={colour}, penwidth={width}];",
            relation.name()
        );
    }
    out + "}\n"
}

fn is_delayed(graph: &Graph, event: usize) -> bool {
    graph.cycle.first().is_some_and(|arrow| arrow.from == event)
}

fn label(execution: &Execution, event: usize, graph: &Graph) -> String {
    let step = execution.describe(event);
    let access = match execution.effects[event] {
        Effect::Load { address, value, .. } => format!("R {}", execution.assignment(address, value)),
        Effect::Store { address, value } => format!("W {}", execution.assignment(address, value)),
        _ => step.text.clone(),
    };
    format!("{access}{}\n{}", if is_delayed(graph, event) { " (delayed)" } else { "" }, steps::place(execution, &step))
}
