//! What each register and each word of memory may hold, under SC and TSO alike.
//!
//! The threads are walked in turn until nothing grows. The threads and blocks that the program can
//! make are found on the way, and each new thread is lowered when it is first launched.

mod escape;
mod exprs;
mod heirs;
mod memory;
mod pools;
mod reach;
mod state;
mod steps;
mod value;
mod walk;
mod words;

pub use heirs::Twins;
pub use pools::{GRAIN, Pools, Site, size_class};
pub use reach::{Manner, Reach};
pub use steps::{Fact, Reading};
pub use value::Value;
pub use words::Words;

use super::{Callees, Lowering, Setting, Start, sections};
use crate::program::Word;
use crate::program::halt::Halt;
use crate::read::c::draft::{Draft, Key, Spawn, Step};
use crate::read::c::objects::{FunctionId, Object, ObjectId, Objects, Role, control};
use memory::{Growing, Memory};
use rustc_hash::FxBuildHasher;
use state::{State, Threads, bit};
use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;
use std::rc::Rc;
use std::time::{Duration, Instant};
use walk::Ordered;

/// Names a thread by the steps that led to it, and is the same in each attempt.
type Path = u64;

/// What one attempt found out too late, and the next starts with.
#[derive(Default)]
pub struct Lessons {
    by_key: BTreeMap<Path, Callees>,
    by_instruction: Callees,
    /// The pools that have no count, and so follow the bound.
    capped: BTreeSet<Key>,
    /// Those whose alignment varies.
    paged: BTreeSet<(Path, Key)>,
}

/// A thread, and what the last pass found of it.
#[derive(Default)]
pub struct Runner {
    pub control: ObjectId,
    /// By edge. `None` for one that is never tried.
    pub facts: Vec<Option<Fact>>,
    /// By register.
    pub readings: Vec<Reading>,
    parent: Option<usize>,
    function: Option<FunctionId>,
    path: Path,
    code: Option<Rc<Ordered>>,
    argument: Option<Growing>,
    /// `None` until it is launched.
    start: Option<State>,
    /// Whether something that it depends on has grown since its last pass began.
    is_stale: bool,
    passes: usize,
}

impl Runner {
    fn child(&self, parent: usize, spawn: &Spawn, number: usize, control: ObjectId) -> Runner {
        let path = FxBuildHasher.hash_one((self.path, spawn.key, spawn.function, number));
        Runner { control, parent: Some(parent), function: Some(spawn.function), path, ..Runner::default() }
    }

    pub fn argument(&self) -> Option<&Value> {
        self.argument.as_ref().map(|argument| &argument.value)
    }

    /// `None` for a thread that is never launched.
    pub fn take_draft(&mut self) -> Option<Draft> {
        Some(Rc::into_inner(self.code.take()?)?.draft)
    }
}

pub struct Findings {
    pub objects: Objects,
    pub threads: Vec<Runner>,
    pub pools: Pools,
    /// The words that two threads may store to at the same time, and the regions in which that may be anywhere.
    pub contended: BTreeSet<Word>,
}

struct Analysis<'a> {
    setting: Setting<'a>,
    lessons: &'a mut Lessons,
    objects: Objects,
    threads: Vec<Runner>,
    pools: Pools,
    memory: Memory,
    /// The one that is being walked.
    thread: usize,
    passes: usize,
    /// Steps in this pass.
    work: usize,
    /// Those that have met in this step.
    twins: Vec<Twins>,
    /// Steps and blocks in the program.
    size: usize,
    /// Whether there is a new lesson.
    outdated: bool,
    /// Whether it is one that ends the attempt at once.
    is_futile: bool,
    /// The time spent on lowering, for the log.
    lowering: Duration,
}

/// `None` if it has added to the lessons, and must be tried again with a new lowering.
pub fn analyse(
    setting: Setting<'_>,
    lowering: &mut impl Lowering,
    lessons: &mut Lessons,
) -> Result<Option<Findings>, Halt> {
    let (mut objects, began) = (Objects::default(), Instant::now());
    let control =
        objects.add(Object { role: Role::Thread, zeroed: true, ..Object::new("main".into(), control::SIZE, 64) });
    let threads = vec![Runner { control, start: Some(State::default()), is_stale: true, ..Runner::default() }];
    let (pools, memory) = Default::default();
    let mut analysis = Analysis {
        setting,
        lessons,
        objects,
        threads,
        pools,
        memory,
        thread: 0,
        passes: 0,
        work: 0,
        twins: Vec::new(),
        size: 0,
        outdated: false,
        is_futile: false,
        lowering: Duration::ZERO,
    };
    while let Some(thread) = analysis.next_stale().filter(|_| !analysis.is_futile) {
        analysis.thread = thread;
        analysis.pass(lowering)?;
    }
    analysis.outdated = analysis.is_futile;
    analysis.learn();
    let Analysis { passes, size, lowering, .. } = analysis;
    log::debug!("{size} steps lowered in {lowering:.1?}, and {passes} passes in {:.1?}", began.elapsed() - lowering);
    let contended = analysis.contended();
    let Analysis { objects, threads, pools, outdated, .. } = analysis;
    Ok((!outdated).then_some(Findings { objects, threads, pools, contended }))
}

