//! The Z3 engines, and with them unrolling and every simplification.

use super::programs::programs;
use super::reference::{self, Bound, STATES};
use super::{check, z3};
use crate::program::halt::StopFlag;
use crate::program::semantics::MemoryModel::{Sc, Tso};
use crate::program::semantics::search::explore;
use crate::program::{Program, Purpose};
use crate::request::{Engine, Options};
use crate::result::{Ending, Execution, Graph};
use crate::smt::unroll::{self, Plan};
use crate::smt::{self, Queries};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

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
    let plan = Plan {
        bound: options.unroll.or(depth).unwrap(),
        depth,
        purpose: Purpose::Reachability,
        limits,
        stop,
        effort: None,
    };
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
    check("engines", 200, (programs(any::<bool>()), bounds()), |(random, bound), census| {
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
    check("final states", 80, (programs(any::<bool>()), 0..2u32), |(random, rounds), census| {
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

/// Sums outgrow the value sets, and are then narrowed by intervals.
#[test]
fn intervals_admit_every_load_of_threads_that_add_up_shared_counters() {
    let step = (0..2u8, 0..2u8, select(&["+", "+", "-", "*"][..]), prop::bool::weighted(0.15));
    check("counters", 40, vec(vec(step, 2..4), 2), |threads, census| {
        let thread = |(id, steps): (usize, &Vec<_>)| {
            let step = |(at, (to, from, op, is_locked)): (usize, &(u8, u8, &str, bool))| {
                let (open, close) = if *is_locked { ("lock", "unlock") } else { ("noop", "noop") };
                let commands = [
                    open.into(),
                    format!("read r {to}"),
                    format!("read s {from}"),
                    format!("write {op} r * 7 s {to}"),
                    close.into(),
                ];
                let commands = commands
                    .iter()
                    .zip(5 * at..)
                    .map(|(command, state): (&String, _)| format!("transition q{state} q{} {command}\n", state + 1));
                commands.collect::<String>()
            };
            format!(
                "thread t{id} initial q0 final q{}\n{}end\n",
                5 * steps.len(),
                steps.iter().enumerate().map(step).collect::<String>()
            )
        };
        let text = format!(
            "init 0 = 3 init 1 = 5\n{}goal < mem 0 mem 1",
            threads.iter().enumerate().map(thread).collect::<String>()
        );
        let program = super::parse(&text).source.program(0, &Default::default()).unwrap();
        let finals =
            reference::complete(&program, Tso).ok_or(TestCaseError::reject("too large"))?.final_states(&program);
        let plan = Plan {
            bound: 0,
            depth: None,
            purpose: Purpose::Reachability,
            limits: &Default::default(),
            stop: &StopFlag::default(),
            effort: None,
        };
        let unrolled = unroll::unroll(&program, &plan).unwrap();
        let loads = || {
            unrolled
                .threads
                .iter()
                .flat_map(|dag| &dag.edges)
                .filter_map(|edge| Some((edge.origin?, &edge.narrows.as_ref()?.1)))
        };
        census.count("narrowed", loads().any(|(_, values)| values.listed().is_none() && values.width() < 32));
        // Each value that the reference loads must be one that the encoding allows.
        let states = explore(&program, Tso, STATES).states;
        for (id, dag) in unrolled.threads.iter().enumerate() {
            for edge in dag.edges.iter().filter(|edge| edge.command.is_load()) {
                let (to, (reg, values)) =
                    (program.threads[id].transition(edge.origin.unwrap()).to, edge.narrows.as_ref().unwrap());
                let after = states.iter().map(|machine| &machine.threads[id]).filter(|own| own.at == to);
                prop_assert!(after.into_iter().all(|own| values.contains(own.registers[reg.index()])), "{}", text);
            }
        }
        prop_assert!(!finals.is_empty() && unrolled.threads.iter().all(|dag| dag.ends().count() == 1));
        Ok(())
    });
}
