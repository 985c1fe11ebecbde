//! A computation as an execution graph in herd's manner: a column for each thread.

use super::steps;
use crate::program::semantics::Effect;
use crate::result::{Arrow, Execution, Graph, Kind, Relation};
use crate::show::export::quoted;
use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::fmt::Write;

/// In points.
const ROW_HEIGHT: usize = 70;
const CHARACTER_WIDTH: usize = 7;
const COLUMN_GAP: usize = 130;
/// Past this, arrows are straight: the time that Graphviz needs to bend them around boxes grows steeply.
const MOST_EVENTS_TO_AVOID: usize = 150;

/// A load, store or fence that is drawn.
struct Event {
    step: usize,
    label: String,
}

struct Drawing<'a> {
    execution: &'a Execution,
    graph: Graph,
    /// By thread, in program order.
    columns: Vec<Vec<Event>>,
}

pub fn graph(execution: &Execution, title: &str) -> String {
    let drawing = Drawing::new(execution);
    let splines = drawing.columns.iter().map(Vec::len).sum::<usize>() <= MOST_EVENTS_TO_AVOID;
    let key = if drawing.graph.cycle.is_empty() { "" } else { "\nNo SC computation has the bold cycle." };
    // Positions are fixed, since no ranking keeps columns straight under arrows that go both ways.
    let mut out = format!("digraph execution {{\n  layout=neato; splines={splines}; inputscale=72; pad=0.2;\n");
    _ = writeln!(out, "  fontname=Helvetica; fontsize=13; label={};", quoted(&format!("\n{title}{key}")));
    out += "  node [fontname=Helvetica, fontsize=12, shape=box, style=rounded];\n";
    out += "  edge [fontname=Helvetica, fontsize=11, arrowsize=0.8, labeldistance=2.8, labelangle=20];\n";
    drawing.events(&mut out);
    drawing.arrows(&mut out);
    out + "}\n"
}

