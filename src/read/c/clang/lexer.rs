//! The preprocessing tokens of C and C++, in raw or preprocessed text.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// An identifier or a keyword.
    Word,
    Number,
    /// A string or character literal.
    Quoted,
    Punctuator,
    /// A whole `#` line, with its continuation lines.
    Directive,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub bytes: Range<usize>,
    /// From 1.
    pub line: u32,
}

pub struct Lexer<'a> {
    text: &'a [u8],
    offset: usize,
    line: u32,
    at_line_start: bool,
}

const LONG_PUNCTUATORS: [&str; 24] = [
    "...", "<<=", ">>=", "->", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+=", "-=", "*=", "/=",
    "%=", "&=", "|=", "^=", "##", "::",
];

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Lexer<'a> {
        Lexer { text: text.as_bytes(), offset: 0, line: 1, at_line_start: true }
    }

    /// The tokens inside a directive, after its `#`.
    pub fn inside(text: &'a str, directive: &Token) -> Lexer<'a> {
        let text = &text.as_bytes()[..directive.bytes.end];
        Lexer { text, offset: directive.bytes.start + 1, line: directive.line, at_line_start: false }
    }

    fn rest(&self) -> &'a [u8] {
        &self.text[self.offset..]
    }

    fn advance(&mut self, count: usize) {
        let passed = &self.rest()[..count.min(self.rest().len())];
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count() as u32;
        self.offset += passed.len();
    }

    /// Passes spaces, comments and continuations, up to the end of the logical line.
    fn skip_blanks(&mut self) {
        loop {
            match self.rest() {
                [b' ' | b'\t' | b'\r' | 0x0b | 0x0c, ..] => self.offset += 1,
                [b'\\', b'\n', ..] => self.advance(2),
                [b'/', b'*', rest @ ..] => {
                    self.advance(rest.windows(2).position(|pair| pair == b"*/").unwrap_or(rest.len()) + 4);
                }
                rest @ [b'/', b'/', ..] => {
                    let end = rest.windows(2).position(|pair| pair[0] != b'\\' && pair[1] == b'\n');
                    self.advance(end.map_or(rest.len(), |end| end + 1));
                }
                _ => return,
            }
        }
    }

    fn plain_token(&mut self) -> Kind {
        let rest = self.rest();
        let (kind, length) = match rest {
            _ if let Some(length) = raw_string_length(rest) => (Kind::Quoted, length),
            [b'"' | b'\'', ..] => (Kind::Quoted, quoted_length(rest)),
            [b'L' | b'u' | b'U', b'"' | b'\'', ..] => (Kind::Quoted, 1 + quoted_length(&rest[1..])),
            [b'u', b'8', b'"' | b'\'', ..] => (Kind::Quoted, 2 + quoted_length(&rest[2..])),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (Kind::Number, number_length(rest)),
            [first, ..] if in_word(*first) => (Kind::Word, rest.iter().take_while(|&&byte| in_word(byte)).count()),
            _ => {
                let long = LONG_PUNCTUATORS.iter().find(|long| rest.starts_with(long.as_bytes()));
                (Kind::Punctuator, long.map_or(1, |long| long.len()))
            }
        };
        self.advance(length);
        kind
    }

    fn directive(&mut self) -> Kind {
        while !matches!(self.rest(), [] | [b'\n', ..]) {
            self.plain_token();
            self.skip_blanks();
        }
        Kind::Directive
    }
}

impl Iterator for Lexer<'_> {
    type Item = Token;

    fn next(&mut self) -> Option<Token> {
        self.skip_blanks();
        while *self.rest().first()? == b'\n' {
            self.advance(1);
            self.at_line_start = true;
            self.skip_blanks();
        }
        let (start, line) = (self.offset, self.line);
        let kind = if self.at_line_start && self.rest()[0] == b'#' { self.directive() } else { self.plain_token() };
        self.at_line_start = false;
        Some(Token { kind, bytes: start..self.offset, line })
    }
}

fn in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$' || !byte.is_ascii()
}

/// A literal that is never closed ends with its line.
fn quoted_length(text: &[u8]) -> usize {
    let mut length = 1;
    while let Some(&byte) = text.get(length).filter(|&&byte| byte != b'\n') {
        length += if byte == b'\\' { 2 } else { 1 };
        if byte == text[0] {
            break;
        }
    }
    length
}

/// `R"tag( ... )tag"`
fn raw_string_length(text: &[u8]) -> Option<usize> {
    let ([b'R', b'"', rest @ ..] | [b'L' | b'u' | b'U', b'R', b'"', rest @ ..] | [b'u', b'8', b'R', b'"', rest @ ..]) =
        text
    else {
        return None;
    };
    let end = [b")", &rest[..rest.iter().take(17).position(|&byte| byte == b'(')?], b"\""].concat();
    let inside = rest.windows(end.len()).position(|window| window == end).map_or(rest.len(), |at| at + end.len());
    Some(text.len() - rest.len() + inside)
}

fn number_length(text: &[u8]) -> usize {
    let goes_on = |&at: &usize| match text[at - 1..] {
        [b'e' | b'E' | b'p' | b'P', b'+' | b'-', ..] => true,
        [_, b'\'', next, ..] => next.is_ascii_alphanumeric(),
        [_, byte, ..] => in_word(byte) || byte == b'.',
        _ => false,
    };
    1 + (1..text.len()).take_while(goes_on).count()
}

/// The index of the bracket that closes the one at `open`.
pub fn closing<'a>(spelling: impl Fn(usize) -> Option<&'a str>, open: usize) -> Option<usize> {
    let mut depth = 0_usize;
    for index in open.. {
        match spelling(index)? {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.checked_sub(1)?,
            _ => {}
        }
        if depth == 0 {
            return Some(index);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spellings(text: &str) -> Vec<&str> {
        Lexer::new(text).map(|token| &text[token.bytes]).collect()
    }

    #[test]
    fn splits_as_the_preprocessor_does() {
        assert_eq!(spellings("a+++b /* c */ 1e+3 L'\\'' // d\n>>="), ["a", "++", "+", "b", "1e+3", "L'\\''", ">>="]);
    }

    #[test]
    fn a_directive_takes_its_continuation_lines() {
        let text = "  #define A \\\n 1 /* x\n */ 2\nb # c";
        assert_eq!(spellings(text), ["#define A \\\n 1 /* x\n */ 2", "b", "#", "c"]);
        assert_eq!(Lexer::new(text).nth(1).unwrap().line, 4);
    }

    #[test]
    fn raw_strings_and_digit_separators_are_one_token() {
        assert_eq!(spellings("R\"x(a)\"\n)x\" 1'000 a::b"), ["R\"x(a)\"\n)x\"", "1'000", "a", "::", "b"]);
    }

    #[test]
    fn unfinished_text_ends_quietly() {
        assert_eq!(spellings("\"abc\\"), ["\"abc\\"]);
        assert_eq!(spellings("a /* b"), ["a"]);
    }
}
