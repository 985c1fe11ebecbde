//! How a search ends without an answer, and the flag that asks it to.

use crate::error::Diagnostic;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Why a stage gave no answer. None of these may ever be read as "unreachable".
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// The [`StopFlag`] was raised.
    Stopped,
    /// The work allowed for this attempt is spent.
    WorkSpent,
    /// A query has passed [`Queries::slow_at`](crate::engine::Queries::slow_at).
    Slow,
    /// A size limit was passed, or Z3 gave up. The text says which.
    GaveUp(String),
    Input(Diagnostic),
    Internal(String),
}

impl From<Diagnostic> for Halt {
    fn from(diagnostic: Diagnostic) -> Halt {
        Halt::Input(diagnostic)
    }
}

/// Raised by the supervisor, and polled in every loop that can run long.
#[derive(Clone, Debug, Default)]
pub struct StopFlag {
    raised: Arc<AtomicBool>,
    parent: Option<Box<StopFlag>>,
}

impl StopFlag {
    /// A flag that is up whenever this one is, and can also be raised alone.
    pub fn child(&self) -> StopFlag {
        StopFlag { raised: Arc::default(), parent: Some(Box::new(self.clone())) }
    }

    pub fn raise(&self) {
        self.raised.store(true, Ordering::Relaxed);
    }

    pub fn poll(&self) -> Result<(), Halt> {
        if self.raised.load(Ordering::Relaxed) {
            return Err(Halt::Stopped);
        }
        self.parent.as_ref().map_or(Ok(()), |parent| parent.poll())
    }
}
