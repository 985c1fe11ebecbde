//! Flags. `docs/cli.md` is their manual.

use super::sweep::Sweep;
use clap::{Args, Parser, Subcommand};
use lazytso_smt::{Aim, Engine, Format, Level, Limits, MemoryModel, Options, ReadOptions, Target};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

const EXIT_CODES: &str = "Exit codes:
   0  unreachable (or robust): proved for every bound
  10  reachable (or not-robust): the trace has been replayed
   5  bounded: nothing within the bound, and no proof
   3  unknown: time, memory, a size limit or Ctrl-C ended the run
   2  bad usage or bad input
  70  an internal fault";

/// Tells whether a concurrent program can reach a bad state on x86 (TSO)
#[derive(Parser)]
#[command(version, after_help = EXIT_CODES, arg_required_else_help = true)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, args_override_self = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub check: Check,
}

#[derive(Subcommand)]
pub enum Command {
    /// Tell whether every TSO computation is equivalent to an SC one
    Robust(Check),
    /// Find the fewest fences that fix a program
    Fences {
        /// What the fences are for [default: the goal if there is one]
        #[arg(long = "for", value_name = "AIM")]
        aim: Option<Aim>,
        /// Write the fenced model, or for C a unified diff
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        check: Check,
    },
    /// Run files at many bounds, and tabulate or plot the results
    Sweep(Sweep),
    /// Write a program as the checker sees it
    Export(Export),
    /// Check a saved --json result against its program
    Replay(Replay),
}

#[derive(Args)]
pub struct Check {
    /// C, C++, LLVM IR, thread automata or litmus tests: files, folders, @lists, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Let each loop go round K times each time that it is entered [default: deepen until a verdict]
    #[arg(long, value_name = "K")]
    unroll: Option<u32>,
    /// CBMC's spelling of --unroll N-1
    #[arg(long, value_name = "N", conflicts_with = "unroll", value_parser = clap::value_parser!(u32).range(1..))]
    unwind: Option<u32>,
    /// How to decide TSO reachability at one bound
    #[arg(long, default_value = "auto")]
    engine: Engine,
    #[command(flatten)]
    pub search: Search,
    /// Print one JSON object a line, one for each file
    #[arg(long)]
    pub json: bool,
    /// Show every step of a trace, not only the shared ones
    #[arg(long)]
    pub full_trace: bool,
    /// Draw the trace as an execution graph, for Graphviz
    #[arg(long, value_name = "FILE.dot")]
    pub graph: Option<PathBuf>,
    /// Write a page that steps through the trace
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Write each query to DIR, in SMT-LIB
    #[arg(long, value_name = "DIR")]
    dump_smt: Option<PathBuf>,
    /// Log each bound, query and witness
    #[arg(short, long, action = clap::ArgAction::Count)]
    pub verbose: u8,
    #[command(flatten)]
    pub input: Input,
    /// Accepted as in CBMC; a trace is always shown
    #[arg(long, help_heading = "CBMC")]
    trace: bool,
    /// Accepted as in CBMC; the first failure always ends the search
    #[arg(long, help_heading = "CBMC")]
    stop_on_fail: bool,
    /// Accepted as in CBMC; bad pointers are reported all the same
    #[arg(long, help_heading = "CBMC")]
    no_standard_checks: bool,
}

