//! Why a thread goes no further.

use super::Word;
use std::sync::Arc;

/// Each text is shown to the user after the state's position.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    Error(Fault),
    /// Something that cannot be modelled. Reaching it refuses the input with this reason.
    Unsupported(String),
    /// The front end modelled no more at this bound: `recursion in walk`. Reaching it passes the
    /// bound, so nothing is proved.
    Cut(String),
    /// A cut where a thread wants a fresh block and the pool has none. A freed block to which
    /// nothing points is as good as a fresh one, so it cuts nothing off while there is such a block.
    Exhausted(Pool),
    /// The computation is discarded, as by a failed assumption, or the process is over. It differs
    /// from a dead end only in that nothing hangs once a thread can get here.
    Abandoned,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub kind: FaultKind,
    /// `assertion owner == 0`.
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FaultKind {
    Assertion,
    /// An error state, label or function.
    Error,
    BadPointer,
    /// Also of a local whose life has ended. The thread's last load is of the object's life cell.
    UseAfterFree,
    /// Likewise, if the object has a life cell.
    BadFree,
    /// Of the library, where POSIX leaves the call undefined.
    Misuse,
    /// No thread stops with this: see [`Program::hangs`](super::Program::hangs).
    Hang,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pool {
    /// As for [`Stop::Cut`].
    pub what: String,
    /// Those that the thread could have taken instead. A pointer to one must be whole in a register
    /// or cell, with at most a tag in its top 16 bits: leave out a block whose address is disguised.
    pub blocks: Arc<[Block]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// A word from `start` to `end`, both included, counts as a pointer to it.
    pub start: Word,
    pub end: Word,
    /// The address of its life cell.
    pub life: Word,
    /// What that cell holds while the thread may take the block.
    pub spare: Vec<Word>,
}

impl Stop {
    pub fn fault(kind: FaultKind, text: impl Into<String>) -> Stop {
        Stop::Error(Fault { kind, text: text.into() })
    }

    /// What is cut off here, if the front end would model more at a larger bound.
    pub fn cut(&self) -> Option<&str> {
        match self {
            Stop::Cut(what) | Stop::Exhausted(Pool { what, .. }) => Some(what),
            _ => None,
        }
    }

    /// Whether a thread that gets here is at [`Goal::Error`](super::Goal::Error).
    pub fn is_goal(&self) -> bool {
        matches!(self, Stop::Error(_) | Stop::Unsupported(_))
    }
}
