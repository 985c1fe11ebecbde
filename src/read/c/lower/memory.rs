//! Loads and stores.

use super::locals::Home;
use super::slots::Piece;
use super::value::parts;
use super::word::{int, offset, split};
use super::{Frame, Lowerer, Value};
use crate::program::{BinOp, Expr, IntType, Label, Word};
use crate::read::c::debug::{self, Scalar};
use crate::read::c::draft::{Access, Direction, Step};
use crate::read::c::ir::{MetaId, Op, Type};

/// The moves that x86 makes for so many bytes, as offsets and sizes.
pub fn moves(size: u64) -> impl Iterator<Item = (u64, u64)> {
    let first = move |offset: u64| (offset < size).then(|| (offset, 1 << (size - offset).min(8).ilog2()));
    std::iter::successors(first(0), move |&(offset, length)| first(offset + length))
}

/// A vector whose lanes are not whole bytes is in memory as one integer.
fn packed_bits(ty: &Type) -> Option<u32> {
    let Type::Vector(lanes) = ty else { return None };
    lanes.element.bits().filter(|bits| bits % 8 != 0).map(|bits| bits * lanes.len as u32)
}

impl Lowerer<'_, '_> {
    pub(super) fn load(&mut self, address: &Expr, ty: &Type) -> Value {
        if let Some(bits) = packed_bits(ty) {
            let packed = self.load(address, &Type::Int(bits));
            return self.unpack(&packed, ty);
        }
        let word = |(start, bits): (u64, u32)| {
            let piece = |(at, size)| (self.load_word(&offset(address, start + at), size), 8 * size as u32);
            let pieces: Vec<_> = moves(bits.div_ceil(8).into()).map(piece).collect();
            self.concatenate(&pieces).swap_remove(0)
        };
        parts(ty).into_iter().map(word).collect()
    }

    pub(super) fn store(&mut self, address: &Expr, ty: &Type, value: &[Expr]) {
        if let Some(bits) = packed_bits(ty) {
            let packed = self.pack(value, ty);
            return self.store(address, &Type::Int(bits), &packed);
        }
        for ((start, bits), word) in parts(ty).into_iter().zip(value) {
            let word = if bits % 8 == 0 { word.clone() } else { self.fit(word, int(bits, false)) };
            for (at, size) in moves(bits.div_ceil(8).into()) {
                let piece = self.op_with(BinOp::UShr, &word, 8 * at as Word);
                self.store_word(&offset(address, start + at), size, piece);
            }
        }
    }

    /// One move of 1, 2, 4 or 8 bytes.
    pub(super) fn load_word(&mut self, address: &Expr, size: u64) -> Expr {
        let value = if let Some((local, offset)) = self.private_bytes(address, size) {
            self.read_piece(Piece { local, offset, size })
        } else if let Some(word) =
            address.as_const().filter(|_| !self.is_locked).and_then(|at| self.unchanging(at, size))
        {
            Expr::Const(int(8 * size as u32, true).wrap(word))
        } else {
            let ty = self.move_type(address, size);
            let reg = self.temporary(ty);
            self.access(address, ty, Direction::Load(reg));
            Expr::Reg(reg)
        };
        self.see_pointer(address, size, &value);
        value
    }

    pub(super) fn store_word(&mut self, address: &Expr, size: u64, value: Expr) {
        self.see_pointer(address, size, &value);
        if let Some((local, offset)) = self.private_bytes(address, size) {
            let piece = Piece { local, offset, size };
            let value = self.show_assignment(piece, value);
            return self.write_piece(piece, value);
        }
        let ty = self.move_type(address, size);
        let direction = Direction::Store(self.fit(&value, ty));
        self.access(address, ty, direction);
    }

    fn access(&mut self, address: &Expr, ty: IntType, direction: Direction) {
        let running = |frame: &Frame| match &frame.body.blocks[frame.at.0.0].instructions.get(frame.at.1)?.op {
            Op::Load { access, .. } | Op::Store { access, .. } => Some(access.align < u64::from(ty.bits / 8)),
            op => Some(matches!(op, Op::Call(_))),
        };
        let is_packed = self.frames.last().and_then(running) == Some(true);
        self.emit(
            Step::Access(Access { address: address.clone(), ty, direction, is_packed, is_locked: self.is_locked }),
            Label::Plain,
        );
    }

    /// The cell's own sign saves a conversion. Any other would do.
    fn move_type(&self, address: &Expr, size: u64) -> IntType {
        int(8 * size as u32, self.declared_type(address, size).map_or(size >= 4, |ty| ty.signed))
    }

    /// The type of the object that an address is in, and the offset, with unknown indices taken as 0.
    pub(super) fn pointee(&self, address: &Expr) -> Option<(MetaId, Word)> {
        let (mut rest, constant) = split(address);
        match self.home(constant) {
            Some(Home::Object(id)) => Some((*self.world.declared.get(&id)?, constant - self.objects.address(id))),
            Some(Home::Private(index)) => {
                let local = &self.locals[index];
                Some((self.module.node(local.variable?).node("type")?, constant - local.address))
            }
            None => loop {
                match (self.pointees.get(rest?), rest?) {
                    (Some(&(ty, start)), _) => return Some((ty, constant.wrapping_sub(start))),
                    (None, Expr::Binary(BinOp::Add, base, _)) => rest = Some(base),
                    _ => return None,
                }
            },
        }
    }

    fn declared(&self, address: &Expr, size: u64) -> Option<Scalar> {
        let (ty, offset) = self.pointee(address)?;
        self.world.learnt.borrow_mut().types.scalar_at(self.module, ty, offset, size)
    }

    pub(super) fn declared_type(&self, address: &Expr, size: u64) -> Option<IntType> {
        self.declared(address, size)?.ty
    }

    /// Notes what a value points to, from the declaration of the place that holds it.
    fn see_pointer(&mut self, address: &Expr, size: u64, value: &Expr) {
        if size == 8
            && value.as_const().is_none()
            && let Some(Scalar { pointee: Some(pointee), .. }) = self.declared(address, size)
        {
            self.see_pointee(value, pointee);
        }
    }

    pub(super) fn see_pointee(&mut self, pointer: &Expr, pointee: MetaId) {
        let (Some(rest), constant) = split(pointer) else { return };
        self.pointees.insert(rest.clone(), (pointee, constant));
        if let (Expr::Reg(reg), 0) = (rest, constant)
            && let Some(element) = self.allocations.get_mut(reg)
            && element.is_none_or(|first| debug::size_of(self.module, first) <= 1)
        {
            *element = Some(pointee);
        }
    }
}
