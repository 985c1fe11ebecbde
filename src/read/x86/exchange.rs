//! The exchanges, of which locks and lock-free code are made.

use super::arithmetic::{apply, by};
use super::builder::Builder;
use super::register::{Flag, Register, Whole};
use super::syntax::{Operand, Operator};
use crate::program::{BinOp, Command, Expr, IntType};

impl Builder<'_> {
    pub(super) fn exchange(&mut self, first: &Operand, second: &Operand, bits: u8) {
        let old = self.read(first, bits);
        let (old, new) = (self.keep(old), self.read(second, bits));
        self.write(first, bits, new);
        self.write(second, bits, old);
    }

    pub(super) fn exchange_add(&mut self, to: &Operand, from: &Register, bits: u8) {
        let old = self.read(to, bits);
        let (old, addend) = (self.keep(old), self.read_register(from, bits));
        let sum = self.compute(Operator::Add, old.clone(), addend, bits);
        if to.is_memory() {
            // The store comes first, since its address may use the register.
            self.write(to, bits, sum);
            self.write_register(from, bits, old);
        } else {
            // The sum comes last, since the two registers may be one.
            let sum = self.keep(sum);
            self.write_register(from, bits, old);
            self.write(to, bits, sum);
        }
    }

    /// On failure, memory is written back with the value that was read. Without `LOCK`, that can undo a store.
    pub(super) fn compare_exchange(&mut self, to: &Operand, from: &Register, bits: u8, writes_back: bool) {
        let accumulator = Whole::A.low(bits.min(self.arch.bits()));
        let (found, expected) = (self.read(to, bits), self.read_register(&accumulator, bits));
        let new = self.read_register(from, bits);
        self.compute(Operator::Compare, expected.clone(), found.clone(), bits);
        self.branch(&Expr::binary(BinOp::Eq, expected, found.clone()), |builder, equal| {
            if equal {
                return builder.write(to, bits, new.clone());
            }
            if to.is_memory() && writes_back {
                builder.write(to, bits, found.clone());
            }
            builder.write_register(&accumulator, bits, found.clone());
        });
    }

    /// Compares `rdx:rax` with two halves of `bits` bits, and stores `rcx:rbx` if they are equal.
    pub(super) fn compare_exchange_pair(&mut self, address: Expr, bits: u8, only_reads: bool, writes_back: bool) {
        let found = self.load_pair(&address, bits);
        let [low, high, new_low, new_high] =
            [Whole::A, Whole::D, Whole::B, Whole::C].map(|whole| self.read_register(&whole.low(bits), bits));
        let equal = apply(BinOp::And, &apply(BinOp::Eq, &low, &found[0]), &apply(BinOp::Eq, &high, &found[1]));
        self.set_flag(Flag::Zero, equal.clone());
        let fail = |builder: &mut Self| {
            if writes_back {
                builder.store_pair(&address, found.clone(), bits);
            }
            builder.write_register(&Whole::A.low(bits), bits, found[0].clone());
            builder.write_register(&Whole::D.low(bits), bits, found[1].clone());
        };
        if only_reads {
            return fail(self);
        }
        self.branch(&equal, |builder, equal| {
            if equal { builder.store_pair(&address, [new_low.clone(), new_high.clone()], bits) } else { fail(builder) }
        });
    }

    /// In one access, if a register can hold both halves.
    fn load_pair(&mut self, address: &Expr, bits: u8) -> [Expr; 2] {
        if bits >= self.arch.bits() {
            return [0, bits / 8].map(|offset| self.fetch(by(BinOp::Add, address, offset), bits));
        }
        let both = self.fetch(address.clone(), 2 * bits);
        [Expr::cast(IntType::unsigned(bits), both.clone()), by(BinOp::UShr, &both, bits)]
    }

    fn store_pair(&mut self, address: &Expr, [low, high]: [Expr; 2], bits: u8) {
        if bits >= self.arch.bits() {
            self.access(Command::Store { address: address.clone(), value: low }, bits);
            self.access(Command::Store { address: by(BinOp::Add, address, bits / 8), value: high }, bits);
        } else {
            let value = Expr::binary(BinOp::BitOr, low, by(BinOp::Shl, &high, bits));
            self.access(Command::Store { address: address.clone(), value }, 2 * bits);
        }
    }
}
