//! The values of C's integer, character and string literals.

use crate::program::{IntType, Word};
use lang_c::ast::{Integer, IntegerBase, IntegerSize};

/// The value and type, or `None` if no type holds it.
pub fn integer(literal: &Integer) -> Option<(Word, IntType)> {
    let radix = match literal.base {
        IntegerBase::Decimal => 10,
        IntegerBase::Octal => 8,
        IntegerBase::Hexadecimal => 16,
        IntegerBase::Binary => 2,
    };
    let value = u64::from_str_radix(&literal.number, radix).ok()?;
    let allowed = |ty: &IntType| {
        let sign_fits = if literal.suffix.unsigned { !ty.signed } else { ty.signed || radix != 10 };
        let size_fits = ty.bits == 64 || literal.suffix.size == IntegerSize::Int;
        sign_fits && size_fits && value <= u64::MAX >> (64 - ty.bits + u8::from(ty.signed))
    };
    let ty = [IntType::INT, IntType::unsigned(32), IntType::WORD].into_iter().find(allowed);
    Some((value as Word, ty.unwrap_or(IntType::unsigned(64))))
}

/// The value of a character literal, given with its quotes, unless it is wide and has an escape.
pub fn character(literal: &str) -> Option<Word> {
    if let ['L' | 'u' | 'U', '\'', wide, '\''] = literal.chars().collect::<Vec<_>>()[..] {
        return Some(wide as Word);
    }
    Some(match bytes(literal.strip_prefix('\'')?.strip_suffix('\'')?)[..] {
        [byte] => Word::from(byte as i8),
        ref several => IntType::INT.wrap(several.iter().fold(0, |word, &byte| word << 8 | Word::from(byte))),
    })
}

/// The bytes of adjacent string literals, given with their quotes, unless one is wide.
pub fn string(pieces: &[String]) -> Option<Vec<u8>> {
    let piece = |piece: &String| Some(bytes(piece.trim_start_matches("u8").strip_prefix('"')?.strip_suffix('"')?));
    Some(pieces.iter().map(piece).collect::<Option<Vec<_>>>()?.concat())
}

/// Resolves the escapes in what stands between quotes.
pub fn bytes(text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut rest = text.as_bytes();
    loop {
        let (byte, length) = match rest {
            [] => return bytes,
            [b'\\', b'x', digits @ ..] => number(digits, 16, 2),
            [b'\\', b'0'..=b'7', ..] => number(&rest[1..rest.len().min(4)], 8, 1),
            [b'\\', letter, ..] => {
                let named = b"abefnrtv".iter().position(|name| name == letter);
                (named.map_or(*letter, |index| b"\x07\x08\x1b\x0c\n\r\t\x0b"[index]), 2)
            }
            [byte, ..] => (*byte, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}

/// The byte that the leading digits spell, and the length of the whole escape.
fn number(text: &[u8], radix: u8, prefix: usize) -> (u8, usize) {
    let digits = text.iter().map_while(|&digit| char::from(digit).to_digit(radix.into()));
    digits.fold((0, prefix), |(value, length), digit| (value.wrapping_mul(radix).wrapping_add(digit as u8), length + 1))
}
