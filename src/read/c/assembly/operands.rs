//! Where each operand is while the instructions run.

use super::constraints::{Allowed, Constraint, Role};
use super::{Argument, Statement};
use crate::program::{Expr, IntType, Word};
use crate::read::x86::{Address, Builder, Check, Flag, Operand, Register, Value, Whole};
use std::collections::BTreeMap;

#[derive(Clone)]
pub enum Place {
    /// One for each word. Only the first has a name in the template.
    Registers(Vec<Register>),
    /// A vector or floating-point register. It can hold a value, but no instruction here can use it.
    Foreign(Vec<Register>),
    /// At the address that this register holds.
    Memory(Whole),
    Immediate(Word),
    Flag(Check),
    Label(String),
}

pub struct Output {
    place: Place,
    /// The register with the address that the value goes to. Without one it is a field of the result.
    destination: Option<Whole>,
}

#[derive(Default)]
pub struct Operands {
    /// By the operand's number.
    pub places: Vec<Place>,
    /// What the registers hold at the start, in terms of the thread's own.
    pub inputs: BTreeMap<Whole, Expr>,
    pub outputs: Vec<Output>,
    allocated: usize,
}

/// What a compiler is free to decide.
#[derive(Clone, Copy)]
pub struct Choice {
    alternative: usize,
    /// For an operand such as `"+rm"`, which clang keeps in a register.
    updates_in_memory: bool,
}

impl Choice {
    pub const FIRST: Choice = Choice { alternative: 0, updates_in_memory: false };

    pub fn others(constraints: &[Constraint]) -> impl Iterator<Item = Choice> + use<> {
        /// GCC's limit.
        const MOST: usize = 35;
        let count = constraints.iter().map(Constraint::alternatives).max().unwrap_or(0).min(MOST);
        let both = |alternative| [false, true].map(|updates_in_memory| Choice { alternative, updates_in_memory });
        (0..count).flat_map(both).skip(1)
    }
}

const MISMATCH: &str = "its operands do not match its constraints";

impl Operands {
    pub fn new(constraints: &[Constraint], statement: &Statement, choice: Choice) -> Result<Operands, String> {
        let mut operands = Operands::default();
        let (mut arguments, mut results) = (statement.arguments.iter(), statement.results.iter());
        let tied: Vec<_> = constraints.iter().filter_map(|it| it.allowed(choice.alternative).tied).collect();
        for (number, constraint) in constraints.iter().enumerate() {
            let allowed = constraint.allowed(choice.alternative);
            let mut argument = || arguments.next().filter(|argument| !argument.words.is_empty()).ok_or(MISMATCH);
            let place = match (constraint.role, constraint.indirect) {
                (Role::Label, _) => Place::Label(format!(".Lgoto.{number}")),
                (Role::Output, false) => operands.output(allowed, *results.next().ok_or(MISMATCH)?, None)?,
                (Role::Output, true) => {
                    let argument = argument()?;
                    let address = operands.address(argument);
                    let in_register = allowed.general() && tied.contains(&number) && !choice.updates_in_memory;
                    if allowed.memory() && !in_register {
                        Place::Memory(address)
                    } else {
                        operands.output(allowed, argument.bits, Some(address))?
                    }
                }
                (Role::Input, true) if allowed.memory() => Place::Memory(operands.address(argument()?)),
                (Role::Input, true) => return Err("an input of that type cannot be in a register".to_owned()),
                (Role::Input, false) => operands.input(allowed, argument()?)?,
            };
            operands.places.push(place);
        }
        if results.next().is_some() { Err(MISMATCH.to_owned()) } else { Ok(operands) }
    }

    fn allocate(&mut self) -> Whole {
        self.allocated += 1;
        Whole::Allocated(self.allocated - 1)
    }

    fn address(&mut self, argument: &Argument) -> Whole {
        let whole = self.allocate();
        self.inputs.insert(whole.clone(), argument.words[0].clone());
        whole
    }

