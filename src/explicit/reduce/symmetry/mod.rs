//! Symmetry between threads: of states that differ only by swapping two threads that run the same
//! code, with their blocks and their numbers, few are kept.
//!
//! Nothing is assumed of the program. Each [`Swap`] is found on the threads' graphs, and checked for
//! every node that a move visits and every value that one reads. The graphs get the images of all
//! those, so they stay closed under the swaps. If a check ever fails, the search starts again without
//! symmetry. If none does, the swaps are automorphisms of all that can be reached, by induction on the
//! length of a computation.
//!
//! The thread that starts and joins the others does so in one order. It may be left as it is while it
//! only waits for flags that are never lowered, if the swap keeps the set of those that are still
//! ahead: such waits can all be put off until the last of them ends.
//!
//! - *Goals.* A stop has one of its kind as its image. What is found is searched for again without
//!   symmetry, to have a trace.
//! - *Witnesses.* The image of an access that is in a race is marked as being in one too.
//! - *Hangs,* final states and spare blocks tell threads apart, so they get no symmetry.

mod swap;

use super::delays::Races;
use crate::explicit::Failure;
use crate::explicit::graph::{Does, Event, Graph, NodeId};
use crate::explicit::memory::{CellId, Value};
use crate::explicit::moves::{IMAGE, NODES};
use crate::program::{Command, Goal, Program, Stop, Thread};
use std::cmp::Ordering;
use swap::Swap;

/// Threads beyond this many are not swapped, since every pair is tried.
const MOST_THREADS: usize = 16;
/// A state is made smaller by at most this many passes over the swaps.
const PASSES: usize = 6;

pub struct Symmetry {
    swaps: Vec<Swap>,
    /// The first thread's nodes at which it only waits, each with the number of `flags` behind it.
    waits: Vec<(NodeId, usize)>,
    /// What it waits for, in order.
    flags: Vec<(CellId, Value)>,
    /// How many of the graph's events all swaps have been checked against.
    checked: usize,
    /// By node: the least that it is known to have an image in common with.
    orbits: Vec<u32>,
    /// The cells that some swap changes, in order; and by cell, what they hold in the state at hand.
    cells: Vec<CellId>,
    held: Vec<Value>,
}

/// The largest set of threads that may run the same code.
fn alike(program: &Program) -> Vec<usize> {
    let shape = |thread: &Thread| {
        let count = |is: fn(&Command) -> bool| thread.transitions.iter().filter(|t| is(&t.command)).count();
        [count(|command| command.is_load()), count(|command| command.is_store()), count(|command| command.drains())]
    };
    let shapes: Vec<_> = program.threads.iter().map(shape).collect();
    let groups = shapes
        .iter()
        .map(|shape| (0..shapes.len()).filter(|&other| shapes[other] == *shape).take(MOST_THREADS).collect());
    groups.max_by_key(Vec::len).unwrap_or_default()
}

impl Symmetry {
    /// `None` if the graph so far shows none. `start` is the first state.
    pub fn find(graph: &mut Graph, start: &[u32]) -> Result<Option<Symmetry>, Failure> {
        let (program, group) = (graph.space.program, alike(graph.space.program));
        let has_pools = program.stops().any(|stop| matches!(stop, Stop::Exhausted(_)));
        if group.len() < 2 || program.hangs || has_pools || !matches!(program.goal, Goal::Error) {
            return Ok(None);
        }
        let (starts, is_led) = (&start[NODES..], group[0] != 0);
        let pairs = group.iter().enumerate().flat_map(|(index, &b)| group[..index].iter().map(move |&a| [a, b]));
        let mut swaps = Vec::new();
        for pair in pairs {
            let mut swap = Swap::new(pair, starts, is_led);
            if swap.catch_up(graph)? {
                swaps.push(swap);
            }
        }
        let (waits, flags, checked, orbits, cells, held) = Default::default();
        let mut symmetry = Symmetry { swaps, waits, flags, checked, orbits, cells, held };
        if is_led {
            let onward = symmetry.follow_leader(graph, NodeId(starts[0]))?;
            symmetry.swaps.retain_mut(|swap| swap.fix(onward));
        }
        let mut swaps = Vec::new();
        for mut swap in std::mem::take(&mut symmetry.swaps) {
            if swap.catch_up(graph)? && swap.arm(graph) {
                swaps.push(swap);
            }
        }
        symmetry.swaps = swaps;
        Ok((!symmetry.swaps.is_empty() && symmetry.catch_up(graph)?).then_some(symmetry))
    }

