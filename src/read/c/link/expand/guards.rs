//! Lets an access happen only at the addresses that the analysis has listed. Any other ends in a
//! failure, a refusal or a cut.

use super::Expander;
use crate::program::halt::Halt;
use crate::program::{BinOp, Expr, FaultKind, Stop, Word};
use crate::read::c::link::analysis::{Fact, Manner, Reach, Value, Words};
use crate::read::c::link::header;
use crate::read::c::objects::{LARGEST_OBJECT, ObjectId, REGION, Role};
use std::sync::Arc;

/// Addresses below this are taken for a null pointer plus an offset.
const NULL_PAGE: u64 = 4096;

pub fn plus(word: Expr, offset: Word) -> Expr {
    Expr::binary(BinOp::Add, word, Expr::Const(offset))
}

pub fn region(address: &Expr) -> Expr {
    Expr::binary(BinOp::BitAnd, address.clone(), Expr::Const(-REGION))
}

/// `words` must be sorted.
pub fn one_of(word: &Expr, words: Arc<[Word]>) -> Expr {
    match words[..] {
        [only] => Expr::binary(BinOp::Eq, word.clone(), Expr::Const(only)),
        _ => Expr::member(word.clone(), words),
    }
}

pub fn lies_in(address: &Expr, start: Word, length: u64) -> Expr {
    Expr::binary(BinOp::ULt, plus(address.clone(), start.wrapping_neg()), Expr::Const(length as Word))
}

fn bad_pointer(text: impl Into<String>) -> Stop {
    Stop::fault(FaultKind::BadPointer, text)
}

impl Expander<'_> {
    /// A constant if the analysis has found one, and otherwise a register.
    pub(super) fn pointer(&mut self, pointer: &Expr, fact: &Fact) -> (Expr, Value) {
        let value = fact.address.clone().unwrap_or_else(|| Value::number(Words::ALL));
        let pointer = value.single().map_or_else(|| self.folded(pointer), Expr::Const);
        (self.named(pointer), value)
    }

    /// Goes on where the address is valid. Returns it, and the addresses that it may then be.
    pub(super) fn guard(&mut self, address: &Expr, manner: Manner, fact: &Fact) -> Result<(Expr, Arc<[Word]>), Halt> {
        let (written, Manner { size, is_store, .. }) = (address, manner);
        let (mut address, value) = self.pointer(written, fact);
        let reach = Reach::new(&value, manner, self.objects);
        let places = self.list(&reach)?;
        for part in value.parts(self.objects) {
            part.origin.into_iter().for_each(|id| self.check_size(&address, size, id, part.words));
        }
        if !reach.is_safe {
            self.require(one_of(&address, places.clone()), |this| this.explain(&address, size, is_store, &reach));
        } else if places.len() > 1 {
            // The engines learn the addresses from this, and nothing rests on the analysis being right.
            self.require(one_of(&address, places.clone()), Self::unforeseen);
        }
        if let [only] = places[..] {
            address = Expr::Const(only);
        }
        let targets: Vec<ObjectId> = reach.places.iter().map(|&(id, _)| id).collect();
        let subject = if let [only] = targets[..] { Expr::Const(only.region()) } else { written.clone() };
        if !fact.dead.is_empty() && !self.vouched.renew(subject) {
            self.check_life(&address, &targets, &fact.dead, FaultKind::UseAfterFree);
        }
        Ok((address, places))
    }

    pub(super) fn unforeseen(&mut self) {
        self.stop(Stop::Unsupported("the origin of this pointer could not be followed".into()));
    }

    fn list(&mut self, reach: &Reach) -> Result<Arc<[Word]>, Halt> {
        if let Some(list) = self.lists.known.get(&reach.places) {
            return Ok(list.clone());
        }
        self.lists.total += reach.places.iter().map(|(_, addresses)| addresses.count()).sum::<u64>();
        if self.lists.total > self.setting.limits.size as u64 {
            return Err(self.setting.refusal(self.setting.limits.too_large()));
        }
        let mut list: Vec<Word> = reach.places.iter().flat_map(|(_, addresses)| addresses.iter()).collect();
        list.sort_unstable();
        list.dedup();
        Ok(self.lists.known.entry(reach.places.clone()).or_insert(list.into()).clone())
    }

    /// Holds the access against the size that a block was given at run time.
    fn check_size(&mut self, address: &Expr, size: u64, id: ObjectId, addresses: Words) {
        let Some(sizes) = self.findings.pools.blocks.get(&id).map(|block| block.sizes()) else { return };
        let (object, start) = (&self.objects[id], self.objects.address(id));
        let sure = (sizes.lo().max(0) as u64).min(object.size) as Word;
        if sizes.single() == Some(object.size as Word) || addresses.hi() <= start + sure - size as Word {
            return;
        }
        let end = plus(address.clone(), size as Word - start);
        self.when(lies_in(address, start, LARGEST_OBJECT), |this| {
            let actual = sizes.single().map_or_else(|| this.load_header(address, &[id], header::SIZE), Expr::Const);
            this.fork(Expr::binary(BinOp::ULt, actual, end.clone()), |this| {
                this.stop(bad_pointer(format!("access out of the bounds of {}", object.name)));
            });
            if sizes.lo() < 0 || sizes.hi() as u64 > object.size {
                this.fork(Expr::binary(BinOp::ULt, Expr::Const(object.size as Word), end), |this| {
                    this.stop(Stop::Cut(format!("access past the first {} bytes of {}", object.size, object.name)));
                });
            }
        });
    }

    /// Says why an address is not a valid one.
    fn explain(&mut self, address: &Expr, size: u64, is_store: bool, reach: &Reach) {
        for &id in &reach.origins {
            let object = &self.objects[id];
            let inside = (object.size + 1).saturating_sub(size);
            let (stop, room) = match &object.role {
                Role::Refused(reason) => (Stop::Unsupported(reason.clone()), LARGEST_OBJECT),
                Role::ReadOnly if is_store => {
                    (bad_pointer(format!("write to {}, which is read-only", object.name)), inside)
                }
                _ if reach.misaligned.contains(&id) => {
                    let reason =
                        format!("a misaligned access to `{}` at a computed offset is not modelled", object.name);
                    (Stop::Unsupported(reason), inside)
                }
                _ => continue,
            };
            self.fork(lies_in(address, self.objects.address(id), room), |this| this.stop(stop));
        }
        if reach.is_wild {
            self.fork(lies_in(address, 0, NULL_PAGE), |this| this.stop(bad_pointer("null pointer dereference")));
        }
        self.stop(bad_pointer(match reach.origins[..] {
            [only] if !reach.is_wild => format!("access out of the bounds of {}", self.objects[only].name),
            _ => "access through an invalid or out-of-bounds pointer".into(),
        }));
    }
}
