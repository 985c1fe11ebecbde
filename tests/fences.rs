//! `robust` and `fences`, from the question to the file that they write.

mod common;

use common::{Scratch, root, run};
use serde_json::{Value, json};

fn fences(result: &Value) -> usize {
    result["fences"].as_array().unwrap().len()
}

#[test]
fn robust_has_three_answers_with_and_without_the_proof_search() {
    for (arguments, verdict, code) in [
        (&["models/automata/peterson-fenced.txt"][..], "robust", 0),
        (&["--no-prove", "models/litmus/sb-fenced.litmus"], "robust", 0),
        (&["models/automata/peterson.txt"], "not-robust", 10),
        (&["--no-prove", "models/automata/peterson.txt"], "not-robust", 10),
        (&["--no-prove", "--unroll", "1", "models/automata/peterson-fenced.txt"], "bounded", 5),
    ] {
        let answer = run([&["robust", "--json"], arguments].concat());
        assert_eq!((answer.json()["verdict"].as_str(), answer.code), (Some(verdict), code), "{arguments:?}");
    }
}

#[test]
fn the_witness_is_a_cycle_of_the_users_instructions() {
    let result = run(["robust", "--json", "models/automata/store-buffering.txt"]).json();
    let cycle = result["cycle"].as_array().unwrap();
    assert_eq!(
        cycle.iter().map(|arrow| arrow["relation"].as_str().unwrap()).collect::<Vec<_>>(),
        ["po", "fr", "po", "fr"]
    );
    assert!((0..4).all(|index| cycle[index]["to"] == cycle[(index + 1) % 4]["from"]), "{result}");
}

#[test]
fn the_written_model_is_proved_and_the_input_is_left_alone() {
    for name in ["peterson", "dekker", "parker", "lamport"] {
        let text = std::fs::read_to_string(root().join(format!("models/automata/{name}.txt"))).unwrap();
        let scratch = Scratch::with("model.txt", &text);
        for (aim, question) in [("goal", &[][..]), ("robustness", &["robust"])] {
            let result = scratch.run(["fences", "--json", "--for", aim, "model.txt", "-o", "fenced.txt"]).json();
            assert!(result["proved"] == true && result["fences"][0]["state"].is_string(), "{result}");
            let added = scratch.read("fenced.txt").matches("mfence").count() - text.matches("mfence").count();
            assert_eq!(added, fences(&result), "{name}");
            assert_eq!(scratch.run([question, &["fenced.txt"]].concat()).code, 0, "{name}, {aim}");
        }
        assert_eq!(scratch.read("model.txt"), text);
    }
}

#[test]
fn a_goal_can_need_fewer_fences_than_robustness() {
    let count = |aim| fences(&run(["fences", "--json", "--for", aim, "models/automata/appendix-a.txt"]).json());
    assert!(count("goal") == 0 && count("robustness") > 0);
}

#[test]
fn fences_that_hold_only_up_to_a_bound_say_so() {
    let arguments = ["fences", "--no-prove", "--unroll", "1", "models/automata/peterson.txt"];
    let (text, result) = (run(arguments), run([&arguments[..], &["--json"]].concat()).json());
    assert!(text.code == 5 && text.stdout.contains("This is no proof"), "{text:?}");
    assert_eq!((fences(&result), &result["proved"]), (2, &json!(false)));
}

#[test]
fn the_fences_that_are_tried_do_not_use_up_the_depth() {
    let result = run(["fences", "--json", "--no-prove", "--depth", "2", "models/automata/store-buffering.txt"]).json();
    assert_eq!(fences(&result), 2);
}

#[test]
fn a_run_that_is_stopped_lists_the_fences_so_far_and_claims_no_proof() {
    let stopped = run(["fences", "--json", "--no-prove", "--timeout", "4", "models/automata/peterson.txt"]);
    let result = stopped.json();
    assert_eq!((stopped.code, fences(&result), &result["proved"]), (3, 2, &json!(false)), "{result}");
}

const HEAD: &str = "#include <assert.h>\n#include <pthread.h>\nint x, y, a, b, log_[2];\n";

#[test]
fn robustness_that_rests_on_a_failing_thread_draws_a_warning() {
    let code = "void *t(void *p) { log_[a + 2] = 1; y = 1; b = x; return 0; }
        int main(void) { pthread_t h; pthread_create(&h, 0, t, 0); x = 1; b = y; }";
    let scratch = Scratch::with("t.c", [HEAD, code].concat());
    for command in [&["robust"][..], &["fences", "--for", "robustness"]] {
        let report = scratch.run([command, &["t.c"]].concat()).stdout;
        assert!(report.contains("warning: t.c:4: thread t can fail here"), "{report}");
    }
}

#[test]
fn no_fence_fixes_a_bug_that_exists_under_sc() {
    let scratch = Scratch::new();
    let output = scratch.path("fenced.litmus");
    let answer = run(["fences", "models/litmus/lost-update.litmus", "-o", output.to_str().unwrap()]);
    assert!(answer.code == 10 && answer.stdout.contains("no fence can fix it"), "{answer:?}");
    assert!(!output.exists());
}
