//! The report that a person reads.

use super::diagnosis::{self, Sentence, Tone};
use super::steps::{self, Line};
use crate::program::Summary;
use crate::program::semantics::MemoryModel;
use crate::request::{Aim, Format, Question};
use crate::result::{Answer, Arrow, Execution, Fence, Graph, HitBound, Proof, Report};
use std::fmt::{self, Write};

/// One very long cell does not push its whole column out.
const WIDEST_COLUMN: usize = 44;

/// How a report is written as text. The default is how it displays.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct TextStyle {
    /// Show every step of a trace, not only those by which threads affect each other.
    pub full_trace: bool,
    /// Use a terminal's colours.
    pub colour: bool,
}

/// Text, and the tone of those lines that have one, by where they start.
#[derive(Default)]
struct Page {
    text: String,
    tones: Vec<(usize, Tone)>,
}

impl Page {
    fn say(&mut self, (tone, line): Sentence) {
        self.tones.push((self.text.len(), tone));
        self.text.extend([&line, "\n"]);
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.to_text(TextStyle::default()))
    }
}

impl Report {
    /// The report as the command line prints it.
    pub fn to_text(&self, style: TextStyle) -> String {
        let mut page = Page::default();
        _ = self.write(&mut page, style);
        self.warnings().for_each(|warning| page.say((Tone::Plain, format!("warning: {warning}"))));
        let (mut text, mut start) = (String::new(), 0);
        for line in page.text.split_terminator('\n') {
            let tone =
                page.tones.binary_search_by_key(&start, |tone| tone.0).map_or(Tone::Plain, |index| page.tones[index].1);
            start += line.len() + 1;
            // A name in the input must not be able to steer the terminal.
            let line = line.replace('\t', " ").replace(char::is_control, "\u{fffd}");
            text += &match tone {
                Tone::Failure if style.colour => format!("\x1b[1;31m{line}\x1b[0m\n"),
                Tone::Reordering if style.colour => format!("\x1b[33m{line}\x1b[0m\n"),
                _ => line + "\n",
            };
        }
        text
    }

    pub(super) fn diagnosis(&self, execution: &Execution, graph: &Graph, lines: &[Line]) -> Vec<Sentence> {
        let mut sentences = if self.is_about_robustness() { Vec::new() } else { diagnosis::arrival(execution) };
        sentences.extend(diagnosis::reordering(execution, &graph.cycle, lines));
        if graph.cycle.is_empty()
            && self.question == Question::Reachability
            && self.options.memory_model == MemoryModel::Tso
        {
            sentences.push((Tone::Plain, "SC allows this too, so no fence prevents it.".into()));
        }
        sentences
    }

    fn trace(&self, page: &mut Page, execution: &Execution, style: TextStyle) -> fmt::Result {
        let graph = Graph::new(execution);
        let (lines, setup) =
            if style.full_trace { (steps::all(execution), 0) } else { steps::shared(execution, &graph) };
        self.diagnosis(execution, &graph, &lines).into_iter().for_each(|sentence| page.say(sentence));
        writeln!(page.text)?;
        for (&address, &value) in &execution.trace.initial {
            writeln!(page.text, "  uninitialised: {}", execution.assignment(address, value))?;
        }
        if let count @ 1.. = execution.trace.lead_in {
            writeln!(page.text, "  The first {count} instructions, which had no choice, are replayed but not listed.")?;
        }
        if setup > 0 {
            writeln!(page.text, "  Set-up before the first thread: {setup} accesses, which --full-trace shows.")?;
        }
        let rows = lines.iter().zip(1..).map(|(line, number): (_, usize)| {
            let Line { step, note, .. } = line;
            vec![
                format!("{number:>2}"),
                step.thread.name.clone(),
                steps::place(execution, step),
                step.text.clone(),
                note.clone(),
            ]
        });
        for (line, row) in lines.iter().zip(table(&rows.collect::<Vec<_>>())) {
            let is_on_cycle = graph.cycle.iter().any(|arrow| line.steps.contains(&arrow.from));
            page.say((if is_on_cycle { Tone::Reordering } else { Tone::Plain }, row));
        }
        if self.is_about_robustness() || style.full_trace {
            cycle(&mut page.text, execution, &graph.cycle)
        } else {
            Ok(())
        }
    }

    fn write(&self, page: &mut Page, style: TextStyle) -> fmt::Result {
        let out = &mut page.text;
        if let Answer::Surveyed { summary, is_complete, .. } = &self.answer {
            survey(out, summary, *is_complete)?;
        }
        if let Answer::Fenced { fences, .. } = &self.answer {
            self.fences(out, fences)?;
        }
        writeln!(out, "{}", self.headline())?;
        let is_safe = matches!(self.core(), Answer::Proved(_) | Answer::Bounded { .. });
        match self.core() {
            Answer::Reached(execution) | Answer::Unfixable(execution) | Answer::Witness(execution) => {
                return self.trace(page, execution, style);
            }
            Answer::Proved(proof) => writeln!(out, "Proof: {}.", self.argument(*proof)),
            Answer::Bounded { hits, try_bound, unproved } => self.bounded(out, hits, *try_bound, unproved.as_deref()),
            _ => match self.tally.completed {
                Some(bound) => {
                    writeln!(out, "Last bound completed: {bound}. Nothing was found up to it. This is no proof.")
                }
                None => writeln!(out, "No bound was completed."),
            },
        }?;
        if is_safe && self.remarks.may_hang {
            writeln!(out, "Hangs were not checked: --hangs looks for a thread that waits for ever.")?;
        }
        Ok(())
    }

