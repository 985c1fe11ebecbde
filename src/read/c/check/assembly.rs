//! The inline assembly that is understood: fences, and what has no effect on TSO.

use super::call::{Named, then};
use super::{Checked, Checker, constant, unsupported};
use crate::read::c::literal;
use crate::read::c::text::At;
use crate::read::c::tree::Term;
use crate::read::c::types::Type;
use lang_c::ast::AsmStatement;

/// Whether the instructions drain the store buffer. `None` if they may do anything else.
fn drains(template: &str) -> Option<bool> {
    let code: Vec<&str> = template.lines().filter_map(|line| line.split('#').next()).collect();
    let squeezed = code.join("\n").to_lowercase().replace([' ', '\t'], "").replace("%%", "%");
    let joined = squeezed.replace('\n', ";").replace("lock;", "lock").replace("rep;", "rep");
    joined.split(';').try_fold(false, |drains, instruction| match instruction {
        "" | "pause" | "nop" | "repnop" | "lfence" | "sfence" => Some(drains),
        "mfence" => Some(true),
        _ => is_locked_no_op(instruction).then_some(true),
    })
}

/// `lock; addl $0, -4(%rsp)` and its kin, the fence that Linux uses.
fn is_locked_no_op(instruction: &str) -> bool {
    let operands = ["lockadd", "lockor"].iter().find_map(|start| instruction.strip_prefix(start));
    let target = operands.and_then(|rest| rest.trim_start_matches(['l', 'q']).strip_prefix("$0,"));
    target.is_some_and(|target| {
        matches!(target.trim_start_matches(|c: char| c == '-' || c.is_ascii_digit()), "(%rsp)" | "(%esp)")
    })
}

impl Checker<'_> {
    pub(super) fn assembly(&mut self, statement: &AsmStatement, at: At) -> Checked<Term> {
        let (template, outputs, inputs) = match statement {
            AsmStatement::GnuBasic(template) => (template, &[][..], &[][..]),
            AsmStatement::GnuExtended(extended) => (&extended.template, &extended.outputs[..], &extended.inputs[..]),
        };
        let template = String::from_utf8_lossy(&literal::string(&template.node).unwrap_or(b"?".to_vec())).into_owned();
        // An output that is neither read nor in memory gets whatever a register holds.
        let keeps_outputs = outputs.iter().all(|output| output.node.constraints.node.concat().contains(['+', 'm']));
        let Some(drains) = drains(&template).filter(|_| keeps_outputs) else {
            let shown = template.split_whitespace().collect::<Vec<_>>().join(" ");
            return Ok(unsupported(format!("the assembly `{shown}` is not modelled"), Type::VOID, at));
        };
        let operands = outputs.iter().chain(inputs).map(|operand| self.term(&operand.node.variable_name));
        let effect =
            if drains { Named { name: "asm", arguments: &[], at }.fence() } else { constant(0, Type::INT, at) };
        Ok(then(operands.collect::<Checked<_>>()?, effect))
    }
}

#[cfg(test)]
mod tests {
    use super::drains;

    #[test]
    fn knows_fences_from_hints_and_from_other_instructions() {
        for fence in ["mfence", "MFENCE\n\t", "lock; addl $0,-4(%%rsp)", "lock orq $0, (%rsp)", "pause; mfence"] {
            assert_eq!(drains(fence), Some(true), "{fence}");
        }
        for hint in ["", "pause", "rep; nop", "sfence", "# barrier; mfence"] {
            assert_eq!(drains(hint), Some(false), "{hint}");
        }
        for other in ["xchg %0, %1", "lock; addl $1,(%rsp)", "lock; addl $0,%0", "mfence; cpuid"] {
            assert_eq!(drains(other), None, "{other}");
        }
    }
}
