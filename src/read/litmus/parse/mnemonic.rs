//! The names of the instructions.

use crate::read::litmus::register::Flag;
use crate::read::litmus::syntax::{Check, Operator, Relation};

#[derive(Clone, Copy)]
pub enum Mnemonic {
    Move,
    Extend {
        from_bits: Option<u8>,
        signed: bool,
    },
    LoadAddress,
    MoveIf(Check),
    SetIf(Check),
    Compute(Operator),
    Exchange,
    ExchangeAdd,
    CompareExchange,
    Jump(Option<Check>),
    Return,
    Fence,
    Inert(&'static str),
    /// Inert, with an address as its operand.
    CacheHint(&'static str),
}

const OPERATORS: [(&str, Operator); 21] = [
    ("add", Operator::Add),
    ("adc", Operator::AddWithCarry),
    ("sub", Operator::Subtract),
    ("sbb", Operator::SubtractWithBorrow),
    ("cmp", Operator::Compare),
    ("inc", Operator::Increment),
    ("dec", Operator::Decrement),
    ("neg", Operator::Negate),
    ("not", Operator::Not),
    ("and", Operator::And),
    ("or", Operator::Or),
    ("xor", Operator::Xor),
    ("test", Operator::Test),
    ("shl", Operator::ShiftLeft),
    ("sal", Operator::ShiftLeft),
    ("shr", Operator::ShiftRight),
    ("sar", Operator::ShiftRightSigned),
    ("bt", Operator::BitTest),
    ("bts", Operator::BitSet),
    ("btr", Operator::BitReset),
    ("btc", Operator::BitComplement),
];

/// `LFENCE` and `SFENCE` order only what TSO orders anyway. Neither drains the store buffer.
const INERT: [&str; 6] = ["nop", "pause", "lfence", "sfence", "endbr32", "endbr64"];

/// These move a cache line and no value. Loads may pass them, so they do not drain the buffer either.
const CACHE_HINTS: [&str; 8] =
    ["clflush", "clflushopt", "clwb", "prefetchw", "prefetchnta", "prefetcht0", "prefetcht1", "prefetcht2"];

/// The instruction that a lower-case word names, and the size that its suffix gives.
pub fn look_up(word: &str) -> Option<(Mnemonic, Option<u8>)> {
    // The whole word comes first: `sub`, `shl` and `setl` only look as if they had a suffix.
    if let Some(mnemonic) = without_suffix(word) {
        return Some((mnemonic, None));
    }
    let (stem, suffix) = word.split_at_checked(word.len().checked_sub(1)?)?;
    let bits = suffix_bits(suffix)?;
    let extension = |prefix, signed| {
        let from_bits = suffix_bits(stem.strip_prefix(prefix)?).filter(|&from_bits| from_bits < bits)?;
        Some(Mnemonic::Extend { from_bits: Some(from_bits), signed })
    };
    let mnemonic = without_suffix(stem).or_else(|| extension("movz", false)).or_else(|| extension("movs", true))?;
    Some((mnemonic, Some(bits)))
}

fn suffix_bits(suffix: &str) -> Option<u8> {
    ["b", "w", "l", "q"].iter().position(|known| *known == suffix).map(|index| 8 << index)
}

fn without_suffix(word: &str) -> Option<Mnemonic> {
    let conditional = |prefix| check(word.strip_prefix(prefix)?);
    Some(match word {
        "mov" | "movabs" => Mnemonic::Move,
        "movzx" => Mnemonic::Extend { from_bits: None, signed: false },
        "movsx" => Mnemonic::Extend { from_bits: None, signed: true },
        "movsxd" => Mnemonic::Extend { from_bits: Some(32), signed: true },
        "lea" => Mnemonic::LoadAddress,
        "xchg" => Mnemonic::Exchange,
        "xadd" => Mnemonic::ExchangeAdd,
        "cmpxchg" => Mnemonic::CompareExchange,
        "jmp" => Mnemonic::Jump(None),
        "ret" => Mnemonic::Return,
        "mfence" => Mnemonic::Fence,
        _ => (OPERATORS.iter().find(|(name, _)| *name == word).map(|&(_, operator)| Mnemonic::Compute(operator)))
            .or_else(|| INERT.iter().find(|name| **name == word).map(|name| Mnemonic::Inert(name)))
            .or_else(|| CACHE_HINTS.iter().find(|name| **name == word).map(|name| Mnemonic::CacheHint(name)))
            .or_else(|| conditional("j").map(|check| Mnemonic::Jump(Some(check))))
            .or_else(|| conditional("set").map(Mnemonic::SetIf))
            .or_else(|| conditional("cmov").map(Mnemonic::MoveIf))?,
    })
}

fn check(code: &str) -> Option<Check> {
    let (code, negated) = code.strip_prefix('n').map_or((code, false), |code| (code, true));
    let (relation, opposite) = match code {
        "e" | "z" => (Relation::Flag(Flag::Zero), false),
        "s" => (Relation::Flag(Flag::Sign), false),
        "o" => (Relation::Flag(Flag::Overflow), false),
        "b" | "c" => (Relation::Flag(Flag::Carry), false),
        "ae" => (Relation::Flag(Flag::Carry), true),
        "be" => (Relation::BelowOrEqual, false),
        "a" => (Relation::BelowOrEqual, true),
        "l" | "lt" => (Relation::Less, false),
        "ge" => (Relation::Less, true),
        "le" => (Relation::LessOrEqual, false),
        "g" | "gt" => (Relation::LessOrEqual, true),
        _ => return None,
    };
    Some(Check { relation, negated: negated != opposite })
}

/// Why a word that [`look_up`] does not know is refused.
pub fn refusal(word: &str) -> String {
    let lower = word.to_ascii_lowercase();
    let reason = match lower.as_str() {
        _ if lower.starts_with("movnt") => ": non-temporal accesses are outside TSO",
        "cmpxchg8b" | "cmpxchg16b" => ": it is a mixed-size access",
        "rep" | "movs" | "movsb" | "movsw" | "movsd" | "movsl" | "movsq" => ": string operations are outside TSO",
        _ => "",
    };
    format!("the instruction `{word}` is not supported{reason}")
}
