//! Finds the gaps in the user's functions where a fence could be written.
//!
//! It goes by the tokens alone and knows no types, so in C++ it may be wrong. That does no harm:
//! a gap is used only once clang has taken a call there.

use super::listing::{At, Listing};
use crate::read::c::clang::lexer::Kind;
use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Gap {
    pub kind: GapKind,
    /// The statement or expression that the fence would go before.
    pub tokens: Range<At>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum GapKind {
    /// Before an item of a block.
    InBlock,
    /// Before a statement that stands alone under `if` or the like, and then needs braces.
    Alone,
    /// Before the `}` of a function or a loop.
    AtEnd,
    /// Before a whole expression, as in a loop's condition.
    Clause,
    /// Before an operand, which then needs brackets.
    Operand,
}

pub struct Found {
    pub gaps: Vec<Gap>,
    /// The body of each function.
    pub bodies: Vec<Range<At>>,
}

/// The bracket after one of these is not evaluated, or must stay a constant.
const INERT: [&str; 18] = [
    "sizeof",
    "typeof",
    "__typeof",
    "__typeof__",
    "decltype",
    "noexcept",
    "alignas",
    "_Alignas",
    "__attribute__",
    "__attribute",
    "__builtin_constant_p",
    "static_assert",
    "_Static_assert",
    "_Atomic",
    "asm",
    "__asm",
    "__asm__",
    "requires",
];

const ASSIGNMENTS: [&str; 11] = ["=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>="];

/// Code that is nested deeper than `nesting` gets no gaps.
pub fn find(listing: &Listing, nesting: usize) -> Found {
    let mut finder = Finder { listing, room: nesting, found: Found { gaps: Vec::new(), bodies: Vec::new() } };
    let (mut head, mut at) = (0, 0);
    while at < listing.len() {
        let next = if listing.spelling(at) == "{" { finder.brace(head..at) } else { listing.after(at) };
        let goes_on = listing.spelling(at) == "{" && matches!(listing.spelling(next), "," | "{") && next > at + 1;
        if matches!(listing.spelling(at), "{" | "}" | ";") && !goes_on {
            head = next;
        }
        at = next;
    }
    finder.found
}

struct Finder<'a> {
    listing: &'a Listing,
    /// How much deeper it may go.
    room: usize,
    found: Found,
}

