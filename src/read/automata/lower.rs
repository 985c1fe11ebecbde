//! From the syntax tree to a program: names become indices, and the goal gets its shape.

use super::Remark;
use super::lines::Lines;
use super::memory::Layout;
use super::syntax::{self, Arithmetic, Choice, File, Instruction, Term, Token};
use crate::program::limits::Limits;
use crate::program::vocabulary::{leading_number, suggestion};
use crate::program::{
    Command, Condition, Expr, Goal, Label, Observable, Program, RegId, Site, SourceFile, State, StateId, Thread,
    ThreadId, Transition,
};
use rustc_hash::FxHashMap;

pub(super) fn program(file: &File<'_>, source: &SourceFile, limits: &Limits) -> Result<Program, Remark> {
    let layout = Layout::new(file, limits)?;
    let context = Context { arithmetic: file.arithmetic, layout, lines: Lines::new(&source.text) };
    let memory = context.layout.cells(file)?;
    let shape = Shape::of(file)?;
    let mut threads = Threads { builders: Vec::new(), ids: FxHashMap::default() };
    let mut size = 0;
    for (index, written) in file.threads.iter().enumerate() {
        let (id, name) = (ThreadId::new(index), written.name);
        if threads.ids.insert(name.text, id).is_some() {
            return Err(name.remark(format!("a second thread is called {name}")));
        }
        let builder = Builder::build(&context, id, written, shape)?;
        size += builder.thread.transitions.len();
        if size > limits.size {
            return Err(name.remark(limits.too_large()));
        }
        threads.builders.push(builder);
    }
    let goal = match (shape, file.condition()) {
        (Shape::None, _) => Goal::None,
        (Shape::Error, _) => Goal::Error,
        (_, None) => Goal::Final(Condition::TRUE),
        (_, Some(term)) => Goal::Final(threads.condition(&context, term)?),
    };
    let threads = threads.builders.into_iter().map(|builder| builder.thread).collect();
    Ok(Program { threads, memory, goal, files: vec![source.clone()], ..Program::default() })
}

/// Lowers a term. `leaf` gives the meaning of names, `reg` and `mem`.
pub(super) fn expr<'a>(
    term: &Term<'a>,
    arithmetic: Arithmetic,
    leaf: &mut impl FnMut(&Term<'a>) -> Result<Expr, Remark>,
) -> Result<Expr, Remark> {
    let mut lower = |operand| expr(operand, arithmetic, leaf);
    Ok(match term {
        Term::Number(word) => Expr::Const(*word),
        Term::Not(operand) => lower(operand)?.negated(),
        Term::Binary(operator, operands) => operator.apply(arithmetic, lower(&operands[0])?, lower(&operands[1])?),
        Term::Cast(ty, operand) => Expr::cast(*ty, lower(operand)?),
        Term::Member(operand, words) => Expr::member(lower(operand)?, words[..].into()),
        Term::Name(_) | Term::Register(_) | Term::Memory(_) => leaf(term)?,
    })
}

/// What kind of goal the file states.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    None,
    /// Some thread has a `final`, so each needs one or `anywhere`.
    Finals,
    /// A condition alone, wherever the threads are.
    Condition,
    Error,
}

impl Shape {
    fn of(file: &File<'_>) -> Result<Shape, Remark> {
        let final_state = file.threads.iter().find_map(|thread| thread.finals.first());
        let has_stops = file.threads.iter().any(|thread| !thread.stops.is_empty());
        let asks_error = has_stops || file.goal.as_ref().is_some_and(|goal| goal.condition.is_none());
        let condition = file.goal.as_ref().filter(|goal| goal.condition.is_some());
        match (final_state, condition) {
            (Some(state), _) if asks_error => {
                Err(state.remark("this file's goal is an `error` state, so it cannot have `final` states too"))
            }
            (_, Some(goal)) if asks_error => {
                Err(goal.keyword.remark("this file's goal is an `error` state, so it cannot have a condition too"))
            }
            _ if asks_error => Ok(Shape::Error),
            (Some(_), _) => Ok(Shape::Finals),
            (None, Some(_)) => Ok(Shape::Condition),
            (None, None) => Ok(Shape::None),
        }
    }
}

struct Context<'a> {
    arithmetic: Arithmetic,
    layout: Layout<'a>,
    lines: Lines<'a>,
}

