//! Parallel programs as thread automata (the paper's section 2).
//!
//! Every front end lowers to [`Program`] and every engine reads it, so no engine knows a format.

mod command;
pub mod error;
mod expr;
pub mod flow;
pub mod halt;
pub mod limits;
pub mod semantics;
mod source;
pub mod stack;
mod stop;
pub mod values;
pub mod vocabulary;

pub use command::{Command, Piece, Pieces};
pub use expr::{BinOp, Expr, IntType, Word};
pub use flow::Purpose;
pub use source::{Source, Summary, Survey, bounds};
pub use stop::{Block, Fault, FaultKind, Pool, Stop};

use crate::program::error::Diagnostic;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

/// Declares an index into one particular vector.
macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(crate) use id;

id!(/** Indexes [`Program::threads`]. */ ThreadId);
id!(/** Indexes [`Thread::states`]. */ StateId);
id!(/** Indexes [`Thread::registers`]. */ RegId);
id!(/** Indexes [`Thread::transitions`]. */ TransitionId);

/// A place where the user could write a fence. The number means something only to the front end,
/// which keeps it the same at every bound. Inlining and threads that share code give one site
/// many states.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site(pub u64);

/// A place in one of [`Program::files`]. Lines and columns count from 1; line 0 is "nowhere".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    pub file: u32,
    pub line: u32,
    pub column: u32,
    /// The call that the line runs in, as [`Program::frame`] takes it. 0 is "none".
    pub frame: u32,
}

/// One inlined call of a function of the user's own code.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub function: Arc<str>,
    /// Line 0 where a thread starts in it.
    pub called_at: Position,
}

/// One that the user wrote in the file that they named.
#[derive(Clone, Debug)]
pub struct Assertion {
    pub position: Position,
    /// `assertion owner == 0`.
    pub text: String,
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub name: String,
    /// Empty where the file could not be read, as with those that a `.i` file names.
    pub text: Arc<str>,
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub threads: Vec<Thread>,
    /// The addresses that have a name or an initial value. Every other address holds 0 at first.
    /// An address holds one word, and distinct addresses never overlap.
    pub memory: BTreeMap<Word, Cell>,
    pub goal: Goal,
    /// The first is the file that the user named.
    pub files: Vec<SourceFile>,
    /// Indexed by [`Position::frame`]. The first, if there is any, is never looked at.
    pub frames: Vec<Frame>,
    /// Indexed by [`Label::Assertion`].
    pub assertions: Vec<Assertion>,
    /// The cells that say whether an object is alive, each with that object's addresses. The machine
    /// makes no such loads, so none of them is a reason to call the program not robust.
    pub life_cells: BTreeMap<Word, Range<Word>>,
    /// Whether a hang is a goal too: all buffers are empty, no thread can change memory, end or
    /// come to a stop by itself, and some thread that is [awaited](Thread::awaited) has not ended.
    /// A thread has ended at its final state, and where no transition leaves.
    pub hangs: bool,
}

#[derive(Clone, Debug)]
pub struct Cell {
    /// As the user would write it: `x`, `nodes[1].next`. May be empty.
    pub name: String,
    /// `None` stands for any value of `ty`, as in memory fresh from `malloc`.
    pub initial: Option<Word>,
    pub ty: IntType,
}

#[derive(Clone, Debug, Default)]
pub enum Goal {
    /// Only robustness can be asked.
    #[default]
    None,
    /// Every thread that has a final state is at it, the others are outside atomic sections, all
    /// buffers are empty, and the condition holds.
    Final(Condition),
    /// Some thread is at a [`Stop::Error`] or [`Stop::Unsupported`], wherever the others are.
    Error,
}

/// The paper's goal valuations.
#[derive(Clone, Debug)]
pub struct Condition {
    pub observed: Vec<Observable>,
    /// Register `i` stands for `observed[i]`.
    pub holds: Expr,
}

impl Condition {
    pub const TRUE: Condition = Condition { observed: Vec::new(), holds: Expr::Const(1) };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Observable {
    /// The thread must have a final state.
    Register(ThreadId, RegId),
    Memory(Word),
}

/// Registers hold 0 at first.
#[derive(Clone, Debug)]
pub struct Thread {
    /// Unique in the program.
    pub name: String,
    pub states: Vec<State>,
    pub registers: Vec<Register>,
    pub transitions: Vec<Transition>,
    pub initial: StateId,
    pub final_state: Option<StateId>,
    /// If present, the thread's waiting makes a hang only while the cell at this address is not 0.
    pub awaited: Option<Word>,
}

#[derive(Clone, Debug, Default)]
pub struct State {
    /// Empty where the user gave none. Reports then use the position.
    pub name: String,
    /// For the head of a loop, where the loop is written.
    pub position: Position,
    /// A fence at the site would stand before all of this state's outgoing transitions.
    pub site: Option<Site>,
    /// Such a state has no outgoing transition. Only programs with [`Goal::Error`] have any.
    pub stop: Option<Stop>,
}

#[derive(Clone, Debug)]
pub struct Register {
    pub name: String,
    /// How to print its values.
    pub ty: IntType,
}

#[derive(Clone, Debug)]
pub struct Transition {
    pub from: StateId,
    pub to: StateId,
    pub command: Command,
    pub position: Position,
    pub label: Label,
}

/// How a trace shows a transition.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Label {
    /// By its command, with the names of its cell or register and the value.
    #[default]
    Plain,
    /// Not at all: it is the front end's own bookkeeping. A hidden store's flush is hidden too.
    Hidden,
    /// As [`Label::Plain`]. It is a fence that is being tried, which `--depth` does not count.
    Proposed,
    /// By this text: `pthread_create`.
    Text(Arc<str>),
    /// As [`Label::Text`]. It is the store to a life cell with which an object's life begins: `malloc`.
    Born(Arc<str>),
    /// Likewise where it ends: `free`.
    Died(Arc<str>),
    /// As [`Label::Hidden`]. It is a `Noop` just before this one of [`Program::assertions`] is tested.
    Assertion(u32),
}

