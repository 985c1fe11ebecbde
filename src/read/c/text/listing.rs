//! The preprocessed program as a list of tokens, each with its place in the user's files.

use super::lexer::{Kind, Lexer, Token};
use super::library;
use super::preprocess::{Expanded, line_marker};
use crate::program::error::Diagnostic;
use crate::program::limits::Limits;
use crate::program::{Position, SourceFile};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;

/// Indexes the tokens of a [`Listing`].
pub type At = usize;

/// Generously many tokens for one instruction. More would only fill memory with a syntax tree.
const TOKENS_PER_INSTRUCTION: usize = 2;

/// A line marker may name any line at all.
const MOST_BLANK_LINES: usize = 1 << 20;

pub struct Listing {
    text: String,
    tokens: Vec<Token>,
    positions: Vec<Position>,
    /// The tokens from here on are those of our own library.
    pub library_start: At,
    /// What `#pragma pack` sets from each token on, and the settings that it has pushed.
    packings: Vec<(At, Option<u64>)>,
    pushed_packings: Vec<Option<u64>>,
    pub files: Vec<SourceFile>,
    pub warnings: Vec<Diagnostic>,
}

impl Listing {
    pub fn new(expanded: Expanded, main: SourceFile, limits: &Limits) -> Result<Listing, Diagnostic> {
        let mut listing = Listing {
            text: String::new(),
            tokens: Vec::new(),
            positions: Vec::new(),
            library_start: 0,
            packings: Vec::new(),
            pushed_packings: Vec::new(),
            files: vec![main],
            warnings: Vec::new(),
        };
        listing.read(&expanded, limits)?;
        listing.text = expanded.text;
        if expanded.named.is_empty() {
            listing.recover_texts();
        }
        listing.find_columns();
        listing.library_start = listing.len();
        listing.append(&library::needed_by((0..listing.len()).map(|at| listing.spelling(at))));
        Ok(listing)
    }

    fn read(&mut self, expanded: &Expanded, limits: &Limits) -> Result<(), Diagnostic> {
        let (mut file, mut shift) = (0, 0_u32);
        let mut known = FxHashMap::default();
        for token in Lexer::new(&expanded.text) {
            let position = Position { file, line: token.line.wrapping_add(shift), column: 0, frame: 0 };
            let spelling = &expanded.text[token.bytes.clone()];
            if token.kind != Kind::Directive {
                self.tokens.push(token);
                self.positions.push(position);
            } else if let Some(marker) = line_marker(spelling) {
                shift = marker.line.wrapping_sub(token.line + 1);
                if let Some(name) = marker.file {
                    file = *known.entry(name).or_insert_with_key(|name| self.file_index(expanded.file(name)));
                }
            } else {
                self.check_pragma(spelling, position);
            }
            if self.tokens.len() / TOKENS_PER_INSTRUCTION > limits.size {
                return Err(self.diagnostic(position, limits.too_large()));
            }
        }
        Ok(())
    }

    fn file_index(&mut self, file: Option<SourceFile>) -> u32 {
        file.map_or(0, |file| {
            self.files.push(file);
            self.files.len() as u32 - 1
        })
    }

    fn check_pragma(&mut self, directive: &str, position: Position) {
        let words: Vec<&str> =
            directive.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        match words[..] {
            ["pragma", "omp", ..] => {
                self.warnings.push(self.diagnostic(position, "`#pragma omp` has no effect here".into()));
            }
            ["pragma", "pack", ref arguments @ ..] => {
                let number = arguments.last().and_then(|word| word.parse().ok()).filter(|&bytes| bytes > 0);
                let packing = match arguments.first() {
                    Some(&"pop") => self.pushed_packings.pop().flatten(),
                    Some(&"push") => {
                        self.pushed_packings.push(self.packing(self.len()));
                        number.or(self.packing(self.len()))
                    }
                    _ => number,
                };
                self.packings.push((self.len(), packing));
            }
            _ => {}
        }
    }

    /// The greatest alignment that `#pragma pack` allows a member at this token.
    pub fn packing(&self, at: At) -> Option<u64> {
        self.packings[..self.packings.partition_point(|&(start, _)| start <= at)].last()?.1
    }

    /// Gives the files that a `.i` file names the lines that it has from them, for reports to quote.
    fn recover_texts(&mut self) {
        let mut texts = vec![(String::new(), 1); self.files.len()];
        let mut room = self.text.len().max(MOST_BLANK_LINES);
        for (at, position) in self.positions.iter().enumerate().filter(|(_, position)| position.file > 0) {
            let (text, line) = &mut texts[position.file as usize];
            let Some(blank) = position.line.checked_sub(*line).filter(|&blank| blank as usize <= room) else {
                continue;
            };
            room -= blank as usize;
            text.extend((0..blank).map(|_| '\n'));
            text.extend((blank == 0 && !text.is_empty() && self.follows_space(at)).then_some(' '));
            text.push_str(self.spelling(at));
            *line = position.line;
        }
        self.files.iter_mut().zip(texts).skip(1).for_each(|(file, (text, _))| file.text = text.into());
    }

