//! The explicit searches.

use super::programs::programs;
use super::reference::{self, STATES};
use super::{check, z3};
use crate::ask::Job;
use crate::program::Purpose;
use crate::program::semantics::MemoryModel::{self, Sc, Tso};
use crate::program::semantics::search::explore;
use crate::request::{Model, Options};
use crate::result::{Ending, Execution, Proof};
use crate::smt::Queries;
use proptest::prelude::*;

pub fn job(model: &Model, memory_model: MemoryModel) -> Job {
    Job::new("random", model.source.clone(), &Options { memory_model, proof_budget: 100_000, ..Options::default() })
}

#[test]
fn nothing_that_the_reference_reaches_is_proved() {
    check("proofs", 400, programs(Just(true)), |random, census| {
        let model = random.model()?;
        let program = model.source.program(0, &Default::default()).unwrap();
        for memory in [Sc, Tso] {
            let expected = explore(&program, memory, STATES / 2).reaches_goal(&program);
            let finding = job(&model, memory).explicit(usize::MAX).prove(&*model.source, Purpose::Reachability);
            census.count("proved by robustness", matches!(finding, Ending::Proved(Proof::Robust, _)));
            census.count("proved by summaries", matches!(finding, Ending::Proved(Proof::Summarised(_), _)));
            census.count("reached", matches!(finding, Ending::Found(..)));
            match finding {
                Ending::Proved(proof, _) => prop_assert_ne!(expected, Some(true), "{:?} {:?}", memory, proof),
                Ending::Found(found) => _ = Execution::to_goal(found, memory).unwrap(),
                ending => prop_assert!(matches!(ending, Ending::Inconclusive(_))),
            }
        }
        Ok(())
    });
}

#[test]
fn the_explicit_search_lists_the_final_states_of_the_reference() {
    check("explicit final states", 300, programs(Just(false)), |random, census| {
        let model = random.model()?;
        let program = model.source.program(0, &Default::default()).unwrap();
        for memory in [Sc, Tso] {
            let states = job(&model, memory).explicit(usize::MAX).final_states(&program).unwrap();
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
    check("witnesses", 250, programs(Just(false)), |random, census| {
        let model = random.model()?;
        let program = model.source.program(0, &Default::default()).unwrap();
        let is_robust = match job(&model, Tso).explicit(usize::MAX).prove(&*model.source, Purpose::Robustness) {
            Ending::Proved(..) => true,
            Ending::Found(found) => !Execution::of_witness(found).unwrap().is_witness(),
            Ending::Inconclusive(reason) => return Err(TestCaseError::reject(reason)),
            _ => return Err(TestCaseError::fail("the search was halted")),
        };
        let outcome = z3(&*model.source, Purpose::Robustness, &Options::default(), &Queries::default());
        prop_assert_eq!(matches!(outcome, Ending::Proved(..)), is_robust);
        let finals = |memory| reference::complete(&program, memory).map(|all| all.final_states(&program));
        if let (true, Some(sc), Some(tso)) = (is_robust, finals(Sc), finals(Tso)) {
            prop_assert_eq!(sc, tso, "a robust program has the same final states under SC and TSO");
        }
        census.count("robust", is_robust);
        census.count("not robust", !is_robust);
        Ok(())
    });
}
