//! The command line: a thin layer over the library.

mod args;
mod batch;
mod console;
mod heap;
mod replay;
mod status;
mod sweep;

use args::{Cli, Command};
use batch::{Batch, Question};
use clap::{CommandFactory, Parser};
use lazytso_smt::{Error, Model};
use status::Status;
use std::path::PathBuf;

pub fn run() -> Status {
    let cli = Cli::parse();
    heap::keep_freed_pages();
    let result = std::panic::catch_unwind(|| match cli.command {
        None => refuse_late_command(&cli.check.files).and_then(|()| Batch::new(Question::Check, cli.check).run()),
        Some(Command::Robust(check)) => Batch::new(Question::Robust, check).run(),
        Some(Command::Fences { aim, output, check }) => Batch::new(Question::Fences { aim, output }, check).run(),
        Some(Command::Sweep(sweep)) => sweep::run(&sweep),
        Some(Command::Export(export)) => self::export(&export),
        Some(Command::Replay(replay)) => replay::run(&replay),
    });
    result.map_or(Status::Fault, |result| result.unwrap_or_else(|error| console::fail(&error)))
}

/// After a flag, a command's name would be taken for a file, and the wrong question answered.
fn refuse_late_command(files: &[PathBuf]) -> Result<(), Error> {
    match files.iter().find(|file| !file.exists() && Cli::command().find_subcommand(file).is_some()) {
        Some(command) => Err(console::complaint(command, "a command must come first, before all flags and files")),
        None => Ok(()),
    }
}

fn export(args: &args::Export) -> Result<Status, Error> {
    let output = args.output.as_deref().unwrap_or("-".as_ref());
    console::refuse_to_overwrite(output, [args.file.as_path()])?;
    let model = Model::read(&args.file, &args.input.options())?;
    console::refuse_to_overwrite_headers(output, &model)?;
    console::write_file(output, &model.export(args.to, args.unroll)?)?;
    Ok(Status::Done)
}
