//! What is asked, as plain data: a model, a question, and the settings.

mod options;
mod reading;

pub use options::{Engine, Options};
pub use reading::{Format, Level, ReadOptions};

use crate::program::Source;
use crate::program::error::Diagnostic;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Question {
    Reachability,
    Robustness,
    Fences(Aim),
}

/// What fences are wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Aim {
    /// To make the goal unreachable
    Goal,
    /// To make every TSO computation equivalent to an SC one
    Robustness,
}

/// A concurrent program in any of the input formats.
#[derive(Clone)]
pub struct Model {
    pub(crate) name: String,
    pub(crate) source: Arc<dyn Source>,
    /// As given, with the format filled in.
    pub(crate) read: ReadOptions,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Model {
    /// What looks like a slip, and may make the model safe for a dull reason.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The user's files that it includes.
    pub fn headers(&self) -> Vec<PathBuf> {
        self.source.headers()
    }
}
