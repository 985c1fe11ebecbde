//! Makes the cells of memory, and turns each access into a load or store behind a guard.
//!
//! A cell exists where some access may reach it. Of two that overlap only one does, so that an
//! access to the other is refused as mixed-size if it really happens. A part of a copy or a fill
//! yields to the other accesses, and is divided among their cells.

use super::grid::Grid;
use super::points_to::{Origins, PointsTo};
use super::private::{self, Owner};
use crate::program::{BinOp, Cell, Command, Expr, IntType, Label, Stop, Word};
use crate::read::c::lower::World;
use crate::read::c::old_draft::{Access, Direction, Draft, Edge, Pen, Step};
use crate::read::c::old_objects::{LARGEST_OBJECT, Object, ObjectId, Objects, Role, SIZE_WORD, control};
use crate::read::c::types::{ADDRESS, size_of};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// Addresses below this are taken for a null pointer plus an offset.
const NULL_PAGE: Word = 4096;

/// Pointers to this many elements of an array have names even where nothing is accessed.
const NAMED_ELEMENTS: usize = 64;

pub const BAD_JOIN: &str = "pthread_join of something that is no thread";

/// Where in an object an access of some type may go.
type Reach = (ObjectId, Grid, IntType);

/// The offset, bits and sign of each cell in a word.
type Pieces = Vec<(Word, u8, bool)>;

/// An access would like a cell here.
struct Wish {
    address: Word,
    ty: IntType,
    divisible: bool,
    /// Whether the object's type has such a scalar here.
    declared: bool,
    /// The thread, if the access is a divisible store.
    filler: Option<usize>,
}

struct Memory<'a> {
    objects: &'a Objects,
    cells: BTreeMap<Word, Cell>,
    /// The addresses that each reach would like to be cells, and whether they are declared so.
    wishes: FxHashMap<Reach, (Vec<Word>, bool)>,
    /// For a cell that one thread fills or copies to and nothing else uses, as padding is, that thread.
    /// Those stores are left out.
    fillers: FxHashMap<Word, Option<usize>>,
    /// `None` for a cell that threads share.
    owners: FxHashMap<Word, Option<Owner>>,
    /// Cells that are accessed with both signs, so that a load must extend the value itself.
    reinterpreted: FxHashSet<Word>,
    /// Equal lists are shared.
    lists: FxHashSet<Arc<[Word]>>,
}

fn accesses(draft: &Draft) -> impl Iterator<Item = &Access> {
    draft.edges.iter().filter_map(|edge| match &edge.step {
        Step::Access(access) => Some(access),
        _ => None,
    })
}

