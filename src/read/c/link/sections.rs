//! Flattens nested atomic sections: only the outermost locks and unlocks.

use crate::program::{Command, Label, StateId, Stop};
use crate::read::c::draft::{Draft, Edge, Step};
use rustc_hash::FxHashMap;

/// Deeper than this, sections are being opened in a loop.
const DEEPEST: usize = 8;

/// Keeps what can be reached, with a copy of a node for each depth at which it can.
pub fn flatten(mut draft: Draft) -> Draft {
    let outgoing = draft.outgoing();
    let (nodes, edges) = (std::mem::take(&mut draft.nodes), std::mem::take(&mut draft.edges));
    let mut copies = FxHashMap::from_iter([((StateId(0), 0), StateId(0))]);
    let mut pending = vec![(StateId(0), 0)];
    draft.nodes.push(nodes.first().cloned().unwrap_or_default());
    while let Some((node, depth)) = pending.pop() {
        let from = copies[&(node, depth)];
        for edge in outgoing.get(node.index()).into_iter().flatten().map(|&index| &edges[index]) {
            let nested = |depth| (Step::Plain(Command::Noop), Label::Hidden, depth);
            let (step, label, depth) = match (&edge.step, depth) {
                (Step::Begin, DEEPEST) | (Step::End, 0) => {
                    let reason = "atomic sections that do not begin and end in pairs are not modelled";
                    draft.pen(from, edge.position).stop(Stop::Unsupported(reason.into()));
                    continue;
                }
                (Step::Begin, 0) => (Step::Plain(Command::Lock), edge.label.clone(), 1),
                (Step::End, 1) => (Step::Plain(Command::Unlock), edge.label.clone(), 0),
                (Step::Begin, _) => nested(depth + 1),
                (Step::End, _) => nested(depth - 1),
                (step, _) => (step.clone(), edge.label.clone(), depth),
            };
            let to = *copies.entry((edge.to, depth)).or_insert_with(|| {
                pending.push((edge.to, depth));
                draft.nodes.push(nodes[edge.to.index()].clone());
                StateId::new(draft.nodes.len() - 1)
            });
            draft.edges.push(Edge { from, to, step, label, position: edge.position });
        }
    }
    draft
}
