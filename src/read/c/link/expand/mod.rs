//! Writes each step out as plain commands and accesses whose possible addresses are listed.
//!
//! What the analysis never saw pass is left out, and what it found constant is folded. A load goes
//! only if no other thread can be storing there, so every race that the program has is kept.

mod guards;
mod heirs;
mod lifetimes;
mod pools;

pub use pools::keep_visible_blocks;

use super::Setting;
use super::analysis::{Fact, Findings, Manner, Reading, Value, Words};
use crate::program::halt::Halt;
use crate::program::{Command, Expr, FaultKind, IntType, Label, Position, RegId, StateId, Stop, Word};
use crate::read::c::draft::{Access, Direction, Draft, Edge, Pen, Step};
use crate::read::c::objects::{ObjectId, Objects};
use lifetimes::Vouched;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// A draft whose only steps are plain ones, accesses, and `Enter`s that stand for wipes.
pub struct Expanded {
    pub thread: usize,
    pub draft: Draft,
    /// By edge.
    pub moves: BTreeMap<usize, Move>,
    /// By edge: whether the object is filled with zeros, and not with anything.
    pub wipes: BTreeMap<usize, (ObjectId, bool)>,
    /// The values that a trace may show.
    pub shown: Vec<Value>,
}

/// What is known of an access behind its guard.
pub struct Move {
    /// Sorted. Equal lists are shared.
    pub places: Arc<[Word]>,
    pub value: Value,
}

struct Expander<'a> {
    findings: &'a Findings,
    objects: &'a Objects,
    setting: Setting<'a>,
    /// The objects that may be used after their lives, or be reused. Only these have life cells.
    mortals: &'a BTreeSet<ObjectId>,
    lists: &'a mut Lists,
    out: Expanded,
    here: StateId,
    position: Position,
    vouched: Vouched,
}

#[derive(Default)]
struct Lists {
    known: FxHashMap<Vec<(ObjectId, Words)>, Arc<[Word]>>,
    total: u64,
}

pub fn threads(findings: &mut Findings, setting: Setting<'_>) -> Result<Vec<Expanded>, Halt> {
    let drafts: Vec<Option<Draft>> = findings.threads.iter_mut().map(|thread| thread.take_draft()).collect();
    let (findings, mut lists) = (&*findings, Lists::default());
    let facts = findings.threads.iter().flat_map(|thread| thread.facts.iter().flatten());
    let reused = findings.pools.sites.values().flat_map(|site| &site.reusable);
    let mortals = facts.flat_map(|fact| &fact.dead).chain(reused).copied().collect();
    let expand = |(thread, draft): (usize, Option<Draft>)| {
        let mut draft = draft.unwrap_or_else(|| Draft { nodes: vec![Default::default()], ..Draft::default() });
        draft.name = findings.objects[findings.threads[thread].control].name.clone();
        let mut edges = std::mem::take(&mut draft.edges);
        let out = Expanded { thread, draft, moves: BTreeMap::new(), wipes: BTreeMap::new(), shown: Vec::new() };
        let (objects, here, position) = (&findings.objects, StateId(0), Position::default());
        Expander {
            findings,
            objects,
            setting,
            mortals: &mortals,
            lists: &mut lists,
            out,
            here,
            position,
            vouched: Vouched::default(),
        }
        .all(&mut edges)
    };
    drafts.into_iter().enumerate().map(expand).collect()
}

