//! The test's question: as a goal for the engines, and answered in herd's words.

use super::memory::Memory;
use super::sizes::Layout;
use super::syntax::{At, Atom, Comparand, Fault, Formula, Place, Quantifier, Test};
use crate::program::{BinOp, Condition, Expr, IntType, Observable, RegId, Summary, Survey, ThreadId, Word};
use crate::read::x86::{Code, Context, Value, part_of};
use std::collections::{BTreeMap, BTreeSet};

/// In the expressions, register `i` stands for `observed[i]`.
pub struct Question {
    name: String,
    quantifier: Quantifier,
    /// The formula as herd prints it.
    text: String,
    formula: Expr,
    filter: Expr,
    observed: Vec<Observable>,
    /// What a state line shows. What only the filter mentions is left out.
    shown: Vec<View>,
    memory: Memory,
}

/// A place, seen through its type.
#[derive(Clone)]
struct View {
    name: String,
    ty: IntType,
    is_array: bool,
    elements: Vec<Expr>,
}

/// The types that the test declares for registers.
pub fn register_types(test: &Test) -> BTreeMap<&Place, IntType> {
    test.locations.iter().chain(&test.declarations).filter_map(|entry| Some((&entry.place, entry.ty?))).collect()
}

/// As in herd, a place is compared and printed as its declared type, or else as an `int`.
pub fn type_of(place: &Place, declared: &BTreeMap<&Place, IntType>, memory: &Memory) -> IntType {
    let ty = match place {
        Place::Register(_, register) if register.bits < 32 => IntType::unsigned(register.bits),
        Place::Register(..) => IntType::INT,
        Place::Location(name) | Place::Element(name, _) => memory.named(name).ty(),
    };
    let ty = declared.get(place).copied().filter(|_| place.location().is_none()).unwrap_or(ty);
    IntType { bits: ty.bits.min(memory.arch.bits()), ..ty }
}

impl Question {
    /// `None` for a test with neither a formula nor `locations`.
    pub fn new(test: &Test, layout: &Layout, threads: &mut [Code]) -> Result<Option<Question>, Fault> {
        let truth = Formula::And(Vec::new());
        let (quantifier, formula) = match &test.claim {
            Some((quantifier, formula)) => (*quantifier, formula),
            None if test.locations.is_empty() => return Ok(None),
            None => (Quantifier::Forall, &truth),
        };
        let views = Views::new(test, layout, threads)?;
        let listed = test.locations.iter().map(|entry| &entry.place);
        let compared = formula.atoms().into_iter().flat_map(Atom::places).map(|(_, place)| place);
        let shown: BTreeSet<&Place> = listed.chain(compared).collect();
        Ok(Some(Question {
            name: test.name.clone(),
            quantifier,
            formula: views.lower(formula)?,
            filter: views.lower(test.filter.as_ref().unwrap_or(&truth))?,
            text: views.describe(formula, Binding::Loosest),
            shown: shown.into_iter().map(|place| views.by_place[place].clone()).collect(),
            observed: views.observed,
            memory: layout.memory.clone(),
        }))
    }

    /// The interesting state: one that passes the filter and satisfies an `exists` or breaks a `forall`.
    pub fn goal(&self) -> Condition {
        let formula = self.formula.clone();
        let interesting = if self.quantifier == Quantifier::Forall { formula.negated() } else { formula };
        let holds = match self.filter.as_const() {
            Some(1) => interesting,
            _ => Expr::binary(BinOp::And, self.filter.clone(), interesting),
        };
        Condition { observed: self.observed.clone(), holds }
    }

    /// Numbers come before addresses.
    fn sort_key(&self, word: Word) -> (bool, Word) {
        (self.memory.near(word).is_some_and(|location| location.escapes), word)
    }

    fn show(&self, word: Word, ty: IntType) -> String {
        match self.memory.near(word).filter(|location| location.escapes) {
            Some(location) => {
                describe(&Value { location: Some(location.name.clone()), number: word - location.address })
            }
            None if ty.signed => word.to_string(),
            None => (word as u64).to_string(),
        }
    }