impl Label {
    pub fn is_hidden(&self) -> bool {
        matches!(self, Label::Hidden | Label::Assertion(_))
    }

    /// What is shown in the place of the command.
    pub fn text(&self) -> Option<&str> {
        match self {
            Label::Text(text) | Label::Born(text) | Label::Died(text) => Some(text),
            _ => None,
        }
    }
}

impl Program {
    pub fn thread(&self, id: ThreadId) -> &Thread {
        &self.threads[id.index()]
    }

    pub fn thread_ids(&self) -> impl Iterator<Item = ThreadId> + use<> {
        (0..self.threads.len()).map(ThreadId::new)
    }

    pub fn frame(&self, position: Position) -> Option<&Frame> {
        self.frames.get(position.frame as usize).filter(|_| position.frame != 0)
    }

    /// `None` where the address may hold any value of its cell's type.
    pub fn initial_value(&self, address: Word) -> Option<Word> {
        self.memory.get(&address).map_or(Some(0), |cell| cell.initial)
    }

    /// Its transitions.
    pub fn size(&self) -> usize {
        self.threads.iter().map(|thread| thread.transitions.len()).sum()
    }

    /// Whether the front end would model more of the input at a larger bound.
    pub fn has_cuts(&self) -> bool {
        self.stops().any(|stop| stop.cut().is_some())
    }

    /// Whether there is anything to reach. A C program with no assertion has no goal.
    pub fn has_goal(&self) -> bool {
        match self.goal {
            _ if self.hangs => true,
            Goal::None => false,
            Goal::Final(_) => true,
            Goal::Error => self.stops().any(|stop| matches!(stop, Stop::Error(_))),
        }
    }

    /// Whether some thread has a loop that loads or counts nothing, or a test that may let it go no further.
    pub fn can_wait(&self) -> bool {
        self.threads.iter().any(|thread| {
            let is_test = |id: &TransitionId| matches!(thread.transition(*id).command, Command::Assume(_));
            let may_block =
                |ids: &Vec<TransitionId>| !ids.is_empty() && ids.iter().all(is_test) && !flow::is_two_way(thread, ids);
            let may_spin = |loops: flow::Loops| {
                let around = |is_kind: fn(&Command) -> bool| -> BTreeSet<_> {
                    let steps = thread.transitions.iter().filter(|t| is_kind(&t.command));
                    steps.flat_map(|t| loops.around(t.from).to_vec()).collect()
                };
                !around(Command::is_load).is_empty() || around(|_| true) != around(|command| command.target().is_some())
            };
            thread.outgoing().iter().any(may_block) || flow::Loops::new(thread, usize::MAX).is_ok_and(may_spin)
        })
    }

    pub fn stops(&self) -> impl Iterator<Item = &Stop> {
        self.threads.iter().flat_map(|thread| &thread.states).filter_map(|state| state.stop.as_ref())
    }

    /// The refusal that a thread earns by reaching this state, if it cannot be modelled.
    pub fn refusal(&self, thread: ThreadId, state: StateId) -> Option<Diagnostic> {
        let State { stop: Some(Stop::Unsupported(reason)), position, .. } = self.thread(thread).state(state) else {
            return None;
        };
        let file = &self.files[position.file as usize];
        Some(Diagnostic::at(&file.name, &file.text, position.line, position.column, reason))
    }
}

impl Thread {
    /// A thread whose only state is its initial one.
    pub fn new(name: String, initial: State) -> Thread {
        Thread {
            name,
            states: vec![initial],
            registers: Vec::new(),
            transitions: Vec::new(),
            initial: StateId(0),
            final_state: None,
            awaited: None,
        }
    }

    pub fn add_state(&mut self, state: State) -> StateId {
        self.states.push(state);
        StateId::new(self.states.len() - 1)
    }

    pub fn add_register(&mut self, name: String, ty: IntType) -> RegId {
        self.registers.push(Register { name, ty });
        RegId::new(self.registers.len() - 1)
    }

    pub fn state(&self, id: StateId) -> &State {
        &self.states[id.index()]
    }

    pub fn transition(&self, id: TransitionId) -> &Transition {
        &self.transitions[id.index()]
    }

    /// The transitions that leave each state.
    pub fn outgoing(&self) -> Vec<Vec<TransitionId>> {
        let mut outgoing = vec![Vec::new(); self.states.len()];
        for (index, transition) in self.transitions.iter().enumerate() {
            outgoing[transition.from.index()].push(TransitionId::new(index));
        }
        outgoing
    }
}
