//! Sweeps, their CSV files and plots, and the comparison script that shares those.

use crate::common::{BINARY, Run, Scratch, has_tool, root};
use std::collections::BTreeMap;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

type Row = BTreeMap<String, String>;

fn rows(text: &str) -> Vec<Row> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

/// These columns of each row, sorted.
fn columns(text: &str, names: &str) -> Vec<String> {
    let line = |row: &Row| names.split(' ').map(|name| row[name].as_str()).collect::<Vec<_>>().join(" ");
    let mut lines: Vec<_> = rows(text).iter().map(line).collect();
    lines.sort();
    lines
}

const ALL_BUT_COSTS: &str = "file bound verdict engine defines rounds queries events options note version";

/// Its goal needs the loop to go round three times.
const COUNTER: &str = "thread t initial a final d
    transition a b read r 0  transition b a write + r 1 0  transition b d check == r 3 end";

/// `counter.txt`, and `fenced.txt`, which is bounded at every bound unless a proof is sought.
fn models() -> Scratch {
    let scratch = Scratch::with("counter.txt", COUNTER);
    scratch.write("fenced.txt", std::fs::read(root().join("models/automata/peterson-fenced.txt")).unwrap());
    scratch
}

fn sweep(scratch: &Scratch, arguments: &str) -> Run {
    scratch.run(format!("sweep {arguments}").split(' '))
}

fn shell(scratch: &Scratch, script: &str) -> Run {
    let mut shell = Command::new("sh");
    shell.current_dir(scratch.path("")).env("HOME", scratch.path("")).env("BINARY", BINARY);
    shell.args(["-c", script]).output().unwrap().into()
}

#[test]
fn a_series_stops_at_a_final_verdict_unless_told_to_go_on() {
    let scratch = models();
    let run = sweep(&scratch, "--unroll 1..5 --jobs 4 counter.txt fenced.txt");
    let expected = ["counter.txt 1 bounded", "counter.txt 2 bounded", "counter.txt 3 reachable"];
    assert_eq!(columns(&run.stdout, "file bound verdict"), [&expected[..], &["fenced.txt 1 unreachable"]].concat());
    assert_eq!(run.code, 0);
    let found = rows(&run.stdout).into_iter().find(|row| row["verdict"] == "reachable").unwrap();
    for cost in ["queries", "events", "seconds", "peak_memory_kb"] {
        assert!(found[cost].parse::<f64>().unwrap() > 0.0, "{found:?}");
    }
    let run = sweep(&scratch, "--unroll 2..8:x2 --keep-going counter.txt");
    assert_eq!(columns(&run.stdout, "bound verdict"), ["2 bounded", "4 reachable", "8 reachable"]);
}

#[test]
fn each_engine_and_value_of_a_macro_has_its_series() {
    let scratch = Scratch::with("n.c", "#include <assert.h>\nint main(void) { assert(N + M != 4); }");
    let run = sweep(&scratch, "--unroll 0..3 --engine lazy,eager -D N=2..3 -DM=1 --mm sc n.c");
    assert_eq!(
        columns(&run.stdout, "defines engine options bound verdict"),
        [
            "N=2 M=1 eager mm=sc 0 unreachable",
            "N=2 M=1 lazy mm=sc 0 unreachable",
            "N=3 M=1 eager mm=sc 0 reachable",
            "N=3 M=1 lazy mm=sc 0 reachable"
        ]
    );
}

