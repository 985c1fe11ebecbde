//! Places, values and the initial state.

use super::Grammar;
use super::token::{Parsed, expect, keyword, mark, name, number, refuse, thread_number};
use crate::program::IntType;
use crate::read::litmus::syntax::{At, Column, Comparand, Declaration, Fault, Formula, Place, Test};
use crate::read::x86::{Arch, Register, Value, Whole};
use nom::Parser;
use nom::branch::alt;
use nom::character::complete::{char, satisfy};
use nom::combinator::{opt, peek, recognize};
use nom::multi::many0_count;
use nom::sequence::{delimited, preceded, terminated};
use std::collections::BTreeMap;

/// Stands for the thread of a symbolic register that is written without one, until the code has been read.
const UNSTATED: u32 = u32::MAX;

impl Grammar<'_> {
    pub(super) fn initial_state<'a>(&self, input: &'a str) -> Parsed<'a, Vec<Declaration>> {
        let (mut input, _) = expect("the initial state, in `{ }`", mark("{"))(input)?;
        let mut declarations = Vec::new();
        loop {
            (input, _) = many0_count(mark(";")).parse(input)?;
            if let (rest, Some(_)) = opt((mark("}"), opt(mark(";")))).parse(input)? {
                return Ok((rest, declarations));
            }
            let (rest, declaration) = self.declaration(input)?;
            declarations.push(declaration);
            (input, _) = expect("`;` or `}`", peek(alt((char(';'), char('}')))))(rest)?;
        }
    }

    fn declaration<'a>(&self, input: &'a str) -> Parsed<'a, Declaration> {
        self.count_item(input)?;
        let (start, _) = opt(keyword("_Atomic")).parse(input)?;
        // A word is a type if a place follows it.
        let place_start = alt((
            recognize(satisfy(|next| next.is_alphanumeric() || "_%*".contains(next))),
            recognize((mark("["), name)),
        ));
        let (rest, typed) = opt(terminated(name, peek(place_start))).parse(start)?;
        let (rest, stars) = many0_count(mark("*")).parse(rest)?;
        let ty = self.declared_type(start, typed, stars > 0)?;
        let (rest, place) = expect("a location, a register or `}`", |input| self.place(input))(rest)?;
        let (rest, values) = opt(preceded(mark("="), |input| self.values(input))).parse(rest)?;
        let values = values.unwrap_or_default();
        let (place, length) = match place {
            Place::Element(name, length) if ty.is_some() => (Place::Location(name), Some(length)),
            place => (place, None),
        };
        if length == Some(0) {
            return refuse(input, "an array needs at least one element");
        }
        if !values.is_empty() && values.len() != length.unwrap_or(1) {
            return refuse(input, format!("{} values are given for {} element(s)", values.len(), length.unwrap_or(1)));
        }
        Ok((rest, Declaration { at: At::start_of(input), place, ty, length, values }))
    }

    pub(super) fn declared_type(
        &self,
        input: &str,
        name: Option<&str>,
        pointer: bool,
    ) -> Result<Option<IntType>, nom::Err<Fault>> {
        match name {
            _ if pointer => Ok(Some(IntType::unsigned(self.arch.bits()))),
            None => Ok(None),
            Some(name) => match named_type(&name.to_ascii_lowercase(), self.arch) {
                Some(ty) => Ok(Some(ty)),
                None => refuse(input, format!("`{name}` is not an integer type of 8 to 64 bits, such as `uint64_t`")),
            },
        }
    }

    /// `x`, `[x]`, `t[1]`, `0:rax`, `P0:EAX` or `%symbolic`.
    pub(super) fn place<'a>(&self, input: &'a str) -> Parsed<'a, Place> {
        if let (rest, Some(thread)) = opt(terminated(thread_number, mark(":"))).parse(input)? {
            let (rest, register) = self.state_register(rest)?;
            return Ok((rest, Place::Register(thread, register)));
        }
        if input.starts_with('%') {
            let (rest, register) = self.state_register(input)?;
            return Ok((rest, Place::Register(UNSTATED, register)));
        }
        let index = delimited(
            mark("["),
            expect("an index", number.map_opt(|index| index.try_into().ok())),
            expect("`]`", mark("]")),
        );
        let bare = (name, opt(index)).map(|(name, index)| match index {
            Some(index) => Place::Element(name.to_owned(), index),
            None => Place::Location(name.to_owned()),
        });
        let bracketed = delimited(mark("["), expect("a location's name", name), expect("`]`", mark("]")));
        alt((bracketed.map(|name| Place::Location(name.to_owned())), bare)).parse(input)
    }

    fn state_register<'a>(&self, input: &'a str) -> Parsed<'a, Register> {
        let (rest, (percent, word)) = expect("a register", (opt(char('%')), name))(input)?;
        match Register::general(word, self.arch).or_else(|| Register::implicit(word, self.arch)) {
            Some(register) => Ok((rest, register)),
            None if percent.is_some() => Ok((rest, Register::all_of(Whole::Symbolic(word.to_owned()), self.arch))),
            None => refuse(input, format!("`{word}` is not a general register or flag of {:?}", self.arch)),
        }
    }

    /// One value, or several in braces.
    pub(super) fn values<'a>(&self, input: &'a str) -> Parsed<'a, Vec<Value>> {
        let (mut input, Some(_)) = opt(mark("{")).parse(input)? else {
            let wrapped = delimited((keyword("ATOMIC_INIT"), mark("(")), value, expect("`)`", mark(")")));
            return alt((wrapped, value)).map(|value| vec![value]).parse(input);
        };
        let mut values = Vec::new();
        loop {
            self.count_item(input)?;
            let (rest, (value, separator)) = (value, expect("`,` or `}`", alt((mark(","), mark("}"))))).parse(input)?;
            values.push(value);
            if separator == "}" {
                return Ok((rest, values));
            }
            input = rest;
        }
    }
}

