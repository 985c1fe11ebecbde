//! Exports keep the verdict, whoever reads them.

use crate::common::{Run, Scratch, files_in, has_tool, in_corpus, run};
use std::path::{Path, PathBuf};
use std::process::Command;

const MEMORY_MODELS: [&str; 2] = ["sc", "tso"];

fn automata() -> Vec<PathBuf> {
    let mut files = files_in("models/automata");
    files.extend(in_corpus("automata/reach").into_iter().flat_map(files_in));
    files.retain(|file| file.extension() == Some("txt".as_ref()));
    files
}

/// Exports into `scratch`, to a file whose name is that of the language.
fn export(file: &Path, language: &str, scratch: &Scratch) -> PathBuf {
    let output = scratch.path(&format!("exported.{language}"));
    let run = run(["export", "--to", language, file.to_str().unwrap(), "-o", output.to_str().unwrap()]);
    assert_eq!(run.code, 0, "{run:?}");
    output
}

fn is_reachable(file: &Path, memory_model: &str) -> bool {
    let run = run(["--unwind", "2", "--no-prove", "--engine", "eager", "--mm", memory_model, file.to_str().unwrap()]);
    assert!([0, 5, 10].contains(&run.code), "{run:?}");
    run.code == 10
}

fn cbmc_finds_a_failure(file: &Path, memory_model: &str) -> bool {
    let flags = ["--mm", memory_model, "--unwind", "2", "--no-standard-checks", "--stop-on-fail"];
    let run = Run::from(Command::new("cbmc").args(flags).arg(file).output().unwrap());
    assert!([0, 10].contains(&run.code), "{run:?}");
    run.code == 10
}

fn assert_verdicts_kept(files: &[PathBuf], language: &str, judge: fn(&Path, &str) -> bool) {
    let scratch = Scratch::new();
    for file in files {
        let exported = export(file, language, &scratch);
        for memory_model in MEMORY_MODELS {
            let expected = is_reachable(file, memory_model);
            assert_eq!(judge(&exported, memory_model), expected, "{file:?} as {language} under {memory_model}");
        }
    }
}

#[test]
fn our_c_front_end_gives_exported_c_the_models_verdict() {
    assert_verdicts_kept(&[automata(), files_in("models/litmus")].concat(), "c", is_reachable);
}

#[test]
fn cbmc_gives_exported_c_the_models_verdict() {
    if has_tool("cbmc") {
        assert_verdicts_kept(&[automata(), files_in("models/litmus")].concat(), "c", cbmc_finds_a_failure);
    }
}

const C_PROGRAM: &str = "
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
struct node { unsigned char flag; long seen; } *nodes;
void *worker(void *argument) {
  long own = (long)argument;
  nodes[own].flag = 257;
  FENCE;
  nodes[own].seen = (long)nodes[1 - own].flag << 40;
  return 0;
}
int main(void) {
  pthread_t other;
  nodes = calloc(2, sizeof *nodes);
  pthread_create(&other, 0, worker, (void *)1);
  worker(0);
  pthread_join(other, 0);
  assert((nodes[0].seen | nodes[1].seen) == 1L << 40);
}";

#[test]
fn exported_automata_read_back_with_the_verdict_of_any_input() {
    let scratch = Scratch::with("plain.c", C_PROGRAM.replace("FENCE", ""));
    scratch.write("fenced.c", C_PROGRAM.replace("FENCE", "__sync_synchronize()"));
    let c = vec![scratch.path("plain.c"), scratch.path("fenced.c")];
    assert_eq!([is_reachable(&c[0], "tso"), is_reachable(&c[1], "tso")], [true, false]);
    assert_verdicts_kept(&[automata(), files_in("models/litmus"), c].concat(), "automata", is_reachable);
}

#[test]
fn exporting_automata_again_changes_only_comments() {
    let (first, second) = (Scratch::new(), Scratch::new());
    for file in files_in("models/automata") {
        export(&export(&file, "automata", &first), "automata", &second);
        assert!(first.read("exported.automata").ends_with(&second.read("exported.automata")), "{file:?}");
    }
}

