//! Every query goes through here, to be counted, logged and dumped.

use crate::encode::Encoding;
use crate::error::Diagnostic;
use crate::fences::Fence;
use crate::halt::{Halt, StopFlag};
use crate::solver::{Allowance, Lit, Model};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

/// How far a run has come. It outlives a search that is stopped.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// The bound that is being searched.
    pub bound: u32,
    /// The largest bound that has been searched to the end.
    pub completed: Option<u32>,
    /// Extensions.
    pub rounds: u64,
    pub queries: u64,
    /// Loads and stores at the last bound.
    pub events: usize,
    /// Sent to Z3 in all.
    pub clauses: usize,
    /// Visited by the explicit searches.
    pub states: usize,
    /// Whether `auto` has handed over to the direct encoding.
    pub handed_over: bool,
    /// The fences that are being tried. No fewer will do.
    pub fences: Vec<Fence>,
    /// What a search has noticed, beyond the model's own warnings.
    pub warning: Option<Diagnostic>,
}

#[derive(Clone, Debug, Default)]
pub struct SharedTally(Arc<Mutex<Tally>>);

impl SharedTally {
    pub fn with<T>(&self, access: impl FnOnce(&mut Tally) -> T) -> T {
        access(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

#[derive(Clone, Default)]
pub struct Queries {
    pub stop: StopFlag,
    pub tally: SharedTally,
    /// The folder for dumps, and how their names begin.
    pub dump: Option<(PathBuf, String)>,
    /// The work at which a query with no limit of its own ends in [`Halt::Slow`].
    pub slow_at: Option<u32>,
}

pub struct Query {
    /// For logs and file names.
    pub kind: &'static str,
    pub assumptions: Vec<Lit>,
    /// See [`Allowance::work`].
    pub work: Option<u32>,
}

impl Queries {
    /// What `read` makes of a model, or `None` if there is none.
    pub fn ask<T>(
        &self,
        encoding: &mut Encoding,
        query: &Query,
        read: impl FnOnce(&Encoding, &Model) -> T,
    ) -> Result<Option<T>, Halt> {
        let sent: usize = encoding.take_sent().iter().map(|part| part.clauses).sum();
        let (bound, number, events) = self.tally.with(|tally| {
            tally.queries += 1;
            tally.clauses += sent;
            (tally.bound, tally.queries, tally.events)
        });
        let solver = encoding.solver();
        let dump = self.dump.as_ref().map(|(folder, stem)| {
            solver.dump(&query.assumptions, folder, &format!("{stem}-{number:03}-bound{bound}-{}", query.kind))
        });
        let dump = dump.transpose()?;
        let started = Instant::now();
        let model =
            solver.solve(&query.assumptions, &Allowance { stop: &self.stop, work: query.work.or(self.slow_at) });
        let model =
            model.map_err(|halt| if halt == Halt::WorkSpent && query.work.is_none() { Halt::Slow } else { halt });
        let answer = match &model {
            Ok(Some(_)) => "sat",
            Ok(None) => "unsat",
            Err(_) => "unknown",
        };
        log::info!(
            "bound {bound}: {} query {number}: {answer} in {:.1?} ({events} events, {} clauses, {sent} of them new)",
            query.kind,
            started.elapsed(),
            solver.clauses()
        );
        dump.map(|dump| dump.note_answer(answer)).transpose()?;
        Ok(model?.map(|model| read(encoding, &model)))
    }
}
