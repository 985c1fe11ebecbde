//! Takes out of a fresh draft what only served to join its pieces.

mod coalesce;
mod jumps;

use crate::program::flow::closure;
use crate::program::halt::{Halt, StopFlag};
use crate::program::{Command, Expr, Label, RegId, StateId, Stop};
use crate::read::c::draft::{Access, Allocate, Callee, Direction, Draft, Edge, Spawn, Step};
use rustc_hash::FxHashMap;

/// Visits the expressions that a step reads, and gives the register that it sets.
fn open<'s>(step: &'s mut Step, visit: &mut impl FnMut(&mut Expr)) -> Option<&'s mut RegId> {
    let (read, set): ([Option<&mut Expr>; 2], _) = match step {
        Step::Plain(Command::Assign { reg, value: expr })
        | Step::Access(Access { address: expr, direction: Direction::Load(reg), .. })
        | Step::SizeOf { pointer: expr, result: reg, .. }
        | Step::Spawn(Spawn { argument: expr, result: reg, .. }) => ([Some(expr), None], Some(reg)),
        Step::Plain(Command::Assume(expr))
        | Step::Touch(expr)
        | Step::Free { pointer: expr, .. }
        | Step::Launch(expr)
        | Step::Joined(expr)
        | Step::Callee(Callee { pointer: expr, .. }) => ([Some(expr), None], None),
        Step::Access(Access { address, direction: Direction::Store(value), .. }) => {
            ([Some(address), Some(value)], None)
        }
        Step::Allocate(Allocate { size, align, grows, result, .. }) => {
            visit(grows);
            ([Some(size), Some(align)], Some(result))
        }
        Step::Plain(Command::Havoc { reg, .. }) | Step::Argument(reg) => ([None, None], Some(reg)),
        Step::Plain(_) | Step::Begin | Step::End | Step::Enter(_) | Step::Leave(..) => ([None, None], None),
    };
    read.into_iter().flatten().for_each(visit);
    set
}

pub fn for_each_operand(step: &Step, visit: &mut impl FnMut(&Expr)) {
    open(&mut step.clone(), &mut |expr| visit(expr));
}

fn skip(edge: &mut Edge) {
    (edge.step, edge.label) = (Step::Plain(Command::Noop), Label::Hidden);
}

/// Drops what cannot be reached, and hidden steps that set a register which nothing needs.
pub fn prune(draft: &mut Draft, stop: &StopFlag) -> Result<(), Halt> {
    stop.poll()?;
    let reached = closure(draft.nodes.len(), [0], draft.edges.iter().map(|edge| (edge.from.index(), edge.to.index())));
    draft.edges.retain(|edge| reached[edge.from.index()]);
    let optional = |edge: &Edge| match edge.step {
        Step::Plain(Command::Assign { reg, .. } | Command::Havoc { reg, .. }) if edge.label == Label::Hidden => {
            Some(reg)
        }
        _ => None,
    };
    let (mut roots, mut needs) = (Vec::new(), Vec::new());
    for edge in &mut draft.edges {
        let target = optional(edge);
        let mut need = |reg: RegId| match target {
            Some(target) => needs.push((target.index(), reg.index())),
            None => roots.push(reg.index()),
        };
        open(&mut edge.step, &mut |expr| expr.for_each_register(&mut need));
    }
    let is_needed = closure(draft.registers.len(), roots, needs);
    draft.edges.iter_mut().filter(|edge| optional(edge).is_some_and(|reg| !is_needed[reg.index()])).for_each(skip);
    stop.poll()
}

/// Stops a thread where it would compute a value that is needed, but not modelled.
pub fn refuse(draft: &mut Draft, reasons: &FxHashMap<RegId, String>) {
    for index in 0..draft.edges.len() {
        let Edge { step: Step::Plain(Command::Havoc { reg, .. }), position, .. } = draft.edges[index] else { continue };
        if let Some(reason) = reasons.get(&reg) {
            let end = draft.add_node(position);
            draft.nodes[end.index()].state.stop = Some(Stop::Unsupported(reason.clone()));
            draft.edges[index].to = end;
            skip(&mut draft.edges[index]);
        }
    }
}

pub fn compact(mut draft: Draft, stop: &StopFlag) -> Result<Draft, Halt> {
    bypass(&mut draft);
    jumps::thread(&mut draft, stop)?;
    prune(&mut draft, stop)?;
    coalesce::copies(&mut draft, stop)?;
    bypass(&mut draft);
    prune(&mut draft, stop)?;
    Ok(renumber(draft))
}

/// Leads edges past the nodes that only pass control on.
fn bypass(draft: &mut Draft) {
    let onward = |(node, edges): (usize, &Vec<usize>)| {
        let (&[only], node) = (&edges[..], &draft.nodes[node]) else { return None };
        let is_idle = matches!(draft.edges[only], Edge { step: Step::Plain(Command::Noop), label: Label::Hidden, .. });
        (is_idle && jumps::is_ordinary(node)).then_some(draft.edges[only].to)
    };
    let mut onward: Vec<Option<StateId>> = draft.outgoing().iter().enumerate().map(onward).collect();
    for edge in &mut draft.edges {
        let mut passed = Vec::new();
        while let Some(next) = onward[edge.to.index()].take() {
            passed.push(std::mem::replace(&mut edge.to, next));
        }
        passed.into_iter().for_each(|node| onward[node.index()] = Some(edge.to));
    }
}

fn rename(step: &mut Step, new: &impl Fn(RegId) -> RegId) {
    if let Some(reg) = open(step, &mut |expr| *expr = expr.substitute(&|reg| Some(Expr::Reg(new(reg))))) {
        *reg = new(*reg);
    }
}

/// Without the nodes and registers that nothing names.
fn renumber(mut old: Draft) -> Draft {
    let (mut is_node, mut is_register) = (vec![false; old.nodes.len()], vec![false; old.registers.len()]);
    is_node[0] = true;
    for edge in &mut old.edges {
        is_node[edge.to.index()] = true;
        let set = open(&mut edge.step, &mut |expr| expr.for_each_register(&mut |reg| is_register[reg.index()] = true));
        set.into_iter().for_each(|reg| is_register[reg.index()] = true);
    }
    let ((nodes, node_places), (registers, register_places)) =
        (kept(old.nodes, &is_node), kept(old.registers, &is_register));
    for edge in &mut old.edges {
        [edge.from, edge.to] = [edge.from, edge.to].map(|node| StateId::new(node_places[node.index()]));
        rename(&mut edge.step, &|reg| RegId::new(register_places[reg.index()]));
    }
    Draft { nodes, registers, ..old }
}

/// The wanted items, and the new place of each old one.
fn kept<T>(items: Vec<T>, is_wanted: &[bool]) -> (Vec<T>, Vec<usize>) {
    let (mut kept, mut places) = (Vec::new(), Vec::new());
    for (item, &is_wanted) in items.into_iter().zip(is_wanted) {
        places.push(kept.len());
        kept.extend(is_wanted.then_some(item));
    }
    (kept, places)
}