    /// The preprocessor keeps lines but not columns. Tokens that a line starts or ends with get
    /// their own columns, and those between get that of the first macro.
    fn find_columns(&mut self) {
        let written: Vec<Vec<Token>> = self.files.iter().map(|file| Lexer::new(&file.text).collect()).collect();
        let mut start = 0;
        while start < self.len() {
            let Position { file, line, .. } = self.positions[start];
            let count =
                self.positions[start..].iter().take_while(|next| (next.file, next.line) == (file, line)).count();
            let tokens = &written[file as usize];
            let tokens = &tokens[tokens.partition_point(|token| token.line < line)..];
            let tokens = &tokens[..tokens.partition_point(|token| token.line == line)];
            self.align(start..start + count, tokens, &self.files[file as usize].text.clone());
            start += count;
        }
    }

    fn align(&mut self, line: Range<At>, written: &[Token], text: &Arc<str>) {
        let Some(first) = written.first() else { return };
        let mut offset = text[..first.bytes.start].rfind('\n').map_or(0, |newline| newline + 1);
        let mut column = 1;
        let columns = written.iter().map(|token| {
            column += text[std::mem::replace(&mut offset, token.bytes.start)..token.bytes.start].chars().count() as u32;
            column
        });
        let columns: Vec<u32> = columns.collect();
        let same = |(at, token): &(At, &Token)| self.spelling(*at) == &text[token.bytes.clone()];
        let prefix = line.clone().zip(written).take_while(same).count();
        let suffix = line.clone().rev().zip(written[prefix..].iter().rev()).take_while(same).count();
        for (index, at) in line.clone().enumerate() {
            let from_end = line.end - at;
            let source =
                if index >= prefix && from_end <= suffix { written.len() - from_end } else { index.min(prefix) };
            self.positions[at].column = columns[source.min(written.len() - 1)];
        }
    }

    fn append(&mut self, text: &str) {
        let base = self.text.len();
        let end = self.positions.last().copied().unwrap_or_default();
        for token in Lexer::new(text) {
            self.tokens.push(Token { bytes: base + token.bytes.start..base + token.bytes.end, ..token });
            self.positions.push(end);
        }
        self.text.push_str(text);
    }

    pub fn len(&self) -> usize {
        self.tokens.len()
    }

    /// Empty past either end.
    pub fn spelling(&self, at: At) -> &str {
        self.get(at).unwrap_or("")
    }

    pub fn get(&self, at: At) -> Option<&str> {
        self.tokens.get(at).map(|token| &self.text[token.bytes.clone()])
    }

    pub fn kind(&self, at: At) -> Option<Kind> {
        self.tokens.get(at).map(|token| token.kind)
    }

    pub fn position(&self, at: At) -> Position {
        self.positions.get(at).or(self.positions.last()).copied().unwrap_or_default()
    }

    pub fn follows_space(&self, at: At) -> bool {
        self.tokens[at - 1].bytes.end < self.tokens[at].bytes.start
    }

    /// The tokens on one line, spaced as they were written.
    pub fn quote(&self, tokens: Range<At>) -> String {
        let mut quoted = String::new();
        for at in tokens.clone() {
            if at > tokens.start && self.follows_space(at) {
                quoted.push(' ');
            }
            quoted.push_str(self.spelling(at));
        }
        quoted
    }

    /// What stands between the brackets after the name at `at`, before macros were expanded, if
    /// the name itself came from no macro.
    pub fn written_arguments(&self, at: At) -> Option<String> {
        let Position { file, line, column, .. } = self.position(at);
        let text = &self.files[file as usize].text;
        let line_start: usize = text.split_inclusive('\n').take(line.checked_sub(1)? as usize).map(str::len).sum();
        let (offset, _) = text[line_start..].char_indices().nth(column.checked_sub(1)? as usize)?;
        let rest = &text[line_start + offset..];
        let tokens: Vec<Token> = Lexer::new(rest).take_while(|token| &rest[token.bytes.clone()] != ";").collect();
        let spelling = |index: usize| tokens.get(index).map(|token| &rest[token.bytes.clone()]);
        if spelling(0)? != self.spelling(at) || spelling(1)? != "(" {
            return None;
        }
        let close = super::lexer::closing(spelling, 1)?;
        let inside = &rest[tokens[1].bytes.end..tokens[close].bytes.start];
        Some(inside.split_whitespace().collect::<Vec<_>>().join(" "))
    }

    pub fn error(&self, at: At, message: impl Into<String>) -> Diagnostic {
        self.diagnostic(self.position(at), message.into())
    }

    fn diagnostic(&self, position: Position, message: String) -> Diagnostic {
        let file = &self.files[position.file as usize];
        Diagnostic::at(&file.name, &file.text, position.line, position.column, message)
    }
}
