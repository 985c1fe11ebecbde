//! Csmith's random programs must end with the checksum of a native run. `CSMITH_PROGRAMS` asks for more.

use crate::common::{Run, Scratch, has_tool, say_skipped};
use std::path::Path;
use std::process::Command;

const HEADERS: &str = "/usr/include/csmith";
const SMALL: &str = "--no-argc --max-funcs 4 --max-array-dim 2 --max-array-len-per-dim 4 --max-block-depth 3";
const END: &str = "platform_main_end(crc32_context ^ 0xFFFFFFFFUL, print_hash_value);";

fn output(scratch: &Scratch, command: &str) -> Run {
    let words: Vec<&str> = command.split(' ').collect();
    Command::new(words[0]).args(&words[1..]).current_dir(scratch.path("")).output().unwrap().into()
}

/// The program, with an error at its end that only the native checksum leads to. `None` if it runs too long.
fn program(scratch: &Scratch, seed: usize) -> Option<String> {
    let text = output(scratch, &format!("csmith --seed {seed} {SMALL}")).stdout;
    assert!(text.contains(END), "{text}");
    scratch.write("native.c", &text);
    assert_eq!(output(scratch, &format!("gcc -w -I{HEADERS} native.c -o native")).code, 0);
    let native = output(scratch, "timeout 1 ./native").stdout;
    let checksum = native.trim().strip_prefix("checksum = ")?;
    let end = format!("assert((crc32_context ^ 0xFFFFFFFFUL) == 0x{checksum}); reach_error();");
    Some(format!("#include <assert.h>\nvoid reach_error(void);\n{}", text.replace(END, &end)))
}

#[test]
fn programs_end_with_the_native_checksum() {
    if !(has_tool("csmith") && has_tool("gcc") && has_tool("timeout")) {
        return;
    }
    if !Path::new(HEADERS).is_dir() {
        return say_skipped("Csmith's programs, since its headers are not installed");
    }
    let count = std::env::var("CSMITH_PROGRAMS").map_or(5, |count| count.parse().unwrap());
    let scratch = Scratch::new();
    for (seed, text) in (1..).filter_map(|seed| Some((seed, program(&scratch, seed)?))).take(count) {
        scratch.write("a.c", text);
        for level in [None, Some("-O2")] {
            let run = scratch.run(["--json", "--timeout", "120", "-I", HEADERS, "a.c"].into_iter().chain(level));
            let start: String = run.stdout.chars().take(500).collect();
            assert_eq!(run.json()["failure"]["what"], "call of reach_error", "seed {seed}, {level:?}: {start}");
        }
    }
}
