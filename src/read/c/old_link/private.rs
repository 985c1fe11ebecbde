//! Turns a cell into a register where one thread alone uses it, and always by a constant address.
//!
//! A thread sees its own stores at once, so its buffer cannot show in such a cell. This takes most
//! out-parameters and thread-local variables out of the memory model's way.

use crate::program::{Cell, Command, Expr, Label, StateId, Word};
use crate::read::c::old_draft::{Draft, Step};
use std::collections::BTreeMap;

/// The one thread that uses a cell.
#[derive(Clone, Copy)]
pub struct Owner {
    pub thread: usize,
    pub computes_address: bool,
}

pub fn promote(draft: &mut Draft, cells: &BTreeMap<Word, Cell>, own: impl Fn(Word) -> Option<Owner>) {
    let is_private = |address| own(address).is_some_and(|owner| !owner.computes_address);
    let mut registers = BTreeMap::new();
    for index in 0..draft.edges.len() {
        let Step::Plain(command) = &draft.edges[index].step else { continue };
        let (Command::Load { address, .. } | Command::Store { address, .. }) = command else { continue };
        let Some(address) = address.as_const().filter(|&address| is_private(address)) else { continue };
        let (command, cell) = (command.clone(), &cells[&address]);
        let home = *registers.entry(address).or_insert_with(|| draft.add_register(cell.name.clone(), cell.ty));
        let edge = &mut draft.edges[index];
        match command {
            Command::Store { value, .. } => edge.step = Step::Plain(Command::Assign { reg: home, value }),
            Command::Load { reg, .. } => {
                (edge.step, edge.label) = (Step::Plain(Command::Assign { reg, value: Expr::Reg(home) }), Label::Hidden);
            }
            _ => {}
        }
    }
    // A cell that other threads may use keeps its value, as a slot of the stack does. A store to it
    // would be one that the machine never makes.
    for edge in draft.edges.extract_if(.., |edge| matches!(edge.step, Step::Forget(_))).collect::<Vec<_>>() {
        let Step::Forget(addresses) = edge.step else { continue };
        let mut pen = draft.pen(edge.from, edge.position);
        for (&address, &Cell { ty, .. }) in cells.range(addresses).filter(|&(&address, _)| own(address).is_some()) {
            let reg = registers.get(&address).copied().unwrap_or_else(|| pen.draft.add_register(String::new(), ty));
            pen.hidden(Command::Havoc { reg, ty });
            if !is_private(address) {
                pen.hidden(Command::Store { address: Expr::Const(address), value: Expr::Reg(reg) });
            }
        }
        pen.end_at(edge.to);
    }
    registers.retain(|address, _| cells[address].initial != Some(0));
    if registers.is_empty() {
        return;
    }
    // What was the first node now follows the steps that give the registers their first values.
    let position = draft.nodes[0].state.position;
    let former = draft.add_node(position);
    draft.nodes.swap(0, former.index());
    for end in draft.edges.iter_mut().flat_map(|edge| [&mut edge.from, &mut edge.to]).filter(|end| end.index() == 0) {
        *end = former;
    }
    let mut pen = draft.pen(StateId(0), position);
    for (address, reg) in registers {
        pen.hidden(match cells[&address] {
            Cell { initial: Some(word), .. } => Command::Assign { reg, value: Expr::Const(word) },
            Cell { ty, .. } => Command::Havoc { reg, ty },
        });
    }
    pen.end_at(former);
}
