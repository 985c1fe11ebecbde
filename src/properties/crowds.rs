//! Random programs of up to four threads, built as a front end for C would: locks, waits, locked
//! instructions, mixed sizes, a heap with life cells, and threads that share their code.

use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::{
    BinOp, Cell, Command, Condition, Expr, FaultKind, Goal, IntType, Label, Observable, Pieces, Position, Program,
    RegId, Site, Source, SourceFile, State, StateId, Stop, Thread, ThreadId, Transition, Word,
};
use proptest::collection::vec;
use proptest::prelude::*;
use std::ops::RangeInclusive;
use std::sync::Arc;

/// Cells 0 to 2 are plain. These three are a word of two bytes and a half.
const MIXED: [(Word, IntType); 3] = [(8, IntType::unsigned(8)), (9, IntType::signed(8)), (10, IntType::unsigned(16))];
const LOCKS: Word = 16;
/// Holds a pointer to a block, or 0.
const SLOT: Word = 24;
/// Thread `i` allocates the block at `HEAP + 2 * i`, whose life cell follows it.
const HEAP: Word = 32;
/// Thread `i` has a flag at `FLAGS + 2 * i` that starts it, and raises the next as it ends.
const FLAGS: Word = 48;
const UNSET: Word = 3;

/// The two that the goal observes, and one for pointers.
pub const REGISTERS: [RegId; 2] = [RegId(0), RegId(1)];
const POINTER: RegId = RegId(2);
const SCRATCH: RegId = RegId(3);
const COUNTER: RegId = RegId(4);

#[derive(Clone, Copy, Debug)]
enum Place {
    Plain(Word),
    /// The plain cell of the thread this many further on.
    Neighbour(usize),
    /// From this one of [`MIXED`], so many.
    Mixed(usize, usize),
}

#[derive(Clone, Copy, Debug)]
enum Operand {
    Number(Word),
    Me,
    Register(usize),
}

#[derive(Clone, Debug)]
enum Statement {
    Store(Place, Operand),
    Load(usize, Place),
    Fence,
    Exchange(usize, Place, Operand),
    CompareExchange(usize, Place, Word, Operand),
    /// An atomic section over any cells.
    Section(Vec<Statement>),
    /// Under a mutex that blocks.
    Mutex(Word, Vec<Statement>),
    /// Under a lock that spins on an exchange, and is released by a plain store.
    SpinLock(Vec<Statement>),
    /// Spins until the place is 0, or until it is not.
    Await(Place, bool),
    /// Counts past what the search keeps of a counter.
    Delay,
    If(usize, Vec<Statement>),
    Choose(usize),
    Publish(Operand),
    Use(usize),
    Free,
    Forever(Vec<Statement>),
}

#[derive(Clone, Debug)]
pub struct Crowd {
    /// Each with the number of threads that run it.
    bodies: Vec<(Vec<Statement>, usize)>,
    most: usize,
    /// Whether the first thread starts and joins the others, and only then runs its body.
    is_led: bool,
}

fn place() -> impl Strategy<Value = Place> + Clone {
    prop_oneof![
        8 => (0..3 as Word).prop_map(Place::Plain),
        4 => (0..2usize).prop_map(Place::Neighbour),
        5 => (0..3usize, 1..4usize).prop_map(|(first, count)| Place::Mixed(first, count.min(3 - first))),
    ]
}

