//! The programs in `tests/c`, as written and after `gcc -E` over the system's headers.
//!
//! Each is safe as it stands. A comment `// FLAGS => reachable: TEXT` or `// FLAGS => refused: TEXT`
//! says what those flags lead to on its line. So that no proof is for a dull reason, the last
//! assertion of each function must fail once it is negated.

mod common;

use common::{Run, Scratch, files_in, has_tool};
use std::process::Command;

const LIMITS: [&str; 3] = ["--json", "--timeout", "60"];

struct Sample {
    name: String,
    text: String,
}

/// Tries every sample, and reports all complaints at once.
fn for_each_sample(complaints: impl Fn(&Sample) -> Vec<String>) {
    let paths = files_in("tests/c");
    let mut all = Vec::new();
    for path in paths {
        let name = path.file_name().unwrap().to_str().unwrap().to_owned();
        let sample = Sample { name, text: std::fs::read_to_string(&path).unwrap() };
        all.extend(complaints(&sample).iter().map(|complaint| format!("{}: {complaint}", sample.name)));
    }
    assert!(all.is_empty(), "\n{}", all.join("\n"));
}

fn check(name: &str, text: &str, flags: &str) -> Run {
    Scratch::with(name, text).run(LIMITS.into_iter().chain(flags.split_whitespace()).chain([name]))
}

/// The verdict and its cause, as `reachable at 12: assertion x`.
fn outcome(run: &Run) -> String {
    let result = run.json();
    let (failure, text) = (&result["failure"], |value: &serde_json::Value| value.as_str().unwrap().to_owned());
    match run.code {
        0 if result["warnings"] == serde_json::json!([]) => "proved".into(),
        10 => format!("reachable at {}: {}", failure["line"], text(&failure["what"])),
        2 => format!("refused at {}: {}", text(&result["error"]).split(':').nth(1).unwrap(), result["error"]),
        _ => run.stdout.clone(),
    }
}

fn unless(run: &Run, start: &str, cause: &str) -> Option<String> {
    let outcome = outcome(run);
    (!outcome.starts_with(start) || !outcome.contains(cause)).then(|| format!("not `{start} {cause}` but {outcome}"))
}

fn preprocessed(sample: &Sample, defines: &str) -> String {
    let scratch = Scratch::with(&sample.name, &sample.text);
    let mut gcc = Command::new("gcc");
    let run = Run::from(
        gcc.current_dir(scratch.path("")).args(defines.split_whitespace()).args(["-E", &sample.name]).output().unwrap(),
    );
    assert_eq!(run.code, 0, "{run:?}");
    run.stdout
}

#[test]
fn samples_are_proved() {
    for_each_sample(|sample| unless(&check(&sample.name, &sample.text, ""), "proved", "").into_iter().collect());
}

#[test]
fn samples_are_proved_over_the_systems_headers() {
    if has_tool("gcc") {
        for_each_sample(|sample| {
            let variants = ["", "-O2 -D_FORTIFY_SOURCE=2 -P"].iter();
            variants.filter_map(|flags| unless(&check("a.i", &preprocessed(sample, flags), ""), "proved", "")).collect()
        });
    }
}

#[test]
fn marked_lines_fail_or_are_refused() {
    for_each_sample(|sample| {
        let marked = sample.text.lines().zip(1..).filter_map(|(line, number)| {
            let (flags, expected) = line.split_once("// ")?.1.split_once(" => ")?;
            let (verdict, cause) = expected.split_once(": ").unwrap();
            unless(&check(&sample.name, &sample.text, flags), &format!("{verdict} at {number}:"), cause)
        });
        marked.collect()
    });
}

#[test]
fn negated_assertions_fail() {
    for_each_sample(|sample| {
        let lines: Vec<&str> = sample.text.lines().collect();
        let is_assertion = |index: &usize| lines[*index].trim_start().starts_with("assert(");
        let ends = (0..lines.len()).filter(|&index| lines[index] == "}");
        let mut last: Vec<usize> = ends.filter_map(|end| (0..end).rfind(is_assertion)).collect();
        last.dedup();
        assert!(!last.is_empty(), "{} asserts nothing", sample.name);
        let negate = |index: usize| {
            let negated = lines[index].replacen("assert(", "assert(!(", 1).replacen(");", "));", 1);
            let text = [&lines[..index], &[&negated], &lines[index + 1..]].concat().join("\n");
            unless(&check(&sample.name, &text, ""), &format!("reachable at {}:", index + 1), "assertion !(")
        };
        last.into_iter().filter_map(negate).collect()
    });
}
