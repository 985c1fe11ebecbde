//! The report as JSON. Scripts and saved results depend on these fields: add, never change.

use super::{Answer, Question, Report};
use crate::proof::Proof;
use crate::semantics::{Effect, MemoryModel, Step};
use crate::trace::{Execution, Graph, Kind};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

pub const VERSION: u32 = 1;

/// One step of a trace. `replay` follows `thread`, `transition` and a chosen `value`, and compares
/// the rest with what happens.
#[derive(Serialize, Deserialize)]
pub struct JsonStep {
    pub thread: String,
    pub kind: Kind,
    pub transition: Option<u32>,
    from: Option<String>,
    to: Option<String>,
    address: Option<i64>,
    pub value: Option<i64>,
    location: Option<String>,
    text: String,
    file: String,
    line: u32,
    /// For a flush, the index of its store; for a load, of the oldest store that it leaves waiting.
    store: Option<usize>,
    from_buffer: bool,
    hidden: bool,
}

impl JsonStep {
    pub fn new(execution: &Execution, index: usize) -> JsonStep {
        let step = execution.describe(index);
        let position = step.transition.position;
        let (from, to) = step.states().map(|(from, to)| (from.to_owned(), to.to_owned())).unzip();
        JsonStep {
            thread: step.thread.name.clone(),
            kind: step.kind,
            transition: match execution.trace.steps[index] {
                Step::Run { transition, .. } => Some(transition.0),
                Step::Flush { .. } => None,
            },
            from,
            to,
            address: step.address,
            value: step.value,
            location: step.address.map(|address| execution.location(address)),
            file: execution.program.files[position.file as usize].name.clone(),
            line: position.line,
            store: execution.store_of[index],
            from_buffer: matches!(execution.effects[index], Effect::Load { from_buffer: true, .. }),
            hidden: step.is_hidden,
            text: step.text,
        }
    }

    /// Compares what the steps say about the computation, not how they are worded or where written.
    pub fn agrees_with(&self, other: &JsonStep) -> bool {
        let claims =
            |step: &JsonStep| (step.kind, step.transition, step.address, step.value, step.store, step.from_buffer);
        claims(self) == claims(other) && (&self.from, &self.to) == (&other.from, &other.to)
    }
}

pub fn report(report: &Report) -> String {
    let Report { model, options, tally, .. } = report;
    let is_unfixable = matches!(report.answer, Answer::Unfixable(_));
    let mut parts = vec![json!({
        "version": VERSION,
        "file": model.name,
        "verdict": report.verdict(),
        "command": match report.question {
            Question::Reachability => "check",
            Question::Robustness => "robust",
            Question::Fences(_) => "fences",
        },
        "mm": if is_unfixable { MemoryModel::Sc } else { options.memory_model },
        "bound": report.bound(),
        "engine": options.engine,
        "rounds": tally.rounds,
        "input": {
            "format": model.read.format,
            "defines": model.read.defines,
            "include_dirs": model.read.include_dirs.iter().map(|dir| dir.to_string_lossy()).collect::<Vec<_>>(),
            "error_labels": model.read.error_labels,
        },
        "trace": null,
        "warnings": model.warnings.iter().chain(&tally.warning).map(|warning| warning.headline()).collect::<Vec<_>>(),
        "stats": {
            "queries": tally.queries,
            "events": tally.events,
            "clauses": tally.clauses,
            "states": tally.states,
            "handed_over": tally.handed_over,
            "seconds": report.elapsed.as_micros() as f64 / 1e6,
        },
    })];
    parts.push(details(report));
    parts.extend(report.execution().map(evidence));
    if let Answer::Surveyed { summary, is_complete, .. } = &report.answer {
        parts.push(json!({
            "test": summary.name,
            "observation": summary.observation,
            "condition": if summary.ok { "Ok" } else { "No" },
            "formula": summary.question,
            "states": summary.states,
            "states_complete": is_complete,
        }));
    }
    if let Question::Fences(aim) = report.question {
        parts.push(
            json!({ "for": aim, "fences": fences(report), "proved": matches!(report.core(), Answer::Proved(_)) }),
        );
    }
    let fields = parts.iter_mut().filter_map(Value::as_object_mut).flat_map(std::mem::take);
    Value::Object(fields.collect::<Map<_, _>>()).to_string()
}

fn details(report: &Report) -> Value {
    match report.core() {
        Answer::Proved(proof) => {
            let name = match proof {
                Proof::Exhausted => "exhausted",
                Proof::AllStates => "all-states",
                Proof::Robust => "robustness",
                Proof::Summarised(_) => "summarised-buffers",
            };
            json!({ "proof": name, "reason": report.argument(*proof) })
        }
        Answer::Bounded { hits, try_bound, unproved } => {
            json!({ "loops": hits, "try_bound": try_bound, "reason": unproved })
        }
        Answer::Unknown(reason) => json!({ "reason": reason }),
        Answer::Unfixable(_) => json!({ "reason": "the goal is reachable under SC, so no fence can fix it" }),
        _ => json!({}),
    }
}

fn evidence(execution: &Execution) -> Value {
    let cycle = Graph::new(execution).cycle;
    json!({
        "trace": (0..execution.trace.steps.len()).map(|index| JsonStep::new(execution, index)).collect::<Vec<_>>(),
        "uninitialised": execution.trace.initial.iter().collect::<Vec<_>>(),
        "cycle": cycle.iter().map(|arrow| json!({ "from": arrow.from, "to": arrow.to, "relation": arrow.relation.name() })).collect::<Vec<_>>(),
        "failure": execution.failure().map(|(thread, what, position)| json!({
            "thread": thread.name,
            "what": what,
            "file": execution.program.files[position.file as usize].name,
            "line": position.line,
        })),
    })
}

fn fences(report: &Report) -> Option<Vec<Value>> {
    let Answer::Fenced { fences, .. } = &report.answer else { return None };
    let listed = fences.iter().map(|fence| {
        json!({
            "thread": fence.threads.first(),
            "threads": fence.threads,
            "state": Some(&fence.state).filter(|name| !name.is_empty()),
            "file": fence.file,
            "line": fence.position.line,
            "column": fence.position.column,
        })
    });
    Some(listed.collect())
}
