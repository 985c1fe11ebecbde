//! Assembly text in AT&T syntax, as the GNU assembler reads it.

use crate::program::{BinOp, Word};
use crate::read::x86::mnemonic::{self, Mnemonic};
use crate::read::x86::{Address, Arch, Form, Instruction, Operand, Operation, Register, Value, Whole};
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Listing {
    pub instructions: Vec<Instruction>,
    /// The index of the instruction that follows each, which may be one past the last.
    pub labels: BTreeMap<String, usize>,
}

type Symbols<'a> = &'a dyn Fn(&str) -> Option<Word>;

struct Reader<'a> {
    symbols: Symbols<'a>,
    listing: Listing,
    /// How often each numeric label has been defined so far.
    numeric: BTreeMap<String, usize>,
    /// Prefixes that wait for their instruction.
    lock: bool,
    repeat: bool,
    /// How many other sections are open. What is put there, such as a kernel's table of its locks, is not run.
    elsewhere: usize,
}

/// Instructions that old assemblers lacked, and so are written as bytes.
const ENCODED: [(&[Word], &str); 9] = [
    (&[0xf0], "lock"),
    (&[0x90], "nop"),
    (&[0xf3, 0x90], "pause"),
    (&[0x0f, 0x31], "rdtsc"),
    (&[0x0f, 0x01, 0xf9], "rdtscp"),
    (&[0x0f, 0xa2], "cpuid"),
    (&[0x0f, 0x0b], "ud2"),
    (&[0x0f, 0xae, 0xf0], "mfence"),
    (&[0x0f, 0x01, 0xe8], "serialize"),
];

pub fn listing(text: &str, symbols: Symbols) -> Result<Listing, String> {
    let mut reader = Reader {
        symbols,
        listing: Listing::default(),
        numeric: BTreeMap::new(),
        lock: false,
        repeat: false,
        elsewhere: 0,
    };
    let text = without_comments(text).replace(|next: char| next.is_whitespace() && next != '\n', " ");
    text.split(['\n', ';']).try_for_each(|statement| reader.statement(statement))?;
    if reader.elsewhere > 0 {
        return Err("it ends in another section".to_owned());
    }
    if reader.lock || reader.repeat { Err("it ends in a prefix".to_owned()) } else { Ok(reader.listing) }
}

fn without_comments(mut text: &str) -> String {
    let mut kept = String::new();
    while let Some(start) = text.find(['#', '/']) {
        let (before, rest) = text.split_at(start);
        kept += before;
        text = if let Some(comment) = rest.strip_prefix("/*") {
            kept.push(' ');
            comment.split_once("*/").map_or("", |(_, after)| after)
        } else if rest.starts_with('#') || rest.starts_with("//") {
            &rest[rest.find('\n').unwrap_or(rest.len())..]
        } else {
            kept.push('/');
            &rest[1..]
        };
    }
    kept + text
}

/// Splits off a name or a number, and the blanks around it.
fn word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    let end = text.find(|next: char| !next.is_alphanumeric() && !"_.".contains(next)).unwrap_or(text.len());
    (&text[..end], text[end..].trim_start())
}

fn is_numeric(label: &str) -> bool {
    !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_digit())
}

/// Splits at the commas outside parentheses.
fn list(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let separates = |next| {
        depth += i64::from(next == '(') - i64::from(next == ')');
        next == ',' && depth == 0
    };
    if text.is_empty() { Vec::new() } else { text.split(separates).map(str::trim).collect() }
}

