//! The `replay` command.

use super::args::Replay;
use super::console;
use super::status::Status;
use lazytso_smt::{Error, SavedResult};
use std::path::Path;

pub fn run(args: &Replay) -> Result<Status, Error> {
    let options = args.input.options();
    // The two files are told apart by their content, so either order will do.
    let (origin, results, program) = match (SavedResult::read_all(&args.result, &options), &args.file) {
        (Ok(results), file) => (&args.result, results, file.as_ref()),
        (Err(error), Some(second)) => match SavedResult::read_all(second, &options) {
            Ok(results) => (second, results, Some(&args.result)),
            Err(other) => return Err(if second.extension() == Some("json".as_ref()) { other } else { error }),
        },
        (Err(error), None) => return Err(error),
    };
    let mut traces: Vec<&SavedResult> = results.iter().filter(|result| result.has_trace()).collect();
    // Of the results of many files, a named program has its own checked.
    let is_named = |result: &&SavedResult| program.is_some_and(|program| program == Path::new(result.file()));
    if traces.iter().any(is_named) {
        traces.retain(is_named);
    }
    if traces.is_empty() {
        return Err(console::complaint(
            origin,
            "there is no trace to replay: only `reachable` and `not-robust` results have one",
        ));
    }
    let statuses = traces.into_iter().map(|result| {
        let path = program.map_or(Path::new(result.file()), |program| program);
        match result.replay(path, &options) {
            Ok(verdict) => {
                console::print(&format!("{}: the trace replays, and bears out `{verdict}`\n", path.display()));
                Status::Done
            }
            Err(error) => console::fail(&error),
        }
    });
    Ok(statuses.max().unwrap_or(Status::Done))
}