impl Drawing<'_> {
    fn new(execution: &Execution) -> Drawing<'_> {
        let columns = execution.program.threads.iter().map(|_| Vec::new()).collect();
        let (mut drawing, mut is_atomic) = (Drawing { execution, graph: Graph::new(execution), columns }, false);
        // Without its store, a load would seem to read the initial value.
        let is_seen = |arrow: &&Arrow| arrow.relation == Relation::Rf && !execution.describe(arrow.to).is_hidden;
        let sources = drawing.graph.arrows.iter().filter(is_seen);
        let needed: BTreeSet<usize> = sources.chain(&drawing.graph.cycle).map(|arrow| arrow.from).collect();
        for (index, step) in execution.trace.steps.iter().enumerate() {
            let described = execution.describe(index);
            match described.kind {
                Kind::Lock | Kind::Unlock => is_atomic = described.kind == Kind::Lock,
                Kind::Load | Kind::Store | Kind::Fence if !described.is_hidden || needed.contains(&index) => {
                    let label = drawing.label(index, is_atomic);
                    drawing.columns[step.thread().index()].push(Event { step: index, label });
                }
                _ => {}
            }
        }
        drawing
    }

    fn is_on_cycle(&self, step: usize) -> bool {
        self.graph.cycle.iter().any(|arrow| arrow.from == step)
    }

    fn is_delayed(&self, step: usize) -> bool {
        self.graph.cycle.first().is_some_and(|arrow| arrow.from == step)
    }

    fn thread(&self, step: usize) -> usize {
        self.execution.trace.steps[step].thread().index()
    }

    fn label(&self, step: usize, is_atomic: bool) -> String {
        let (execution, star) = (self.execution, if is_atomic { "*" } else { "" });
        let described = execution.describe(step);
        let access = match execution.effects[step] {
            Effect::Load { .. } => format!("R{star} {}", execution.access(step)),
            Effect::Store { .. } => format!("W{star} {}", execution.access(step)),
            _ => described.text.clone(),
        };
        let remark = if self.is_delayed(step) { " (delayed)" } else { "" };
        format!("{access}{remark}\n{}", steps::place(execution, &described))
    }

    fn events(&self, out: &mut String) {
        let mut left = 0;
        for (index, (thread, events)) in self.execution.program.threads.iter().zip(&self.columns).enumerate() {
            let lines = events.iter().flat_map(|event| event.label.lines());
            let Some(longest) = lines.map(|line| line.chars().count()).max() else { continue };
            let width = CHARACTER_WIDTH * (longest.max(thread.name.chars().count()) + 3);
            let (x, inches, name) = (left + width / 2, width as f64 / 72.0, quoted(&thread.name));
            left += width + COLUMN_GAP;
            _ = writeln!(out, "  t{index} [label={name}, shape=plaintext, fontsize=15, pos=\"{x},44!\"];");
            for (row, Event { step, label }) in events.iter().enumerate() {
                let style = match (self.is_delayed(*step), self.is_on_cycle(*step)) {
                    (true, _) => ", style=\"rounded,filled\", fillcolor=gold, penwidth=2.5",
                    (false, true) => ", penwidth=2.5",
                    (false, false) => "",
                };
                let (label, y) = (quoted(label), row * ROW_HEIGHT);
                _ = writeln!(out, "  e{step} [label={label}, width={inches:.2}, pos=\"{x},-{y}!\"{style}];");
            }
        }
    }

    fn arrows(&self, out: &mut String) {
        let cycle = &self.graph.cycle;
        for pair in self.columns.iter().flat_map(|events| events.windows(2)) {
            let (from, to) = (pair[0].step, pair[1].step);
            let spans = |arrow: &Arrow| {
                arrow.relation == Relation::Po
                    && self.thread(arrow.from) == self.thread(from)
                    && (arrow.from..arrow.to).contains(&from)
            };
            self.arrow(out, Arrow { from, to, relation: Relation::Po }, cycle.iter().any(spans));
        }
        let drawn: BTreeSet<usize> = self.columns.iter().flatten().map(|event| event.step).collect();
        let is_telling = |arrow: &&Arrow| match arrow.relation {
            Relation::Rf => true,
            // Within a thread these only repeat program order.
            Relation::Co | Relation::Fr => self.thread(arrow.from) != self.thread(arrow.to),
            Relation::Po | Relation::Atomic => false,
        };
        let is_drawn = |arrow: &&Arrow| drawn.contains(&arrow.from) && drawn.contains(&arrow.to);
        let others = self.graph.arrows.iter().filter(is_telling).filter(is_drawn);
        others.filter(|arrow| !cycle.contains(arrow)).for_each(|&arrow| self.arrow(out, arrow, false));
        cycle.iter().filter(|arrow| arrow.relation != Relation::Po).for_each(|&arrow| self.arrow(out, arrow, true));
    }

    fn arrow(&self, out: &mut String, Arrow { from, to, relation }: Arrow, is_bold: bool) {
        let colour = match relation {
            Relation::Po | Relation::Atomic => "black",
            Relation::Rf => "firebrick",
            Relation::Co => "royalblue3",
            Relation::Fr => "darkorange2",
        };
        let (tail, head) = match self.thread(from).cmp(&self.thread(to)) {
            Ordering::Less => ("e", "w"),
            Ordering::Greater => ("w", "e"),
            Ordering::Equal if self.thread(from) == 0 => ("w", "w"),
            Ordering::Equal => ("e", "e"),
        };
        // Arrows between columns tend to cross in the middle, where a label would belong to either.
        let placed = match relation {
            Relation::Po => "label=\"po  \"".into(),
            _ => format!("taillabel={}, tailport={tail}, headport={head}", relation.name()),
        };
        let width = if is_bold { 3 } else { 1 };
        _ = writeln!(out, "  e{from} -> e{to} [{placed}, color={colour}, fontcolor={colour}, penwidth={width}];");
    }
}
