//! A thread as a C function, with a label for each state.

use super::code::{self, Code};
use super::memory::Access;
use super::order::{Graph, Item, Region};
use super::{MOST_LINES, STUCK, Unit, identifier};
use crate::program::{BinOp, Command, Expr, IntType, Pool, RegId, StateId, Stop, Thread, ThreadId, Transition};
use crate::show::export::names::Names;
use rustc_hash::FxHashSet;

const FENCE: &str = "__sync_synchronize();";

/// The function, or why it cannot be written in `room` lines.
pub(super) fn function(unit: &Unit<'_>, id: ThreadId, room: usize) -> Result<Vec<String>, String> {
    let thread = unit.program.thread(id);
    let mut names = Names::default();
    let registers = thread.registers.iter().map(|register| names.fresh(&format!("r_{}", identifier(&register.name))));
    let registers: Vec<_> = registers.collect();
    let mut names = Names::default();
    let states = thread.states.iter().map(|state| match state.name.as_str() {
        "" => names.fresh(&format!("line{}", state.position.line)),
        name => names.fresh(&identifier(name)),
    });
    let (graph, states, ends) = (Graph::new(thread), states.collect(), ends(unit, thread));
    let mut body: Vec<_> = registers.iter().map(|name| format!("word {name} = 0;")).collect();
    let mut writer =
        Writer { unit, id, graph: &graph, registers, states, ends, code: Code::default(), serial: 0, room };
    writer.region(&Scope { region: &graph.outside()?, section: None })?;
    if thread.transitions.iter().any(|transition| transition.command == Command::Lock) {
        body.push("int way = 0;".to_owned());
    }
    body.extend(writer.code.finish());
    Ok(code::function(&format!("void *thread_{}(void *unused)", unit.threads[id.index()]), body))
}

/// The states at which the thread may report that it is done. If it may stop anywhere, then
/// stopping right after the last step that others can feel is as good.
fn ends(unit: &Unit<'_>, thread: &Thread) -> FxHashSet<StateId> {
    let felt = thread.transitions.iter().filter(|step| step.command.is_store() || step.command == Command::Unlock);
    match (unit.condition(), thread.final_state) {
        (None, _) => FxHashSet::default(),
        (Some(_), Some(state)) => FxHashSet::from_iter([state]),
        (Some(_), None) => felt.map(|step| step.to).chain([thread.initial]).collect(),
    }
}

fn condition(transition: &Transition) -> Option<&Expr> {
    match &transition.command {
        Command::Assume(condition) => Some(condition),
        _ => None,
    }
}

/// Whether exactly one of two checks passes.
fn is_if_else(transitions: &[&Transition]) -> bool {
    let [a, b] = transitions else { return false };
    condition(a).zip(condition(b)).is_some_and(|(a, b)| is_negation(a, b) || is_negation(b, a))
}

/// Whether the transitions compare one expression with distinct constants, so that at most one passes.
fn is_switch(transitions: &[&Transition]) -> bool {
    let (mut subjects, mut cases) = (FxHashSet::default(), FxHashSet::default());
    transitions.iter().all(|transition| {
        let Some(Expr::Binary(BinOp::Eq, subject, case)) = condition(transition) else { return false };
        subjects.insert(subject);
        subjects.len() == 1 && case.as_const().is_some_and(|case| cases.insert(case))
    })
}

fn is_negation(a: &Expr, b: &Expr) -> bool {
    match (a, b) {
        (Expr::Binary(BinOp::Eq, w, x), Expr::Binary(BinOp::Ne, y, z)) if (w, x) == (y, z) => true,
        (Expr::Binary(BinOp::Lt, w, x), Expr::Binary(BinOp::Le, y, z)) => (w, x) == (z, y),
        _ => *a == b.clone().negated(),
    }
}

struct Scope<'a> {
    region: &'a Region,
    section: Option<Section<'a>>,
}

/// One copy of an atomic section.
#[derive(Clone, Copy)]
struct Section<'a> {
    serial: usize,
    /// `way` indexes this at the section's end. Past its end, the thread is done.
    after: &'a [StateId],
}

