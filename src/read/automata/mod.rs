//! The automata front end: Trencher's text format, with compatible additions.
//!
//! [`parser`] reads the text into [`syntax`], [`memory`] places the named addresses, and [`lower`]
//! builds the program. `docs/automata.md` describes the language.

mod fences;
mod lines;
mod lower;
mod memory;
#[cfg(test)]
mod mutation_tests;
mod parser;
mod syntax;
#[cfg(test)]
pub mod tests;
mod tokens;
mod warnings;

use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
use crate::program::{Program, Site, Source, SourceFile};
use crate::read::Text;
use crate::request::ReadOptions;
use std::sync::Arc;

/// A complaint about the text at a byte offset.
#[derive(Debug)]
struct Remark {
    offset: usize,
    message: String,
}

impl Remark {
    fn locate(self, file: &SourceFile) -> Diagnostic {
        Diagnostic::at_offset(&file.name, &file.text, self.offset, self.message)
    }
}

struct Automata {
    program: Arc<Program>,
    warnings: Vec<Diagnostic>,
    limits: Limits,
}

pub fn parse(text: &Text, options: &ReadOptions) -> Result<Box<dyn Source>, Diagnostic> {
    let source = SourceFile { name: text.name.clone(), text: text.content.clone() };
    let file = parser::file(&source.text, &options.limits).map_err(|remark| remark.locate(&source))?;
    if file.threads.is_empty() {
        return Err(Diagnostic::new(&text.name, "there is no thread in this file"));
    }
    let program = lower::program(&file, &source, &options.limits).map_err(|remark| remark.locate(&source))?;
    let program = Program { hangs: options.hangs, ..program };
    let warnings = warnings::find(&file, &program);
    Ok(Box::new(Automata { program: Arc::new(program), warnings, limits: options.limits }))
}

impl Source for Automata {
    fn program(&self, _bound: u32, _stop: &StopFlag) -> Result<Arc<Program>, Halt> {
        Ok(self.program.clone())
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        self.warnings.clone()
    }

    fn with_fences(&self, sites: &[Site]) -> Result<String, Diagnostic> {
        // The syntax tree borrows from the text, so it is read again rather than kept.
        let source = &self.program.files[0];
        let file = parser::file(&source.text, &self.limits).map_err(|remark| remark.locate(source))?;
        Ok(fences::insert(&source.text, &file, &self.program, sites))
    }
}
