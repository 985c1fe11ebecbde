//! Turns a finished draft into a thread, without the steps that only joined its pieces.

use crate::program::{Command, Expr, Label, RegId, StateId, Thread, Transition};
use crate::read::c::draft::{Draft, Edge, LoopRole, Step};

/// Where hangs are looked for, a thread that is blocked must not look like one that has ended.
pub fn finish(mut draft: Draft, hangs: bool) -> Thread {
    bypass(&mut draft, |role, _| role == LoopRole::None);
    // A latch keeps a loop to one back edge. A head with none is no head.
    bypass(&mut draft, |_, entries| entries == 1);
    let outgoing = draft.outgoing();
    let is_dead_end = |edge: &Edge| {
        let goes_on = !outgoing[edge.to.index()].is_empty() || draft.nodes[edge.to.index()].state.stop.is_some();
        !hangs
            && !goes_on
            && edge.label == Label::Hidden
            && matches!(&edge.step, Step::Plain(command) if command.is_local())
    };
    let mut thread = Thread::new(draft.name.clone(), draft.nodes[0].state.clone());
    let mut states = vec![None; draft.nodes.len()];
    states[0] = Some(thread.initial);
    for edge in reachable(&draft).into_iter().filter(|edge| !is_dead_end(edge)) {
        let [from, to] = [edge.from, edge.to].map(|node| {
            *states[node.index()].get_or_insert_with(|| thread.add_state(draft.nodes[node.index()].state.clone()))
        });
        if let Step::Plain(command) = &edge.step {
            thread.transitions.push(Transition {
                from,
                to,
                command: command.clone(),
                position: edge.position,
                label: edge.label.clone(),
            });
        }
    }
    keep_used_registers(&mut thread, &draft);
    thread
}

fn keep_used_registers(thread: &mut Thread, draft: &Draft) {
    let mut numbers = vec![None; draft.registers.len()];
    for Transition { command, .. } in &mut thread.transitions {
        let mut number = |reg: RegId| {
            numbers[reg.index()].get_or_insert_with(|| {
                thread.registers.push(draft.registers[reg.index()].clone());
                RegId::new(thread.registers.len() - 1)
            });
        };
        command.for_each_operand(&mut number);
        command.target().into_iter().for_each(number);
        *command = command.map_exprs(|expr| expr.substitute(&|reg| numbers[reg.index()].map(Expr::Reg)));
        if let Command::Load { reg, .. }
        | Command::WideLoad { reg, .. }
        | Command::Assign { reg, .. }
        | Command::Havoc { reg, .. } = command
        {
            *reg = numbers[reg.index()].unwrap_or(*reg);
        }
    }
}

/// The edges that can be reached, each after one that leads to it.
fn reachable(draft: &Draft) -> Vec<&Edge> {
    let mut outgoing = draft.outgoing();
    let mut edges = Vec::new();
    let mut pending = vec![0];
    while let Some(node) = pending.pop() {
        let leaving = std::mem::take(&mut outgoing[node]);
        edges.extend(leaving.iter().map(|&index| &draft.edges[index]));
        pending.extend(leaving.iter().rev().map(|&index| draft.edges[index].to.index()));
    }
    edges
}

fn does_nothing(edge: &Edge) -> bool {
    edge.label == Label::Hidden && matches!(edge.step, Step::Plain(Command::Noop))
}

/// Leads edges past each node that only passes control on, if `allowed` for its role and its
/// number of entries.
fn bypass(draft: &mut Draft, allowed: impl Fn(LoopRole, usize) -> bool) {
    let mut entries = vec![0; draft.nodes.len()];
    reachable(draft).iter().for_each(|edge| entries[edge.to.index()] += 1);
    let onward = |(index, edges): (usize, &Vec<usize>)| {
        let (node, &[only]) = (&draft.nodes[index], &edges[..]) else { return None };
        let passes = entries[index] > 0 && node.state.site.is_none() && allowed(node.role, entries[index]);
        (passes && does_nothing(&draft.edges[only])).then_some(draft.edges[only].to)
    };
    let mut onward: Vec<Option<StateId>> = draft.outgoing().iter().enumerate().map(onward).collect();
    for edge in &mut draft.edges {
        let mut passed = Vec::new();
        // Taking each link breaks a cycle of such nodes.
        while let Some(next) = onward[edge.to.index()].take() {
            passed.push(std::mem::replace(&mut edge.to, next));
        }
        passed.into_iter().filter(|&node| node != edge.to).for_each(|node| onward[node.index()] = Some(edge.to));
    }
}
