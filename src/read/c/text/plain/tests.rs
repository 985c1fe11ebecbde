//! Holds our expansions against those of the system's preprocessor.

use super::*;
use crate::read::Text;
use crate::read::c::text::{Listing, Standard};
use crate::request::ReadOptions;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// Each token, with its file and line. `None` if the text is left to `cc`.
type Tokens = Option<Vec<String>>;

/// What we make of the text, and then what `cc` does.
fn both(text: &Text) -> (Tokens, Tokens) {
    let options = ReadOptions { defines: vec!["BROKEN".into(), "TWICE(x)=x x".into()], ..ReadOptions::default() };
    let preprocessor = Preprocessor::new(text, &options, Standard::Own);
    let tokens = |expanded| {
        let main = SourceFile { name: text.name.clone(), text: text.content.clone() };
        let listing = Listing::new(expanded, main, &options.limits).unwrap();
        let token = |at| {
            let position = listing.position(at);
            format!("{}:{} {}", listing.files[position.file as usize].name, position.line, listing.spelling(at))
        };
        (0..listing.library_start).map(token).collect()
    };
    let ours = expand(&preprocessor, &text.content, &Headers::new()).map(tokens);
    let theirs = ours.as_ref().and_then(|_| preprocessor.run_compiler(&text.content, &Headers::new()).ok().map(tokens));
    (ours, theirs)
}

fn unsaved(content: &str) -> Text {
    Text { name: "a.c".into(), path: None, content: content.into() }
}

#[test]
fn the_models_need_no_compiler() {
    for entry in std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("models/c")).unwrap() {
        let path = entry.unwrap().path();
        let (ours, theirs) = both(&read::read(&path, &Default::default()).unwrap());
        assert!(ours.is_some() && ours == theirs, "{path:?}");
    }
}

#[test]
fn rescanning_pasting_and_conditions_agree() {
    let text = "#define self self + other\n#define other self\n#define id(x) x\n#define open id(\n#define none\n\
        #define cat(a, b, ...) a ## b ## __VA_ARGS__\n#define quote(x) #x\n#define log(f, ...) p(f, ## __VA_ARGS__)\n\
        self other id(id)(1) open 2) id none (3) cat(,) cat(a,,1) cat(i, d)(4) -id(-)- id(/)* TWICE(__ATOMIC_SEQ_CST)\n\
        quote( a  \"b\\n\"+'\\'' ) log(1) log(1,) log(1, 2,\n 3) id\n(5) after\n\
        #if defined id && !defined(nothing) && 2 + 3 * -1 < unknown\nyes\n#elif 1 / 0\n#else\n#error no\n#endif\n\
        #undef id\n#ifdef id\n#if ?\n#else\nno\n#endif\n#elif BROKEN == 1\nid(6)\n#endif\n";
    let (ours, theirs) = both(&unsaved(text));
    assert!(ours.is_some());
    assert_eq!(ours, theirs);
}

#[test]
fn the_unusual_is_left_to_the_compiler() {
    let texts = [
        "#ifdef __x86_64__\n#endif",
        "int line = __LINE__;",
        "#if -1 < 0u\n#endif",
        "#include <sys/time.h>",
        "in\\\nt x;",
        "// a \\ \nint x;",
        "/* open",
        "#if 1",
        "#pragma pack(1)",
        "#define f(x) x\nf(1, 2)",
    ];
    texts.iter().for_each(|text| assert_eq!(both(&unsaved(text)).0, None, "{text}"));
}

#[test]
fn random_macros_agree() {
    let phrase = |words: &'static [&'static str]| {
        let word = proptest::sample::select(words).prop_map(str::to_owned);
        let nested = word.prop_recursive(3, 8, 3, |inner| {
            prop_oneof![
                (inner.clone(), inner.clone()).prop_map(|(a, b)| format!("{a} {b}")),
                inner.clone().prop_map(|a| format!("F({a})")),
                (inner.clone(), inner).prop_map(|(a, b)| format!("G({a}, {b})")),
            ]
        });
        nested.boxed()
    };
    let plain = phrase(&["A", "B", "F", "G", "(A)", "1", "-", ""]);
    let body = phrase(&["A", "B", "F", "G", "x", "x", "(x)", "x ## 1", "x ## x", "__VA_ARGS__", ""]);
    let texts = (plain.clone(), plain.clone(), body.clone(), body, plain).prop_map(|(a, b, f, g, used)| {
        let f = f.replace("__VA_ARGS__", "x");
        format!("#define A {a}\n#define B {b}\n#define F(x) {f}\n#define G(x, ...) {g}\n{used} F(A) G(B, F)(1)\n")
    });
    let compared = std::cell::Cell::new(0);
    let config = Config { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(config).run(&texts, |text| {
        let (ours, theirs) = both(&unsaved(&text));
        compared.set(compared.get() + usize::from(ours.is_some()));
        prop_assert_eq!(ours, theirs);
        Ok(())
    });
    outcome.unwrap();
    assert!(compared.get() >= 50, "only {} texts were compared", compared.get());
}
