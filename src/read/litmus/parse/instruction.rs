//! One instruction: its prefix, its name, and operands that suit it.

use super::operand::operand;
use super::token::{Parsed, expect, keyword, mark, name, refuse};
use crate::read::litmus::syntax::{At, Instruction};
use crate::read::x86::mnemonic::{self, Mnemonic};
use crate::read::x86::{self, Arch, Form, Operand, Operation};
use nom::Parser;
use nom::bytes::complete::take_till;
use nom::combinator::opt;
use nom::multi::many_m_n;
use nom::sequence::{preceded, terminated};

pub fn instruction(input: &str, arch: Arch, row: At, cell: At) -> Parsed<'_, Instruction> {
    let (start, lock) = opt((keyword("lock"), opt(mark(";")))).parse(input)?;
    let (rest, word) = expect("an instruction", name)(start)?;
    let Some((mnemonic, suffix)) = mnemonic::look_up(&word.to_ascii_lowercase()) else {
        return refuse(start, mnemonic::refusal(word));
    };
    let plain = |operation| x86::Instruction { locked: false, bits: None, operation };
    let (rest, mut code) = match mnemonic {
        Mnemonic::Jump(check) => {
            expect("a label", name).map(|label| plain(Operation::Jump(check, label.to_owned()))).parse(rest)?
        }
        // The long forms of `nop` have an operand, which they never access.
        Mnemonic::Inert("nop") if suffix.is_some() => {
            let operand = terminated(take_till(|next| "|;\n".contains(next)), super::token::blanks);
            operand.map(|_| plain(Operation::Inert("nop"))).parse(rest)?
        }
        // A test's answer is a list of final states, and these have none or too many.
        Mnemonic::Divide { .. } | Mnemonic::Trap(_) | Mnemonic::Query(_) => {
            return refuse(start, format!("the instruction `{word}` is not supported in litmus tests"));
        }
        _ => {
            let mut form = Form { mnemonic, suffix, operands: Vec::new(), pointer_bits: None };
            let (rest, ()) = if mnemonic.has_operands() { operands(rest, arch, &mut form)? } else { (rest, ()) };
            match form.assemble() {
                Ok(code) => (rest, code),
                Err(problem) => {
                    return refuse(start, format!("`{word}` {problem}{}", order_hint(&form.operands, arch)));
                }
            }
        }
    };
    if matches!(mnemonic, Mnemonic::CompareExchangePair(bits) if bits > arch.bits()) {
        return refuse(start, format!("`{word}` needs the registers of X86_64"));
    }
    if lock.is_some() {
        code = code.locked().or_else(|problem| refuse(input, problem))?;
    }
    Ok((rest, Instruction { at: At::start_of(input), row, cell, code }))
}

fn operands<'a>(input: &'a str, arch: Arch, form: &mut Form) -> Parsed<'a, ()> {
    let one = |input| operand(input, arch);
    let (rest, (first, others)) = (one, many_m_n(0, 2, preceded(mark(","), one))).parse(input)?;
    let (mut operands, sizes): (Vec<_>, Vec<_>) = std::iter::once(first).chain(others).unzip();
    if arch == Arch::X86_64 {
        operands.reverse();
        if is_in_intel_order(form.mnemonic, &operands) {
            operands.reverse();
        }
    }
    (form.operands, form.pointer_bits) = (operands, sizes.into_iter().flatten().next());
    Ok((rest, ()))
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
