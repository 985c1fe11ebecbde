//! The body of a function: its statements, blocks and local names.

use super::tokens::{self, unescaped_text};
use super::{Parsed, Parser, Token};
use crate::read::c::ir::unit::{Entry, lines};
use crate::read::c::ir::{Block, BlockId, Body, Instruction, LocalId, Op};
use rustc_hash::FxHashMap;
use std::ops::Range;

#[derive(Default)]
pub struct Scope<'a> {
    /// Whether a local may stand here.
    pub is_open: bool,
    locals: FxHashMap<&'a str, LocalId>,
    /// For each local that is not defined yet, where it was first used.
    undefined: Vec<Option<usize>>,
    blocks: FxHashMap<&'a str, BlockId>,
    /// The name of an entry block that has no label.
    entry: Option<String>,
}

struct Statement<'a> {
    text: Range<usize>,
    line: u32,
    label: Option<&'a str>,
}

impl<'a> Parser<'a> {
    /// The parser must stand at the entry's head.
    pub fn body(mut self, entry: &Entry) -> Parsed<Body> {
        let unnamed = self.parameters()?;
        let statements = self.statements(entry)?;
        let mut blocks = Vec::new();
        if statements.first().is_none_or(|first| first.label.is_none()) {
            self.scope.entry = Some(unnamed.to_string());
            blocks.push(Block { name: unnamed.to_string(), instructions: Vec::new() });
        }
        for (index, (label, at)) in statements.iter().filter_map(|it| Some((it.label?, it.text.start))).enumerate() {
            if self.scope.blocks.insert(label, BlockId(blocks.len() + index)).is_some() {
                return Err(self.unit.fault(at, "this label is defined twice"));
            }
        }
        self.scope.is_open = true;
        for statement in statements {
            self.start(statement.text.clone());
            self.add(&statement, &mut blocks)?;
        }
        self.end_block(&blocks)?;
        match self.scope.undefined.iter().flatten().next() {
            Some(&offset) => Err(self.unit.fault(offset, "this value is not defined")),
            None => Ok(Body { blocks, locals: self.scope.undefined.len() }),
        }
    }

    /// Defines the parameters, and returns how many have a number for a name.
    fn parameters(&mut self) -> Parsed<usize> {
        let (_, names) = self.signature()?;
        for name in &names {
            let Some(name) = name else { return self.expected("a name for each parameter") };
            self.define(name)?;
        }
        Ok(names.iter().flatten().filter(|name| name.bytes().all(|byte| byte.is_ascii_digit())).count())
    }

    /// A statement is a line, but for the cases of a `switch`, the labels of an `invoke` and the
    /// clauses of a `landingpad`.
    fn statements(&self, entry: &Entry) -> Parsed<Vec<Statement<'a>>> {
        let (mut statements, mut in_switch) = (Vec::<Statement<'a>>::new(), false);
        for (text, line) in lines(&self.unit.text, entry.body.clone()).zip(entry.line + 1..) {
            let written = &self.unit.text[text.clone()];
            let (first, _, rest) = tokens::first(written);
            let label = match first {
                Token::End => continue,
                Token::Word(label) | Token::Text(label) if rest.starts_with(':') => Some(label),
                _ => None,
            };
            let goes_on = in_switch || matches!(first, Token::Word("to" | "cleanup" | "catch" | "filter"));
            match statements.last_mut() {
                Some(last) if goes_on && label.is_none() => last.text.end = text.end,
                _ => statements.push(Statement { text, line, label }),
            }
            in_switch = (in_switch || first == Token::Word("switch")) && !written.contains(']');
            if statements.len() > self.unit.limits.size {
                return Err(self.unit.fault(entry.head.start, self.unit.limits.too_large()));
            }
        }
        Ok(statements)
    }

