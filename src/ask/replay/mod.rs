//! Checks a saved JSON result against its program.

mod audit;
mod cues;
mod guided;

use crate::program::error::{Diagnostic, Error};
use crate::program::halt::StopFlag;
use crate::program::semantics::{Goals, LeadIn, Machine, MemoryModel, Step, Trace};
use crate::program::stack::with_stack;
use crate::program::{self, Fault, FaultKind, Program, Stop, ThreadId, TransitionId, Word};
use crate::read;
use crate::request::{Format, Model, ReadOptions};
use crate::result::saved::{Input, JsonStep, VERSION};
use crate::result::{Execution, Kind, Verdict};
use cues::Cues;
use serde::Deserialize;
use serde_json::Value;
use std::path::Path;
use std::sync::Arc;

/// How many times as many instructions another release may make of the same computation.
const LONGER_LOWERING: usize = 16;

/// One result that `--json` printed.
pub struct SavedResult {
    /// The file that it was read from, and its line there.
    origin: (String, u32),
    file: String,
    /// `None` if the result has no trace.
    evidence: Option<Evidence>,
}

#[derive(Deserialize)]
struct Evidence {
    verdict: Verdict,
    mm: MemoryModel,
    bound: u32,
    input: Input,
    #[serde(default)]
    lead_in: usize,
    trace: Vec<JsonStep>,
    uninitialised: Vec<(Word, Word)>,
    #[serde(default)]
    failure: Option<Failure>,
}

#[derive(Deserialize)]
struct Failure {
    thread: String,
    #[serde(default)]
    line: u32,
    /// Missing where the result is from before lifetimes and misuse were checked.
    #[serde(default)]
    kind: Option<FaultKind>,
}

impl SavedResult {
    /// Reads every result in a file, or in standard input if `path` is `-`.
    pub fn read_all(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<SavedResult>, Error> {
        let text = read::read(path.as_ref(), &options.limits)?;
        let mut values = serde_json::Deserializer::from_str(&text.content).into_iter::<Value>();
        let (mut results, mut line, mut counted) = (Vec::new(), 1, 0);
        while let Some(value) = values.next() {
            let value = value.map_err(|cause| {
                Diagnostic::at(&text.name, "", cause.line() as u32, 0, format!("not a JSON result: {cause}"))
            })?;
            line += text.content[counted..values.byte_offset()].matches('\n').count() as u32;
            counted = values.byte_offset();
            results.push(SavedResult::new((text.name.clone(), line), value)?);
        }
        Ok(results)
    }

    fn new(origin: (String, u32), value: Value) -> Result<SavedResult, Diagnostic> {
        let refuse = |message: String| Diagnostic::at(&origin.0, "", origin.1, 0, message);
        let (Some(version), Some(file)) = (value["version"].as_u64(), value["file"].as_str().map(String::from)) else {
            return Err(refuse("not a result: it has no `version` and `file`".into()));
        };
        if version > u64::from(VERSION) {
            return Err(refuse(format!(
                "the result has format version {version}, and this release reads up to {VERSION}"
            )));
        }
        let claims_a_trace =
            matches!(value["verdict"].as_str(), Some("reachable" | "not-robust")) || value["trace"].is_array();
        let evidence = claims_a_trace.then(|| Evidence::deserialize(value)).transpose();
        Ok(SavedResult {
            evidence: evidence.map_err(|cause| refuse(format!("the result is damaged: {cause}")))?,
            origin,
            file,
        })
    }

    /// The program that the result is about, as it was named.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// Only `reachable` and `not-robust` results have a trace.
    pub fn has_trace(&self) -> bool {
        self.evidence.is_some()
    }

    /// Follows the trace on the reference semantics, and returns the verdict that it bears out.
    /// The program is read from `path` as it was when the result was saved; `options` adds to that.
    pub fn replay(&self, path: impl AsRef<Path>, options: &ReadOptions) -> Result<Verdict, Error> {
        let reject = |cause: String| Diagnostic::at(&self.origin.0, "", self.origin.1, 0, cause);
        let evidence = self.evidence.as_ref().ok_or_else(|| reject("the result has no trace to replay".into()))?;
        if let Some(flag) = evidence.input.untrusted_cflag(options) {
            return Err(reject(format!(
                "the result would hand `{flag}` to clang: if you trust it, give --cflag={flag} too"
            ))
            .into());
        }
        let model = Model::read(path, &evidence.input.options(options))?;
        with_stack(&options.limits, || {
            let (stop, mut causes) = (StopFlag::default(), Vec::new());
            let mut programs = vec![model.source.program(evidence.bound, &stop)?];
            // The proof search follows loops to any bound, in a program that is cut at a smaller one.
            programs
                .extend(program::bounds(evidence.bound).filter_map(|bound| model.source.program(bound, &stop).ok()));
            programs.dedup_by(|a, b| Arc::ptr_eq(a, b));
            // Automata are not lowered, so their numbers hold for good.
            let may_differ = model.read.format != Some(Format::Automata);
            let exact = programs.iter().map(|program| evidence.follow_numbers(program));
            let follow_loosely = if evidence.lead_in > 0 { Evidence::run_alone } else { Evidence::follow_cues };
            for attempt in exact.chain(programs[..may_differ.into()].iter().map(|it| follow_loosely(evidence, it))) {
                match attempt.and_then(|execution| evidence.borne_out_by(&execution)) {
                    Ok(verdict) => return Ok(verdict),
                    Err(cause) => causes.push(cause),
                }
            }
            let cause = if may_differ { causes.pop() } else { causes.into_iter().next() };
            Err(reject(format!("the trace is rejected by {}: {}", model.name, cause.unwrap_or_default())).into())
        })?
    }
}

impl Evidence {
    /// Takes the saved transitions, which works if the program is lowered as it was.
    fn follow_numbers(&self, program: &Arc<Program>) -> Result<Execution, String> {
        let steps = self
            .trace
            .iter()
            .enumerate()
            .map(|(index, saved)| step(program, saved).map_err(|cause| format!("step {}: {cause}", index + 1)));
        let (initial, steps) = (self.uninitialised.iter().copied().collect(), steps.collect::<Result<_, _>>()?);
        let trace = Trace { initial, lead_in: self.lead_in, steps };
        let execution = Execution::replay(program.clone(), self.mm, trace)?;
        match (0..self.trace.len()).find(|&index| !self.trace[index].agrees_with(&JsonStep::new(&execution, index))) {
            Some(index) => {
                Err(format!("step {} is not as saved: here it is `{}`", index + 1, execution.describe(index).text))
            }
            None => Ok(execution),
        }
    }

