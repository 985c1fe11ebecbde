//! The Z3 engines, and with them unrolling and every simplification.

use super::programs::programs;
use super::reference::{self, Bound, STATES};
use super::{check, z3};
use crate::program::Program;
use crate::program::Purpose;
use crate::program::halt::StopFlag;
use crate::program::semantics::MemoryModel::{Sc, Tso};
use crate::program::semantics::search::explore;
use crate::request::{Engine, Options};
use crate::result::Ending;
use crate::result::{Execution, Graph};
use crate::smt::unroll::{self, Plan};
use crate::smt::{self, Queries};
use proptest::prelude::*;

fn options(bound: Bound) -> Options {
    match bound {
        Bound::Rounds(rounds) => Options { unroll: Some(rounds), ..Options::default() },
        Bound::Depth(depth) => Options { depth: Some(depth), ..Options::default() },
    }
}

fn bounds() -> impl Strategy<Value = Bound> {
    prop_oneof![4 => (0..3u32).prop_map(Bound::Rounds), 1 => (3..9u32).prop_map(Bound::Depth)]
}

/// `lazy` may take a round for each path to a load, and nested loops have too many to wait for.
fn has_few_paths(program: &Program, options: &Options) -> bool {
    let (depth, limits, stop) = (options.depth, &options.limits, &StopFlag::default());
    let plan = Plan { bound: options.unroll.or(depth).unwrap(), depth, purpose: Purpose::Reachability, limits, stop };
    unroll::unroll(program, &plan).unwrap().towards_goal().threads.iter().all(|dag| {
        let mut paths = vec![0u64; dag.nodes.len()];
        paths[0] = 1;
        dag.edges.iter().for_each(|edge| paths[edge.to.index()] += paths[edge.from.index()]);
        dag.edges.iter().filter(|edge| edge.command.is_load()).map(|load| paths[load.from.index()]).sum::<u64>() <= 60
    })
}

/// `lazy` has no limit on its rounds, so this also shows that it ends on acyclic programs.
#[test]
fn lazy_eager_and_the_reference_agree() {
    check("engines", 400, (programs(any::<bool>()), bounds()), |(random, bound), census| {
        let model = random.model()?;
        let program = model.source.program(0, &Default::default()).unwrap();
        let bounded = reference::within(&program, bound);
        let reaches = |memory| explore(&bounded, memory, STATES).reaches_goal(&bounded);
        let (sc, tso) = reaches(Sc).zip(reaches(Tso)).ok_or(TestCaseError::reject("too large"))?;
        prop_assume!(has_few_paths(&program, &options(bound)));
        let mut is_proved = false;
        for (memory_model, engine, expected) in
            [(Sc, Engine::Auto, sc), (Tso, Engine::Lazy, tso), (Tso, Engine::Eager, tso), (Tso, Engine::Auto, tso)]
        {
            let (options, queries) = (Options { memory_model, engine, ..options(bound) }, Queries::default());
            let outcome = z3(&*model.source, Purpose::Reachability, &options, &queries);
            prop_assert_eq!(matches!(outcome, Ending::Found(_)), expected, "{:?} {:?}", memory_model, engine);
            if let (Ending::Found(found), false) = (&outcome, sc) {
                let execution = Execution::to_goal(found.clone(), Tso).unwrap();
                prop_assert!(!Graph::new(&execution).cycle.is_empty(), "the report would say that SC allows it");
            }
            is_proved = matches!(outcome, Ending::Proved(..));
            if is_proved && (memory_model, engine) != (Tso, Engine::Eager) {
                let beyond = explore(&program, memory_model, STATES / 10).reaches_goal(&program);
                prop_assert_ne!(beyond, Some(true), "{:?} {:?} proved a reachable goal", memory_model, engine);
            }
            census.count("extended twice or more", queries.tally.with(|tally| tally.rounds) > 1);
        }
        census.count("differ between SC and TSO", sc != tso);
        census.count("reachable under SC", sc);
        census.count("unreachable", is_proved);
        census.count("bounded", !tso && !is_proved);
        Ok(())
    });
}

#[test]
fn the_encodings_have_exactly_the_final_states_of_the_reference() {
    check("final states", 150, (programs(any::<bool>()), 0..2u32), |(random, rounds), census| {
        let model = random.model()?;
        let program = model.source.program(0, &Default::default()).unwrap();
        let bounded = reference::within(&program, Bound::Rounds(rounds));
        for memory_model in [Sc, Tso] {
            let expected = reference::complete(&bounded, memory_model).ok_or(TestCaseError::reject("too large"))?;
            let options = Options { memory_model, ..Options::default() };
            let (states, _) = smt::final_states(&program, rounds, &options, &Queries::default()).unwrap();
            census.count("lists of several states", states.len() > 1);
            prop_assert_eq!(states, expected.final_states(&bounded), "{:?}", memory_model);
        }
        Ok(())
    });
}
