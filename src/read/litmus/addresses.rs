//! Which addresses each access may touch: a small value-set analysis, per state for registers and for the
//! whole run for memory. It follows both arms of every jump, so it may name more addresses than a run does.

use super::memory::Memory;
use crate::program::{BinOp, Command, Expr, RegId, Thread, Word};
use crate::read::x86::Code;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// A register or cell with more values than this may hold anything.
const MOST_VALUES: usize = 64;
/// Register sets that may be handled before the analysis gives up.
const BUDGET: usize = 2_000_000;

#[derive(Clone)]
enum Values {
    Few(Rc<BTreeSet<Word>>),
    /// Any word with this many trailing zeros.
    Aligned(u32),
}

const ANY: Values = Values::Aligned(0);

pub struct Reach {
    pub bits: u8,
    pub addresses: BTreeSet<Word>,
    /// If the access may touch other addresses too, the number of trailing zeros that they all have.
    pub open: Option<u32>,
}

/// For each thread, by transition.
pub fn reaches(threads: &[Code], memory: &Memory) -> Vec<BTreeMap<usize, Reach>> {
    let mut found: Vec<BTreeMap<usize, Reach>> = threads.iter().map(|code| constant_reaches(code, memory)).collect();
    if found.iter().flat_map(BTreeMap::values).all(|reach| !reach.addresses.is_empty()) {
        return found;
    }
    let mut analysis = Analysis { memory, stored: BTreeMap::new(), anywhere: false, changed: true, work: 0 };
    let mut states: Vec<_> = threads.iter().map(|code| initial_states(&code.thread)).collect();
    while analysis.changed && analysis.work < BUDGET {
        analysis.changed = false;
        for ((code, states), found) in threads.iter().zip(&mut states).zip(&mut found) {
            analysis.pass(&code.thread, states, found);
        }
    }
    if analysis.work >= BUDGET {
        for (code, found) in threads.iter().zip(&mut found) {
            for (index, reach) in found {
                let address = address_of(&code.thread.transitions[*index].command);
                reach.open = address.and_then(Expr::as_const).is_none().then_some(0);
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

fn constant_reaches(code: &Code, memory: &Memory) -> BTreeMap<usize, Reach> {
    let reaches = code.accesses.iter().map(|access| {
        let address = address_of(&code.thread.transition(access.transition).command).and_then(Expr::as_const);
        let bits = access.bits.min(memory.arch.bits());
        (access.transition.index(), Reach { bits, addresses: address.into_iter().collect(), open: None })
    });
    reaches.collect()
}

/// The registers at each state, or `None` while it has not been reached.
fn initial_states(thread: &Thread) -> Vec<Option<Vec<Values>>> {
    let mut states = vec![None; thread.states.len()];
    states[thread.initial.index()] = Some(vec![only(0); thread.registers.len()]);
    states
}

fn only(word: Word) -> Values {
    Values::Few(Rc::new(BTreeSet::from([word])))
}

impl Values {
    fn trailing_zeros(&self) -> u32 {
        match self {
            Values::Few(words) => words.iter().fold(0, |all, word| all | word).trailing_zeros(),
            Values::Aligned(zeros) => *zeros,
        }
    }
}

/// Adds `more` to `values`, and tells whether that changed them.
fn absorb(values: &mut Values, more: &Values) -> bool {
    use Values::{Aligned, Few};
    match (&mut *values, more) {
        (Aligned(zeros), _) if *zeros <= more.trailing_zeros() => return false,
        (Few(known), Few(more)) if Rc::ptr_eq(known, more) || more.is_subset(known) => return false,
        (Few(known), Few(more)) if known.union(more).count() <= MOST_VALUES => Rc::make_mut(known).extend(more.iter()),
        _ => *values = Aligned(values.trailing_zeros().min(more.trailing_zeros())),
    }
    true
}

fn trailing_zeros(expr: &Expr, registers: &[Values]) -> u32 {
    let zeros = |operand| trailing_zeros(operand, registers);
    match expr {
        Expr::Const(word) => word.trailing_zeros(),
        Expr::Reg(reg) => registers[reg.index()].trailing_zeros(),
        Expr::Cast(_, operand) => zeros(operand),
        Expr::Binary(BinOp::Add | BinOp::Sub | BinOp::BitOr | BinOp::BitXor, a, b) => zeros(a).min(zeros(b)),
        Expr::Binary(BinOp::BitAnd, a, b) => zeros(a).max(zeros(b)),
        Expr::Binary(BinOp::Mul, a, b) => (zeros(a) + zeros(b)).min(64),
        Expr::Binary(BinOp::Shl, a, b) => (zeros(a) + b.as_const().map_or(0, |count| count as u32 % 64)).min(64),
        _ => 0,
    }
}

struct Analysis<'a> {
    memory: &'a Memory,
    /// By address and size.
    stored: BTreeMap<(Word, u8), Values>,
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
        if let Command::Assign { reg, value } = command {
            registers[reg.index()] = self.evaluate(value, registers);
        } else if let (Some(address), Some(reach)) = (address_of(command), reach) {
            match self.evaluate(address, registers) {
                Values::Few(addresses) => reach.addresses.extend(addresses.iter()),
                Values::Aligned(zeros) => reach.open = Some(reach.open.map_or(zeros, |known| known.min(zeros))),
            }
            self.access(command, reach, registers);
        } else if let Some(reg) = command.target() {
            registers[reg.index()] = ANY;
        }
    }

    fn access(&mut self, command: &Command, reach: &Reach, registers: &mut [Values]) {
        self.work += reach.addresses.len();
        match (command, reach.open) {
            (Command::Load { reg, .. }, None) if !self.anywhere => {
                let mut loaded = Values::Few(Rc::default());
                reach.addresses.iter().for_each(|&address| _ = absorb(&mut loaded, &self.load(address, reach.bits)));
                registers[reg.index()] = loaded;
            }
            (Command::Load { reg, .. }, _) => registers[reg.index()] = ANY,
            (Command::Store { value, .. }, None) => {
                let values = self.evaluate(value, registers);
                for &address in &reach.addresses {
                    let known = self.stored.entry((address, reach.bits)).or_insert(Values::Few(Rc::default()));
                    self.changed |= absorb(known, &values);
                }
            }
            _ => self.changed |= !std::mem::replace(&mut self.anywhere, true),
        }
    }

    /// Bytes that a store of another size or start has written are not followed.
    fn load(&self, address: Word, bits: u8) -> Values {
        let mut loaded = only(self.memory.initial(address, bits));
        let end = |start: Word, bits: u8| start.saturating_add(Word::from(bits / 8));
        for (&(start, size), values) in self.stored.range((address.saturating_sub(7), 0)..(end(address, bits), 0)) {
            if end(start, size) > address {
                absorb(&mut loaded, if (start, size) == (address, bits) { values } else { &ANY });
            }
        }
        loaded
    }

    fn evaluate(&mut self, expr: &Expr, registers: &[Values]) -> Values {
        let words = self.enumerate(expr, registers);
        words.map_or_else(|| Values::Aligned(trailing_zeros(expr, registers)), |words| Values::Few(Rc::new(words)))
    }

    /// Tries each combination of the operands' values.
    fn enumerate(&mut self, expr: &Expr, registers: &[Values]) -> Option<BTreeSet<Word>> {
        let mut operands = BTreeSet::new();
        expr.for_each_register(&mut |reg| _ = operands.insert(reg));
        let mut choices: Vec<BTreeMap<RegId, Word>> = vec![BTreeMap::new()];
        for reg in operands {
            let values = match &registers[reg.index()] {
                Values::Few(values) if values.len() * choices.len() <= 4 * MOST_VALUES => values,
                _ => return None,
            };
            let with = |choice: &BTreeMap<_, _>, value| choice.clone().into_iter().chain([(reg, value)]).collect();
            choices = choices.iter().flat_map(|choice| values.iter().map(move |&value| with(choice, value))).collect();
        }
        self.work += 4 * choices.len();
        let results: BTreeSet<Word> = choices.iter().map(|choice| expr.eval(&|reg| choice[&reg])).collect();
        (results.len() <= MOST_VALUES).then_some(results)
    }
}
