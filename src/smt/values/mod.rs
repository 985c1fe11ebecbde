//! Value sets: what each load may return and each access may touch, under SC and TSO alike.
//!
//! A load sees the last store of its own thread on some path, or any store of another thread.
//! Passes over the threads repeat until nothing grows. Each pass covers the computations with one
//! more hand-over of a value between threads, and an acyclic program has only so many loads and
//! stores to hand values over with, so a growing counter ends the passes too.
//!
//! This is the points-to analysis, and it narrows values and removes branches that are never taken.

mod ranges;
mod registers;

pub use registers::Registers;

use crate::program::flow::Liveness;
use crate::program::halt::{Halt, StopFlag};
use crate::program::values::{Values, initial_values};
use crate::program::{BinOp, Command, Expr, Goal, Observable, Program, RegId, Word};
use crate::smt::unroll::{Dag, Edge, End, Plan, Unrolled};
use std::collections::BTreeMap;
use std::rc::Rc;

/// What some stores may have left in memory.
#[derive(Clone, PartialEq)]
struct Stored {
    at: BTreeMap<Word, Values>,
    /// By stores whose address is unknown.
    anywhere: Values,
}

impl Default for Stored {
    fn default() -> Stored {
        Stored { at: BTreeMap::new(), anywhere: Values::none() }
    }
}

impl Stored {
    /// Adds a store that may go to any of `addresses`. One not yet listed held `before`.
    fn add(&mut self, addresses: &Values, values: &Values, before: impl Fn(Word) -> Values) {
        let Some(addresses) = addresses.listed() else { return self.anywhere = self.anywhere.union(values) };
        for &address in addresses {
            let held = self.at.entry(address).or_insert_with(|| before(address));
            *held = held.union(values);
        }
    }

    fn read(&self, addresses: &Values, unlisted: impl Fn(Word) -> Values) -> Values {
        let start = self.anywhere.clone();
        match addresses.listed() {
            Some(addresses) => addresses.iter().fold(start, |all, address| match self.at.get(address) {
                Some(held) => all.union(held),
                None => all.union(&unlisted(*address)),
            }),
            None => self.at.values().fold(start, |all, held| all.union(held)),
        }
    }
}

#[derive(Clone, Default)]
struct Facts {
    registers: Registers<Values>,
    /// Memory as it would be if no other thread ran.
    own: Rc<Stored>,
}

impl Facts {
    fn register(&self, reg: RegId) -> Values {
        self.registers.get(reg).cloned().unwrap_or_else(|| Values::one(0))
    }

    fn eval(&self, expr: &Expr) -> Values {
        Values::eval(expr, &|reg| self.register(reg))
    }
}

struct Analysis<'a> {
    program: &'a Program,
    stop: &'a StopFlag,
    /// By each thread, and last by the observer, which stores nothing.
    stored: Vec<Stored>,
}

/// What one pass found of one thread.
struct Pass {
    taken: Vec<bool>,
    at_goal: Option<Facts>,
}

/// Fills in the edges' `addresses` and `narrows`, and removes the edges that are never taken.
pub fn analyse(program: &Program, unrolled: &mut Unrolled, plan: &Plan) -> Result<(), Halt> {
    let (threads, stop) = (&mut unrolled.threads, plan.stop);
    let mut analysis = Analysis { program, stop, stored: vec![Stored::default(); threads.len() + 1] };
    let live: Vec<_> = threads.iter().map(Dag::liveness).collect();
    let total = |counts: fn(&Command) -> bool| threads.iter().map(|dag| dag.longest(counts)).sum::<usize>();
    let hand_overs = total(Command::is_load).min(total(Command::is_store));
    let mut passes = Vec::new();
    for _ in 0..=hand_overs {
        let before = analysis.stored.clone();
        passes.clear();
        for (thread, dag) in threads.iter_mut().enumerate() {
            passes.push(analysis.pass(thread, dag, &live[thread], Facts::default())?);
        }
        if analysis.stored == before {
            break;
        }
    }
    if let (Some(observer), Goal::Final(condition)) = (&mut unrolled.observer, &program.goal) {
        let mut start = Facts::default();
        for (index, observable) in condition.observed.iter().enumerate() {
            if let Observable::Register(thread, reg) = *observable
                && let Some(facts) = &passes[thread.index()].at_goal
            {
                start.registers.set(RegId::new(index), facts.register(reg));
            }
        }
        unrolled.observed = (0..condition.observed.len()).map(|slot| start.register(RegId::new(slot))).collect();
        let pass = analysis.pass(threads.len(), observer, &observer.liveness(), start)?;
        prune(observer, &pass);
    }
    threads.iter_mut().zip(&passes).for_each(|(dag, pass)| prune(dag, pass));
    ranges::narrow(program, threads, plan)
}

fn prune(dag: &mut Dag, pass: &Pass) {
    if pass.taken.contains(&false) {
        let edges = std::mem::take(&mut dag.edges).into_iter().zip(&pass.taken);
        *dag = dag.with_edges(edges.filter_map(|(edge, &taken)| taken.then_some(edge)).collect());
    }
}

