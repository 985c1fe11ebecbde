//! The corpus of inputs with known answers. It is no part of the repository: it is looked for in
//! `../shared/corpus`, or where `LAZYTSO_CORPUS` says.

use crate::common::{Scratch, files_in, has_header, has_tool, in_corpus, run, run_in};
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

type Row = BTreeMap<String, String>;

struct Table {
    folder: PathBuf,
    rows: Vec<Row>,
}

impl Table {
    fn read(name: &str) -> Option<Table> {
        Table::read_from(name, "expected.tsv")
    }

    fn read_from(name: &str, table: &str) -> Option<Table> {
        let folder = in_corpus(name)?;
        let mut reader = csv::ReaderBuilder::new().delimiter(b'\t').from_path(folder.join(table)).unwrap();
        let rows: Vec<Row> = reader.deserialize().map(Result::unwrap).collect();
        assert!(!rows.is_empty());
        Some(Table { folder, rows })
    }

    /// Each row with its result, all from one call.
    fn ask(&self, flags: &[&str]) -> impl Iterator<Item = (&Row, Value)> {
        let files = self.rows.iter().map(|row| row["file"].as_str());
        let results = run_in(&self.folder, flags.iter().copied().chain(["--json"]).chain(files)).results();
        assert_eq!(results.len(), self.rows.len());
        self.rows.iter().zip(results)
    }
}

#[test]
fn reachability_of_automata_on_every_engine() {
    let Some(table) = Table::read("automata/reach") else { return };
    for engine in ["lazy", "eager", "auto"] {
        for model in ["sc", "tso"] {
            for (row, result) in table.ask(&["--unroll", "20", "--engine", engine, "--mm", model]) {
                assert_eq!(result["verdict"], row[model], "{engine}, {model}: {result}");
            }
            // The proof search must not be what hides a fault in the engine.
            for (row, result) in table.ask(&["--unroll", "1", "--no-prove", "--engine", engine, "--mm", model]) {
                let verdict = result["verdict"].as_str().unwrap().replace("bounded", "unreachable");
                assert_eq!(verdict, row[model], "{engine}, {model}: {result}");
            }
        }
    }
}

#[test]
fn the_papers_robust_models_are_proved_with_no_bound() {
    let Some(table) = Table::read("automata/reach") else { return };
    for (row, result) in table.ask(&[]) {
        assert_eq!(result["verdict"], row["tso"], "{result}");
    }
}

#[test]
fn robustness_and_the_fewest_fences_for_it() {
    let Some(table) = Table::read("automata/robust") else { return };
    for (row, result) in table.ask(&["robust"]) {
        assert_eq!(result["verdict"], if row["robust"] == "yes" { "robust" } else { "not-robust" }, "{result}");
    }
    for (row, result) in table.ask(&["fences", "--for", "robustness"]) {
        assert_eq!(result["verdict"], "robust", "{result}");
        assert_eq!(result["fences"].as_array().unwrap().len().to_string(), row["fences"], "{result}");
    }
}

#[test]
fn c_programs_fail_or_are_proved() {
    let Some(table) = Table::read("c") else { return };
    for row in &table.rows {
        for model in ["sc", "tso"] {
            let verdict = |flags: &[&str]| {
                let arguments = ["--json", "--mm", model, &row["file"]].into_iter().chain(flags.iter().copied());
                run_in(&table.folder, arguments.chain(row["flags"].split_whitespace())).json()["verdict"].clone()
            };
            let expected = if row[model] == "fails" { "reachable" } else { "unreachable" };
            assert_eq!(verdict(&["--unroll", "20"]), expected, "{model}: {row:?}");
            assert_eq!(verdict(&[]), expected, "{model}, no bound: {row:?}");
            if row[model] == "safe" {
                let by_z3 = verdict(&["--unroll", "1", "--no-prove"]);
                assert!(by_z3 == "bounded" || by_z3 == "unreachable", "{model}: {row:?}: {by_z3}");
            }
        }
    }
}

fn litmus(engine: &str) {
    let Some(table) = Table::read("litmus") else { return };
    for model in ["tso", "sc"] {
        for (row, result) in table.ask(&["--engine", engine, "--mm", model]) {
            let (observation, condition) = (&*row[model], &*row["tso_condition"]);
            assert_eq!(result["observation"], observation, "{model}: {result}");
            assert!(model == "sc" || result["condition"] == condition, "{result}");
            let dull = if result["formula"].as_str().unwrap().starts_with("forall") { "Always" } else { "Never" };
            let verdict = if observation == dull { "unreachable" } else { "reachable" };
            assert_eq!(result["verdict"], verdict, "{model}: {result}");
            assert!(verdict == "reachable" || result["proof"] == "exhausted", "not from the engine: {result}");
        }
    }
}

#[test]
fn litmus_tests_on_the_lazy_engine() {
    litmus("lazy");
}

#[test]
fn litmus_tests_on_the_eager_engine() {
    litmus("eager");
}

#[test]
fn mixed_size_litmus_tests_have_their_final_states() {
    let Some(table) = Table::read_from("mixed", "states.tsv") else { return };
    for (engine, model) in [("lazy", "tso"), ("eager", "tso"), ("auto", "sc")] {
        for (row, result) in table.ask(&["--engine", engine, "--mm", model]) {
            assert_eq!(
                result["states"].as_array().map(|states| states.len().to_string()),
                Some(row[model].clone()),
                "{result}"
            );
            let verdict = if result["observation"] == "Never" { "unreachable" } else { "reachable" };
            assert_eq!(result["verdict"], verdict, "{engine}, {model}: {result}");
        }
    }
}

