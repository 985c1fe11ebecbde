//! Numbers for values, cells, accesses and whole memories, so that a state is a few small words.

use super::intern::Interner;
use super::partial::Partial;
use crate::program::{BinOp, Pieces, Program, Word, id};
use rustc_hash::FxHashMap;

id!(/** A [`Partial`]. None has the number 0. */ Value);
id!(/** An address, numbered as it is first met. */ CellId);
id!(/** The cells of one access. */ PlaceId);
id!(/** A place and what is stored there. */ WriteId);

/// The content of every cell. The initial one is 0.
pub type Image = u32;

/// A node of an image holds this many cells, then as many children. Equal nodes are one, so a store
/// costs a few of them however large memory is.
const FAN: usize = 8;

/// What a search makes of values that the program leaves open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unknowns {
    /// As [`Unknowns::Kept`], and the [counters](super::reduce::counters) of waiting loops and
    /// [dead](super::reduce::dead) objects become unknown too.
    Widened,
    /// They stay unknown, but for the program's own choices of at most 8 bits.
    Kept,
    /// Uninitialised registers of at most 8 bits are enumerated too, which keeps copies equal.
    Enumerated,
    /// They are all 0. That finds only real computations, and proves nothing.
    Zero,
}

pub struct Place {
    pub cells: Box<[CellId]>,
    pieces: Option<Pieces>,
}

pub struct Write {
    pub place: PlaceId,
    pub parts: Box<[(CellId, Value)]>,
}

pub struct Memory<'p> {
    program: &'p Program,
    pub unknowns: Unknowns,
    values: Vec<Partial>,
    value_ids: FxHashMap<Partial, Value>,
    /// The address and first value of each cell.
    cells: Vec<(Word, Value)>,
    cell_ids: FxHashMap<Word, CellId>,
    places: Vec<Place>,
    place_ids: FxHashMap<(Word, Option<Pieces>), PlaceId>,
    writes: Vec<Write>,
    write_ids: FxHashMap<(PlaceId, Partial), WriteId>,
    extended: FxHashMap<WriteId, WriteId>,
    nodes: Interner<u32>,
}

