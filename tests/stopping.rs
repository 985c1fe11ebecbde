//! Runs that time, memory or Ctrl-C must end. None of these would end by itself.

use crate::common::{BINARY, Run, Scratch, root, run};
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

const ENDLESS: [&str; 2] = ["--no-prove", "models/automata/dekker-fenced.txt"];

fn assert_unknown(run: &Run, reason: &str) {
    assert!(run.code == 3 && run.stdout.contains(": unknown: ") && run.stdout.contains(reason), "{run:?}");
    assert!(!run.stdout.contains("unreachable"), "{run:?}");
}

#[test]
fn the_time_limit_ends_in_unknown() {
    assert_unknown(&run([&["--timeout", "1"], &ENDLESS[..]].concat()), "--timeout");
}

#[test]
fn a_file_that_times_out_does_not_spoil_the_next() {
    let flags = ["--json", "--jobs", "1", "--timeout", "3"];
    let results = run([&flags[..], &ENDLESS, &["models/litmus/sb.litmus"]].concat()).results();
    assert!(results[0]["verdict"] == "unknown" && results[1]["verdict"] == "reachable", "{results:?}");
}

#[test]
fn the_memory_limit_ends_in_unknown() {
    assert_unknown(&run([&["--memory-limit", "1"], &ENDLESS[..]].concat()), "--memory-limit");
}

#[test]
fn recursion_that_outgrows_a_limit_ends_in_unknown() {
    let code = "#include <assert.h>\nint x; void f(void) { x = 1; f(); } int main(void) { f(); assert(x); }";
    let stopped = Scratch::with("t.c", code).run(["--max-nesting", "60", "t.c"]);
    assert_unknown(&stopped, "--max-nesting");
    assert!(stopped.stdout.contains("Last bound completed: "), "{stopped:?}");
}

#[test]
fn ctrl_c_reports_the_last_bound_completed() {
    let mut command = Command::new(BINARY);
    command.current_dir(root()).arg("-v").args(ENDLESS).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap());
    assert!(log.by_ref().lines().any(|line| line.unwrap().starts_with("bound 4:")));
    // SAFETY: `kill` has no preconditions, and the child has not been waited for.
    assert_eq!(unsafe { libc::kill(child.id() as i32, libc::SIGINT) }, 0);
    let interrupted = Run::from(child.wait_with_output().unwrap());
    assert_unknown(&interrupted, "interrupted");
    assert!(interrupted.stdout.contains("Last bound completed: "), "{interrupted:?}");
}

#[test]
fn a_billion_rounds_of_nested_loops_end_in_a_message_under_a_memory_cap() {
    let thread = |own: u32| {
        format!(
            "thread t{own} initial outer final done
             transition outer inner write + i 1 {own}
             transition inner body  read r {}
             transition body  inner write + r i {own}
             transition body  next  local i + i 2
             transition next  outer noop
             transition next  done  check == i 1
             end ",
            1 - own
        )
    };
    let scratch = Scratch::with("nested.txt", thread(0) + &thread(1));
    let capped = scratch.run_capped(&["--unroll", "1000000000", "--timeout", "4", "nested.txt"]);
    assert_unknown(&capped, "This is no proof");
}

/// Each of `count` functions calls the next `calls` times, so inlining them all has no end in sight.
fn call_tree(count: usize, calls: usize) -> String {
    let function =
        |level: usize| format!("void f{level}(void) {{ {} }}\n", format!("f{}(); x++; ", level + 1).repeat(calls));
    let functions: String = (0..count).rev().map(function).collect();
    format!(
        "#include <assert.h>\nvolatile int x;\nvoid f{count}(void) {{ x++; }}\n{functions}int main(void) {{ f0(); assert(x); }}\n"
    )
}

const NO_SIZE_LIMIT: [&str; 2] = ["--max-size", "1000000000"];

#[test]
fn limits_reach_lowering_and_the_log_names_it() {
    let scratch = Scratch::with("t.c", call_tree(16, 4));
    for (limit, reason) in [(["--timeout", "3"], "--timeout"), (["--memory-limit", "200"], "--memory-limit")] {
        let stopped = scratch.run([&["-v", "t.c"], &limit[..], &NO_SIZE_LIMIT].concat());
        assert_unknown(&stopped, reason);
        assert!(stopped.stderr.contains("stopped while lowering"), "{stopped:?}");
    }
}

#[test]
fn sixteen_functions_that_each_call_the_next_twice_can_be_stopped() {
    assert_unknown(&Scratch::with("t.c", call_tree(16, 2)).run(["--timeout", "0.2", "t.c"]), "--timeout");
}

#[test]
fn the_time_limit_reaches_an_input_that_never_ends() {
    let mut command = Command::new(BINARY);
    let mut child =
        command.args(["--timeout", "0.2", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let _open = child.stdin.take();
    assert_unknown(&child.wait_with_output().unwrap().into(), "--timeout");
}
