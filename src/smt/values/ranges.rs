//! Intervals for sums of shared counters, which outgrow the value sets.
//!
//! Those let any load see any store, also one that could only come later, so a counter seems to grow
//! in every pass. Here the threads are interleaved under TSO instead, with an interval for each value.
//! Of the states that agree in their nodes and buffered addresses, one that is nowhere larger than another
//! is joined with it. So the largest value of a sum stays exact, at a cost that a few short threads can afford.

use crate::program::flow::Liveness;
use crate::program::halt::Halt;
use crate::program::values::{Values, width_of};
use crate::program::{BinOp, Command, Expr, IntType, Program, RegId, Word};
use crate::smt::unroll::{Dag, Edge, End, NodeId, Plan};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

/// It is tried if the threads' numbers of accesses multiply to at most this.
const MOST_PLACES: usize = 50_000;
/// It gives up once it has made so many intervals.
const MOST_WORK: usize = 20_000_000;
const STATE_EFFORT: u64 = 4;
/// More states of one key are joined, whatever that loses.
const MOST_APART: usize = 32;
/// Narrower loads are cheap as they are.
const WIDE: u8 = 12;

#[derive(Clone, Copy, Debug)]
struct Range(Word, Word);

impl Range {
    const ANY: Range = Range(Word::MIN, Word::MAX);

    fn of_type(ty: IntType) -> Range {
        let largest = Word::MAX >> (64 - ty.bits);
        if ty.signed {
            Range(!largest, largest)
        } else {
            largest.checked_mul(2).map_or(Range::ANY, |even| Range(0, even + 1))
        }
    }

    fn single(self) -> Option<Word> {
        (self.0 == self.1).then_some(self.0)
    }

    fn join(self, other: Range) -> Range {
        Range(self.0.min(other.0), self.1.max(other.1))
    }

    fn binary(op: BinOp, a: Range, b: Range) -> Range {
        let test = |is_sure: bool, is_possible: bool| Range(is_sure.into(), is_possible.into());
        let corners = |apply: fn(Word, Word) -> Option<Word>| {
            let corners = [(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)]
                .map(|(a, b)| apply(a, b).map_or(Range::ANY, |word| Range(word, word)));
            corners.into_iter().fold(corners[0], Range::join)
        };
        let (overlap, is_natural) = (a.0 <= b.1 && b.0 <= a.1, a.0 >= 0 && b.0 >= 0);
        match (op, a.single().zip(b.single())) {
            (_, Some((a, b))) => Range(op.apply(a, b), op.apply(a, b)),
            (BinOp::Add, _) => corners(Word::checked_add),
            (BinOp::Sub, _) => corners(Word::checked_sub),
            (BinOp::Mul, _) => corners(Word::checked_mul),
            (BinOp::Eq, _) => test(false, overlap),
            (BinOp::Ne, _) => test(!overlap, true),
            (BinOp::Lt, _) => test(a.1 < b.0, a.0 < b.1),
            (BinOp::Le, _) => test(a.1 <= b.0, a.0 <= b.1),
            (BinOp::ULt, _) if is_natural => Range::binary(BinOp::Lt, a, b),
            (BinOp::ULe, _) if is_natural => Range::binary(BinOp::Le, a, b),
            _ if op.is_test() => Range(0, 1),
            _ => Range::ANY,
        }
    }

    fn eval(expr: &Expr, registers: &impl Fn(RegId) -> Range) -> Range {
        match expr {
            Expr::Const(word) => Range(*word, *word),
            Expr::Reg(reg) => registers(*reg),
            Expr::Cast(ty, operand) => match (Range::eval(operand, registers), Range::of_type(*ty)) {
                (Range(low, high), _) if low == high => Range(ty.wrap(low), ty.wrap(low)),
                (inner, outer) => {
                    if outer.0 <= inner.0 && inner.1 <= outer.1 {
                        inner
                    } else {
                        outer
                    }
                }
            },
            Expr::Binary(op, a, b) => Range::binary(*op, Range::eval(a, registers), Range::eval(b, registers)),
            Expr::Member(operand, words) => {
                let is_member =
                    Range::eval(operand, registers).single().map(|word| Word::from(words.binary_search(&word).is_ok()));
                is_member.map_or(Range(0, 1), |word| Range(word, word))
            }
        }
    }
}

/// By thread, its node and the addresses in its buffer. Every step leads to a greater one.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    progress: usize,
    waiting: Reverse<usize>,
    threads: Vec<(NodeId, Vec<Word>)>,
}

/// The cells that are stored to; then, by thread, its live registers and the values in its buffer.
type State = Vec<Range>;

