//! Runs a search on a thread of its own, and stops it for time, memory or Ctrl-C.

use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
use crate::program::stack::{no_thread, panicked};
use crate::request::Options;
use crate::result::SharedTally;
use crate::smt::Queries;
use std::path::Path;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(5);
const TICKS_PER_PROGRESS: u64 = 40;
/// How long a stopped search gets to free its memory before it is left to finish alone.
const GRACE: Duration = Duration::from_millis(500);

/// A thread with enough stack for the deepest input. It has its own Z3 context, made on first use,
/// so no search sees what another left behind.
pub struct Worker<'scope, T>(ScopedJoinHandle<'scope, Result<T, Halt>>);

impl<'scope, T: Send + 'scope> Worker<'scope, T> {
    pub fn start(
        scope: &'scope Scope<'scope, '_>,
        limits: &Limits,
        job: impl FnOnce() -> Result<T, Halt> + Send + 'scope,
    ) -> Result<Self, Halt> {
        thread::Builder::new().stack_size(limits.stack_size()).spawn_scoped(scope, job).map(Worker).map_err(no_thread)
    }

    pub fn finish(self) -> Result<T, Halt> {
        self.0.join().map_err(panicked)?
    }
}

/// What `job` returns, or [`Halt::GaveUp`] with the reason that it was stopped for.
pub fn supervise<T: Send + 'static>(
    name: &str,
    options: &Options,
    tally: &SharedTally,
    job: impl FnOnce(&Options, &Queries) -> Result<T, Halt> + Send + 'static,
) -> Result<T, Halt> {
    let (started, stop) = (Instant::now(), StopFlag::default());
    if let Some(reason) = interruption(options) {
        return Err(Halt::GaveUp(reason));
    }
    let dump = options.dump_smt.clone().map(|folder| (folder, dump_stem(name)));
    let (queries, own_options) =
        (Queries { stop: stop.clone(), tally: tally.clone(), dump, slow_at: None }, options.clone());
    let (sender, receiver) = mpsc::channel();
    let builder = thread::Builder::new().stack_size(options.limits.stack_size());
    let worker = builder.spawn(move || _ = sender.send(job(&own_options, &queries))).map_err(no_thread)?;
    for tick in 1.. {
        match receiver.recv_timeout(TICK) {
            Ok(result) => return worker.join().map_err(panicked).and(result),
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Some(reason) =
            interruption(options).or_else(|| out_of_time(options, started)).or_else(|| out_of_memory(options))
        {
            stop.raise();
            if receiver.recv_timeout(GRACE).is_ok() {
                _ = worker.join();
            }
            return Err(Halt::GaveUp(reason));
        }
        if let Some(show) = options.progress.filter(|_| tick % TICKS_PER_PROGRESS == 0) {
            let (seconds, now) = (started.elapsed().as_secs(), tally.with(|tally| tally.clone()));
            show(&format!(
                "{seconds} s, bound {}, {} events, {} rounds, {} queries: {name}",
                now.bound, now.events, now.rounds, now.queries
            ));
        }
    }
    Err(worker.join().err().map_or_else(|| Halt::Internal("a worker vanished".into()), panicked))
}

fn dump_stem(name: &str) -> String {
    let stem = Path::new(name).file_stem().unwrap_or_default().to_string_lossy();
    stem.chars().take(80).map(|c| if c.is_ascii_alphanumeric() || c == '+' { c } else { '_' }).collect()
}

fn interruption(options: &Options) -> Option<String> {
    options.interrupt.filter(|flag| flag.load(Ordering::Relaxed)).map(|_| "interrupted".into())
}

fn out_of_time(options: &Options, started: Instant) -> Option<String> {
    options
        .timeout
        .filter(|&timeout| started.elapsed() >= timeout)
        .map(|_| "the time limit was reached (raise it with --timeout)".into())
}

fn out_of_memory(options: &Options) -> Option<String> {
    let cap = address_space_cap();
    let used = (options.memory_limit.is_some() || cap.is_some()).then(memory_stats::memory_stats)??;
    if options.memory_limit.is_some_and(|limit| used.physical_mem as u64 > limit) {
        return Some("the memory limit was reached (raise it with --memory-limit)".into());
    }
    // An allocation past the cap would abort the process, so stop while there is room for a large one.
    cap.filter(|cap| used.virtual_mem as u64 > cap / 4 * 3)
        .map(|_| "memory is running out under the system's cap (ulimit -v)".into())
}

fn address_space_cap() -> Option<u64> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `getrlimit` only writes to the struct that it is given.
    let is_known = unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) } == 0;
    (is_known && limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur)
}
