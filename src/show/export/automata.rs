//! A program as text that the automata front end reads back with the same meaning.
//!
//! It uses as few additions to Trencher's format as the program allows.

use super::names::Names;
use crate::program::vocabulary::{self, Arithmetic, can_name_address, can_overflow, fits_int, symbol, type_name};
use crate::program::{
    Cell, Command, Expr, Fault, Goal, IntType, Observable, Pool, Program, RegId, State, Stop, Thread, Word,
};
use crate::result::infix::SMALLEST_POINTER;
use std::collections::BTreeMap;

pub fn write(program: &Program) -> String {
    let writer = Writer::new(program);
    let mut sections = vec![writer.header(), writer.memory()];
    sections.extend((0..program.threads.len()).map(|index| writer.thread(index)));
    sections.push(writer.goal());
    let sections = sections.iter().filter(|lines| !lines.is_empty());
    sections.map(|lines| lines.join("\n") + "\n").collect::<Vec<_>>().join("\n")
}

fn is_int(word: Word) -> bool {
    IntType::INT.wrap(word) == word
}

/// Whether Trencher's operators compute the expression, given that every register holds an int.
fn is_int_expr(expr: &Expr) -> bool {
    match expr {
        Expr::Const(word) => is_int(*word),
        Expr::Reg(_) => true,
        Expr::Cast(IntType::INT, operand) => match &**operand {
            Expr::Binary(op, a, b) if can_overflow(*op) => is_int_expr(a) && is_int_expr(b),
            operand => is_int_expr(operand),
        },
        Expr::Binary(op, a, b) => {
            vocabulary::is_trencher_operator(*op) && !can_overflow(*op) && is_int_expr(a) && is_int_expr(b)
        }
        Expr::Cast(..) | Expr::Member(..) => false,
    }
}

fn commands(program: &Program) -> impl Iterator<Item = &Command> {
    program.threads.iter().flat_map(|thread| &thread.transitions).map(|transition| &transition.command)
}

/// Whether every value that the program handles is an int.
pub(super) fn is_int_program(program: &Program) -> bool {
    let int_command = |command: &Command| match command {
        Command::Load { address: expr, .. } | Command::Assign { value: expr, .. } | Command::Assume(expr) => {
            is_int_expr(expr)
        }
        Command::Store { address, value } => is_int_expr(address) && is_int_expr(value),
        Command::WideLoad { .. } | Command::WideStore { .. } => false,
        Command::Havoc { ty, .. } => fits_int(*ty),
        Command::Fence | Command::Noop | Command::Lock | Command::Unlock => true,
    };
    let int_cell = |(&address, cell): (&Word, &Cell)| is_int(address) && cell.initial.map_or(fits_int(cell.ty), is_int);
    let int_observable = |seen: &Observable| !matches!(*seen, Observable::Memory(address) if !is_int(address));
    let int_goal = match &program.goal {
        Goal::Final(condition) => is_int_expr(&condition.holds) && condition.observed.iter().all(int_observable),
        Goal::None | Goal::Error => true,
    };
    int_goal && program.memory.iter().all(int_cell) && commands(program).all(int_command)
}

/// Whether the goal is told by `final` states alone, or there is none.
fn has_trencher_goal(program: &Program) -> bool {
    match &program.goal {
        Goal::None => true,
        Goal::Error => false,
        Goal::Final(condition) => {
            condition.holds == Expr::Const(1) && program.threads.iter().all(|thread| thread.final_state.is_some())
        }
    }
}

/// One token that starts no comment. Decoding drops invisible characters, so they go too.
fn token(name: &str, otherwise: &str) -> String {
    let kept = |c: char| c.is_ascii_graphic() || c.is_alphanumeric();
    let token: String = name.chars().map(|c| if kept(c) { c } else { '_' }).collect();
    match token.chars().next() {
        None => otherwise.to_owned(),
        Some('#') => format!("_{token}"),
        Some(_) => token,
    }
}

