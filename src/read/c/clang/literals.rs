//! Decoding turns odd spaces into plain ones and guesses a code page. In a string or character
//! literal that would change the program, so clang gets those as they were written.

use super::lexer::{Kind, Lexer, Token};
use crate::read::Text;
use std::borrow::Cow;
use std::sync::Arc;

/// Each literal of a file as decoded and as written, in order. It is empty if all are the same.
#[derive(Clone, Default)]
pub struct Literals(Arc<[[String; 2]]>);

/// With those of macros. The name of an included file is no literal.
fn tokens(text: &str) -> impl Iterator<Item = Token> {
    Lexer::new(text).flat_map(|token| match token.kind {
        Kind::Directive => {
            let inside: Vec<Token> = Lexer::inside(text, &token).collect();
            let is_include = inside.first().is_some_and(|name| text[name.bytes.clone()].starts_with("include"));
            if is_include { Vec::new() } else { inside }
        }
        _ => vec![token],
    })
}

impl Literals {
    /// Where the code itself needs decoding, an editor has put in the odd characters, in literals too.
    pub fn of(text: &Text) -> Literals {
        let Some(verbatim) = &text.verbatim else { return Literals::default() };
        let mut pairs = Vec::new();
        for (ours, theirs) in tokens(&text.content).zip(tokens(verbatim)) {
            let pair = [&text.content[ours.bytes], &verbatim[theirs.bytes]];
            match (ours.kind, theirs.kind) {
                (Kind::Quoted, Kind::Quoted) => pairs.push(pair.map(String::from)),
                _ if pair[0] == pair[1] => {}
                _ => return Literals::default(),
            }
        }
        Literals(if pairs.iter().all(|pair| pair[0] == pair[1]) { Arc::default() } else { pairs.into() })
    }

    /// `text` is the decoded file, to which code may have been added.
    pub fn restored<'t>(&self, text: &'t str) -> Cow<'t, str> {
        if self.0.is_empty() {
            return text.into();
        }
        let (mut restored, mut copied, mut ahead) = (String::new(), 0, &self.0[..]);
        for Token { bytes, .. } in tokens(text).filter(|token| token.kind == Kind::Quoted) {
            if let Some(index) = ahead.iter().position(|pair| pair[0] == text[bytes.clone()]) {
                restored.extend([&text[copied..bytes.start], &ahead[index][1]]);
                (copied, ahead) = (bytes.end, &ahead[index + 1..]);
            }
        }
        (restored + &text[copied..]).into()
    }
}
