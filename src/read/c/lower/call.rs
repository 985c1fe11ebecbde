//! Calls, by inlining.

use super::plan::Plan;
use super::value::{word_count, word_widths, zero};
use super::{Frame, Lowerer, Value, key_within};
use crate::program::halt::Halt;
use crate::program::{BinOp, Expr, FaultKind, Label, Stop};
use crate::read::c::debug;
use crate::read::c::draft::{self, Key, Step};
use crate::read::c::ir::{
    self, Attributes, BlockId, Body, Call, Callee, Function, LocalId, Operand, SymbolId, SymbolKind, Type,
};
use crate::read::c::objects::FunctionId;
use crate::read::c::uses::origin;
use std::rc::Rc;

/// An argument.
#[derive(Clone)]
pub struct Given {
    pub value: Value,
    pub ty: Type,
    pub attributes: Attributes,
}

impl Given {
    pub fn word(word: Expr) -> Given {
        Given { value: vec![word], ty: Type::Int(64), attributes: Attributes::default() }
    }
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn call(&mut self, call: &Call, result: Option<LocalId>) -> Value {
        let callee = match &call.callee {
            Callee::Value(callee) => callee,
            Callee::Assembly(text) => return self.assembly(text, call).0,
        };
        if let &ir::Value::Symbol(id) = callee
            && let Some(name) = self.module.symbol(id).name.strip_prefix("llvm.")
        {
            return self.intrinsic(name, call);
        }
        let given = |argument: &ir::Argument| Given {
            value: self.operand(&argument.operand),
            ty: argument.operand.ty.clone(),
            attributes: argument.attributes.clone(),
        };
        let arguments: Vec<Given> = call.arguments.iter().map(given).collect();
        let is_asynchronous = self.frame().plan.asynchronous.contains(&self.frame().at);
        if let (&ir::Value::Symbol(id), false) = (callee, is_asynchronous) {
            return self.call_function(id, arguments, &call.returns);
        }
        let pointer = self.value(callee, &Type::Ptr).swap_remove(0);
        if is_asynchronous {
            self.call_in_new_thread(pointer, arguments, result);
            return zero(&call.returns);
        }
        self.for_each_function(&pointer, &call.returns, |lowerer, id| {
            lowerer.call_function(id, arguments.clone(), &call.returns)
        })
    }

    /// Branches on which function a pointer points to, of those that the linker has found so far.
    pub(super) fn for_each_function(
        &mut self,
        pointer: &Expr,
        returns: &Type,
        mut lower: impl FnMut(&mut Self, SymbolId) -> Value,
    ) -> Value {
        if let Some(function) = self.function_at(pointer) {
            return lower(self, function);
        }
        let (key, mut paths) = (self.key(), Vec::new());
        let instruction = key_within(Key(0), self.frames.last().map(|frame| (frame.function, frame.at)));
        let is_running = |id: FunctionId| self.frames.iter().any(|frame| frame.function == SymbolId(id.index()));
        let offered = self.start.callees(key, instruction, is_running);
        let callee = draft::Callee { pointer: pointer.clone(), key, instruction, offered: offered.clone() };
        let invalid = "call through a null or invalid function pointer";
        if offered.is_empty() {
            // The linker goes past the step only to look for further calls, and then starts again.
            let before = self.here;
            self.fail(FaultKind::BadPointer, invalid);
            self.here = before;
            self.emit(Step::Callee(callee), Label::Hidden);
            return zero(returns);
        }
        self.emit(Step::Callee(callee), Label::Hidden);
        for function in offered.into_iter().map(|id| SymbolId(id.index())) {
            let address = self.address_of(function);
            let is_this = self.op(BinOp::Eq, pointer, &address);
            paths.extend(self.aside(&is_this, |lowerer| lower(lowerer, function)));
        }
        self.fail(FaultKind::BadPointer, invalid);
        self.merge(paths, &word_widths(returns))
    }

    pub(super) fn call_function(&mut self, id: SymbolId, arguments: Vec<Given>, returns: &Type) -> Value {
        self.grow(1);
        let mut value = if self.here.is_some() { self.dispatch(id, arguments, returns) } else { Vec::new() };
        value.resize(word_count(returns), Expr::Const(0));
        value
    }

