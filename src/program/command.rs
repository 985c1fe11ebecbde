//! What a transition does.

use super::{Expr, IntType, RegId};

/// The paper's commands, with a nondeterministic value and atomic sections.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Command {
    Load {
        reg: RegId,
        address: Expr,
    },
    Store {
        address: Expr,
        value: Expr,
    },
    /// Waits until the thread's buffer is empty.
    Fence,
    Assign {
        reg: RegId,
        value: Expr,
    },
    /// Gives `reg` any value of the type.
    Havoc {
        reg: RegId,
        ty: IntType,
    },
    /// Can be taken only where the expression is not 0.
    Assume(Expr),
    Noop,
    /// A fence that opens an atomic section, in which no other thread moves or flushes.
    /// Sections do not nest: inside one, `Lock` cannot be taken.
    Lock,
    /// A fence that closes the section. Outside one it cannot be taken.
    Unlock,
}

impl Command {
    /// The register that the command sets.
    pub fn target(&self) -> Option<RegId> {
        match self {
            Command::Load { reg, .. } | Command::Assign { reg, .. } | Command::Havoc { reg, .. } => Some(*reg),
            _ => None,
        }
    }

    /// Visits the registers that the command reads.
    pub fn for_each_operand(&self, visit: &mut impl FnMut(RegId)) {
        match self {
            Command::Load { address: expr, .. } | Command::Assign { value: expr, .. } | Command::Assume(expr) => {
                expr.for_each_register(visit);
            }
            Command::Store { address, value } => {
                address.for_each_register(visit);
                value.for_each_register(visit);
            }
            _ => {}
        }
    }

    pub fn map_exprs(&self, map: impl Fn(&Expr) -> Expr) -> Command {
        match self {
            Command::Load { reg, address } => Command::Load { reg: *reg, address: map(address) },
            Command::Store { address, value } => Command::Store { address: map(address), value: map(value) },
            Command::Assign { reg, value } => Command::Assign { reg: *reg, value: map(value) },
            Command::Assume(condition) => Command::Assume(map(condition)),
            _ => self.clone(),
        }
    }

    pub fn is_load(&self) -> bool {
        matches!(self, Command::Load { .. })
    }

    pub fn is_store(&self) -> bool {
        matches!(self, Command::Store { .. })
    }

    /// Whether the command needs an empty buffer.
    pub fn drains(&self) -> bool {
        matches!(self, Command::Fence | Command::Lock | Command::Unlock)
    }

    /// Whether the command concerns only the thread's registers.
    pub fn is_local(&self) -> bool {
        !(self.is_load() || self.is_store() || self.drains())
    }
}
