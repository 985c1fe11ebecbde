//! Symbolic words. One with few possible values is a literal for each value, so most programs
//! need no bit-vectors at all; any other is a narrow bit-vector.

use crate::program::values::Values;
use crate::program::{BinOp, Expr, IntType, RegId, Word};
use crate::smt::solver::{Bits, Lit, Model, Solver};
use std::collections::BTreeMap;
use std::rc::Rc;

/// The most pairs of cases that an operator is spelled out for.
const FEW_PAIRS: usize = 512;

/// It means something only in a model in which its thread gets to it.
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    /// Sorted by value. Exactly one of the literals holds.
    Cases(Rc<[(Word, Lit)]>),
    Bits(Bits),
}

impl Term {
    pub fn constant(word: Word) -> Term {
        Term::Cases(Rc::new([(word, Lit::TRUE)]))
    }

    fn from_lit(lit: Lit) -> Term {
        Term::sorted(vec![(0, !lit), (1, lit)])
    }

    fn sorted(mut cases: Vec<(Word, Lit)>) -> Term {
        cases.retain(|case| case.1 != Lit::FALSE);
        match cases.as_mut_slice() {
            [only] => only.1 = Lit::TRUE,
            [first, second] => second.1 = !first.1,
            _ => {}
        }
        Term::Cases(cases.into())
    }

    fn grouped(solver: &mut Solver, cases: impl IntoIterator<Item = (Word, Lit)>) -> Term {
        let mut groups: BTreeMap<Word, Vec<Lit>> = BTreeMap::new();
        cases.into_iter().for_each(|(word, lit)| groups.entry(word).or_default().push(lit));
        if let (2, Some((&a, a_lits)), Some((&b, b_lits))) =
            (groups.len(), groups.first_key_value(), groups.last_key_value())
        {
            let is_a = if a_lits.len() <= b_lits.len() { solver.or(a_lits) } else { !solver.or(b_lits) };
            return Term::sorted(vec![(a, is_a), (b, !is_a)]);
        }
        let only = groups.len() == 1;
        Term::sorted(
            groups.iter().map(|(&word, lits)| (word, if only { Lit::TRUE } else { solver.or(lits) })).collect(),
        )
    }

    /// Any one of `values`.
    pub fn fresh(solver: &mut Solver, values: &Values) -> Term {
        match values.listed() {
            None => Term::Bits(solver.fresh_bits(values.width())),
            Some(&[word]) => Term::constant(word),
            Some(&[a, b]) => {
                let is_b = solver.fresh("is");
                Term::sorted(vec![(a, !is_b), (b, is_b)])
            }
            Some([]) => Term::sorted(Vec::new()),
            Some(words) => {
                let lits: Vec<Lit> = words.iter().map(|_| solver.fresh("is")).collect();
                solver.clause(&lits);
                solver.at_most_one(&lits);
                Term::sorted(words.iter().copied().zip(lits).collect())
            }
        }
    }

    pub fn any(solver: &mut Solver, ty: IntType) -> Term {
        match Values::of_type(ty) {
            Values::Wide(_) => Term::Bits(solver.fresh_bits(ty.bits).cast(ty)),
            few => Term::fresh(solver, &few),
        }
    }

    /// The term whose literal holds, where exactly one does.
    pub fn select(solver: &mut Solver, ways: &[(Lit, Term)]) -> Term {
        let ways: Vec<_> = ways.iter().filter(|way| way.0 != Lit::FALSE).collect();
        if let Some(first) = ways.first().filter(|first| ways.iter().all(|way| way.1 == first.1)) {
            return first.1.clone();
        }
        let Some(listed) = ways.iter().map(|way| Some((way.0, way.1.cases()?))).collect::<Option<Vec<_>>>() else {
            let ways: Vec<_> = ways.iter().map(|way| (way.0, way.1.bits(solver))).collect();
            return Term::Bits(solver.select_bits(&ways));
        };
        let cases =
            listed.iter().flat_map(|&(chosen, cases)| cases.iter().map(move |&(word, lit)| (word, [chosen, lit])));
        let cases: Vec<_> = cases.map(|(word, both)| (word, solver.and(&both))).collect();
        Term::grouped(solver, cases)
    }

    fn cases(&self) -> Option<&[(Word, Lit)]> {
        match self {
            Term::Cases(cases) => Some(cases),
            Term::Bits(_) => None,
        }
    }

    /// The values, where they are listed.
    pub fn possible(&self) -> Option<Vec<Word>> {
        self.cases().map(|cases| cases.iter().map(|case| case.0).collect())
    }

    fn bits(&self, solver: &mut Solver) -> Bits {
        match self {
            Term::Bits(bits) => bits.clone(),
            Term::Cases(cases) if cases.len() == 1 => Bits::constant(cases[0].0),
            Term::Cases(cases) => Bits::of_cases(solver, cases),
        }
    }

