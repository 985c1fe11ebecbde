//! Finds a computation that shows the saved [`Cues`], in a program that may be lowered differently.
//!
//! It is a depth-first search of the reference semantics. A shown access to a location that the cues
//! name must be the next cue. All other steps are free: local ones, the library's, and accesses to
//! what one thread alone uses or is now divided otherwise. The thread of the next cue goes first, so the search seldom turns back.

use super::cues::{Cue, Cues};
use crate::program::flow::Liveness;
use crate::program::semantics::{Effect, Machine, MemoryModel, Step, Trace};
use crate::program::{Command, IntType, Label, Program, ThreadId, Transition, TransitionId, Word};
use crate::result::Kind;
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::collections::{BTreeMap, VecDeque};
use std::hash::BuildHasher;
use std::rc::Rc;

/// The steps that the search may try, and as many again for each step of the saved trace.
const BUDGET: (usize, usize) = (400_000, 2_000);

/// The steps so far, last first.
struct Path(Vec<Step>, Option<Rc<Path>>);

#[derive(Clone)]
struct Attempt {
    machine: Machine,
    /// The cues before this one have been shown.
    next: usize,
    /// By thread and buffered store: the saved steps that it stands for.
    buffers: Vec<VecDeque<Vec<usize>>>,
    /// The first value of each uninitialised cell that has been touched.
    initial: BTreeMap<Word, Word>,
    /// Who uses each shown cell that no cue names.
    owners: BTreeMap<Word, ThreadId>,
    steps: Vec<Step>,
    before: Option<Rc<Path>>,
}

struct Guide<'a> {
    program: &'a Program,
    model: MemoryModel,
    cues: &'a Cues,
    outgoing: Vec<Vec<Vec<TransitionId>>>,
    live: Vec<Liveness>,
    budget: usize,
}

/// A trace that shows all cues and that `ends` accepts, or else how many cues could be shown.
/// `ends` is told whether all have been.
pub fn find(
    program: &Program,
    model: MemoryModel,
    cues: &Cues,
    ends: impl Fn(&Machine, bool) -> bool,
) -> Result<Trace, usize> {
    let outgoing = program.threads.iter().map(|thread| thread.outgoing()).collect();
    let live = program.thread_ids().map(|id| Liveness::of_thread(program, id)).collect();
    let budget = BUDGET.0 + BUDGET.1 * cues.cues.last().map_or(0, |cue| cue.step);
    let mut guide = Guide { program, model, cues, outgoing, live, budget };
    let machine = Machine::new(program, &BTreeMap::new()).map_err(|_| 0usize)?;
    let (buffers, (initial, owners, steps)) = (vec![VecDeque::new(); program.threads.len()], Default::default());
    let mut pending = vec![Attempt { machine, next: 0, buffers, initial, owners, steps, before: None }];
    let (mut seen, mut furthest) = (FxHashSet::default(), 0);
    while let Some(mut attempt) = pending.pop().filter(|_| guide.budget > 0) {
        furthest = furthest.max(attempt.next);
        if ends(&attempt.machine, attempt.next == cues.cues.len()) {
            return Ok(attempt.trace());
        }
        if seen.insert(guide.fingerprint(&attempt)) {
            attempt.before = Some(Rc::new(Path(std::mem::take(&mut attempt.steps), attempt.before.take())));
            pending.extend(guide.successors(&attempt).into_iter().rev());
        }
    }
    Err(furthest)
}

impl Attempt {
    fn trace(self) -> Trace {
        let earlier: Vec<&Path> = std::iter::successors(self.before.as_deref(), |path| path.1.as_deref()).collect();
        let steps = earlier.iter().rev().flat_map(|path| &path.0).chain(&self.steps).copied().collect();
        Trace { initial: self.initial.into_iter().filter(|&(_, value)| value != 0).collect(), lead_in: 0, steps }
    }
}

