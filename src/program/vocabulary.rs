//! The spelling of operators, types and numbers, which the parser and the exporter must agree on.

use crate::program::{BinOp, Expr, IntType};
use nom::character::complete::{digit1, one_of};
use nom::combinator::{opt, recognize};
use nom::{IResult, Parser};

/// The version of the additions to Trencher's format.
pub const VERSION: i64 = 1;

/// What may stand outside a thread.
pub const TOP_LEVEL: [&str; 7] = ["thread", "address", "array", "init", "goal", "version", "words"];

/// What values and arithmetic are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Arithmetic {
    /// C's `int`, with Trencher's operators.
    #[default]
    Int,
    /// 64 bits, with every operator that a program can hold.
    Words,
}

impl Arithmetic {
    pub fn ty(self) -> IntType {
        match self {
            Arithmetic::Int => IntType::INT,
            Arithmetic::Words => IntType::WORD,
        }
    }
}

/// A binary operator as it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operator {
    pub op: BinOp,
    /// Programs have no `>`: it is `<` with the operands swapped.
    pub swapped: bool,
}

const TRENCHER_OPERATORS: [(&str, BinOp); 12] = [
    ("==", BinOp::Eq),
    ("!=", BinOp::Ne),
    ("<", BinOp::Lt),
    ("<=", BinOp::Le),
    ("&&", BinOp::And),
    ("||", BinOp::Or),
    ("+", BinOp::Add),
    ("-", BinOp::Sub),
    ("*", BinOp::Mul),
    ("/", BinOp::Div),
    ("%", BinOp::Rem),
    ("&", BinOp::BitAnd),
];

const WORD_OPERATORS: [(&str, BinOp); 9] = [
    ("|", BinOp::BitOr),
    ("^", BinOp::BitXor),
    ("<<", BinOp::Shl),
    (">>", BinOp::Shr),
    ("u>>", BinOp::UShr),
    ("u/", BinOp::UDiv),
    ("u%", BinOp::URem),
    ("u<", BinOp::ULt),
    ("u<=", BinOp::ULe),
];

fn operators(arithmetic: Arithmetic) -> impl Iterator<Item = &'static (&'static str, BinOp)> {
    let more: &[_] = if arithmetic == Arithmetic::Words { &WORD_OPERATORS } else { &[] };
    TRENCHER_OPERATORS.iter().chain(more)
}

impl Operator {
    pub fn named(text: &str, arithmetic: Arithmetic) -> Option<Operator> {
        let (text, swapped) = match text {
            ">" => ("<", true),
            ">=" => ("<=", true),
            "u>" => ("u<", true),
            "u>=" => ("u<=", true),
            _ => (text, false),
        };
        operators(arithmetic).find(|entry| entry.0 == text).map(|&(_, op)| Operator { op, swapped })
    }

    pub fn apply(self, arithmetic: Arithmetic, a: Expr, b: Expr) -> Expr {
        let result = if self.swapped { Expr::binary(self.op, b, a) } else { Expr::binary(self.op, a, b) };
        if can_overflow(self.op) { Expr::cast(arithmetic.ty(), result) } else { result }
    }
}

/// Whether one of Trencher's operators can lead from ints to a value that is none.
pub fn can_overflow(op: BinOp) -> bool {
    matches!(op, BinOp::Add | BinOp::Sub | BinOp::Mul | BinOp::Div)
}

pub fn is_trencher_operator(op: BinOp) -> bool {
    operators(Arithmetic::Int).any(|entry| entry.1 == op)
}

pub fn symbol(op: BinOp) -> &'static str {
    operators(Arithmetic::Words).find(|entry| entry.1 == op).expect("the tables list every operator").0
}

/// `int`, `bool`, or `i` or `u` and a number of bits.
pub fn type_named(text: &str) -> Option<IntType> {
    let bits = |digits: &str| digits.parse().ok().filter(|bits| (1..=64).contains(bits));
    match text {
        "int" => Some(IntType::INT),
        "bool" => Some(IntType::unsigned(1)),
        _ => match text.split_at_checked(1)? {
            ("i", digits) => bits(digits).map(IntType::signed),
            ("u", digits) => bits(digits).map(IntType::unsigned),
            _ => None,
        },
    }
}

pub fn type_name(ty: IntType) -> String {
    match ty {
        IntType::INT => "int".to_owned(),
        IntType { bits: 1, signed: false } => "bool".to_owned(),
        IntType { bits, signed } => format!("{}{bits}", if signed { 'i' } else { 'u' }),
    }
}

/// Whether every value of the type is an int.
pub fn fits_int(ty: IntType) -> bool {
    ty.bits < 32 || ty == IntType::INT
}

/// The decimal number that `text` starts with. Trencher reads that far and drops the rest.
pub fn leading_number(text: &str) -> Option<&str> {
    let parsed: IResult<&str, &str> = recognize((opt(one_of("+-")), digit1)).parse(text);
    parsed.ok().map(|(_, number)| number)
}

/// Whether an expression could read `text` as something other than a name.
pub fn is_reserved(text: &str, arithmetic: Arithmetic) -> bool {
    text == "!"
        || leading_number(text).is_some()
        || Operator::named(text, arithmetic).is_some()
        || arithmetic == Arithmetic::Words && matches!(text, "cast" | "in")
}

/// Addresses also stand in goals and initial values, which have words of their own.
pub fn can_name_address(text: &str, arithmetic: Arithmetic) -> bool {
    !(is_reserved(text, arithmetic) || matches!(text, "any" | "mem" | "reg" | "error"))
}

/// The candidate that `name` is most likely a slip for.
pub fn near_miss<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // The distance takes quadratic time in the length.
    const LONGEST: usize = 64;
    let allowed = if name.len() < 6 { 1 } else { 2 };
    let comparable = |other: &&str| name.len() <= LONGEST && other.len().abs_diff(name.len()) <= allowed;
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let others = candidates.into_iter().filter(comparable).filter(|other| *other != name);
    let close = others.map(|other| (distance(other), other)).filter(|&(distance, _)| distance <= allowed);
    // Any two one-letter names are one edit apart, which suggests nothing.
    close.filter(|&(distance, other)| distance < name.len().max(other.len())).min().map(|(_, other)| other)
}

/// The end of a message that offers the [`near_miss`], or nothing.
pub fn suggestion<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    near_miss(name, candidates).map_or(String::new(), |other| format!("; did you mean {}?", quote(other)))
}

/// A name as a message shows it. In a file of another kind a token can be huge, or hold escape codes.
pub fn quote(name: &str) -> String {
    const LONGEST: usize = 60;
    let shown: String = name.chars().take(LONGEST).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    format!("`{shown}{}`", if name.chars().nth(LONGEST).is_some() { "..." } else { "" })
}
