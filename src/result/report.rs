//! What a run found.

use crate::program::Summary;
use crate::program::error::Error;
use crate::program::stack::with_stack;
use crate::request::{Aim, Model, Options, Question};
use crate::result::{Execution, Fence, Proof, Tally};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// The answer in one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// A computation reaches the goal. Its trace has been replayed.
    Reachable,
    /// None does, at any bound.
    Unreachable,
    /// Nothing was found within the bound. Longer computations were not ruled out.
    Bounded,
    /// Time, memory, a size limit or an interrupt ended the run.
    Unknown,
    /// Every TSO computation is equivalent to an SC one, at any bound.
    Robust,
    /// Some TSO computation is not. Its trace has been replayed.
    NotRobust,
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

pub enum Answer {
    Reached(Execution),
    Witness(Execution),
    /// The goal is reached under SC.
    Unfixable(Execution),
    Proved(Proof),
    Bounded {
        hits: Vec<HitBound>,
        try_bound: Option<u32>,
        unproved: Option<String>,
    },
    Unknown(String),
    /// `is_complete` is false if a bound may have hidden some final states.
    Surveyed {
        answer: Box<Answer>,
        summary: Summary,
        is_complete: bool,
    },
    /// The answer is about the program with these fences.
    Fenced {
        answer: Box<Answer>,
        fences: Vec<Fence>,
    },
}

/// A place where the bound cut computations short.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct HitBound {
    pub thread: String,
    pub file: String,
    pub line: u32,
    pub what: String,
    /// False where the solver did not get as far as showing it.
    pub certain: bool,
}

/// The result of [`check`](crate::check), [`robust`](crate::robust) or [`fences`](crate::fences).
/// It displays as the text that the command line prints.
pub struct Report {
    pub(crate) model: Model,
    pub(crate) options: Options,
    pub(crate) question: Question,
    pub(crate) answer: Answer,
    pub(crate) tally: Tally,
    pub(crate) remarks: super::Remarks,
    pub(crate) elapsed: Duration,
}

impl Report {
    /// After [`fences`](crate::fences), this is about the program with the fences in it.
    pub fn verdict(&self) -> Verdict {
        match self.core() {
            Answer::Reached(_) | Answer::Unfixable(_) => Verdict::Reachable,
            Answer::Witness(_) => Verdict::NotRobust,
            Answer::Proved(_) if self.is_about_robustness() => Verdict::Robust,
            Answer::Proved(_) => Verdict::Unreachable,
            Answer::Bounded { .. } => Verdict::Bounded,
            _ => Verdict::Unknown,
        }
    }

    /// The input with the fences that were found, or for C a unified diff. `None` if none were
    /// asked for, or no set of them was found.
    pub fn fenced_input(&self) -> Result<Option<String>, Error> {
        let Answer::Fenced { fences, .. } = &self.answer else { return Ok(None) };
        let (source, sites) = (&self.model.source, fences.iter().map(|fence| fence.site).collect::<Vec<_>>());
        Ok(Some(with_stack(&self.options.limits, || source.with_fences(&sites))??))
    }

    /// What the searches have noticed, beyond the model's own warnings.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = &crate::program::error::Diagnostic> {
        let is_proved = matches!(self.core(), Answer::Proved(_));
        self.remarks.warnings.iter().chain(self.remarks.unreached.iter().filter(move |_| is_proved))
    }

    pub(crate) fn is_about_robustness(&self) -> bool {
        matches!(self.question, Question::Robustness | Question::Fences(Aim::Robustness))
    }

    pub(crate) fn core(&self) -> &Answer {
        match &self.answer {
            Answer::Surveyed { answer, .. } | Answer::Fenced { answer, .. } => answer,
            answer => answer,
        }
    }

    pub(crate) fn execution(&self) -> Option<&Execution> {
        match self.core() {
            Answer::Reached(execution) | Answer::Witness(execution) | Answer::Unfixable(execution) => Some(execution),
            _ => None,
        }
    }

    /// The bound of the trace, the last one completed, or for a proof the one asked for.
    pub(crate) fn bound(&self) -> Option<u32> {
        match self.core() {
            Answer::Proved(_) => self.options.unroll,
            Answer::Bounded { .. } => self.options.unroll.or(self.tally.completed),
            Answer::Unknown(_) => self.tally.completed,
            _ => Some(self.tally.bound),
        }
    }
}
