//! What a run has done and noticed so far. It outlives a search that is stopped.

use super::Fence;
use crate::program::error::Diagnostic;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// The bound that is being searched.
    pub bound: u32,
    /// The largest bound that has been searched to the end.
    pub completed: Option<u32>,
    /// Extensions.
    pub rounds: u64,
    pub queries: u64,
    /// Loads and stores at the last bound.
    pub events: usize,
    /// Sent to Z3 in all.
    pub clauses: usize,
    /// Visited by the explicit searches.
    pub states: usize,
    /// Whether `auto` has handed over to the direct encoding.
    pub handed_over: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Remarks {
    /// The fences that are being tried. No fewer will do.
    pub fences: Vec<Fence>,
    /// Beyond the model's own.
    pub warnings: Vec<Diagnostic>,
    /// One for each assertion that the last proof found no computation to come to.
    pub unreached: Vec<Diagnostic>,
    /// Whether the program can wait, and hangs are not looked for.
    pub may_hang: bool,
}

#[derive(Clone, Debug, Default)]
pub struct SharedTally {
    shared: Arc<Mutex<(Tally, Remarks)>>,
    is_recalled: Arc<AtomicBool>,
}

impl SharedTally {
    fn access<T>(&self, access: impl FnOnce(&mut (Tally, Remarks)) -> T) -> T {
        let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        if self.is_recalled.load(Ordering::Relaxed) { access(&mut shared.clone()) } else { access(&mut shared) }
    }

    pub fn with<T>(&self, access: impl FnOnce(&mut Tally) -> T) -> T {
        self.access(|shared| access(&mut shared.0))
    }

    pub fn remark<T>(&self, access: impl FnOnce(&mut Remarks) -> T) -> T {
        self.access(|shared| access(&mut shared.1))
    }

    /// A handle that can be recalled.
    pub fn lend(&self) -> SharedTally {
        SharedTally { shared: self.shared.clone(), is_recalled: Arc::default() }
    }

    /// From now on, changes through this handle and its clones are lost.
    pub fn recall(&self) {
        self.access(|_| self.is_recalled.store(true, Ordering::Relaxed));
    }
}