impl<'a> Finder<'a> {
    fn spelling(&self, at: At) -> &'a str {
        self.listing.spelling(at)
    }

    fn before(&self, at: At) -> &'a str {
        self.spelling(at.wrapping_sub(1))
    }

    fn first_of(&self, tokens: Range<At>, words: &[&str]) -> Option<At> {
        self.listing.outermost(tokens).find(|&at| words.contains(&self.spelling(at)))
    }

    fn inside(&self, open: At) -> Range<At> {
        open + 1..(self.listing.after(open) - 1).max(open + 1)
    }

    fn add(&mut self, kind: GapKind, tokens: Range<At>) {
        self.found.gaps.push(Gap { kind, tokens });
    }

    fn deeper<T>(&mut self, inner: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.room = self.room.checked_sub(1)?;
        let result = inner(self);
        self.room += 1;
        Some(result)
    }

    /// The brace after `head`, outside all functions. Returns where to go on: inside it if it is
    /// that of a namespace or a type.
    fn brace(&mut self, head: Range<At>) -> At {
        let (open, words): (At, Vec<At>) = (head.end, self.listing.outermost(head.clone()).collect());
        let has = |word: &str| words.iter().any(|&at| self.spelling(at) == word);
        let is_list = |&&at: &&At| self.spelling(at) == "(" && !INERT.contains(&self.before(at));
        let parameters = words.iter().find(is_list).copied();
        let is_initialiser = has("=") && !has("operator") && !has("template");
        // Old C declares the parameters after their list.
        let is_function = (parameters.is_some() || self.before(open) == ";") && !is_initialiser;
        if !is_function && !is_initialiser {
            return open + 1;
        }
        let end = self.listing.after(open);
        if !self.listing.is_the_users(open) || has("constexpr") || has("consteval") {
            return end;
        }
        if is_initialiser {
            self.expression(head.start..end, false);
        } else if !matches!(self.spelling(end), "," | "{")
            || self.first_of(parameters.unwrap_or(open)..open, &[":"]).is_none()
        {
            self.found.bodies.push(open..end);
            self.block(open, true);
        }
        end
    }

    fn block(&mut self, open: At, with_end: bool) -> At {
        let items = self.inside(open);
        let mut at = items.start;
        while at < items.end {
            at = self.statement(at..items.end, GapKind::InBlock).max(at + 1);
        }
        if with_end && self.has_effects(items.clone()) {
            self.add(GapKind::AtEnd, items.end..items.end + 1);
        }
        items.end + 1
    }

    /// The first statement of `rest`. Returns its end.
    fn statement(&mut self, rest: Range<At>, kind: GapKind) -> At {
        let (mut at, mut kind) = (rest.start, Some(kind));
        loop {
            let after = match self.spelling(at) {
                _ if at >= rest.end => return rest.end,
                "case" => self.first_of(at..rest.end, &[":"]).map_or(rest.end, |colon| colon + 1),
                "[" if self.spelling(at + 1) == "[" => self.listing.after(at),
                _ if self.listing.kind(at) == Some(Kind::Word) && self.spelling(at + 1) == ":" => at + 2,
                _ => break,
            };
            // The call after such a label is what starts the thread.
            kind = kind.filter(|_| !self.spelling(at).starts_with("__CPROVER_ASYNC_") && self.spelling(at) != "[");
            at = after;
        }
        let end = self.deeper(|finder| finder.unlabelled(at..rest.end)).map_or(rest.end, |end| end.min(rest.end));
        let is_idle = matches!(
            self.spelling(at),
            "{" | ";" | "__label__" | "typedef" | "using" | "static_assert" | "_Static_assert"
        );
        kind.filter(|_| !is_idle && !self.only_declares(at..end)).into_iter().for_each(|kind| self.add(kind, at..end));
        end
    }

    fn unlabelled(&mut self, rest: Range<At>) -> At {
        let (at, limit) = (rest.start, rest.end);
        match self.spelling(at) {
            "{" => self.block(at, false),
            "try" => self.block(at + 1, false),
            "catch" => self.block(self.listing.after(at + 1), false),
            "if" | "switch" => {
                let open = if self.spelling(at + 1) == "(" { at + 1 } else { at + 2 };
                if open == at + 1 {
                    self.expression(self.inside(open), true);
                }
                let end = self.statement(self.listing.after(open)..limit, GapKind::Alone);
                let has_else = self.spelling(at) == "if" && self.spelling(end) == "else";
                if has_else { self.statement(end + 1..limit, GapKind::Alone) } else { end }
            }
            "while" | "for" => {
                let end = self.loop_body(self.listing.after(at + 1)..limit);
                self.clauses(at + 1, at..end);
                end
            }
            "do" => {
                let open = self.loop_body(at + 1..limit) + 1;
                let end = self.listing.after(open) + 1;
                self.clauses(open, at..end);
                end
            }
            _ => {
                let end = self.first_of(rest, &[";"]).unwrap_or(limit);
                if !INERT.contains(&self.spelling(at)) || self.first_of(at..end, &["="]).is_some() {
                    self.expression(at..end, self.spelling(at) == "return" || !self.is_declaration(at));
                }
                end + 1
            }
        }
    }

    fn loop_body(&mut self, rest: Range<At>) -> At {
        if self.spelling(rest.start) == "{" {
            self.block(rest.start, true)
        } else {
            self.statement(rest, GapKind::Alone)
        }
    }

    /// The bracket of a loop.
    fn clauses(&mut self, open: At, whole: Range<At>) {
        let (inside, is_for) = (self.inside(open), self.before(open) == "for");
        let repeats_effects = self.has_effects(whole);
        for (index, clause) in self.split(inside, &[";"]).into_iter().enumerate() {
            let is_first = is_for && index == 0;
            if !is_first && repeats_effects && !self.is_constant(clause.clone()) {
                self.add(GapKind::Clause, clause.clone());
            }
            self.expression(clause.clone(), !is_first || !self.is_declaration(clause.start));
        }
    }

    fn split(&self, tokens: Range<At>, separators: &[&str]) -> Vec<Range<At>> {
        let ends = self.listing.outermost(tokens.clone()).filter(|&at| separators.contains(&self.spelling(at)));
        ends.chain([tokens.end]).scan(tokens.start, |start, end| Some(std::mem::replace(start, end + 1)..end)).collect()
    }

    /// `in_order` says whether its commas are operators, and not those of a list.
    fn expression(&mut self, tokens: Range<At>, in_order: bool) {
        let (mut follows_effects, declares) = (false, self.is_declaration(tokens.start));
        for part in self.split(tokens.clone(), &[","]) {
            if follows_effects && in_order {
                self.operand(part.clone());
            } else if follows_effects && let Some(sign) = self.first_of(part.clone(), &["="]).filter(|_| declares) {
                self.operand(sign + 1..part.end);
            }
            follows_effects |= self.has_effects(part.clone());
            self.operators(part);
        }
        for open in self.listing.outermost(tokens) {
            self.deeper(|finder| finder.bracket(open));
        }
    }

    /// The operands that `&&`, `||` and `?:` evaluate after others.
    fn operators(&mut self, tokens: Range<At>) {
        let parts = self.split(tokens.clone(), &["&&", "||", "?", ":"]);
        let mut follows_effects = false;
        for part in parts {
            let assigned =
                self.listing.outermost(part.clone()).filter(|&at| ASSIGNMENTS.contains(&self.spelling(at))).last();
            if follows_effects && assigned.is_none() {
                self.operand(part.clone());
            }
            // An assignment happens only after all that stands to its right.
            follows_effects |= self.has_effects(assigned.map_or(part.start, |sign| sign + 1)..part.end);
        }
    }

    fn operand(&mut self, tokens: Range<At>) {
        if !self.is_constant(tokens.clone()) && self.spelling(tokens.start) != "{" {
            self.add(GapKind::Operand, tokens);
        }
    }

    fn bracket(&mut self, open: At) {
        let (before, inside) = (self.before(open), self.inside(open));
        match self.spelling(open) {
            "(" if INERT.contains(&before) => {}
            "(" if self.spelling(open + 1) == "{"
                && self.listing.after(open + 1) == inside.end
                && !self.is_call(open) =>
            {
                self.block(open + 1, false);
            }
            "(" => self.expression(inside, !self.is_call(open)),
            "{" if (open.saturating_sub(5)..open)
                .any(|at| matches!(self.spelling(at), "struct" | "union" | "class"))
                && before != ")" => {}
            // Only statements have these, so it is a lambda.
            "{" if self.first_of(inside.clone(), &[";", "if", "for", "while", "switch"]).is_some() => {
                _ = self.block(open, true)
            }
            "{" => self.expression(inside, false),
            _ => {}
        }
    }

    /// Whether a bracket may hold arguments. After a cast it only seems to.
    fn is_call(&self, open: At) -> bool {
        let is_name = self.listing.kind(open.wrapping_sub(1)) == Some(Kind::Word);
        match self.before(open) {
            "return" | "else" | "do" | "if" | "while" | "for" | "switch" | "__extension__" => false,
            ")" => self.spelling(open + 1) != "{" && self.before(open - 1) != "void",
            before => is_name || matches!(before, "]" | ">" | "}"),
        }
    }

    fn is_declaration(&self, at: At) -> bool {
        let next = (at + 1..).find(|&next| self.spelling(next) != "*").unwrap_or(at);
        let is_word = |at| self.listing.kind(at) == Some(Kind::Word);
        is_word(at) && (is_word(next) || matches!(self.spelling(next), "::" | "<"))
    }

    fn only_declares(&self, tokens: Range<At>) -> bool {
        let is_jump = matches!(self.spelling(tokens.start), "return" | "goto" | "delete" | "throw" | "do" | "try");
        let is_plain = |at| self.listing.kind(at) == Some(Kind::Word) || matches!(self.spelling(at), "*" | "," | ";");
        !is_jump && self.is_declaration(tokens.start) && tokens.into_iter().all(is_plain)
    }

    fn has_effects(&self, mut tokens: Range<At>) -> bool {
        tokens.any(|at| match self.spelling(at) {
            "(" => self.is_call(at) && self.before(at) != "sizeof",
            sign => matches!(sign, "++" | "--") || ASSIGNMENTS.contains(&sign),
        })
    }

    /// A constant reads nothing, and must stay a constant: `while (0)`, `c ? p : NULL`.
    fn is_constant(&self, mut tokens: Range<At>) -> bool {
        let is_constant_word = |word| matches!(word, "void" | "true" | "false" | "nullptr" | "__null");
        tokens.all(|at| self.listing.kind(at) != Some(Kind::Word) || is_constant_word(self.spelling(at)))
    }
}
