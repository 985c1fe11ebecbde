//! Which addresses each access may touch: a small value-set analysis, per state for registers and for the
//! whole run for memory. It follows both arms of every jump, so it may name more addresses than a run does.

use super::lower::Lowered;
use super::memory::Memory;
use crate::program::{Command, Expr, RegId, Thread, Word};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// A register or cell with more values than this may hold anything.
const MOST_VALUES: usize = 64;
/// Register sets that may be handled before the analysis gives up.
const BUDGET: usize = 2_000_000;

/// `None` is any value.
type Values = Option<Rc<BTreeSet<Word>>>;

#[derive(Clone, Default)]
pub struct Reach {
    pub addresses: BTreeSet<Word>,
    /// Whether the access may touch other addresses too.
    pub open: bool,
}

/// For each thread, by transition.
pub fn reaches(threads: &[Lowered], memory: &Memory) -> Vec<BTreeMap<usize, Reach>> {
    let mut found: Vec<BTreeMap<usize, Reach>> =
        threads.iter().map(|lowered| constant_reaches(&lowered.thread)).collect();
    if found.iter().flat_map(BTreeMap::values).all(|reach| !reach.addresses.is_empty()) {
        return found;
    }
    let mut analysis = Analysis { memory, stored: BTreeMap::new(), anywhere: false, changed: true, work: 0 };
    let mut states: Vec<_> = threads.iter().map(|lowered| initial_states(&lowered.thread)).collect();
    while analysis.changed && analysis.work < BUDGET {
        analysis.changed = false;
        for ((lowered, states), found) in threads.iter().zip(&mut states).zip(&mut found) {
            analysis.pass(&lowered.thread, states, found);
        }
    }
    if analysis.work >= BUDGET {
        for (lowered, found) in threads.iter().zip(&mut found) {
            for (index, reach) in found {
                reach.open = address_of(&lowered.thread.transitions[*index].command).and_then(Expr::as_const).is_none();
            }
        }
    }
    found
}

fn address_of(command: &Command) -> Option<&Expr> {
    match command {
        Command::Load { address, .. } | Command::Store { address, .. } => Some(address),
        _ => None,
    }
}

fn constant_reaches(thread: &Thread) -> BTreeMap<usize, Reach> {
    let addresses = thread.transitions.iter().map(|transition| address_of(&transition.command));
    let reach = |address: &Expr| Reach { addresses: address.as_const().into_iter().collect(), open: false };
    addresses.enumerate().filter_map(|(index, address)| Some((index, reach(address?)))).collect()
}

/// The registers at each state, or `None` while it has not been reached.
fn initial_states(thread: &Thread) -> Vec<Option<Vec<Values>>> {
    let mut states = vec![None; thread.states.len()];
    states[thread.initial.index()] = Some(vec![only(0); thread.registers.len()]);
    states
}

fn only(word: Word) -> Values {
    Some(Rc::new(BTreeSet::from([word])))
}

/// Adds `more` to `values`, and tells whether that changed them.
fn absorb(values: &mut Values, more: &Values) -> bool {
    match (&mut *values, more) {
        (None, _) => return false,
        (Some(known), Some(more)) if Rc::ptr_eq(known, more) || more.is_subset(known) => return false,
        (Some(known), Some(more)) if known.union(more).count() <= MOST_VALUES => {
            Rc::make_mut(known).extend(more.iter())
        }
        _ => *values = None,
    }
    true
}

struct Analysis<'a> {
    memory: &'a Memory,
    stored: BTreeMap<Word, Values>,
    /// Whether some store's address is unknown.
    anywhere: bool,
    changed: bool,
    work: usize,
}

impl Analysis<'_> {
    fn pass(&mut self, thread: &Thread, states: &mut [Option<Vec<Values>>], found: &mut BTreeMap<usize, Reach>) {
        for (index, transition) in thread.transitions.iter().enumerate() {
            self.work += 1 + thread.registers.len();
            if self.work >= BUDGET {
                return;
            }
            let Some(mut registers) = states[transition.from.index()].clone() else { continue };
            self.run(&transition.command, &mut registers, found.get_mut(&index));
            match &mut states[transition.to.index()] {
                Some(known) => {
                    known.iter_mut().zip(&registers).for_each(|(known, more)| self.changed |= absorb(known, more))
                }
                unreached => (*unreached, self.changed) = (Some(registers), true),
            }
        }
    }

    fn run(&mut self, command: &Command, registers: &mut [Values], reach: Option<&mut Reach>) {
        let addresses = address_of(command).and_then(|address| self.evaluate(address, registers));
        if let Some(reach) = reach {
            reach.open |= addresses.is_none();
            reach.addresses.extend(addresses.iter().flat_map(|addresses| addresses.iter()));
        }
        match (command, addresses) {
            (Command::Assign { reg, value }, _) => registers[reg.index()] = self.evaluate(value, registers),
            (Command::Load { reg, .. }, Some(addresses)) if !self.anywhere => {
                let mut loaded = Some(Rc::default());
                addresses.iter().for_each(|&address| _ = absorb(&mut loaded, self.cell(address)));
                registers[reg.index()] = loaded;
            }
            (Command::Load { reg, .. }, _) => registers[reg.index()] = None,
            (Command::Store { value, .. }, Some(addresses)) => {
                let values = self.evaluate(value, registers);
                addresses.iter().for_each(|&address| self.changed |= absorb(self.cell(address), &values));
            }
            (Command::Store { .. }, None) => self.changed |= !std::mem::replace(&mut self.anywhere, true),
            _ => {}
        }
    }

    fn cell(&mut self, address: Word) -> &mut Values {
        self.work += 1;
        self.stored.entry(address).or_insert_with(|| only(self.memory.initial.get(&address).copied().unwrap_or(0)))
    }

    /// Tries each combination of the operands' values.
    fn evaluate(&mut self, expr: &Expr, registers: &[Values]) -> Values {
        let mut operands = BTreeSet::new();
        expr.for_each_register(&mut |reg| _ = operands.insert(reg));
        let mut choices: Vec<BTreeMap<RegId, Word>> = vec![BTreeMap::new()];
        for reg in operands {
            let values =
                registers[reg.index()].as_ref().filter(|values| values.len() * choices.len() <= 4 * MOST_VALUES)?;
            let with = |choice: &BTreeMap<_, _>, value| choice.clone().into_iter().chain([(reg, value)]).collect();
            choices = choices.iter().flat_map(|choice| values.iter().map(move |&value| with(choice, value))).collect();
        }
        self.work += 4 * choices.len();
        let results: BTreeSet<Word> = choices.iter().map(|choice| expr.eval(&|reg| choice[&reg])).collect();
        (results.len() <= MOST_VALUES).then(|| Rc::new(results))
    }
}
