//! Checks a saved JSON result against its program.

use crate::program;
use crate::program::error::{Diagnostic, Error};
use crate::program::semantics::{MemoryModel, Step, Trace};
use crate::program::stack::with_stack;
use crate::program::{Program, ThreadId, TransitionId, Word};
use crate::read::{self};
use crate::request::Model;
use crate::request::{Format, ReadOptions};
use crate::result::Verdict;
use crate::result::saved::{JsonStep, VERSION};
use crate::result::{Execution, Kind};
use serde::Deserialize;
use serde_json::Value;
use std::path::{Path, PathBuf};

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
    trace: Vec<JsonStep>,
    uninitialised: Vec<(Word, Word)>,
}

#[derive(Deserialize)]
struct Input {
    format: Format,
    defines: Vec<String>,
    include_dirs: Vec<PathBuf>,
    error_labels: Vec<String>,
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
        let Input { format, defines, include_dirs, error_labels } = &evidence.input;
        let options = ReadOptions {
            format: options.format.or(Some(*format)),
            defines: [defines.as_slice(), &options.defines].concat(),
            include_dirs: [include_dirs.as_slice(), &options.include_dirs].concat(),
            error_labels: [error_labels.as_slice(), &options.error_labels].concat(),
            ..options.clone()
        };
        let model = Model::read(path, &options)?;
        with_stack(&options.limits, || {
            let program = model.source.program(evidence.bound, &Default::default())?;
            // The proof search follows loops to any bound, in a program that is cut at a smaller one.
            let smaller = program::bounds(evidence.bound).filter(|&bound| bound < evidence.bound);
            let checked = evidence.check(program).or_else(|cause| {
                let mut programs = smaller.filter_map(|bound| model.source.program(bound, &Default::default()).ok());
                programs.find_map(|program| evidence.check(program).ok()).ok_or(cause)
            });
            Ok(checked.map_err(|cause| reject(format!("the trace is rejected by {}: {cause}", model.name)))?)
        })?
    }
}

impl Evidence {
    fn check(&self, program: std::sync::Arc<Program>) -> Result<Verdict, String> {
        let steps = self
            .trace
            .iter()
            .enumerate()
            .map(|(index, saved)| step(&program, saved).map_err(|cause| format!("step {}: {cause}", index + 1)));
        let trace =
            Trace { initial: self.uninitialised.iter().copied().collect(), steps: steps.collect::<Result<_, _>>()? };
        let execution = Execution::replay(program, self.mm, trace)?;
        if let Some(index) =
            (0..self.trace.len()).find(|&index| !self.trace[index].agrees_with(&JsonStep::new(&execution, index)))
        {
            return Err(format!("step {} is not as saved: here it is `{}`", index + 1, execution.describe(index).text));
        }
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

fn step(program: &Program, saved: &JsonStep) -> Result<Step, String> {
    let index = program.threads.iter().position(|thread| thread.name == saved.thread);
    let thread = ThreadId::new(index.ok_or_else(|| format!("there is no thread {:?}", saved.thread))?);
    let choice = saved.value.filter(|_| saved.kind == Kind::Choose).unwrap_or(0);
    Ok(saved.transition.map_or(Step::Flush { thread }, |id| Step::Run { thread, transition: TransitionId(id), choice }))
}
