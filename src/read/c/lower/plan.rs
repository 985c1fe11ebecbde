//! What is worked out once for a function: the order of its blocks, its loops and its variables.

use super::scopes::Scopes;
use crate::program::flow::Loops;
use crate::program::{Command, Label, Position, State, StateId, Thread, Transition};
use crate::read::c::ir::{BlockId, Body, Callee, DebugRecord, LocalId, MetaId, Module, Op, Value};
use crate::read::c::uses::{called_name, for_each_value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;

pub struct Plan {
    /// The blocks that can be reached with no exception. Each loop is contiguous and starts with
    /// its head, and only a jump to a head leads backwards.
    pub order: Vec<BlockId>,
    /// Each block's place in the order.
    pub rank: Vec<usize>,
    /// Where in the order each loop ends, by where it starts.
    pub loop_ends: FxHashMap<usize, usize>,
    /// For each value, the first and last rank at which it is defined or used.
    spans: Vec<Option<(usize, usize)>>,
    is_used: Vec<bool>,
    /// The variable at each address.
    pub variables: FxHashMap<LocalId, MetaId>,
    /// Where each `getelementptr` is.
    pub offsets: FxHashMap<LocalId, (BlockId, usize)>,
    /// The allocas that say where their lives start.
    pub scoped: FxHashSet<LocalId>,
    /// Where the lives of the others start and end.
    pub scopes: Scopes,
    /// The line at which each value is first used.
    pub first_lines: FxHashMap<LocalId, u32>,
    /// The calls after a `__CPROVER_ASYNC` label.
    pub asynchronous: FxHashSet<(BlockId, usize)>,
}

/// Where control goes if nothing is thrown.
pub fn successors(body: &Body, block: BlockId) -> Vec<BlockId> {
    match body.blocks[block.0].instructions.last().map(|last| &last.op) {
        Some(Op::Invoke { normal, .. }) => vec![*normal],
        last => last.map(Op::successors).unwrap_or_default(),
    }
}

/// The blocks as an automaton, so that loops are found as they will be in the program.
fn automaton(body: &Body) -> Thread {
    let mut thread = Thread::new(String::new(), State::default());
    thread.states.resize(body.blocks.len(), State::default());
    for from in 0..body.blocks.len() {
        // What is visited last comes first in the order, as it does in the source.
        thread.transitions.extend(successors(body, BlockId(from)).into_iter().rev().map(|to| Transition {
            from: StateId::new(from),
            to: StateId::new(to.0),
            command: Command::Noop,
            position: Position::default(),
            label: Label::Hidden,
        }));
    }
    thread
}

impl Plan {
    /// `None` if loops are nested deeper than `deepest`.
    pub fn new(module: &Module, body: &Body, deepest: usize) -> Option<Plan> {
        let loops = Loops::new(&automaton(body), deepest).ok()?;
        let rank: Vec<usize> = (0..body.blocks.len()).map(|block| loops.rank(StateId::new(block)) as usize).collect();
        let mut order: Vec<BlockId> = (0..rank.len()).filter(|&block| rank[block] < rank.len()).map(BlockId).collect();
        order.sort_by_key(|block| rank[block.0]);
        let mut loop_ends = FxHashMap::default();
        for (place, block) in order.iter().enumerate() {
            for around in loops.around(StateId::new(block.0)) {
                loop_ends.insert(rank[loops.head(around).index()], place + 1);
            }
        }
        let (variables, offsets, scoped, scopes, first_lines, asynchronous) = Default::default();
        let (spans, is_used) = (vec![None; body.locals], vec![false; body.locals]);
        let mut plan = Plan {
            order,
            rank,
            loop_ends,
            spans,
            is_used,
            variables,
            offsets,
            scoped,
            scopes,
            first_lines,
            asynchronous,
        };
        plan.order.clone().into_iter().for_each(|block| plan.read_block(module, body, block));
        plan.scopes = Scopes::new(module, body, &plan.order, &plan.scoped);
        Some(plan)
    }

    fn read_block(&mut self, module: &Module, body: &Body, block: BlockId) {
        for (index, instruction) in body.blocks[block.0].instructions.iter().enumerate() {
            let line = instruction.location.and_then(|id| module.location(id)).map(|location| location.line);
            instruction.result.into_iter().for_each(|result| self.extend_span(result, block));
            match &instruction.op {
                Op::Debug(DebugRecord::Declare { address, variable, plain: true }) => {
                    if let Value::Local(local) = address.value {
                        self.variables.entry(local).or_insert(*variable);
                    }
                }
                Op::Debug(DebugRecord::Label(label)) => {
                    if module.node(*label).text("name").is_some_and(|name| name.starts_with("__CPROVER_ASYNC")) {
                        self.asynchronous.insert((block, labelled_call(module, body, block, index).unwrap_or(index)));
                    }
                }
                Op::Phi { incoming, .. } => incoming.iter().for_each(|(value, from)| self.see_use(value, *from, None)),
                op => for_each_value(op, &mut |value| self.see_use(value, block, line)),
            }
            if let (Op::Offset(_), Some(result)) = (&instruction.op, instruction.result) {
                self.offsets.insert(result, (block, index));
            }
            if let Op::Call(call) = &instruction.op
                && called_name(module, call).is_some_and(|name| name.starts_with("llvm.lifetime.start"))
                && let Some(Value::Local(local)) = call.arguments.last().map(|last| &last.operand.value)
            {
                self.scoped.insert(*local);
            }
        }
    }

    fn see_use(&mut self, value: &Value, block: BlockId, line: Option<u32>) {
        let &Value::Local(local) = value else { return };
        self.is_used[local.0] = true;
        self.extend_span(local, block);
        if let Some(line) = line {
            self.first_lines.entry(local).or_insert(line);
        }
    }

    fn extend_span(&mut self, local: LocalId, block: BlockId) {
        let rank = self.rank[block.0];
        if rank < self.order.len() {
            let (first, last) = self.spans[local.0].unwrap_or((rank, rank));
            self.spans[local.0] = Some((first.min(rank), last.max(rank)));
        }
    }

    pub fn is_used(&self, local: LocalId) -> bool {
        self.is_used[local.0]
    }

    /// Whether no value that is defined in this part of the order is used after it.
    pub fn is_closed(&self, part: &Range<usize>) -> bool {
        self.spans.iter().flatten().all(|(first, last)| !part.contains(first) || part.contains(last))
    }
}

/// The call that is the statement after a label: of those in the block, it starts first in the text.
fn labelled_call(module: &Module, body: &Body, block: BlockId, label: usize) -> Option<usize> {
    let calls = body.blocks[block.0].instructions.iter().enumerate().skip(label).filter_map(|(index, instruction)| {
        let location = module.location(instruction.location?)?;
        Some((
            (location.line, location.column),
            matches!(&instruction.op, Op::Call(call) if matches!(call.callee, Callee::Value(_))),
            index,
        ))
    });
    let (_, is_call, index) =
        calls.filter(|&(.., index)| index > label).min_by_key(|&(place, is_call, _)| (place, !is_call))?;
    is_call.then_some(index)
}
