//! Writes fences into the user's files, as a unified diff.
//!
//! A site is a place among the preprocessed tokens. To find it in what the user wrote, the files
//! are preprocessed again with a marker at each place where text could go. A fence inside a macro's
//! expansion goes into the macro if every use of the macro wants it, and otherwise the use is
//! written out. The result is preprocessed once more, and must give exactly the intended tokens,
//! which must compile.

mod diff;
mod layout;

use super::files::{Edit, Files};
use super::gaps::Gap;
use super::listing::{At, Listing};
use super::markers::{self, Chunk, Spot};
use super::{Insertions, Part, Side, insertions};
use crate::program::error::Diagnostic;
use crate::program::halt::StopFlag;
use crate::read::c::clang::lexer::{Kind, Lexer};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// It needs no header.
const FENCE: &str = "__sync_synchronize()";

/// The fences for one source.
pub struct Request<'a> {
    pub part: &'a Part,
    pub wanted: Vec<&'a Gap>,
    /// The gaps that some thread passes.
    pub used: Vec<&'a Gap>,
}

pub fn write<'a>(requests: impl Iterator<Item = Request<'a>>, stop: &'a StopFlag) -> Result<String, Diagnostic> {
    let mut changes = Vec::new();
    for Request { part, wanted, used } in requests.filter(|request| !request.wanted.is_empty()) {
        let files = Files::new(&part.job, &part.listing, stop);
        let is_idle = |body: &&Range<At>| !used.iter().any(|gap| body.contains(&gap.tokens.start));
        let idle = part.found.bodies.iter().filter(is_idle).cloned().collect();
        let patcher = Patcher {
            part,
            files: &files,
            idle,
            wanted: insertions(wanted.iter().map(|&gap| (gap, FENCE.into())).collect()),
        };
        let edits =
            patcher.attempt(true).or_else(|| patcher.attempt(false)).ok_or_else(|| patcher.refusal(wanted[0]))?;
        changes.push((files, edits));
    }
    // Several sources may change one header.
    let mut by_file = BTreeMap::new();
    for (files, edits) in &changes {
        for edit in edits {
            let key = (edit.file > 0, files.list[edit.file].path.ok_or(&files.list[edit.file].name));
            let (_, file, edits) = by_file.entry(key).or_insert((files, edit.file, BTreeSet::new()));
            edits.insert(Edit { file: *file, ..edit.clone() });
        }
    }
    let diff = |(files, file, edits): (&Files<'_>, usize, BTreeSet<Edit>)| {
        let refusal = || Diagnostic::new(&files.list[file].name, "no diff can apply to this file: save it as UTF-8");
        diff::unified(&files.list[file], &files.edited(edits.iter())[file]).ok_or_else(refusal)
    };
    by_file.into_values().map(diff).collect()
}

struct Patcher<'a> {
    part: &'a Part,
    files: &'a Files<'a>,
    /// The bodies of the functions that no thread calls.
    idle: Vec<Range<At>>,
    wanted: Insertions,
}

impl Patcher<'_> {
    /// The chunk whose expansion holds the token that an insertion belongs to.
    fn chunk(&self, (boundary, side): (At, Side)) -> Option<&Chunk> {
        self.part.chunk(if side == Side::Next { boundary } else { boundary - 1 })
    }

    fn refusal(&self, first: &Gap) -> Diagnostic {
        let cause = "the fences cannot be written as a diff: the macros or headers here are used in ways that need different text";
        let Some(chunk) = self.part.chunk(first.tokens.start) else {
            return Diagnostic::new(&self.part.job.name, cause);
        };
        let file = &self.files.list[chunk.file];
        Diagnostic::at_offset(&file.name, file.text, chunk.bytes.start, cause)
    }

    fn attempt(&self, edit_macros: bool) -> Option<BTreeSet<Edit>> {
        let (mut edits, mut inside) = (BTreeSet::new(), Insertions::new());
        for (&(boundary, side), text) in &self.wanted {
            let Chunk { file, bytes, expansion } = self.chunk((boundary, side))?;
            let spot = |offset| Spot { file: *file, offset, in_macro: false };
            match side {
                Side::Next if boundary == expansion.start => {
                    edits.insert(layout::insertion(self.files, spot(bytes.start), side, text))
                }
                Side::Previous if boundary == expansion.end => {
                    edits.insert(layout::insertion(self.files, spot(bytes.end), side, text))
                }
                _ => inside.insert((boundary, side), text.clone()).is_none(),
            };
        }
        let mut intended = self.wanted.clone();
        let mut unserved = inside.clone();
        if edit_macros && !inside.is_empty() {
            edits.extend(self.edit_inside(&mut unserved, &mut intended)?);
        }
        for &key in unserved.keys() {
            let Chunk { file, bytes, expansion } = self.chunk(key)?;
            let tokens = spelled(&self.part.listing, expansion.clone(), &inside);
            edits.retain(|edit: &Edit| {
                edit.file != *file || edit.bytes.start <= bytes.start || edit.bytes.start >= bytes.end
            });
            edits.insert(layout::expansion(self.files, *file, bytes.clone(), &tokens));
        }
        let (old, new) = (&self.part.listing, self.files.preprocess(&self.files.edited(edits.iter()))?);
        let compiles = || matches!(self.part.job.compile_preprocessed(&new.text, self.files.stop), Ok(Ok(_)));
        (same_tokens(&new.text, &spelled(old, 0..old.len(), &intended)) && compiles()).then_some(edits)
    }

    /// Serves insertions from within macros and their arguments. That may add some to `intended`,
    /// in functions that never run.
    fn edit_inside(&self, unserved: &mut Insertions, intended: &mut Insertions) -> Option<Vec<Edit>> {
        let chunks: Vec<&Chunk> = unserved.keys().filter_map(|&key| self.chunk(key)).collect();
        let landings = markers::inside(self.files, &chunks)?;
        let mut edits = Vec::new();
        for ((boundary, side), text) in unserved.clone() {
            let suits = |other: &At| {
                unserved.get(&(*other, side)) == Some(&text) || self.idle.iter().any(|body| body.contains(other))
            };
            let mut spots = landings
                .iter()
                .filter(|(_, boundaries)| boundaries.contains(&boundary) && boundaries.iter().all(suits));
            let Some((&spot, boundaries)) = (if side == Side::Next { spots.next_back() } else { spots.next() }) else {
                continue;
            };
            for &served in boundaries {
                unserved.remove(&(served, side));
                intended.insert((served, side), text.clone());
            }
            edits.push(layout::insertion(self.files, spot, side, &text));
        }
        Some(edits)
    }
}

/// The tokens on one line, with the insertions that belong to them.
fn spelled(listing: &Listing, tokens: Range<At>, insertions: &Insertions) -> String {
    let inserted = |key| insertions.get(&key).map_or("", String::as_str);
    let piece = |at: At| {
        let space = if at > tokens.start && listing.follows_space(at) { " " } else { "" };
        [space, inserted((at, Side::Next)), listing.spelling(at), inserted((at + 1, Side::Previous))].concat()
    };
    tokens.clone().map(piece).collect()
}

/// Literals may differ, since `__LINE__` and `#argument` change with the text.
fn same_tokens(a: &str, b: &str) -> bool {
    fn spellings(text: &str) -> impl Iterator<Item = &str> {
        let tokens = Lexer::new(text).filter(|token| token.kind != Kind::Directive);
        tokens.map(|token| if matches!(token.kind, Kind::Number | Kind::Quoted) { "" } else { &text[token.bytes] })
    }
    spellings(a).eq(spellings(b))
}
