//! How clang is found and run: its flags, its errors, linked files, IR as input, and compile commands.

use crate::common::{BINARY, Run, Scratch, has_tool};
use lazytso_smt::{Model, Options, ReadOptions, Verdict};
use serde_json::json;
use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

const FAILS: &str = "#include <assert.h>\nint main(void) { assert(0); }\n";

fn check(name: &str, text: &str, flags: &[&str]) -> Run {
    Scratch::with(name, text).run([flags, &["--", name]].concat())
}

#[track_caller]
fn assert_code(run: Run, code: i32) {
    assert_eq!(run.code, code, "{run:?}");
}

#[track_caller]
fn assert_refused(run: Run, cause: &str) {
    assert!(run.code == 2 && run.stderr.contains(cause), "no `{cause}` in {run:?}");
}

/// The compiler that the other tests get.
fn clang() -> PathBuf {
    let chosen = std::env::var("LAZYTSO_CLANG").into_iter();
    let path = std::env::var_os("PATH").unwrap();
    let names =
        chosen.chain([19, 22, 21, 20, 18, 17, 16].map(|version| format!("clang-{version}"))).chain(["clang".into()]);
    names
        .flat_map(|name| std::env::split_paths(&path).map(move |folder| folder.join(&name)))
        .find(|it| it.is_file())
        .unwrap()
}

fn script(scratch: &Scratch, name: &str, body: &str) {
    // Another test's child might still hold a file that this process had open for writing.
    scratch.write("text", format!("#!/bin/sh\n{body}\n"));
    assert!(Command::new("cp").arg(scratch.path("text")).arg(scratch.path(name)).status().unwrap().success());
    fs::set_permissions(scratch.path(name), fs::Permissions::from_mode(0o755)).unwrap();
}

/// With only the scratch folder on PATH, and its cache there too.
fn run_alone(scratch: &Scratch, arguments: &[&str]) -> Run {
    let mut command = Command::new(BINARY);
    command.current_dir(scratch.path("")).env("PATH", scratch.path("")).env("XDG_CACHE_HOME", scratch.path("cache"));
    command.env_remove("LAZYTSO_CLANG").args(arguments).output().unwrap().into()
}

#[test]
fn a_missing_or_old_clang_is_named_with_what_to_install() {
    let scratch = Scratch::with("a.c", FAILS);
    assert_refused(run_alone(&scratch, &["a.c"]), "no clang is on PATH. C and C++ need clang 16 to 22");
    assert_refused(run_alone(&scratch, &["--clang", "absent", "a.c"]), "cannot run absent");
    scratch.write("a.txt", "thread t initial a final b transition a b noop end");
    assert_code(run_alone(&scratch, &["a.txt"]), 10);

    let old =
        "echo; echo 'target triple = \"x86_64-linux-gnu\"'; echo '!llvm.ident'; echo 'Debian clang version 14.0.6'";
    script(&scratch, "clang", old);
    assert_refused(run_alone(&scratch, &["a.c"]), "is clang 14, which is too old");
    script(&scratch, "other", "echo 'gcc 12'; exit 1");
    assert_refused(run_alone(&scratch, &["--clang", "./other", "a.c"]), "is not clang");
    script(&scratch, "clang-17", &format!("exec '{}' \"$@\"", clang().display()));
    assert_code(run_alone(&scratch, &["a.c"]), 10);
}

#[test]
fn a_plain_program_costs_one_process_once_the_library_is_kept() {
    let scratch =
        Scratch::with("a.c", "int main() { __CPROVER_bool b = __VERIFIER_nondet_long() > 1L << 40; assert(!b); }");
    script(&scratch, "clang", &format!("echo run >>log; exec '{}' \"$@\"", clang().display()));
    let processes = || {
        scratch.write("log", "");
        assert_code(run_alone(&scratch, &["a.c"]), 10);
        scratch.read("log").lines().count()
    };
    assert_eq!([processes(), processes()], [2, 1]);
    let kept = &crate::common::files_in(scratch.path("cache/lazytso-smt"))[0];
    fs::write(kept, &fs::read(kept).unwrap()[..1000]).unwrap();
    assert_eq!([processes(), processes()], [2, 1]);
}

