//! What can go wrong, and how it is told.

use std::fmt;

/// Why a command gave no result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The input or the request is at fault.
    Input(Diagnostic),
    /// This tool is at fault, and caught itself before it gave a wrong answer.
    Internal(String),
}

/// An error or a warning about a place in the input.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub(crate) file: String,
    /// From 1; 0 where the whole file is meant.
    pub(crate) line: u32,
    /// In characters, from 1; 0 where the whole line is meant.
    pub(crate) column: u32,
    pub(crate) message: String,
    /// The offending line and a caret under it.
    pub(crate) excerpt: Option<String>,
}

/// Characters of a long line that are shown on each side of the column.
const EXCERPT_REACH: usize = 60;

impl Diagnostic {
    /// About a file as a whole.
    pub fn new(file: impl Into<String>, message: impl Into<String>) -> Diagnostic {
        Diagnostic { file: file.into(), line: 0, column: 0, message: message.into(), excerpt: None }
    }

    /// About a line and column of `text`, which is quoted if it has that line.
    pub(crate) fn at(file: &str, text: &str, line: u32, column: u32, message: impl Into<String>) -> Diagnostic {
        let quoted = (line as usize).checked_sub(1).and_then(|index| text.lines().nth(index));
        let excerpt = quoted.map(|quoted| excerpt(quoted, column as usize));
        Diagnostic { line, column, excerpt, ..Diagnostic::new(file, message) }
    }

    /// About the character at a byte offset of `text`.
    pub(crate) fn at_offset(file: &str, text: &str, offset: usize, message: impl Into<String>) -> Diagnostic {
        let before = &text[..offset];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let line = before.bytes().filter(|&byte| byte == b'\n').count() + 1;
        let column = before[line_start..].chars().count() + 1;
        Diagnostic::at(file, text, line as u32, column as u32, message)
    }

    /// Adds, below it, those of `others` that say something else.
    pub(crate) fn and_also(mut self, others: impl Iterator<Item = Diagnostic>) -> Diagnostic {
        let mut seen = vec![self.headline()];
        for other in others {
            if !seen.contains(&other.headline()) {
                seen.push(other.headline());
                self.excerpt = Some(self.excerpt.map_or(String::new(), |above| above + "\n") + &other.to_string());
            }
        }
        self
    }

    /// The file that it is about.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The diagnostic on one line, without the quoted source.
    pub(crate) fn headline(&self) -> String {
        match (self.line, self.column) {
            (0, _) => format!("{}: {}", self.file, self.message),
            (line, 0) => format!("{}:{line}: {}", self.file, self.message),
            (line, column) => format!("{}:{line}:{column}: {}", self.file, self.message),
        }
    }
}

fn excerpt(line: &str, column: usize) -> String {
    let skipped = column.saturating_sub(EXCERPT_REACH + 1);
    let shown = line.chars().skip(skipped).take(2 * EXCERPT_REACH);
    let shown: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
    match column {
        0 => format!("    {shown}"),
        _ => format!("    {shown}\n    {:>1$}", "^", column - skipped),
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.headline())?;
        self.excerpt.iter().try_for_each(|excerpt| write!(out, "\n{excerpt}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Input(diagnostic) => diagnostic.fmt(out),
            Error::Internal(fault) => write!(out, "internal fault, please report it: {fault}"),
        }
    }
}

impl std::error::Error for Error {}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        Error::Input(diagnostic)
    }
}
