//! From the checked program to the draft of one thread, with every call inlined.

mod builtins;
mod call;
mod flow;
mod memory;
mod place;
mod stmt;
mod term;
mod variables;

use super::old_draft::Draft;
use super::old_objects::{ObjectId, Objects};
use super::text::{At, Listing};
use super::tree::{FunctionId, Unit, VariableId};
use super::types::Type;
use crate::program::error::Diagnostic;
use crate::program::limits::Limits;
use crate::program::{Expr, StateId, Word};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// What the threads of one program share while it is built.
pub struct World<'a> {
    pub unit: &'a Unit,
    pub listing: &'a Listing,
    pub limits: &'a Limits,
    pub bound: u32,
    pub objects: Objects,
    /// Steps and calls so far, in all threads.
    pub size: usize,
    statics: FxHashMap<VariableId, ObjectId>,
    functions: FxHashMap<FunctionId, ObjectId>,
}

impl<'a> World<'a> {
    pub fn new(unit: &'a Unit, listing: &'a Listing, limits: &'a Limits, bound: u32) -> World<'a> {
        let (statics, functions) = Default::default();
        World { unit, listing, limits, bound, objects: Objects::default(), size: 0, statics, functions }
    }
}

/// A thread that is yet to be lowered.
pub struct Start {
    pub control: ObjectId,
    /// `None` for the main thread.
    pub function: Option<FunctionId>,
    /// Where it is known. Otherwise it comes through the control object.
    pub argument: Option<Word>,
    /// The functions of the threads that led to this one, and its own.
    pub lineage: Vec<FunctionId>,
}

/// The scalars of a value, in the order of [`Type::leaves`].
type Value = Vec<Expr>;

/// Nodes at which control has arrived and from which nothing leads yet.
type Exits = Vec<StateId>;

/// One inlined call.
struct Frame {
    function: FunctionId,
    called_at: At,
    variables: FxHashMap<VariableId, place::Place>,
    labels: Vec<stmt::Target>,
    breaks: Vec<Exits>,
    continues: Vec<Exits>,
    /// For each open `switch`, the jumps to each of its cases.
    cases: Vec<Vec<Exits>>,
    returns: Vec<(StateId, Value)>,
    /// In the library: the function that the user called, which is all that the trace shows.
    shown_as: Option<Arc<str>>,
}

struct Lowerer<'w, 'a> {
    world: &'w mut World<'a>,
    unit: &'a Unit,
    draft: Draft,
    control: ObjectId,
    /// Where the next step starts. `None` in code that cannot be reached.
    here: Option<StateId>,
    /// The token that steps are attributed to.
    at: At,
    frames: Vec<Frame>,
    thread_locals: FxHashMap<VariableId, ObjectId>,
    /// Variables that have an object whose first value is still to be worked out.
    uninitialised: Vec<(VariableId, ObjectId)>,
    /// What the pointer that is being computed will be converted to point to.
    allocating: Option<Type>,
    /// What each `void *` pointed to before it became one, as far as we have seen.
    pointees: FxHashMap<Expr, Type>,
    in_static_initializer: bool,
    /// The loops that the next step may be inside.
    loops: u32,
    /// How deep this lowering has recursed.
    depth: usize,
    /// The first limit that was passed. Nothing is reachable after it.
    failure: Option<Diagnostic>,
}

pub fn thread(world: &mut World<'_>, start: &Start) -> Result<Draft, Diagnostic> {
    let mut lowerer = Lowerer {
        draft: Draft::new(world.objects[start.control].name.clone()),
        unit: world.unit,
        world,
        control: start.control,
        here: None,
        at: 0,
        frames: Vec::new(),
        thread_locals: FxHashMap::default(),
        uninitialised: Vec::new(),
        allocating: None,
        pointees: FxHashMap::default(),
        in_static_initializer: false,
        loops: 0,
        depth: 0,
        failure: None,
    };
    lowerer.run(start);
    while let Some((variable, object)) = lowerer.uninitialised.pop() {
        lowerer.preset(variable, object);
    }
    lowerer.failure.map_or(Ok(lowerer.draft), Err)
}
