//! Commands and expressions for people to read: infix, with the user's names and no casts to int.

use crate::program::vocabulary::{symbol, type_name};
use crate::program::{BinOp, Command, Condition, Expr, IntType, Observable, Program, RegId, Thread, Word};

/// Smaller constants are more likely numbers than pointers, even if a named cell has that address.
pub const SMALLEST_POINTER: Word = 4096;

/// Members of a set that are shown.
const MOST_MEMBERS: usize = 8;

/// `check r0 == 0`, `store flag0 = 1`, `load r = [p + 1]`.
pub fn command_text(program: &Program, thread: &Thread, command: &Command) -> String {
    let register = |reg| register_name(thread, reg);
    let infix = Infix { program, register: &register };
    match command {
        Command::Load { reg, address } => format!("load {} = {}", register(*reg), infix.cell(address)),
        Command::Store { address, value } => format!("store {} = {}", infix.cell(address), infix.whole(value)),
        Command::WideLoad { reg, address, pieces } => {
            format!("load {} = {} bytes at {}", register(*reg), pieces.bytes(), infix.cell(address))
        }
        Command::WideStore { address, value, pieces } => {
            format!("store {} bytes at {} = {}", pieces.bytes(), infix.cell(address), infix.whole(value))
        }
        Command::Assign { reg, value } => format!("{} = {}", register(*reg), infix.whole(value)),
        Command::Havoc { reg, ty } => format!("{} = any {}", register(*reg), type_name(*ty)),
        Command::Assume(condition) => format!("check {}", infix.whole(condition)),
        Command::Fence => "mfence".to_owned(),
        Command::Noop => "noop".to_owned(),
        Command::Lock => "lock".to_owned(),
        Command::Unlock => "unlock".to_owned(),
    }
}

/// A goal's condition: `t0:r == 0 && x == 1`.
pub fn condition_text(program: &Program, condition: &Condition) -> String {
    let observable = |reg: RegId| match condition.observed[reg.index()] {
        Observable::Register(id, reg) => {
            format!("{}:{}", program.thread(id).name, register_name(program.thread(id), reg))
        }
        Observable::Memory(address) => cell_name(program, address).map_or(format!("[{address}]"), str::to_owned),
    };
    Infix { program, register: &observable }.whole(&condition.holds)
}

fn register_name(thread: &Thread, reg: RegId) -> String {
    match thread.registers[reg.index()].name.as_str() {
        "" => format!("r{}", reg.0),
        name => name.to_owned(),
    }
}

fn cell_name(program: &Program, address: Word) -> Option<&str> {
    program.memory.get(&address).map(|cell| cell.name.as_str()).filter(|name| !name.is_empty())
}

/// How tightly text holds together. The bit operators, whose order few remember, share a level and
/// are always bracketed inside a comparison or one another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Bits,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Atom,
}

/// The level of the result, and those that the left and right operands need.
fn levels(op: BinOp) -> (Level, Level, Level) {
    use BinOp::*;
    match op {
        Or => (Level::Or, Level::Or, Level::Or),
        And => (Level::And, Level::And, Level::And),
        Eq | Ne | Lt | Le | ULt | ULe => (Level::Comparison, Level::Sum, Level::Sum),
        Add | Sub => (Level::Sum, Level::Sum, Level::Product),
        Mul | Div | Rem | UDiv | URem => (Level::Product, Level::Product, Level::Atom),
        BitAnd | BitOr | BitXor | Shl | Shr | UShr => (Level::Bits, Level::Atom, Level::Atom),
    }
}

struct Infix<'a> {
    program: &'a Program,
    register: &'a dyn Fn(RegId) -> String,
}

impl Infix<'_> {
    fn whole(&self, expr: &Expr) -> String {
        self.at_least(Level::Bits, expr)
    }

    /// The cell at an address: its name, else the address in square brackets.
    fn cell(&self, address: &Expr) -> String {
        let name = address.as_const().and_then(|address| cell_name(self.program, address));
        name.map_or_else(|| format!("[{}]", self.whole(address)), str::to_owned)
    }

    fn constant(&self, word: Word) -> String {
        match cell_name(self.program, word) {
            Some(name) if word >= SMALLEST_POINTER => format!("&{name}"),
            _ => word.to_string(),
        }
    }

    fn at_least(&self, needed: Level, expr: &Expr) -> String {
        let (level, text) = match expr {
            Expr::Const(word) => (Level::Atom, self.constant(*word)),
            Expr::Reg(reg) => (Level::Atom, (self.register)(*reg)),
            Expr::Cast(IntType::INT, operand) => return self.at_least(needed, operand),
            Expr::Cast(ty, operand) => (Level::Atom, format!("{}({})", type_name(*ty), self.whole(operand))),
            Expr::Binary(op, a, b) => {
                let (level, left, right) = levels(*op);
                (level, format!("{} {} {}", self.at_least(left, a), symbol(*op), self.at_least(right, b)))
            }
            Expr::Member(operand, words) => {
                let shown = words.iter().take(MOST_MEMBERS).map(|&word| self.constant(word));
                let shown: Vec<_> = shown.chain((words.len() > MOST_MEMBERS).then(|| "...".to_owned())).collect();
                (Level::Comparison, format!("{} in {{{}}}", self.at_least(Level::Sum, operand), shown.join(", ")))
            }
        };
        if level < needed { format!("({text})") } else { text }
    }
}
