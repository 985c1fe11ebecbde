//! The test's locations: their addresses, types and initial values.

use super::syntax::{At, Declaration, Fault, Place, Test};
use crate::program::limits::Limits;
use crate::program::{IntType, Word};
use crate::read::x86::{Arch, Context, Operand, Operation, Value, fits};
use std::collections::BTreeMap;

/// Far from any number that a test is likely to compute, and within 31 bits so that `EAX` can hold it.
const FIRST_ADDRESS: Word = 0x2B5D_0000;
/// The least distance between two locations, so that an index that overruns one does not land in the next.
const GAP: Word = 0x1_0000;

#[derive(Clone)]
pub struct Location {
    pub name: String,
    /// Where it is first mentioned.
    pub at: At,
    pub address: Word,
    /// Of an element, for an array.
    pub declared: Option<IntType>,
    /// `Some` for an array.
    pub length: Option<usize>,
    /// Whether its address is used as a value. If not, a number that equals the address is just a number.
    pub escapes: bool,
    /// Whether some operand adds a register to its address.
    pub indexed: bool,
}

#[derive(Clone)]
pub struct Memory {
    pub arch: Arch,
    /// In the order of their names, which is also that of their addresses.
    pub locations: Vec<Location>,
    /// The values that the test states, by address.
    initial: BTreeMap<Word, Word>,
    /// The size of the first access to each location that states one.
    stated_bits: BTreeMap<String, u8>,
}

impl Location {
    /// As in herd, what has no declared type is an `int`.
    pub fn ty(&self) -> IntType {
        self.declared.unwrap_or(IntType::INT)
    }

    fn stride(&self) -> Word {
        Word::from(self.ty().bits / 8)
    }

    pub fn end(&self) -> Word {
        self.address + self.length.unwrap_or(1) as Word * self.stride()
    }

    /// The address of each element.
    pub fn elements(&self) -> impl Iterator<Item = Word> + use<> {
        (self.address..self.end()).step_by(self.stride() as usize)
    }

    /// `x`, `t[1]`, or `x+4` for an address inside one of these.
    pub fn name_at(&self, address: Word) -> String {
        let (name, offset) = match (self.length, address - self.address) {
            (Some(_), offset) => (format!("{}[{}]", self.name, offset / self.stride()), offset % self.stride()),
            (None, offset) => (self.name.clone(), offset),
        };
        if offset == 0 { name } else { format!("{name}+{offset}") }
    }
}

impl Memory {
    pub fn new(test: &Test, limits: &Limits) -> Result<Memory, Fault> {
        let mut named = mentioned(test);
        for entry in test.declarations.iter().chain(&test.locations) {
            if let Place::Location(name) = &entry.place
                && let Some(location) = named.get_mut(name)
            {
                location.declared = location.declared.or(entry.ty);
                location.length = location.length.or(entry.length);
            }
        }
        let mut locations: Vec<_> = named.into_values().collect();
        assign_addresses(&mut locations, limits)?;
        let mut memory =
            Memory { arch: test.arch, locations, initial: BTreeMap::new(), stated_bits: stated_bits(test) };
        test.declarations.iter().try_for_each(|entry| memory.initialise(entry))?;
        Ok(memory)
    }

    fn initialise(&mut self, entry: &Declaration) -> Result<(), Fault> {
        let Some(name) = entry.place.location().filter(|_| !entry.values.is_empty()) else { return Ok(()) };
        let addresses = self.addresses(entry.at, &entry.place)?;
        if addresses.len() != entry.values.len() {
            return Err(Fault::new(entry.at, format!("`{name}` has {} elements", addresses.len())));
        }
        let bits = self.named(name).declared.map_or(64, |ty| ty.bits).min(self.arch.bits());
        for (address, value) in addresses.into_iter().zip(&entry.values) {
            let word = self.word(value);
            if !fits(word, bits) {
                return Err(Fault::new(entry.at, format!("this value does not fit in the {bits} bits of `{name}`")));
            }
            if self.initial.insert(address, word).is_some_and(|earlier| earlier != word) {
                return Err(Fault::new(entry.at, format!("`{name}` is given two initial values")));
            }
        }
        Ok(())
    }

    /// `name` must occur in the test.
    pub fn named(&self, name: &str) -> &Location {
        &self.locations[self.locations.partition_point(|location| location.name.as_str() < name)]
    }

    /// The location that `address` is in or somewhat past.
    pub fn near(&self, address: Word) -> Option<&Location> {
        let index = self.locations.partition_point(|location| location.address <= address).checked_sub(1)?;
        Some(&self.locations[index]).filter(|location| address < location.end() + GAP / 2)
    }

