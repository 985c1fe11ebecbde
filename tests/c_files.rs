//! C as people save and arrange it: encodings, headers, macros to fence, and input that is too much.

use crate::common::{Run, Scratch, has_tool, root};
use std::process::Command;

const HEADER: &str = "/* caf\u{e9} */\n#include <stdatomic.h>\n#define EXCHANGE(mine, theirs) \\\n  do { \\\n    \
    atomic_store_explicit(&mine, 1, memory_order_release); \\\n    seen += theirs; \\\n  } while (0)\n";

const MAIN: &str = "#include <assert.h>\n#include <pthread.h>\n#include \"sub dir/exchange.h\" /* \u{e9} */\n\
    atomic_int x, y, seen;\nvoid *other(void *unused) {\n  EXCHANGE(y, x);\n}\nint main(void) {\n  pthread_t t;\n  \
    pthread_create(&t, 0, other, 0);\n  EXCHANGE(x, y);\n  pthread_join(t, 0);\n  assert(seen > 0);\n}\n";

type Encoding = fn(&str) -> Vec<u8>;

const PATCHABLE: [Encoding; 5] = [
    |text| text.into(),
    |text| format!("\u{feff}{text}").into(),
    |text| text.replace('\n', "\r\n").into(),
    |text| text.chars().map(|c| c as u8).collect(),
    |text| text.replace("  ", "\u{a0}\t").trim_end().into(),
];
const UTF_16: Encoding = |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();

fn saved(encoding: Encoding) -> Scratch {
    let scratch = Scratch::with("main.c", encoding(MAIN));
    std::fs::create_dir(scratch.path("sub dir")).unwrap();
    scratch.write("sub dir/exchange.h", encoding(HEADER));
    scratch
}

#[test]
fn every_encoding_gives_the_same_failure() {
    for encoding in PATCHABLE.iter().chain([&UTF_16]) {
        let result = saved(*encoding).run(["--json", "main.c"]).json();
        assert_eq!(
            (&result["failure"]["line"], &result["failure"]["what"]),
            (&13.into(), &"assertion seen > 0".into()),
            "{result}"
        );
    }
}

