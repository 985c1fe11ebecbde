//! The C front end.
//!
//! [`text`] preprocesses and parses, [`check`] resolves names and types, [`lower`] makes a draft of
//! each thread with its calls inlined, and [`link`] joins the drafts into a [`Program`].

mod builtin;
mod check;
mod draft;
mod link;
mod literal;
mod lower;
mod objects;
mod patch;
mod text;
mod tree;
mod types;

use crate::error::Diagnostic;
use crate::input::{ReadOptions, Source, Text};
use crate::limits::Limits;
use crate::program::{Program, Site, SourceFile};
use std::sync::{Arc, OnceLock};
use text::Listing;
use text::preprocess::{Headers, Preprocessor};

struct CSource {
    preprocessor: Preprocessor,
    headers: Headers,
    listing: Listing,
    unit: tree::Unit,
    limits: Limits,
    /// The program, once it is known to be the same at every bound.
    uncut: OnceLock<Arc<Program>>,
}

pub fn parse(text: &Text, options: &ReadOptions) -> Result<Box<dyn Source>, Diagnostic> {
    let preprocessor = Preprocessor::new(text, options);
    let expanded = preprocessor.run(&text.content, &Headers::new())?;
    let headers = expanded.headers.clone();
    let main = SourceFile { name: text.name.clone(), text: text.content.clone() };
    let mut listing = Listing::new(expanded, main, &options.limits)?;
    let unit = check::check(&listing, options, preprocessor.needed)?;
    for label in options.error_labels.iter().filter(|label| !unit.error_labels.contains(*label)) {
        listing.warnings.push(Diagnostic::new(&text.name, format!("the program has no label `{label}`")));
    }
    Ok(Box::new(CSource { preprocessor, headers, listing, unit, limits: options.limits, uncut: OnceLock::new() }))
}

impl Source for CSource {
    fn program(&self, bound: u32) -> Result<Arc<Program>, Diagnostic> {
        if let Some(program) = self.uncut.get() {
            return Ok(program.clone());
        }
        let program = Arc::new(link::program(lower::World::new(&self.unit, &self.listing, &self.limits, bound))?);
        Ok(if program.has_cuts() { program } else { self.uncut.get_or_init(|| program).clone() })
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        self.listing.warnings.clone()
    }

    fn with_fences(&self, sites: &[Site]) -> Result<String, Diagnostic> {
        patch::write(self, sites)
    }
}
