//! Operands and constants.

use super::instruction::{binary_op, cast_op};
use super::tokens::{unescaped, unescaped_text};
use super::{Parsed, Parser, Token};
use crate::read::c::ir::{Operand, SymbolId, Type, Value};

/// Constants of the form `name (...)` or `name @function` that C and C++ have no use for.
const UNKNOWN: [&str; 11] = [
    "addrspacecast",
    "dso_local_equivalent",
    "extractelement",
    "extractvalue",
    "fcmp",
    "fneg",
    "insertelement",
    "insertvalue",
    "no_cfi",
    "ptrauth",
    "shufflevector",
];

fn is_expression(word: &str) -> bool {
    matches!(word, "getelementptr" | "icmp" | "select") || cast_op(word).is_some() || binary_op(word).is_some()
}

/// Whether a word after a type is a value, and not an attribute.
pub fn starts_value(word: &str) -> bool {
    !word.starts_with(|first: char| first.is_ascii_alphabetic())
        || matches!(word, "true" | "false" | "null" | "none" | "undef" | "poison" | "zeroinitializer")
        || matches!(word, "c" | "splat" | "blockaddress")
        || is_expression(word)
        || UNKNOWN.contains(&word)
}

impl Parser<'_> {
    pub(super) fn operand(&mut self) -> Parsed<Operand> {
        let ty = self.ty()?;
        self.operand_of(ty)
    }

    /// An operand after a comma.
    pub(super) fn next_operand(&mut self) -> Parsed<Operand> {
        self.sign(b',')?;
        self.operand()
    }

    pub(super) fn operand_of(&mut self, ty: Type) -> Parsed<Operand> {
        Ok(Operand { value: self.value(&ty)?, ty })
    }

    pub(super) fn value(&mut self, ty: &Type) -> Parsed<Value> {
        match self.token {
            Token::Local(name) => self.local(name).map(Value::Local),
            Token::Global(_) => self.symbol().map(Value::Symbol),
            Token::Sign(b'[' | b'{' | b'<') => self.constant(|parser| parser.aggregate(ty)),
            Token::Word(word) => match scalar(word, ty) {
                Some(value) => {
                    self.advance();
                    Ok(value)
                }
                None => self.constant(|parser| parser.compound(word, ty)),
            },
            _ => self.expected("a value"),
        }
    }

    /// Parses something in which no local may stand.
    fn constant(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<Value>) -> Parsed<Value> {
        let was_open = std::mem::replace(&mut self.scope.is_open, false);
        let value = self.nested(inner);
        self.scope.is_open = was_open;
        value
    }

    fn symbol(&mut self) -> Parsed<SymbolId> {
        let Token::Global(name) = self.token else { return self.expected("a global name") };
        let id = *self.unit.symbols.get(name).ok_or_else(|| self.fault("this name is not declared"))?;
        self.advance();
        Ok(id)
    }

    fn aggregate(&mut self, ty: &Type) -> Parsed<Value> {
        let parts = match self.advance() {
            Token::Sign(b'[') => self.list(b']', Self::operand)?,
            Token::Sign(b'{') => self.list(b'}', Self::operand)?,
            _ if self.eat_sign(b'{') => {
                let fields = self.list(b'}', Self::operand)?;
                self.sign(b'>')?;
                fields
            }
            _ => self.list(b'>', Self::operand)?,
        };
        let fits = |(part, index): (&Operand, u64)| ty.part(index).is_some_and(|(_, ty)| ty.size() == part.ty.size());
        if ty.parts() != Some(parts.len() as u64) || !parts.iter().zip(0..).all(fits) {
            return Err(self.fault("this constant does not fit its type"));
        }
        Ok(Value::Aggregate(parts))
    }

    fn compound(&mut self, word: &str, ty: &Type) -> Parsed<Value> {
        if !starts_value(word) || !word.starts_with(|first: char| first.is_ascii_alphabetic()) {
            return self.expected(&format!("a value of type {ty}"));
        }
        self.advance();
        match (word, ty) {
            ("c", Type::Array(_)) => {
                let bytes = unescaped(self.text()?);
                let fits = ty.size() == bytes.len() as u64;
                if fits { Ok(Value::Bytes(bytes)) } else { Err(self.fault("this string does not fit its type")) }
            }
            ("splat", Type::Vector(vector)) => {
                self.sign(b'(')?;
                self.ty()?;
                let element = self.operand_of(vector.element.clone())?;
                self.sign(b')')?;
                Ok(Value::Aggregate(vec![element; vector.len as usize]))
            }
            ("blockaddress", _) => self.block_address(),
            _ if is_expression(word) => self.expression(word).map(|op| Value::Expression(Box::new(op))),
            _ => {
                self.skip_flags();
                self.skip();
                Ok(Value::Unknown(word.to_owned()))
            }
        }
    }

    fn block_address(&mut self) -> Parsed<Value> {
        self.sign(b'(')?;
        let function = self.symbol()?;
        self.sign(b',')?;
        let Token::Local(block) = self.advance() else { return self.expected("a label") };
        self.sign(b')')?;
        Ok(Value::BlockAddress(function, unescaped_text(block)))
    }
}

