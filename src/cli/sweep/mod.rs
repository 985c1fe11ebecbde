//! The `sweep` command: files at many bounds, as a table and a plot.

mod child;
mod merge;
mod plot;
mod range;
mod schedule;
mod series;
mod table;

use super::args::{Input, Search};
use super::console::{self, INTERRUPTED, complaint};
use super::status::Status;
use lazytso_smt::{Engine, Error};
use series::Series;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime};
use table::{Row, SeriesKey, Table};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(300);
const DEFAULT_MEMORY_LIMIT: u64 = 4 << 30;

#[derive(clap::Args)]
#[command(
    after_help = "Each run has --timeout 300 and --memory-limit 4G unless told otherwise. -D N=2..8 sweeps over a macro."
)]
pub struct Sweep {
    /// The programs; with --merge, CSV files or folders of them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The bounds: 4, 0..20, 0..20:5 (steps), 1..64:x2 (doubling), or several with commas
    #[arg(long, value_name = "RANGE", value_parser = range::parse, required_unless_present = "merge")]
    unroll: Option<range::Numbers>,
    /// The engines, with commas
    #[arg(long, default_value = "auto", value_delimiter = ',')]
    engine: Vec<Engine>,
    /// Go on with a series after `reachable`, `unreachable` or an error in its file
    #[arg(long)]
    keep_going: bool,
    /// Add a row for each run to FILE, and skip the runs that it has [default: standard output]
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw time against bound, for all rows of the CSV file
    #[arg(long, value_name = "FILE.svg", value_parser = svg_name)]
    plot: Option<PathBuf>,
    /// Run nothing: list a shell command for each run, which writes its row into DIR
    #[arg(long, value_name = "DIR", conflicts_with_all = ["csv", "plot", "merge"])]
    commands: Option<PathBuf>,
    /// Run nothing: gather the rows of CSV files
    #[arg(long, conflicts_with = "unroll")]
    merge: bool,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    input: Input,
}

fn svg_name(text: &str) -> Result<PathBuf, &'static str> {
    let path = PathBuf::from(text);
    let is_svg = text != "-" && path.extension().is_none_or(|extension| extension.eq_ignore_ascii_case("svg"));
    is_svg.then_some(path).ok_or("the plot is an SVG file: give it a name that ends in .svg")
}

impl Sweep {
    fn bounds(&self) -> &[u32] {
        self.unroll.as_ref().map_or(&[], |numbers| &numbers.0)
    }

    fn timeout(&self) -> Duration {
        self.search.timeout.unwrap_or(DEFAULT_TIMEOUT)
    }

    fn memory_limit(&self) -> u64 {
        self.search.memory_limit.unwrap_or(DEFAULT_MEMORY_LIMIT)
    }
}

fn series_name([file, engine, defines, options]: &SeriesKey) -> String {
    let details: Vec<&str> =
        [engine, defines, options].into_iter().map(String::as_str).filter(|text| !text.is_empty()).collect();
    format!("{file} ({})", details.join(", "))
}

/// Where rows go.
struct Results {
    table: Option<Table>,
    rows: Vec<Row>,
}

impl Results {
    fn open(sweep: &Sweep, inputs: &[PathBuf]) -> Result<Results, Error> {
        let (table, rows) =
            sweep.csv.as_deref().filter(|path| *path != Path::new("-")).map(Table::open).transpose()?.unzip();
        let kept = || inputs.iter().chain(&sweep.csv).map(PathBuf::as_path);
        sweep.plot.iter().try_for_each(|plot| console::refuse_to_overwrite(plot, kept()))?;
        if table.is_none() {
            console::print(&format!("{}\n", table::HEADER));
        }
        Ok(Results { table, rows: rows.unwrap_or_default() })
    }