    fn add(&mut self, statement: &Statement<'a>, blocks: &mut Vec<Block>) -> Parsed<()> {
        if let Some(label) = statement.label {
            self.end_block(blocks)?;
            blocks.push(Block { name: unescaped_text(label), instructions: Vec::new() });
            self.advance();
            self.advance();
            if self.token == Token::End {
                return Ok(());
            }
        }
        let Some(Block { instructions, .. }) = blocks.last_mut() else { return self.expected("a label") };
        if instructions.last().is_some_and(|last| last.op.is_terminator()) {
            return self.expected("a label");
        }
        instructions.extend(self.statement(statement.line)?);
        Ok(())
    }

    fn end_block(&self, blocks: &[Block]) -> Parsed<()> {
        let ends = |last: &Instruction| last.op.is_terminator() || matches!(last.op, Op::Unknown(_));
        if blocks.last().is_none_or(|block| block.instructions.last().is_some_and(ends)) {
            return Ok(());
        }
        Err(self.fault("a block ends here with no branch or return"))
    }

    /// `None` for a debug record of no use.
    fn statement(&mut self, line: u32) -> Parsed<Option<Instruction>> {
        let mut instruction = Instruction { result: None, op: Op::Unreachable, location: None, loop_id: None, line };
        if let Token::Local(name) = self.token {
            instruction.result = Some(self.define(name)?);
            self.advance();
            self.sign(b'=')?;
        }
        if let Token::Word("tail" | "musttail" | "notail") = self.token {
            self.advance();
        }
        if let Some(kind) = self.debug_kind().filter(|_| instruction.result.is_none()) {
            let (Some(record), location) = self.debug_record(kind)? else { return Ok(None) };
            (instruction.op, instruction.location) = (Op::Debug(record), location);
        } else {
            let Token::Word(name) = self.token else { return self.expected("an instruction") };
            self.advance();
            instruction.op = self.instruction(name)?;
            if self.other_address_space {
                instruction.op = Op::Unknown(format!("{name} in another address space"));
            }
        }
        while self.token != Token::End {
            match self.advance() {
                Token::Meta("dbg") => instruction.location = self.reference(),
                Token::Meta("llvm.loop") => instruction.loop_id = self.reference(),
                // Such a store may overtake others, which TSO rules out.
                Token::Meta("nontemporal") if matches!(instruction.op, Op::Store { .. }) => {
                    instruction.op = Op::Unknown("non-temporal store".into());
                }
                _ => {}
            }
        }
        Ok(Some(instruction))
    }

    /// Passes `#dbg_KIND` or `call void @llvm.dbg.KIND`.
    fn debug_kind(&mut self) -> Option<&'a str> {
        let (kind, length) = match self.token {
            Token::Hash(record) => (record.strip_prefix("dbg_")?, 1),
            Token::Word("call") => (self.rest.strip_prefix(" void @llvm.dbg.")?.split_once('(')?.0, 3),
            _ => return None,
        };
        for _ in 0..length {
            self.advance();
        }
        Some(kind)
    }

    fn mention(&mut self, name: &'a str) -> LocalId {
        let Scope { locals, undefined, .. } = &mut self.scope;
        *locals.entry(name).or_insert_with(|| {
            undefined.push(Some(self.offset));
            LocalId(undefined.len() - 1)
        })
    }

    fn define(&mut self, name: &'a str) -> Parsed<LocalId> {
        let id = self.mention(name);
        self.scope.undefined[id.0].take().map(|_| id).ok_or_else(|| self.fault("this value is defined twice"))
    }

    pub(super) fn local(&mut self, name: &'a str) -> Parsed<LocalId> {
        if !self.scope.is_open {
            return self.expected("a constant");
        }
        let id = self.mention(name);
        self.advance();
        Ok(id)
    }

    pub(super) fn block(&mut self) -> Parsed<BlockId> {
        let Token::Local(name) = self.token else { return self.expected("a label") };
        let entry = || (self.scope.entry.as_deref() == Some(name)).then_some(BlockId(0));
        let id = self.scope.blocks.get(name).copied().or_else(entry);
        let id = id.ok_or_else(|| self.fault("this label is not defined"))?;
        self.advance();
        Ok(id)
    }
}
