//! The only module that names Z3: clauses over Booleans, clocks and bit-vectors.
//!
//! It calls nothing that Z3 4.8.12 (Debian 12) lacks. The Z3 context is the calling thread's.

mod bits;
mod dump;
mod gates;
mod pages;

pub use bits::Bits;

use crate::program::halt::{Halt, StopFlag};
use crate::program::id;
use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use z3::ast::{Bool, Int};
use z3::{Context, Params, SatResult};

/// Above this many clocks, the matrix of the dense difference-logic solver costs more than it saves.
const DENSE_CLOCKS: usize = 600;
/// How often a running query looks at the stop flag.
const POLL: Duration = Duration::from_millis(2);

/// A Boolean variable or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lit(u32);

impl Lit {
    pub const TRUE: Lit = Lit(0);
    pub const FALSE: Lit = Lit(1);
}

impl std::ops::Not for Lit {
    type Output = Lit;

    fn not(self) -> Lit {
        Lit(self.0 ^ 1)
    }
}

id!(/** An integer that orders events. */ Clock);

pub struct Solver {
    z3: RefCell<z3::Solver>,
    params: Params,
    /// Whether a query has run out of work, after which Z3 4.8.12 may have lost clauses.
    is_spoilt: Cell<bool>,
    /// Indexed by [`Lit`].
    literals: Vec<Bool>,
    clocks: Vec<Int>,
    orders: FxHashMap<(Clock, Clock), Lit>,
    gates: FxHashMap<Vec<Lit>, Lit>,
    bit_vectors: usize,
    /// The activation literal that every new clause is put under.
    guard: Vec<Lit>,
    clauses: Vec<Bool>,
    /// The limit on work that Z3 has now.
    work: Cell<Option<u32>>,
}

pub struct Model<'a> {
    solver: &'a Solver,
    z3: z3::Model,
}

/// What Z3 may spend on one query.
pub struct Allowance<'a> {
    pub stop: &'a StopFlag,
    /// In Z3's own units of work, which repeat from run to run where seconds do not.
    pub work: Option<u32>,
}

impl Solver {
    /// `clocks` is an estimate, which only chooses the theory solver.
    pub fn new(clocks: usize) -> Solver {
        static GLOBAL: std::sync::Once = std::sync::Once::new();
        GLOBAL.call_once(|| {
            z3::set_global_param("model.compact", "false");
            // Every solver builds the default tactic, which is never run here. That of Z3's own
            // choosing takes longer to build than a small query takes to answer.
            z3::set_global_param("tactic.default_tactic", "smt");
        });
        pages::prepare_for_context();
        let mut params = Params::new();
        params.set_bool("smt.auto_config", false);
        params.set_u32("smt.relevancy", 0);
        // 3 is dense difference logic and 2 is simplex. The sparse difference-logic solver, 1,
        // answers `unknown` to satisfiable queries.
        params.set_u32("smt.arith.solver", if clocks <= DENSE_CLOCKS { 3 } else { 2 });
        // Without assumptions Z3 would switch to a tactic that ignores these settings.
        params.set_bool("combined_solver.ignore_solver1", true);
        params.set_bool("ctrl_c", false);
        Solver {
            z3: RefCell::new(with_params(&params)),
            params,
            is_spoilt: Cell::new(false),
            literals: vec![Bool::from_bool(true), Bool::from_bool(false)],
            clocks: Vec::new(),
            orders: FxHashMap::default(),
            gates: FxHashMap::default(),
            bit_vectors: 0,
            guard: Vec::new(),
            clauses: Vec::new(),
            work: Cell::new(None),
        }
    }

    /// A new variable. `role` only makes dumps readable, and never comes from the user.
    pub fn fresh(&mut self, role: &'static str) -> Lit {
        self.literal(Bool::new_const(format!("{role}{}", self.literals.len() / 2)))
    }

    fn literal(&mut self, atom: Bool) -> Lit {
        let negated = atom.not();
        self.literals.extend([atom, negated]);
        Lit(self.literals.len() as u32 - 2)
    }

    fn ast(&self, lit: Lit) -> &Bool {
        &self.literals[lit.0 as usize]
    }

    pub fn clock(&mut self) -> Clock {
        self.clocks.push(Int::new_const(format!("clock{}", self.clocks.len())));
        Clock::new(self.clocks.len() - 1)
    }

    /// `a <= b`.
    pub fn no_later(&mut self, a: Clock, b: Clock) -> Lit {
        if a == b {
            return Lit::TRUE;
        }
        if let Some(&known) = self.orders.get(&(a, b)) {
            return known;
        }
        let lit = self.literal(self.clocks[a.index()].le(&self.clocks[b.index()]));
        self.orders.insert((a, b), lit);
        lit
    }

