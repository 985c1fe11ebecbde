//! Whether a program has mutexes that are recursive or check for errors. If not, each is one word.

use crate::read::c::ir::{Instruction, Module, Offset, Op, Operand, Symbol, SymbolId, SymbolKind, Type, Value};
use rustc_hash::FxHashSet;

/// The index of `__kind` in glibc's `struct __pthread_mutex_s`.
const KIND: usize = 4;

/// Whether an initialiser may give a mutex a kind. Only code that is not optimised shows that none does.
pub fn has_mutex_kinds(module: &Module, is_unoptimised: bool) -> bool {
    let sets_kind = |(index, symbol): (usize, &Symbol)| match &symbol.kind {
        _ if symbol.in_library => false,
        SymbolKind::Variable(variable) => variable.initial.as_ref().is_some_and(|it| holds_kind(&variable.ty, it)),
        _ => function_sets_kind(module, SymbolId(index)),
    };
    !is_unoptimised || module.symbols.iter().enumerate().any(sets_kind)
}

/// The IR's types have lost their names. To mistake another struct for a mutex only costs time.
fn is_mutex(ty: &Type) -> bool {
    ty.size() == 40 && ty.part(KIND as u64) == Some((16, &Type::Int(32)))
}

fn holds_kind(ty: &Type, value: &Value) -> bool {
    let Value::Aggregate(parts) = value else { return false };
    (is_mutex(ty) && parts.get(KIND).is_some_and(|kind| kind.value != Value::Int(0)))
        || parts.iter().any(|part| holds_kind(&part.ty, &part.value))
}

fn points_at_kind(offset: &Offset) -> bool {
    let [_, path @ .., last] = &offset.indices[..] else { return false };
    let number = |index: &Operand| if let Value::Int(number) = index.value { number as u64 } else { 0 };
    let parent = path.iter().try_fold(&offset.source, |ty, index| Some(ty.part(number(index))?.1));
    number(last) == KIND as u64 && parent.is_some_and(is_mutex)
}

fn function_sets_kind(module: &Module, function: SymbolId) -> bool {
    let Ok(body) = module.body(function) else { return true };
    let mut kinds = FxHashSet::default();
    let sets_kind = |instruction: &Instruction| match &instruction.op {
        Op::Offset(offset) if points_at_kind(offset) => {
            kinds.extend(instruction.result);
            false
        }
        Op::Store { value, address, .. } if value.value != Value::Int(0) => match &address.value {
            Value::Local(local) if kinds.contains(local) => true,
            Value::Expression(op) if matches!(&**op, Op::Offset(offset) if points_at_kind(offset)) => true,
            _ => holds_kind(&value.ty, &value.value),
        },
        _ => false,
    };
    body.iter().flat_map(|body| &body.blocks).flat_map(|block| &block.instructions).any(sets_kind)
}
