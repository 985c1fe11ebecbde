//! Named addresses and initial values.

use super::Remark;
use super::lower::expr;
use super::syntax::{Arithmetic, Choice, Declaration, File, Instruction, Term, Token, Value, quote};
use crate::program::limits::Limits;
use crate::program::vocabulary::{can_name_address, suggestion};
use crate::program::{Cell, Expr, Word};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// Where each name stands.
pub struct Layout<'a> {
    arithmetic: Arithmetic,
    /// The first address, and an array's length.
    blocks: FxHashMap<&'a str, (Word, Option<Word>)>,
}

impl<'a> Layout<'a> {
    pub(super) fn new(file: &File<'a>, limits: &Limits) -> Result<Layout<'a>, Remark> {
        let room = room_needed(file, limits)?;
        let mut layout = Layout { arithmetic: file.arithmetic, blocks: FxHashMap::default() };
        let mut free = match file.declarations.iter().find(|declaration| declaration.at.is_none()) {
            None => 0,
            Some(first) => far_from(numbers(file), room).ok_or_else(|| {
                first
                    .name
                    .remark("the numbers in this file leave no room for its named addresses; place them with `at`")
            })?,
        };
        for declaration in &file.declarations {
            let name = declaration.name;
            let start = declaration.at.unwrap_or(free);
            if declaration.at.is_none() {
                free += spaced(declaration);
            }
            let last = start.checked_add(declaration.length.unwrap_or(1) - 1);
            if last.is_none_or(|last| file.arithmetic.ty().wrap(last) != last) {
                return Err(name.remark(format!("{name} runs past the largest address")));
            }
            if !can_name_address(name.text, file.arithmetic) {
                let hint = "(to give a numeric address a value, write `init ADDRESS = VALUE`)";
                return Err(name.remark(format!("{name} is a number, operator or keyword, not a name {hint}")));
            }
            if layout.blocks.insert(name.text, (start, declaration.length)).is_some() {
                return Err(name.remark(format!("{name} is declared twice")));
            }
        }
        Ok(layout)
    }

    /// The address that `x` or `nodes[2]` stands for, or `None` if the name is not of an address.
    pub(super) fn address(&self, name: Token<'_>) -> Result<Option<Word>, Remark> {
        if let Some(&(start, _)) = self.blocks.get(name.text) {
            return Ok(Some(start));
        }
        let Some((array, index, start, length)) = self.element(name.text) else { return Ok(None) };
        let array = quote(array);
        match index.parse::<Word>() {
            Ok(index) if (0..length).contains(&index) => Ok(Some(start + index)),
            Ok(_) => Err(name.remark(format!("{name} is outside {array}, whose length is {length}"))),
            Err(_) => Err(name.remark(format!("the index in {name} is no number; add it to {array} with `+`"))),
        }
    }

    /// The array, the index as written, and the array's start and length.
    fn element<'n>(&self, name: &'n str) -> Option<(&'n str, &'n str, Word, Word)> {
        let (array, index) = name.strip_suffix(']')?.rsplit_once('[')?;
        let &(start, length) = self.blocks.get(array)?;
        Some((array, index, start, length?))
    }

    /// A name where no register may stand.
    pub(super) fn known_address(&self, name: Token<'_>) -> Result<Word, Remark> {
        self.address(name)?.ok_or_else(|| {
            name.remark(format!(
                "{name} is not a declared address{}",
                suggestion(name.text, self.blocks.keys().copied())
            ))
        })
    }

    /// The value of a term over numbers and named addresses.
    pub(super) fn constant(&self, term: &Term<'_>) -> Result<Word, Remark> {
        let folded = expr(term, self.arithmetic, &mut |leaf| match leaf {
            Term::Name(name) => self.known_address(*name).map(Expr::Const),
            _ => unreachable!("`reg` and `mem` are read only in a goal's condition"),
        })?;
        Ok(folded.eval(&|_| 0))
    }

    pub(super) fn cells(&self, file: &File<'a>) -> Result<BTreeMap<Word, Cell>, Remark> {
        let mut cells = BTreeMap::new();
        for Declaration { name, length, value, .. } in &file.declarations {
            if self.element(name.text).is_some() {
                return Err(name.remark(format!("{name} already names an element of an array")));
            }
            let cell = self.cell(value.as_ref().unwrap_or(&Value::Fixed(Term::Number(0))))?;
            let start = self.blocks[name.text].0;
            for index in 0..length.unwrap_or(1) {
                let shown = length.map_or_else(|| name.text.to_owned(), |_| format!("{}[{index}]", name.text));
                if let Some(other) = cells.insert(start + index, Cell { name: shown, ..cell }) {
                    return Err(name.remark(format!("{name} overlaps {}", quote(&other.name))));
                }
            }
        }
        let mut given = FxHashSet::default();
        for init in &file.inits {
            let address = self.constant(&init.address)?;
            if !given.insert(address) {
                return Err(init.keyword.remark("a second `init` for this address"));
            }
            let name = cells.remove(&address).map_or_else(String::new, |cell| cell.name);
            cells.insert(address, Cell { name, ..self.cell(&init.value)? });
        }
        Ok(cells)
    }

