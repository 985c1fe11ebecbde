//! Damaged tests end in a located error or in a sound program, never in a panic.

use super::source;
use crate::program::Site;
use crate::program::semantics::{MemoryModel, search::explore};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

const SEEDS: [&str; 4] = [
    include_str!("../../../../models/litmus/sb.litmus"),
    include_str!("../../../../models/litmus/publish.litmus"),
    include_str!("../../../../models/litmus/spinlock.litmus"),
    "X86_64 T\n{ int t[2] = { 1 , 2 } ; 0:rsi = t ; %p = x }\nP0 | P1 ;\n\
     lock xaddl %eax , 4 (%rsi) | a: cmpxchgl %ebx , (%p) ;\nshlb $1 , %ah | jle a ;\n\
     locations [ t ; 1:ZF ] filter t[1] != 0 final 0:rax = [x] => ~ true with tso: exists << x >>",
];

const FRAGMENTS: &str = "( ) [ ] { } | ; : , * $ % - = ~ é \" (* *) << /\\ \\/ \n 0 1 8 -1 0xffffffffffffffff P1 x t t[9] \
                         %al %rsi EAX lock movb xchg inc setb cmovl movsbq lea ret a: exists int8_t uint64_t";

/// Each edit replaces up to two tokens by a fragment or by nothing.
fn mutated() -> impl Strategy<Value = String> {
    let fragment = select(FRAGMENTS.split(' ').chain([""; 8]).collect::<Vec<_>>());
    let edits = prop::collection::vec((any::<Index>(), 0..3usize, fragment), 1..4);
    (select(&SEEDS[..]), edits).prop_map(|(seed, edits)| {
        let mut tokens: Vec<_> = seed.split_inclusive(|next: char| !next.is_alphanumeric()).collect();
        for (place, removed, fragment) in edits {
            let start = place.index(tokens.len());
            tokens.splice(start..tokens.len().min(start + removed), [fragment, " "]);
        }
        tokens.concat()
    })
}

#[test]
fn the_seeds_are_sound() {
    for seed in SEEDS {
        assert_eq!(source(seed).err(), None);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 10_000,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_test_is_refused_or_runs(text in mutated()) {
        match source(&text) {
            Err(error) => {
                let line = error.split(':').nth(1).and_then(|line| line.parse::<usize>().ok());
                prop_assert!(line.is_some_and(|line| (1..=text.lines().count()).contains(&line)), "{}", error);
                prop_assert!(!error.ends_with("syntax error"), "{}", error);
            }
            Ok(parsed) => {
                let program = parsed.program(0, &Default::default()).unwrap();
                let finals = explore(&program, MemoryModel::Tso, 100).final_states(&program);
                prop_assert!(parsed.survey().is_none_or(|survey| survey.summarise(&finals).states.len() <= finals.len()));
                let states = program.threads.iter().flat_map(|thread| &thread.states);
                let sites: Vec<Site> = states.filter_map(|state| state.site).collect();
                let fenced = source(&parsed.with_fences(&sites).unwrap()).map(|fenced| fenced.warnings().len());
                prop_assert_eq!(fenced, Ok(parsed.warnings().len()));
            }
        }
    }
}
