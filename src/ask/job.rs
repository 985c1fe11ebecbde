//! One question about one program, with all that a search needs to work on it alone.

use crate::explicit::{self, Reductions};
use crate::program::halt::{Effort, Halt, StopFlag};
use crate::program::{Program, Purpose, Source};
use crate::request::Options;
use crate::result::SharedTally;
use crate::smt::Queries;
use std::path::Path;
use std::sync::Arc;

/// The proof search may take one state for this many bytes of `--memory-limit`.
const BYTES_OF_LIMIT_PER_STATE: u64 = 512;

#[derive(Clone)]
pub struct Job {
    /// The input's name.
    pub name: String,
    pub source: Arc<dyn Source>,
    pub purpose: Purpose,
    pub options: Options,
    pub stop: StopFlag,
    pub effort: Effort,
    pub tally: SharedTally,
}

impl Job {
    pub fn new(name: &str, source: Arc<dyn Source>, options: &Options) -> Job {
        let (stop, effort, tally) = Default::default();
        Job { name: name.into(), source, purpose: Purpose::Reachability, options: options.clone(), stop, effort, tally }
    }

    /// The job for one of several searches.
    pub fn lend(&self, effort: Effort) -> Job {
        Job { stop: self.stop.child(), effort, tally: self.tally.lend(), ..self.clone() }
    }

    /// Stops a job that was lent. Whatever it still does is not counted.
    pub fn recall(&self) {
        self.stop.raise();
        self.tally.recall();
    }

    pub fn program(&self, bound: u32) -> Result<Arc<Program>, Halt> {
        self.source.program(bound, &self.stop)
    }

    /// An explicit search of at most `budget` states.
    pub fn explicit(&self, budget: usize) -> explicit::Search<'_> {
        let Job { options, stop, effort, tally, .. } = self;
        let affordable = options.memory_limit.map_or(usize::MAX, |bytes| (bytes / BYTES_OF_LIMIT_PER_STATE) as usize);
        explicit::Search {
            model: options.memory_model,
            budget: budget.min(options.proof_budget).min(affordable),
            budget_flag: if affordable < options.proof_budget { "--memory-limit" } else { "--proof-budget" },
            reductions: Reductions::ALL,
            stop,
            effort,
            tally,
        }
    }

    pub fn queries(&self) -> Queries {
        let stem = Path::new(&self.name).file_stem().unwrap_or_default().to_string_lossy();
        let stem = stem.chars().take(80).map(|c| if c.is_ascii_alphanumeric() || c == '+' { c } else { '_' });
        let dump = self.options.dump_smt.clone().map(|folder| (folder, stem.collect()));
        Queries { stop: self.stop.clone(), tally: self.tally.clone(), dump, effort: None }
    }
}
