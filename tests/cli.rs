//! The main command: verdicts, bounds, exit codes, logs and dumps.

use crate::common::{BINARY, Run, Scratch, has_tool, root, run};
use serde_json::json;
use std::process::{Command, Stdio};

const BUG: &str = "models/automata/peterson.txt";
const SAFE: &str = "models/automata/peterson-fenced.txt";

/// Its loop must go round five times, in 17 instructions in all.
const COUNT_TO_FIVE: &str = "thread t initial head final done
    transition head body check < i 5
    transition body next write i 0
    transition next head local i + i 1
    transition head last check == i 5
    transition last done read r 0
    end";

#[test]
fn each_verdict_has_its_exit_code() {
    for (arguments, verdict, code) in [
        (vec![BUG], "reachable", 10),
        (vec!["--mm", "sc", BUG], "unreachable", 0),
        (vec!["--unroll", "20", SAFE], "unreachable", 0),
        (vec!["--unroll", "1", "--no-prove", SAFE], "bounded", 5),
        (vec!["--unroll", "1", "--proof-budget", "3", SAFE], "bounded", 5),
    ] {
        let text = run(&arguments);
        assert!(text.code == code && text.stdout.contains(&format!(".txt: {verdict}")), "{text:?}");
        let result = run([&["--json"], &arguments[..]].concat()).json();
        assert_eq!(result["verdict"], verdict);
        for field in ["version", "file", "bound", "engine", "rounds", "trace", "warnings", "stats"] {
            assert!(result.get(field).is_some(), "no {field} in {result}");
        }
    }
}

#[test]
fn a_bound_does_not_read_like_a_proof() {
    let report = run(["--unroll", "1", "--no-prove", SAFE]).stdout;
    assert!(report.contains("This is no proof") && report.contains("peterson-fenced.txt:"), "{report}");
    assert!(!report.contains("unreachable") && !report.contains("proved"), "{report}");
}

#[test]
fn several_files_each_get_their_result_and_the_gravest_code_is_the_runs() {
    let bounded = ["--json", "--unroll", "0", "--no-prove", "models/litmus/sb-fenced.litmus", SAFE];
    assert_eq!(run(bounded).code, 5);
    assert_eq!(run([&bounded[..], &[BUG]].concat()).code, 10);
    let all = run([&bounded[..], &["absent.txt", BUG]].concat());
    let results = all.results();
    let verdicts: Vec<_> = results.iter().map(|result| result["verdict"].as_str()).collect();
    assert_eq!(verdicts, [Some("unreachable"), Some("bounded"), None, Some("reachable")]);
    assert!(all.code == 2 && results[2]["file"] == "absent.txt" && results[2]["error"].is_string(), "{all:?}");
}

#[test]
fn bad_usage_exits_with_2() {
    for flags in [
        ["-v", "fences"],
        ["--unroll", "-1"],
        ["--unwind", "0"],
        ["--mm", "pso"],
        ["--timeout", "0"],
        ["--engine", "fast"],
    ] {
        let refusal = run([flags[0], flags[1], BUG]);
        assert!(refusal.code == 2 && refusal.stdout.is_empty() && refusal.stderr.contains("error"), "{refusal:?}");
    }
}

#[test]
fn unroll_unwind_and_depth_count_as_the_manual_says() {
    let scratch = Scratch::with("count.txt", COUNT_TO_FIVE);
    for (flag, enough) in [("--unroll", 5), ("--unwind", 6), ("--depth", 17)] {
        let code = |limit: u32| scratch.run([flag, &limit.to_string(), "count.txt"]).code;
        assert_eq!((code(enough - 1), code(enough)), (5, 10), "{flag}");
    }
    assert_eq!(scratch.run(["count.txt"]).code, 10);
}

#[test]
fn a_goal_beyond_the_bound_comes_with_the_bound_to_try() {
    let scratch = Scratch::with("count.txt", COUNT_TO_FIVE);
    let result = scratch.run(["--json", "--unroll", "2", "count.txt"]).json();
    assert_eq!((&result["verdict"], &result["try_bound"]), (&json!("bounded"), &json!(5)));
    assert!(scratch.run(["--unroll", "2", "count.txt"]).stdout.contains("try --unroll 5"));
}

#[test]
fn an_endless_local_loop_stays_within_the_proof_budget() {
    let text =
        "thread t initial a final z  transition a a local i + i 1  transition a z write i 1  end  goal == mem 1 3";
    assert_eq!(Scratch::with("t.txt", text).run(["--memory-limit", "500", "t.txt"]).code, 10);
}

