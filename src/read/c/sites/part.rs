//! Preprocesses one source, and compiles it with its gaps marked.

use super::files::Files;
use super::gaps::{self, Found, Gap};
use super::listing::{At, Listing};
use super::markers::{self, Chunk};
use super::{Side, insertions};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::read::c::clang::Job;
use crate::request::Format;
use std::collections::BTreeMap;
use std::sync::Arc;

const SITE: &str = "__lazytso_site";
/// How often clang may be asked which gaps it does not take.
const ATTEMPTS: usize = 8;

/// One C or C++ source.
pub struct Part {
    pub job: Job,
    pub listing: Listing,
    /// In the order of their expansions.
    chunks: Vec<Chunk>,
    pub found: Found,
}

impl Part {
    pub fn read(job: &Job, stop: &StopFlag) -> Result<Part, Halt> {
        let listing = Listing::new(job.preprocess(&[], stop)?);
        let chunks = markers::chunks(&Files::new(job, &listing, stop)).unwrap_or_default();
        stop.poll()?;
        Ok(Part { job: job.clone(), listing, chunks, found: Found { gaps: Vec::new(), bodies: Vec::new() } })
    }

    /// This recurses, so it needs the caller's stack.
    pub fn with_gaps(self, nesting: usize) -> Part {
        Part { found: gaps::find(&self.listing, nesting), ..self }
    }

    /// The chunk whose expansion holds a token.
    pub fn chunk(&self, token: At) -> Option<&Chunk> {
        let after = self.chunks.partition_point(|chunk| chunk.expansion.end <= token);
        self.chunks.get(after).filter(|chunk| chunk.expansion.contains(&token))
    }

    /// The IR, with a call in every gap in which clang takes one.
    pub fn compile(&self, numbers: &[usize], stop: &StopFlag) -> Result<Arc<str>, Halt> {
        let mut calls: BTreeMap<String, Vec<&Gap>> = BTreeMap::new();
        self.found
            .gaps
            .iter()
            .zip(numbers)
            .for_each(|(gap, number)| calls.entry(format!("{SITE}({number})")).or_default().push(gap));
        for _ in 0..ATTEMPTS {
            let text = self
                .marked(calls.iter().flat_map(|(call, gaps)| gaps.iter().map(|&gap| (gap, call.clone()))).collect());
            let errors = match self.job.compile_preprocessed(&text, stop)? {
                Ok(ir) => return Ok(ir),
                Err(errors) => errors,
            };
            let lines: Vec<&str> = text.lines().collect();
            let blamed = errors
                .into_iter()
                .filter_map(|(line, column)| nearest_call(lines.get((line as usize).wrapping_sub(1))?, column));
            if blamed.filter(|call| calls.remove(*call).is_some()).count() == 0 {
                break;
            }
        }
        Err(Diagnostic::new(&self.job.name, "cannot tell where fences could be written: clang does not take them here")
            .into())
    }

    fn marked(&self, calls: Vec<(&Gap, String)>) -> String {
        let is_cpp = self.job.format == Format::Cpp;
        let mut text =
            if is_cpp { format!("extern \"C\" void {SITE}(long) throw();\n") } else { format!("void {SITE}(long);\n") };
        let mut copied = 0;
        for ((at, side), new) in insertions(calls) {
            let offset = if side == Side::Next { self.listing.bytes(at).start } else { self.listing.bytes(at - 1).end };
            text.extend([&self.listing.text[copied..offset], " ", &new]);
            copied = offset;
        }
        text + &self.listing.text[copied..]
    }

    /// Where a token stands in its line, or else the macro that it comes from.
    pub fn column(&self, token: At) -> Option<u32> {
        let chunk = self.chunk(token)?;
        let text = chunk
            .file
            .checked_sub(1)
            .map_or(Some(&self.job.text), |index| Some(&self.job.headers.values().nth(index)?.text))?;
        let before = &text[..chunk.offset_of(token, text, &self.listing)];
        Some(before.rsplit('\n').next()?.chars().count() as u32 + 1)
    }
}

fn nearest_call(line: &str, column: u32) -> Option<&str> {
    let (start, _) = line.match_indices(SITE).min_by_key(|(start, _)| start.abs_diff(column as usize))?;
    line[start..].split_inclusive(')').next()
}
