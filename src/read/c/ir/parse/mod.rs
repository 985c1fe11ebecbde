//! Parses one statement of IR at a time: a global, a function's head, an instruction or a node.
//!
//! Words that do not bear on the meaning are skipped without being known, so that the attributes
//! and flags of a newer clang do no harm.

mod body;
mod call;
mod global;
mod instruction;
mod metadata;
pub mod tokens;
mod types;
mod value;

use super::unit::Unit;
use crate::program::error::Diagnostic;
use std::ops::Range;
use tokens::Token;

pub type Parsed<T> = Result<T, Diagnostic>;

pub struct Parser<'a> {
    unit: &'a Unit,
    token: Token<'a>,
    /// Where `token` starts in the unit's text.
    offset: usize,
    /// What follows `token` in the statement, and where that ends.
    rest: &'a str,
    end: usize,
    depth: usize,
    /// Set by a pointer into another address space, such as `__seg_fs`.
    other_address_space: bool,
    scope: body::Scope<'a>,
}

impl<'a> Parser<'a> {
    pub fn new(unit: &'a Unit, statement: Range<usize>) -> Parser<'a> {
        let scope = body::Scope::default();
        let mut parser = Parser {
            unit,
            token: Token::End,
            offset: 0,
            rest: "",
            end: 0,
            depth: 0,
            other_address_space: false,
            scope,
        };
        parser.start(statement);
        parser
    }

    fn start(&mut self, statement: Range<usize>) {
        (self.end, self.rest, self.other_address_space) = (statement.end, &self.unit.text[statement], false);
        self.advance();
    }

    /// Returns the token that it passes.
    fn advance(&mut self) -> Token<'a> {
        let (token, skipped, rest) = tokens::first(self.rest);
        (self.offset, self.rest) = (self.end - self.rest.len() + skipped, rest);
        std::mem::replace(&mut self.token, token)
    }

    fn second(&self) -> Token<'a> {
        tokens::first(self.rest).0
    }

    fn fault(&self, message: impl Into<String>) -> Diagnostic {
        self.unit.fault(self.offset, message)
    }

    fn expected<T>(&self, what: &str) -> Parsed<T> {
        Err(self.fault(format!("expected {what}")))
    }

    fn eat(&mut self, token: Token<'_>) -> bool {
        let found = self.token == token;
        if found {
            self.advance();
        }
        found
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.eat(Token::Word(word))
    }

    fn eat_sign(&mut self, sign: u8) -> bool {
        self.eat(Token::Sign(sign))
    }

    fn sign(&mut self, sign: u8) -> Parsed<()> {
        if self.eat_sign(sign) { Ok(()) } else { self.expected(&format!("`{}`", char::from(sign))) }
    }

    fn keyword(&mut self, word: &str) -> Parsed<()> {
        if self.eat_word(word) { Ok(()) } else { self.expected(&format!("`{word}`")) }
    }

    fn word(&mut self) -> Parsed<&'a str> {
        let Token::Word(word) = self.token else { return self.expected("a keyword") };
        self.advance();
        Ok(word)
    }

    fn text(&mut self) -> Parsed<&'a str> {
        let Token::Text(text) = self.token else { return self.expected("a string") };
        self.advance();
        Ok(text)
    }

    fn number(&mut self) -> Parsed<u64> {
        let number = if let Token::Word(digits) = self.token { digits.parse().ok() } else { None };
        let Some(number) = number else { return self.expected("a number") };
        self.advance();
        Ok(number)
    }

    fn alignment(&mut self) -> Parsed<u64> {
        let align = self.number()?;
        if align.is_power_of_two() && align <= 1 << 32 { Ok(align) } else { Err(self.fault("this is no alignment")) }
    }

    /// Passes a token, or a bracket with all that it holds.
    fn skip(&mut self) {
        let mut open = 0_usize;
        loop {
            match self.advance() {
                Token::Sign(b'(' | b'[' | b'{') => open += 1,
                Token::Sign(b')' | b']' | b'}') => open = open.saturating_sub(1),
                Token::End => return,
                _ => {}
            }
            if open == 0 {
                return;
            }
        }
    }

    fn skip_parentheses(&mut self) {
        if self.token == Token::Sign(b'(') {
            self.skip();
        }
    }

    /// Items with commas between them, up to and including `close`.
    fn list<T>(&mut self, close: u8, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat_sign(close) {
            if !items.is_empty() && !self.eat_sign(b',') {
                return self.expected(&format!("`,` or `{}`", char::from(close)));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Every recursion goes through here.
    fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= self.unit.limits.nesting {
            return Err(self.fault(self.unit.limits.too_deep()));
        }
        self.depth += 1;
        let parsed = inner(self);
        self.depth -= 1;
        parsed
    }
}
