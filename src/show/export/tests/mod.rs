//! Exports of random programs, held against the reference semantics.

mod programs;

use super::{Target, write};
use crate::program::semantics::MemoryModel::{self, Sc, Tso};
use crate::program::semantics::search::{Explored, explore};
use crate::program::{Program, Word};
use crate::read::automata::tests::program as parsed;
use crate::result::command_text;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::collections::BTreeSet;
use std::io::Write;
use std::process::Command;

const MOST_STATES: usize = 2000;

fn config(cases: u32) -> ProptestConfig {
    // `PROPTEST_CASES` asks for a longer run.
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() }
}

/// Every state, without the numbering of control states and registers, which an export may change.
fn behaviour(program: &Program, explored: &Explored) -> BTreeSet<(bool, Vec<Vec<Word>>)> {
    let states = explored.states.iter().map(|machine| {
        let threads = machine.threads.iter().flat_map(|thread| {
            let mut held: Vec<_> = thread.registers.iter().copied().filter(|&word| word != 0).collect();
            held.sort_unstable();
            [held, thread.buffer.iter().flat_map(|store| store.cells()).flat_map(<[_; 2]>::from).collect()]
        });
        let memory = programs::ADDRESSES.map(|address| machine.memory(address)).to_vec();
        (machine.at_goal(program), threads.chain([memory]).collect())
    });
    states.collect()
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn automata_text_reads_back_with_the_same_meaning(program in programs::program(programs::Flow::Cyclic)) {
        let text = write(&program, Target::Automata).unwrap();
        let read_back = parsed(&text);
        let (before, after) = (explore(&program, Tso, MOST_STATES), explore(&read_back, Tso, MOST_STATES));
        prop_assert_eq!(before.states.len(), after.states.len(), "{}", text);
        prop_assert_eq!(behaviour(&program, &before), behaviour(&read_back, &after), "{}", text);
    }
}

/// Whether CBMC finds a failing assertion.
fn cbmc_fails(source: &str, model: MemoryModel) -> bool {
    let mut file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    file.write_all(source.as_bytes()).unwrap();
    let model = if model == Sc { "sc" } else { "tso" };
    let output = Command::new("cbmc").args(["--mm", model]).arg(file.path()).output().unwrap();
    match output.status.code() {
        Some(0) => false,
        Some(10) => true,
        _ => panic!("{}\n{source}", String::from_utf8_lossy(&output.stderr)),
    }
}

#[test]
fn cbmc_agrees_on_the_c_of_acyclic_programs() {
    if Command::new("cbmc").arg("--version").output().is_err() {
        // Written directly, because the test harness hides what a passing test prints.
        return writeln!(std::io::stderr(), "SKIPPED cbmc_agrees_on_the_c_of_acyclic_programs: no cbmc on PATH")
            .unwrap();
    }
    proptest!(config(25), |(program in programs::program(programs::Flow::Acyclic))| {
        let source = match write(&program, Target::C) {
            Ok(source) => source,
            Err(refusal) => {
                prop_assert!(["no goal", "mixed-size"].iter().any(|cause| refusal.headline().contains(cause)));
                return Ok(());
            }
        };
        for model in [Sc, Tso] {
            if let Some(reachable) = explore(&program, model, 20 * MOST_STATES).reaches_goal(&program) {
                let text = write(&program, Target::Automata).unwrap();
                prop_assert_eq!(cbmc_fails(&source, model), reachable, "under {:?}:\n{}\n{}", model, text, source);
            }
        }
    });
}

#[test]
fn a_program_that_needs_no_addition_comes_out_as_trencher_reads_it() {
    let text = "thread t\ninitial a\nfinal c\ntransition a b read r 7\ntransition b c write + r / r 2 & r 1\nend\n";
    assert_eq!(write(&parsed(text), Target::Automata).unwrap(), text);
    let named = parsed(&format!("address flag at 7 {}", text.replace('7', "flag")));
    assert_eq!(write(&named, Target::Automata).unwrap(), format!("# 7 is flag\n\n{text}"));
}

#[test]
fn commands_read_as_infix() {
    let cases = [
        ("check == r 0", "check r == 0"),
        ("write 1 flag", "store flag = 1"),
        ("write flag + r 1", "store [r + 1] = &flag"),
        ("read r 5", "load r = [5]"),
        ("local r - - r 1 - r 2", "r = r - 1 - (r - 2)"),
        ("local r * + r 1 2", "r = (r + 1) * 2"),
        ("check && || r ! r == & r 1 1", "check (r || r == 0) && (r & 1) == 1"),
        ("any r u4", "r = any u4"),
    ];
    for (instruction, expected) in cases {
        let program = parsed(&format!("address flag thread t initial a transition a b {instruction} end"));
        let thread = &program.threads[0];
        assert_eq!(command_text(&program, thread, &thread.transitions[0].command), expected);
    }
}
