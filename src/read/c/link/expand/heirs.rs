//! Lets a thread's identity equal that of an ended thread whose heir it may be.
//!
//! A thread guesses when it first compares the two, and keeps to its guess.

use super::{Expander, constant};
use crate::program::{BinOp, Expr, Label, RegId, Word};
use crate::read::c::draft::Edge;
use crate::read::c::link::analysis::{Fact, Twins};
use std::collections::BTreeMap;

const UNDECIDED: Word = 0;
const IS_HEIR: Word = 1;
const IS_NO_HEIR: Word = 2;

fn is(expr: &Expr, word: Word) -> Expr {
    Expr::binary(BinOp::Eq, expr.clone(), Expr::Const(word))
}

fn are(operands: [&Expr; 2], twins: &Twins) -> Expr {
    Expr::binary(BinOp::And, is(operands[0], twins.addresses[0]), is(operands[1], twins.addresses[1]))
}

/// Gives each test for equality in the expression what `map` makes of its operands.
fn map_equalities(expr: &Expr, map: &mut impl FnMut([&Expr; 2]) -> Expr) -> Expr {
    match expr {
        Expr::Const(_) | Expr::Reg(_) => expr.clone(),
        Expr::Cast(ty, operand) => Expr::cast(*ty, map_equalities(operand, map)),
        Expr::Member(operand, words) => Expr::member(map_equalities(operand, map), words.clone()),
        Expr::Binary(op, a, b) => match (op, map_equalities(a, map), map_equalities(b, map)) {
            (BinOp::Eq, a, b) => map([&a, &b]),
            (BinOp::Ne, a, b) => map([&a, &b]).negated(),
            (_, a, b) => Expr::binary(*op, a, b),
        },
    }
}

impl Expander<'_> {
    /// Draws the guesses before the nodes that need them, since a guess inside one way of a branch
    /// could block the thread. The edges then start after the guesses.
    pub(super) fn guess_heirs(&mut self, edges: &mut [Edge], facts: &[Option<Fact>]) {
        let mut moved = BTreeMap::new();
        for (edge, fact) in edges.iter().zip(facts) {
            for twins in fact.iter().flat_map(|fact| &fact.twins) {
                let mut meet = Expr::Const(0);
                edge.step.for_each_expr(&mut |expr| {
                    map_equalities(expr, &mut |operands| {
                        meet = Expr::binary(BinOp::Or, meet.clone(), are(operands, twins));
                        Expr::binary(BinOp::Eq, operands[0].clone(), operands[1].clone())
                    });
                });
                (self.here, self.position) = (moved.get(&edge.from).copied().unwrap_or(edge.from), edge.position);
                self.guess(twins, self.folded(&meet));
                moved.insert(edge.from, self.here);
            }
        }
        edges.iter_mut().for_each(|edge| edge.from = moved.get(&edge.from).copied().unwrap_or(edge.from));
    }

    fn guess(&mut self, twins: &Twins, meet: Expr) {
        let known = self.guesses.get(&twins.threads).copied();
        let reg: RegId = known.unwrap_or_else(|| self.temporary());
        self.guesses.insert(twins.threads, reg);
        let [earlier, later] = twins.threads.map(|control| &self.objects[control].name);
        let text = format!("{later} has the handle and thread-local addresses that {earlier} had");
        self.when(Expr::binary(BinOp::And, meet, is(&Expr::Reg(reg), UNDECIDED)), |this| {
            let (start, after) = (this.here, this.out.draft.add_node(this.position));
            for (guess, label) in [(IS_NO_HEIR, Label::Hidden), (IS_HEIR, Label::Text(text.into()))] {
                this.here = start;
                this.hidden(constant(reg, guess));
                this.show(label);
                this.end_at(after);
            }
            this.here = after;
        });
    }

    /// The expression, with the twins of the current step equal where that was guessed.
    pub(super) fn with_heirs(&self, expr: &Expr) -> Expr {
        map_equalities(expr, &mut |operands| {
            let plain = Expr::binary(BinOp::Eq, operands[0].clone(), operands[1].clone());
            self.twins.iter().fold(plain, |equal, twins| {
                let is_heir = is(&Expr::Reg(self.guesses[&twins.threads]), IS_HEIR);
                Expr::binary(BinOp::Or, equal, Expr::binary(BinOp::And, is_heir, are(operands, twins)))
            })
        })
    }
}