/// Store buffering, with names that would end a string, a comment or a label, or that C has taken.
const HOSTILE: &str = r#"
address */injected();/*
address "];injected[label="
thread "}injected{\
initial <script>
final &amp;\N
transition <script> ??/ write 1 */injected();/*
transition ??/ main read int "];injected[label="
transition main &amp;\N check == int 0
end
thread main
initial =1+1
final é
transition =1+1 ü write 1 "];injected[label="
transition ü ö read %s\" */injected();/*
transition ö é check == %s\" 0
end
"#;

#[test]
fn hostile_names_stay_names() {
    let scratch = Scratch::with("names.txt", HOSTILE);
    let failing = r#"thread t initial a error b "\"); injected(); (\"\n??/ */" transition a b noop end"#;
    scratch.write("message.txt", failing);
    let files = [scratch.path("names.txt"), scratch.path("message.txt")];
    assert_eq!(MEMORY_MODELS.map(|memory_model| is_reachable(&files[0], memory_model)), [false, true]);
    assert_verdicts_kept(&files, "automata", is_reachable);
    assert_verdicts_kept(&files, "c", is_reachable);
    if has_tool("cbmc") {
        assert_verdicts_kept(&files, "c", cbmc_finds_a_failure);
    }
}

#[test]
fn graphviz_draws_hostile_names_as_they_are_written() {
    let scratch = Scratch::with("names.txt", HOSTILE);
    let drawing = export(&scratch.path("names.txt"), "dot", &scratch);
    assert!(scratch.read("exported.dot").contains(r#"label="\"}injected{\\";"#));
    if !has_tool("dot") {
        return;
    }
    let svg = Run::from(Command::new("dot").arg("-Tsvg").arg(drawing).output().unwrap());
    assert_eq!((svg.code, svg.stdout.matches("class=\"node\"").count()), (0, 10), "{svg:?}");
    for text in [">&lt;script&gt;<", r">&amp;amp;\N<", r">&quot;}injected{\<", ">é<"] {
        assert!(svg.stdout.contains(text), "{text} in {}", svg.stdout);
    }
}

#[test]
fn c_needs_a_goal_and_the_other_exports_do_not() {
    let scratch = Scratch::with("t.txt", "thread t initial a transition a b noop end");
    let runs = ["c", "automata", "dot"].map(|language| scratch.run(["export", "--to", language, "t.txt"]));
    assert!(runs[0].stderr.contains("no goal"), "{:?}", runs[0]);
    assert_eq!(runs.map(|run| run.code), [2, 0, 0]);
}

/// `@` is the first thread's store. The second thread can see its halves apart only if they are written apart.
const HALVES: &str = "X86_64 T {}\nP0 | P1 ;\n@ | movw (x),%ax ;\n| movw (x+2),%bx ;\nexists (1:rax=1 /\\ 1:rbx=0)";

#[test]
fn mixed_sizes_keep_their_verdict_or_are_refused() {
    let scratch = Scratch::with("plain.litmus", HALVES.replace('@', "movl $0x10001,(x)"));
    scratch.write("locked.litmus", HALVES.replace('@', "lock addl $0x10001,(x)"));
    scratch.write("low.litmus", HALVES.replace('@', "lock addl $1,(x)"));
    let files = ["plain.litmus", "locked.litmus", "low.litmus"].map(|name| scratch.path(name));
    assert_eq!(files.each_ref().map(|file| is_reachable(file, "tso")), [false, false, true]);
    assert_verdicts_kept(&files, "automata", is_reachable);
    assert_verdicts_kept(&files[1..], "c", is_reachable);
    let refused = scratch.run(["export", "--to", "c", "plain.litmus"]);
    assert!(refused.code == 2 && refused.stderr.contains("plain.litmus:3:1: this mixed-size"), "{refused:?}");
    assert!(scratch.run(["export", "--to", "dot", "plain.litmus"]).stdout.contains("store 4 bytes at x"));
}
