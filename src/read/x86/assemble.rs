//! Which operands suit which instruction.

use super::mnemonic::Mnemonic;
use super::register::{Register, Whole};
use super::syntax::{Instruction, Operand, Operation, Operator, Value};

/// An instruction as it was read. A jump is made by the front end, which knows its labels.
pub struct Form {
    pub mnemonic: Mnemonic,
    pub suffix: Option<u8>,
    /// Destination first.
    pub operands: Vec<Operand>,
    /// The size that `DWORD PTR` or the like gives.
    pub pointer_bits: Option<u8>,
}

/// What is wrong, in words that follow the instruction's name.
type Problem = &'static str;

impl Mnemonic {
    pub fn has_operands(self) -> bool {
        self.bare().is_none()
    }

    fn bare(self) -> Option<Operation> {
        Some(match self {
            Mnemonic::Return => Operation::Return,
            Mnemonic::Fence => Operation::Fence,
            Mnemonic::Inert(name) => Operation::Inert(name),
            Mnemonic::Trap(name) => Operation::Trap(name),
            Mnemonic::Query(query) => Operation::Query(query),
            Mnemonic::SetCarry(carry) => Operation::SetCarry(carry),
            Mnemonic::SpreadSign(_) => Operation::SpreadSign,
            Mnemonic::Widen(bits) => {
                let from = Operand::Register(Whole::A.low(bits / 2));
                Operation::Extend { to: Whole::A.low(bits), from, from_bits: Some(bits / 2), signed: true }
            }
            _ => return None,
        })
    }
}

impl Form {
    pub fn assemble(&self) -> Result<Instruction, Problem> {
        let operation = match self.mnemonic.bare() {
            Some(operation) if self.operands.is_empty() => operation,
            Some(_) => return Err("takes no operand"),
            None => self.with_operands()?,
        };
        let bits = match self.mnemonic {
            Mnemonic::CompareExchangePair(bits) | Mnemonic::SpreadSign(bits) | Mnemonic::Widen(bits) => Some(bits),
            Mnemonic::Extend { .. } => self.suffix,
            _ => self.suffix.or(self.pointer_bits),
        };
        Ok(Instruction { locked: false, bits, operation })
    }

    fn with_operands(&self) -> Result<Operation, Problem> {
        use Operand::{Immediate, Memory, Register};
        let operands = &self.operands[..];
        if operands.iter().filter(|operand| operand.is_memory()).count() > 1 && !self.may_copy_memory() {
            return Err("takes at most one memory operand");
        }
        Ok(match (self.mnemonic, operands) {
            (Mnemonic::CacheHint(name), [Memory(_)]) => Operation::Inert(name),
            (Mnemonic::CompareExchangePair(_), [Memory(at)]) => {
                Operation::CompareExchangePair { at: at.clone(), only_reads: false }
            }
            (Mnemonic::CacheHint(_) | Mnemonic::CompareExchangePair(_), _) => return Err("takes a memory operand"),
            (_, []) => return Err("needs operands"),
            (_, [Immediate(_), ..]) => return Err("cannot have a constant as its destination"),
            (Mnemonic::Compute(operator), _) => return computation(operator, operands),
            (Mnemonic::SetIf(check), [to]) => Operation::SetIf(check, to.clone()),
            (Mnemonic::SwapBytes, [Register(only)]) if only.bits >= 32 => Operation::SwapBytes(only.clone()),
            (Mnemonic::SwapBytes, _) => return Err("takes one register of 32 or 64 bits"),
            (Mnemonic::Multiply { signed }, [by]) => Operation::MultiplyWide { by: by.clone(), signed },
            (Mnemonic::Divide { signed }, [by]) => Operation::Divide { by: by.clone(), signed },
            (Mnemonic::SetIf(_) | Mnemonic::Divide { .. } | Mnemonic::Multiply { signed: false }, _) => {
                return Err("takes one operand");
            }
            (Mnemonic::Multiply { .. }, [first @ Register(to), b]) => {
                Operation::Multiply(to.clone(), first.clone(), b.clone())
            }
            (Mnemonic::Multiply { .. }, [Register(to), a, b]) => Operation::Multiply(to.clone(), a.clone(), b.clone()),
            (Mnemonic::DoubleShift(side), [to, Register(from), count @ ..]) if count.len() <= 1 => {
                let count = count.first().cloned().unwrap_or(Register(Whole::C.low(8)));
                Operation::DoubleShift(side, to.clone(), from.clone(), count)
            }
            (Mnemonic::Move, [to, from]) => Operation::Move(to.clone(), from.clone()),
            (_, [_, Immediate(_)]) => return Err("cannot take a constant"),
            (_, [to, from]) => return self.with_two(to, from).ok_or("cannot take these operands"),
            _ => return Err("takes two operands"),
        })
    }

