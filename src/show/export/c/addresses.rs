//! Where each load and store may go, at any bound.
//!
//! Control flow is ignored: a register may hold whatever any of its assignments gives it. But an access
//! that can be reached only past a test of its address against a list goes to no other address.

use crate::program::values::{Values, initial_values};
use crate::program::{BinOp, Command, Expr, Program, StateId, Thread, Transition, Word};
use std::collections::{BTreeMap, BTreeSet};

/// A set with more values is given up, which ends the growth of counters.
const MOST_VALUES: usize = 32;
const MOST_ROUNDS: usize = 500;

pub struct Addresses {
    /// By thread and register.
    registers: Vec<Vec<Values>>,
    /// By thread and state.
    guards: Vec<BTreeMap<StateId, Guard>>,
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

/// An expression, and the values that it may have.
type Guard = (Expr, Values);

/// What is known at each state that has only one way in.
fn guards(thread: &Thread) -> BTreeMap<StateId, Guard> {
    let mut entries = vec![0; thread.states.len()];
    thread.transitions.iter().map(|step| step.to).chain([thread.initial]).for_each(|to| entries[to.index()] += 1);
    let (outgoing, mut guards) = (thread.outgoing(), BTreeMap::new());
    for step in &thread.transitions {
        let Command::Assume(Expr::Member(tested, words)) = &step.command else { continue };
        let mut pending = vec![step];
        while let Some(step) = pending.pop() {
            let mut is_changed = false;
            tested.for_each_register(&mut |reg| is_changed |= step.command.target() == Some(reg));
            if entries[step.to.index()] == 1 && !is_changed {
                guards.insert(step.to, ((**tested).clone(), Values::of(words.to_vec())));
                let onward = outgoing[step.to.index()].iter().map(|&id| thread.transition(id));
                pending.extend(onward.filter(|next| !matches!(next.command, Command::Assume(Expr::Member(..)))));
            }
        }
    }
    guards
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
            guards: program.threads.iter().map(guards).collect(),
            memory: program.memory.keys().map(|&address| (address, initial_values(program, address))).collect(),
            scattered: Values::none(),
            likely: BTreeSet::new(),
            changed: false,
        };
        for _ in 0..MOST_ROUNDS {
            for (index, thread) in program.threads.iter().enumerate() {
                thread.transitions.iter().for_each(|transition| found.apply(index, transition));
            }
            if !std::mem::take(&mut found.changed) {
                return found;
            }
        }
        found.registers.iter_mut().for_each(|registers| registers.fill(Values::ANY));
        found
    }

    fn eval(&self, thread: usize, expr: &Expr) -> Values {
        Values::eval(expr, &|reg| self.registers[thread][reg.index()].clone())
    }

    /// The values of an address at a state.
    pub fn at(&self, thread: usize, state: StateId, address: &Expr) -> Values {
        let (base, offset) = match address {
            Expr::Binary(BinOp::Add, base, offset) => offset.as_const().map_or((address, 0), |offset| (base, offset)),
            _ => (address, 0),
        };
        let guard = self.guards[thread].get(&state).and_then(|(tested, values)| {
            let offset = if tested == address { 0 } else { Some(offset).filter(|_| tested == base)? };
            Some(Values::of(values.listed()?.iter().map(|word| word.wrapping_add(offset)).collect()))
        });
        guard.unwrap_or_else(|| self.eval(thread, address))
    }

    fn apply(&mut self, thread: usize, Transition { from, command, .. }: &Transition) {
        let addresses = address_of(command).map_or_else(Values::none, |address| self.at(thread, *from, address));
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
