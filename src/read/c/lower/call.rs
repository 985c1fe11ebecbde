//! Calls, by inlining, and the start and end of a thread.

use super::stmt::Target;
use super::term::converted;
use super::{Frame, Lowerer, Start, Value};
use crate::program::{BinOp, Command, Expr, IntType, Label, Stop, Word};
use crate::read::c::builtin;
use crate::read::c::old_draft::{Product, Step};
use crate::read::c::old_objects::{Role, control};
use crate::read::c::tree::{Body, FunctionId, Term};
use crate::read::c::types::{ADDRESS, Signature, Type};

/// Lowering recurses a few times for each level of the source, and has stack for this many.
const DEPTH_PER_LEVEL: usize = 8;

type Argument = (Type, Value);

impl Lowerer<'_, '_> {
    pub(super) fn run(&mut self, start: &Start) {
        let first = start.function.or(self.unit.entry.last().copied());
        self.move_to(first.and_then(|id| self.unit.function(id).body.as_ref()).map_or(0, |body| body.at));
        self.here = Some(self.draft.add_node(self.position()));
        let Some(function) = start.function else { return self.run_main() };
        let started = self.load_own(control::STARTED);
        self.hidden(Command::Assume(started));
        let argument = start.argument.map_or_else(|| self.load_own(control::ARGUMENT), Expr::Const);
        let pointer = Type::VOID.pointer();
        let result = self.inline(function, vec![(pointer.clone(), vec![argument])], &pointer).remove(0);
        self.finish(result);
    }

    fn run_main(&mut self) {
        for &function in &self.unit.entry {
            let mut arguments = Vec::new();
            if self.unit.function(function).body.as_ref().is_some_and(|body| !body.parameters.is_empty()) {
                let count = self.any_value(&Type::int(IntType::unsigned(31)), Label::Hidden).remove(0);
                arguments.push((Type::INT, vec![Expr::binary(BinOp::Add, count.clone(), count.negated())]));
            }
            self.inline(function, arguments, &Type::VOID);
        }
    }

    fn own(&self, word: Word) -> Expr {
        Expr::Const(self.control.address() + word)
    }

    fn load_own(&mut self, word: Word) -> Expr {
        let reg = self.temporary(ADDRESS);
        self.hidden(Command::Load { reg, address: self.own(word) });
        Expr::Reg(reg)
    }

    /// Ends the thread.
    pub(super) fn finish(&mut self, result: Expr) {
        if self.unit.joins_for_result {
            self.hidden(Command::Store { address: self.own(control::RESULT), value: result });
        }
        if self.unit.joins {
            self.hidden(Command::Store { address: self.own(control::FINISHED), value: Expr::Const(1) });
            self.hidden(Command::Fence);
        }
        self.here = None;
    }

    pub(super) fn call(&mut self, callee: &Term, arguments: &[Term], result: &Type) -> Value {
        let pointer = self.scalar(callee);
        let hint = self.allocating.take();
        let arguments: Vec<Argument> = arguments.iter().map(|term| (term.ty.unqualified(), self.value(term))).collect();
        self.allocating = hint;
        let fits = |signature: &Signature| {
            let takes = |parameters: &Vec<Type>| parameters.len() == arguments.len() || signature.variadic;
            signature.parameters.as_ref().is_none_or(takes) && (signature.result.matches(result) || result.is_void())
        };
        let mut paths = Vec::new();
        self.for_each_function(pointer, fits, |lowerer, function| {
            let value = lowerer.inline(function, arguments.clone(), result);
            paths.extend(lowerer.here.take().map(|exit| (exit, value)));
        });
        self.merge(paths, result)
    }

    /// Branches on which function a pointer points to.
    pub(super) fn for_each_function(
        &mut self,
        pointer: Expr,
        fits: impl Fn(&Signature) -> bool,
        mut lower: impl FnMut(&mut Self, FunctionId),
    ) {
        if let Some((object, 0)) = pointer.as_const().and_then(|word| self.world.objects.locate(word))
            && let Role::Function(function) = self.world.objects[object].role
        {
            return lower(self, function);
        }
        let mut exits = Vec::new();
        for (index, function) in self.unit.functions.iter().enumerate().filter(|(_, function)| function.escapes > 0) {
            let id = FunctionId::new(index);
            let points_here = Expr::binary(BinOp::Eq, pointer.clone(), Expr::Const(self.function_address(id)));
            exits.extend(self.aside(points_here, |lowerer| match function.ty.signature() {
                Some(signature) if fits(signature) => lower(lowerer, id),
                _ => {
                    lowerer.refuse(format!(
                        "calling `{}` through a pointer of another type is not modelled",
                        function.name
                    ))
                }
            }));
        }
        self.stop(Stop::fault(crate::program::FaultKind::Error, "call through a null or invalid function pointer"));
        self.gather(exits);
    }