#[test]
fn a_bug_too_deep_for_z3_is_reported_from_the_proof_search() {
    let thread = |name| {
        format!("thread {name} initial a anywhere  transition a b read r 0  transition b a write & + r 1 255 0  end ")
    };
    let scratch = Scratch::with("t.txt", thread("s") + &thread("t") + "goal == mem 0 250");
    let result = scratch.run(["--json", "t.txt"]).json();
    assert!(result["verdict"] == "reachable" && result["bound"].as_u64() > Some(100), "{}", result["verdict"]);
}

#[test]
fn a_loop_that_cannot_pass_the_bound_needs_no_proof_search() {
    let scratch = Scratch::with("count.txt", format!("{COUNT_TO_FIVE} goal == reg t r 3"));
    let result = scratch.run(["--json", "--no-prove", "--unroll", "20", "count.txt"]).json();
    assert_eq!((&result["verdict"], &result["proof"]), (&json!("unreachable"), &json!("exhausted")));
}

#[test]
fn the_trace_shows_the_waiting_store_the_load_that_overtakes_it_and_the_flush() {
    for engine in ["lazy", "eager", "auto"] {
        let report = run(["--engine", engine, "models/automata/store-buffering.txt"]).stdout;
        for word in ["left", "right", "stored", "buffer", "overtakes", "flush", "Goal reached"] {
            assert!(report.contains(word), "no `{word}` in:\n{report}");
        }
    }
}

#[test]
fn the_report_tells_a_bug_of_tso_from_one_that_sc_has_too() {
    let of_tso = run([BUG]).stdout;
    assert!(of_tso.contains("No SC computation has this cycle") && !of_tso.contains("SC allows"), "{of_tso}");
    let of_sc = run(["-DBROKEN", "models/c/mcs_lock.c"]).stdout;
    assert!(of_sc.contains("SC allows this too") && of_sc.contains("the_lock.tail = 0 -> &nodes[0]\n"), "{of_sc}");
}

#[test]
fn a_file_gets_the_same_trace_on_every_run_and_in_any_company() {
    let files = ["models/automata/lamport.txt", "models/litmus/sb.litmus", "models/automata/dekker.txt", BUG];
    for engine in ["lazy", "eager", "auto"] {
        let traces = |files: &[&str]| -> Vec<_> {
            let results = run([&["--json", "--engine", engine], files].concat()).results();
            results.iter().map(|result| result["trace"].as_array().unwrap().clone()).collect()
        };
        let alone: Vec<_> = files.iter().flat_map(|file| traces(&[file])).collect();
        assert_eq!(traces(&[files, files].concat()), [&alone[..], &alone[..]].concat(), "{engine}");
    }
}

#[test]
fn a_trace_opens_with_its_diagnosis_and_shows_only_shared_steps() {
    let flags = ["-DBROKEN", "models/c/chase_lev.c"];
    let (short, full) = (run(flags).stdout, run([&["--full-trace"], &flags[..]].concat()).stdout);
    let opening: Vec<&str> = short.lines().take_while(|line| !line.is_empty()).collect();
    for words in [
        "failed in thread",
        "Waits in the buffer of main: store deque.bottom",
        "overtakes it: load deque.top",
        "in take, from main",
    ] {
        assert!(opening.iter().any(|line| line.contains(words)), "no `{words}` in:\n{short}");
    }
    assert!(
        short.lines().count() <= 35 && short.contains("locked deque.top = 0 -> 1") && !short.contains('\x1b'),
        "{short}"
    );
    assert!(full.lines().count() > 50 && full.contains("task = 0") && !short.contains("task = 0"), "{full}");
}

#[test]
fn a_terminal_gets_colour_unless_told_not_to() {
    if !has_tool("script") {
        return;
    }
    let on_terminal = |no_colour: &str| {
        let mut script = Command::new("script");
        script
            .current_dir(crate::common::root())
            .env("NO_COLOR", no_colour)
            .env("TERM", "xterm")
            .env("BINARY", crate::common::BINARY);
        Run::from(script.args(["-qec", &format!("\"$BINARY\" {BUG}"), "/dev/null"]).output().unwrap()).stdout
    };
    assert!(on_terminal("").contains("\x1b[1;31mGoal reached") && !on_terminal("1").contains("\x1b[1;31m"));
}

#[test]
fn a_proof_says_what_it_has_not_looked_at() {
    let code = "#include <assert.h>\nvolatile int go;\nint main(void) {\n  assert(!go);\n  while (!go) {}\n  assert(go == 2);\n}\n";
    let scratch = Scratch::with("t.c", code);
    let proof = scratch.run(["t.c"]);
    assert!(proof.code == 0 && proof.stdout.contains("Hangs were not checked"), "{proof:?}");
    assert!(
        proof.stdout.contains("t.c:6: no computation reaches this assertion") && !proof.stdout.contains("t.c:4"),
        "{proof:?}"
    );
    let hang = scratch.run(["--hangs", "--json", "t.c"]).json();
    assert_eq!((&hang["failure"]["kind"], &hang["failure"]["line"]), (&json!("hang"), &json!(5)));
    let aimless = Scratch::with("t.c", "volatile int go; int main(void) { while (!go) {} }").run(["t.c"]);
    assert!(aimless.code == 2 && aimless.stderr.contains("--hangs"), "{aimless:?}");
}

