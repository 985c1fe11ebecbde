//! Respells, in preprocessed text, what gcc takes and no macro can make clang take.

use super::lexer::{Kind, Lexer, Token, closing};
use super::messages::error_in;
use std::ops::Range;

/// Makes clang give each error's own line and column in the text, and the extent of its operands.
pub const LOCATING: &[&str] = &[
    "-fsyntax-only",
    "-ferror-limit=0",
    "-fdiagnostics-print-source-range-info",
    "-Xclang",
    "-fno-diagnostics-use-presumed-location",
];

const ATOMIC_POINTER: &str = "invalid operands to binary expression (";
const ATOMIC_IN_BRACES: &str = "illegal initializer type ";
/// What clang 16 and 17 say of a declaration after a label.
const AFTER_LABEL: [&str; 2] = ["expected expression", "unexpected type name"];

pub fn may_help(messages: &str) -> bool {
    messages.lines().filter_map(error_in).any(|(_, cause)| is_of_atomic(cause) || may_be_of_label(cause))
}

pub fn is_of_atomic(cause: &str) -> bool {
    cause.contains("_Atomic(") && [ATOMIC_POINTER, ATOMIC_IN_BRACES].iter().any(|start| cause.starts_with(start))
}

fn may_be_of_label(cause: &str) -> bool {
    AFTER_LABEL.iter().any(|start| cause.starts_with(start))
}

/// Mends the errors in `messages`, which were made with [`LOCATING`]. `None` if it can mend none.
pub fn mended(text: &str, messages: &str) -> Option<String> {
    let starts: Vec<usize> = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
    let mut edits: Vec<(Range<usize>, String)> = Vec::new();
    for (place, cause) in messages.lines().filter_map(error_in) {
        let numbers: Vec<usize> =
            place.rsplit('/').next()?.split([':', '{', '}', '-']).filter_map(|it| it.parse().ok()).collect();
        let offset = |pair: &[usize]| Some(starts.get(pair[0].checked_sub(1)?)? + pair[1].checked_sub(1)?);
        let offsets: Vec<usize> =
            numbers.chunks_exact(2).filter_map(offset).filter(|&at| text.is_char_boundary(at)).collect();
        match offsets[..] {
            [operator, start, _, _, end]
                if is_of_atomic(cause)
                    && let Some(sign @ ("+=" | "-=")) = text.get(operator..operator + 2) =>
            {
                let (name, sign) = if sign == "+=" { ("add", '+') } else { ("sub", '-') };
                let call = format!("); __c11_atomic_fetch_{name}(__object, __step, 5) {sign} __step; }})");
                edits.push((start..start, "({ __auto_type __object = &(".to_owned()));
                edits.extend([(operator..operator + 2, "); long __step = (".to_owned()), (end..end, call)]);
            }
            [at, ..] if cause.starts_with(ATOMIC_IN_BRACES) => {
                let ty = cause.rsplit_once("_Atomic(")?.1.rsplit_once(")'")?.0;
                edits.push((at..at, format!("(__typeof__({ty}))")));
            }
            [at, ..] if may_be_of_label(cause) && text[..at].trim_end().ends_with(':') => {
                edits.push((at..at, ";".to_owned()));
            }
            _ => {}
        }
    }
    edits.sort_by_key(|(bytes, _)| bytes.start);
    let (mut mended, mut copied) = (String::new(), 0);
    for (bytes, new) in &edits {
        mended.extend([text.get(copied..bytes.start)?, new]);
        copied = bytes.end;
    }
    (!edits.is_empty()).then(|| mended + &text[copied..])
}

/// Blanks out the functions that gcc's headers mark as artificial: its vector intrinsics, and
/// glibc's fortified wrappers. They are made of built-ins that only gcc has. And clang
/// cannot initialise gcc's `atomic_flag` unless it is a plain struct.
pub fn without_gcc_wrappers(text: &str) -> Option<String> {
    (text.contains("__artificial__") || text.contains("} atomic_flag;")).then_some(())?;
    let tokens: Vec<Token> = Lexer::new(text).filter(|token| token.kind != Kind::Directive).collect();
    let spelling = |index: usize| tokens.get(index).map(|token| &text[token.bytes.clone()]);
    let (mut bytes, mut start, mut index) = (text.as_bytes().to_vec(), 0, 0);
    while let Some(word) = spelling(index) {
        if word == "{" {
            let head = start..index;
            index = closing(spelling, index)?;
            if spelling(start + 1) == Some("_Atomic") && spelling(index + 1) == Some("atomic_flag") {
                bytes[tokens[start + 1].bytes.clone()].fill(b' ');
            } else if ["extern", "__artificial__"].iter().all(|word| head.clone().any(|at| spelling(at) == Some(word)))
            {
                tokens[start..=index].iter().for_each(|token| bytes[token.bytes.clone()].fill(b' '));
            }
        }
        index += 1;
        if matches!(word, "{" | ";") {
            start = index;
        }
    }
    String::from_utf8(bytes).ok()
}