    fn line(&self, state: &[Vec<(bool, Word)>]) -> String {
        let entries = self.shown.iter().zip(state).map(|(view, words)| {
            format!("{}={};", view.name, view.enclose(words.iter().map(|&(_, word)| self.show(word, view.ty))))
        });
        entries.collect::<Vec<_>>().join(" ")
    }
}

impl Survey for Question {
    fn summarise(&self, states: &BTreeSet<Vec<Word>>) -> Summary {
        let (mut satisfied, mut broken, mut shown) = (false, false, BTreeSet::new());
        for state in states {
            let value = |expr: &Expr| expr.eval(&|reg| state[reg.index()]);
            if value(&self.filter) != 0 {
                *(if value(&self.formula) != 0 { &mut satisfied } else { &mut broken }) = true;
                let words = |view: &View| view.elements.iter().map(|element| self.sort_key(value(element))).collect();
                shown.insert(self.shown.iter().map(words).collect::<Vec<Vec<_>>>());
            }
        }
        let (kind, keyword, ok) = match self.quantifier {
            Quantifier::Exists => ("Allowed", "exists", satisfied),
            Quantifier::NotExists => ("Forbidden", "~exists", !satisfied),
            Quantifier::Forall => ("Required", "forall", !broken),
        };
        let observation = match (satisfied, broken) {
            (false, _) => "Never",
            (true, true) => "Sometimes",
            (true, false) => "Always",
        };
        let states = shown.iter().map(|state| self.line(state)).collect();
        Summary {
            name: self.name.clone(),
            kind,
            states,
            question: format!("{keyword} ({})", self.text),
            ok,
            observation,
        }
    }
}

impl View {
    fn enclose(&self, values: impl Iterator<Item = String>) -> String {
        let values = values.collect::<Vec<_>>().join(",");
        if self.is_array { format!("{{{values}}}") } else { values }
    }
}

fn describe(value: &Value) -> String {
    match (&value.location, value.number) {
        (None, number) => number.to_string(),
        (Some(name), 0) => name.clone(),
        (Some(name), offset) => format!("{name}{offset:+}"),
    }
}

/// How tightly the connective around a formula binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Loosest,
    And,
    Implies,
}

/// Every place that the test mentions after the code.
struct Views<'a> {
    memory: &'a Memory,
    by_place: BTreeMap<&'a Place, View>,
    observed: Vec<Observable>,
}

