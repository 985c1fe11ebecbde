//! The search for the goal, made again with more delayed stores, longer buffers or fewer reductions
//! until it stands.

use super::graph::Graph;
use super::reach::{Quest, Reach, Searched};
use super::reduce::delays::Delays;
use super::space::Space;
use super::{Failure, attack, glance};
use crate::program::semantics::{self, MemoryModel, Trace};
use crate::program::{Program, Purpose};
use crate::result::Proof;

/// How many stores of a buffer are kept in order at first.
const FIRST_EXACT: usize = 2;
/// The effort that a computation counts for if only a summary has it. More are likely to follow, and
/// there is likely a bug, so Z3 should not wait for its turn.
const FALSE_LEAD: u64 = 20_000;

/// A computation to the goal, or else the proof that there is none.
pub type Answer = Result<Trace, Proof>;

pub fn search(space: &mut Space, model: MemoryModel, quest: &mut Quest) -> Result<Answer, Failure> {
    let (program, mut reductions, is_tso) = (space.program, space.search.reductions, model == MemoryModel::Tso);
    let mut delays = if is_tso && !reductions.delays { Delays::all() } else { Delays::default() };
    let mut exact = if matches!(quest, Quest::Goal) { FIRST_EXACT } else { usize::MAX };
    reductions.delays &= is_tso;
    reductions.symmetry.take_if(|_| !matches!(quest, Quest::Goal));
    let mut has_tried_robustness = false;
    loop {
        let mut reach = Reach::new(Graph::new(space, &delays, exact), quest, reductions);
        let (end, has_summarised) = (reach.run(), reach.graph.buffers.has_summarised);
        log::debug!("a search with buffers exact up to {exact} ends, with {} states of the budget left", space.budget);
        match end {
            Ok(Searched::Complete) if !is_tso => return Ok(Err(Proof::AllStates)),
            Ok(Searched::Complete) if delays.is_empty() => return Ok(Err(Proof::Robust)),
            Ok(Searched::Complete) => return Ok(Err(Proof::Summarised(exact))),
            Ok(Searched::Racy(more)) => {
                if std::mem::take(&mut reductions.glance)
                    && matches!(quest, Quest::Goal)
                    && let Some(trace) = glance::search(space)?
                {
                    return Ok(Ok(trace));
                }
                delays.add(more);
            }
            Ok(Searched::Reduced) => reductions.persistent = false,
            Ok(Searched::Swapped) => reductions.symmetry = None,
            Ok(Searched::Target(trace)) if reaches_goal(program, &trace) => return Ok(Ok(trace)),
            Ok(Searched::Cut(trace)) if !has_summarised || is_real(program, &trace) => return Err(Failure::Cut),
            Ok(Searched::Target(_)) if !has_summarised => return Err(Failure::Guessed),
            Ok(_) | Err(Failure::Coarse) => {
                exact = exact.saturating_mul(2);
                space.search.effort.add(FALSE_LEAD);
                // A buffer may grow without end in a program that is robust all the same.
                if exact > 2 * FIRST_EXACT && !std::mem::replace(&mut has_tried_robustness, true) && is_robust(space)? {
                    return Ok(search(space, MemoryModel::Sc, quest)?.map_err(|_| Proof::Robust));
                }
            }
            Err(failure) => return Err(failure),
        }
    }
}

fn is_real(program: &Program, trace: &Trace) -> bool {
    semantics::replay(program, MemoryModel::Tso, trace).is_ok()
}

pub fn reaches_goal(program: &Program, trace: &Trace) -> bool {
    semantics::replay(program, MemoryModel::Tso, trace).is_ok_and(|real| real.end.at_goal(program))
}

/// Whether half of the budget shows that there is no witness.
fn is_robust(space: &mut Space) -> Result<bool, Failure> {
    let mut own = Space::new(space.program, Purpose::Robustness, space.memory.unknowns, space.budget / 2, space.search);
    let end = attack::search(&mut own);
    space.budget = space.budget - space.budget / 2 + own.budget;
    match end {
        Err(halt @ Failure::Halt(_)) => Err(halt),
        end => Ok(matches!(end, Ok(Searched::Complete))),
    }
}
