//! Follows places in the user's files through the preprocessor, by writing markers there.

use super::files::{Edit, Files};
use super::listing::{At, Listing};
use crate::read::c::clang::lexer::{Kind, Lexer, Token, closing};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

const MARKER: &str = "__lazytso_marker_";

/// Words that a bracket may follow without being their argument list.
const KEYWORDS: [&str; 9] = ["if", "else", "while", "do", "for", "switch", "case", "return", "sizeof"];

/// A place between two tokens of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Spot {
    pub file: usize,
    pub offset: usize,
    /// Whether it is in a `#define`.
    pub in_macro: bool,
}

/// A token, or a name with its argument lists: the most that one use of a macro can be.
pub struct Chunk {
    pub file: usize,
    pub bytes: Range<usize>,
    pub expansion: Range<At>,
}

impl Chunk {
    /// Where in the file's text a token of the expansion stands, as far as no macro has changed it.
    pub fn offset_of(&self, token: At, text: &str, listing: &Listing) -> usize {
        let written = &text[self.bytes.clone()];
        let mut pairs = Lexer::new(written).zip(self.expansion.start..=token);
        let same = pairs.try_fold(0, |_, (own, at)| {
            (written[own.bytes.clone()] == *listing.spelling(at)).then_some(own.bytes.start)
        });
        self.bytes.start + same.unwrap_or(0)
    }
}

/// For each marker in the output, in order: its index in `spots`, and the token that follows it.
/// `None` if the markers changed anything else.
fn follow(files: &Files<'_>, spots: &[Spot]) -> Option<Vec<(usize, At)>> {
    let mark = |(rank, spot): (usize, &Spot)| Edit {
        file: spot.file,
        bytes: spot.offset..spot.offset,
        rank,
        text: format!(" {MARKER}{rank} "),
    };
    let edits: BTreeSet<Edit> = spots.iter().enumerate().map(mark).collect();
    let marked = files.preprocess(&files.edited(edits.iter()))?;
    let original = files.listing;
    let (mut landings, mut next) = (Vec::new(), 0);
    for at in 0..marked.len() {
        match marked.spelling(at).strip_prefix(MARKER).and_then(|rank| rank.parse().ok()) {
            Some(rank) if rank < spots.len() => landings.push((rank, next)),
            _ if marked.spelling(at) == original.spelling(next) || marked.kind(at) == Some(Kind::Quoted) => next += 1,
            _ => return None,
        }
    }
    (next == original.len()).then_some(landings)
}

/// The chunks of all files that the preprocessor did not skip, in the order of their expansions.
pub fn chunks(files: &Files<'_>) -> Option<Vec<Chunk>> {
    let mut spots = Vec::new();
    for (file, text) in files.list.iter().map(|file| file.text).enumerate() {
        let tokens: Vec<Token> = Lexer::new(text).collect();
        let spelling = |index: usize| {
            tokens.get(index).filter(|token| token.kind != Kind::Directive).map(|token| &text[token.bytes.clone()])
        };
        let mut last = 0;
        while let Some(first) = tokens.get(last) {
            while first.kind == Kind::Word
                && !KEYWORDS.contains(&&text[first.bytes.clone()])
                && spelling(last + 1) == Some("(")
                && let Some(close) = closing(spelling, last + 1)
            {
                last = close;
            }
            if first.kind != Kind::Directive {
                spots.extend([first.bytes.start, tokens[last].bytes.end].map(|offset| Spot {
                    file,
                    offset,
                    in_macro: false,
                }));
            }
            last += 1;
        }
    }
    let landings = follow(files, &spots)?;
    let chunk = |pair: &[(usize, At)]| {
        let [(start, from), (end, to)] = [pair[0], pair[1]];
        let bytes = spots[start].offset..spots[end].offset;
        (start % 2 == 0 && end == start + 1).then_some(Chunk { file: spots[start].file, bytes, expansion: from..to })
    };
    Some(landings.windows(2).filter_map(chunk).collect())
}

