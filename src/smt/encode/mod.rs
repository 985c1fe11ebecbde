//! An acyclic program as a formula over events and their order (Alglave, Kroening and Tautschnig,
//! CAV 2013). The pages under `encodings/` give the axioms.
//!
//! The formula falls into parts that each concern one thread or one pair of threads. A thread that
//! may be extended has its parts under an activation literal, so replacing it sends the solver
//! nothing about the others.

mod causes;
mod order;
mod reads;
mod schedule;
mod sharing;
mod term;
mod thread;
mod witness;

pub use sharing::Sharing;

use crate::program::halt::{Halt, StopFlag};
use crate::program::semantics::Trace;
use crate::program::{Goal, Observable, Program, RegId, ThreadId, Word};
use crate::smt::solver::{Clock, Lit, Model, Solver};
use crate::smt::unroll::{Dag, EdgeId, End, Unrolled};
use order::Clocks;
use std::collections::BTreeMap;
use term::Term;
use thread::Version;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The SC query alone.
    Sc,
    /// The SC query, the witness query, and extension.
    Lazy,
    /// The witness query alone, for robustness.
    Witness,
    /// The direct TSO query.
    Tso,
}

impl Mode {
    fn has_attacker(self) -> bool {
        matches!(self, Mode::Lazy | Mode::Witness)
    }
}

/// A register that the goal condition reads.
struct Observed {
    thread: ThreadId,
    reg: RegId,
    /// The observer's register for it.
    slot: RegId,
    value: Term,
}

/// What all versions of all threads refer to.
struct Common<'p> {
    program: &'p Program,
    stop: &'p StopFlag,
    solver: Solver,
    mode: Mode,
    sharing: Sharing,
    must_end: Vec<bool>,
    goal: Lit,
    attack: Lit,
    /// By thread, then the observer: it comes to an end.
    ended: Vec<Lit>,
    /// By thread: no event of it is later. Empty unless a thread can end inside a section.
    last_clocks: Vec<Clock>,
    observed: Vec<Observed>,
    /// The initial values that the program leaves open, as far as loads need them.
    arbitrary: BTreeMap<Word, Term>,
}

/// The clauses sent to the solver about one thread, or about how it depends on another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    pub threads: [usize; 2],
    pub clauses: usize,
}

pub struct Encoding<'p> {
    common: Common<'p>,
    /// The threads, then the observer if there is one.
    versions: Vec<Version>,
    clocks: Vec<Clocks>,
    /// By thread: it is the attacker. Empty until the first witness query.
    attackers: Vec<Lit>,
    sent: Vec<Part>,
}

/// The attacker's instructions from its first delayed store to its last load.
pub struct Witness {
    pub attacker: usize,
    pub path: Vec<EdgeId>,
}

