//! The top-level modules depend one way, as `docs/architecture.md` draws them.

use crate::common::root;
use std::path::Path;

/// Each may use only those after it.
const LAYERS: [&str; 7] = ["ask", "show", "read", "smt", "explicit", "result", "request"];

/// The code of a module, without its comments and tests.
fn code(path: &Path) -> String {
    if path.file_stem().unwrap().to_str().unwrap().ends_with("tests") {
        return String::new();
    }
    if path.is_dir() {
        return std::fs::read_dir(path).unwrap().map(|entry| code(&entry.unwrap().path())).collect();
    }
    let text = std::fs::read_to_string(path).unwrap_or_default();
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).collect()
}

#[test]
fn no_module_uses_one_above_it_or_beside_it() {
    let uses =
        |module: &str, other: &str| code(&root().join("src").join(module)).contains(&format!("crate::{other}::"));
    let stages = &LAYERS[1..5];
    for (index, module) in LAYERS.into_iter().chain(["program"]).enumerate() {
        let beside = stages.iter().filter(|&other| stages.contains(&module) && *other != module);
        for other in LAYERS[..index].iter().chain(beside) {
            assert!(!uses(module, other), "{module} uses {other}");
        }
    }
    assert!(LAYERS.iter().all(|module| uses(module, "program")), "the search for imports finds none");
}
