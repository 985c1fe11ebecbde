//! Threads with enough stack for the deepest input.

use super::error::Error;
use super::halt::Halt;
use super::limits::Limits;
use std::any::Any;
use std::thread::Builder;

pub fn builder(limits: &Limits) -> Builder {
    Builder::new().stack_size(limits.stack_size())
}

pub fn panicked(payload: Box<dyn Any + Send>) -> Halt {
    let text = payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(String::as_str));
    Halt::Internal(text.unwrap_or("a worker panicked").into())
}

pub fn no_thread(cause: std::io::Error) -> Halt {
    Halt::GaveUp(format!("cannot start a thread with the stack that --max-nesting needs: {cause}"))
}

/// Runs a job that nothing needs to stop, and waits for it.
pub fn with_stack<T: Send>(limits: &Limits, job: impl FnOnce() -> T + Send) -> Result<T, Error> {
    let done = std::thread::scope(|scope| {
        builder(limits).spawn_scoped(scope, job).map_err(no_thread)?.join().map_err(panicked)
    });
    Ok(done?)
}
