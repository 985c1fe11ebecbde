//! The three families of atomic functions, brought to one form.

use super::call::{Named, then};
use super::{Checked, Checker, constant};
use crate::read::c::builtin::{self, Builtin, Change, SEQ_CST};
use crate::read::c::tree::Term;
use crate::read::c::types::Type;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Family {
    /// `<stdatomic.h>`
    Standard,
    /// `__atomic_*`
    Gnu,
    /// `__sync_*`
    Sync,
}

/// The family, and the name without its prefix and without `_explicit`.
fn split(name: &str) -> Option<(Family, &str)> {
    let prefixes = [
        ("atomic_", Family::Standard),
        ("__c11_atomic_", Family::Standard),
        ("__atomic_", Family::Gnu),
        ("__sync_", Family::Sync),
    ];
    let (family, rest) = prefixes.iter().find_map(|(prefix, family)| Some((*family, name.strip_prefix(prefix)?)))?;
    Some((family, rest.strip_suffix("_explicit").unwrap_or(rest)))
}

/// For `fetch_add`, `add_and_fetch` and the like.
fn modification(operation: &str) -> Option<Builtin> {
    let words: Vec<&str> = operation.split('_').collect();
    let (word, yields_old) = match words[..] {
        ["fetch", word] | ["fetch", "and", word] => (word, true),
        [word, "fetch"] | [word, "and", "fetch"] => (word, false),
        _ => return None,
    };
    Some(Builtin::Modify { change: builtin::change(word)?, yields_old })
}

const EXCHANGE: Builtin = Builtin::Modify { change: Change::Exchange, yields_old: true };
const COMPARE_EXCHANGE: Builtin = Builtin::CompareExchange { writes_back: true, yields_old: false };

