//! From a file to a [`Model`].

use crate::program::error::Error;
use crate::program::halt::StopFlag;
use crate::program::stack::with_stack;
use crate::read::{self, Text};
use crate::request::{Model, ReadOptions};
use std::path::Path;

impl Model {
    /// Reads a file, or standard input if `path` is `-`.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Model, Error> {
        Model::from_text(read::read(path.as_ref(), &options.limits)?, options)
    }

    /// Parses the content of a file. `name` stands in messages, and its extension tells the format.
    pub fn parse(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Model, Error> {
        Model::from_text(read::decode(name.into(), None, bytes, &options.limits)?, options)
    }

    fn from_text(text: Text, options: &ReadOptions) -> Result<Model, Error> {
        Ok(with_stack(&options.limits, || read::parse(text, options, &StopFlag::default()))??)
    }
}
