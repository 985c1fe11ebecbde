//! Random thread automata, with loops, locks, computed addresses and goals in mid-thread.
//!
//! A goal picked blindly hardly ever tells SC from TSO. So the reference semantics first lists the
//! final states under both, and the goal is one of them or a near miss.

use super::parse;
use super::reference::{self, Bound};
use crate::program::Word;
use crate::program::semantics::MemoryModel;
use crate::request::Model;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use std::fmt::{self, Write};

const REGISTERS: [&str; 2] = ["r", "s"];
const ADDRESSES: [Word; 3] = [0, 1, 2];

#[derive(Clone, Debug)]
struct RandomThread {
    /// Step `i` runs these instructions from state `qi` to the next.
    steps: Vec<Vec<String>>,
    /// From, to, and an instruction.
    jumps: Vec<(Index, Index, String)>,
    /// How many steps before the last state the final one is. `None` may stop anywhere.
    stops_short: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    /// A condition on all registers and memory.
    Valuation,
    /// Each thread checks its own registers on the way to its final state.
    States,
    /// Likewise, and the first thread fails once it has seen the others report.
    Error,
}

#[derive(Clone)]
pub struct RandomProgram {
    threads: Vec<RandomThread>,
    is_cyclic: bool,
    initial: &'static str,
    shape: Shape,
    pick: Index,
    near_miss: Option<Index>,
}

fn text(choices: &'static [&'static str]) -> impl Strategy<Value = String> {
    select(choices).prop_map(String::from)
}

/// Thread `own` mostly stores to its own address and loads from the others, as locks do.
fn instruction(own: usize) -> BoxedStrategy<String> {
    let computed = || text(&["r", "& s 1", "% + r 1 3"]);
    let any_address = || prop_oneof![5 => text(&["0", "1", "2"]), 1 => computed()];
    let stored_to = prop_oneof![Just(own.to_string()), any_address()];
    let loaded_from = prop_oneof![Just(usize::from(own == 0).to_string()), any_address()];
    let value = || prop_oneof![3 => text(&["1", "2", "0"]), 1 => text(&["r", "s", "% + r 1 3", "- 1 & s 1", "/ 2 r"])];
    prop_oneof![
        12 => (value(), stored_to).prop_map(|(value, address)| format!("write {value} {address}")),
        10 => (text(&["s", "s", "r"]), loaded_from).prop_map(|(reg, address)| format!("read {reg} {address}")),
        2 => (select(&REGISTERS[..]), value()).prop_map(|(reg, value)| format!("local {reg} {value}")),
        2 => condition(),
        1 => text(&["mfence", "noop"]),
        1 => text(&["any r bool", "any s 0..2", "any r u4", "lock", "unlock"]),
    ]
    .boxed()
}

fn condition() -> impl Strategy<Value = String> {
    text(&["check == r 0", "check != r 0", "check == s 0", "check != s 1", "check <= r s", "check < r 2"])
}

fn thread(own: usize) -> impl Strategy<Value = RandomThread> {
    let locked =
        vec(instruction(own), 1..3).prop_map(|body| [vec!["lock".into()], body, vec!["unlock".into()]].concat());
    let step = prop_oneof![12 => vec(instruction(own), 1), 1 => locked];
    let jump = (any::<Index>(), any::<Index>(), prop_oneof![condition(), instruction(own)]);
    let stops_short = prop_oneof![8 => Just(Some(0)), 2 => (1..3usize).prop_map(Some), 1 => Just(None)];
    // A store, and later a load that may overtake it.
    let opening = prop::option::weighted(0.8, any::<Index>());
    (opening, vec(step, 0..4), vec(jump, 0..3), stops_short).prop_map(
        move |(opening, mut steps, jumps, stops_short)| {
            if let Some(place) = opening {
                steps.insert(place.index(steps.len() + 1), vec![format!("read r {}", usize::from(own == 0))]);
                steps.insert(0, vec![format!("write 1 {own}")]);
            }
            RandomThread { steps, jumps, stops_short }
        },
    )
}

pub fn programs(is_cyclic: impl Strategy<Value = bool>) -> impl Strategy<Value = RandomProgram> {
    let threads = (thread(0), thread(1), prop::option::weighted(0.25, thread(2)));
    let initial = prop_oneof![6 => Just(""), 1 => select(&["init 1 = 2", "init 2 = any bool"][..])];
    let shape = select(&[Shape::Valuation, Shape::States, Shape::Error][..]);
    (threads, is_cyclic, initial, shape, any::<Index>(), prop::option::weighted(0.3, any::<Index>())).prop_map(
        |((first, second, third), is_cyclic, initial, shape, pick, near_miss)| {
            let threads = [first, second].into_iter().chain(third).collect();
            RandomProgram { threads, is_cyclic, initial, shape, pick, near_miss }
        },
    )
}

