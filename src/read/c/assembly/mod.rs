//! Inline assembly, as LLVM IR spells it.
//!
//! [`constraints`] reads what the statement asks for, [`operands`] does the compiler's part and gives each operand
//! a register, an address or a number, [`template`] writes these into the text, and [`parse`](mod@parse) reads the
//! text as an assembler would. The [`x86`](crate::read::x86) module knows what the instructions do, and [`splice`]
//! puts its automaton into the thread.

mod constraints;
mod idioms;
mod operands;
mod parse;
mod splice;
mod template;

use super::draft::Pen;
use crate::program::{Expr, StateId, Word};
use crate::read::x86::{Arch, Builder, Context, Operand, Operation, Value, Whole, flags_read};
use operands::{Choice, Operands, Output, Place};
use parse::Listing;
use splice::Fragment;
use std::collections::BTreeMap;

/// A `call asm` or `callbr asm`.
pub struct Statement<'a> {
    /// With the IR's escapes decoded.
    pub template: &'a str,
    pub constraints: &'a str,
    /// Whether it is marked `inteldialect`.
    pub intel: bool,
    pub arguments: Vec<Argument>,
    /// The size in bits of each field of the return type.
    pub results: Vec<u32>,
    /// The address of a global that the template names.
    pub symbol: &'a dyn Fn(&str) -> Option<Word>,
}

pub struct Argument {
    /// Low first, in either extension.
    pub words: Vec<Expr>,
    /// Of the value, or of what an indirect operand points to.
    pub bits: u32,
    /// Whether it is a constant in the IR.
    pub literal: bool,
}

pub struct Outcome {
    /// For each field, its words: low first, and zero-extended. They hold at every exit too.
    pub results: Vec<Vec<Expr>>,
    /// Where an `asm goto` leaves for each of its labels.
    pub exits: Vec<StateId>,
}

/// Draws the statement's steps. If it cannot be modelled, draws nothing and says why.
pub fn run(pen: &mut Pen, statement: &Statement) -> Result<Outcome, String> {
    let fragment = translate(statement).map_err(|problem| format!("this assembly is not modelled: {problem}"))?;
    Ok(fragment.splice(pen))
}

/// Takes the first choice among the constraints that the instructions can work with.
fn translate(statement: &Statement) -> Result<Fragment, String> {
    if statement.intel && !statement.template.trim().is_empty() {
        return Err("only AT&T syntax is read".to_owned());
    }
    let constraints = constraints::parse(statement.constraints)?;
    let attempt = |choice| {
        let operands = Operands::new(&constraints, statement, choice)?;
        let text = template::expand(statement.template, &operands.places)?;
        let mut listing = parse::listing(&text, statement.symbol)?;
        idioms::recognise(&mut listing)?;
        build(&listing, operands)
    };
    Choice::others(&constraints).fold(attempt(Choice::FIRST), |so_far, choice| {
        so_far.or_else(|first_problem: String| attempt(choice).map_err(|_| first_problem))
    })
}

/// How much is ever read of each register that the compiler chooses.
struct Usage(BTreeMap<Whole, u8>);

impl Usage {
    fn new(listing: &Listing, operands: &Operands) -> Usage {
        let named: Vec<Operand> = listing.instructions.iter().flat_map(|it| it.operation.operands()).collect();
        let outputs = operands.outputs.iter().flat_map(Output::registers);
        let mut widest = BTreeMap::new();
        for register in named.iter().flat_map(Operand::registers).chain(outputs) {
            if let Whole::Allocated(_) = register.whole {
                let known: &mut u8 = widest.entry(register.whole.clone()).or_default();
                *known = (*known).max(register.bits + register.shift);
            }
        }
        Usage(widest)
    }
}

impl Context for Usage {
    fn arch(&self) -> Arch {
        Arch::X86_64
    }

    fn word(&self, value: &Value) -> Word {
        value.number
    }

    /// As the GNU assembler has it, whatever the operand's type in C.
    fn usual_bits(&self, _: &Operand) -> u8 {
        32
    }

    fn used_bits(&self, whole: &Whole) -> u8 {
        self.0.get(whole).copied().unwrap_or(64)
    }

    fn shows_idle_stores(&self) -> bool {
        false
    }
}

fn build(listing: &Listing, operands: Operands) -> Result<Fragment, String> {
    let usage = Usage::new(listing, &operands);
    let flags = listing.instructions.iter().flat_map(flags_read).chain(operands.outputs.iter().flat_map(Output::flags));
    let mut builder = Builder::new(String::new(), &usage, flags.collect());
    let mut entries = Vec::new();
    for instruction in &listing.instructions {
        if let Operation::Return = instruction.operation {
            return Err("`ret` leaves the function".to_owned());
        }
        entries.push(builder.state);
        builder.instruction(instruction)?;
    }
    entries.push(builder.state);
    let mut targets: BTreeMap<String, StateId> =
        listing.labels.iter().map(|(name, &before)| (name.clone(), entries[before])).collect();
    let results: Vec<_> = operands.outputs.iter().filter_map(|output| output.result(&mut builder)).collect();
    let finish = |builder: &mut Builder| {
        operands.outputs.iter().for_each(|output| output.write_back(builder));
        builder.state
    };
    let mut ends = vec![finish(&mut builder)];
    for place in &operands.places {
        if let Place::Label(name) = place {
            builder.state = builder.new_state();
            targets.insert(name.clone(), builder.state);
            ends.push(finish(&mut builder));
        }
    }
    let mut code = builder.code;
    for jump in &code.jumps {
        let label = jump.label.as_deref().unwrap_or_default();
        let target = targets.get(label).ok_or_else(|| format!("the label `{label}` is not in this statement"))?;
        code.thread.transitions[jump.transition.index()].to = *target;
    }
    let heads = code.jumps.iter().filter(|jump| {
        jump.label.as_ref().and_then(|label| listing.labels.get(label)).is_some_and(|&before| before <= jump.origin)
    });
    let back_edges = heads.map(|jump| jump.transition).collect();
    Ok(Fragment { code, inputs: operands.inputs, results, ends, back_edges })
}
