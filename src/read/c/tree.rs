//! The checked program: names resolved, every expression typed, every conversion spelled out.

use super::builtin::Builtin;
use super::text::At;
use super::types::{Bits, Records, Type};
use crate::program::error::Diagnostic;
use crate::program::{BinOp, Site, Word, id};
use std::ops::{Range, RangeInclusive};

id!(/** Indexes [`Unit::variables`]. */ VariableId);
id!(/** Indexes [`Unit::functions`]. */ FunctionId);

#[derive(Default)]
pub struct Unit {
    pub variables: Vec<Variable>,
    pub functions: Vec<Function>,
    /// The constructors, then `main`.
    pub entry: Vec<FunctionId>,
    pub gaps: Vec<Gap>,
    /// Whether `main` leads to an assertion, a call of an error function or an error label.
    pub has_assertion: bool,
    /// Whether any thread is joined, and whether for its result.
    pub joins: bool,
    pub joins_for_result: bool,
    /// Whether recursive or error-checking mutexes are named. Plain ones need fewer accesses.
    pub has_mutex_kinds: bool,
    pub warnings: Vec<Diagnostic>,
    pub records: Records,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Automatic,
    Static,
    ThreadLocal,
    /// Declared here and defined elsewhere, so its value is unknown.
    Extern,
}

pub struct Variable {
    pub name: String,
    pub ty: Type,
    pub storage: Storage,
    /// Unless it is automatic.
    pub initializer: Initializer,
    /// The value that it starts with, if it is an integer and that is a constant.
    pub first_value: Option<Word>,
    /// Whether it is written by name after its initialisation.
    pub assigned: bool,
    /// How often its address is taken, other than for a builtin to put a result in.
    pub escapes: u32,
    /// Whether `pthread_create` writes it.
    pub holds_threads: bool,
}

impl Variable {
    pub fn never_changes(&self) -> bool {
        !self.assigned && self.escapes == 0
    }
}

pub struct Function {
    pub name: String,
    pub ty: Type,
    pub body: Option<Body>,
    /// How often it is named, other than to be called or started.
    pub escapes: u32,
    /// Whether the body is one of our own library's.
    pub in_library: bool,
}

pub struct Body {
    /// Where the function's name is.
    pub at: At,
    pub tokens: Range<At>,
    pub parameters: Vec<VariableId>,
    pub statement: Stmt,
    /// For each label, whether a `goto` below it leads to it.
    pub loop_labels: Vec<bool>,
}

/// What is written over zeros, in order.
pub type Initializer = Vec<Part>;

pub struct Part {
    pub offset: u64,
    pub bits: Option<Bits>,
    pub value: Term,
}

/// A place where a fence could be written.
#[derive(Clone, Debug)]
pub struct Gap {
    pub kind: GapKind,
    /// What the fence would precede.
    pub tokens: Range<At>,
}

/// In the order in which a reader would rather see a fence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GapKind {
    /// Before an item of a block.
    InBlock,
    /// Before a statement that stands alone under `if` or the like, and then needs braces.
    Alone,
    /// Before the `}` of a function.
    AtEnd,
    /// Before a whole expression, as in a loop's condition.
    Clause,
    /// Before an operand, which then needs brackets.
    Operand,
}

impl Unit {
    pub fn variable(&self, id: VariableId) -> &Variable {
        &self.variables[id.index()]
    }

    pub fn function(&self, id: FunctionId) -> &Function {
        &self.functions[id.index()]
    }

    pub fn add_gap(&mut self, kind: GapKind, tokens: Range<At>) -> Site {
        self.gaps.push(Gap { kind, tokens });
        Site((kind as u64) << 32 | (self.gaps.len() as u64 - 1))
    }

    pub fn gap(&self, site: Site) -> Option<&Gap> {
        self.gaps.get(site.0 as u32 as usize)
    }
}

pub struct Term {
    pub kind: TermKind,
    pub ty: Type,
    pub at: At,
}