impl Reader<'_> {
    fn statement(&mut self, mut text: &str) -> Result<(), String> {
        while !text.trim().is_empty() {
            let (name, rest) = word(text);
            text = rest;
            match name.to_ascii_lowercase().as_str() {
                ".pushsection" | ".section" if word(rest.trim_start_matches('"')).0 == ".text" => {
                    return Err("it enters `.text`, a section of code that may be the function's own".to_owned());
                }
                ".pushsection" | ".section" => {
                    self.elsewhere += 1;
                    break;
                }
                ".popsection" | ".previous" if self.elsewhere > 0 => self.elsewhere -= 1,
                _ if !name.is_empty() && rest.starts_with(':') => {
                    self.define(name)?;
                    text = &rest[1..];
                }
                _ if self.elsewhere > 0 => break,
                "" => return Err(format!("expected an instruction, found `{}`", rest.trim_end())),
                "lock" => self.lock = true,
                "rep" | "repe" | "repz" => self.repeat = true,
                // Hints to elide a lock, which leave its meaning as it is.
                "xacquire" | "xrelease" => {}
                ".align" | ".balign" | ".p2align" | ".att_syntax" => break,
                ".byte" => return self.bytes(rest.trim_end()),
                _ if name.starts_with('.') => return Err(format!("the directive `{name}` is not supported")),
                lower => return self.instruction(lower, rest.trim_end()),
            }
        }
        Ok(())
    }

    fn define(&mut self, name: &str) -> Result<(), String> {
        let mut unique = name.to_owned();
        if is_numeric(name) {
            unique = self.target(&format!("{name}f"));
            *self.numeric.entry(name.to_owned()).or_default() += 1;
        }
        // It is counted all the same, so that a jump to it finds no label, and not a later one of that number.
        if self.elsewhere > 0 {
            return Ok(());
        }
        match self.listing.labels.insert(unique, self.listing.instructions.len()) {
            Some(_) => Err(format!("two labels are called `{name}`")),
            None => Ok(()),
        }
    }

    /// Tells the definitions of a numeric label apart: `1b` is the latest, and `1f` the next.
    fn target(&self, written: &str) -> String {
        match written.strip_suffix(['b', 'f']).filter(|number| is_numeric(number)) {
            Some(number) => {
                let defined = self.numeric.get(number).copied().unwrap_or(0);
                format!("{number} (number {})", defined + usize::from(written.ends_with('f')))
            }
            None => written.to_owned(),
        }
    }

    fn bytes(&mut self, text: &str) -> Result<(), String> {
        let bytes: Vec<Word> = list(text).into_iter().map(|byte| self.constant(byte)).collect::<Result<_, _>>()?;
        match ENCODED.iter().find(|(known, _)| **known == bytes) {
            Some((_, name)) => self.statement(name),
            None => Err("instructions that are written as `.byte` are not decoded".to_owned()),
        }
    }

    fn instruction(&mut self, name: &str, rest: &str) -> Result<(), String> {
        let name = match (std::mem::take(&mut self.repeat), name.strip_prefix("bsf")) {
            (true, Some(suffix)) => format!("tzcnt{suffix}"),
            (true, None) if name != "nop" => return Err(mnemonic::refusal(&format!("rep {name}"))),
            _ => name.to_owned(),
        };
        let (mnemonic, suffix) = mnemonic::look_up(&name).ok_or_else(|| mnemonic::refusal(&name))?;
        let plain = |operation| Instruction { locked: false, bits: None, operation };
        let mut instruction = match mnemonic {
            Mnemonic::Jump(check) => plain(Operation::Jump(check, self.target(rest))),
            // The long forms have an operand, which they never access.
            Mnemonic::Inert("nop") => plain(Operation::Inert("nop")),
            _ => {
                let operands = list(rest).into_iter().rev().map(|text| self.operand(text)).collect::<Result<_, _>>()?;
                let suffix = if let Mnemonic::SetIf(_) = mnemonic { Some(8) } else { suffix };
                let form = Form { mnemonic, suffix, operands, pointer_bits: None };
                form.assemble().map_err(|problem| format!("`{name}` {problem}"))?
            }
        };
        if std::mem::take(&mut self.lock) {
            instruction = instruction.locked()?;
        }
        self.listing.instructions.push(instruction);
        Ok(())
    }

    fn operand(&self, text: &str) -> Result<Operand, String> {
        if let Some(number) = text.strip_prefix('$') {
            return Ok(Operand::Immediate(Value::number(self.constant(number)?)));
        } else if text.starts_with('%') {
            return register(text).map(Operand::Register);
        }
        let parts = text.strip_suffix(')').and_then(|text| text.rsplit_once('('));
        let (offset, inside) = parts.filter(|(_, inside)| inside.contains('%')).unwrap_or((text, ""));
        // `8+%0` leaves a sign with nothing after it.
        let offset = offset.trim().trim_end_matches('+');
        let constant = Value::number(if offset.is_empty() { 0 } else { self.constant(offset)? });
        let (base, index, scale) = match list(inside)[..] {
            // `x(%rip)` is how compilers write `x`.
            [] | ["%rip"] => ("", "", 1),
            [base] => (base, "", 1),
            [base, index] => (base, index, 1),
            [base, index, scale] => (base, index, self.constant(scale)?),
            _ => return Err(format!("`{text}` is not an address")),
        };
        let named = [(base, 1), (index, scale)].into_iter().filter(|(name, _)| !name.is_empty());
        let registers = named.map(|(name, scale)| Ok((register(name)?, scale))).collect::<Result<_, String>>()?;
        Ok(Operand::Memory(Address { constant, registers }))
    }

    fn constant(&self, text: &str) -> Result<Word, String> {
        let mut arithmetic = Arithmetic { rest: text, symbols: self.symbols, depth: 0 };
        let value = arithmetic.level(0).filter(|_| arithmetic.rest.trim().is_empty());
        value.ok_or_else(|| format!("the value of `{}` is not known", text.trim()))
    }
}

