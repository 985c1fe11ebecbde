//! The names of the instructions.

use super::register::Flag;
use super::syntax::{Check, Count, Operator, Query, Relation, Side};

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
    /// With the size of each half.
    CompareExchangePair(u8),
    Count(Count),
    SwapBytes,
    DoubleShift(Side),
    Multiply {
        signed: bool,
    },
    Divide {
        signed: bool,
    },
    /// Extends the accumulator's lower half to this size.
    Widen(u8),
    SpreadSign(u8),
    SetCarry(Option<bool>),
    Query(Query),
    Trap(&'static str),
    Jump(Option<Check>),
    Return,
    Fence,
    Inert(&'static str),
    /// Inert, with an address as its operand.
    CacheHint(&'static str),
}

const OPERATORS: [(&str, Operator); 25] = [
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
    ("rol", Operator::Rotate(Side::Left)),
    ("ror", Operator::Rotate(Side::Right)),
    ("rcl", Operator::RotateWithCarry(Side::Left)),
    ("rcr", Operator::RotateWithCarry(Side::Right)),
    ("bt", Operator::BitTest),
    ("bts", Operator::BitSet),
    ("btr", Operator::BitReset),
    ("btc", Operator::BitComplement),
];

/// `LFENCE` and `SFENCE` order only what TSO orders anyway. Neither drains the store buffer.
const INERT: [&str; 7] = ["nop", "cld", "pause", "lfence", "sfence", "endbr32", "endbr64"];

/// These move a cache line and no value. Loads may pass them, so they do not drain the buffer either.
const CACHE_HINTS: [&str; 11] = [
    "cldemote",
    "prefetch",
    "prefetchwt1",
    "clflush",
    "clflushopt",
    "clwb",
    "prefetchw",
    "prefetchnta",
    "prefetcht0",
    "prefetcht1",
    "prefetcht2",
];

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
        "mfence" | "serialize" => Mnemonic::Fence,
        "cmpxchg8b" => Mnemonic::CompareExchangePair(32),
        "cmpxchg16b" => Mnemonic::CompareExchangePair(64),
        "bsf" => Mnemonic::Count(Count::LowestBit),
        "bsr" => Mnemonic::Count(Count::HighestBit),
        "tzcnt" => Mnemonic::Count(Count::TrailingZeros),
        "lzcnt" => Mnemonic::Count(Count::LeadingZeros),
        "popcnt" => Mnemonic::Count(Count::Ones),
        "bswap" => Mnemonic::SwapBytes,
        "shld" => Mnemonic::DoubleShift(Side::Left),
        "shrd" => Mnemonic::DoubleShift(Side::Right),
        "mul" | "imul" => Mnemonic::Multiply { signed: word == "imul" },
        "div" | "idiv" => Mnemonic::Divide { signed: word == "idiv" },
        "cbw" | "cbtw" => Mnemonic::Widen(16),
        "cwde" | "cwtl" => Mnemonic::Widen(32),
        "cdqe" | "cltq" => Mnemonic::Widen(64),
        "cwd" | "cwtd" => Mnemonic::SpreadSign(16),
        "cdq" | "cltd" => Mnemonic::SpreadSign(32),
        "cqo" | "cqto" => Mnemonic::SpreadSign(64),
        "stc" | "clc" => Mnemonic::SetCarry(Some(word == "stc")),
        "cmc" => Mnemonic::SetCarry(None),
        "rdtsc" => Mnemonic::Query(Query::Time),
        "rdtscp" => Mnemonic::Query(Query::TimeAndProcessor),
        "cpuid" => Mnemonic::Query(Query::Identity),
        "ud2" | "ud2a" => Mnemonic::Trap("ud2"),
        "int3" => Mnemonic::Trap("int3"),
        "hlt" => Mnemonic::Trap("hlt"),
        _ => (OPERATORS.iter().find(|(name, _)| *name == word).map(|&(_, operator)| Mnemonic::Compute(operator)))
            .or_else(|| INERT.iter().find(|name| **name == word).map(|name| Mnemonic::Inert(name)))
            .or_else(|| CACHE_HINTS.iter().find(|name| **name == word).map(|name| Mnemonic::CacheHint(name)))
            .or_else(|| conditional("j").map(|check| Mnemonic::Jump(Some(check))))
            .or_else(|| conditional("set").map(Mnemonic::SetIf))
            .or_else(|| conditional("cmov").map(Mnemonic::MoveIf))?,
    })
}

/// The condition that follows `j`, `set` or `cmov`.
pub fn check(code: &str) -> Option<Check> {
    let (code, negated) = code.strip_prefix('n').map_or((code, false), |code| (code, true));
    let (relation, opposite) = match code {
        "e" | "z" => (Relation::Flag(Flag::Zero), false),
        "s" => (Relation::Flag(Flag::Sign), false),
        "o" => (Relation::Flag(Flag::Overflow), false),
        "p" | "pe" => (Relation::Flag(Flag::Parity), false),
        "po" => (Relation::Flag(Flag::Parity), true),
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
        _ if ["movnt", "vmovnt", "maskmov", "movdir"].iter().any(|start| lower.starts_with(start)) => {
            ": non-temporal accesses are outside TSO"
        }
        "xbegin" | "xend" | "xabort" | "xtest" => ": transactions are outside TSO",
        _ if is_string_operation(&lower) => ": string operations are outside TSO",
        _ => "",
    };
    format!("the instruction `{word}` is not supported{reason}")
}

fn is_string_operation(word: &str) -> bool {
    let mut sizes = ["movs", "stos", "lods", "scas", "cmps"].into_iter().filter_map(|stem| word.strip_prefix(stem));
    word.starts_with("rep") || sizes.any(|size| ["", "b", "w", "d", "l", "q"].contains(&size))
}
