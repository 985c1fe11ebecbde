//! Turns each access into a load or store of its cells, or into an assignment if they are registers.
//!
//! An access to several cells is one wide command. An atomic section would drain the buffer.

use super::Setting;
use super::cells::Cells;
use super::expand::{Expanded, Move};
use crate::program::halt::Halt;
use crate::program::{BinOp, Cell, Command, Expr, IntType, Label, Pieces, RegId, StateId, Word};
use crate::read::c::draft::{Access, Direction, Draft, Edge, Pen, Step};
use crate::read::c::objects::{ObjectId, Shape};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A cell must have this many bits to hold a pointer.
const POINTER_BITS: u8 = 48;

struct Mover<'m, 'a> {
    cells: &'m mut Cells<'a>,
    /// The registers of the thread's private cells.
    homes: BTreeMap<Word, RegId>,
}

pub fn settle(expanded: Expanded, cells: &mut Cells<'_>, setting: Setting<'_>) -> Result<Draft, Halt> {
    let Expanded { mut draft, moves, wipes, .. } = expanded;
    let mut mover = Mover { cells, homes: BTreeMap::new() };
    for (index, edge) in std::mem::take(&mut draft.edges).into_iter().enumerate() {
        setting.stop.poll()?;
        let mut pen = draft.pen(edge.from, edge.position);
        match (&edge.step, wipes.get(&index)) {
            (Step::Access(access), _) => mover.access(&mut pen, access, &moves[&index], &edge),
            (_, Some(&(id, zeroed))) => mover.wipe(&mut pen, id, zeroed).end_at(edge.to),
            _ => draft.edges.push(edge),
        }
        if draft.edges.len() / 4 > setting.limits.size {
            return Err(setting.refusal(setting.limits.too_large()));
        }
    }
    mover.give_first_values(&mut draft);
    Ok(draft)
}

fn shifted(op: BinOp, word: Expr, bytes: Word) -> Expr {
    if bytes == 0 { word } else { Expr::binary(op, word, Expr::Const(8 * bytes)) }
}

impl Mover<'_, '_> {
    fn home(&mut self, pen: &mut Pen<'_>, address: Word, ty: IntType) -> RegId {
        *self.homes.entry(address).or_insert_with(|| pen.draft.add_register(self.cells.cell(address, ty).name, ty))
    }

    /// Takes a branch for each register, or for each way in which the bytes are divided into cells.
    fn access(&mut self, pen: &mut Pen<'_>, access: &Access, known: &Move, edge: &Edge) {
        let is_private = self.cells.under(known.places[0], 1).all(|(_, usage)| usage.is_private);
        if access.is_store() && edge.label.is_hidden() && known.places.iter().all(|&place| self.cells.is_unread(place))
        {
            return pen.end_at(edge.to);
        }
        let mut ways: Vec<(Vec<IntType>, Vec<Word>)> = Vec::new();
        for &place in known.places.iter() {
            let cells = self.cells.under(place, access.size());
            let types: Vec<IntType> = cells
                .map(|(_, usage)| if usage.ty.bits == 64 && !is_private { IntType::WORD } else { usage.ty })
                .collect();
            match ways.iter_mut().find(|(other, _)| !is_private && *other == types) {
                Some((_, places)) => places.push(place),
                None => ways.push((types, vec![place])),
            }
        }
        let is_branch = ways.len() > 1;
        for (types, places) in ways {
            pen.here = edge.from;
            if types[0].bits < POINTER_BITS && access.is_store() {
                self.cells.disguised.extend(known.value.origins(self.cells.objects));
            }
            let address = if let [only] = places[..] { Expr::Const(only) } else { access.address.clone() };
            if is_branch {
                pen.hidden(Command::Assume(match places[..] {
                    [_] => Expr::binary(BinOp::Eq, access.address.clone(), address.clone()),
                    _ => Expr::member(access.address.clone(), Arc::from(&places[..])),
                }));
            }
            if is_private {
                self.in_registers(pen, access, known, places[0], &Pieces::new(types), &edge.label);
            } else {
                in_memory(pen, access, known, address, types, &edge.label);
            }
            pen.end_at(edge.to);
        }
    }

