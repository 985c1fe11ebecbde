//! Types.

use super::{Parsed, Parser, Token};
use crate::read::c::ir::Type;

/// LLVM's own limit.
const WIDEST: u32 = 1 << 23;

fn named_by(word: &str) -> Option<Type> {
    Some(match word {
        "ptr" => Type::Ptr,
        "void" => Type::Void,
        "half" | "bfloat" => Type::Float(16),
        "float" => Type::Float(32),
        "double" => Type::Float(64),
        "x86_fp80" => Type::Float(80),
        "fp128" => Type::Float(128),
        "x86_mmx" => Type::vector(1, Type::Int(64))?,
        "label" | "metadata" | "token" | "opaque" | "x86_amx" => Type::Unsized,
        _ => Type::Int(word.strip_prefix('i')?.parse().ok().filter(|bits| (1..=WIDEST).contains(bits))?),
    })
}

impl Parser<'_> {
    pub(super) fn at_type(&self) -> bool {
        match self.token {
            Token::Word(word) => named_by(word).is_some(),
            token => matches!(token, Token::Local(_) | Token::Sign(b'[' | b'{' | b'<')),
        }
    }

    pub(super) fn ty(&mut self) -> Parsed<Type> {
        let ty = match self.token {
            Token::Word(word) if let Some(ty) = named_by(word) => {
                self.advance();
                ty
            }
            Token::Local(name) => self.nested(|parser| parser.named_type(name))?,
            Token::Sign(b'[' | b'{' | b'<') => self.nested(Self::aggregate_type)?,
            _ => return self.expected("a type"),
        };
        if ty == Type::Ptr && self.eat_word("addrspace") {
            self.other_address_space = true;
            self.skip_parentheses();
        }
        if self.token == Token::Sign(b'*') {
            return Err(self.fault("typed pointers are not read: make the IR with clang 16 or later"));
        }
        Ok(ty)
    }

    fn named_type(&mut self, name: &str) -> Parsed<Type> {
        let Some(named) = self.unit.types.get(name) else { return Err(self.fault("this type is not defined")) };
        let ty = match named.parsed.get() {
            Some(ty) => ty,
            None => {
                let ty = Parser { depth: self.depth, ..Parser::new(self.unit, named.text.clone()) }.ty()?;
                named.parsed.get_or_init(|| ty)
            }
        };
        self.advance();
        Ok(ty.clone())
    }

    fn aggregate_type(&mut self) -> Parsed<Type> {
        let abi = self.unit.abi;
        let ty = match self.advance() {
            Token::Sign(b'{') => Type::structure(self.list(b'}', Self::ty)?, false, abi),
            Token::Sign(b'[') => self.sequence(b']').map(|(len, element)| Type::array(len, element, abi))?,
            _ if self.eat_sign(b'{') => {
                let fields = self.list(b'}', Self::ty)?;
                self.sign(b'>')?;
                Type::structure(fields, true, abi)
            }
            _ => self.sequence(b'>').map(|(len, element)| Type::vector(len, element))?,
        };
        match ty {
            Some(ty) if ty.depth() <= self.unit.limits.nesting => Ok(ty),
            Some(_) => Err(self.fault(self.unit.limits.too_deep())),
            None => Err(self.fault("this type is too large")),
        }
    }

    fn sequence(&mut self, close: u8) -> Parsed<(u64, Type)> {
        let len = self.number()?;
        self.keyword("x")?;
        let element = self.ty()?;
        self.sign(close)?;
        Ok((len, element))
    }
}
