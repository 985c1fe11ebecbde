//! Lifetimes, reuse and mixed sizes in random C programs, against an interpreter of their own.
//!
//! The run is seeded. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` choose another.

mod judge;
mod program;

use crate::common::Scratch;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::cell::RefCell;
use std::collections::BTreeMap;

/// `proved`, or the kind of the failure.
fn check(text: &str, flags: &[&str]) -> String {
    let run = Scratch::with("random.c", text).run([&["--json", "--timeout", "120", "random.c"], flags].concat());
    match (run.code, run.json()["failure"]["kind"].as_str()) {
        (0, _) if run.json()["verdict"] == "unreachable" => "proved".into(),
        (10, Some(kind)) => kind.into(),
        _ => run.stdout,
    }
}

#[test]
fn faults_and_outcomes_are_those_of_the_interpreter() {
    let mut config = Config { failure_persistence: None, max_shrink_iters: 200, ..Config::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = 80;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(2015);
    }
    let engines = prop::sample::select(vec![
        &[][..],
        &[],
        &["--engine", "lazy", "--no-prove"],
        &["--engine", "eager", "--no-prove"],
    ]);
    let census = RefCell::new(BTreeMap::new());
    let result =
        TestRunner::new(config).run(&(program::program(), any::<Index>(), engines), |(program, pick, flags)| {
            let Some(verdict) = judge::judge(&program) else { return Err(TestCaseError::reject("too many states")) };
            let outcomes: Vec<_> = verdict.outcomes.into_iter().collect();
            let text = program.text(&outcomes, true);
            let found = check(&text, flags);
            if verdict.faults.is_empty() {
                prop_assert_eq!(&found, "proved", "{:?}\n{}", flags, text);
                let text = program.text(&[*pick.get(&outcomes)], false);
                prop_assert_eq!(check(&text, flags), "assertion", "{:?}\n{}", flags, text);
            } else {
                // A fault that a thread slips past can bring about any other.
                let is_fault = ["use-after-free", "bad-free"].contains(&found.as_str());
                prop_assert!(
                    is_fault || found == "assertion",
                    "{found}, not {:?}, with {flags:?}\n{text}",
                    verdict.faults
                );
            }
            *census.borrow_mut().entry(found).or_insert(0) += 1;
            Ok(())
        });
    if let Err(failure) = result {
        panic!("{failure}");
    }
    let census = census.into_inner();
    println!("{census:?}");
    assert!(["proved", "use-after-free", "bad-free"].iter().all(|kind| census.contains_key(*kind)), "{census:?}");
}
