//! Jump threading. Unoptimised code sets a flag on each side of a branch, joins, and tests the flag:
//! for `&&`, a compare-and-swap, a function that returns a truth, or a jump out of a scope. Each side
//! can go straight to where the test would send it.

use crate::program::halt::{Halt, StopFlag};
use crate::program::{Command, Expr, RegId, StateId, Word};
use crate::read::c::draft::{Draft, Edge, LoopRole, Node, Step};

/// So many steps may be copied for one flag.
const LONGEST: usize = 16;

/// Whether a path may go round the node.
pub fn is_ordinary(node: &Node) -> bool {
    node.role == LoopRole::None && node.state.site.is_none() && node.state.stop.is_none()
}

pub fn thread(draft: &mut Draft, stop: &StopFlag) -> Result<(), Halt> {
    let mut outgoing = draft.outgoing();
    for index in 0..draft.edges.len() {
        let Edge { step: Step::Plain(Command::Assign { reg, value: Expr::Const(word) }), to, .. } = draft.edges[index]
        else {
            continue;
        };
        stop.poll()?;
        let Some((steps, target)) = shortcut(draft, &outgoing, to, vec![(reg, word)]) else { continue };
        let mut last = index;
        for edge in steps {
            let from = draft.add_node(edge.position);
            (draft.edges[last].to, last) = (from, draft.edges.len());
            draft.edges.push(Edge { from, ..edge });
            outgoing.push(vec![last]);
        }
        draft.edges[last].to = target;
    }
    Ok(())
}

/// The steps from `node` up to the last test that the known registers decide, and where that leads.
fn shortcut(
    draft: &Draft,
    outgoing: &[Vec<usize>],
    mut node: StateId,
    mut known: Vec<(RegId, Word)>,
) -> Option<(Vec<Edge>, StateId)> {
    let (mut steps, mut best) = (Vec::new(), None);
    while steps.len() < LONGEST && !known.is_empty() && is_ordinary(&draft.nodes[node.index()]) {
        let value = |expr: &Expr| expr.substitute(&|reg| Some(Expr::Const(known.iter().find(|it| it.0 == reg)?.1)));
        let test =
            |edge: &Edge| if let Step::Plain(Command::Assume(it)) = &edge.step { value(it).as_const() } else { None };
        let mut open =
            outgoing[node.index()].iter().map(|&edge| &draft.edges[edge]).filter(|edge| test(edge) != Some(0));
        let (Some(edge), None) = (open.next(), open.next()) else { break };
        node = edge.to;
        match &edge.step {
            _ if test(edge).is_some() => best = Some((steps.len(), node)),
            Step::Plain(Command::Assign { reg, value: expr }) => {
                let (reg, value) = (*reg, value(expr));
                known.retain(|it| it.0 != reg);
                known.extend(value.as_const().map(|word| (reg, word)));
                steps.push(Edge { step: Step::Plain(Command::Assign { reg, value }), ..edge.clone() });
            }
            Step::Plain(Command::Havoc { reg, .. }) => {
                known.retain(|it| it.0 != *reg);
                steps.push(edge.clone());
            }
            Step::Plain(Command::Noop) => steps.push(edge.clone()),
            _ => break,
        }
    }
    let (length, target) = best?;
    steps.truncate(length);
    Some((steps, target))
}
