//! Where locals live for which clang marks no lifetime: compound literals, and variables that follow a
//! label or that a jump may pass. The scopes of the debug information tell.

use super::plan::successors;
use crate::read::c::ir::{BlockId, Body, DebugRecord, Instruction, LocalId, MetaId, Module, Op, Origin, Value};
use crate::read::c::uses::for_each_value;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// How many scopes may lie inside each other.
const DEEPEST: usize = 1000;

/// Locals, each with whether it comes to life or dies.
pub type Changes = Vec<(LocalId, bool)>;

#[derive(Default)]
pub struct Scopes {
    /// Before an instruction.
    pub before: FxHashMap<(BlockId, usize), Changes>,
    /// On a jump from one block to another.
    pub between: FxHashMap<(BlockId, BlockId), Changes>,
}

/// Innermost first, up to the function. It is empty for code that was inlined.
fn around(module: &Module, instruction: &Instruction) -> Option<Vec<MetaId>> {
    let location = module.location(instruction.location?).filter(|location| location.line != 0)?;
    let innermost = Some(location.scope).filter(|_| location.inlined_at.is_none());
    let is_block = |&scope: &MetaId| module.node(scope).kind.starts_with("DILexicalBlock");
    let scopes = std::iter::successors(innermost, |&scope| module.node(scope).node("scope"));
    Some(scopes.take_while(is_block).take(DEEPEST).collect())
}

/// Each local that is not `marked`, with the innermost block of the user's that has all its uses. One with no
/// name counts only if its address is taken.
fn homes(module: &Module, body: &Body, marked: &FxHashSet<LocalId>) -> Vec<(LocalId, MetaId)> {
    let allocas = body.blocks.iter().take(1).flat_map(|entry| &entry.instructions);
    let allocas = allocas.filter(|it| matches!(it.op, Op::Alloca { count: None, .. })).filter_map(|it| it.result);
    let mut uses: BTreeMap<usize, (Option<Vec<MetaId>>, bool)> =
        allocas.filter(|id| !marked.contains(id)).map(|id| (id.0, (None, false))).collect();
    for instruction in body.blocks.iter().flat_map(|block| &block.instructions) {
        let mut see = |value: &Value| {
            let Value::Local(local) = value else { return };
            let Some((common, counts)) = uses.get_mut(&local.0) else { return };
            let scopes = around(module, instruction).unwrap_or_default();
            common.get_or_insert_with(|| scopes.clone()).retain(|scope| scopes.contains(scope));
            *counts |= !matches!(&instruction.op, Op::Load { address, .. } | Op::Store { address, .. }
                if matches!(address.value, Value::Local(at) if at == *local));
        };
        match &instruction.op {
            Op::Debug(DebugRecord::Declare { address, .. }) => see(&address.value),
            op => for_each_value(op, &mut see),
        }
    }
    let is_own = |&scope: &MetaId| module.file(scope).is_some_and(|file| file.origin == Origin::User);
    let is_real = |scope: &MetaId| module.node(*scope).kind == "DILexicalBlock";
    let home = |(local, (common, counts)): (usize, (Option<Vec<MetaId>>, bool))| {
        Some((LocalId(local), common.filter(|_| counts)?.into_iter().find(is_real).filter(is_own)?))
    };
    uses.into_iter().filter_map(home).collect()
}

impl Scopes {
    /// In `order`, each block but the first comes after one that jumps to it.
    pub fn new(module: &Module, body: &Body, order: &[BlockId], marked: &FxHashSet<LocalId>) -> Scopes {
        let (homes, mut scopes) = (homes(module, body, marked), Scopes::default());
        if homes.is_empty() {
            return scopes;
        }
        let alive_at = |instruction: &Instruction| -> Option<Vec<bool>> {
            around(module, instruction).map(|around| homes.iter().map(|home| around.contains(&home.1)).collect())
        };
        let changes = |old: &[bool], new: &[bool]| -> Changes {
            (0..homes.len()).filter(|&at| old[at] != new[at]).map(|at| (homes[at].0, new[at])).collect()
        };
        // A block with no line of its own starts as the first that jumps to it ends.
        let mut starts: FxHashMap<BlockId, Vec<bool>> = FxHashMap::default();
        let first_in = |block: BlockId| body.blocks[block.0].instructions.iter().find_map(alive_at);
        for &block in order {
            let mut alive = starts.get(&block).cloned().unwrap_or_else(|| vec![false; homes.len()]);
            for (index, instruction) in body.blocks[block.0].instructions.iter().enumerate() {
                if let Some(now) = alive_at(instruction).filter(|now| *now != alive) {
                    scopes.before.insert((block, index), changes(&std::mem::replace(&mut alive, now.clone()), &now));
                }
            }
            for to in successors(body, block) {
                let start = starts.entry(to).or_insert_with(|| first_in(to).unwrap_or_else(|| alive.clone()));
                scopes.between.insert((block, to), changes(&alive, start));
            }
        }
        scopes
    }
}
