//! The README's commands, and the links between the pages.

use crate::common::{BINARY, Run, Scratch, has_header, has_tool, root};
use std::fs;
use std::path::Path;
use std::process::Command;

#[test]
fn the_readmes_three_commands_find_the_bug_the_fence_and_the_proof() {
    if !has_tool("patch") || !has_header("ck_ring.h", "libck-dev") {
        return;
    }
    let scratch = Scratch::new();
    fs::create_dir_all(scratch.path("models/c")).unwrap();
    scratch.write("models/c/ck_ring.c", fs::read(root().join("models/c/ck_ring.c")).unwrap());
    let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let readme = fs::read_to_string(root().join("README.md")).unwrap();
    let session = readme.split("```console").nth(1).unwrap().split("```").next().unwrap();
    let codes = session.split("\n$ ").skip(1).map(|exchange| {
        let (command, shown) = exchange.split_once('\n').unwrap();
        let mut shell = Command::new("bash");
        shell.args(["-o", "pipefail", "-c", command]).env("PATH", &path).current_dir(scratch.path("."));
        let run = Run::from(shell.output().unwrap());
        // Which of several traces is found depends on the version of Z3.
        let is_fixed = |line: &&str| run.code != 10 || line.contains(": reachable");
        for line in shown.lines().filter(|&line| line != "...").filter(is_fixed) {
            assert!(run.stdout.contains(line) || run.stderr.contains(line), "no `{line}` in {run:?}");
        }
        run.code
    });
    assert_eq!(codes.collect::<Vec<_>>(), [10, 0, 0]);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let folders = [".", "docs", "encodings"].map(|folder| fs::read_dir(root().join(folder)).unwrap());
    let files = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut links = 0;
    for page in files.filter(|file| file.extension() == Some("md".as_ref())) {
        let text = fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in targets.filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let content = fs::read_to_string(target).unwrap_or_else(|cause| panic!("{page:?}: {link}: {cause}"));
            let is_heading = |line: &str| {
                line.to_lowercase().replace(['`', '\''], "").replace(' ', "-").ends_with(&format!("#-{anchor}"))
            };
            assert!(anchor.is_empty() || content.lines().any(is_heading), "{page:?}: {link}");
            links += 1;
        }
    }
    assert!(links > 0);
}