impl Analysis<'_> {
    fn pass(&mut self, thread: usize, dag: &mut Dag, live: &Liveness, start: Facts) -> Result<Pass, Halt> {
        let mut pass = Pass { taken: vec![false; dag.edges.len()], at_goal: None };
        let mut facts = vec![None; dag.nodes.len()];
        facts[0] = Some(start);
        for node in dag.node_ids() {
            self.stop.poll()?;
            let Some(here) = facts[node.index()].take() else { continue };
            if dag.node(node).end == Some(End::Goal) {
                self.join(&mut pass.at_goal, here);
                continue;
            }
            let outgoing = dag.outgoing(node);
            // The last copy is the original, so a chain of stores does not copy the memory.
            let copies = std::iter::repeat_n(here, outgoing.len());
            for (id, mut after) in outgoing.zip(copies) {
                let edge = &mut dag.edges[id.index()];
                if live.is_wasted(&edge.command, edge.to.index()) && !edge.command.is_load()
                    || self.take(thread, edge, &mut after)
                {
                    pass.taken[id.index()] = true;
                    after.registers.keep_live(live, edge.to.index());
                    self.join(&mut facts[edge.to.index()], after);
                }
            }
        }
        Ok(pass)
    }

    fn join(&self, slot: &mut Option<Facts>, new: Facts) {
        let Some(old) = slot else { return *slot = Some(new) };
        let ways = [&old.registers, &new.registers].into_iter();
        old.registers = Registers::merged(ways, |reg| old.register(reg).union(&new.register(reg)));
        if !Rc::ptr_eq(&old.own, &new.own) {
            let initial = |address| initial_values(self.program, address);
            let own = Rc::make_mut(&mut old.own);
            own.anywhere = own.anywhere.union(&new.own.anywhere);
            for (address, held) in own.at.iter_mut().filter(|(address, _)| !new.own.at.contains_key(address)) {
                *held = held.union(&initial(*address));
            }
            for (&address, held) in &new.own.at {
                own.add(&Values::one(address), held, initial);
            }
        }
    }

    /// Updates `facts` and the edge's notes, and says whether the edge can be taken.
    fn take(&mut self, thread: usize, edge: &mut Edge, facts: &mut Facts) -> bool {
        match &edge.command {
            Command::Load { reg, address } => {
                edge.addresses = facts.eval(address);
                edge.narrows = Some((*reg, self.load(thread, &edge.addresses, &facts.own)));
            }
            Command::Store { address, value } => {
                edge.addresses = facts.eval(address);
                let values = facts.eval(value);
                self.stored[thread].add(&edge.addresses, &values, |_| Values::none());
                let own = Rc::make_mut(&mut facts.own);
                match edge.addresses.single() {
                    Some(address) => drop(own.at.insert(address, values)),
                    None => own.add(&edge.addresses, &values, |address| initial_values(self.program, address)),
                }
            }
            Command::Assign { reg, value } => facts.registers.set(*reg, facts.eval(value)),
            Command::Havoc { reg, ty } => facts.registers.set(*reg, Values::of_type(*ty)),
            Command::Assume(condition) => {
                edge.narrows = narrowed_by(condition, facts);
                let passes = |values: &Values| !values.is_empty();
                if !edge.narrows.as_ref().map_or_else(|| facts.eval(condition).single() != Some(0), |n| passes(&n.1)) {
                    return false;
                }
            }
            Command::WideLoad { .. } | Command::WideStore { .. } => unreachable!("unrolling takes these apart"),
            Command::Fence | Command::Noop | Command::Lock | Command::Unlock => {}
        }
        if let Some((reg, values)) = &edge.narrows {
            facts.registers.set(*reg, values.clone());
        }
        true
    }

    fn load(&self, thread: usize, addresses: &Values, own: &Stored) -> Values {
        let mut values = own.read(addresses, |address| initial_values(self.program, address));
        if addresses.listed().is_none() {
            let initial = self.program.memory.keys().map(|&address| initial_values(self.program, address));
            values = initial.fold(values.union(&Values::one(0)), |all, held| all.union(&held));
        }
        let others = self.stored.iter().enumerate().filter(|&(other, _)| other != thread);
        others.fold(values, |all, (_, stored)| all.union(&stored.read(addresses, |_| Values::none())))
    }
}

/// The one register that `condition` is in doubt about, and the values of it that pass.
fn narrowed_by(condition: &Expr, facts: &Facts) -> Option<(RegId, Values)> {
    let mut open = Vec::new();
    condition.for_each_register(&mut |reg| {
        if facts.register(reg).single().is_none() && !open.contains(&reg) {
            open.push(reg);
        }
    });
    let &[reg] = open.as_slice() else { return None };
    let held = facts.register(reg);
    let candidates = match condition {
        _ if held.listed().is_some() => held,
        Expr::Member(operand, words) if **operand == Expr::Reg(reg) => Values::Few(words.clone()),
        Expr::Binary(BinOp::Eq, operand, other) if **operand == Expr::Reg(reg) => Values::one(other.as_const()?),
        _ => return None,
    };
    let value = |word, read| if read == reg { word } else { facts.register(read).single().unwrap_or(0) };
    Some((reg, candidates.retain(|word| condition.eval(&|read| value(word, read)) != 0)))
}
