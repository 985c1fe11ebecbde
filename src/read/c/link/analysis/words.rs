//! Sets of words, known by a range with a stride and by the bits that all of them share.
//!
//! The range follows counters and indices, and the bits follow tags, masks and packed fields.

use crate::program::{BinOp, IntType, Word};

/// Never empty. Each half alone holds the whole set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Words {
    span: Span,
    bits: Bits,
}

/// `lo`, `lo + stride` and so on, up to `hi`. The stride of one word is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Span {
    lo: Word,
    hi: Word,
    stride: u64,
}

/// The words that are `ones` outside `unknown`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Bits {
    ones: u64,
    unknown: u64,
}

const SIGN: u64 = 1 << 63;

fn gcd(a: u64, b: u64) -> u64 {
    match b {
        0 => a,
        _ if a == 1 || b == 1 => 1,
        _ => gcd(b, a % b),
    }
}

/// The lowest `count` bits.
pub fn low_bits(count: u32) -> u64 {
    1u64.checked_shl(count).map_or(u64::MAX, |bit| bit - 1)
}

impl Span {
    const ALL: Span = Span { lo: Word::MIN, hi: Word::MAX, stride: 1 };

    /// The result of arithmetic that may have wrapped around.
    fn wrapping(lo: i128, hi: i128, stride: u128) -> Span {
        let (first, last) = (lo as Word, hi as Word);
        match u64::try_from(stride) {
            _ if lo == hi => Span { lo: first, hi: first, stride: 0 },
            Ok(stride) if hi.checked_sub(lo) == Some(i128::from(last) - i128::from(first)) => {
                Span { lo: first, hi: last, stride }
            }
            _ => Bits::new(first as u64, !low_bits(stride.trailing_zeros())).span(),
        }
    }

    /// Moves the ends to the outermost words of the same spacing from `lo` to `hi`.
    fn spread(self, lo: Word, hi: Word) -> Option<Span> {
        if self.stride == 0 {
            return (lo..=hi).contains(&self.lo).then_some(self);
        }
        // How far `to` lies above the nearest word of that spacing at or below it.
        let past = |to: Word| {
            let distance = to.abs_diff(self.lo);
            let rest =
                if self.stride.is_power_of_two() { distance & (self.stride - 1) } else { distance % self.stride };
            if to < self.lo && rest != 0 { self.stride - rest } else { rest }
        };
        let lo = lo.checked_add_unsigned(if past(lo) == 0 { 0 } else { self.stride - past(lo) })?;
        let hi = hi.checked_sub_unsigned(past(hi))?;
        (lo <= hi).then_some(Span { lo, hi, stride: if lo == hi { 0 } else { self.stride } })
    }

    fn bits(self) -> Bits {
        let varying = low_bits(64 - (self.lo ^ self.hi).leading_zeros());
        Bits::new(self.lo as u64, varying & !low_bits(self.stride.trailing_zeros()))
    }

    fn ends(self) -> (i128, i128) {
        (self.lo.into(), self.hi.into())
    }

    fn times(self, other: Span) -> Span {
        let ((a, b), (c, d)) = (self.ends(), other.ends());
        let corners = [a * c, a * d, b * c, b * d];
        let stride = match (self.stride, other.stride) {
            (stride, 0) => u128::from(stride) * c.unsigned_abs(),
            (0, stride) => u128::from(stride) * a.unsigned_abs(),
            _ => 1,
        };
        Span::wrapping(
            corners.into_iter().fold(i128::MAX, i128::min),
            corners.into_iter().fold(i128::MIN, i128::max),
            stride,
        )
    }
}

impl Bits {
    const ALL: Bits = Bits { ones: 0, unknown: u64::MAX };

    fn new(ones: u64, unknown: u64) -> Bits {
        Bits { ones: ones & !unknown, unknown }
    }

    fn most(self) -> u64 {
        self.ones | self.unknown
    }

    fn span(self) -> Span {
        let (sign, stride) = (self.unknown & SIGN, self.unknown & self.unknown.wrapping_neg());
        Span { lo: (self.ones | sign) as Word, hi: (self.most() & !sign) as Word, stride }
    }

    fn meet(self, other: Bits) -> Option<Bits> {
        let agree = (self.ones ^ other.ones) & !(self.unknown | other.unknown) == 0;
        agree.then(|| Bits::new(self.ones | other.ones, self.unknown & other.unknown))
    }

    /// A bit is unknown if the least and the greatest result differ in it, or an operand's is.
    fn between(self, other: Bits, least: u64, greatest: u64) -> Bits {
        Bits::new(least, (least ^ greatest) | self.unknown | other.unknown)
    }