fn assert_bugs_and_proofs(folder: &str, flags: &[&str]) {
    let Some(folder) = in_corpus(folder) else { return };
    for file in files_in(folder) {
        let file = file.to_str().unwrap();
        let ask = |more: &[&str]| -> Value { run([flags, more, &["--json", file]].concat()).json() };
        if file.ends_with(".safe.c") {
            assert_eq!(ask(&[])["verdict"], "unreachable", "{file}");
            continue;
        }
        for engine in [&[][..], &["--engine", "lazy", "--no-prove"], &["--engine", "eager", "--no-prove"]] {
            let result = ask(engine);
            assert_eq!(result["verdict"], "reachable", "{engine:?}: {result}");
            assert_eq!(result["failure"]["kind"] == "hang", !flags.is_empty(), "{result}");
        }
    }
}

#[test]
fn lifetimes_and_library_calls() {
    assert_bugs_and_proofs("runtime", &[]);
}

#[test]
fn hangs() {
    assert_bugs_and_proofs("hangs", &["--hangs"]);
}

#[test]
fn one_fence_repairs_a_use_after_free_and_a_lost_wake_up() {
    for (name, flags) in [("runtime/hazard_release.bug.c", &[][..]), ("hangs/futex_parker.bug.c", &["--hangs"])] {
        let Some(file) = in_corpus(name).filter(|_| has_tool("patch")) else { return };
        let scratch = Scratch::with("a.c", std::fs::read(file).unwrap());
        let fences = scratch.run([&["fences", "--json", "a.c", "-o", "fences.diff"], flags].concat()).json();
        assert_eq!(fences["fences"].as_array().map(Vec::len), Some(1), "{fences}");
        let patch = Command::new("patch").current_dir(scratch.path("")).args(["-p0", "-i", "fences.diff"]).output();
        assert!(patch.unwrap().status.success());
        assert_eq!(scratch.run([&["--json", "a.c"], flags].concat()).json()["verdict"], "unreachable", "{name}");
    }
}

#[test]
fn c_as_compilers_read_it() {
    assert_bugs_and_proofs("compiler", &[]);
}

#[test]
fn cpp_is_proved_and_caught_and_the_optimiser_breaks_a_dead_store() {
    let Some(folder) = in_corpus("cpp").filter(|_| has_header("boost/lockfree/queue.hpp", "libboost-dev")) else {
        return;
    };
    for file in files_in(folder) {
        let breaking = if file.ends_with("dead_store.c") { "-O2" } else { "-DBROKEN" };
        for (flag, verdict) in [("-DSOUND", "unreachable"), (breaking, "reachable")] {
            let result = run(["--json", "--hangs", flag, file.to_str().unwrap()]).json();
            assert_eq!(result["verdict"], verdict, "{flag}: {result}");
        }
    }
}

#[test]
fn many_threads_and_large_sums() {
    let Some(table) = Table::read_from("scale", "bench.tsv") else { return };
    for row in &table.rows {
        let arguments = ["--json", &row["file"]].into_iter().chain(row["flags"].split_whitespace());
        assert_eq!(run_in(&table.folder, arguments).json()["verdict"], row["verdict"], "{row:?}");
    }
}

/// A file, a text in it, and what replaces that. The first two need the last thread to start, and the last to enter.
const LATE_BUGS: [[&str; 3]; 4] = [
    [
        "client.h",
        "  owner = me;",
        "  if (me == N - 1) leave(me);\n  owner = me;\n  if (me == N - 1) return (void *)(intptr_t)visits++;",
    ],
    ["client.h", "  visits++;", "  if (++visits == N - 1) { leave(me); assert(owner == me); return 0; }"],
    ["stack.c", "!CAS(top, seen, node)", "node->value == N ? (STORE(top, node), 0) : !CAS(top, seen, node)"],
    [
        "queue.c",
        "CAS(last->next, next, node)",
        "value == N ? (STORE(last->next, node), 1) : CAS(last->next, next, node)",
    ],
];

#[test]
fn a_bug_that_needs_the_last_thread_is_caught_at_the_largest_size() {
    let Some(table) = Table::read_from("scale", "bench.tsv") else { return };
    let locks = table.rows.iter().filter(|row| row["peer"] == "genmc");
    // Each file's sizes rise.
    for (file, size) in locks.map(|row| (&*row["file"], &*row["flags"])).collect::<BTreeMap<_, _>>() {
        let read = |name: &str| std::fs::read_to_string(table.folder.join(name)).unwrap();
        for [name, sound, broken] in
            LATE_BUGS.into_iter().filter(|[name, ..]| *name == file || read(file).contains(name))
        {
            let scratch = Scratch::new();
            [file, "client.h", "atomics.h"].into_iter().for_each(|name| scratch.write(name, read(name)));
            scratch.write(name, read(name).replace(sound, broken));
            assert_eq!(scratch.run(["--json", size, file]).json()["verdict"], "reachable", "{file} {size}: {broken}");
        }
    }
}
