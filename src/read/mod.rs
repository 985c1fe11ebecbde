//! From a file to a [`Model`]: decoding, telling the formats apart, and the front ends.

pub mod automata;
mod c;
mod decode;
mod list;
mod litmus;
mod recognise;
mod stray;
mod x86;

pub use decode::{decode, read};
pub use list::inputs;

use crate::program::halt::{Halt, StopFlag};
use crate::request::{Format, Model, ReadOptions};
use std::path::PathBuf;
use std::sync::Arc;

/// A decoded input, as a front end receives it.
pub struct Text {
    /// What messages call it: the path as given, or `<stdin>`.
    pub name: String,
    /// Where it was read from, unless from standard input or a string.
    pub path: Option<PathBuf>,
    /// With `\n` line ends, a last newline, no byte-order mark and no unusual spaces.
    pub content: Arc<str>,
    /// Where that is not the same: with every character kept, and the [`stray`] bytes.
    pub verbatim: Option<String>,
}

/// Call it on a stack of [`Limits::stack_size`](crate::Limits::stack_size).
pub fn parse(text: Text, options: &ReadOptions, stop: &StopFlag) -> Result<Model, Halt> {
    let format = options.format.map_or_else(|| recognise::recognise(&text), Ok)?;
    let read = ReadOptions { format: Some(format), ..options.clone() };
    let source = match format {
        Format::Automata => automata::parse(&text, &read)?,
        Format::Litmus => litmus::parse(&text, &read)?,
        Format::C | Format::Cpp | Format::Llvm => c::parse(&text, format, &read, stop)?,
    };
    Ok(Model { warnings: source.warnings(), name: text.name, source: Arc::from(source), read })
}
