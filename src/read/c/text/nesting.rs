//! Bounds the depth of the syntax tree from the tokens alone, before a recursive parser sees them.

use super::lexer::Kind;
use super::listing::{At, Listing};
use crate::program::error::Diagnostic;
use crate::program::limits::Limits;

/// The parser copies what stands in round brackets once for each pair around it. This many copies
/// of a token are allowed for each instruction of [`Limits::size`].
const COPIES_PER_INSTRUCTION: usize = 6;

/// What has been seen inside one pair of brackets.
#[derive(Default)]
struct Level {
    /// `if`, `while`, labels and the like that the current statement stands under.
    statements: usize,
    /// Those of them that a later `else` or `while` may continue.
    continuable: usize,
    open_dos: usize,
    /// Operators in the current expression. However they associate, its tree is no deeper.
    operators: usize,
    open_questions: usize,
    /// The depth of the deepest bracket in the current expression.
    inner: usize,
    deepest: usize,
}

impl Level {
    fn depth(&self) -> usize {
        self.statements + self.operators + self.inner
    }

    fn end_expression(&mut self) {
        self.deepest = self.deepest.max(self.depth());
        (self.operators, self.inner, self.open_questions) = (0, 0, 0);
    }

    fn end_statement(&mut self, next: &str) {
        self.end_expression();
        match next {
            "else" => self.statements = self.continuable,
            "while" if self.open_dos > 0 => self.open_dos -= 1,
            _ => (self.statements, self.continuable, self.open_dos) = (0, 0, 0),
        }
    }

    fn see(&mut self, listing: &Listing, at: At) {
        match listing.spelling(at) {
            ";" => self.end_statement(listing.spelling(at + 1)),
            "," if self.open_questions == 0 => self.end_expression(),
            "?" => (self.operators, self.open_questions) = (self.operators + 1, self.open_questions + 1),
            ":" if self.open_questions > 0 => self.open_questions -= 1,
            // In a struct or an `asm`, what follows a colon is not nested in it.
            ":" if matches!(listing.kind(at + 1), Some(Kind::Number | Kind::Quoted)) => {}
            word @ ("if" | "do" | "while" | "for" | "switch" | ":") => {
                self.end_expression();
                self.statements += 1;
                self.open_dos += usize::from(word == "do");
                if matches!(word, "if" | "do") {
                    self.continuable = self.statements;
                }
            }
            "sizeof" => self.operators += 1,
            _ => self.operators += usize::from(listing.kind(at) == Some(Kind::Punctuator)),
        }
    }
}

pub fn check(listing: &Listing, limits: &Limits) -> Result<(), Diagnostic> {
    let mut outer: Vec<Level> = Vec::new();
    let mut level = Level::default();
    let (mut outer_depth, mut round, mut copies) = (0, 0_usize, 0);
    for at in 0..listing.library_start {
        match listing.spelling(at) {
            bracket @ ("(" | "[" | "{") => {
                // Casts, calls and subscripts chain like operators.
                let chained = bracket != "{" && matches!(listing.spelling(at.wrapping_sub(1)), ")" | "]");
                level.operators += usize::from(chained);
                round += usize::from(bracket != "{");
                outer_depth += level.statements + level.operators + 1;
                outer.push(std::mem::take(&mut level));
            }
            bracket @ (")" | "]" | "}") => {
                level.end_expression();
                let inner = level.deepest + 1;
                level = outer.pop().ok_or_else(|| listing.error(at, format!("syntax error: unmatched `{bracket}`")))?;
                outer_depth -= level.statements + level.operators + 1;
                round = round.saturating_sub(usize::from(bracket != "}"));
                level.inner = level.inner.max(inner);
                if bracket == "}" && ends_block(listing, at) {
                    level.end_statement(listing.spelling(at + 1));
                }
            }
            _ => level.see(listing, at),
        }
        if outer_depth + level.depth() > limits.nesting {
            return Err(listing.error(at, limits.too_deep()));
        }
        copies += round;
        if copies / COPIES_PER_INSTRUCTION > limits.size {
            return Err(listing.error(at, limits.too_large()));
        }
    }
    Ok(())
}

/// Whether the `}` at `at` cannot be that of a compound literal in the middle of an expression.
fn ends_block(listing: &Listing, at: At) -> bool {
    listing.kind(at + 1) != Some(Kind::Punctuator) || listing.spelling(at + 1) == "{"
}