#[test]
fn a_stopped_and_resumed_sweep_gives_the_rows_of_one_left_alone() {
    let scratch = models();
    let arguments = "--unroll 0..6 --no-prove --engine lazy,eager --jobs 2 counter.txt fenced.txt";
    let alone = columns(&sweep(&scratch, arguments).stdout, ALL_BUT_COSTS);
    assert_eq!(alone.len(), 22);
    let arguments = format!("{arguments} --csv out.csv");
    let lines = || std::fs::read_to_string(scratch.path("out.csv")).map_or(0, |text| text.lines().count());
    for signal in [libc::SIGKILL, libc::SIGINT, libc::SIGTERM] {
        let (before, mut command) = (lines(), Command::new(BINARY));
        command.current_dir(scratch.path("")).stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.arg("sweep").args(arguments.split(' ')).spawn().unwrap();
        while lines() < before + 2 {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(2));
        }
        // SAFETY: the child has not been waited for, so the id is still its own.
        unsafe { libc::kill(child.id() as libc::pid_t, signal) };
        let status = child.wait().unwrap();
        assert!(if signal == libc::SIGINT { status.code() == Some(3) } else { status.signal() == Some(signal) });
    }
    let kept = scratch.read("out.csv");
    assert!(rows(&kept).len() < alone.len());
    // As if the power had failed in the middle of a row.
    scratch.write("out.csv", format!("{kept}fenced.txt,6,boun"));
    for _ in 0..2 {
        let run = sweep(&scratch, &arguments);
        assert!(run.code == 0 && run.stderr.contains("resuming"), "{run:?}");
        assert!(scratch.read("out.csv").starts_with(&kept));
        assert_eq!(columns(&scratch.read("out.csv"), ALL_BUT_COSTS), alone);
    }
}

#[test]
fn rows_that_are_older_than_their_model_draw_a_warning() {
    let scratch = models();
    let again = || sweep(&scratch, "--unroll 0 --csv out.csv counter.txt").stderr;
    assert_eq!(again(), "");
    assert!(!again().contains("warning"));
    let model = std::fs::File::options().write(true).open(scratch.path("counter.txt")).unwrap();
    model.set_modified(SystemTime::now() + Duration::from_secs(60)).unwrap();
    assert!(again().contains("warning: counter.txt is newer"));
}

/// From bound 1 on, a solver must invert a long hash.
const HASH: &str = "
    #include <assert.h>
    #define TEN(s) s s s s s s s s s s
    unsigned long __VERIFIER_nondet_ulong(void);
    int main(void) {
      for (int i = 0;; i++)
        if (i == 1) {
          unsigned long x = __VERIFIER_nondet_ulong();
          TEN(TEN(x = x * x + (x >> 7) + 12345;))
          assert(x != 0x123456789abcdef);
          return 0;
        }
    }";

#[test]
fn a_run_that_crashes_or_passes_a_limit_costs_only_its_row() {
    for (limit, flags, code, verdict, note) in [
        ("ulimit -t 2;", "", 70, "crashed", "ended by signal"),
        ("", "--memory-limit 200M", 0, "unknown", "memory"),
        ("", "--timeout 3", 0, "unknown", "time"),
    ] {
        let scratch = models();
        scratch.write("hash.c", HASH);
        let command = r#""$BINARY" sweep --unroll 0,3 --no-prove hash.c counter.txt"#;
        let run = shell(&scratch, &format!("ulimit -c 0; {limit} {command} {flags}"));
        assert_eq!(
            columns(&run.stdout, "file bound verdict"),
            ["counter.txt 0 bounded", "counter.txt 3 reachable", "hash.c 0 bounded", &format!("hash.c 3 {verdict}")]
        );
        assert!(run.code == code && columns(&run.stdout, "file bound note")[3].contains(note), "{run:?}");
    }
}

#[test]
fn a_bad_file_gets_one_row_and_the_others_go_on() {
    let scratch = models();
    scratch.write("bad.txt", "thread t\ninitial a\ntransition a b wirte 1 0\nend");
    let run = sweep(&scratch, "--unroll 2..9 bad.txt counter.txt");
    let expected = ["bad.txt 2 error", "counter.txt 2 bounded", "counter.txt 3 reachable"];
    assert_eq!(columns(&run.stdout, "file bound verdict"), expected);
    assert!(run.code == 2 && columns(&run.stdout, "file note")[0].contains("bad.txt:3:16"), "{run:?}");
}

#[test]
fn no_file_of_the_users_is_overwritten() {
    let scratch = models();
    scratch.write("other.csv", "name,age\n");
    scratch.write("model.svg", COUNTER);
    for (arguments, cause) in [
        ("--csv other.csv", "not a sweep's CSV"),
        ("--csv counter.txt", "this is an input"),
        ("--csv fenced.txt", "not a sweep's CSV"),
        ("--plot model.svg model.svg", "this is an input"),
        ("--plot fenced.txt", "ends in .svg"),
        ("-", "standard input"),
    ] {
        let run = sweep(&scratch, &format!("--unroll 0 counter.txt {arguments}"));
        assert!(run.code == 2 && run.stderr.contains(cause), "{run:?}");
    }
    assert_eq!(
        ["other.csv", "counter.txt", "model.svg"].map(|name| scratch.read(name)),
        ["name,age\n", COUNTER, COUNTER]
    );
    assert_eq!(scratch.read("fenced.txt"), models().read("fenced.txt"));
}

