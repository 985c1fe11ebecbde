//! A thread's automaton while it still has steps that only the whole program can settle.

use super::tree::FunctionId;
use super::types::Type;
use crate::program::{Command, Expr, IntType, Label, Position, RegId, Register, State, StateId, Stop, Word};
use std::ops::Range;

#[derive(Clone)]
pub enum Step {
    /// A load or store here is bookkeeping, and needs no guard.
    Plain(Command),
    Access(Access),
    /// Opens an atomic section. These nest.
    Begin,
    End,
    Make(Make),
    /// A local variable at these addresses is declared anew, without a value.
    Forget(Range<Word>),
}

#[derive(Clone)]
pub struct Access {
    pub address: Expr,
    pub ty: IntType,
    pub direction: Direction,
    /// Whether it is to a thread's control words, through a `pthread_t`.
    pub on_thread: bool,
    /// Whether it is a part of a copy or a fill, which C does not promise to make in one move.
    pub divisible: bool,
}

#[derive(Clone)]
pub enum Direction {
    Load(RegId),
    Store(Expr),
}

/// Makes a new object or thread each time that it runs.
#[derive(Clone)]
pub struct Make {
    pub product: Product,
    /// The size, or the thread's argument.
    pub operand: Expr,
    /// Gets the address.
    pub result: RegId,
    /// The number of loops around it.
    pub loops: u32,
}

#[derive(Clone)]
pub enum Product {
    Memory { element: Option<Type>, zeroed: bool },
    Thread(FunctionId),
}

#[derive(Clone)]
pub struct Edge {
    pub from: StateId,
    pub to: StateId,
    pub step: Step,
    pub position: Position,
    pub label: Label,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum LoopRole {
    #[default]
    None,
    Head,
    /// The source of a loop's one back edge.
    Latch,
}

#[derive(Clone, Default)]
pub struct Node {
    pub state: State,
    pub role: LoopRole,
}

/// It starts at node 0.
pub struct Draft {
    pub name: String,
    pub nodes: Vec<Node>,
    pub registers: Vec<Register>,
    pub edges: Vec<Edge>,
}

impl Draft {
    pub fn new(name: String) -> Draft {
        Draft { name, nodes: Vec::new(), registers: Vec::new(), edges: Vec::new() }
    }

    pub fn add_node(&mut self, position: Position) -> StateId {
        self.nodes.push(Node { state: State { position, ..State::default() }, role: LoopRole::None });
        StateId::new(self.nodes.len() - 1)
    }

    pub fn add_register(&mut self, name: String, ty: IntType) -> RegId {
        self.registers.push(Register { name, ty });
        RegId::new(self.registers.len() - 1)
    }

    /// The indices of the edges that leave each node.
    pub fn outgoing(&self) -> Vec<Vec<usize>> {
        let mut outgoing = vec![Vec::new(); self.nodes.len()];
        self.edges.iter().enumerate().for_each(|(index, edge)| outgoing[edge.from.index()].push(index));
        outgoing
    }

    /// Draws from `from`, to put several steps in the place of one.
    pub fn pen(&mut self, from: StateId, position: Position) -> Pen<'_> {
        Pen { draft: self, here: from, position }
    }
}

/// Adds a chain of steps at one source position.
pub struct Pen<'a> {
    pub draft: &'a mut Draft,
    pub here: StateId,
    position: Position,
}

impl Pen<'_> {
    pub fn step(&mut self, step: Step, label: Label) -> &mut Self {
        let to = self.draft.add_node(self.position);
        self.draft.edges.push(Edge { from: self.here, to, step, position: self.position, label });
        self.here = to;
        self
    }

    pub fn hidden(&mut self, command: Command) -> &mut Self {
        self.step(Step::Plain(command), Label::Hidden)
    }

    /// A second pen for where the condition holds. This one goes on where it does not.
    pub fn fork(&mut self, condition: Expr, draw: impl FnOnce(&mut Pen<'_>)) -> &mut Self {
        if condition.as_const() != Some(0) {
            draw(self.draft.pen(self.here, self.position).hidden(Command::Assume(condition.clone())));
            self.hidden(Command::Assume(condition.negated()));
        }
        self
    }

    pub fn end_at(&mut self, to: StateId) {
        let step = Step::Plain(Command::Noop);
        self.draft.edges.push(Edge { from: self.here, to, step, position: self.position, label: Label::Hidden });
    }

    pub fn stop(&mut self, stop: Stop) {
        self.hidden(Command::Noop);
        self.draft.nodes[self.here.index()].state.stop = Some(stop);
    }
}

impl Step {
    /// The register that the step sets.
    pub fn target(&self) -> Option<RegId> {
        match self {
            Step::Plain(command) => command.target(),
            Step::Access(Access { direction: Direction::Load(reg), .. }) | Step::Make(Make { result: reg, .. }) => {
                Some(*reg)
            }
            _ => None,
        }
    }
}
