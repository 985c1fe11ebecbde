//! What a transition does.

use super::{BinOp, Expr, IntType, RegId, Word};
use std::sync::Arc;

/// The adjacent cells that a wide access covers: their types in address order, 8 bytes at most.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pieces(Arc<[IntType]>);

/// One of them.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    /// In bytes, from the access's address.
    pub offset: Word,
    pub ty: IntType,
}

impl Pieces {
    /// A type takes whole bytes.
    pub fn new(types: impl IntoIterator<Item = IntType>) -> Pieces {
        Pieces(types.into_iter().collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = Piece> {
        self.0.iter().scan(0, |end, &ty| {
            let offset = std::mem::replace(end, *end + Word::from(ty.bits.div_ceil(8)));
            Some(Piece { offset, ty })
        })
    }

    pub fn bytes(&self) -> u8 {
        self.0.iter().map(|ty| ty.bits.div_ceil(8)).sum()
    }
}

impl Piece {
    /// The bytes of the cell, as an unsigned type.
    pub fn raw(self) -> IntType {
        IntType::unsigned(self.ty.bits.next_multiple_of(8))
    }

    /// What the cell holds once `whole` is stored.
    pub fn part(self, whole: Word) -> Word {
        self.ty.wrap(whole >> (8 * self.offset))
    }

    /// [`Piece::part`] as an expression.
    pub fn part_of(self, whole: &Expr) -> Expr {
        let shifted = if self.offset == 0 {
            whole.clone()
        } else {
            Expr::binary(BinOp::Shr, whole.clone(), Expr::Const(8 * self.offset))
        };
        Expr::cast(self.ty, shifted)
    }

    pub fn address_of(self, first: &Expr) -> Expr {
        Expr::binary(BinOp::Add, first.clone(), Expr::Const(self.offset))
    }

    /// What the cell adds to a loaded word.
    pub fn placed(self, part: Word) -> Word {
        self.raw().wrap(part) << (8 * self.offset)
    }
}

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
    /// Reads several cells at one instant, each from the thread's buffer or else from memory. `reg`
    /// gets their bytes, little-endian and zero-extended.
    WideLoad {
        reg: RegId,
        address: Expr,
        pieces: Pieces,
    },
    /// Writes several cells. It enters the buffer whole, and reaches memory whole.
    WideStore {
        address: Expr,
        value: Expr,
        pieces: Pieces,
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
            Command::Load { reg, .. }
            | Command::WideLoad { reg, .. }
            | Command::Assign { reg, .. }
            | Command::Havoc { reg, .. } => Some(*reg),
            _ => None,
        }
    }

    /// Visits the registers that the command reads.
    pub fn for_each_operand(&self, visit: &mut impl FnMut(RegId)) {
        self.for_each_expr(&mut |expr| expr.for_each_register(visit));
    }

    pub fn for_each_expr(&self, visit: &mut impl FnMut(&Expr)) {
        match self {
            Command::Load { address: expr, .. }
            | Command::WideLoad { address: expr, .. }
            | Command::Assign { value: expr, .. }
            | Command::Assume(expr) => visit(expr),
            Command::Store { address, value } | Command::WideStore { address, value, .. } => {
                visit(address);
                visit(value);
            }
            _ => {}
        }
    }

    pub fn map_exprs(&self, map: impl Fn(&Expr) -> Expr) -> Command {
        match self {
            Command::Load { reg, address } => Command::Load { reg: *reg, address: map(address) },
            Command::Store { address, value } => Command::Store { address: map(address), value: map(value) },
            Command::WideLoad { reg, address, pieces } => {
                Command::WideLoad { reg: *reg, address: map(address), pieces: pieces.clone() }
            }
            Command::WideStore { address, value, pieces } => {
                Command::WideStore { address: map(address), value: map(value), pieces: pieces.clone() }
            }
            Command::Assign { reg, value } => Command::Assign { reg: *reg, value: map(value) },
            Command::Assume(condition) => Command::Assume(map(condition)),
            _ => self.clone(),
        }
    }

    pub fn is_load(&self) -> bool {
        matches!(self, Command::Load { .. } | Command::WideLoad { .. })
    }

    pub fn is_store(&self) -> bool {
        matches!(self, Command::Store { .. } | Command::WideStore { .. })
    }

    /// The addresses of the cells that a load or store at `address` touches.
    pub fn cells(&self, address: Word) -> Vec<Word> {
        self.pieces()
            .map_or(vec![address], |pieces| pieces.iter().map(|piece| address.wrapping_add(piece.offset)).collect())
    }

    /// The cells of a wide access.
    pub fn pieces(&self) -> Option<&Pieces> {
        match self {
            Command::WideLoad { pieces, .. } | Command::WideStore { pieces, .. } => Some(pieces),
            _ => None,
        }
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
