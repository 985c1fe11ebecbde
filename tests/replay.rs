//! `replay` accepts what `--json` saved, in this release or an earlier one, and nothing else.

use crate::common::{Run, Scratch, root, run, run_in};
use serde_json::{Value, json};

const MODEL: &str = "models/automata/store-buffering.txt";

fn replay(result: &Value, program: &str) -> Run {
    let scratch = Scratch::with("result.json", result.to_string());
    run(["replay", scratch.path("result.json").to_str().unwrap(), program])
}

fn assert_rejected(result: &Value, program: &str, why: &str) {
    let rejection = replay(result, program);
    assert!(rejection.code == 2 && rejection.stderr.contains("result.json:1"), "{why}: {rejection:?}");
}

fn steps(result: &mut Value) -> &mut Vec<Value> {
    result["trace"].as_array_mut().unwrap()
}

#[test]
fn traces_and_witnesses_of_every_format_replay() {
    for program in [MODEL, "models/litmus/sb.litmus", "models/c/peterson.c"] {
        for question in [&["--engine", "lazy"][..], &["--engine", "eager"], &["robust"], &["robust", "--no-prove"]] {
            let accepted = replay(&run([question, &["--json", program]].concat()).json(), program);
            assert!(accepted.code == 0 && accepted.stdout.contains("replays"), "{question:?}: {accepted:?}");
        }
    }
}

#[test]
fn a_witness_replays_whose_loops_go_further_than_its_recursion() {
    let scratch = Scratch::with(
        "t.c",
        "#include <pthread.h>
        int x, y, a, b, n;
        void walk(void) { if (n == 7) { n = 0; walk(); n = 1; } }
        void *t(void *p) { y = 1; b = x; return 0; }
        int main(void) {
          pthread_t h; pthread_create(&h, 0, t, 0);
          walk();
          for (int i = 0; i < 3; i++) n = i;
          x = 1; a = y;
        }",
    );
    scratch.write("result.json", scratch.run(["robust", "--json", "t.c"]).stdout);
    assert_eq!(scratch.run(["replay", "result.json"]).code, 0);
}

#[test]
fn a_long_run_of_one_thread_lists_only_its_end() {
    let program = "#include <assert.h>\nint table[8];\nint main(void) {\n\
        for (int i = 0; i < ROUNDS; i++) table[i & 7] += 1;\nassert(table[3] < LIMIT);\n}\n";
    let (scratch, flags) = (Scratch::with("t.c", program), ["-DROUNDS=80000", "-DLIMIT=10000", "t.c"]);
    let mut result = scratch.run([&["--json"], &flags[..]].concat()).json();
    assert!(result["lead_in"].as_u64().unwrap() > 100_000 && steps(&mut result).len() <= 200_000);
    assert_eq!((&result["bound"], &result["failure"]["line"]), (&json!(80_000), &json!(5)));
    assert!(scratch.run(flags).stdout.contains("replayed but not listed"));
    let replays = |result: &Value| {
        scratch.write("result.json", result.to_string());
        scratch.run(["replay", "result.json"]).code
    };
    assert_eq!(replays(&result), 0);
    // Another lowering numbers and counts the instructions differently.
    steps(&mut result).truncate(10);
    assert_eq!(replays(&result), 0);
    scratch.write("t.c", program.replace("< LIMIT", "<= LIMIT"));
    assert_eq!(replays(&result), 2);
}

#[test]
fn a_trace_with_any_step_missing_doubled_or_altered_is_rejected() {
    let mut saved = run(["--json", MODEL]).json();
    for index in 0..steps(&mut saved).len() {
        let corrupt = |why: &str, change: &dyn Fn(&mut Vec<Value>)| {
            let mut result = saved.clone();
            change(steps(&mut result));
            assert_rejected(&result, MODEL, &format!("step {index} {why}"));
        };
        corrupt("missing", &|steps| _ = steps.remove(index));
        corrupt("doubled", &|steps| steps.insert(index, steps[index].clone()));
        corrupt("in no thread", &|steps| steps[index]["thread"] = json!("nobody"));
        corrupt("with another value", &|steps| steps[index]["value"] = json!(7));
        corrupt("at another address", &|steps| steps[index]["address"] = json!(7));
        corrupt("of no transition", &|steps| steps[index]["transition"] = json!(4_000_000_000u32));
        corrupt("of the wrong type", &|steps| steps[index] = json!("step"));
    }
}

