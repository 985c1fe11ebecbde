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
mod explicit;
mod program;
#[cfg(test)]
mod properties;
mod read;
mod request;
mod result;
mod show;
mod smt;

pub use ask::{SavedResult, check, fences, robust};
pub use program::error::{Diagnostic, Error};
pub use program::limits::Limits;
pub use program::semantics::MemoryModel;
pub use read::inputs;
pub use request::{Aim, Engine, Format, Level, Model, Options, ReadOptions};
pub use result::{Report, Verdict};
pub use show::TextStyle;
pub use show::export::Target;
