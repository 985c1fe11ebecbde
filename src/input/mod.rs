//! From a file to a front end: reading, decoding, and telling the formats apart.

mod decode;
mod list;
mod recognise;

pub use decode::{decode, read};
pub use list::inputs;
pub use recognise::recognise;

use crate::error::Diagnostic;
use crate::limits::Limits;
use crate::program::{Program, Site, Word};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

/// An input language.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// Thread automata in Trencher's text format
    Automata,
    /// An x86 litmus test in herd's format
    Litmus,
    /// C, preprocessed or not
    C,
}

/// How to read an input.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// `None` tells the format from the extension, else from the content.
    pub format: Option<Format>,
    /// `NAME` or `NAME=VALUE`, for the C preprocessor.
    pub defines: Vec<String>,
    /// Folders that the C preprocessor searches for headers.
    pub include_dirs: Vec<PathBuf>,
    /// C labels that count as errors when reached.
    pub error_labels: Vec<String>,
    /// Limits on the input's size.
    pub limits: Limits,
}

/// A decoded input, as a front end receives it.
pub struct Text {
    /// What messages call it: the path as given, or `<stdin>`.
    pub name: String,
    /// Where it was read from, unless from standard input or a string.
    pub path: Option<PathBuf>,
    /// With `\n` line ends, a last newline, no byte-order mark and no unusual spaces.
    pub content: Arc<str>,
}

/// A parsed input. Its methods are called on a stack of [`Limits::stack_size`].
pub trait Source: Send + Sync {
    /// The program. Recursion, and threads or memory made in a loop, are modelled as far as
    /// `bound` needs and end in a [`Stop::Cut`](crate::program::Stop::Cut). A program without
    /// cuts is the same at every bound.
    fn program(&self, bound: u32) -> Result<Arc<Program>, Diagnostic>;

    /// Whether the user has stated a goal.
    fn has_goal(&self) -> bool {
        self.program(0).is_ok_and(|program| program.has_goal())
    }

    /// The user's files that it includes.
    fn headers(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// What looks like a slip.
    fn warnings(&self) -> Vec<Diagnostic>;

    /// What `fences -o` writes: the input with a fence at each site, or for C a unified diff.
    fn with_fences(&self, sites: &[Site]) -> Result<String, Diagnostic>;

    /// Present where the input asks for all of its final states.
    fn survey(&self) -> Option<&dyn Survey> {
        None
    }
}

/// A question about all final states, as a litmus test asks it.
pub trait Survey {
    /// Each of `states` gives values to the goal condition's `observed`, in that order. They are
    /// all the final states, whether or not the condition holds in them.
    fn summarise(&self, states: &BTreeSet<Vec<Word>>) -> Summary;
}

/// The answer to a [`Survey`], in herd's words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    pub name: String,
    /// `Allowed`, `Forbidden` or `Required`.
    pub kind: &'static str,
    /// One line a state, in herd's form and order: `0:rax=0; 1:rax=1;`.
    pub states: Vec<String>,
    /// The quantifier and its formula: `exists (0:rax=0 /\ 1:rax=0)`.
    pub question: String,
    /// herd's `Ok`, else `No`.
    pub ok: bool,
    /// `Never`, `Sometimes` or `Always`.
    pub observation: &'static str,
}
