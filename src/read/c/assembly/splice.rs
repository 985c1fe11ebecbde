//! Putting a statement's automaton into the thread's draft.
//!
//! Most statements are one access, so care is taken that they cost no more than the same access in C. An input that
//! is never overwritten is used where it stands, and what nothing reads is not computed.

use super::Outcome;
use crate::program::flow::Liveness;
use crate::program::{Command, Expr, IntType, Label, RegId, StateId, TransitionId};
use crate::read::c::draft::{Access, Direction, Edge, LoopRole, Pen, Step};
use crate::read::x86::{Code, Whole};
use std::collections::{BTreeMap, BTreeSet};

pub struct Fragment {
    pub code: Code,
    pub inputs: BTreeMap<Whole, Expr>,
    /// In terms of the code's registers.
    pub results: Vec<Vec<Expr>>,
    /// Where it falls through, and then where it leaves for each label.
    pub ends: Vec<StateId>,
    pub back_edges: BTreeSet<TransitionId>,
}

impl Fragment {
    pub fn splice(&self, pen: &mut Pen) -> Outcome {
        let live = self.liveness();
        let values = self.enter(pen, &live);
        let nodes = self.nodes(pen);
        let bits: BTreeMap<_, _> = self.code.accesses.iter().map(|access| (access.transition, access.bits)).collect();
        let (mut latches, mut is_locked) = (BTreeMap::new(), false);
        for (index, transition) in self.code.thread.transitions.iter().enumerate() {
            let id = TransitionId::new(index);
            let is_wasted = transition.command.is_local() && live.is_wasted(&transition.command, transition.to.index());
            let command = if is_wasted { &Command::Noop } else { &transition.command };
            is_locked = *command == Command::Lock || (is_locked && *command != Command::Unlock);
            let step = step(command, bits.get(&id).copied().unwrap_or(64), is_locked, &values);
            let is_shown = !command.is_local() || matches!(command, Command::Havoc { .. });
            let label = if is_shown { Label::Plain } else { Label::Hidden };
            let mut to = nodes[transition.to.index()];
            if self.back_edges.contains(&id) {
                to = *latches.entry(to).or_insert_with(|| latch(pen, to));
            }
            pen.draft.edges.push(Edge {
                from: nodes[transition.from.index()],
                to,
                step,
                position: pen.position,
                label,
            });
        }
        let mut ends = self.ends.iter().map(|end| nodes[end.index()]);
        pen.here = ends.next().unwrap_or(pen.here);
        let field = |words: &Vec<Expr>| words.iter().map(|word| translated(word, &values)).collect();
        Outcome { results: self.results.iter().map(field).collect(), exits: ends.collect() }
    }

    fn liveness(&self) -> Liveness {
        let thread = &self.code.thread;
        let arcs: Vec<_> = thread.transitions.iter().map(|it| (it.from.index(), &it.command, it.to.index())).collect();
        let mut read = Vec::new();
        for word in self.results.iter().flatten() {
            word.for_each_register(&mut |reg| read.extend(self.ends.iter().map(|end| (end.index(), reg))));
        }
        Liveness::new(thread.states.len(), &arcs, read)
    }

    /// Gives each register its first value, and returns what stands for it in the draft.
    fn enter(&self, pen: &mut Pen, live: &Liveness) -> Vec<Expr> {
        let thread = &self.code.thread;
        let written: BTreeSet<RegId> = thread.transitions.iter().filter_map(|it| it.command.target()).collect();
        let wholes: BTreeMap<RegId, &Whole> = self.code.registers.iter().map(|(whole, &reg)| (reg, whole)).collect();
        let mut values = Vec::new();
        for (own, register) in (0..).map(RegId::new).zip(&thread.registers) {
            let input = wholes.get(&own).and_then(|whole| self.inputs.get(whole));
            if let Some(input) = input.filter(|_| !written.contains(&own)) {
                values.push(input.clone());
                continue;
            }
            let is_named = matches!(wholes.get(&own), Some(Whole::General(_) | Whole::Flag(_)));
            let name = if is_named { register.name.clone() } else { String::new() };
            let reg = pen.draft.add_register(name, register.ty);
            values.push(Expr::Reg(reg));
            if live.contains(thread.initial.index(), own) {
                match (input, wholes.get(&own)) {
                    (Some(value), _) => pen.hidden(Command::Assign { reg, value: value.clone() }),
                    (None, Some(Whole::Flag(_))) => {
                        pen.step(Step::Plain(Command::Havoc { reg, ty: IntType::unsigned(1) }), Label::Plain)
                    }
                    (None, _) => pen.hidden(Command::Havoc { reg, ty: IntType::WORD }),
                };
            }
        }
        values
    }

    /// The node of each state.
    fn nodes(&self, pen: &mut Pen) -> Vec<StateId> {
        if !self.back_edges.is_empty() {
            // The pen's own node may hold a site for a fence, which must stay outside the loop.
            pen.hidden(Command::Noop);
        }
        let later = self.code.thread.states[1..].iter().map(|state| {
            let node = pen.draft.add_node(pen.position);
            pen.draft.nodes[node.index()].state.stop.clone_from(&state.stop);
            node
        });
        std::iter::once(pen.here).chain(later).collect()
    }
}

/// The node through which all jumps go back to `head`.
fn latch(pen: &mut Pen, head: StateId) -> StateId {
    let latch = pen.draft.add_node(pen.position);
    pen.draft.nodes[head.index()].role = LoopRole::Head;
    pen.draft.nodes[latch.index()].role = LoopRole::Latch;
    pen.draft.pen(latch, pen.position).end_at(head);
    latch
}

fn translated(expr: &Expr, values: &[Expr]) -> Expr {
    expr.substitute(&|reg| Some(values[reg.index()].clone()))
}

fn step(command: &Command, bits: u8, is_locked: bool, values: &[Expr]) -> Step {
    let own = |reg: RegId| match values[reg.index()] {
        Expr::Reg(reg) => reg,
        _ => unreachable!("a register that is written has one of its own in the draft"),
    };
    let access = |address, direction| {
        Step::Access(Access {
            address,
            ty: IntType { bits, signed: bits == 64 },
            direction,
            is_packed: false,
            is_locked,
        })
    };
    match command.map_exprs(|expr| translated(expr, values)) {
        Command::Load { reg, address } => access(address, Direction::Load(own(reg))),
        Command::Store { address, value } => access(address, Direction::Store(value)),
        Command::Assign { reg, value } => Step::Plain(Command::Assign { reg: own(reg), value }),
        Command::Havoc { reg, ty } => Step::Plain(Command::Havoc { reg: own(reg), ty }),
        Command::Lock => Step::Begin,
        Command::Unlock => Step::End,
        other => Step::Plain(other),
    }
}
