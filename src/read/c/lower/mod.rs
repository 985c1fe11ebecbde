//! From LLVM IR to the draft of each thread, with every call inlined.
//!
//! Lowering runs the code on expressions. It folds constants, follows only the branches that can be
//! taken, and emits a step only for what others can see or what is not known. A local is taken to be
//! private, and a loop to leave it alone, until that turns out wrong: then the thread or the loop is
//! lowered again.

mod alignment;
mod assembly;
mod atomics;
mod blocks;
mod bounds;
mod call;
mod compute;
mod conventions;
mod copy;
mod float;
mod globals;
mod intrinsics;
mod library;
mod locals;
mod loops;
mod memory;
mod paths;
mod plan;
mod positions;
mod scopes;
mod simplify;
mod slots;
mod steps;
mod thread;
mod value;
mod variadic;
mod wide;
mod word;

use super::debug::Types;
use super::draft::{Draft, Key};
use super::ir::{BlockId, Body, MetaId, Module, Operand, Origin, SymbolId};
use super::link::{Setting, Start};
use super::objects::{ObjectId, Objects};
use super::survey::Survey;
use crate::program::halt::Halt;
use crate::program::{Expr, Position, Program, RegId, StateId, Word};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

/// The words of a value, in the order of [`value::parts`].
type Value = Vec<Expr>;

/// What is worked out once, and holds each time that the linker asks for the threads again.
#[derive(Default)]
pub struct Learnt {
    plans: FxHashMap<SymbolId, Rc<plan::Plan>>,
    types: Types,
    /// The locals whose address is needed.
    in_memory: FxHashSet<Key>,
    loops: FxHashMap<Key, loops::Habits>,
    /// The library's function that runs a thread, and the program's that it calls.
    entries: Vec<(SymbolId, SymbolId)>,
}

/// What the threads of one program share.
pub struct World<'a> {
    module: &'a Module,
    survey: &'a Survey,
    setting: Setting<'a>,
    learnt: &'a RefCell<Learnt>,
    places: positions::Places<'a>,
    globals: FxHashMap<SymbolId, ObjectId>,
    /// The objects that hold their first value for ever.
    unchanging: FxHashSet<ObjectId>,
    declared: FxHashMap<ObjectId, MetaId>,
    /// Where each of [`Learnt::entries`] is first started.
    started_at: FxHashMap<usize, Position>,
    /// Steps and calls so far, in all threads.
    size: usize,
}

impl<'a> World<'a> {
    pub fn new(module: &'a Module, survey: &'a Survey, setting: Setting<'a>, learnt: &'a RefCell<Learnt>) -> Self {
        let (globals, unchanging, declared, started_at) = Default::default();
        let places = positions::Places::new(module);
        World { module, survey, setting, learnt, places, globals, unchanging, declared, started_at, size: 0 }
    }

    /// Adds what the positions and labels refer to.
    pub fn complete(self, program: &mut Program) {
        (program.files, program.frames) = self.places.into_lists();
        program.assertions = self.survey.assertions.clone();
    }
}

/// One inlined call.
struct Frame<'a> {
    function: SymbolId,
    origin: Origin,
    body: &'a Body,
    plan: Rc<plan::Plan>,
    key: Key,
    /// Names the round of each loop that is being unrolled.
    rounds: Key,
    arguments: Vec<call::Given>,
    result_is_used: bool,
    /// The position of the call.
    called_at: Position,
    /// The instruction that is being lowered.
    at: (BlockId, usize),
    /// The last location that had a line.
    location: Option<MetaId>,
    values: Vec<Value>,
    /// The paths that wait at the start of each block, with the values for its phis.
    arrivals: BTreeMap<BlockId, Vec<paths::Path>>,
    returns: Vec<paths::Path>,
    /// Indices into [`Lowerer::locals`].
    locals: Vec<usize>,
    /// The registers that hold what `alloca` gave at run time, or else 0.
    blocks: Vec<RegId>,
    /// Whether an array of variable length has been declared, which dies with its block.
    saves_stack: bool,
    /// The blocks whose branch was decided by a constant, in the order lowered.
    decided: Vec<BlockId>,
}

/// One attempt at one thread.
struct Lowerer<'w, 'a> {
    world: &'w mut World<'a>,
    module: &'a Module,
    objects: &'w mut Objects,
    start: &'w Start<'w>,
    /// The objects of the thread's locals and thread-locals, which outlast an attempt.
    own: &'w mut thread::Own,
    draft: Draft,
    /// Where the next step starts. `None` in code that cannot be reached.
    here: Option<StateId>,
    /// What the private locals hold there.
    memory: slots::Memory,
    frames: Vec<Frame<'a>>,
    /// Where steps are said to be when no frame has a line.
    outermost: Position,
    locals: Vec<locals::Local>,
    local_keys: FxHashMap<Key, usize>,
    /// Pairs of private locals, of which the first has held a pointer to the second.
    holders: FxHashSet<(usize, usize)>,
    /// The type that an expression points to once this constant is added, as far as has been seen.
    pointees: FxHashMap<Expr, (MetaId, Word)>,
    /// The registers of allocations, and what each block is first taken to hold.
    allocations: FxHashMap<RegId, Option<MetaId>>,
    /// Registers whose value is not modelled, and the reason to give if it is ever needed.
    unmodelled: FxHashMap<RegId, String>,
    /// Variables whose first value is still to be worked out, while one is being worked out.
    initialising: Option<Vec<(Operand, ObjectId)>>,
    /// Whether the accesses are those of a locked instruction.
    is_locked: bool,
    /// Why lowering was given up. Nothing is reachable after it.
    failure: Option<Halt>,
}

/// The key of a part of what `whole` names.
fn key_within(whole: Key, part: impl Hash) -> Key {
    let mut hasher = DefaultHasher::new();
    (whole, part).hash(&mut hasher);
    Key(hasher.finish())
}

impl<'a> Lowerer<'_, 'a> {
    /// Only for use while an instruction is being lowered.
    fn frame(&self) -> &Frame<'a> {
        &self.frames[self.frames.len() - 1]
    }

    fn frame_mut(&mut self) -> &mut Frame<'a> {
        let innermost = self.frames.len() - 1;
        &mut self.frames[innermost]
    }

    /// Of the instruction that is being lowered.
    fn key(&self) -> Key {
        let thread = Key(self.start.function.map_or(0, |function| u64::from(function.0) + 1));
        self.frames.last().map_or(thread, |frame| key_within(frame.key, (frame.rounds, frame.at)))
    }
}
