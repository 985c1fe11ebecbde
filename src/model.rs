//! An input file, parsed.

use crate::ask::supervise::with_stack;
use crate::error::{Diagnostic, Error};
use crate::export::{self, Target};
use crate::input::{self, Format, ReadOptions, Source, Text};
use crate::{automata, c, litmus};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A concurrent program in any of the input formats.
#[derive(Clone)]
pub struct Model {
    pub(crate) name: String,
    pub(crate) source: Arc<dyn Source>,
    /// As given, with the format filled in.
    pub(crate) read: ReadOptions,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Model {
    /// Reads a file, or standard input if `path` is `-`.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Model, Error> {
        Model::from_text(input::read(path.as_ref(), &options.limits)?, options)
    }

    /// Parses the content of a file. `name` stands in messages, and its extension tells the format.
    pub fn parse(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Model, Error> {
        Model::from_text(input::decode(name.into(), None, bytes, &options.limits)?, options)
    }

    fn from_text(text: Text, options: &ReadOptions) -> Result<Model, Error> {
        with_stack(&options.limits, || {
            let format = options.format.map_or_else(|| input::recognise(&text), Ok)?;
            let source: Arc<dyn Source> = Arc::from(match format {
                Format::Automata => automata::parse(&text, options)?,
                Format::Litmus => litmus::parse(&text, options)?,
                Format::C => c::parse(&text, options)?,
            });
            let read = ReadOptions { format: Some(format), ..options.clone() };
            Ok(Model { warnings: source.warnings(), name: text.name, source, read })
        })?
    }

    /// What looks like a slip, and may make the model safe for a dull reason.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The user's files that it includes.
    pub fn headers(&self) -> Vec<PathBuf> {
        self.source.headers()
    }

    /// The program as the checker sees it. Loops stay loops; `bound` limits only recursion, and
    /// threads or memory made in loops.
    pub fn export(&self, target: Target, bound: u32) -> Result<String, Error> {
        with_stack(&self.read.limits, || Ok(export::write(&*self.source.program(bound)?, target)?))?
    }
}
