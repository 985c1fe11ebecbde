//! What a sweep runs: a series for each file, engine and choice of defines, and its command lines.

use super::table::{self, Row};
use super::{Sweep, range};
use crate::cli::console::complaint;
use clap::ValueEnum;
use lazytso_smt::{Engine, Error, Limits, MemoryModel, Options};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

/// Ranges of several macros multiply.
const MOST_CHOICES: usize = 100_000;

pub struct Series {
    file: PathBuf,
    engine: Engine,
    defines: Vec<String>,
}

fn name(value: impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
}

pub fn all(sweep: &Sweep, files: &[PathBuf]) -> Result<Vec<Series>, Error> {
    let mut choices = vec![Vec::new()];
    for define in &sweep.input.defines {
        let values = range::defines(define).map_err(|cause| complaint(Path::new("-D"), cause))?;
        if choices.len() * values.len() > MOST_CHOICES {
            return Err(complaint(Path::new("-D"), format!("these ranges make more than {MOST_CHOICES} combinations")));
        }
        choices = choices
            .iter()
            .flat_map(|chosen| {
                values.iter().map(move |value| [chosen.as_slice(), std::slice::from_ref(value)].concat())
            })
            .collect();
    }
    let (mut all, mut seen) = (Vec::new(), std::collections::BTreeSet::new());
    for (file, defines) in files.iter().flat_map(|file| choices.iter().map(move |defines| (file, defines))) {
        let each = sweep.engine.iter().map(|&engine| Series { file: file.clone(), engine, defines: defines.clone() });
        all.extend(each.filter(|series| seen.insert(series.row(sweep, 0).series())));
    }
    Ok(all)
}

/// The flags that differ from their defaults and can change a verdict, without their dashes.
fn settings(sweep: &Sweep) -> Vec<String> {
    let (search, input, limits) = (&sweep.search, &sweep.input, Limits::default());
    let unless = |flag: &str, value: usize, default: usize| (value != default).then(|| format!("{flag}={value}"));
    let single = [
        (search.mm != MemoryModel::Tso).then(|| format!("mm={}", name(search.mm))),
        search.depth.map(|depth| format!("depth={depth}")),
        search.no_prove.then(|| "no-prove".into()),
        unless("proof-budget", search.proof_budget, Options::default().proof_budget),
        input.format.map(|format| format!("format={}", name(format))),
        input.hangs.then(|| "hangs".into()),
        input.optimise.map(|level| format!("optimise={}", name(level))),
        input.max_file_size.map(|size| format!("max-file-size={size}B")),
        unless("max-nesting", input.max_nesting, limits.nesting),
        unless("max-threads", input.max_threads, limits.threads),
        unless("max-size", input.max_size, limits.size),
    ];
    let labels = input.error_labels.iter().map(|label| format!("error-label={label}"));
    single.into_iter().flatten().chain(labels).chain(input.cflags.iter().map(|flag| format!("cflag={flag}"))).collect()
}

/// Likewise the flags that name a path, which need not be UTF-8.
fn paths(sweep: &Sweep) -> impl Iterator<Item = (&'static str, &PathBuf)> {
    let input = &sweep.input;
    let flags = [
        ("-I=", &input.include_dirs[..]),
        ("--link=", &input.link),
        ("--compile-commands=", input.compile_commands.as_slice()),
        ("--clang=", input.clang.as_slice()),
    ];
    flags.into_iter().flat_map(|(flag, paths)| paths.iter().map(move |path| (flag, path)))
}

impl Series {
    /// The row of a run, before it is run.
    pub fn row(&self, sweep: &Sweep, bound: u32) -> Row {
        let paths = paths(sweep).map(|(flag, path)| format!("{}{}", flag.trim_start_matches('-'), path.display()));
        Row {
            file: self.file.to_string_lossy().into(),
            bound,
            engine: name(self.engine),
            defines: self.defines.join(" "),
            options: settings(sweep).into_iter().chain(paths).collect::<Vec<_>>().join(" "),
            version: table::VERSION,
            ..Row::default()
        }
    }

    /// The arguments of a run. The plain command and `sweep` both take them.
    pub fn arguments(&self, sweep: &Sweep, bound: u32) -> Vec<OsString> {
        let limits =
            [format!("timeout={}", sweep.timeout().as_secs_f64()), format!("memory-limit={}B", sweep.memory_limit())];
        let flags = [format!("unroll={bound}"), format!("engine={}", name(self.engine))]
            .into_iter()
            .chain(limits)
            .chain(settings(sweep));
        let mut arguments: Vec<OsString> = flags.map(|flag| format!("--{flag}").into()).collect();
        arguments.extend(self.defines.iter().map(|define| format!("-D={define}").into()));
        arguments.extend(paths(sweep).map(|(flag, path)| [OsStr::new(flag), path.as_os_str()].join(OsStr::new(""))));
        arguments.extend(["--".into(), self.file.clone().into()]);
        arguments
    }
}

/// One line for any POSIX shell.
pub fn shell_command(words: &[OsString]) -> Result<String, Error> {
    let quoted = words.iter().map(|word| match word.to_str().filter(|text| !text.contains(['\n', '\r'])) {
        None => {
            Err(complaint(Path::new(word), "a list of commands cannot hold a line break, or a name that is not UTF-8"))
        }
        Some(text)
            if !text.is_empty()
                && !text.starts_with('=')
                && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_./=+:,".contains(c)) =>
        {
            Ok(text.into())
        }
        Some(text) => Ok(format!("'{}'", text.replace('\'', "'\\''"))),
    });
    Ok(quoted.collect::<Result<Vec<String>, _>>()?.join(" ") + "\n")
}