impl<'p> Encoding<'p> {
    pub fn new(
        program: &'p Program,
        unrolled: &Unrolled,
        mode: Mode,
        stop: &'p StopFlag,
    ) -> Result<Encoding<'p>, Halt> {
        let dags: Vec<&Dag> = unrolled.threads.iter().chain(&unrolled.observer).collect();
        let clocks = dags.iter().map(|_| Clocks::default()).collect();
        let common = Common::new(program, unrolled, mode, stop);
        let mut encoding = Encoding { common, versions: Vec::new(), clocks, attackers: Vec::new(), sent: Vec::new() };
        // An extension numbers the edges anew, and an attack leaves stores behind.
        let mut pasts =
            if mode.has_attacker() { Vec::new() } else { causes::pasts(program, &unrolled.threads) }.into_iter();
        for (index, dag) in dags.into_iter().enumerate() {
            let version =
                Version { pasts: pasts.next().unwrap_or_default(), ..encoding.encode_thread(index, dag.clone())? };
            encoding.versions.push(version);
        }
        encoding.link(|_| true, reads::link)?;
        for reader in &encoding.versions {
            reads::order_writers(&mut encoding.common.solver, reader, &encoding.versions, stop)?;
        }
        Ok(encoding)
    }

    fn encode_thread(&mut self, index: usize, dag: Dag) -> Result<Version, Halt> {
        let before = self.common.solver.clauses();
        let version = thread::encode(&mut self.common, &mut self.clocks[index], index, dag)?;
        self.sent.push(Part { threads: [index; 2], clauses: self.common.solver.clauses() - before });
        Ok(version)
    }

    /// Sends the clauses between each pair of threads of which one `is_new`.
    fn link(
        &mut self,
        is_new: impl Fn(usize) -> bool,
        clauses: fn(&mut Solver, &Version, &Version, &StopFlag) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        let solver = &mut self.common.solver;
        for this in &self.versions {
            for other in self
                .versions
                .iter()
                .filter(|other| other.index != this.index && (is_new(this.index) || is_new(other.index)))
            {
                let before = solver.clauses();
                solver.set_guard(&[this.active, other.active]);
                clauses(solver, this, other, self.common.stop)?;
                self.sent.push(Part { threads: [this.index, other.index], clauses: solver.clauses() - before });
            }
        }
        Ok(())
    }

    /// Retires these threads' encodings, and encodes each one's new graph in its place.
    pub fn replace(&mut self, dags: BTreeMap<usize, Dag>) -> Result<(), Halt> {
        let threads: Vec<usize> = dags.keys().copied().collect();
        for (thread, dag) in dags {
            self.common.solver.set_guard(&[]);
            self.common.solver.clause(&[!self.versions[thread].active]);
            self.versions[thread] = self.encode_thread(thread, dag)?;
        }
        self.link(|index| threads.binary_search(&index).is_ok(), reads::link)
    }

    /// Whether the graphs alone leave room for a witness.
    pub fn has_windows(&self) -> bool {
        self.threads().iter().any(|version| !version.windows.is_empty())
    }

    /// The paths over which the answer to a TSO query keeps a store waiting.
    pub fn delays(&self, model: &Model) -> Vec<Witness> {
        let threads = self.threads().iter();
        threads
            .flat_map(|version| {
                schedule::delays(version, model).into_iter().map(|path| Witness { attacker: version.index, path })
            })
            .collect()
    }

    pub fn solver(&self) -> &Solver {
        &self.common.solver
    }

    pub fn dag(&self, thread: usize) -> &Dag {
        &self.versions[thread].dag
    }

    /// What has been sent since this was last called.
    pub fn take_sent(&mut self) -> Vec<Part> {
        std::mem::take(&mut self.sent)
    }

    fn threads(&self) -> &[Version] {
        &self.versions[..self.common.must_end.len()]
    }

    fn assuming(&self, lits: [Lit; 2]) -> Vec<Lit> {
        self.versions.iter().map(|version| version.active).chain(lits).collect()
    }

    /// The assumptions that ask for the goal.
    pub fn goal_query(&self) -> Vec<Lit> {
        self.assuming([self.common.goal, !self.common.attack])
    }

    /// The assumptions that ask for any thread at one of some ends.
    pub fn end_query(&mut self, wanted: impl Fn(ThreadId, End) -> bool) -> Vec<Lit> {
        let ends: Vec<Lit> = self.ends().filter(|&(thread, end, _)| wanted(thread, end)).map(|end| end.2).collect();
        let any = self.common.solver.or(&ends);
        self.assuming([any, !self.common.attack])
    }

    /// Each end of each thread, and whether the thread gets there.
    pub fn ends(&self) -> impl Iterator<Item = (ThreadId, End, Lit)> {
        self.threads().iter().flat_map(|version| {
            version.dag.ends().map(|(node, end)| (ThreadId::new(version.index), end, version.at[node.index()]))
        })
    }

    /// The assumptions that ask for a witness, or `None` if the graphs alone show that there is none.
    pub fn witness_query(&mut self) -> Result<Option<Vec<Lit>>, Halt> {
        if !self.has_windows() {
            return Ok(None);
        }
        if self.attackers.is_empty() {
            let Common { solver, attack, must_end, .. } = &mut self.common;
            solver.set_guard(&[]);
            self.attackers = must_end.iter().map(|_| solver.only_if("attacker", &[*attack])).collect();
            solver.implies(&[*attack], &self.attackers);
            solver.at_most_one(&self.attackers);
        }
        let is_new: Vec<bool> = self.threads().iter().map(|version| version.attack.is_none()).collect();
        for (version, &attacker) in
            self.versions.iter_mut().zip(&self.attackers).filter(|(version, _)| is_new[version.index])
        {
            let before = self.common.solver.clauses();
            self.common.solver.set_guard(&[version.active]);
            version.attack = Some(witness::encode(&mut self.common, version, attacker));
            self.sent.push(Part { threads: [version.index; 2], clauses: self.common.solver.clauses() - before });
        }
        self.link(|index| is_new.get(index) == Some(&true), witness::link)?;
        Ok(Some(self.assuming([self.common.attack, !self.common.goal])))
    }

    /// One more assumption for the witness query, which asks for a later witness of the same
    /// attacker. `None` if the graph alone shows that there is none.
    pub fn later_than(&mut self, witness: &Witness) -> Option<Lit> {
        let attack = self.versions[witness.attacker].attack.as_ref()?;
        Some(attack.later_than(&mut self.common.solver, &witness.path)).filter(|&later| later != Lit::FALSE)
    }

    /// Rules out one valuation of the goal condition's observables.
    pub fn exclude(&mut self, valuation: &[Word]) {
        let Common { solver, observed, must_end, .. } = &mut self.common;
        let registers = observed.iter().map(|seen| (Some(seen.slot), &seen.value));
        let loads = self.versions[must_end.len()..].iter().flat_map(|observer| {
            observer.events.iter().map(|load| (observer.dag.edge(load.edge).command.target(), &load.value))
        });
        let slots = registers.chain(loads).filter_map(|(slot, value)| Some((slot?, value)));
        let same: Vec<Lit> = slots.map(|(slot, value)| value.is(solver, valuation[slot.index()])).collect();
        solver.set_guard(&[]);
        solver.implies(&same, &[]);
    }

    /// Reads the answer to a witness query.
    pub fn witness(&self, model: &Model) -> Result<Witness, Halt> {
        let found = self.threads().iter().find_map(|version| {
            let path = schedule::path(version, model);
            Some(Witness {
                attacker: version.index,
                path: version.attack.as_ref()?.delayed_part(model, &path)?.to_vec(),
            })
        });
        found.ok_or_else(|| Halt::Internal("a witness has no attacker".into()))
    }

    /// Reads the answer to any query.
    pub fn trace(&self, model: &Model) -> Trace {
        schedule::trace(&self.common, self.threads(), model)
    }
}

