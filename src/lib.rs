//! Lazy TSO reachability on Z3.

mod automata;
mod c;
mod error;
mod export;
mod input;
mod limits;
mod litmus;
mod program;
mod semantics;

pub use error::{Diagnostic, Error};
pub use input::{Format, ReadOptions};
pub use limits::Limits;
pub use semantics::MemoryModel;
