//! How often each [`Step::Make`] can run, and with which operands.
//!
//! The thread is run on the registers that steer the loops around such steps, with every other
//! value unknown. That unrolls counted loops, however they are written. A step that still lies on
//! a cycle has no count.

use super::components::components;
use crate::program::{Command, Expr, RegId, Word};
use crate::read::c::old_draft::{Draft, Step};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

/// A run may visit this many configurations beyond one for each node. Past that, the register
/// with the most values is given up.
const BUDGET: usize = 20_000;
const ATTEMPTS: usize = 6;

pub struct Count {
    /// `None` where there is no limit.
    pub most: Option<usize>,
    /// How often the step may have run before, and its operand then.
    operands: Vec<(RangeInclusive<usize>, Option<Word>)>,
}

impl Count {
    /// The operand of one execution, if it is always the same.
    pub fn operand(&self, execution: usize) -> Option<Word> {
        let mut operands = self.operands.iter().filter(|(before, _)| before.contains(&execution));
        let first = operands.next()?.1;
        first.filter(|_| operands.all(|(_, other)| *other == first))
    }
}

/// A node, and the values of the followed registers.
type Configuration = (usize, Vec<Option<Word>>);

struct Run {
    configurations: Vec<Configuration>,
    /// For each configuration, the edges that it can take and where they lead.
    moves: Vec<Vec<(usize, usize)>>,
}

/// The count of each of `makers`, which index the draft's edges.
pub fn count(draft: &Draft, makers: &[usize]) -> Vec<Count> {
    let mut followed = steering_registers(draft, makers);
    let mut attempts = 0;
    let run = loop {
        let run = Run::new(draft, &followed);
        if run.moves.len() == run.configurations.len() {
            break run;
        }
        attempts += 1;
        let values =
            |slot: &usize| run.configurations.iter().map(|(_, known)| known[*slot]).collect::<FxHashSet<_>>().len();
        match (0..followed.len()).max_by_key(values) {
            Some(slot) if attempts < ATTEMPTS => drop(followed.remove(slot)),
            _ => followed.clear(),
        }
    };
    let component =
        components(&run.moves.iter().map(|moves| moves.iter().map(|&(_, to)| to).collect()).collect::<Vec<_>>());
    let mut order: Vec<usize> = (0..run.moves.len()).collect();
    order.sort_by_key(|&index| component[index]);
    let count = |&maker: &usize| {
        let operand = |index: usize| match &draft.edges[maker].step {
            Step::Make(make) => evaluate(&make.operand, &followed, &run.configurations[index].1),
            _ => None,
        };
        run.count(maker, &component, &order, operand)
    };
    makers.iter().map(count).collect()
}

/// The registers in the makers' operands and in the tests of their loops, and those that feed them.
fn steering_registers(draft: &Draft, makers: &[usize]) -> Vec<RegId> {
    let targets = |edges: Vec<usize>| edges.into_iter().map(|edge| draft.edges[edge].to.index()).collect();
    let component = components(&draft.outgoing().into_iter().map(targets).collect::<Vec<_>>());
    let loops: FxHashSet<usize> = makers.iter().map(|&maker| component[draft.edges[maker].from.index()]).collect();
    let mut sources = vec![Vec::new(); draft.registers.len()];
    let mut pending = Vec::new();
    for edge in &draft.edges {
        match &edge.step {
            Step::Make(make) => make.operand.for_each_register(&mut |reg| pending.push(reg)),
            Step::Plain(Command::Assume(test)) if loops.contains(&component[edge.from.index()]) => {
                test.for_each_register(&mut |reg| pending.push(reg));
            }
            Step::Plain(Command::Assign { reg, value }) => {
                value.for_each_register(&mut |source| sources[reg.index()].push(source))
            }
            _ => {}
        }
    }
    let mut steering = BTreeSet::new();
    while let Some(reg) = pending.pop() {
        if steering.insert(reg) {
            pending.extend(&sources[reg.index()]);
        }
    }
    // A register that is only ever loaded is never known.
    let assigned = draft.edges.iter().filter(|edge| matches!(edge.step, Step::Plain(Command::Assign { .. })));
    let assigned: FxHashSet<RegId> = assigned.filter_map(|edge| edge.step.target()).collect();
    steering.into_iter().filter(|reg| assigned.contains(reg)).collect()
}

fn evaluate(expr: &Expr, followed: &[RegId], known: &[Option<Word>]) -> Option<Word> {
    expr.substitute(&|reg| known[followed.binary_search(&reg).ok()?].map(Expr::Const)).as_const()
}

impl Run {
    /// It has run out of budget if some configuration has no entry in `moves`.
    fn new(draft: &Draft, followed: &[RegId]) -> Run {
        let outgoing = draft.outgoing();
        let mut run = Run { configurations: vec![(0, vec![None; followed.len()])], moves: Vec::new() };
        let mut indices = FxHashMap::default();
        let budget = (draft.nodes.len() + BUDGET)
            .min(BUDGET.saturating_mul(200).checked_div(followed.len()).unwrap_or(usize::MAX));
        while let Some((node, known)) =
            run.configurations.get(run.moves.len()).filter(|_| run.moves.len() <= budget).cloned()
        {
            let mut moves = Vec::new();
            for &index in &outgoing[node] {
                let edge = &draft.edges[index];
                let value = match &edge.step {
                    Step::Plain(Command::Assume(test)) if evaluate(test, followed, &known) == Some(0) => continue,
                    Step::Plain(Command::Assign { value, .. }) => evaluate(value, followed, &known),
                    _ => None,
                };
                let mut after = known.clone();
                if let Some(slot) = edge.step.target().and_then(|reg| followed.binary_search(&reg).ok()) {
                    after[slot] = value;
                }
                let to = *indices.entry((edge.to.index(), after)).or_insert_with_key(|configuration| {
                    run.configurations.push(Configuration::clone(configuration));
                    run.configurations.len() - 1
                });
                moves.push((index, to));
            }
            run.moves.push(moves);
        }
        run
    }

    /// Counts along the shortest and the longest paths, taking the components in `order`.
    fn count(
        &self,
        maker: usize,
        component: &[usize],
        order: &[usize],
        operand: impl Fn(usize) -> Option<Word>,
    ) -> Count {
        let mut before = vec![(usize::MAX, 0); self.moves.len()];
        before[component[0]] = (0, 0);
        let mut count = Count { most: Some(0), operands: Vec::new() };
        for &from in order {
            let (least, most) = before[component[from]];
            for &(edge, to) in &self.moves[from] {
                let made = usize::from(edge == maker);
                let cyclic = component[to] == component[from];
                if edge == maker {
                    count.most = count.most.filter(|_| !cyclic).map(|so_far| so_far.max(most + 1));
                    count.operands.push((least..=most, operand(from)));
                }
                if !cyclic {
                    let range = &mut before[component[to]];
                    *range = (range.0.min(least + made), range.1.max(most + made));
                }
            }
        }
        if count.most.is_none() {
            count.operands.iter_mut().for_each(|(before, _)| *before = 0..=usize::MAX);
        }
        count
    }
}
