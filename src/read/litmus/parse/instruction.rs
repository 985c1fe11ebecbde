//! One instruction: its prefix, its name, and operands that suit it.

use super::mnemonic::{self, Mnemonic};
use super::operand::operand;
use super::token::{Parsed, expect, keyword, mark, name, refuse};
use crate::read::litmus::register::Arch;
use crate::read::litmus::syntax::{At, Instruction, Operand, Operation, Operator, Value};
use nom::Parser;
use nom::bytes::complete::take_till;
use nom::combinator::opt;
use nom::sequence::{preceded, terminated};

pub fn instruction(input: &str, arch: Arch, row: At, cell: At) -> Parsed<'_, Instruction> {
    let (start, lock) = opt((keyword("lock"), opt(mark(";")))).parse(input)?;
    let (rest, word) = expect("an instruction", name)(start)?;
    let Some((mnemonic, suffix)) = mnemonic::look_up(&word.to_ascii_lowercase()) else {
        return refuse(start, mnemonic::refusal(word));
    };
    let (rest, (operation, bits)) = match mnemonic {
        Mnemonic::Jump(check) => {
            expect("a label", name).map(|label| (Operation::Jump(check, label.to_owned()), None)).parse(rest)?
        }
        // The long forms of `nop` have an operand, which they never access.
        Mnemonic::Inert("nop") if suffix.is_some() => {
            let operand = terminated(take_till(|next| "|;\n".contains(next)), super::token::blanks);
            operand.map(|_| (Operation::Inert("nop"), None)).parse(rest)?
        }
        Mnemonic::Inert(name) => (rest, (Operation::Inert(name), None)),
        Mnemonic::CacheHint(name) => match operand(rest, arch)? {
            (rest, (Operand::Memory(_), _)) => (rest, (Operation::Inert(name), None)),
            _ => return refuse(start, format!("`{word}` takes a memory operand")),
        },
        Mnemonic::Return => (rest, (Operation::Return, None)),
        Mnemonic::Fence => (rest, (Operation::Fence, None)),
        _ => {
            let (rest, (mut operands, pointer_bits)) = operands(rest, arch)?;
            if arch == Arch::X86_64 && is_in_intel_order(mnemonic, &operands) {
                operands.reverse();
            }
            match with_operands(mnemonic, &operands, pointer_bits) {
                Ok(operation @ Operation::Extend { .. }) => (rest, (operation, suffix)),
                Ok(operation) => (rest, (operation, suffix.or(pointer_bits))),
                Err(problem) => return refuse(start, format!("`{word}` {problem}{}", order_hint(&operands, arch))),
            }
        }
    };
    if lock.is_some() && !can_be_locked(&operation) {
        return refuse(input, "`LOCK` needs an instruction that reads, changes and writes a memory operand");
    }
    Ok((rest, Instruction { at: At::start_of(input), row, cell, locked: lock.is_some(), bits, operation }))
}

/// One or two, destination first, and the size that a `PTR` gives.
fn operands(input: &str, arch: Arch) -> Parsed<'_, (Vec<Operand>, Option<u8>)> {
    let one = |input| operand(input, arch);
    let (rest, (first, second)) = (one, opt(preceded(mark(","), one))).parse(input)?;
    let (mut operands, sizes): (Vec<_>, Vec<_>) = std::iter::once(first).chain(second).unzip();
    if arch == Arch::X86_64 {
        operands.reverse();
    }
    Ok((rest, (operands, sizes.into_iter().flatten().next())))
}

/// herd writes `cmovc` and `cmpxchg` in Intel's order under X86_64 too. A memory operand can stand on one side
/// only, so it shows which order is meant.
fn is_in_intel_order(mnemonic: Mnemonic, operands: &[Operand]) -> bool {
    matches!(
        (mnemonic, operands),
        (Mnemonic::MoveIf(_), [Operand::Memory(_), _])
            | (Mnemonic::CompareExchange | Mnemonic::ExchangeAdd, [_, Operand::Memory(_)])
    )
}

fn order_hint(operands: &[Operand], arch: Arch) -> &'static str {
    match (operands, arch) {
        ([Operand::Immediate(_), _], Arch::X86) => " (X86 tests put the destination first)",
        ([Operand::Immediate(_), _], Arch::X86_64) => " (X86_64 tests put the destination last)",
        _ => "",
    }
}

fn with_operands(
    mnemonic: Mnemonic,
    operands: &[Operand],
    pointer_bits: Option<u8>,
) -> Result<Operation, &'static str> {
    use Operand::{Immediate, Memory, Register};
    Ok(match (mnemonic, operands) {
        (_, [Immediate(_), ..]) => return Err("cannot have a constant as its destination"),
        (Mnemonic::Compute(operator), _) => return computation(operator, operands),
        (Mnemonic::SetIf(check), [to]) => Operation::SetIf(check, to.clone()),
        (Mnemonic::SetIf(_), _) => return Err("takes one operand"),
        (_, [_]) => return Err("takes two operands"),
        (Mnemonic::Move, [to, from]) => Operation::Move(to.clone(), from.clone()),
        (_, [_, Immediate(_)]) => return Err("cannot take a constant"),
        (Mnemonic::Extend { from_bits, signed }, [Register(to), from]) => {
            let from_bits = from_bits.or(pointer_bits).or(from.register_bits());
            Operation::Extend { to: to.clone(), from: from.clone(), from_bits, signed }
        }
        (Mnemonic::LoadAddress, [Register(to), Memory(address)]) => Operation::LoadAddress(to.clone(), address.clone()),
        (Mnemonic::MoveIf(check), [Register(to), from]) => Operation::MoveIf(check, to.clone(), from.clone()),
        (Mnemonic::CompareExchange, [to, Register(from)]) => Operation::CompareExchange(to.clone(), from.clone()),
        (Mnemonic::ExchangeAdd, [to, Register(from)]) => Operation::ExchangeAdd(to.clone(), from.clone()),
        (Mnemonic::Exchange, [first @ Memory(_), second] | [second, first]) => {
            Operation::Exchange(first.clone(), second.clone())
        }
        _ => return Err("cannot take these operands"),
    })
}

fn computation(operator: Operator, operands: &[Operand]) -> Result<Operation, &'static str> {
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
        // A register's value would pick a bit in some other word.
        ([to, from], None) if operator.is_bit_test() && to.is_memory() && !matches!(from, Operand::Immediate(_)) => {
            return Err("on memory is supported only with a constant bit number");
        }
        ([to, from], None) => (to, from.clone()),
        _ => return Err("takes two operands"),
    };
    Ok(Operation::Compute(operator, to.clone(), from))
}

fn can_be_locked(operation: &Operation) -> bool {
    match operation {
        Operation::Compute(operator, to, _) => operator.writes() && !operator.is_shift() && to.is_memory(),
        Operation::Exchange(to, _) | Operation::ExchangeAdd(to, _) | Operation::CompareExchange(to, _) => {
            to.is_memory()
        }
        _ => false,
    }
}
