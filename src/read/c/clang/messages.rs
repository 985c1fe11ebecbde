//! Turns what a failed clang printed into an error, in its own words.

use super::process::Output;
use super::repair::is_of_atomic;
use crate::program::error::Diagnostic;
use crate::program::limits::Limits;
use std::os::unix::process::ExitStatusExt;

/// Longer lines, as of generated code, are cut.
const WIDEST: usize = 400;
const MOST_LINES: usize = 200;

/// Lines and columns.
pub type Places = Vec<(u32, u32)>;

/// The place and the cause, if this line starts an error.
pub fn error_in(line: &str) -> Option<(&str, &str)> {
    let placed = || line.split_once(": fatal error: ").or(line.split_once(": error: "));
    line.strip_prefix("error: ").map(|cause| ("", cause)).or_else(placed)
}

/// `None` if clang succeeded.
pub fn failure(output: &Output, input: &str, limits: &Limits) -> Option<Diagnostic> {
    let whole = |message| Some(Diagnostic::new(input, message));
    let Some(status) = output.status else {
        return whole(format!("what clang makes of it is {}", limits.file_too_large()));
    };
    if status.success() {
        return None;
    }
    let said = |sign| output.messages.contains(sign);
    if said("LLVM ERROR: out of memory")
        || said("std::bad_alloc")
        || matches!(status.signal(), Some(libc::SIGKILL | libc::SIGXCPU))
    {
        return whole("clang ran out of memory or time on it (raise the limits with --max-file-size)".to_owned());
    }
    if status.signal().is_some() || said("PLEASE submit a bug report") || said("failed due to signal") {
        return whole(
            "clang crashed on it, as it does on code that is nested far deeper than --max-nesting".to_owned(),
        );
    }
    let mut lines = without_warnings(&output.messages);
    let Some(first) = lines.iter().position(|line| error_in(line).is_some()) else {
        return whole(format!("clang failed ({status}): {}", shortened(&lines)));
    };
    let (place, cause) = error_in(lines.remove(first))?;
    let mut error = at(place, input, cause);
    if cause.starts_with("bracket nesting level exceeded") {
        error.message = limits.too_deep();
    } else if !lines.is_empty() {
        // The chain of includes came before the error, and reads best after its quoted line.
        let quoted = lines[first..].iter().take_while(|line| line.starts_with(' ')).count();
        lines[..first + quoted].rotate_left(first);
        error.excerpt = Some(shortened(&lines));
    }
    Some(error)
}

/// The line and column of each error and note, but for those that can be mended.
pub fn places(messages: &str) -> Places {
    let place = |line: &'_ str| {
        let (place, _) = error_in(line).or(line.split_once(": note: ")).filter(|(_, cause)| !is_of_atomic(cause))?;
        let Diagnostic { line, column, .. } = at(place.split(":{").next()?, "", "");
        Some((line, column))
    };
    messages.lines().filter_map(place).collect()
}

/// Warnings are asked for only to learn which functions are undeclared.
fn without_warnings(messages: &str) -> Vec<&str> {
    let (mut lines, mut includes, mut in_warning) = (Vec::new(), Vec::new(), false);
    for line in messages.lines().filter(|line| !line.ends_with(" generated.")) {
        if line.starts_with("In file included from ") {
            includes.push(line);
            continue;
        }
        in_warning = error_in(line).is_none() && (in_warning || line.contains(": warning: "));
        lines.extend(includes.drain(..).chain([line]).filter(|_| !in_warning));
    }
    lines
}

fn shortened(lines: &[&str]) -> String {
    lines.iter().take(MOST_LINES).map(|line| &line[..line.floor_char_boundary(WIDEST)]).collect::<Vec<_>>().join("\n")
}

fn at(place: &str, input: &str, cause: &str) -> Diagnostic {
    fn last_number(text: &str) -> Option<(&str, u32)> {
        text.rsplit_once(':').and_then(|(rest, number)| Some((rest, number.parse().ok()?)))
    }
    match last_number(place).and_then(|(rest, column)| Some((last_number(rest)?, column))) {
        Some(((file, line), column)) if !matches!(file, "<command line>" | "<built-in>") => {
            let file = if file.strip_prefix("./") == Some(input) { input } else { file };
            Diagnostic { line, column, ..Diagnostic::new(file, cause) }
        }
        _ => Diagnostic::new(input, format!("clang: {cause}")),
    }
}
