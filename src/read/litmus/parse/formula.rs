//! What follows the code: `locations`, `filter`, and the quantified formula.

use super::Grammar;
use super::token::{Parsed, expect, keyword, mark, name, refuse, thread_number};
use crate::read::litmus::syntax::{At, Comparand, Declaration, Formula, Quantifier};
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::character::complete::{char, one_of};
use nom::combinator::{not, opt, peek, recognize, value};
use nom::multi::{many0_count, many1_count};
use nom::sequence::{preceded, terminated};

type Claim = (Quantifier, Formula);
type Sections = (Vec<Declaration>, Option<Formula>, Option<Claim>);

fn negation(input: &str) -> Parsed<'_, &str> {
    alt((mark("~"), constant("not"))).parse(input)
}

/// A keyword, unless it is compared and so names a location.
fn constant<'a>(word: &'static str) -> impl FnMut(&'a str) -> Parsed<'a, &'a str> {
    move |input| terminated(keyword(word), not(comparison)).parse(input)
}

/// Whether it is one for equality.
fn comparison(input: &str) -> Parsed<'_, bool> {
    let equal = preceded(not(tag("=>")), alt((mark("=="), mark("="))));
    alt((value(true, equal), value(false, alt((mark("!="), mark("<>")))))).parse(input)
}

fn quantifier(input: &str) -> Parsed<'_, Quantifier> {
    alt((
        value(Quantifier::Exists, keyword("exists")),
        value(Quantifier::Forall, keyword("forall")),
        value(Quantifier::NotExists, (negation, expect("`exists`", keyword("exists")))),
    ))
    .parse(input)
}

/// `with tso: ~exists; ...` records what various models were thought to say. herd passes over it too.
fn expectations(input: &str) -> Parsed<'_, usize> {
    let entry = (name, mark(":"), expect("`exists`, `~exists` or `forall`", quantifier), opt(mark(";")));
    preceded(keyword("with"), expect("a model's name and `:`", many1_count(entry))).parse(input)
}

fn joined(mut parts: Vec<Formula>, join: fn(Vec<Formula>) -> Formula) -> Formula {
    if parts.len() == 1 { parts.remove(0) } else { join(parts) }
}

