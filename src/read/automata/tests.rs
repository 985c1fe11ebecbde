//! What the language means, told by the reference semantics, and what it refuses.

use super::parse;
use crate::program::error::Diagnostic;
use crate::program::limits::Limits;
use crate::program::semantics::MemoryModel::{self, Sc, Tso};
use crate::program::semantics::search::explore;
use crate::program::{Command, Goal, Program, Source};
use crate::read::Text;
use crate::request::ReadOptions;
use std::sync::Arc;

pub fn read_within(content: &str, limits: Limits) -> Result<Box<dyn Source>, Diagnostic> {
    let text = Text { name: "m.txt".to_owned(), path: None, content: content.into(), verbatim: None };
    parse(&text, &ReadOptions { limits, ..ReadOptions::default() })
}

pub fn read(content: &str) -> Box<dyn Source> {
    read_within(content, Limits::default()).unwrap_or_else(|error| panic!("{error}\nin:\n{content}"))
}

pub fn program(content: &str) -> Arc<Program> {
    read(content).program(0, &Default::default()).unwrap()
}

fn reaches(content: &str, model: MemoryModel) -> bool {
    let program = program(content);
    explore(&program, model, 100_000).reaches_goal(&program).expect("the program has few states")
}

/// A thread that runs the instructions in a row and is then at its final state.
fn thread(name: &str, instructions: &[&str]) -> String {
    let lines = instructions.iter().enumerate().map(|(at, text)| format!("transition q{at} q{} {text}\n", at + 1));
    format!("thread {name}\ninitial q0\nfinal q{}\n{}end\n", instructions.len(), lines.collect::<String>())
}

fn passes(header: &str, instructions: &[&str]) -> bool {
    reaches(&format!("{header}\n{}", thread("t", instructions)), Tso)
}

fn refusal(content: &str) -> String {
    read_within(content, Limits::default()).err().unwrap_or_else(|| panic!("accepted:\n{content}")).headline()
}

fn warnings(content: &str) -> Vec<String> {
    read(content).warnings().iter().map(Diagnostic::headline).collect()
}

fn store_buffering() -> String {
    thread("a", &["write 1 0", "read r 1", "check == r 0"]) + &thread("b", &["write 1 1", "read r 0", "check ! r"])
}

#[test]
fn stores_wait_in_a_buffer() {
    assert!(reaches(&store_buffering(), Tso));
    assert!(!reaches(&store_buffering(), Sc));
}

#[test]
fn operators_work_on_c_ints() {
    let cases = [
        ("+ max 1", i32::MIN),
        ("- - 0 max 2", i32::MAX),
        ("* max max", 1),
        ("/ + max 1 -1", i32::MIN),
        ("% + max 1 -1", 0),
        ("/ -7 two", -3),
        ("% -7 two", -1),
        ("/ two 0", 0),
        ("% two 0", 2),
        ("& -2 max", i32::MAX - 1),
        ("> max two", 1),
        (">= two max", 0),
        ("< -1 two", 1),
        ("<= two +2", 1),
        ("&& two max", 1),
        ("|| 0 two", 1),
        ("!= two 2", 0),
        ("! two", 0),
    ];
    for (term, value) in cases {
        let with = |test| passes("", &["local max 2147483647", "local two 2", &format!("check {test} {term} {value}")]);
        assert!(with("==") && !with("!="), "{term}");
    }
}

#[test]
fn words_bring_more_operators() {
    let cases: [(&str, i64); 9] = [
        ("+ 2147483647 two", 2147483649),
        ("cast int + 2147483647 two", -2147483647),
        ("cast u8 - 0 two", 254),
        ("^ | two 5 1", 6),
        (">> << -1 two 1", -2),
        ("u>> -1 62", 3),
        ("u> -1 two", 1),
        ("u% -1 two", 1),
        ("+ in two { 9 2 } in two { 3 }", 1),
    ];
    for (term, value) in cases {
        let with = |test| passes("version 1 words", &["local two 2", &format!("check {test} {term} {value}")]);
        assert!(with("==") && !with("!="), "{term}");
    }
}