struct Interleaving<'a> {
    program: &'a Program,
    dags: &'a [Dag],
    live: &'a [Liveness],
    /// Sorted.
    cells: Vec<Word>,
    pending: BTreeMap<Key, Vec<State>>,
    /// By thread and edge: `None` if it is never taken, and for a load what it may return.
    seen: Vec<Vec<Option<Range>>>,
    work: usize,
}

/// Narrows wide loads and removes edges that are never taken, where that is worth trying.
pub fn narrow(program: &Program, dags: &mut [Dag], plan: &Plan) -> Result<(), Halt> {
    let is_wide = |edge: &Edge| edge.command.is_load() && matches!(edge.narrows, Some((_, Values::Wide(WIDE..))));
    let size = dags.iter().fold(1usize, |size, dag| {
        size.saturating_mul(1 + dag.longest(|command| command.is_load() || command.is_store()))
    });
    let has_goal = dags.iter().flat_map(Dag::ends).any(|(_, end)| end == End::Goal);
    if size > MOST_PLACES || !has_goal || !dags.iter().flat_map(|dag| &dag.edges).any(is_wide) {
        return Ok(());
    }
    let live = &dags.iter().map(Dag::liveness).collect::<Vec<_>>();
    let seen = dags.iter().map(|dag| vec![None; dag.edges.len()]).collect();
    let stores = dags.iter().flat_map(|dag| &dag.edges).filter(|edge| edge.command.is_store());
    let Some(cells) = stores.map(|store| store.addresses.single()).collect::<Option<BTreeSet<_>>>() else {
        return Ok(());
    };
    let cells = cells.into_iter().collect();
    let Some(seen) =
        (Interleaving { program, dags, live, cells, pending: BTreeMap::new(), seen, work: 0 }).run(plan)?
    else {
        return Ok(());
    };
    for (dag, seen) in dags.iter_mut().zip(seen) {
        let edges = std::mem::take(&mut dag.edges).into_iter().zip(seen).filter_map(|(mut edge, range)| {
            let (Range(low, high), is_load) = (range?, edge.command.is_load());
            match &mut edge.narrows {
                Some((_, Values::Wide(width))) if is_load => *width = width_of(low).max(width_of(high)).min(*width),
                Some((_, values)) if is_load => *values = values.retain(|word| (low..=high).contains(&word)),
                _ => {}
            }
            Some(edge)
        });
        *dag = dag.with_edges(edges.collect());
    }
    Ok(())
}

fn first_value(program: &Program, address: Word) -> Range {
    program.initial_value(address).map_or_else(|| Range::of_type(program.memory[&address].ty), |word| Range(word, word))
}

