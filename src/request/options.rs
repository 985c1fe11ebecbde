//! How to ask a question.

use crate::program::limits::Limits;
use crate::program::semantics::MemoryModel;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// How TSO reachability is decided at one bound.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Engine {
    /// The SC query where no store can be overtaken, else eager; or the proof search, if that is quicker
    #[default]
    Auto,
    /// The paper's Algorithm 1, to the end
    Lazy,
    /// One direct encoding of TSO
    Eager,
}

/// The settings of a run. Start from [`Options::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How often each loop may go round, each time that it is entered. `None` deepens until there
    /// is a verdict.
    pub unroll: Option<u32>,
    /// How many instructions each thread may run.
    pub depth: Option<u32>,
    /// TSO, or SC alone.
    pub memory_model: MemoryModel,
    /// How TSO reachability is decided at one bound.
    pub engine: Engine,
    /// Whether to search for a proof that holds at every bound.
    pub prove: bool,
    /// How many states that search may visit.
    pub proof_budget: usize,
    /// After this long, the verdict is unknown.
    pub timeout: Option<Duration>,
    /// Likewise once the whole process holds this many bytes.
    pub memory_limit: Option<u64>,
    /// Likewise once this is set.
    pub interrupt: Option<&'static AtomicBool>,
    /// Called a few times a second with a line that says how far the run has come.
    pub progress: Option<fn(&str)>,
    /// A folder to write each query to, in SMT-LIB.
    pub dump_smt: Option<PathBuf>,
    /// Limits on the unrolled program's size.
    pub limits: Limits,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            unroll: None,
            depth: None,
            memory_model: MemoryModel::Tso,
            engine: Engine::Auto,
            prove: true,
            proof_budget: 3_000_000,
            timeout: None,
            memory_limit: None,
            interrupt: None,
            progress: None,
            dump_smt: None,
            limits: Limits::default(),
        }
    }
}
