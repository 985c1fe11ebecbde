//! A thread's automaton while it still has steps that only the whole program can settle.

use super::objects::{FunctionId, ObjectId, Shape};
use crate::program::{Command, Expr, IntType, Label, Position, RegId, Register, State, StateId, Stop};
use std::sync::Arc;

/// Names one inlined copy of an instruction within its thread, and is the same each time that the
/// thread is lowered: a hash of the instruction and of the calls that lead to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(pub u64);

#[derive(Clone, Debug)]
pub enum Step {
    /// Never a load, a store, `Lock` or `Unlock`, until the linker puts them in.
    Plain(Command),
    Access(Access),
    /// Fails where a load of this byte would, and loads nothing.
    Touch(Expr),
    /// Opens an atomic section. These nest.
    Begin,
    End,

    /// Gives a block, never null.
    Allocate(Allocate),
    /// Ends a block's life. Null does nothing, and anything but a live block of that storage fails.
    Free {
        pointer: Expr,
        storage: Storage,
    },
    /// The size that a live block was asked to have. Fails where `Free` would, and on null.
    SizeOf {
        pointer: Expr,
        storage: Storage,
        result: RegId,
    },
    /// A local's life starts, and it has no value. It is alive from the start without this step.
    Enter(ObjectId),
    /// The life of a local or a thread-local ends. The text says why: `end of block`.
    Leave(ObjectId, &'static str),

    /// Makes a thread that does not run yet, and gives the address of its control block.
    Spawn(Spawn),
    /// Gives this thread's argument.
    Argument(RegId),
    /// Does nothing. It tells the linker that the thread with this control block does nothing but
    /// wait until here, and will see all that this thread has stored so far.
    Launch(Expr),
    /// Does nothing. It tells the linker that the thread with this control block has ended, and that
    /// all its stores are in memory.
    Joined(Expr),

    /// Does nothing. It stands before a branch on a function pointer, and asks for the functions
    /// that the pointer may hold to be listed by `Start::callees`.
    Callee(Callee),
}

#[derive(Clone, Debug)]
pub struct Callee {
    pub pointer: Expr,
    pub key: Key,
    /// The same for all inlined copies of the call, in all threads.
    pub instruction: Key,
    /// The functions that the branch has a way for. If there are none, the step leads to what follows
    /// the call, and is passed only in an attempt that is given up.
    pub offered: Vec<FunctionId>,
}

/// One move of 1 to 8 bytes, at any alignment.
#[derive(Clone, Debug)]
pub struct Access {
    pub address: Expr,
    /// Whole bytes. A load gives a value of this type, and a store takes the low bytes of any word.
    pub ty: IntType,
    pub direction: Direction,
    /// Whether C allows it at any address, as for a packed member or `memcpy`.
    pub is_packed: bool,
    /// Whether it is part of a locked instruction, which writes even if it changes nothing.
    pub is_locked: bool,
}

#[derive(Clone, Debug)]
pub enum Direction {
    Load(RegId),
    Store(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Heap,
    /// What `mmap` gives.
    Mapping,
    /// `alloca`, or an array of variable length.
    Stack,
}

#[derive(Clone, Debug)]
pub struct Allocate {
    pub size: Expr,
    /// A power of two. One that is known only at run time may be anything up to 4096.
    pub align: Expr,
    /// Null, or a live block that may be given back with the new size and its content.
    pub grows: Expr,
    pub zeroed: bool,
    pub storage: Storage,
    /// What the user called: `malloc`, `new`. Blocks are named after it and the line: `malloc@24`.
    pub called: Arc<str>,
    /// What the block holds one or an array of.
    pub element: Shape,
    pub result: RegId,
    pub key: Key,
}

#[derive(Clone, Debug)]
pub struct Spawn {
    /// Handed back in `Start::function`.
    pub function: FunctionId,
    /// The thread's name, before `#2` is added.
    pub name: Arc<str>,
    pub argument: Expr,
    /// Whether the library lets it have the handle of a thread that is gone.
    pub may_inherit: bool,
    pub result: RegId,
    pub key: Key,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub from: StateId,
    pub to: StateId,
    pub step: Step,
    pub position: Position,
    /// Where the linker makes several steps of one, this goes to the one that matters.
    pub label: Label,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LoopRole {
    #[default]
    None,
    Head,
    /// The source of a loop's one back edge.
    Latch,
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    pub state: State,
    pub role: LoopRole,
}

/// It starts at node 0. Registers hold 0 at first, and may be set any number of times.
#[derive(Clone, Debug, Default)]
pub struct Draft {
    pub name: String,
    pub nodes: Vec<Node>,
    pub registers: Vec<Register>,
    pub edges: Vec<Edge>,
}

impl Draft {
    pub fn new(name: String) -> Draft {
        Draft { name, ..Draft::default() }
    }

    pub fn add_node(&mut self, position: Position) -> StateId {
        self.nodes.push(Node { state: State { position, ..State::default() }, role: LoopRole::None });
        StateId::new(self.nodes.len() - 1)
    }

    pub fn add_register(&mut self, name: String, ty: IntType) -> RegId {
        self.registers.push(Register { name, ty });
        RegId::new(self.registers.len() - 1)
    }

    /// The indices of the edges that leave each node.
    pub fn outgoing(&self) -> Vec<Vec<usize>> {
        let mut outgoing = vec![Vec::new(); self.nodes.len()];
        self.edges.iter().enumerate().for_each(|(index, edge)| outgoing[edge.from.index()].push(index));
        outgoing
    }

    /// Draws from `from`, to put several steps in the place of one.
    pub fn pen(&mut self, from: StateId, position: Position) -> Pen<'_> {
        Pen { draft: self, here: from, position }
    }
}

/// Adds a chain of steps at one source position.
pub struct Pen<'a> {
    pub draft: &'a mut Draft,
    pub here: StateId,
    pub position: Position,
}

impl Pen<'_> {
    pub fn step(&mut self, step: Step, label: Label) -> &mut Self {
        let to = self.draft.add_node(self.position);
        self.draft.edges.push(Edge { from: self.here, to, step, position: self.position, label });
        self.here = to;
        self
    }

    pub fn hidden(&mut self, command: Command) -> &mut Self {
        self.step(Step::Plain(command), Label::Hidden)
    }

    pub fn end_at(&mut self, to: StateId) {
        let step = Step::Plain(Command::Noop);
        self.draft.edges.push(Edge { from: self.here, to, step, position: self.position, label: Label::Hidden });
    }

    pub fn stop(&mut self, stop: Stop) {
        self.hidden(Command::Noop);
        self.draft.nodes[self.here.index()].state.stop = Some(stop);
    }
}
