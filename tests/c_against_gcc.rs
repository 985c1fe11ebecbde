//! Random single-threaded C must compute what it computes when `gcc -fwrapv` compiles it.
//!
//! The programs avoid what C leaves undefined or unspecified: divisors are never 0 or -1, shifts and
//! indices are masked, and side effects stand only where C orders them. `PROPTEST_CASES` asks for more.

use crate::common::{Run, Scratch, has_tool};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::process::Command;

const TYPES: [&str; 10] = [
    "int",
    "unsigned",
    "long",
    "unsigned long",
    "short",
    "unsigned short",
    "char",
    "unsigned char",
    "_Bool",
    "long long",
];

const CONSTANTS: [&str; 16] = [
    "0",
    "1",
    "-1",
    "3",
    "127",
    "200",
    "-128",
    "'\\xff'",
    "65535",
    "2147483647",
    "(-2147483647 - 1)",
    "0x80000000",
    "4294967295u",
    "4294967296",
    "0x7fffffffffffffff",
    "0xfedcba9876543210",
];

/// `T0` to `T7` are random types. `a`, `b`, `c` and `row` are registers, and the rest is memory.
const DECLARATIONS: &str = "
struct record { T0 x; T1 cells[2]; struct { T2 y; } inner; int low : 5; unsigned high : 11; };
T3 g = 7, table[4] = {1, [2] = -2};
struct record records[2] = {{1, {2, 3}}, {.inner.y = -4, .low = -5}};
static T4 mix(T5 first, T6 second) { return first * 3 - second; }
static T4 other(T5 first, T6 second) { static T7 calls; return ++calls ^ (first < second); }
static struct record bumped(struct record copy, T3 *by) { copy.x += *by; return copy; }
int main(void) {
  T4 a = INPUT(-77); T5 b = INPUT(40000); T6 c = 5; T7 row[4] = {9, -9};
  T3 escaped = INPUT(3), *p = &escaped;
  struct record own = {.x = a, .cells = {b}}, *heap = calloc(1, sizeof *heap), *r = heap;
";

const PLACES: [&str; 13] =
    ["a", "b", "c", "g", "escaped", "*p", "own.x", "own.low", "r->x", "r->inner.y", "r->low", "r->high", "heap->x"];

/// `@` is an index, or the number of an element.
const ARRAYS: [(&str, usize); 6] = [
    ("row[@]", 4),
    ("table[@]", 4),
    ("own.cells[@]", 2),
    ("*(heap->cells + @)", 2),
    ("records[@].x", 2),
    ("records[@].cells[1]", 2),
];

/// Each `@` is an expression.
const OPERATIONS: [&str; 27] = [
    "@ + @",
    "@ - @",
    "@ * @",
    "@ / ((@ & 15) + 1)",
    "@ % (-2 - (@ & 7))",
    "@ / (-2 - (@ & 7))",
    "@ << (@ & 31)",
    "@ >> (@ & 31)",
    "@ & @",
    "@ | @",
    "@ ^ @",
    "@ < @",
    "@ <= @",
    "@ > @",
    "@ >= @",
    "@ == @",
    "@ != @",
    "@ && @",
    "@ || @",
    "@ ? @ : @",
    "-@",
    "~@",
    "!@",
    "sizeof(@ + @)",
    "mix(@, @)",
    "&table[@ & 3] - &table[@ & 3]",
    "({ long kept = @; kept - 1; })",
];

/// Each `$` is an object, and each `@` an expression.
const EFFECTS: [&str; 22] = [
    "$ = @;",
    "$ += @;",
    "$ -= @;",
    "$ *= @;",
    "$ /= (@ & 15) + 1;",
    "$ %= (@ & 15) + 1;",
    "$ >>= @ & 7;",
    "$ <<= @ & 7;",
    "$ ^= @;",
    "{ long old = ($)++; $ = old; }",
    "{ long new = --($); $ = new; }",
    "{ long stored = ($ = @); $ = stored; }",
    "(void)(@ && ($ |= @));",
    "(void)(($)-- || ($ &= @));",
    "{ long result = (@ ? mix : other)(@, @); $ = result; }",
    "p = @ ? &g : table + (@ & 3);",
    "p = (T3 *)((unsigned long)table + sizeof(T3) * (@ & 3));",
    "r = @ ? heap : &records[@ & 1];",
    "own = *r;",
    "*r = own;",
    "*r = bumped(records[@ & 1], p);",
    "own = (struct record){.cells[1] = @, .high = @};",
];

/// Each `#` is a statement.
const CONTROL: [&str; 4] = [
    "if (@) { # } else { # }",
    "for (int i = 0; i < 2; i++) { # if (@) continue; # }",
    "switch (@ & 3) { case 0: ; # case 2: ; # break; default: ; # }",
    "do { # if (@) break; # } while (0);",
];

/// One of `forms`, with each of the marks filled from its strategy.
fn filled(forms: &[&'static str], marks: &[(char, BoxedStrategy<String>)]) -> BoxedStrategy<String> {
    let fill = |&form: &&'static str| {
        let holes = form.chars().filter_map(|c| marks.iter().find(|(mark, _)| *mark == c));
        let holes: Vec<_> = holes.map(|(_, strategy)| strategy.clone()).collect();
        let marks: Vec<char> = marks.iter().map(|(mark, _)| *mark).collect();
        holes.prop_map(move |parts| {
            form.split(&marks[..]).zip(parts.iter().map(String::as_str).chain([""])).flat_map(<[_; 2]>::from).collect()
        })
    };
    proptest::strategy::Union::new(forms.iter().map(fill)).boxed()
}

fn place(index: BoxedStrategy<String>) -> BoxedStrategy<String> {
    let element =
        |((form, length), index): ((&str, usize), String)| form.replace('@', &format!("({index} & {})", length - 1));
    prop_oneof![2 => select(&PLACES[..]).prop_map(String::from), 1 => (select(&ARRAYS[..]), index).prop_map(element)]
        .boxed()
}

fn expression() -> BoxedStrategy<String> {
    let leaf = prop_oneof![1 => select(&CONSTANTS[..]), 2 => select(&PLACES[..])].prop_map(|leaf| format!("({leaf})"));
    let grow = |inner: BoxedStrategy<String>| {
        let cast = (select(&TYPES[..]), inner.clone()).prop_map(|(ty, operand)| format!("({ty}){operand}"));
        prop_oneof![6 => filled(&OPERATIONS, &[('@', inner.clone())]), 1 => cast, 1 => place(inner)]
            .prop_map(|it| format!("({it})"))
    };
    leaf.prop_recursive(3, 10, 2, grow).boxed()
}

fn program() -> impl Strategy<Value = String> {
    let effect = filled(&EFFECTS, &[('@', expression()), ('$', place(expression()))]);
    let statement = prop_oneof![4 => effect.clone(), 1 => filled(&CONTROL, &[('@', expression()), ('#', effect)])];
    (proptest::array::uniform8(select(&TYPES[..])), proptest::collection::vec(statement, 0..24)).prop_map(
        |(types, body)| {
            let types: String =
                types.iter().enumerate().map(|(index, ty)| format!("typedef {ty} T{index};\n")).collect();
            format!(
                "#include <assert.h>\n#include <stdio.h>\n#include <stdlib.h>\n{types}{DECLARATIONS}  {}\n",
                body.join("\n  ")
            )
        },
    )
}

fn observed() -> Vec<String> {
    let elements =
        ARRAYS.iter().flat_map(|&(form, length)| (0..length).map(move |index| form.replace('@', &index.to_string())));
    PLACES.map(String::from).into_iter().chain(elements).map(|place| format!("(unsigned long)({place})")).collect()
}

fn values_from_gcc(program: &str) -> Vec<String> {
    let prints: String = observed().iter().map(|place| format!("  printf(\"%lu\\n\", {place});\n")).collect();
    let scratch = Scratch::with("a.c", format!("#define INPUT(value) value\n{program}{prints}}}\n"));
    let run = |command: &mut Command| {
        let run = Run::from(command.current_dir(scratch.path("")).output().unwrap());
        assert_eq!(run.code, 0, "{run:?}");
        run.stdout
    };
    run(Command::new("gcc").args(["-w", "-fwrapv", "-o", "compiled", "a.c"]));
    run(&mut Command::new(scratch.path("compiled"))).lines().map(String::from).collect()
}

/// With these inputs the values are known to the solver alone.
const HIDDEN_INPUT: &str = "({ int any = __VERIFIER_nondet_int(); __VERIFIER_assume((any ^ 1) == (value ^ 1)); any; })";

fn agrees_with_gcc(program: &str) -> Result<(), TestCaseError> {
    let values = observed().into_iter().zip(values_from_gcc(program));
    let assertions: String = values.map(|(place, value)| format!("  assert({place} == {value}ul);\n")).collect();
    let check = |input: &str, end: &str, flags: &[&str]| {
        let scratch = Scratch::with("a.c", format!("#define INPUT(value) {input}\n{program}{assertions}{end}}}\n"));
        scratch.run(["--json", "--unroll", "2", "--timeout", "60", "a.c"].iter().chain(flags))
    };
    let proof = check("value", "", &[]);
    prop_assert_eq!(proof.code, 0, "{}", proof.stdout);
    let trace = check(HIDDEN_INPUT, "  assert(!\"the end\");\n", &["--no-prove"]);
    prop_assert_eq!(&trace.json()["failure"]["what"], "assertion !\"the end\"", "{}", trace.stdout);
    Ok(())
}

#[test]
fn random_programs_compute_what_gcc_computes() {
    if !has_tool("gcc") {
        return;
    }
    let cases = if std::env::var_os("PROPTEST_CASES").is_some() { Config::default().cases } else { 25 };
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        max_shrink_iters: 300,
        ..Config::default()
    };
    if let Err(failure) = TestRunner::new(config).run(&program(), |program| agrees_with_gcc(&program)) {
        panic!("{}", failure.to_string().replace("\\n", "\n"));
    }
}
