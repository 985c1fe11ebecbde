//! Holds a saved trace against itself: whatever the program, its steps must obey TSO.

use crate::program::Word;
use crate::program::semantics::MemoryModel;
use crate::result::Kind;
use crate::result::saved::JsonStep;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// The error names the first step that contradicts those before it.
pub fn audit(steps: &[JsonStep], model: MemoryModel) -> Result<(), String> {
    let mut buffers: BTreeMap<&str, VecDeque<usize>> = BTreeMap::new();
    let mut memory: BTreeMap<Word, Word> = BTreeMap::new();
    // A step does not say how a wide access is divided among cells.
    let wide = steps.iter().filter_map(|step| Some((step.address?, Word::from(step.bytes?))));
    let wide: BTreeSet<Word> =
        wide.flat_map(|(address, bytes)| (0..bytes).map(move |byte| address.wrapping_add(byte))).collect();
    for (index, step) in steps.iter().enumerate() {
        let is_waiting = buffers.values().any(|buffer| !buffer.is_empty());
        let buffer = buffers.entry(&step.thread).or_default();
        let access = step.address.zip(step.value);
        let fault = match (step.kind, access) {
            (Kind::Load | Kind::Store | Kind::Flush, None) => Some("it has no address and value"),
            (Kind::Flush, Some((address, value))) => {
                memory.insert(address, value);
                let is_next =
                    |store: usize| step.store == Some(store) && steps[store].address.zip(steps[store].value) == access;
                (!buffer.pop_front().is_some_and(is_next))
                    .then_some("it is not the oldest store in its thread's buffer")
            }
            _ if model == MemoryModel::Sc && is_waiting => {
                Some("under SC a store reaches memory before anything else happens")
            }
            (Kind::Store, _) => {
                buffer.push_back(index);
                None
            }
            (Kind::Load, _) if step.store != buffer.front().copied() => Some("its thread's buffer is not as it says"),
            (Kind::Load, Some((address, value))) if !wide.contains(&address) => {
                let forwarded =
                    buffer.iter().rev().map(|&store| &steps[store]).find(|store| store.address == step.address);
                let held =
                    forwarded.and_then(|store| store.value).unwrap_or_else(|| *memory.entry(address).or_insert(value));
                (held != value).then_some("it reads a value that is not there")
            }
            (Kind::Fence | Kind::Lock | Kind::Unlock, _) if !buffer.is_empty() => {
                Some("its thread's buffer is not empty")
            }
            _ => None,
        };
        if let Some(fault) = fault {
            return Err(format!("step {}: {fault}", index + 1));
        }
    }
    Ok(())
}
