//! Tokens. Each parser skips the blanks and comments after it, so the rest always starts at a token.

use crate::program::Word;
use crate::read::litmus::syntax::{At, Fault};
use nom::branch::alt;
use nom::bytes::complete::{tag, tag_no_case, take_till, take_while, take_while1};
use nom::character::complete::{char, digit1, hex_digit1, one_of, satisfy};
use nom::combinator::{not, opt, peek, recognize, verify};
use nom::error::{ErrorKind, ParseError};
use nom::multi::many0_count;
use nom::sequence::{preceded, terminated};
use nom::{Err, IResult, Parser};

pub type Parsed<'a, T> = IResult<&'a str, T, Fault>;

/// A plain mismatch has no message: [`expect`] words it, where no alternative is left.
impl ParseError<&str> for Fault {
    fn from_error_kind(input: &str, _: ErrorKind) -> Fault {
        Fault::new(At::start_of(input), "")
    }

    fn append(_: &str, _: ErrorKind, other: Fault) -> Fault {
        other
    }
}

/// Ends the parse with an error about the start of `input`.
pub fn refuse<T>(input: &str, message: impl Into<String>) -> Result<T, Err<Fault>> {
    Err(Err::Failure(Fault::new(At::start_of(input), message)))
}

pub fn expected<T>(input: &str, what: &str) -> Result<T, Err<Fault>> {
    let word: String = input.chars().take_while(|&next| is_word_character(next)).take(40).collect();
    match input.chars().next() {
        None => refuse(input, format!("expected {what}, found the end of the file")),
        Some(mark) if word.is_empty() && mark.is_control() => refuse(input, format!("expected {what}, found {mark:?}")),
        Some(mark) if word.is_empty() => refuse(input, format!("expected {what}, found `{mark}`")),
        Some(_) => refuse(input, format!("expected {what}, found `{word}`")),
    }
}

pub fn expect<'a, T>(
    what: &'static str,
    mut parser: impl Parser<&'a str, Output = T, Error = Fault>,
) -> impl FnMut(&'a str) -> Parsed<'a, T> {
    move |input| match parser.parse(input) {
        Err(Err::Error(_)) => expected(input, what),
        other => other,
    }
}

/// `(* ... *)`, which nests.
pub fn comment(input: &str) -> Parsed<'_, &str> {
    let (mut rest, _) = tag("(*").parse(input)?;
    let mut depth = 1;
    while depth > 0 {
        let Some(mark) = rest.find(['(', '*']) else { return refuse(input, "this comment is never closed") };
        let (change, length) = match rest.as_bytes()[mark..] {
            [b'(', b'*', ..] => (1, 2),
            [b'*', b')', ..] => (-1, 2),
            _ => (0, 1),
        };
        depth += change as i64;
        rest = &rest[mark + length..];
    }
    Ok((rest, &input[..input.len() - rest.len()]))
}

pub fn rest_of_line(input: &str) -> Parsed<'_, &str> {
    take_till(|next| next == '\n').parse(input)
}

pub fn blanks(input: &str) -> Parsed<'_, ()> {
    let line_comment = preceded(alt((tag("#"), tag("//"))), rest_of_line);
    many0_count(alt((take_while1(char::is_whitespace), comment, line_comment))).map(drop).parse(input)
}

pub fn mark<'a>(text: &'static str) -> impl FnMut(&'a str) -> Parsed<'a, &'a str> {
    move |input| terminated(tag(text), blanks).parse(input)
}

fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '.')
}

/// herd allows `-` and `/` in names. Here a letter must follow, which leaves `[x-4]` and `x=y/\` their meaning.
pub fn bare_name(input: &str) -> Parsed<'_, &str> {
    let start = satisfy(|first| is_word_character(first) && !first.is_numeric());
    let joined = (one_of("-/"), peek(satisfy(char::is_alphabetic)), take_while(is_word_character));
    recognize((start, take_while(is_word_character), many0_count(joined))).parse(input)
}

pub fn name(input: &str) -> Parsed<'_, &str> {
    terminated(bare_name, blanks).parse(input)
}

/// In either case.
pub fn keyword<'a>(word: &'static str) -> impl FnMut(&'a str) -> Parsed<'a, &'a str> {
    move |input| verify(name, |found: &str| found.eq_ignore_ascii_case(word)).parse(input)
}

/// Decimal or hexadecimal, from -2^63 to 2^64 - 1.
pub fn number(input: &str) -> Parsed<'_, Word> {
    let hexadecimal = preceded((char('0'), one_of("xX")), hex_digit1).map(|digits| (digits, 16));
    let digits = terminated(alt((hexadecimal, digit1.map(|digits| (digits, 10)))), not(satisfy(is_word_character)));
    let (rest, (minus, (digits, radix), ())) = (opt(char('-')), digits, blanks).parse(input)?;
    match (minus, u64::from_str_radix(digits, radix)) {
        (None, Ok(magnitude)) => Ok((rest, magnitude as Word)),
        (Some(_), Ok(magnitude)) if magnitude <= 1 << 63 => Ok((rest, (magnitude as Word).wrapping_neg())),
        _ => refuse(input, "this number does not fit in 64 bits"),
    }
}

/// The number of `P1`, or of a bare `1`.
pub fn thread_number(input: &str) -> Parsed<'_, u32> {
    let digits = terminated(digit1, (not(satisfy(is_word_character)), blanks));
    preceded(opt(tag_no_case("p")), digits).map_opt(|digits: &str| digits.parse().ok()).parse(input)
}
