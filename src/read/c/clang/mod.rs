//! Has clang compile the input, each linked file and the library, side by side, and joins the IR.

mod arguments;
mod database;
mod dialect;
mod files;
mod find;
mod job;
pub mod lexer;
mod library;
mod literals;
mod lost;
mod messages;
mod process;
mod repair;

pub use arguments::optimises;
pub use files::line_marker;
pub use job::Job;

use super::ir::{Module, SymbolId, Unit};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
use crate::read::{self, Text};
use crate::request::{Format, ReadOptions};
use database::Database;
use files::Files;
use find::Clang;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread;

/// How many compilers run at once.
const AT_ONCE: usize = 8;

pub struct Compiled {
    pub module: Module,
    /// The user's files, other than the input, that it was made from.
    pub headers: Vec<PathBuf>,
    pub warnings: Vec<Diagnostic>,
    pub build: Build,
}

/// What a program is made from: enough to make it again with changes.
#[derive(Clone)]
pub struct Build {
    /// The input, then each linked file.
    pub parts: Vec<Part>,
    library: Arc<str>,
    pub limits: Limits,
}

#[derive(Clone)]
pub struct Part {
    pub name: String,
    ir: Arc<str>,
    /// `None` where the user gave the IR.
    pub job: Option<Job>,
}

pub fn compile(text: &Text, format: Format, options: &ReadOptions, stop: &StopFlag) -> Result<Compiled, Halt> {
    let _stage = stop.enter("compiling");
    let linked = options.link.iter().map(|path| linked(path, &options.limits)).collect::<Result<Vec<_>, _>>()?;
    let sources: Vec<_> =
        [(text, format)].into_iter().chain(linked.iter().map(|(text, format)| (text, *format))).collect();
    let mut warnings = Vec::new();
    for (text, _) in sources.iter().filter(|(_, format)| *format == Format::Llvm && optimises(options)) {
        warnings.push(Diagnostic::new(&text.name, "IR is checked as it is: -O has no effect on it"));
    }
    let recorded = match &options.compile_commands {
        Some(path) => Database::read(path, &options.limits)?.flags(&sources, &mut warnings)?,
        None => vec![Vec::new(); sources.len()],
    };
    let (build, library) = find::with_clang(&text.name, options, stop, |clang| {
        let mut parts = Vec::new();
        for (&(text, format), recorded) in sources.iter().zip(&recorded) {
            let job = (format != Format::Llvm).then(|| Job::new(clang, text, format, recorded, options)).transpose()?;
            parts.push(Part { name: text.name.clone(), ir: text.content.clone(), job });
        }
        Build::run(clang, parts, &options.limits, stop)
    })?;
    build.jobs().try_for_each(|job| lost::refuse_if_optimised(job, options))?;
    let mut compiled = build.join_with(library, stop)?;
    compiled.headers.extend(options.link.iter().chain(&options.compile_commands).cloned());
    compiled.warnings = warnings;
    Ok(compiled)
}

fn linked(path: &std::path::Path, limits: &Limits) -> Result<(Text, Format), Diagnostic> {
    let text = read::read(path, limits)?;
    match read::recognise::recognise(&text)? {
        format @ (Format::C | Format::Cpp | Format::Llvm) => Ok((text, format)),
        _ => Err(Diagnostic::new(text.name, "only C, C++ and LLVM IR can be linked")),
    }
}

fn scan_library(ir: Arc<str>, stop: &StopFlag) -> Result<Unit, Halt> {
    let mut library = Unit::scan(library::NAME.to_owned(), ir, false, &Limits::default(), stop)?;
    library.describe_files(|_, name| files::of_library(name));
    Ok(library)
}

/// Works on all items at once, and gives the first item's error.
pub fn side_by_side<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R, Halt> + Sync,
) -> Result<Vec<R>, Halt> {
    let (mut items, mut results) = (items.into_iter(), Vec::new());
    while let Some(first) = items.next() {
        thread::scope(|scope| {
            let others: Vec<_> = items.by_ref().take(AT_ONCE - 1).map(|item| spawn(scope, || work(item))).collect();
            results.push(work(first)?);
            others.into_iter().try_for_each(|finish| finish().map(|result| results.push(result)))
        })?;
    }
    Ok(results)
}

/// Returns what waits for the result.
fn spawn<'scope, R: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    work: impl FnOnce() -> Result<R, Halt> + Send + 'scope,
) -> impl FnOnce() -> Result<R, Halt> {
    let started = thread::Builder::new().spawn_scoped(scope, work);
    move || match started {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(cause) => Err(Halt::GaveUp(format!("cannot start a thread: {cause}"))),
    }
}

impl Build {
    /// The library is scanned while clang runs.
    fn run(clang: &Clang, mut parts: Vec<Part>, limits: &Limits, stop: &StopFlag) -> Result<(Build, Unit), Halt> {
        let name = parts[0].name.clone();
        let (library, scanned) = thread::scope(|scope| {
            let library = spawn(scope, || {
                let ir = library::ir(clang, &name, stop)?;
                Ok((ir.clone(), scan_library(ir, stop)?))
            });
            side_by_side(&mut parts, |part| {
                if let Some(job) = &mut part.job {
                    part.ir = job.compile(stop)?;
                }
                Ok(())
            })?;
            library()
        })?;
        Ok((Build { parts, library, limits: *limits }, scanned))
    }

    pub fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.parts.iter().flat_map(|part| &part.job)
    }

    /// Whether the sources have an assertion that may run, even if the IR has none. It takes a process for each.
    pub fn has_assertion(&self, is_called: impl Fn(&str) -> bool + Sync, stop: &StopFlag) -> Result<bool, Halt> {
        Ok(side_by_side(self.jobs(), |job| lost::has_assertion(job, &is_called, stop))?.contains(&true))
    }

    /// The same program with other IR for some parts.
    pub fn with_ir(&self, texts: Vec<Option<Arc<str>>>) -> Build {
        let mut build = self.clone();
        for (part, ir) in build.parts.iter_mut().zip(texts) {
            part.ir = ir.unwrap_or_else(|| part.ir.clone());
        }
        build
    }

    pub fn join(self, stop: &StopFlag) -> Result<Compiled, Halt> {
        let library = scan_library(self.library.clone(), stop)?;
        self.join_with(library, stop)
    }

    fn join_with(self, library: Unit, stop: &StopFlag) -> Result<Compiled, Halt> {
        let (mut units, mut main_file) = (Vec::new(), None);
        for Part { name, ir, job } in &self.parts {
            let files = job.as_ref().map_or_else(|| Files::of_ir(name, ir, &self.limits), Files::of_job);
            let mut unit = Unit::scan(name.clone(), ir.clone(), job.is_none(), &self.limits, stop)?;
            unit.describe_files(|folder, name| files.describe(folder, name));
            units.push(unit);
            main_file.get_or_insert(files.main);
        }
        let main_file = main_file.ok_or_else(|| Halt::Internal("a program has no source".into()))?;
        let module = Module::join(units, library, main_file, stop)?;
        // IR that clang did not just write may be wrong anywhere.
        for (id, symbol) in module.symbols.iter().enumerate() {
            if self.parts.get(symbol.unit).is_some_and(|part| part.job.is_none()) {
                stop.poll()?;
                module.body(SymbolId(id))?;
            }
        }
        let mut headers: Vec<PathBuf> = self.jobs().flat_map(|job| job.headers.keys().cloned()).collect();
        headers.sort();
        headers.dedup();
        Ok(Compiled { module, headers, warnings: Vec::new(), build: self })
    }
}
