//! Explicit search for a robustness witness, by the instrumentation of Bouajjani, Derevenetc and
//! Meyer (ESOP 2013).
//!
//! All threads run under SC until one, the attacker, starts to keep its stores to itself. After a
//! last load from memory it stops. The others then take only steps that happen after that load,
//! until one of them touches the first delayed store's address. An atomic section counts as one step.

use super::Failure;
use super::points::{Action, Kind};
use super::space::{ATOMIC, Arrival, MEMORY, Move, POINTS, Rules, Space, Successors};
use crate::program::flow;
use crate::program::{Program, StateId, Word};

// The words that this search adds to a state.
/// 0, or one more than the attacker.
const ATTACKER: usize = 0;
/// A map whose one key is the first delayed store's address.
const FIRST: usize = 1;
/// A map of the attacker's delayed stores.
const DELAYED: usize = 2;
/// A map of how each address has been accessed since the last load. Empty until that load.
const MARKS: usize = 3;
/// The marks as they were when a thread that is no helper yet began its section.
const MARKS_BEFORE: usize = 4;
/// By thread: 1 once its steps happen after the last load.
const HELPERS: usize = 5;

const LOADED: Word = 1;
const STORED: Word = 2;

pub struct Attack {
    /// By thread and state: whether a load may follow with no fence in between.
    leads_to_load: Vec<Vec<bool>>,
    extra: usize,
}

/// One action of one thread, in one state.
#[derive(Clone, Copy)]
struct Turn<'a> {
    state: &'a [u32],
    thread: usize,
    index: usize,
    action: &'a Action,
}

impl Attack {
    pub fn new(program: &Program) -> Attack {
        let leads_to_load = program.threads.iter().map(|thread| {
            let loads = thread.transitions.iter().filter(|t| t.command.is_load()).map(|t| t.from.index());
            let unfenced = thread.transitions.iter().filter(|t| !t.command.drains());
            flow::closure(thread.states.len(), loads, unfenced.map(|t| (t.to.index(), t.from.index())))
        });
        Attack { leads_to_load: leads_to_load.collect(), extra: POINTS + program.threads.len() }
    }

    /// Whether some store may be followed by a load with no fence in between.
    pub fn is_possible(&self, program: &Program) -> bool {
        let mut threads = program.threads.iter().zip(&self.leads_to_load);
        threads.any(|(thread, leads)| thread.transitions.iter().any(|t| t.command.is_store() && leads[t.to.index()]))
    }

