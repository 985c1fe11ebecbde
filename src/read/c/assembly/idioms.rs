//! Two idioms whose operands do not matter, and need not have a value.

use super::parse::Listing;
use crate::read::x86::{Instruction, Operand, Operation, Operator, Whole};

pub fn recognise(listing: &mut Listing) -> Result<(), String> {
    for index in 0..listing.instructions.len() {
        let is_load = is_load_of_pair(listing, index);
        let instruction = &mut listing.instructions[index];
        if is_stack_fence(instruction) {
            *instruction = Instruction { locked: false, bits: None, operation: Operation::Fence };
        } else if let Operation::CompareExchangePair { only_reads, .. } = &mut instruction.operation {
            *only_reads = is_load;
        }
        if instruction.operation.operands().iter().any(uses_stack) {
            return Err("the stack pointer is the compiler's".to_owned());
        }
    }
    Ok(())
}

fn uses_stack(operand: &Operand) -> bool {
    operand.registers().iter().any(|register| register.whole == Whole::STACK)
}

/// `lock; addl $0,-4(%rsp)` and its kin, the fence that Linux uses.
fn is_stack_fence(instruction: &Instruction) -> bool {
    let Operation::Compute(operator, to, Operand::Immediate(by)) = &instruction.operation else { return false };
    let is_neutral = matches!(
        (operator, by.number),
        (Operator::Add | Operator::Subtract | Operator::Or | Operator::Xor, 0) | (Operator::And, -1)
    );
    instruction.locked && is_neutral && uses_stack(to)
}

/// Making `rdx:rax` and `rcx:rbx` equal before `cmpxchg16b` is how 16 bytes are loaded at once.
fn is_load_of_pair(listing: &Listing, index: usize) -> bool {
    let Some(first) = index.checked_sub(2) else { return false };
    let bits = listing.instructions[index].bits.unwrap_or(64);
    let copies = |one: Whole, other: Whole| {
        listing.instructions[first..index].iter().any(|earlier| match &earlier.operation {
            Operation::Move(Operand::Register(a), Operand::Register(b)) => {
                let pair = [&a.whole, &b.whole];
                (pair == [&one, &other] || pair == [&other, &one]) && a.bits.min(b.bits) >= bits
            }
            _ => false,
        })
    };
    let can_be_skipped = || listing.labels.values().any(|&before| first < before && before <= index);
    copies(Whole::B, Whole::A) && copies(Whole::C, Whole::D) && !can_be_skipped()
}