    fn map(self, shift: impl Fn(Word) -> Word) -> Bits {
        Bits::new(shift(self.ones as Word) as u64, shift(self.unknown as Word) as u64)
    }
}

impl Words {
    pub const ALL: Words = Words { span: Span::ALL, bits: Bits::ALL };

    pub fn one(word: Word) -> Words {
        Words { span: Span { lo: word, hi: word, stride: 0 }, bits: Bits::new(word as u64, 0) }
    }

    pub fn range(lo: Word, hi: Word) -> Words {
        let span = Span { lo, hi, stride: u64::from(lo != hi) };
        Words { span, bits: span.bits() }
    }

    pub fn of_type(ty: IntType) -> Words {
        Words::ALL.wrapped(ty)
    }

    pub fn with_bits(ones: u64, unknown: u64) -> Words {
        let bits = Bits::new(ones, unknown);
        Words { span: bits.span(), bits }
    }

    /// Lets each half narrow the other.
    fn reduced(span: Span, bits: Bits) -> Option<Words> {
        let bits = bits.meet(span.bits())?;
        let other = bits.span();
        let spaced = if other.stride == 0 || span.stride != 0 && other.stride > span.stride { other } else { span };
        let span = spaced.spread(span.lo.max(other.lo), span.hi.min(other.hi))?;
        Some(Words { span, bits: bits.meet(span.bits())? })
    }

    fn tight(self) -> Words {
        if self.span.stride == 0 || self == Words::ALL {
            self
        } else {
            Words::reduced(self.span, self.bits).unwrap_or(self)
        }
    }

    pub fn lo(self) -> Word {
        self.span.lo
    }

    pub fn hi(self) -> Word {
        self.span.hi
    }

    pub fn stride(self) -> u64 {
        self.span.stride
    }

    pub fn single(self) -> Option<Word> {
        (self.span.stride == 0).then_some(self.span.lo)
    }

    /// There are no more than this.
    pub fn count(self) -> u64 {
        self.hi().abs_diff(self.lo()).checked_div(self.stride()).unwrap_or(0).saturating_add(1)
    }

    pub fn iter(self) -> impl Iterator<Item = Word> {
        let all = (self.lo()..=self.hi()).step_by(self.stride().max(1) as usize);
        all.filter(move |&word| word as u64 & !self.bits.unknown == self.bits.ones)
    }

    pub fn contains(self, word: Word) -> bool {
        word as u64 & !self.bits.unknown == self.bits.ones
            && self.span.spread(word.max(self.lo()), word.min(self.hi())).is_some()
    }

    /// What all the words have under the mask, if they agree there.
    pub fn under(self, mask: u64) -> Option<u64> {
        (self.bits.unknown & mask == 0).then_some(self.bits.ones & mask)
    }

    pub fn within(self, lo: Word, hi: Word) -> Option<Words> {
        if let Some(word) = self.single() {
            return (lo..=hi).contains(&word).then_some(self);
        }
        Words::reduced(self.span.spread(lo.max(self.lo()), hi.min(self.hi()))?, self.bits)
    }

    /// Holds all the words that the two have in common.
    pub fn meet(self, other: Words) -> Option<Words> {
        let (a, b) = (self.within(other.lo(), other.hi())?, other.within(self.lo(), self.hi())?);
        let (distance, stride) = (a.lo().abs_diff(b.lo()), gcd(a.stride(), b.stride()));
        let meets = distance.checked_rem(stride).unwrap_or(distance) == 0;
        Words::reduced(if a.count() <= b.count() { a.span } else { b.span }, a.bits.meet(b.bits).filter(|_| meets)?)
    }

    /// Neither half shrinks, so that a chain of joins and widenings ends.
    pub fn join(self, other: Words) -> Words {
        if self == other {
            return self;
        }
        let (a, b) = (self.span, other.span);
        let span =
            Span { lo: a.lo.min(b.lo), hi: a.hi.max(b.hi), stride: gcd(gcd(a.stride, b.stride), a.lo.abs_diff(b.lo)) };
        Words { span, bits: self.bits.between(other.bits, self.bits.ones, other.bits.ones) }
    }

    /// A join that jumps ahead. A bit that starts to vary takes the rest of its half of the word
    /// with it, so a counter leaves alone the `int` beside it, and a tag the pointer under it.
    pub fn widen(self, other: Words) -> Words {
        let Words { span, bits } = self.join(other);
        let floors = [0, i32::MIN.into(), Word::MIN].into_iter().filter(|&floor| floor <= span.lo);
        let ceilings = [i32::MAX.into(), u32::MAX.into(), Word::MAX].into_iter().filter(|&ceiling| ceiling >= span.hi);
        let lo = floors.max().filter(|_| span.lo < self.lo()).unwrap_or(span.lo);
        let hi = ceilings.min().filter(|_| span.hi > self.hi()).unwrap_or(span.hi);
        let upwards = |half: u64| half & !low_bits((bits.unknown & !self.bits.unknown & half).trailing_zeros());
        let unknown = bits.unknown | upwards(low_bits(32)) | upwards(!low_bits(32));
        Words { span: span.spread(lo, hi).unwrap_or(span), bits: Bits::new(bits.ones, unknown) }
    }

