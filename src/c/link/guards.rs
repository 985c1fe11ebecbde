//! Makes the cells of memory, and turns each access into a load or store behind a guard.
//!
//! A cell exists where some access may reach it. Of two that overlap only one does, so that an
//! access to the other is refused as mixed-size if it really happens.

use super::grid::Grid;
use super::points_to::{Origins, PointsTo};
use crate::c::draft::{Access, Direction, Draft, Edge, Pen, Step};
use crate::c::lower::World;
use crate::c::objects::{LARGEST_OBJECT, Object, ObjectId, Objects, Role, SIZE_WORD, control};
use crate::c::types::{ADDRESS, size_of};
use crate::program::{BinOp, Cell, Command, Expr, IntType, Stop, Word};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Addresses below this are taken for a null pointer plus an offset.
const NULL_PAGE: Word = 4096;

/// Where in an object an access of some type may go.
type Reach = (ObjectId, Grid, IntType);

struct Memory<'a> {
    objects: &'a Objects,
    cells: BTreeMap<Word, Cell>,
    /// The addresses that each reach would like to be cells.
    wishes: FxHashMap<Reach, Vec<Word>>,
    /// Cells that are accessed with both signs, so that a load must extend the value itself.
    reinterpreted: FxHashSet<Word>,
    /// Equal lists are shared.
    lists: FxHashSet<Arc<[Word]>>,
}

fn accesses(draft: &Draft) -> impl Iterator<Item = (&Edge, &Access)> {
    draft.edges.iter().filter_map(|edge| match &edge.step {
        Step::Access(access) => Some((edge, access)),
        _ => None,
    })
}

/// Returns the cells. An error is a limit's message.
pub fn place(drafts: &mut [Draft], world: &World<'_>) -> Result<BTreeMap<Word, Cell>, String> {
    let analysis = PointsTo::new(drafts, &world.objects);
    let mut memory = Memory::new(world);
    let (mut room, mut wished) = (world.limits.size, Vec::new());
    for (thread, draft) in drafts.iter().enumerate() {
        for (_, access) in accesses(draft).filter(|(_, access)| !access.on_thread) {
            for (object, grid) in analysis.origins(thread, &access.address).offsets {
                memory.wishes.entry((object, grid, access.ty)).or_insert_with(|| {
                    let (offsets, declared) = wishes(&world.objects[object], grid, access.ty, room);
                    room -= offsets.len();
                    let addresses: Vec<Word> =
                        offsets.into_iter().map(|offset| object.address() + offset as Word).collect();
                    wished.extend(addresses.iter().map(|&address| (!declared, address, access.ty)));
                    addresses
                });
            }
        }
    }
    if room == 0 {
        return Err(world.limits.too_large());
    }
    wished.sort_by_key(|&(undeclared, ..)| undeclared);
    wished.into_iter().for_each(|(_, address, ty)| memory.grant(address, ty));
    for (thread, draft) in drafts.iter_mut().enumerate() {
        let guarded: Vec<(Edge, Access)> =
            accesses(draft).map(|(edge, access)| (edge.clone(), access.clone())).collect();
        draft.edges.retain(|edge| !matches!(edge.step, Step::Access(_)));
        for (edge, access) in guarded {
            let origins = analysis.origins(thread, &access.address);
            memory.guard(&mut draft.pen(edge.from, edge.position), &edge, access, &origins);
        }
    }
    Ok(memory.cells)
}

/// Up to `most` offsets, and whether the object's type has such scalars there. Where it has none,
/// as in an arena of bytes, any aligned offset will do.
fn wishes(object: &Object, grid: Grid, ty: IntType, most: usize) -> (Vec<u64>, bool) {
    let size = size_of(ty);
    let offsets = grid.within(if matches!(object.role, Role::Refused(_)) { 0 } else { object.size }, size);
    let declared: Vec<u64> =
        offsets.clone().filter(|&offset| object.ty.leaf_at(offset, size).is_some()).take(most).collect();
    if declared.is_empty() {
        (offsets.filter(|offset| offset % size == 0).take(most).collect(), false)
    } else {
        (declared, true)
    }
}

fn below(address: &Expr, start: Word, length: Expr) -> Expr {
    Expr::binary(BinOp::ULt, Expr::binary(BinOp::Sub, address.clone(), Expr::Const(start)), length)
}