#[test]
fn no_name_is_taken_from_trencher_files() {
    let names = ["end", "any", "goal", "mem", "reg", "cast", "in", "|", "u<", "q<", "#", "#1", "a[0]", "\"", "é"];
    for name in names {
        let text = format!(
            "thread {name} initial {name} final z transition {name} y local {name} 3 transition y z check == {name} 3 end"
        );
        assert!(reaches(&text, Sc), "{name}");
        assert_eq!(program(&text).threads[0].registers[0].name, name);
        assert_eq!(warnings(&text), [""; 0]);
    }
}

#[test]
fn a_comment_may_follow_any_token() {
    let text = format!("address x = 1 {} goal == mem x 1", thread("t", &["any r 1..2", "write + r 0 x"]));
    let tokens: Vec<_> = text.split_whitespace().collect();
    for comment in [" # two words\n", " #end of it\n"] {
        assert!(reaches(&tokens.join(comment), Sc));
        for at in 0..=tokens.len() {
            assert!(reaches(&[tokens[..at].join(" "), tokens[at..].join(" ")].join(comment), Sc), "after token {at}");
        }
    }
}

#[test]
fn memory_starts_as_declared() {
    let header = "address p = a[1] array a 3 = 7 init + a 2 = 8 init 5 = -1 address five at 5";
    let holds = |address, value| passes(header, &[&format!("read r {address}"), &format!("check == r {value}")]);
    assert!(holds("p", "+ a 1") && holds("a", "7") && holds("a[1]", "7") && holds("a[2]", "8"));
    assert!(holds("five", "-1") && holds("5", "-1") && holds("6", "0") && holds("+ a 3", "0"));
    assert!(!holds("a[2]", "7"));
}

#[test]
fn any_gives_exactly_its_values() {
    for value in -6..=6 {
        let check = format!("check == r {value}");
        assert_eq!(passes("", &["any r -1..3", &check]), (-1..=3).contains(&value));
        assert_eq!(passes("", &["any r i3", &check]), (-4..=3).contains(&value));
        assert_eq!(passes("init 0 = any bool", &["read r 0", &check]), (0..=1).contains(&value));
    }
}

#[test]
fn named_addresses_avoid_the_numbers_in_the_file() {
    let address = |text: &str| *program(&format!("address x {}", thread("t", &[text]))).memory.keys().next().unwrap();
    let usual = address("noop");
    for term in [format!("{usual}"), format!("* 2 {}", usual / 2), format!("+ r {}", usual - 5)] {
        assert!(address(&format!("write 1 {term}")).abs_diff(usual) > 1_000_000, "{term}");
    }
}

#[test]
fn the_goal_reads_registers_and_memory() {
    let threads = thread("a", &["write 1 x", "read r y"]) + &thread("b", &["write 2 y", "read r x"]);
    let with = |goal, model| reaches(&format!("goal {goal} {threads} address x address y"), model);
    assert!(with("! || reg a r reg b r", Tso) && !with("! || reg a r reg b r", Sc));
    assert!(with("== + mem x mem y 3", Tso) && !with("== mem x 0", Tso));
}

#[test]
fn threads_without_a_final_state() {
    let writer = |more| format!("thread w initial a {more} transition a b write 1 0 transition b c write 2 0 end\n");
    let reader = thread("r", &["read r 0", "check == r 1"]);
    assert!(matches!(program(&writer("")).goal, Goal::None));
    assert_eq!(warnings(&writer("")), [""; 0]);
    assert!(reaches(&(writer("") + "goal == mem 0 1"), Tso));
    assert!(reaches(&(writer("anywhere") + &reader), Tso));
    assert!(!reaches(&(writer("") + &reader), Tso));
    assert!(warnings(&(writer("") + &reader))[0].contains("1:8: thread `w` has no `final` state"));
    assert!(refusal(&(writer("transition a a read r 0") + "goal reg w r")).contains("may stop anywhere"));
}

