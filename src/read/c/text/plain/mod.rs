//! Preprocesses plain C in this process, since starting `cc -E` takes longer than many a check.
//!
//! It gives the tokens and lines that `cc -E` gives, or `None`. An error, a system header, a name
//! that the compiler may have defined and anything else out of the ordinary are left to `cc`.

mod condition;
mod macros;
#[cfg(test)]
mod tests;

use super::headers;
use super::lexer::{Kind, Lexer, Token};
use super::preprocess::{Expanded, Headers, MAIN, PREDEFINED, Preprocessor, absolute};
use crate::program::SourceFile;
use crate::read;
use macros::{Macros, Piece};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const DEEPEST_INCLUDE: usize = 32;
/// Bytes read and written, beyond which starting `cc` is no great part of the cost.
const MOST_BYTES: u64 = 1 << 20;

/// The compiler's own macros that lock-free code cannot do without.
const ORDERS: [&str; 6] = ["RELAXED", "CONSUME", "ACQUIRE", "RELEASE", "ACQ_REL", "SEQ_CST"];

struct Expander<'a> {
    preprocessor: &'a Preprocessor,
    macros: Macros,
    expanded: Expanded,
    /// The files that have said `#pragma once`.
    once: BTreeSet<PathBuf>,
    depth: usize,
    bytes_left: u64,
}

struct File<'a> {
    /// What line markers call it.
    marker: String,
    /// Absolute for the user's files, and bare for our headers.
    path: PathBuf,
    text: &'a str,
}

/// An `#if` that is not yet closed.
struct Conditional {
    active: bool,
    /// Whether no later branch may be taken.
    settled: bool,
    has_else: bool,
}

pub fn expand(preprocessor: &Preprocessor, main: &str, replaced: &Headers) -> Option<Expanded> {
    if std::env::var_os("CPATH").is_some() {
        return None;
    }
    let mut expander = Expander {
        preprocessor,
        macros: Macros::new(),
        expanded: Expanded::new(String::new(), replaced.clone()),
        once: BTreeSet::new(),
        depth: 0,
        bytes_left: MOST_BYTES.min(preprocessor.options.limits.file_size),
    };
    let orders = ORDERS.iter().enumerate().map(|(value, name)| format!("__ATOMIC_{name}={value}"));
    for define in orders.chain([PREDEFINED.to_owned()]).chain(preprocessor.options.defines.iter().cloned()) {
        let (name, value) = define.split_once('=').unwrap_or((&define, "1"));
        let text = Some(format!("{name} {value}")).filter(|text| is_lexed_rightly(text) && !text.contains('\n'))?;
        expander.macros.define(&pieces(&text, Lexer::new(&text))?)?;
    }
    expander.file(&File { marker: MAIN.into(), path: preprocessor.folder.join(MAIN), text: main })?;
    Some(expander.expanded)
}

/// Our lexer takes a continuation for a space, and lets a comment run to the end of the text.
fn is_lexed_rightly(text: &str) -> bool {
    let is_harmless = |(offset, _): (usize, &str)| {
        let rest = text[offset + 1..].trim_start_matches([' ', '\t', '\r']);
        let is_apart =
            text[..offset].ends_with([' ', '\t', ';', ',']) || rest.starts_with("\n ") || rest.starts_with("\n\t");
        !rest.starts_with('\n') || (is_apart && text[offset + 1..].starts_with('\n'))
    };
    let comments_end = text.rfind("/*").is_none_or(|start| text[start + 2..].contains("*/"));
    comments_end && !text.contains("%:") && !text.contains('\r') && text.match_indices('\\').all(is_harmless)
}

fn pieces(text: &str, tokens: impl IntoIterator<Item = Token>) -> Option<Vec<Piece>> {
    let mut end = usize::MAX;
    let piece = |Token { kind, bytes, line }| {
        let spaced = std::mem::replace(&mut end, bytes.end) != bytes.start;
        let spelling = text.get(bytes)?;
        let is_raw_string = spelling.ends_with('R') && text[end..].starts_with('"');
        let is_odd = kind == Kind::Directive || spelling.contains('\n') || spelling == "\\" || is_raw_string;
        (!is_odd).then(|| Piece { kind, spelling: spelling.into(), line, spaced, inert: false })
    };
    tokens.into_iter().map(piece).collect()
}

