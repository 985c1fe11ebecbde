//! Each reduction of the explicit search alone, and all together, on [crowds](super::crowds).

use super::crowds::{self, Built, REGISTERS, crowds};
use super::{Census, check};
use crate::ask::Job;
use crate::explicit::{Reductions, Search, partial::Partial};
use crate::program::semantics::MemoryModel::{self, Sc, Tso};
use crate::program::semantics::search::{Explored, explore};
use crate::program::{BinOp, Expr, Program, Purpose, ThreadId, Word};
use crate::request::Options;
use crate::result::{Ending, Execution};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use std::collections::BTreeSet;
use std::sync::Arc;

const STATES: usize = 6_000;

const NONE: Reductions = Reductions {
    idle: false,
    persistent: false,
    delays: false,
    dead: false,
    counters: false,
    glance: false,
    symmetry: None,
};
const CHOICES: [Reductions; 8] = [
    Reductions { idle: true, ..NONE },
    Reductions { persistent: true, ..NONE },
    Reductions { delays: true, ..NONE },
    Reductions { dead: true, ..NONE },
    Reductions { counters: true, ..NONE },
    Reductions { symmetry: Some(12), ..NONE },
    Reductions { glance: true, delays: true, ..NONE },
    Reductions { symmetry: Some(12), glance: false, ..Reductions::ALL },
];

/// One question about a crowd, and the reference's answer.
pub struct Case {
    pub what: &'static str,
    pub program: Arc<Program>,
    pub is_reached: bool,
}

/// The registers with which a thread may end.
fn endings(program: &Program, all: &Explored, id: ThreadId) -> BTreeSet<[Word; 2]> {
    let threads = all.states.iter().map(|machine| &machine.threads[id.index()]);
    threads
        .filter(|own| Some(own.at) == program.thread(id).final_state)
        .map(|own| REGISTERS.map(|reg| own.registers[reg.index()]))
        .collect()
}

/// The stops and goals differ, but not the steps, so the states of one search answer them all.
pub fn cases(program: &Program, all: &Explored, pick: Index) -> Vec<Case> {
    let id = ThreadId::new(pick.index(program.threads.len()));
    let reached = endings(program, all, id);
    let mut cases = Vec::new();
    // Large values are the rare ones, and a 0 is what an overtaking load reads.
    for values in reached
        .first()
        .into_iter()
        .chain(reached.last())
        .copied()
        .chain([[pick.index(3) as Word, pick.index(9) as Word % 3]])
    {
        let program = crowds::asserting(program, [id], values).into();
        cases.push(Case { what: "assertions fail", program, is_reached: reached.contains(&values) });
    }
    // In all threads at once, it leaves those that share their code symmetric.
    let reached: BTreeSet<_> = program.thread_ids().flat_map(|id| endings(program, all, id)).collect();
    for values in reached.last().copied().into_iter().chain([[pick.index(4) as Word, pick.index(16) as Word % 4]]) {
        let program = crowds::asserting(program, program.thread_ids(), values).into();
        cases.push(Case { what: "assertions fail", program, is_reached: reached.contains(&values) });
    }
    for (what, program) in
        [("blocks are dead", program.clone()), ("hangs", Program { hangs: true, ..crowds::without_faults(program) })]
    {
        cases.push(Case { what, is_reached: all.reaches_goal(&program) == Some(true), program: program.into() });
    }
    cases
}

fn agree(
    program: &Program,
    all: &Explored,
    model: MemoryModel,
    pick: Index,
    census: &Census,
) -> Result<(), TestCaseError> {
    let job = Job::new(
        "random",
        Arc::new(Built(program.clone().into())),
        &Options { memory_model: model, ..Options::default() },
    );
    let (cases, observed) = (cases(program, all, pick), crowds::observed(program, Expr::Const(1)));
    let finals = all.final_states(&observed);
    let has_unknowns = program.memory.values().any(|cell| cell.initial.is_none());
    for reductions in CHOICES {
        let search = Search { reductions, ..job.explicit(200_000) };
        match search.final_states(&observed).unwrap() {
            Some(found) => prop_assert_eq!(&found, &finals, "{:?} {:?}", model, reductions),
            None => prop_assert!(has_unknowns, "no final states: {:?} {:?}", model, reductions),
        }
        for Case { what, program, is_reached } in &cases {
            match search.prove(&Built(program.clone()), Purpose::Reachability) {
                Ending::Found(found) => prop_assert!(
                    *is_reached && Execution::to_goal(found, model).is_ok(),
                    "{what}: {model:?} {reductions:?}"
                ),
                Ending::Proved(..) => {
                    prop_assert!(!is_reached, "{what}, but that was proved not to: {model:?} {reductions:?}")
                }
                _ => prop_assert!(has_unknowns, "{what}: no answer: {model:?} {reductions:?}"),
            }
            census.count(what, *is_reached && reductions == CHOICES[0] && model == Tso);
        }
    }
    Ok(())
}

#[test]
fn each_reduction_and_all_together_give_the_verdicts_of_the_reference() {
    check("reductions", 300, (crowds(3..=4, 2), any::<Index>()), |(crowd, pick), census| {
        let program = crowds::with_lives(crowd.program());
        let tso = explore(&program, Tso, STATES);
        prop_assume!(tso.complete);
        let (sc, observed) = (explore(&program, Sc, STATES), crowds::observed(&program, Expr::Const(1)));
        census.count("differ between SC and TSO", sc.final_states(&observed) != tso.final_states(&observed));
        census.count("four threads", program.threads.len() == 4);
        agree(&program, &tso, Tso, pick, census)?;
        agree(&program, &sc, Sc, pick, census)
    });
}

#[test]
fn the_reductions_agree_with_the_reference_on_longer_threads() {
    check("reductions on pairs", 300, (crowds(2..=2, 5), any::<Index>()), |(crowd, pick), census| {
        let program = crowds::with_lives(crowd.program());
        let tso = explore(&program, Tso, STATES);
        prop_assume!(tso.complete);
        agree(&program, &tso, Tso, pick, census)
    });
}

#[test]
fn rare_hangs_are_kept() {
    check("rare hangs", 8, (select(crowds::rare_hangs().to_vec()), any::<Index>()), |(crowd, pick), census| {
        let program = crowd.program();
        agree(&program, &explore(&program, Tso, STATES), Tso, pick, &Census::default())?;
        census.count("of three threads", program.threads.len() == 3);
        census.count("of two threads", program.threads.len() == 2);
        Ok(())
    });
}

#[test]
fn an_operator_on_unknown_bits_admits_every_real_result() {
    use BinOp::*;
    const OPERATORS: [BinOp; 21] =
        [Add, Sub, Mul, Div, Rem, UDiv, URem, BitAnd, BitOr, BitXor, Shl, Shr, UShr, Eq, Ne, Lt, Le, ULt, ULe, And, Or];
    let word = || prop_oneof![-4..9 as Word, any::<Word>(), (0..64u32).prop_map(|bit| 1 << bit)];
    let operand = || (word(), prop_oneof![Just(0), word()]);
    check("unknown bits", 20_000, (select(&OPERATORS[..]), operand(), operand()), |(op, a, b), census| {
        let result = Partial::binary(op, Partial::blurred(a.0, a.1), Partial::blurred(b.0, b.1));
        prop_assert!(result.admits(op.apply(a.0, b.0)), "{:?}", result);
        census.count("known despite unknowns", a.1 != 0 && result.known().is_some());
        Ok(())
    });
}