fn statement() -> impl Strategy<Value = Statement> {
    let reg = || 0..2usize;
    let operand = || prop_oneof![4 => (0..3 as Word).prop_map(Operand::Number), 2 => Just(Operand::Me), 1 => reg().prop_map(Operand::Register)];
    let access = || {
        prop_oneof![
            20 => (place(), operand()).prop_map(|(place, value)| Statement::Store(place, value)),
            20 => (reg(), place()).prop_map(|(reg, place)| Statement::Load(reg, place)),
            1 => reg().prop_map(|reg| Statement::Load(reg, Place::Plain(UNSET))),
        ]
    };
    let body = || vec(access(), 1..3);
    prop_oneof![
        24 => access(),
        1 => Just(Statement::Fence),
        2 => (reg(), place(), operand()).prop_map(|(reg, place, value)| Statement::Exchange(reg, place, value)),
        2 => (reg(), place(), 0..2 as Word, operand()).prop_map(|(reg, place, old, new)| Statement::CompareExchange(reg, place, old, new)),
        2 => (reg(), place(), body()).prop_map(|(reg, place, body)| Statement::Section(vec![Statement::Load(reg, place), Statement::If(reg, body)])),
        3 => (0..2 as Word, body()).prop_map(|(lock, body)| Statement::Mutex(lock, body)),
        1 => (0..2 as Word, body()).prop_map(|(lock, body)| Statement::Mutex(lock, vec![Statement::Mutex(1 - lock, body)])),
        2 => body().prop_map(Statement::SpinLock),
        4 => (place(), prop::bool::weighted(0.3)).prop_map(|(place, is_zero)| Statement::Await(place, is_zero)),
        3 => (reg(), body()).prop_map(|(reg, body)| Statement::If(reg, body)),
        1 => reg().prop_map(Statement::Choose),
        1 => Just(Statement::Delay),
        2 => operand().prop_map(Statement::Publish),
        2 => reg().prop_map(Statement::Use),
        2 => Just(Statement::Free),
        1 => body().prop_map(Statement::Forever),
    ]
}

pub fn crowds(threads: RangeInclusive<usize>, statements: usize) -> impl Strategy<Value = Crowd> {
    // Store buffering with the next thread, which hardly ever comes about by chance.
    let opening = prop_oneof![
        3 => Just(Vec::new()),
        2 => Just(vec![Statement::Store(Place::Neighbour(0), Operand::Number(1)), Statement::Load(0, Place::Neighbour(1))]),
        1 => (0..2usize).prop_map(|half| vec![Statement::Store(Place::Mixed(half, 1), Operand::Me), Statement::Load(0, Place::Mixed(0, 2))]),
    ];
    let heap = prop_oneof![
        Just(vec![Statement::Publish(Operand::Me), Statement::Free]),
        Just(vec![Statement::Use(1)]),
        Just(vec![Statement::Free]),
    ];
    let body = (opening, vec(statement(), 1..=statements), any::<prop::sample::Index>()).prop_map(
        |(mut opening, mut rest, split)| {
            if let Some(load) = opening.pop() {
                rest.pop();
                rest.insert(split.index(rest.len() + 1), load);
            }
            [opening, rest].concat()
        },
    );
    let body = prop_oneof![3 => body, 1 => heap];
    (vec((body, prop_oneof![Just(1usize), 2..4usize]), 4), threads, prop::bool::weighted(0.25))
        .prop_map(|(bodies, most, is_led)| Crowd { bodies, most, is_led })
}

/// Hangs that a partial-order reduction easily loses, and that few random crowds have: threads that store
/// for ever and change nothing, and one that spins on an unknown.
pub fn rare_hangs() -> [Crowd; 2] {
    let store = || Statement::Store(Place::Plain(0), Operand::Number(0));
    let silent = vec![(vec![Statement::Mutex(0, vec![store()]), Statement::Forever(vec![store()])], 2)];
    let spin = Statement::Forever(vec![Statement::Load(0, Place::Plain(UNSET))]);
    let guessing = vec![(vec![Statement::Use(0)], 1), (vec![spin], 1), (vec![store()], 1)];
    [(silent, 2), (guessing, 3)].map(|(bodies, most)| Crowd { bodies, most, is_led: false })
}

struct Builder {
    thread: Thread,
    here: StateId,
    me: usize,
    threads: usize,
}

fn is(reg: RegId, word: Word) -> Expr {
    Expr::binary(BinOp::Eq, Expr::Reg(reg), Expr::Const(word))
}

