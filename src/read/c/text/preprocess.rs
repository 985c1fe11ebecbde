//! Runs the system's preprocessor on the decoded text, over our own headers, unless [`plain`] will do.
//!
//! The preprocessor reads the user's headers itself. Where one of them is saved in a form that it
//! misreads, it is run again in a mirror of the user's folders that holds decoded copies.

use super::headers::{self, Standard};
use super::lexer::{Kind, Lexer};
use super::plain;
use crate::program::SourceFile;
use crate::program::error::Diagnostic;
use crate::read::{self, Text};
use crate::request::ReadOptions;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::path::{Component, Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

/// What the preprocessor calls the text that we hand it.
pub(super) const MAIN: &str = "<stdin>";
/// CBMC defines it too, so that both tools check the same text.
pub(super) const PREDEFINED: &str = "__CPROVER__";
const COMPILERS: [&str; 3] = ["cc", "gcc", "clang"];
/// What the preprocessor may use for each byte of `--max-file-size`. A macro can blow up
/// without printing anything.
const MEMORY_PER_BYTE: u64 = 16;
const BYTES_PER_SECOND: u64 = 12 << 20;

/// The user's headers by absolute path, decoded.
pub type Headers = BTreeMap<PathBuf, Arc<str>>;

pub struct Expanded {
    pub text: String,
    pub headers: Headers,
    /// The files that line markers name, where we know more than the name.
    pub(super) named: BTreeMap<String, SourceFile>,
}

impl Expanded {
    pub(super) fn new(text: String, headers: Headers) -> Expanded {
        Expanded { text: with_letters(text), headers, named: BTreeMap::new() }
    }

    /// The file that a line marker names. `None` is the user's main file.
    pub fn file(&self, name: &str) -> Option<SourceFile> {
        let unread = || SourceFile { name: name.to_owned(), text: "".into() };
        (name != MAIN).then(|| self.named.get(name).cloned().unwrap_or_else(unread))
    }
}

pub struct Marker {
    pub line: u32,
    pub file: Option<String>,
    enters_user_header: bool,
}

/// Reads `# 12 "file" flags` or `#line 12 "file"`.
pub fn line_marker(directive: &str) -> Option<Marker> {
    let rest = directive.strip_prefix('#')?.trim_start();
    let rest = rest.strip_prefix("line").unwrap_or(rest).trim_start();
    let (number, rest) = rest.split_once(' ').unwrap_or((rest, ""));
    let line = number.parse().ok()?;
    let (file, flags) = rest.trim_start().strip_prefix('"').and_then(|rest| rest.rsplit_once('"')).unzip();
    let file = file.map(|file| String::from_utf8_lossy(&crate::read::c::literal::bytes(file)).into_owned());
    Some(Marker { line, file, enters_user_header: flags.is_some_and(|flags| flags.trim() == "1") })
}

pub struct Preprocessor {
    pub name: String,
    pub path: Option<PathBuf>,
    /// The absolute folder of the main file.
    pub(super) folder: PathBuf,
    pub(super) options: ReadOptions,
    pub(super) standard: Standard,
    /// False for a `.i` file.
    pub needed: bool,
}

impl Preprocessor {
    pub fn new(text: &Text, options: &ReadOptions, standard: Standard) -> Preprocessor {
        let folder = text.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
        let needed = !text.name.ends_with(".i") || has_directives(&text.content);
        let (name, path) = (text.name.clone(), text.path.clone());
        Preprocessor { name, path, folder: absolute(folder), options: options.clone(), standard, needed }
    }

    /// Expands `main`. The texts of `replaced` stand in for the files at their paths.
    pub fn run(&self, main: &str, replaced: &Headers) -> Result<Expanded, Diagnostic> {
        if !self.needed {
            return Ok(Expanded::new(main.to_owned(), Headers::new()));
        }
        plain::expand(self, main, replaced).map_or_else(|| self.run_compiler(main, replaced), Ok)
    }

    pub(super) fn run_compiler(&self, main: &str, replaced: &Headers) -> Result<Expanded, Diagnostic> {
        let scratch = Scratch::new(main, self.standard).map_err(|cause| self.cannot_run(cause))?;
        let mut mirrored = replaced.clone();
        loop {
            let (text, failure) = self.attempt(&scratch, &mirrored)?;
            let mut expanded = Expanded::new(text, mirrored.clone());
            if self.read_headers(&scratch, &mut expanded)? {
                mirrored = expanded.headers;
            } else if let Some(messages) = failure {
                return Err(self.failure(&messages, main, &expanded));
            } else {
                return Ok(expanded);
            }
        }
    }

    /// The output, and the messages if the preprocessor failed.
    fn attempt(&self, scratch: &Scratch, mirrored: &Headers) -> Result<(String, Option<String>), Diagnostic> {
        let limits = &self.options.limits;
        let mut child = self.spawn(scratch, mirrored).map_err(|cause| self.cannot_run(cause))?;
        let mut output = Vec::new();
        // Closing the pipe ends a preprocessor that has more to say.
        let read =
            child.stdout.take().map(|pipe| pipe.take(limits.file_size.saturating_add(1)).read_to_end(&mut output));
        let status = child.wait().map_err(|cause| self.cannot_run(cause))?;
        read.transpose().map_err(|cause| self.cannot_run(cause))?;
        if output.len() as u64 > limits.file_size {
            return Err(self.blown_up());
        }
        let failure = (!status.success()).then(|| scratch.messages());
        Ok((String::from_utf8_lossy(&output).into_owned(), failure))
    }

    fn spawn(&self, scratch: &Scratch, mirrored: &Headers) -> io::Result<Child> {
        scratch.fill_mirror(&self.folder, mirrored)?;
        for compiler in COMPILERS {
            let mut command = Command::new(compiler);
            command.args(["-E", "-w", "-std=gnu11", "-D", PREDEFINED, "-x", "c", "-"]).env("LC_ALL", "C");
            command.args(self.options.defines.iter().map(|define| format!("-D{define}")));
            self.add_folders(&mut command, scratch, mirrored);
            command.stdin(File::open(scratch.path("main"))?).stderr(File::create(scratch.path("messages"))?);
            limit_resources(&mut command, self.options.limits.file_size);
            match command.stdout(Stdio::piped()).spawn() {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
                spawned => return spawned,
            }
        }
        Err(io::Error::other("none of `cc`, `gcc` and `clang` is on PATH"))
    }

    fn add_folders(&self, command: &mut Command, scratch: &Scratch, mirrored: &Headers) {
        if mirrored.is_empty() {
            command.current_dir(&self.folder);
        } else {
            command.current_dir(scratch.mirror(&self.folder));
        }
        for folder in self.options.include_dirs.iter().map(|folder| absolute(folder)) {
            if !mirrored.is_empty() {
                command.arg("-I").arg(scratch.mirror(&folder));
            }
            command.arg("-I").arg(folder);
        }
        command.arg("-isystem").arg(scratch.path("include"));
        // A mirrored file's neighbours are found here until they are mirrored too.
        let neighbourhoods: BTreeSet<&Path> = mirrored.keys().filter_map(|path| path.parent()).collect();
        for folder in neighbourhoods.iter().chain(neighbourhoods.first().map(|_| self.folder.as_path()).iter()) {
            command.arg("-I").arg(folder);
        }
    }

    /// Reads the user's headers that the output names. True if it must be made again from them.
    fn read_headers(&self, scratch: &Scratch, expanded: &mut Expanded) -> Result<bool, Diagnostic> {
        let mirroring = !expanded.headers.is_empty();
        let mut again = false;
        for marker in expanded.text.lines().filter_map(line_marker) {
            let Some(name) = marker.file.filter(|name| !name.starts_with('<')) else { continue };
            if let Ok(own) = Path::new(&name).strip_prefix(scratch.path("include")) {
                let file = SourceFile { name: format!("<{}>", own.display()), text: "".into() };
                expanded.named.insert(name, file);
            } else if marker.enters_user_header {
                let path = absolute(&self.folder.join(scratch.unmirror(Path::new(&name))));
                if !expanded.headers.contains_key(&path) {
                    // Text that was preprocessed elsewhere has markers of its own.
                    if !path.exists() {
                        continue;
                    }
                    let text = read::read(&path, &self.options.limits)?.content;
                    again |= mirroring || is_misread(&path, &text);
                    expanded.headers.insert(path.clone(), text);
                }
                let file = SourceFile { name: self.shown(&path), text: expanded.headers[&path].clone() };
                expanded.named.insert(name, file);
            }
        }
        Ok(again)
    }

    /// A header's path in the manner in which the user named the main file.
    pub fn shown(&self, header: &Path) -> String {
        let named_folder = self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
        let beside = header.strip_prefix(&self.folder).map(|rest| named_folder.join(rest));
        let below = |_| header.strip_prefix(absolute(Path::new(""))).unwrap_or(header).to_owned();
        beside.unwrap_or_else(below).display().to_string()
    }

    /// The first `file:line:column: error: cause` among the messages.
    fn failure(&self, messages: &str, main: &str, expanded: &Expanded) -> Diagnostic {
        if ["out of memory", "memory exhausted", "time limit", "Killed"].iter().any(|sign| messages.contains(sign)) {
            return self.blown_up();
        }
        let error =
            messages.lines().find_map(|line| line.split_once(": fatal error: ").or(line.split_once(": error: ")));
        let Some((mut place, cause)) = error else {
            return Diagnostic::new(&self.name, format!("the preprocessor failed: {}", messages.trim()));
        };
        let mut numbers = vec![0, 0];
        while let Some((rest, Ok(number))) = place.rsplit_once(':').map(|(rest, last)| (rest, last.parse())) {
            numbers.insert(0, number);
            place = rest;
        }
        match expanded.file(place) {
            Some(file) if numbers[0] > 0 => Diagnostic::at(&file.name, &file.text, numbers[0], numbers[1], cause),
            _ => Diagnostic::at(&self.name, main, numbers[0], numbers[1], cause),
        }
    }

    fn blown_up(&self) -> Diagnostic {
        Diagnostic::new(&self.name, format!("its macros expand to text {}", self.options.limits.file_too_large()))
    }

    fn cannot_run(&self, cause: io::Error) -> Diagnostic {
        Diagnostic::new(&self.name, format!("cannot run the C preprocessor: {cause}"))
    }
}

/// GCC writes a letter that is not ASCII as `\U000000e9` where it stands in a name.
fn with_letters(text: String) -> String {
    let mut pieces = text.split("\\U");
    let mut result = pieces.next().unwrap_or("").to_owned();
    for piece in pieces {
        let letter = piece.get(..8).and_then(|digits| char::from_u32(u32::from_str_radix(digits, 16).ok()?));
        match letter.filter(|letter| !letter.is_ascii() && !result.ends_with('\\')) {
            Some(letter) => result.extend([letter.encode_utf8(&mut [0; 4]), &piece[8..]]),
            None => result.extend(["\\U", piece]),
        }
    }
    result
}

fn has_directives(text: &str) -> bool {
    Lexer::new(text).filter(|token| token.kind == Kind::Directive).any(|directive| {
        let name = Lexer::inside(text, &directive).next();
        name.is_some_and(|name| name.kind == Kind::Word && !matches!(&text[name.bytes], "line" | "pragma" | "ident"))
    })
}

/// Whether decoding did more to the file than the preprocessor does by itself.
fn is_misread(path: &Path, decoded: &str) -> bool {
    fs::read(path).is_ok_and(|raw| raw.trim_ascii_end() != decoded.as_bytes().trim_ascii_end())
}

pub(super) fn absolute(path: &Path) -> PathBuf {
    let path = Path::new(".").join(path);
    path.canonicalize().or_else(|_| std::path::absolute(&path)).unwrap_or(path)
}

fn limit_resources(command: &mut Command, file_size: u64) {
    let file_size = file_size.max(crate::Limits::default().file_size);
    let limits = [
        (libc::RLIMIT_AS, file_size.saturating_mul(MEMORY_PER_BYTE)),
        (libc::RLIMIT_CPU, file_size / BYTES_PER_SECOND),
        (libc::RLIMIT_FSIZE, file_size),
        (libc::RLIMIT_CORE, 0),
    ];
    let apply = move || {
        for (resource, most) in limits {
            // SAFETY: the pointer is to a live value. The call fails only where a lower limit holds.
            unsafe { libc::setrlimit(resource, &libc::rlimit { rlim_cur: most, rlim_max: most }) };
        }
        Ok(())
    };
    // SAFETY: `setrlimit` is a bare system call, which may be made between `fork` and `exec`.
    unsafe { command.pre_exec(apply) };
}

/// A temporary folder with the main file, our headers, the mirror and the messages.
struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new(main: &str, standard: Standard) -> io::Result<Scratch> {
        let scratch = Scratch(tempfile::tempdir()?);
        fs::write(scratch.path("main"), main)?;
        headers::install(&scratch.path("include"), standard)?;
        Ok(scratch)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn mirror(&self, path: &Path) -> PathBuf {
        let below_root = path.components().filter(|part| matches!(part, Component::Normal(_)));
        self.path("mirror").join(below_root.collect::<PathBuf>())
    }

    fn unmirror(&self, path: &Path) -> PathBuf {
        path.strip_prefix(self.path("mirror")).map_or(path.to_owned(), |rest| Path::new("/").join(rest))
    }

    fn fill_mirror(&self, folder: &Path, headers: &Headers) -> io::Result<()> {
        for (path, text) in headers {
            fs::create_dir_all(self.mirror(folder))?;
            fs::create_dir_all(self.mirror(path.parent().unwrap_or(path)))?;
            fs::write(self.mirror(path), text.as_bytes())?;
        }
        Ok(())
    }

    fn messages(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.path("messages")).unwrap_or_default()).into_owned()
    }
}
