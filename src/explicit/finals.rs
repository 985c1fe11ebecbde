//! The valuations with which a state is final.

use super::Failure;
use super::graph::{ArcId, Does, Graph, NodeId};
use super::moves::{IMAGE, NODES};
use super::partial::Partial;
use super::points::Kind;
use crate::program::{Condition, Observable};

/// One way in which a thread's local steps take it to its final state, and its observed registers then.
type Way = (ArcId, Box<[Partial]>);

/// Calls `is_wanted` with the values of the condition's observables, once for each way in which the
/// threads can all finish. Returns the arcs of the first that is wanted.
pub fn find(
    graph: &mut Graph,
    state: &[u32],
    condition: &Condition,
    mut is_wanted: impl FnMut(Vec<Partial>) -> Result<bool, Failure>,
) -> Result<Option<Vec<ArcId>>, Failure> {
    let Some(ways) = ways(graph, state)? else { return Ok(None) };
    let mut chosen = vec![0; ways.len()];
    loop {
        graph.space.spend(1)?;
        let space = &mut *graph.space;
        let observe = |observable: &Observable| match *observable {
            Observable::Memory(address) => {
                let cell = space.memory.cell(address);
                Ok(space.memory.partial(space.memory.get(state[IMAGE], cell)))
            }
            Observable::Register(thread, reg) => {
                let slot = space.threads[thread.index()].observed().iter().position(|&seen| seen == reg);
                let held = ways[thread.index()].get(chosen[thread.index()]).zip(slot).map(|(way, slot)| way.1[slot]);
                held.ok_or(Failure::Unhandled("the goal reads a thread that has no final state"))
            }
        };
        if is_wanted(condition.observed.iter().map(observe).collect::<Result<_, _>>()?)? {
            return Ok(Some(ways.iter().zip(chosen).filter_map(|(ways, way)| Some(ways.get(way)?.0)).collect()));
        }
        let Some(thread) = (0..ways.len()).find(|&thread| chosen[thread] + 1 < ways[thread].len()) else {
            return Ok(None);
        };
        chosen[thread] += 1;
        chosen[..thread].fill(0);
    }
}

/// By thread, or `None` if the state cannot be final. A thread that need not end has no way.
fn ways(graph: &mut Graph, state: &[u32]) -> Result<Option<Vec<Vec<Way>>>, Failure> {
    let may_be_final = |(thread, &node): (usize, &u32)| {
        let node = graph.node(NodeId(node));
        node.spot.buffer == 0
            && if graph.space.threads[thread].must_end() { node.is_arrival } else { !node.spot.is_inside }
    };
    if !state[NODES..].iter().enumerate().all(may_be_final) {
        return Ok(None);
    }
    let mut all = Vec::new();
    for (thread, &node) in state[NODES..].iter().enumerate() {
        let mut ways = Vec::new();
        for arc in graph.known_arcs(NodeId(node)) {
            if graph.arc(arc).does == Does::Arrive
                && let Kind::Final(held) = graph.with_action(arc, |_, _, action, _| action.kind.clone())?
            {
                ways.push((arc, held));
            }
        }
        if ways.is_empty() && graph.space.threads[thread].must_end() {
            return Ok(None);
        }
        all.push(ways);
    }
    Ok(Some(all))
}
