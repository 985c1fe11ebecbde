//! The fewest fences that make a goal unreachable or a program robust.
//!
//! A bad computation survives every fence except those between one of its stores and a load that
//! overtakes it, so each one gives a set of sites of which any answer must have one. A smallest set
//! that hits all such sets so far is tried next. Once it leaves no bad computation, nothing smaller can.

mod hitting;

use super::Job;
use super::decide::{self, Decision, decide};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::semantics::MemoryModel;
use crate::program::{Command, Label, Position, Program, Purpose, Site, Source, State, StateId, Transition};
use crate::request::{Aim, Options};
use crate::result::{Answer, Execution, Fence, Found, Graph};
use std::sync::Arc;

/// A source with a fence at some of its sites.
pub struct Fenced {
    pub source: Arc<dyn Source>,
    pub sites: Vec<Site>,
}

impl Source for Fenced {
    fn program(&self, bound: u32, stop: &StopFlag) -> Result<Arc<Program>, Halt> {
        let mut program = Program::clone(&*self.source.program(bound, stop)?);
        for thread in &mut program.threads {
            let mut past_fence = vec![None; thread.states.len()];
            let mut fences = Vec::new();
            for (index, past) in past_fence.iter_mut().enumerate() {
                let State { site, position, ref name, .. } = thread.states[index];
                if site.is_some_and(|site| self.sites.contains(&site)) {
                    let to = thread.add_state(State { name: name.clone(), position, ..State::default() });
                    fences.push(Transition {
                        from: StateId::new(index),
                        to,
                        command: Command::Fence,
                        position,
                        label: Label::Proposed,
                    });
                    *past = Some(to);
                }
            }
            thread.transitions.iter_mut().for_each(|t| t.from = past_fence[t.from.index()].unwrap_or(t.from));
            thread.transitions.append(&mut fences);
        }
        Ok(Arc::new(program))
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        self.source.warnings()
    }

    fn with_fences(&self, sites: &[Site]) -> Result<String, Diagnostic> {
        self.source.with_fences(&[&self.sites, sites].concat())
    }
}

pub fn fewest(job: &Job, aim: Aim) -> Result<Answer, Halt> {
    let source = job.source.with_sites(&job.stop)?.unwrap_or_else(|| job.source.clone());
    let purpose = if aim == Aim::Goal { Purpose::Reachability } else { Purpose::Robustness };
    let (mut needs, mut sites, mut known) = (Vec::new(), Vec::new(), Vec::<Fence>::new());
    let try_out = |fences: &[Fence]| {
        job.tally.with(|tally| tally.completed = None);
        job.tally.remark(|remarks| remarks.fences = fences.to_vec());
    };
    loop {
        let mut fences: Vec<Fence> = known.iter().filter(|fence| sites.contains(&fence.site)).cloned().collect();
        fences.sort_by_key(|fence| (fence.position, fence.site));
        try_out(&fences);
        let fenced =
            Job { source: Arc::new(Fenced { source: source.clone(), sites: sites.clone() }), purpose, ..job.clone() };
        let execution = match (counterexample(job, decide(&fenced)?), aim) {
            (Ok(found), Aim::Goal) => super::to_goal(job, found, MemoryModel::Tso)?,
            (Ok(found), Aim::Robustness) => Execution::of_witness(found)?,
            (Err(safe), _) => return Ok(Answer::Fenced { answer: Box::new(super::goal_answer(job, safe)?), fences }),
        };
        // These fences have failed, so a run that is stopped now must not offer them.
        try_out(&[]);
        if Graph::new(&execution).cycle.is_empty() {
            return unfixable(job);
        }
        let need = need(&execution)?;
        log::info!(
            "{} fences leave a bad computation, which a fence at any of {} places stops",
            sites.len(),
            need.len()
        );
        for &site in &need {
            known.retain(|fence| fence.site != site);
            known.extend(describe(&execution.program, site));
        }
        needs.push(need);
        sites = hitting::smallest(&needs, &job.stop)?;
    }
}

/// The SC computation to the goal, once one is known to exist at some bound.
fn unfixable(job: &Job) -> Result<Answer, Halt> {
    let under_sc = Options { memory_model: MemoryModel::Sc, unroll: None, depth: None, ..job.options.clone() };
    match decide(&Job { options: under_sc, ..job.clone() })? {
        Decision::Found(found) => Ok(Answer::Unfixable(super::to_goal(job, found, MemoryModel::Sc)?)),
        _ => Err(Halt::Internal("a computation with no happens-before cycle has no like under SC".into())),
    }
}

/// A real computation needs a fence even if it lies past the bound.
fn counterexample(job: &Job, decision: Decision) -> Result<Found, Decision> {
    match decision {
        Decision::Found(found) => Ok(found),
        Decision::Bounded(decide::Bounded { beyond: Some(found), .. }) => Ok(decide::adopt(job, *found)),
        safe => Err(safe),
    }
}

/// The sites at which a fence would stop this computation.
fn need(execution: &Execution) -> Result<Vec<Site>, Halt> {
    let (program, overtaking) = (&execution.program, execution.overtaking_steps());
    let mut sites = Vec::new();
    for site in overtaking
        .iter()
        .filter_map(|&(thread, id)| program.thread(thread).state(program.thread(thread).transition(id).from).site)
    {
        if !sites.contains(&site) {
            sites.push(site);
        }
    }
    match overtaking.last() {
        None => Err(Halt::Internal("a computation that SC does not allow has no overtaking load".into())),
        Some(&(thread, id)) if sites.is_empty() => {
            let Position { file, line, column, .. } = program.thread(thread).transition(id).position;
            let file = &program.files[file as usize];
            let message =
                "this load overtakes a store with no place between them to write a fence: split the statement";
            Err(Diagnostic::at(&file.name, &file.text, line, column, message).into())
        }
        Some(_) => Ok(sites),
    }
}

fn describe(program: &Program, site: Site) -> Option<Fence> {
    let places = program
        .threads
        .iter()
        .filter_map(|thread| Some((thread, thread.states.iter().find(|state| state.site == Some(site))?)));
    let (threads, states): (Vec<_>, Vec<_>) = places.map(|(thread, state)| (thread.name.clone(), state)).unzip();
    let State { name, position, .. } = *states.first()?;
    let file = &program.files[position.file as usize];
    let text = file.text.lines().nth((position.line as usize).wrapping_sub(1)).unwrap_or_default().trim().into();
    Some(Fence { site, threads, state: name.clone(), file: file.name.clone(), position: *position, text })
}
