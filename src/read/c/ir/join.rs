//! Joins units by the names of their symbols, as a linker would.

use super::parse::Parser;
use super::parse::tokens::unescaped_text;
use super::unit::{Entry, Unit};
use super::{File, Linkage, Module, Operand, Symbol, SymbolId, SymbolKind, Value, Variable};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

/// An entry of a unit.
#[derive(Clone, Copy)]
pub struct Place {
    pub unit: usize,
    pub entry: usize,
}

/// Of the entries with one name, the first with the highest claim is the symbol.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    MayBeMissing,
    Declared,
    Copy,
    Library,
    Weak,
    Strong,
}

/// The priority of a constructor that states none.
const LAST: u128 = 65535;

struct Names<'a> {
    units: &'a [Unit],
    library: usize,
    places: Vec<Place>,
    external: FxHashMap<&'a str, SymbolId>,
}

impl<'a> Names<'a> {
    fn entry(&self, place: Place) -> &'a Entry {
        &self.units[place.unit].entries[place.entry]
    }

    fn claim(&self, place: Place) -> Claim {
        match self.entry(place) {
            Entry { linkage: Linkage::ExternWeak, .. } => Claim::MayBeMissing,
            Entry { defined: false, .. } => Claim::Declared,
            _ if place.unit == self.library => Claim::Library,
            Entry { linkage: Linkage::Copy, .. } => Claim::Copy,
            Entry { linkage: Linkage::Weak, .. } => Claim::Weak,
            _ => Claim::Strong,
        }
    }

    /// The symbol that an entry's name means in its own unit.
    fn resolve(&mut self, place: Place) -> Result<SymbolId, Diagnostic> {
        let (entry, fresh) = (self.entry(place), SymbolId(self.places.len()));
        let id = match entry.linkage {
            Linkage::Internal => fresh,
            _ => *self.external.entry(&entry.name).or_insert(fresh),
        };
        let Some(&rival) = self.places.get(id.0) else {
            self.places.push(place);
            return Ok(fresh);
        };
        match (self.claim(place), self.claim(rival)) {
            (Claim::Strong, Claim::Strong) => {
                let [first, second] = [rival, place].map(|place| &self.units[place.unit].source);
                return Err(Diagnostic::new(
                    second,
                    format!("`{}` is defined here and in {first}", linker_name(entry)),
                ));
            }
            // The library's own calls follow a replacement only where it allows that, as for `malloc`.
            (Claim::Library, Claim::Weak | Claim::Strong) if entry.linkage != Linkage::Weak => {
                self.places.push(place);
                return Ok(fresh);
            }
            (new, old) if new > old => self.places[id.0] = place,
            _ => {}
        }
        Ok(id)
    }
}

fn linker_name(entry: &Entry) -> String {
    unescaped_text(entry.name.strip_prefix("\\01").unwrap_or(&entry.name))
}

impl Module {
    /// The first unit is the user's file, which `main_file` describes.
    pub fn join(mut units: Vec<Unit>, library: Unit, main_file: File, stop: &StopFlag) -> Result<Module, Halt> {
        units.push(library);
        let mut names =
            Names { units: &units, library: units.len() - 1, places: Vec::new(), external: FxHashMap::default() };
        let mut tables = Vec::new();
        for (unit, Unit { entries, .. }) in units.iter().enumerate() {
            let mut table = FxHashMap::default();
            for (entry, Entry { name, head, .. }) in entries.iter().enumerate() {
                stop.poll()?;
                if table.insert(name.clone(), names.resolve(Place { unit, entry })?).is_some() {
                    return Err(units[unit].fault(head.start, "this name is declared twice").into());
                }
            }
            tables.push(table);
        }
        let external = names.external.iter().map(|(name, id)| ((*name).to_owned(), *id)).collect();
        let places = names.places;
        for ((unit, table), index) in units.iter_mut().zip(tables).zip(0..) {
            (unit.symbols, unit.index) = (table, index);
        }
        let bodies = places.iter().map(|_| OnceLock::new()).collect();
        let (symbols, constructors, destructors) = Default::default();
        let has_avx = units.iter().any(|unit| unit.has_avx);
        let mut module =
            Module { symbols, constructors, destructors, has_avx, units, places, bodies, external, main_file };
        module.follow_aliases()?;
        for id in 0..module.places.len() {
            stop.poll()?;
            module.symbols.push(module.parse_symbol(SymbolId(id))?);
        }
        module.constructors = module.listed("llvm.global_ctors", &[".preinit_array", ".init_array", ".ctors"]);
        module.destructors = module.listed("llvm.global_dtors", &[".fini_array", ".dtors"]);
        module.destructors.reverse();
        Ok(module)
    }

