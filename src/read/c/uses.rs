//! What an instruction or a function refers to.

use super::clang::lexer::{Kind, Lexer};
use super::ir::{Call, Callee, Module, Op, Operand, Origin, SymbolId, Value};
use rustc_hash::FxHashSet;

/// Visits the operands, but not the parts of constants. Debug records have none.
pub fn for_each_value<'a>(op: &'a Op, visit: &mut impl FnMut(&'a Value)) {
    let mut each = |operands: &[&'a Operand]| operands.iter().for_each(|operand| visit(&operand.value));
    match op {
        Op::Alloca { count: operand, .. } | Op::Return(operand) => operand.iter().for_each(|it| each(&[it])),
        Op::Load { address: a, .. }
        | Op::Cast { value: a, .. }
        | Op::Freeze(a)
        | Op::ExtractValue { aggregate: a, .. }
        | Op::VaArg { list: a, .. }
        | Op::Branch { condition: a, .. }
        | Op::Switch { value: a, .. }
        | Op::IndirectBranch { address: a, .. } => each(&[a]),
        Op::Store { value: a, address: b, .. }
        | Op::Modify { address: a, value: b, .. }
        | Op::Binary { left: a, right: b, .. }
        | Op::Compare { left: a, right: b, .. }
        | Op::FloatCompare { left: a, right: b, .. }
        | Op::InsertValue { aggregate: a, value: b, .. }
        | Op::ExtractElement { vector: a, index: b }
        | Op::Shuffle { left: a, right: b, .. } => each(&[a, b]),
        Op::CompareExchange { address: a, expected: b, new: c, .. }
        | Op::Select { condition: a, then: b, otherwise: c }
        | Op::InsertElement { vector: a, value: b, index: c } => each(&[a, b, c]),
        Op::Offset(offset) => offset.indices.iter().chain([&offset.base]).for_each(|it| each(&[it])),
        Op::FloatArithmetic { operands, .. } => operands.iter().for_each(|it| each(&[it])),
        Op::Phi { incoming, .. } => incoming.iter().for_each(|(value, _)| visit(value)),
        Op::Call(call) | Op::Invoke { call, .. } | Op::CallBranch { call, .. } => {
            call.arguments.iter().for_each(|argument| each(&[&argument.operand]));
            if let Callee::Value(callee) = &call.callee {
                visit(callee);
            }
        }
        Op::Fence { .. }
        | Op::LandingPad
        | Op::Debug(_)
        | Op::Unknown(_)
        | Op::Jump(_)
        | Op::Resume
        | Op::Unreachable => {}
    }
}

pub fn for_each_symbol(value: &Value, visit: &mut dyn FnMut(SymbolId)) {
    match value {
        Value::Symbol(id) | Value::BlockAddress(id, _) => visit(*id),
        Value::Aggregate(parts) => parts.iter().for_each(|part| for_each_symbol(&part.value, visit)),
        Value::Expression(op) => for_each_value(op, &mut |value| for_each_symbol(value, visit)),
        _ => {}
    }
}

pub fn call_in(op: &Op) -> Option<&Call> {
    match op {
        Op::Call(call) | Op::Invoke { call, .. } | Op::CallBranch { call, .. } => Some(call),
        _ => None,
    }
}

pub fn called(call: &Call) -> Option<SymbolId> {
    if let Callee::Value(Value::Symbol(id)) = call.callee { Some(id) } else { None }
}

pub fn called_name<'m>(module: &'m Module, call: &Call) -> Option<&'m str> {
    Some(&module.symbol(called(call)?).name)
}

/// The symbols that inline assembly may name.
pub fn symbols_in<'t>(module: &Module, template: &'t str) -> impl Iterator<Item = (&'t str, SymbolId)> {
    let words = Lexer::new(template).filter(|token| token.kind == Kind::Word);
    words.map(|token| template[token.bytes].trim_start_matches('$')).filter_map(|name| Some((name, module.find(name)?)))
}

/// Whose a function is.
pub fn origin(module: &Module, id: SymbolId) -> Origin {
    let symbol = module.symbol(id);
    match symbol.debug.and_then(|debug| module.file(debug)) {
        _ if symbol.in_library => Origin::Library,
        Some(file) => file.origin,
        None => Origin::User,
    }
}

/// The function of the user's that this one comes to first by direct calls.
pub fn first_own_callee(module: &Module, function: SymbolId) -> Option<SymbolId> {
    let (mut pending, mut seen) = (vec![function], FxHashSet::default());
    while let Some(next) = pending.pop() {
        let Some(body) = module.body(next).ok().flatten().filter(|_| seen.insert(next)) else { continue };
        match origin(module, next) {
            Origin::User => return Some(next),
            Origin::Library => {}
            Origin::System => {
                let instructions = body.blocks.iter().flat_map(|block| &block.instructions);
                pending.extend(instructions.filter_map(|it| called(call_in(&it.op)?)).rev());
            }
        }
    }
    None
}