    /// Adds the turn's move, with the thread at its next point.
    fn advance<'o>(
        space: &mut Space,
        turn: Turn,
        loaded: Word,
        flushes: bool,
        out: &'o mut Successors,
    ) -> &'o mut [u32] {
        let next = out.add(Move::Act { thread: turn.thread, action: turn.index, loaded, flushes }, turn.state);
        next[POINTS + turn.thread] = space.threads[turn.thread].after(turn.action, loaded);
        next
    }

    fn under_sc<'o>(space: &mut Space, turn: Turn, out: &'o mut Successors) -> Result<Option<&'o mut [u32]>, Failure> {
        let (memory, is_inside) = (turn.state[MEMORY], turn.state[ATOMIC] != 0);
        let (loaded, word, value) = match turn.action.kind {
            Kind::Load { address, is_used: true } => (space.load(memory, address)?, MEMORY, memory),
            Kind::Load { .. } | Kind::Fence => (0, MEMORY, memory),
            Kind::Store { address, value } => (0, MEMORY, space.store(memory, address, value)),
            Kind::Lock if !is_inside => (0, ATOMIC, turn.thread as u32 + 1),
            Kind::Unlock if is_inside => (0, ATOMIC, 0),
            _ => return Ok(None),
        };
        let next = Attack::advance(space, turn, loaded, matches!(turn.action.kind, Kind::Store { .. }), out);
        next[word] = value;
        Ok(Some(next))
    }

    fn as_attacker(&self, space: &mut Space, turn: Turn, out: &mut Successors) -> Result<(), Failure> {
        let (extra, ours) = (self.extra, &turn.state[self.extra..]);
        let leads_to_load = |state: StateId| self.leads_to_load[turn.thread][state.index()];
        let goes_on = turn.action.target(&space.program.threads[turn.thread]).is_some_and(leads_to_load);
        match turn.action.kind {
            Kind::Store { address, value } if goes_on => {
                let next = Attack::advance(space, turn, 0, false, out);
                next[extra + DELAYED] = space.maps.with(ours[DELAYED], address, Some(value));
                if ours[ATTACKER] == 0 {
                    next[extra + ATTACKER] = turn.thread as u32 + 1;
                    next[extra + FIRST] = space.maps.with(0, address, Some(0));
                }
            }
            Kind::Load { address, is_used } if ours[ATTACKER] != 0 => {
                let early = space.maps.get(ours[DELAYED], address);
                if goes_on {
                    let loaded = early
                        .or((!is_used).then_some(0))
                        .map_or_else(|| space.load(turn.state[MEMORY], address), Ok)?;
                    Attack::advance(space, turn, loaded, false, out);
                }
                if early.is_none() {
                    // Nothing of the attacker matters any more, so its attacks share their states.
                    let next = Attack::advance(space, turn, 0, false, out);
                    (next[POINTS + turn.thread], next[extra + DELAYED]) = (0, 0);
                    next[extra + MARKS] = space.maps.with(0, address, Some(LOADED));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn as_helper(&self, space: &mut Space, turn: Turn, out: &mut Successors) -> Result<(), Failure> {
        let (extra, ours) = (self.extra, &turn.state[self.extra..]);
        let is_inside = turn.state[ATOMIC] != 0;
        let access = match turn.action.kind {
            Kind::Load { address, .. } => Some((address, LOADED)),
            Kind::Store { address, .. } => Some((address, STORED)),
            _ => None,
        };
        let earlier = ours[if is_inside { MARKS_BEFORE } else { MARKS }];
        let conflicts =
            |(address, how): (Word, Word)| space.maps.get(earlier, address).is_some_and(|mark| mark.max(how) == STORED);
        let is_helper = ours[HELPERS + turn.thread] == 1 || access.is_some_and(conflicts);
        let must_be_helper = matches!(turn.action.kind, Kind::Unlock) || (access.is_some() && !is_inside);
        if must_be_helper && !is_helper {
            return Ok(());
        }
        let Some(next) = Attack::under_sc(space, turn, out)? else { return Ok(()) };
        next[extra + HELPERS + turn.thread] = u32::from(is_helper);
        next[extra + MARKS_BEFORE] = if next[ATOMIC] != 0 && !is_helper { earlier } else { 0 };
        if let Some((address, how)) = access {
            let mark = space.maps.get(ours[MARKS], address).map_or(how, |mark| mark.max(how));
            next[extra + MARKS] = space.maps.with(ours[MARKS], address, Some(mark));
        }
        Ok(())
    }

    fn is_attacker(&self, state: &[u32], thread: usize) -> bool {
        state[self.extra + ATTACKER] as usize == thread + 1
    }
}

impl Rules for Attack {
    fn extra_words(&self, threads: usize) -> usize {
        HELPERS + threads
    }

    fn arrival(&mut self, space: &mut Space, state: &[u32]) -> Result<Option<Arrival>, Failure> {
        let ours = &state[self.extra..];
        if state[ATOMIC] == 0 && space.maps.share_a_key(ours[FIRST], ours[MARKS]) {
            return Ok(Some(Arrival::Target(Vec::new())));
        }
        for thread in (0..space.threads.len()).filter(|&thread| ours[MARKS] == 0 || !self.is_attacker(state, thread)) {
            if space.threads[thread]
                .actions(state[POINTS + thread])?
                .iter()
                .any(|action| matches!(action.kind, Kind::Cut))
            {
                return Ok(Some(Arrival::Cut));
            }
        }
        Ok(None)
    }

    fn is_independent(&self, space: &mut Space, state: &[u32], thread: usize) -> Result<bool, Failure> {
        let is_fence = |actions: &[Action]| matches!(actions, [only] if matches!(only.kind, Kind::Fence));
        Ok(!self.is_attacker(state, thread) && is_fence(&space.threads[thread].actions(state[POINTS + thread])?))
    }

    fn moves(&mut self, space: &mut Space, state: &[u32], thread: usize, out: &mut Successors) -> Result<(), Failure> {
        let (is_attacker, has_loaded) = (self.is_attacker(state, thread), state[self.extra + MARKS] != 0);
        if is_attacker && has_loaded {
            return Ok(());
        }
        let may_attack = is_attacker || (state[self.extra + ATTACKER] == 0 && state[ATOMIC] == 0);
        for (index, action) in space.threads[thread].actions(state[POINTS + thread])?.iter().enumerate() {
            let turn = Turn { state, thread, index, action };
            if has_loaded {
                self.as_helper(space, turn, out)?;
            } else if !is_attacker {
                Attack::under_sc(space, turn, out)?;
            }
            if may_attack {
                self.as_attacker(space, turn, out)?;
            }
        }
        Ok(())
    }
}