impl<'a> Views<'a> {
    fn new(test: &'a Test, layout: &Layout<'a>, threads: &mut [Code]) -> Result<Views<'a>, Fault> {
        let memory = layout.memory;
        let declared = register_types(test);
        let mut views = Views { memory, by_place: BTreeMap::new(), observed: Vec::new() };
        let mut slots = BTreeMap::new();
        let mut slot = |observable: Observable| {
            Expr::Reg(*slots.entry(observable).or_insert_with(|| {
                views.observed.push(observable);
                RegId::new(views.observed.len() - 1)
            }))
        };
        let places: BTreeMap<&Place, At> = test.observed().map(|(at, place)| (place, at)).collect();
        for (place, at) in places {
            let is_array = matches!(place, Place::Location(name) if memory.named(name).length.is_some());
            let ty = type_of(place, &declared, memory);
            let mut content = |address| layout.content(address, ty.bits, |cell| slot(Observable::Memory(cell)));
            let mut elements: Vec<_> = memory.addresses(at, place)?.into_iter().map(&mut content).collect();
            let name = match place {
                Place::Register(number, register) => {
                    let index = test.columns.iter().take_while(|column| column.number != *number).count();
                    let reg = threads[index].register(&register.whole, test.arch);
                    elements.push(part_of(slot(Observable::Register(ThreadId::new(index), reg)), register, test.arch));
                    format!("{number}:{}", register.name(test.arch))
                }
                Place::Location(name) if is_array => name.clone(),
                Place::Location(name) => format!("[{name}]"),
                Place::Element(name, index) => format!("{name}[{index}]"),
            };
            let elements = elements.into_iter().map(|element| Expr::cast(ty, element)).collect();
            views.by_place.insert(place, View { name, ty, is_array, elements });
        }
        Ok(views)
    }

    fn lower(&self, formula: &Formula) -> Result<Expr, Fault> {
        let all = |parts: &[Formula]| parts.iter().map(|part| self.lower(part)).collect::<Result<Vec<_>, _>>();
        Ok(match formula {
            Formula::Equal(at, place, comparand) => self.equality(*at, place, comparand)?,
            Formula::Not(inner) => self.lower(inner)?.negated(),
            Formula::And(parts) => balanced(BinOp::And, &all(parts)?),
            Formula::Or(parts) => balanced(BinOp::Or, &all(parts)?),
            Formula::Implies(premise, conclusion) => {
                Expr::binary(BinOp::Or, self.lower(premise)?.negated(), self.lower(conclusion)?)
            }
        })
    }

    fn equality(&self, at: At, place: &Place, comparand: &Comparand) -> Result<Expr, Fault> {
        let view = &self.by_place[place];
        let others = match comparand {
            Comparand::Values(values) => {
                values.iter().map(|value| Expr::Const(view.ty.wrap(self.memory.word(value)))).collect()
            }
            Comparand::Place(other) if view.is_array || self.by_place[other].is_array => {
                return Err(Fault::new(at, "an array can be compared only with values in braces"));
            }
            Comparand::Place(other) => self.by_place[other].elements.clone(),
        };
        if others.len() != view.elements.len() {
            return Err(Fault::new(at, format!("`{}` has {} element(s)", view.name, view.elements.len())));
        }
        let pairs =
            view.elements.iter().zip(others).map(|(element, other)| Expr::binary(BinOp::Eq, element.clone(), other));
        Ok(balanced(BinOp::And, &pairs.collect::<Vec<_>>()))
    }

    fn describe(&self, formula: &Formula, around: Binding) -> String {
        let list = |parts: &[Formula], separator: &str, own: Binding| {
            let text = parts.iter().map(|part| self.describe(part, own)).collect::<Vec<_>>().join(separator);
            if around > own { format!("({text})") } else { text }
        };
        match formula {
            Formula::Equal(_, place, Comparand::Values(values)) => {
                let view = &self.by_place[place];
                format!("{}={}", view.name, view.enclose(values.iter().map(describe)))
            }
            Formula::Equal(_, place, Comparand::Place(other)) => {
                format!("{}={}", self.by_place[place].name, self.by_place[other].name)
            }
            Formula::Not(inner) => format!("not ({})", self.describe(inner, Binding::Loosest)),
            Formula::And(parts) if parts.is_empty() => "true".to_owned(),
            Formula::Or(parts) if parts.is_empty() => "false".to_owned(),
            Formula::And(parts) => list(parts, " /\\ ", Binding::And),
            Formula::Or(parts) => list(parts, " \\/ ", Binding::Loosest),
            Formula::Implies(premise, conclusion) => {
                let [premise, conclusion] = [premise, conclusion].map(|part| self.describe(part, Binding::Implies));
                if around == Binding::Loosest {
                    format!("{premise} => {conclusion}")
                } else {
                    format!("({premise} => {conclusion})")
                }
            }
        }
    }
}

/// A conjunction or disjunction as a tree of logarithmic depth, since every stage recurses over it.
fn balanced(op: BinOp, parts: &[Expr]) -> Expr {
    match parts {
        [] => Expr::Const(Word::from(op == BinOp::And)),
        [only] => only.clone(),
        _ => {
            let (left, right) = parts.split_at(parts.len() / 2);
            Expr::binary(op, balanced(op, left), balanced(op, right))
        }
    }
}
