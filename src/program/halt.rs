//! How a search ends without an answer, and the flag that asks it to.

use super::error::{Diagnostic, Error};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Why a stage gave no answer. None of these may ever be read as "unreachable".
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// The [`StopFlag`] was raised.
    Stopped,
    /// The work allowed for this attempt is spent.
    WorkSpent,
    /// A size limit was passed, or Z3 gave up. The text says which.
    GaveUp(String),
    Input(Diagnostic),
    Internal(String),
}

impl From<Diagnostic> for Halt {
    fn from(diagnostic: Diagnostic) -> Halt {
        Halt::Input(diagnostic)
    }
}

/// For callers that have no verdict to give.
impl From<Halt> for Error {
    fn from(halt: Halt) -> Error {
        match halt {
            Halt::Input(diagnostic) => diagnostic.into(),
            Halt::GaveUp(reason) => Diagnostic::new("lazytso-smt", reason).into(),
            Halt::Internal(fault) => Error::Internal(fault),
            stray => Error::Internal(format!("a stage ended with {stray:?}")),
        }
    }
}

/// Raised by the supervisor, and polled in every loop that can run long. It also tells the
/// supervisor what is being waited for.
#[derive(Clone, Debug, Default)]
pub struct StopFlag {
    raised: Arc<AtomicBool>,
    parent: Option<Box<StopFlag>>,
    activity: Arc<Mutex<Activity>>,
}

#[derive(Debug, Default)]
struct Activity {
    /// Those that are under way, on any thread.
    stages: Vec<&'static str>,
    children: Vec<u32>,
}

/// Ends what it stands for when it is dropped.
#[must_use]
pub struct Ongoing<'a>(&'a StopFlag, Task);

enum Task {
    Stage(&'static str),
    Child(u32),
}

impl StopFlag {
    /// A flag that is up whenever this one is, and can also be raised alone.
    pub fn child(&self) -> StopFlag {
        StopFlag { raised: Arc::default(), parent: Some(Box::new(self.clone())), activity: self.activity.clone() }
    }

    pub fn raise(&self) {
        self.raised.store(true, Ordering::Relaxed);
    }

    pub fn poll(&self) -> Result<(), Halt> {
        if self.raised.load(Ordering::Relaxed) {
            return Err(Halt::Stopped);
        }
        self.parent.as_ref().map_or(Ok(()), |parent| parent.poll())
    }

    fn activity(&self) -> MutexGuard<'_, Activity> {
        self.activity.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Names a stage, such as `lowering`, in the log and the progress line.
    pub fn enter(&self, stage: &'static str) -> Ongoing<'_> {
        log::info!("stage: {stage}");
        self.activity().stages.push(stage);
        Ongoing(self, Task::Stage(stage))
    }

    /// Counts a process's memory against the limit. Whoever started it must end it on a stop.
    pub fn watch_child(&self, process: u32) -> Ongoing<'_> {
        self.activity().children.push(process);
        Ongoing(self, Task::Child(process))
    }

    pub fn stages(&self) -> Vec<&'static str> {
        let mut stages = self.activity().stages.clone();
        stages.sort_unstable();
        stages.dedup();
        stages
    }

    pub fn children(&self) -> Vec<u32> {
        self.activity().children.clone()
    }
}

impl Drop for Ongoing<'_> {
    fn drop(&mut self) {
        let mut activity = self.0.activity();
        match self.1 {
            Task::Stage(stage) => _ = activity.stages.extract_if(.., |other| *other == stage).next(),
            Task::Child(process) => activity.children.retain(|&other| other != process),
        }
    }
}

/// How much a search has done, in units of about a microsecond. It is counted, so it repeats from
/// run to run where seconds do not.
#[derive(Clone, Debug, Default)]
pub struct Effort(Arc<AtomicU64>);

impl Effort {
    pub fn new(spent: u64) -> Effort {
        Effort(Arc::new(spent.into()))
    }

    pub fn add(&self, units: u64) {
        self.0.fetch_add(units, Ordering::Relaxed);
    }

    pub fn spent(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    /// Pays in advance for the program at the bound after `program`'s, if that is another one. It
    /// may take long to make, and meanwhile nobody should have to wait.
    pub fn add_for_next(&self, program: &super::Program, bound: u32) {
        self.add(if program.has_cuts() { 20_000 * u64::from(bound + 1) + 100 * program.size() as u64 } else { 0 });
    }
}
