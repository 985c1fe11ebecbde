//! Dividing memory into cells, no more finely than the test's accesses need.
//!
//! A cell ends wherever some access may start or end. So each access covers whole cells, and one that covers
//! several becomes a wide load or store.

use super::addresses::{Reach, reaches};
use super::memory::{Location, Memory};
use super::syntax::{Fault, Instruction, Test};
use crate::program::{BinOp, Cell, Command, Expr, IntType, Label, Pieces, State, Thread, Transition, Word};
use crate::read::x86::{Code, Operation};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub struct Layout<'a> {
    pub memory: &'a Memory,
    /// The size of each cell in bits, by address.
    cells: BTreeMap<Word, u8>,
    accessed: BTreeSet<Word>,
}

/// An address, and the bits that are accessed from there on.
type Span = (Word, u8);

/// The sizes of the cells that an access covers, with the addresses for which that is so. The last entry
/// stands for all other addresses too.
type Shapes = Vec<(Vec<u8>, Arc<[Word]>)>;

/// Also makes the accesses of `threads` fit the cells.
pub fn divide<'a>(test: &Test, memory: &'a Memory, threads: &mut [Code]) -> Result<Layout<'a>, Fault> {
    let reaches = reaches(threads, memory);
    let all = || reaches.iter().flat_map(BTreeMap::values);
    // Accesses with unknown addresses may be many, but come in few kinds.
    let kinds: BTreeMap<_, _> = all().map(|reach| (kind(reach), reach)).collect();
    let spans: BTreeSet<Span> =
        kinds.values().flat_map(|reach| starts(reach, memory).into_iter().map(|start| (start, reach.bits))).collect();
    let layout = Layout::new(memory, &spans);
    let shapes: BTreeMap<_, _> = kinds.into_iter().map(|(kind, reach)| (kind, layout.shapes(reach))).collect();
    for ((code, reaches), column) in threads.iter_mut().zip(&reaches).zip(&test.columns) {
        for access in &code.accesses {
            let reach = &reaches[&access.transition.index()];
            let instruction = &column.instructions[access.origin];
            check_bounds(reach, memory, &spans).map_err(|problem| Fault::new(instruction.at, problem))?;
            layout.fit(&mut code.thread, access.transition.index(), &shapes[&kind(reach)]);
        }
        check_pairs(code, &column.instructions, reaches)?;
    }
    Ok(layout)
}

fn kind(reach: &Reach) -> (u8, Option<u32>, Option<&BTreeSet<Word>>) {
    (reach.bits, reach.open, reach.open.is_none().then_some(&reach.addresses))
}

/// The addresses in and around locations at which the access may start.
fn starts(reach: &Reach, memory: &Memory) -> Vec<Word> {
    let Some(zeros) = reach.open else {
        let is_near = |&start: &Word| memory.near(start).or(memory.near(start.wrapping_add(7))).is_some();
        return reach.addresses.iter().copied().filter(is_near).collect();
    };
    let computed = |location: &&Location| location.escapes || location.indexed || location.length.is_some();
    let within = |location: &Location| (location.address..location.end()).step_by(1 << zeros.min(16));
    memory.locations.iter().filter(computed).flat_map(within).collect()
}

fn end((start, bits): Span) -> Word {
    start + Word::from(bits / 8)
}

/// A location that is no array is as wide as the widest access to its start.
fn extent(location: &Location, spans: &BTreeSet<Span>) -> Word {
    let widest = spans.range((location.address, 0)..=(location.address, 64)).next_back();
    widest.filter(|_| location.length.is_none()).map_or(0, |&span| end(span)).max(location.end())
}

/// Refuses an access that cannot but miss every location. One that only may miss can be guarded by a jump.
fn check_bounds(reach: &Reach, memory: &Memory, spans: &BTreeSet<Span>) -> Result<(), String> {
    let hits = |&start: &Word| memory.near(start).is_some_and(|it| end((start, reach.bits)) <= extent(it, spans));
    let first = reach.addresses.first().filter(|_| reach.open.is_none() && !reach.addresses.iter().any(hits));
    first.map_or(Ok(()), |&address| match memory.near(address) {
        Some(location) => Err(format!("this access goes past the end of `{}`", location.name)),
        None => Err(format!("this access is to address {address}, which is no location's")),
    })
}

/// Refuses a `cmpxchg16b` that cannot but fault.
fn check_pairs(code: &Code, instructions: &[Instruction], reaches: &BTreeMap<usize, Reach>) -> Result<(), Fault> {
    for accesses in code.accesses.chunk_by(|a, b| a.origin == b.origin) {
        let (instruction, reach) = (&instructions[accesses[0].origin], &reaches[&accesses[0].transition.index()]);
        let is_pair = matches!(instruction.code.operation, Operation::CompareExchangePair { .. });
        let misaligned = !reach.addresses.is_empty() && reach.addresses.iter().all(|address| address % 16 != 0);
        if is_pair && instruction.code.bits == Some(64) && reach.open.is_none() && misaligned {
            return Err(Fault::new(instruction.at, "`cmpxchg16b` needs an address that is a multiple of 16"));
        }
    }
    Ok(())
}

