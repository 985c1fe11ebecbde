//! Every engine and simplification against the reference semantics, on random programs.
//!
//! The runs are seeded. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` choose others, and a failure
//! shrinks to a model that the command line can read.

mod crowds;
mod engines;
mod examples;
mod extension;
mod fences;
mod mixed;
mod operators;
mod programs;
mod proofs;
mod reductions;
mod reference;

use crate::program::{Purpose, Source};
use crate::request::{Format, Model, Options, ReadOptions};
use crate::result::{Ending, Execution};
use crate::smt::{self, Queries};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::Write;

/// How often each noteworthy thing happened, so that a test can show that it was not vacuous.
#[derive(Default)]
struct Census(RefCell<BTreeMap<&'static str, u32>>);

impl Census {
    fn count(&self, what: &'static str, happened: bool) {
        *self.0.borrow_mut().entry(what).or_default() += u32::from(happened);
    }
}

/// Runs `property` on `cases` values. Everything that it counts must happen at least once.
fn check<S: Strategy>(
    name: &str,
    cases: u32,
    values: S,
    property: impl Fn(S::Value, &Census) -> Result<(), TestCaseError>,
) {
    let mut config = Config { failure_persistence: None, max_shrink_iters: 2000, ..Config::default() };
    config.max_global_rejects = u32::MAX;
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(2015);
    }
    let (cases, census) = (config.cases, Census::default());
    if let Err(failure) = TestRunner::new(config).run(&values, |value| property(value, &census)) {
        panic!("{failure}");
    }
    let census = census.0.into_inner();
    // Past the harness's capture, since the figures are worth seeing when the test passes.
    writeln!(std::io::stderr(), "{name}: {cases} cases: {census:?}").unwrap();
    assert!(census.values().all(|&count| count > 0), "some kind of case never came up: {census:?}");
}

fn parse(text: &str) -> Model {
    let options = ReadOptions { format: Some(Format::Automata), ..ReadOptions::default() };
    Model::parse("random", text.as_bytes(), &options).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// What Z3 alone says. A trace has been replayed.
fn z3(source: &dyn Source, purpose: Purpose, options: &Options, queries: &Queries) -> Ending {
    let outcome = smt::deepen(source, purpose, options, queries).unwrap();
    if let Ending::Found(found) = &outcome {
        match purpose {
            Purpose::Reachability => Execution::to_goal(found.clone(), options.memory_model).unwrap(),
            Purpose::Robustness => Execution::of_witness(found.clone()).unwrap(),
        };
    }
    outcome
}
