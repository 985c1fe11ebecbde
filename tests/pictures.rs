//! Execution graphs through Graphviz, and pages through headless Chromium.

use crate::common::{Run, Scratch, has_tool, root, run};
use serde::Deserialize;
use std::collections::BTreeMap;
use std::process::Command;

/// Writes `graph.dot` and `page.html`.
fn pictures(arguments: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    let (graph, page) = (scratch.path("graph.dot"), scratch.path("page.html"));
    let run = run([arguments, &["--graph", graph.to_str().unwrap(), "--html", page.to_str().unwrap()]].concat());
    assert_eq!(run.code, 10, "{run:?}");
    scratch
}

/// The first line of each box, by its name.
fn boxes(graph: &str) -> BTreeMap<&str, &str> {
    let labelled = graph.lines().filter(|line| line.contains("pos=")).filter_map(|line| line.split_once(" [label=\""));
    labelled.map(|(name, rest)| (name.trim(), rest.split("\\n").next().unwrap())).collect()
}

/// The arrows whose line in the file has `mark`, sorted, as `W x = 1 -po-> R y = 0`.
fn arrows(graph: &str, mark: &str) -> Vec<String> {
    let (boxes, mut arrows) = (boxes(graph), Vec::new());
    for line in graph.lines().filter(|line| line.contains(mark)) {
        if let [from, "->", to, label, ..] = line.split_whitespace().collect::<Vec<_>>()[..] {
            let relation = label.split_once('=').unwrap().1.trim_matches(['"', ',']);
            arrows.push(format!("{} -{relation}-> {}", boxes[from], boxes[to]).replace(" (delayed)", ""));
        }
    }
    arrows.sort();
    arrows
}

const BOLD: &str = "penwidth=3";

#[test]
fn store_buffering_is_drawn_as_its_cycle() {
    for arguments in [&["models/litmus/sb.litmus"][..], &["robust", "models/litmus/sb.litmus"]] {
        let graph = pictures(arguments).read("graph.dot");
        let cycle =
            ["R x = 0 -fr-> W x = 1", "R y = 0 -fr-> W y = 1", "W x = 1 -po-> R y = 0", "W y = 1 -po-> R x = 0"];
        assert_eq!(arrows(&graph, BOLD), cycle);
        assert_eq!(arrows(&graph, ""), cycle);
        let delayed: Vec<_> = graph.lines().filter(|line| line.contains("fillcolor")).collect();
        assert!(delayed.len() == 1 && delayed[0].contains("\"W ") && delayed[0].contains("(delayed)"), "{graph}");
    }
}

#[test]
fn a_bug_under_sc_has_every_relation_and_no_cycle() {
    let test = r"X86 T {} P0 | P1; MOV [x],$1 | MOV EAX,[x]; MOV [x],$2 | LOCK INC [x]; exists (1:EAX=1 /\ x=3)";
    let input = Scratch::with("t.litmus", test);
    let graph = pictures(&["--mm", "sc", input.path("t.litmus").to_str().unwrap()]).read("graph.dot");
    let expected = [
        "R x = 1 -fr-> W x = 2",
        "R x = 1 -po-> R* x = 2",
        "R* x = 2 -po-> W* x = 3",
        "W x = 1 -po-> W x = 2",
        "W x = 1 -rf-> R x = 1",
        "W x = 2 -co-> W* x = 3",
        "W x = 2 -rf-> R* x = 2",
    ];
    assert_eq!(arrows(&graph, ""), expected);
    assert!(!graph.contains(BOLD) && !graph.contains("delayed"), "{graph}");
}

fn graphviz(scratch: &Scratch, format: &str) -> String {
    let run = Run::from(Command::new("dot").arg(format).arg(scratch.path("graph.dot")).output().unwrap());
    assert_eq!(run.code, 0, "{run:?}");
    run.stdout
}

/// One of each format, with buffers that fill and empty.
const EXAMPLES: [&[&str]; 4] = [
    &["models/c/chase_lev.c", "-DBROKEN", "--unroll", "2"],
    &["models/automata/dekker.txt"],
    &["models/litmus/sb.litmus"],
    &["robust", "models/c/peterson.c"],
];

