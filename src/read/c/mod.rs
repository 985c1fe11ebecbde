//! The C front end.
//!
//! [`text`] preprocesses and parses, [`check`] resolves names and types, [`lower`] makes a draft of
//! each thread with its calls inlined, and [`link`] joins the drafts into a [`Program`].

mod assembly;
mod builtin;
mod check;
mod clang;
mod draft;
mod ir;
mod library;
mod link;
mod literal;
mod lower;
mod objects;
mod old_draft;
mod old_link;
mod old_objects;
mod patch;
mod sites;
mod text;
mod tree;
mod types;

use crate::program::Source;
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
use crate::program::{Program, Site, SourceFile};
use crate::read::Text;
use crate::request::ReadOptions;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use text::preprocess::{Headers, Preprocessor};
use text::{Listing, Standard};

struct CSource {
    preprocessor: Preprocessor,
    headers: Headers,
    listing: Listing,
    unit: tree::Unit,
    limits: Limits,
    /// The programs so far, by bound.
    built: Mutex<BTreeMap<u32, Arc<Program>>>,
}

pub fn parse(text: &Text, options: &ReadOptions, _stop: &StopFlag) -> Result<Box<dyn Source>, Halt> {
    Ok(parse_text(text, options)?)
}

fn parse_text(text: &Text, options: &ReadOptions) -> Result<Box<dyn Source>, Diagnostic> {
    let list = |standard| {
        let preprocessor = Preprocessor::new(text, options, standard);
        let expanded = preprocessor.run(&text.content, &Headers::new())?;
        let headers = expanded.headers.clone();
        let main = SourceFile { name: text.name.clone(), text: text.content.clone() };
        Ok((preprocessor, headers, Listing::new(expanded, main, &options.limits)?))
    };
    let check = |(preprocessor, headers, listing): (Preprocessor, Headers, Listing)| -> Result<Box<dyn Source>, _> {
        let unit = check::check(&listing, options, preprocessor.needed)?;
        Ok(Box::new(CSource { preprocessor, headers, listing, unit, limits: options.limits, built: Mutex::default() }))
    };
    let listed: Result<_, Diagnostic> = list(Standard::Own);
    let asks_about_the_system = match &listed {
        Ok((preprocessor, ..)) if !preprocessor.needed => return check(listed?),
        Ok((.., listing)) => listing.files.iter().any(|file| text::asks_about_the_system(&file.text)),
        Err(_) => false,
    };
    if asks_about_the_system && let Ok(listed) = list(Standard::System) {
        return check(listed);
    }
    // What looks like the user's error may be a name that our small headers lack.
    let has_headers = text.content.contains("include");
    listed.and_then(check).or_else(|error| match has_headers.then(|| list(Standard::System)) {
        Some(Ok(listed)) => check(listed),
        _ => Err(error),
    })
}

impl Source for CSource {
    fn program(&self, bound: u32, _stop: &StopFlag) -> Result<Arc<Program>, Halt> {
        let built = || self.built.lock().unwrap_or_else(PoisonError::into_inner);
        // What has no cut is the same at every larger bound, but not at a smaller one.
        if let Some((&at, program)) = built().range(..=bound).next_back()
            && (at == bound || !program.has_cuts())
        {
            return Ok(program.clone());
        }
        let program = Arc::new(old_link::program(lower::World::new(&self.unit, &self.listing, &self.limits, bound))?);
        built().insert(bound, program.clone());
        Ok(program)
    }

    fn has_goal(&self) -> bool {
        self.unit.has_assertion
    }

    fn headers(&self) -> Vec<PathBuf> {
        self.headers.keys().cloned().collect()
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        [&self.listing.warnings[..], &self.unit.warnings].concat()
    }

    fn with_fences(&self, sites: &[Site]) -> Result<String, Diagnostic> {
        patch::write(self, sites)
    }
}
