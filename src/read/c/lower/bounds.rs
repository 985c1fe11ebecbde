//! Indices into an array that is only a part of an object. The linker guards whole objects, and
//! would not see `node->slots[2]` run into the next member.

use super::Lowerer;
use super::locals::Home;
use crate::program::{BinOp, FaultKind, Word};
use crate::read::c::ir::{Offset, Op, Operand, Origin, Type, Value};

impl<'a> Lowerer<'_, 'a> {
    /// Checks the subscripts of the expression that is about to be loaded or stored. The optimiser
    /// does not keep them, and system headers overrun arrays on purpose.
    pub(super) fn check_subscripts(&mut self, address: &'a Operand) {
        if !self.world.survey.is_as_written || self.frame().origin != Origin::User {
            return;
        }
        let steps = std::iter::successors(self.offset_in(address), |offset| self.offset_in(&offset.base));
        // Pointer arithmetic may come back from past the end.
        let is_within = |offset: &&Offset| offset.indices.first().is_some_and(|first| first.value == Value::Int(0));
        for offset in steps.take_while(is_within).take(self.world.setting.limits.nesting).collect::<Vec<_>>() {
            if !self.is_whole_object(offset) {
                self.check_path(offset);
            }
        }
    }

    fn offset_in(&self, address: &'a Operand) -> Option<&'a Offset> {
        let op = match &address.value {
            Value::Expression(op) => op,
            Value::Local(id) => {
                let &(block, index) = self.frame().plan.offsets.get(id)?;
                &self.frame().body.blocks[block.0].instructions[index].op
            }
            _ => return None,
        };
        if let Op::Offset(offset) = op { Some(offset) } else { None }
    }

    fn is_whole_object(&mut self, offset: &Offset) -> bool {
        let size = match self.scalar(&offset.base).as_const().and_then(|address| self.home(address)) {
            Some(Home::Object(object)) => self.objects[object].size,
            Some(Home::Private(local)) => self.locals[local].size,
            None => return false,
        };
        offset.indices.len() == 2 && size == offset.source.size()
    }

    fn check_path(&mut self, offset: &Offset) {
        let mut ty = &offset.source;
        for index in &offset.indices[1..] {
            ty = match (ty, &index.value) {
                (Type::Array(array), _) => {
                    // An array of 0 or 1 is meant to be overrun.
                    if array.len > 1 {
                        let index = self.extended(index, true);
                        let is_inside = self.op_with(BinOp::ULt, &index, array.len as Word);
                        let text = format!("index out of bounds of an array of {}", array.len);
                        self.require(&is_inside, |lowerer| lowerer.fail(FaultKind::BadPointer, text));
                    }
                    &array.element
                }
                (_, &Value::Int(field)) if let Some((_, field)) = ty.part(field as u64) => field,
                _ => return,
            };
        }
    }
}
