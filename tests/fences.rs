//! `robust` and `fences`, from the question to the file that they write.

use crate::common::{Scratch, has_tool, root, run};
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

/// Store buffering, in which `EXCHANGE` is code that stores 1 to `*mine` and reads `*theirs` into `r`.
fn store_buffering(definitions: &str, exchange: &str) -> String {
    let body = format!("int r = 0;\n  {exchange}\n  return r;");
    format!(
        "{HEAD}{definitions}\nint exchange(int *mine, int *theirs) {{\n  {body}\n}}\n\
        void *t(void *p) {{ a = exchange(&x, &y); return 0; }}\n\
        int main(void) {{ pthread_t h; pthread_create(&h, 0, t, 0); b = exchange(&y, &x); pthread_join(h, 0); assert(a || b); }}\n"
    )
}

/// Finds `count` fences, applies their diff, and has the result proved. Returns the diff.
#[track_caller]
fn repaired(scratch: &Scratch, arguments: &[&str], count: usize) -> String {
    let result = scratch.run([&["fences", "--json", "-o", "fences.diff"], arguments].concat()).json();
    assert!(result["proved"] == true && fences(&result) == count, "{result}");
    let mut patch = std::process::Command::new("patch");
    assert!(patch.current_dir(scratch.path("")).args(["-s", "-p0", "-i", "fences.diff"]).status().unwrap().success());
    let patched = scratch.run(arguments);
    assert_eq!(patched.code, 0, "{patched:?}");
    scratch.read("fences.diff")
}

#[test]
fn a_fence_is_written_wherever_c_has_room_for_one() {
    if !has_tool("patch") {
        return;
    }
    for (definitions, exchange, expected) in [
        ("", "*mine = 1;\n  r = *theirs;", "+  @;\n   r = *theirs;"),
        ("", "if ((*mine = 1)) r = *theirs; else r = 1;", "{ @; r = *theirs; } else"),
        ("", "switch (*mine = 1) { case 1: r = *theirs; }", "case 1: @; r"),
        ("", "for (*mine = 1; *theirs && !r;) r = 1;", "; @, *theirs && !r;"),
        ("", "r = (*mine = 1) && *theirs;", "&& (@, *theirs);"),
        ("", "r = (*mine = 1) ? *theirs : 0;", "? (@, *theirs) : 0"),
        ("", "r = (*mine = 1, *theirs);", "1, (@, *theirs))"),
        ("", "int s = *mine = 1, u = *theirs; r = u;", "u = (@, *theirs);"),
        ("", "r = ({ *mine = 1; *theirs; });", "1; @; *theirs; })"),
        ("int set(p) int *p; { *p = 1; return 0; }", "int n = set(mine), *q = theirs; r = *q;", "@"),
        ("#define BOTH(p, q) *p = 1; r = *q", "BOTH(mine, theirs);", "+#define BOTH(p, q) *p = 1; @; r = *q"),
        ("#define RUN(code) do { code } while (0)", "RUN(*mine = 1; r = *theirs;);", "RUN(*mine = 1; @; r"),
        ("#define TWO(p, q) p = 1; r = q", "TWO(log_[0], r); TWO(*mine, *theirs);", "TWO(log_[0], r); *mine = 1; @; r"),
    ] {
        let diff = repaired(&Scratch::with("t.c", store_buffering(definitions, exchange)), &["t.c"], 1);
        assert!(diff.contains(&expected.replace('@', "__sync_synchronize()")), "{exchange}:\n{diff}");
    }
}

#[test]
fn a_fence_has_the_line_and_column_of_its_statement() {
    let scratch = Scratch::with("t.c", store_buffering("#define ONE (2 - 1)", "*mine = ONE;   r = *theirs;"));
    let fence = &scratch.run(["fences", "--json", "t.c"]).json()["fences"][0];
    assert_eq!((&fence["file"], &fence["line"], &fence["column"]), (&json!("t.c"), &json!(7), &json!(18)), "{fence}");
}

#[test]
fn in_cpp_a_fence_goes_at_the_users_call() {
    let text = "#include <atomic>\n#include <cassert>\n#include <thread>\nnamespace flags {\nusing enum std::memory_order;\n\
        constexpr int one() { int n = 0; n++; return n; }\n\
        template <class T = int> struct Flag {\n  std::atomic<T> up;\n  int spare;\n  Flag() : up{0}, spare{one()} { spare = 2; }\n  \
        T raise(const Flag &other) noexcept {\n    while (int n = --spare) (void)n;\n    up.store(one(), release);\n    \
        return other.up.load(acquire);\n  }\n};\n}\nflags::Flag<> x, y;\nint main() {\n  int a, b;\n  \
        std::thread t([&] {\n    y.up.store(1, flags::release);\n    a = x.up.load();\n  });\n  b = x.raise(y);\n  t.join();\n  \
        static_assert([] { int n = 0; n++; return n; }() == 1);\n  constexpr auto two = [] { int n = 1; n++; return n; };\n  \
        int sized[two()];\n  assert(a || b);\n}\n";
    if has_tool("patch") {
        let diff = repaired(&Scratch::with("t.cpp", text), &["--cflag=-std=c++20", "t.cpp"], 2);
        assert!(
            diff.contains("synchronize();\n     return other") && diff.contains("synchronize();\n     a = x"),
            "{diff}"
        );
    }
}

#[test]
fn fences_go_into_linked_files_and_once_into_the_header_that_they_share() {
    if !has_tool("patch") {
        return;
    }
    let main = "#include \"pair.h\"\nint other(void);\nvoid *t(void *p) { a = other(); return 0; }\n\
        int main(void) { pthread_t h; pthread_create(&h, 0, t, 0); b = swap(&x, &y); pthread_join(h, 0); assert(a || b); }\n";
    for (other, count, changed) in [("return swap(&y, &x);", 1, "+++ pair.h"), ("y = 1; return x;", 2, "+++ other.c")] {
        let scratch = Scratch::with("t.c", [HEAD, main].concat());
        scratch.write(
            "pair.h",
            "extern int x, y;\nstatic inline int swap(int *p, int *q) {\n  *p = 1;\n  return *q;\n}\n",
        );
        scratch.write("other.c", format!("#include \"pair.h\"\nint other(void) {{ {other} }}\n"));
        let diff = repaired(&scratch, &["--link", "other.c", "t.c"], count);
        assert!(diff.contains(changed) && diff.matches("__sync_synchronize").count() == count, "{diff}");
    }
}

#[test]
fn fences_are_refused_where_none_can_be_written() {
    let scratch = Scratch::with("t.c", store_buffering("", "r = (*mine = 1) * *theirs;"));
    for (flags, cause) in [(&[][..], "t.c:7:"), (&[], "split the statement"), (&["-O2"], "leave out -O")] {
        let run = scratch.run([&["fences", "t.c"], flags].concat());
        assert!(run.code == 2 && run.stderr.contains(cause), "{run:?}");
    }
}
