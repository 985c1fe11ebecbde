//! What each instruction does.

use super::arithmetic::by;
use super::builder::Builder;
use super::register::{Flag, Register, Whole};
use super::syntax::{Check, Instruction, Operand, Operation, Query, fits};
use crate::program::{BinOp, Command, Expr, FaultKind, IntType, Label, Stop};

impl Builder<'_> {
    /// Adds the instruction's steps, or says what is wrong with it.
    pub fn instruction(&mut self, instruction: &Instruction) -> Result<(), String> {
        let bits = self.operand_bits(instruction)?;
        self.scratch_used = 0;
        // An exchange with memory is locked whether or not it says so.
        let locked =
            instruction.locked || matches!(&instruction.operation, Operation::Exchange(to, _) if to.is_memory());
        let entry = self.state;
        if let (Operation::CompareExchangePair { at, .. }, 64) = (&instruction.operation, bits) {
            let misaligned = by(BinOp::BitAnd, &self.address(at), 15);
            let text = "cmpxchg16b on an address that need not be a multiple of 16";
            self.stop_if(misaligned, Stop::fault(FaultKind::BadPointer, text));
        }
        if locked {
            self.emit(Command::Lock, Label::Plain);
        }
        self.operation(&instruction.operation, bits, !locked || self.context.shows_idle_stores());
        if locked {
            self.emit(Command::Unlock, Label::Plain);
        }
        // A comparison whose flags nothing reads still needs a state of its own.
        if self.state == entry {
            self.emit(Command::Noop, Label::Hidden);
        }
        self.origin += 1;
        Ok(())
    }

    fn operand_bits(&self, instruction: &Instruction) -> Result<u8, String> {
        let operands = instruction.operation.operands();
        let accessed = operands.iter().find(|operand| operand.is_memory());
        let accessed = accessed.filter(|_| !matches!(instruction.operation, Operation::LoadAddress(..)));
        let usual = || accessed.map_or(self.arch.bits(), |operand| self.context.usual_bits(operand));
        let bits = instruction.stated_bits().unwrap_or_else(usual);
        let held = bits.min(self.arch.bits());
        match operands.last() {
            Some(Operand::Immediate(value)) if !fits(self.context.word(value), held) => {
                Err(format!("the constant does not fit in this instruction's {held} bits"))
            }
            _ => Ok(bits),
        }
    }

    fn operation(&mut self, operation: &Operation, bits: u8, writes_back: bool) {
        let held = bits.min(self.arch.bits());
        match operation {
            Operation::Move(to, from) => self.copy(to, from, bits),
            Operation::Extend { to, from, from_bits, signed } => {
                let ty = IntType { bits: from_bits.unwrap_or_else(|| self.context.usual_bits(from)), signed: *signed };
                let value = Expr::cast(ty, self.read(from, ty.bits));
                self.write_register(to, bits, self.wrap(bits, value));
            }
            Operation::LoadAddress(to, address) => {
                let address = self.address(address);
                self.write_register(to, bits, self.wrap(bits, address));
            }
            Operation::MoveIf(check, to, from) => self.move_if(*check, to, from, bits),
            Operation::SetIf(check, to) => {
                let holds = self.holds(*check);
                self.write(to, bits, holds);
            }
            Operation::Compute(operator, Operand::Memory(start), Operand::Register(index))
                if operator.is_bit_test() =>
            {
                let start = self.address(start);
                self.test_bit_string(*operator, start, index, held);
            }
            Operation::Compute(operator, to, from) => {
                let (a, b) = (self.read(to, bits), self.read(from, bits));
                let result = self.compute(*operator, a, b, bits);
                if operator.writes() {
                    self.write(to, bits, result);
                }
            }
            Operation::Count(count, to, from) => self.count(*count, to, from, held),
            Operation::SwapBytes(register) => self.swap_bytes(register, held),
            Operation::DoubleShift(side, to, from, count) => {
                let (a, filling, count) = (self.read(to, bits), self.read_register(from, bits), self.read(count, 8));
                let result = self.double_shift(*side, [&a, &filling, &count], held);
                self.write(to, bits, result);
            }
            Operation::Multiply(to, a, b) => {
                let (a, b) = (self.read(a, bits), self.read(b, bits));
                let [low, _] = self.multiply([&a, &b], IntType::signed(held));
                self.write_register(to, bits, low);
            }
            Operation::MultiplyWide { by, signed } => self.multiply_wide(by, IntType { bits: held, signed: *signed }),
            Operation::Divide { by, signed } => self.divide(by, IntType { bits: held, signed: *signed }),
            Operation::SpreadSign => {
                let low = self.read_register(&Whole::A.low(held), held);
                self.write_register(&Whole::D.low(held), held, self.extension(&low, IntType::signed(held)));
            }
            Operation::SetCarry(carry) => {
                let value = carry.map_or_else(|| self.flag(Flag::Carry).negated(), |set| Expr::Const(set.into()));
                self.set_flag(Flag::Carry, value);
            }
            Operation::Exchange(first, second) => self.exchange(first, second, bits),
            Operation::ExchangeAdd(to, from) => self.exchange_add(to, from, bits),
            Operation::CompareExchange(to, from) => self.compare_exchange(to, from, bits, writes_back),
            Operation::CompareExchangePair { at, only_reads } => {
                let address = self.address(at);
                self.compare_exchange_pair(address, bits, *only_reads, writes_back);
            }
            Operation::Jump(Some(check), label) => {
                let holds = self.holds(*check);
                self.jump(Command::Assume(holds.clone()), format!("jump to {label}"), Some(label.clone()));
                self.emit(Command::Assume(holds.negated()), Label::Text(format!("no jump to {label}").into()));
            }
            Operation::Jump(None, label) => self.leave(format!("jump to {label}"), Some(label.clone())),
            Operation::Return => self.leave("return".to_owned(), None),
            Operation::Fence => _ = self.emit(Command::Fence, Label::Plain),
            Operation::Query(query) => self.query(*query),
            Operation::Trap(name) => {
                self.stop_if(Expr::Const(1), Stop::fault(FaultKind::Error, format!("the instruction `{name}`")));
            }
            Operation::Inert(name) => _ = self.emit(Command::Noop, Label::Text((*name).into())),
        }
    }

    fn leave(&mut self, text: String, label: Option<String>) {
        self.jump(Command::Noop, text, label);
        self.state = self.new_state();
    }

    fn copy(&mut self, to: &Operand, from: &Operand, bits: u8) {
        match (to, from) {
            (Operand::Register(register), Operand::Memory(address)) if register.bits >= bits.max(32) => {
                let reg = self.code.register(&register.whole, self.arch);
                let address = self.address(address);
                self.access(Command::Load { reg, address }, bits);
            }
            _ => {
                let value = self.read(from, bits);
                self.write(to, bits, value);
            }
        }
    }

    /// The source is read and the destination written either way, which clears the top half of `%rax` for `%eax`.
    fn move_if(&mut self, check: Check, to: &Register, from: &Operand, bits: u8) {
        let (new, old, holds) = (self.read(from, bits), self.read_register(to, bits), self.holds(check));
        self.branch(&holds, |builder, moves| builder.write_register(to, bits, if moves { &new } else { &old }.clone()));
    }

    /// Only `CPUID` drains the buffer. `RDTSCP` waits for earlier instructions, but not for their stores.
    fn query(&mut self, query: Query) {
        if query == Query::Identity {
            self.emit(Command::Fence, Label::Plain);
        }
        let answered: &[Whole] = match query {
            Query::Time => &[Whole::A, Whole::D],
            Query::TimeAndProcessor => &[Whole::A, Whole::D, Whole::C],
            Query::Identity => &[Whole::A, Whole::D, Whole::C, Whole::B],
        };
        for whole in answered {
            let any = self.any(self.arch.held_as(32));
            self.write_register(&whole.clone().low(32), 32, any);
        }
    }
}
