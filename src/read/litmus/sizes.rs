//! Refusing mixed-size tests.
//!
//! A program's cells never overlap, so each must always be accessed whole and at one size.

use super::addresses::{Reach, reaches};
use super::lower::{Access, Lowered};
use super::memory::{Location, Memory};
use super::syntax::Fault;
use crate::program::{IntType, Word};
use std::collections::BTreeMap;

/// The size in bits of the accesses to each cell that may be accessed.
pub type Widths = BTreeMap<Word, u8>;

pub fn check(threads: &[Lowered], memory: &Memory) -> Result<Widths, Fault> {
    let mut widths = Widths::new();
    // Accesses with unknown addresses of one size all touch the same cells, so one of them stands for all.
    let mut open: BTreeMap<u8, &Access> = BTreeMap::new();
    for (lowered, reaches) in threads.iter().zip(reaches(threads, memory)) {
        for access in &lowered.accesses {
            let reach = &reaches[&access.transition.index()];
            check_bounds(access, reach, memory)?;
            for &address in &reach.addresses {
                if let Some(location) = memory.near(address) {
                    record(access, location, address, &mut widths, memory)?;
                }
            }
            if reach.open {
                open.entry(access.bits).or_insert(access);
            }
        }
    }
    for access in open.into_values() {
        for location in memory.locations.iter().filter(|location| location.escapes || location.length.is_some()) {
            location.cells().try_for_each(|address| record(access, location, address, &mut widths, memory))?;
        }
    }
    Ok(widths)
}

/// Refuses an access that cannot but miss every location. One that only may miss can be guarded by a jump.
fn check_bounds(access: &Access, reach: &Reach, memory: &Memory) -> Result<(), Fault> {
    let hits = |&address: &Word| memory.near(address).is_some_and(|location| address < location.end());
    let Some(&address) = reach.addresses.first().filter(|_| !reach.open && !reach.addresses.iter().any(hits)) else {
        return Ok(());
    };
    let message = match memory.near(address) {
        Some(location) => format!("this access is past the end of `{}`", location.name),
        None => format!("this access is to address {address}, which is no location's"),
    };
    Err(Fault::new(access.at, message))
}

fn record(
    access: &Access,
    location: &Location,
    address: Word,
    widths: &mut Widths,
    memory: &Memory,
) -> Result<(), Fault> {
    let (bits, declared) = (access.bits, location.ty().bits);
    let name = || location.cell_name(address);
    let initial = || IntType::unsigned(declared).wrap(memory.initial.get(&address).copied().unwrap_or(0));
    let problem = if address >= location.end() {
        return Ok(());
    } else if !location.is_cell(address) {
        format!("this access starts inside `{}`", name())
    } else if let Some(other) = widths.insert(address, bits).filter(|&other| other != bits) {
        format!("`{}` is accessed with {bits} bits here and with {other} elsewhere", name())
    } else if bits > declared && location.length.is_some() {
        format!("this access of {bits} bits covers more than `{}`", name())
    } else if bits < declared.min(memory.arch.bits()) && IntType::unsigned(bits).wrap(initial()) != initial() {
        format!("this access of {bits} bits covers only part of the initial value of `{}`", name())
    } else {
        return Ok(());
    };
    Err(Fault::new(access.at, format!("mixed-size tests are not supported: {problem}")))
}
