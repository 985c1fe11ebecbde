//! The report as JSON. Scripts and saved results depend on these fields: add, never change.

use crate::program::Position;
use crate::program::semantics::MemoryModel;
use crate::request::Question;
use crate::result::saved::{Input, JsonStep, VERSION};
use crate::result::{Answer, Execution, Graph, Proof, Report};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

#[derive(Serialize)]
struct Whole<'a> {
    #[serde(flatten)]
    fields: Map<String, Value>,
    trace: Option<Steps<'a>>,
}

/// Written one at a time: as a [`Value`], a trace takes ten times the memory of its text.
struct Steps<'a>(&'a Execution);

impl Serialize for Steps<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq((0..self.0.trace.steps.len()).map(|index| JsonStep::new(self.0, index)))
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
        "input": Input::new(&model.read),
        "warnings": model.warnings.iter().chain(report.warnings()).map(|warning| warning.headline()).collect::<Vec<_>>(),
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
    let whole = Whole { fields: fields.collect(), trace: report.execution().map(Steps) };
    serde_json::to_string(&whole).expect("all keys are strings")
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
        "lead_in": execution.trace.lead_in,
        "uninitialised": execution.trace.initial.iter().collect::<Vec<_>>(),
        "cycle": cycle.iter().map(|arrow| json!({ "from": arrow.from, "to": arrow.to, "relation": arrow.relation.name() })).collect::<Vec<_>>(),
        "failure": failure(execution),
    })
}

fn failure(execution: &Execution) -> Option<Value> {
    let failure = execution.failure()?;
    let at = |position: Position, mut fields: Value| {
        fields["file"] = json!(execution.program.files[position.file as usize].name);
        fields["line"] = json!(position.line);
        fields
    };
    let event = |index: usize| {
        let (thread, transition) = execution.transition(index);
        at(transition.position, json!({ "thread": thread.name, "what": transition.label.text() }))
    };
    let stack = execution
        .stack(failure.position)
        .into_iter()
        .map(|(function, position)| at(position, json!({ "function": function })));
    let stuck = execution.stuck().into_iter().map(|stuck| {
        at(stuck.position, json!({ "thread": stuck.thread.name, "call": stuck.call, "read": stuck.read }))
    });
    let [made, freed] = execution.life().unwrap_or_default().map(|index| index.map(event));
    let (stack, stuck): (Vec<_>, Vec<_>) = (stack.collect(), stuck.collect());
    let (thread, kind, what) = (&failure.thread.name, failure.kind, &failure.text);
    Some(at(
        failure.position,
        json!({ "thread": thread, "kind": kind, "what": what, "stack": stack, "made": made, "freed": freed, "stuck": stuck }),
    ))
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