    /// The words that have each bit from some word of the set.
    pub fn mingled(self) -> Words {
        Words::with_bits(self.bits.ones, self.bits.unknown)
    }

    pub fn fits(self, ty: IntType) -> bool {
        let this = self.tight();
        ty.wrap(this.lo()) == this.lo() && ty.wrap(this.hi()) == this.hi()
    }

    pub fn wrapped(self, ty: IntType) -> Words {
        if self.fits(ty) {
            return self;
        }
        let Words { span, bits } = self.tight();
        let (lo, hi) = (ty.wrap(span.lo), ty.wrap(span.hi));
        let moved = lo <= hi && hi.abs_diff(lo) == span.hi.abs_diff(span.lo);
        let spare = 64 - u32::from(ty.bits);
        let typed = Span { lo: Word::MIN >> spare, hi: Word::MAX >> spare, stride: 1 };
        let span = if moved {
            Span { lo, hi, ..span }
        } else if ty.signed {
            typed
        } else {
            Span::ALL
        };
        Words::reduced(span, bits.map(|word| ty.wrap(word))).unwrap_or(Words::ALL)
    }

    pub fn binary(op: BinOp, a: Words, b: Words) -> Words {
        let (a, b) = (a.tight(), b.tight());
        if let (Some(a), Some(b)) = (a.single(), b.single()) {
            return Words::one(op.apply(a, b));
        }
        if op.is_test() {
            return Words::decide(op, a, b).map_or(Words::range(0, 1), |truth| Words::one(truth.into()));
        }
        Words::reduced(Words::span_of(op, a, b), Words::bits_of(op, a.bits, b.bits, b.single())).unwrap_or(Words::ALL)
    }

    pub fn truth(self) -> Option<bool> {
        if self.contains(0) { self.single().map(|_| false) } else { Some(true) }
    }

    fn decide(op: BinOp, a: Words, b: Words) -> Option<bool> {
        let verdict = |always: bool, never: bool| (always || never).then_some(always);
        let unsigned = |words: Words| match words.span {
            Span { lo, hi, .. } if (lo < 0) == (hi < 0) => (lo as u64, hi as u64),
            _ => (words.bits.ones, words.bits.most()),
        };
        let (ua, ub, truths) = (unsigned(a), unsigned(b), || [a.truth(), b.truth()]);
        match op {
            BinOp::Eq | BinOp::Ne => a.meet(b).is_none().then_some(op == BinOp::Ne),
            BinOp::Lt => verdict(a.hi() < b.lo(), a.lo() >= b.hi()),
            BinOp::Le => verdict(a.hi() <= b.lo(), a.lo() > b.hi()),
            BinOp::ULt => verdict(ua.1 < ub.0, ua.0 >= ub.1),
            BinOp::ULe => verdict(ua.1 <= ub.0, ua.0 > ub.1),
            BinOp::And => verdict(truths() == [Some(true); 2], truths().contains(&Some(false))),
            _ => verdict(truths().contains(&Some(true)), truths() == [Some(false); 2]),
        }
    }

    fn span_of(op: BinOp, a: Words, b: Words) -> Span {
        let ((lo, hi), (least, most)) = (a.span.ends(), b.span.ends());
        let stride = gcd(a.stride(), b.stride()).into();
        let divided = |by: i128| {
            let exact = i128::from(a.stride()) % by == 0 && lo % by == 0;
            Span::wrapping(
                lo.div_euclid(by),
                hi.div_euclid(by),
                if exact { u128::from(a.stride()) / by as u128 } else { 1 },
            )
        };
        match (op, b.single()) {
            (BinOp::Add, _) => Span::wrapping(lo + least, hi + most, stride),
            (BinOp::BitOr | BinOp::BitXor, _) if a.bits.most() & b.bits.most() == 0 => Words::span_of(BinOp::Add, a, b),
            (BinOp::Sub, _) => Span::wrapping(lo - most, hi - least, stride),
            (BinOp::Mul, _) => a.span.times(b.span),
            (BinOp::Shl, Some(count)) => a.span.times(Words::one(op.apply(1, count)).span),
            (BinOp::Shr, Some(count)) => divided(1 << (count & 63)),
            (BinOp::UShr, Some(count)) if lo >= 0 => divided(1 << (count & 63)),
            (BinOp::Div | BinOp::UDiv, Some(1..)) if lo >= 0 => divided(least),
            (BinOp::Div, Some(1..)) => Span::wrapping(lo / least, hi / least, 1),
            (BinOp::Div | BinOp::UDiv | BinOp::Shr | BinOp::UShr, _) if lo >= 0 && least >= 0 => {
                Span::wrapping(0, hi, 1)
            }
            (BinOp::Rem | BinOp::URem, _) if lo >= 0 && hi < least => a.span,
            (BinOp::Rem | BinOp::URem, _) if least > 0 => {
                Span::wrapping(if lo < 0 && op == BinOp::Rem { 1 - most } else { 0 }, most - 1, 1)
            }
            (BinOp::BitAnd, Some(mask)) if a.bits.most() & !mask as u64 == 0 => a.span,
            (BinOp::BitAnd, _) if lo >= 0 => Span::wrapping(0, hi, 1),
            (BinOp::BitAnd, _) if least >= 0 => Span::wrapping(0, most, 1),
            _ => Span::ALL,
        }
    }

