//! Defines and expands macros.

use crate::read::c::text::lexer::{Kind, Lexer};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// How deep uses of macros may stand in each other's arguments.
const DEEPEST_ARGUMENT: usize = 32;
/// Bytes of tokens that may be handled in all.
const MOST_WORK: usize = 1 << 21;
const VARIADIC: &str = "__VA_ARGS__";

/// Reserved names that no compiler defines as macros, by their beginnings.
const NEVER_PREDEFINED: &str = "__sync_ __atomic_ __builtin_ __VERIFIER_ __CPROVER_ __lazytso_ __asm __volatile \
    __attribute __typeof __inline __restrict __thread __extension__ __func__ __errno_location __cplusplus __aligned__ \
    _Atomic _Bool _Thread_local _Static_assert _Align _Noreturn _Generic _MM_ _GNU_SOURCE _IO_FILE _STRUCT_TIMESPEC";

#[derive(Clone)]
pub struct Piece {
    pub kind: Kind,
    pub spelling: Rc<str>,
    pub line: u32,
    pub spaced: bool,
    /// It was met inside the expansion of the macro that it names, and is never expanded.
    pub inert: bool,
}

impl Piece {
    pub fn is(&self, spelling: &str) -> bool {
        &*self.spelling == spelling
    }

    /// Whether the two are still two tokens with no space between them.
    pub fn stays_apart_from(&self, next: &Piece) -> bool {
        let is_separator = |piece: &Piece| matches!(&*piece.spelling, "(" | ")" | "[" | "]" | "," | ";");
        let is_whole =
            |text: &str| Lexer::new(text).next().is_some_and(|token| token.bytes == (0..self.spelling.len()));
        is_separator(self)
            || is_separator(next)
            || (is_whole(&format!("{}{}", self.spelling, next.spelling)) && !(self.is(".") && next.is(".")))
    }

    fn pasted(&self, next: &Piece) -> Option<Piece> {
        let text = format!("{}{}", self.spelling, next.spelling);
        let token = Lexer::new(&text).next().filter(|token| token.bytes == (0..text.len()))?;
        (token.kind != Kind::Directive).then(|| Piece {
            kind: token.kind,
            spelling: text.into(),
            inert: false,
            ..*self
        })
    }
}

struct Macro {
    /// `None` where the name takes no brackets.
    parameters: Option<Vec<Rc<str>>>,
    body: Vec<Piece>,
}

impl Macro {
    fn is_variadic(&self) -> bool {
        self.parameters.iter().flatten().any(|name| &**name == VARIADIC)
    }
}

/// What is still to be read, last first.
enum Pending {
    Piece(Piece),
    EndOf(Rc<str>),
}

pub struct Macros {
    defined: FxHashMap<Rc<str>, Rc<Macro>>,
    /// Those whose expansions are being read.
    busy: FxHashSet<Rc<str>>,
    depth: usize,
    work_left: usize,
}

fn may_be_predefined(name: &str) -> bool {
    let is_reserved = matches!(name.as_bytes(), [b'_', b'_' | b'A'..=b'Z', ..]);
    let is_guard = name.trim_end_matches('_').ends_with("_H") && name != "_STDC_PREDEF_H";
    let is_known = || is_guard || NEVER_PREDEFINED.split_ascii_whitespace().any(|start| name.starts_with(start));
    matches!(name, "linux" | "unix" | "i386") || (is_reserved && !is_known())
}

fn stringified(argument: &[Piece], hash: &Piece) -> Piece {
    let mut text = String::new();
    for (index, piece) in argument.iter().enumerate() {
        text.extend((index > 0 && piece.spaced).then_some(' '));
        text.push_str(&piece.spelling.replace('\\', "\\\\").replace('"', "\\\""));
    }
    Piece { kind: Kind::Quoted, spelling: format!("\"{text}\"").into(), ..*hash }
}

impl Macros {
    pub fn new() -> Macros {
        Macros { defined: FxHashMap::default(), busy: FxHashSet::default(), depth: 0, work_left: MOST_WORK }
    }

    /// Whether `cc` too would leave this token of an expansion as it is.
    pub fn is_settled(&self, piece: &Piece) -> bool {
        piece.kind != Kind::Word || self.is_defined(piece).is_some()
    }

    pub fn is_defined(&self, name: &Piece) -> Option<bool> {
        let defined = self.defined.contains_key(&name.spelling);
        (name.kind == Kind::Word && (defined || !may_be_predefined(&name.spelling))).then_some(defined)
    }

    pub fn undefine(&mut self, name: &Piece) -> Option<()> {
        self.defined.remove(&name.spelling);
        (name.kind == Kind::Word).then_some(())
    }

    /// Takes what follows `#define`.
    pub fn define(&mut self, line: &[Piece]) -> Option<()> {
        let (name, mut body) = line.split_first().filter(|(name, _)| name.kind == Kind::Word && !name.is("defined"))?;
        let mut parameters = None;
        if body.first().is_some_and(|first| first.is("(") && !first.spaced) {
            let close = body.iter().position(|piece| piece.is(")"))?;
            let names = parameters.insert(Vec::new());
            for parameter in body[1..close].split(|piece| piece.is(",")).filter(|_| close > 1) {
                match parameter {
                    _ if names.last().is_some_and(|last: &Rc<str>| &**last == VARIADIC) => return None,
                    [only] if only.is("...") => names.push(VARIADIC.into()),
                    [only] if only.kind == Kind::Word && !names.contains(&only.spelling) => {
                        names.push(only.spelling.clone())
                    }
                    _ => return None,
                }
            }
            body = &body[close + 1..];
        }
        self.defined.insert(name.spelling.clone(), Rc::new(Macro { parameters, body: body.to_vec() }));
        Some(())
    }