    fn in_registers(
        &mut self,
        pen: &mut Pen<'_>,
        access: &Access,
        known: &Move,
        start: Word,
        pieces: &Pieces,
        label: &Label,
    ) {
        // A trace has no use for what happens to an object that the user cannot name.
        let object = self.cells.objects.around(start).map(|id| &self.cells.objects[id]);
        let is_named = object.is_some_and(|object| !matches!(object.shape, Shape::Unknown)) && access.is_store();
        let mut label = if is_named || label.text().is_some() { label.clone() } else { Label::Hidden };
        let mut whole = None;
        for piece in pieces.iter() {
            let (reg, is_whole) = (self.home(pen, start + piece.offset, piece.ty), piece.ty.bits == access.ty.bits);
            match &access.direction {
                Direction::Store(value) => {
                    let part = shifted(BinOp::Shr, value.clone(), piece.offset);
                    let value = if is_whole { fitted(part, piece.ty, known) } else { Expr::cast(piece.ty, part) };
                    pen.step(Step::Plain(Command::Assign { reg, value }), label.clone());
                    label = if label.text().is_some() { Label::Hidden } else { label };
                }
                Direction::Load(_) if is_whole => whole = Some(reinterpreted(reg, piece.ty, access.ty, known)),
                Direction::Load(_) => {
                    let placed = shifted(BinOp::Shl, Expr::cast(piece.raw(), Expr::Reg(reg)), piece.offset);
                    whole = Some(whole.map_or(placed.clone(), |low| Expr::binary(BinOp::BitOr, low, placed)));
                }
            }
        }
        if let (&Direction::Load(reg), Some(whole)) = (&access.direction, whole) {
            let value = if pieces.iter().count() > 1 { Expr::cast(access.ty, whole) } else { whole };
            pen.step(Step::Plain(Command::Assign { reg, value }), label);
        }
    }

    /// Only a cell that is loaded needs a new value.
    fn wipe<'p, 'd>(&mut self, pen: &'p mut Pen<'d>, id: ObjectId, zeroed: bool) -> &'p mut Pen<'d> {
        let cells = self.cells.under(self.cells.objects.address(id), self.cells.objects[id].size);
        let loaded = cells.filter(|(_, usage)| usage.is_loaded);
        for (address, ty, is_private) in
            loaded.map(|(address, usage)| (address, usage.ty, usage.is_private)).collect::<Vec<_>>()
        {
            let reg = if is_private { self.home(pen, address, ty) } else { pen.draft.add_register(String::new(), ty) };
            pen.hidden(if zeroed {
                Command::Assign { reg, value: Expr::Const(0) }
            } else {
                Command::Havoc { reg, ty }
            });
            if !is_private {
                pen.hidden(Command::Store { address: Expr::Const(address), value: Expr::Reg(reg) });
            }
        }
        pen
    }

    /// What was the first node now follows the steps that give the registers their first values.
    fn give_first_values(&self, draft: &mut Draft) {
        let position = draft.nodes[0].state.position;
        let former = draft.add_node(position);
        draft.nodes.swap(0, former.index());
        for end in draft.edges.iter_mut().flat_map(|edge| [&mut edge.from, &mut edge.to]).filter(|end| end.index() == 0)
        {
            *end = former;
        }
        let mut pen = draft.pen(StateId(0), position);
        for (&address, &reg) in &self.homes {
            match self.cells.cell(address, pen.draft.registers[reg.index()].ty) {
                Cell { initial: Some(0), .. } => continue,
                Cell { initial: Some(word), .. } => pen.hidden(Command::Assign { reg, value: Expr::Const(word) }),
                Cell { ty, .. } => pen.hidden(Command::Havoc { reg, ty }),
            };
        }
        pen.end_at(former);
    }
}

/// A value that is to be stored, as a cell of the type holds it.
fn fitted(value: Expr, ty: IntType, known: &Move) -> Expr {
    if known.value.hull().fits(ty) { value } else { Expr::cast(ty, value) }
}

/// What was loaded from a cell of one type, as a value of another of the same size.
fn reinterpreted(reg: RegId, held: IntType, wanted: IntType, known: &Move) -> Expr {
    if held == wanted || known.value.hull().fits(held) { Expr::Reg(reg) } else { Expr::cast(wanted, Expr::Reg(reg)) }
}

fn in_memory(pen: &mut Pen<'_>, access: &Access, known: &Move, address: Expr, types: Vec<IntType>, label: &Label) {
    let (command, held) = match (access.direction.clone(), &types[..]) {
        (Direction::Store(value), &[ty]) => (Command::Store { address, value: fitted(value, ty, known) }, ty),
        (Direction::Load(reg), &[ty]) => (Command::Load { reg, address }, ty),
        (Direction::Store(value), _) => (Command::WideStore { address, value, pieces: Pieces::new(types) }, access.ty),
        (Direction::Load(reg), _) => {
            (Command::WideLoad { reg, address, pieces: Pieces::new(types) }, IntType::unsigned(access.ty.bits))
        }
    };
    pen.step(Step::Plain(command), label.clone());
    if let Direction::Load(reg) = access.direction
        && let value @ Expr::Cast(..) = reinterpreted(reg, held, access.ty, known)
    {
        pen.hidden(Command::Assign { reg, value });
    }
}
