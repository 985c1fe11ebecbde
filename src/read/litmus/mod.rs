//! The litmus front end: herd's `X86` and `X86_64` tests.
//!
//! [`parse`](mod@parse) reads the text into a [`syntax::Test`], [`memory`] gives its locations addresses,
//! [`lower`] turns each column into a thread, [`sizes`] divides memory into cells, and [`question`] makes
//! the goal and words the answer as herd does.

mod addresses;
mod fences;
mod lower;
mod memory;
mod parse;
mod question;
mod sizes;
mod syntax;
#[cfg(test)]
mod tests;
mod warnings;

use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::{Goal, Program, Site, Source, SourceFile, Survey};
use crate::read::Text;
use crate::request::ReadOptions;
use memory::Memory;
use question::Question;
use std::sync::Arc;
use syntax::{Fault, Test};

struct Litmus {
    test: Test,
    program: Arc<Program>,
    /// `None` where the test asks nothing.
    question: Option<Question>,
    warnings: Vec<Fault>,
}

pub fn parse(text: &Text, options: &ReadOptions) -> Result<Box<dyn Source>, Diagnostic> {
    let file = SourceFile { name: text.name.clone(), text: text.content.clone() };
    match Litmus::new(&file, options) {
        Ok(litmus) => Ok(Box::new(litmus)),
        Err(fault) => Err(fault.locate(&file)),
    }
}

impl Litmus {
    fn new(file: &SourceFile, options: &ReadOptions) -> Result<Litmus, Fault> {
        let test = parse::test(file, &options.limits)?;
        let memory = Memory::new(&test, &options.limits)?;
        let mut threads = lower::threads(&test, &memory, &file.text, &options.limits)?;
        let layout = sizes::divide(&test, &memory, &mut threads)?;
        let question = Question::new(&test, &layout, &mut threads)?;
        let warnings = warnings::find(&test, &layout, &threads);
        let program = Program {
            threads: threads.into_iter().map(|code| code.thread).collect(),
            memory: layout.cells(),
            goal: question.as_ref().map_or(Goal::None, |question| Goal::Final(question.goal())),
            files: vec![file.clone()],
            hangs: options.hangs,
            ..Program::default()
        };
        Ok(Litmus { test, program: Arc::new(program), question, warnings })
    }
}

impl Source for Litmus {
    fn program(&self, _bound: u32, _stop: &StopFlag) -> Result<Arc<Program>, Halt> {
        Ok(self.program.clone())
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        self.warnings.iter().map(|warning| warning.locate(&self.program.files[0])).collect()
    }

    fn with_fences(&self, sites: &[Site]) -> Result<String, Diagnostic> {
        let file = &self.program.files[0];
        fences::insert(&self.test, &file.text, sites)
            .ok_or_else(|| Diagnostic::new(&file.name, "a fence was asked for where there is no instruction"))
    }

    fn survey(&self) -> Option<&dyn Survey> {
        self.question.as_ref().map(|question| question as &dyn Survey)
    }
}