#[test]
fn one_thread_at_an_error_state_is_enough() {
    let text =
        |check| format!("thread t initial a error b \"a # b\" transition a b check {check} end thread u initial a end");
    assert!(reaches(&text(1), Tso) && !reaches(&text(0), Tso));
}

#[test]
fn bad_input_is_refused_with_its_place() {
    let one = |instruction| thread("t", &[instruction]);
    let with = |header: &str| format!("{header}\n{}", one("read r 0"));
    let cases = [
        (String::new(), "m.txt: there is no thread"),
        (one("wrte 1 0"), "4:18: expected an instruction"),
        (one("wrte 1 0"), "did you mean `write`?"),
        (one("write 1 2 3"), "4:28: expected a part of a thread"),
        (one("write 1"), "expected `end` of thread `t`, but the file ends"),
        (thread("t", &["check == r", "noop"]), "took `transition` for a register"),
        (one("check 2147483648"), "4:24: `2147483648` does not fit in an int"),
        (one("check 0x10"), "4:24: `0x10` is neither a decimal number"),
        (one("any r u32"), "no int holds"),
        (one("any r 3..1"), "is empty"),
        (one("any r 0..256"), "at most 256 values"),
        (one("noop") + &one("noop"), "6:8: a second thread is called `t`"),
        (one("noop anywhere"), "either a `final` state or `anywhere`"),
        (one("noop error q1 \"x\""), "cannot have `final` states too"),
        ("thread é end".to_owned(), "1:8: thread `é` has no `initial`"),
        ("thread t initial a error a \"x\" transition a a noop end".to_owned(), "no transition may leave it"),
        (with("version 2"), "version 2 of the format"),
        (with("address x words"), "`words` must come before"),
        (with("address x address x"), "1:19: `x` is declared twice"),
        (with("address r"), "`r` is an address, and a register is needed"),
        (with("address 5 = 1"), "write `init ADDRESS = VALUE`"),
        (with("array a 2 at 4 address b at 5"), "`b` overlaps `a[1]`"),
        (with("array a 2 at 2147483647"), "past the largest address"),
        (with("array a 0"), "at least 1"),
        (with("array a 2 init a[2] = 1"), "`a[2]` is outside `a`"),
        (with("array a 2 address a[1]"), "already names an element"),
        (with("init 1 = 1 init 1 = 2"), "a second `init`"),
        (with("address flag goal mem flg"), "`flg` is not a declared address; did you mean `flag`?"),
        (with("goal reg t rr"), "thread `t` has no register `rr`; did you mean `r`?"),
        (with("goal reg u r"), "there is no thread `u`"),
        (with("goal 1 goal 1"), "a second `goal`"),
    ];
    for (text, expected) in cases {
        let refusal = refusal(&text);
        assert!(refusal.contains(expected), "{refusal}\nlacks: {expected}");
    }
}

#[test]
fn limits_are_exact_and_name_their_flag() {
    let limits = Limits { nesting: 3, threads: 2, size: 4, ..Limits::default() };
    let refusal = |text: &str| read_within(text, limits).err().map_or(String::new(), |error| error.headline());
    let threads = |count| (0..count).map(|index| thread(&format!("t{index}"), &["noop"])).collect::<String>();
    let pairs = [
        (thread("t", &["check ! + 1 ! 0"]), thread("t", &["check ! + 1 ! ! 0"]), "--max-nesting"),
        (threads(2), threads(3), "--max-threads"),
        (thread("t", &["noop"; 4]), thread("t", &["noop"; 5]), "--max-size"),
        (thread("t", &["any r 1..4"]), thread("t", &["any r 1..5"]), "--max-size"),
        (threads(1) + "array a 4", threads(1) + "array a 5", "--max-size"),
    ];
    for (within, past, flag) in pairs {
        assert_eq!(refusal(&within), "");
        assert!(refusal(&past).contains(flag), "{past}");
    }
}