impl Analysis<'_> {
    fn next_stale(&self) -> Option<usize> {
        let mut in_turn = (self.thread + 1..self.threads.len()).chain(0..=self.thread);
        in_turn.find(|&thread| self.threads[thread].is_stale && self.threads[thread].start.is_some())
    }

    fn wake(&mut self, threads: Threads, except: Option<usize>) {
        for (thread, runner) in self.threads.iter_mut().enumerate() {
            runner.is_stale |= threads & bit(thread) != 0 && Some(thread) != except;
        }
    }

    fn pass(&mut self, lowering: &mut impl Lowering) -> Result<(), Halt> {
        let code = match &self.threads[self.thread].code {
            Some(code) => code.clone(),
            None => Rc::new(self.lower(lowering)?),
        };
        let runner = &mut self.threads[self.thread];
        runner.facts = code.draft.edges.iter().map(|_| None).collect();
        runner.readings = vec![Reading::Never; code.draft.registers.len()];
        (runner.code, runner.is_stale) = (Some(code.clone()), false);
        runner.passes += 1;
        self.passes += 1;
        let start = runner.start.clone().unwrap_or_default();
        walk::pass(self, &code, start)
    }

    fn lower(&mut self, lowering: &mut impl Lowering) -> Result<Ordered, Halt> {
        let (Runner { control, function, path, .. }, limits) = (&self.threads[self.thread], self.setting.limits);
        let (by_key, by_instruction) = (self.lessons.by_key.entry(*path).or_default(), &self.lessons.by_instruction);
        let start = Start { control: *control, function: *function, number: self.thread + 1, by_key, by_instruction };
        let began = Instant::now();
        let draft = sections::flatten(lowering.thread(&mut self.objects, &start)?);
        self.size += draft.edges.len();
        self.lowering += began.elapsed();
        Ordered::new(draft, limits.nesting)
            .ok_or_else(|| self.setting.refusal(format!("loops are {}", limits.too_deep())))
    }

    fn learn(&mut self) {
        for runner in &self.threads {
            let edges = runner.code.iter().flat_map(|code| &code.draft.edges);
            for (edge, fact) in edges.zip(&runner.facts) {
                let (Step::Callee(callee), Some(Fact { address: Some(pointer), .. })) = (&edge.step, fact) else {
                    continue;
                };
                let known = self.lessons.by_key.entry(runner.path).or_default().entry(callee.key).or_default();
                for function in steps::functions(pointer, &self.objects) {
                    known.insert(function);
                    self.lessons.by_instruction.entry(callee.instruction).or_default().insert(function);
                    self.outdated |= !callee.offered.contains(&function);
                }
            }
        }
        // Loops may have looked endless for want of the calls that were missing.
        if self.outdated {
            return;
        }
        for site in self.pools.sites.values() {
            if site.cut_at.is_some_and(|size| size < site.items.len()) {
                self.outdated |= self.lessons.capped.insert(site.key);
            }
        }
    }

    /// Returns whether `state` grew.
    fn merge(&self, state: &mut State, other: State, merge: fn(Words, Words) -> Words) -> bool {
        let grown = |old: Option<Value>, new: Option<Value>| match (old, new) {
            (Some(old), Some(new)) => Some(old.merge(&new, &self.objects, merge)).filter(|merged| *merged != old),
            (_, new) => new,
        };
        let registers = state.registers.absorb(other.registers, |_, values| {
            let [old, new] = values.map(|value| value.cloned().or(Some(Value::Const(0))));
            grown(old, new)
        });
        let memory = state.memory.absorb(other.memory, |slot, values| {
            let [old, new] =
                values.map(|value| value.cloned().or_else(|| self.memory.first_in_slot(slot, &self.objects)));
            grown(old, new)
        });
        let company = state.company.join(other.company);
        (std::mem::replace(&mut state.company, company) != company) | registers | memory
    }
}
