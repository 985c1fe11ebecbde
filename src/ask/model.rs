//! From a file to a [`Model`].

use super::supervise::supervise;
use crate::program::error::{Diagnostic, Error};
use crate::program::halt::{Halt, StopFlag};
use crate::program::stack::with_stack;
use crate::program::{Program, Site, Source};
use crate::read::{self, Text};
use crate::request::{Model, Options, ReadOptions};
use std::path::Path;
use std::sync::Arc;

impl Model {
    /// Reads a file, or standard input if `path` is `-`.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Model, Error> {
        Model::from_text(read::read(path.as_ref(), &options.limits)?, options)
    }

    /// As [`Model::read`], under the time limit, memory limit and interrupt of `within`. If one of
    /// them ends the reading, every question about the model has the verdict `unknown`.
    pub fn read_within(path: impl AsRef<Path>, options: &ReadOptions, within: &Options) -> Result<Model, Error> {
        let (path, stop) = (path.as_ref(), StopFlag::default());
        let name = if path == Path::new("-") { "<stdin>".into() } else { path.to_string_lossy().into_owned() };
        let (own_path, own_options, own_stop) = (path.to_owned(), options.clone(), stop.clone());
        let job = move || {
            let reading = own_stop.enter("reading");
            let text = read::read(&own_path, &own_options.limits)?;
            drop(reading);
            read::parse(text, &own_options, &own_stop)
        };
        match supervise(&Options { limits: options.limits, ..within.clone() }, &stop, || format!(": {name}"), job) {
            Err(Halt::GaveUp(reason)) => {
                Ok(Model { name, source: Arc::new(Unread(reason)), read: options.clone(), warnings: Vec::new() })
            }
            model => Ok(model?),
        }
    }

    /// Parses the content of a file. `name` stands in messages, and its extension tells the format.
    pub fn parse(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Model, Error> {
        Model::from_text(read::decode(name.into(), None, bytes, &options.limits)?, options)
    }

    fn from_text(text: Text, options: &ReadOptions) -> Result<Model, Error> {
        Ok(with_stack(&options.limits, || read::parse(text, options, &StopFlag::default()))??)
    }
}

/// An input whose reading was stopped, for this reason.
struct Unread(String);

impl Source for Unread {
    fn program(&self, _bound: u32, _stop: &StopFlag) -> Result<Arc<Program>, Halt> {
        Err(Halt::GaveUp(self.0.clone()))
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        Vec::new()
    }

    fn with_fences(&self, _sites: &[Site]) -> Result<String, Diagnostic> {
        Err(Diagnostic::new("lazytso-smt", &self.0))
    }
}