/// Returns the cells. An error is a limit's message.
pub fn place(drafts: &mut [Draft], world: &World<'_>) -> Result<BTreeMap<Word, Cell>, String> {
    let analysis = PointsTo::new(drafts, &world.objects);
    let mut memory = Memory::new(world);
    let mut room = world.limits.size;
    let mut uses = FxHashSet::default();
    let mut wished = Vec::new();
    for (thread, draft) in drafts.iter().enumerate() {
        for access in accesses(draft).filter(|access| !access.on_thread) {
            let filler = (access.divisible && matches!(access.direction, Direction::Store(_))).then_some(thread);
            for (object, grid) in analysis.reach(thread, &access.address, size_of(access.ty)).offsets {
                let (addresses, declared) = memory.wishes.entry((object, grid, access.ty)).or_insert_with(|| {
                    let (offsets, declared) = wishes(&world.objects[object], grid, access.ty, room);
                    room -= offsets.len();
                    (offsets.into_iter().map(|offset| object.address() + offset as Word).collect(), declared)
                });
                if uses.insert((object, grid, access.ty, access.divisible, filler)) {
                    let (ty, divisible, declared) = (access.ty, access.divisible, *declared);
                    wished.extend(addresses.iter().map(|&address| Wish { address, ty, divisible, declared, filler }));
                }
            }
        }
    }
    if room == 0 {
        return Err(world.limits.too_large());
    }
    wished.sort_by_key(|wish| (wish.divisible, !wish.declared, if wish.divisible { wish.ty.bits } else { 0 }));
    wished.iter().for_each(|wish| memory.grant(wish));
    wished.iter().for_each(|wish| memory.note_user(wish));
    for (thread, draft) in drafts.iter_mut().enumerate() {
        let guarded: Vec<Edge> = draft.edges.extract_if(.., |edge| matches!(edge.step, Step::Access(_))).collect();
        for Edge { from, to, step, position, label } in guarded {
            let Step::Access(access) = step else { continue };
            let (origins, mut pen) =
                (analysis.reach(thread, &access.address, size_of(access.ty)), draft.pen(from, position));
            let (access, valid) = memory.guard(&mut pen, access, &origins);
            if memory.is_seen(&access, &valid) {
                memory.note_owner(&access, &valid, thread);
                memory.perform(&mut pen, &access, &valid, &label);
            }
            pen.end_at(to);
        }
    }
    for (thread, draft) in drafts.iter_mut().enumerate() {
        let own = |address| memory.owners.get(&address)?.filter(|owner| owner.thread == thread);
        private::promote(draft, &memory.cells, own);
    }
    memory.name_targets(&analysis);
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

fn whole(pen: &mut Pen<'_>, access: &Access, reinterpreted: bool, label: &Label) {
    let address = access.address.clone();
    match access.direction.clone() {
        Direction::Store(value) => {
            pen.step(Step::Plain(Command::Store { address, value }), label.clone());
        }
        Direction::Load(reg) => {
            pen.step(Step::Plain(Command::Load { reg, address }), label.clone());
            if reinterpreted && access.ty.bits < 64 {
                pen.hidden(Command::Assign { reg, value: Expr::cast(access.ty, Expr::Reg(reg)) });
            }
        }
    }
}

fn in_pieces(pen: &mut Pen<'_>, access: &Access, pieces: &Pieces, label: &Label) {
    let mut word = Expr::Const(0);
    for &(offset, bits, signed) in pieces {
        let address = Expr::binary(BinOp::Add, access.address.clone(), Expr::Const(offset));
        let (ty, shift) = (IntType { bits, signed }, Expr::Const(8 * offset));
        let command = match &access.direction {
            Direction::Store(value) => {
                Command::Store { address, value: Expr::cast(ty, Expr::binary(BinOp::Shr, value.clone(), shift)) }
            }
            Direction::Load(_) => {
                let reg = pen.draft.add_register(String::new(), ty);
                let placed = Expr::binary(BinOp::Shl, Expr::cast(IntType::unsigned(bits), Expr::Reg(reg)), shift);
                word = Expr::binary(BinOp::BitOr, word, placed);
                Command::Load { reg, address }
            }
        };
        pen.step(Step::Plain(command), label.clone());
    }
    if let Direction::Load(reg) = access.direction {
        pen.hidden(Command::Assign { reg, value: Expr::cast(access.ty, word) });
    }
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
            owners: Default::default(),
            fillers: Default::default(),
            reinterpreted: Default::default(),
            lists: Default::default(),
        }
    }

    fn grant(&mut self, wish: &Wish) {
        self.add_cell(wish.address, wish.ty);
        let (size, is_whole) = (size_of(wish.ty), self.pieces(wish.address, wish.ty, false).is_some());
        if is_whole && self.cells[&wish.address].ty != wish.ty {
            self.reinterpreted.insert(wish.address);
        }
        // The bytes that no smaller cell holds get cells of their own.
        for part in [4, 2, 1].into_iter().filter(|&part| wish.divisible && !is_whole && part < size) {
            for offset in (0..size).step_by(part as usize) {
                self.add_cell(wish.address + offset as Word, IntType::unsigned(8 * part as u8));
            }
        }
    }

    /// Unless it would overlap another.
    fn add_cell(&mut self, address: Word, ty: IntType) {
        let last = self.cells.range(..address + size_of(ty) as Word).next_back();
        if let Some((object, offset)) = self.objects.locate(address)
            && last.is_none_or(|(&start, cell)| start + size_of(cell.ty) as Word <= address)
        {
            self.cells.insert(address, self.objects[object].cell(offset, ty));
        }
    }

    /// Adds cells that are never accessed, so that a trace can name a pointer to them.
    fn name_targets(&mut self, analysis: &PointsTo<'_>) {
        for (id, grid) in analysis.targets().collect::<BTreeSet<_>>() {
            let object = &self.objects[id];
            for offset in grid.within(object.size, 1).take(if grid == Grid::ALL { 1 } else { NAMED_ELEMENTS }) {
                let Some(path) = object.ty.path_to(offset) else { continue };
                let cell = || Cell { name: format!("{}{path}", object.name), initial: Some(0), ty: ADDRESS };
                self.cells.entry(id.address() + offset as Word).or_insert_with(cell);
            }
        }
    }

    fn note_user(&mut self, wish: &Wish) {
        for (&address, _) in self.cells.range(wish.address..wish.address + size_of(wish.ty) as Word) {
            let filler = self.fillers.entry(address).or_insert(wish.filler);
            *filler = filler.filter(|_| *filler == wish.filler);
        }
    }

    /// The cells that make up the word at an address, if any do.
    fn pieces(&self, address: Word, ty: IntType, divisible: bool) -> Option<Pieces> {
        let cells = self.cells.range(address..address + size_of(ty) as Word);
        let pieces: Pieces =
            cells.map(|(&start, cell)| (start - address, cell.ty.bits.max(8), cell.ty.signed)).collect();
        let end =
            pieces.iter().try_fold(0, |end, &(offset, bits, _)| (offset == end).then_some(end + Word::from(bits / 8)));
        (end == Some(size_of(ty) as Word) && (divisible || pieces.len() == 1)).then_some(pieces)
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
        let wished = self.wishes.get(&(object, grid, access.ty)).into_iter().flat_map(|(addresses, _)| addresses);
        wished.copied().filter(|&address| self.pieces(address, access.ty, access.divisible).is_some()).collect()
    }

    /// Goes on where the address is valid. Returns the access as it then is, and the valid addresses.
    fn guard(&mut self, pen: &mut Pen<'_>, mut access: Access, origins: &Origins) -> (Access, Vec<Word>) {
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
        (access, valid)
    }

    fn touched(&self, access: &Access, valid: &[Word]) -> Vec<Word> {
        let cells = valid.iter().flat_map(|&address| self.cells.range(address..address + size_of(access.ty) as Word));
        cells.map(|(&address, _)| address).collect()
    }

    fn is_seen(&self, access: &Access, valid: &[Word]) -> bool {
        self.touched(access, valid).iter().any(|address| !matches!(self.fillers.get(address), Some(Some(_))))
    }

    fn note_owner(&mut self, access: &Access, valid: &[Word], thread: usize) {
        let computes_address = access.address.as_const().is_none();
        for address in self.touched(access, valid) {
            let owner = self.owners.entry(address).or_insert(Some(Owner { thread, computes_address }));
            owner.take_if(|owner| owner.thread != thread || access.on_thread);
            owner.iter_mut().for_each(|owner| owner.computes_address |= computes_address);
        }
    }

    /// A divisible access takes a branch for each way in which its word may be divided.
    fn perform(&self, pen: &mut Pen<'_>, access: &Access, valid: &[Word], label: &Label) {
        let mut layouts: BTreeMap<Option<Pieces>, Vec<Word>> = BTreeMap::new();
        for &address in valid {
            let pieces = access.divisible.then(|| self.pieces(address, access.ty, true)).flatten();
            layouts.entry(pieces.filter(|pieces| pieces.len() > 1)).or_default().push(address);
        }
        let reinterpreted = valid.iter().any(|address| self.reinterpreted.contains(address));
        let (start, after, several) = (pen.here, pen.draft.add_node(Default::default()), layouts.len() > 1);
        for (pieces, addresses) in layouts {
            pen.here = start;
            if several {
                pen.hidden(Command::Assume(Expr::member(access.address.clone(), addresses.into())));
            }
            match pieces {
                Some(pieces) => in_pieces(pen, access, &pieces, label),
                None => whole(pen, access, reinterpreted, label),
            }
            pen.end_at(after);
        }
        pen.here = after;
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
                pen.stop(Stop::fault(
                    crate::program::FaultKind::Error,
                    format!("access out of the bounds of {}", object.name),
                ));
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
            return pen.stop(Stop::fault(crate::program::FaultKind::Error, BAD_JOIN));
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
                pen.stop(Stop::fault(crate::program::FaultKind::Error, "null pointer dereference"))
            });
        }
        pen.stop(Stop::fault(
            crate::program::FaultKind::Error,
            match origins.offsets.first_key_value() {
                Some((&only, _)) if origins.offsets.len() == 1 && origins.number.is_none() => {
                    format!("access out of the bounds of {}", self.objects[only].name)
                }
                _ => "access through an invalid or out-of-bounds pointer".into(),
            },
        ));
    }
}