    pub(super) fn headline(&self) -> String {
        let is_sc = self.options.memory_model == MemoryModel::Sc;
        let under = if self.is_about_robustness() {
            "against TSO"
        } else if is_sc {
            "under SC"
        } else {
            "under TSO"
        };
        let subject = match &self.answer {
            Answer::Fenced { fences, .. } if !fences.is_empty() => format!("{} with these fences", self.model.name),
            _ => self.model.name.clone(),
        };
        let rest = match self.core() {
            Answer::Unfixable(_) => " under SC, so no fence can fix it".into(),
            Answer::Reached(_) | Answer::Witness(_) => format!(" {under}, at bound {}", self.tally.bound),
            Answer::Proved(_) => format!(" {under}, proved for every bound"),
            Answer::Unknown(reason) => format!(": {reason}"),
            _ => {
                let unroll = self.options.unroll.map(|bound| format!("--unroll {bound}"));
                let limits: Vec<_> =
                    unroll.into_iter().chain(self.options.depth.map(|depth| format!("--depth {depth}"))).collect();
                let sought =
                    if self.is_about_robustness() { "witness".into() } else { format!("way to the goal {under}") };
                let reach = if limits.is_empty() {
                    "as far as it is modelled".into()
                } else {
                    format!("within {}", limits.join(" "))
                };
                format!(": no {sought} {reach}")
            }
        };
        format!("{subject}: {}{rest}", self.verdict())
    }

    pub(super) fn argument(&self, proof: Proof) -> String {
        match (proof, self.is_about_robustness()) {
            (Proof::Exhausted, true) => {
                "there is no witness within the bound, and no computation passes the bound".into()
            }
            (Proof::Exhausted, false) => {
                "no computation within the bound reaches the goal, and none passes the bound".into()
            }
            (Proof::AllStates, true) => "no delayed store, in any state, leads to a happens-before cycle".into(),
            (Proof::AllStates, false) => "every state was visited".into(),
            (Proof::Robust, _) => {
                "no SC computation reaches the goal, and the program is robust but for idle rounds, so TSO adds nothing"
                    .into()
            }
            (Proof::Summarised(exact), _) => {
                format!(
                    "every TSO state was covered, with store buffers exact up to {exact} stores to a place and summarised beyond"
                )
            }
        }
    }

    fn bounded(
        &self,
        out: &mut String,
        hits: &[HitBound],
        try_bound: Option<u32>,
        unproved: Option<&str>,
    ) -> fmt::Result {
        writeln!(out, "This is no proof. Longer computations were cut off at:")?;
        for HitBound { thread, what, file, line, certain } in hits {
            let place = if *line == 0 { String::new() } else { format!("{file}:{line}: ") };
            writeln!(out, "  {place}{what}, in thread {thread}{}", if *certain { "" } else { " (perhaps)" })?;
        }
        match (try_bound, unproved) {
            (Some(bound), _) => {
                let depth = if self.options.depth.is_some() { " without --depth" } else { "" };
                writeln!(out, "The goal is reached beyond the bound: try --unroll {bound}{depth}.")
            }
            (None, Some(reason)) => writeln!(out, "The proof search gave up: {reason}."),
            (None, None) => Ok(()),
        }
    }

    fn fences(&self, out: &mut String, fences: &[Fence]) -> fmt::Result {
        let aim = if self.question == Question::Fences(Aim::Goal) { "the goal" } else { "robustness" };
        let name = &self.model.name;
        match fences.len() {
            0 => writeln!(out, "{name}: no fence was found to be needed for {aim}")?,
            1 => writeln!(out, "{name}: 1 fence is needed for {aim}:")?,
            count => writeln!(out, "{name}: {count} fences are needed for {aim}, and no fewer will do:")?,
        }
        for Fence { threads, state, file, position, text, .. } in fences {
            let (threads, line) = (threads.join(", "), position.line);
            match self.model.read.format {
                Some(Format::Automata) => writeln!(out, "  thread {threads}, at state {state} ({file}:{line})")?,
                _ => writeln!(out, "  {file}:{line}:{}, in {threads}, before: {text}", position.column)?,
            }
        }
        Ok(())
    }
}

fn survey(out: &mut String, summary: &Summary, is_complete: bool) -> fmt::Result {
    let Summary { name, kind, states, question, ok, observation } = summary;
    writeln!(out, "Test {name} {kind}\nStates {}", states.len())?;
    states.iter().try_for_each(|state| writeln!(out, "{state}"))?;
    writeln!(out, "{}{}", if is_complete { "" } else { "Loop " }, if *ok { "Ok" } else { "No" })?;
    writeln!(out, "Condition {question}\nObservation {name} {observation}")?;
    if !is_complete {
        writeln!(out, "A loop was cut off, so there may be more states.")?;
    }
    Ok(())
}

fn table(rows: &[Vec<String>]) -> Vec<String> {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(WIDEST_COLUMN);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
        format!("  {}", cells.join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

fn cycle(out: &mut String, execution: &Execution, cycle: &[Arrow]) -> fmt::Result {
    if !cycle.is_empty() {
        writeln!(out, "\nThe cycle, from the store that waits:")?;
    }
    let rows = cycle.iter().enumerate().map(|(index, arrow)| {
        let step = execution.describe(arrow.from);
        let (rail, back) = match index {
            0 => ("+->", ""),
            _ if index + 1 == cycle.len() => ("+--", ", back to the top"),
            _ => ("|", ""),
        };
        let place = steps::place(execution, &step);
        vec![rail.into(), step.thread.name.clone(), place, step.text, format!("then {}{back}", arrow.relation.name())]
    });
    table(&rows.collect::<Vec<_>>()).iter().try_for_each(|row| writeln!(out, "{row}"))
}