    /// Follows what the user saw.
    fn follow_cues(&self, program: &Arc<Program>) -> Result<Execution, String> {
        audit::audit(&self.trace, self.mm)?;
        if self.trace.is_empty() {
            return Err("it has no steps".into());
        }
        let (cues, goals) = (Cues::new(program, &self.trace, &self.uninitialised)?, Goals::new(program));
        let ends = |machine: &Machine, is_whole: bool| match (self.verdict, machine.failed(program), &self.failure) {
            (Verdict::NotRobust, ..) => is_whole && machine.buffers_are_empty() && machine.atomic.is_none(),
            (_, Some((thread, state)), Some(saved)) => match &program.thread(thread).state(state).stop {
                // The computation may have gone on past a fault that was not looked for then.
                Some(Stop::Error(fault)) if saved.kind.is_none() && is_newer(fault) => true,
                Some(Stop::Error(_)) => is_whole && program.thread(thread).name == saved.thread,
                _ => false,
            },
            _ => is_whole && goals.include(machine),
        };
        let trace = guided::find(program, self.mm, &cues, ends).map_err(|shown| match cues.cues.get(shown) {
            Some(cue) => {
                format!("step {}: no computation goes on with `{}` there", cue.step + 1, self.trace[cue.step].text)
            }
            None => "it does not end at the goal".into(),
        })?;
        Execution::replay(program.clone(), self.mm, trace)
    }

    /// A computation with a lead-in had no choice, so it is the only one, and is known by its end.
    fn run_alone(&self, program: &Arc<Program>) -> Result<Execution, String> {
        let most = self.lead_in.saturating_add(self.trace.len()).saturating_mul(LONGER_LOWERING);
        let trace = Trace { lead_in: LeadIn::new(program, &Trace::default())?.take(most).count(), ..Trace::default() };
        let execution = Execution::replay(program.clone(), self.mm, trace)?;
        let end = execution.failure().map(|failure| (Some(failure.kind), failure.position.line));
        let is_as_saved = end.is_some() && end == self.failure.as_ref().map(|saved| (saved.kind, saved.line));
        if is_as_saved { Ok(execution) } else { Err("it does not end in the saved failure".into()) }
    }

    fn borne_out_by(&self, execution: &Execution) -> Result<Verdict, String> {
        let is_unsupported = execution.end.failed(&execution.program).is_some() && execution.failure().is_none();
        match self.verdict {
            Verdict::Reachable if execution.end.at_goal(&execution.program) && !is_unsupported => Ok(self.verdict),
            Verdict::Reachable => Err("it does not end at the goal".into()),
            Verdict::NotRobust if execution.is_witness() => Ok(self.verdict),
            Verdict::NotRobust => Err("it is no complete computation with a happens-before cycle".into()),
            other => Err(format!("no trace bears out the verdict `{other}`")),
        }
    }
}

fn is_newer(fault: &Fault) -> bool {
    matches!(fault.kind, FaultKind::UseAfterFree | FaultKind::BadFree | FaultKind::Misuse)
        || (fault.kind == FaultKind::Error && fault.text.starts_with("division "))
}

fn step(program: &Program, saved: &JsonStep) -> Result<Step, String> {
    let index = program.threads.iter().position(|thread| thread.name == saved.thread);
    let thread = ThreadId::new(index.ok_or_else(|| format!("there is no thread {:?}", saved.thread))?);
    let choice = saved.value.filter(|_| saved.kind == Kind::Choose).unwrap_or(0);
    Ok(saved.transition.map_or(Step::Flush { thread }, |id| Step::Run { thread, transition: TransitionId(id), choice }))
}
