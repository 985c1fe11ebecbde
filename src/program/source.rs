//! What a front end hands to the searches: a program for each bound.

use super::error::Diagnostic;
use super::halt::{Halt, StopFlag};
use super::{Program, Site, Word};
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

/// 0, 1, 2, 4, … and last `limit`, so that a shallow bug never pays for a large bound.
pub fn bounds(limit: u32) -> impl Iterator<Item = u32> {
    std::iter::successors(Some(0u32), move |&bound| (bound < limit).then(|| bound.saturating_mul(2).clamp(1, limit)))
}

/// A parsed input. Its methods are called on a stack of [`Limits::stack_size`].
pub trait Source: Send + Sync {
    /// The program. Recursion, and threads or memory made in a loop, are modelled as far as
    /// `bound` needs and end in a [`Stop::Cut`](crate::program::Stop::Cut). A program without
    /// cuts is the same at every bound.
    fn program(&self, bound: u32, stop: &StopFlag) -> Result<Arc<Program>, Halt>;

    /// Whether the user has stated a goal.
    fn has_goal(&self) -> bool {
        self.program(0, &StopFlag::default()).is_ok_and(|program| program.has_goal())
    }

    /// The user's files that it includes.
    fn headers(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// What looks like a slip.
    fn warnings(&self) -> Vec<Diagnostic>;

    /// The same input with its [`Site`]s, where they cost too much for its own programs to have them.
    fn with_sites(&self, _stop: &StopFlag) -> Result<Option<Arc<dyn Source>>, Halt> {
        Ok(None)
    }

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
