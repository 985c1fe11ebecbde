//! The litmus front end.

use crate::error::Diagnostic;
use crate::input::{ReadOptions, Source, Text};

pub fn parse(text: &Text, _options: &ReadOptions) -> Result<Box<dyn Source>, Diagnostic> {
    Err(Diagnostic::new(&text.name, "this format cannot be read yet"))
}
