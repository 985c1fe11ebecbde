//! The programs in `tests/c`: as written, optimised, and after `gcc -E`.

use crate::common::samples::{
    Sample, check, for_each_sample, try_marked_lines, try_negated_assertions, try_proofs, unless,
};
use crate::common::verdicts::verdict;
use crate::common::{Run, Scratch, has_tool};
use std::process::Command;

fn preprocessed(sample: &Sample, defines: &str) -> String {
    let scratch = Scratch::with(&sample.name, &sample.text);
    let mut gcc = Command::new("gcc");
    let run = Run::from(
        gcc.current_dir(scratch.path("")).args(defines.split_whitespace()).args(["-E", &sample.name]).output().unwrap(),
    );
    assert_eq!(run.code, 0, "{run:?}");
    run.stdout
}

#[test]
fn samples_are_proved() {
    try_proofs("tests/c", "");
}

#[test]
fn samples_are_proved_after_gccs_preprocessor() {
    if has_tool("gcc") {
        for_each_sample("tests/c", |sample| {
            let variants = ["", "-O2 -D_FORTIFY_SOURCE=2 -P"].iter();
            variants.filter_map(|flags| unless(&check("a.i", &preprocessed(sample, flags), ""), "proved", "")).collect()
        });
    }
}

#[test]
fn samples_with_defined_behaviour_are_proved_when_optimised() {
    let names = ["aggregates.c", "atomics.c", "copies.c", "extensions.c", "mutexes.c", "scopes.c", "statements.c"];
    for_each_sample("tests/c", |sample| {
        let run = names.contains(&sample.name.as_str()).then(|| check(&sample.name, &sample.text, "-O2"));
        run.and_then(|run| unless(&run, "proved", "")).into_iter().collect()
    });
}

#[test]
fn marked_lines_fail_or_are_refused() {
    try_marked_lines("tests/c");
}

#[test]
fn negated_assertions_fail() {
    try_negated_assertions("tests/c");
}

#[test]
fn inlining_without_end_is_stopped_by_a_limit() {
    let doubled: String =
        (1..=40).map(|level| format!("void f{level}(void) {{ f{0}(); f{0}(); }}\n", level - 1)).collect();
    let scratch = Scratch::with("a.c", format!("void f0(void) {{}}\n{doubled}int main(void) {{ f40(); assert(0); }}"));
    let timed = scratch.run(["--timeout", "1", "--max-size", "4000000000", "a.c"]);
    assert!(timed.code == 3 && timed.stdout.contains("--timeout"), "{timed:?}");
    let sized = scratch.run(["--max-size", "1000", "a.c"]);
    assert!(sized.code == 2 && sized.stderr.contains("--max-size"), "{sized:?}");
}

#[test]
fn a_counted_loop_in_a_system_header_is_not_cut_by_the_bound() {
    let list = "static inline void *list(void) {
        void **head = 0;
        for (int i = 0; i < 5; i++) { void **node = malloc(8); *node = head; head = node; }
        return head;
    }";
    let main = "int main(void) { void ***head = list(); assert(*head != (void *)head && **head != *head); }";
    let scratch = Scratch::with("a.c", format!("#include <stdlib.h>\n#include <list.h>\n{main}"));
    scratch.write("list.h", list);
    let verdict =
        |flag: &str| scratch.run(["--json", "--no-prove", "--unroll", "1", flag, "a.c"]).json()["verdict"].clone();
    assert_eq!([verdict("--cflag=-isystem."), verdict("-I.")], ["unreachable", "bounded"]);
}

#[test]
fn shifts_and_bit_scans_do_what_x86_does_where_c_says_nothing() {
    let with =
        |body: &str| verdict(&format!("volatile unsigned n = 32, zero; int main(void) {{ assert({body}); }}"), &[]);
    assert_eq!(with("1u << n == 1 && 2u >> n == 2 && 1ul << n == 0x100000000"), "proved");
    assert!(with("__builtin_ctz(zero) == 32").starts_with("assertion"));
}

#[test]
fn variadic_arguments_of_every_class_arrive_from_registers_and_from_the_stack() {
    let text = "#include <stdarg.h>
        struct __attribute__((aligned(16))) pair { long a, b; }; struct mixed { double d; long n; };
        void take(int skipped, ...) { va_list list; va_start(list, skipped);
          for (int i = 0; i < skipped; i++) assert(va_arg(list, int) == i);
          assert(va_arg(list, struct pair).b == 2 && va_arg(list, struct mixed).n == 4);
          assert(va_arg(list, __int128) >> 64 == 5 && va_arg(list, int) == 6); }
        #define REST (struct pair){1, 2}, (struct mixed){0.5, 4}, (__int128)5 << 64, 6
        int main(void) { take(0, REST); take(1, 0, REST); take(3, 0, 1, 2, REST); take(6, 0, 1, 2, 3, 4, 5, REST); }";
    assert_eq!(verdict(text, &[]), "proved");
}

#[test]
fn a_division_fails_where_x86_traps() {
    let cases = [
        ("int", "7 / n", "0", "error: division by zero"),
        ("unsigned char", "7 % n", "0", "error: division by zero"),
        ("__int128", "7 / n", "0", "error: division by zero"),
        ("int", "INT32_MIN % n", "-1", "error: division of the least integer by -1"),
        ("long", "INT64_MIN / n", "-1", "error: division of the least integer by -1"),
        ("_BitInt(16)", "(_BitInt(16))-32768 / n", "-1", "error: division of the least integer by -1"),
        ("short", "(short)-32768 / n", "-1", "proved"),
        ("long", "INT32_MIN / n", "-1", "proved"),
        ("unsigned", "0x80000000 / n", "-1", "proved"),
    ];
    for (ty, division, divisor, expected) in cases {
        let text = format!(
            "{ty} n = 1, result; void *set(void *p) {{ n = {divisor}; return p; }}
             int main(void) {{ pthread_t t; pthread_create(&t, 0, set, 0); result = {division}; assert(n || !n); }}"
        );
        assert_eq!(verdict(&text, &[]), expected, "{ty}: {division}");
    }
}
