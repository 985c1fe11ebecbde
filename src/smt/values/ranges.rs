//! Intervals for sums of shared counters, which outgrow the value sets.
//!
//! Those let any load see any store, also one that could only come later, so a counter seems to grow
//! in every pass. Here the threads are interleaved under TSO instead, and all states that agree in their
//! nodes and buffered addresses are one, with an interval for each value. That is exact for the largest
//! value of a sum, and is affordable for a few short threads.

use super::Registers;
use crate::program::flow::Liveness;
use crate::program::halt::{Halt, StopFlag};
use crate::program::values::{Values, width_of};
use crate::program::{BinOp, Command, Expr, IntType, Program, Word};
use crate::smt::unroll::{Dag, Edge, NodeId};
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// It is tried if the threads' numbers of accesses multiply to at most this, and gives up at as many states.
const MOST_STATES: usize = 50_000;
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

    fn eval(expr: &Expr, registers: &Registers<Range>) -> Range {
        match expr {
            Expr::Const(word) => Range(*word, *word),
            Expr::Reg(reg) => registers.get(*reg).copied().unwrap_or(Range(0, 0)),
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

#[derive(Clone)]
struct State {
    registers: Vec<Registers<Range>>,
    buffers: Vec<Vec<Range>>,
    /// Those cells that have been stored to.
    memory: BTreeMap<Word, Range>,
}

struct Interleaving<'a> {
    program: &'a Program,
    dags: &'a [Dag],
    live: &'a [Liveness],
    pending: BTreeMap<Key, State>,
    /// By thread and edge: `None` if it is never taken, and for a load what it may return.
    seen: Vec<Vec<Option<Range>>>,
}

/// Narrows wide loads and removes edges that are never taken, where that is worth trying.
pub fn narrow(program: &Program, dags: &mut [Dag], stop: &StopFlag) -> Result<(), Halt> {
    let is_wide = |edge: &Edge| edge.command.is_load() && matches!(edge.narrows, Some((_, Values::Wide(WIDE..))));
    let size = dags.iter().fold(1usize, |size, dag| {
        size.saturating_mul(1 + dag.longest(|command| command.is_load() || command.is_store()))
    });
    if size > MOST_STATES || !dags.iter().flat_map(|dag| &dag.edges).any(is_wide) {
        return Ok(());
    }
    let live = &dags.iter().map(Dag::liveness).collect::<Vec<_>>();
    let seen = dags.iter().map(|dag| vec![None; dag.edges.len()]).collect();
    let Some(seen) = (Interleaving { program, dags, live, pending: BTreeMap::new(), seen }).run(stop)? else {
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
    /// `None` if there are too many states, or an address is not known.
    fn run(mut self, stop: &StopFlag) -> Result<Option<Vec<Vec<Option<Range>>>>, Halt> {
        let (dags, count) = (self.dags, self.dags.len());
        let state = State {
            registers: vec![Registers::default(); count],
            buffers: vec![Vec::new(); count],
            memory: BTreeMap::new(),
        };
        self.pending
            .insert(Key { progress: 0, waiting: Reverse(0), threads: vec![(NodeId(0), Vec::new()); count] }, state);
        for _ in 0..MOST_STATES {
            stop.poll()?;
            let Some((key, state)) = self.pending.pop_first() else { return Ok(Some(self.seen)) };
            let edges = |thread: usize| dags[thread].outgoing(key.threads[thread].0);
            let is_local = |thread: usize| edges(thread).all(|id| dags[thread].edge(id).command.is_local());
            // Local steps that are sure to lead on can go first, since nobody can tell when they are taken.
            let alone = (0..count)
                .find(|&thread| dags[thread].node(key.threads[thread].0).section.is_some())
                .or_else(|| (0..count).find(|&thread| is_local(thread) && self.must_go_on(thread, &key, &state)));
            for thread in alone.map_or(0..count, |thread| thread..thread + 1) {
                for id in edges(thread) {
                    if self.step(key.clone(), state.clone(), thread, id.index()).is_none() {
                        return Ok(None);
                    }
                }
                if alone.is_none() && !key.threads[thread].1.is_empty() {
                    let (mut key, mut state) = (key.clone(), state.clone());
                    state.memory.insert(key.threads[thread].1.remove(0), state.buffers[thread].remove(0));
                    self.add(Key { waiting: Reverse(key.waiting.0 - 1), ..key }, state);
                }
            }
        }
        Ok(None)
    }

    /// Nothing is learnt from a test, so one that may pass leads on with all that is known here.
    fn must_go_on(&self, thread: usize, key: &Key, state: &State) -> bool {
        let mut edges = self.dags[thread].outgoing(key.threads[thread].0).map(|id| self.dags[thread].edge(id));
        edges.any(|edge| !matches!(&edge.command, Command::Assume(test) if Range::eval(test, &state.registers[thread]).single() == Some(0)))
    }

    fn step(&mut self, mut key: Key, mut state: State, thread: usize, index: usize) -> Option<()> {
        let (dag, registers) = (&self.dags[thread], &mut state.registers[thread]);
        let (edge, (node, buffer)) = (&dag.edges[index], &mut key.threads[thread]);
        let mut loaded = Range(0, 0);
        match &edge.command {
            Command::Assume(test) if Range::eval(test, registers).single() == Some(0) => return Some(()),
            command if command.drains() && !buffer.is_empty() => return Some(()),
            Command::Assign { reg, value } => registers.set(*reg, Range::eval(value, registers)),
            Command::Havoc { reg, ty } => registers.set(*reg, Range::of_type(*ty)),
            Command::Load { reg, address } => {
                let address = Range::eval(address, registers).single()?;
                let forwarded =
                    buffer.iter().rposition(|&waiting| waiting == address).map(|place| &state.buffers[thread][place]);
                loaded = forwarded
                    .or(state.memory.get(&address))
                    .copied()
                    .unwrap_or_else(|| first_value(self.program, address));
                registers.set(*reg, loaded);
            }
            Command::Store { address, value } => {
                let (address, value) = (Range::eval(address, registers).single()?, Range::eval(value, registers));
                if dag.node(edge.from).section.is_some() {
                    state.memory.insert(address, value);
                } else {
                    buffer.push(address);
                    state.buffers[thread].push(value);
                    key.waiting.0 += 1;
                }
            }
            _ => {}
        }
        registers.keep_live(&self.live[thread], edge.to.index());
        (key.progress, *node) = (key.progress + edge.to.index() - edge.from.index(), edge.to);
        let seen = &mut self.seen[thread][index];
        *seen = Some(seen.map_or(loaded, |before| before.join(loaded)));
        self.add(key, state);
        Some(())
    }

    fn add(&mut self, key: Key, new: State) {
        let Some(old) = self.pending.get_mut(&key) else { return drop(self.pending.insert(key, new)) };
        for (old, new) in old.registers.iter_mut().zip(&new.registers) {
            let held = |reg| [&*old, new].map(|way| Range::eval(&Expr::Reg(reg), way));
            *old = Registers::merged([&*old, new].into_iter(), |reg| held(reg)[0].join(held(reg)[1]));
        }
        old.buffers.iter_mut().flatten().zip(new.buffers.iter().flatten()).for_each(|(old, new)| *old = old.join(*new));
        for &address in new.memory.keys() {
            old.memory.entry(address).or_insert_with(|| first_value(self.program, address));
        }
        for (&address, held) in &mut old.memory {
            *held = held.join(new.memory.get(&address).copied().unwrap_or_else(|| first_value(self.program, address)));
        }
    }
}
