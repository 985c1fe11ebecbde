//! Input as people save it, and input that is too much.

use crate::common::{BINARY, Run, Scratch};
use serde_json::Value;
use std::fs::File;
use std::process::Command;

/// Store buffering in each format, with a comment outside ASCII.
const SAMPLES: [(&str, &str); 3] = [
    (
        "sb.txt",
        "# café\naddress x\naddress y\nthread left\ninitial a\nfinal d\ntransition a b write 1 x\n\
         transition b c read r y\ntransition c d check == r 0\nend\nthread right\ninitial a\nfinal d\n\
         transition a b write 1 y\ntransition b c read r x\ntransition c d check == r 0\nend\n",
    ),
    (
        "sb.litmus",
        "X86 SB\n\"café\"\nCycle = Fre PodWR\n{ x = 0; }\n(* café *)\n P0 | P1 ;\n MOV [x], $1 | MOV [y], $1 ;\n \
         MOV EAX, [y] | MOV EAX, [x] ;\nexists\n(0:EAX = 0 /\\ 1:EAX = 0)\n",
    ),
    (
        "sb.c",
        "#include <assert.h>\n#include <pthread.h>\n#define ONE 1\nint x, y, r; // café\n\
         void *other(void *unused) {\n y = ONE;\n r = x;\n return 0;\n}\nint main(void) {\n pthread_t t;\n \
         pthread_create(&t, 0, other, 0);\n x = ONE;\n int s = y;\n pthread_join(t, 0);\n assert(r || s);\n}\n",
    ),
];

fn saved_forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let latin1 = |text: &str| text.chars().map(|character| character as u8).collect();
    let (marked, pasted) = (format!("\u{feff}{text}"), text.replace(' ', "\u{a0}"));
    let windows = marked.replace('\n', "\r\n");
    vec![
        ("a byte-order mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(text, u16::to_le_bytes)),
        ("UTF-16 with CRLF and no last newline", utf16(windows.trim_end(), u16::to_le_bytes)),
        ("UTF-32", marked.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect()),
        ("Latin-1", latin1(text)),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("tabs", text.replace(' ', "\t").into()),
        ("non-breaking spaces", pasted.clone().into()),
        ("non-breaking spaces in Latin-1", latin1(&pasted)),
        ("blank lines", format!("\n \n{}", text.replace('\n', "\n\n")).into()),
        ("padded lines", text.replace('\n', " \t\n  ").into()),
        ("no last newline", text.trim_end().into()),
    ]
}

/// All of a result that does not depend on the file's name or layout.
fn gist(run: &Run) -> Vec<Value> {
    let result = run.json();
    let steps = result["trace"].as_array().into_iter().flatten();
    let steps = steps.flat_map(|step| ["thread", "kind", "location", "value"].map(|field| step[field].clone()));
    ["verdict", "error", "warnings", "test", "states"]
        .map(|field| result[field].clone())
        .into_iter()
        .chain(steps)
        .collect()
}

fn run_on_standard_input(scratch: &Scratch, name: &str) -> Run {
    Command::new(BINARY).args(["--json", "-"]).stdin(File::open(scratch.path(name)).unwrap()).output().unwrap().into()
}

#[test]
fn every_saved_form_gives_the_result_of_the_clean_file() {
    for (name, text) in SAMPLES {
        let scratch = Scratch::with(name, text);
        let clean = gist(&scratch.run(["--json", name]));
        assert_eq!(clean[0], "reachable", "{clean:?}");
        for (form, bytes) in saved_forms(text) {
            scratch.write(name, bytes);
            assert_eq!(gist(&scratch.run(["--json", name])), clean, "{name} with {form}");
            assert_eq!(gist(&run_on_standard_input(&scratch, name)), clean, "{name} with {form}, by its content");
        }
    }
}

#[test]
fn an_error_is_in_the_same_place_in_every_form_that_keeps_the_layout() {
    for (form, bytes) in saved_forms("# café\nthread é\ninitial é\ntransition é b wirte 1 0\nend\n") {
        let run = Scratch::with("t.txt", bytes).run(["t.txt"]);
        let place = match form {
            "blank lines" => "9:16",
            "padded lines" => "4:18",
            _ => "4:16",
        };
        assert!(run.stderr.starts_with(&format!("error: t.txt:{place}: ")), "{form}: {run:?}");
    }
}

