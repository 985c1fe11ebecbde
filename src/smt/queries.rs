//! Every query goes through here, to be counted, logged and dumped.

use crate::program::halt::{Effort, Halt, StopFlag};
use crate::result::SharedTally;
use crate::smt::encode::Encoding;
use crate::smt::solver::{Allowance, Lit, Model, Solver};
use std::path::PathBuf;
use std::time::Instant;

/// Z3's units of work in one of [`Effort`].
const WORK_PER_EFFORT: u64 = 2;
/// The effort of making and sending a clause.
const CLAUSE_EFFORT: u64 = 4;
/// The least effort between two looks at whether a trace is waiting.
const SHORTEST_SLICE: u64 = 100_000;

#[derive(Clone, Default)]
pub struct Queries {
    pub stop: StopFlag,
    pub tally: SharedTally,
    /// The folder for dumps, and how their names begin.
    pub dump: Option<(PathBuf, String)>,
    /// Present if another search's trace waits for this one to have done as much.
    pub effort: Option<Effort>,
}

pub struct Query {
    /// For logs and file names.
    pub kind: &'static str,
    pub assumptions: Vec<Lit>,
    /// See [`Allowance::work`].
    pub work: Option<u32>,
}

impl Queries {
    pub fn spend(&self, units: u64) {
        self.effort.iter().for_each(|effort| effort.add(units));
    }

    /// Z3 tells its work only between calls, so where effort counts, a query is made with a limit,
    /// and made anew with a larger one for as long as that runs out.
    fn solve<'s>(&self, solver: &'s Solver, query: &Query) -> Result<Option<Model<'s>>, Halt> {
        let mut slice = self.effort.as_ref().map(|effort| SHORTEST_SLICE.max(effort.spent()) * WORK_PER_EFFORT);
        loop {
            let work = query.work.or(slice.and_then(|slice| u32::try_from(slice).ok()));
            let before = self.effort.as_ref().map(|_| solver.work_done());
            let model = solver.solve(&query.assumptions, &Allowance { stop: &self.stop, work });
            self.stop.poll()?;
            self.spend(before.map_or(0, |before| u64::from(solver.work_done().wrapping_sub(before)) / WORK_PER_EFFORT));
            if query.work.is_some() || !matches!(model, Err(Halt::WorkSpent)) {
                return model;
            }
            slice = slice.map(|slice| slice.saturating_mul(4));
        }
    }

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
        self.spend(CLAUSE_EFFORT * sent as u64);
        let solver = encoding.solver();
        let dump = self.dump.as_ref().map(|(folder, stem)| {
            solver.dump(&query.assumptions, folder, &format!("{stem}-{number:03}-bound{bound}-{}", query.kind))
        });
        let dump = dump.transpose()?;
        let started = Instant::now();
        let model = self.solve(solver, query);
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