impl Builder {
    fn link(&mut self, to: StateId, command: Command) {
        self.thread.transitions.push(Transition {
            from: self.here,
            to,
            command,
            position: Position::default(),
            label: Label::Plain,
        });
        self.here = to;
    }

    fn emit(&mut self, command: Command) {
        let to = self.thread.add_state(State::default());
        self.link(to, command);
    }

    /// Goes on where the condition does not hold, and where `then` ends unless it returns false.
    fn when(&mut self, condition: Expr, then: impl FnOnce(&mut Builder) -> bool) {
        let (start, after) = (self.here, self.thread.add_state(State::default()));
        self.emit(Command::Assume(condition.clone()));
        if then(self) {
            self.link(after, Command::Noop);
        }
        self.here = start;
        self.link(after, Command::Assume(condition.negated()));
    }

    fn again_if(&mut self, head: StateId, condition: Expr) {
        self.when(condition, |builder| {
            builder.link(head, Command::Noop);
            false
        });
    }

    fn head(&mut self) -> StateId {
        self.emit(Command::Noop);
        self.here
    }

    fn operand(&self, operand: Operand) -> Expr {
        match operand {
            Operand::Number(word) => Expr::Const(word),
            Operand::Me => Expr::Const(self.me as Word + 1),
            Operand::Register(reg) => Expr::cast(IntType::unsigned(2), Expr::Reg(REGISTERS[reg])),
        }
    }

    fn resolve(&self, place: Place) -> (Expr, Option<Pieces>) {
        match place {
            Place::Plain(address) => (Expr::Const(address), None),
            Place::Neighbour(step) => (Expr::Const(((self.me + step) % self.threads.min(2)) as Word), None),
            Place::Mixed(first, count) => (
                Expr::Const(MIXED[first].0),
                (count > 1).then(|| Pieces::new(MIXED[first..first + count].iter().map(|cell| cell.1))),
            ),
        }
    }

    fn load(&mut self, reg: RegId, place: Place) {
        self.emit(match self.resolve(place) {
            (address, Some(pieces)) => Command::WideLoad { reg, address, pieces },
            (address, None) => Command::Load { reg, address },
        });
    }

    fn store(&mut self, place: Place, value: Operand) {
        let value = self.operand(value);
        self.emit(match self.resolve(place) {
            // It puts something into every piece, and the sign bit of the signed one.
            (address, Some(pieces)) => {
                Command::WideStore { address, value: Expr::binary(BinOp::Mul, value, Expr::Const(0x1_4101)), pieces }
            }
            (address, None) => Command::Store { address, value },
        });
    }

    fn locked(&mut self, body: impl FnOnce(&mut Builder)) {
        self.emit(Command::Lock);
        body(self);
        self.emit(Command::Unlock);
    }

    fn all(&mut self, body: &[Statement]) -> bool {
        body.iter().for_each(|statement| self.statement(statement));
        true
    }

