//! The tokens of a preprocessed source.

use crate::read::c::clang::lexer::{Kind, Lexer, closing};
use crate::read::c::clang::line_marker;
use std::ops::Range;

/// The index of a token.
pub type At = usize;

pub struct Listing {
    pub text: String,
    tokens: Vec<Token>,
}

struct Token {
    kind: Kind,
    bytes: Range<usize>,
    in_system_header: bool,
}

impl Listing {
    pub fn new(text: String) -> Listing {
        let (mut tokens, mut in_system_header) = (Vec::new(), false);
        for token in Lexer::new(&text) {
            if token.kind != Kind::Directive {
                tokens.push(Token { kind: token.kind, bytes: token.bytes, in_system_header });
            } else if let Some(marker) = line_marker(&text[token.bytes]).filter(|marker| marker.file.is_some()) {
                in_system_header = marker.is_system;
            }
        }
        Listing { text, tokens }
    }

    pub fn len(&self) -> usize {
        self.tokens.len()
    }

    pub fn get(&self, at: At) -> Option<&str> {
        self.tokens.get(at).map(|token| &self.text[token.bytes.clone()])
    }

    /// Empty past either end.
    pub fn spelling(&self, at: At) -> &str {
        self.get(at).unwrap_or("")
    }

    pub fn kind(&self, at: At) -> Option<Kind> {
        self.tokens.get(at).map(|token| token.kind)
    }

    pub fn bytes(&self, at: At) -> Range<usize> {
        self.tokens.get(at).map_or(self.text.len()..self.text.len(), |token| token.bytes.clone())
    }

    pub fn is_the_users(&self, at: At) -> bool {
        self.tokens.get(at).is_some_and(|token| !token.in_system_header)
    }

    pub fn follows_space(&self, at: At) -> bool {
        at > 0 && self.bytes(at - 1).end < self.bytes(at).start
    }

    /// The token after this one, or after the bracket that it opens.
    pub fn after(&self, at: At) -> At {
        match self.spelling(at) {
            "(" | "[" | "{" => closing(|at| self.get(at), at).map_or(self.len(), |close| close + 1),
            _ => at + 1,
        }
    }

    /// The tokens of a range that stand in no bracket, and those that open one.
    pub fn outermost(&self, tokens: Range<At>) -> impl Iterator<Item = At> {
        let end = tokens.end.min(self.len());
        std::iter::successors(Some(tokens.start), |&at| Some(self.after(at))).take_while(move |&at| at < end)
    }
}
