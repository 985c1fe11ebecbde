//! Explicit search for the goal, under SC or under TSO with summarised buffers.

use super::Failure;
use super::buffers::Buffers;
use super::points::Kind;
use super::space::{ATOMIC, Arrival, MEMORY, Move, POINTS, Rules, Space, Successors};
use crate::program::{Condition, Goal, Observable, Word};
use std::collections::BTreeSet;

pub struct Reach {
    /// `None` under SC. Otherwise a state ends with each thread's buffer.
    buffers: Option<Buffers>,
    /// If present, every final valuation is collected here, and none ends the search.
    pub finals: Option<BTreeSet<Vec<Word>>>,
}

impl Reach {
    /// Buffers are exact up to `exact` stores. With none, this is SC.
    pub fn new(exact: usize) -> Reach {
        Reach { buffers: (exact > 0).then(|| Buffers::new(exact)), finals: None }
    }

    fn buffer(&self, space: &Space, state: &[u32], thread: usize) -> u32 {
        state.get(POINTS + space.threads.len() + thread).copied().unwrap_or(0)
    }

    fn finish(&mut self, space: &mut Space, state: &[u32], condition: &Condition) -> Result<Option<Arrival>, Failure> {
        let threads = space.threads.len();
        let is_stuck_inside =
            (state[ATOMIC] as usize).checked_sub(1).is_some_and(|owner| !space.threads[owner].must_end());
        if is_stuck_inside || state[POINTS + threads..].iter().any(|&buffer| buffer != 0) {
            return Ok(None);
        }
        let mut offers = Vec::new();
        for (thread, points) in space.threads.iter_mut().enumerate().filter(|(_, points)| points.must_end()) {
            let actions = points.actions(state[POINTS + thread])?;
            if !actions.iter().any(|action| matches!(action.kind, Kind::Final(_))) {
                return Ok(None);
            }
            offers.push((thread, actions));
        }
        // Local steps may take a thread to its final state in several ways, so count through them all.
        let is_final = |offer: usize, action: usize| matches!(offers[offer].1[action].kind, Kind::Final(_));
        let from = |offer: usize, start: usize| (start..offers[offer].1.len()).find(|&action| is_final(offer, action));
        let mut chosen: Vec<usize> = (0..offers.len()).filter_map(|offer| from(offer, 0)).collect();
        loop {
            space.spend()?;
            let observe = |observable: &Observable| match *observable {
                Observable::Memory(address) => space.load(state[MEMORY], address),
                Observable::Register(thread, reg) => {
                    let offer = offers.partition_point(|offer| offer.0 < thread.index());
                    let slot = space.threads[thread.index()].observed().iter().position(|&seen| seen == reg);
                    match (&offers[offer].1[chosen[offer]].kind, slot) {
                        (Kind::Final(values), Some(slot)) => Ok(values[slot]),
                        _ => Err(Failure::Unhandled("the goal reads a thread that has no final state")),
                    }
                }
            };
            let values = condition.observed.iter().map(observe).collect::<Result<Vec<Word>, Failure>>()?;
            if let Some(finals) = &mut self.finals {
                finals.insert(values);
            } else if condition.holds.eval(&|reg| values[reg.index()]) != 0 {
                let moves = offers.iter().zip(chosen).map(|(offer, action)| local(offer.0, action));
                return Ok(Some(Arrival::Target(moves.collect())));
            }
            let Some((offer, action)) =
                (0..offers.len()).find_map(|offer| Some((offer, from(offer, chosen[offer] + 1)?)))
            else {
                return Ok(None);
            };
            chosen[offer] = action;
            (0..offer).for_each(|earlier| chosen[earlier] = from(earlier, 0).unwrap_or(0));
        }
    }
}

fn local(thread: usize, action: usize) -> Move {
    Move::Act { thread, action, loaded: 0, flushes: false }
}

impl Rules for Reach {
    fn extra_words(&self, threads: usize) -> usize {
        if self.buffers.is_some() { threads } else { 0 }
    }

    fn bytes(&self) -> usize {
        self.buffers.as_ref().map_or(0, Buffers::bytes)
    }

    fn arrival(&mut self, space: &mut Space, state: &[u32]) -> Result<Option<Arrival>, Failure> {
        if let Goal::Final(condition) = &space.program.goal {
            return self.finish(space, state, condition);
        }
        for (thread, points) in space.threads.iter_mut().enumerate() {
            for (index, action) in points.actions(state[POINTS + thread])?.iter().enumerate() {
                match action.kind {
                    Kind::Error => return Ok(Some(Arrival::Target(vec![local(thread, index)]))),
                    Kind::Cut => return Ok(Some(Arrival::Cut)),
                    _ => {}
                }
            }
        }
        Ok(None)
    }

    fn is_independent(&self, space: &mut Space, state: &[u32], thread: usize) -> Result<bool, Failure> {
        let points = &mut space.threads[thread];
        // A thread that may stop anywhere might have to stop short of a store, for memory's sake.
        let goes_on = points.must_end() || matches!(space.program.goal, Goal::Error);
        Ok(match &*points.actions(state[POINTS + thread])? {
            [only] if matches!(only.kind, Kind::Fence) => self.buffer(space, state, thread) == 0,
            [only] if matches!(only.kind, Kind::Store { .. }) => {
                goes_on && self.buffers.is_some() && self.buffer(space, state, thread) == 0
            }
            _ => false,
        })
    }

    fn moves(&mut self, space: &mut Space, state: &[u32], thread: usize, out: &mut Successors) -> Result<(), Failure> {
        let (slot, buffer) = (POINTS + space.threads.len() + thread, self.buffer(space, state, thread));
        let is_inside = state[ATOMIC] != 0;
        for (index, action) in space.threads[thread].actions(state[POINTS + thread])?.iter().enumerate() {
            let (mut loaded, mut flushes) = (0, false);
            let change = match (&action.kind, &mut self.buffers) {
                (&Kind::Load { address, is_used: true }, buffers) => {
                    let early = buffers.as_ref().and_then(|buffers| buffers.newest(buffer, address));
                    loaded = early.map_or_else(|| space.load(state[MEMORY], address), Ok)?;
                    None
                }
                (&Kind::Store { address, value }, Some(buffers)) if !is_inside => {
                    Some((slot, buffers.push(buffer, address, value)))
                }
                (&Kind::Store { address, value }, _) => {
                    flushes = true;
                    Some((MEMORY, space.store(state[MEMORY], address, value)))
                }
                (Kind::Load { .. }, _) => None,
                (Kind::Fence, _) if buffer == 0 => None,
                (Kind::Lock, _) if buffer == 0 && !is_inside => Some((ATOMIC, thread as u32 + 1)),
                (Kind::Unlock, _) if is_inside => Some((ATOMIC, 0)),
                _ => continue,
            };
            let points = &mut space.threads[thread];
            let point = points.after(action, loaded);
            if points.must_end() && points.actions(point)?.is_empty() {
                continue;
            }
            let next = out.add(Move::Act { thread, action: index, loaded, flushes }, state);
            next[POINTS + thread] = point;
            change.into_iter().for_each(|(word, value)| next[word] = value);
        }
        if let Some(buffers) = &mut self.buffers {
            buffers.flushes(buffer, |address, value, rest| {
                let next = out.add(Move::Flush { thread }, state);
                (next[MEMORY], next[slot]) = (space.store(state[MEMORY], address, value), rest);
            });
        }
        Ok(())
    }
}
