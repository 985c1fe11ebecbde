//! The grammar. Every addition to Trencher's starts with a keyword where Trencher allows none, so
//! no name is taken from the user.

use super::Remark;
use super::syntax::{
    Arithmetic, Choice, Declaration, File, Goal, Init, Instruction, Term, Thread, Token, Transition, Value,
};
use super::tokens::{Hash, Tokens, number, unexpected};
use crate::program::limits::Limits;
use crate::program::vocabulary::{Operator, TOP_LEVEL, VERSION, fits_int, type_named};
use crate::program::{Command, FaultKind, IntType, Pieces, Stop, Word};

const IN_THREAD: [&str; 8] = ["transition", "initial", "final", "end", "anywhere", "error", "unsupported", "cut"];
const INSTRUCTIONS: [&str; 9] = ["write", "read", "mfence", "local", "check", "noop", "lock", "unlock", "any"];

/// A range becomes a transition per value, so it is kept as small as a type that can be enumerated.
const LONGEST_RANGE: u64 = 256;

/// Operators are limited too, or one wide expression could fill the memory.
const OPERATORS_PER_INSTRUCTION: usize = 4;

type Parsed<T> = Result<T, Remark>;

/// Comments may stand anywhere, yet Trencher lets a name start with `#`. A text that can be read
/// Trencher's way is; otherwise every such token starts a comment.
pub(super) fn file<'a>(text: &'a str, limits: &Limits) -> Parsed<File<'a>> {
    let read = |hash| Reader::new(Tokens::new(text, hash), *limits).file();
    read(Hash::Name).or_else(|first| {
        read(Hash::Comment).map_err(|second| if second.offset > first.offset { second } else { first })
    })
}

/// An instruction that lacks an operand takes the next keyword for a register, so the error shows
/// only after it.
fn with_swallowed_keyword(mut remark: Remark, thread: &Thread<'_>) -> Remark {
    let mut swallowed = None;
    for term in thread.transitions.last().into_iter().flat_map(|last| last.instruction.operands()) {
        term.walk(&mut |part| match part {
            Term::Name(name) if IN_THREAD.contains(&name.text) => swallowed = Some(*name),
            _ => {}
        });
    }
    if let Some(name) = swallowed {
        remark.message += &format!("; the last instruction took {name} for a register: does it lack an operand?");
    }
    remark
}

/// Only a goal has `reg` and `mem`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Goal,
    Elsewhere,
}

struct Reader<'a> {
    tokens: Tokens<'a>,
    limits: Limits,
    file: File<'a>,
    /// Instructions and other entries so far, in units of one operator.
    size: usize,
    /// Operators that are waiting for an operand.
    depth: usize,
    /// Whether anything but `version` and `words` has been read.
    begun: bool,
}

impl<'a> Reader<'a> {
    fn new(tokens: Tokens<'a>, limits: Limits) -> Reader<'a> {
        Reader { tokens, limits, file: File::default(), size: 0, depth: 0, begun: false }
    }

    fn file(mut self) -> Parsed<File<'a>> {
        while let Some(keyword) = self.tokens.keyword() {
            match keyword.text {
                "version" => self.version(keyword)?,
                "words" if self.begun => return Err(keyword.remark("`words` must come before all else but `version`")),
                "words" => self.file.arithmetic = Arithmetic::Words,
                "thread" => self.thread(keyword)?,
                "address" | "array" => self.declaration(keyword)?,
                "init" => self.init(keyword)?,
                "goal" => self.goal(keyword)?,
                _ => return Err(unexpected(keyword, "a declaration", &TOP_LEVEL)),
            }
            self.begun |= !matches!(keyword.text, "version" | "words");
        }
        Ok(self.file)
    }

    fn ty(&self) -> IntType {
        self.file.arithmetic.ty()
    }

    /// Keeps the syntax tree within a small multiple of the size limit, which lowering applies exactly.
    fn grow(&mut self, at: Token<'a>, units: usize) -> Parsed<()> {
        self.size = self.size.saturating_add(units);
        if self.size > self.limits.size.saturating_mul(2 * OPERATORS_PER_INSTRUCTION) {
            return Err(at.remark(self.limits.too_large()));
        }
        Ok(())
    }

    fn version(&mut self, keyword: Token<'a>) -> Parsed<()> {
        match self.tokens.number("a version number", IntType::WORD)? {
            1..=VERSION => Ok(()),
            version => Err(keyword.remark(format!(
                "this file is in version {version} of the format, and this lazytso-smt reads version {VERSION}"
            ))),
        }
    }

    fn declaration(&mut self, keyword: Token<'a>) -> Parsed<()> {
        self.grow(keyword, OPERATORS_PER_INSTRUCTION)?;
        let name = self.tokens.expect_keyword("a name")?;
        let mut declaration = Declaration { name, length: None, at: None, value: None };
        if keyword.text == "array" {
            declaration.length = Some(self.tokens.number("the array's length", self.ty())?);
        }
        if self.tokens.accept("at") {
            declaration.at = Some(self.tokens.number("a numeric address", self.ty())?);
        }
        if self.tokens.accept("=") {
            declaration.value = Some(self.value()?);
        }
        self.file.declarations.push(declaration);
        Ok(())
    }

