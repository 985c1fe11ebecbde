//! Small C programs with the verdict that each must get from every engine.

use super::Scratch;

const HEADERS: &str =
    "#include <assert.h>\n#include <pthread.h>\n#include <stdint.h>\n#include <stdlib.h>\n#include <string.h>\n";

/// `proved`, `bounded`, or the failure as `use-after-free: use after free of malloc@7`.
pub fn verdict(text: &str, flags: &[&str]) -> String {
    let run = scratch(text).run([&["--json", "--timeout", "60", "test.c"], flags].concat());
    let result = run.json();
    match (result["verdict"].as_str(), &result["failure"]) {
        (Some("unreachable"), _) => "proved".into(),
        (Some("bounded"), _) => "bounded".into(),
        (Some("reachable"), failure) => format!("{}: {}", failure["kind"], failure["what"]).replace('"', ""),
        _ => run.stdout,
    }
}

/// With the text as `test.c`, after some standard headers. Its first line is line 1.
pub fn scratch(text: &str) -> Scratch {
    Scratch::with("test.c", format!("{HEADERS}#line 1\n{text}\n"))
}

/// The program has a proof, and with `-DBROKEN` each engine finds a failure that starts so.
#[track_caller]
pub fn holds_unless_broken(text: &str, failure: &str) {
    assert_eq!(verdict(text, &[]), "proved");
    for engine in [&[][..], &["--engine", "lazy", "--no-prove"], &["--engine", "eager"]] {
        let found = verdict(text, &[&["-DBROKEN"], engine].concat());
        assert!(found.starts_with(failure), "{engine:?}: {found}");
    }
}

/// The loads and stores that the engines are given.
pub fn accesses(text: &str) -> Vec<String> {
    let run = scratch(text).run(["export", "--to", "dot", "test.c"]);
    assert_eq!(run.code, 0, "{run:?}");
    let labels = run.stdout.lines().filter(|line| line.contains(" -> ")).filter_map(|line| line.split('"').nth(1));
    labels.filter(|label| label.contains("load ") || label.contains("store ")).map(str::to_owned).collect()
}
