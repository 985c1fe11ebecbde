//! Calls, and the attributes of parameters and results.

use super::tokens::unescaped_text;
use super::value::starts_value;
use super::{Parsed, Parser, Token};
use crate::read::c::ir::{Argument, Assembly, Attributes, Call, Callee, Type};

impl Parser<'_> {
    pub(super) fn call(&mut self) -> Parsed<Box<Call>> {
        let (return_attributes, returns) = (self.attributes()?, self.ty()?);
        let mut fixed = None;
        if self.eat_sign(b'(') {
            let types =
                self.list(b')', |parser| if parser.eat_word("...") { Ok(None) } else { parser.ty().map(Some) })?;
            fixed = types.iter().position(Option::is_none);
        }
        let callee = if self.eat_word("asm") { self.assembly()? } else { Callee::Value(self.value(&Type::Ptr)?) };
        self.sign(b'(')?;
        let arguments: Vec<Argument> = self.list(b')', Self::argument)?.into_iter().flatten().collect();
        if fixed.is_some_and(|fixed| fixed > arguments.len()) {
            return Err(self.fault("this call has too few arguments"));
        }
        Ok(Box::new(Call { callee, returns, return_attributes, arguments, fixed }))
    }

    fn assembly(&mut self) -> Parsed<Callee> {
        let (side_effects, _) = (self.eat_word("sideeffect"), self.eat_word("alignstack"));
        let (intel, _) = (self.eat_word("inteldialect"), self.eat_word("unwind"));
        let text = unescaped_text(self.text()?);
        self.sign(b',')?;
        Ok(Callee::Assembly(Assembly { text, constraints: unescaped_text(self.text()?), side_effects, intel }))
    }

    fn argument(&mut self) -> Parsed<Option<Argument>> {
        if matches!(self.token, Token::Word("metadata" | "...")) {
            self.skip_item();
            return Ok(None);
        }
        let (ty, attributes) = (self.ty()?, self.attributes()?);
        Ok(Some(Argument { operand: self.operand_of(ty)?, attributes }))
    }

    /// Passes all up to the end of an item in a list.
    pub(super) fn skip_item(&mut self) {
        while !matches!(self.token, Token::Sign(b',' | b')' | b'}') | Token::End) {
            self.skip();
        }
    }

    /// Reads up to a type or a value. Linkages, calling conventions and fast-math flags pass too.
    pub(super) fn attributes(&mut self) -> Parsed<Attributes> {
        let mut attributes = Attributes::default();
        loop {
            let word = match self.token {
                Token::Text(_) | Token::Sign(b'=') => "",
                Token::Word(word) if !starts_value(word) && !self.at_type() => word,
                _ => return Ok(attributes),
            };
            self.advance();
            match word {
                "signext" => attributes.sign_extend = true,
                "zeroext" => attributes.zero_extend = true,
                "byval" => attributes.byval = Some(self.type_in_brackets()?),
                "sret" => attributes.sret = Some(self.type_in_brackets()?),
                "elementtype" => attributes.element_type = Some(self.type_in_brackets()?),
                "align" if self.token != Token::Sign(b'(') => attributes.align = Some(self.alignment()?),
                "cc" => self.skip(),
                _ => self.skip_parentheses(),
            }
        }
    }

    fn type_in_brackets(&mut self) -> Parsed<Type> {
        self.sign(b'(')?;
        let ty = self.ty()?;
        self.sign(b')')?;
        Ok(ty)
    }
}
