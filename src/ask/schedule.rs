//! Runs searches side by side, and stops them. This is the one place that does.
//!
//! A proof ends the run at once. Of two traces, the one that took less [`Effort`] is the answer:
//! effort is counted, not timed, so a trace ends the run as soon as every other search has spent
//! more, and the answer does not depend on which core is faster.

use super::Job;
use crate::program::halt::{Effort, Halt};
use crate::program::stack;
use crate::result::Ending;
use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(1);
/// A search that waits for its turn starts after this long all the same.
const LONGEST_WAIT: Duration = Duration::from_millis(25);

pub struct Search {
    pub run: fn(&Job) -> Ending,
    /// What it costs to start. It is not started while the others have spent less.
    pub entry: u64,
}

struct Lane {
    search: Search,
    job: Job,
    is_started: bool,
    ending: Option<Ending>,
}

/// The ending that decides, alone; or else all of them, in the order of `searches`.
pub fn run(job: &Job, searches: impl IntoIterator<Item = Search>) -> Vec<Ending> {
    let lane =
        |search: Search| Lane { job: job.lend(Effort::new(search.entry)), search, is_started: false, ending: None };
    let mut lanes: Vec<Lane> = searches.into_iter().map(lane).collect();
    let (began, (sender, receiver)) = (Instant::now(), mpsc::channel());
    let winner = loop {
        let running = || lanes.iter().enumerate().filter(|(_, lane)| lane.ending.is_none());
        let rank = |(index, lane): (usize, &Lane)| (lane.job.effort.spent(), index);
        let slowest = running().map(rank).min();
        let is_final = |lane: &Lane| {
            matches!(lane.ending, Some(Ending::Proved(..) | Ending::Halted(Halt::Internal(_) | Halt::Stopped)))
        };
        let traces = lanes.iter().enumerate().filter(|(_, lane)| matches!(lane.ending, Some(Ending::Found(_))));
        let trace = traces.map(rank).min().filter(|&best| slowest.is_none_or(|other| best < other));
        let winner = lanes.iter().position(is_final).or(trace.map(|best| best.1));
        let (None, Some((least, _))) = (winner, slowest) else { break winner };
        for (index, lane) in lanes.iter_mut().enumerate() {
            if !lane.is_started && (lane.search.entry <= least || began.elapsed() > LONGEST_WAIT) {
                lane.start(index, sender.clone());
            }
        }
        if let Ok((index, ending)) = receiver.recv_timeout(TICK) {
            lanes[index].ending = Some(ending);
        }
    };
    lanes.iter().for_each(|lane| lane.job.recall());
    let endings = lanes.into_iter().enumerate().filter(|(index, _)| winner.is_none_or(|winner| winner == *index));
    endings.filter_map(|(_, lane)| lane.ending).collect()
}

impl Lane {
    /// Each search has a thread, and so a Z3 context, of its own. Nobody waits for it to wind down.
    fn start(&mut self, index: usize, sender: Sender<(usize, Ending)>) {
        let (run, job, running) = (self.search.run, self.job.clone(), Running::new());
        let started = stack::builder(&job.options.limits).spawn(move || {
            let ending = std::panic::catch_unwind(AssertUnwindSafe(|| run(&job)));
            _ = sender.send((index, ending.unwrap_or_else(|panic| stack::panicked(panic).into())));
            drop(running);
        });
        (self.is_started, self.ending) = (true, started.err().map(|cause| stack::no_thread(cause).into()));
    }
}

/// A search that has not returned. Z3's static destructors must not run under one, so a process
/// that exits gives them a moment.
struct Running;

static RUNNING: AtomicUsize = AtomicUsize::new(0);

impl Running {
    fn new() -> Running {
        extern "C" fn wait() {
            let began = Instant::now();
            while RUNNING.load(Ordering::Acquire) > 0 && began.elapsed() < Duration::from_secs(2) {
                std::thread::sleep(TICK);
            }
        }
        static HOOK: std::sync::Once = std::sync::Once::new();
        // SAFETY: the hook touches only an atomic and the clock.
        HOOK.call_once(|| _ = unsafe { libc::atexit(wait) });
        RUNNING.fetch_add(1, Ordering::Relaxed);
        Running
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        RUNNING.fetch_sub(1, Ordering::Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::semantics::Trace;
    use crate::request::{Model, Options, ReadOptions};
    use crate::result::{Found, Proof};

    fn job() -> Job {
        let model =
            Model::parse("t.txt", b"thread t initial a final b transition a b noop end", &ReadOptions::default())
                .unwrap();
        Job::new("t.txt", model.source, &Options::default())
    }

    fn found(job: &Job, effort: u64) -> Ending {
        job.effort.add(effort);
        Ending::Found(Found {
            program: job.program(0).unwrap(),
            made_at: 0,
            trace: Trace::default(),
            bound: effort as u32,
            is_z3s: false,
        })
    }

    /// It looks at no flag, as if it were deep in a call that takes long.
    fn deaf(job: &Job) -> Ending {
        job.effort.add(1000);
        std::thread::sleep(Duration::from_secs(60));
        Halt::Internal("it was waited for".into()).into()
    }

    #[test]
    fn an_answer_does_not_wait_for_a_search_that_is_deaf() {
        let proves = |_: &Job| Ending::Proved(Proof::AllStates, Vec::new());
        let endings = run(&job(), [Search { run: deaf, entry: 0 }, Search { run: proves, entry: 0 }]);
        assert!(matches!(endings[..], [Ending::Proved(..)]));
        let endings = run(&job(), [Search { run: deaf, entry: 0 }, Search { run: |job| found(job, 5), entry: 0 }]);
        assert!(matches!(endings[..], [Ending::Found(_)]));
        assert!(RUNNING.load(Ordering::Relaxed) >= 2, "the deaf ones are still at it");
    }

    #[test]
    fn the_trace_that_took_less_effort_wins_though_it_comes_last() {
        let late = |job: &Job| {
            std::thread::sleep(Duration::from_millis(50));
            found(job, 5)
        };
        let endings = run(&job(), [Search { run: |job| found(job, 9), entry: 0 }, Search { run: late, entry: 0 }]);
        assert!(matches!(&endings[..], [Ending::Found(found)] if found.bound == 5));
    }
}