fn register(text: &str) -> Result<Register, String> {
    let allocated = || {
        let numbers: Vec<usize> = text.strip_prefix("%@")?.split('.').map_while(|part| part.parse().ok()).collect();
        let [index, bits @ (8 | 16 | 32 | 64), shift @ (0 | 8)] = numbers[..] else { return None };
        Some(Register { whole: Whole::Allocated(index), bits: bits as u8, shift: shift as u8 })
    };
    let general = || Register::general(text.strip_prefix('%')?, Arch::X86_64);
    let shown = text.split(':').next().unwrap_or(text);
    allocated().or_else(general).ok_or_else(|| format!("`{shown}` is not supported: only general registers are"))
}

/// The assembler's constant expressions.
struct Arithmetic<'a> {
    rest: &'a str,
    symbols: Symbols<'a>,
    depth: usize,
}

impl Arithmetic<'_> {
    const DEEPEST: usize = 32;
    /// Loosest first. The order is not that of C.
    const LEVELS: [&'static [(&'static str, BinOp)]; 3] = [
        &[("+", BinOp::Add), ("-", BinOp::Sub)],
        &[("|", BinOp::BitOr), ("&", BinOp::BitAnd), ("^", BinOp::BitXor)],
        &[("*", BinOp::Mul), ("/", BinOp::Div), ("%", BinOp::Rem), ("<<", BinOp::Shl), (">>", BinOp::UShr)],
    ];

    fn takes(&mut self, mark: &str) -> bool {
        self.rest.trim_start().strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    fn level(&mut self, level: usize) -> Option<Word> {
        let Some(operators) = Self::LEVELS.get(level) else {
            self.depth += 1;
            let value = if self.depth > Self::DEEPEST { None } else { self.atom() };
            self.depth -= 1;
            return value;
        };
        let mut value = self.level(level + 1)?;
        while let Some((_, op)) = operators.iter().find(|(mark, _)| self.takes(mark)) {
            value = op.apply(value, self.level(level + 1)?);
        }
        Some(value)
    }

    fn atom(&mut self) -> Option<Word> {
        let tightest = Self::LEVELS.len();
        match ["(", "-", "+", "~"].into_iter().find(|mark| self.takes(mark)) {
            Some("(") => return self.level(0).filter(|_| self.takes(")")),
            Some("-") => return self.level(tightest).map(Word::wrapping_neg),
            Some("~") => return self.level(tightest).map(|value| !value),
            Some(_) => return self.level(tightest),
            None => {}
        }
        let (atom, rest) = word(self.rest);
        self.rest = rest;
        let (digits, radix) = match atom.as_bytes() {
            [b'0', b'x' | b'X', ..] => (&atom[2..], 16),
            [b'0', b'b' | b'B', ..] => (&atom[2..], 2),
            [b'0', ..] => (atom, 8),
            [b'1'..=b'9', ..] => (atom, 10),
            _ => return (self.symbols)(atom),
        };
        u64::from_str_radix(digits, radix).ok().map(|number| number as Word)
    }
}
