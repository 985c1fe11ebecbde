//! Operands. Like herd, both architectures take both kinds of bracket, and `$` and `%` may be left out.

use super::token::{Parsed, expect, keyword, mark, name, number, refuse};
use crate::program::Word;
use crate::read::x86::{Address, Arch, Operand, Register, Value, Whole};
use nom::Parser;
use nom::branch::alt;
use nom::character::complete::char;
use nom::combinator::{opt, value};
use nom::sequence::{preceded, terminated};

/// A base and an index.
const MOST_REGISTERS: usize = 2;

/// An operand, and the size that `DWORD PTR` or the like gives it.
pub fn operand(input: &str, arch: Arch) -> Parsed<'_, (Operand, Option<u8>)> {
    let size = |word, bits| value(bits, keyword(word));
    let size = alt((size("byte", 8), size("word", 16), size("dword", 32), size("qword", 64)));
    let size = terminated(size, alt((keyword("ptr"), nom::combinator::peek(mark("[")))));
    let (input, bits) = opt(size).parse(input)?;
    let (rest, operand) = unsized_operand(input, arch)?;
    Ok((rest, (operand, bits)))
}

fn unsized_operand(input: &str, arch: Arch) -> Parsed<'_, Operand> {
    let immediate = preceded(alt((mark("$"), keyword("offset"))), expect("a number or a location's name", constant));
    let register = (|input| register(input, arch)).map(Operand::Register);
    if let (rest, Some(operand)) = opt(alt((immediate.map(Operand::Immediate), register))).parse(input)? {
        return Ok((rest, operand));
    }
    let (rest, (constant, bracket)) = (opt(constant), opt(alt((mark("("), mark("["))))).parse(input)?;
    match (constant, bracket) {
        (constant, Some(bracket)) => {
            let address = Address { constant: constant.unwrap_or_default(), registers: Vec::new() };
            let (rest, address) = inside_brackets(rest, arch, address)?;
            let (rest, _) =
                if bracket == "(" { expect("`)`", mark(")"))(rest) } else { expect("`]`", mark("]"))(rest) }?;
            Ok((rest, Operand::Memory(address)))
        }
        (Some(Value { location: Some(name), .. }), None) => {
            let content = if arch == Arch::X86 { format!("[{name}]") } else { format!("({name})") };
            let advice = format!("for a location write `{content}`, and for its address `${name}`");
            refuse(input, format!("`{name}` is not a register of {arch:?}; {advice}"))
        }
        (Some(number), None) => Ok((rest, Operand::Immediate(number))),
        (None, None) => super::token::expected(input, "an operand"),
    }
}

/// `8`, `x` or `x+8`.
fn constant(input: &str) -> Parsed<'_, Value> {
    let address = (name, opt(preceded(opt(mark("+")), number)))
        .map(|(name, offset)| Value { location: Some(name.to_owned()), number: offset.unwrap_or(0) });
    alt((number.map(Value::number), address)).parse(input)
}

fn register(input: &str, arch: Arch) -> Parsed<'_, Register> {
    let (rest, (percent, word)) = (opt(char('%')), name).parse(input)?;
    let lower = word.to_ascii_lowercase();
    let special = ["xmm", "ymm", "zmm"].iter().any(|prefix| lower.starts_with(prefix))
        || ["cs", "ds", "es", "fs", "gs", "ss", "rip", "eip"].contains(&lower.as_str());
    match Register::general(word, arch) {
        Some(register) => Ok((rest, register)),
        None if percent.is_none() => Err(nom::Err::Error(nom::error::make_error(input, nom::error::ErrorKind::Tag))),
        None if special => refuse(input, format!("`%{word}` is not supported: only general registers are")),
        None => Ok((rest, Register::all_of(Whole::Symbolic(word.to_owned()), arch))),
    }
}

/// Intel's `x + EAX + EBX*4 - 8`, or AT&T's `%rax,%rbx,4`.
fn inside_brackets(mut input: &str, arch: Arch, mut address: Address) -> Parsed<'_, Address> {
    let mut joint = "+";
    if let (rest, Some(_)) = opt(mark(",")).parse(input)? {
        (input, joint) = (rest, ",");
    }
    loop {
        let (rest, ()) = term(input, arch, joint, &mut address)?;
        match opt(alt((mark("+"), mark("-"), mark(",")))).parse(rest)? {
            (rest, Some(next)) => (input, joint) = (rest, next),
            (rest, None) => return Ok((rest, address)),
        }
    }
}

/// Adds one term, which follows `joint`, to the address.
fn term<'a>(input: &'a str, arch: Arch, joint: &str, address: &mut Address) -> Parsed<'a, ()> {
    // `x(%rip)` is how compilers write `x`.
    if arch == Arch::X86_64
        && let (rest, Some(_)) = opt((opt(char('%')), keyword("rip"))).parse(input)?
    {
        return Ok((rest, ()));
    }
    // `[si]` or `[al]` is a location: an address needs at least 32 bits.
    let wide = nom::combinator::verify(|input| register(input, arch), |register: &Register| register.bits >= 32);
    let scale = preceded(mark(if joint == "," { "," } else { "*" }), expect("a scale", number));
    if let (rest, Some((register, scale))) = opt((wide, opt(scale))).parse(input)? {
        if joint == "-" || address.registers.len() == MOST_REGISTERS {
            return refuse(input, "an address adds at most a base register and an index register");
        }
        address.registers.push((register, scale.unwrap_or(1)));
        return Ok((rest, ()));
    }
    if joint == "," {
        return super::token::expected(input, "an index register");
    }
    if let (rest, Some(number)) = opt(number).parse(input)? {
        let signed: Word = if joint == "-" { number.wrapping_neg() } else { number };
        address.constant.number = address.constant.number.wrapping_add(signed);
        return Ok((rest, ()));
    }
    let (rest, location) = expect("a location or a register", name)(input)?;
    if joint == "-" || address.constant.location.replace(location.to_owned()).is_some() {
        return refuse(input, "an address adds at most one location");
    }
    Ok((rest, ()))
}