impl<'a> Memory<'a> {
    /// Starts with the cells that the bookkeeping uses.
    fn new(world: &'a World<'_>) -> Memory<'a> {
        let (objects, mut cells) = (&world.objects, BTreeMap::new());
        for id in objects.ids() {
            let words = match objects[id].role {
                Role::Thread => &[control::STARTED, control::ARGUMENT, control::FINISHED, control::RESULT][..],
                Role::Elastic => &[SIZE_WORD],
                // Never accessed, but a trace can then name a pointer to it.
                Role::Function(function) if world.unit.function(function).escapes > 0 => &[0],
                _ => &[],
            };
            cells.extend(words.iter().map(|&word| (id.address() + word, objects[id].cell(word, ADDRESS))));
        }
        Memory {
            objects,
            cells,
            wishes: Default::default(),
            reinterpreted: Default::default(),
            lists: Default::default(),
        }
    }

    fn grant(&mut self, address: Word, ty: IntType) {
        let last = self.cells.range(..address + size_of(ty) as Word).next_back();
        if let Some((object, offset)) = self.objects.locate(address)
            && last.is_none_or(|(&start, cell)| start + size_of(cell.ty) as Word <= address)
        {
            self.cells.insert(address, self.objects[object].cell(offset, ty));
        }
        if self.has_cell(address, ty) && self.cells[&address].ty != ty {
            self.reinterpreted.insert(address);
        }
    }

    fn has_cell(&self, address: Word, ty: IntType) -> bool {
        self.cells.get(&address).is_some_and(|cell| size_of(cell.ty) == size_of(ty))
    }

    /// The cells that the access may use in one object.
    fn cells_for(&self, access: &Access, object: ObjectId, grid: Grid) -> Vec<Word> {
        if access.on_thread {
            let words =
                [control::FINISHED, control::RESULT].into_iter().filter(|&word| grid.meets(Grid::exactly(word)));
            return words
                .filter(|_| self.objects[object].role == Role::Thread)
                .map(|word| object.address() + word)
                .collect();
        }
        let wished = self.wishes.get(&(object, grid, access.ty)).into_iter().flatten();
        wished.copied().filter(|&address| self.has_cell(address, access.ty)).collect()
    }

    fn guard(&mut self, pen: &mut Pen<'_>, edge: &Edge, mut access: Access, origins: &Origins) {
        let valid: Vec<Word> =
            origins.offsets.iter().flat_map(|(&object, &grid)| self.cells_for(&access, object, grid)).collect();
        let exact = origins.number.is_none() && origins.offsets.values().all(|grid| grid.single().is_some());
        let safe = exact && valid.len() == origins.offsets.len() && !valid.is_empty();
        if let (true, &[only]) = (safe, &valid[..]) {
            access.address = Expr::Const(only);
        } else if !matches!(access.address, Expr::Reg(_) | Expr::Const(_)) {
            let reg = pen.draft.add_register(String::new(), ADDRESS);
            pen.hidden(Command::Assign { reg, value: std::mem::replace(&mut access.address, Expr::Reg(reg)) });
        }
        origins.offsets.keys().for_each(|&object| self.check_elastic(pen, &access, object));
        let reinterpreted = valid.iter().any(|address| self.reinterpreted.contains(address));
        if !safe {
            let list = self.lists.get(&valid[..]).cloned().unwrap_or_else(|| valid[..].into());
            self.lists.insert(list.clone());
            let is_valid = Expr::member(access.address.clone(), list);
            let start = pen.here;
            self.explain(pen.hidden(Command::Assume(is_valid.clone().negated())), &access, origins);
            pen.here = start;
            pen.hidden(Command::Assume(is_valid));
            if let [only] = valid[..] {
                access.address = Expr::Const(only);
            }
        }
        let address = access.address;
        match access.direction {
            Direction::Store(value) => {
                pen.step(Step::Plain(Command::Store { address, value }), edge.label.clone());
            }
            Direction::Load(reg) => {
                pen.step(Step::Plain(Command::Load { reg, address }), edge.label.clone());
                if reinterpreted && access.ty.bits < 64 {
                    pen.hidden(Command::Assign { reg, value: Expr::cast(access.ty, Expr::Reg(reg)) });
                }
            }
        }
        pen.end_at(edge.to);
    }

    /// Holds the access against the size that the object was given at run time.
    fn check_elastic(&self, pen: &mut Pen<'_>, access: &Access, id: ObjectId) {
        let object = &self.objects[id];
        if object.role != Role::Elastic {
            return;
        }
        let (reg, after) = (pen.draft.add_register(String::new(), ADDRESS), pen.draft.add_node(Default::default()));
        let last_byte = id.address() + 1 - size_of(access.ty) as Word;
        pen.fork(below(&access.address, id.address(), Expr::Const(LARGEST_OBJECT as Word)), |pen| {
            pen.hidden(Command::Load { reg, address: Expr::Const(id.address() + SIZE_WORD) });
            pen.fork(below(&access.address, last_byte, Expr::Reg(reg)).negated(), |pen| {
                pen.stop(Stop::Error(format!("access out of the bounds of {}", object.name)));
            });
            pen.fork(below(&access.address, last_byte, Expr::Const(object.size as Word)).negated(), |pen| {
                pen.stop(Stop::Cut(format!("access past the first {} bytes of {}", object.size, object.name)));
            });
            pen.end_at(after);
        });
        pen.end_at(after);
        pen.here = after;
    }

    /// Says why an address is not that of a cell.
    fn explain(&self, pen: &mut Pen<'_>, access: &Access, origins: &Origins) {
        if access.on_thread {
            return pen.stop(Stop::Error("pthread_join of something that is no thread".into()));
        }
        let size = size_of(access.ty);
        for (&id, &grid) in &origins.offsets {
            let object = &self.objects[id];
            let (reason, room) = match &object.role {
                Role::Refused(reason) => (reason.clone(), LARGEST_OBJECT),
                _ if grid.within(object.size, size).nth(self.cells_for(access, id, grid).len()).is_none() => continue,
                _ => (format!("mixed-size access to `{}` is not modelled", object.name), object.size + 1 - size),
            };
            pen.fork(below(&access.address, id.address(), Expr::Const(room as Word)), |pen| {
                pen.stop(Stop::Unsupported(reason))
            });
        }
        if origins.number.is_some() {
            pen.fork(below(&access.address, 0, Expr::Const(NULL_PAGE)), |pen| {
                pen.stop(Stop::Error("null pointer dereference".into()))
            });
        }
        pen.stop(Stop::Error(match origins.offsets.first_key_value() {
            Some((&only, _)) if origins.offsets.len() == 1 && origins.number.is_none() => {
                format!("access out of the bounds of {}", self.objects[only].name)
            }
            _ => "access through an invalid or out-of-bounds pointer".into(),
        }));
    }
}
