//! Parallel programs as thread automata (the paper's section 2).
//!
//! Every front end lowers to [`Program`] and every engine reads it, so no engine knows a format.

mod command;
mod expr;

pub use command::Command;
pub use expr::{BinOp, Expr, IntType, Word};

use crate::error::Diagnostic;
use std::collections::BTreeMap;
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

/// Why a thread goes no further. The text is shown to the user after the state's position.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// A failed assertion or the like: `assertion owner == 0`.
    Error(String),
    /// Something that cannot be modelled. Reaching it refuses the input with this reason.
    Unsupported(String),
    /// The front end modelled no more at this bound: `recursion in walk`. Reaching it passes the
    /// bound, so nothing is proved.
    Cut(String),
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
}

impl Program {
    pub fn thread(&self, id: ThreadId) -> &Thread {
        &self.threads[id.index()]
    }

    pub fn thread_ids(&self) -> impl Iterator<Item = ThreadId> + use<> {
        (0..self.threads.len()).map(ThreadId::new)
    }

    /// `None` where the address may hold any value of its cell's type.
    pub fn initial_value(&self, address: Word) -> Option<Word> {
        self.memory.get(&address).map_or(Some(0), |cell| cell.initial)
    }

    /// Whether the front end would model more of the input at a larger bound.
    pub fn has_cuts(&self) -> bool {
        self.stops().any(|stop| matches!(stop, Stop::Cut(_)))
    }

    /// Whether there is anything to reach. A C program with no assertion has no goal.
    pub fn has_goal(&self) -> bool {
        match self.goal {
            Goal::None => false,
            Goal::Final(_) => true,
            Goal::Error => self.stops().any(|stop| matches!(stop, Stop::Error(_))),
        }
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