    fn statement(&mut self, statement: &Statement) {
        match *statement {
            Statement::Store(place, value) => self.store(place, value),
            Statement::Load(reg, place) => self.load(REGISTERS[reg], place),
            Statement::Fence => self.emit(Command::Fence),
            Statement::Exchange(reg, place, value) => self.locked(|builder| {
                builder.load(REGISTERS[reg], place);
                builder.store(place, value);
            }),
            Statement::CompareExchange(reg, place, old, new) => self.locked(|builder| {
                builder.load(REGISTERS[reg], place);
                builder.when(is(REGISTERS[reg], old), |builder| builder.all(&[Statement::Store(place, new)]));
            }),
            Statement::Section(ref body) => self.locked(|builder| _ = builder.all(body)),
            Statement::Mutex(lock, ref body) => {
                let word = Place::Plain(LOCKS + lock);
                self.locked(|builder| {
                    builder.load(SCRATCH, word);
                    builder.emit(Command::Assume(is(SCRATCH, 0)));
                    builder.store(word, Operand::Me);
                });
                self.all(body);
                self.locked(|builder| builder.store(word, Operand::Number(0)));
            }
            Statement::SpinLock(ref body) => {
                let (head, word) = (self.head(), Place::Plain(LOCKS + 2));
                self.locked(|builder| {
                    builder.load(SCRATCH, word);
                    builder.store(word, Operand::Number(1));
                });
                self.again_if(head, Expr::Reg(SCRATCH));
                self.all(body);
                self.store(word, Operand::Number(0));
            }
            Statement::Await(place, is_zero) => {
                let head = self.head();
                self.load(SCRATCH, place);
                self.again_if(head, if is_zero { Expr::Reg(SCRATCH) } else { is(SCRATCH, 0) });
            }
            Statement::Delay => {
                self.emit(Command::Assign { reg: COUNTER, value: Expr::Const(14) });
                let head = self.head();
                self.emit(Command::Assign {
                    reg: COUNTER,
                    value: Expr::binary(BinOp::Add, Expr::Reg(COUNTER), Expr::Const(2)),
                });
                self.again_if(head, is(COUNTER, 20).negated());
            }
            Statement::If(reg, ref body) => self.when(is(REGISTERS[reg], 0), |builder| builder.all(body)),
            Statement::Choose(reg) => self.emit(Command::Havoc { reg: REGISTERS[reg], ty: IntType::unsigned(1) }),
            Statement::Forever(ref body) => {
                let head = self.head();
                self.all(body);
                self.emit(Command::Fence);
                self.again_if(head, is(REGISTERS[0], 0));
            }
            Statement::Publish(_) | Statement::Use(_) | Statement::Free => self.on_heap(statement),
        }
    }

    fn on_heap(&mut self, statement: &Statement) {
        let (block, life) = (HEAP + 2 * self.me as Word, Expr::binary(BinOp::Add, Expr::Reg(POINTER), Expr::Const(1)));
        if let Statement::Publish(value) = *statement {
            self.store(Place::Plain(block + 1), Operand::Number(1));
            self.store(Place::Plain(block), value);
            return self.store(Place::Plain(SLOT), Operand::Number(block));
        }
        self.load(POINTER, Place::Plain(SLOT));
        self.when(Expr::Reg(POINTER), |builder| {
            builder.emit(Command::Load { reg: SCRATCH, address: life.clone() });
            builder.when(is(SCRATCH, 0), |builder| {
                let kind =
                    if matches!(statement, Statement::Free) { FaultKind::BadFree } else { FaultKind::UseAfterFree };
                builder.thread.states[builder.here.index()].stop = Some(Stop::fault(kind, "dead block"));
                false
            });
            builder.emit(match *statement {
                Statement::Use(reg) => Command::Load { reg: REGISTERS[reg], address: Expr::Reg(POINTER) },
                _ => Command::Store { address: life.clone(), value: Expr::Const(0) },
            });
            if matches!(statement, Statement::Free) {
                builder.thread.transitions.last_mut().unwrap().label = Label::Died("free".into());
            }
            true
        });
    }
}

impl Crowd {
    fn with_flags(&self, me: usize, body: Vec<Statement>) -> Vec<Statement> {
        let flag = |thread: usize, second: Word| Place::Plain(FLAGS + 2 * thread as Word + second);
        let raise = |place| Statement::Store(place, Operand::Number(1));
        match me {
            _ if !self.is_led => body,
            0 => {
                let starts = (1..self.most).map(|other| raise(flag(other, 0))).chain([Statement::Fence]);
                starts.chain((1..self.most).map(|other| Statement::Await(flag(other, 1), false))).chain(body).collect()
            }
            _ => [vec![Statement::Await(flag(me, 0), false)], body, vec![raise(flag(me, 1))]].concat(),
        }
    }

