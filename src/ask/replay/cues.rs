//! What the user saw of a saved trace: the thread, kind, location and value of its shared steps.

use crate::program::{Cell, IntType, Program, ThreadId, Word};
use crate::result::saved::JsonStep;
use crate::result::{Kind, pointee};
use rustc_hash::{FxHashMap, FxHashSet};

/// No number that a program computes is likely to lie up here, but every address of an object does.
const ADDRESSES: std::ops::Range<Word> = 1 << 40..1 << 47;
const ADDRESS_BITS: Word = (1 << 48) - 1;
/// The bits of a pointer that do not depend on where its object lies.
const TAG_BITS: Word = !ADDRESS_BITS | 3;

pub struct Cue {
    /// Its index in the saved trace.
    pub step: usize,
    pub thread: ThreadId,
    pub kind: Kind,
    pub location: String,
    pub value: Word,
    /// What the value was shown to point to.
    pointee: Option<String>,
    /// For a flush, the `step` of its store.
    pub store: Option<usize>,
    pub is_wide: bool,
}

pub struct Cues {
    pub cues: Vec<Cue>,
    locations: FxHashSet<String>,
    /// The program's cells that each of those may mean.
    cells: FxHashMap<String, Vec<Word>>,
    /// The objects in which a cue names a part that the program does not have.
    divided_otherwise: FxHashSet<String>,
    /// By thread: the values that it was seen to choose or to find uninitialised, each with its step.
    pub choices: Vec<Vec<(usize, Word)>>,
}

/// A name without the numbers that tell namesakes apart, since those depend on the order of lowering.
fn stem(name: &str) -> String {
    let mut parts = name.split('#');
    let first = parts.next().unwrap_or_default();
    parts.fold(first.to_owned(), |stem, part| stem + part.trim_start_matches(|c: char| c.is_ascii_digit()))
}

fn object(location: &str) -> &str {
    location.split(['.', '[', '+']).next().unwrap_or_default()
}

fn location(program: &Program, address: Word) -> String {
    let name = program.memory.get(&address).map(|cell| cell.name.as_str()).filter(|name| !name.is_empty());
    name.map_or_else(|| format!("[{address}]"), stem)
}

impl Cues {
    pub fn new(program: &Program, steps: &[JsonStep], uninitialised: &[(Word, Word)]) -> Result<Cues, String> {
        let unset: Vec<_> = uninitialised.iter().map(|&(_, value)| (0, value)).collect();
        let (mut cues, mut choices) = (Vec::<Cue>::new(), vec![unset; program.threads.len()]);
        let is_access = |step: &JsonStep, verb: &str| !step.hidden && step.text.starts_with(verb);
        for (index, step) in steps.iter().enumerate() {
            let is_shown = match step.kind {
                Kind::Load => is_access(step, "load "),
                Kind::Store => is_access(step, "store "),
                Kind::Flush => {
                    step.store.and_then(|store| steps.get(store)).is_some_and(|store| is_access(store, "store "))
                }
                _ => false,
            };
            let thread = program.threads.iter().position(|thread| thread.name == step.thread);
            let (Some(thread), Some(value)) = (thread, step.value) else {
                if is_shown {
                    return Err(format!("step {}: there is no thread {:?}", index + 1, step.thread));
                }
                continue;
            };
            if let Some(name) = step.location.as_ref().filter(|_| is_shown) {
                let pointee = step.text.rsplit_once(" = &").map(|(_, name)| stem(name));
                let (thread, is_wide) = (ThreadId::new(thread), step.bytes.is_some());
                cues.push(Cue {
                    step: index,
                    thread,
                    kind: step.kind,
                    location: stem(name),
                    value,
                    pointee,
                    store: step.store,
                    is_wide,
                });
            } else if step.kind == Kind::Choose {
                choices[thread].push((index, value));
            }
        }
        let mut cells: FxHashMap<String, Vec<Word>> = FxHashMap::default();
        program.memory.keys().for_each(|&address| cells.entry(location(program, address)).or_default().push(address));
        let locations: FxHashSet<String> = cues.iter().map(|cue| cue.location.clone()).collect();
        let gone = locations.iter().filter(|&name| !cells.contains_key(name));
        let divided_otherwise = gone.map(|name| object(name).to_owned()).collect();
        Ok(Cues { cues, locations, cells, divided_otherwise, choices })
    }

    /// Whether the saved trace may show accesses to this cell under another name.
    pub fn may_have_renamed(&self, program: &Program, address: Word) -> bool {
        self.divided_otherwise.contains(object(&location(program, address)))
    }

    /// Whether the saved trace shows any access to this cell.
    pub fn watches(&self, program: &Program, address: Word) -> bool {
        self.locations.contains(&location(program, address))
    }

    pub fn cells_of(&self, cue: &Cue) -> &[Word] {
        self.cells.get(&cue.location).map_or(&[], Vec::as_slice)
    }
}

impl Cue {
    pub fn is_at(&self, program: &Program, address: Word) -> bool {
        self.location == location(program, address)
    }

    /// Whether `value`, in the cell at `address`, is the one that was saved. Objects may lie
    /// elsewhere now, so pointers go by their names.
    pub fn has_value(&self, program: &Program, address: Word, value: Word) -> bool {
        let ty = program.memory.get(&address).filter(|_| !self.is_wide).map_or(IntType::WORD, |cell: &Cell| cell.ty);
        let is_address = |word: Word| ADDRESSES.contains(&(word & ADDRESS_BITS));
        if !is_address(value) || !is_address(self.value) {
            return value == self.value || (ty.wrap(value) == ty.wrap(self.value) && fits(self.value, ty.bits));
        }
        match (&self.pointee, pointee(program, value).map(stem)) {
            // A pointer to a struct may be shown as one to its first member.
            (Some(saved), Some(ours)) => is_part(saved, &ours) || is_part(&ours, saved),
            _ => value & TAG_BITS == self.value & TAG_BITS,
        }
    }
}

fn fits(word: Word, bits: u8) -> bool {
    [IntType::signed(bits), IntType::unsigned(bits)].iter().any(|ty| ty.wrap(word) == word)
}

fn is_part(part: &str, whole: &str) -> bool {
    part.strip_prefix(whole).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}
