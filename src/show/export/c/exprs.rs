//! Expressions in C, with none of C's undefined behaviour.

use crate::program::vocabulary::symbol;
use crate::program::{BinOp, Expr, IntType, Program, RegId, Word};
use crate::show::export::automata::is_int_program;
use std::cell::RefCell;
use std::collections::BTreeSet;

pub struct Exprs {
    /// `word` is `int` if that is all the program needs, and else has 64 bits.
    ty: IntType,
    /// The definitions that the text so far relies on.
    needed: RefCell<BTreeSet<String>>,
}

/// The name and definition of a helper for an operator that C's own does not match. One that uses
/// an operand twice is a function, or nested uses would grow exponentially.
fn helper(op: BinOp) -> Option<(&'static str, String)> {
    let short = |name, body| Some((name, format!("#define {name}(a, b) {body}")));
    let long = |name, body| Some((name, format!("static word {name}(word a, word b) {{ return {body}; }}")));
    match op {
        BinOp::Add => short("ADD", "((word)((uword)(a) + (uword)(b)))"),
        BinOp::Sub => short("SUB", "((word)((uword)(a) - (uword)(b)))"),
        BinOp::Mul => short("MUL", "((word)((uword)(a) * (uword)(b)))"),
        BinOp::Shl => short("SHL", "((word)((uword)(a) << ((b) & 63)))"),
        BinOp::Shr => short("SHR", "((word)(a) >> ((b) & 63))"),
        BinOp::UShr => short("USHR", "((word)((uword)(a) >> ((b) & 63)))"),
        BinOp::ULt => short("ULT", "((uword)(a) < (uword)(b))"),
        BinOp::ULe => short("ULE", "((uword)(a) <= (uword)(b))"),
        BinOp::Div => long("quotient", "b == 0 ? 0 : b == -1 ? (word)(0 - (uword)a) : a / b"),
        BinOp::Rem => long("rest", "b == 0 ? a : b == -1 ? 0 : a % b"),
        BinOp::UDiv => long("uquotient", "b == 0 ? 0 : (word)((uword)a / (uword)b)"),
        BinOp::URem => long("urest", "b == 0 ? a : (word)((uword)a % (uword)b)"),
        _ => None,
    }
}

impl Exprs {
    pub fn new(program: &Program) -> Exprs {
        Exprs { ty: if is_int_program(program) { IntType::INT } else { IntType::WORD }, needed: RefCell::default() }
    }

    pub fn definitions(&self) -> Vec<String> {
        let word = if self.ty == IntType::INT { "int" } else { "long" };
        let types = [format!("typedef {word} word;"), format!("typedef unsigned {word} uword;")];
        types.into_iter().chain(self.needed.borrow().iter().cloned()).collect()
    }

    fn need(&self, definition: String) {
        self.needed.borrow_mut().insert(definition);
    }

    /// C has no literal for the least value of a type.
    pub fn constant(&self, word: Word) -> String {
        let suffix = if IntType::INT.wrap(word) == word { "" } else { "L" };
        match word == Word::MIN || word == Word::from(i32::MIN) {
            true => format!("({}{suffix} - 1)", word + 1),
            false => format!("{word}{suffix}"),
        }
    }

    /// Any value of the type, drawn from the narrowest source so that a search can enumerate it.
    pub fn any(&self, ty: IntType) -> String {
        let (suffix, name, source) = match ty.bits {
            1 => ("bool", "_Bool", IntType::unsigned(1)),
            2..=8 => ("uchar", "unsigned char", IntType::unsigned(8)),
            9..=32 => ("int", "int", IntType::INT),
            _ => ("long", "long", IntType::WORD),
        };
        self.need(format!("extern {name} __VERIFIER_nondet_{suffix}(void);"));
        let call = format!("__VERIFIER_nondet_{suffix}()");
        if ty == source { call } else { self.wrap(ty, call) }
    }

    pub fn any_word(&self) -> String {
        self.any(self.ty)
    }

    fn wrap(&self, ty: IntType, operand: String) -> String {
        let Some(spare @ 1..) = self.ty.bits.checked_sub(ty.bits) else { return operand };
        let (name, shifted) = if ty.signed { ("SIGN_EXTEND", "word") } else { ("ZERO_EXTEND", "uword") };
        self.need(format!("#define {name}(a, spare) ((word)(({shifted})((uword)(a) << (spare)) >> (spare)))"));
        format!("{name}({operand}, {spare})")
    }

    /// An `int` that is 0 exactly if the expression is. The verifiers' functions would cut a wider one short.
    pub fn test(&self, expr: &Expr, register: &dyn Fn(RegId) -> String) -> String {
        match expr {
            Expr::Binary(op, ..) if op.is_test() => self.value(expr, register),
            Expr::Const(word) => u8::from(*word != 0).to_string(),
            _ => format!("{} != 0", self.operand(expr, register)),
        }
    }

    pub fn value(&self, expr: &Expr, register: &dyn Fn(RegId) -> String) -> String {
        match expr {
            Expr::Const(word) => self.constant(*word),
            Expr::Reg(reg) => register(*reg),
            Expr::Cast(ty, operand) => self.wrap(*ty, self.value(operand, register)),
            Expr::Binary(op, a, b) => match helper(*op) {
                Some((name, definition)) => {
                    self.need(definition);
                    format!("{name}({}, {})", self.value(a, register), self.value(b, register))
                }
                None => format!("{} {} {}", self.operand(a, register), symbol(*op), self.operand(b, register)),
            },
            Expr::Member(operand, words) => format!("{}({})", self.membership(words), self.value(operand, register)),
        }
    }

    /// Text that any operator may stand next to.
    pub fn operand(&self, expr: &Expr, register: &dyn Fn(RegId) -> String) -> String {
        match expr {
            Expr::Cast(ty, operand) if ty.bits >= self.ty.bits => self.operand(operand, register),
            Expr::Binary(op, ..) if helper(*op).is_none() => format!("({})", self.value(expr, register)),
            _ => self.value(expr, register),
        }
    }

    /// Defines a function that tells the members of a set, and names it.
    fn membership(&self, words: &[Word]) -> String {
        let name = format!("in_set{}", self.needed.borrow().len());
        let cases: String = words.iter().map(|&word| format!("case {}: ", self.constant(word))).collect();
        self.need(format!("static int {name}(word a) {{ switch (a) {{ {cases}return 1; }} return 0; }}"));
        name
    }
}