#[test]
fn a_time_out_ends_the_compiler_and_what_it_started() {
    let scratch = Scratch::with("a.c", FAILS);
    script(&scratch, "slow", "sleep 60 & echo $! >>sleepers; wait");
    assert_code(scratch.run(["--clang", "./slow", "--timeout", "1", "a.c"]), 3);
    for sleeper in scratch.read("sleepers").lines() {
        let is_gone = || fs::read_to_string(format!("/proc/{sleeper}/stat")).map_or(true, |stat| stat.contains(") Z"));
        let wait = || std::thread::sleep(std::time::Duration::from_millis(50));
        assert!((0..200).inspect(|_| wait()).any(|_| is_gone()), "{sleeper} lives on");
    }
}

#[test]
fn clangs_errors_pass_through() {
    let scratch = Scratch::with("a.c", "#include \"b.h\"\nint main() { undeclared(); return second; }\n");
    scratch.write("b.h", "\nint first = missing;\n");
    let run = scratch.run(["a.c"]);
    for part in ["b.h:2:13: use of undeclared identifier 'missing'", "int first = missing;", "a.c:2:35: error: use of"]
    {
        assert!(run.code == 2 && run.stderr.contains(part) && !run.stderr.contains("warning"), "{run:?}");
    }
    assert_refused(check("a.c", FAILS, &["--cflag=-fno-such-flag"]), "unknown argument: '-fno-such-flag'");
    assert_refused(check("a.c", FAILS, &["--cflag=-E"]), "wrote no LLVM IR");
}

#[test]
fn no_name_becomes_an_option() {
    for name in ["-o.c", "--version.c", "@flags.c", "a b;'\"$x.c", "caf\u{e9}.c"] {
        let scratch = Scratch::with(name, FAILS);
        scratch.write("flags.c", "x -DNDEBUG");
        scratch.write("main.c", "");
        scratch.write("empty.c", "int unused;");
        let run = scratch.run(["--json", &format!("--link={name}"), "empty.c"]);
        assert_eq!(run.json()["failure"]["file"], name, "{run:?}");
    }
    let scratch = Scratch::with("a.c", format!("#include <b.h>\n{FAILS}"));
    scratch.write("flags", "x -DNDEBUG");
    for folder in ["@flags", "-", "=x", "-DNDEBUG"] {
        fs::create_dir(scratch.path(folder)).unwrap();
        scratch.write(&format!("{folder}/b.h"), "");
        assert_code(scratch.run([&format!("-I={folder}"), "a.c"]), 10);
    }
    for definition in ["-D=@flags", "-D=-DNDEBUG", "-D="] {
        assert_refused(scratch.run([definition, "a.c"]), "name of a macro");
    }
}