impl RandomThread {
    fn transitions(&self, is_cyclic: bool) -> String {
        let mut out = String::from("initial q0\n");
        for (at, step) in self.steps.iter().enumerate() {
            let state = |part: usize| match part {
                0 => format!("q{at}"),
                _ if part == step.len() => format!("q{}", at + 1),
                _ => format!("q{at}.{part}"),
            };
            for (part, instruction) in step.iter().enumerate() {
                writeln!(out, "transition {} {} {instruction}", state(part), state(part + 1)).unwrap();
            }
        }
        for (from, to, instruction) in &self.jumps {
            let (from, to) = (from.index(self.steps.len() + 1), to.index(self.steps.len() + 1));
            let (from, to) = if is_cyclic || from < to { (from, to) } else { (to, from + 1) };
            writeln!(out, "transition q{from} q{to} {instruction}").unwrap();
        }
        // A goal may name only registers that the thread has.
        out + "transition unused unused' local r s\n"
    }

    fn final_state(&self) -> Option<String> {
        self.stops_short.map(|short| format!("q{}", self.steps.len().saturating_sub(short)))
    }
}

impl RandomProgram {
    fn finishers(&self) -> impl Iterator<Item = usize> {
        (0..self.threads.len()).filter(|&id| self.threads[id].stops_short.is_some())
    }

    /// `ending` gives the rest of a thread that has a final state.
    fn with(&self, ending: impl Fn(usize, String) -> String, others: &str, goal: &str) -> String {
        let threads = self.threads.iter().enumerate().map(|(id, thread)| {
            let ending = thread.final_state().map_or(others.into(), |state| ending(id, state));
            format!("thread t{id}\n{}{ending}\nend\n", thread.transitions(self.is_cyclic))
        });
        format!("{}\n{}{goal}\n", self.initial, threads.collect::<String>())
    }

    fn with_valuation(&self, values: impl Iterator<Item = Word>) -> String {
        let registers = self.finishers().flat_map(|id| REGISTERS.map(|reg| format!("reg t{id} {reg}")));
        let observed = registers.chain(ADDRESSES.map(|address| format!("mem {address}")));
        let tests: String = observed.zip(values).map(|(seen, value)| format!("&& == {seen} {value} ")).collect();
        self.with(|_, state| format!("final {state}"), "anywhere", &format!("goal {tests}1"))
    }

    /// The model, unless it is too large to be a case.
    pub fn model(&self) -> Result<Model, TestCaseError> {
        self.text().map(|text| parse(&text)).ok_or(TestCaseError::reject("too large"))
    }

    /// The model's text, or `None` if it has too many states for the reference semantics.
    pub fn text(&self) -> Option<String> {
        let open = parse(&self.with_valuation(std::iter::repeat(0))).source.program(0, &Default::default()).unwrap();
        let open = reference::within(&open, Bound::Rounds(1));
        let finals = |model| Some(reference::complete(&open, model)?.final_states(&open));
        let (tso, sc) = (finals(MemoryModel::Tso)?, finals(MemoryModel::Sc)?);
        let registers = REGISTERS.len() * self.finishers().count();
        let seen = if self.shape == Shape::Valuation { registers + ADDRESSES.len() } else { registers };
        let mut choices: Vec<_> =
            tso.iter().filter(|ours| sc.iter().all(|other| other[..seen] != ours[..seen])).collect();
        if choices.is_empty() {
            choices = tso.iter().collect();
        }
        let mut values = match choices.len() {
            0 => vec![0; registers + ADDRESSES.len()],
            count => choices[self.pick.index(count)].clone(),
        };
        if let Some(slot) = self.near_miss.map(|slot| slot.index(seen.max(1))) {
            values[slot] = Word::from(values[slot] == 0);
        }
        Some(self.with_goal(&values, registers))
    }

    fn with_goal(&self, values: &[Word], registers: usize) -> String {
        let finishers: Vec<usize> = self.finishers().collect();
        let checked = |id: usize, state: String| {
            let at = REGISTERS.len() * finishers.partition_point(|&other| other < id);
            format!("transition {state} checked check && == r {} == s {}\n", values[at], values[at + 1])
        };
        let reported = |id: usize, state: String| {
            let mut out = checked(id, state);
            if id != finishers[0] {
                return out + &format!("transition checked told write 1 {}", 100 + id);
            }
            let mut state = "checked".to_owned();
            for other in &finishers[1..] {
                writeln!(out, "transition {state} asked{other} read r {}", 100 + other).unwrap();
                writeln!(out, "transition asked{other} heard{other} check r").unwrap();
                state = format!("heard{other}");
            }
            out + &format!("error {state} \"all checks passed\"")
        };
        match self.shape {
            Shape::States if registers > 0 => {
                self.with(|id, state| checked(id, state) + "final checked", "anywhere", "")
            }
            Shape::Error if registers > 0 => self.with(reported, "", ""),
            _ => self.with_valuation(values.iter().copied()),
        }
    }
}

impl fmt::Debug for RandomProgram {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "\n{}", self.text().unwrap_or_default())
    }
}
