//! Random programs of two threads that allocate, free, share locals and access bytes at every size.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use std::fmt::Write;

/// The size of every object.
pub const BYTES: usize = 16;

/// Each thread has two numbers and two pointers, and there are two global slots for pointers.
pub type Index = usize;

#[derive(Clone, Copy, Debug)]
pub enum Number {
    Constant(u64),
    Register(Index),
    Plus(Index, u64),
    /// Of the innermost loop, or 0.
    Round,
}

#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// Otherwise it is in the global object. Nothing happens through a null pointer.
    pub through: Option<Index>,
    pub size: usize,
    /// Taken modulo the number of elements of that size.
    pub element: Number,
}

#[derive(Clone, Copy, Debug)]
pub enum Test {
    IsZero(Index),
    IsBelow(Index, u64),
    PointersAreEqual,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Load(Index, Place),
    Store(Place, Number),
    Fence,
    Allocate(Index),
    /// And whether the pointer is then set to null.
    Free(Index, bool),
    Publish {
        pointer: Index,
        slot: Index,
    },
    Fetch {
        pointer: Index,
        slot: Index,
    },
    Exchange {
        pointer: Index,
        slot: Index,
    },
    /// A block with a local that the pointer points to, and whether the pointer is then set to null.
    Scope(Index, Vec<Statement>, bool),
    If(Test, Vec<Statement>, Vec<Statement>),
    Repeat(u64, Vec<Statement>),
}

#[derive(Clone, Debug)]
pub struct Program {
    pub before: Vec<Statement>,
    pub worker: Vec<Statement>,
    pub during: Vec<Statement>,
    pub after: Vec<Statement>,
}

fn statement() -> impl Strategy<Value = Statement> {
    let index = || 0..2usize;
    let constant = || select(vec![0, 1, 1, 2, 3, 0x100, 0x8000_0001, 0x1_0000_0002, u64::MAX]);
    let number = move || {
        prop_oneof![
            4 => constant().prop_map(Number::Constant),
            1 => index().prop_map(Number::Register),
            1 => (index(), constant()).prop_map(|(register, constant)| Number::Plus(register, constant)),
            1 => Just(Number::Round),
        ]
    };
    let place = move || {
        let parts = (proptest::option::of(index()), select(vec![1, 2, 4, 4, 8, 8]), number());
        parts.prop_map(|(through, size, element)| Place { through, size, element })
    };
    let simple = prop_oneof![
        5 => (index(), place()).prop_map(|(register, place)| Statement::Load(register, place)),
        5 => (place(), number()).prop_map(|(place, value)| Statement::Store(place, value)),
        1 => Just(Statement::Fence),
        3 => index().prop_map(Statement::Allocate),
        3 => (index(), any::<bool>()).prop_map(|(pointer, clears)| Statement::Free(pointer, clears)),
        2 => (index(), index()).prop_map(|(pointer, slot)| Statement::Publish { pointer, slot }),
        2 => (index(), index()).prop_map(|(pointer, slot)| Statement::Fetch { pointer, slot }),
        1 => (index(), index()).prop_map(|(pointer, slot)| Statement::Exchange { pointer, slot }),
    ];
    simple.prop_recursive(2, 6, 2, move |inner| {
        let test = prop_oneof![
            index().prop_map(Test::IsZero),
            (index(), constant()).prop_map(|(register, limit)| Test::IsBelow(register, limit)),
            Just(Test::PointersAreEqual),
        ];
        let body = || vec(inner.clone(), 1..3);
        prop_oneof![
            4 => inner.clone(),
            1 => (index(), body(), any::<bool>()).prop_map(|(pointer, body, clears)| Statement::Scope(pointer, body, clears)),
            1 => (test, body(), vec(inner.clone(), 0..2)).prop_map(|(test, yes, no)| Statement::If(test, yes, no)),
            1 => (1..3u64, body()).prop_map(|(rounds, body)| Statement::Repeat(rounds, body)),
        ]
    })
}

pub fn program() -> impl Strategy<Value = Program> {
    let parts =
        (any::<bool>(), vec(statement(), 0..3), vec(statement(), 1..6), vec(statement(), 1..6), vec(statement(), 0..3));
    parts.prop_map(|(shares, mut before, mut worker, during, after)| {
        if shares {
            before.splice(0..0, [Statement::Allocate(0), Statement::Publish { pointer: 0, slot: 0 }]);
            worker.insert(0, Statement::Fetch { pointer: 0, slot: 0 });
        }
        Program { before, worker, during, after }
    })
}

