//! Says what each file in the debug information is: its name for the user, its text, and whose it is.

use super::Job;
use super::lexer::{Kind, Lexer};
use crate::program::limits::Limits;
use crate::read::c::ir::{File, Origin};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// Where IR that was compiled elsewhere is taken to have its system headers.
const SYSTEM_FOLDERS: [&str; 5] = ["/usr/include", "/usr/lib", "/usr/lib64", "/usr/local/include", "/usr/bin"];
/// A marker may name any line, but no text is made up beyond this one.
const LAST_LINE: usize = 1 << 20;

pub struct Files {
    pub main: File,
    /// By the names that clang gives them.
    known: BTreeMap<PathBuf, File>,
    /// Present for IR that was compiled elsewhere, whose sources are still to be read.
    unread: Option<Limits>,
}

pub struct Marker {
    pub line: u32,
    pub file: Option<String>,
    pub is_system: bool,
}

/// Reads `# 12 "file" flags` or `#line 12 "file"`.
pub fn line_marker(directive: &str) -> Option<Marker> {
    let rest = directive.trim_start().strip_prefix('#')?.trim_start();
    let rest = rest.strip_prefix("line").unwrap_or(rest).trim_start();
    let (number, rest) = rest.split_once(' ').unwrap_or((rest, ""));
    let (file, flags) = rest.trim_start().strip_prefix('"').and_then(|rest| rest.rsplit_once('"')).unzip();
    let file = file.map(|file| String::from_utf8_lossy(&unescaped(file.as_bytes())).into_owned());
    Some(Marker { line: number.parse().ok()?, file, is_system: flags.is_some_and(|flags| flags.contains('3')) })
}

/// The name of a file, for a `#line`.
pub fn escaped(name: &str) -> String {
    name.chars()
        .map(|c| if matches!(c, '"' | '\\' | '?' | ..' ') { format!("\\{:03o}", c as u32) } else { c.into() })
        .collect()
}

/// Undoes the escapes that clang and gcc put into the name of a file.
pub fn unescaped(mut name: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    loop {
        let (byte, length) = match *name {
            [] => return bytes,
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] => ((a & 7) << 6 | (b & 7) << 3 | c & 7, 4),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', byte, ..] => (byte, 2),
            [byte, ..] => (byte, 1),
        };
        bytes.push(byte);
        name = &name[length..];
    }
}

pub fn absolute(path: &Path) -> PathBuf {
    let path = Path::new(".").join(path);
    path.canonicalize().or_else(|_| std::path::absolute(&path)).unwrap_or(path)
}

pub fn of_library(name: &str) -> File {
    File { name: name.to_owned(), text: "".into(), origin: Origin::Library }
}

/// Paths compare equal whatever `.` stands inside them, but not before them.
fn key(name: impl AsRef<Path>) -> PathBuf {
    Path::new(".").join(name)
}

impl Files {
    pub fn of_ir(name: &str, ir: &std::sync::Arc<str>, limits: &Limits) -> Files {
        let main = File { name: name.to_owned(), text: ir.clone(), origin: Origin::User };
        Files { main, known: BTreeMap::new(), unread: Some(*limits) }
    }

    pub fn of_job(job: &Job) -> Files {
        let main = File { name: job.name.clone(), text: job.text.clone(), origin: Origin::User };
        let mut known = BTreeMap::new();
        for text in job.headers.values().map(|header| &header.text).chain([&job.text]) {
            known.extend(named_by_markers(text).map(|file| (key(&file.name), file)));
        }
        for (path, header) in &job.headers {
            let file = File { name: job.shown(path), text: header.text.clone(), origin: Origin::User };
            known.extend(header.spellings.iter().map(|spelling| (key(&*spelling.to_string_lossy()), file.clone())));
        }
        known.insert(key(&*job.spelling().to_string_lossy()), main.clone());
        Files { main, known, unread: None }
    }

    pub fn describe(&self, folder: &str, name: &str) -> File {
        let path = Path::new(folder).join(name);
        if let Some(file) = self.known.get(&key(&path)) {
            return file.clone();
        }
        match self.unread {
            Some(limits) if !SYSTEM_FOLDERS.iter().any(|folder| path.starts_with(folder)) => {
                // Pipes, devices and the files of `/proc` have no length, and reading them may never end.
                let is_stored = path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0);
                let text = is_stored.then(|| crate::read::read(&path, &limits).ok()).flatten();
                File { name: name.to_owned(), text: text.map_or("".into(), |text| text.content), origin: Origin::User }
            }
            _ => {
                let tidy = if path.is_absolute() { absolute(&path) } else { name.into() };
                File { name: tidy.display().to_string(), text: "".into(), origin: Origin::System }
            }
        }
    }
}

/// The user's files that a text's line markers name, each with the lines that the text has of it.
fn named_by_markers(text: &str) -> impl Iterator<Item = File> {
    let mut files: BTreeMap<String, Vec<&str>> = BTreeMap::new();
    let may_have_some = text.lines().any(|line| line_marker(line).is_some());
    let directives = Lexer::new(if may_have_some { text } else { "" }).filter(|token| token.kind == Kind::Directive);
    let mut markers =
        directives.filter_map(|token| Some((line_marker(&text[token.bytes.clone()])?, token.bytes))).peekable();
    let (mut current, mut room) = (None, LAST_LINE);
    while let Some((marker, bytes)) = markers.next() {
        if let Some(file) = marker.file {
            // gcc also flags the expansion of a system macro, in the midst of the user's line.
            current = (!marker.is_system || files.contains_key(&file)).then_some(file);
        }
        let Some(lines) = current.clone().map(|file| files.entry(file).or_default()) else { continue };
        let passage = &text[bytes.end..markers.peek().map_or(text.len(), |(_, next)| next.start)];
        for (line, index) in passage.lines().skip(1).zip((marker.line as usize).saturating_sub(1)..) {
            if index >= lines.len()
                && let Some(left) = room.checked_sub(index - lines.len())
            {
                room = left;
                lines.resize(index, "");
                lines.push(line);
            }
        }
    }
    files.into_iter().map(|(name, lines)| File { name, text: (lines.join("\n") + "\n").into(), origin: Origin::User })
}
