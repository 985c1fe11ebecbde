//! From the command line's files, folders and `@lists` to the files to check.

use super::recognise::{by_content, by_extension};
use super::{Format, decode, read};
use crate::program::error::Diagnostic;
use crate::program::limits::Limits;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// Lists that name each other twice over would otherwise multiply without end.
const MOST_INPUTS: usize = 1_000_000;
const DEEPEST: usize = 200;
/// How much of a file in a folder is read to tell whether it is an input.
const SAMPLE_BYTES: u64 = 1 << 20;
/// Files that may quote a model or be a copy of one.
const NEVER_INPUTS: [&str; 19] = [
    "bak", "csv", "diff", "dot", "h", "html", "json", "log", "md", "ml", "orig", "out", "patch", "py", "rs", "rst",
    "sh", "tex", "tsv",
];

/// The files that `arguments` stand for, in order.
///
/// A folder stands for the inputs in and below it, sorted by name. A file whose name starts with `@` lists
/// further arguments, one a line, as for herd. Anything else, `-` included, stands for itself. A folder or list
/// that is unreadable or yields nothing leaves an error in its place.
pub fn inputs(arguments: &[PathBuf]) -> Vec<Result<PathBuf, Diagnostic>> {
    let mut expansion = Expansion::default();
    for argument in arguments {
        expansion.argument(argument);
    }
    expansion.found
}

#[derive(Default)]
struct Expansion {
    found: Vec<Result<PathBuf, Diagnostic>>,
    /// The real paths of the lists and folders that are being expanded.
    open: Vec<PathBuf>,
}

impl Expansion {
    fn argument(&mut self, path: &Path) {
        let before = self.found.len();
        let emptiness = if path != Path::new("-") && path.is_dir() {
            self.folder(path);
            "this folder holds no automata, litmus test or C file"
        } else if let Some(list) = as_list(path) {
            self.list(list);
            "this list names no file"
        } else {
            return self.found.push(Ok(path.to_owned()));
        };
        if self.found.len() == before {
            self.fail(path, emptiness);
        }
    }

    fn fail(&mut self, path: &Path, message: impl Into<String>) {
        self.found.push(Err(Diagnostic::new(path.display().to_string(), message)));
    }

    fn list(&mut self, path: &Path) {
        let text = match read(path, &Limits::default()) {
            Ok(text) => text,
            Err(error) => return self.found.push(Err(error)),
        };
        let real = real_path(path);
        if self.open.contains(&real) {
            return self.fail(path, "this list includes itself");
        }
        if self.open.len() >= DEEPEST {
            return self.fail(path, format!("lists are nested more than {DEEPEST} deep"));
        }
        self.open.push(real);
        let folder = path.parent().unwrap_or(Path::new(""));
        for line in text.content.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')) {
            if self.found.len() >= MOST_INPUTS {
                self.fail(path, format!("the lists name more than {MOST_INPUTS} files"));
                break;
            }
            // In a list, `-` is a file's name.
            self.argument(&folder.join(if line == "-" { "./-" } else { line }));
        }
        self.open.pop();
    }

    fn folder(&mut self, path: &Path) {
        let real = real_path(path);
        // A link back to a folder above adds nothing new.
        if self.open.contains(&real) {
            return;
        }
        let entries = match sorted_entries(path) {
            Ok(entries) => entries,
            Err(cause) => return self.fail(path, format!("cannot read: {cause}")),
        };
        self.open.push(real);
        for entry in entries.into_iter().filter(|entry| !file_name(entry).starts_with('.')) {
            if entry.is_dir() {
                self.folder(&entry);
            } else if is_input(&entry) {
                self.found.push(Ok(entry));
            }
        }
        self.open.pop();
    }
}

/// herd's `tests/@all`, or `@tests/all` as compilers spell it.
fn as_list(path: &Path) -> Option<&Path> {
    let unmarked = path.to_str().and_then(|path| path.strip_prefix('@')).map(Path::new);
    let unmarked = unmarked.filter(|unmarked| !path.exists() && unmarked.is_file());
    unmarked.or_else(|| file_name(path).starts_with('@').then_some(path))
}

fn real_path(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn sorted_entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    entries.sort();
    Ok(entries)
}

/// C counts only by its extension, since much else looks like it.
fn is_input(path: &Path) -> bool {
    let name = file_name(path);
    if name.starts_with('@') {
        return false;
    }
    if by_extension(path).is_some() {
        return true;
    }
    let excluded = name.rsplit_once('.').is_some_and(|(_, extension)| NEVER_INPUTS.contains(&extension));
    if excluded || name.starts_with("readme") || name.ends_with('~') || !path.is_file() {
        return false;
    }
    let mut sample = Vec::new();
    // A file that cannot be read may be a model, so its error should be seen.
    if File::open(path).and_then(|file| file.take(SAMPLE_BYTES).read_to_end(&mut sample)).is_err() {
        return true;
    }
    let text = decode(name, None, &sample, &Limits::default());
    text.is_ok_and(|text| matches!(by_content(&text.content), Some(Format::Automata | Format::Litmus)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Expands one argument in a new folder of `files`, and leaves that folder's path out of the answers.
    fn expand(files: &[(&str, &str)], argument: &str) -> Vec<String> {
        let root = tempfile::tempdir().unwrap();
        for (name, content) in files {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
        let shown = inputs(&[root.path().join(argument)])
            .into_iter()
            .map(|input| input.map_or_else(|error| error.to_string(), |path| path.display().to_string()));
        shown.map(|line| line.replace(&format!("{}/", root.path().display()), "")).collect()
    }

    #[test]
    fn a_folder_gives_its_inputs_in_order() {
        let model = "thread t\ninitial a\ntransition a b noop\nend\n";
        let files = [
            ("d/z.litmus", ""),
            ("d/b/model.txt", model),
            ("d/a.c", ""),
            ("d/a.h", "int f() { return 0; }"),
            ("d/README", model),
            ("d/guide.md", model),
            ("d/LICENCE", "Free."),
            ("d/@all", "z.litmus"),
            ("d/.git/x.c", ""),
        ];
        assert_eq!(expand(&files, "d"), ["d/a.c", "d/b/model.txt", "d/z.litmus"]);
    }

    #[test]
    fn lists_nest_and_are_relative_to_themselves() {
        let files = [("d/@all", "\u{feff}# tests\r\nb.litmus\r\n\r\ne/@more\r\na.litmus"), ("d/e/@more", "c.litmus\n")];
        assert_eq!(expand(&files, "d/@all"), ["d/b.litmus", "d/e/c.litmus", "d/a.litmus"]);
    }

    #[test]
    fn cycles_and_emptiness_are_errors() {
        assert_eq!(expand(&[("@a", "x\n@b\n"), ("@b", "@a\n")], "@a"), ["x", "@a: this list includes itself"]);
        assert_eq!(expand(&[("@a", "# none\n")], "@a"), ["@a: this list names no file"]);
        assert_eq!(expand(&[("d/LICENCE", "")], "d"), ["d: this folder holds no automata, litmus test or C file"]);
        assert!(expand(&[], "@absent")[0].starts_with("@absent: cannot read"));
    }

    #[test]
    fn files_and_standard_input_stand_for_themselves() {
        let arguments = [PathBuf::from("-"), PathBuf::from("absent.tsv")];
        assert_eq!(inputs(&arguments), arguments.map(Ok));
    }
}
