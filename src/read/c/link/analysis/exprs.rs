//! The values of expressions, and what a test that has passed says of its operands.

use super::Analysis;
use super::state::State;
use super::value::{Part, Value};
use super::words::Words;
use crate::program::{BinOp, Expr, RegId, Word};

/// A test is tried on each part of a register that has no more than this many.
const FEW_PARTS: usize = 32;

pub fn register(state: &State, reg: RegId) -> Value {
    state.registers.get(reg.index()).cloned().unwrap_or(Value::Const(0))
}

impl Analysis<'_> {
    pub(super) fn eval(&mut self, state: &State, expr: &Expr) -> Value {
        match expr {
            Expr::Const(word) => Value::Const(*word),
            Expr::Reg(reg) => register(state, *reg),
            Expr::Cast(ty, operand) => {
                let value = self.eval(state, operand).wrapped(*ty, &self.objects);
                self.note_disguise(&value);
                value
            }
            Expr::Binary(op, a, b) => {
                let (a, b) = (self.eval(state, a), self.eval(state, b));
                let value = Value::binary(*op, &a, &b, &self.objects);
                if !self.pools.blocks.is_empty() {
                    self.note_comparison(state, [&a, &b]);
                    if *op != BinOp::Add {
                        self.note_disguise(&value);
                    }
                }
                if self.threads.len() > 2 {
                    self.note_twins([&a, &b]);
                }
                value
            }
            Expr::Member(operand, words) => match self.eval(state, operand).single() {
                Some(word) => Value::Const(words.binary_search(&word).is_ok().into()),
                None => Value::number(Words::range(0, 1)),
            },
        }
    }

    /// Narrows the registers to where the test holds. Returns whether there is such a place.
    pub(super) fn assume(&mut self, state: &mut State, test: &Expr) -> bool {
        let mut registers = Vec::new();
        test.for_each_register(&mut |reg| registers.push(reg));
        registers.dedup();
        let open = registers.into_iter().filter(|&reg| register(state, reg).weight() > 1).collect::<Vec<_>>();
        let is_possible = if let [reg] = open[..] { self.sift(state, reg, test) } else { true };
        is_possible && self.narrow(state, test, true)
    }

    /// Keeps those parts of the register for which the test may hold.
    fn sift(&mut self, state: &mut State, reg: RegId, test: &Expr) -> bool {
        let Value::Parts(parts) = register(state, reg) else { return true };
        if !(2..=FEW_PARTS).contains(&parts.len()) {
            return true;
        }
        let mut kept = parts.to_vec();
        kept.retain(|&part| {
            state.registers.set(reg.index(), Some(Value::Parts([part].into())));
            self.eval(state, test).single() != Some(0)
        });
        self.keep(state, reg, kept)
    }

    fn keep(&self, state: &mut State, reg: RegId, parts: Vec<Part>) -> bool {
        Value::of(parts, &self.objects).map(|value| state.registers.set(reg.index(), Some(value))).is_some()
    }

    fn narrow(&mut self, state: &mut State, test: &Expr, truth: bool) -> bool {
        let zero = Expr::Const(0);
        let (op, a, b) = match test {
            Expr::Binary(op @ (BinOp::Eq | BinOp::Ne), inner, other) if **other == zero => {
                return self.narrow(state, inner, truth == (*op == BinOp::Ne));
            }
            Expr::Binary(op @ (BinOp::And | BinOp::Or), a, b) => {
                return truth != (*op == BinOp::And) || self.narrow(state, a, truth) && self.narrow(state, b, truth);
            }
            Expr::Binary(op, a, b) if op.is_test() => (*op, &**a, &**b),
            _ => (BinOp::Ne, test, &zero),
        };
        let (op, a, b) = match op {
            _ if truth => (op, a, b),
            BinOp::Eq => (BinOp::Ne, a, b),
            BinOp::Ne => (BinOp::Eq, a, b),
            BinOp::Lt => (BinOp::Le, b, a),
            BinOp::Le => (BinOp::Lt, b, a),
            BinOp::ULt => (BinOp::ULe, b, a),
            _ => (BinOp::ULt, b, a),
        };
        self.narrow_operand(state, a, op, b, true) && self.narrow_operand(state, b, op, a, false)
    }

    fn narrow_operand(&mut self, state: &mut State, operand: &Expr, op: BinOp, other: &Expr, is_left: bool) -> bool {
        let reg = match operand {
            Expr::Reg(reg) => *reg,
            Expr::Cast(ty, inner) => match **inner {
                Expr::Reg(reg) if register(state, reg).hull().fits(*ty) => reg,
                _ => return true,
            },
            // As in `nanoseconds + delay < 1000000000`.
            Expr::Binary(BinOp::Add, inner, added) if matches!(op, BinOp::Lt | BinOp::Le) => {
                let (Some(added), Some(limit)) = (added.as_const(), other.as_const()) else { return true };
                let words = self.eval(state, inner).hull();
                let wraps = [words.lo(), words.hi()].iter().any(|end| end.checked_add(added).is_none());
                let limit = limit.checked_sub(added).filter(|_| !wraps);
                return limit.is_none_or(|limit| self.narrow_operand(state, inner, op, &Expr::Const(limit), is_left));
            }
            _ => return true,
        };
        let (Value::Parts(parts), other) = (register(state, reg), self.eval(state, other)) else { return true };
        // A word from nowhere that is found equal to a pointer is that pointer.
        if op == BinOp::Eq
            && let [Part { origin: None, words }] = parts[..]
        {
            let equal =
                other.parts(&self.objects).filter_map(|part| Some(Part { words: words.meet(part.words)?, ..part }));
            return self.keep(state, reg, equal.collect());
        }
        // A number that were bounded by addresses would be taken for a pointer.
        let is_address =
            other.origins(&self.objects).next().is_some() && !(op == BinOp::Eq && other.single().is_some());
        let narrowed = |&Part { origin, words }: &Part| match origin {
            None if is_address => Some(Part { origin, words }),
            _ => Some(Part { origin, words: bounded(words, op, other.hull(), is_left)? }),
        };
        self.keep(state, reg, parts.iter().filter_map(narrowed).collect())
    }
}

/// Those of `words` for which `word op other` may hold, or `other op word`.
fn bounded(words: Words, op: BinOp, other: Words, is_left: bool) -> Option<Words> {
    let gap = Word::from(matches!(op, BinOp::Lt | BinOp::ULt));
    match (op, other.single()) {
        (BinOp::Eq, _) => words.meet(other),
        (BinOp::Ne, Some(word)) if word == words.lo() => words.within(word.checked_add(1)?, Word::MAX),
        (BinOp::Ne, Some(word)) if word == words.hi() => words.within(Word::MIN, word.checked_sub(1)?),
        (BinOp::Lt | BinOp::Le, _) if is_left => words.within(Word::MIN, other.hi().checked_sub(gap)?),
        (BinOp::Lt | BinOp::Le, _) => words.within(other.lo().checked_add(gap)?, Word::MAX),
        (BinOp::ULt | BinOp::ULe, _) if is_left && other.lo() >= 0 => words.within(0, other.hi() - gap),
        (BinOp::ULt | BinOp::ULe, _) if !is_left && other.lo() >= 0 && words.lo() >= 0 => {
            words.within(other.lo().checked_add(gap)?, Word::MAX)
        }
        _ => Some(words),
    }
}