    /// What a load of that size finds at first. A location that is no array is as wide as its accesses.
    pub fn initial(&self, address: Word, bits: u8) -> Word {
        let byte = |address: Word| {
            let (&start, word) = self.initial.range(..=address).next_back()?;
            let size = self.near(start).filter(|location| location.length.is_some()).map_or(8, Location::stride);
            (address - start < size).then(|| word >> (8 * (address - start)) & 0xff)
        };
        let placed = |offset: Word| byte(address.wrapping_add(offset)).unwrap_or(0) << (8 * offset);
        self.arch.held_as(bits).wrap((0..Word::from(bits / 8)).map(placed).fold(0, |word, byte| word | byte))
    }

    /// The elements of a place in memory.
    pub fn addresses(&self, at: At, place: &Place) -> Result<Vec<Word>, Fault> {
        match place {
            Place::Register(..) => Ok(Vec::new()),
            Place::Location(name) => Ok(self.named(name).elements().collect()),
            Place::Element(name, index) => match self.named(name) {
                array if array.length.is_some_and(|length| *index < length) => {
                    Ok(vec![array.address + *index as Word * array.stride()])
                }
                _ => Err(Fault::new(at, format!("`{name}` is not declared as an array with an element {index}"))),
            },
        }
    }
}

impl Context for Memory {
    fn arch(&self) -> Arch {
        self.arch
    }

    fn word(&self, value: &Value) -> Word {
        value.number.wrapping_add(value.location.as_ref().map_or(0, |name| self.named(name).address))
    }

    /// What the location is otherwise taken for.
    fn usual_bits(&self, operand: &Operand) -> u8 {
        let own = operand.location().filter(|_| operand.is_memory()).and_then(|name| {
            let declared = self.named(name).declared.map(|ty| ty.bits);
            // Under X86, `MOV [x],$1` is by convention a move of 32 bits, whatever else is done to `x`.
            if self.arch == Arch::X86 { declared } else { self.stated_bits.get(name).copied().or(declared) }
        });
        let indirect = self.stated_bits.get("").copied().filter(|_| operand.location().is_none());
        own.or(indirect.filter(|_| self.arch == Arch::X86_64)).unwrap_or(32).min(self.arch.bits())
    }

    fn shows_idle_stores(&self) -> bool {
        true
    }
}

/// Every location that the test names, with no address yet.
fn mentioned(test: &Test) -> BTreeMap<String, Location> {
    let mut named = BTreeMap::new();
    let mut mention = |at: At, name: Option<&str>, escapes: bool| {
        if let Some(name) = name {
            let new = || Location {
                name: name.to_owned(),
                at,
                address: 0,
                declared: None,
                length: None,
                escapes,
                indexed: false,
            };
            named.entry(name.to_owned()).or_insert_with(new).escapes |= escapes;
        }
    };
    for entry in &test.declarations {
        mention(entry.at, entry.place.location(), false);
        entry.values.iter().for_each(|value| mention(entry.at, value.location.as_deref(), true));
    }
    for instruction in test.instructions() {
        let takes_address = matches!(instruction.code.operation, Operation::LoadAddress(..));
        for operand in instruction.code.operation.operands() {
            mention(instruction.at, operand.location(), takes_address || !operand.is_memory());
        }
    }
    test.observed().for_each(|(at, place)| mention(at, place.location(), false));
    for atom in test.atoms() {
        atom.values().iter().for_each(|value| mention(atom.at, value.location.as_deref(), false));
    }
    let operands = test.instructions().flat_map(|instruction| instruction.code.operation.operands());
    for operand in operands.filter(|operand| !operand.registers().is_empty()) {
        if let Some(location) = operand.location().and_then(|name| named.get_mut(name)) {
            location.indexed = true;
        }
    }
    named
}

fn assign_addresses(locations: &mut [Location], limits: &Limits) -> Result<(), Fault> {
    let (mut next, mut cells) = (FIRST_ADDRESS, 0usize);
    for location in locations {
        cells = cells.saturating_add(location.length.unwrap_or(1));
        if cells > limits.size.min(i32::MAX as usize) {
            let message = format!("more than {} memory cells (raise the limit with --max-size)", limits.size);
            return Err(Fault::new(location.at, message));
        }
        location.address = next;
        next = (location.end() / GAP + 2) * GAP;
        if next > Word::from(i32::MAX) {
            return Err(Fault::new(location.at, "the locations do not fit in a 32-bit address space"));
        }
    }
    Ok(())
}

/// Accesses that name no location count under the empty name.
fn stated_bits(test: &Test) -> BTreeMap<String, u8> {
    let mut stated = BTreeMap::new();
    for instruction in test.instructions() {
        let bits = match &instruction.code.operation {
            Operation::LoadAddress(..) => None,
            Operation::Extend { from_bits, .. } => *from_bits,
            _ => instruction.code.stated_bits(),
        };
        let Some(bits) = bits else { continue };
        for operand in instruction.code.operation.operands().iter().filter(|operand| operand.is_memory()) {
            stated.entry(operand.location().unwrap_or("").to_owned()).or_insert(bits);
        }
    }
    stated
}
