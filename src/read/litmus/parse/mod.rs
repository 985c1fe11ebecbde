//! The grammar of a test: a header, the initial state, a table of code, and the question.

mod formula;
mod instruction;
mod operand;
mod state;
mod token;

use super::syntax::{At, CodeLabel, Column, Fault, Test};
use crate::program::SourceFile;
use crate::program::limits::Limits;
use crate::read::x86::Arch;
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_till1, take_until, take_while1};
use nom::character::complete::{char, none_of, space0};
use nom::combinator::{eof, not, opt, peek, recognize};
use nom::multi::many0_count;
use nom::sequence::{preceded, terminated};
use std::cell::Cell;
use std::path::Path;
use token::{Parsed, bare_name, blanks, comment, expect, expected, keyword, mark, name, refuse, rest_of_line};

/// What the parsers of the later sections need to know.
struct Grammar<'l> {
    arch: Arch,
    limits: &'l Limits,
    /// Instructions, labels, declarations, values and atoms so far.
    items: Cell<usize>,
}

pub fn test(file: &SourceFile, limits: &Limits) -> Result<Test, Fault> {
    match whole_test(&file.text, limits) {
        Ok((_, mut test)) => {
            // herd's way of saying "as the file is called".
            if test.name == "--" {
                test.name = Path::new(&file.name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
            }
            Ok(test)
        }
        Err(nom::Err::Failure(fault)) => Err(fault),
        Err(nom::Err::Error(fault)) => Err(Fault::new(fault.at, "syntax error")),
        Err(nom::Err::Incomplete(_)) => Err(Fault::new(At::start_of(""), "the file ends too early")),
    }
}

fn whole_test<'a>(input: &'a str, limits: &Limits) -> Parsed<'a, Test> {
    let (input, (arch, name)) = preceded(blanks, title).parse(input)?;
    let (input, _) = many0_count(header_item).parse(input)?;
    let grammar = Grammar { arch, limits, items: Cell::new(0) };
    let (input, mut declarations) = grammar.initial_state(input)?;
    let (input, columns) = grammar.table(input)?;
    state::give_threads(&mut declarations, &columns);
    let (input, (locations, filter, claim)) = grammar.question(input)?;
    let (input, _) = many0_count(tool_block).parse(input)?;
    let (input, _) = expect("`/\\`, `\\/` or the end of the test", eof)(input)?;
    let mut test = Test { arch, name: name.to_owned(), declarations, columns, locations, filter, claim };
    state::resolve_threads(&mut test).map_err(nom::Err::Failure)?;
    Ok((input, test))
}

fn title(input: &str) -> Parsed<'_, (Arch, &str)> {
    let (rest, word) = expect("`X86` or `X86_64` and the test's name", terminated(bare_name, space0))(input)?;
    let arch = match word.to_ascii_uppercase().as_str() {
        "X86" => Arch::X86,
        "X86_64" => Arch::X86_64,
        _ => return refuse(input, format!("the architecture `{word}` is not supported: only X86 and X86_64 are")),
    };
    let name = take_till1(|next: char| next.is_whitespace() || next.is_control() || "{(\";".contains(next));
    let (rest, name) = expect("the test's name", name)(rest)?;
    Ok((rest, (arch, name.strip_suffix(".litmus").unwrap_or(name))))
}

/// Anything may stand before the `{`. Comments, descriptions and `Key=value` lines may hold a `{` of their own.
fn header_item(input: &str) -> Parsed<'_, &str> {
    let description = recognize((char('"'), take_till(|next| next == '"'), char('"')));
    let setting = recognize((char('\n'), space0, bare_name, space0, char('='), rest_of_line));
    let remark = recognize((char('\n'), space0, alt((tag("#"), tag("//"))), rest_of_line));
    alt((comment, description, setting, remark, take_while1(char::is_alphanumeric), recognize(none_of("{"))))
        .parse(input)
}

