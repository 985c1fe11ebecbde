//! Global variables, aliases, and the heads of functions.

use super::tokens::unescaped_text;
use super::{Parsed, Parser, Token};
use crate::read::c::ir::unit::Entry;
use crate::read::c::ir::{Function, MetaId, Parameter, SymbolKind, Type, Value, Variable};

impl<'a> Parser<'a> {
    /// What an entry is, and its debug information. The parser must stand at the entry's head.
    pub fn entry(&mut self, entry: &Entry) -> Parsed<(SymbolKind, Option<MetaId>)> {
        if let Token::Word(_) = self.token {
            let (mut function, _) = self.signature()?;
            function.defined = entry.defined;
            let mut debug = None;
            while self.token != Token::End {
                match self.advance() {
                    Token::Meta("dbg") => debug = self.reference(),
                    Token::Word("noreturn") => function.no_return = true,
                    Token::Hash(group) => function.no_return |= self.unit.no_return.contains(group),
                    _ => {}
                }
            }
            return Ok((SymbolKind::Function(function), debug));
        }
        self.advance();
        self.sign(b'=')?;
        let mut thread_local = false;
        loop {
            match self.word()? {
                word @ ("global" | "constant") => return self.variable(entry, word == "constant", thread_local),
                "alias" => return Ok((self.alias()?, None)),
                "ifunc" => return Ok((SymbolKind::Ifunc, None)),
                word => thread_local |= word == "thread_local",
            }
            self.skip_parentheses();
        }
    }

    /// From `define` or `declare` to the end of the parameters, whose names come second.
    pub(super) fn signature(&mut self) -> Parsed<(Function, Vec<Option<&'a str>>)> {
        self.advance();
        while let Token::Meta(_) = self.token {
            self.advance();
        }
        let (return_attributes, returns) = (self.attributes()?, self.ty()?);
        let Token::Global(_) = self.advance() else { return self.expected("the function's name") };
        self.sign(b'(')?;
        let listed = self.list(b')', Self::parameter)?;
        let (parameters, names) = listed.into_iter().flatten().unzip();
        Ok((Function { returns, return_attributes, parameters, defined: false, no_return: false }, names))
    }

    /// `None` for `...`.
    fn parameter(&mut self) -> Parsed<Option<(Parameter, Option<&'a str>)>> {
        if self.eat_word("...") {
            return Ok(None);
        }
        let parameter = Parameter { ty: self.ty()?, attributes: self.attributes()? };
        let Token::Local(name) = self.token else { return Ok(Some((parameter, None))) };
        self.advance();
        Ok(Some((parameter, Some(name))))
    }

    fn variable(&mut self, entry: &Entry, constant: bool, thread_local: bool) -> Parsed<(SymbolKind, Option<MetaId>)> {
        let ty = self.ty()?;
        let initial = if entry.defined { Some(self.value(&ty)?) } else { None };
        let mut variable = Variable { align: ty.align(), ty, initial, constant, thread_local, section: None };
        let mut debug = None;
        while self.token != Token::End {
            match self.advance() {
                Token::Word("align") => variable.align = self.alignment()?,
                Token::Word("section") => variable.section = Some(unescaped_text(self.text()?)),
                Token::Meta("dbg") => debug = self.reference().and_then(|id| self.unit.node(id.index).node("var")),
                _ => {}
            }
        }
        Ok((SymbolKind::Variable(variable), debug))
    }

    fn alias(&mut self) -> Parsed<SymbolKind> {
        self.skip_item();
        self.sign(b',')?;
        let target = if self.at_type() { self.operand()? } else { self.operand_of(Type::Ptr)? };
        if matches!(target.value, Value::Symbol(_) | Value::Expression(_)) {
            Ok(SymbolKind::Alias(target))
        } else {
            self.expected("the address that the alias stands for")
        }
    }
}
