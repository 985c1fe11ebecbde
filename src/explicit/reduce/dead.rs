//! An object is forgotten as its life ends, so states that differ only in freed memory are one.
//!
//! The store to its life cell also makes its contents unknown. It is then an ordinary wide store to the
//! other reductions. An unknown stands for every value, the true one too, so this only adds
//! computations: a proof stands, of goals, hangs and witnesses alike. If what is found does not replay,
//! the search is made again without it.

use crate::explicit::memory::{Unknowns, WriteId};
use crate::explicit::partial::Partial;
use crate::explicit::points::Action;
use crate::explicit::space::Space;
use crate::program::Label;

/// Of a larger object only so many cells are forgotten, since each is a touch of the move.
const MOST_CELLS: usize = 32;

/// The store of `action`, and if that ends a life, the forgetting too. It must go straight to memory,
/// since buffers with stores that overlap in part have no summary.
pub fn forgetting(space: &mut Space, thread: usize, action: &Action, write: WriteId) -> WriteId {
    let (program, memory) = (space.program, &mut space.memory);
    let is_death =
        action.transition().is_some_and(|id| matches!(program.threads[thread].transition(id).label, Label::Died(_)));
    if !(is_death && memory.unknowns == Unknowns::Widened && space.search.reductions.dead) {
        return write;
    }
    let Some(contents) = program.life_cells.get(&memory.address(memory.write(write).parts[0].0)) else { return write };
    let cells = program.memory.range(contents.clone()).take(MOST_CELLS);
    memory.extend_write(write, cells.map(|(&address, cell)| (address, Partial::any(cell.ty))))
}