#[test]
fn graphviz_gives_each_thread_a_column() {
    if !has_tool("dot") {
        return;
    }
    for arguments in EXAMPLES {
        let mut columns = BTreeMap::<_, Vec<_>>::new();
        for line in graphviz(&pictures(arguments), "-Tplain").lines() {
            if let ["node", name, x, y, ..] = line.split(' ').collect::<Vec<_>>()[..] {
                columns.entry(x.to_owned()).or_default().push((name.starts_with('t'), y.parse::<f64>().unwrap()));
            }
        }
        assert!(columns.len() >= 2, "{columns:?}");
        for column in columns.values() {
            let is_below = |pair: &[(bool, f64)]| !pair[1].0 && pair[1].1 < pair[0].1;
            assert!(column[0].0 && column.len() > 1 && column.windows(2).all(is_below), "{columns:?}");
        }
    }
}

#[test]
fn no_picture_is_written_without_a_trace_or_over_the_input() {
    let model = std::fs::read_to_string(root().join("models/litmus/sb.litmus")).unwrap();
    let scratch = Scratch::with("sb.litmus", &model);
    for flag in ["--graph", "--html"] {
        let run = scratch.run(["--mm", "sc", flag, "picture", "sb.litmus"]);
        assert!(run.code == 0 && run.stderr.contains("no trace") && !scratch.path("picture").exists(), "{run:?}");
        assert_eq!(scratch.run([flag, "./sb.litmus", "sb.litmus"]).code, 2);
        assert_eq!(scratch.read("sb.litmus"), model);
    }
}

/// What a person sees at one step.
#[derive(Debug, Deserialize, PartialEq)]
struct View {
    counter: String,
    /// The marked step's number, thread, place, text and note.
    step: Vec<String>,
    /// The marked line's number and text.
    source: Vec<String>,
    buffers: BTreeMap<String, Vec<String>>,
    memory: BTreeMap<String, String>,
}

#[derive(Deserialize)]
struct Visit {
    title: String,
    scripts: usize,
    /// At the start, and after each click on Next.
    views: Vec<View>,
    /// Before anything is clicked.
    opening: View,
    diagnosis: String,
    /// After Back, Start, the right arrow key, a click on step 3, and End.
    jumps: Vec<View>,
}

const VISITOR: &str = r##"<script>{
const all = selector => [...document.querySelectorAll(selector)], one = selector => all(selector)[0];
const texts = elements => [...elements].map(element => element.textContent);
const table = (id, value) => Object.fromEntries(all(`${id} tr`).map(row => [row.cells[0].textContent, value(row.cells[1])]));
const parts = row => {
  const lane = one("#steps thead tr").cells[row.querySelector(".text").parentNode.cellIndex];
  return texts([row.cells[0], lane, ...[".place", ".text", ".note"].map(part => row.querySelector(part))]);
};
const view = () => ({
  counter: one("#counter").textContent, step: all("#steps .now").flatMap(parts), source: texts(all("#source .now td")),
  buffers: table("#buffers", cell => texts(cell.children)), memory: table("#memory", cell => cell.textContent),
});
const click = selector => (one(selector).click(), view());
const press = key => (document.dispatchEvent(new KeyboardEvent("keydown", { key })), view());
const opening = view(), diagnosis = one("#diagnosis").textContent;
const views = [click("#first"), ...all("#steps tbody tr").map(() => click("#next"))];
const jumps = [click("#back"), click("#first"), press("ArrowRight"), click("#steps tr:nth-child(3)"), click("#last")];
const visit = JSON.stringify({ title: document.title, scripts: all("script").length, opening, views, diagnosis, jumps });
document.body.textContent = `VISIT ${new TextEncoder().encode(visit).join(" ")} VISIT`;
}</script>"##;

const CHROMIUM_FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --dump-dom";

fn visit(scratch: &Scratch) -> Visit {
    scratch.write("visited.html", scratch.read("page.html") + VISITOR);
    let mut chromium = Command::new("chromium");
    chromium.args(CHROMIUM_FLAGS.split(' ')).arg(format!("--user-data-dir={}", scratch.path("profile").display()));
    // SAFETY: `geteuid` has no preconditions.
    chromium.args((unsafe { libc::geteuid() } == 0).then_some("--no-sandbox"));
    let run = Run::from(chromium.arg(scratch.path("visited.html")).output().unwrap());
    let bytes = run.stdout.split("VISIT").nth(1).unwrap_or_else(|| panic!("{run:?}")).split_whitespace();
    let bytes: Vec<u8> = bytes.map(|byte| byte.parse().unwrap_or_else(|_| panic!("{run:?}"))).collect();
    serde_json::from_slice(&bytes).unwrap()
}

