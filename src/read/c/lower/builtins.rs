//! The builtins, with their meaning on x86.

use super::place::{Place, plus};
use super::term::{converted, operate, word_type};
use super::{Lowerer, Value};
use crate::program::{BinOp, Command, Expr, IntType, Label, Stop, Word};
use crate::read::c::builtin::{Builtin, Change, SEQ_CST};
use crate::read::c::old_draft::{Make, Product, Step};
use crate::read::c::old_objects::control;
use crate::read::c::tree::{Term, TermKind};
use crate::read::c::types::{ADDRESS, Signature, Type};

fn equal(a: Expr, b: Expr) -> Expr {
    Expr::binary(BinOp::Eq, a, b)
}

impl Lowerer<'_, '_> {
    pub(super) fn builtin(&mut self, builtin: &Builtin, arguments: &[Term], ty: &Type) -> Value {
        match *builtin {
            Builtin::Nondet => return self.any_value(ty, Label::Plain),
            Builtin::Load => return self.value(&arguments[0]),
            Builtin::Modify { change, yields_old } => return self.modify(arguments, change, yields_old),
            Builtin::CompareExchange { writes_back, yields_old } => {
                let (old, same) = self.compare_exchange(arguments, writes_back);
                return if yields_old { old } else { vec![same] };
            }
            Builtin::Allocate { zeroed } => {
                let size = self.scalar(&arguments[0]);
                return vec![self.make(Product::Memory { element: self.allocating.clone(), zeroed }, size)];
            }
            Builtin::Fill | Builtin::Copy { .. } | Builtin::Compare => return self.on_memory(builtin, arguments),
            Builtin::OwnNumber => return vec![Expr::Const(Word::from(self.control.0) + 1)],
            Builtin::HasMutexKinds => return vec![Expr::Const(self.unit.has_mutex_kinds.into())],
            Builtin::OwnHandle => return vec![Expr::Const(self.control.address())],
            Builtin::Assert(ref text) => self.require(&arguments[0], Some(self.failure(text))),
            Builtin::Assume => self.require(&arguments[0], None),
            Builtin::Fail(ref text) => self.stop(self.failure(text)),
            Builtin::Halt => self.here = None,
            Builtin::AtomicBegin => self.emit(Step::Begin, Label::Plain),
            Builtin::AtomicEnd => self.emit(Step::End, Label::Plain),
            Builtin::Show => self.emit(Step::Plain(Command::Noop), Label::Plain),
            Builtin::Fence => {
                let order = self.scalar(&arguments[0]);
                self.fence_for(order);
            }
            Builtin::Store => self.atomic_store(arguments),
            Builtin::Create => self.create(arguments),
            Builtin::Join => self.join(arguments),
            Builtin::Exit => {
                let result = self.scalar(&arguments[0]);
                self.finish(result);
            }
        }
        self.nothing(ty)
    }

    /// In a function that only does the work of `assert`, it is the call that the user wants to know.
    fn failure(&self, text: &str) -> Stop {
        let helper = self.frames.iter().find(|frame| {
            let name = &self.unit.function(frame.function).name;
            name.ends_with("assert") || name.ends_with("assert_true")
        });
        Stop::fault(
            crate::program::FaultKind::Error,
            helper.map_or(text.to_owned(), |frame| {
                let (listing, name) = (self.world.listing, &self.unit.function(frame.function).name);
                let arguments =
                    listing.written_arguments(frame.called_at).map_or(String::new(), |it| format!("({it})"));
                format!("{text}, from {name}{arguments} at line {}", listing.position(frame.called_at).line)
            }),
        )
    }

    /// Goes on only where the condition holds.
    fn require(&mut self, condition: &Term, otherwise: Option<Stop>) {
        let (holds, fails) = self.branch(condition);
        if let Some(stop) = otherwise {
            self.gather(fails);
            self.stop(stop);
        }
        self.gather(holds);
    }

    fn fence_for(&mut self, order: Expr) {
        let fenced = self.aside(equal(order, Expr::Const(SEQ_CST)), Self::fence);
        self.gather(fenced);
    }

    fn atomic_store(&mut self, arguments: &[Term]) {
        let (place, value, order) = (self.place(&arguments[0]), self.value(&arguments[1]), self.scalar(&arguments[2]));
        self.write(&place, &arguments[0].ty, value);
        self.fence_for(order);
    }

    /// No thread can tell whether a locked instruction moves a struct whole or member by member.
    fn locked_place(&mut self, object: &Term) -> Place {
        let place = self.place(object);
        if object.ty.is_record() { place.divisible() } else { place }
    }

