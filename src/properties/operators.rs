//! Narrowed bit-vectors and value sets compute what words do, division by zero included.

use super::{check, parse};
use crate::program::semantics::MemoryModel;
use crate::program::semantics::search::explore;
use crate::program::{IntType, Program, Word};
use crate::request::Options;
use crate::smt::{self, Queries};
use proptest::prelude::*;
use proptest::sample::select;

const OPERATORS: &[&str] = &[
    "+", "-", "*", "/", "%", "u/", "u%", "&", "|", "^", "<<", ">>", "u>>", "==", "!=", "<", "<=", "u<", "u<=", "&&",
    "||",
];

fn types() -> impl Strategy<Value = (String, IntType)> {
    (select(&[2u8, 4, 8, 9, 32, 64][..]), any::<bool>())
        .prop_map(|(bits, signed)| (format!("{}{bits}", if signed { 'i' } else { 'u' }), IntType { bits, signed }))
}

fn words() -> impl Strategy<Value = Word> {
    let edges = select(&[0, -1, 1, 63, 64, 127, -128, 1 << 31, Word::MAX, Word::MIN][..]);
    prop_oneof![edges, -9..9i64, any::<Word>()]
}

fn expressions() -> impl Strategy<Value = String> {
    let leaf = prop_oneof![3 => select(&["a", "b"][..]).prop_map(String::from), 1 => words().prop_map(|word| word.to_string())];
    leaf.prop_recursive(2, 5, 2, |inner| {
        prop_oneof![
            4 => (select(OPERATORS), inner.clone(), inner.clone()).prop_map(|(op, a, b)| format!("{op} {a} {b}")),
            1 => (types(), inner).prop_map(|(ty, operand)| format!("cast {} {operand}", ty.0)),
        ]
    })
}

#[test]
fn symbolic_words_compute_what_the_reference_does() {
    let operand = || (types(), words()).prop_map(|((name, ty), word)| (name, ty.wrap(word)));
    check("operators", 150, (operand(), operand(), expressions()), |(a, b, expression), census| {
        let program = |set: &dyn Fn(&str, &(String, Word)) -> String| -> Program {
            let (a_step, b_step) = (set("a", &a), set("b", &b));
            // The value analysis learns nothing from this test, so the operands stay symbolic.
            let pinned = format!("check ! | ^ a {} ^ b {}", a.1, b.1);
            let steps = [a_step, b_step, pinned, format!("write {expression} 0")];
            let steps: String =
                (0..).zip(steps).map(|(at, step)| format!("transition {at} {} {step}\n", at + 1)).collect();
            let model = parse(&format!("words thread t initial 0 final 4 {steps} end goal == mem 0 0"));
            Program::clone(&model.source.program(0, &Default::default()).unwrap())
        };
        let concrete = program(&|reg, operand| format!("local {reg} {}", operand.1));
        let symbolic = program(&|reg, operand| format!("any {reg} {}", operand.0));
        let expected = explore(&concrete, MemoryModel::Sc, 100).final_states(&concrete);
        let (states, _) = smt::final_states(&symbolic, 0, &Options::default(), &Queries::default()).unwrap();
        census.count("with a result", expected.len() == 1);
        prop_assert_eq!(states, expected);
        Ok(())
    });
}
