//! Litmus tests through the command line. The unit tests of the front end cover each instruction against the
//! reference semantics; here the Z3 engines must give the same answers.

use crate::common::{Run, Scratch, has_tool, root, run};
use serde_json::{Value, json};
use std::process::Command;

/// A test with one thread for each of `threads`, whose instructions are separated by `;`.
fn table(head: &str, threads: &[&str], question: &str) -> String {
    let columns: Vec<Vec<&str>> = threads.iter().map(|thread| thread.split(';').collect()).collect();
    let names: Vec<_> = (0..threads.len()).map(|number| format!("P{number}")).collect();
    let mut text = format!("{head}\n{} ;\n", names.join(" | "));
    for row in 0..columns.iter().map(Vec::len).max().unwrap() {
        let cells: Vec<_> = columns.iter().map(|column| *column.get(row).unwrap_or(&"")).collect();
        text += &format!("{} ;\n", cells.join(" | "));
    }
    text + question
}

/// The header, the threads, the formula, and the observation under TSO and under SC, by Intel's manual.
const CASES: [(&str, &[&str], &str, [&str; 2]); 16] = [
    // An update is atomic only with LOCK.
    ("X86 T {}", &["INC [x]", "ADD [x],$1"], "x=1", ["Sometimes", "Sometimes"]),
    ("X86 T {x=5}", &["LOCK DEC [x]", "LOCK SUB [x],$2"], "x=2", ["Always", "Always"]),
    ("X86 T {0:EAX=1; 1:EAX=1}", &["LOCK XADD [x],EAX", "LOCK XADD [x],EAX"], "0:EAX=1:EAX", ["Never", "Never"]),
    ("X86 T {0:EAX=1; 1:EAX=1}", &["XADD [x],EAX", "XADD [x],EAX"], "0:EAX=1:EAX", ["Sometimes", "Sometimes"]),
    ("X86 T {}", &["LOCK BTS [x],0; SETC AL", "LOCK BTS [x],0; SETC AL"], "0:EAX=1:EAX", ["Never", "Never"]),
    (
        "X86_64 T {0:rbx=1; 1:rbx=2}",
        &["lock cmpxchgl %ebx,(x)", "lock cmpxchgl %ebx,(x)"],
        r"0:rax=0 /\ 1:rax=1 /\ x=1 \/ 0:rax=2 /\ 1:rax=0 /\ x=2",
        ["Always", "Always"],
    ),
    // An exchange writes after the store that it reads.
    ("X86 T {1:EAX=1}", &["MOV [x],$2", "XCHG [x],EAX"], r"1:EAX=2 /\ x=2", ["Never", "Never"]),
    // A locked instruction drains the buffer even if its comparison fails. LFENCE and SFENCE do not.
    (
        "X86 T {0:EAX=9; 1:EAX=9}",
        &["MOV [x],$1; LOCK CMPXCHG [a],EBX; MOV ECX,[y]", "MOV [y],$1; LOCK CMPXCHG [b],EBX; MOV ECX,[x]"],
        r"0:ECX=0 /\ 1:ECX=0",
        ["Never", "Never"],
    ),
    (
        "X86 T {}",
        &["MOV [x],$1; SFENCE; LFENCE; MOV ECX,[y]", "MOV [y],$1; MFENCE; MOV ECX,[x]"],
        r"0:ECX=0 /\ 1:ECX=0",
        ["Sometimes", "Never"],
    ),
    // An unlocked update reads its own thread's buffer.
    (
        "X86 T {}",
        &["MOV [x],$1; INC [x]; MOV EAX,[y]", "MOV [y],$1; NEG [y]; MOV EAX,[x]"],
        r"0:EAX=0 /\ 1:EAX=0 /\ x=2 /\ y=-1",
        ["Sometimes", "Never"],
    ),
    // Jumps, forwards and backwards.
    (
        "X86 T {}",
        &["MOV [x],$1; CMP [y],$0; JNE L; INC [n]; L:", "MOV [y],$1; CMP [x],$1; JGE L; INC [n]; L:"],
        "n=2",
        ["Sometimes", "Never"],
    ),
    ("X86 T {}", &["MOV [x],$7; MOV [f],$1", "L: CMP [f],$0; JE L; MOV EAX,[x]"], "1:EAX=7", ["Always", "Always"]),
    ("X86 T {0:ECX=3}", &["L: LOCK INC [x]; DEC ECX; JNZ L", "LOCK ADD [x],$10"], "x=13", ["Always", "Always"]),
    // Addresses in registers and in memory.
    (
        "X86_64 T {0:rsi=x; 0:rdi=y; 1:rsi=y; 1:rdi=x}",
        &["movl $1,(%rsi); movl (%rdi),%eax", "movl $1,(%rsi); movl (%rdi),%eax"],
        r"0:rax=0 /\ 1:rax=0",
        ["Sometimes", "Never"],
    ),
    (
        "X86_64 T {uint64_t t[2]}",
        &["movq $5,t+8(%rip); movq $1,(i)", "movq (i),%rcx; movq t(,%rcx,8),%rax"],
        r"1:rcx=1 /\ 1:rax=0",
        ["Never", "Never"],
    ),
    // Writing `eax` clears the top of `rax`, and writing `al` leaves the rest.
    (
        "X86_64 T {uint64_t 0:rax=-1; uint64_t 0:rbx=-1; x=-1}",
        &["movl (x),%eax; movb $0,%bl", "movl $-2,(x)"],
        r"(0:rax=0xffffffff \/ 0:rax=0xfffffffe) /\ 0:rbx=0xffffffffffffff00",
        ["Always", "Always"],
    ),
];

