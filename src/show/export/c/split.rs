//! Wide accesses as one access for each cell, where no thread can tell the difference.
//!
//! That is so inside an atomic section. Outside one it is so if at most one of the cells is contended: the access then
//! happens when that cell's does. Elsewhere the C would have runs in which a value is torn, so it is refused.

use super::addresses::{Addresses, address_of};
use crate::program::error::Diagnostic;
use crate::program::flow::closure;
use crate::program::{BinOp, Command, Expr, IntType, Pieces, Program, State, StateId, Thread, Transition, Word};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

pub fn narrowed(program: &Program) -> Result<Cow<'_, Program>, Diagnostic> {
    if program.threads.iter().flat_map(|thread| &thread.transitions).all(|step| step.command.pieces().is_none()) {
        return Ok(Cow::Borrowed(program));
    }
    let narrow = Program { threads: program.threads.iter().map(split).collect(), ..program.clone() };
    let users = Users::new(&narrow);
    for (index, thread) in program.threads.iter().enumerate() {
        let outside = outside_sections(thread);
        if let Some(torn) = thread.transitions.iter().find(|it| outside[it.from.index()] && users.may_tear(index, it)) {
            let (at, file) = (torn.position, &program.files[torn.position.file as usize]);
            let reason = "this mixed-size access may race with another thread's, and C for CBMC has no way to say \
                          that it is one step; `--to automata` has";
            return Err(Diagnostic::at(&file.name, &file.text, at.line, at.column, reason));
        }
    }
    Ok(Cow::Owned(narrow))
}

/// Whether the thread may be at each state while it is not in an atomic section.
fn outside_sections(thread: &Thread) -> Vec<bool> {
    let unlocks = thread.transitions.iter().filter(|step| step.command == Command::Unlock).map(|step| step.to.index());
    let others = thread.transitions.iter().filter(|step| step.command != Command::Lock);
    let arcs = others.map(|step| (step.from.index(), step.to.index()));
    closure(thread.states.len(), unlocks.chain([thread.initial.index()]), arcs)
}

fn split(thread: &Thread) -> Thread {
    let mut narrow = Thread { transitions: Vec::new(), ..thread.clone() };
    for original in &thread.transitions {
        let commands = match &original.command {
            Command::WideStore { address, value, pieces } => stores(address, value, pieces),
            Command::WideLoad { reg, address, pieces } => {
                let (mut loads, value) = loads(&mut narrow, address, pieces);
                loads.push(Command::Assign { reg: *reg, value });
                loads
            }
            other => vec![other.clone()],
        };
        let (mut from, count) = (original.from, commands.len());
        for (number, command) in (1..).zip(commands) {
            let between = State { position: original.position, ..State::default() };
            let to = if number == count { original.to } else { narrow.add_state(between) };
            narrow.transitions.push(Transition { from, to, command, ..original.clone() });
            from = to;
        }
    }
    narrow
}

fn by(op: BinOp, a: &Expr, b: Word) -> Expr {
    Expr::binary(op, a.clone(), Expr::Const(b))
}

fn stores(address: &Expr, value: &Expr, pieces: &Pieces) -> Vec<Command> {
    let stores = pieces.iter().map(|piece| Command::Store {
        address: by(BinOp::Add, address, piece.offset),
        value: Expr::cast(piece.ty, by(BinOp::Shr, value, 8 * piece.offset)),
    });
    stores.collect()
}

/// The loads, and the word that they make together.
fn loads(thread: &mut Thread, address: &Expr, pieces: &Pieces) -> (Vec<Command>, Expr) {
    let (mut loads, mut word) = (Vec::new(), Expr::Const(0));
    for piece in pieces.iter() {
        let reg = thread.add_register("piece".to_owned(), IntType::WORD);
        loads.push(Command::Load { reg, address: by(BinOp::Add, address, piece.offset) });
        let placed = by(BinOp::Shl, &Expr::cast(piece.raw(), Expr::Reg(reg)), 8 * piece.offset);
        word = Expr::binary(BinOp::Add, word, placed);
    }
    (loads, word)
}

/// Which threads may load and store each cell.
struct Users {
    addresses: Addresses,
    /// Each thread with whether it stores. `None` stands for any address.
    by_cell: BTreeMap<Option<Word>, BTreeSet<(usize, bool)>>,
}

impl Users {
    fn new(program: &Program) -> Users {
        let mut users = Users { addresses: Addresses::new(program), by_cell: BTreeMap::new() };
        for (index, thread) in program.threads.iter().enumerate() {
            for Transition { from, command, .. } in &thread.transitions {
                for cell in address_of(command).map(|address| users.cells(index, *from, address)).unwrap_or_default() {
                    users.by_cell.entry(cell).or_default().insert((index, command.is_store()));
                }
            }
        }
        users
    }

    fn cells(&self, thread: usize, state: StateId, address: &Expr) -> Vec<Option<Word>> {
        let values = self.addresses.at(thread, state, address);
        values.listed().map_or(vec![None], |words| words.iter().copied().map(Some).collect())
    }

    fn may_tear(&self, thread: usize, transition: &Transition) -> bool {
        let (Command::WideLoad { address, pieces, .. } | Command::WideStore { address, pieces, .. }) =
            &transition.command
        else {
            return false;
        };
        let conflicts = |&(other, stores): &(usize, bool)| other != thread && (stores || transition.command.is_store());
        let is_contended = |cell: Option<Word>| match cell {
            Some(_) => [cell, None].iter().filter_map(|cell| self.by_cell.get(cell)).flatten().any(conflicts),
            None => self.by_cell.values().flatten().any(conflicts),
        };
        self.cells(thread, transition.from, address).into_iter().any(|start| {
            pieces.iter().filter(|piece| is_contended(start.map(|start| start.wrapping_add(piece.offset)))).count() > 1
        })
    }
}
