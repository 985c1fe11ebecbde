//! The one description of x86, for litmus tests and for inline assembly in C.
//!
//! A front end reads names and operands in its own dialect. [`mnemonic`] knows the names, [`Form::assemble`] checks
//! the operands and makes an [`Instruction`], and a [`Builder`] turns instructions into an automaton, after the
//! "Operation" sections of Intel's manual, volume 2. Its loads and stores say how many bits they move. How memory
//! is divided into cells is the front end's business.

mod arithmetic;
mod assemble;
mod bits;
mod builder;
mod exchange;
mod meaning;
pub mod mnemonic;
mod register;
mod syntax;

pub use arithmetic::flags_read;
pub use assemble::Form;
pub use builder::{Builder, Code, Context, part_of};
pub use register::{Arch, Flag, Register, Whole};
pub use syntax::{Address, Check, Instruction, Operand, Operation, Operator, Value, fits};
