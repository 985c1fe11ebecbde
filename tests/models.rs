//! Every model says what it expects, in comment lines of the form `expect: FLAGS => VERDICT`.

use crate::common::{files_in, has_header, run};
use std::path::PathBuf;

fn models(folder: &str) -> Vec<PathBuf> {
    let mut files = files_in(format!("models/{folder}"));
    files.retain(|file| file.extension().is_some_and(|extension| extension != "h"));
    files.retain(|file| !file.ends_with("ck_ring.c") || has_header("ck_ring.h", "libck-dev"));
    assert!(!files.is_empty());
    files
}

fn assert_expectations(folder: &str, engines: &[&str]) {
    for file in models(folder) {
        let text = std::fs::read_to_string(&file).unwrap();
        let expectations: Vec<_> =
            text.lines().filter_map(|line| line.split_once("expect:")?.1.split_once("=>")).collect();
        assert!(!expectations.is_empty(), "{} expects nothing", file.display());
        for (flags, verdict) in expectations {
            for engine in engines {
                let fixed = ["--json", "--engine", engine, file.to_str().unwrap()];
                let result = run(fixed.into_iter().chain(flags.split_whitespace())).json();
                match verdict.split_whitespace().next().unwrap() {
                    "safe" => assert!(result["verdict"] == "unreachable" || result["verdict"] == "bounded", "{result}"),
                    verdict => assert_eq!(result["verdict"], verdict, "{flags}: {result}"),
                }
                assert_eq!(result["warnings"], serde_json::json!([]), "{result}");
            }
        }
    }
}

#[test]
fn automata_get_their_verdicts_and_no_warning() {
    assert_expectations("automata", &["auto", "lazy", "eager"]);
}

#[test]
fn litmus_tests_get_their_verdicts_and_no_warning() {
    assert_expectations("litmus", &["auto", "lazy", "eager"]);
}

#[test]
fn c_programs_get_their_verdicts_and_no_warning() {
    assert_expectations("c", &["auto"]);
}

#[test]
fn safe_models_are_proved_with_no_bound_and_the_argument_is_named() {
    for (name, proof) in [
        ("appendix-a", "summarised-buffers"),
        ("peterson-fenced", "robustness"),
        ("dekker-fenced", "robustness"),
        ("lamport4-fenced", "robustness"),
        ("mcs", "summarised-buffers"),
        ("clh", "robustness"),
        ("stack", "robustness"),
    ] {
        let result = run(["--json", &format!("models/automata/{name}.txt")]).json();
        assert_eq!(
            (result["verdict"].as_str(), result["proof"].as_str()),
            (Some("unreachable"), Some(proof)),
            "{name}"
        );
    }
}
