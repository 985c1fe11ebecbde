//! The automata models, the generator, and what the command line says of a bad model.

use crate::common::{Run, Scratch, has_tool, in_corpus, root, run};
use std::process::Command;

fn model(name: &str) -> String {
    std::fs::read_to_string(root().join("models/automata").join(name)).unwrap()
}

fn check(text: &str, flags: &[&str]) -> Run {
    Scratch::with("model.txt", text).run([flags, &["--timeout", "120", "model.txt"]].concat())
}

/// A model, the memory model under which it breaks, and the edits that break it.
type Breakage = (&'static str, &'static str, &'static [(&'static str, &'static str)]);

const NOT_ATOMIC: &[(&str, &str)] = &[(" lock\n", " noop\n"), (" unlock\n", " noop\n")];
const NO_FENCE: &[(&str, &str)] = &[(" mfence\n", " noop\n")];

const BREAKAGES: [Breakage; 17] = [
    ("appendix-a.txt", "sc", &[("write - 1", "write + 1")]),
    ("clh.txt", "sc", NOT_ATOMIC),
    ("clh.txt", "sc", &[("write 1 mine", "noop")]),
    ("dekker-fenced.txt", "tso", NO_FENCE),
    ("dekker-fenced.txt", "sc", &[("polled    idle ", "polled    test ")]),
    ("lamport-fenced.txt", "tso", &[("door     mfence", "door     noop")]),
    ("lamport-fenced.txt", "tso", &[("verify   mfence", "verify   noop")]),
    ("lamport4-fenced.txt", "tso", NO_FENCE),
    ("lamport4-fenced.txt", "sc", &[("read ry y", "local ry 0")]),
    ("mcs.txt", "sc", NOT_ATOMIC),
    ("mcs.txt", "sc", &[("write 1 node", "write 0 node")]),
    ("parker-fenced.txt", "tso", &[("loop    mfence", "loop    noop")]),
    ("parker-fenced.txt", "sc", &[("write 1 ready", "noop")]),
    ("peterson-fenced.txt", "tso", NO_FENCE),
    ("peterson-fenced.txt", "sc", &[("write 0 turn", "noop")]),
    ("stack.txt", "sc", NOT_ATOMIC),
    ("stack.txt", "sc", &[("read now top", "local now old")]),
];

#[test]
fn the_goal_of_each_safe_model_is_reached_once_the_algorithm_is_broken() {
    for (name, memory_model, edits) in BREAKAGES {
        let broken = edits.iter().fold(model(name), |text, (old, new)| {
            assert!(text.contains(old), "{name} has no {old:?}");
            text.replace(old, new)
        });
        let run = check(&broken, &["--unroll", "4", "--mm", memory_model]);
        assert_eq!(run.code, 10, "{name} with {edits:?}: {run:?}");
    }
}

#[test]
fn no_safe_model_goes_unbroken() {
    for entry in root().join("models/automata").read_dir().unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let is_broken = BREAKAGES.iter().any(|breakage| breakage.0 == name);
        assert_ne!(model(&name).contains("=> reachable"), is_broken, "{name}");
    }
}

#[test]
fn a_syntax_error_shows_file_line_column_and_text() {
    for (line, column, message) in [
        ("transition a b wirte 1 0", 16, "did you mean `write`?"),
        ("transition a b write 99999999999 0", 22, "does not fit in an int"),
        ("transition a b write 0x10 0", 22, "neither a decimal number nor a register"),
        ("  transtion a b noop", 3, "did you mean `transition`?"),
    ] {
        let run = check(&format!("thread t\ninitial a\nfinal b\n{line}\nend\n"), &[]);
        let shown: Vec<_> = run.stderr.lines().collect();
        assert_eq!((run.code, run.stdout.as_str()), (2, ""), "{run:?}");
        assert!(shown[0].starts_with(&format!("error: model.txt:4:{column}: ")), "{run:?}");
        assert!(shown[0].contains(message), "{run:?}");
        assert_eq!(shown[1..], [format!("    {line}"), format!("    {:>column$}", "^")]);
    }
}

#[test]
fn a_file_with_no_goal_is_told_so_and_can_still_be_asked_for_robustness() {
    let text = "thread t\ninitial a\ntransition a b write 1 0\nend\n";
    let run = check(text, &[]);
    assert!(run.code == 2 && run.stdout.is_empty() && run.stderr.contains("no goal"), "{run:?}");
    assert_eq!(check(text, &["robust"]).code, 0);
}

#[test]
fn an_error_goal_with_no_error_state_draws_a_warning() {
    let text = "goal error thread t initial a transition a b noop end";
    assert!(check(text, &[]).stderr.contains("no state is marked with `error`"));
    assert_eq!(check(&text.replace("end", "error b \"failed\" end"), &[]).stderr, "");
}

#[test]
fn a_misspelt_initial_state_draws_a_warning_beside_the_verdict() {
    let slipped = model("peterson.txt").replacen("initial idle", "initial idel", 1);
    let run = check(&slipped, &[]);
    assert_eq!(run.code, 0, "{run:?}");
    assert!(run.stderr.starts_with("warning: model.txt:12:9: no transition leaves `idel`"), "{run:?}");
    assert!(run.stderr.contains("did you mean `idle`?"), "{run:?}");
    assert!(check(&slipped, &["--json"]).json()["warnings"][0].as_str().unwrap().contains("`idel`"));
}

#[test]
fn the_papers_clh_model_draws_a_warning_at_q0i() {
    let Some(path) = in_corpus("automata/reach/clh-lock.txt") else { return };
    let run = run([path]);
    assert!(run.stderr.contains("no transition leaves `q0i`"), "{run:?}");
}

#[test]
fn the_manuals_example_is_reachable_only_under_tso() {
    let manual = include_str!("../docs/automata.md");
    let example = manual.split("```").nth(1).unwrap().strip_prefix("text").unwrap();
    assert_eq!((check(example, &[]).code, check(example, &["--mm", "sc"]).code), (10, 0));
}

/// Each family at two sizes, with and without fences: the program, and whether TSO reaches its goal.
fn generated() -> Vec<(String, bool)> {
    let mut programs = Vec::new();
    for family in ["lamport", "diamond", "countdown"] {
        for (size, fences) in [("2", None), ("3", None), ("2", Some("--fenced")), ("3", Some("--fenced"))] {
            let mut generate = Command::new(root().join("scripts/generate"));
            let run = Run::from(generate.args([family, size]).args(fences).output().unwrap());
            assert_eq!(run.code, 0, "{run:?}");
            programs.push((run.stdout, fences.is_none()));
        }
    }
    programs
}

#[test]
fn the_generated_families_are_reachable_only_under_tso_and_without_fences() {
    if !has_tool("python3") {
        return;
    }
    for (text, is_reachable) in generated() {
        let (sc, tso) = (check(&text, &["--unroll", "20", "--mm", "sc"]), check(&text, &["--unroll", "20"]));
        assert_eq!((sc.code, tso.code), (0, if is_reachable { 10 } else { 0 }), "{text}");
        assert_eq!(tso.stderr, "", "{text}");
    }
}

#[test]
fn trencher_reads_the_generated_families_and_agrees() {
    if !has_tool("python3") || !has_tool("trencher") {
        return;
    }
    for (text, is_reachable) in generated() {
        let scratch = Scratch::with("model.txt", &text);
        let run = Run::from(Command::new("trencher").arg("-rtso").arg(scratch.path("model.txt")).output().unwrap());
        assert!(run.stdout.contains(if is_reachable { "IS reachable" } else { "IS NOT reachable" }), "{run:?}\n{text}");
    }
}