    fn registers(&mut self, allowed: &Allowed, bits: u32) -> Result<Place, String> {
        if bits > 128 {
            return Err(format!("an operand of {bits} bits does not fit in general registers"));
        }
        let size = bits.clamp(8, 64).next_power_of_two() as u8;
        let register = |word: usize| allowed.fixed.get(word).cloned().unwrap_or_else(|| self.allocate()).low(size);
        let registers = (0..bits.div_ceil(64).max(1) as usize).map(register).collect();
        Ok(if allowed.general() { Place::Registers(registers) } else { Place::Foreign(registers) })
    }

    fn output(&mut self, allowed: &Allowed, bits: u32, destination: Option<Whole>) -> Result<Place, String> {
        let place = allowed.flag.map_or_else(|| self.registers(allowed, bits), |check| Ok(Place::Flag(check)))?;
        self.outputs.push(Output { place: place.clone(), destination });
        Ok(place)
    }

    fn input(&mut self, allowed: &Allowed, argument: &Argument) -> Result<Place, String> {
        let place = match (allowed.tied, immediate(allowed, argument)) {
            (Some(output), _) => self.places.get(output).ok_or(MISMATCH)?.clone(),
            (None, Some(word)) => Place::Immediate(word),
            // A number that only an optimiser would find to be constant.
            (None, None) if !allowed.general() && allowed.any_of(IMMEDIATES) => {
                self.registers(&Allowed { letters: "r".to_owned(), ..Allowed::default() }, argument.bits)?
            }
            (None, None) => self.registers(allowed, argument.bits)?,
        };
        if let Place::Registers(registers) | Place::Foreign(registers) = &place {
            let ty = IntType::unsigned(argument.bits.clamp(1, 64) as u8);
            for (register, word) in registers.iter().zip(&argument.words) {
                self.inputs.insert(register.whole.clone(), Expr::cast(ty, word.clone()));
            }
        }
        Ok(place)
    }
}

const IMMEDIATES: &str = "insgXeZIJKLMNO";

/// The number that stands in the text, if the operand is one.
fn immediate(allowed: &Allowed, argument: &Argument) -> Option<Word> {
    let word =
        argument.words[0].as_const().filter(|_| argument.bits <= 64 && (argument.literal || !allowed.general()))?;
    let bits = argument.bits.max(1) as u8;
    let (signed, unsigned) = (IntType { bits, signed: bits > 1 }.wrap(word), IntType::unsigned(bits).wrap(word));
    let up_to = |most: Word| (0..=most).contains(&unsigned).then_some(unsigned);
    let within = |bits| (IntType::signed(bits).wrap(signed) == signed).then_some(signed);
    allowed.letters.chars().find_map(|letter| match letter {
        'i' | 'n' | 's' | 'g' | 'X' => Some(signed),
        'e' => within(32),
        'K' => within(8),
        'Z' | 'L' => up_to(u32::MAX.into()),
        'I' => up_to(31),
        'J' => up_to(63),
        'M' => up_to(3),
        'N' => up_to(255),
        'O' => up_to(127),
        _ => None,
    })
}

impl Output {
    pub fn registers(&self) -> &[Register] {
        if let Place::Registers(registers) | Place::Foreign(registers) = &self.place { registers } else { &[] }
    }

    pub fn flags(&self) -> Vec<Flag> {
        if let Place::Flag(check) = self.place { check.flags() } else { Vec::new() }
    }

    fn words(&self, builder: &mut Builder) -> Vec<Expr> {
        if let Place::Flag(check) = self.place {
            return vec![builder.holds(check)];
        }
        self.registers().iter().map(|register| builder.read_register(register, register.bits)).collect()
    }

    /// The words of its field, if it is a part of the result.
    pub fn result(&self, builder: &mut Builder) -> Option<Vec<Expr>> {
        self.destination.is_none().then(|| self.words(builder))
    }

    /// The store that the compiler adds after the instructions.
    pub fn write_back(&self, builder: &mut Builder) {
        let Some(pointer) = &self.destination else { return };
        let bits = self.registers().first().map_or(8, |register| register.bits);
        for (word, number) in self.words(builder).into_iter().zip((0..).step_by(8)) {
            let address = Address { constant: Value::number(number), registers: vec![(pointer.clone().low(64), 1)] };
            builder.write(&Operand::Memory(address), bits, word);
        }
    }
}