impl<'p> Common<'p> {
    fn new(program: &'p Program, unrolled: &Unrolled, mode: Mode, stop: &'p StopFlag) -> Common<'p> {
        let sharing = Sharing::new(unrolled);
        let mut solver = Solver::new(sharing.clocks(unrolled));
        let goal = solver.fresh("goal");
        let attack = if mode.has_attacker() { solver.fresh("attack") } else { Lit::FALSE };
        let ended = match unrolled.observer {
            Some(_) => {
                unrolled.must_end.iter().chain([&true]).map(|&must| if must { goal } else { Lit::FALSE }).collect()
            }
            None => {
                let ended: Vec<Lit> = unrolled.threads.iter().map(|_| solver.fresh("ended")).collect();
                solver.implies(&[goal], &ended);
                ended
            }
        };
        let ends_in_section = |dag: &Dag| dag.ends().any(|(node, _)| dag.node(node).section.is_some());
        let needs_last = unrolled.threads.iter().any(ends_in_section);
        let last_clocks = unrolled.threads.iter().filter(|_| needs_last).map(|_| solver.clock()).collect();
        let mut observed = Vec::new();
        if let (Goal::Final(condition), Some(_)) = (&program.goal, &unrolled.observer) {
            for (slot, observable) in condition.observed.iter().enumerate() {
                if let Observable::Register(thread, reg) = *observable {
                    let value = Term::fresh(&mut solver, &unrolled.observed[slot]);
                    observed.push(Observed { thread, reg, slot: RegId::new(slot), value });
                }
            }
        }
        let (must_end, arbitrary) = (unrolled.must_end.clone(), BTreeMap::new());
        Common { program, stop, solver, mode, sharing, must_end, goal, attack, ended, last_clocks, observed, arbitrary }
    }

    fn initial_value(&mut self, address: &Term) -> Term {
        let cells: Vec<Word> = address.possible().unwrap_or_else(|| self.program.memory.keys().copied().collect());
        let mut ways: Vec<(Lit, Term)> = Vec::new();
        for cell in cells {
            let value = match self.program.initial_value(cell) {
                Some(0) => continue,
                Some(word) => Term::constant(word),
                None => {
                    let ty = self.program.memory[&cell].ty;
                    let arbitrary = self.arbitrary.entry(cell);
                    arbitrary.or_insert_with(|| self.solver.unguarded(|solver| Term::any(solver, ty))).clone()
                }
            };
            ways.push((address.is(&mut self.solver, cell), value));
        }
        let is_listed = self.solver.or(&ways.iter().map(|way| way.0).collect::<Vec<_>>());
        ways.push((!is_listed, Term::constant(0)));
        Term::select(&mut self.solver, &ways)
    }
}
