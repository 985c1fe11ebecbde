//! Runs a compiler within limits, and ends it at once on a stop.

use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
use crate::read::stray;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

/// How long a stop may go unnoticed.
const PATIENCE: Duration = Duration::from_millis(20);
/// Messages past this many bytes are dropped.
const MESSAGES: usize = 16 << 20;

pub struct Output {
    /// `None` if it was ended for writing more than the limit on a file's size.
    pub status: Option<ExitStatus>,
    pub text: String,
    pub messages: String,
}

/// Ends the process, with whatever a wrapper script has started, unless it has ended.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        if let Ok(None) = self.0.try_wait() {
            // SAFETY: a plain system call. The group is the child's own, and the child is not yet reaped.
            unsafe { libc::killpg(self.0.id() as libc::pid_t, libc::SIGKILL) };
            _ = self.0.wait();
        }
    }
}

/// The inner error is the system's.
pub fn run(command: &mut Command, limits: &Limits, stop: &StopFlag) -> Result<io::Result<Output>, Halt> {
    stop.poll()?;
    log::debug!("running {command:?}");
    // In a group of its own it is spared the terminal's Ctrl-C, which would look like a crash.
    command.process_group(0).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let output = command.spawn().and_then(|child| {
        let mut child = Running(child);
        let _counted = stop.watch_child(child.0.id());
        restrain(&child.0, limits);
        collect(&mut child.0, limits, stop)
    });
    stop.poll().map(|()| output)
}

fn collect(child: &mut Child, limits: &Limits, stop: &StopFlag) -> io::Result<Output> {
    let pipes = [child.stdout.take().map(OwnedFd::from), child.stderr.take().map(OwnedFd::from)];
    let (mut pipes, mut read) = (pipes.map(|pipe| pipe.map(File::from)), [Vec::new(), Vec::new()]);
    let (mut buffer, mut status, mut pause) = (vec![0; 1 << 16], None, Duration::from_micros(50));
    while status.is_none() && stop.poll().is_ok() && read[0].len() as u64 <= limits.file_size {
        if pipes.iter().all(Option::is_none) {
            status = child.try_wait()?;
            std::thread::sleep(if status.is_none() { pause } else { Duration::ZERO });
            pause = PATIENCE.min(pause + pause / 4);
            continue;
        }
        for index in readable(&pipes) {
            match pipes[index].as_ref().map_or(Ok(0), |mut pipe| pipe.read(&mut buffer))? {
                0 => pipes[index] = None,
                length => read[index].extend_from_slice(&buffer[..length]),
            }
        }
        read[1].truncate(MESSAGES);
    }
    let [text, messages] = read;
    let text = String::from_utf8(text).unwrap_or_else(|it| stray::keep(it.as_bytes()));
    Ok(Output { status, text, messages: String::from_utf8_lossy(&messages).into_owned() })
}

/// Waits a little for the pipes, and says which can be read.
fn readable(pipes: &[Option<File>; 2]) -> impl Iterator<Item = usize> + use<> {
    let watch = |pipe: &Option<File>| libc::pollfd {
        fd: pipe.as_ref().map_or(-1, File::as_raw_fd),
        events: libc::POLLIN,
        revents: 0,
    };
    let mut watched = pipes.each_ref().map(watch);
    // SAFETY: the pointer is to two live values. If the call fails, neither is marked.
    unsafe { libc::poll(watched.as_mut_ptr(), 2, PATIENCE.as_millis() as libc::c_int) };
    (0..2).filter(move |&index| watched[index].revents != 0)
}

/// A macro or a template can blow up without printing anything.
#[cfg(target_os = "linux")]
fn restrain(child: &Child, limits: &Limits) {
    let size = limits.file_size.max(Limits::default().file_size);
    for (resource, most) in
        [(libc::RLIMIT_AS, size.saturating_mul(32)), (libc::RLIMIT_CPU, size >> 20), (libc::RLIMIT_CORE, 0)]
    {
        let limit = libc::rlimit { rlim_cur: most, rlim_max: most };
        // SAFETY: the pointer is to a live value. The call fails only where a lower limit holds.
        unsafe { libc::prlimit(child.id() as libc::pid_t, resource, &limit, std::ptr::null_mut()) };
    }
}

#[cfg(not(target_os = "linux"))]
fn restrain(_: &Child, _: &Limits) {}
