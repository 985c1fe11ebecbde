//! Fence sets work, and brute force finds no smaller one.

use super::programs::programs;
use super::reference::STATES;
use super::{check, parse};
use crate::ask::Job;
use crate::ask::repair::{self, Fenced};
use crate::program::semantics::MemoryModel::{Sc, Tso};
use crate::program::semantics::search::explore;
use crate::program::{Purpose, Site, Source};
use crate::request::{Aim, Options};
use crate::result::{Answer, Ending};
use proptest::prelude::*;
use proptest::sample::select;
use std::sync::Arc;

pub fn subsets(sites: &[Site], size: usize) -> Vec<Vec<Site>> {
    let Some(rest) = size.checked_sub(1) else { return vec![Vec::new()] };
    let from = |first: usize| {
        subsets(&sites[first + 1..], rest).into_iter().map(move |set| [vec![sites[first]], set].concat())
    };
    (0..sites.len()).flat_map(from).collect()
}

/// Whether the program has the fault that the fences are for. `None` where that takes too long.
pub fn is_faulty(source: Arc<dyn Source>, aim: Aim) -> Option<bool> {
    let program = source.program(0, &Default::default()).unwrap();
    match aim {
        Aim::Goal => explore(&program, Tso, STATES / 2).reaches_goal(&program),
        Aim::Robustness => match Job::new("", source.clone(), &Options::default())
            .explicit(100_000)
            .prove(&*source, Purpose::Robustness)
        {
            Ending::Inconclusive(_) => None,
            finding => Some(matches!(finding, Ending::Found(..))),
        },
    }
}

#[test]
fn a_fence_set_works_and_no_smaller_one_does() {
    let aims = select(&[Aim::Goal, Aim::Robustness][..]);
    check("fences", 120, (programs(Just(true)), aims), |(random, aim), census| {
        let model = random.model()?;
        let (source, program) = (model.source.clone(), model.source.program(0, &Default::default()).unwrap());
        let options = Options { unroll: Some(2), proof_budget: 100_000, ..Options::default() };
        let (answer, fences) = match repair::fewest(&Job::new("", source.clone(), &options), aim).unwrap() {
            Answer::Fenced { answer, fences } => (answer, fences),
            unfixable => {
                prop_assert!(matches!(unfixable, Answer::Unfixable(_)));
                prop_assert_ne!(explore(&program, Sc, STATES).reaches_goal(&program), Some(false));
                return Ok(());
            }
        };
        let found: Vec<Site> = fences.iter().map(|fence| fence.site).collect();
        if matches!(*answer, Answer::Proved(_)) {
            let written = parse(&source.with_fences(&found).unwrap());
            prop_assert_ne!(is_faulty(written.source, aim), Some(true), "the fenced file is still faulty");
        }
        let sites: Vec<Site> =
            program.threads.iter().flat_map(|thread| &thread.states).filter_map(|state| state.site).collect();
        for fewer in found.len().checked_sub(1).map_or(Vec::new(), |size| subsets(&sites, size)) {
            prop_assert_ne!(
                is_faulty(Arc::new(Fenced { source: source.clone(), sites: fewer.clone() }), aim),
                Some(false),
                "{:?} will do",
                fewer
            );
        }
        census.count("fences for a goal", aim == Aim::Goal && !found.is_empty());
        census.count("fences for robustness", aim == Aim::Robustness && !found.is_empty());
        census.count("two fences or more", found.len() > 1);
        Ok(())
    });
}
