//! A freed block to which nothing points is as good as a fresh one. So a pool that has run out cuts
//! nothing off while it has such a block, and endless allocation has finitely many states.
//!
//! *Goals, hangs and witnesses.* Swap the names of the spare block and the fresh one from here on.
//! No thread can tell, as it has neither address and a block that is taken again holds no value. The
//! result is a computation in which the thread takes the spare block, which the search covers. Its
//! buffer must be empty, since taking another thread's block is a fence.
//!
//! Whether a block is spare depends on all threads at once, so this needs every interleaving: it
//! cannot go together with [`persistent`](super::persistent).

use crate::explicit::graph::{Graph, NodeId};
use crate::explicit::memory::{CellId, Value};
use crate::explicit::moves::{IMAGE, NODES};
use crate::program::{Block, Pool};

/// Whether `thread`, which has just asked for a fresh block, could have taken a spare one.
pub fn has_spare(graph: &mut Graph, state: &[u32], thread: usize, pool: &Pool) -> bool {
    let lives: Vec<CellId> = pool.blocks.iter().map(|block| graph.space.memory.cell(block.life)).collect();
    let (memory, image) = (&graph.space.memory, state[IMAGE]);
    let is_free = |&(block, &life): &(&Block, &CellId)| {
        memory.partial(memory.get(image, life)).known().is_some_and(|word| block.spare.contains(&word))
    };
    let free: Vec<&Block> = pool.blocks.iter().zip(&lives).filter(is_free).map(|(block, _)| block).collect();
    // What a freed block holds is never read again.
    let is_kept = |&cell: &CellId| !free.iter().any(|block| (block.start..block.end).contains(&memory.address(cell)));
    let mut held: Vec<Value> =
        (0..memory.cell_count()).map(CellId::new).filter(is_kept).map(|cell| memory.get(image, cell)).collect();
    let mut awaited = Vec::new();
    for spot in state[NODES..].iter().map(|&node| graph.node(NodeId(node)).spot) {
        held.extend(graph.space.threads[spot.thread as usize].held(spot.point));
        for &(cell, value) in graph.buffers.writes(spot.buffer).flat_map(|write| &memory.write(write).parts) {
            held.push(value);
            awaited.push(memory.address(cell));
        }
    }
    let is_forgotten = |block: &&Block| {
        !awaited.iter().any(|&address| address == block.life || (block.start..block.end).contains(&address))
            && !held.iter().any(|&value| memory.partial(value).may_point_into(block.start, block.end))
    };
    graph.node(NodeId(state[NODES + thread])).spot.buffer == 0 && free.iter().any(is_forgotten)
}
