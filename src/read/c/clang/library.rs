//! The IR of the library's models. It is the same on every run, so it is kept in the user's cache.

use super::find::Clang;
use super::{messages, process};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
use crate::read::c::library::{FLAGS, SOURCE};
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::{env, fs};
use tempfile::NamedTempFile;

pub const NAME: &str = "<library>";
const OUTPUT: [&str; 8] =
    ["-mcx16", "-fno-pic", "-fno-stack-protector", "-fno-discard-value-names", "-S", "-emit-llvm", "-o", "-"];

/// The last one, with its key, for runs on many inputs where there is no cache.
static KEPT: Mutex<Option<(u64, Arc<str>)>> = Mutex::new(None);

pub fn ir(clang: &Clang, input: &str, stop: &StopFlag) -> Result<Arc<str>, Halt> {
    let version = clang.program.metadata().ok().map(|program| (program.len(), program.modified().ok()));
    let key = FxBuildHasher.hash_one((SOURCE, FLAGS, OUTPUT, &clang.program, version));
    let kept = || KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, ir)) = kept().as_ref().filter(|(other, _)| *other == key) {
        return Ok(ir.clone());
    }
    let file = cache().map(|folder| folder.join(format!("library-{key:016x}.ll")));
    let ir: Arc<str> = match file.as_deref().and_then(load) {
        Some(ir) => ir.into(),
        None => {
            let ir = compile(clang, input, stop)?;
            if let Some(Err(cause)) = file.map(|file| save(&file, &ir)) {
                log::info!("cannot keep the compiled library: {cause}");
            }
            ir.into()
        }
    };
    *kept() = Some((key, ir.clone()));
    Ok(ir)
}

fn compile(clang: &Clang, input: &str, stop: &StopFlag) -> Result<String, Halt> {
    let cannot_run = |cause| Diagnostic::new(input, format!("cannot run clang: {cause}"));
    let source = NamedTempFile::new().and_then(|file| fs::write(&file, SOURCE).map(|()| file)).map_err(cannot_run)?;
    let (mut command, limits) = (clang.command(), Limits::default());
    command.args(FLAGS).args(OUTPUT).args(["-x", "c"]).arg(source.path());
    let output = process::run(&mut command, &limits, stop)?.map_err(cannot_run)?;
    if let Some(failure) = messages::failure(&output, NAME, &limits) {
        return Err(
            Diagnostic::new(input, format!("clang cannot compile the models of the C library: {failure}")).into()
        );
    }
    clang.check_output(&output.text, input)?;
    Ok(output.text)
}

fn cache() -> Option<PathBuf> {
    let folder = |name| env::var_os(name).map(PathBuf::from).filter(|folder| folder.is_absolute());
    Some(folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")))?.join("lazytso-smt"))
}

/// A file's first line, by which a damaged one is known.
fn seal(ir: &str) -> String {
    format!("; {:016x}", FxBuildHasher.hash_one(ir))
}

fn load(file: &Path) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    text.split_once('\n').filter(|(first, ir)| *first == seal(ir)).map(|(_, ir)| ir.to_owned())
}

fn save(file: &Path, ir: &str) -> io::Result<()> {
    let folder = file.parent().unwrap_or(file);
    fs::create_dir_all(folder)?;
    let mut fresh = NamedTempFile::new_in(folder)?;
    write!(fresh, "{}\n{ir}", seal(ir))?;
    fresh.persist(file)?;
    Ok(())
}
