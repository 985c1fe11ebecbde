//! The parts of a result that are stored and read again: its steps, and how its input was read.

use super::{Execution, Kind};
use crate::program::Pieces;
use crate::program::semantics::{Effect, Step};
use crate::request::{Format, Level, ReadOptions};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

pub const VERSION: u32 = 1;

/// One step of a trace. `transition` and `address` hold only for the lowering that it was made with.
#[derive(Serialize, Deserialize)]
pub struct JsonStep {
    pub thread: String,
    pub kind: Kind,
    pub transition: Option<u32>,
    from: Option<String>,
    to: Option<String>,
    pub address: Option<i64>,
    pub value: Option<i64>,
    pub location: Option<String>,
    pub text: String,
    file: String,
    line: u32,
    /// For a flush, the index of its store; for a load, of the oldest store that it leaves waiting.
    pub store: Option<usize>,
    from_buffer: bool,
    /// The size of a wide access.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bytes: Option<u8>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    function: Option<String>,
    pub hidden: bool,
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
            bytes: step.transition.command.pieces().map(Pieces::bytes),
            function: execution.program.frame(position).map(|frame| frame.function.to_string()),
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

/// How the input was read.
#[derive(Serialize, Deserialize)]
pub struct Input {
    format: Option<Format>,
    defines: Vec<String>,
    include_dirs: Vec<String>,
    error_labels: Vec<String>,
    #[serde(default)]
    hangs: bool,
    #[serde(default)]
    link: Vec<String>,
    #[serde(default)]
    cflags: Vec<String>,
    #[serde(default)]
    optimise: Option<Level>,
    #[serde(default)]
    compile_commands: Option<String>,
}

impl Input {
    pub fn new(options: &ReadOptions) -> Input {
        let name = |path: &PathBuf| path.to_string_lossy().into_owned();
        Input {
            format: options.format,
            defines: options.defines.clone(),
            include_dirs: options.include_dirs.iter().map(name).collect(),
            error_labels: options.error_labels.clone(),
            hangs: options.hangs,
            link: options.link.iter().map(name).collect(),
            cflags: options.cflags.clone(),
            optimise: options.optimise,
            compile_commands: options.compile_commands.as_ref().map(name),
        }
    }

    /// The saved arguments for clang that could make it load or run something, or write a file.
    /// A result may come from anyone, so these count only if they are `given` again.
    pub fn untrusted_cflag(&self, given: &ReadOptions) -> Option<&str> {
        const PLAIN: [&str; 12] =
            ["-D", "-U", "-I", "-std=", "-O", "-m", "-w", "-g", "-pthread", "-pedantic", "-isystem", "-include"];
        const WITH_OPERAND: [&str; 5] = ["-D", "-U", "-I", "-isystem", "-include"];
        let is_plain = |index: usize, flag: &str| {
            let is_switch = (flag.starts_with("-f") || flag.starts_with("-W"))
                && !flag.contains(['=', ','])
                && !flag.contains("module")
                && !flag.contains("trace");
            let is_operand =
                index > 0 && WITH_OPERAND.contains(&self.cflags[index - 1].as_str()) && !flag.starts_with('@');
            is_switch
                || is_operand
                || (PLAIN.iter().any(|start| flag.starts_with(start))
                    && !["-mllvm", "-module", "-gen"].iter().any(|start| flag.starts_with(start)))
        };
        let flags = self.cflags.iter().enumerate();
        flags
            .filter(|&(index, flag)| !is_plain(index, flag) && !given.cflags.contains(flag))
            .map(|(_, flag)| flag.as_str())
            .next()
    }

    /// These options, with what `given` adds to them.
    pub fn options(&self, given: &ReadOptions) -> ReadOptions {
        fn merged<T: Clone + PartialEq>(saved: impl Iterator<Item = T>, given: &[T]) -> Vec<T> {
            let saved: Vec<T> = saved.collect();
            if saved == given { saved } else { [saved, given.to_vec()].concat() }
        }
        let link = self
            .link
            .iter()
            .map(PathBuf::from)
            .filter(|path| !given.link.iter().any(|other| other.file_name() == path.file_name()));
        ReadOptions {
            format: given.format.or(self.format),
            defines: merged(self.defines.iter().cloned(), &given.defines),
            include_dirs: merged(self.include_dirs.iter().map(PathBuf::from), &given.include_dirs),
            error_labels: merged(self.error_labels.iter().cloned(), &given.error_labels),
            hangs: self.hangs || given.hangs,
            link: merged(link, &given.link),
            cflags: merged(self.cflags.iter().cloned(), &given.cflags),
            optimise: given.optimise.or(self.optimise),
            compile_commands: given.compile_commands.clone().or(self.compile_commands.as_ref().map(PathBuf::from)),
            ..given.clone()
        }
    }
}