/// A term that names an object stands for its value, unless an operator asks for the object.
pub enum TermKind {
    Const(Word),
    Variable(VariableId),
    Function(FunctionId),
    Deref(Box<Term>),
    Member(Box<Term>, u64, Option<Bits>),
    /// An element of an array, as opposed to arithmetic on a pointer.
    Index(Box<Term>, Box<Term>),
    /// A compound literal in a function.
    Literal(VariableId, Initializer),
    Address(Box<Term>),
    Convert(Box<Term>),
    /// On words, and then wrapped to the term's type.
    Binary(BinOp, Box<Term>, Box<Term>),
    Not(Box<Term>),
    And(Box<Term>, Box<Term>),
    Or(Box<Term>, Box<Term>),
    Choice(Box<[Term; 3]>),
    Sequence(Vec<Term>),
    Assign(Box<Term>, Box<Term>),
    Update(Box<Update>),
    Call(Box<Term>, Vec<Term>),
    Builtin(Builtin, Vec<Term>),
    /// A statement expression: the statements, then the value.
    Block(Vec<Stmt>, Box<Term>),
    AfterGap(Site, Box<Term>),
    /// Cannot be modelled, for this reason.
    Unsupported(String),
}

/// `target op= operand`, `++` and `--`.
pub struct Update {
    pub target: Term,
    pub op: BinOp,
    /// Converted to the type that the operation is done in.
    pub operand: Term,
    pub yields_old: bool,
}

impl Term {
    pub fn is_object(&self) -> bool {
        use TermKind::*;
        match &self.kind {
            Member(base, ..) | Index(base, _) => base.is_object(),
            kind => matches!(kind, Variable(_) | Deref(_) | Literal(..) | Unsupported(_)),
        }
    }

    /// Whether its value is computed from something that cannot be modelled.
    pub fn is_unsupported(&self) -> bool {
        use TermKind::*;
        match &self.kind {
            Deref(inner) | Member(inner, ..) | Convert(inner) => inner.is_unsupported(),
            Index(a, b) | Binary(_, a, b) => a.is_unsupported() || b.is_unsupported(),
            kind => matches!(kind, Unsupported(_)) || self.ty.is_opaque(),
        }
    }

    /// The variable that this object is, or is a part of.
    pub fn root(&self) -> Option<VariableId> {
        match &self.kind {
            TermKind::Variable(id) | TermKind::Literal(id, _) => Some(*id),
            TermKind::Member(base, ..) | TermKind::Index(base, _) => base.root(),
            _ => None,
        }
    }

    /// The pointer before it was converted to another pointer type.
    pub fn uncast(&self) -> &Term {
        match &self.kind {
            TermKind::Convert(inner) if inner.ty.pointee().is_some() && self.ty.pointee().is_some() => inner.uncast(),
            _ => self,
        }
    }

    /// The function, if this is just its name.
    pub fn named_function(&self) -> Option<FunctionId> {
        match &self.uncast().kind {
            TermKind::Function(id) => Some(*id),
            TermKind::Address(inner) => inner.named_function(),
            _ => None,
        }
    }
}

pub struct Stmt {
    pub kind: StmtKind,
    pub at: At,
    pub site: Option<Site>,
}

pub enum StmtKind {
    Block(Vec<Stmt>),
    Evaluate(Term),
    Declare(VariableId, Option<Initializer>),
    If(Term, Box<Stmt>, Box<Stmt>),
    Loop(Box<Loop>),
    Switch(Box<Switch>),
    /// Indexes [`Switch::cases`] of the nearest `switch`.
    Case(usize),
    /// Indexes [`Body::loop_labels`].
    Label(usize),
    Goto(usize),
    Break,
    Continue,
    Return(Option<Term>),
}

pub struct Loop {
    pub condition: Option<Term>,
    /// False for `do`.
    pub tests_first: bool,
    pub body: Stmt,
    pub step: Option<Term>,
    /// Whether a jump may enter the body from outside.
    pub has_labels: bool,
}

pub struct Switch {
    pub value: Term,
    /// `None` is `default`.
    pub cases: Vec<Option<RangeInclusive<Word>>>,
    pub body: Stmt,
}
