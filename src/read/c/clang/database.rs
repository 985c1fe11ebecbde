//! Reads include paths, macros and the language standard from a `compile_commands.json`.
//!
//! Its commands are never run, and none of their words reaches clang unless it is one of those.

use super::arguments::{macro_flag, suits};
use super::files::absolute;
use crate::program::error::Diagnostic;
use crate::program::limits::Limits;
use crate::read::{self, Text};
use crate::request::Format;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

const WITH_FOLDER: [&str; 4] = ["-isystem", "-iquote", "-idirafter", "-I"];
const WITH_FILE: [&str; 2] = ["-include", "-imacros"];
/// The word after one of these is its own, whatever it looks like.
const WITH_WORD: [&str; 12] = [
    "-o",
    "-x",
    "-MF",
    "-MT",
    "-MQ",
    "-Xclang",
    "-Xlinker",
    "-Xassembler",
    "-mllvm",
    "-include-pch",
    "-isysroot",
    "-target",
];
/// These change what a program means, so that leaving them out needs a word.
const MEANINGFUL: [&str; 7] = [
    "-funsigned-char",
    "-fno-signed-char",
    "-fshort-enums",
    "-fshort-wchar",
    "-fpack-struct",
    "-mms-bitfields",
    "-m32",
];
/// How many `@file`s a command may draw in.
const RESPONSE_FILES: usize = 64;

#[derive(serde::Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

pub struct Database {
    name: String,
    entries: Vec<Entry>,
    limits: Limits,
}

impl Database {
    /// `path` is the file, or the folder that holds it.
    pub fn read(path: &Path, limits: &Limits) -> Result<Database, Diagnostic> {
        let path = if path.is_dir() { path.join("compile_commands.json") } else { path.to_owned() };
        let Text { name, content, .. } = read::read(&path, limits)?;
        let mut entries: Vec<Entry> = serde_json::from_str(&content).map_err(|cause| {
            let message = format!("this is no list of compile commands: {cause}");
            Diagnostic::at(&name, &content, cause.line() as u32, cause.column() as u32, message)
        })?;
        let folder = absolute(path.parent().unwrap_or(&path));
        entries.iter_mut().for_each(|entry| entry.directory = folder.join(&entry.directory));
        Ok(Database { name, entries, limits: *limits })
    }

    /// The flags for each source. At least one must have an entry.
    pub fn flags(
        &self,
        sources: &[(&Text, Format)],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<Vec<OsString>>, Diagnostic> {
        let entries: Vec<_> = sources.iter().map(|(text, _)| self.entry(text)).collect();
        if entries.iter().all(Option::is_none) {
            return Err(Diagnostic::new(&sources[0].0.name, format!("{} has no entry for this file", self.name)));
        }
        let mut all = Vec::new();
        for (&(text, format), entry) in sources.iter().zip(entries) {
            let mut warn =
                |message: String| warnings.push(Diagnostic::new(&text.name, format!("{} {message}", self.name)));
            let Some(entry) = entry else {
                if format != Format::Llvm {
                    warn("has no entry for this file, so it is compiled without its flags".to_owned());
                }
                all.push(Vec::new());
                continue;
            };
            let refusal = |cause| Diagnostic::new(&self.name, format!("in the entry for {}: {cause}", text.name));
            let words = self.words(entry).map_err(refusal)?;
            for flag in words.iter().filter(|word| MEANINGFUL.iter().any(|flag| word.starts_with(flag))) {
                warn(format!("has {flag}, which is not read: give it with --cflag"));
            }
            let flags = chosen(&words, &entry.directory, format).map_err(refusal)?;
            if flags.iter().rfind(|flag| names_ndebug(flag)).is_some_and(|flag| flag != "-UNDEBUG") {
                warn(
                    "defines NDEBUG, which switches `assert` off: use a build with assertions, or add -UNDEBUG to the entry"
                        .to_owned(),
                );
            }
            all.push(flags);
        }
        Ok(all)
    }

    fn entry(&self, source: &Text) -> Option<&Entry> {
        let wanted = absolute(source.path.as_deref().unwrap_or(source.name.as_ref()));
        self.entries.iter().find(|entry| absolute(&entry.directory.join(&entry.file)) == wanted)
    }

    /// The words of a command, with its response files read and its `-Wp,` lists opened.
    fn words(&self, entry: &Entry) -> Result<Vec<String>, String> {
        let split = |text: &str| shlex::split(text).ok_or("a quotation is not closed");
        let mut pending = match (&entry.arguments, &entry.command) {
            (Some(arguments), _) => arguments.clone(),
            (None, Some(command)) => split(command)?,
            (None, None) => return Err("there is neither `arguments` nor `command`".to_owned()),
        };
        pending.reverse();
        let (mut words, mut files) = (Vec::new(), 0);
        while let Some(word) = pending.pop() {
            if let Some(file) = word.strip_prefix('@') {
                files += 1;
                if files > RESPONSE_FILES {
                    return Err(format!("there are more than {RESPONSE_FILES} response files"));
                }
                let text = read::read(&entry.directory.join(file), &self.limits).map_err(|error| error.headline())?;
                pending.extend(split(&text.content)?.into_iter().rev());
            } else if let Some(list) = word.strip_prefix("-Wp,") {
                words.extend(list.split(',').map(str::to_owned));
            } else {
                words.push(word);
            }
        }
        Ok(words)
    }
}

fn names_ndebug(flag: &OsString) -> bool {
    matches!(flag.to_str().and_then(|flag| flag.split('=').next()), Some("-DNDEBUG" | "-UNDEBUG"))
}

fn chosen(words: &[String], directory: &Path, format: Format) -> Result<Vec<OsString>, String> {
    let (mut words, mut flags) = (words.iter().map(String::as_str), Vec::new());
    while let Some(word) = words.next() {
        let known = WITH_FOLDER.iter().chain(&WITH_FILE).chain(&["-D", "-U"]).find(|flag| word.starts_with(**flag));
        if WITH_WORD.contains(&word) {
            words.next();
        } else if let Some(&flag) = known {
            let value =
                if word == flag { words.next().ok_or(format!("{flag} has no value"))? } else { &word[flag.len()..] };
            let path = directory.join(value);
            match flag {
                "-D" | "-U" => flags.push(macro_flag(flag, value)?),
                // A file that is not in the command's folder is sought on the include path.
                _ if WITH_FILE.contains(&flag) && !path.exists() && value.starts_with(char::is_alphanumeric) => {
                    flags.extend([flag.into(), value.into()]);
                }
                _ => flags.extend([flag.into(), path.into()]),
            }
        } else if let Some(standard) = word.strip_prefix("-std=").or(word.strip_prefix("--std=")) {
            flags.extend(suits(word, format).then(|| format!("-std={standard}").into()));
        } else if word == "-ansi" {
            flags.push(word.into());
        }
    }
    Ok(flags)
}