    /// herd takes these with two memory operands, though no processor does.
    fn may_copy_memory(&self) -> bool {
        matches!(self.mnemonic, Mnemonic::Move | Mnemonic::Compute(_) | Mnemonic::Exchange)
    }

    fn with_two(&self, to: &Operand, from: &Operand) -> Option<Operation> {
        let register = |operand: &Operand| -> Option<Register> {
            if let Operand::Register(register) = operand { Some(register.clone()) } else { None }
        };
        Some(match (self.mnemonic, from) {
            (Mnemonic::Extend { from_bits, signed }, _) => {
                let from_bits = from_bits.or(self.pointer_bits).or(from.register_bits());
                Operation::Extend { to: register(to)?, from: from.clone(), from_bits, signed }
            }
            (Mnemonic::LoadAddress, Operand::Memory(address)) => Operation::LoadAddress(register(to)?, address.clone()),
            (Mnemonic::MoveIf(check), _) => Operation::MoveIf(check, register(to)?, from.clone()),
            (Mnemonic::Count(count), _) => Operation::Count(count, register(to)?, from.clone()),
            (Mnemonic::CompareExchange, _) => Operation::CompareExchange(to.clone(), register(from)?),
            (Mnemonic::ExchangeAdd, _) => Operation::ExchangeAdd(to.clone(), register(from)?),
            (Mnemonic::Exchange, _) if to.is_memory() => Operation::Exchange(to.clone(), from.clone()),
            (Mnemonic::Exchange, _) => Operation::Exchange(from.clone(), to.clone()),
            _ => return None,
        })
    }
}

fn computation(operator: Operator, operands: &[Operand]) -> Result<Operation, Problem> {
    let implied = match operator {
        Operator::Increment | Operator::Decrement => Some(1),
        Operator::Negate => Some(0),
        Operator::Not => Some(-1),
        _ => None,
    };
    let constant = |number| Operand::Immediate(Value::number(number));
    let (to, from) = match (operands, implied) {
        ([to], Some(number)) => (to, constant(number)),
        (_, Some(_)) => return Err("takes one operand"),
        ([to], None) if operator.is_shift() => (to, constant(1)),
        ([to, from], None) => (to, from.clone()),
        _ => return Err("takes two operands"),
    };
    Ok(Operation::Compute(operator, to.clone(), from))
}

impl Instruction {
    /// The instruction with a `LOCK` prefix.
    pub fn locked(self) -> Result<Instruction, &'static str> {
        let allowed = match &self.operation {
            Operation::Compute(operator, to, _) => operator.writes() && !operator.is_shift() && to.is_memory(),
            Operation::Exchange(to, _) | Operation::ExchangeAdd(to, _) | Operation::CompareExchange(to, _) => {
                to.is_memory()
            }
            Operation::CompareExchangePair { .. } => true,
            _ => false,
        };
        if allowed {
            Ok(Instruction { locked: true, ..self })
        } else {
            Err("`LOCK` needs an instruction that reads, changes and writes a memory operand")
        }
    }
}
