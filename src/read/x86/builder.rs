//! Emitting transitions, and reading and writing operands.
//!
//! Every value of `bits` bits is kept in the form that [`Arch::held_as`] gives for that size.

use super::register::{Arch, Flag, Register, Whole};
use super::syntax::{Address, Operand, Value};
use crate::program::{
    BinOp, Command, Expr, IntType, Label, Position, RegId, State, StateId, Stop, Thread, Transition, TransitionId, Word,
};
use std::collections::{BTreeMap, BTreeSet};

/// What only the front end knows.
pub trait Context {
    fn arch(&self) -> Arch;

    fn word(&self, value: &Value) -> Word;

    /// The size of an access that states none, such as `inc (x)`.
    fn usual_bits(&self, operand: &Operand) -> u8;

    /// How many of the register's low bits anything reads.
    fn used_bits(&self, _: &Whole) -> u8 {
        64
    }

    /// Whether a locked exchange that fails is to store the old value, which no other thread can tell.
    fn shows_idle_stores(&self) -> bool;
}

/// What a [`Builder`] makes.
pub struct Code {
    pub thread: Thread,
    pub registers: BTreeMap<Whole, RegId>,
    pub accesses: Vec<Access>,
    pub jumps: Vec<Jump>,
}

/// A load or a store.
pub struct Access {
    pub transition: TransitionId,
    pub bits: u8,
    /// The index of its instruction.
    pub origin: usize,
}

/// A transition whose target the front end has yet to set.
pub struct Jump {
    pub transition: TransitionId,
    /// `None` for a return.
    pub label: Option<String>,
    pub origin: usize,
}

pub struct Builder<'a> {
    pub(super) context: &'a dyn Context,
    pub(super) arch: Arch,
    pub code: Code,
    /// Where the next transition starts.
    pub state: StateId,
    pub position: Position,
    /// The flags that anything reads. The others are never computed.
    pub(super) flags: BTreeSet<Flag>,
    /// The number of instructions before the current one.
    pub(super) origin: usize,
    /// Scratch registers. Each instruction starts again with the first.
    scratch: Vec<RegId>,
    pub(super) scratch_used: usize,
}

impl Code {
    /// Adds the register if the thread has not used it yet.
    pub fn register(&mut self, whole: &Whole, arch: Arch) -> RegId {
        if let Some(&known) = self.registers.get(whole) {
            return known;
        }
        let added = self.thread.add_register(whole.name(arch), arch.held_as(arch.bits()));
        self.registers.insert(whole.clone(), added);
        added
    }
}

/// The value of `register`, given that of the whole.
pub fn part_of(whole: Expr, register: &Register, arch: Arch) -> Expr {
    match register.shift {
        0 if register.bits >= arch.bits() => whole,
        0 => Expr::cast(arch.held_as(register.bits), whole),
        shift => Expr::cast(arch.held_as(register.bits), Expr::binary(BinOp::Shr, whole, Expr::Const(shift.into()))),
    }
}

