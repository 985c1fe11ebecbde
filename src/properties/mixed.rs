//! The Z3 engines, robustness and fences on [crowds](super::crowds): mixed sizes, lifetimes and hangs.

use super::crowds::{self, Built, crowds};
use super::fences::{is_faulty, subsets};
use super::reductions::{Case, cases};
use super::reference::{self, Bound, STATES};
use super::{check, z3};
use crate::ask::Job;
use crate::ask::repair::{self, Fenced};
use crate::program::semantics::MemoryModel::{Sc, Tso};
use crate::program::semantics::search::explore;
use crate::program::{BinOp, Expr, Program, Purpose, RegId, Site, Source, Word};
use crate::request::{Aim, Engine, Options};
use crate::result::{Answer, Ending, Execution};
use crate::smt::Queries;
use proptest::prelude::*;
use proptest::sample::Index;
use std::sync::Arc;

const ROUNDS: u32 = 2;

/// The program whose goal is one final valuation, if there is one that only TSO has then that.
fn aimed(program: &Program, pick: Index) -> Option<(Program, bool)> {
    let open = crowds::observed(program, Expr::Const(1));
    let finals = |model| Some(reference::complete(&open, model)?.final_states(&open));
    let (tso, sc) = (finals(Tso)?, finals(Sc)?);
    let only_tso: Vec<&Vec<Word>> = tso.difference(&sc).collect();
    let choices = if only_tso.is_empty() { tso.iter().collect() } else { only_tso.clone() };
    let values = choices.get(pick.index(choices.len().max(1)))?.iter().enumerate();
    let tests = values.map(|(slot, &word)| Expr::binary(BinOp::Eq, Expr::Reg(RegId::new(slot)), Expr::Const(word)));
    Some((crowds::observed(program, tests.reduce(|a, b| Expr::binary(BinOp::And, a, b))?), !only_tso.is_empty()))
}

#[test]
fn lazy_and_eager_find_what_the_reference_does() {
    check("engines on crowds", 80, (crowds(2..=3, 2), any::<Index>()), |(crowd, pick), census| {
        let program = crowd.program();
        let all = reference::complete(&program, Tso).ok_or(TestCaseError::reject("too large"))?;
        let mut cases = cases(&program, &all, pick).split_off(3);
        if let Some((program, is_only_tso)) = aimed(&program, pick) {
            census.count("only under TSO", is_only_tso);
            cases.push(Case { what: "final states", program: program.into(), is_reached: true });
        }
        for (Case { what, program, is_reached }, engine) in
            cases.iter().flat_map(|case| [(case, Engine::Lazy), (case, Engine::Eager)])
        {
            let options = Options { engine, unroll: Some(ROUNDS), ..Options::default() };
            let ending = z3(&Built(program.clone()), Purpose::Reachability, &options, &Queries::default());
            match ending {
                Ending::Found(_) => prop_assert!(is_reached, "{what}: {engine:?}"),
                Ending::Proved(..) => prop_assert!(!is_reached, "{what}, but {engine:?} proved that not"),
                // Counters in the states would hide a hang, so that is held only to being no proof.
                _ if program.hangs => {}
                _ => {
                    let bounded = reference::within(program, Bound::Rounds(ROUNDS));
                    prop_assert_ne!(
                        explore(&bounded, Tso, STATES).reaches_goal(&bounded),
                        Some(true),
                        "{}: {:?}",
                        what,
                        engine
                    );
                }
            }
            census.count(what, matches!(ending, Ending::Found(_)));
        }
        Ok(())
    });
}

#[test]
fn a_program_is_robust_to_both_searches_or_to_neither_and_then_tso_adds_nothing() {
    check("witnesses in crowds", 120, crowds(2..=3, 2), |crowd, census| {
        let program = crowds::observed(&crowd.program(), Expr::Const(1));
        let source = Arc::new(Built(reference::within(&program, Bound::Rounds(0)).into()));
        let is_robust = match Job::new("", source.clone(), &Options::default())
            .explicit(100_000)
            .prove(&*source, Purpose::Robustness)
        {
            Ending::Proved(..) => true,
            Ending::Found(found) => !Execution::of_witness(found).unwrap().is_witness(),
            _ => return Err(TestCaseError::reject("no answer")),
        };
        let ending = z3(&*source, Purpose::Robustness, &Options::default(), &Queries::default());
        prop_assert_eq!(matches!(ending, Ending::Proved(..)), is_robust);
        let finals = |model| reference::complete(&source.0, model).map(|all| all.final_states(&source.0));
        if let (true, Some(sc), Some(tso)) = (is_robust, finals(Sc), finals(Tso)) {
            prop_assert_eq!(sc, tso);
        }
        census.count("robust", is_robust);
        census.count("not robust", !is_robust);
        Ok(())
    });
}

#[test]
fn fences_repair_what_only_tso_reaches_and_no_fewer_do() {
    check("fences in crowds", 40, (crowds(2..=2, 3), any::<Index>()), |(crowd, pick), census| {
        let Some((program, true)) = aimed(&crowd.program(), pick) else {
            return Err(TestCaseError::reject("SC has it all"));
        };
        let sites: Vec<Site> =
            program.threads.iter().flat_map(|thread| &thread.states).filter_map(|state| state.site).collect();
        let source: Arc<dyn Source> = Arc::new(Built(program.into()));
        let job = Job::new("", source.clone(), &Options { unroll: Some(ROUNDS), ..Options::default() });
        // Sites are only between statements, and a statement may need a fence inside.
        let answer = repair::fewest(&job, Aim::Goal).map_err(|_| TestCaseError::reject("no site"))?;
        let Answer::Fenced { fences, .. } = answer else { return Err(TestCaseError::fail("SC was said to reach it")) };
        let with = |sites: Vec<Site>| is_faulty(Arc::new(Fenced { source: source.clone(), sites }), Aim::Goal);
        prop_assert_ne!(with(fences.iter().map(|fence| fence.site).collect()), Some(true));
        for fewer in subsets(&sites, fences.len() - 1) {
            prop_assert_ne!(with(fewer), Some(false));
        }
        census.count("two fences or more", fences.len() > 1);
        Ok(())
    });
}
