//! Hands inline assembly to the module that knows x86.

use super::paths::Path;
use super::value::word_count;
use super::{Lowerer, Value};
use crate::program::{Expr, StateId, Word};
use crate::read::c::assembly::{self, Argument, Statement};
use crate::read::c::ir::{self, Assembly, BlockId, Call, Callee, LocalId, Type};
use crate::read::c::uses::symbols_in;

fn bits(ty: &Type) -> u32 {
    ty.bits().unwrap_or_else(|| u32::try_from(ty.size().saturating_mul(8)).unwrap_or(u32::MAX))
}

impl Lowerer<'_, '_> {
    /// The results, and the node at which each label of an `asm goto` is taken.
    pub(super) fn assembly(&mut self, text: &Assembly, call: &Call) -> (Value, Vec<StateId>) {
        let arguments = call.arguments.iter().map(|argument| self.assembly_argument(argument)).collect();
        let fields: Vec<&Type> = match &call.returns {
            Type::Void => Vec::new(),
            Type::Struct(record) => record.fields.iter().map(|field| &field.ty).collect(),
            one => vec![one],
        };
        let named = symbols_in(self.module, &text.text);
        let named: Vec<(&str, Option<Word>)> = named.map(|(name, id)| (name, self.address_of(id).as_const())).collect();
        let statement = Statement {
            template: &text.text,
            constraints: &text.constraints,
            intel: text.intel,
            arguments,
            results: fields.iter().map(|ty| bits(ty)).collect(),
            symbol: &|wanted| named.iter().find(|(name, _)| *name == wanted)?.1,
        };
        let (Some(here), position, before) = (self.here, self.position(), self.draft.edges.len()) else {
            return Default::default();
        };
        let mut pen = self.draft.pen(here, position);
        let outcome = match assembly::run(&mut pen, &statement) {
            Ok(outcome) => outcome,
            Err(reason) => {
                self.refuse(reason);
                return Default::default();
            }
        };
        self.here = Some(pen.here);
        self.grow(self.draft.edges.len() - before);
        let field = |(words, ty): (Value, &Type)| {
            let mut words = self.unpack(&words, ty);
            words.resize(word_count(ty), Expr::Const(0));
            words
        };
        (outcome.results.into_iter().zip(fields).flat_map(field).collect(), outcome.exits)
    }

    fn assembly_argument(&mut self, argument: &ir::Argument) -> Argument {
        let (operand, pointee) = (&argument.operand, argument.attributes.element_type.as_ref());
        let value = self.operand(operand);
        let (packed, width) = (self.pack(&value, &operand.ty), bits(&operand.ty));
        let words = self.resize(&packed, width, width.min(1 << 16).next_multiple_of(64), width > 1);
        let literal = !matches!(operand.value, ir::Value::Local(_));
        Argument { words, bits: pointee.map_or(width, bits), literal }
    }

    pub(super) fn assembly_goto(&mut self, call: &Call, result: Option<LocalId>, normal: BlockId, labels: &[BlockId]) {
        let Callee::Assembly(text) = &call.callee else { return self.refuse("`callbr` of a function is not modelled") };
        let (value, exits) = self.assembly(text, call);
        self.define(result, value);
        let memory = self.memory.clone();
        self.jump(normal);
        for (here, &label) in exits.into_iter().zip(labels) {
            self.resume(Path { here, memory: memory.clone(), value: Vec::new() });
            self.jump(label);
        }
    }
}