#[test]
fn a_literal_keeps_the_bytes_that_it_was_saved_with() {
    let scratch = Scratch::with("odd.h", b"#define WORD \"caf\xe9\" /* caf\xe9 */\r\n");
    let source = "#include <assert.h>\n#include \"odd.h\"\nint main(void) {\n\
        assert(sizeof WORD == 5 && WORD[3] == '\\351' && sizeof \"a b\" == 4);\n\
        assert(sizeof \"a\u{a0}b\" == 5 && sizeof L\"\u{200d}\" == 8 && sizeof \"a b\" == 4);\n}\n";
    scratch.write("narrow.c", source);
    scratch.write("wide.c", source.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    scratch.write(
        "raw.cpp",
        b"#include <cassert>\n#if 0\ncaf\xe9\n#endif\n#define TEXT(x) #x\nint\xa0main() { asm(\"rep;\xc2\xa0nop\");\n\
          assert(sizeof R\"(\xe9)\" == 2 && sizeof TEXT(\"\xe9\") == 4 && \"\x0c\"[0] == 12); }\n",
    );
    for name in ["narrow.c", "wide.c", "raw.cpp"] {
        assert_eq!(scratch.run(["--json", name]).json()["verdict"], "unreachable", "{name}");
    }
}

#[test]
fn a_diff_of_fences_applies_and_is_proved() {
    if !has_tool("patch") {
        return;
    }
    for encoding in PATCHABLE {
        let scratch = saved(encoding);
        let fences = scratch.run(["fences", "main.c", "-o", "fences.diff"]);
        let mut patch = Command::new("patch");
        let patch = Run::from(
            patch.current_dir(scratch.path("")).args(["--binary", "-p0", "-i", "fences.diff"]).output().unwrap(),
        );
        assert_eq!(patch.code, 0, "{fences:?} {patch:?}");
        assert!(patch.stdout.contains("exchange.h"), "{patch:?}");
        assert_eq!(scratch.run(["main.c"]).code, 0);
    }
}

#[test]
fn flags_reach_the_preprocessor() {
    let scratch = Scratch::with("a.c", "\n#include <limit.h>\nint main() { assert(N < LIMIT); }");
    std::fs::create_dir(scratch.path("include")).unwrap();
    scratch.write("include/limit.h", "#ifdef __CPROVER__\n#define LIMIT 3\n#endif\n");
    assert_eq!(["-DN=2", "-DN=3"].map(|define| scratch.run(["-I", "include", define, "a.c"]).code), [0, 10]);
    let missing = scratch.run(["-DN=2", "a.c"]);
    assert!(
        missing.code == 2 && missing.stderr.contains("a.c:2:") && missing.stderr.contains("limit.h"),
        "{missing:?}"
    );
}

#[test]
fn a_preprocessed_file_reports_the_lines_that_it_came_from() {
    let text = "# 1 \"gone.h\" 1\n# 40 \"lock.c\"\nint main() {\n  return elsewhere(1);\n}\n";
    let run = Scratch::with("a.c", text).run(["a.c"]);
    assert!(run.code == 2 && run.stderr.contains("lock.c:41:"), "{run:?}");
    let run = Scratch::with("a.i", text).run(["a.i"]);
    assert!(
        run.code == 2 && run.stderr.contains("lock.c:41:") && run.stderr.contains("return elsewhere(1);"),
        "{run:?}"
    );
}

#[test]
fn a_program_that_asks_nothing_is_told_so() {
    let text = "#include <pthread.h>\nint x;\nvoid *f() { x = 1; }\n\
        int main() { pthread_t t; pthread_create(&t, 0, f, 0); pthread_join(t, 0); if (!x) ERROR: return 1; }";
    let scratch = Scratch::with("a.c", text);
    let run = scratch.run(["a.c"]);
    assert!(run.code == 2 && run.stderr.contains("no goal"), "{run:?}");
    assert_eq!(scratch.run(["--error-label", "ERROR", "a.c"]).code, 0);
    assert_eq!(scratch.run(["robust", "a.c"]).code, 0);
}

#[test]
fn deep_nesting_is_checked_or_refused_by_its_limit() {
    let shapes = [("(", ")"), ("- ", ""), ("x + ", ""), ("x ? 0 : ", ""), ("(int)", ""), ("x = ", ""), ("({", ";})")];
    for (open, close) in shapes {
        let nested = |depth| {
            let text =
                format!("int x; int main() {{ x = {}0{}; assert(x); }}", open.repeat(depth), close.repeat(depth));
            Scratch::with("a.c", text).run(["a.c"])
        };
        assert_eq!(nested(300).code, 10, "{open}");
        let run = nested(100_000);
        assert!(run.code == 2 && run.stderr.contains("--max-nesting"), "{open}: {}", run.code);
    }
}

#[test]
fn a_bounded_report_names_the_loop() {
    let run = crate::common::run(["--mm", "sc", "--unwind", "2", "--no-prove", "--trace", "models/c/peterson.c"]);
    let text = std::fs::read_to_string(root().join("models/c/peterson.c")).unwrap();
    let line = text.lines().position(|line| line.contains("for (;;)")).unwrap() + 1;
    assert!(run.code == 5 && run.stdout.contains(&format!("peterson.c:{line}")), "{run:?}");
}

/// CBMC 6.6 first finds each failure at the same `--unwind`.
#[test]
fn unwind_counts_as_in_cbmc() {
    let programs = [
        (4, "int main() { int s = 0; for (int i = 0; i < 3; i++) s++; assert(s != 3); }"),
        (3, "int main() { int i = 0; do i++; while (i < 3); assert(i != 3); }"),
        (3, "int main() { int i = 0; again: if (++i < 3) goto again; assert(i != 3); }"),
        (3, "int f(int n) { return n ? 1 + f(n - 1) : 0; } int main() { assert(f(3) != 3); }"),
    ];
    for (unwind, text) in programs {
        let code = |unwind: u32| Scratch::with("a.c", text).run(["--unwind", &unwind.to_string(), "a.c"]).code;
        assert_eq!([code(unwind - 1), code(unwind)], [5, 10], "{text}");
    }
}

#[test]
fn a_trace_has_the_programs_names() {
    let text = "struct node { long unused; struct node *next; } nodes[2];\n\
        void *link(void *node) { nodes[1].next = node; }\n\
        int main() { unsigned long t; pthread_create(&t, 0, link, nodes + 1); assert(!nodes[1].next); }";
    let run = Scratch::with("a.c", text).run(["a.c"]);
    assert!(run.stdout.contains("link  line 2 in link  store nodes[1].next = &nodes[1]"), "{run:?}");
}
