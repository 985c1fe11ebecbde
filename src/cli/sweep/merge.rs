//! Gathers the rows of several CSV files, one for each run.

use super::{Results, Sweep, series_name, table};
use crate::cli::console::{self, complaint};
use crate::cli::status::Status;
use lazytso_smt::Error;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

pub fn run(sweep: &Sweep) -> Result<Status, Error> {
    let files = sweep.files.iter().map(|path| csv_files(path)).collect::<Result<Vec<_>, _>>()?.concat();
    let mut rows = Vec::new();
    for file in &files {
        let own = table::read(file)?;
        if own.is_empty() {
            console::tell(&format!("warning: {} has no rows: its run may not have finished", file.display()));
        }
        rows.extend(own);
    }
    // Of two rows for one run, an answer goes before a time-out or a crash.
    rows.sort_by_cached_key(|row| (row.series(), row.bound, !row.has_answer()));
    let mut results = Results::open(sweep, &files)?;
    let mut kept: BTreeMap<_, _> =
        results.rows.iter().map(|row| ((row.series(), row.bound), row.verdict.clone())).collect();
    for row in rows {
        match kept.get(&(row.series(), row.bound)) {
            None => {
                kept.insert((row.series(), row.bound), row.verdict.clone());
                results.record(row)?;
            }
            Some(verdict) if *verdict == row.verdict => {}
            Some(verdict) => {
                let run = format!("{} at bound {}", series_name(&row.series()), row.bound);
                console::tell(&format!("warning: {run}: `{verdict}` is kept, and a row with `{}` is not", row.verdict));
            }
        }
    }
    results.plot(sweep)?;
    Ok(Status::Done)
}

/// A file stands for itself, and a folder for the CSV files in it.
fn csv_files(path: &Path) -> Result<Vec<PathBuf>, Error> {
    let Ok(entries) = std::fs::read_dir(path) else { return Ok(vec![path.into()]) };
    let is_csv = |file: &PathBuf| file.extension() == Some("csv".as_ref());
    let files: BTreeSet<_> = entries.flatten().map(|entry| entry.path()).filter(is_csv).collect();
    if files.is_empty() { Err(complaint(path, "this folder has no CSV file")) } else { Ok(Vec::from_iter(files)) }
}