    /// Goes past the first thread's last store to a cell that is swapped, and then through its waits.
    /// Returns the node from which it must be symmetric itself.
    fn follow_leader(&mut self, graph: &mut Graph, start: NodeId) -> Result<NodeId, Failure> {
        let (mut at, mut onward) = (start, start);
        let is_swapped = |cell: CellId| self.swaps.iter().any(|swap| swap.cell(cell) != cell);
        let (mut waits, mut flags, mut is_waiting) = (Vec::new(), Vec::new(), true);
        for _ in 0..graph.nodes.len() {
            let Some(arc) = graph.only_arc(at)? else { break };
            let &[to] = &graph.arc(arc).targets[..] else { break };
            waits.extend(is_waiting.then_some((at, flags.len())));
            match graph.arc(arc).does {
                Does::Fence | Does::Private => {}
                Does::Write(write) if graph.space.memory.write(write).parts.iter().any(|part| is_swapped(part.0)) => {
                    (waits, flags, is_waiting, onward) = (Vec::new(), Vec::new(), true, to);
                }
                Does::Read(place)
                    if is_waiting
                        && let Some(cell) = graph.space.memory.narrow(place).filter(|&cell| is_swapped(cell)) =>
                {
                    let first = graph.space.memory.get(0, cell);
                    let taken = graph.events.iter().find_map(|&event| match event {
                        Event::Taken(read, value) if read == arc => Some(value),
                        _ => None,
                    });
                    let (Some(value), Some(true)) = (taken, super::idle::judged(graph, arc, first)?.is_idle) else {
                        break;
                    };
                    flags.push((cell, value));
                    onward = to;
                }
                _ => is_waiting = false,
            }
            at = to;
        }
        waits.retain(|wait| wait.1 < flags.len());
        (self.waits, self.flags) = (waits, flags);
        Ok(onward)
    }

    /// Checks what the graph has gained. False if that is not symmetric.
    pub fn catch_up(&mut self, graph: &mut Graph) -> Result<bool, Failure> {
        while self.checked < graph.events.len() {
            let (news, sizes) =
                (self.checked..graph.events.len(), self.swaps.iter().map(|swap| swap.changed.len()).sum::<usize>());
            for swap in &mut self.swaps {
                if !swap.catch_up(graph)? {
                    return Ok(false);
                }
            }
            self.orbits.extend(self.orbits.len() as u32..graph.nodes.len() as u32);
            for &event in &graph.events[news.clone()] {
                let Event::Visited(node) = event else { continue };
                let images = self.swaps.iter().filter_map(|swap| swap.node(node));
                self.orbits[node.index()] = images.map(|image| self.orbits[image.index()]).fold(node.0, u32::min);
                let lowers =
                    |&(cell, value): &(CellId, Value)| self.flags.iter().any(|flag| flag.0 == cell && flag.1 != value);
                if graph.stores(node).any(lowers) {
                    return Ok(false);
                }
            }
            if self.checked == 0 || sizes != self.swaps.iter().map(|swap| swap.changed.len()).sum::<usize>() {
                self.cells = self.swaps.iter().flat_map(|swap| &swap.changed).copied().collect();
                self.cells.sort_unstable();
                self.cells.dedup();
            }
            self.checked = news.end;
        }
        Ok(true)
    }

    /// Replaces the state by one of its images that no swap makes smaller.
    pub fn reduce(&mut self, graph: &mut Graph, state: &mut [u32]) {
        let memory = &mut graph.space.memory;
        let behind = self.waits.iter().find(|wait| wait.0.0 == state[NODES]).map(|wait| wait.1);
        if behind.is_none() && self.swaps[0].node(NodeId(state[NODES])).is_none() {
            return;
        }
        self.held.resize(memory.cell_count(), Value(0));
        self.cells.iter().for_each(|&cell| self.held[cell.index()] = memory.get(state[IMAGE], cell));
        let (ahead, mut is_changed) = (&self.flags[behind.unwrap_or(self.flags.len())..], false);
        let nodes = &mut state[NODES..];
        for _ in 0..PASSES {
            let mut is_least = true;
            for swap in &self.swaps {
                let orbit = |thread: usize| self.orbits[nodes[thread] as usize];
                let order =
                    orbit(swap.threads[1]).cmp(&orbit(swap.threads[0])).then_with(|| swap.compare(nodes, &self.held));
                if order == Ordering::Less
                    && ahead.iter().all(|&flag| ahead.contains(&swap.content(flag)))
                    && swap.apply(nodes, behind.is_some(), &mut self.held)
                {
                    (is_least, is_changed) = (false, true);
                }
            }
            if is_least {
                break;
            }
        }
        for &cell in self.cells.iter().filter(|_| is_changed) {
            state[IMAGE] = memory.with(state[IMAGE], cell, self.held[cell.index()]);
        }
    }

    /// Marks the images of all that is in a race.
    pub fn spread(&self, graph: &mut Graph, races: &mut Races) {
        while self.swaps.iter().filter(|swap| swap.spread(graph, races)).count() > 0 {}
    }
}