    pub fn is(&self, solver: &mut Solver, word: Word) -> Lit {
        match self {
            Term::Cases(cases) => cases.binary_search_by_key(&word, |case| case.0).map_or(Lit::FALSE, |at| cases[at].1),
            Term::Bits(bits) => solver.test(BinOp::Eq, bits, &Bits::constant(word)),
        }
    }

    pub fn equals(&self, solver: &mut Solver, other: &Term) -> Lit {
        match (self, other) {
            _ if self == other => Lit::TRUE,
            (Term::Bits(a), Term::Bits(b)) => solver.test(BinOp::Eq, a, b),
            (Term::Cases(cases), rest) | (rest, Term::Cases(cases)) => {
                let both = cases.iter().map(|&(word, lit)| {
                    let same = rest.is(solver, word);
                    solver.and(&[lit, same])
                });
                let both: Vec<Lit> = both.collect();
                solver.or(&both)
            }
        }
    }

    /// Requires `target` to take this term's value wherever all of `when` hold.
    pub fn flows_to(&self, solver: &mut Solver, target: &Term, when: &[Lit]) {
        if when.contains(&Lit::FALSE) {
            return;
        }
        let Some(cases) = self.cases() else {
            let equal = self.equals(solver, target);
            return solver.implies(when, &[equal]);
        };
        for &(word, lit) in cases {
            let same = target.is(solver, word);
            solver.implies(when, &[!lit, same]);
        }
    }

    /// The same word, given that it is one of `values`.
    pub fn within(&self, solver: &mut Solver, values: &Values) -> Term {
        match (self, values.listed()) {
            (Term::Cases(cases), _) => {
                Term::sorted(cases.iter().copied().filter(|case| values.contains(case.0)).collect())
            }
            (Term::Bits(_), Some(words)) => {
                Term::sorted(words.iter().map(|&word| (word, self.is(solver, word))).collect())
            }
            (Term::Bits(bits), None) => Term::Bits(bits.cast(IntType::signed(values.width()))),
        }
    }

    pub fn eval(solver: &mut Solver, expr: &Expr, register: &impl Fn(RegId) -> Term) -> Term {
        match expr {
            Expr::Const(word) => Term::constant(*word),
            Expr::Reg(reg) => register(*reg),
            Expr::Cast(ty, operand) => match Term::eval(solver, operand, register) {
                Term::Cases(cases) => Term::grouped(solver, cases.iter().map(|&(word, lit)| (ty.wrap(word), lit))),
                Term::Bits(bits) => Term::Bits(bits.cast(*ty)),
            },
            Expr::Binary(op, a, b) => {
                let (a, b) = (Term::eval(solver, a, register), Term::eval(solver, b, register));
                Term::binary(solver, *op, &a, &b)
            }
            Expr::Member(operand, words) => match Term::eval(solver, operand, register) {
                Term::Cases(cases) => Term::grouped(
                    solver,
                    cases.iter().map(|(word, lit)| (words.binary_search(word).is_ok().into(), *lit)),
                ),
                wide => {
                    let each: Vec<Lit> = words.iter().map(|&word| wide.is(solver, word)).collect();
                    Term::from_lit(solver.or(&each))
                }
            },
        }
    }

    fn binary(solver: &mut Solver, op: BinOp, a: &Term, b: &Term) -> Term {
        match (op, a.cases(), b.cases()) {
            (BinOp::Eq, ..) => Term::from_lit(a.equals(solver, b)),
            (BinOp::Ne, ..) => Term::from_lit(!a.equals(solver, b)),
            (BinOp::And | BinOp::Or, ..) => {
                let both = [!a.is(solver, 0), !b.is(solver, 0)];
                Term::from_lit(if op == BinOp::And { solver.and(&both) } else { solver.or(&both) })
            }
            (_, Some(a), Some(b)) if a.len().min(b.len()) <= 1 || a.len() * b.len() <= FEW_PAIRS => {
                let pairs = a.iter().flat_map(|a| b.iter().map(move |b| (a, b)));
                let cases: Vec<_> = pairs.map(|(a, b)| (op.apply(a.0, b.0), solver.and(&[a.1, b.1]))).collect();
                Term::grouped(solver, cases)
            }
            _ => {
                let (a, b) = (a.bits(solver), b.bits(solver));
                Bits::arithmetic(op, &a, &b).map_or_else(|| Term::from_lit(solver.test(op, &a, &b)), Term::Bits)
            }
        }
    }

    pub fn value(&self, model: &Model) -> Word {
        match self {
            Term::Cases(cases) => cases.iter().find(|case| model.holds(case.1)).map_or(0, |case| case.0),
            Term::Bits(bits) => model.word(bits),
        }
    }
}