#[test]
fn slips_draw_a_warning_with_the_likely_name() {
    let clean = "address flag\n".to_owned() + &thread("t", &["read seen flag", "check seen", "noop"]);
    assert_eq!(warnings(&clean), [""; 0]);
    let cases = [
        (
            "initial q0",
            "initial q0i",
            "3:9: no transition leaves `q0i`, the initial state of thread `t`; did you mean `q0`?",
        ),
        ("final q3", "final q33", "4:7: thread `t` has no path from `q0` to its final state `q33`; did you mean `q3`?"),
        ("q0 q1", "q0 q1x", "final state `q3`; it ends at `q1x`: did you mean `q1`?"),
        (
            "check seen",
            "check sen",
            "6:24: register `sen` of thread `t` is read but never set, so it is always 0; did you mean `seen`?",
        ),
        ("end", "transition q0 wait noop transition wiat q3 noop end", "8:36: no transition leads to `wiat`"),
        ("seen flag", "seen falg", "did you mean `flag`?"),
        ("final q3", "final q2 final q3", "4:7: `q2` is ignored"),
        ("noop", "local 1st 0", "Trencher would read it as the number `1`"),
        ("end", "end goal == flag 1", "write `mem` before it"),
        ("end", "end goal && 0 mem flag", "always false"),
    ];
    for (old, new, expected) in cases {
        let found = warnings(&clean.replace(old, new));
        assert!(found.iter().any(|warning| warning.contains(expected)), "{found:?}\nlacks: {expected}");
    }
}

#[test]
fn a_flood_of_warnings_is_counted() {
    let checks: Vec<_> = (0..500).map(|index| format!("check r{index}")).collect();
    let found = warnings(&thread("t", &checks.iter().map(String::as_str).collect::<Vec<_>>()));
    assert_eq!(found.len(), 21);
    assert_eq!(found[20], "m.txt: and 480 more warnings");
}

#[test]
fn a_state_stands_at_its_first_exit_or_mention() {
    let padding = "é".repeat(100);
    let program =
        program(&format!("thread {padding} final b initial a\n  transition a b noop\ntransition a b noop end"));
    let states = program.threads[0].states.iter();
    let places: Vec<_> =
        states.map(|state| (state.name.as_str(), state.position.line, state.position.column)).collect();
    assert_eq!(places, [("b", 1, 115), ("a", 2, 3)]);
}

#[test]
fn a_fence_stands_before_every_exit_and_the_text_is_kept() {
    let before =
        "# top\nthread t initial a final a\n\ttransition\ta\ta_fenced\tnoop # why\n  transition a a noop\nend\n";
    let after = "# top\nthread t initial a final a\n\ttransition\ta\ta_fenced2\tmfence\n\
                 \ttransition\ta_fenced2\ta_fenced\tnoop # why\n  transition a_fenced2 a noop\nend\n";
    let sites: Vec<_> = program(before).threads[0].states.iter().map(|state| state.site.unwrap()).collect();
    assert_eq!(read(before).with_fences(&[sites[0], sites[1], sites[0]]).unwrap(), after);
    assert_eq!(read(before).with_fences(&[]).unwrap(), before);
}

#[test]
fn fences_go_to_the_chosen_threads_only() {
    let (source, unfenced) = (read(&store_buffering()), program(&store_buffering()));
    let after_store = |thread: &crate::program::Thread| thread.state(thread.transitions[0].to).site.unwrap();
    let sites: Vec<_> = unfenced.threads.iter().map(after_store).collect();
    let half = source.with_fences(&sites[1..]).unwrap();
    let is_fenced =
        |index: usize| program(&half).threads[index].transitions.iter().any(|step| step.command == Command::Fence);
    assert!(!is_fenced(0) && is_fenced(1) && reaches(&half, Tso));
    assert!(!reaches(&source.with_fences(&sites).unwrap(), Tso));
}