    /// `a < b`.
    pub fn earlier(&mut self, a: Clock, b: Clock) -> Lit {
        !self.no_later(b, a)
    }

    /// From now on, clauses bind only while all of `active` hold.
    pub fn set_guard(&mut self, active: &[Lit]) {
        self.guard = active.iter().map(|&lit| !lit).collect();
    }

    /// Builds something that must outlive the present guard.
    pub fn unguarded<T>(&mut self, build: impl FnOnce(&mut Solver) -> T) -> T {
        let guard = std::mem::take(&mut self.guard);
        let built = build(self);
        self.guard = guard;
        built
    }

    /// Requires one of `lits`.
    pub fn clause(&mut self, lits: &[Lit]) {
        let guarded = [lits, &self.guard].concat();
        self.unguarded_clause(&guarded);
    }

    fn unguarded_clause(&mut self, lits: &[Lit]) {
        if lits.contains(&Lit::TRUE) {
            return;
        }
        let open: Vec<&Bool> = lits.iter().filter(|&&lit| lit != Lit::FALSE).map(|&lit| self.ast(lit)).collect();
        let clause = match open.as_slice() {
            [] => self.ast(Lit::FALSE).clone(),
            &[unit] => unit.clone(),
            _ => Bool::or(&open),
        };
        self.z3.get_mut().assert(&clause);
        self.clauses.push(clause);
    }

    /// How many clauses have been sent to Z3.
    pub fn clauses(&self) -> usize {
        self.clauses.len()
    }

    /// In the units of [`Allowance::work`], modulo 2^32.
    pub fn work_done(&self) -> u32 {
        match self.z3.borrow().get_statistics().value("rlimit count") {
            Some(z3::StatisticsValue::UInt(count)) => count,
            _ => 0,
        }
    }

    /// A model of the clauses and `assumptions`, or `None` if Z3 has shown that there is none.
    pub fn solve(&self, assumptions: &[Lit], allowance: &Allowance) -> Result<Option<Model<'_>>, Halt> {
        allowance.stop.poll()?;
        if self.is_spoilt.take() {
            let fresh = with_params(&self.params);
            self.clauses.iter().for_each(|clause| fresh.assert(clause));
            self.z3.replace(fresh);
            self.work.set(None);
        }
        let z3 = self.z3.borrow();
        if self.work.replace(allowance.work) != allowance.work {
            let mut params = Params::new();
            params.set_u32("rlimit", allowance.work.unwrap_or(0));
            z3.set_params(&params);
        }
        let assumed = assumptions.iter().filter(|&&lit| lit != Lit::TRUE);
        let assumed: Vec<Bool> = assumed.map(|&lit| self.ast(lit).clone()).collect();
        let answer = interruptibly(allowance.stop, || z3.check_assumptions(&assumed));
        // An interrupt leaves the context unfit for further calls, even if an answer came first.
        allowance.stop.poll()?;
        match answer {
            SatResult::Unsat => Ok(None),
            SatResult::Sat => match z3.get_model() {
                Some(z3) => Ok(Some(Model { solver: self, z3 })),
                None => Err(Halt::GaveUp("Z3 gave no model".into())),
            },
            SatResult::Unknown if allowance.work.is_some() => {
                self.is_spoilt.set(true);
                Err(Halt::WorkSpent)
            }
            SatResult::Unknown => {
                Err(Halt::GaveUp(format!("Z3 gave up: {}", z3.get_reason_unknown().unwrap_or_default())))
            }
        }
    }
}

fn with_params(params: &Params) -> z3::Solver {
    let solver = z3::Solver::new();
    solver.set_params(params);
    solver
}

/// Runs a Z3 call while another thread stands by to interrupt it.
fn interruptibly<T>(stop: &StopFlag, call: impl FnOnce() -> T) -> T {
    let context = Context::thread_local();
    let handle = context.handle();
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let watcher = scope.spawn(|| {
            while !done.load(Ordering::Acquire) {
                if stop.poll().is_err() {
                    handle.interrupt();
                }
                std::thread::park_timeout(POLL);
            }
        });
        let result = call();
        done.store(true, Ordering::Release);
        watcher.thread().unpark();
        result
    })
}

impl Model<'_> {
    pub fn holds(&self, lit: Lit) -> bool {
        self.z3.eval(self.solver.ast(lit), true).and_then(|value| value.as_bool()) == Some(true)
    }

    pub fn time(&self, clock: Clock) -> i64 {
        self.z3.eval(&self.solver.clocks[clock.index()], true).and_then(|value| value.as_i64()).unwrap_or(0)
    }
}