#[test]
fn instructions_follow_intels_rules_on_every_engine() {
    let scratch = Scratch::new();
    for (index, (head, threads, formula, _)) in CASES.iter().enumerate() {
        scratch.write(&format!("{index:02}a.litmus"), table(head, threads, &format!("exists ({formula})")));
        scratch.write(&format!("{index:02}b.litmus"), table(head, threads, &format!("forall ({formula})")));
    }
    for (column, memory_model) in ["tso", "sc"].into_iter().enumerate() {
        for engine in ["auto", "lazy", "eager"] {
            let results = scratch.run(["--json", "--unroll", "4", "--mm", memory_model, "--engine", engine, "."]);
            let results = results.results();
            assert_eq!(results.len(), 2 * CASES.len());
            for (pair, (.., observations)) in results.chunks(2).zip(CASES) {
                let expected = observations[column];
                let verdict = |is_reachable| if is_reachable { "reachable" } else { "unreachable" };
                for (result, never_when) in pair.iter().zip(["Never", "Always"]) {
                    assert_eq!(result["observation"], expected, "{result}");
                    assert_eq!(result["verdict"], verdict(expected != never_when), "{result}");
                }
            }
        }
    }
}

#[test]
fn the_report_opens_as_herds_does_and_goes_on_to_a_trace() {
    let run = run(["models/litmus/sb.litmus"]);
    let manual = include_str!("../docs/litmus.md");
    let shown = manual.split("$ lazytso-smt models/litmus/sb.litmus\n").nth(1).unwrap().split("...").next().unwrap();
    assert!(shown.contains("\nOk\n") && shown.contains("\nObservation SB Sometimes\n"));
    assert!(run.code == 10 && run.stdout.starts_with(shown) && run.stdout.contains("overtakes"), "{run:?}");
}

#[test]
fn the_verdict_is_about_the_interesting_state() {
    let test = std::fs::read_to_string(root().join("models/litmus/sb.litmus")).unwrap();
    for (quantifier, memory_model, code, condition, observation) in [
        ("exists", "tso", 10, "Ok", "Sometimes"),
        ("exists", "sc", 0, "No", "Never"),
        ("~exists", "tso", 10, "No", "Sometimes"),
        ("~exists", "sc", 0, "Ok", "Never"),
        ("forall not", "tso", 10, "No", "Sometimes"),
        ("forall not", "sc", 0, "Ok", "Always"),
    ] {
        let scratch = Scratch::with("t.litmus", test.replace("exists", quantifier));
        let run = scratch.run(["--json", "--mm", memory_model, "t.litmus"]);
        let result = run.json();
        assert_eq!(
            (run.code, &result["condition"], &result["observation"]),
            (code, &json!(condition), &json!(observation))
        );
        assert_eq!(result["trace"].is_array(), code == 10);
        assert_eq!(result["states"].as_array().unwrap().contains(&json!("0:EAX=0; 1:EAX=0;")), memory_model == "tso");
    }
}

#[test]
fn a_list_is_answered_in_order_whatever_is_wrong_with_one_test() {
    let scratch =
        Scratch::with("@all", "# first the refusals\narm.litmus\nstream.litmus\nabsent.litmus\ngood.litmus\n");
    scratch.write("arm.litmus", "AArch64 MP\n{}\n P0 ;\n MOV W0,#1 ;\nexists (0:X0=1)\n");
    scratch.write("stream.litmus", table("X86_64 T {}", &["movnti %eax,(x)"], "exists (x=1)"));
    scratch.write("good.litmus", table("X86 T {}", &["MOV [x],$1"], "exists (x=1)"));
    let run = scratch.run(["--json", "--jobs", "3", "@all"]);
    let results = run.results();
    for (result, cause) in results.iter().zip(["`AArch64` is not supported", "non-temporal", "cannot read"]) {
        assert!(result["error"].as_str().unwrap().contains(cause), "{result}");
    }
    assert_eq!((run.code, &results[3]["observation"]), (2, &json!("Always")));
    assert!(run.stderr.contains("Summary: 4 files"), "{run:?}");
}

#[test]
fn a_test_that_asks_nothing_is_told_so() {
    let run = Scratch::with("t.litmus", table("X86 T {}", &["MOV [x],$1"], "")).run(["t.litmus"]);
    assert!(run.code == 2 && run.stderr.contains("no goal"), "{run:?}");
}

#[test]
fn a_fenced_test_reads_back_and_forbids_the_state() {
    let scratch = Scratch::new();
    let fenced = scratch.path("fenced.litmus");
    run(["fences", "models/litmus/sb.litmus", "-o", fenced.to_str().unwrap()]);
    assert_eq!(scratch.read("fenced.litmus").matches("MFENCE").count(), 2);
    assert_eq!(scratch.run(["--json", "fenced.litmus"]).json()["observation"], "Never");
}

#[test]
fn herd_lists_the_same_states() {
    if !has_tool("herd7") {
        return;
    }
    for name in ["sb", "sb-fenced", "publish"] {
        let path = format!("models/litmus/{name}.litmus");
        let herd = Run::from(Command::new("herd7").current_dir(root()).arg(&path).output().unwrap());
        let states: Vec<_> = herd.stdout.lines().filter(|line| line.ends_with(';')).collect();
        assert_eq!(run(["--json", &path]).json()["states"], Value::from(states), "{herd:?}");
    }
}