fn scalar(word: &str, ty: &Type) -> Option<Value> {
    Some(match (word, ty) {
        ("undef" | "poison" | "none", _) => Value::Undefined,
        ("zeroinitializer", _) if ty.bits().is_none() => Value::Zero,
        ("zeroinitializer" | "null" | "false", _) => Value::Int(0),
        ("true", _) => Value::Int(1),
        (_, Type::Int(bits)) => integer(word, *bits)?,
        (_, Type::Float(bits)) => Value::Int(float(word, *bits)?),
        _ => return None,
    })
}

const WIDEST_CONSTANT: u32 = 4096;

fn integer(word: &str, bits: u32) -> Option<Value> {
    let digits = word.strip_prefix('-').unwrap_or(word);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let negative = digits.len() < word.len();
    Some(match digits.parse::<u128>() {
        Ok(size) if bits <= 128 => {
            Value::Int(if negative { size.wrapping_neg() } else { size } & u128::MAX >> (128 - bits))
        }
        Ok(size) if !negative => Value::Int(size),
        _ if bits > WIDEST_CONSTANT => Value::Unknown(format!("an integer of more than {WIDEST_CONSTANT} bits")),
        _ => wide_integer(digits, negative, bits),
    })
}

/// As its words, the lowest first.
fn wide_integer(digits: &str, negative: bool, bits: u32) -> Value {
    let mut words = vec![0u64; bits.div_ceil(64) as usize];
    for digit in digits.bytes().map(|digit| i128::from(digit - b'0')) {
        let mut carry = if negative { -digit } else { digit };
        for word in &mut words {
            carry += 10 * i128::from(*word);
            (*word, carry) = (carry as u64, carry >> 64);
        }
    }
    Value::Aggregate(
        words.into_iter().map(|word| Operand { ty: Type::Int(64), value: Value::Int(word.into()) }).collect(),
    )
}

/// A `float` is written as the `double` of the same value.
fn float(word: &str, bits: u32) -> Option<u128> {
    let hex = |digits| u128::from_str_radix(digits, 16).ok();
    let double = match word.strip_prefix("0x") {
        Some(digits) if let Some(halves) = digits.strip_prefix('L') => return Some(hex(halves)?.rotate_left(64)),
        Some(digits) if let Some(exact) = digits.strip_prefix(['H', 'K', 'R']) => return hex(exact),
        Some(digits) => f64::from_bits(hex(digits)?.try_into().ok()?),
        None => word.parse().ok()?,
    };
    let wide = double.to_bits();
    match bits {
        64 => Some(wide.into()),
        // A cast need not keep the payload.
        32 if double.is_nan() => Some((wide >> 63 << 31 | 0xff << 23 | wide >> 29 & 0x7f_ffff).into()),
        32 => Some((double as f32).to_bits().into()),
        _ => None,
    }
}
