//! Tokens, numbers and comments. Line ends matter only to comments and quoted messages.

use super::Remark;
use super::syntax::Token;
use crate::program::vocabulary::{leading_number, suggestion};
use crate::program::{IntType, Word};
use nom::branch::alt;
use nom::bytes::complete::{is_not, take_till, take_till1, take_while};
use nom::character::complete::{anychar, char};
use nom::combinator::recognize;
use nom::multi::many0_count;
use nom::sequence::preceded;
use nom::{IResult, Parser};

/// What `#` means where a name or an operand is due. Where a keyword is due it starts a comment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hash {
    /// As in Trencher, where a state or a register may be called `#1`.
    Name,
    Comment,
}

/// What is left of a text.
#[derive(Clone, Copy)]
pub struct Tokens<'a> {
    rest: &'a str,
    length: usize,
    hash: Hash,
}

fn spaces(input: &str) -> IResult<&str, &str> {
    take_while(char::is_whitespace).parse(input)
}

fn spaces_and_comments(input: &str) -> IResult<&str, &str> {
    let comment = (spaces, char('#'), take_till(|c| c == '\n' || c == '\r'));
    preceded(many0_count(comment), spaces).parse(input)
}

fn word(input: &str) -> IResult<&str, &str> {
    take_till1(char::is_whitespace).parse(input)
}

fn quoted(input: &str) -> IResult<&str, &str> {
    let piece = alt((is_not("\"\\\n"), recognize((char('\\'), anychar))));
    recognize((char('"'), many0_count(piece), char('"'))).parse(input)
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str, hash: Hash) -> Tokens<'a> {
        Tokens { rest: text, length: text.len(), hash }
    }

    fn take(&mut self, mut parser: impl Parser<&'a str, Output = &'a str>) -> Option<Token<'a>> {
        let (rest, text) = parser.parse_complete(self.rest).ok()?;
        self.rest = rest;
        Some(Token { text, offset: self.length - rest.len() - text.len() })
    }

    /// The next token that is not in a comment, unless the text ends.
    pub fn keyword(&mut self) -> Option<Token<'a>> {
        self.take(preceded(spaces_and_comments, word))
    }

    /// Takes the next token if it is `keyword`.
    pub fn accept(&mut self, keyword: &str) -> bool {
        let mut ahead = *self;
        let found = ahead.keyword().is_some_and(|token| token.text == keyword);
        if found {
            *self = ahead;
        }
        found
    }

    /// Points just past the last token.
    pub(super) fn ended(&self, expected: &str) -> Remark {
        Remark { offset: self.length - self.rest.len(), message: format!("expected {expected}, but the file ends") }
    }

    pub(super) fn expect_keyword(&mut self, expected: &str) -> Result<Token<'a>, Remark> {
        self.keyword().ok_or_else(|| self.ended(expected))
    }

    pub(super) fn operand(&mut self, expected: &str) -> Result<Token<'a>, Remark> {
        let blank = if self.hash == Hash::Name { spaces } else { spaces_and_comments };
        self.take(preceded(blank, word)).ok_or_else(|| self.ended(expected))
    }

    pub(super) fn number(&mut self, expected: &str, ty: IntType) -> Result<Word, Remark> {
        let token = self.expect_keyword(expected)?;
        number(token, ty)?.ok_or_else(|| token.remark(format!("expected {expected}, found {token}")))
    }

    /// A string with JSON's escapes.
    pub(super) fn message(&mut self) -> Result<String, Remark> {
        const EXPECTED: &str = "a message in double quotes";
        let Some(token) = self.take(preceded(spaces_and_comments, quoted)) else {
            let found = self.expect_keyword(EXPECTED)?;
            return Err(found.remark(format!("expected {EXPECTED}, found {found}")));
        };
        serde_json::from_str(token.text)
            .map_err(|_| token.remark("this message has a bad escape or a control character"))
    }
}

/// `None` if the token is not a decimal number, and an error if it is one that `ty` cannot hold.
pub(super) fn number(token: Token<'_>, ty: IntType) -> Result<Option<Word>, Remark> {
    if leading_number(token.text) != Some(token.text) {
        return Ok(None);
    }
    match token.text.parse() {
        Ok(word) if ty.wrap(word) == word => Ok(Some(word)),
        _ if ty == IntType::INT => Err(token.remark(format!("{token} does not fit in an int"))),
        _ => Err(token.remark(format!("{token} does not fit in a signed 64-bit word"))),
    }
}

/// The error for a token that is none of `keywords`.
pub(super) fn unexpected(token: Token<'_>, what: &str, keywords: &[&'static str]) -> Remark {
    let hint = suggestion(token.text, keywords.iter().copied());
    token.remark(format!("expected {what} ({}), found {token}{hint}", keywords.join(", ")))
}