    fn modify(&mut self, arguments: &[Term], change: Change, yields_old: bool) -> Value {
        let ty = &arguments[0].ty;
        let (place, operand) = (self.locked_place(&arguments[0]), self.value(&arguments[1]));
        self.locked_if(true, |lowerer| {
            let old = lowerer.read(&place, ty);
            let apply = |op| operate(op, old[0].clone(), operand[0].clone(), IntType::WORD);
            let fit = |word| vec![converted(word, IntType::WORD, word_type(ty))];
            let new = match change {
                Change::Exchange => operand.clone(),
                Change::Apply(op) => fit(apply(op)),
                Change::Nand => fit(Expr::binary(BinOp::BitXor, apply(BinOp::BitAnd), Expr::Const(-1))),
            };
            lowerer.write(&place, ty, new.clone());
            if yields_old { old } else { new }
        })
    }

    /// The value that was found, and whether it was the expected one.
    fn compare_exchange(&mut self, arguments: &[Term], writes_back: bool) -> (Value, Expr) {
        let [object, expected, desired] = [&arguments[0], &arguments[1], &arguments[2]];
        let place = self.locked_place(object);
        let home = if writes_back { self.place(expected) } else { self.holding(expected) };
        let desired = self.value(desired);
        let wanted = self.read(&home, &expected.ty.unqualified());
        let (old, same) = self.locked_if(true, |lowerer| {
            let old = lowerer.read(&place, &object.ty);
            let parts = old.iter().zip(wanted).map(|(found, wanted)| equal(found.clone(), wanted));
            let same =
                parts.reduce(|a, b| lowerer.kept_small(Expr::binary(BinOp::And, a, b))).unwrap_or(Expr::Const(1));
            let same = if writes_back { lowerer.copy(same) } else { same };
            let stored = lowerer.aside(same.clone(), |lowerer| lowerer.write(&place, &object.ty, desired));
            lowerer.gather(stored);
            (old, same)
        });
        if writes_back && home.is_in_memory() {
            let failed = self
                .aside(same.clone().negated(), |lowerer| lowerer.write(&home, &expected.ty.unqualified(), old.clone()));
            self.gather(failed);
        } else if writes_back {
            // On success the register holds this value already.
            self.write(&home, &expected.ty.unqualified(), old.clone());
        }
        (old, same)
    }

    pub(super) fn make(&mut self, product: Product, operand: Expr) -> Expr {
        let result = self.temporary(ADDRESS);
        self.emit(Step::Make(Make { product, operand, result, loops: self.loops }), Label::Hidden);
        Expr::Reg(result)
    }

    /// The handle is written first, as glibc does, so that the new thread may read it.
    fn create(&mut self, arguments: &[Term]) {
        let place = arguments.get(2).map(|handle| self.place(handle));
        let (pointer, argument) = (self.scalar(&arguments[0]), self.scalar(&arguments[1]));
        let fits = |signature: &Signature| signature.parameters.as_ref().is_none_or(|parameters| parameters.len() <= 1);
        self.for_each_function(pointer, fits, |lowerer, function| {
            let handle = lowerer.make(Product::Thread(function), argument.clone());
            if let Some(place) = &place {
                lowerer.quietly(|lowerer| lowerer.write_scalar(place, ADDRESS, handle.clone()));
            }
            let name = &lowerer.unit.function(function).name;
            lowerer.emit(Step::Plain(Command::Fence), Label::Text(format!("pthread_create {name}").into()));
            lowerer
                .hidden(Command::Store { address: plus(handle, Expr::Const(control::STARTED)), value: Expr::Const(1) });
            lowerer.hidden(Command::Fence);
        });
    }

    /// Hides the steps that `lower` adds.
    pub(super) fn quietly(&mut self, lower: impl FnOnce(&mut Self)) {
        let first = self.draft.edges.len();
        lower(self);
        self.draft.edges[first..].iter_mut().for_each(|edge| edge.label = Label::Hidden);
    }

    fn join(&mut self, arguments: &[Term]) {
        let handle = self.scalar(&arguments[0]);
        self.hidden(Command::Fence);
        let finished = self.load_control(handle.clone(), control::FINISHED);
        self.emit(Step::Plain(Command::Assume(finished)), Label::Text("pthread_join".into()));
        if let Some(target) = arguments.get(1) {
            let place = self.place(target);
            let wanted = if matches!(target.kind, TermKind::Deref(_)) { place.offset.clone() } else { Expr::Const(1) };
            let delivered = self.aside(wanted, |lowerer| {
                let result = lowerer.load_control(handle, control::RESULT);
                lowerer.write_scalar(&place, ADDRESS, result);
            });
            self.gather(delivered);
        }
    }
}
