//! Where each load and store may go, at any bound.
//!
//! Control flow is ignored: a register may hold whatever any of its assignments gives it.

use crate::program::values::{Values, initial_values};
use crate::program::{Command, Expr, Program, Thread, Word};
use std::collections::{BTreeMap, BTreeSet};

/// A set with more values is given up, which ends the growth of counters.
const MOST_VALUES: usize = 32;
const MOST_ROUNDS: usize = 500;

pub struct Addresses {
    /// By thread and register.
    registers: Vec<Vec<Values>>,
    memory: BTreeMap<Word, Values>,
    /// What stores to unknown addresses may leave anywhere.
    scattered: Values,
    /// Addresses that some access may have. For an index that grows without bound, its first few.
    pub likely: BTreeSet<Word>,
    changed: bool,
}

pub fn address_of(command: &Command) -> Option<&Expr> {
    match command {
        Command::Load { address, .. } | Command::Store { address, .. } => Some(address),
        _ => None,
    }
}

/// Says whether `held` grew.
fn widen(held: &mut Values, more: &Values) -> bool {
    let union = held.union(more);
    let union = if union.listed().is_some_and(|words| words.len() <= MOST_VALUES) { union } else { Values::ANY };
    std::mem::replace(held, union) != *held
}

impl Addresses {
    pub fn new(program: &Program) -> Addresses {
        let initial = |thread: &Thread| vec![Values::one(0); thread.registers.len()];
        let mut found = Addresses {
            registers: program.threads.iter().map(initial).collect(),
            memory: program.memory.keys().map(|&address| (address, initial_values(program, address))).collect(),
            scattered: Values::none(),
            likely: BTreeSet::new(),
            changed: false,
        };
        for _ in 0..MOST_ROUNDS {
            for (index, thread) in program.threads.iter().enumerate() {
                thread.transitions.iter().for_each(|transition| found.apply(index, &transition.command));
            }
            if !std::mem::take(&mut found.changed) {
                return found;
            }
        }
        found.registers.iter_mut().for_each(|registers| registers.fill(Values::ANY));
        found
    }

    pub fn eval(&self, thread: usize, expr: &Expr) -> Values {
        Values::eval(expr, &|reg| self.registers[thread][reg.index()].clone())
    }

    fn apply(&mut self, thread: usize, command: &Command) {
        let addresses = address_of(command).map_or_else(Values::none, |address| self.eval(thread, address));
        self.likely.extend(addresses.listed().into_iter().flatten());
        let (reg, values) = match command {
            Command::Store { value, .. } => return self.store(&addresses, &self.eval(thread, value)),
            Command::Load { reg, .. } => (reg, self.load(&addresses)),
            Command::Assign { reg, value } => (reg, self.eval(thread, value)),
            Command::Havoc { reg, ty } => (reg, Values::of_type(*ty)),
            _ => return,
        };
        self.changed |= widen(&mut self.registers[thread][reg.index()], &values);
    }

    fn load(&self, addresses: &Values) -> Values {
        let Some(addresses) = addresses.listed() else { return Values::ANY };
        let held = addresses.iter().map(|address| self.memory.get(address).cloned().unwrap_or_else(|| Values::one(0)));
        held.fold(self.scattered.clone(), |all, held| all.union(&held))
    }

    fn store(&mut self, addresses: &Values, values: &Values) {
        let Some(addresses) = addresses.listed() else { return self.changed |= widen(&mut self.scattered, values) };
        for &address in addresses {
            self.changed |= widen(self.memory.entry(address).or_insert_with(|| Values::one(0)), values);
        }
    }
}
