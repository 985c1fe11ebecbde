//! Removes the copies and the unused assignments that are left when cells become registers.

use crate::program::halt::{Halt, StopFlag};
use crate::program::{Command, Expr, Label, RegId};
use crate::read::c::draft::{Draft, Edge, Step};

/// Edges that may be visited in a thread to find the assignments that are overwritten unread.
const BUDGET: usize = 2_000_000;

pub fn simplify(draft: &mut Draft, stop: &StopFlag) -> Result<(), Halt> {
    propagate_copies(draft, stop)?;
    remove_unneeded(draft);
    remove_overwritten(draft, stop)?;
    remove_unneeded(draft);
    Ok(())
}

/// The register that a step sets, if nothing else would be lost with the step.
fn removable(edge: &Edge) -> Option<RegId> {
    match edge.step {
        Step::Plain(Command::Assign { reg, .. } | Command::Havoc { reg, .. }) if edge.label == Label::Hidden => {
            Some(reg)
        }
        _ => None,
    }
}

fn target(edge: &Edge) -> Option<RegId> {
    if let Step::Plain(command) = &edge.step { command.target() } else { None }
}

/// What a register was last set to on the way here.
#[derive(Clone, Default)]
struct Held {
    /// When that was. 0 is never.
    time: usize,
    /// A constant, or a register that holds the same unless it was set later.
    copy: Option<Expr>,
}

enum Visit {
    Edge(usize),
    Restore(RegId, Held),
}

/// Follows each tree of nodes that have one way in.
fn propagate_copies(draft: &mut Draft, stop: &StopFlag) -> Result<(), Halt> {
    let (outgoing, mut entries) = (draft.outgoing(), vec![0; draft.nodes.len()]);
    entries[0] = 2;
    draft.edges.iter().for_each(|edge| entries[edge.to.index()] += 1);
    let roots = outgoing.iter().zip(&entries).filter(|&(_, &entries)| entries > 1);
    let mut pending: Vec<Visit> = roots.flat_map(|(edges, _)| edges).map(|&index| Visit::Edge(index)).collect();
    let (mut held, mut time) = (vec![Held::default(); draft.registers.len()], 0);
    while let Some(visit) = pending.pop() {
        let edge = match visit {
            Visit::Edge(index) => &mut draft.edges[index],
            Visit::Restore(reg, before) => {
                held[reg.index()] = before;
                continue;
            }
        };
        stop.poll()?;
        let Step::Plain(command) = &mut edge.step else { continue };
        let copy = |reg: RegId| {
            let Held { time, copy } = &held[reg.index()];
            copy.clone().filter(|copy| !matches!(copy, Expr::Reg(source) if held[source.index()].time >= *time))
        };
        *command = match command.map_exprs(|expr| expr.substitute(&copy)) {
            Command::Assume(Expr::Const(word)) if word != 0 => Command::Noop,
            other => other,
        };
        if let Some(reg) = command.target() {
            let copy = match command {
                Command::Assign { value: value @ (Expr::Const(_) | Expr::Reg(_)), .. } => Some(value.clone()),
                _ => None,
            };
            time += 1;
            pending.push(Visit::Restore(reg, std::mem::replace(&mut held[reg.index()], Held { time, copy })));
        }
        if entries[edge.to.index()] == 1 {
            pending.extend(outgoing[edge.to.index()].iter().map(|&index| Visit::Edge(index)));
        }
    }
    Ok(())
}

/// Those to registers that feed nothing but each other.
fn remove_unneeded(draft: &mut Draft) {
    let (mut sources, mut pending) = (vec![Vec::new(); draft.registers.len()], Vec::new());
    for edge in &draft.edges {
        let readers = removable(edge).map_or(&mut pending, |reg| &mut sources[reg.index()]);
        edge.step.for_each_operand(&mut |operand| readers.push(operand));
    }
    let mut needed = vec![false; draft.registers.len()];
    while let Some(reg) = pending.pop() {
        needed[reg.index()] = true;
        pending.append(&mut sources[reg.index()]);
    }
    for edge in draft.edges.iter_mut().filter(|edge| removable(edge).is_some_and(|reg| !needed[reg.index()])) {
        edge.step = Step::Plain(Command::Noop);
    }
}

/// Those after which the register is set again before it is read.
fn remove_overwritten(draft: &mut Draft, stop: &StopFlag) -> Result<(), Halt> {
    let mut incoming = vec![Vec::new(); draft.nodes.len()];
    let [mut readers, mut writers] = [(); 2].map(|()| vec![Vec::new(); draft.registers.len()]);
    for (index, edge) in draft.edges.iter().enumerate() {
        incoming[edge.to.index()].push(index);
        edge.step.for_each_operand(&mut |reg| readers[reg.index()].push(edge.from.index()));
        target(edge).into_iter().for_each(|reg| writers[reg.index()].push(index));
    }
    let (mut live, mut visited) = (vec![None; draft.nodes.len()], 0);
    for (reg, (mut pending, writers)) in (0..).map(RegId).zip(readers.into_iter().zip(writers)) {
        if writers.len() < 2 || visited > BUDGET {
            continue;
        }
        stop.poll()?;
        while let Some(node) = pending.pop() {
            if live[node].replace(reg) != Some(reg) {
                let edges = incoming[node].iter().map(|&index| &draft.edges[index]);
                pending.extend(edges.filter(|edge| target(edge) != Some(reg)).map(|edge| edge.from.index()));
                visited += 1;
            }
        }
        for index in writers {
            let edge = &mut draft.edges[index];
            if removable(edge).is_some() && live[edge.to.index()] != Some(reg) {
                edge.step = Step::Plain(Command::Noop);
            }
        }
    }
    Ok(())
}
