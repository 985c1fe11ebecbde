//! The extension: what it keeps (the paper's Lemma 1), and what it costs the solver.

use super::programs::programs;
use super::reference::{self, Bound};
use super::{check, parse};
use crate::program::limits::Limits;
use crate::program::semantics::MemoryModel::{self, Sc, Tso};
use crate::program::{Expr, Goal, Program, Purpose};
use crate::smt::Queries;
use crate::smt::encode::{Encoding, Mode, Part};
use crate::smt::lazy::{self, extend::extend};
use crate::smt::unroll::{self, Plan, Unrolled};
use proptest::prelude::*;

pub fn unrolled(program: &Program, queries: &Queries) -> Unrolled {
    let (limits, purpose) = (Limits::default(), Purpose::Reachability);
    unroll::unroll(
        program,
        &Plan { bound: 1, depth: None, purpose, limits: &limits, stop: &queries.stop, effort: None },
    )
    .unwrap()
    .towards_goal()
}

/// Extends the attacker by the oracle's witness, and says which thread that is.
fn extend_once(encoding: &mut Encoding, unrolled: &Unrolled, queries: &Queries) -> Option<usize> {
    let witness = lazy::oracle::by_robustness(encoding, queries).unwrap()?;
    let extended =
        extend(encoding.dag(witness.attacker), [&witness.path[..]].into_iter(), !unrolled.must_end[witness.attacker]);
    encoding.replace([(witness.attacker, extended)].into()).unwrap();
    Some(witness.attacker)
}

#[test]
fn an_extension_keeps_the_goals_that_tso_reaches() {
    check("Lemma 1", 200, programs(any::<bool>()), |random, census| {
        let model = random.model()?;
        let mut program = Program::clone(&model.source.program(0, &Default::default()).unwrap());
        if let Goal::Final(condition) = &mut program.goal {
            condition.holds = Expr::Const(1);
        }
        let goals = |program: &Program, model: MemoryModel| {
            reference::complete(program, model).map(|all| (all.reaches_goal(program), all.final_states(program)))
        };
        let bounded = reference::within(&program, Bound::Rounds(1));
        let (sc, tso) = goals(&bounded, Sc).zip(goals(&bounded, Tso)).ok_or(TestCaseError::reject("too large"))?;
        let queries = Queries::default();
        let unrolled = unrolled(&program, &queries);
        let mut encoding = Encoding::new(&program, &unrolled, Mode::Lazy, &queries.stop).unwrap();
        loop {
            let is_extended = extend_once(&mut encoding, &unrolled, &queries).is_some();
            let extended = reference::of_dags(&program, (0..program.threads.len()).map(|id| encoding.dag(id)));
            let Some(now) = goals(&extended, if is_extended { Tso } else { Sc }) else { return Ok(()) };
            prop_assert_eq!(&now, &tso, "after {} queries", queries.tally.with(|tally| tally.queries));
            census.count("extensions", is_extended);
            if !is_extended {
                census.count("extended until SC shows more", sc != tso);
                return Ok(());
            }
        }
    });
}

#[test]
fn an_extension_leaves_the_other_threads_encodings_alone() {
    // Two threads that buffer, and two more whose size is varied.
    let sent = |length: usize| {
        let buffering = |own: usize| {
            let steps = format!("transition a b write 1 {own} transition b c read r {}", 1 - own);
            format!("thread t{own} initial a final d {steps} transition c d check == r 0 end\n")
        };
        let busy = |name: &str| {
            let step = |at| format!("transition {at} {at}' read r 9 transition {at}' {} write ! r 9\n", at + 1);
            format!("thread {name} initial 0 final {length} {} end\n", (0..length).map(step).collect::<String>())
        };
        let model = parse(&[buffering(0), buffering(1), busy("u"), busy("v")].concat());
        let (program, queries) = (model.source.program(0, &Default::default()).unwrap(), Queries::default());
        let unrolled = unrolled(&program, &queries);
        let mut encoding = Encoding::new(&program, &unrolled, Mode::Lazy, &queries.stop).unwrap();
        encoding.witness_query().unwrap();
        let before = encoding.solver().clauses();
        let attacker = extend_once(&mut encoding, &unrolled, &queries).unwrap();
        encoding.witness_query().unwrap();
        let parts: Vec<Part> = encoding.take_sent();
        assert!(parts.iter().all(|part| part.threads.contains(&attacker)), "{parts:?}");
        (before, encoding.solver().clauses() - before)
    };
    let (small, large) = (sent(2), sent(12));
    assert!(large.0 > 10 * small.0, "the other threads grow: {small:?} {large:?}");
    assert!(small.1 > 0);
    assert_eq!(small.1, large.1, "what the extension sends does not");
}