    fn inline(&mut self, id: FunctionId, arguments: Vec<Argument>, result: &Type) -> Value {
        let function = self.unit.function(id);
        let limits = self.world.limits;
        self.grow(1);
        // As in CBMC, `--unwind N` allows N recursive calls.
        if self.frames.iter().filter(|frame| frame.function == id).count() > self.world.bound as usize + 1 {
            self.stop(Stop::Cut(format!("recursion in {}", function.name)));
        } else if self.frames.len() > limits.nesting || self.depth / DEPTH_PER_LEVEL > limits.nesting {
            self.give_up(format!("calls are {}", limits.too_deep()));
        }
        match (&function.body, function.ty.signature()) {
            (Some(body), Some(signature)) if self.here.is_some() => {
                let value = self.enter(id, body, arguments, &signature.result);
                self.passed((signature.result.clone(), value), result)
            }
            _ if function.name == "malloc" && arguments.len() == 1 && result.scalar().is_some() => {
                let size = arguments.into_iter().flat_map(|(_, value)| value).next().unwrap_or(Expr::Const(0));
                vec![self.make(Product::Memory { element: self.allocating.clone(), zeroed: false }, size)]
            }
            _ => {
                if !builtin::is_without_effect(&function.name) {
                    self.refuse(format!("the function `{}` has no body", function.name));
                }
                self.nothing(result)
            }
        }
    }

    fn enter(&mut self, id: FunctionId, body: &Body, arguments: Vec<Argument>, result: &Type) -> Value {
        let function = self.unit.function(id);
        let caller = self.frames.last().and_then(|frame| frame.shown_as.clone());
        self.frames.push(Frame {
            function: id,
            called_at: self.at,
            variables: Default::default(),
            labels: body.loop_labels.iter().map(|&closes_loop| Target { closes_loop, ..Target::default() }).collect(),
            breaks: Vec::new(),
            continues: Vec::new(),
            cases: Vec::new(),
            returns: Vec::new(),
            shown_as: function.in_library.then(|| caller.unwrap_or_else(|| function.name.as_str().into())),
        });
        let mut arguments = arguments.into_iter();
        for &parameter in &body.parameters {
            let argument = arguments.next().unwrap_or((Type::VOID, Vec::new()));
            let value = self.passed(argument, &self.unit.variable(parameter).ty);
            // At the caller's line, the name of a parameter would be taken for one of the caller's.
            if self.unit.variable(parameter).escapes == 0 {
                self.quietly(|lowerer| drop(lowerer.declare_as(parameter, value)));
            } else {
                self.declare_as(parameter, value);
            }
        }
        let (atomic, loops) = (function.name.starts_with("__VERIFIER_atomic_"), self.loops);
        if atomic {
            self.emit(Step::Begin, Label::Plain);
        }
        self.statement(&body.statement);
        self.give_back(None);
        self.loops = loops;
        let returns = self.frames.pop().map(|frame| frame.returns).unwrap_or_default();
        let value = self.merge(returns, result);
        if atomic {
            self.emit(Step::End, Label::Plain);
        }
        value
    }

    /// A value as the other side of a call sees it. Without a prototype the types may differ.
    fn passed(&mut self, (from, mut value): Argument, to: &Type) -> Value {
        match (from.scalar().zip(value.first()), to.scalar()) {
            (Some((from, _)), Some(to)) => vec![converted(value.remove(0), from, to)],
            _ if from.matches(to) && !value.is_empty() => value,
            _ if from.is_void() || to.is_void() || from.matches(to) => self.any_value(to, Label::Hidden),
            _ => {
                self.refuse("a call whose types do not match the function's is not modelled");
                self.nothing(to)
            }
        }
    }
}
