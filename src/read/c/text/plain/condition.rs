//! The condition of an `#if`, where it is made of signed decimal numbers.

use super::macros::{Macros, Piece};
use crate::read::c::text::lexer::Kind;

/// Bounds the recursion below.
const LONGEST: usize = 200;

/// From the loosest to the tightest.
const OPERATORS: [&[&str]; 7] =
    [&["||"], &["&&"], &["&"], &["==", "!="], &["<", "<=", ">", ">="], &["+", "-"], &["*", "/", "%"]];

pub fn holds(mut line: &[Piece], macros: &mut Macros) -> Option<bool> {
    let mut pieces = Vec::new();
    while let Some((first, rest)) = line.split_first() {
        let (name, rest) = match rest {
            [open, name, close, rest @ ..] if first.is("defined") && open.is("(") && close.is(")") => {
                (Some(name), rest)
            }
            [name, rest @ ..] if first.is("defined") => (Some(name), rest),
            _ => (None, rest),
        };
        let answer = |name| Some(u8::from(macros.is_defined(name)?).to_string().into());
        pieces.push(match name {
            Some(name) => Piece { kind: Kind::Number, spelling: answer(name)?, ..*name },
            None => first.clone(),
        });
        line = rest;
    }
    let pieces = macros.expand(pieces)?;
    let is_plain =
        pieces.len() <= LONGEST && pieces.iter().all(|piece| macros.is_settled(piece) && !piece.is("defined"));
    let mut rest = is_plain.then_some(&pieces[..])?;
    let value = binary(&mut rest, 0)?;
    rest.is_empty().then_some(value != 0)
}

fn binary(rest: &mut &[Piece], level: usize) -> Option<i64> {
    let Some(operators) = OPERATORS.get(level) else { return unary(rest) };
    let mut a = binary(rest, level + 1)?;
    while rest.first().is_some_and(|next| operators.contains(&&*next.spelling)) {
        let (operator, b) = (rest.split_off_first()?, binary(rest, level + 1)?);
        a = match &*operator.spelling {
            "||" => i64::from(a != 0 || b != 0),
            "&&" => i64::from(a != 0 && b != 0),
            "&" => a & b,
            "==" => i64::from(a == b),
            "!=" => i64::from(a != b),
            "<" => i64::from(a < b),
            "<=" => i64::from(a <= b),
            ">" => i64::from(a > b),
            ">=" => i64::from(a >= b),
            "+" => a.checked_add(b)?,
            "-" => a.checked_sub(b)?,
            "*" => a.checked_mul(b)?,
            "/" => a.checked_div(b)?,
            _ => a.checked_rem(b)?,
        };
    }
    Some(a)
}

fn unary(rest: &mut &[Piece]) -> Option<i64> {
    let first = rest.split_off_first()?;
    match (&*first.spelling, first.kind) {
        ("!", _) => Some(i64::from(unary(rest)? == 0)),
        ("-", _) => unary(rest)?.checked_neg(),
        ("(", _) => binary(rest, 0).filter(|_| rest.split_off_first().is_some_and(|close| close.is(")"))),
        (_, Kind::Word) => Some(0),
        (digits, Kind::Number) if digits == "0" || !digits.starts_with('0') => digits.parse().ok(),
        _ => None,
    }
}