    fn bits_of(op: BinOp, a: Bits, b: Bits, constant: Option<Word>) -> Bits {
        match (op, constant) {
            (BinOp::Add, _) => a.between(b, a.ones.wrapping_add(b.ones), a.most().wrapping_add(b.most())),
            (BinOp::Sub, _) => a.between(b, a.ones.wrapping_sub(b.most()), a.most().wrapping_sub(b.ones)),
            (BinOp::BitAnd, _) => Bits::new(a.ones & b.ones, (a.most() & b.most()) ^ (a.ones & b.ones)),
            (BinOp::BitOr, _) => Bits::new(a.ones | b.ones, (a.most() | b.most()) ^ (a.ones | b.ones)),
            (BinOp::BitXor, _) => Bits::new(a.ones ^ b.ones, a.unknown | b.unknown),
            (BinOp::Shl | BinOp::Shr | BinOp::UShr, Some(count)) => a.map(|word| op.apply(word, count)),
            (BinOp::Mul, _) => Bits::new(0, !low_bits(a.most().trailing_zeros() + b.most().trailing_zeros())),
            _ => Bits::ALL,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use BinOp::*;
    use proptest::bool::weighted;
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    /// Some words, and a set that was built from them.
    fn sample() -> impl Strategy<Value = (Vec<Word>, Words)> {
        let edges = select(vec![0, 0, 0, 1, -1, 255, 1 << 31, 1 << 32, 0x2a00_0800_0010, Word::MAX, Word::MIN]);
        let steps = select(vec![1, 1, 2, 8, 24, -1, 1 << 48, 1 << 62]);
        let parts = (prop_oneof![8 => edges, 1 => any::<Word>()], steps, vec(0..9i64, 1..4), weighted(0.25));
        parts.prop_map(|(base, step, counts, widens)| {
            let words: Vec<Word> = counts.iter().map(|count| base.wrapping_add(count.wrapping_mul(step))).collect();
            let set =
                words.iter().map(|&word| Words::one(word)).reduce(if widens { Words::widen } else { Words::join });
            (words, set.unwrap())
        })
    }

    fn operation() -> impl Strategy<Value = (BinOp, IntType)> {
        let ops = [
            Add, Sub, Mul, Div, Rem, UDiv, URem, BitAnd, BitOr, BitXor, Shl, Shr, UShr, Eq, Ne, Lt, Le, ULt, ULe, And,
            Or,
        ];
        let types = (select(vec![1, 8, 16, 32, 48, 64, 64, 64]), any::<bool>());
        (select(ops.to_vec()), types.prop_map(|(bits, signed)| IntType { bits, signed }))
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 20_000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_result_is_in_the_abstract_result((mut words, mut set) in sample(), steps in vec((operation(), sample()), 1..4)) {
            for ((op, ty), (others, other)) in steps {
                let mut common = words.iter().filter(|word| others.contains(word));
                prop_assert!(common.all(|&word| set.meet(other).is_some_and(|both| both.contains(word))));
                set = Words::binary(op, set, other).wrapped(ty);
                words = words.iter().flat_map(|&a| others.iter().map(move |&b| ty.wrap(op.apply(a, b)))).collect();
                prop_assert!(words.iter().all(|&word| set.contains(word)), "{set:?}");
            }
        }
    }

    #[test]
    fn a_mask_recovers_a_pointer_from_under_a_tag_and_a_mark() {
        let pointer = 0x2a00_0800_0010;
        let tagged = Words::one(pointer).widen(Words::one(pointer | 1 << 48)).join(Words::one(pointer | 1));
        assert_eq!(Words::binary(BitAnd, tagged, Words::one((1 << 48) - 2)).single(), Some(pointer));
    }
}
