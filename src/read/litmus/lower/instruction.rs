//! What each instruction does, after the "Operation" sections of Intel's manual, volume 2.

use super::builder::Builder;
use crate::program::{BinOp, Command, Expr, IntType, Label};
use crate::read::litmus::register::Register;
use crate::read::litmus::syntax::{Check, Fault, Instruction, Operand, Operation, Operator, fits};

impl Builder<'_> {
    pub fn instruction(&mut self, instruction: &Instruction) -> Result<(), Fault> {
        let bits = self.operand_bits(instruction)?;
        // An exchange with memory is locked whether or not it says so.
        let locked =
            instruction.locked || matches!(&instruction.operation, Operation::Exchange(to, _) if to.is_memory());
        let entry = self.state;
        if locked {
            self.emit(Command::Lock, Label::Plain);
        }
        self.operation(&instruction.operation, bits);
        if locked {
            self.emit(Command::Unlock, Label::Plain);
        }
        // A comparison whose flags nothing reads still needs a state of its own.
        if self.state == entry {
            self.emit(Command::Noop, Label::Hidden);
        }
        Ok(())
    }

    fn operand_bits(&self, instruction: &Instruction) -> Result<u8, Fault> {
        let operands = instruction.operation.operands();
        let accessed = operands.iter().find(|operand| operand.is_memory());
        let accessed = accessed.filter(|_| !matches!(instruction.operation, Operation::LoadAddress(..)));
        let usual = || accessed.map_or(self.arch.bits(), |operand| self.memory.usual_bits(operand));
        let bits = instruction.stated_bits().unwrap_or_else(usual);
        let held = bits.min(self.arch.bits());
        match operands.last() {
            Some(Operand::Immediate(value)) if !fits(self.memory.word(value), held) => {
                Err(Fault::new(instruction.at, format!("the constant does not fit in this instruction's {held} bits")))
            }
            _ => Ok(bits),
        }
    }

    fn operation(&mut self, operation: &Operation, bits: u8) {
        match operation {
            Operation::Move(to, from) => self.copy(to, from, bits),
            Operation::Extend { to, from, from_bits, signed } => {
                let ty = IntType { bits: from_bits.unwrap_or_else(|| self.memory.usual_bits(from)), signed: *signed };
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
            Operation::Compute(operator, to, from) => {
                let (a, b) = (self.read(to, bits), self.read(from, bits));
                let result = self.compute(*operator, a, b, bits);
                if operator.writes() {
                    self.write(to, bits, result);
                }
            }
            Operation::Exchange(first, second) => {
                let old = self.read(first, bits);
                let (old, new) = (self.keep(old), self.read(second, bits));
                self.write(first, bits, new);
                self.write(second, bits, old);
            }
            Operation::ExchangeAdd(to, from) => self.exchange_add(to, from, bits),
            Operation::CompareExchange(to, from) => self.compare_exchange(to, from, bits),
            Operation::Jump(Some(check), label) => {
                let holds = self.holds(*check);
                self.jump(Command::Assume(holds.clone()), format!("jump to {label}"), Some(label.clone()));
                self.emit(Command::Assume(holds.negated()), Label::Text(format!("no jump to {label}").into()));
            }
            Operation::Jump(None, label) => self.leave(format!("jump to {label}"), Some(label.clone())),
            Operation::Return => self.leave("return".to_owned(), None),
            Operation::Fence => _ = self.emit(Command::Fence, Label::Plain),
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
                let reg = self.lowered.register(&register.whole, self.arch);
                self.load(reg, address, bits);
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

    fn exchange_add(&mut self, to: &Operand, from: &Register, bits: u8) {
        let old = self.read(to, bits);
        let (old, addend) = (self.keep(old), self.read_register(from, bits));
        let sum = self.compute(Operator::Add, old.clone(), addend, bits);
        if to.is_memory() {
            // The store comes first, since its address may use the register.
            self.write(to, bits, sum);
            self.write_register(from, bits, old);
        } else {
            // The sum comes last, since the two registers may be one.
            let sum = self.keep(sum);
            self.write_register(from, bits, old);
            self.write(to, bits, sum);
        }
    }

    /// On failure, memory is written back with the value that was read. Without `LOCK`, that can undo a store.
    fn compare_exchange(&mut self, to: &Operand, from: &Register, bits: u8) {
        let accumulator = Register::accumulator(bits.min(self.arch.bits()));
        let (found, expected) = (self.read(to, bits), self.read_register(&accumulator, bits));
        let new = self.read_register(from, bits);
        self.compute(Operator::Compare, expected.clone(), found.clone(), bits);
        self.branch(&Expr::binary(BinOp::Eq, expected, found.clone()), |builder, equal| {
            if equal {
                return builder.write(to, bits, new.clone());
            }
            if to.is_memory() {
                builder.write(to, bits, found.clone());
            }
            builder.write_register(&accumulator, bits, found.clone());
        });
    }
}