impl<'p> Memory<'p> {
    pub fn new(program: &'p Program, unknowns: Unknowns) -> Memory<'p> {
        let mut nodes = Interner::default();
        nodes.intern(&[0; 2 * FAN]);
        let (value_ids, cells, cell_ids, places, place_ids, writes, write_ids, extended) = Default::default();
        let values = vec![Partial::exactly(0)];
        Memory {
            program,
            unknowns,
            values,
            value_ids,
            cells,
            cell_ids,
            places,
            place_ids,
            writes,
            write_ids,
            extended,
            nodes,
        }
    }

    pub fn bytes(&self) -> usize {
        self.nodes.bytes() + 48 * self.values.len() + 96 * (self.places.len() + self.writes.len())
    }

    pub fn value(&mut self, partial: Partial) -> Value {
        *self.value_ids.entry(partial).or_insert_with(|| {
            self.values.push(partial);
            Value::new(self.values.len() - 1)
        })
    }

    pub fn partial(&self, value: Value) -> Partial {
        self.values[value.index()]
    }

    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    pub fn address(&self, cell: CellId) -> Word {
        self.cells[cell.index()].0
    }

    pub fn cell(&mut self, address: Word) -> CellId {
        if let Some(&known) = self.cell_ids.get(&address) {
            return known;
        }
        let first = match self.program.initial_value(address) {
            None if self.unknowns != Unknowns::Zero => Partial::any(self.program.memory[&address].ty),
            word => Partial::exactly(word.unwrap_or(0)),
        };
        let (first, cell) = (self.value(first), CellId::new(self.cells.len()));
        self.cells.push((address, first));
        self.cell_ids.insert(address, cell);
        cell
    }

    pub fn intern_place(&mut self, address: Word, pieces: Option<&Pieces>) -> PlaceId {
        let key = (address, pieces.cloned());
        if let Some(&known) = self.place_ids.get(&key) {
            return known;
        }
        let cells = match pieces {
            Some(pieces) => pieces.iter().map(|piece| self.cell(address.wrapping_add(piece.offset))).collect(),
            None => [self.cell(address)].into(),
        };
        self.places.push(Place { cells, pieces: pieces.cloned() });
        *self.place_ids.entry(key).or_insert(PlaceId::new(self.places.len() - 1))
    }

    pub fn place(&self, place: PlaceId) -> &Place {
        &self.places[place.index()]
    }

    /// The one cell of a place that is not wide.
    pub fn narrow(&self, place: PlaceId) -> Option<CellId> {
        let place = self.place(place);
        (place.pieces.is_none() && place.cells.len() == 1).then(|| place.cells[0])
    }

    pub fn intern_write(&mut self, place: PlaceId, whole: Partial) -> WriteId {
        if let Some(&known) = self.write_ids.get(&(place, whole)) {
            return known;
        }
        let Place { cells, pieces } = self.place(place);
        let parts: Vec<_> = match pieces {
            Some(pieces) => cells
                .iter()
                .zip(pieces.iter())
                .map(|(&cell, piece)| (cell, whole.moved(|word| piece.part(word))))
                .collect(),
            None => vec![(cells[0], whole)],
        };
        let parts = parts.into_iter().map(|(cell, part)| (cell, self.value(part))).collect();
        self.writes.push(Write { place, parts });
        *self.write_ids.entry((place, whole)).or_insert(WriteId::new(self.writes.len() - 1))
    }

    /// A write that also stores to further addresses, which must be the same each time.
    pub fn extend_write(&mut self, write: WriteId, more: impl Iterator<Item = (Word, Partial)>) -> WriteId {
        if let Some(&known) = self.extended.get(&write) {
            return known;
        }
        let mut parts = self.write(write).parts.to_vec();
        parts.extend(more.map(|(address, partial)| (self.cell(address), self.value(partial))));
        self.places.push(Place { cells: parts.iter().map(|part| part.0).collect(), pieces: None });
        self.writes.push(Write { place: PlaceId::new(self.places.len() - 1), parts: parts.into() });
        *self.extended.entry(write).or_insert(WriteId::new(self.writes.len() - 1))
    }

    pub fn write(&self, write: WriteId) -> &Write {
        &self.writes[write.index()]
    }

    /// What a load returns, where `buffered` gives the cells that its thread forwards.
    pub fn load(&mut self, image: Image, place: PlaceId, buffered: impl Fn(&Self, CellId) -> Option<Value>) -> Value {
        let Place { cells, pieces } = self.place(place);
        let part = |cell: CellId| buffered(self, cell).unwrap_or_else(|| self.get(image, cell));
        let Some(pieces) = pieces else { return part(cells[0]) };
        let whole = cells.iter().zip(pieces.iter()).fold(Partial::exactly(0), |whole, (&cell, piece)| {
            Partial::binary(BinOp::BitOr, whole, self.partial(part(cell)).moved(|word| piece.placed(word)))
        });
        self.value(whole)
    }

    pub fn store(&mut self, image: Image, write: WriteId) -> Image {
        (0..self.write(write).parts.len()).fold(image, |image, part| {
            let (cell, value) = self.write(write).parts[part];
            self.with(image, cell, value)
        })
    }

    pub fn get(&self, image: Image, cell: CellId) -> Value {
        let (mut node, mut index) = (image, cell.index());
        while index >= FAN && node != 0 {
            (node, index) = (self.nodes.get(node)[FAN + index % FAN], index / FAN - 1);
        }
        match if node == 0 { 0 } else { self.nodes.get(node)[index] } {
            0 => self.cells[cell.index()].1,
            value => Value(value),
        }
    }

    pub fn with(&mut self, image: Image, cell: CellId, value: Value) -> Image {
        let entry = if value == self.cells[cell.index()].1 { 0 } else { value.0 };
        self.set(image, cell.index(), entry)
    }

    fn set(&mut self, node: u32, index: usize, entry: u32) -> u32 {
        let mut words = [0; 2 * FAN];
        words.copy_from_slice(self.nodes.get(node));
        let (slot, word) = match index {
            0..FAN => (index, entry),
            _ => (FAN + index % FAN, self.set(words[FAN + index % FAN], index / FAN - 1, entry)),
        };
        if std::mem::replace(&mut words[slot], word) == word { node } else { self.nodes.intern(&words) }
    }
}