#[test]
fn two_sweeps_cannot_share_a_file() {
    let scratch = models();
    let first = std::fs::File::create(scratch.path("out.csv")).unwrap();
    first.lock().unwrap();
    let run = sweep(&scratch, "--unroll 0 --csv out.csv counter.txt");
    assert!(run.code == 2 && run.stderr.contains("another sweep") && scratch.read("out.csv").is_empty(), "{run:?}");
}

/// Never edit this: users have files like it.
const VERSION_1: &str = "\
file,bound,verdict,engine,defines,rounds,queries,events,seconds,peak_memory_kb,options,note,version
counter.txt,0,bounded,auto,,0,2,1,0.0311,39760,,,1
counter.txt,1,unknown,auto,,0,3,3,300.0102,40084,,the time limit was reached,1
counter.txt,0,bounded,cbmc,,,,,0.5299,19744,,,1
\"'=a,b.c\",4,reachable,lazy,N=2 M=1,1,3,19,0.1434,41760,mm=sc no-prove,,1
";

#[test]
fn a_file_of_version_1_is_resumed_and_plotted_even_after_a_spreadsheet_saved_it() {
    for stored in [VERSION_1.into(), format!("\u{feff}{}", VERSION_1.replace('\n', "\r\n"))] {
        let scratch = models();
        scratch.write("old.csv", &stored);
        let run = sweep(&scratch, "--unroll 0..9 --csv old.csv --plot plot.svg counter.txt");
        let (text, plot) = (scratch.read("old.csv"), scratch.read("plot.svg"));
        assert!(run.code == 0 && text.starts_with(&stored), "{run:?}");
        assert_eq!(rows(&text)[4..].iter().map(|row| &row["bound"]).collect::<Vec<_>>(), ["2", "3"]);
        assert_eq!((plot.matches("<polyline").count(), plot.matches("<title>bound ").count()), (3, 6));
        for text in
            ["bound 1: unknown in 300.0102 s", ">counter.txt (cbmc)<", ">=a,b.c (lazy, N=2 M=1, mm=sc no-prove)<"]
        {
            assert!(plot.contains(text), "{text} in {plot}");
        }
    }
}

#[test]
fn a_newer_or_damaged_file_is_refused_and_left_alone() {
    for (stored, cause) in
        [(VERSION_1.replace(",1\n", ",2\n"), "format version 2"), (VERSION_1.replace("0.5299", "fast"), "line: 4")]
    {
        let scratch = models();
        scratch.write("old.csv", &stored);
        let run = sweep(&scratch, "--unroll 0 --csv old.csv counter.txt");
        assert!(run.code == 2 && run.stderr.contains(cause), "{run:?}");
        assert_eq!(scratch.read("old.csv"), stored);
    }
}

#[test]
fn merging_prefers_an_answer_and_tells_what_it_leaves_out() {
    let scratch = Scratch::with("first.csv", VERSION_1);
    scratch.write("second.csv", VERSION_1.replace("unknown", "bounded"));
    scratch.write("unfinished.csv", VERSION_1.lines().next().unwrap());
    let run = sweep(&scratch, "--merge .");
    let expected = ["auto 0 bounded", "auto 1 bounded", "cbmc 0 bounded", "lazy 4 reachable"];
    assert_eq!(columns(&run.stdout, "engine bound verdict"), expected);
    assert!(
        run.stderr.contains("a row with `unknown`") && run.stderr.contains("unfinished.csv has no rows"),
        "{run:?}"
    );
}

const HOSTILE_NAMES: [&str; 4] =
    ["=1+1,\"a\".txt", "it's $(touch injected) `touch injected`; {} \\.txt", "<script>&.txt", "-x.txt"];