impl<'a> Layout<'a> {
    fn new(memory: &'a Memory, spans: &BTreeSet<Span>) -> Layout<'a> {
        let mut cuts: BTreeSet<Word> = spans.iter().flat_map(|&span| [span.0, end(span)]).collect();
        for location in &memory.locations {
            cuts.extend(location.elements().chain([extent(location, spans)]));
        }
        let accessed: BTreeSet<Word> = spans.iter().flat_map(|&span| cuts.range(span.0..end(span))).copied().collect();
        let is_cell = |start: Word| accessed.contains(&start) || memory.near(start).is_some_and(|it| start < it.end());
        let cells = cuts.iter().zip(cuts.iter().skip(1)).filter(|&(&start, _)| is_cell(start));
        Layout { memory, cells: cells.map(|(&start, next)| (start, 8 * (next - start) as u8)).collect(), accessed }
    }

    pub fn cells(&self) -> BTreeMap<Word, Cell> {
        let cell = |(&address, &bits): (&Word, &u8)| {
            let name = self.memory.near(address).map(|location| location.name_at(address)).unwrap_or_default();
            let initial = Some(self.memory.initial(address, bits));
            (address, Cell { name, initial, ty: self.memory.arch.held_as(bits) })
        };
        self.cells.iter().map(cell).collect()
    }

    pub fn is_accessed(&self, location: &Location) -> bool {
        self.accessed.range(location.address..location.end()).next().is_some()
    }

    /// A word whose low `bits` bits are those at `address`, given the value of each cell.
    pub fn content(&self, address: Word, bits: u8, mut value: impl FnMut(Word) -> Expr) -> Expr {
        self.cells.range(address..end((address, bits))).fold(Expr::Const(0), |sum, (&start, &size)| {
            let changes = start == address || self.accessed.contains(&start);
            let part = if changes { value(start) } else { Expr::Const(self.memory.initial(start, size)) };
            let placed = Expr::binary(BinOp::Mul, part, Expr::Const(1 << (8 * (start - address))));
            Expr::binary(BinOp::Add, sum, placed)
        })
    }

    fn shapes(&self, reach: &Reach) -> Shapes {
        let mut groups: BTreeMap<Vec<u8>, Vec<Word>> = BTreeMap::new();
        for start in starts(reach, self.memory) {
            let sizes = self.cells.range(start..end((start, reach.bits))).map(|(_, &bits)| bits);
            groups.entry(sizes.collect()).or_default().push(start);
        }
        let mut shapes: Shapes = groups.into_iter().map(|(sizes, starts)| (sizes, starts.into())).collect();
        shapes.sort_by_key(|(_, starts)| starts.len());
        shapes
    }

    /// Replaces an access by one for each shape, among which its address chooses.
    fn fit(&self, thread: &mut Thread, index: usize, shapes: &Shapes) {
        if shapes.iter().all(|(sizes, _)| sizes.len() == 1) {
            return;
        }
        let original = thread.transitions[index].clone();
        let (Command::Load { address, .. } | Command::Store { address, .. }) = &original.command else { return };
        let is_among = |starts: &Arc<[Word]>| Expr::member(address.clone(), starts.clone());
        let others = shapes.iter().rev().skip(1).map(|(_, starts)| is_among(starts).negated());
        let otherwise = others.reduce(|all, next| Expr::binary(BinOp::And, all, next));
        for (number, (sizes, starts)) in shapes.iter().enumerate() {
            let guard = if number + 1 == shapes.len() { otherwise.clone() } else { Some(is_among(starts)) };
            let steps = guard.map(Command::Assume).into_iter().chain(self.widen(&original.command, sizes));
            draw(thread, &original, steps.collect());
        }
        thread.transitions.swap_remove(index);
    }

    fn widen(&self, command: &Command, sizes: &[u8]) -> Vec<Command> {
        let pieces = Pieces::new(sizes.iter().map(|&bits| IntType::unsigned(bits)));
        let ty = self.memory.arch.held_as(8 * pieces.bytes());
        match command.clone() {
            Command::Store { address, value } if sizes.len() > 1 => vec![Command::WideStore { address, value, pieces }],
            Command::Load { reg, address } if sizes.len() > 1 => {
                let signed = Command::Assign { reg, value: Expr::cast(ty, Expr::Reg(reg)) };
                let load = Command::WideLoad { reg, address, pieces };
                if ty == IntType::INT { vec![load, signed] } else { vec![load] }
            }
            plain => vec![plain],
        }
    }
}

/// Adds a path beside `original`.
fn draw(thread: &mut Thread, original: &Transition, commands: Vec<Command>) {
    let (mut from, count) = (original.from, commands.len());
    for (number, command) in (1..).zip(commands) {
        let between = State { position: original.position, ..State::default() };
        let to = if number == count { original.to } else { thread.add_state(between) };
        let label = if command.is_local() { Label::Hidden } else { Label::Plain };
        thread.transitions.push(Transition { from, to, command, position: original.position, label });
        from = to;
    }
}