struct Builder<'c, 'a> {
    context: &'c Context<'a>,
    id: ThreadId,
    thread: Thread,
    states: FxHashMap<&'a str, StateId>,
    registers: FxHashMap<&'a str, RegId>,
}

impl<'c, 'a> Builder<'c, 'a> {
    fn build(
        context: &'c Context<'a>,
        id: ThreadId,
        written: &syntax::Thread<'a>,
        shape: Shape,
    ) -> Result<Self, Remark> {
        let thread = Thread { states: Vec::new(), ..Thread::new(written.name.text.to_owned(), State::default()) };
        let mut builder =
            Builder { context, id, thread, states: FxHashMap::default(), registers: FxHashMap::default() };
        builder.add_states(written);
        builder.add_stops(written)?;
        for target in written.transitions.iter().filter_map(|transition| transition.instruction.target()) {
            if context.layout.address(target)?.is_some() {
                return Err(target.remark(format!("{target} is an address, and a register is needed here")));
            }
            builder.register(target);
        }
        for transition in &written.transitions {
            builder.add_transition(transition)?;
        }
        builder.thread.final_state = builder.final_state(written, shape)?;
        Ok(builder)
    }

    /// A state stands at its first outgoing transition, else at its first mention.
    fn add_states(&mut self, written: &syntax::Thread<'a>) {
        let initial = written.initials[written.initials.len() - 1];
        let ends = written.transitions.iter().flat_map(|transition| [transition.from, transition.to]);
        let stops = written.stops.iter().map(|stop| stop.0);
        let mut mentions: Vec<_> = ends.chain(stops).chain(written.finals.last().copied()).chain([initial]).collect();
        mentions.sort_by_key(|mention| mention.offset);
        for mention in mentions {
            if !self.states.contains_key(mention.text) {
                let state = self.add_state(mention.text, mention);
                self.states.insert(mention.text, state);
            }
        }
        for transition in written.transitions.iter().rev() {
            let state = self.states[transition.from.text];
            self.thread.states[state.index()].position = self.context.lines.position(transition.keyword.offset);
        }
        self.thread.initial = self.states[initial.text];
    }

    fn add_state(&mut self, name: &str, at: Token<'a>) -> StateId {
        let site = Site(u64::from(self.id.0) << 32 | self.thread.states.len() as u64);
        let position = self.context.lines.position(at.offset);
        self.thread.add_state(State { name: name.to_owned(), position, site: Some(site), stop: None })
    }

    fn add_stops(&mut self, written: &syntax::Thread<'a>) -> Result<(), Remark> {
        for (name, stop) in &written.stops {
            if self.thread.states[self.states[name.text].index()].stop.replace(stop.clone()).is_some() {
                return Err(name.remark(format!("state {name} already has an `error`, `unsupported` or `cut`")));
            }
        }
        Ok(())
    }

    fn final_state(&mut self, written: &syntax::Thread<'a>, shape: Shape) -> Result<Option<StateId>, Remark> {
        Ok(match (written.finals.last(), written.anywhere) {
            (Some(_), Some(anywhere)) => {
                return Err(anywhere.remark("a thread has either a `final` state or `anywhere`"));
            }
            (Some(name), None) => Some(self.states[name.text]),
            // As in Trencher, such a thread never arrives. The space keeps the name apart from the user's.
            (None, None) if shape == Shape::Finals => Some(self.add_state("no final", written.name)),
            (None, _) => None,
        })
    }

    fn register(&mut self, name: Token<'a>) -> RegId {
        let ty = self.context.arithmetic.ty();
        *self.registers.entry(name.text).or_insert_with(|| self.thread.add_register(name.text.to_owned(), ty))
    }

    fn name(&mut self, name: Token<'a>) -> Result<Expr, Remark> {
        if let Some(address) = self.context.layout.address(name)? {
            return Ok(Expr::Const(address));
        }
        // `0x10` or `1;` as a register that holds 0 would be a silent misreading.
        if leading_number(name.text).is_some() && !self.registers.contains_key(name.text) {
            return Err(name.remark(format!("{name} is neither a decimal number nor a register that is set")));
        }
        Ok(Expr::Reg(self.register(name)))
    }

