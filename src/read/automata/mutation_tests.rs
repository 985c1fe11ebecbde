//! Damaged files are read or refused, and never crash the front end.

use super::tests::{read, read_within};
use crate::program::limits::Limits;
use crate::program::{Command, Program};
use crate::show::export::{Target, write};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

const SEEDS: [&str; 4] = [
    include_str!("../../../models/automata/parker.txt"),
    include_str!("../../../models/automata/stack.txt"),
    "array a 2 at 3 = any bool init a[1] = a thread t anywhere initial a transition a a any r -1..2 end goal mem a",
    "version 1 words thread #t initial a error b \"x\\n\" transition a b check in cast u8 << r 1 { 1 2 } end",
];

const PIECES: &str = "thread end initial final transition anywhere error cut goal address array init at = any words \
    version mem reg in cast { } ! + / # #x \" \"\\ .. 1..0 -9223372036854775808..9223372036854775807 0 -1 2147483647 \
    -2147483648 9223372036854775807 99999999999999999999 a[ a[-1] a[1] u0 i64 é \u{0} 1x read write lock";

#[derive(Clone, Debug)]
enum Mutation {
    Delete(Index),
    Insert(Index, &'static str),
    Replace(Index, &'static str),
    Swap(Index, Index),
    /// Removes the space after a token.
    Join(Index),
    /// Ends the file inside a token.
    Truncate(Index, Index),
}

fn mutation() -> impl Strategy<Value = Mutation> {
    let (place, piece) = (any::<Index>, || select(PIECES.split(' ').collect::<Vec<_>>()));
    prop_oneof![
        2 => place().prop_map(Mutation::Delete),
        2 => (place(), piece()).prop_map(|(at, piece)| Mutation::Insert(at, piece)),
        6 => (place(), piece()).prop_map(|(at, piece)| Mutation::Replace(at, piece)),
        2 => (place(), place()).prop_map(|(a, b)| Mutation::Swap(a, b)),
        1 => place().prop_map(Mutation::Join),
        1 => (place(), place()).prop_map(|(at, within)| Mutation::Truncate(at, within)),
    ]
}

fn mutated(seed: &str, mutations: &[Mutation]) -> String {
    let mut tokens: Vec<String> =
        seed.split_inclusive([' ', '\n']).filter(|token| *token != " ").map(str::to_owned).collect();
    for mutation in mutations {
        let count = tokens.len();
        match mutation {
            Mutation::Delete(at) => tokens[at.index(count)].clear(),
            Mutation::Insert(at, piece) => tokens.insert(at.index(count), format!("{piece} ")),
            Mutation::Replace(at, piece) => tokens[at.index(count)] = format!("{piece} "),
            Mutation::Swap(a, b) => tokens.swap(a.index(count), b.index(count)),
            Mutation::Join(at) => _ = tokens[at.index(count)].pop(),
            Mutation::Truncate(at, within) => {
                tokens.truncate(at.index(count) + 1);
                let last = tokens.last_mut().unwrap();
                *last = last.chars().take(within.index(last.len() + 1)).collect();
            }
        }
    }
    tokens.concat()
}

fn count(program: &Program, counts: impl Fn(&Command) -> bool) -> usize {
    program.threads.iter().flat_map(|thread| &thread.transitions).filter(|step| counts(&step.command)).count()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_file_is_located_or_fully_usable(seed in select(SEEDS.to_vec()), mutations in prop::collection::vec(mutation(), 1..4)) {
        let text = mutated(seed, &mutations);
        let source = match read_within(&text, Limits::default()) {
            Ok(source) => source,
            Err(error) => {
                prop_assert!(error.column > 0 && error.excerpt.is_some() || error.message.contains("no thread"), "{}", error);
                return Ok(());
            }
        };
        prop_assert!(source.warnings().iter().all(|warning| warning.excerpt.is_some()));
        let program = source.program(0, &Default::default()).unwrap();
        let exported = read(&write(&program, Target::Automata).unwrap()).program(0, &Default::default()).unwrap();
        prop_assert_eq!(count(&exported, |_| true), count(&program, |_| true));

        let sites: Vec<_> = program.threads.iter().flat_map(|thread| &thread.states).filter_map(|state| state.site).collect();
        let fenced = read(&source.with_fences(&sites).unwrap()).program(0, &Default::default()).unwrap();
        let with_exits = program.threads.iter().flat_map(|thread| thread.outgoing()).filter(|exits| !exits.is_empty());
        let fences = |program| count(program, |command| *command == Command::Fence);
        prop_assert_eq!(fences(&fenced), fences(&program) + with_exits.count());
    }
}