impl Grammar<'_> {
    pub(super) fn question<'a>(&self, input: &'a str) -> Parsed<'a, Sections> {
        let locations = || opt(terminated(|input| self.locations(input), opt(mark(";"))));
        let (input, early) = locations().parse(input)?;
        let filter = preceded(keyword("filter"), |input| self.disjunction(input, 0));
        let (input, filter) = opt(terminated(filter, opt(mark(";")))).parse(input)?;
        let (input, late) = locations().parse(input)?;
        let claim = terminated(|input| self.claim(input), (opt(mark(";")), opt(expectations)));
        let (input, claim) = opt(claim).parse(input)?;
        Ok((input, (early.into_iter().chain(late).flatten().collect(), filter, claim)))
    }

    fn locations<'a>(&self, input: &'a str) -> Parsed<'a, Vec<Declaration>> {
        let (mut input, _) = (keyword("locations"), expect("`[`", mark("["))).parse(input)?;
        let mut entries = Vec::new();
        loop {
            if let (rest, Some(_)) = opt(mark("]")).parse(input)? {
                return Ok((rest, entries));
            }
            self.count_item(input)?;
            let (start, place) = expect("a location, a register or `]`", |input| self.place(input))(input)?;
            let (rest, (typed, stars)) = (opt(name), many0_count(mark("*"))).parse(start)?;
            let ty = self.declared_type(start, typed, stars > 0)?;
            entries.push(Declaration { at: At::start_of(input), place, ty, length: None, values: Vec::new() });
            (input, _) = expect("`;` or `]`", alt((mark(";"), peek(tag("]")))))(rest)?;
        }
    }

    fn claim<'a>(&self, input: &'a str) -> Parsed<'a, Claim> {
        if let (rest, Some(_)) = opt(keyword("observed")).parse(input)? {
            return self.outcomes(rest).map(|(rest, formula)| (rest, (Quantifier::Exists, formula)));
        }
        let implied = value(Quantifier::Exists, alt((keyword("final"), peek(tag("(")))));
        (alt((quantifier, implied)), |input| self.disjunction(input, 0)).parse(input)
    }

    /// The states after `observed`, as a log prints them: `x=1; y=0; and x=0; y=1;`.
    fn outcomes<'a>(&self, mut input: &'a str) -> Parsed<'a, Formula> {
        let (mut outcomes, mut atoms) = (Vec::new(), Vec::new());
        loop {
            let (rest, (atom, _, and)) =
                (|input| self.atom(input), expect("`;`", mark(";")), opt(constant("and"))).parse(input)?;
            atoms.push(atom);
            let last = and.is_none() && (rest.is_empty() || rest.starts_with("<<"));
            if last || and.is_some() {
                outcomes.push(joined(std::mem::take(&mut atoms), Formula::And));
            }
            if last {
                return Ok((rest, joined(outcomes, Formula::Or)));
            }
            input = rest;
        }
    }

    fn disjunction<'a>(&self, mut input: &'a str, depth: usize) -> Parsed<'a, Formula> {
        let (mut disjuncts, mut conjuncts) = (Vec::new(), Vec::new());
        loop {
            let (rest, part) = self.implication(input, depth)?;
            conjuncts.push(part);
            let (rest, connective) = opt(alt((mark("/\\"), mark("\\/")))).parse(rest)?;
            if connective != Some("/\\") {
                disjuncts.push(joined(std::mem::take(&mut conjuncts), Formula::And));
            }
            if connective.is_none() {
                return Ok((rest, joined(disjuncts, Formula::Or)));
            }
            input = rest;
        }
    }

    /// In herd, `=>` binds tighter than `/\`.
    fn implication<'a>(&self, input: &'a str, depth: usize) -> Parsed<'a, Formula> {
        let (rest, premise) = self.primary(input, depth)?;
        let (rest, Some(_)) = opt(mark("=>")).parse(rest)? else { return Ok((rest, premise)) };
        let (rest, conclusion) = self.implication(rest, depth + 1)?;
        Ok((rest, Formula::Implies(Box::new(premise), Box::new(conclusion))))
    }

    fn primary<'a>(&self, input: &'a str, depth: usize) -> Parsed<'a, Formula> {
        if depth > self.limits.nesting {
            return refuse(input, self.limits.too_deep());
        }
        match opt(alt((mark("("), negation))).parse(input)? {
            (rest, Some("(")) => {
                let (rest, inner) = self.disjunction(rest, depth + 1)?;
                let (rest, _) = expect("`/\\`, `\\/` or `)`", mark(")"))(rest)?;
                Ok((rest, inner))
            }
            (rest, Some(_)) => {
                self.count_item(input)?;
                self.primary(rest, depth + 1).map(|(rest, inner)| (rest, Formula::Not(Box::new(inner))))
            }
            (_, None) => self.atom(input),
        }
    }

    fn atom<'a>(&self, input: &'a str) -> Parsed<'a, Formula> {
        self.count_item(input)?;
        let truth = constant("true").map(|_| Formula::And(Vec::new()));
        let falsity = constant("false").map(|_| Formula::Or(Vec::new()));
        if let (rest, Some(constant)) = opt(alt((truth, falsity))).parse(input)? {
            return Ok((rest, constant));
        }
        let (rest, place) = expect("a comparison, such as `0:EAX=1` or `x=1`", |input| self.place(input))(input)?;
        let (rest, equal) = expect("`=` or `!=`", comparison)(rest)?;
        let (rest, comparand) = self.comparand(rest)?;
        let atom = Formula::Equal(At::start_of(input), place, comparand);
        Ok((rest, if equal { atom } else { Formula::Not(Box::new(atom)) }))
    }

    /// A bare `y` is the address of `y`. Its content is `[y]` or `*y`.
    fn comparand<'a>(&self, input: &'a str) -> Parsed<'a, Comparand> {
        let place_start = peek(alt((recognize(one_of("[%")), recognize((thread_number, char(':'))))));
        let place =
            preceded(alt((mark("*"), place_start)), expect("a location or a register", |input| self.place(input)));
        alt((place.map(Comparand::Place), (|input| self.values(input)).map(Comparand::Values))).parse(input)
    }
}