impl Number {
    fn text(self) -> String {
        match self {
            Number::Constant(constant) => format!("{constant}ul"),
            Number::Register(register) => format!("r{register}"),
            Number::Plus(register, constant) => format!("(r{register} + {constant}ul)"),
            Number::Round => "round".into(),
        }
    }
}

impl Place {
    /// The start of the statement, and the place.
    fn text(self) -> (String, String) {
        let (guard, object) =
            self.through.map_or((String::new(), "global.".into()), |it| (format!("if (p{it}) "), format!("p{it}->")));
        (guard, format!("{object}by{}[{} % {}]", self.size, self.element.text(), BYTES / self.size))
    }
}

fn lines(statements: &[Statement]) -> String {
    let clear = |pointer: &Index, clears: &bool| if *clears { format!(" p{pointer} = 0;") } else { String::new() };
    let line = |statement: &Statement| match statement {
        Statement::Load(register, place) => format!("{}r{register} = {};", place.text().0, place.text().1),
        Statement::Store(place, value) => format!("{}{} = {};", place.text().0, place.text().1, value.text()),
        Statement::Fence => "__sync_synchronize();".into(),
        Statement::Allocate(pointer) => format!("p{pointer} = calloc(1, sizeof(object));"),
        Statement::Free(pointer, clears) => format!("free(p{pointer});{}", clear(pointer, clears)),
        Statement::Publish { pointer, slot } => format!("slots[{slot}] = p{pointer};"),
        Statement::Fetch { pointer, slot } => format!("p{pointer} = slots[{slot}];"),
        Statement::Exchange { pointer, slot } => {
            format!("p{pointer} = __sync_lock_test_and_set(&slots[{slot}], p{pointer});")
        }
        Statement::Scope(pointer, body, clears) => {
            format!("{{ object local = {{0}}; p{pointer} = &local;\n{}}}{}", lines(body), clear(pointer, clears))
        }
        Statement::If(test, yes, no) => {
            let test = match test {
                Test::IsZero(register) => format!("!r{register}"),
                Test::IsBelow(register, limit) => format!("r{register} < {limit}ul"),
                Test::PointersAreEqual => "p0 == p1".into(),
            };
            format!("if ({test}) {{\n{}}} else {{\n{}}}", lines(yes), lines(no))
        }
        Statement::Repeat(rounds, body) => {
            format!("for (unsigned round = 0; round < {rounds}; round++) {{\n{}}}", lines(body))
        }
    };
    statements.iter().map(|statement| line(statement) + "\n").collect()
}

/// Each thread's two numbers at its end, and whether its pointers are equal.
pub type Outcome = [u64; 6];

impl Program {
    /// It asserts that the outcome is one of these, or that it is none of them.
    pub fn text(&self, outcomes: &[Outcome], is_among: bool) -> String {
        let mut among = "0".to_owned();
        for [a, b, c, d, e, f] in outcomes {
            write!(
                among,
                "\n | (r0 == {a}ul) & (r1 == {b}ul) & ((p0 == p1) == {c}) & (w0 == {d}ul) & (w1 == {e}ul) & (w2 == {f})"
            )
            .unwrap();
        }
        let [before, worker, during, after] =
            [&self.before, &self.worker, &self.during, &self.after].map(|part| lines(part));
        let locals = "unsigned long r0 = 0, r1 = 0; unsigned round = 0; object *p0 = 0, *p1 = 0;";
        format!(
            "#include <assert.h>\n#include <pthread.h>\n#include <stdlib.h>\n\
             typedef union {{ unsigned long by8[2]; unsigned by4[4]; unsigned short by2[8]; unsigned char by1[16]; }} object;\n\
             object global, *slots[2]; unsigned long w0, w1, w2;\n\
             void *worker(void *unused) {{\n{locals}\n{worker}w0 = r0; w1 = r1; w2 = p0 == p1; return 0;\n}}\n\
             int main(void) {{\n{locals} pthread_t thread;\n{before}pthread_create(&thread, 0, worker, 0);\n\
             {during}pthread_join(thread, 0);\n{after}int among = {among};\nassert(among == {});\n}}\n",
            u8::from(is_among)
        )
    }
}
