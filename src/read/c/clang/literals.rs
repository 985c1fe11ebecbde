//! Decoding turns odd spaces into plain ones and guesses a code page. In a string or character
//! literal that would change the program, so clang gets those as they were written.

use super::lexer::{Kind, Lexer, Token};
use crate::read::Text;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

/// Each literal of a file as decoded and as written, in order. It is empty if all are the same.
#[derive(Clone, Default)]
pub struct Literals(Arc<[[String; 2]]>);

/// With those of macros. The name of an included file is no literal.
fn literals(text: &str) -> impl Iterator<Item = Range<usize>> {
    let tokens = Lexer::new(text).flat_map(|token| match token.kind {
        Kind::Directive if text[token.bytes.start + 1..].trim_start().starts_with("include") => Vec::new(),
        Kind::Directive => Lexer::inside(text, &token).collect(),
        _ => vec![token],
    });
    // A prefix such as `L` may be joined to an odd space before it.
    let quoted = |Token { kind, bytes, .. }| {
        let quote = text[bytes.clone()].find(['"', '\'']).filter(|_| kind == Kind::Quoted)?;
        Some(bytes.start + quote..bytes.end)
    };
    tokens.filter_map(quoted)
}

impl Literals {
    pub fn of(text: &Text) -> Literals {
        let Some(verbatim) = &text.verbatim else { return Literals::default() };
        let [decoded, written] =
            [&*text.content, verbatim].map(|text| literals(text).map(|bytes| &text[bytes]).collect::<Vec<_>>());
        let is_needed = decoded.len() == written.len() && decoded != written;
        let pairs = decoded.into_iter().zip(written).filter(|_| is_needed);
        Literals(pairs.map(|(decoded, written)| [decoded.to_owned(), written.to_owned()]).collect())
    }

    /// `text` is the decoded file, to which code may have been added.
    pub fn restored<'t>(&self, text: &'t str) -> Cow<'t, str> {
        if self.0.is_empty() {
            return text.into();
        }
        let (mut restored, mut copied, mut ahead) = (String::new(), 0, &self.0[..]);
        for bytes in literals(text) {
            if let Some(index) = ahead.iter().position(|pair| pair[0] == text[bytes.clone()]) {
                restored.extend([&text[copied..bytes.start], &ahead[index][1]]);
                (copied, ahead) = (bytes.end, &ahead[index + 1..]);
            }
        }
        (restored + &text[copied..]).into()
    }
}
