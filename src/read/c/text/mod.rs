//! From the user's text to a syntax tree, with a way back from each token to its place.

mod dialect;
mod headers;
pub mod lexer;
mod library;
mod listing;
mod nesting;
mod plain;
pub mod preprocess;

pub use dialect::{AUTO_TYPE, LABEL_ADDRESS, SAME_AS_CONDITION, Syntax, written_name};
pub use headers::{Standard, asks_about_the_system};
pub use listing::{At, Listing};
