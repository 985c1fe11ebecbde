//! Folders of programs that say what they must lead to.
//!
//! Each is safe as it stands, with the flags of a first line `// flags: FLAGS`. A comment
//! `// FLAGS => reachable: TEXT` or `// FLAGS => refused: TEXT` says what more flags lead to on its line.
//! So that no proof is for a dull reason, the last assertion of each function must fail once it is negated.

use super::{Run, Scratch, files_in};

const LIMITS: [&str; 3] = ["--json", "--timeout", "60"];

pub struct Sample {
    pub name: String,
    pub text: String,
}

/// Tries every sample, and reports all complaints at once.
pub fn for_each_sample(folder: &str, complaints: impl Fn(&Sample) -> Vec<String>) {
    let paths = files_in(folder);
    let mut all = Vec::new();
    for path in paths {
        let name = path.file_name().unwrap().to_str().unwrap().to_owned();
        let sample = Sample { name, text: std::fs::read_to_string(&path).unwrap() };
        all.extend(complaints(&sample).iter().map(|complaint| format!("{}: {complaint}", sample.name)));
    }
    assert!(all.is_empty(), "\n{}", all.join("\n"));
}

pub fn check(name: &str, text: &str, flags: &str) -> Run {
    let own = text.lines().next().and_then(|first| first.strip_prefix("// flags:")).unwrap_or_default();
    let flags = own.split_whitespace().chain(flags.split_whitespace());
    Scratch::with(name, text).run(LIMITS.into_iter().chain(flags).chain([name]))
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

pub fn unless(run: &Run, start: &str, cause: &str) -> Option<String> {
    let outcome = outcome(run);
    (!outcome.starts_with(start) || !outcome.contains(cause)).then(|| format!("not `{start} {cause}` but {outcome}"))
}

pub fn try_proofs(folder: &str, flags: &str) {
    for_each_sample(folder, |it| unless(&check(&it.name, &it.text, flags), "proved", "").into_iter().collect());
}

pub fn try_marked_lines(folder: &str) {
    for_each_sample(folder, |sample| {
        let marked = sample.text.lines().zip(1..).filter_map(|(line, number)| {
            let (flags, expected) = line.split_once("// ")?.1.split_once(" => ")?;
            let (verdict, cause) = expected.split_once(": ").unwrap();
            unless(&check(&sample.name, &sample.text, flags), &format!("{verdict} at {number}:"), cause)
        });
        marked.collect()
    });
}

pub fn try_negated_assertions(folder: &str) {
    for_each_sample(folder, |sample| {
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