#[test]
fn a_trace_does_not_bear_out_another_claim() {
    let saved = run(["--json", MODEL]).json();
    for (field, value) in [
        ("mm", json!("sc")),
        ("verdict", json!("unreachable")),
        ("trace", json!([])),
        ("trace", json!(null)),
        ("version", json!(2)),
    ] {
        let mut result = saved.clone();
        result[field] = value;
        assert_rejected(&result, MODEL, field);
    }
    assert_rejected(&saved, "models/automata/peterson.txt", "another program");
    let fenced = Scratch::new();
    let path = fenced.path("fenced.txt");
    assert_eq!(run(["fences", MODEL, "-o", path.to_str().unwrap()]).code, 0);
    assert_rejected(&saved, path.to_str().unwrap(), "the fenced program");
}

#[test]
fn a_result_without_a_trace_is_not_said_to_replay() {
    let refusal = replay(&run(["--json", "--mm", "sc", MODEL]).json(), MODEL);
    assert!(refusal.code == 2 && refusal.stderr.contains("no trace"), "{refusal:?}");
}

/// These files stand for what users have stored. Never write them again: add a folder for a new version.
#[test]
fn results_saved_in_format_version_1_replay() {
    let replayed = run_in(&root().join("tests/saved/1"), ["replay", "results.jsonl"]);
    assert_eq!((replayed.code, replayed.stdout.lines().count()), (0, 6), "{replayed:?}");
}

/// The first release lowered C itself, so none of these numbers its transitions or addresses as now.
#[test]
fn the_first_releases_traces_of_every_model_and_failing_test_replay() {
    let replayed = run_in(&root().join("tests/saved/1/release"), ["replay", "results.jsonl"]);
    assert_eq!((replayed.code, replayed.stdout.lines().count()), (0, 52), "{}", replayed.stderr);
}

#[test]
fn an_old_trace_with_a_changed_value_or_a_missing_flush_is_rejected() {
    let saved = std::fs::read_to_string(root().join("tests/saved/1/release/results.jsonl")).unwrap();
    let mut results = saved.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let mut saved =
        results.find(|result| result["file"] == "models/c/peterson.c" && result["command"] == "check").unwrap();
    let program = "tests/saved/1/release/models/c/peterson.c";
    for index in 0..steps(&mut saved).len() {
        let step = steps(&mut saved)[index].clone();
        let mut result = saved.clone();
        match step["kind"].as_str().unwrap() {
            _ if step["hidden"] == true => continue,
            "flush" => drop(steps(&mut result).remove(index)),
            "load" => steps(&mut result)[index]["value"] = json!(7),
            // So that the trace agrees with itself, and only the program can tell.
            "store" => {
                let is_same =
                    |other: &&mut Value| (&other["address"], &other["value"]) == (&step["address"], &step["value"]);
                steps(&mut result).iter_mut().filter(is_same).for_each(|other| other["value"] = json!(7));
            }
            _ => continue,
        }
        assert_rejected(&result, program, &format!("step {index}"));
    }
}

#[test]
fn a_trace_replays_against_a_program_that_is_lowered_differently() {
    let source = std::fs::read_to_string(root().join("models/c/peterson.c")).unwrap();
    let scratch = Scratch::with("t.c", &source);
    scratch.write("result.json", scratch.run(["--json", "t.c"]).stdout);
    // More objects before the shared ones, and more private steps between the shared ones.
    let helper =
        "static volatile long spare[3];\nstatic int same(int n) { int sum = 0; while (n--) sum++; return sum; }\n";
    let other = format!(
        "{helper}{}",
        source
            .replace("want[me] = 1;", "want[same(me)] = same(1);")
            .replace("int main(void) {", "int main(void) { spare[2] = 1;")
    );
    assert!(other.contains("same(me)") && other.contains("spare[2]"));
    scratch.write("other.c", &other);
    assert_eq!(scratch.run(["replay", "result.json", "other.c"]).code, 0);
    scratch.write(
        "fenced.c",
        other
            .replace("same(1);", "same(1); __sync_synchronize();")
            .replace("turn = other;", "turn = other; __sync_synchronize();"),
    );
    assert_eq!(scratch.run(["replay", "result.json", "fenced.c"]).code, 2);
}

#[test]
fn a_result_records_how_its_input_was_read() {
    let scratch = Scratch::with("t.c", "extern volatile int go;\nint main(void) { while (go != WANTED) {} }\n");
    scratch.write("go.c", "volatile int go = 1;\n");
    let saved = scratch.run(["--json", "--hangs", "-O1", "--link", "go.c", "--cflag=-DWANTED=2", "t.c"]);
    scratch.write("result.json", &saved.stdout);
    assert_eq!(scratch.run(["replay", "result.json"]).code, 0, "{saved:?}");
    scratch.write("result.json", saved.stdout.replace("\"-DWANTED=2\"", "\"-DWANTED=2\",\"-fplugin=absent.so\""));
    let refused = scratch.run(["replay", "result.json"]);
    assert!(refused.code == 2 && refused.stderr.contains("if you trust it"), "{refused:?}");
}