    fn parse_symbol(&self, id: SymbolId) -> Result<Symbol, Diagnostic> {
        let (unit, entry) = self.entry(id);
        let (kind, debug) = Parser::new(unit, entry.head.clone()).entry(entry)?;
        let is_shared = self.external.get(&entry.name) == Some(&id);
        let in_library = unit.index as usize + 1 == self.units.len() && entry.defined;
        let linkage = if in_library && !is_shared { Linkage::Internal } else { entry.linkage };
        Ok(Symbol { name: linker_name(entry), linkage, in_library, unit: unit.index as usize, debug, kind })
    }

    /// Makes the name of each alias of a whole symbol mean that symbol.
    fn follow_aliases(&mut self) -> Result<(), Diagnostic> {
        let mut targets = FxHashMap::default();
        for id in (0..self.places.len()).map(SymbolId) {
            let (unit, entry) = self.entry(id);
            if unit.text[entry.head.clone()].contains(" alias ")
                && let SymbolKind::Alias(Operand { value: Value::Symbol(target), .. }) = self.parse_symbol(id)?.kind
            {
                targets.insert(id, target);
            }
        }
        let mut ends = FxHashMap::default();
        for &alias in targets.keys() {
            let (unit, entry) = self.entry(alias);
            let chain = std::iter::successors(Some(alias), |id| targets.get(id).copied());
            let end = chain.take(unit.limits.nesting + 1).find(|id| !targets.contains_key(id));
            ends.insert(alias, end.ok_or_else(|| unit.fault(entry.head.start, "this alias leads to no definition"))?);
        }
        let tables = self.units.iter_mut().map(|unit| &mut unit.symbols).chain([&mut self.external]);
        tables.flat_map(|table| table.values_mut()).for_each(|id| *id = *ends.get(id).unwrap_or(id));
        Ok(())
    }

    /// The functions in each unit's array of that name, and in those sections, by rising priority.
    fn listed(&self, array: &str, sections: &[&str]) -> Vec<SymbolId> {
        let mut listed = Vec::new();
        for symbol in &self.symbols {
            let SymbolKind::Variable(Variable { initial: Some(initial), section, .. }) = &symbol.kind else { continue };
            let section = section.as_deref().unwrap_or("");
            if symbol.name == array {
                listed.extend(parts(initial).into_iter().filter_map(|record| match parts(record)[..] {
                    [&Value::Int(priority), &Value::Symbol(function), ..] => Some((priority, function)),
                    _ => None,
                }));
            } else if let Some(suffix) = sections.iter().find_map(|name| section.strip_prefix(name)) {
                let unstated = if section == ".preinit_array" { 0 } else { LAST };
                let priority = suffix.trim_start_matches('.').parse().unwrap_or(unstated);
                listed.extend(parts(initial).into_iter().filter_map(|value| match value {
                    Value::Symbol(function) => Some((priority, *function)),
                    _ => None,
                }));
            }
        }
        listed.sort_by_key(|(priority, _)| *priority);
        listed.into_iter().map(|(_, function)| function).collect()
    }
}

/// The parts of an aggregate, or else the value itself.
fn parts(value: &Value) -> Vec<&Value> {
    match value {
        Value::Aggregate(parts) => parts.iter().map(|part| &part.value).collect(),
        _ => vec![value],
    }
}
