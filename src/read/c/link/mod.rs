//! From the drafts of the threads to a [`Program`].
//!
//! [`analysis`] finds the threads, the blocks and what each step may do. [`expand`] writes each step
//! out as guards and plain accesses, [`cells`] divides memory among those, and [`simplify`] and
//! [`tidy`] remove what is left over.

mod analysis;
mod cells;
mod expand;
mod moves;
mod names;
mod sections;
mod simplify;
mod steps;
mod tidy;

use super::draft::{Draft, Key};
use super::objects::{FunctionId, ObjectId, Objects, control};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
use crate::program::{Goal, Program, Thread};
use std::collections::{BTreeMap, BTreeSet};

/// Makes the drafts of one program. It keeps what they share, such as the objects of the globals.
pub trait Lowering {
    /// Every object that the draft or an initial value refers to is complete on return.
    fn thread(&mut self, objects: &mut Objects, start: &Start<'_>) -> Result<Draft, Halt>;
}

/// A thread that is to be lowered.
pub struct Start<'a> {
    /// Its control block, which has the thread's name.
    pub control: ObjectId,
    /// `None` for the main thread.
    pub function: Option<FunctionId>,
    /// Dense, from 1 for the main thread.
    pub number: usize,
    /// The functions that each copy of a call is known to reach, and that any copy of it is.
    by_key: &'a Callees,
    by_instruction: &'a Callees,
}

type Callees = BTreeMap<Key, BTreeSet<FunctionId>>;

impl Start<'_> {
    /// The functions that a call through a pointer should have a branch for. The analysis cannot see
    /// past a call that lacks one, so the few that other copies of the call reach are added as a
    /// guess, unless they are running already. That saves an attempt for each copy.
    pub fn callees(&self, key: Key, instruction: Key, is_running: impl Fn(FunctionId) -> bool) -> Vec<FunctionId> {
        let guesses = self.by_instruction.get(&instruction).filter(|functions| functions.len() <= 2);
        let guesses = guesses.into_iter().flatten().filter(|&&function| !is_running(function));
        let all: BTreeSet<FunctionId> = self.by_key.get(&key).into_iter().flatten().chain(guesses).copied().collect();
        all.into_iter().collect()
    }
}

#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// The user's file, for messages.
    pub file: &'a str,
    pub bound: u32,
    pub hangs: bool,
    pub limits: &'a Limits,
    pub stop: &'a StopFlag,
}

/// The words at the start of an object's region.
mod header {
    use crate::program::Word;

    /// [`ALIVE`], [`DEAD`], or a greater number for a block that is kept for a certain thread.
    pub const LIFE: Word = 0;
    /// Of a block whose size is known only at run time.
    pub const SIZE: Word = 8;
    /// Of a thread.
    pub const ARGUMENT: Word = 16;
    /// No cell: the analysis notes here whether other threads may know of the object.
    pub const ESCAPED: Word = 24;
    /// No cell: it keeps here what is stored at offsets that it does not tell apart.
    pub const ANYWHERE: Word = 32;

    pub const ALIVE: Word = 0;
    pub const DEAD: Word = 1;
}

impl Setting<'_> {
    fn refusal(&self, message: String) -> Halt {
        Diagnostic::new(self.file, message).into()
    }
}

/// Starts again with a new lowering, and no objects, each time that it learns of more callees.
/// Returns the last lowering, which is to fill in the program's files, frames and assertions.
pub fn program<L: Lowering>(setting: Setting<'_>, mut new_lowering: impl FnMut() -> L) -> Result<(Program, L), Halt> {
    let mut lessons = analysis::Lessons::default();
    let (mut findings, lowering) = loop {
        let mut lowering = new_lowering();
        if let Some(findings) = analysis::analyse(setting, &mut lowering, &mut lessons)? {
            break (findings, lowering);
        }
    };
    let expanded = expand::threads(&mut findings, setting)?;
    let controls = findings.threads.iter().skip(1).map(|thread| findings.objects.address(thread.control));
    let awaited: Vec<_> = controls.map(|control| setting.hangs.then_some(control + control::AWAITED)).collect();
    let mut cells = cells::Cells::new(&expanded, &findings, awaited.iter().flatten().copied(), setting)?;
    let mut threads = Vec::new();
    for (expanded, awaited) in expanded.into_iter().zip([None].into_iter().chain(awaited)) {
        let mut draft = moves::settle(expanded, &mut cells, setting)?;
        simplify::simplify(&mut draft, setting.stop)?;
        threads.push(Thread { awaited, ..tidy::finish(draft, setting.hangs) });
    }
    expand::keep_visible_blocks(&mut threads, &findings.objects, |id| {
        !findings.pools.disguised.contains(&id) && !cells.disguised.contains(&id)
    });
    let (life_cells, memory) = (cells.life_cells(), cells.into_memory());
    Ok((
        Program { threads, memory, life_cells, goal: Goal::Error, hangs: setting.hangs, ..Program::default() },
        lowering,
    ))
}
