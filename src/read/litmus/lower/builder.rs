//! Emitting transitions, and reading and writing operands.
//!
//! Every value of `bits` bits is kept in the form that [`Arch::held_as`] gives for that size.

use super::{Access, Lowered};
use crate::program::{
    BinOp, Command, Expr, Label, Position, RegId, Site, State, StateId, Thread, Transition, TransitionId, Word,
};
use crate::read::litmus::memory::Memory;
use crate::read::litmus::register::{Arch, Flag, Register, Whole};
use crate::read::litmus::syntax::{Address, At, Operand};
use std::collections::{BTreeMap, BTreeSet};

pub struct Builder<'a> {
    pub memory: &'a Memory,
    pub arch: Arch,
    pub lowered: Lowered,
    /// Where the next transition starts.
    pub state: StateId,
    /// The flags that anything reads. The others are never computed.
    pub flags: BTreeSet<Flag>,
    pub jumps: Vec<Jump>,
    /// The current instruction.
    pub at: At,
    pub position: Position,
    /// Scratch registers. Each instruction starts again with the first.
    scratch: Vec<RegId>,
    scratch_used: usize,
}

/// A transition whose target is not known yet.
pub struct Jump {
    pub transition: TransitionId,
    /// `None` is the end of the thread.
    pub label: Option<String>,
    pub at: At,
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
    pub fn new(name: String, memory: &'a Memory, flags: BTreeSet<Flag>, at: At) -> Builder<'a> {
        let thread = Thread::new(name, State::default());
        Builder {
            memory,
            arch: memory.arch,
            state: thread.initial,
            lowered: Lowered { thread, registers: BTreeMap::new(), accesses: Vec::new() },
            flags,
            jumps: Vec::new(),
            at,
            position: Position::default(),
            scratch: Vec::new(),
            scratch_used: 0,
        }
    }

    /// Starts an instruction, and returns the state before it.
    pub fn begin(&mut self, at: At, position: Position, site: Site) -> StateId {
        (self.at, self.position, self.scratch_used) = (at, position, 0);
        let state = &mut self.lowered.thread.states[self.state.index()];
        (state.position, state.site) = (position, Some(site));
        self.state
    }

    fn connect(&mut self, to: StateId, command: Command, label: Label) -> TransitionId {
        let transitions = &mut self.lowered.thread.transitions;
        transitions.push(Transition { from: self.state, to, command, position: self.position, label });
        TransitionId::new(transitions.len() - 1)
    }

    /// A state that no transition leads to yet.
    pub fn new_state(&mut self) -> StateId {
        self.lowered.thread.add_state(State { position: self.position, ..State::default() })
    }

    pub fn emit(&mut self, command: Command, label: Label) -> TransitionId {
        let next = self.new_state();
        let transition = self.connect(next, command, label);
        self.state = next;
        transition
    }

    /// Adds a way out of the current state, and stays there.
    pub fn jump(&mut self, command: Command, text: String, label: Option<String>) {
        let transition = self.connect(self.state, command, Label::Text(text.into()));
        self.jumps.push(Jump { transition, label, at: self.at });
    }

    /// Calls `arm` once for each outcome of the condition, and joins the two paths.
    pub fn branch(&mut self, condition: &Expr, mut arm: impl FnMut(&mut Self, bool)) {
        let fork = self.state;
        self.emit(Command::Assume(condition.clone()), Label::Hidden);
        arm(self, true);
        let join = std::mem::replace(&mut self.state, fork);
        self.emit(Command::Assume(condition.clone().negated()), Label::Hidden);
        arm(self, false);
        self.connect(join, Command::Noop, Label::Hidden);
        self.state = join;
    }

    fn scratch(&mut self) -> RegId {
        if self.scratch_used == self.scratch.len() {
            let name = format!("tmp{}", self.scratch_used);
            self.scratch.push(self.lowered.thread.add_register(name, self.arch.held_as(self.arch.bits())));
        }
        self.scratch_used += 1;
        self.scratch[self.scratch_used - 1]
    }

    /// The value as it is now, whatever registers are written later in the instruction.
    pub fn keep(&mut self, value: Expr) -> Expr {
        if matches!(value, Expr::Reg(reg) if self.scratch.contains(&reg)) {
            return value;
        }
        let reg = self.scratch();
        self.emit(Command::Assign { reg, value }, Label::Hidden);
        Expr::Reg(reg)
    }

    pub fn flag(&mut self, flag: Flag) -> Expr {
        Expr::Reg(self.lowered.register(&Whole::Flag(flag), self.arch))
    }

    pub fn set_flag(&mut self, flag: Flag, value: Expr) {
        if self.flags.contains(&flag) {
            let reg = self.lowered.register(&Whole::Flag(flag), self.arch);
            self.emit(Command::Assign { reg, value }, Label::Hidden);
        }
    }

    pub fn wrap(&self, bits: u8, value: Expr) -> Expr {
        Expr::cast(self.arch.held_as(bits), value)
    }

    pub fn address(&mut self, address: &Address) -> Expr {
        let mut sum = Expr::Const(self.memory.word(&address.constant));
        for (register, scale) in &address.registers {
            let value = self.read_register(register, register.bits);
            sum = Expr::binary(BinOp::Add, sum, Expr::binary(BinOp::Mul, value, Expr::Const(*scale)));
        }
        if matches!(sum, Expr::Reg(_)) { sum } else { self.wrap(self.arch.bits(), sum) }
    }

    /// Where a suffix and a register's name disagree, as herd allows, the narrower of the two is read.
    pub fn read_register(&mut self, register: &Register, bits: u8) -> Expr {
        let whole = Expr::Reg(self.lowered.register(&register.whole, self.arch));
        part_of(whole, &Register { bits: bits.min(register.bits), ..register.clone() }, self.arch)
    }

    pub fn read(&mut self, operand: &Operand, bits: u8) -> Expr {
        match operand {
            Operand::Register(register) => self.read_register(register, bits),
            Operand::Immediate(value) => self.wrap(bits, Expr::Const(self.memory.word(value))),
            Operand::Memory(address) => {
                let reg = self.scratch();
                self.load(reg, address, bits);
                Expr::Reg(reg)
            }
        }
    }

    pub fn load(&mut self, reg: RegId, address: &Address, bits: u8) {
        let address = self.address(address);
        self.access(Command::Load { reg, address }, bits);
    }

    fn access(&mut self, command: Command, bits: u8) {
        let transition = self.emit(command, Label::Plain);
        self.lowered.accesses.push(Access { transition, bits, at: self.at });
    }

    /// A write of 32 bits clears the rest of the register. A narrower one leaves it alone.
    pub fn write_register(&mut self, register: &Register, bits: u8, value: Expr) {
        let reg = self.lowered.register(&register.whole, self.arch);
        let mut value = if register.bits < bits { self.wrap(register.bits, value) } else { value };
        if register.bits < 32 {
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
