//! Runs a sweep's missing rows on all cores.
//!
//! Idle cores run a series' later bounds ahead. Such a row is recorded only once all earlier ones
//! are, and none of them final, so the rows do not depend on timing or on interruptions.

use super::series::Series;
use super::table::Row;
use super::{Sweep, child};
use crate::cli::console::{self, INTERRUPTED};
use lazytso_smt::Error;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc;

/// Calls `record` with each new row. `known` are those of an earlier attempt.
pub fn run(
    sweep: &Sweep,
    series: &[Series],
    known: &[Row],
    mut record: impl FnMut(Row) -> Result<(), Error>,
) -> Result<(), Error> {
    let bounds = sweep.bounds();
    let known: BTreeMap<_, _> = known.iter().map(|row| ((row.series(), row.bound), row)).collect();
    let earlier = |which: usize, step: usize| known.get(&(series[which].row(sweep, 0).series(), bounds[step]));
    let stops = |row: &Row| row.is_final() && !sweep.keep_going;
    // By series: no step from this one on is wanted.
    let ends = (0..series.len())
        .map(|which| (0..bounds.len()).find(|&step| earlier(which, step).is_some_and(|row| stops(row))));
    let ends: Vec<AtomicUsize> = ends.map(|end| AtomicUsize::new(end.unwrap_or(bounds.len()))).collect();
    let (next, has_failed, (sender, receiver)) = (AtomicUsize::new(0), AtomicBool::new(false), mpsc::channel());
    let is_over = || INTERRUPTED.load(Ordering::Relaxed) || has_failed.load(Ordering::Relaxed);

    let work = |sender: mpsc::Sender<_>| {
        let runs = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .map(|run| (run % series.len(), run / series.len()));
        for (which, step) in runs.take_while(|&(_, step)| step < bounds.len() && !is_over()) {
            let is_abandoned = || is_over() || step >= ends[which].load(Ordering::Relaxed);
            if is_abandoned() || earlier(which, step).is_some() {
                continue;
            }
            let arguments = [vec!["--json".into()], series[which].arguments(sweep, bounds[step])].concat();
            let result = child::run(series[which].row(sweep, bounds[step]), &arguments, sweep.timeout(), is_abandoned);
            if result.as_ref().is_ok_and(|row| row.as_ref().is_some_and(stops)) {
                ends[which].fetch_min(step + 1, Ordering::Relaxed);
            }
            _ = sender.send((which, step, result));
        }
    };
    std::thread::scope(|scope| {
        for sender in std::iter::repeat_n(sender, sweep.search.jobs().min(series.len() * bounds.len())) {
            scope.spawn(|| work(sender));
        }
        let (mut ahead, mut due) = (BTreeMap::new(), vec![0; series.len()]);
        let recorded = receiver.into_iter().try_for_each(|(which, step, result)| {
            match result
                .map_err(|cause| console::complaint("sweep".as_ref(), format!("cannot start a run: {cause}")))?
            {
                None => return Ok(()),
                Some(row) if sweep.keep_going => return record(row),
                Some(row) => ahead.insert((which, step), row),
            };
            while due[which] < ends[which].load(Ordering::Relaxed) {
                match ahead.remove(&(which, due[which])) {
                    Some(row) => record(row)?,
                    None if earlier(which, due[which]).is_some() => {}
                    None => break,
                }
                due[which] += 1;
            }
            Ok(())
        });
        has_failed.store(recorded.is_err(), Ordering::Relaxed);
        recorded
    })
}