/// A number, or a location's address with an offset in bytes: `x`, `&x`, `t+8`, `t[8]`.
fn value(input: &str) -> Parsed<'_, Value> {
    let offset = alt((preceded(mark("+"), number), delimited(mark("["), number, mark("]"))));
    let address = (opt(mark("&")), name, opt(offset))
        .map(|(_, name, offset)| Value { location: Some(name.to_owned()), number: offset.unwrap_or(0) });
    expect("a number or a location's name", alt((preceded(opt(char('$')), number).map(Value::number), address)))(input)
}

fn named_type(name: &str, arch: Arch) -> Option<IntType> {
    Some(match name {
        "char" | "int8_t" => IntType::signed(8),
        "short" | "int16_t" => IntType::signed(16),
        "int" | "int32_t" | "atomic_t" => IntType::signed(32),
        "int64_t" => IntType::signed(64),
        "long" | "intptr_t" => IntType::signed(arch.bits()),
        "uint8_t" => IntType::unsigned(8),
        "uint16_t" => IntType::unsigned(16),
        "unsigned" | "uint32_t" => IntType::unsigned(32),
        "uint64_t" => IntType::unsigned(64),
        "uintptr_t" => IntType::unsigned(arch.bits()),
        _ => return None,
    })
}

/// The threads whose code names each register.
fn users(columns: &[Column]) -> BTreeMap<Whole, Vec<u32>> {
    let mut users: BTreeMap<Whole, Vec<u32>> = BTreeMap::new();
    for column in columns {
        for operand in column.instructions.iter().flat_map(|instruction| instruction.code.operation.operands()) {
            for register in operand.registers() {
                let threads = users.entry(register.whole.clone()).or_default();
                if threads.last() != Some(&column.number) {
                    threads.push(column.number);
                }
            }
        }
    }
    users
}

/// A register that is declared without a thread is declared for each thread that uses it.
pub fn give_threads(declarations: &mut Vec<Declaration>, columns: &[Column]) {
    let mut users = users(columns);
    let unstated: Vec<_> =
        declarations.extract_if(.., |entry| matches!(entry.place, Place::Register(UNSTATED, _))).collect();
    for entry in unstated {
        let Place::Register(_, register) = &entry.place else { continue };
        let Some(threads) = users.remove(&register.whole) else {
            declarations.push(entry);
            continue;
        };
        declarations.extend(threads.into_iter().map(|thread| Declaration {
            place: Place::Register(thread, register.clone()),
            values: entry.values.clone(),
            ..entry
        }));
    }
}

/// Makes sure that each register after and before the code belongs to one thread of the table.
pub fn resolve_threads(test: &mut Test) -> Result<(), Fault> {
    let (users, columns, arch) = (users(&test.columns), &test.columns, test.arch);
    let resolve = |at: At, place: &mut Place| {
        let Place::Register(thread, register) = place else { return Ok(()) };
        match (*thread, users.get(&register.whole).map(Vec::as_slice)) {
            (UNSTATED, Some(&[only])) => *thread = only,
            (UNSTATED, _) => {
                let name = register.name(arch);
                return Err(Fault::new(at, format!("say which thread's register this is, as in `0:{name}`")));
            }
            _ if columns.iter().any(|column| column.number == *thread) => {}
            _ => return Err(Fault::new(at, format!("there is no thread P{thread}"))),
        }
        Ok(())
    };
    for entry in test.declarations.iter_mut().chain(&mut test.locations) {
        resolve(entry.at, &mut entry.place)?;
    }
    let mut pending: Vec<_> = test.claim.iter_mut().map(|(_, formula)| formula).chain(&mut test.filter).collect();
    while let Some(formula) = pending.pop() {
        match formula {
            Formula::Equal(at, place, Comparand::Place(other)) => resolve(*at, place).and(resolve(*at, other))?,
            Formula::Equal(at, place, _) => resolve(*at, place)?,
            Formula::Not(inner) => pending.push(inner),
            Formula::And(parts) | Formula::Or(parts) => pending.extend(parts.iter_mut().rev()),
            Formula::Implies(premise, conclusion) => pending.extend([&mut **conclusion, &mut **premise]),
        }
    }
    Ok(())
}