    fn dispatch(&mut self, id: SymbolId, arguments: Vec<Given>, returns: &Type) -> Value {
        let (module, limits) = (self.module, self.world.setting.limits);
        let body = module.body(id).unwrap_or_else(|error| {
            (self.failure, self.here) = (Some(Halt::from(error)), None);
            None
        });
        if let Some(value) = self.known_by_name(&module.symbol(id).name, body.is_some(), &arguments, returns) {
            return value;
        }
        let (Some(body), SymbolKind::Function(function)) = (body, &module.symbol(id).kind) else {
            self.refuse(format!("the function `{}` has no body", debug::symbol_name(module, id)));
            return Vec::new();
        };
        // As in CBMC, `--unwind N` allows N recursive calls.
        if self.frames.iter().filter(|frame| frame.function == id).count() > self.world.setting.bound as usize + 1 {
            self.stop(Stop::Cut(format!("recursion in {}", debug::symbol_name(module, id))));
            return Vec::new();
        }
        let Some(plan) = self.plan(id, body).filter(|_| self.frames.len() <= limits.nesting) else {
            self.give_up(format!("calls or loops are {}", limits.too_deep()));
            return Vec::new();
        };
        self.push_frame(id, body, plan, arguments);
        let value = self.run_function(function);
        self.passed(
            Given { value, ty: function.returns.clone(), attributes: function.return_attributes.clone() },
            returns,
        )
    }

    fn plan(&mut self, id: SymbolId, body: &Body) -> Option<Rc<Plan>> {
        let plans = &mut self.world.learnt.borrow_mut().plans;
        if let Some(plan) = plans.get(&id) {
            return Some(plan.clone());
        }
        let plan = Rc::new(Plan::new(self.module, body, self.world.setting.limits.nesting)?);
        plans.insert(id, plan.clone());
        Some(plan)
    }

    fn push_frame(&mut self, function: SymbolId, body: &'a Body, plan: Rc<Plan>, arguments: Vec<Given>) {
        let result_is_used = self.frames.last().is_some_and(|caller| {
            let call = &caller.body.blocks[caller.at.0.0].instructions[caller.at.1];
            call.result.is_some_and(|result| caller.plan.is_used(result))
        });
        let frame = Frame {
            function,
            origin: origin(self.module, function),
            body,
            plan,
            key: key_within(self.key(), function),
            rounds: Key(0),
            arguments,
            result_is_used,
            called_at: self.position(),
            at: (BlockId(0), 0),
            location: None,
            values: vec![Vec::new(); body.locals],
            arrivals: Default::default(),
            returns: Vec::new(),
            locals: Vec::new(),
            blocks: Vec::new(),
            saves_stack: false,
            decided: Vec::new(),
        };
        self.frames.push(frame);
    }

    /// Lowers the body of the innermost frame, and leaves that frame.
    fn run_function(&mut self, function: &Function) -> Value {
        self.bind_parameters(function);
        let is_atomic = self.module.symbol(self.frame().function).name.starts_with("__VERIFIER_atomic_");
        if is_atomic {
            self.emit(Step::Begin, Label::Plain);
        }
        self.jump(BlockId(0));
        self.run_blocks(0..self.frame().plan.order.len());
        let returns = std::mem::take(&mut self.frame_mut().returns);
        let value = self.merge(returns, &word_widths(&function.returns));
        self.leave_frame();
        if is_atomic {
            self.emit(Step::End, Label::Plain);
        }
        self.frames.pop();
        value
    }

    fn bind_parameters(&mut self, function: &Function) {
        for (index, parameter) in function.parameters.iter().enumerate() {
            let mut value = match self.frame().arguments.get(index).cloned() {
                Some(given) => self.passed(given, &parameter.ty),
                None => self.any_value(&parameter.ty, true, &Label::Hidden),
            };
            if let (Some(ty), Some(source)) = (&parameter.attributes.byval, value.first_mut()) {
                let copy =
                    self.declare(Some(LocalId(index)), ty.size(), parameter.attributes.align.unwrap_or(ty.align()));
                self.copy(&copy, &std::mem::replace(source, copy.clone()), ty.size());
            }
            self.define(Some(LocalId(index)), value);
        }
    }

    pub(super) fn give_back(&mut self, operand: Option<&Operand>) {
        let SymbolKind::Function(function) = &self.module.symbol(self.frame().function).kind else { return };
        let value = self.value(operand.map_or(&ir::Value::Undefined, |operand| &operand.value), &function.returns);
        let path = self.suspend(value);
        self.frame_mut().returns.extend(path);
    }

    /// A value as the other side of a call sees it. Without a prototype the types may differ.
    fn passed(&mut self, given: Given, to: &Type) -> Value {
        match given.ty.bits().zip(to.bits()) {
            Some((from, to)) => self.resize(&given.value, from, to, from > 1 && !given.attributes.zero_extend),
            None if given.value.len() == word_count(to) => given.value,
            None => self.any_value(to, true, &Label::Hidden),
        }
    }
}
