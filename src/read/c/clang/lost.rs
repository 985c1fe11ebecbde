//! Goals that the source has and the IR does not.

use super::lexer::{Kind, Lexer, Token, closing};
use super::{Job, line_marker};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::request::{Format, ReadOptions};

/// The functions whose calls are goals.
const CHECKS: [&str; 5] = ["__assert_fail", "reach_error", "__VERIFIER_error", "__VERIFIER_assert", "__CPROVER_assert"];

/// Refuses what has its meaning by a name or a label, which the optimiser would drop without a word.
pub fn refuse_if_optimised(job: &Job, options: &ReadOptions) -> Result<(), Diagnostic> {
    if !job.optimised {
        return Ok(());
    }
    if !options.error_labels.is_empty() {
        return Err(Diagnostic::new(&job.name, "the optimiser drops labels: leave out -O, or assert at the label"));
    }
    let headers = job.headers.iter().map(|(path, header)| (job.shown(path), &header.text));
    for (file, text) in [(job.name.clone(), &job.text)].into_iter().chain(headers) {
        let tokens: Vec<Token> = Lexer::new(text).collect();
        let spelling = |index: usize| tokens.get(index).map(|token| &text[token.bytes.clone()]);
        for (index, token) in tokens.iter().enumerate() {
            let name = &text[token.bytes.clone()];
            // A body that fails an assertion keeps its meaning wherever it is inlined.
            let has_body = |must_fail: bool| {
                let open =
                    closing(spelling, index + 1).map(|close| close + 1).filter(|&open| spelling(open) == Some("{"));
                let body = open.and_then(|open| Some(open..closing(spelling, open)?));
                body.is_some_and(|mut body| {
                    !(must_fail && body.any(|at| matches!(spelling(at), Some("assert" | "__assert_fail"))))
                })
            };
            let is_lost = match name {
                "reach_error" | "__VERIFIER_error" => has_body(true),
                _ => {
                    name.starts_with("__CPROVER_ASYNC_") || (name.starts_with("__VERIFIER_atomic_") && has_body(false))
                }
            };
            if is_lost {
                let message = format!("`{name}` has its meaning by its name, which the optimiser drops: leave out -O");
                return Err(Diagnostic::at_offset(&file, text, token.bytes.start, message));
            }
        }
    }
    Ok(())
}

/// Whether the user's code has an assertion in a function that may run. clang leaves no trace of one
/// that it can see to hold, and a program with only such assertions is safe, not without a goal.
pub fn has_assertion(job: &Job, is_called: impl Fn(&str) -> bool, stop: &StopFlag) -> Result<bool, Halt> {
    let mut texts = job.headers.values().map(|header| &header.text).chain([&job.text]);
    if !texts.any(|text| text.contains("assert") || text.contains("_error")) {
        return Ok(false);
    }
    // Inlining and mangling leave no telling which functions are called.
    let may_run = |function: &str| job.optimised || job.format == Format::Cpp || is_called(function);
    let text = job.preprocess(&[], stop)?;
    let (mut in_system_header, mut is_the_users) = (false, false);
    let (mut braces, mut brackets, mut function, mut previous) = (0_usize, 0_usize, "", "");
    for token in Lexer::new(&text) {
        let word = &text[token.bytes];
        match word {
            _ if token.kind == Kind::Directive => {
                in_system_header = line_marker(word).map_or(in_system_header, |marker| marker.is_system);
                continue;
            }
            "{" if braces == 0 => (braces, is_the_users) = (1, !in_system_header),
            "{" => braces += 1,
            "}" => braces = braces.saturating_sub(1),
            "(" if braces + brackets == 0 => (brackets, function) = (1, previous),
            "(" => brackets += 1,
            ")" => brackets = brackets.saturating_sub(1),
            _ if braces > 0 && is_the_users && CHECKS.contains(&word) && may_run(function) => return Ok(true),
            _ => {}
        }
        previous = word;
    }
    Ok(false)
}
