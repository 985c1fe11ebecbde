//! The tokens of IR. Names and strings keep their escapes until [`unescaped`] is asked.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// A keyword, a type or a number.
    Word(&'a str),
    /// `%name`
    Local(&'a str),
    /// `@name`
    Global(&'a str),
    /// `!12`, `!dbg`, `!DIFile`, or the lone `!` before a brace or a string.
    Meta(&'a str),
    /// `#0` or `#dbg_value`
    Hash(&'a str),
    Text(&'a str),
    Sign(u8),
    End,
}

fn in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b'-' | b'+' | b'$') || !byte.is_ascii()
}

/// The first token of `text`, how far in it starts, and the text after it.
pub fn first(text: &str) -> (Token<'_>, usize, &str) {
    let mut rest = text.trim_ascii_start();
    while rest.starts_with(';') {
        rest = rest.split_once('\n').map_or("", |(_, next)| next.trim_ascii_start());
    }
    let (token, after) = match rest.as_bytes() {
        [] => (Token::End, rest),
        [b'"', ..] => name(rest, Token::Text),
        [b'%', ..] => name(&rest[1..], Token::Local),
        [b'@', ..] => name(&rest[1..], Token::Global),
        [b'!', ..] => word(&rest[1..], Token::Meta),
        [b'#', ..] => word(&rest[1..], Token::Hash),
        [byte, ..] if in_word(*byte) => word(rest, Token::Word),
        [sign, ..] => (Token::Sign(*sign), &rest[1..]),
    };
    (token, text.len() - rest.len(), after)
}

fn word<'a>(text: &'a str, token: fn(&'a str) -> Token<'a>) -> (Token<'a>, &'a str) {
    let (word, rest) = text.split_at(text.bytes().position(|byte| !in_word(byte)).unwrap_or(text.len()));
    (token(word), rest)
}

fn name<'a>(text: &'a str, token: fn(&'a str) -> Token<'a>) -> (Token<'a>, &'a str) {
    let Some(quoted) = text.strip_prefix('"') else { return word(text, token) };
    quoted.split_once('"').map_or((Token::Sign(b'"'), ""), |(name, rest)| (token(name), rest))
}

/// Undoes `\\` and `\0A`.
pub fn unescaped(text: &str) -> Vec<u8> {
    let digit = |byte: u8| char::from(byte).to_digit(16).map(|digit| digit as u8);
    let (mut bytes, mut rest) = (Vec::with_capacity(text.len()), text.as_bytes());
    loop {
        let (byte, length) = match *rest {
            [] => return bytes,
            [b'\\', b'\\', ..] => (b'\\', 2),
            [b'\\', high, low, ..] => {
                digit(high).zip(digit(low)).map_or((b'\\', 1), |(high, low)| (high << 4 | low, 3))
            }
            [byte, ..] => (byte, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}

pub fn unescaped_text(text: &str) -> String {
    if text.contains('\\') { String::from_utf8_lossy(&unescaped(text)).into_owned() } else { text.to_owned() }
}
