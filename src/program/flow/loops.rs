//! Loops as nested strongly connected components (Bourdoncle's weak topological order).
//!
//! Automata have no loop syntax and may be irreducible. A component's head is its state that a
//! depth-first search meets first; its inner loops are the components left without the head.

use crate::program::{StateId, Thread, id};

id!(/** A loop of one thread. */ LoopId);

struct Loop {
    head: StateId,
    parent: Option<LoopId>,
}

pub struct Loops {
    loops: Vec<Loop>,
    innermost: Vec<Option<LoopId>>,
    rank: Vec<u32>,
}

/// Loops are nested deeper than the limit.
pub struct TooDeep;

impl Loops {
    pub fn new(thread: &Thread, deepest: usize) -> Result<Loops, TooDeep> {
        let size = thread.states.len();
        let mut graph = Graph::new(thread);
        let reachable = graph.number_from(thread.initial.index());
        let mut loops = Loops { loops: Vec::new(), innermost: vec![None; size], rank: vec![u32::MAX; size] };
        let mut pending: Vec<_> = graph.components(&reachable).into_iter().rev().map(|c| (c, None, 0)).collect();
        let mut rank = 0;
        while let Some((mut members, mut around, depth)) = pending.pop() {
            members.sort_unstable_by_key(|&state| graph.preorder[state]);
            let head = members[0];
            if members.len() > 1 || graph.next[head].contains(&head) {
                if depth >= deepest {
                    return Err(TooDeep);
                }
                loops.loops.push(Loop { head: StateId::new(head), parent: around });
                around = Some(LoopId::new(loops.loops.len() - 1));
                pending.extend(graph.components(&members[1..]).into_iter().rev().map(|c| (c, around, depth + 1)));
            }
            loops.innermost[head] = around;
            loops.rank[head] = rank;
            rank += 1;
        }
        Ok(loops)
    }

    pub fn ids(&self) -> impl Iterator<Item = LoopId> + use<> {
        (0..self.loops.len()).map(LoopId::new)
    }

    pub fn head(&self, id: LoopId) -> StateId {
        self.loops[id.index()].head
    }

    /// The loops around a state, outermost first.
    pub fn around(&self, state: StateId) -> Vec<LoopId> {
        let outwards = std::iter::successors(self.innermost[state.index()], |id| self.loops[id.index()].parent);
        let mut around: Vec<_> = outwards.collect();
        around.reverse();
        around
    }

    /// A state's place in an order in which each loop is contiguous and starts with its head, and
    /// only transitions that go round a loop lead backwards.
    pub fn rank(&self, state: StateId) -> u32 {
        self.rank[state.index()]
    }

    /// Updates how often each loop around a thread has gone round, as it moves `from` → `to`.
    pub fn advance(&self, from: StateId, to: StateId, rounds: &mut Vec<u32>) -> Move {
        let (before, after) = (self.around(from), self.around(to));
        let stays_in = before.iter().zip(&after).take_while(|(a, b)| a == b).count();
        let at_head = after.last().is_some_and(|&id| self.head(id) == to);
        let goes_round = at_head && stays_in == after.len();
        rounds.truncate(stays_in);
        rounds.resize(after.len(), 0);
        if goes_round {
            rounds[stays_in - 1] = rounds[stays_in - 1].saturating_add(1);
        }
        Move { around: after, stays_in, at_head, goes_round }
    }
}

/// What a transition means for the loops.
pub struct Move {
    /// The loops around its target, outermost first.
    pub around: Vec<LoopId>,
    /// How many of those are around its source too.
    pub stays_in: usize,
    /// Whether its target is the head of the innermost of them.
    pub at_head: bool,
    /// Whether it gets there from inside that loop.
    pub goes_round: bool,
}

struct Graph {
    next: Vec<Vec<usize>>,
    previous: Vec<Vec<usize>>,
    preorder: Vec<usize>,
    /// The states that the running search may still enter.
    open: Vec<bool>,
}

impl Graph {
    fn new(thread: &Thread) -> Graph {
        let size = thread.states.len();
        let (mut next, mut previous) = (vec![Vec::new(); size], vec![Vec::new(); size]);
        for transition in &thread.transitions {
            next[transition.from.index()].push(transition.to.index());
            previous[transition.to.index()].push(transition.from.index());
        }
        Graph { next, previous, preorder: vec![0; size], open: vec![true; size] }
    }

    fn number_from(&mut self, initial: usize) -> Vec<usize> {
        let (entered, _) = depth_first(&self.next, &mut self.open, initial);
        self.open.fill(false);
        for (number, &state) in entered.iter().enumerate() {
            self.preorder[state] = number;
        }
        entered
    }

    /// Kosaraju's algorithm on the subgraph of `members`. The result is in topological order.
    fn components(&mut self, members: &[usize]) -> Vec<Vec<usize>> {
        members.iter().for_each(|&state| self.open[state] = true);
        let left: Vec<_> = members.iter().flat_map(|&state| depth_first(&self.next, &mut self.open, state).1).collect();
        members.iter().for_each(|&state| self.open[state] = true);
        let components = left.iter().rev().map(|&state| depth_first(&self.previous, &mut self.open, state).0);
        components.filter(|component| !component.is_empty()).collect()
    }
}

/// The open states reached from `root`, in the order entered and in the order left.
fn depth_first(next: &[Vec<usize>], open: &mut [bool], root: usize) -> (Vec<usize>, Vec<usize>) {
    let (mut entered, mut left, mut stack) = (Vec::new(), Vec::new(), Vec::new());
    let mut candidate = Some(root);
    loop {
        if let Some(state) = candidate.filter(|&state| std::mem::take(&mut open[state])) {
            entered.push(state);
            stack.push((state, next[state].iter()));
        }
        let Some((state, successors)) = stack.last_mut() else { return (entered, left) };
        candidate = successors.next().copied();
        if candidate.is_none() {
            left.push(*state);
            stack.pop();
        }
    }
}