/// Lists the runs for files with hostile names, has `runner` run `jobs`, and merges.
fn assert_spread_sweep_is_the_local_one(runner: &str) {
    let scratch = Scratch::new();
    HOSTILE_NAMES.iter().for_each(|name| scratch.write(name, COUNTER));
    let with = |flags: &[&str]| {
        scratch.run([&["sweep", "--unroll", "2..3", "-D", "S='\"a b\""], flags, &["--"], &HOSTILE_NAMES].concat())
    };
    scratch.write("jobs", with(&["--commands", "the rows"]).stdout);
    assert_eq!(scratch.read("jobs").lines().count(), 8);
    let run = shell(&scratch, runner);
    assert!(run.code == 0 && !scratch.path("injected").exists(), "{run:?}");
    for _ in 0..2 {
        assert_eq!(scratch.run(["sweep", "--merge", "the rows", "--csv", "all.csv", "--plot", "all.svg"]).code, 0);
    }
    let (merged, plot) = (scratch.read("all.csv"), scratch.read("all.svg"));
    assert_eq!(columns(&merged, ALL_BUT_COSTS), columns(&with(&[]).stdout, ALL_BUT_COSTS));
    let found: Vec<_> = rows(&merged).into_iter().filter(|row| row["verdict"] == "reachable").collect();
    let files: Vec<_> = found.iter().map(|row| &row["file"]).collect();
    assert_eq!(files, ["'-x.txt", HOSTILE_NAMES[2], "'=1+1,\"a\".txt", HOSTILE_NAMES[1]]);
    assert!(plot.contains(">&lt;script&gt;&amp;.txt (") && !plot.contains("<script"), "{plot}");
}

#[test]
fn gnu_parallel_runs_the_list_of_commands() {
    if has_tool("parallel") {
        assert_spread_sweep_is_the_local_one("parallel --jobs 2 < jobs");
    }
}

#[test]
fn the_manuals_slurm_script_runs_the_list_of_commands() {
    let script = include_str!("../docs/sweeps.md").split("--wrap '").nth(1).unwrap().split('\'').next().unwrap();
    assert_spread_sweep_is_the_local_one(&format!("for SLURM_ARRAY_TASK_ID in 1 2 3 4 5 6 7 8; do {script}; done"));
}

fn compare(scratch: &Scratch, prelude: &str, arguments: &str) -> Run {
    let script = root().join("scripts/compare");
    shell(scratch, &format!(r#"{prelude} '{}' --binary "$BINARY" {arguments}"#, script.display()))
}

#[test]
fn the_comparison_puts_cbmc_into_the_sweeps_plot() {
    if !has_tool("python3") || !has_tool("cbmc") {
        return;
    }
    let scratch = models();
    assert_eq!(sweep(&scratch, "--unroll 1 --csv both.csv counter.txt").code, 0);
    let run = compare(&scratch, "", "--unroll 1,3 --csv both.csv counter.txt");
    assert!(run.code == 0 && run.stdout.contains("Disagreements: 0 of 2"), "{run:?}");
    let expected = ["auto 1 bounded", "auto 3 reachable", "cbmc 1 bounded", "cbmc 3 reachable"];
    assert_eq!(columns(&scratch.read("both.csv"), "engine bound verdict"), expected);
    sweep(&scratch, "--merge both.csv --plot both.svg");
    assert_eq!(scratch.read("both.svg").matches("<polyline").count(), 2);
}

#[test]
fn the_comparison_tells_a_disagreement_from_no_answer() {
    if !has_tool("python3") {
        return;
    }
    for (cbmc_code, code, summary) in [(0, 1, "1 of 1"), (10, 0, "0 of 1"), (6, 0, "0 of 0")] {
        let scratch = models();
        scratch.write("cbmc", format!("#!/bin/sh\nexit {cbmc_code}\n"));
        let run = compare(&scratch, r#"chmod +x cbmc; PATH="$PWD:$PATH""#, "--unwind 4 counter.txt");
        assert!(run.code == code && run.stdout.contains(&format!("Disagreements: {summary}")), "{run:?}");
        assert_eq!(run.stdout.contains("DISAGREE"), code == 1);
    }
}
