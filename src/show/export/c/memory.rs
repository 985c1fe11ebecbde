//! Memory as a variable per address.
//!
//! A computed address is compared with each value that it may have. Where those cannot be listed,
//! it is compared with every variable's address and then with those of a few spare cells, which
//! `main` guesses. Each computation that touches few enough other addresses has a guess that suits it.

use super::addresses::{Addresses, address_of};
use super::exprs::Exprs;
use super::{STUCK, code, identifier};
use crate::program::{Expr, Goal, Observable, Program, StateId, Word};
use crate::show::export::names::Names;
use std::collections::BTreeMap;

const SPARE_CELLS: usize = 8;

/// One side of an assignment to or from a cell.
#[derive(Clone, Copy)]
pub enum Access<'a> {
    LoadInto(&'a str),
    Store(&'a str),
}

impl Access<'_> {
    fn of(self, variable: &str) -> String {
        match self {
            Access::LoadInto(register) => format!("{register} = {variable};"),
            Access::Store(value) => format!("{variable} = {value};"),
        }
    }
}

pub struct Memory<'a> {
    program: &'a Program,
    addresses: Addresses,
    variables: BTreeMap<Word, String>,
    /// Whether some access has addresses that cannot be listed.
    open_ended: bool,
}

impl<'a> Memory<'a> {
    pub fn new(program: &'a Program) -> Memory<'a> {
        let mut addresses = Addresses::new(program);
        let open_ended = program.threads.iter().enumerate().any(|(index, thread)| {
            let mut accesses = thread.transitions.iter().filter_map(|it| Some((it.from, address_of(&it.command)?)));
            accesses.any(|(state, address)| addresses.at(index, state, address).listed().is_none())
        });
        let mut used = std::mem::take(&mut addresses.likely);
        if open_ended {
            used.extend(program.memory.keys());
        }
        if let Goal::Final(condition) = &program.goal {
            used.extend(condition.observed.iter().filter_map(|observable| match observable {
                Observable::Memory(address) => Some(address),
                Observable::Register(..) => None,
            }));
        }
        let mut names = Names::default();
        let variables = used.into_iter().map(|address| {
            let name = program.memory.get(&address).map(|cell| identifier(&cell.name)).filter(|name| !name.is_empty());
            (address, names.fresh(&format!("m_{}", name.unwrap_or(address.to_string().replace('-', "minus")))))
        });
        Memory { program, addresses, variables: variables.collect(), open_ended }
    }

    pub fn variable(&self, address: Word) -> &str {
        &self.variables[&address]
    }

    fn spares(&self) -> std::ops::Range<usize> {
        0..if self.open_ended { SPARE_CELLS } else { 0 }
    }

    pub fn variables(&self, exprs: &Exprs) -> Vec<String> {
        let cells = self.variables.iter().map(|(&address, name)| match self.program.initial_value(address) {
            None | Some(0) => format!("word {name};"),
            Some(word) => format!("word {name} = {};", exprs.constant(word)),
        });
        cells.chain(self.spares().map(|spare| format!("word spare{spare}, place{spare}, used{spare};"))).collect()
    }

    /// What `main` does before it starts the threads.
    pub fn choices(&self, exprs: &Exprs) -> Vec<String> {
        let open = self.variables.iter().filter_map(|(address, name)| {
            let cell = self.program.memory.get(address).filter(|cell| cell.initial.is_none())?;
            Some(format!("{name} = {};", exprs.any(cell.ty)))
        });
        open.chain(self.spares().map(|spare| format!("place{spare} = {};", exprs.any_word()))).collect()
    }

    /// The statements for an access by a thread at a state. `text` is `address` in C.
    pub fn access(
        &self,
        exprs: &Exprs,
        (thread, state): (usize, StateId),
        (address, text): (&Expr, &str),
        access: Access<'_>,
    ) -> Vec<String> {
        let values = self.addresses.at(thread, state, address);
        let Some((last, others)) = values.listed().and_then(<[Word]>::split_last) else {
            return vec![match access {
                Access::LoadInto(register) => format!("{register} = load({text});"),
                Access::Store(value) => format!("store({text}, {value});"),
            }];
        };
        if others.is_empty() {
            return vec![access.of(self.variable(*last))];
        }
        let case = |word: Word| format!("case {}: {} break;", exprs.constant(word), access.of(self.variable(word)));
        let mut lines = vec![format!("switch ((word){text}) {{")];
        lines.extend(others.iter().map(|&word| format!("  {}", case(word))));
        lines.extend([format!("  default: {}", access.of(self.variable(*last))), "}".to_owned()]);
        lines
    }

    /// `load` and `store`, if some access needs them.
    pub fn helpers(&self, exprs: &Exprs) -> Vec<String> {
        if !self.open_ended {
            return Vec::new();
        }
        let load = self.search(exprs, |cell| format!("return {cell};"), "return 0;");
        let store = self.search(exprs, |cell| format!("{cell} = value; return;"), "return;");
        let load = code::function("static word load(word address)", load);
        [load, vec![String::new()], code::function("static void store(word address, word value)", store)].concat()
    }

    /// A miss is a wrong guess, and is dropped, unless every spare cell is in use.
    fn search(&self, exprs: &Exprs, found: impl Fn(&str) -> String, end: &str) -> Vec<String> {
        let known = self
            .variables
            .iter()
            .map(|(&at, name)| format!("if (address == {}) {{ {} }}", exprs.constant(at), found(name)));
        let spare = |n| format!("if (address == place{n}) {{ used{n} = 1; {} }}", found(&format!("spare{n}")));
        let used: Vec<_> = self.spares().map(|spare| format!("used{spare}")).collect();
        let enough =
            format!("__CPROVER_assert(!({}), \"not the goal: the export ran out of spare cells\");", used.join(" & "));
        let stuck = matches!(self.program.goal, Goal::Error).then(|| format!("{STUCK} = 1;"));
        let miss = [enough].into_iter().chain(stuck).chain(["__CPROVER_assume(0);".to_owned(), end.to_owned()]);
        known.chain(self.spares().map(spare)).chain(miss).collect()
    }
}
