//! Chooses the value of an uninitialised register only when it is read.
//!
//! The proof search gives up at a choice among many values. Most such registers are set before
//! they are read on every path that can run, though not on every path of the graph.

use crate::program::{Command, Expr, IntType, Label, RegId};
use crate::read::c::old_draft::{Draft, Edge, Step};
use crate::read::c::types::BOOL;
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet};

/// Edges that may be visited in a thread. Past that, values are chosen at their declarations.
const BUDGET: usize = 2_000_000;

/// A register that may be read before it is set.
struct Deferred {
    ty: IntType,
    /// Holds 1 while the value is still to be chosen.
    flag: RegId,
    /// The edges that may be the first to read it.
    readers: BTreeSet<usize>,
}

fn unset_register(edge: &Edge) -> Option<(RegId, IntType)> {
    match edge.step {
        Step::Plain(Command::Havoc { reg, ty }) if edge.label == Label::Hidden => Some((reg, ty)),
        _ => None,
    }
}

fn reads(edge: &Edge, reg: RegId) -> bool {
    let mut found = false;
    if let Step::Plain(command) = &edge.step {
        command.for_each_operand(&mut |operand| found |= operand == reg);
    }
    found
}

fn find(draft: &mut Draft) -> Option<BTreeMap<RegId, Deferred>> {
    let (outgoing, mut budget) = (draft.outgoing(), BUDGET);
    let mut deferred: BTreeMap<RegId, Deferred> = BTreeMap::new();
    for start in 0..draft.edges.len() {
        let Some((reg, ty)) = unset_register(&draft.edges[start]) else { continue };
        let (mut pending, mut seen, mut readers) = (vec![draft.edges[start].to], FxHashSet::default(), Vec::new());
        while let Some(node) = pending.pop() {
            for &index in &outgoing[node.index()] {
                let edge = &draft.edges[index];
                budget = budget.checked_sub(1)?;
                if reads(edge, reg) {
                    readers.push(index);
                } else if edge.step.target() != Some(reg) && seen.insert(edge.to) {
                    pending.push(edge.to);
                }
            }
        }
        if !readers.is_empty() {
            let new = || Deferred { ty, flag: draft.add_register(String::new(), BOOL), readers: BTreeSet::new() };
            deferred.entry(reg).or_insert_with(new).readers.extend(readers);
        }
    }
    Some(deferred)
}

pub fn defer(draft: &mut Draft) {
    let Some(deferred) = find(draft).filter(|deferred| !deferred.is_empty()) else { return };
    let assign = |reg, value| Command::Assign { reg, value: Expr::Const(value) };
    for (index, edge) in std::mem::take(&mut draft.edges).into_iter().enumerate() {
        let mut read = BTreeSet::new();
        if let Step::Plain(command) = &edge.step {
            command.for_each_operand(&mut |reg| {
                read.extend(deferred.get(&reg).filter(|it| it.readers.contains(&index)).map(|_| reg));
            });
        }
        let written = edge.step.target().and_then(|reg| deferred.get(&reg));
        if read.is_empty() && written.is_none() {
            draft.edges.push(edge);
            continue;
        }
        let mut pen = draft.pen(edge.from, edge.position);
        for reg in read {
            let (&Deferred { ty, flag, .. }, after) = (&deferred[&reg], pen.draft.add_node(edge.position));
            pen.fork(Expr::Reg(flag), |pen| {
                pen.hidden(Command::Havoc { reg, ty }).hidden(assign(flag, 0)).end_at(after)
            });
            pen.end_at(after);
            pen.here = after;
        }
        let unset = unset_register(&edge).filter(|_| written.is_some());
        pen.step(unset.map_or(edge.step, |(reg, _)| Step::Plain(assign(reg, 0))), edge.label);
        if let Some(written) = written {
            pen.hidden(assign(written.flag, unset.is_some().into()));
        }
        pen.end_at(edge.to);
    }
}