impl Interleaving<'_> {
    /// `None` if it is too much work, or an address is not known.
    fn run(mut self, plan: &Plan) -> Result<Option<Vec<Vec<Option<Range>>>>, Halt> {
        let (dags, count) = (self.dags, self.dags.len());
        let mut state: State = self.cells.iter().map(|&cell| first_value(self.program, cell)).collect();
        state.extend(self.live.iter().flat_map(|live| live.at(0)).map(|_| Range(0, 0)));
        let key = Key { progress: 0, waiting: Reverse(0), threads: vec![(NodeId(0), Vec::new()); count] };
        self.pending.insert(key, vec![state]);
        while let Some((key, states)) = self.pending.pop_first() {
            plan.stop.poll()?;
            plan.effort.iter().for_each(|effort| effort.add(STATE_EFFORT * states.len() as u64));
            let alone = (0..count)
                .find(|&thread| dags[thread].node(key.threads[thread].0).section.is_some())
                .or_else(|| (0..count).find(|&thread| self.goes_on_unseen(thread, &key, &states)));
            for thread in alone.map_or(0..count, |thread| thread..thread + 1) {
                for id in dags[thread].outgoing(key.threads[thread].0) {
                    if self.work > MOST_WORK || self.step(&key, &states, thread, id.index()).is_none() {
                        return Ok(None);
                    }
                }
                if alone.is_none() && !key.threads[thread].1.is_empty() {
                    self.flush(&key, &states, thread);
                }
            }
        }
        Ok(Some(self.seen))
    }

    /// Where a thread's registers are in a state. Its buffer follows.
    fn registers(&self, key: &Key, thread: usize) -> std::ops::Range<usize> {
        let live = |thread: usize| self.live[thread].at(key.threads[thread].0.index()).len();
        let start = self.cells.len() + (0..thread).map(|other| live(other) + key.threads[other].1.len()).sum::<usize>();
        start..start + live(thread)
    }

    fn eval(&self, expr: &Expr, key: &Key, state: &State, thread: usize) -> Range {
        let (live, held) = (self.live[thread].at(key.threads[thread].0.index()), &state[self.registers(key, thread)]);
        Range::eval(expr, &|reg| live.binary_search(&reg).map_or(Range::ANY, |slot| held[slot]))
    }

    /// Nothing is learnt from a test, so one that may pass leads on with all that is known.
    fn may_take(&self, edge: &Edge, key: &Key, state: &State, thread: usize) -> bool {
        !matches!(&edge.command, Command::Assume(test) if self.eval(test, key, state, thread).single() == Some(0))
    }

    /// Local steps that are sure to lead on can go first, since nobody can tell when they are taken.
    fn goes_on_unseen(&self, thread: usize, key: &Key, states: &[State]) -> bool {
        let edges = || self.dags[thread].outgoing(key.threads[thread].0).map(|id| self.dags[thread].edge(id));
        edges().all(|edge| edge.command.is_local())
            && states.iter().all(|state| edges().any(|edge| self.may_take(edge, key, state, thread)))
    }

    fn flush(&mut self, key: &Key, states: &[State], thread: usize) {
        let (mut after, oldest) =
            (Key { waiting: Reverse(key.waiting.0 - 1), ..key.clone() }, self.registers(key, thread).end);
        let address = after.threads[thread].1.remove(0);
        let cell = self.cells.partition_point(|&cell| cell < address);
        let flushed = states.iter().cloned().map(|mut state| {
            state[cell] = state.remove(oldest);
            state
        });
        self.add(after, flushed.collect());
    }

    fn step(&mut self, key: &Key, states: &[State], thread: usize, index: usize) -> Option<()> {
        let (edge, buffer, slots) =
            (&self.dags[thread].edges[index], &key.threads[thread].1, self.registers(key, thread));
        if edge.command.drains() && !buffer.is_empty() {
            return Some(());
        }
        let address = if edge.command.is_load() || edge.command.is_store() { edge.addresses.single()? } else { 0 };
        let cell = self.cells.binary_search(&address).ok();
        let waits = edge.command.is_store() && self.dags[thread].node(edge.from).section.is_none();
        let mut after = Key { progress: key.progress + edge.to.index() - edge.from.index(), ..key.clone() };
        after.threads[thread].0 = edge.to;
        if waits {
            after.threads[thread].1.push(address);
            after.waiting.0 += 1;
        }
        let (mut next, mut seen) = (Vec::new(), self.seen[thread][index]);
        for state in states.iter().filter(|state| self.may_take(edge, key, state, thread)) {
            let eval = |expr: &Expr| self.eval(expr, key, state, thread);
            let value = match &edge.command {
                Command::Assign { value, .. } | Command::Store { value, .. } => eval(value),
                Command::Havoc { ty, .. } => Range::of_type(*ty),
                Command::Load { .. } => {
                    let forwarded =
                        buffer.iter().rposition(|&waiting| waiting == address).map(|place| slots.end + place);
                    forwarded.or(cell).map_or_else(|| first_value(self.program, address), |slot| state[slot])
                }
                _ => Range(0, 0),
            };
            seen = Some(seen.map_or(value, |before| before.join(value)));
            let held = |&reg: &RegId| if edge.command.target() == Some(reg) { value } else { eval(&Expr::Reg(reg)) };
            let (buffered, others) = state[slots.end..].split_at(buffer.len());
            let mut new = Vec::with_capacity(state.len() + 2);
            new.extend_from_slice(&state[..slots.start]);
            new.extend(self.live[thread].at(edge.to.index()).iter().map(held));
            new.extend(buffered.iter().chain(waits.then_some(&value)).chain(others));
            if edge.command.is_store() && !waits {
                new[cell?] = value;
            }
            next.push(new);
        }
        self.seen[thread][index] = seen;
        self.add(after, next);
        Some(())
    }

    fn add(&mut self, key: Key, states: Vec<State>) {
        if states.is_empty() {
            return;
        }
        let covers = |large: &State, small: &State| large.iter().zip(small).all(|(large, small)| small.1 <= large.1);
        let join = |into: &mut State, other: &State| into.iter_mut().zip(other).for_each(|(a, b)| *a = a.join(*b));
        let apart = self.pending.entry(key).or_default();
        for mut new in states {
            self.work += new.len() * (1 + apart.len() / 4);
            let forced = (apart.len() >= MOST_APART).then_some(0);
            if let Some(old) = apart.iter().position(|old| covers(old, &new)).or(forced) {
                join(&mut apart[old], &new);
                continue;
            }
            for old in apart.extract_if(.., |old| covers(&new, old)).collect::<Vec<_>>() {
                join(&mut new, &old);
            }
            apart.push(new);
        }
    }
}