struct Writer<'a> {
    unit: &'a Unit<'a>,
    id: ThreadId,
    graph: &'a Graph<'a>,
    registers: Vec<String>,
    states: Vec<String>,
    ends: FxHashSet<StateId>,
    code: Code,
    /// Numbers the labels that stand for no state.
    serial: usize,
    room: usize,
}

impl Writer<'_> {
    fn thread(&self) -> &Thread {
        self.unit.program.thread(self.id)
    }

    fn next_serial(&mut self) -> usize {
        self.serial += 1;
        self.serial
    }

    fn label(&self, scope: &Scope<'_>, kind: &str, state: StateId) -> String {
        let copy = scope.section.map_or(String::new(), |section| section.serial.to_string());
        format!("{kind}{copy}_{}", self.states[state.index()])
    }

    fn target(&self, scope: &Scope<'_>, from: StateId, to: StateId) -> String {
        self.label(scope, if scope.region.goes_back(from, to) { "again" } else { "at" }, to)
    }

    fn register(&self) -> impl Fn(RegId) -> String {
        |reg| self.registers[reg.index()].clone()
    }

    fn test(&self, condition: &Expr) -> String {
        self.unit.exprs.test(condition, &self.register())
    }

    fn region(&mut self, scope: &Scope<'_>) -> Result<(), String> {
        for &item in &scope.region.items {
            if self.code.size() > self.room {
                return Err(format!("the C would have more than {MOST_LINES} lines"));
            }
            match item {
                Item::State(state) => {
                    self.code.label(self.label(scope, "at", state));
                    self.state(scope, state)?;
                }
                Item::Again(head) => {
                    self.code.label(self.label(scope, "again", head));
                    self.code.goto(self.label(scope, "at", head));
                }
            }
        }
        Ok(())
    }

    fn state(&mut self, scope: &Scope<'_>, state: StateId) -> Result<(), String> {
        let atomic = scope.section.is_some();
        let exits: Vec<_> = self.graph.exits(state, atomic).collect();
        let may_end = self.ends.contains(&state) && !(atomic && self.thread().final_state.is_none());
        let Some((last, others)) = exits.split_last() else {
            if may_end {
                self.finish(scope)
            } else {
                self.dead_end(scope, state)
            }
            return Ok(());
        };
        if may_end {
            let skip = self.skip_or_not();
            self.finish(scope);
            self.code.label(skip);
        }
        let exhaustive = is_if_else(&exits);
        let exclusive = exhaustive || is_switch(&exits);
        for transition in others {
            if let Some(condition) = condition(transition).filter(|_| exclusive) {
                self.code.goto_if(self.test(condition), self.target(scope, state, transition.to));
            } else {
                let skip = self.skip_or_not();
                self.transition(scope, transition)?;
                self.code.label(skip);
            }
        }
        if exhaustive {
            self.code.goto(self.target(scope, state, last.to));
            return Ok(());
        }
        self.transition(scope, last)
    }

    /// Guesses whether to jump over what follows, to the label that is returned.
    fn skip_or_not(&mut self) -> String {
        let label = format!("other{}", self.next_serial());
        self.code.goto_if(self.unit.exprs.any(IntType::unsigned(1)), label.clone());
        label
    }

    fn dead_end(&mut self, scope: &Scope<'_>, state: StateId) {
        let failure = match &self.thread().state(state).stop {
            Some(Stop::Error(fault)) => Some(fault.text.clone()),
            Some(Stop::Unsupported(text)) => Some(format!("cannot be modelled: {text}")),
            Some(Stop::Cut(text) | Stop::Exhausted(Pool { what: text, .. })) => {
                Some(format!("not the goal: the export is cut at {text}"))
            }
            None | Some(Stop::Abandoned) => None,
        };
        if let Some(text) = failure {
            self.code.statement(format!("__CPROVER_assert({STUCK}, {});", code::literal(&text)));
        }
        self.block(scope);
    }

    /// Ends the thread short of its goal. CBMC shows others the stores of a section that is never
    /// closed, and aborts if it can tell that one is not, so the section is closed and marked instead.
    fn block(&mut self, scope: &Scope<'_>) {
        if scope.section.is_some() && self.unit.condition().is_none() {
            self.code.statement(format!("{STUCK} = 1;"));
        }
        self.leave(scope);
    }

    fn require(&mut self, scope: &Scope<'_>, condition: String) {
        if scope.section.is_none() {
            return self.code.statement(format!("__CPROVER_assume({condition});"));
        }
        let passed = format!("passed{}", self.next_serial());
        self.code.goto_if(condition, passed.clone());
        self.block(scope);
        self.code.label(passed);
    }

    fn finish(&mut self, scope: &Scope<'_>) {
        if scope.section.is_some() {
            // No other thread will ever move again.
            let own = self.id;
            for other in self.unit.program.thread_ids().filter(|&other| other != own) {
                self.require(scope, self.unit.done(other));
            }
        }
        for (_, reg, variable) in self.unit.handed_over().filter(|(owner, ..)| *owner == self.id) {
            self.code.statement(format!("{variable} = {};", self.registers[reg.index()]));
        }
        self.code.statement(format!("{} = 1;", self.unit.done(self.id)));
        self.leave(scope);
    }

    fn leave(&mut self, scope: &Scope<'_>) {
        match scope.section {
            Some(section) => self.close(section, section.after.len()),
            None => self.code.statement("return 0;"),
        }
    }

    fn close(&mut self, section: Section<'_>, way: usize) {
        self.code.statement(format!("way = {way};"));
        self.code.goto(format!("unlock{}", section.serial));
    }

    fn transition(&mut self, scope: &Scope<'_>, transition: &Transition) -> Result<(), String> {
        match (&transition.command, scope.section) {
            (Command::Lock, _) => return self.section(scope, transition),
            (Command::Unlock, Some(section)) => {
                self.close(section, section.after.partition_point(|&state| state < transition.to));
            }
            (Command::Assume(condition), _) => {
                self.require(scope, self.test(condition));
                self.code.goto(self.target(scope, transition.from, transition.to));
            }
            (command, _) => {
                self.statements(transition.from, command).into_iter().for_each(|line| self.code.statement(line));
                self.code.goto(self.target(scope, transition.from, transition.to));
            }
        }
        Ok(())
    }

    /// CBMC's atomic sections do not drain the buffer, hence the fences.
    fn section(&mut self, outside: &Scope<'_>, lock: &Transition) -> Result<(), String> {
        let (serial, after) = (self.next_serial(), self.graph.after_section(lock.to));
        self.code.statement(FENCE);
        self.code.statement("__CPROVER_atomic_begin();");
        self.region(&Scope {
            region: &self.graph.section(lock.to)?,
            section: Some(Section { serial, after: &after }),
        })?;
        self.code.label(format!("unlock{serial}"));
        self.code.statement("__CPROVER_atomic_end();");
        self.code.statement(FENCE);
        for (way, &state) in after.iter().enumerate() {
            self.code.goto_if(format!("way == {way}"), self.target(outside, lock.from, state));
        }
        self.code.statement("return 0;");
        Ok(())
    }

    fn statements(&self, from: StateId, command: &Command) -> Vec<String> {
        let (exprs, register) = (&self.unit.exprs, self.register());
        let access = |address, access: Access<'_>| {
            self.unit.memory.access(
                exprs,
                (self.id.index(), from),
                (address, &exprs.operand(address, &register)),
                access,
            )
        };
        match command {
            Command::Load { reg, address } => access(address, Access::LoadInto(&register(*reg))),
            Command::Store { address, value } => access(address, Access::Store(&exprs.value(value, &register))),
            Command::Assign { reg, value } => vec![format!("{} = {};", register(*reg), exprs.value(value, &register))],
            Command::Havoc { reg, ty } => vec![format!("{} = {};", register(*reg), exprs.any(*ty))],
            Command::WideLoad { .. } | Command::WideStore { .. } => unreachable!("these have been split"),
            Command::Fence => vec![FENCE.to_owned()],
            Command::Assume(_) | Command::Noop | Command::Lock | Command::Unlock => Vec::new(),
        }
    }
}
