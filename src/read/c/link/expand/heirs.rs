//! Refuses a step whose outcome may depend on whether one thread has inherited another's stack.

use super::Expander;
use super::guards::lies_in;
use crate::program::{BinOp, Expr, Stop};
use crate::read::c::draft::Edge;
use crate::read::c::link::analysis::{Fact, Twins};
use std::collections::BTreeMap;

/// Whether the operands of some operation in the expression are these.
fn meet(expr: &Expr, twins: &Twins) -> Expr {
    let (a, b) = match expr {
        Expr::Const(_) | Expr::Reg(_) => return Expr::Const(0),
        Expr::Cast(_, operand) | Expr::Member(operand, _) => return meet(operand, twins),
        Expr::Binary(_, a, b) => (a, b),
    };
    let [left, right] = [(a, twins.words[0]), (b, twins.words[1])].map(|(operand, words)| {
        let length = words.hi().abs_diff(words.lo()).checked_add(1);
        length.map_or(Expr::Const(1), |length| lies_in(operand, words.lo(), length))
    });
    let inside = Expr::binary(BinOp::Or, meet(a, twins), meet(b, twins));
    Expr::binary(BinOp::Or, Expr::binary(BinOp::And, left, right), inside)
}

impl Expander<'_> {
    /// Draws the refusals before the nodes that need them, since one inside a way of a branch would
    /// let the thread block there. The edges then start after them.
    pub(super) fn refuse_twins(&mut self, edges: &mut [Edge], facts: &[Option<Fact>]) {
        let mut moved = BTreeMap::new();
        for (edge, fact) in edges.iter().zip(facts) {
            for twins in fact.iter().flat_map(|fact| &fact.twins) {
                let [a, b] = twins.objects.map(|id| &self.objects[id].name);
                let reason = format!(
                    "the addresses of `{a}` and `{b}` meet here, and may be equal since one thread starts after the \
                     other is joined: that is not modelled"
                );
                (self.here, self.position) = (moved.get(&edge.from).copied().unwrap_or(edge.from), edge.position);
                edge.step.for_each_expr(&mut |expr| {
                    self.fork(self.folded(&meet(expr, twins)), |this| this.stop(Stop::Unsupported(reason.clone())));
                });
                moved.insert(edge.from, self.here);
            }
        }
        edges.iter_mut().for_each(|edge| edge.from = moved.get(&edge.from).copied().unwrap_or(edge.from));
    }
}