impl Expander<'_> {
    fn file(&mut self, file: &File<'_>) -> Option<()> {
        self.bytes_left =
            self.bytes_left.checked_sub(file.text.len() as u64).filter(|_| is_lexed_rightly(file.text))?;
        let (mut open, mut passage) = (Vec::<Conditional>::new(), Vec::new());
        for token in Lexer::new(file.text) {
            if token.kind == Kind::Directive {
                self.passage(file, std::mem::take(&mut passage))?;
                self.directive(file, &token, &mut open)?;
            } else if open.iter().all(|conditional| conditional.active) {
                passage.push(token);
            }
        }
        self.passage(file, passage).filter(|()| open.is_empty())
    }

    /// Expands and writes what stands between two directives.
    fn passage(&mut self, file: &File<'_>, tokens: Vec<Token>) -> Option<()> {
        let Some(mut line) = tokens.first().map(|token| token.line) else { return Some(()) };
        let mut text = format!("# {line} \"{}\"\n", file.marker);
        let expanded = self.macros.expand(pieces(file.text, tokens)?)?;
        for (index, piece) in expanded.iter().enumerate() {
            self.macros.is_settled(piece).then_some(())?;
            if piece.line > line {
                text.extend((line..piece.line).map(|_| '\n'));
                line = piece.line;
            } else if index > 0 && (piece.spaced || !expanded[index - 1].stays_apart_from(piece)) {
                text.push(' ');
            }
            text.push_str(&piece.spelling);
            (text.len() as u64 <= self.bytes_left && &*piece.spelling != "#").then_some(())?;
        }
        self.bytes_left = self.bytes_left.checked_sub(text.len() as u64)?;
        self.expanded.text.extend([&text, "\n"]);
        Some(())
    }

    fn directive(&mut self, file: &File<'_>, directive: &Token, open: &mut Vec<Conditional>) -> Option<()> {
        let line = pieces(file.text, Lexer::inside(file.text, directive))?;
        let Some((name, rest)) = line.split_first() else { return Some(()) };
        let active = open.iter().all(|conditional| conditional.active);
        match (&*name.spelling, rest) {
            ("if" | "ifdef" | "ifndef", _) => {
                let holds = active && self.holds(&name.spelling, rest)?;
                open.push(Conditional { active: holds, settled: holds || !active, has_else: false });
            }
            (word @ ("elif" | "else"), _) => {
                let last = open.last_mut().filter(|last| !last.has_else)?;
                let holds = !last.settled && (word == "else" || self.holds("if", rest)?);
                *last = Conditional { active: holds, settled: last.settled || holds, has_else: word == "else" };
            }
            ("endif", _) => open.truncate(open.len().checked_sub(1)?),
            ("elifdef" | "elifndef", _) => return None,
            _ if !active => {}
            ("define", _) => self.macros.define(rest)?,
            ("undef", [name]) => self.macros.undefine(name)?,
            ("pragma", [word]) if &*word.spelling == "once" && self.depth > 0 => {
                self.once.insert(file.path.clone());
            }
            ("include", _) if rest.iter().skip(1).all(|piece| !piece.spaced) => {
                self.include(file, &rest.iter().map(|piece| &*piece.spelling).collect::<String>())?;
            }
            _ => return None,
        }
        Some(())
    }

    fn holds(&mut self, directive: &str, operands: &[Piece]) -> Option<bool> {
        match (directive, operands) {
            ("if", _) => condition::holds(operands, &mut self.macros),
            (_, [name]) => Some(self.macros.is_defined(name)? == (directive == "ifdef")),
            _ => None,
        }
    }

    fn include(&mut self, from: &File<'_>, written: &str) -> Option<()> {
        let quoted = written.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        let name = quoted.or_else(|| written.strip_prefix('<')?.strip_suffix('>'))?;
        let Preprocessor { options, standard, .. } = self.preprocessor;
        let folders = quoted.and(from.path.parent()).into_iter().chain(options.include_dirs.iter().map(AsRef::as_ref));
        let Some(found) = folders.map(|folder: &Path| folder.join(name)).find(|path| path.exists()) else {
            let text = headers::own(name, *standard)?;
            return self.enter(name.into(), SourceFile { name: format!("<{name}>"), text: "".into() }, &text);
        };
        // Beside a link, `cc` would look for other neighbours than we do.
        let path = Some(absolute(&found)).filter(|path| path.is_file() && !found.is_symlink())?;
        let known = self.expanded.headers.get(&path).cloned();
        let text = known.or_else(|| Some(read::read(&path, &options.limits).ok()?.content))?;
        self.expanded.headers.insert(path.clone(), text.clone());
        self.enter(path.clone(), SourceFile { name: self.preprocessor.shown(&path), text: text.clone() }, &text)
    }

    fn enter(&mut self, path: PathBuf, shown: SourceFile, text: &str) -> Option<()> {
        if self.once.contains(&path) {
            return Some(());
        }
        let marker = path.to_str().filter(|name| !name.contains(['\\', '"', '\n']))?.to_owned();
        self.expanded.named.insert(marker.clone(), shown);
        self.depth = Some(self.depth + 1).filter(|&depth| depth <= DEEPEST_INCLUDE)?;
        self.file(&File { marker, path, text })?;
        self.depth -= 1;
        Some(())
    }
}
