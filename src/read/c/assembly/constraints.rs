//! A constraint string, such as `=*m,={@ccz},={ax},q,*m,2,~{memory}`.
//!
//! Clobbers and early clobbers are for a compiler that shares registers. Here no two operands do, unless tied.

use crate::read::x86::{Arch, Check, Register, Whole, mnemonic};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Output,
    Input,
    /// Of an `asm goto`.
    Label,
}

pub struct Constraint {
    pub role: Role,
    /// Whether the argument is the operand's address.
    pub indirect: bool,
    /// Never empty.
    alternatives: Vec<Allowed>,
}

/// The places that one alternative allows.
#[derive(Default)]
pub struct Allowed {
    /// One register, or two for a value of two words.
    pub fixed: Vec<Whole>,
    pub flag: Option<Check>,
    /// The output whose place an input shares.
    pub tied: Option<usize>,
    pub letters: String,
}

impl Constraint {
    pub fn alternatives(&self) -> usize {
        self.alternatives.len()
    }

    /// The input that clang makes of `"+m,r"` has only one alternative, which stands for all.
    pub fn allowed(&self, alternative: usize) -> &Allowed {
        self.alternatives.get(alternative).unwrap_or(&self.alternatives[0])
    }
}

impl Allowed {
    pub fn any_of(&self, letters: &str) -> bool {
        self.letters.contains(|letter| letters.contains(letter))
    }

    pub fn general(&self) -> bool {
        !self.fixed.is_empty() || self.any_of("rqQRlgXp")
    }

    pub fn memory(&self) -> bool {
        self.any_of("moV<>gX")
    }
}

/// The operands, in the order in which the template numbers them.
pub fn parse(text: &str) -> Result<Vec<Constraint>, String> {
    text.split(',').filter(|entry| !entry.is_empty() && !entry.starts_with('~')).map(constraint).collect()
}

fn constraint(text: &str) -> Result<Constraint, String> {
    let codes = text.trim_start_matches(['=', '!', '*', '&', '%']);
    let prefix = &text[..text.len() - codes.len()];
    let role = match prefix.chars().next() {
        Some('=') => Role::Output,
        Some('!') => Role::Label,
        _ => Role::Input,
    };
    let alternatives = codes.split('|').map(allowed).collect::<Option<_>>();
    let alternatives = alternatives.ok_or_else(|| format!("the constraint `{codes}` is not known"))?;
    Ok(Constraint { role, indirect: prefix.contains('*'), alternatives })
}

fn allowed(mut codes: &str) -> Option<Allowed> {
    let mut allowed = Allowed::default();
    while let Some(first) = codes.chars().next() {
        let length = match first {
            '{' => codes.find('}')? + 1,
            '0'..='9' => codes.find(|next: char| !next.is_ascii_digit()).unwrap_or(codes.len()),
            // A code of two letters, which is a vector or mask register's.
            '^' => 3,
            _ => first.len_utf8(),
        };
        let (code, rest) = codes.split_at_checked(length)?;
        match first {
            '{' => named(&code[1..length - 1], &mut allowed)?,
            '0'..='9' => allowed.tied = Some(code.parse().ok()?),
            'A' => allowed.fixed = vec![Whole::A, Whole::D],
            _ if first != '^' => allowed.letters.push(first),
            _ => {}
        }
        codes = rest;
    }
    Some(allowed)
}

/// A register that is not a general one allows nothing that an instruction here could use.
fn named(name: &str, allowed: &mut Allowed) -> Option<()> {
    if let Some(code) = name.strip_prefix("@cc") {
        allowed.flag = Some(mnemonic::check(code)?);
    } else if let Some(register) = Register::general(name, Arch::X86_64).filter(|_| allowed.fixed.is_empty()) {
        allowed.fixed.push(register.whole);
    }
    Some(())
}