    fn expr(&mut self, term: &Term<'a>) -> Result<Expr, Remark> {
        expr(term, self.context.arithmetic, &mut |leaf| match leaf {
            Term::Name(name) => self.name(*name),
            _ => unreachable!("`reg` and `mem` are read only in a goal's condition"),
        })
    }

    /// The commands among which the instruction chooses.
    fn commands(&mut self, instruction: &Instruction<'a>) -> Result<Vec<Command>, Remark> {
        Ok(vec![match instruction {
            Instruction::Read { register, address, pieces } => {
                match (self.register(*register), self.expr(address)?, pieces.clone()) {
                    (reg, address, None) => Command::Load { reg, address },
                    (reg, address, Some(pieces)) => Command::WideLoad { reg, address, pieces },
                }
            }
            Instruction::Write { value, address, pieces } => {
                match (self.expr(value)?, self.expr(address)?, pieces.clone()) {
                    (value, address, None) => Command::Store { value, address },
                    (value, address, Some(pieces)) => Command::WideStore { value, address, pieces },
                }
            }
            Instruction::Local { register, value } => {
                Command::Assign { reg: self.register(*register), value: self.expr(value)? }
            }
            Instruction::Check(condition) => Command::Assume(self.expr(condition)?),
            Instruction::Bare(command) => command.clone(),
            Instruction::Any { register, choice: Choice::Type(ty) } => {
                Command::Havoc { reg: self.register(*register), ty: *ty }
            }
            Instruction::Any { register, choice: Choice::Range(range) } => {
                let reg = self.register(*register);
                return Ok(range.clone().map(|word| Command::Assign { reg, value: Expr::Const(word) }).collect());
            }
        }])
    }

    fn add_transition(&mut self, written: &syntax::Transition<'a>) -> Result<(), Remark> {
        let (from, to) = (self.states[written.from.text], self.states[written.to.text]);
        if self.thread.state(from).stop.is_some() {
            return Err(written
                .from
                .remark(format!("the thread stops at {}, so no transition may leave it", written.from)));
        }
        let position = self.context.lines.position(written.keyword.offset);
        for command in self.commands(&written.instruction)? {
            self.thread.transitions.push(Transition { from, to, command, position, label: Label::Plain });
        }
        Ok(())
    }
}

struct Threads<'c, 'a> {
    builders: Vec<Builder<'c, 'a>>,
    ids: FxHashMap<&'a str, ThreadId>,
}

impl<'a> Threads<'_, 'a> {
    fn condition(&self, context: &Context<'a>, term: &Term<'a>) -> Result<Condition, Remark> {
        let mut observed = Vec::new();
        let mut indices = FxHashMap::default();
        let holds = expr(term, context.arithmetic, &mut |leaf| {
            let observable = match leaf {
                Term::Register(names) => self.register(names[0], names[1])?,
                Term::Memory(address) => Observable::Memory(context.layout.constant(address)?),
                _ => return self.address(context, leaf),
            };
            Ok(Expr::Reg(*indices.entry(observable).or_insert_with(|| {
                observed.push(observable);
                RegId::new(observed.len() - 1)
            })))
        })?;
        Ok(Condition { observed, holds })
    }

    fn address(&self, context: &Context<'a>, leaf: &Term<'a>) -> Result<Expr, Remark> {
        context.layout.constant(leaf).map(Expr::Const).map_err(|mut remark| {
            remark.message.push_str(" (a goal reads `reg THREAD REGISTER` and `mem ADDRESS`)");
            remark
        })
    }

    fn register(&self, thread: Token<'a>, register: Token<'a>) -> Result<Observable, Remark> {
        let Some(&id) = self.ids.get(thread.text) else {
            let hint = suggestion(thread.text, self.ids.keys().copied());
            return Err(thread.remark(format!("there is no thread {thread}{hint}")));
        };
        let builder = &self.builders[id.index()];
        if builder.thread.final_state.is_none() {
            let message =
                format!("thread {thread} may stop anywhere; the goal can read its registers only at a `final`");
            return Err(thread.remark(message));
        }
        let Some(&reg) = builder.registers.get(register.text) else {
            let hint = suggestion(register.text, builder.registers.keys().copied());
            return Err(register.remark(format!("thread {thread} has no register {register}{hint}")));
        };
        Ok(Observable::Register(id, reg))
    }
}