#[test]
fn every_refusal_that_a_run_meets_is_listed() {
    let code = "#include <assert.h>\n#include <pthread.h>\nint first(void), second(void), unused(void), never;\n\
        void *other(void *p) { second(); return p; }\n\
        int main(void) { pthread_t t; pthread_create(&t, 0, other, 0); if (never) unused(); assert(first()); }\n";
    let refused = Scratch::with("t.c", code).run(["t.c"]);
    assert!(
        refused.code == 2 && refused.stderr.contains("`first`") && refused.stderr.contains("`second`"),
        "{refused:?}"
    );
    assert!(!refused.stderr.contains("`unused`"), "{refused:?}");
}

#[test]
fn the_log_tells_of_each_round() {
    let verbose = run(["-v", "--json", "--engine", "lazy", BUG]);
    for words in ["bound 0", "events", "sc query 1: unsat", "witness query 2: sat", "round 1: witness in t"] {
        assert!(verbose.stderr.contains(words), "no `{words}` in {verbose:?}");
    }
    assert!(verbose.json()["rounds"].as_u64() > Some(0));
    assert_eq!(run(["--engine", "lazy", BUG]).stderr, "");
}

#[test]
fn the_z3_program_answers_each_dumped_query_as_we_did() {
    if !has_tool("z3") {
        return;
    }
    let scratch = Scratch::new();
    let folder = scratch.path("queries");
    let mut queries = 0;
    // The same files twice, so that names clash.
    for flags in [&["--engine", "lazy"][..], &["--engine", "eager"], &["--engine", "eager"], &["--mm", "sc"]] {
        let fixed = ["--json", "--unroll", "1", "--dump-smt", folder.to_str().unwrap()];
        let results = run([&fixed, flags, &[BUG, SAFE, "models/c/peterson.c"]].concat()).results();
        queries += results.iter().map(|result| result["stats"]["queries"].as_u64().unwrap()).sum::<u64>();
    }
    let answers = std::fs::read_dir(&folder).unwrap().map(|entry| {
        let path = entry.unwrap().path();
        let answer = Run::from(Command::new("z3").arg(&path).output().unwrap()).stdout;
        assert!(
            std::fs::read_to_string(&path).unwrap().ends_with(&format!("; answer: {answer}")),
            "{path:?}: {answer}"
        );
        answer
    });
    let answers: Vec<String> = answers.collect();
    assert_eq!(answers.len() as u64, queries);
    assert!(answers.contains(&"sat\n".into()) && answers.contains(&"unsat\n".into()));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = Command::new(BINARY);
    command.current_dir(root()).arg("models/litmus").stdout(writer).stderr(Stdio::piped());
    let closed = Run::from(command.output().unwrap());
    assert_eq!((closed.code, closed.stderr.as_str()), (141, ""));
}

#[test]
fn no_output_overwrites_the_input() {
    let text = std::fs::read_to_string(root().join(BUG)).unwrap();
    let scratch = Scratch::with("model.txt", &text);
    std::os::unix::fs::symlink("model.txt", scratch.path("link")).unwrap();
    for command in [&["--graph"][..], &["--html"], &["fences", "-o"], &["export", "--to", "c", "-o"]] {
        for output in ["model.txt", "./model.txt", "link"] {
            assert_eq!(scratch.run([command, &[output, "model.txt"]].concat()).code, 2, "{command:?} {output}");
        }
    }
    let mut redirected = Command::new(BINARY);
    redirected.args(["fences", "-", "-o"]).arg(scratch.path("model.txt"));
    redirected.stdin(std::fs::File::open(scratch.path("model.txt")).unwrap());
    assert_eq!(Run::from(redirected.output().unwrap()).code, 2);
    assert_eq!(scratch.read("model.txt"), text);
}

#[test]
fn no_output_overwrites_an_included_header() {
    let scratch =
        Scratch::with("t.c", "#include <assert.h>\n#include \"own.h\"\nint main(void) { assert(LIMIT < 2); }");
    scratch.write("own.h", "#define LIMIT 3\n");
    for command in [&["--graph"][..], &["export", "--to", "dot", "-o"]] {
        assert_eq!(scratch.run([command, &["own.h", "t.c"]].concat()).code, 2, "{command:?}");
    }
    assert_eq!(scratch.read("own.h"), "#define LIMIT 3\n");
}
