//! Asks one question of many files, on all cores, and prints the answers in input order.

use super::args::Check;
use super::status::Status;
use super::{console, heap};
use lazytso_smt::{Aim, Diagnostic, Error, Model, Options, Report, TextStyle};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::Instant;

pub enum Question {
    Check,
    Robust,
    Fences { aim: Option<Aim>, output: Option<PathBuf> },
}

pub struct Batch {
    question: Question,
    args: Check,
    options: Options,
}

/// What there is to say about one file.
#[derive(Default)]
struct Answer {
    printed: String,
    messages: Vec<String>,
    /// For the summary.
    word: String,
    status: Option<Status>,
}

impl Batch {
    pub fn new(question: Question, args: Check) -> Batch {
        let mut options = args.options();
        options.interrupt = Some(&console::INTERRUPTED);
        options.progress = console::progress().filter(|_| args.verbose == 0);
        Batch { question, args, options }
    }

    pub fn run(&self) -> Result<Status, Error> {
        console::start_log(self.args.verbose > 0);
        console::catch_interrupts();
        let inputs = lazytso_smt::inputs(&self.args.files);
        self.check_outputs(&inputs)?;
        let (mut status, mut counts) = (Status::Done, BTreeMap::<String, usize>::new());
        self.for_each_answer(&inputs, |answer| {
            answer.messages.iter().for_each(|message| console::tell(message));
            console::print(&answer.printed);
            if inputs.len() > 1 && !self.args.json && !answer.printed.is_empty() {
                console::print("\n");
            }
            status = status.max(answer.status.unwrap_or(Status::Fault));
            *counts.entry(answer.word).or_default() += 1;
        });
        if inputs.len() > 1 {
            let counts: Vec<String> = counts.iter().map(|(word, count)| format!("{count} {word}")).collect();
            let summary = format!("Summary: {} files: {}", inputs.len(), counts.join(", "));
            if self.args.json { console::tell(&summary) } else { console::print(&(summary + "\n")) }
        }
        Ok(status)
    }

    fn style(&self) -> TextStyle {
        let mut style = TextStyle::default();
        (style.full_trace, style.colour) =
            (self.args.full_trace, console::has_colour() && !self.outputs().contains(&Path::new("-")));
        style
    }

    fn fenced_output(&self) -> Option<&Path> {
        match &self.question {
            Question::Fences { output, .. } => output.as_deref(),
            _ => None,
        }
    }

    fn outputs(&self) -> Vec<&Path> {
        [self.args.graph.as_deref(), self.args.html.as_deref(), self.fenced_output()].into_iter().flatten().collect()
    }

    fn check_outputs(&self, inputs: &[Result<PathBuf, Diagnostic>]) -> Result<(), Error> {
        let outputs = self.outputs();
        for (index, &output) in outputs.iter().enumerate() {
            if inputs.len() > 1 || outputs[..index].contains(&output) {
                return Err(console::complaint(
                    output,
                    "one file cannot hold several results: give one input, and each output its own name",
                ));
            }
            console::refuse_to_overwrite(output, inputs.iter().flatten().map(PathBuf::as_path))?;
        }
        Ok(())
    }

    fn for_each_answer(&self, inputs: &[Result<PathBuf, Diagnostic>], mut show: impl FnMut(Answer)) {
        // The memory limit is the whole process's, and logs do not name their file.
        let is_best_alone = self.options.memory_limit.is_some() || self.args.verbose > 0;
        let jobs = if is_best_alone && self.args.search.jobs.is_none() { 1 } else { self.args.search.jobs() };
        let (next, (sender, receiver)) = (AtomicUsize::new(0), mpsc::channel());
        std::thread::scope(|scope| {
            for sender in std::iter::repeat_n(sender, jobs.min(inputs.len())) {
                let claims = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                    .take_while(|&index| index < inputs.len());
                scope.spawn(move || claims.for_each(|index| _ = sender.send((index, self.answer(&inputs[index])))));
            }
            let (mut early, mut due) = (BTreeMap::new(), 0);
            for (index, answer) in receiver {
                early.insert(index, answer);
                while let Some(answer) = early.remove(&due) {
                    show(answer);
                    due += 1;
                }
            }
        });
    }

    fn answer(&self, input: &Result<PathBuf, Diagnostic>) -> Answer {
        let mut answer = Answer::default();
        let result = input.clone().map_err(Error::from).and_then(|path| self.ask(&path, &mut answer));
        if let Err(error) = result {
            if self.args.json && answer.printed.is_empty() {
                let file = input.as_ref().map_or_else(|failure| failure.file().into(), |path| path.to_string_lossy());
                answer.printed =
                    serde_json::json!({ "version": 1, "file": file, "error": error.to_string() }).to_string() + "\n";
            }
            answer.messages.push(format!("error: {error}"));
            (answer.word, answer.status) = ("in error".into(), Some((&error).into()));
        }
        if self.options.memory_limit.is_some() {
            heap::release();
        }
        answer
    }

    fn ask(&self, path: &Path, answer: &mut Answer) -> Result<(), Error> {
        let started = Instant::now();
        let model = Model::read_within(path, &self.args.input.options(), &self.options)?;
        self.outputs().into_iter().try_for_each(|output| console::refuse_to_overwrite_headers(output, &model))?;
        if !self.args.json {
            answer.messages.extend(model.warnings().iter().map(|warning| format!("warning: {warning}")));
        }
        let mut options = self.options.clone();
        options.timeout = options.timeout.map(|timeout| timeout.saturating_sub(started.elapsed()));
        let report = match self.question {
            Question::Check => lazytso_smt::check(&model, &options),
            Question::Robust => lazytso_smt::robust(&model, &options),
            Question::Fences { aim, .. } => lazytso_smt::fences(&model, aim, &options),
        }?;
        answer.printed = if self.args.json { report.to_json() + "\n" } else { report.to_text(self.style()) };
        (answer.word, answer.status) = (report.verdict().to_string(), Some(report.verdict().into()));
        self.write_files(&report, answer)
    }

    fn write_files(&self, report: &Report, answer: &mut Answer) -> Result<(), Error> {
        let mut write = |path: &Path, text: Option<String>, lack: &str| {
            // Whoever pipes a file out of standard output does not want the report in it.
            if path == Path::new("-") {
                answer.messages.push(std::mem::take(&mut answer.printed).trim_end().into());
            }
            text.map(|text| console::write_file(path, &text)).unwrap_or_else(|| {
                answer.messages.push(format!("{} was not written: there is no {lack}", path.display()));
                Ok(())
            })
        };
        self.args.graph.iter().try_for_each(|path| write(path, report.to_dot(), "trace"))?;
        self.args.html.iter().try_for_each(|path| write(path, report.to_html(), "trace"))?;
        self.fenced_output().into_iter().try_for_each(|path| write(path, report.fenced_input()?, "set of fences"))
    }
}