    fn init(&mut self, keyword: Token<'a>) -> Parsed<()> {
        self.grow(keyword, OPERATORS_PER_INSTRUCTION)?;
        let address = self.term(Place::Elsewhere)?;
        // The `=` is required because `write` has its operands the other way round.
        let equals = self.tokens.expect_keyword("`=`")?;
        if equals.text != "=" {
            return Err(equals.remark(format!("expected `=`, found {equals}")));
        }
        let value = self.value()?;
        self.file.inits.push(Init { keyword, address, value });
        Ok(())
    }

    fn value(&mut self) -> Parsed<Value<'a>> {
        if self.tokens.accept("any") {
            let token = self.tokens.expect_keyword("a type")?;
            return self.int_type(token).map(Value::Any);
        }
        self.term(Place::Elsewhere).map(Value::Fixed)
    }

    fn int_type(&self, token: Token<'a>) -> Parsed<IntType> {
        match type_named(token.text) {
            Some(ty) if fits_int(ty) || self.file.arithmetic == Arithmetic::Words => Ok(ty),
            Some(_) => Err(token.remark(format!("{token} has values that no int holds; start the file with `words`"))),
            None => Err(token.remark(format!("expected a type such as int, bool, u4 or i8, found {token}"))),
        }
    }

    fn goal(&mut self, keyword: Token<'a>) -> Parsed<()> {
        if self.file.goal.is_some() {
            return Err(keyword.remark("a second `goal`; join the conditions with `&&` or `||`"));
        }
        let condition = if self.tokens.accept("error") { None } else { Some(self.term(Place::Goal)?) };
        self.file.goal = Some(Goal { keyword, condition });
        Ok(())
    }

    fn thread(&mut self, keyword: Token<'a>) -> Parsed<()> {
        if self.file.threads.len() >= self.limits.threads {
            return Err(keyword.remark(self.limits.too_many_threads()));
        }
        let name = self.tokens.operand("the thread's name")?;
        let mut thread =
            Thread { name, initials: vec![], finals: vec![], anywhere: None, stops: vec![], transitions: vec![] };
        self.thread_entries(&mut thread).map_err(|remark| with_swallowed_keyword(remark, &thread))?;
        if thread.initials.is_empty() {
            return Err(name.remark(format!("thread {name} has no `initial` state")));
        }
        self.file.threads.push(thread);
        Ok(())
    }

    fn thread_entries(&mut self, thread: &mut Thread<'a>) -> Parsed<()> {
        loop {
            match self.tokens.keyword() {
                None => return Err(self.tokens.ended(&format!("`end` of thread {}", thread.name))),
                Some(keyword) if keyword.text == "end" => return Ok(()),
                Some(keyword) => self.thread_entry(keyword, thread)?,
            }
        }
    }

    fn thread_entry(&mut self, keyword: Token<'a>, thread: &mut Thread<'a>) -> Parsed<()> {
        self.grow(keyword, OPERATORS_PER_INSTRUCTION)?;
        match keyword.text {
            "transition" => thread.transitions.push(Transition {
                keyword,
                from: self.tokens.operand("the source state")?,
                to: self.tokens.operand("the destination state")?,
                instruction: self.instruction()?,
            }),
            "initial" => thread.initials.push(self.tokens.operand("the initial state")?),
            "final" => thread.finals.push(self.tokens.operand("the final state")?),
            "anywhere" => thread.anywhere = Some(keyword),
            "error" => thread.stops.push(self.stop(|text| Stop::fault(FaultKind::Error, text))?),
            "unsupported" => thread.stops.push(self.stop(Stop::Unsupported)?),
            "cut" => thread.stops.push(self.stop(Stop::Cut)?),
            "thread" => return Err(keyword.remark(format!("expected `end` of thread {}, found `thread`", thread.name))),
            _ => return Err(unexpected(keyword, "a part of a thread", &IN_THREAD)),
        }
        Ok(())
    }

    fn stop(&mut self, kind: fn(String) -> Stop) -> Parsed<(Token<'a>, Stop)> {
        Ok((self.tokens.operand("a state")?, kind(self.tokens.message()?)))
    }

    fn instruction(&mut self) -> Parsed<Instruction<'a>> {
        let keyword = self.tokens.expect_keyword("an instruction")?;
        let place = Place::Elsewhere;
        Ok(match keyword.text {
            "write" | "read" => self.access(keyword, None)?,
            "wide" if self.file.arithmetic == Arithmetic::Words => {
                let (pieces, keyword) = (self.pieces()?, self.tokens.expect_keyword("`read` or `write`")?);
                self.access(keyword, Some(pieces))?
            }
            "wide" => return Err(keyword.remark("`wide` needs a file that starts with `words`")),
            "local" => Instruction::Local { register: self.tokens.operand("a register")?, value: self.term(place)? },
            "any" => Instruction::Any { register: self.tokens.operand("a register")?, choice: self.choice()? },
            "check" => Instruction::Check(self.term(place)?),
            "mfence" => Instruction::Bare(Command::Fence),
            "noop" => Instruction::Bare(Command::Noop),
            "lock" => Instruction::Bare(Command::Lock),
            "unlock" => Instruction::Bare(Command::Unlock),
            _ => return Err(unexpected(keyword, "an instruction", &INSTRUCTIONS)),
        })
    }

    fn access(&mut self, keyword: Token<'a>, pieces: Option<Pieces>) -> Parsed<Instruction<'a>> {
        let place = Place::Elsewhere;
        match keyword.text {
            "write" => Ok(Instruction::Write { value: self.term(place)?, address: self.term(place)?, pieces }),
            "read" => Ok(Instruction::Read {
                register: self.tokens.operand("a register")?,
                address: self.term(place)?,
                pieces,
            }),
            _ => Err(unexpected(keyword, "an access", &["read", "write"])),
        }
    }

    /// `u8,u8,i16`.
    fn pieces(&mut self) -> Parsed<Pieces> {
        let token = self.tokens.expect_keyword("types, such as u8,u8")?;
        let types: Vec<_> =
            token.text.split(',').map(|text| self.int_type(Token { text, ..token })).collect::<Parsed<_>>()?;
        let bytes: usize = types.iter().map(|ty| usize::from(ty.bits.div_ceil(8))).sum();
        if bytes > 8 { Err(token.remark("a wide access has at most 8 bytes")) } else { Ok(Pieces::new(types)) }
    }

    fn choice(&mut self) -> Parsed<Choice> {
        let token = self.tokens.expect_keyword("a type or a range")?;
        let Some((low, high)) = token.text.split_once("..") else { return self.int_type(token).map(Choice::Type) };
        let end = |text| {
            let end = number(Token { text, ..token }, self.ty())?;
            end.ok_or_else(|| token.remark(format!("expected a range such as 0..3, found {token}")))
        };
        let (low, high) = (end(low)?, end(high)?);
        if low > high {
            return Err(token.remark(format!("the range {token} is empty")));
        }
        if high.abs_diff(low) >= LONGEST_RANGE {
            return Err(token.remark(format!("a range has at most {LONGEST_RANGE} values; use a type, then `check`")));
        }
        self.grow(token, high.abs_diff(low) as usize * OPERATORS_PER_INSTRUCTION)?;
        Ok(Choice::Range(low..=high))
    }

    fn term(&mut self, place: Place) -> Parsed<Term<'a>> {
        let token = self.tokens.operand("an expression")?;
        if let Some(word) = number(token, self.ty())? {
            return Ok(Term::Number(word));
        }
        let words = self.file.arithmetic == Arithmetic::Words;
        Ok(match (token.text, Operator::named(token.text, self.file.arithmetic)) {
            (_, Some(operator)) => Term::Binary(operator, Box::new(self.operands(token, place)?)),
            ("!", _) => Term::Not(self.operand(token, place)?),
            ("cast", _) if words => {
                let ty = self.tokens.expect_keyword("a type")?;
                Term::Cast(self.int_type(ty)?, self.operand(token, place)?)
            }
            ("in", _) if words => Term::Member(self.operand(token, place)?, self.set()?),
            ("mem", _) if place == Place::Goal => Term::Memory(self.operand(token, Place::Elsewhere)?),
            ("reg", _) if place == Place::Goal => {
                Term::Register(Box::new([self.tokens.operand("a thread")?, self.tokens.operand("a register")?]))
            }
            _ => Term::Name(token),
        })
    }

    fn operand(&mut self, operator: Token<'a>, place: Place) -> Parsed<Box<Term<'a>>> {
        self.operands(operator, place).map(|[operand]| Box::new(operand))
    }

    fn operands<const N: usize>(&mut self, operator: Token<'a>, place: Place) -> Parsed<[Term<'a>; N]> {
        self.grow(operator, N)?;
        if self.depth >= self.limits.nesting {
            return Err(operator.remark(self.limits.too_deep()));
        }
        self.depth += 1;
        let mut operands = [const { Term::Number(0) }; N];
        for operand in &mut operands {
            *operand = self.term(place)?;
        }
        self.depth -= 1;
        Ok(operands)
    }

    /// `{ NUMBER... }`, sorted.
    fn set(&mut self) -> Parsed<Vec<Word>> {
        let open = self.tokens.expect_keyword("`{`")?;
        if open.text != "{" {
            return Err(open.remark(format!("expected `{{` and a space, found {open}")));
        }
        let mut words = Vec::new();
        while !self.tokens.accept("}") {
            words.push(self.tokens.number("a number or `}`", self.ty())?);
        }
        words.sort_unstable();
        words.dedup();
        Ok(words)
    }
}
