//! Lazy TSO on explicit states: a store waits in a buffer only once a race has shown that it matters.
//!
//! The search starts under SC, and notes each access that is in a race: another thread has a
//! conflicting move in the same state. A store is delayed from then on if it is in a race, and its
//! thread can go from it to a load that is in a race, with no fence in between.
//!
//! - *Witnesses.* In a shortest witness (Bouajjani, Derevenetc and Meyer, ESOP 2013) the helpers see
//!   none of the delayed stores. So they can run up to their access of the first one while the
//!   attacker stands before it: that store is in a race. All up to the last load has its like under
//!   SC, and the next step overwrites what that load read: it is in a race too. This sharpens
//!   Owens's triangular races (ECOOP 2010). Only a section over several cells may do otherwise under
//!   SC, by reading a delayed store, so after a store to such a cell every load counts.
//! - *Goals and hangs.* Once no store is left to delay, the program with its emulated buffers has no
//!   witness, so TSO gives it no further states.

use crate::explicit::Failure;
use crate::explicit::graph::{ArcId, Does, Graph};
use crate::explicit::memory::CellId;
use crate::explicit::moves::Touch;
use crate::explicit::points::Kind;
use crate::program::{Stop, TransitionId};
use rustc_hash::FxHashSet;

/// The stores that start a buffer, by thread.
#[derive(Clone, Default)]
pub struct Delays {
    is_all: bool,
    stores: FxHashSet<(u32, TransitionId)>,
}

impl Delays {
    pub fn all() -> Delays {
        Delays { is_all: true, ..Delays::default() }
    }

    pub fn contains(&self, thread: u32, store: TransitionId) -> bool {
        self.is_all || self.stores.contains(&(thread, store))
    }

    pub fn is_empty(&self) -> bool {
        !self.is_all && self.stores.is_empty()
    }

    pub fn add(&mut self, more: Delays) {
        self.stores.extend(more.stores);
    }
}

#[derive(Default)]
pub struct Races {
    /// The cells that are read in a section that touches another cell too.
    entangled: FxHashSet<CellId>,
}

impl Races {
    /// Looks at the touches of one thread's moves.
    pub fn note_sections(&mut self, graph: &Graph, touches: &[Touch]) {
        for section in touches.chunk_by(|a, b| a.arc == b.arc).filter(|touches| touches.len() > 1) {
            if graph.arc(section[0].arc).does == Does::Lock && section.iter().any(|touch| touch.cell != section[0].cell)
            {
                self.entangled.extend(section.iter().filter(|touch| !touch.writes).map(|touch| touch.cell));
            }
        }
    }

    /// Returns whether that adds any.
    pub fn entangle_images(&mut self, image: impl Fn(CellId) -> CellId) -> bool {
        let (before, images) =
            (self.entangled.len(), self.entangled.iter().map(|&cell| image(cell)).collect::<Vec<_>>());
        self.entangled.extend(images);
        self.entangled.len() > before
    }

    /// Looks at the touches of all moves in a state.
    pub fn note(graph: &mut Graph, touches: &[Touch]) {
        for touch in touches.iter().filter(|touch| touch.is_enabled) {
            let conflicts = |other: &Touch| {
                other.cell == touch.cell
                    && other.thread != touch.thread
                    && other.is_enabled
                    && (other.writes || touch.writes)
            };
            let arc = &mut graph.arcs[touch.arc.index()];
            arc.is_racy =
                arc.is_racy || (matches!(arc.does, Does::Read(_) | Does::Write(_)) && touches.iter().any(conflicts));
        }
    }

    /// The stores that the races so far ask to delay.
    pub fn delays(&self, graph: &mut Graph) -> Result<Delays, Failure> {
        let mut delays = Delays::default();
        let mut seen = FxHashSet::default();
        for store in (0..graph.arcs.len()).map(ArcId::new) {
            if !(graph.arc(store).is_racy && matches!(graph.arc(store).does, Does::Write(_))) {
                continue;
            }
            let key = graph.with_action(store, |_, spot, action, _| action.transition().map(|id| (spot.thread, id)))?;
            if key.is_some_and(|key| !delays.stores.contains(&key)) {
                if self.can_be_overtaken(graph, store, &mut seen)? {
                    delays.stores.extend(key);
                    // What was seen on the way is not known to be harmless.
                    seen.clear();
                }
                graph.space.search.stop.poll()?;
            }
        }
        Ok(delays)
    }

    /// `seen` holds the arcs from which no load counts, with the one cell whose loads do not, and
    /// whether a store to an entangled cell came before.
    fn can_be_overtaken(
        &self,
        graph: &mut Graph,
        store: ArcId,
        seen: &mut FxHashSet<(ArcId, Option<CellId>, bool)>,
    ) -> Result<bool, Failure> {
        let own = graph.access(store).and_then(|(place, _)| graph.space.memory.narrow(place));
        let mut pending = vec![(store, false)];
        while let Some((arc, mut is_entangled)) = pending.pop() {
            if !seen.insert((arc, own, is_entangled)) {
                continue;
            }
            if graph.arc(arc).does == Does::Arrive && is_exhausted(graph, arc)? {
                return Ok(true);
            }
            let memory = &graph.space.memory;
            match graph.arc(arc).does {
                Does::Fence | Does::Lock | Does::Unlock | Does::Flush(_) => continue,
                Does::Read(place) if own.is_some() && memory.narrow(place) == own => {}
                Does::Read(_) if graph.arc(arc).is_racy || is_entangled => return Ok(true),
                Does::Write(write) => {
                    is_entangled |= memory.write(write).parts.iter().any(|part| self.entangled.contains(&part.0))
                }
                _ => {}
            }
            for &to in graph.arc(arc).targets.iter().filter(|&&to| graph.node(to).is_visited) {
                pending.extend(graph.known_arcs(to).map(|next| (next, is_entangled)));
            }
        }
        Ok(false)
    }
}

/// Taking a [spare](super::spare) block may cost a fence that a fresh one would not.
fn is_exhausted(graph: &mut Graph, arc: ArcId) -> Result<bool, Failure> {
    graph.with_action(arc, |space, spot, action, _| match action.kind {
        Kind::Stop(state) => {
            matches!(space.threads[spot.thread as usize].thread.state(state).stop, Some(Stop::Exhausted(_)))
        }
        _ => false,
    })
}
