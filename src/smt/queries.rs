//! Every query goes through here, to be counted, logged and dumped.

use crate::program::halt::{Halt, StopFlag};
use crate::result::SharedTally;
use crate::smt::encode::Encoding;
use crate::smt::solver::{Allowance, Lit, Model};
use std::path::PathBuf;
use std::time::Instant;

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
