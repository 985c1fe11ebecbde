//! From the drafts of the threads to a [`Program`].

use super::draft::{Draft, Key};
use super::objects::{FunctionId, ObjectId, Objects};
use crate::program::Program;
use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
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
    /// The functions that each `Step::Callee` is so far known to need a branch for.
    pub callees: &'a BTreeMap<Key, BTreeSet<FunctionId>>,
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

/// Starts again with a new lowering, and no objects, each time that it learns of more callees.
/// Returns the last lowering, which is to fill in the program's files, frames and assertions.
pub fn program<L: Lowering>(_setting: Setting<'_>, _lowering: impl FnMut() -> L) -> Result<(Program, L), Halt> {
    Err(Halt::Internal("the linker is not written yet".into()))
}