    fn record(&mut self, row: Row) -> Result<(), Error> {
        match &mut self.table {
            None => console::print(&row.to_csv()),
            Some(table) => {
                table.add(&row)?;
                let note = if row.note.is_empty() { String::new() } else { format!(": {}", row.note) };
                let line = format!(
                    "{} at bound {}: {} in {} s{note}",
                    series_name(&row.series()),
                    row.bound,
                    row.verdict,
                    row.seconds
                );
                console::print(&(line.replace(char::is_control, " ") + "\n"));
            }
        }
        self.rows.push(row);
        Ok(())
    }

    fn plot(&self, sweep: &Sweep) -> Result<(), Error> {
        sweep.plot.iter().try_for_each(|path| console::write_file(path, &plot::svg(&self.rows)))
    }
}

pub fn run(sweep: &Sweep) -> Result<Status, Error> {
    if sweep.merge {
        return merge::run(sweep);
    }
    let files = lazytso_smt::inputs(&sweep.files).into_iter().collect::<Result<Vec<_>, _>>()?;
    let is_stream = |file: &&PathBuf| *file == Path::new("-") || (file.exists() && !file.is_file());
    if let Some(stream) = files.iter().find(is_stream) {
        return Err(complaint(stream, "a sweep reads its files many times, so it cannot use standard input or a pipe"));
    }
    let series = series::all(sweep, &files)?;
    if let Some(folder) = &sweep.commands {
        return commands(sweep, &series, folder);
    }
    sweep.csv.iter().try_for_each(|csv| console::refuse_to_overwrite(csv, files.iter().map(PathBuf::as_path)))?;
    console::catch_interrupts();
    let written = sweep.csv.as_deref().and_then(modified);
    let mut results = Results::open(sweep, &files)?;
    let keys: BTreeSet<SeriesKey> = series.iter().map(|series| series.row(sweep, 0).series()).collect();
    let is_ours = |row: &&Row| keys.contains(&row.series()) && sweep.bounds().binary_search(&row.bound).is_ok();
    tell_of_resuming(&results.rows.iter().filter(is_ours).collect::<Vec<_>>(), written);
    schedule::run(sweep, &series, &results.rows.clone(), |row| results.record(row))?;
    results.plot(sweep)?;
    if INTERRUPTED.load(Ordering::Relaxed) {
        console::tell("interrupted: with --csv, the same command takes up where this one stopped");
        return Ok(Status::Unknown);
    }
    let statuses = results.rows.iter().filter(is_ours).map(|row| match row.verdict.as_str() {
        "error" => Status::BadInput,
        "crashed" => Status::Fault,
        _ => Status::Done,
    });
    Ok(statuses.max().unwrap_or(Status::Done))
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|file| file.modified()).ok()
}

/// Someone who has edited a model and sweeps again must not take the old rows for new ones.
fn tell_of_resuming(known: &[&Row], written: Option<SystemTime>) {
    if known.is_empty() {
        return;
    }
    let count = known.len();
    console::tell(&format!("resuming: the CSV file has {count} of these runs; delete a row to have it run again"));
    let files: BTreeSet<&str> = known.iter().map(|row| row.file.as_str()).collect();
    for file in files.into_iter().filter(|file| modified(file.as_ref()) > written) {
        console::tell(&format!("warning: {file} is newer than the CSV file, so its rows there may be out of date"));
    }
}

fn commands(sweep: &Sweep, series: &[Series], folder: &Path) -> Result<Status, Error> {
    let program = std::env::args_os().next().unwrap_or_else(|| "lazytso-smt".into());
    let runs = series.iter().flat_map(|series| sweep.bounds().iter().map(|&bound| series.arguments(sweep, bound)));
    let lines = runs.enumerate().map(|(index, arguments)| {
        let mut csv = std::ffi::OsString::from("--csv=");
        csv.push(folder.join(format!("run-{:05}.csv", index + 1)));
        series::shell_command(&[vec![program.clone(), "sweep".into(), csv], arguments].concat())
    });
    console::print(&lines.collect::<Result<String, _>>()?);
    Ok(Status::Done)
}
