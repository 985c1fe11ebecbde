//! The models of glibc and libstdc++.
//!
//! Each program in `tests/library` is built with `-DCASE=n`. Case 0 must be proved. A comment of the form
//! `// n FLAGS => OUTCOME: TEXT` gives another: `proved`, `refused`, or a kind of failure. What is proved
//! must also pass when it runs natively.

use crate::common::{Run, Scratch, files_in, has_tool, run};
use std::path::Path;
use std::process::Command;

struct Case {
    flags: Vec<String>,
    outcome: String,
    text: String,
}

impl Case {
    fn read(comment: &str) -> Option<Case> {
        let (flags, expected) = comment.split_once(" => ")?;
        let (outcome, text) = expected.split_once(": ").unwrap_or((expected, ""));
        let flags = format!("-DCASE={flags}").split(' ').map(String::from).collect();
        Some(Case { flags, outcome: outcome.into(), text: text.into() })
    }

    fn assert_checked(&self, file: &Path) {
        let standard = format!("--cflag={}", standard(file));
        let fixed = ["--json", &standard, file.to_str().unwrap()];
        let run = run(fixed.into_iter().chain(self.flags.iter().map(String::as_str)));
        let result = run.json();
        let holds = match self.outcome.as_str() {
            "proved" => result["verdict"] == "unreachable",
            "refused" => run.code == 2 && run.stdout.contains(&self.text),
            kind => result["failure"]["kind"] == kind && result["failure"]["what"].to_string().contains(&self.text),
        };
        assert!(holds, "{} {:?} should be {} {}: {run:?}", file.display(), self.flags, self.outcome, self.text);
    }

    fn assert_passes_natively(&self, file: &Path) {
        let compiler = if is_cpp(file) { "c++" } else { "cc" };
        if !has_tool(compiler) {
            return;
        }
        let scratch = Scratch::new();
        let mut build = Command::new(compiler);
        build
            .args([standard(file), "-w", "-fno-builtin", "-pthread", &self.flags[0], "-o"])
            .arg(scratch.path("native"));
        for command in [build.arg(file), &mut Command::new(scratch.path("native"))] {
            let run = Run::from(command.output().unwrap());
            assert_eq!(run.code, 0, "{} {:?}: {run:?}", file.display(), self.flags);
        }
    }
}

fn is_cpp(file: &Path) -> bool {
    file.extension().is_some_and(|extension| extension == "cpp")
}

/// The headers of C++20 are slow to compile, so only what needs them gets them.
fn standard(file: &Path) -> &'static str {
    match is_cpp(file) {
        true if file.ends_with("waiting.cpp") => "-std=c++20",
        true => "-std=c++17",
        false => "-std=gnu17",
    }
}

fn assert_cases(name: &str) {
    let file = crate::common::root().join("tests/library").join(name);
    let source = std::fs::read_to_string(&file).unwrap();
    let comments = source.lines().filter_map(|line| Some(line.rsplit_once("// ")?.1));
    let mut run_natively = Vec::new();
    for case in std::iter::once("0 => proved").chain(comments).filter_map(Case::read) {
        case.assert_checked(&file);
        if case.outcome == "proved" && !run_natively.contains(&case.flags[0]) {
            case.assert_passes_natively(&file);
            run_natively.push(case.flags[0].clone());
        }
    }
}

macro_rules! programs {
    ($($name:ident . $extension:ident),*) => {
        $(#[test]
        fn $name() {
            assert_cases(concat!(stringify!($name), ".", stringify!($extension)));
        })*

        #[test]
        fn no_program_is_left_out() {
            assert_eq!(files_in("tests/library").len(), [$(stringify!($name)),*].len());
        }
    };
}

programs! {
    barrier.c, c11.c, condition.c, exit.c, fences.c, futex.c, locks.c, memory.c, mutex.c, mutex_initialisers.c,
    output.c, semaphore.c, string.c, system.c, thread.c, containers.cpp, threads.cpp, waiting.cpp
}

#[test]
fn a_harness_for_genmc_is_checked() {
    let harness = "#include <assert.h>\n#include <genmc.h>\n#include <stdatomic.h>\natomic_int n;\n\
        void *add(void *result) { __VERIFIER_final_write(STEP); return result; }\nint main() {\n\
        __VERIFIER_thread_t a = __VERIFIER_spawn(add, &n), b = __VERIFIER_spawn_symmetric(add, 0, a);\n\
        for (__VERIFIER_loop_begin(); __VERIFIER_spin_start(), !__VERIFIER_speculative_read(atomic_load(&n));)\n\
        __VERIFIER_spin_end(0);\n\
        __VERIFIER_join_symmetric(b);\nassert(__VERIFIER_join(a) == &n && n == 2);\n}\n";
    let scratch = Scratch::with("harness.c", harness);
    assert_eq!(["-DSTEP=n++", "-DSTEP=n=n+1"].map(|step| scratch.run([step, "harness.c"]).code), [0, 10]);
}

#[test]
fn a_sleeping_thread_is_reported_with_what_sent_it_to_sleep() {
    let report = run(["--hangs", "-DCASE=4", "tests/library/futex.c"]).stdout;
    assert!(report.contains("waits for ever in futex wait") && report.contains("it last read gate = 0"), "{report}");
}