    /// Its goal is a dead block. Each thread has a final state.
    pub fn program(&self) -> Program {
        let copies = |(index, (body, copies)): (usize, &'_ (Vec<Statement>, usize))| {
            vec![body.clone(); if self.is_led && index == 0 { 1 } else { *copies }]
        };
        let bodies = self
            .bodies
            .iter()
            .enumerate()
            .flat_map(copies)
            .take(self.most)
            .enumerate()
            .map(|(me, body)| self.with_flags(me, body));
        let threads = bodies.enumerate().map(|(me, body)| {
            let mut thread = Thread::new(format!("t{me}"), State::default());
            (0..5).for_each(|_| _ = thread.add_register(String::new(), IntType::WORD));
            let mut builder = Builder { here: thread.initial, thread, me, threads: self.most };
            for statement in &body {
                builder.thread.states[builder.here.index()].site =
                    Some(Site((me as u64) << 32 | u64::from(builder.here.0)));
                builder.statement(statement);
            }
            // The last thread's waiting counts only while cell 2 is set, as if it could be detached.
            Thread { final_state: Some(builder.here), awaited: (me == 2).then_some(2), ..builder.thread }
        });
        let cell = |ty, initial| Cell { name: String::new(), initial, ty };
        let memory = MIXED.iter().map(|&(address, ty)| (address, cell(ty, Some(0))));
        let reads_unset = format!("{:?}", &self.bodies).contains(&format!("Plain({UNSET})"));
        let memory = memory.chain(reads_unset.then(|| (UNSET, cell(IntType::unsigned(1), None)))).collect();
        let files = vec![SourceFile { name: "random".into(), text: "".into() }];
        Program { threads: threads.collect(), memory, goal: Goal::Error, files, ..Program::default() }
    }
}

/// The program with no stops, and a goal that observes registers and memory.
pub fn observed(program: &Program, holds: Expr) -> Program {
    let mut program = without_faults(program);
    let registers = program.thread_ids().flat_map(|id| REGISTERS.map(|reg| Observable::Register(id, reg)));
    let observed = registers.chain([0, 1, 2, MIXED[0].0, MIXED[1].0, MIXED[2].0].map(Observable::Memory)).collect();
    program.goal = Goal::Final(Condition { observed, holds });
    program
}

/// The program with its blocks declared, so that a search may forget the dead ones.
pub fn with_lives(mut program: Program) -> Program {
    for block in (0..program.threads.len() as Word).map(|thread| HEAP + 2 * thread) {
        program.memory.insert(block, Cell { name: String::new(), initial: Some(0), ty: IntType::WORD });
        program.life_cells.insert(block + 1, block..block + 1);
    }
    program
}

/// A thread that would fail ends there instead.
pub fn without_faults(program: &Program) -> Program {
    let mut program = program.clone();
    program.threads.iter_mut().flat_map(|thread| &mut thread.states).for_each(|state| state.stop = None);
    program
}

/// The program whose only faults are that these threads end with these values in their [`REGISTERS`].
pub fn asserting(program: &Program, threads: impl IntoIterator<Item = ThreadId>, values: [Word; 2]) -> Program {
    let mut program = without_faults(program);
    for id in threads {
        let thread = &mut program.threads[id.index()];
        let (from, stop) = (thread.final_state.take().unwrap(), Some(Stop::fault(FaultKind::Assertion, "registers")));
        let to = thread.add_state(State { stop, ..State::default() });
        let command =
            Command::Assume(Expr::binary(BinOp::And, is(REGISTERS[0], values[0]), is(REGISTERS[1], values[1])));
        thread.transitions.push(Transition { from, to, command, position: Position::default(), label: Label::Plain });
    }
    program
}

/// A program as an input.
pub struct Built(pub Arc<Program>);

impl Source for Built {
    fn program(&self, _bound: u32, _stop: &StopFlag) -> Result<Arc<Program>, Halt> {
        Ok(self.0.clone())
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        Vec::new()
    }

    fn with_fences(&self, _sites: &[Site]) -> Result<String, Diagnostic> {
        Err(Diagnostic::new("random", "it has no text"))
    }
}