#[derive(Args)]
pub struct Search {
    /// Let each thread run N instructions
    #[arg(long, value_name = "N")]
    pub depth: Option<u32>,
    /// The memory model
    #[arg(long, default_value = "tso")]
    pub mm: MemoryModel,
    /// Do not search for a proof that holds at every bound
    #[arg(long)]
    pub no_prove: bool,
    /// How many states that search may visit
    #[arg(long, value_name = "STATES", default_value_t = Options::default().proof_budget)]
    pub proof_budget: usize,
    /// Give up on a file after this many seconds
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Give up once the process holds this much: megabytes, or with K, M or G
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub memory_limit: Option<u64>,
    /// How many to run at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
}

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub struct Input {
    /// The input's language [default: by its extension, else its content]
    #[arg(long)]
    pub format: Option<Format>,
    /// Define a macro for the C preprocessor
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    pub defines: Vec<String>,
    /// Search DIR for C headers
    #[arg(short = 'I', value_name = "DIR")]
    pub include_dirs: Vec<PathBuf>,
    /// Count reaching this C label as an error
    #[arg(long = "error-label", value_name = "LABEL")]
    pub error_labels: Vec<String>,
    /// Count a thread that waits or spins for ever as a failure
    #[arg(long)]
    pub hangs: bool,
    /// Compile this further source into each program
    #[arg(long, value_name = "FILE")]
    pub link: Vec<PathBuf>,
    /// Hand this argument to clang, as in --cflag=-std=c++20
    #[arg(long = "cflag", value_name = "ARG", allow_hyphen_values = true)]
    pub cflags: Vec<String>,
    /// The clang to run, version 16 to 22 [default: found on PATH]
    #[arg(long, value_name = "PROGRAM")]
    pub clang: Option<PathBuf>,
    /// Check the code as clang's optimiser leaves it [default: each access once, as written]
    #[arg(short = 'O', long, value_name = "LEVEL")]
    pub optimise: Option<Level>,
    /// Take include paths, macros and the language standard from a compile_commands.json
    #[arg(long, value_name = "FILE")]
    pub compile_commands: Option<PathBuf>,
    /// Refuse larger files: megabytes, or with K, M or G [default: 64M]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub max_file_size: Option<u64>,
    /// Refuse deeper nesting
    #[arg(long, value_name = "N", default_value_t = Limits::default().nesting)]
    pub max_nesting: usize,
    /// Refuse more threads
    #[arg(long, value_name = "N", default_value_t = Limits::default().threads)]
    pub max_threads: usize,
    /// Stop at more instructions after inlining or unrolling
    #[arg(long, value_name = "N", default_value_t = Limits::default().size)]
    pub max_size: usize,
}

#[derive(Args)]
pub struct Export {
    /// The program, or - for standard input
    pub file: PathBuf,
    /// The language to write
    #[arg(long, value_name = "LANGUAGE")]
    pub to: Target,
    /// Write to FILE instead of standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// How far to follow C recursion, and threads or memory made in loops
    #[arg(long, value_name = "K", default_value_t = 2)]
    pub unroll: u32,
    #[command(flatten)]
    pub input: Input,
}

#[derive(Args)]
pub struct Replay {
    /// What --json printed, or - for standard input
    #[arg(value_name = "RESULT.json")]
    pub result: PathBuf,
    /// The program [default: the file that the result names]
    pub file: Option<PathBuf>,
    #[command(flatten)]
    pub input: Input,
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok().filter(|&seconds: &f64| seconds > 0.0);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds above 0".into())
}

fn bytes(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let shift = match unit.to_ascii_uppercase().as_str() {
        "B" => Some(0),
        "K" | "KB" | "KIB" => Some(10),
        "" | "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        _ => None,
    };
    let size =
        number.trim().parse::<f64>().ok().zip(shift).map(|(number, shift)| (number * f64::from(1 << shift)) as u64);
    size.filter(|&size| size > 0).ok_or("expected a size such as 500 (megabytes), 64K or 1.5G".into())
}

impl Input {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.format = self.format;
        options.defines = self.defines.clone();
        options.include_dirs = self.include_dirs.clone();
        options.error_labels = self.error_labels.clone();
        options.hangs = self.hangs;
        options.link = self.link.clone();
        options.cflags = self.cflags.clone();
        options.clang = self.clang.clone();
        options.optimise = self.optimise;
        options.compile_commands = self.compile_commands.clone();
        options.limits.file_size = self.max_file_size.unwrap_or(options.limits.file_size);
        options.limits.nesting = self.max_nesting;
        options.limits.threads = self.max_threads;
        options.limits.size = self.max_size;
        options
    }
}

impl Search {
    pub fn jobs(&self) -> usize {
        self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
    }
}

impl Check {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.unroll = self.unroll.or(self.unwind.map(|unwind| unwind - 1));
        options.depth = self.search.depth;
        options.memory_model = self.search.mm;
        options.engine = self.engine;
        options.prove = !self.search.no_prove;
        options.proof_budget = self.search.proof_budget;
        options.timeout = self.search.timeout;
        options.memory_limit = self.search.memory_limit;
        options.dump_smt = self.dump_smt.clone();
        options.limits = self.input.options().limits;
        options
    }
}