/// `<< ... >>`, which holds settings for other tools.
fn tool_block(input: &str) -> Parsed<'_, ()> {
    let (rest, _) = tag("<<").parse(input)?;
    match opt(take_until(">>")).parse(rest)? {
        (rest, Some(_)) => mark(">>").map(drop).parse(rest),
        (_, None) => refuse(input, "this `<<` block is never closed"),
    }
}

fn end_of_table(input: &str) -> Parsed<'_, &str> {
    let words = ["exists", "forall", "final", "locations", "filter", "observed", "not"];
    let word = nom::combinator::verify(name, |found: &str| words.iter().any(|word| word.eq_ignore_ascii_case(found)));
    // `not` is an instruction too, and any of these words may be a label.
    let opening = preceded(not((keyword("not"), not(keyword("exists")))), terminated(word, not(char(':'))));
    peek(alt((eof, tag("~"), tag("("), tag("<<"), opening))).parse(input)
}

impl Grammar<'_> {
    fn count_item(&self, input: &str) -> Result<(), nom::Err<Fault>> {
        self.items.set(self.items.get() + 1);
        if self.items.get() > self.limits.size { refuse(input, self.limits.too_large()) } else { Ok(()) }
    }

    fn table<'a>(&self, input: &'a str) -> Parsed<'a, Vec<Column>> {
        let (mut input, mut columns) = self.thread_names(input)?;
        while opt(end_of_table).parse(input)?.1.is_none() {
            (input, ()) = self.row(input, &mut columns)?;
        }
        Ok((input, columns))
    }

    fn thread_names<'a>(&self, mut input: &'a str) -> Parsed<'a, Vec<Column>> {
        let mut columns: Vec<Column> = Vec::new();
        loop {
            if columns.len() >= self.limits.threads {
                return refuse(input, self.limits.too_many_threads());
            }
            let (rest, number) = expect("a thread's name, such as `P0`", token::thread_number)(input)?;
            if columns.iter().any(|column| column.number == number) {
                return refuse(input, format!("there are two threads called P{number}"));
            }
            let (at, edge) = (At::start_of(input), At::start_of(rest));
            columns.push(Column { number, at, edge, labels: Vec::new(), instructions: Vec::new() });
            match expect("`|` or `;`", alt((mark("|"), mark(";"))))(rest)? {
                (rest, ";") => return Ok((rest, columns)),
                (rest, _) => input = rest,
            }
        }
    }

    fn row<'a>(&self, mut input: &'a str, columns: &mut [Column]) -> Parsed<'a, ()> {
        let (row, count) = (At::start_of(input), columns.len());
        for (index, column) in columns.iter_mut().enumerate() {
            let (rest, ()) = self.cell(input, row, column)?;
            let last = index + 1 == count;
            input = match (opt(alt((mark("|"), mark(";")))).parse(rest)?, last) {
                ((after, Some("|")), false) | ((after, Some(";")), true) => after,
                ((_, Some(_)), true) => {
                    return refuse(rest, format!("this row has more cells than the {count} threads"));
                }
                ((_, Some(_)), false) => {
                    return refuse(rest, format!("this row has fewer cells than the {count} threads"));
                }
                ((_, None), true) => return expected(rest, "`;` at the end of the row"),
                ((_, None), false) => return expected(rest, "`|` before the next thread's cell"),
            };
        }
        Ok((input, ()))
    }

    fn cell<'a>(&self, mut input: &'a str, row: At, column: &mut Column) -> Parsed<'a, ()> {
        let cell = At::start_of(input);
        while let (rest, Some(label)) = opt(terminated(name, mark(":"))).parse(input)? {
            self.count_item(input)?;
            let before = column.instructions.len();
            column.labels.push(CodeLabel { at: At::start_of(input), name: label.to_owned(), before });
            input = rest;
        }
        if input.starts_with(['|', ';']) {
            return Ok((input, ()));
        }
        self.count_item(input)?;
        let (rest, instruction) = instruction::instruction(input, self.arch, row, cell)?;
        column.instructions.push(instruction);
        Ok((rest, ()))
    }
}
