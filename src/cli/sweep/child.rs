//! One run of a sweep, in a process of its own, so that a crash costs one row.

use super::table::Row;
use crate::cli::status::Status;
use serde_json::Value;
use std::ffi::OsString;
use std::io::{self, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(20);
/// A run stops itself at its time limit. One that has not this much later is killed.
const OVERTIME: Duration = Duration::from_secs(5);

/// Fills in `row` from a run with these arguments. `None` if the run was abandoned.
pub fn run(
    mut row: Row,
    arguments: &[OsString],
    limit: Duration,
    is_abandoned: impl Fn() -> bool,
) -> io::Result<Option<Row>> {
    let mut command = Command::new(std::env::current_exe()?);
    // In a group of its own, a run does not take the terminal's Ctrl-C for a verdict.
    command.args(arguments).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).process_group(0);
    die_with_parent(&mut command);
    let started = Instant::now();
    let mut child = command.spawn()?;
    let (sender, receiver) = mpsc::channel();
    let mut pipe = child.stdout.take();
    std::thread::spawn(move || {
        let mut output = Vec::new();
        _ = pipe.as_mut().map(|pipe| pipe.read_to_end(&mut output));
        _ = sender.send(output);
    });
    let is_overdue = || started.elapsed().saturating_sub(limit) >= OVERTIME;
    let output = loop {
        match receiver.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) if !is_abandoned() && !is_overdue() => {}
            Err(_) => break child.kill().map(|()| None)?,
            Ok(output) => break Some(output),
        }
    };
    let (status, peak_memory_kb) = reap(child.id())?;
    (row.seconds, row.peak_memory_kb) = ((started.elapsed().as_secs_f64() * 1e4).round() / 1e4, peak_memory_kb);
    match output {
        None if is_abandoned() => return Ok(None),
        None => (row.verdict, row.note) = ("unknown".into(), "killed after the time limit".into()),
        Some(output) => read_result(&mut row, &serde_json::from_slice(&output).unwrap_or_default(), status),
    }
    Ok(Some(row))
}

fn read_result(row: &mut Row, result: &Value, status: ExitStatus) {
    let first_line = |text: &str| text.lines().next().unwrap_or_default().to_owned();
    (row.verdict, row.note) = match (result["verdict"].as_str(), result["error"].as_str()) {
        (Some("unknown"), _) => ("unknown".into(), first_line(result["reason"].as_str().unwrap_or_default())),
        (Some(verdict), _) => (verdict.into(), first_line(result["warnings"][0].as_str().unwrap_or_default())),
        (None, Some(error)) if status.code() == Some(Status::BadInput.code()) => ("error".into(), first_line(error)),
        (None, Some(fault)) => ("crashed".into(), first_line(fault)),
        (None, None) => (
            "crashed".into(),
            status.signal().map_or("it printed no result".into(), |signal| format!("ended by signal {signal}")),
        ),
    };
    (row.rounds, row.queries, row.events) =
        (result["rounds"].as_u64(), result["stats"]["queries"].as_u64(), result["stats"]["events"].as_u64());
}

/// Waits for a child, and returns how it ended and its peak memory in kilobytes.
fn reap(pid: u32) -> io::Result<(ExitStatus, u64)> {
    // SAFETY: `rusage` is plain data, for which zeroes are valid.
    let (mut status, mut usage) = (0, unsafe { std::mem::zeroed::<libc::rusage>() });
    // SAFETY: `wait4` only writes to the two places that it is given.
    while unsafe { libc::wait4(pid as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        let cause = io::Error::last_os_error();
        if cause.kind() != io::ErrorKind::Interrupted {
            return Err(cause);
        }
    }
    let unit = if cfg!(target_os = "macos") { 1024 } else { 1 };
    Ok((ExitStatus::from_raw(status), usage.ru_maxrss as u64 / unit))
}

#[cfg(target_os = "linux")]
fn die_with_parent(command: &mut Command) {
    // SAFETY: the hook makes one system call, which is safe between fork and exec.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
            Ok(())
        })
    };
}

/// Elsewhere, a run that has lost its sweep ends at its time limit.
#[cfg(not(target_os = "linux"))]
fn die_with_parent(_: &mut Command) {}