/// TSO's rules, applied to what the page shows before and after a step.
fn assert_follows(before: &View, after: &View) {
    let [_, thread, _, text, note] = &after.step[..] else { panic!("{after:?}") };
    let (mut buffers, mut memory) = (before.buffers.clone(), before.memory.clone());
    let buffer = buffers.get_mut(thread).unwrap();
    let (verb, access) = text.split_once(' ').unwrap_or_default();
    let (cell, value) = access.split_once(" = ").unwrap_or_default();
    match verb {
        "store" if note.starts_with("waits") => buffer.push(access.into()),
        "store" => _ = memory.insert(cell.into(), value.into()),
        "locked" if let Some((_, new)) = value.split_once(" -> ") => _ = memory.insert(cell.into(), new.into()),
        "flush" => {
            assert_eq!(buffer.remove(0), access);
            memory.insert(cell.into(), value.into());
        }
        "load" => {
            let buffered = buffer.iter().rev().find_map(|store| store.strip_prefix(&format!("{cell} = ")));
            assert_eq!(buffered.unwrap_or(&memory[cell]), value, "{after:?}");
        }
        _ => {}
    }
    assert_eq!((&buffers, &memory), (&after.buffers, &after.memory), "{after:?}");
}

#[test]
fn the_page_steps_through_buffers_memory_and_source() {
    if !has_tool("chromium") {
        return;
    }
    for arguments in EXAMPLES {
        let file = arguments.iter().find(|argument| argument.starts_with("models")).unwrap();
        let source = std::fs::read_to_string(root().join(file)).unwrap();
        let Visit { title, opening, views, diagnosis, jumps, .. } = visit(&pictures(arguments));
        let last = views.len() - 1;
        assert!(title.starts_with(file) && diagnosis.contains("overtakes it"), "{title}: {diagnosis}");
        assert!(opening.step[4].starts_with("overtakes"), "{opening:?}");
        assert!(views.iter().any(|view| view.buffers.values().any(|buffer| !buffer.is_empty())));
        for (number, (before, after)) in (1..).zip(views.iter().zip(&views[1..])) {
            assert_follows(before, after);
            assert_eq!(after.counter, format!("Step {number} of {last}"));
            let line = after.step[2].split(' ').nth(1).unwrap();
            assert_eq!(after.source, [line, source.lines().nth(line.parse::<usize>().unwrap() - 1).unwrap()]);
        }
        assert_eq!(Vec::from_iter(&jumps), [last - 1, 0, 1, 3, last].map(|step| &views[step]));
    }
}

const THREAD: &str = "</script><script>document.title='hacked'</script>";
const CELLS: [&str; 2] = ["=1+1<!--<script>", "\"];injected[label=\"&lt;@DATA@\\"];

#[test]
fn hostile_names_stay_text() {
    let thread = |name: &str, own: &str, other: &str| {
        format!(
            "address {own}\nthread {name} initial <b> final \\N\ntransition <b> ' write 1 {own}\n\
             transition ' \" read r {other}\ntransition \" \\N check == r 0\nend\n"
        )
    };
    let name = "=\"<script>'.txt";
    let input = Scratch::with(name, thread(THREAD, CELLS[0], CELLS[1]) + &thread("\"}", CELLS[1], CELLS[0]));
    let scratch = pictures(&[input.path(name).to_str().unwrap()]);
    let page = scratch.read("page.html");
    assert_eq!((page.matches("<script").count(), page.matches("</script").count()), (2, 2));
    assert!(!page.contains("src=") && !page.contains("href=") && !page.contains("url("));
    if has_tool("dot") {
        let svg = graphviz(&scratch, "-Tsvg");
        assert_eq!((svg.matches("class=\"node\"").count(), svg.matches("<script").count()), (6, 0), "{svg}");
        assert!(svg.contains(r">R &quot;];injected[label=&quot;&amp;lt;@DATA@\ = 0<"), "{svg}");
    }
    if has_tool("chromium") {
        let Visit { title, scripts, views, .. } = visit(&scratch);
        assert!(title.contains(name) && scripts == 3, "{title}");
        assert!(views[0].buffers.contains_key(THREAD) && CELLS.iter().all(|cell| views[0].memory[*cell] == "0"));
        views.windows(2).for_each(|pair| assert_follows(&pair[0], &pair[1]));
    }
}