#[test]
fn the_format_flag_overrides_the_extension() {
    for ((_, text), (name, format)) in SAMPLES.iter().zip([("a.c", "automata"), ("b.c", "litmus"), ("c.litmus", "c")]) {
        let scratch = Scratch::with(name, text);
        assert_eq!((scratch.run([name]).code, scratch.run(["--format", format, name]).code), (2, 10), "{format}");
    }
}

#[test]
fn what_is_no_input_is_refused_with_the_cause() {
    for (bytes, cause) in [
        (&b""[..], "empty"),
        (b"\x7fELF\x02\x01\x01\0\0\0\xff\xff", "not a text file"),
        (b"Dear reader,\n", "--format"),
    ] {
        let run = Scratch::with("file", bytes).run(["file"]);
        assert!(run.code == 2 && run.stderr.starts_with("error: file") && run.stderr.contains(cause), "{run:?}");
    }
}

fn run_capped(scratch: &Scratch, arguments: &[&str]) -> Run {
    scratch.run_capped(&[&["--timeout", "10"], arguments].concat())
}

#[track_caller]
fn assert_refused(run: &Run, flag: &str) {
    assert!(run.code == 2 && run.stderr.contains(flag) && run.stderr.len() < 1000, "{run:?}");
}

/// Each way of nesting operators that the two formats have.
fn nested(depth: usize) -> Vec<String> {
    let thread = |check| format!("thread t initial a final c transition a b read r 0 transition b c check {check} end");
    let test = |formula| format!("X86 T {{}} P0; INC [x]; exists {formula}");
    let times = |text: &str| text.repeat(depth);
    vec![
        thread(format!("== 0 {}r", times("! "))),
        thread(format!("{}1", times("+ r "))),
        thread(format!("{}1{}", times("- "), times(" r"))),
        format!("{} goal {}1", thread("1".into()), times("+ mem 0 ")),
        test(format!("{}x=1{}", times("("), times(")"))),
        test(format!("{}x=1", times("~"))),
        test(format!("{}x=1", times("x=1 => "))),
    ]
}

#[test]
fn a_million_nested_operators_are_refused() {
    for text in nested(1_000_000) {
        assert_refused(&run_capped(&Scratch::with("deep", text), &["deep"]), "--max-nesting");
    }
}

#[test]
fn nesting_up_to_the_limit_is_checked_and_the_limit_can_be_raised() {
    for (depth, flags) in [(998, &["deep"][..]), (3000, &["--max-nesting", "3002", "deep"])] {
        for text in nested(depth) {
            let run = Scratch::with("deep", text).run(flags);
            assert_eq!(run.code, 10, "{run:?}");
        }
    }
}

#[test]
fn a_long_conjunction_and_nested_comments_are_not_nesting() {
    let comment = "(*".repeat(100_000) + &"*)".repeat(100_000);
    let text = format!("X86 T {{}} P0; INC [x]; {comment} exists {}x=1", "x=1 /\\ ".repeat(20_000));
    assert_eq!(run_capped(&Scratch::with("t.litmus", text), &["t.litmus"]).code, 10);
}

#[test]
fn a_gigabyte_is_refused_from_a_file_and_from_standard_input() {
    for (name, text) in SAMPLES {
        let scratch = Scratch::with(name, text);
        File::options().write(true).open(scratch.path(name)).unwrap().set_len(1 << 30).unwrap();
        assert_refused(&run_capped(&scratch, &[name]), "--max-file-size");
        assert_refused(&run_on_standard_input(&scratch, name), "--max-file-size");
    }
}

#[test]
fn each_limit_names_its_flag() {
    for (name, text) in &SAMPLES[..2] {
        let scratch = Scratch::with(name, text);
        for (flag, value) in [("--max-file-size", "100B"), ("--max-threads", "1"), ("--max-size", "3")] {
            assert_refused(&scratch.run([flag, value, name]), flag);
        }
    }
}
