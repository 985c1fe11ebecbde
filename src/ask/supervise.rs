//! Runs a job on a thread of its own, and stops it for time, memory or Ctrl-C.

use crate::program::halt::{Halt, StopFlag};
use crate::program::stack::{self, no_thread, panicked};
use crate::request::Options;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(5);
const TICKS_PER_PROGRESS: u64 = 40;
/// How long a stopped job gets to end its child processes before it is left to finish alone.
const GRACE: Duration = Duration::from_millis(200);

/// What `job` returns, or [`Halt::GaveUp`] with the reason that `stop` was raised for. `status` is
/// the rest of the progress line.
pub fn supervise<T: Send + 'static>(
    options: &Options,
    stop: &StopFlag,
    status: impl Fn() -> String,
    job: impl FnOnce() -> Result<T, Halt> + Send + 'static,
) -> Result<T, Halt> {
    let started = Instant::now();
    if let Some(reason) = interruption(options) {
        return Err(Halt::GaveUp(reason));
    }
    let (sender, receiver) = mpsc::channel();
    let worker = stack::builder(&options.limits).spawn(move || _ = sender.send(job())).map_err(no_thread)?;
    for tick in 1.. {
        match receiver.recv_timeout(TICK) {
            // A terminal's Ctrl-C ends clang too, which is no error in the input.
            Ok(result) => return result.map_err(|halt| interruption(options).map_or(halt, Halt::GaveUp)),
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => {}
        }
        let reason =
            interruption(options).or_else(|| out_of_time(options, started)).or_else(|| out_of_memory(options, stop));
        if let Some(reason) = reason {
            log::info!("stopped while {}: {reason}", stages(stop));
            stop.raise();
            _ = receiver.recv_timeout(GRACE);
            return Err(Halt::GaveUp(reason));
        }
        if let Some(show) = options.progress.filter(|_| tick % TICKS_PER_PROGRESS == 0) {
            show(&format!("{} s, {}{}", started.elapsed().as_secs(), stages(stop), status()));
        }
    }
    Err(worker.join().err().map_or_else(|| Halt::Internal("a worker vanished".into()), panicked))
}

fn stages(stop: &StopFlag) -> String {
    Some(stop.stages().join(" and ")).filter(|stages| !stages.is_empty()).unwrap_or("working".into())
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

fn out_of_memory(options: &Options, stop: &StopFlag) -> Option<String> {
    let used = memory_stats::memory_stats()?;
    let children = || stop.children().into_iter().filter_map(private_bytes).sum::<u64>();
    if options.memory_limit.is_some_and(|limit| used.physical_mem as u64 + children() > limit) {
        return Some("the memory limit was reached (raise it with --memory-limit)".into());
    }
    // Past either of these the system ends the process, so stop while there is room for a large allocation.
    if options.memory_limit.is_none() && MACHINE_MEMORY.is_some_and(|all| used.physical_mem as u64 > all / 4 * 3) {
        return Some("three quarters of the machine's memory are in use (allow more with --memory-limit)".into());
    }
    address_space_cap()
        .filter(|cap| used.virtual_mem as u64 > cap / 4 * 3)
        .map(|_| "memory is running out under the system's cap (ulimit -v)".into())
}

/// The machine's, or the share of it that a container or batch job is given.
static MACHINE_MEMORY: LazyLock<Option<u64>> = LazyLock::new(|| {
    // SAFETY: `sysconf` only reads.
    let [pages, size] = [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let share = group_limit(Path::new("/sys/fs/cgroup"), &groups);
    u64::try_from(pages.saturating_mul(size)).ok().filter(|_| pages > 0).into_iter().chain(share).min()
});

/// The least limit of the control groups around the process, in either version of them.
fn group_limit(root: &Path, groups: &str) -> Option<u64> {
    let files = groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[1..] {
        ["", group] => Some((root.to_owned(), group, "memory.max")),
        ["memory", group] => Some((root.join("memory"), group, "memory.limit_in_bytes")),
        _ => None,
    });
    let files = files.flat_map(|(top, group, name)| {
        Path::new(group.trim_start_matches('/')).ancestors().map(move |group| top.join(group).join(name))
    });
    files.filter_map(|file| std::fs::read_to_string(file).ok()?.trim().parse().ok()).min()
}

/// What a process holds, without the libraries that it maps: those of clang alone are 100 MB.
fn private_bytes(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?.split_whitespace().next()?;
    Some(kilobytes.parse::<u64>().ok()? << 10)
}

fn address_space_cap() -> Option<u64> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `getrlimit` only writes to the struct that it is given.
    let is_known = unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) } == 0;
    (is_known && limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_group_around_the_process_counts() {
        let root = tempfile::tempdir().unwrap();
        let limits = [("job/step/memory.max", "max\n"), ("job/memory.max", "2000\n"), ("other/memory.max", "10\n")];
        for (file, limit) in limits.into_iter().chain([("memory/memory.limit_in_bytes", "3000\n")]) {
            std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(file), limit).unwrap();
        }
        let found = ["0::/job/step\n", "5:cpu:/other\n4:memory:/docker/a\n", "0::/\n"];
        assert_eq!(found.map(|groups| group_limit(root.path(), groups)), [Some(2000), Some(3000), None]);
    }
}
