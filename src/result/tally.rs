//! What a run has done so far.

use super::Fence;
use crate::program::error::Diagnostic;
use std::sync::{Arc, Mutex, PoisonError};

/// How far a run has come. It outlives a search that is stopped.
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
    /// The fences that are being tried. No fewer will do.
    pub fences: Vec<Fence>,
    /// What a search has noticed, beyond the model's own warnings.
    pub warning: Option<Diagnostic>,
}

#[derive(Clone, Debug, Default)]
pub struct SharedTally(Arc<Mutex<Tally>>);

impl SharedTally {
    pub fn with<T>(&self, access: impl FnOnce(&mut Tally) -> T) -> T {
        access(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