/// A run of tokens: the body of a macro, or a chunk.
struct Passage<'a> {
    file: usize,
    text: &'a str,
    tokens: Vec<Token>,
    in_macro: bool,
}

impl<'a> Passage<'a> {
    fn spelling(&self, index: usize) -> Option<&'a str> {
        self.tokens.get(index).map(|token| &self.text[token.bytes.clone()])
    }

    fn spellings(&self) -> impl Iterator<Item = &'a str> {
        (0..self.tokens.len()).filter_map(|index| self.spelling(index))
    }

    /// The places where a marker is unlikely to disturb an expansion.
    fn spots(&self) -> Vec<Spot> {
        // For each open bracket, whether it holds arguments, which a macro might paste.
        let mut open = Vec::new();
        let mut spots = Vec::new();
        for index in 0..=self.tokens.len() {
            let (before, after) =
                (self.spelling(index.wrapping_sub(1)).unwrap_or(""), self.spelling(index).unwrap_or(""));
            let is_name = index > 0 && self.tokens[index - 1].kind == Kind::Word && !KEYWORDS.contains(&before);
            let at_edge = open.last() == Some(&true) && (matches!(before, "(" | ",") || matches!(after, ")" | ","));
            let at_end = !self.in_macro && (before.is_empty() || after.is_empty());
            if !(at_edge || at_end || before.starts_with('#') || after == "##" || (is_name && after == "(")) {
                let offset =
                    self.tokens.get(index).map_or_else(|| self.tokens[index - 1].bytes.end, |token| token.bytes.start);
                spots.push(Spot { file: self.file, offset, in_macro: self.in_macro });
            }
            match after {
                "(" => open.push(is_name),
                ")" => drop(open.pop()),
                _ => {}
            }
        }
        spots
    }
}

fn definitions<'a>(files: &Files<'a>) -> Vec<(&'a str, Passage<'a>)> {
    let mut definitions = Vec::new();
    for (file, text) in files.list.iter().map(|file| file.text).enumerate() {
        for directive in Lexer::new(text).filter(|token| token.kind == Kind::Directive) {
            let mut line = Passage { file, text, tokens: Lexer::inside(text, &directive).collect(), in_macro: true };
            let (Some("define"), Some(name)) = (line.spelling(0), line.spelling(1)) else { continue };
            let has_parameters = text[line.tokens[1].bytes.end..].starts_with('(');
            let head = if has_parameters { closing(|index| line.spelling(index), 2).unwrap_or(1) } else { 1 };
            line.tokens.drain(..=head);
            definitions.push((name, line));
        }
    }
    definitions
}

/// The places within `chunks` and within the macros that they use, each with the tokens that it
/// comes to stand before.
pub fn inside(files: &Files<'_>, chunks: &[&Chunk]) -> Option<BTreeMap<Spot, Vec<At>>> {
    let mut unused = definitions(files);
    let passage = |chunk: &&Chunk| {
        let text = files.list[chunk.file].text;
        let tokens = Lexer::new(text).filter(|token| chunk.bytes.contains(&token.bytes.start)).collect();
        Passage { file: chunk.file, text, tokens, in_macro: false }
    };
    let mut pending: Vec<Passage<'_>> = chunks.iter().map(passage).collect();
    let mut spots = BTreeSet::new();
    while let Some(passage) = pending.pop() {
        let used: BTreeSet<&str> = passage.spellings().collect();
        pending.extend(unused.extract_if(.., |(name, _)| used.contains(name)).map(|(_, body)| body));
        // A macro that is a mere value holds no gap, and may be needed as it is in an `#if`.
        if !passage.in_macro || [";", "{", "&&", "||", "?", "for", "while"].iter().any(|word| used.contains(word)) {
            spots.extend(passage.spots());
        }
    }
    let spots: Vec<Spot> = spots.into_iter().collect();
    let mut landings: BTreeMap<Spot, Vec<At>> = BTreeMap::new();
    follow(files, &spots)?.into_iter().for_each(|(index, at)| landings.entry(spots[index]).or_default().push(at));
    Some(landings)
}
