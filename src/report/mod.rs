//! What a run found, and the forms that it is shown in.

mod dot;
mod html;
mod json;
mod saved;
mod steps;
mod text;

pub use saved::SavedResult;

use crate::ask::decide::Bounded;
use crate::ask::supervise::with_stack;
use crate::engine::Tally;
use crate::error::Error;
use crate::fences::{Aim, Fence};
use crate::input::Summary;
use crate::model::Model;
use crate::options::Options;
use crate::program::Stop;
use crate::proof::Proof;
use crate::trace::Execution;
use crate::unroll::Frontier;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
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

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Question {
    Reachability,
    Robustness,
    Fences(Aim),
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
    thread: String,
    file: String,
    line: u32,
    what: String,
    /// False where the solver did not get as far as showing it.
    certain: bool,
}

impl Answer {
    pub fn bounded(bounded: &Bounded, try_bound: Option<u32>) -> Answer {
        let hits = bounded.hits.iter().map(|hit| {
            let thread = bounded.program.thread(hit.thread);
            let state = match hit.frontier {
                Frontier::Loop(state) | Frontier::Cut(state) => Some(thread.state(state)),
                Frontier::Depth => None,
            };
            let what = match state.map(|state| (&state.stop, state.name.as_str())) {
                Some((Some(Stop::Cut(what) | Stop::Unsupported(what)), _)) => what.clone(),
                Some((_, "")) => "the loop".into(),
                Some((_, name)) => format!("the loop at state {name}"),
                None => "the number of instructions".into(),
            };
            let position = state.map(|state| state.position).unwrap_or_default();
            let file = bounded.program.files[position.file as usize].name.clone();
            HitBound { thread: thread.name.clone(), what, file, line: position.line, certain: hit.certain }
        });
        // Inlining makes many copies of one loop.
        let hits = hits.collect::<BTreeSet<_>>().into_iter().collect();
        Answer::Bounded { hits, try_bound, unproved: bounded.unproved.clone() }
    }
}

/// The result of [`check`](crate::check), [`robust`](crate::robust) or [`fences`](crate::fences).
/// It displays as the text that the command line prints.
pub struct Report {
    pub(crate) model: Model,
    pub(crate) options: Options,
    pub(crate) question: Question,
    pub(crate) answer: Answer,
    pub(crate) tally: Tally,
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

    /// The report as one line of JSON. `docs/formats.md` lists its fields.
    pub fn to_json(&self) -> String {
        json::report(self)
    }

    /// The trace as an execution graph in Graphviz's language, if there is a trace.
    pub fn to_dot(&self) -> Option<String> {
        self.execution().map(|execution| dot::graph(execution, &self.headline()))
    }

    /// A self-contained page that steps through the trace, if there is one.
    pub fn to_html(&self) -> Option<String> {
        self.execution().map(|execution| html::page(self, execution))
    }

    /// The input with the fences that were found, or for C a unified diff. `None` if none were
    /// asked for, or no set of them was found.
    pub fn fenced_input(&self) -> Result<Option<String>, Error> {
        let Answer::Fenced { fences, .. } = &self.answer else { return Ok(None) };
        let (source, sites) = (&self.model.source, fences.iter().map(|fence| fence.site).collect::<Vec<_>>());
        Ok(Some(with_stack(&self.options.limits, || source.with_fences(&sites))??))
    }

    fn is_about_robustness(&self) -> bool {
        matches!(self.question, Question::Robustness | Question::Fences(Aim::Robustness))
    }

    fn core(&self) -> &Answer {
        match &self.answer {
            Answer::Surveyed { answer, .. } | Answer::Fenced { answer, .. } => answer,
            answer => answer,
        }
    }

    fn execution(&self) -> Option<&Execution> {
        match self.core() {
            Answer::Reached(execution) | Answer::Witness(execution) | Answer::Unfixable(execution) => Some(execution),
            _ => None,
        }
    }

    /// The bound of the trace, the last one completed, or for a proof the one asked for.
    fn bound(&self) -> Option<u32> {
        match self.core() {
            Answer::Proved(_) => self.options.unroll,
            Answer::Bounded { .. } => self.options.unroll.or(self.tally.completed),
            Answer::Unknown(_) => self.tally.completed,
            _ => Some(self.tally.bound),
        }
    }
}