/// A token that every expression reads as a name.
fn operand_name(name: &str, otherwise: &str, arithmetic: Arithmetic) -> String {
    let token = token(name, otherwise);
    if can_name_address(&token, arithmetic) { token } else { format!("_{token}") }
}

/// An unnamed state is called after its line, which leads back to the source.
fn state_names(states: &[State]) -> Vec<String> {
    let mut names = Names::default();
    let name = |(index, state): (usize, &State)| match state.position.line {
        0 => names.fresh(&token(&state.name, &format!("q{index}"))),
        line => names.fresh(&token(&state.name, &format!("line{line}"))),
    };
    states.iter().enumerate().map(name).collect()
}

struct Writer<'a> {
    program: &'a Program,
    arithmetic: Arithmetic,
    /// Whether Trencher can read the output. Names of addresses then stand only in comments.
    plain: bool,
    addresses: BTreeMap<Word, String>,
    threads: Vec<String>,
    registers: Vec<Vec<String>>,
}

impl<'a> Writer<'a> {
    fn new(program: &'a Program) -> Writer<'a> {
        let arithmetic = if is_int_program(program) { Arithmetic::Int } else { Arithmetic::Words };
        let plain = arithmetic == Arithmetic::Int
            && has_trencher_goal(program)
            && program.memory.values().all(|cell| cell.initial == Some(0))
            && !commands(program).any(|command| matches!(command, Command::Havoc { .. }));
        let mut names = Names::default();
        let named = program.memory.iter().filter(|(_, cell)| !cell.name.is_empty());
        let addresses = named.map(|(&at, cell)| (at, names.fresh(&operand_name(&cell.name, "", arithmetic)))).collect();
        let registers = program.threads.iter().map(|thread| {
            let mut local = Names::default();
            let stems = thread.registers.iter().map(|register| operand_name(&register.name, "r", arithmetic));
            stems.map(|stem| local.fresh_beside(&stem, &names)).collect()
        });
        let registers = registers.collect();
        let mut names = Names::default();
        let threads = program.threads.iter().map(|thread| names.fresh(&token(&thread.name, "t"))).collect();
        Writer { program, arithmetic, plain, addresses, threads, registers }
    }

    fn header(&self) -> Vec<String> {
        let version = (!self.plain).then(|| format!("version {}", vocabulary::VERSION));
        version.into_iter().chain((self.arithmetic == Arithmetic::Words).then(|| "words".to_owned())).collect()
    }

    fn memory(&self) -> Vec<String> {
        let line = |(address, cell): (&Word, &Cell)| {
            let value = cell.initial.map_or_else(|| format!("any {}", type_name(cell.ty)), |word| self.constant(word));
            match (self.addresses.get(address), cell.initial) {
                (Some(name), _) if self.plain => Some(format!("# {address} is {name}")),
                (Some(name), Some(0)) => Some(format!("address {name} at {address}")),
                (Some(name), _) => Some(format!("address {name} at {address} = {value}")),
                (None, Some(0)) => None,
                (None, _) => Some(format!("init {address} = {value}")),
            }
        };
        self.program.memory.iter().filter_map(line).collect()
    }

    fn thread(&self, index: usize) -> Vec<String> {
        let thread = &self.program.threads[index];
        let states = state_names(&thread.states);
        let mut lines =
            vec![format!("thread {}", self.threads[index]), format!("initial {}", states[thread.initial.index()])];
        lines.extend(self.ends(thread, &states));
        for transition in &thread.transitions {
            let (from, to) = (&states[transition.from.index()], &states[transition.to.index()]);
            lines.push(format!("transition {from} {to} {}", self.instruction(index, &transition.command)));
        }
        lines.push("end".to_owned());
        lines
    }

    /// The thread's part of the goal.
    fn ends(&self, thread: &Thread, states: &[String]) -> Vec<String> {
        let stop = |(state, name): (&State, &String)| {
            let (keyword, text) = match state.stop.as_ref()? {
                Stop::Error(Fault { text, .. }) => ("error", text),
                Stop::Unsupported(text) => ("unsupported", text),
                Stop::Cut(text) | Stop::Exhausted(Pool { what: text, .. }) => ("cut", text),
                Stop::Abandoned => return None,
            };
            Some(format!("{keyword} {name} {}", serde_json::Value::from(text.as_str())))
        };
        match (&self.program.goal, thread.final_state) {
            (Goal::None, _) => Vec::new(),
            (Goal::Error, _) => thread.states.iter().zip(states).filter_map(stop).collect(),
            (Goal::Final(_), Some(state)) => vec![format!("final {}", states[state.index()])],
            (Goal::Final(_), None) => vec!["anywhere".to_owned()],
        }
    }

    fn instruction(&self, thread: usize, command: &Command) -> String {
        let register = |reg: RegId| self.registers[thread][reg.index()].clone();
        let prefix = |expr: &Expr| self.prefix(expr, &register);
        let place = |address: &Expr| address.as_const().map_or_else(|| prefix(address), |word| self.address(word));
        let wide = command.pieces().map_or(String::new(), |pieces| {
            format!("wide {} ", pieces.iter().map(|piece| type_name(piece.ty)).collect::<Vec<_>>().join(","))
        });
        match command {
            Command::Load { reg, address } | Command::WideLoad { reg, address, .. } => {
                format!("{wide}read {} {}", register(*reg), place(address))
            }
            Command::Store { address, value } | Command::WideStore { address, value, .. } => {
                format!("{wide}write {} {}", prefix(value), place(address))
            }
            Command::Assign { reg, value } => format!("local {} {}", register(*reg), prefix(value)),
            Command::Havoc { reg, ty } => format!("any {} {}", register(*reg), type_name(*ty)),
            Command::Assume(condition) => format!("check {}", prefix(condition)),
            Command::Fence => "mfence".to_owned(),
            Command::Noop => "noop".to_owned(),
            Command::Lock => "lock".to_owned(),
            Command::Unlock => "unlock".to_owned(),
        }
    }

    fn goal(&self) -> Vec<String> {
        let condition = match &self.program.goal {
            _ if has_trencher_goal(self.program) => return Vec::new(),
            Goal::Final(condition) => condition,
            Goal::None | Goal::Error => return vec!["goal error".to_owned()],
        };
        let observable = |reg: RegId| match condition.observed[reg.index()] {
            Observable::Memory(address) => format!("mem {}", self.address(address)),
            Observable::Register(id, reg) => {
                // A register that nothing sets holds 0, and the thread's text may not mention it.
                let sets = self.program.thread(id).transitions.iter().any(|step| step.command.target() == Some(reg));
                let (thread, register) = (&self.threads[id.index()], &self.registers[id.index()][reg.index()]);
                if sets { format!("reg {thread} {register}") } else { "0".to_owned() }
            }
        };
        vec![format!("goal {}", self.prefix(&condition.holds, &observable))]
    }

    fn address(&self, word: Word) -> String {
        self.addresses.get(&word).filter(|_| !self.plain).map_or_else(|| word.to_string(), String::clone)
    }

    fn constant(&self, word: Word) -> String {
        if word >= SMALLEST_POINTER { self.address(word) } else { word.to_string() }
    }

    fn prefix(&self, expr: &Expr, register: &dyn Fn(RegId) -> String) -> String {
        let prefix = |operand: &Expr| self.prefix(operand, register);
        match expr {
            Expr::Const(word) => self.constant(*word),
            Expr::Reg(reg) => register(*reg),
            Expr::Cast(_, operand) if self.arithmetic == Arithmetic::Int => prefix(operand),
            Expr::Cast(ty, operand) => format!("cast {} {}", type_name(*ty), prefix(operand)),
            Expr::Binary(op, a, b) => format!("{} {} {}", symbol(*op), prefix(a), prefix(b)),
            Expr::Member(operand, words) => {
                let words: Vec<_> = words.iter().map(Word::to_string).collect();
                format!("in {} {{ {} }}", prefix(operand), words.join(" "))
            }
        }
    }
}
