//! The report that a person reads.

use super::steps;
use crate::program::Summary;
use crate::program::semantics::MemoryModel;
use crate::program::{Goal, Observable};
use crate::request::Aim;
use crate::request::Format;
use crate::request::Question;
use crate::result::Answer;
use crate::result::Fence;
use crate::result::HitBound;
use crate::result::Proof;
use crate::result::Report;
use crate::result::{Arrow, Execution, Graph};
use std::fmt::{self, Write};

/// One very long cell does not push its whole column out.
const WIDEST_COLUMN: usize = 44;

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.write(&mut text)?;
        self.warnings().try_for_each(|warning| writeln!(text, "warning: {warning}"))?;
        // A name in the input must not be able to steer the terminal.
        out.write_str(&text.replace('\t', " ").replace(|c: char| c.is_control() && c != '\n', "\u{fffd}"))
    }
}

impl Report {
    fn write(&self, out: &mut String) -> fmt::Result {
        if let Answer::Surveyed { summary, is_complete, .. } = &self.answer {
            survey(out, summary, *is_complete)?;
        }
        if let Answer::Fenced { fences, .. } = &self.answer {
            self.fences(out, fences)?;
        }
        writeln!(out, "{}", self.headline())?;
        match self.core() {
            Answer::Reached(execution) | Answer::Unfixable(execution) => {
                trace(out, execution)?;
                writeln!(out, "\n{}", arrival(execution))?;
                match Graph::new(execution).cycle.as_slice() {
                    [] if self.question == Question::Reachability && self.options.memory_model == MemoryModel::Tso => {
                        writeln!(out, "SC allows this too, so no fence prevents it.")
                    }
                    [] => Ok(()),
                    arrows => cycle(out, execution, arrows),
                }
            }
            Answer::Witness(execution) => {
                trace(out, execution).and_then(|()| cycle(out, execution, &Graph::new(execution).cycle))
            }
            Answer::Proved(proof) => writeln!(out, "Proof: {}.", self.argument(*proof)),
            Answer::Bounded { hits, try_bound, unproved } => self.bounded(out, hits, *try_bound, unproved.as_deref()),
            _ => match self.tally.completed {
                Some(bound) => {
                    writeln!(out, "Last bound completed: {bound}. Nothing was found up to it. This is no proof.")
                }
                None => writeln!(out, "No bound was completed."),
            },
        }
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
                "no SC computation reaches the goal, and the program is robust, so TSO adds nothing".into()
            }
            (Proof::Summarised(exact), _) => {
                format!(
                    "every TSO state was covered, with store buffers exact up to {exact} stores and summarised beyond"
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

fn table(out: &mut String, rows: &[Vec<String>]) -> fmt::Result {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(WIDEST_COLUMN);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    for row in rows {
        let cells: Vec<String> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
        writeln!(out, "  {}", cells.join("  ").trim_end())?;
    }
    Ok(())
}

fn trace(out: &mut String, execution: &Execution) -> fmt::Result {
    writeln!(out)?;
    for (&address, &value) in &execution.trace.initial {
        writeln!(out, "  uninitialised: {}", execution.assignment(address, value))?;
    }
    let rows = steps::lines(execution).into_iter().enumerate().map(|(index, line)| {
        let place = steps::place(execution, &line.step);
        vec![format!("{:>2}", index + 1), line.step.thread.name.clone(), place, line.step.text, line.note]
    });
    table(out, &rows.collect::<Vec<_>>())
}

/// The goal, as this computation meets it.
pub fn arrival(execution: &Execution) -> String {
    let program = &execution.program;
    if let Some((thread, fault, position)) = execution.failure() {
        let what = &fault.text;
        return format!(
            "{}:{}: failed in thread {}: {what}",
            program.files[position.file as usize].name, position.line, thread.name
        );
    }
    let Goal::Final(condition) = &program.goal else { return String::new() };
    let named = program.threads.iter().filter_map(|thread| Some((thread, &thread.state(thread.final_state?).name)));
    let states =
        named.filter(|(_, state)| !state.is_empty()).map(|(thread, state)| format!("{} at {state}", thread.name));
    let values = condition.observed.iter().map(|&seen| match seen {
        Observable::Memory(address) => execution.assignment(address, execution.end.observe(seen)),
        Observable::Register(thread, reg) => {
            let (thread, register) = (program.thread(thread), &program.thread(thread).registers[reg.index()]);
            format!(
                "{}:{} = {}",
                thread.name,
                register.name,
                execution.number(execution.end.observe(seen), register.ty)
            )
        }
    });
    format!("Goal reached: {}", states.chain(values).chain(["buffers empty".into()]).collect::<Vec<_>>().join(", "))
}

fn cycle(out: &mut String, execution: &Execution, cycle: &[Arrow]) -> fmt::Result {
    writeln!(out, "\nNo SC computation has this cycle. Its first step is the store that the second overtakes:")?;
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
    table(out, &rows.collect::<Vec<_>>())
}
