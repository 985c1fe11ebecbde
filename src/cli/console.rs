//! Everything that the command writes: standard output, messages, progress and files.

use super::status::Status;
use lazytso_smt::{Diagnostic, Error, Model};
use std::fs;
use std::io::{self, IsTerminal, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub static INTERRUPTED: AtomicBool = AtomicBool::new(false);
static SHOWS_PROGRESS: AtomicBool = AtomicBool::new(false);
/// A progress line that wrapped could not be rubbed out.
const PROGRESS_WIDTH: usize = 78;
/// `timeout` signals a process and then its group, which is one interrupt and not two.
const ECHO: Duration = Duration::from_millis(100);

/// The first Ctrl-C asks for what has been found so far. The second does not wait.
pub fn catch_interrupts() {
    let mut first = None;
    _ = ctrlc::set_handler(move || {
        INTERRUPTED.store(true, Ordering::Relaxed);
        if first.get_or_insert_with(Instant::now).elapsed() > ECHO {
            // SAFETY: `_exit` has no preconditions.
            unsafe { libc::_exit(Status::Unknown.code()) }
        }
    });
}

pub fn start_log(verbose: bool) {
    let filter = env_logger::Env::default().default_filter_or(if verbose { "lazytso_smt=info" } else { "off" });
    env_logger::Builder::from_env(filter).format(|out, record| writeln!(out, "{}", record.args())).init();
}

pub fn progress() -> Option<fn(&str)> {
    io::stderr().is_terminal().then_some(|line| {
        SHOWS_PROGRESS.store(true, Ordering::Relaxed);
        let line: String = line.chars().filter(|c| !c.is_control()).take(PROGRESS_WIDTH).collect();
        _ = write!(io::stderr(), "\r{line}\x1b[K");
    })
}

/// Whether standard output is a terminal whose user wants colour.
pub fn has_colour() -> bool {
    let variable = |name| std::env::var_os(name).unwrap_or_default();
    io::stdout().is_terminal() && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb"
}

fn clear_progress() {
    if SHOWS_PROGRESS.swap(false, Ordering::Relaxed) {
        _ = write!(io::stderr(), "\r\x1b[K");
    }
}

/// Writes to standard output, and ends the run if that cannot be done.
pub fn print(text: &str) {
    clear_progress();
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Ok(()) => {}
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Status::PipeClosed.leave(),
        Err(cause) => fail(&cannot_write("standard output".as_ref(), &cause)).leave(),
    }
}

pub fn tell(message: &str) {
    clear_progress();
    _ = writeln!(io::stderr(), "{}", message.replace(|c: char| c.is_control() && c != '\n', " "));
}

pub fn fail(error: &Error) -> Status {
    tell(&format!("error: {error}"));
    error.into()
}

pub fn complaint(path: &Path, message: impl Into<String>) -> Error {
    Diagnostic::new(path.display().to_string(), message).into()
}

pub fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    complaint(path, format!("cannot write: {cause}"))
}

/// Links and other spellings of an input's name count as the input.
pub fn refuse_to_overwrite<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<(), Error> {
    let identity =
        |path: &Path| fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|file| (file.dev(), file.ino()));
    let target = identity(output);
    let mut inputs =
        inputs.into_iter().map(|input| if input == Path::new("-") { Path::new("/dev/stdin") } else { input });
    match inputs.any(|input| target.is_some() && identity(input) == target) {
        true => Err(complaint(output, "this is an input, and will not be overwritten: name another file")),
        false => Ok(()),
    }
}

pub fn refuse_to_overwrite_headers(output: &Path, model: &Model) -> Result<(), Error> {
    refuse_to_overwrite(output, model.headers().iter().map(PathBuf::as_path))
}

/// Writes a whole file or leaves it as it was. `-` is standard output.
pub fn write_file(path: &Path, text: &str) -> Result<(), Error> {
    if path == Path::new("-") {
        print(text);
        return Ok(());
    }
    let replace = || -> io::Result<()> {
        let existing = fs::symlink_metadata(path).ok();
        // A device or a link is written through, since renaming would replace it.
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return fs::write(path, text);
        }
        let permissions = existing.map_or(fs::Permissions::from_mode(0o666), |existing| existing.permissions());
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::metadata(folder)?;
        let mut file = tempfile::Builder::new().permissions(permissions).tempfile_in(folder)?;
        file.write_all(text.as_bytes())?;
        file.persist(path).map(drop).map_err(|failure| failure.error)
    };
    replace().map_err(|cause| cannot_write(path, &cause))
}
