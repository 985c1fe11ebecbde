//! Queries as SMT-LIB files that the `z3` program answers on its own.

use super::{Lit, Solver};
use crate::program::error::Diagnostic;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A query on disk, whose answer is still to be noted.
pub struct Dump {
    file: File,
    path: PathBuf,
}

impl Solver {
    fn smt_lib(&self, assumptions: &[Lit]) -> String {
        // A copy, since asserting the assumptions here would change what the solver does next.
        let copy = z3::Solver::new();
        self.clauses.iter().for_each(|assertion| copy.assert(assertion));
        assumptions.iter().filter(|&&lit| lit != Lit::TRUE).for_each(|&lit| copy.assert(self.ast(lit)));
        format!("{copy}(check-sat)\n")
    }

    /// Writes `name.smt2` into `folder`, with a number added if that name is taken.
    pub fn dump(&self, assumptions: &[Lit], folder: &Path, name: &str) -> Result<Dump, Diagnostic> {
        // First, so that a run that is stopped meanwhile leaves no empty file.
        let text = self.smt_lib(assumptions);
        fs::create_dir_all(folder).map_err(|cause| failure(folder, &cause))?;
        let mut path = folder.join(format!("{name}.smt2"));
        let mut copies = 1;
        let mut file = loop {
            match File::create_new(&path) {
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => copies += 1,
                created => break created.map_err(|cause| failure(&path, &cause))?,
            }
            path = folder.join(format!("{name}.{copies}.smt2"));
        };
        file.write_all(text.as_bytes()).map_err(|cause| failure(&path, &cause))?;
        Ok(Dump { file, path })
    }
}

impl Dump {
    pub fn note_answer(mut self, answer: &str) -> Result<(), Diagnostic> {
        writeln!(self.file, "; answer: {answer}").map_err(|cause| failure(&self.path, &cause))
    }
}

fn failure(path: &Path, cause: &io::Error) -> Diagnostic {
    Diagnostic::new(path.display().to_string(), format!("cannot write: {cause}"))
}