#[test]
fn text_that_is_not_on_disk_is_compiled() {
    let model = Model::parse("nowhere/given.c", FAILS.as_bytes(), &ReadOptions::default()).unwrap();
    assert_eq!(lazytso_smt::check(&model, &Options::default()).unwrap().verdict(), Verdict::Reachable);
    let scratch = Scratch::with("beside.h", FAILS);
    for name in ["-", "/dev/stdin"] {
        let mut command = Command::new(BINARY);
        command.current_dir(scratch.path("")).args(["-I.", name]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        child.stdin.take().unwrap().write_all(b"#include \"beside.h\"\n").unwrap();
        let run = Run::from(child.wait_with_output().unwrap());
        assert!(run.code == 10 && run.stdout.contains("beside.h:2"), "{run:?}");
    }
}

#[test]
fn the_users_headers_are_listed_and_the_systems_are_not() {
    let scratch = Scratch::with("a.c", format!("#include <genmc.h>\n#include \"b.h\"\n{FAILS}"));
    scratch.write("b.h", "#include <stdio.h>\n");
    let model = Model::read(scratch.path("a.c"), &ReadOptions::default()).unwrap();
    assert_eq!(model.headers(), [scratch.path("b.h").canonicalize().unwrap()]);
}

#[test]
fn what_gcc_and_cbmc_take_is_taken() {
    for (declarations, statements, holds) in [
        ("", "long n = __VERIFIER_nondet_uchar();", "n >= 0 && n < 256"),
        ("#include \"/dev/null\"", "unsigned long n = nondet_uint();", "n >> 32 == 0"),
        ("int __VERIFIER_nondet_char();", "", "sizeof __VERIFIER_nondet_char() == 4"),
        ("typedef int bool;", "bool two = 2; void *p = nullptr;", "two == 2 && !p"),
        ("thread_local int t; static_assert(1); alignas(16) char c;", "bool two = 2;", "two == true && !t"),
        ("int x; inline int one(void) { return 1; }", "long n = &x; char *p = n; *(int *)p = one();", "x == 1"),
        ("_Atomic int x;", "__atomic_store_n(&x, 2, 0); __sync_fetch_and_add(&x, 1);", "__atomic_load_n(&x, 5) == 3"),
        ("#include <stdatomic.h>\nint x;", "atomic_store(&x, 2); atomic_fetch_add(&x, 1);", "atomic_load(&x) == 3"),
        (
            "long a[4], *_Atomic p = a;\n#define BACK(p) p -= 1",
            "long *q = p += 3; BACK(p);",
            "q == a + 3 && p == a + 2",
        ),
        ("struct s { int a, b; }; _Atomic struct s x = {1, 2};", "struct s y = x;", "y.b == 2"),
        ("[[maybe_unused]] static int x = 1;", "", "x == 1"),
        ("#include <immintrin.h>", "_mm_pause();", "_MM_HINT_T0 == 3"),
        ("#include <immintrin.h>", "", "sizeof(__m256i) == 32"),
        ("#include <x86intrin.h>", "", "sizeof __rdtsc() == 8 && sizeof _lzcnt_u64(1) == 8"),
        ("#include <immintrin.h>\n#ifdef _XBEGIN_STARTED\nint x = 1;\n#else\nint x;\n#endif", "", "x == 1"),
        ("", "goto next; next: int x = 1;", "x == 1"),
    ] {
        let program = |condition: &str| format!("{declarations}\nint main() {{ {statements}\nassert({condition}); }}");
        assert_code(check("a.c", &program(holds), &[]), 0);
        assert_code(check("a.c", &program(&format!("!({holds})")), &[]), 10);
    }
    assert_code(check("a.c", "int main() { assert(nondet_long() != 1L << 40); }", &["--cflag=-w"]), 10);
    let cpp = "int main() { long n = __VERIFIER_nondet_long(); __VERIFIER_assume(n > 5); __VERIFIER_assert(n > N); }";
    assert_eq!(["-DN=5", "-DN=6"].map(|define| check("a.cpp", cpp, &[define]).code), [0, 10]);
}

#[test]
fn gccs_own_headers_are_taken_once_it_has_expanded_them() {
    if !has_tool("gcc") {
        return;
    }
    let text = "#define _GNU_SOURCE\n#include <assert.h>\n#include <immintrin.h>\n#include <math.h>\n#include <stdatomic.h>\n\
        #include <stdio.h>\n#include <stdlib.h>\natomic_flag flag = ATOMIC_FLAG_INIT;\natomic_int x;\nint main(void) {\n  \
        atomic_store(&x, 2); _mm_mfence(); _mm_pause(); printf(\"%d\", 1);\n  assert(!atomic_flag_test_and_set(&flag));\n  \
        assert(atomic_load(&x) != 2);\n}\n";
    let scratch = Scratch::with("a.c", text);
    let mut gcc = Command::new("gcc");
    assert!(
        gcc.current_dir(scratch.path(""))
            .args(["-O2", "-D_FORTIFY_SOURCE=2", "-E", "a.c", "-o", "a.i"])
            .status()
            .unwrap()
            .success()
    );
    let result = scratch.run(["--json", "a.i"]).json();
    assert_eq!((&result["failure"]["file"], &result["failure"]["line"]), (&json!("a.c"), &json!(13)), "{result}");
}

#[test]
fn each_language_and_level_gets_its_flags() {
    let asserts = |condition| format!("#include <assert.h>\nint main() {{ assert({condition}); }}");
    assert_code(check("a.cc", &asserts("__cplusplus == 201703"), &[]), 0);
    assert_code(check("a.cc", &asserts("__cplusplus == 202002"), &["--cflag=-std=c++20"]), 0);
    assert_code(check("a.c", &asserts("(char)-1 > 0"), &["--cflag=-funsigned-char", "--cflag=-std=c++20"]), 0);
    let optimised = format!(
        "#ifdef __OPTIMIZE__\n#define ON 1\n#else\n#define ON 0\n#endif\nvolatile int on = ON;\n{}",
        asserts("!on")
    );
    for (flags, code) in [(&[][..], 0), (&["--cflag=-O0"], 0), (&["-O1"], 10), (&["-Os"], 10), (&["--cflag=-O3"], 10)] {
        assert_code(check("a.c", &optimised, flags), code);
    }
    assert_code(check("a.c", "int main() { BAD: return 0; }", &["--error-label", "BAD", "--cflag=-g0"]), 10);
}

#[test]
fn an_assertion_that_clang_sees_to_hold_is_still_a_goal() {
    let text = "#include <assert.h>\nstatic void test(int n) { assert(sizeof n == 4); }\nint main() { CALL; }";
    let code = |flags: &[&str]| check("a.c", text, flags).code;
    assert_eq!([code(&["-DCALL=test(1)"]), code(&["-DCALL=test(1)", "-O2"])], [0, 0]);
    assert_eq!([code(&["-DCALL="]), code(&["-DCALL=test(1)", "-DNDEBUG"])], [2, 2]);
}

#[test]
fn goals_that_the_optimiser_would_drop_are_refused() {
    for (text, flags, cause) in [
        ("int main() { BAD: return 0; }", &["--error-label", "BAD"][..], "drops labels"),
        ("void reach_error() {}\nint main() { reach_error(); }", &[], "a.c:1:6: `reach_error`"),
        ("void f() { assert(0); }\nint main() { __CPROVER_ASYNC_1: f(); }", &[], "a.c:2:14: `__CPROVER_ASYNC_1`"),
        ("void __VERIFIER_atomic_f() { assert(0); }\nint main() { __VERIFIER_atomic_f(); }", &[], "a.c:1:6:"),
    ] {
        assert_code(check("a.c", text, flags), 10);
        assert_refused(check("a.c", text, &[flags, &["-O2"]].concat()), cause);
    }
    assert_code(check("a.c", "void reach_error() { assert(0); }\nint main() { reach_error(); }", &["-O2"]), 10);
}

#[test]
fn linked_files_join_as_in_a_linker() {
    let main = "#include <assert.h>\nstatic int own(void) { return 1; }\nint other(void), shared, order;\n\
        __attribute__((weak)) int replaced(void) { return 0; }\n__attribute__((weak)) int missing(void);\nint renamed(void);\n\
        __attribute__((constructor(300))) static void late(void) { order = order * 10 + 2; }\n\
        unsigned long strlen(const char *text) { return 77; }\nchar text[] = \"ab\";\n\
        int main(void) {\n  assert(own() == 1 && other() == 2 && renamed() == 2 && shared == 5 && replaced() == 3);\n  \
        assert(!missing && order == 12 && strlen(text) == 77);\n  assert(LAST);\n}\n";
    let other = "extern \"C\" {\nstatic int own() { return 2; }\nextern int shared, order;\nint other() { shared = 5; return own(); }\n\
        int replaced() { return 3; }\nint renamed() __attribute__((alias(\"other\")));\n\
        __attribute__((constructor(200))) static void early() { order = order * 10 + 1; }\n}\n";
    let scratch = Scratch::with("main.c", main);
    scratch.write("other.cpp", other);
    assert_code(scratch.run(["-DLAST=1", "--link", "other.cpp", "main.c"]), 0);
    assert_eq!(scratch.run(["--json", "-DLAST=0", "--link", "other.cpp", "main.c"]).json()["failure"]["line"], 13);
    scratch.write("twice.c", "int shared = 1;");
    assert_refused(
        scratch.run(["-DLAST=1", "--link", "twice.c", "main.c"]),
        "twice.c: `shared` is defined here and in main.c",
    );
    assert_refused(scratch.run(["--link", "absent.c", "main.c"]), "absent.c: cannot read");
}

fn ir(body: &str) -> String {
    format!(
        "target triple = \"x86_64-pc-linux-gnu\"\n@x = global i32 1\ndeclare void @reach_error()\ndefine i32 @main() {{\n{body}\n}}\n"
    )
}

#[test]
fn ir_is_an_input() {
    let scratch = Scratch::with("a.c", FAILS);
    for (flags, file) in [(&["-g"][..], "a.c"), (&["-O2"], "a.ll")] {
        let mut clang = Command::new(clang());
        assert!(
            clang
                .current_dir(scratch.path(""))
                .args(flags)
                .args(["-S", "-emit-llvm", "a.c"])
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(scratch.run(["--json", "a.ll"]).json()["failure"]["file"], file);
    }
    let unknown = |value| {
        ir(&format!(
            "%v = load i32, ptr @x\n%c = icmp eq i32 %v, {value}\nbr i1 %c, label %a, label %b\n\
            a:\n%r = frobnicate i32 %v\nret i32 %r\nb:\ncall void @reach_error()\nret i32 0"
        ))
    };
    assert_code(check("a.ll", &unknown(0), &[]), 10);
    assert_refused(check("a.ll", &unknown(1), &[]), "frobnicate");
}

#[test]
fn bad_ir_is_refused_with_its_line() {
    let deep = format!("%p = alloca {}i8{}\nret i32 0", "[1 x ".repeat(100_000), "]".repeat(100_000));
    for (text, cause) in [
        (ir("ret i32 0").replace("x86_64-pc", "aarch64-unknown"), "a.ll:1:1: the IR is for aarch64-unknown-linux-gnu"),
        (ir("%v = load i32, i32* @x\nret i32 0"), "a.ll:5:19: typed pointers"),
        (ir("ret i32 %v"), "a.ll:5:9: this value is not defined"),
        (ir("br label %gone"), "a.ll:5:10: this label is not defined"),
        (ir("store i32 1, ptr @y\nret i32 0"), "a.ll:5:18: this name is not declared"),
        (ir("store i32 1, ptr @x"), "no branch or return"),
        (ir("%p = alloca [4000000000 x [4000000000 x i64]]\nret i32 0"), "this type is too large"),
        (ir("%p = alloca %t\nret i32 0") + "%t = type { %t }\n", "--max-nesting"),
        (ir(&deep), "--max-nesting"),
        (ir("ret i32 0").replace('}', ""), "a.ll:4:1: this function has no end"),
    ] {
        assert_refused(check("a.ll", &text, &[]), cause);
    }
    assert_refused(check("a.c", FAILS, &["--max-file-size", "500B"]), "--max-file-size");
}

#[test]
fn compile_commands_give_only_paths_macros_and_the_standard() {
    let text = "#include <assert.h>\n#include <b.h>\nint linked(void);\nvolatile int one = 1;\n\
        int main(void) { assert(one == B && FORCED && sizeof TEXT == 4 && __STDC_VERSION__ == 199901 && linked() == 7); }";
    let scratch = Scratch::with("a.c", text);
    fs::create_dir_all(scratch.path("build/in c")).unwrap();
    scratch.write("build/in c/b.h", "#define B 1\n");
    scratch.write("build/forced.h", "#define FORCED 1\n");
    scratch.write("build/more.rsp", "-std=c99 -include forced.h");
    scratch.write("linked.c", "int linked(void) { return OWN; }");
    let command = "touch ran; cc -I 'in c' -DTEXT=\\\"abc\\\" -fplugin=./absent.so -Xclang -load -Xclang -Dmain=x -DOWN=1 \
        @more.rsp -o -Done=2 -c ../a.c";
    let entries = json!([
        { "directory": scratch.path("build"), "file": "../a.c", "command": command },
        { "directory": scratch.path(""), "file": "linked.c", "arguments": ["cc", "-D", "OWN=7", "-DNDEBUG", "-fshort-enums"] },
    ]);
    scratch.write("build/compile_commands.json", entries.to_string());
    let run = scratch.run(["--compile-commands", "build", "--link", "linked.c", "a.c"]);
    assert!(run.code == 0 && run.stderr.contains("NDEBUG") && run.stderr.contains("-fshort-enums"), "{run:?}");
    assert!(!scratch.path("ran").exists() && !scratch.path("build/ran").exists());

    scratch.write("c.c", FAILS);
    assert_refused(scratch.run(["--compile-commands", "build", "c.c"]), "has no entry for this file");
    scratch.write("bad.json", "[\n{\"file\": 3}]");
    assert_refused(scratch.run(["--compile-commands", "bad.json", "c.c"]), "bad.json:2:");
}
