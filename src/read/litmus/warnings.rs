//! Slips that make a test's answer dull.

use super::memory::Memory;
use super::question::{register_types, type_of};
use super::sizes::Layout;
use super::syntax::{At, Atom, Column, Fault, Place, Test};
use crate::program::{RegId, Thread};
use crate::read::x86::{Code, Register, Whole, fits};
use std::collections::BTreeSet;

/// Each costs a search for a similar name, and nobody reads more.
const MOST_WARNINGS: usize = 20;

pub fn find(test: &Test, layout: &Layout, threads: &[Code]) -> Vec<Fault> {
    let memory = layout.memory;
    let uses: Vec<_> = test.columns.iter().zip(threads).map(|(column, code)| Uses::new(test, column, code)).collect();
    let facts = Facts { test, memory, layout, uses };
    let atoms = test.atoms();
    let mut seen = BTreeSet::new();
    let places = atoms.iter().copied().flat_map(Atom::places).filter(|&(_, place)| seen.insert(place));
    let declared = register_types(test);
    let oversized = atoms.iter().filter_map(|atom| {
        let bits = type_of(atom.place, &declared, memory).bits;
        let value = atom.values().iter().find(|value| !fits(value.number, bits))?;
        let message = format!("only the low {bits} bits of {} are compared; declare a wider type", value.number);
        Some(Fault::new(atom.at, message))
    });
    let unasked = test.locations.first().filter(|_| test.claim.is_none()).map(|entry| {
        Fault::new(entry.at, "the test has no `exists` or `forall`, so it only lists states and nothing can be reached")
    });
    (facts.uses.iter().flat_map(|uses| uses.slips(test)))
        .chain(places.filter_map(|(at, place)| facts.untouched(at, place)))
        .chain(oversized)
        .chain(unasked)
        .take(MOST_WARNINGS)
        .collect()
}

/// The end of a message that offers the name most like `name`, or nothing.
pub fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    const LONGEST: usize = 64;
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let candidates = known.filter(|other| *other != name && name.len().max(other.len()) <= LONGEST);
    let nearest = candidates.map(|other| (distance(other), other)).min_by_key(|&(distance, _)| distance);
    let near = nearest.filter(|&(distance, _)| distance <= 1 + name.len() / 4);
    near.map_or(String::new(), |(_, other)| format!("; did you mean `{other}`?"))
}

/// What a thread does with its registers.
struct Uses<'a> {
    column: &'a Column,
    code: &'a Code,
    /// By an instruction or by the initial state.
    set: BTreeSet<&'a Whole>,
}

impl<'a> Uses<'a> {
    fn new(test: &'a Test, column: &'a Column, code: &'a Code) -> Uses<'a> {
        let transitions = &code.thread.transitions;
        let targets: BTreeSet<RegId> =
            transitions.iter().filter_map(|transition| transition.command.target()).collect();
        let written = code.registers.iter().filter(|(_, reg)| targets.contains(reg)).map(|(whole, _)| whole);
        let given = test.declarations.iter().filter(|entry| !entry.values.is_empty());
        let given = given.filter_map(|entry| entry.place.register_of(column.number));
        Uses { column, code, set: written.chain(given).collect() }
    }

    fn similar(&self, name: &str, test: &Test) -> String {
        let names: Vec<_> = self.set.iter().map(|whole| whole.name(test.arch)).collect();
        suggestion(name, names.iter().map(String::as_str))
    }

    fn slips(&self, test: &Test) -> Vec<Fault> {
        let thread = &self.code.thread;
        let mut slips = Vec::new();
        if !can_finish(thread) {
            let message = format!("{} can never reach its end, so the test has no final state", thread.name);
            slips.push(Fault::new(self.column.at, message));
        }
        let mut reported = BTreeSet::new();
        for instruction in &self.column.instructions {
            for register in instruction.code.operation.operands().iter().flat_map(|operand| operand.registers()) {
                if !self.set.contains(&register.whole)
                    && slips.len() < MOST_WARNINGS
                    && reported.insert(register.whole.clone())
                {
                    let name = register.whole.name(test.arch);
                    let message =
                        format!("{} reads {name} but never sets it{}", thread.name, self.similar(&name, test));
                    slips.push(Fault::new(instruction.at, message));
                }
            }
        }
        slips
    }
}

fn can_finish(thread: &Thread) -> bool {
    let outgoing = thread.outgoing();
    let (mut seen, mut pending) = (vec![false; thread.states.len()], vec![thread.initial]);
    while let Some(state) = pending.pop() {
        if !std::mem::replace(&mut seen[state.index()], true) {
            pending.extend(outgoing[state.index()].iter().map(|&id| thread.transition(id).to));
        }
    }
    thread.final_state.is_some_and(|end| seen[end.index()])
}

struct Facts<'a> {
    test: &'a Test,
    memory: &'a Memory,
    layout: &'a Layout<'a>,
    uses: Vec<Uses<'a>>,
}

impl Facts<'_> {
    /// A warning if the place, which a formula compares, has no part in the code.
    fn untouched(&self, at: At, place: &Place) -> Option<Fault> {
        let message = match place {
            Place::Register(thread, register) => {
                let uses = self.uses.iter().find(|uses| uses.column.number == *thread)?;
                if uses.set.contains(&register.whole) {
                    return None;
                }
                let name = register.whole.name(self.test.arch);
                format!("P{thread} never sets {name}, so it is always 0{}", uses.similar(&name, self.test))
            }
            Place::Location(name) | Place::Element(name, _) => {
                let accessed = |name: &&str| self.layout.is_accessed(self.memory.named(name));
                if accessed(&name.as_str()) {
                    return None;
                }
                let others = self.memory.locations.iter().map(|location| location.name.as_str()).filter(accessed);
                let advice = match Register::general(name, self.test.arch) {
                    Some(_) => format!("; a register needs its thread, as in `0:{name}`"),
                    None => suggestion(name, others),
                };
                format!("no instruction accesses `{name}`, so it keeps its initial value{advice}")
            }
        };
        Some(Fault::new(at, message))
    }
}