impl Checker<'_> {
    pub(super) fn atomic_builtin(&mut self, call: &Named<'_>) -> Checked<Option<Term>> {
        use Family::*;
        if matches!(call.name, "_mm_mfence" | "__builtin_ia32_mfence" | "__sync_synchronize") {
            return Ok(Some(call.fence()));
        }
        let Some((family, operation)) = split(call.name) else { return Ok(None) };
        // The term, and how many of the arguments it has taken.
        let (term, taken) = match (family, operation) {
            (Standard | Gnu, "thread_fence") => {
                (call.builtin(Builtin::Fence, vec![self.order(call, 0)?], Type::VOID), 1)
            }
            (Standard | Gnu, "is_lock_free" | "always_lock_free") => return Ok(Some(constant(1, Type::BOOL, call.at))),
            (Standard, "load") | (Gnu, "load_n") => (self.atomic_load(call)?, 1),
            (Standard, "store") | (Gnu, "store_n") => (self.atomic_store(call, Self::argument_as, None)?, 3),
            (Standard, "init") => (self.atomic_store(call, Self::argument_as, Some(0))?, 2),
            (Standard, "exchange") | (Gnu, "exchange_n") | (Sync, "lock_test_and_set" | "swap") => {
                (self.atomic_change(call, EXCHANGE, Self::argument_as)?, 2)
            }
            (Standard, "compare_exchange_strong" | "compare_exchange_weak") | (Gnu, "compare_exchange_n") => {
                (self.compare_exchange(call, COMPARE_EXCHANGE, Self::argument_as)?, 3)
            }
            (Sync, "bool_compare_and_swap" | "val_compare_and_swap") => {
                let builtin = Builtin::CompareExchange { writes_back: false, yields_old: operation.starts_with("val") };
                (self.compare_exchange(call, builtin, Self::argument_as)?, 3)
            }
            (Standard, "flag_test_and_set") | (Gnu, "test_and_set") => (self.test_and_set(call)?, 1),
            (Standard, "flag_clear") | (Gnu, "clear") | (Sync, "lock_release") => (self.clear(call, family)?, 2),
            (Gnu, "load") => (self.atomic_load(call).and_then(|value| self.deliver(call, 1, value))?, 2),
            (Gnu, "store") => (self.atomic_store(call, Self::pointed_to, None)?, 3),
            (Gnu, "exchange") => {
                (self.atomic_change(call, EXCHANGE, Self::pointed_to).and_then(|old| self.deliver(call, 2, old))?, 3)
            }
            (Gnu, "compare_exchange") => (self.compare_exchange(call, COMPARE_EXCHANGE, Self::pointed_to)?, 3),
            _ => match modification(operation) {
                Some(builtin) if family == Standard => (self.atomic_change(call, builtin, Self::in_elements)?, 2),
                Some(builtin) => (self.atomic_change(call, builtin, Self::in_bytes)?, 2),
                None => return Ok(None),
            },
        };
        Ok(Some(then(self.ignored(call, taken)?, term)))
    }

    fn order(&mut self, call: &Named<'_>, index: usize) -> Checked<Term> {
        if index < call.arguments.len() {
            self.argument_as(call, index, &Type::INT)
        } else {
            Ok(constant(SEQ_CST, Type::INT, call.at))
        }
    }

    fn atomic_object(&mut self, call: &Named<'_>) -> Checked<Term> {
        let pointer = self.value(self.argument(call, 0)?)?;
        let mut object = self.deref(pointer)?;
        // `__atomic_load` does not tear a plain struct either.
        object.ty.atomic |= object.ty.is_record();
        if object.ty.is_void() || object.ty.element().is_some() || object.ty.signature().is_some() {
            return self.fail(call.at, format!("`{}` cannot work on an object of this type", call.name));
        }
        self.operand(object)
    }

    fn pointed_to(&mut self, call: &Named<'_>, index: usize, ty: &Type) -> Checked<Term> {
        let object = self.borrowed(call, index, ty)?;
        self.convert(object, ty)
    }

    /// An operand that counts elements where the object is a pointer.
    fn in_elements(&mut self, call: &Named<'_>, index: usize, ty: &Type) -> Checked<Term> {
        let operand = self.in_bytes(call, index, ty)?;
        if ty.pointee().is_some() { self.scaled(operand, ty) } else { Ok(operand) }
    }

    fn in_bytes(&mut self, call: &Named<'_>, index: usize, ty: &Type) -> Checked<Term> {
        if ty.is_record() {
            return self.fail(call.at, format!("`{}` needs an integer or a pointer", call.name));
        }
        self.argument_as(call, index, ty)
    }

    /// Puts `value` where the argument points.
    fn deliver(&mut self, call: &Named<'_>, index: usize, value: Term) -> Checked<Term> {
        let target = self.borrowed(call, index, &value.ty)?;
        self.assign(target, value)
    }

    fn atomic_load(&mut self, call: &Named<'_>) -> Checked<Term> {
        let object = self.atomic_object(call)?;
        let ty = object.ty.unqualified();
        Ok(call.builtin(Builtin::Load, vec![object], ty))
    }

    fn atomic_store(&mut self, call: &Named<'_>, operand: Operand<Self>, order: Option<i64>) -> Checked<Term> {
        let object = self.atomic_object(call)?;
        let value = operand(self, call, 1, &object.ty)?;
        let order = order.map_or_else(|| self.order(call, 2), |order| Ok(constant(order, Type::INT, call.at)))?;
        Ok(call.builtin(Builtin::Store, vec![object, value, order], Type::VOID))
    }

    fn atomic_change(&mut self, call: &Named<'_>, builtin: Builtin, operand: Operand<Self>) -> Checked<Term> {
        let object = self.atomic_object(call)?;
        let (ty, operand) = (object.ty.unqualified(), operand(self, call, 1, &object.ty)?);
        Ok(call.builtin(builtin, vec![object, operand], ty))
    }

    fn compare_exchange(&mut self, call: &Named<'_>, builtin: Builtin, desired: Operand<Self>) -> Checked<Term> {
        let object = self.atomic_object(call)?;
        let ty = object.ty.unqualified();
        let expected =
            if builtin == COMPARE_EXCHANGE { self.borrowed(call, 1, &ty)? } else { self.argument_as(call, 1, &ty)? };
        let arguments = vec![object, expected, desired(self, call, 2, &ty)?];
        let yields_old = matches!(builtin, Builtin::CompareExchange { yields_old: true, .. });
        Ok(call.builtin(builtin, arguments, if yields_old { ty } else { Type::BOOL }))
    }

    /// GCC's `atomic_flag` is a struct around one byte.
    fn flag(&mut self, call: &Named<'_>) -> Checked<Term> {
        let pointer = self.value(self.argument(call, 0)?)?;
        let ty = pointer.ty.pointee().filter(|ty| ty.scalar().is_some()).cloned().unwrap_or(Type::BOOL);
        let pointer = self.convert(pointer, &ty.pointer())?;
        self.deref(pointer)
    }

    fn test_and_set(&mut self, call: &Named<'_>) -> Checked<Term> {
        let flag = self.flag(call)?;
        let ty = flag.ty.unqualified();
        self.convert(call.builtin(EXCHANGE, vec![flag, constant(1, ty.clone(), call.at)], ty), &Type::BOOL)
    }

    fn clear(&mut self, call: &Named<'_>, family: Family) -> Checked<Term> {
        let flag = self.flag(call)?;
        let zero = constant(0, flag.ty.unqualified(), call.at);
        let order = if family == Family::Sync { constant(0, Type::INT, call.at) } else { self.order(call, 1)? };
        Ok(call.builtin(Builtin::Store, vec![flag, zero, order], Type::VOID))
    }
}

/// A way to read the argument at an index as a value of a type.
type Operand<C> = fn(&mut C, &Named<'_>, usize, &Type) -> Checked<Term>;