impl Guide<'_> {
    /// Two states that collide could only make a trace be missed, and what is found is replayed.
    fn fingerprint(&self, attempt: &Attempt) -> u64 {
        let threads = attempt.machine.threads.iter().zip(&self.live).map(|(own, live)| {
            (
                own.at,
                &own.buffer,
                live.at(own.at.index()).iter().map(|reg| own.registers[reg.index()]).collect::<Vec<_>>(),
            )
        });
        FxBuildHasher.hash_one((attempt.next, threads.collect::<Vec<_>>(), attempt.machine.stored()))
    }

    /// The likeliest first.
    fn successors(&mut self, attempt: &Attempt) -> Vec<Attempt> {
        let cue = self.cues.cues.get(attempt.next);
        let first = attempt.machine.atomic.or(cue.map(|cue| cue.thread)).unwrap_or(ThreadId(0));
        let mut successors = self.moves(attempt, first);
        if cue.is_some_and(|cue| self.needs_no_step(attempt, cue)) {
            let place = if cue.is_some_and(|cue| cue.kind == Kind::Flush || self.cues.cells_of(cue).is_empty()) {
                0
            } else {
                successors.len()
            };
            successors.insert(place, Attempt { next: attempt.next + 1, ..attempt.clone() });
        }
        for thread in self.program.thread_ids().filter(|&thread| thread != first && attempt.machine.atomic.is_none()) {
            successors.extend(self.moves(attempt, thread));
        }
        successors
    }

    /// This lowering may keep the location in a register, or know what it holds without an access.
    fn needs_no_step(&self, attempt: &Attempt, cue: &Cue) -> bool {
        if cue.kind == Kind::Flush {
            return !attempt.buffers[cue.thread.index()].iter().flatten().any(|&store| Some(store) == cue.store);
        }
        let holds =
            |&address: &Word| cue.has_value(self.program, address, attempt.machine.seen_by(cue.thread, address));
        let cells = self.cues.cells_of(cue);
        cells.iter().any(holds)
            || (cue.kind == Kind::Store || cells.is_empty()) && !self.accesses(cue.thread, cells, cue.kind)
            || cells.iter().all(|cell| self.program.initial_value(*cell).is_none())
                && !self.accesses(cue.thread, cells, cue.kind)
    }

    /// Whether the thread has a shown step of this kind that may touch one of the cells.
    fn accesses(&self, thread: ThreadId, cells: &[Word], kind: Kind) -> bool {
        let may_touch = |t: &Transition| match &t.command {
            Command::Load { address, .. }
            | Command::WideLoad { address, .. }
            | Command::Store { address, .. }
            | Command::WideStore { address, .. } => address
                .as_const()
                .is_none_or(|address| t.command.cells(address).iter().any(|cell| cells.contains(cell))),
            _ => false,
        };
        let mut transitions = self.program.thread(thread).transitions.iter();
        !cells.is_empty()
            && transitions
                .any(|t| t.command.is_store() == (kind == Kind::Store) && t.label == Label::Plain && may_touch(t))
    }

    fn moves(&mut self, attempt: &Attempt, thread: ThreadId) -> Vec<Attempt> {
        let mut moves: Vec<Attempt> = self.flushed(attempt, thread).into_iter().collect();
        for id in self.outgoing[thread.index()][attempt.machine.threads[thread.index()].at.index()].clone() {
            for (choice, unset) in self.choices(attempt, thread, id) {
                let mut next = attempt.clone();
                for (address, value) in unset {
                    next.initial.insert(address, value);
                    next.machine.preset(address, value);
                }
                if self.run(&mut next, thread, id, choice) {
                    self.run_on(&mut next, thread);
                    moves.push(next);
                }
            }
        }
        moves
    }

    /// Takes the local steps that leave no choice.
    fn run_on(&mut self, attempt: &mut Attempt, thread: ThreadId) {
        let is_waiting = self.model == MemoryModel::Sc && !attempt.machine.buffers_are_empty();
        while self.budget > 0 && !is_waiting {
            let own = &attempt.machine.threads[thread.index()];
            let mut enabled =
                self.outgoing[thread.index()][own.at.index()].iter().filter(|&&id| match self.command(thread, id) {
                    Command::Assume(condition) => condition.eval(&|reg| own.registers[reg.index()]) != 0,
                    _ => true,
                });
            let (Some(&id), None) = (enabled.next(), enabled.next()) else { return };
            if !self.command(thread, id).is_local()
                || self.chooses(thread, id).is_some()
                || !self.run(attempt, thread, id, 0)
            {
                return;
            }
            // A local loop may have no end, which the caller sees as a state that comes again.
            if attempt.steps.len() > 1000 {
                return;
            }
        }
    }

    fn command(&self, thread: ThreadId, id: TransitionId) -> &Command {
        &self.program.thread(thread).transition(id).command
    }

    fn chooses(&self, thread: ThreadId, id: TransitionId) -> Option<IntType> {
        let Transition { command: command @ Command::Havoc { ty, .. }, to, .. } =
            self.program.thread(thread).transition(id)
        else {
            return None;
        };
        (!self.live[thread.index()].is_wasted(command, to.index())).then_some(*ty)
    }

    /// For an open value: what the thread was next seen to choose, what else it was, and the usual extremes.
    fn guesses(&self, attempt: &Attempt, thread: ThreadId, ty: IntType) -> Vec<Word> {
        let shown = attempt.next.checked_sub(1).map_or(0, |last| self.cues.cues[last].step);
        let (past, ahead): (Vec<_>, Vec<_>) =
            self.cues.choices[thread.index()].iter().partition(|choice| choice.0 < shown);
        let saved = ahead.into_iter().chain(past).map(|&(_, value)| value);
        let mut guesses = Vec::new();
        for guess in saved.chain([0, 1, -1, Word::MAX >> (64 - ty.bits)]).map(|word| ty.wrap(word)) {
            guesses.extend((!guesses.contains(&guess)).then_some(guess));
        }
        guesses
    }

    /// Each with the first values that it gives to uninitialised cells.
    fn choices(&self, attempt: &Attempt, thread: ThreadId, id: TransitionId) -> Vec<(Word, Vec<(Word, Word)>)> {
        if let Some(ty) = self.chooses(thread, id) {
            return self.guesses(attempt, thread, ty).into_iter().map(|choice| (choice, Vec::new())).collect();
        }
        let (command, own) = (self.command(thread, id), &attempt.machine.threads[thread.index()]);
        let (Command::Load { address, .. }
        | Command::WideLoad { address, .. }
        | Command::Store { address, .. }
        | Command::WideStore { address, .. }) = command
        else {
            return vec![(0, Vec::new())];
        };
        let mut unset = command.cells(address.eval(&|reg| own.registers[reg.index()]));
        unset.retain(|cell| self.program.initial_value(*cell).is_none() && !attempt.initial.contains_key(cell));
        let saved = |cell: Word| {
            self.cues.cues[attempt.next..].iter().take(unset.len()).find(|cue| cue.is_at(self.program, cell))
        };
        let with = |guess: Word| {
            let first =
                |&cell: &Word| (cell, self.program.memory[&cell].ty.wrap(saved(cell).map_or(guess, |cue| cue.value)));
            (0, unset.iter().map(first).collect::<Vec<_>>())
        };
        let mut choices: Vec<_> = match unset.first().filter(|_| command.is_load()) {
            Some(cell) => self.guesses(attempt, thread, self.program.memory[cell].ty).into_iter().map(with).collect(),
            None => vec![(0, unset.iter().map(|&cell| (cell, 0)).collect())],
        };
        choices.dedup();
        choices
    }

    fn flushed(&mut self, attempt: &Attempt, thread: ThreadId) -> Option<Attempt> {
        let stores = attempt.buffers[thread.index()].front()?;
        let due = self.cues.cues.get(attempt.next..attempt.next + stores.len())?;
        if !due.iter().zip(stores).all(|(cue, &store)| cue.kind == Kind::Flush && cue.store == Some(store)) {
            return None;
        }
        let mut next = Attempt { next: attempt.next + stores.len(), ..attempt.clone() };
        next.machine.step(self.program, self.model, Step::Flush { thread }).ok()?;
        next.buffers[thread.index()].pop_front();
        next.steps.push(Step::Flush { thread });
        Some(next)
    }

    /// Whether the step can be taken, and fits the cues.
    fn run(&mut self, attempt: &mut Attempt, thread: ThreadId, transition: TransitionId, choice: Word) -> bool {
        self.budget = self.budget.saturating_sub(1);
        let (step, taken) =
            (Step::Run { thread, transition, choice }, self.program.thread(thread).transition(transition));
        let Ok(effect) = attempt.machine.step(self.program, self.model, step) else { return false };
        attempt.steps.push(step);
        let (kind, address, value) = match effect {
            Effect::Load { address, value, .. } => (Kind::Load, address, value),
            Effect::Store { address, value } => (Kind::Store, address, value),
            _ => return true,
        };
        let parts = match taken.command.pieces() {
            _ if taken.label != Label::Plain => Vec::new(),
            Some(pieces) if !self.cues.cues.get(attempt.next).is_some_and(|cue| cue.is_wide) => {
                pieces.iter().map(|piece| (address.wrapping_add(piece.offset), piece.part(value))).collect()
            }
            _ => vec![(address, value)],
        };
        let Some(shown) = self.shown(attempt, thread, kind, &parts) else { return false };
        if kind == Kind::Store {
            attempt.buffers[thread.index()].push_back(shown);
        }
        true
    }

    /// Passes the cues that these accesses are, and returns their saved steps. `None` if they do not fit.
    fn shown(&self, attempt: &mut Attempt, thread: ThreadId, kind: Kind, parts: &[(Word, Word)]) -> Option<Vec<usize>> {
        let mut shown = Vec::new();
        for &(address, value) in parts {
            let fits = |cue: &&Cue| {
                (cue.thread, cue.kind) == (thread, kind)
                    && cue.is_at(self.program, address)
                    && cue.has_value(self.program, address, value)
            };
            if let Some(cue) = self.cues.cues.get(attempt.next).filter(fits) {
                shown.push(cue.step);
                attempt.next += 1;
            } else if self.cues.watches(self.program, address)
                || *attempt.owners.entry(address).or_insert(thread) != thread
                    && !self.cues.may_have_renamed(self.program, address)
            {
                return None;
            }
        }
        Some(shown)
    }
}
