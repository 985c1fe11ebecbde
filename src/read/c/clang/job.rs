//! The compilation of one source.
//!
//! clang reads the user's files itself. Where one is saved in a form that it misreads, an overlay
//! puts a decoded copy in its place.

use super::dialect::{self, Prelude};
use super::files::{absolute, escaped, line_marker, unescaped};
use super::find::Clang;
use super::literals::Literals;
use super::messages::Places;
use super::process::{self, Output};
use super::{arguments, messages, repair};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
use crate::read::c::library::HEADERS;
use crate::read::{self, Text, stray};
use crate::request::{Format, ReadOptions};
use serde_json::json;
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::{fs, io};

#[derive(Clone)]
pub struct Job {
    clang: Clang,
    pub name: String,
    pub path: Option<PathBuf>,
    pub text: Arc<str>,
    literals: Literals,
    pub format: Format,
    pub optimised: bool,
    flags: Vec<OsString>,
    limits: Limits,
    /// The user's headers by their real paths, and the prelude. Compiling finds out both.
    pub headers: BTreeMap<PathBuf, Header>,
    prelude: Prelude,
    /// Whether to try [`dialect::FEW_INTRINSICS`].
    few_intrinsics: bool,
}

#[derive(Clone)]
pub struct Header {
    pub text: Arc<str>,
    literals: Literals,
    /// The paths by which clang came to it.
    pub spellings: BTreeSet<PathBuf>,
    is_misread: bool,
}

impl Job {
    pub(super) fn new(
        clang: &Clang,
        text: &Text,
        format: Format,
        recorded: &[OsString],
        options: &ReadOptions,
    ) -> Result<Job, Diagnostic> {
        let mut flags = arguments::flags(&text.name, format, recorded, options)?;
        let is_directive =
            |line: &str| line.trim_start().starts_with('#') && line_marker(line).is_none() && !line.contains("pragma");
        if is_preprocessed(&text.name) && !text.content.lines().any(is_directive) {
            flags.retain(|flag| flag == "-D" || !flag.as_bytes().starts_with(b"-D"));
            flags.push("-undef".into());
        }
        let has_own_headers = !(recorded.is_empty() && options.include_dirs.is_empty() && options.cflags.is_empty());
        Ok(Job {
            clang: clang.clone(),
            name: text.name.clone(),
            path: text.path.clone(),
            text: text.content.clone(),
            literals: Literals::of(text),
            format,
            optimised: arguments::optimises(options),
            flags,
            limits: options.limits,
            headers: BTreeMap::new(),
            few_intrinsics: !has_own_headers && text.content.contains("intrin.h>"),
            prelude: if has_own_headers { Prelude::new() } else { dialect::foreseen(&text.content, format) },
        })
    }

    /// The IR. Each further attempt has a header decoded or a piece of the prelude that the last lacked.
    pub(super) fn compile(&mut self, stop: &StopFlag) -> Result<Arc<str>, Halt> {
        let mut guessed = !self.prelude.is_empty();
        loop {
            let (output, included) = self.run(arguments::FOR_IR, &[], stop)?;
            let failure = messages::failure(&output, &self.name, &self.limits);
            let misread = self.read_headers(included)?;
            let lacked = self.supply(&output.messages, failure.is_some());
            match failure {
                _ if misread || lacked => {}
                None => return self.checked(output),
                Some(_)
                    if self.format == Format::C
                        && repair::may_help(&output.messages)
                        && let Ok(Ok(ir)) = self.compile_preprocessed(&self.preprocess(&[], stop)?, stop) =>
                {
                    return Ok(ir);
                }
                Some(_) if std::mem::take(&mut guessed) => self.prelude.clear(),
                Some(failure) => return Err(failure.into()),
            }
        }
    }

    /// Adds what clang's messages call for. True if that is anything.
    fn supply(&mut self, messages: &str, failed: bool) -> bool {
        let before = (self.prelude.len(), self.flags.len(), self.few_intrinsics);
        let mut texts = self.headers.values().map(|header| &header.text).chain([&self.text]);
        if self.few_intrinsics
            && (failed
                || dialect::names_an_intrinsic(messages)
                || texts.any(|text| dialect::asks_about_intrinsics(text)))
        {
            self.few_intrinsics = false;
        }
        self.prelude.extend(dialect::wanted(messages, self.format));
        let flag = dialect::wanted_flag(messages).map(OsString::from).filter(|flag| !self.flags.contains(flag));
        self.flags.extend(flag);
        before != (self.prelude.len(), self.flags.len(), self.few_intrinsics)
    }

    /// What the files expand to. `texts` is empty, or stands in for the source and then each header.
    pub fn preprocess(&self, texts: &[String], stop: &StopFlag) -> Result<String, Halt> {
        let (output, _) = self.run(&["-E"], texts, stop)?;
        messages::failure(&output, &self.name, &self.limits).map_or(Ok(output.text), |failure| Err(failure.into()))
    }