impl Expander<'_> {
    fn all(mut self, edges: &mut [Edge]) -> Result<Expanded, Halt> {
        let facts = &self.findings.threads[self.out.thread].facts;
        self.refuse_twins(edges, facts);
        let (mut entries, mut vouched) =
            (vec![0; self.out.draft.nodes.len()], vec![Vouched::default(); self.out.draft.nodes.len()]);
        entries[0] = 1;
        edges.iter().for_each(|edge| entries[edge.to.index()] += 1);
        // Each edge comes after one that leads to it.
        for (index, (edge, fact)) in edges.iter().zip(facts).enumerate() {
            self.vouched = vouched[edge.from.index()].clone();
            self.setting.stop.poll()?;
            let Some(fact) = fact else { continue };
            (self.here, self.position) = (edge.from, edge.position);
            if let Step::Plain(command) = &edge.step {
                if let Some(command) = self.plain(command, fact) {
                    self.out.draft.edges.push(Edge { step: Step::Plain(command), ..edge.clone() });
                }
            } else {
                self.step(index, edge, fact)?;
                if fact.passes {
                    self.end_at(edge.to);
                }
            }
            vouched[edge.to.index()] =
                std::mem::take(&mut self.vouched).after(&edge.step, entries[edge.to.index()] == 1);
            self.out.shown.extend(fact.value.clone().filter(|_| !edge.label.is_hidden()));
        }
        self.keep_dead_ends(edges, facts);
        Ok(self.out)
    }

    fn plain(&self, command: &Command, fact: &Fact) -> Option<Command> {
        Some(match (command, &fact.value) {
            _ if !fact.passes => return None,
            (Command::Assume(_), Some(test)) if !test.contains(0) => Command::Noop,
            (&Command::Assign { reg, .. }, Some(value)) if value.single().is_some() => constant(reg, value.hull().lo()),
            _ => command.map_exprs(|expr| self.folded(expr)),
        })
    }

    fn step(&mut self, index: usize, edge: &Edge, fact: &Fact) -> Result<(), Halt> {
        let label = edge.label.clone();
        match &edge.step {
            Step::Access(access) => self.access(access, fact, label)?,
            Step::Touch(address) => drop(self.guard(address, Manner::TOUCH, fact)?),
            Step::Allocate(allocate) => self.allocate(index, allocate, fact, label),
            Step::Free { pointer, storage } => self.free(pointer, *storage, fact, label),
            Step::SizeOf { pointer, storage, result } => self.size_of(pointer, *storage, *result, fact),
            &Step::Enter(id) => self.enter(id, fact),
            &Step::Leave(id, why) => self.leave(id, why),
            Step::Spawn(spawn) => self.spawn(index, spawn, label),
            &Step::Argument(reg) => self.argument(reg),
            _ => self.show(label),
        }
        Ok(())
    }

    fn access(&mut self, access: &Access, fact: &Fact, label: Label) -> Result<(), Halt> {
        let (address, places) = self.guard(&access.address, Manner::of(access), fact)?;
        let Some(value) = fact.value.clone().filter(|_| !places.is_empty()) else {
            self.unforeseen();
            return Ok(());
        };
        let direction = match (&access.direction, value.single()) {
            (&Direction::Load(reg), Some(word)) if !fact.is_raced => {
                self.hidden(constant(reg, word));
                self.show(label);
                return Ok(());
            }
            (Direction::Store(stored), word) => Direction::Store(word.map_or_else(|| self.folded(stored), Expr::Const)),
            (load, _) => load.clone(),
        };
        self.vouched.let_others_run();
        self.put(Access { address, direction, ..*access }, Move { places, value }, label);
        Ok(())
    }

    /// An assertion that the analysis has shown to hold keeps a transition that cannot be taken, and
    /// so does a wait that never ends. Then a verdict still tells how far the search itself got.
    fn keep_dead_ends(&mut self, edges: &[Edge], facts: &[Option<Fact>]) {
        let mut outgoing = vec![Vec::new(); self.out.draft.nodes.len()];
        let (mut seen, mut goes_on) = (vec![false; outgoing.len()], vec![false; outgoing.len()]);
        for (edge, fact) in edges.iter().zip(facts) {
            outgoing[edge.from.index()].push(edge.to);
            seen[edge.from.index()] |= fact.is_some();
            seen[edge.to.index()] |= fact.as_ref().is_some_and(|fact| fact.passes);
            goes_on[edge.from.index()] |= fact.as_ref().is_some_and(|fact| fact.passes);
        }
        for (edge, _) in edges.iter().zip(facts).filter(|(_, fact)| fact.as_ref().is_some_and(|fact| !fact.passes)) {
            let (mut pending, mut goal) = (vec![edge.to], None);
            while let Some(node) = pending.pop().filter(|_| goal.is_none()) {
                if !std::mem::replace(&mut seen[node.index()], true) {
                    pending.extend(&outgoing[node.index()]);
                    let stop = &self.out.draft.nodes[node.index()].state.stop;
                    let is_goal = matches!(stop, Some(Stop::Error(fault)) if matches!(fault.kind, FaultKind::Assertion | FaultKind::Error));
                    goal = is_goal.then_some(node);
                }
            }
            let blocks = matches!(edge.step, Step::Plain(_)) && self.setting.hangs && !goes_on[edge.from.index()];
            if let Some(to) = goal.or_else(|| blocks.then(|| self.out.draft.add_node(edge.position))) {
                let (step, label) = (
                    Step::Plain(Command::Assume(Expr::Const(0))),
                    if blocks { edge.label.clone() } else { Label::Hidden },
                );
                self.out.draft.edges.push(Edge { from: edge.from, to, step, position: edge.position, label });
            }
        }
    }

    fn folded(&self, expr: &Expr) -> Expr {
        let readings = &self.findings.threads[self.out.thread].readings;
        expr.substitute(&|reg| match readings.get(reg.index()) {
            Some(&Reading::Always(word)) => Some(Expr::Const(word)),
            _ => None,
        })
    }

    fn pen(&mut self) -> Pen<'_> {
        self.out.draft.pen(self.here, self.position)
    }

    fn emit(&mut self, step: Step, label: Label) {
        self.here = self.pen().step(step, label).here;
    }

    fn hidden(&mut self, command: Command) {
        self.emit(Step::Plain(command), Label::Hidden);
    }

    /// Keeps the line that a trace has for a step which needs no command.
    fn show(&mut self, label: Label) {
        if label.text().is_some() {
            self.emit(Step::Plain(Command::Noop), label);
        }
    }

    fn end_at(&mut self, to: StateId) {
        self.pen().end_at(to);
    }

    fn stop(&mut self, stop: Stop) {
        self.pen().stop(stop);
        self.here = self.out.draft.add_node(self.position);
    }

    fn temporary(&mut self) -> RegId {
        self.out.draft.add_register(String::new(), IntType::WORD)
    }

    /// As a register or a constant.
    fn named(&mut self, value: Expr) -> Expr {
        if matches!(value, Expr::Reg(_) | Expr::Const(_)) {
            return value;
        }
        let reg = self.temporary();
        self.hidden(Command::Assign { reg, value });
        Expr::Reg(reg)
    }

    /// Draws what happens where the condition holds, and goes on where it does not.
    fn fork(&mut self, condition: Expr, draw: impl FnOnce(&mut Self)) {
        let start = self.here;
        match condition.as_const() {
            Some(0) => {}
            Some(_) => {
                draw(self);
                self.here = self.out.draft.add_node(self.position);
            }
            None => {
                self.hidden(Command::Assume(condition.clone()));
                draw(self);
                self.here = start;
                self.hidden(Command::Assume(condition.negated()));
            }
        }
    }

    /// Goes on only where the condition holds.
    fn require(&mut self, condition: Expr, otherwise: impl FnOnce(&mut Self)) {
        let start = self.here;
        match condition.as_const() {
            Some(word) => self.fork(Expr::Const((word == 0).into()), otherwise),
            None => {
                self.hidden(Command::Assume(condition.clone().negated()));
                otherwise(self);
                self.here = start;
                self.hidden(Command::Assume(condition));
            }
        }
    }

    /// Draws steps that happen only where the condition holds.
    fn when(&mut self, condition: Expr, draw: impl FnOnce(&mut Self)) {
        let after = self.out.draft.add_node(self.position);
        self.fork(condition, |this| {
            draw(this);
            this.end_at(after);
        });
        self.end_at(after);
        self.here = after;
    }

    fn put(&mut self, access: Access, known: Move, label: Label) {
        self.out.moves.insert(self.out.draft.edges.len(), known);
        self.emit(Step::Access(access), label);
    }

    /// Accesses one word of the header of an object, which is one of `ids`.
    fn on_header(&mut self, pointer: &Expr, ids: &[ObjectId], word: Word, direction: Direction, label: Label) {
        let places: Arc<[Word]> = ids.iter().map(|id| id.region() + word).collect();
        let address = match places[..] {
            [only] => Expr::Const(only),
            _ => self.named(guards::plus(guards::region(pointer), word)),
        };
        self.put(
            Access { address, ty: IntType::WORD, direction, is_packed: false, is_locked: false },
            Move { places, value: Value::number(Words::ALL) },
            label,
        );
    }

    fn load_header(&mut self, pointer: &Expr, ids: &[ObjectId], word: Word) -> Expr {
        let reg = self.temporary();
        self.on_header(pointer, ids, word, Direction::Load(reg), Label::Hidden);
        Expr::Reg(reg)
    }

    fn store_header(&mut self, id: ObjectId, word: Word, value: Expr, label: Label) {
        self.on_header(&Expr::Const(id.region()), &[id], word, Direction::Store(value), label);
    }
}

fn constant(reg: RegId, word: Word) -> Command {
    Command::Assign { reg, value: Expr::Const(word) }
}