    fn cell(&self, value: &Value<'_>) -> Result<Cell, Remark> {
        let (initial, ty) = match value {
            Value::Fixed(term) => (Some(self.constant(term)?), self.arithmetic.ty()),
            Value::Any(ty) => (None, *ty),
        };
        Ok(Cell { name: String::new(), initial, ty })
    }
}

/// An unnamed address follows each array, so that an index one too large hits no other name.
fn spaced(declaration: &Declaration<'_>) -> Word {
    declaration.length.map_or(1, |length| length.saturating_add(1))
}

/// How many addresses the declarations without `at` take.
fn room_needed(file: &File<'_>, limits: &Limits) -> Result<Word, Remark> {
    let (mut room, mut cells, mut name_bytes): (Word, usize, usize) = (0, 0, 0);
    for declaration in &file.declarations {
        let name = declaration.name;
        let length = usize::try_from(declaration.length.unwrap_or(1)).ok().filter(|&length| length > 0);
        let length = length.ok_or_else(|| name.remark(format!("the length of {name} must be at least 1")))?;
        cells = cells.saturating_add(length);
        if cells > limits.size {
            return Err(name.remark(format!("more than {} addresses (raise the limit with --max-size)", limits.size)));
        }
        // Every element carries the array's name.
        name_bytes = name_bytes.saturating_add(length.saturating_mul(name.text.len()));
        if name_bytes as u64 > limits.file_size {
            return Err(name.remark(format!("the names of the addresses are {}", limits.file_too_large())));
        }
        if declaration.at.is_none() {
            room = room.saturating_add(spaced(declaration));
        }
    }
    Ok(room)
}

/// Every number that the file writes, places an address at, or computes from numbers alone, as
/// ranges from first to last.
fn numbers(file: &File<'_>) -> Vec<(Word, Word)> {
    let mut found = FxHashSet::default();
    for term in file.terms() {
        fold(term, file.arithmetic, &mut found);
    }
    let placed = file.declarations.iter().filter_map(|declaration| {
        declaration.at.map(|start| (start, start.saturating_add(declaration.length.unwrap_or(1) - 1)))
    });
    let chosen = file.transitions().filter_map(|transition| match &transition.instruction {
        Instruction::Any { choice: Choice::Range(range), .. } => Some((*range.start(), *range.end())),
        _ => None,
    });
    found.into_iter().map(|word| (word, word)).chain(placed).chain(chosen).collect()
}

fn fold(term: &Term<'_>, arithmetic: Arithmetic, found: &mut FxHashSet<Word>) -> Option<Word> {
    let operands: Vec<_> = term.operands().iter().map(|operand| fold(operand, arithmetic, found)).collect();
    let value = match (term, &operands[..]) {
        (Term::Number(word), _) => *word,
        (Term::Binary(operator, _), &[a, b]) => {
            operator.apply(arithmetic, Expr::Const(a?), Expr::Const(b?)).as_const()?
        }
        (Term::Cast(ty, _), &[operand]) => ty.wrap(operand?),
        (Term::Not(_), &[operand]) => Word::from(operand? == 0),
        (Term::Member(_, words), &[operand]) => Word::from(words.contains(&operand?)),
        _ => return None,
    };
    found.insert(value);
    Some(value)
}

/// The start of `room` addresses in the middle of the widest stretch of positive ints that `taken`
/// leaves free, so that a number plus an index does not reach them either. It is as round as can be.
fn far_from(mut taken: Vec<(Word, Word)>, room: Word) -> Option<Word> {
    const END: Word = 1 << 31;
    taken.push((END, END));
    taken.sort_unstable();
    let (mut below, mut widest) = (0, (0, 0));
    for (first, last) in taken {
        let first = first.clamp(0, END);
        if first - below > widest.1 - widest.0 {
            widest = (below, first);
        }
        below = below.max(last.min(END));
    }
    let spare = Some((widest.1 - widest.0).saturating_sub(room)).filter(|&spare| spare >= 4)?;
    let middle = widest.0 + spare / 2;
    let mut rounded = (0..10).rev().map(|zeros| middle - middle % Word::pow(10, zeros));
    rounded.find(|start| start - widest.0 >= spare / 4)
}