    pub fn expand(&mut self, pieces: Vec<Piece>) -> Option<Vec<Piece>> {
        self.depth = Some(self.depth + 1).filter(|&depth| depth <= DEEPEST_ARGUMENT)?;
        let mut pending: Vec<Pending> = pieces.into_iter().rev().map(Pending::Piece).collect();
        let (mut done, mut owes_space) = (Vec::new(), false);
        while let Some(mut piece) = self.next(&mut pending) {
            piece.spaced |= std::mem::take(&mut owes_space);
            let is_called = || {
                let next = pending.iter().rev().find(|next| matches!(next, Pending::Piece(_)));
                matches!(next, Some(Pending::Piece(next)) if next.is("("))
            };
            let found =
                self.defined.get(&piece.spelling).filter(|it| !piece.inert && (it.parameters.is_none() || is_called()));
            let Some(definition) = found.cloned() else {
                done.push(piece);
                continue;
            };
            let arguments =
                if definition.parameters.is_some() { self.arguments(&definition, &mut pending)? } else { Vec::new() };
            let mut body = self.substitute(&definition, &arguments)?;
            body.first_mut().into_iter().for_each(|first| first.spaced = false);
            owes_space = piece.spaced;
            self.busy.insert(piece.spelling.clone());
            pending.push(Pending::EndOf(piece.spelling));
            pending.extend(body.into_iter().rev().map(|inner| Pending::Piece(Piece { line: piece.line, ..inner })));
        }
        self.depth -= 1;
        Some(done)
    }

    fn next(&mut self, pending: &mut Vec<Pending>) -> Option<Piece> {
        loop {
            match pending.pop()? {
                Pending::EndOf(name) => drop(self.busy.remove(&name)),
                Pending::Piece(piece) => {
                    return Some(Piece { inert: piece.inert || self.busy.contains(&piece.spelling), ..piece });
                }
            }
        }
    }

    /// Reads the bracketed list, with one entry for each parameter but for `...` that gets none.
    fn arguments(&mut self, definition: &Macro, pending: &mut Vec<Pending>) -> Option<Vec<Vec<Piece>>> {
        let wanted = definition.parameters.as_ref()?.len();
        let (mut arguments, mut current, mut depth) = (Vec::new(), Vec::new(), 0);
        self.next(pending)?;
        loop {
            let piece = self.next(pending)?;
            match &*piece.spelling {
                ")" if depth == 0 => break,
                "," if depth == 0 && !(definition.is_variadic() && arguments.len() + 1 == wanted) => {
                    arguments.push(std::mem::take(&mut current));
                }
                spelling => {
                    depth += i32::from(spelling == "(") - i32::from(spelling == ")");
                    current.push(piece);
                }
            }
        }
        let is_empty_list = arguments.is_empty() && current.is_empty();
        if !(is_empty_list && wanted == usize::from(definition.is_variadic())) {
            arguments.push(current);
        }
        (arguments.len() == wanted || (definition.is_variadic() && arguments.len() + 1 == wanted)).then_some(arguments)
    }

    fn substitute(&mut self, definition: &Macro, arguments: &[Vec<Piece>]) -> Option<Vec<Piece>> {
        let index_of = |piece: &Piece| definition.parameters.iter().flatten().position(|name| *name == piece.spelling);
        let argument = |piece: &Piece| Some(arguments.get(index_of(piece)?).map_or(&[][..], Vec::as_slice));
        let mut result: Vec<Piece> = Vec::new();
        let mut body = definition.body.iter().peekable();
        // Whether the left operand of a `##` has any token.
        let (mut has_left, mut owes_space) = (false, false);
        while let Some(first) = body.next() {
            let pastes = first.is("##");
            let piece =
                if pastes { body.next().filter(|next| !next.is("##") && !definition.body[0].is("##"))? } else { first };
            let mut part = match argument(piece) {
                _ if piece.is("#") => vec![stringified(argument(body.next()?)?, piece)],
                Some(written) if pastes || body.peek().is_some_and(|next| next.is("##")) => written.to_vec(),
                Some(written) => self.expand(written.to_vec())?,
                None => vec![piece.clone()],
            };
            self.work_left = self.work_left.checked_sub(1 + part.iter().map(|it| it.spelling.len()).sum::<usize>())?;
            let follows_comma = pastes && has_left && result.last().is_some_and(|last| last.is(","));
            if follows_comma && piece.is(VARIADIC) {
                // GNU C drops the comma of `, ## __VA_ARGS__` where there is no such argument.
                result.truncate(result.len() - usize::from(index_of(piece)? == arguments.len()));
            } else if pastes && has_left && !part.is_empty() {
                part[0] = result.pop()?.pasted(&part[0])?;
            } else {
                owes_space |= piece.spaced && !pastes;
                part.first_mut().into_iter().for_each(|first| first.spaced = std::mem::take(&mut owes_space));
            }
            has_left = !part.is_empty() || (pastes && has_left);
            result.extend(part);
        }
        Some(result)
    }
}
