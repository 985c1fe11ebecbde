//! A read that gets its thread nowhere is treated as not enabled, so a spin is a wait.
//!
//! It is idle if it leads back to itself with memory unchanged, alone or as a locked instruction
//! that stores at most what it read; or, where hangs do not count, to a dead end.
//!
//! - *Goals.* A computation without its idle reads is a computation, under SC and TSO, with the same
//!   memory. Every thread is at the same node, or at the one before a dead end, which no goal asks for.
//! - *Hangs.* The states are the same, and the test for a hang does not go through this reduction.
//! - *Witnesses.* The program without its idle reads is a program too, with the same goals. It is the
//!   robustness of that one which [`delays`](super::delays) shows.

use crate::explicit::Failure;
use crate::explicit::graph::{ArcId, Does, Event, Graph, NodeId, Outcome, Spot};
use crate::explicit::memory::{PlaceId, Value, WriteId};

/// A round with more steps than this is not recognised.
const LONGEST_ROUND: usize = 6;

/// The outcome of a read, with its `is_idle` filled in.
pub fn judged(graph: &mut Graph, read: ArcId, value: Value) -> Result<Outcome, Failure> {
    let mut outcome = graph.outcome(read, value)?;
    if outcome.is_idle.is_none() {
        outcome.is_idle = Some(graph.space.search.reductions.idle && is_idle(graph, read, value, outcome.to)?);
        graph.outcomes.insert((read, value), outcome);
        graph.events.push(Event::Judged(read, value));
    }
    Ok(outcome)
}

fn is_idle(graph: &mut Graph, read: ArcId, value: Value, mut at: NodeId) -> Result<bool, Failure> {
    let (source, Does::Read(place)) = (graph.arc(read).source, graph.arc(read).does) else { return Ok(false) };
    let Spot { is_inside, entered_from, .. } = graph.node(source).spot;
    if graph.leaving(at)?.len() == 0 {
        return Ok(is_inside || !graph.space.program.hangs);
    }
    // A locked instruction must lead back to where it was started from.
    let Some(home) = (if is_inside { entered_from } else { Some(source) }) else { return Ok(false) };
    for _ in 0..LONGEST_ROUND {
        let Some(arc) = graph.only_arc(at)?.filter(|_| at != home) else { break };
        match graph.arc(arc).does {
            Does::Fence | Does::Private | Does::Unlock => at = graph.arc(arc).targets[0],
            Does::Write(write) if graph.node(at).spot.is_inside && restores(graph, place, value, write) => {
                at = graph.arc(arc).targets[0];
            }
            _ => break,
        }
    }
    Ok(at == home)
}

fn restores(graph: &Graph, place: PlaceId, value: Value, write: WriteId) -> bool {
    let memory = &graph.space.memory;
    let is_known = memory.partial(value).known().is_some();
    is_known && memory.narrow(place).is_some_and(|cell| *memory.write(write).parts == [(cell, value)])
}