impl<'a> Builder<'a> {
    pub fn new(name: String, context: &'a dyn Context, flags: BTreeSet<Flag>) -> Builder<'a> {
        let thread = Thread::new(name, State::default());
        Builder {
            context,
            arch: context.arch(),
            state: thread.initial,
            code: Code { thread, registers: BTreeMap::new(), accesses: Vec::new(), jumps: Vec::new() },
            position: Position::default(),
            flags,
            origin: 0,
            scratch: Vec::new(),
            scratch_used: 0,
        }
    }

    fn connect(&mut self, to: StateId, command: Command, label: Label) -> TransitionId {
        let transitions = &mut self.code.thread.transitions;
        transitions.push(Transition { from: self.state, to, command, position: self.position, label });
        TransitionId::new(transitions.len() - 1)
    }

    /// A state that no transition leads to yet.
    pub fn new_state(&mut self) -> StateId {
        self.code.thread.add_state(State { position: self.position, ..State::default() })
    }

    pub fn emit(&mut self, command: Command, label: Label) -> TransitionId {
        let next = self.new_state();
        let transition = self.connect(next, command, label);
        self.state = next;
        transition
    }

    /// Adds a way out of the current state, and stays there.
    pub(super) fn jump(&mut self, command: Command, text: String, label: Option<String>) {
        let transition = self.connect(self.state, command, Label::Text(text.into()));
        self.code.jumps.push(Jump { transition, label, origin: self.origin });
    }

    /// Calls `arm` once for each outcome of the condition, and joins the two paths.
    pub(super) fn branch(&mut self, condition: &Expr, mut arm: impl FnMut(&mut Self, bool)) {
        let fork = self.state;
        self.emit(Command::Assume(condition.clone()), Label::Hidden);
        arm(self, true);
        let join = std::mem::replace(&mut self.state, fork);
        self.emit(Command::Assume(condition.clone().negated()), Label::Hidden);
        arm(self, false);
        self.connect(join, Command::Noop, Label::Hidden);
        self.state = join;
    }

    /// Stops the thread where the condition holds.
    pub(super) fn stop_if(&mut self, condition: Expr, stop: Stop) {
        let fork = self.state;
        self.emit(Command::Assume(condition.clone()), Label::Hidden);
        self.code.thread.states[self.state.index()].stop = Some(stop);
        self.state = fork;
        self.emit(Command::Assume(condition.negated()), Label::Hidden);
    }

    /// Any value of the type.
    pub(super) fn any(&mut self, ty: IntType) -> Expr {
        let reg = self.scratch();
        self.emit(Command::Havoc { reg, ty }, Label::Plain);
        Expr::Reg(reg)
    }

    fn scratch(&mut self) -> RegId {
        if self.scratch_used == self.scratch.len() {
            let name = format!("tmp{}", self.scratch_used);
            self.scratch.push(self.code.thread.add_register(name, self.arch.held_as(self.arch.bits())));
        }
        self.scratch_used += 1;
        self.scratch[self.scratch_used - 1]
    }

    /// The value as it is now, whatever registers are written later in the instruction.
    pub(super) fn keep(&mut self, value: Expr) -> Expr {
        if matches!(value, Expr::Reg(reg) if self.scratch.contains(&reg)) {
            return value;
        }
        let reg = self.scratch();
        self.emit(Command::Assign { reg, value }, Label::Hidden);
        Expr::Reg(reg)
    }

    pub(super) fn flag(&mut self, flag: Flag) -> Expr {
        Expr::Reg(self.code.register(&Whole::Flag(flag), self.arch))
    }

    pub(super) fn set_flag(&mut self, flag: Flag, value: Expr) {
        if self.flags.contains(&flag) {
            let reg = self.code.register(&Whole::Flag(flag), self.arch);
            self.emit(Command::Assign { reg, value }, Label::Hidden);
        }
    }

    /// For flags that the manual leaves undefined.
    pub(super) fn spoil(&mut self, flags: &[Flag]) {
        for &flag in flags {
            if self.flags.contains(&flag) {
                let reg = self.code.register(&Whole::Flag(flag), self.arch);
                self.emit(Command::Havoc { reg, ty: IntType::unsigned(1) }, Label::Plain);
            }
        }
    }

    pub(super) fn wrap(&self, bits: u8, value: Expr) -> Expr {
        Expr::cast(self.arch.held_as(bits), value)
    }

    pub(super) fn address(&mut self, address: &Address) -> Expr {
        let mut sum = Expr::Const(self.context.word(&address.constant));
        for (register, scale) in &address.registers {
            let value = self.read_register(register, register.bits);
            sum = Expr::binary(BinOp::Add, sum, Expr::binary(BinOp::Mul, value, Expr::Const(*scale)));
        }
        // The sum is as wide as its registers.
        let bits = address.registers.iter().map(|(register, _)| register.bits).max().unwrap_or(64);
        if matches!(sum, Expr::Reg(_)) { sum } else { self.wrap(bits, sum) }
    }

    /// Where a suffix and a register's name disagree, as herd allows, the narrower of the two is read.
    pub fn read_register(&mut self, register: &Register, bits: u8) -> Expr {
        let whole = Expr::Reg(self.code.register(&register.whole, self.arch));
        part_of(whole, &Register { bits: bits.min(register.bits), ..register.clone() }, self.arch)
    }

    pub(super) fn read(&mut self, operand: &Operand, bits: u8) -> Expr {
        match operand {
            Operand::Register(register) => self.read_register(register, bits),
            Operand::Immediate(value) => self.wrap(bits, Expr::Const(self.context.word(value))),
            Operand::Memory(address) => {
                let address = self.address(address);
                self.fetch(address, bits)
            }
        }
    }

    pub(super) fn fetch(&mut self, address: Expr, bits: u8) -> Expr {
        let reg = self.scratch();
        self.access(Command::Load { reg, address }, bits);
        Expr::Reg(reg)
    }

    pub(super) fn access(&mut self, command: Command, bits: u8) {
        let transition = self.emit(command, Label::Plain);
        self.code.accesses.push(Access { transition, bits, origin: self.origin });
    }

    /// A write of 32 bits clears the rest of the register. A narrower one leaves it alone.
    pub(super) fn write_register(&mut self, register: &Register, bits: u8, value: Expr) {
        let reg = self.code.register(&register.whole, self.arch);
        let mut value = if register.bits < bits { self.wrap(register.bits, value) } else { value };
        if register.bits < self.context.used_bits(&register.whole).min(32) {
            let mask: Word = ((1 << register.bits) - 1) << register.shift;
            let others = Expr::binary(BinOp::BitAnd, Expr::Reg(reg), Expr::Const(!mask));
            let placed = Expr::binary(BinOp::Mul, value, Expr::Const(1 << register.shift));
            value = Expr::binary(BinOp::BitOr, others, placed);
        }
        self.emit(Command::Assign { reg, value }, Label::Plain);
    }

    pub fn write(&mut self, operand: &Operand, bits: u8, value: Expr) {
        match operand {
            Operand::Register(register) => self.write_register(register, bits, value),
            Operand::Memory(address) => {
                let address = self.address(address);
                self.access(Command::Store { address, value }, bits);
            }
            Operand::Immediate(_) => unreachable!("the parser refuses a constant as a destination"),
        }
    }
}