    /// The IR of a text like that of [`Job::preprocess`], or else the lines and columns of its errors.
    pub fn compile_preprocessed(&self, text: &str, stop: &StopFlag) -> Result<Result<Arc<str>, Places>, Halt> {
        let output = self.run_preprocessed(arguments::FOR_IR, text, stop)?;
        if output.status.is_some_and(|status| status.success()) {
            return self.checked(output).map(Ok);
        }
        let located = self.run_preprocessed(repair::LOCATING, text, stop)?.messages;
        if let Some(mended) = repair::mended(text, &located) {
            let output = self.run_preprocessed(arguments::FOR_IR, &mended, stop)?;
            if output.status.is_some_and(|status| status.success()) {
                return self.checked(output).map(Ok);
            }
        }
        Ok(Err(messages::places(&located)))
    }

    /// What clang calls the source.
    pub fn spelling(&self) -> PathBuf {
        self.stored().map_or_else(|| self.name.clone().into(), arguments::inert)
    }

    /// The source's file, if clang can be given it. The last part of the path goes into an argument of
    /// its own, where it must not read as an `@file`.
    fn stored(&self) -> Option<&Path> {
        self.path.as_deref().filter(|path| {
            let is_special = ["/dev/fd", "/dev/stdin", "/proc"].iter().any(|special| path.starts_with(special));
            path.is_file() && !is_special && !path.file_name().is_some_and(|name| name.as_bytes().starts_with(b"@"))
        })
    }

    /// A header's path in the manner in which the user named the source.
    pub fn shown(&self, header: &Path) -> String {
        let folder = self.folder();
        let beside = header.strip_prefix(absolute(folder)).map(|rest| folder.join(rest));
        let below = |_| header.strip_prefix(absolute(Path::new(""))).unwrap_or(header).to_owned();
        beside.unwrap_or_else(below).display().to_string()
    }

