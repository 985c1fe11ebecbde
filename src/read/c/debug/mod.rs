//! What the debug information says about the source: short names, and the types of variables.

mod names;
mod types;

pub use names::{function_name, symbol_name};
pub use types::{Scalar, Types, cuts, size_of};
