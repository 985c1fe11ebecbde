//! The two architectures and their registers.

use crate::program::IntType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arch {
    /// 32 bits, in Intel's operand order.
    X86,
    /// 64 bits, in AT&T's operand order.
    X86_64,
}

impl Arch {
    pub fn bits(self) -> u8 {
        match self {
            Arch::X86 => 32,
            Arch::X86_64 => 64,
        }
    }

    /// How a value of `bits` bits is held in a word. Whole registers are signed, so that traces show -1.
    /// Anything narrower is unsigned, so that loading `%eax` clears the top of `%rax` with no further step.
    pub fn held_as(self, bits: u8) -> IntType {
        if bits >= self.bits() { IntType::signed(self.bits()) } else { IntType::unsigned(bits) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flag {
    Zero,
    Sign,
    Carry,
    Overflow,
    Parity,
}

const FLAGS: [(Flag, &str); 5] =
    [(Flag::Zero, "ZF"), (Flag::Sign, "SF"), (Flag::Carry, "CF"), (Flag::Overflow, "OF"), (Flag::Parity, "PF")];

/// A whole register. The order is that of herd's state lines.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Whole {
    /// Indexes [`GENERAL`].
    General(u8),
    Flag(Flag),
    /// One of [`IDLE`].
    Idle(&'static str),
    /// herd's `%name`: a register of its own.
    Symbolic(String),
    /// One that the compiler chooses for an operand of inline assembly.
    Allocated(usize),
}

const WIDTHS: [u8; 4] = [64, 32, 16, 8];
const GENERAL: [[&str; 4]; 16] = [
    ["rax", "eax", "ax", "al"],
    ["rbx", "ebx", "bx", "bl"],
    ["rcx", "ecx", "cx", "cl"],
    ["rdx", "edx", "dx", "dl"],
    ["rsi", "esi", "si", "sil"],
    ["rdi", "edi", "di", "dil"],
    ["rbp", "ebp", "bp", "bpl"],
    ["rsp", "esp", "sp", "spl"],
    ["r8", "r8d", "r8w", "r8b"],
    ["r9", "r9d", "r9w", "r9b"],
    ["r10", "r10d", "r10w", "r10b"],
    ["r11", "r11d", "r11w", "r11b"],
    ["r12", "r12d", "r12w", "r12b"],
    ["r13", "r13d", "r13w", "r13b"],
    ["r14", "r14d", "r14w", "r14b"],
    ["r15", "r15d", "r15w", "r15b"],
];
/// herd lets the initial state and the formula name these. No instruction changes them.
const IDLE: [&str; 2] = ["rip", "cs"];
const HIGH_BYTES: [&str; 4] = ["ah", "bh", "ch", "dh"];

/// `bits` bits of a whole register, from bit `shift` up.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Register {
    pub whole: Whole,
    pub bits: u8,
    pub shift: u8,
}

impl Register {
    pub fn all_of(whole: Whole, arch: Arch) -> Register {
        Register { whole, bits: arch.bits(), shift: 0 }
    }

    /// The general register of that name, in either case.
    pub fn general(name: &str, arch: Arch) -> Option<Register> {
        let is_named = |known: &&str| known.eq_ignore_ascii_case(name);
        if let Some(index) = HIGH_BYTES.iter().position(is_named) {
            return Some(Register { whole: Whole::General(index as u8), bits: 8, shift: 8 });
        }
        let count = if arch == Arch::X86 { 8 } else { GENERAL.len() };
        GENERAL[..count].iter().zip(0..).find_map(|(names, index)| {
            let bits = WIDTHS[names.iter().position(is_named)?];
            (bits <= arch.bits()).then_some(Register { whole: Whole::General(index), bits, shift: 0 })
        })
    }

    /// A register that no operand can name, in either case.
    pub fn implicit(name: &str, arch: Arch) -> Option<Register> {
        let flag = FLAGS.iter().find(|(_, known)| known.eq_ignore_ascii_case(name)).map(|&(flag, _)| Whole::Flag(flag));
        let idle = IDLE.into_iter().find(|known| known.eq_ignore_ascii_case(name)).map(Whole::Idle);
        flag.or(idle).map(|whole| Register::all_of(whole, arch))
    }

    /// As herd prints it.
    pub fn name(&self, arch: Arch) -> String {
        let name = match &self.whole {
            Whole::Symbolic(name) => return format!("%{name}"),
            Whole::Allocated(index) => return format!("operand{index}"),
            Whole::Flag(flag) => return FLAGS[*flag as usize].1.to_owned(),
            Whole::Idle(name) => name,
            Whole::General(index) if self.shift != 0 => HIGH_BYTES[usize::from(*index)],
            Whole::General(index) => GENERAL[usize::from(*index)][(64 / self.bits).ilog2() as usize],
        };
        if arch == Arch::X86 { name.to_ascii_uppercase() } else { name.to_owned() }
    }
}

impl Whole {
    pub const A: Whole = Whole::General(0);
    pub const B: Whole = Whole::General(1);
    pub const C: Whole = Whole::General(2);
    pub const D: Whole = Whole::General(3);
    pub const STACK: Whole = Whole::General(7);

    pub fn low(self, bits: u8) -> Register {
        Register { whole: self, bits, shift: 0 }
    }

    pub fn name(&self, arch: Arch) -> String {
        Register::all_of(self.clone(), arch).name(arch)
    }
}