    fn folder(&self) -> &Path {
        self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""))
    }

    fn checked(&self, output: Output) -> Result<Arc<str>, Halt> {
        self.clang.check_output(&output.text, &self.name)?;
        Ok(output.text.into())
    }

    fn cannot_run(&self, cause: io::Error) -> Diagnostic {
        Diagnostic::new(&self.name, format!("cannot run clang: {cause}"))
    }

    fn run_preprocessed(&self, mode: &[&str], text: &str, stop: &StopFlag) -> Result<Output, Halt> {
        let scratch = tempfile::tempdir().map_err(|cause| self.cannot_run(cause))?;
        let file = scratch.path().join("preprocessed");
        fs::write(&file, stray::bytes(text)).map_err(|cause| self.cannot_run(cause))?;
        let language = if self.format == Format::Cpp { "c++-cpp-output" } else { "cpp-output" };
        let mut command = self.clang.command();
        command.args(&self.flags).args(mode).args(["-o", "-", "-x", language]).arg(file);
        Ok(process::run(&mut command, &self.limits, stop)?.map_err(|cause| self.cannot_run(cause))?)
    }

    /// Also returns the user's headers that clang read, or failed to.
    fn run(&self, mode: &[&str], texts: &[String], stop: &StopFlag) -> Result<(Output, Vec<PathBuf>), Halt> {
        let scratch = tempfile::tempdir().map_err(|cause| self.cannot_run(cause))?;
        let (mut command, list) = (self.clang.command(), scratch.path().join("included"));
        let prepared = self.add_headers(&mut command, scratch.path());
        let source = prepared.and_then(|()| self.add_texts(&mut command, scratch.path(), texts));
        let source = source.map_err(|cause| self.cannot_run(cause))?;
        command.args(&self.flags).args(mode).args(["-Xclang", "-header-include-file", "-Xclang"]).arg(&list);
        command.args(["-o", "-", "-x", if self.format == Format::Cpp { "c++" } else { "c" }]).arg(source);
        let output = process::run(&mut command, &self.limits, stop)?.map_err(|cause| self.cannot_run(cause))?;
        let listed = fs::read(list).unwrap_or_default();
        let listed = listed.split(|&byte| byte == b'\n').map(|line| PathBuf::from(OsString::from_vec(unescaped(line))));
        let unreadable =
            output.messages.split("byte order mark detected in '").skip(1).filter_map(|rest| rest.split_once("', but"));
        let included = listed.chain(unreadable.map(|(path, _)| path.into()));
        let included = included.filter(|path| !path.starts_with(scratch.path()) && path.is_file()).collect();
        Ok((output, included))
    }

    /// Writes our own headers and the prelude, and tells clang of them.
    fn add_headers(&self, command: &mut Command, scratch: &Path) -> io::Result<()> {
        let mut add = |flag: &str, path: &Path| _ = command.args([OsStr::new(flag), path.as_os_str()]);
        let own = scratch.join("include");
        fs::create_dir(&own)?;
        HEADERS.iter().try_for_each(|(name, text)| fs::write(own.join(name), text))?;
        add("-idirafter", &own);
        let first = scratch.join("first");
        if self.format == Format::Cpp {
            fs::create_dir_all(first.join("bits"))?;
            fs::write(first.join("bits/c++config.h"), dialect::STRINGS_IN_PLACE)?;
        }
        for name in ["immintrin.h", "x86intrin.h"].into_iter().filter(|_| self.few_intrinsics) {
            fs::create_dir_all(&first)?;
            fs::write(first.join(name), dialect::FEW_INTRINSICS.replace("NAME", name))?;
        }
        add("-isystem", &first);
        if !self.prelude.is_empty() {
            let (file, pieces) = (scratch.join("prelude.h"), Vec::from_iter(self.prelude.iter().map(String::as_str)));
            fs::write(&file, format!("#pragma clang system_header\n#line 1 \"<prelude>\"\n{}\n", pieces.join("\n")))?;
            add("-include", &file);
        }
        Ok(())
    }

    /// Writes the texts that clang must not take from the user's files. Returns the path to compile.
    fn add_texts(&self, command: &mut Command, scratch: &Path, texts: &[String]) -> io::Result<PathBuf> {
        let source = self.literals.restored(texts.first().map_or(&*self.text, String::as_str));
        let trimmed = is_preprocessed(&self.name).then(|| repair::without_gcc_wrappers(&source)).flatten();
        let (source, mut path, mut replaced) = (trimmed.map_or(source, Cow::Owned), self.spelling(), Vec::new());
        if self.stored().is_none() {
            path = scratch.join("alone/source");
            fs::create_dir(scratch.join("alone"))?;
            fs::write(&path, stray::bytes(&format!("#line 1 \"{}\"\n{source}", escaped(&self.name))))?;
            command.arg("-iquote").arg(Path::new(".").join(self.folder()));
        } else if is_misread(&path, &source) {
            replaced.push((source, vec![&path]));
        }
        for (header, index) in self.headers.values().zip(1..) {
            let text = texts.get(index).map_or(&*header.text, String::as_str);
            if header.is_misread || text != &*header.text {
                replaced.push((header.literals.restored(text), header.spellings.iter().collect()));
            }
        }
        if !replaced.is_empty() {
            command.arg("-ivfsoverlay").arg(overlay(scratch, &replaced)?);
        }
        Ok(path)
    }

    /// Takes note of headers. True if clang has misread one of them.
    fn read_headers(&mut self, included: Vec<PathBuf>) -> Result<bool, Diagnostic> {
        let (mut misread, source) = (false, absolute(&self.spelling()));
        for spelling in BTreeSet::from_iter(included) {
            let path = absolute(&spelling);
            if path != source && !self.headers.contains_key(&path) {
                let named = |error| Diagnostic { file: self.shown(&path), ..error };
                let read = read::read(&path, &self.limits).map_err(named)?;
                let (literals, text) = (Literals::of(&read), read.content);
                let is_misread = is_misread(&path, &literals.restored(&text));
                let header = Header { text, literals, spellings: BTreeSet::new(), is_misread };
                self.headers.insert(path.clone(), header);
            }
            misread |= self
                .headers
                .get_mut(&path)
                .is_some_and(|header| header.spellings.insert(spelling) && header.is_misread);
        }
        Ok(misread)
    }
}

fn is_preprocessed(name: &str) -> bool {
    name.ends_with(".i") || name.ends_with(".ii")
}

/// Whether decoding did more to the file than clang does by itself.
fn is_misread(path: &Path, decoded: &str) -> bool {
    !fs::read_to_string(path).is_ok_and(|raw| raw.trim_ascii_end().lines().eq(decoded.trim_ascii_end().lines()))
}

/// Writes each text, and a file that has clang read it in the place of its paths.
fn overlay(scratch: &Path, replaced: &[(Cow<str>, Vec<&PathBuf>)]) -> io::Result<PathBuf> {
    let mut roots = Vec::new();
    for (index, (text, paths)) in replaced.iter().enumerate() {
        let copy = scratch.join(index.to_string());
        fs::write(&copy, stray::bytes(text))?;
        for path in paths {
            let name = std::path::absolute(path)?;
            roots.push(
                json!({ "type": "file", "name": name.to_string_lossy(), "external-contents": copy.to_string_lossy() }),
            );
        }
    }
    let file = scratch.join("overlay");
    fs::write(&file, json!({ "version": 0, "use-external-names": false, "roots": roots }).to_string())?;
    Ok(file)
}
