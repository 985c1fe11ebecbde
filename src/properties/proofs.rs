//! The explicit searches.

use super::programs::programs;
use super::reference::{self, STATES};
use super::{check, z3};
use crate::explicit::{Finding, Search};
use crate::program::Purpose;
use crate::program::semantics::MemoryModel::{self, Sc, Tso};
use crate::program::semantics::search::explore;
use crate::request::Options;
use crate::result::Execution;
use crate::result::Proof;
use crate::smt::{Outcome, Queries};
use proptest::prelude::*;

pub fn search(model: MemoryModel, queries: &Queries) -> Search<'_> {
    Search { model, budget: 100_000, budget_flag: "", stop: &queries.stop, tally: &queries.tally }
}

#[test]
fn nothing_that_the_reference_reaches_is_proved() {
    check("proofs", 600, programs(Just(true)), |random, census| {
        let model = random.model()?;
        let (program, queries) = (model.source.program(0, &Default::default()).unwrap(), Queries::default());
        for memory in [Sc, Tso] {
            let expected = explore(&program, memory, STATES / 2).reaches_goal(&program);
            let finding = search(memory, &queries).prove(&*model.source, Purpose::Reachability).unwrap();
            census.count("proved by robustness", matches!(finding, Finding::Proved(Proof::Robust)));
            census.count("proved by summaries", matches!(finding, Finding::Proved(Proof::Summarised(_))));
            census.count("reached", matches!(finding, Finding::Found(..)));
            match finding {
                Finding::Proved(proof) => prop_assert_ne!(expected, Some(true), "{:?} {:?}", memory, proof),
                Finding::Found(found, _) => _ = Execution::to_goal(found, memory).unwrap(),
                Finding::Inconclusive(_) => {}
            }
        }
        Ok(())
    });
}

#[test]
fn the_explicit_search_lists_the_final_states_of_the_reference() {
    check("explicit final states", 300, programs(Just(false)), |random, census| {
        let model = random.model()?;
        let (program, queries) = (model.source.program(0, &Default::default()).unwrap(), Queries::default());
        for memory in [Sc, Tso] {
            let states = search(memory, &queries).final_states(&program).unwrap();
            if let Some((states, expected)) = states.zip(reference::complete(&program, memory)) {
                census.count("lists of several states", states.len() > 1);
                prop_assert_eq!(states, expected.final_states(&program), "{:?}", memory);
            }
        }
        Ok(())
    });
}

#[test]
fn the_explicit_and_z3_witness_searches_agree() {
    check("witnesses", 400, programs(Just(false)), |random, census| {
        let model = random.model()?;
        let (program, queries) = (model.source.program(0, &Default::default()).unwrap(), Queries::default());
        let is_robust = match search(Tso, &queries).prove(&*model.source, Purpose::Robustness).unwrap() {
            Finding::Proved(_) => true,
            Finding::Found(found, _) => !Execution::of_witness(found).unwrap().is_witness(),
            Finding::Inconclusive(reason) => return Err(TestCaseError::reject(reason)),
        };
        let outcome = z3(&*model.source, Purpose::Robustness, &Options::default(), &queries);
        prop_assert_eq!(matches!(outcome, Outcome::Exhausted), is_robust);
        let finals = |memory| reference::complete(&program, memory).map(|all| all.final_states(&program));
        if let (true, Some(sc), Some(tso)) = (is_robust, finals(Sc), finals(Tso)) {
            prop_assert_eq!(sc, tso, "a robust program has the same final states under SC and TSO");
        }
        census.count("robust", is_robust);
        census.count("not robust", !is_robust);
        Ok(())
    });
}
