//! Metadata nodes, and the records that tie them to instructions.

use super::tokens::unescaped_text;
use super::{Parsed, Parser, Token};
use crate::read::c::ir::{DebugRecord, Meta, MetaId, Node, Operand};

impl Parser<'_> {
    /// Passes `!12`, if that is next.
    pub(super) fn reference(&mut self) -> Option<MetaId> {
        let Token::Meta(digits) = self.token else { return None };
        let index = digits.parse().ok()?;
        self.advance();
        Some(MetaId { unit: self.unit.index, index })
    }

    pub fn node(&mut self) -> Parsed<Node> {
        self.eat_word("distinct");
        let Token::Meta(kind) = self.advance() else { return self.expected("a metadata node") };
        let (open, close) = if kind.is_empty() { (b'{', b'}') } else { (b'(', b')') };
        self.sign(open)?;
        let fields = self.nested(|parser| parser.list(close, Self::field))?;
        Ok(Node { kind: kind.to_owned(), fields })
    }

    fn field(&mut self) -> Parsed<(String, Meta)> {
        let mut name = "";
        if self.second() == Token::Sign(b':') {
            name = self.word()?;
            self.advance();
        }
        let value = self.field_value()?;
        self.skip_item();
        Ok((name.to_owned(), value))
    }

    fn field_value(&mut self) -> Parsed<Meta> {
        if let Some(id) = self.reference() {
            return Ok(Meta::Node(id));
        }
        if matches!((self.token, self.second()), (Token::Meta(""), Token::Text(_)) | (Token::Word(_), Token::Word(_))) {
            self.advance();
        }
        Ok(match self.token {
            Token::Meta(_) => self.node().map(|_| Meta::Nothing)?,
            Token::Text(text) => Meta::Text(unescaped_text(text)),
            Token::Word(word) if let Ok(number) = word.parse() => Meta::Int(number),
            Token::Word(word) if word != "null" => {
                let start = self.offset;
                self.skip_item();
                Meta::Words(self.unit.text[start..self.offset].trim_end().to_owned())
            }
            _ => Meta::Nothing,
        })
    }

    /// The bracket after `#dbg_KIND` or `@llvm.dbg.KIND`. A record ends with its location.
    pub(super) fn debug_record(&mut self, kind: &str) -> Parsed<(Option<DebugRecord>, Option<MetaId>)> {
        self.sign(b'(')?;
        let items = self.list(b')', Self::record_item)?;
        let location = if let Some(Item::Node(id)) = items.last() { Some(*id) } else { None };
        let record = match (kind, &items[..]) {
            ("label", [Item::Node(label), ..]) => Some(DebugRecord::Label(*label)),
            ("declare", [Item::Operand(address), Item::Node(variable), how, ..]) => {
                Some(DebugRecord::Declare { address: address.clone(), variable: *variable, plain: *how == Item::Plain })
            }
            ("value", [Item::Operand(value), Item::Node(variable), how, ..]) => {
                Some(DebugRecord::Value { value: value.clone(), variable: *variable, plain: *how == Item::Plain })
            }
            // The optimiser's form of `declare`, which it repeats at each store.
            ("assign", [_, Item::Node(variable), Item::Plain, _, Item::Operand(address), Item::Plain, ..]) => {
                Some(DebugRecord::Declare { address: address.clone(), variable: *variable, plain: true })
            }
            _ => None,
        };
        Ok((record, location))
    }

    fn record_item(&mut self) -> Parsed<Item> {
        self.eat_word("metadata");
        if let Some(id) = self.reference() {
            return Ok(Item::Node(id));
        }
        if self.at_type() {
            return self.operand().map(Item::Operand);
        }
        let is_plain = self.token == Token::Meta("DIExpression") && self.rest.starts_with("()");
        self.skip_item();
        Ok(if is_plain { Item::Plain } else { Item::Other })
    }
}

#[derive(PartialEq)]
enum Item {
    Operand(Operand),
    Node(MetaId),
    /// An empty `DIExpression`.
    Plain,
    Other,
}
