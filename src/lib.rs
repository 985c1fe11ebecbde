//! Decides whether a concurrent program can reach a bad state on x86 (TSO), by the lazy algorithm
//! of Bouajjani, Calin, Derevenetc and Meyer on Z3.
//!
//! ```
//! use lazytso_smt::{MemoryModel, Model, Options, ReadOptions, Verdict};
//!
//! // Each thread writes its own flag, then finds the other's still down.
//! let text = "
//!     thread left initial a final d
//!     transition a b write 1 0   transition b c read r 1   transition c d check == r 0
//!     end
//!     thread right initial a final d
//!     transition a b write 1 1   transition b c read r 0   transition c d check == r 0
//!     end";
//! let model = Model::parse("flags.txt", text.as_bytes(), &ReadOptions::default())?;
//!
//! let mut options = Options::default();
//! let report = lazytso_smt::check(&model, &options)?;
//! assert_eq!(report.verdict(), Verdict::Reachable);
//! println!("{report}");
//!
//! options.memory_model = MemoryModel::Sc;
//! assert_eq!(lazytso_smt::check(&model, &options)?.verdict(), Verdict::Unreachable);
//! # Ok::<(), lazytso_smt::Error>(())
//! ```

#![warn(missing_docs)]

mod ask;
mod automata;
mod c;
mod encode;
mod engine;
mod error;
mod export;
mod fences;
mod flow;
mod halt;
mod input;
mod lazy;
mod limits;
mod litmus;
mod model;
mod options;
mod program;
mod proof;
#[cfg(test)]
mod properties;
mod report;
mod semantics;
mod solver;
mod trace;
mod unroll;
mod values;

pub use ask::{check, fences, robust};
pub use error::{Diagnostic, Error};
pub use export::Target;
pub use fences::Aim;
pub use input::{Format, ReadOptions, inputs};
pub use limits::Limits;
pub use model::Model;
pub use options::{Engine, Options};
pub use report::{Report, SavedResult, Verdict};
pub use semantics::MemoryModel;
