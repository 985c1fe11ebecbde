//! Writes fences into the user's files, as a unified diff.
//!
//! A site is a place among the preprocessed tokens. To find it in what the user wrote, the files
//! are preprocessed again with a marker at each place where text could go. A fence inside a macro's
//! expansion goes into the macro if every use of the macro wants it, and otherwise the use is
//! written out. The result is preprocessed once more, and must give exactly the intended tokens.

mod diff;
mod files;
mod layout;
mod markers;

use super::CSource;
use super::text::{At, lexer::Kind};
use super::tree::{Gap, GapKind};
use crate::program::Site;
use crate::program::Source;
use crate::program::error::Diagnostic;
use files::{Edit, Files};
use markers::{Chunk, Spot};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// It needs no header.
const FENCE: &str = "__sync_synchronize()";

/// Which of the two tokens around a boundary new text belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    Previous,
    Next,
}

/// The text to put at the boundary before each token.
type Insertions = BTreeMap<(At, Side), String>;

fn insertions(mut gaps: Vec<&Gap>) -> Insertions {
    // Outer ones first.
    gaps.sort_by_key(|gap| (gap.tokens.start, std::cmp::Reverse(gap.tokens.end), gap.kind as u8));
    let mut insertions = Insertions::new();
    for gap in gaps {
        let (opening, closing) = match gap.kind {
            GapKind::InBlock | GapKind::AtEnd => (format!("{FENCE}; "), None),
            GapKind::Alone => (format!("{{ {FENCE}; "), Some(" }")),
            GapKind::Clause => (format!("{FENCE}, "), None),
            GapKind::Operand => (format!("({FENCE}, "), Some(")")),
        };
        insertions.entry((gap.tokens.start, Side::Next)).or_default().push_str(&opening);
        closing
            .into_iter()
            .for_each(|text| insertions.entry((gap.tokens.end, Side::Previous)).or_default().insert_str(0, text));
    }
    insertions
}

pub fn write(source: &CSource, sites: &[Site]) -> Result<String, Diagnostic> {
    let gaps: Vec<&Gap> =
        sites.iter().collect::<BTreeSet<_>>().into_iter().filter_map(|&site| source.unit.gap(site)).collect();
    let Some(first) = gaps.first().map(|gap| gap.tokens.start) else { return Ok(String::new()) };
    let files = Files::new(source);
    let patcher =
        markers::chunks(&files).map(|chunks| Patcher { source, files: &files, chunks, wanted: insertions(gaps) });
    let texts = patcher.and_then(|patcher| patcher.attempt(true).or_else(|| patcher.attempt(false)));
    let cause =
        "the fences cannot be written as a diff: the macros or headers here are used in ways that need different text";
    diff::unified(&files, &texts.ok_or_else(|| source.listing.error(first, cause))?)
}

struct Patcher<'a> {
    source: &'a CSource,
    files: &'a Files<'a>,
    /// In the order of their expansions.
    chunks: Vec<Chunk>,
    wanted: Insertions,
}

impl Patcher<'_> {
    /// The chunk whose expansion holds the token that an insertion belongs to.
    fn chunk(&self, (boundary, side): (At, Side)) -> Option<&Chunk> {
        let token = if side == Side::Next { boundary } else { boundary - 1 };
        let after = self.chunks.partition_point(|chunk| chunk.expansion.end <= token);
        self.chunks.get(after).filter(|chunk| chunk.expansion.contains(&token))
    }

    /// The new text of each file.
    fn attempt(&self, edit_macros: bool) -> Option<Vec<String>> {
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
            let tokens = spelled(self.source, expansion.clone(), &inside);
            edits.retain(|edit: &Edit| {
                edit.file != *file || edit.bytes.start <= bytes.start || edit.bytes.start >= bytes.end
            });
            edits.insert(layout::expansion(self.files, *file, bytes.clone(), &tokens));
        }
        let texts = self.files.edited(edits.iter());
        let library = self.source.listing.library_start;
        let listing = self.files.preprocess(&texts)?;
        let (got, intended) = (listing.quote(0..listing.library_start), spelled(self.source, 0..library, &intended));
        same_tokens(&got, &intended).then_some(texts)
    }

    /// Serves insertions from within macros and their arguments. That may add some to `intended`,
    /// in functions that never run.
    fn edit_inside(&self, unserved: &mut Insertions, intended: &mut Insertions) -> Option<Vec<Edit>> {
        let chunks: Vec<&Chunk> = unserved.keys().filter_map(|&key| self.chunk(key)).collect();
        let landings = markers::inside(self.files, &chunks)?;
        let idle = self.idle_functions();
        let mut edits = Vec::new();
        for ((boundary, side), text) in unserved.clone() {
            let suits = |other: &At| {
                unserved.get(&(*other, side)) == Some(&text) || idle.iter().any(|body| body.contains(other))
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

    /// The bodies of the functions that no thread calls.
    fn idle_functions(&self) -> Vec<Range<At>> {
        let Ok(program) = self.source.program(0, &Default::default()) else { return Vec::new() };
        let sites = program.threads.iter().flat_map(|thread| &thread.states).filter_map(|state| state.site);
        let used: BTreeSet<At> = sites.filter_map(|site| Some(self.source.unit.gap(site)?.tokens.start)).collect();
        let bodies =
            self.source.unit.functions.iter().filter_map(|function| Some(function.body.as_ref()?.tokens.clone()));
        bodies.filter(|body| used.range(body.clone()).next().is_none()).collect()
    }
}

/// The tokens on one line, with the insertions that belong to them.
fn spelled(source: &CSource, tokens: Range<At>, insertions: &Insertions) -> String {
    let inserted = |key| insertions.get(&key).map_or("", String::as_str);
    let piece = |at: At| {
        let space = if at > tokens.start && source.listing.follows_space(at) { " " } else { "" };
        [space, inserted((at, Side::Next)), source.listing.spelling(at), inserted((at + 1, Side::Previous))].concat()
    };
    tokens.clone().map(piece).collect()
}

/// Literals may differ, since `__LINE__` and `#argument` change with the text.
fn same_tokens(a: &str, b: &str) -> bool {
    fn spellings(text: &str) -> impl Iterator<Item = &str> {
        let tokens = super::text::lexer::Lexer::new(text);
        tokens.map(|token| if matches!(token.kind, Kind::Number | Kind::Quoted) { "" } else { &text[token.bytes] })
    }
    spellings(a).eq(spellings(b))
}
