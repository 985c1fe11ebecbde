//! Slips that make a model safe for a dull reason.

use super::Remark;
use super::syntax::{self, File, Term, Token, quote};
use crate::program::error::Diagnostic;
use crate::program::vocabulary::{leading_number, near_miss, suggestion};
use crate::program::{Goal, Program, StateId, Thread};
use rustc_hash::{FxHashMap, FxHashSet};

/// A warning costs a pass over the names and one over the text, so their number is bounded.
const MOST_SHOWN: usize = 20;

pub fn find(file: &File<'_>, program: &Program) -> Vec<Diagnostic> {
    let declared = file.declarations.iter().map(|declaration| declaration.name.text);
    let addresses = declared.chain(program.memory.values().map(|cell| cell.name.as_str())).collect();
    let mut found = Warnings { addresses, remarks: Vec::new(), left_out: 0 };
    for (written, thread) in file.threads.iter().zip(&program.threads) {
        found.repeats(written);
        let (graph, before) = (Graph::new(thread), found.count());
        found.ends(written, &graph);
        // A slip that cuts off the final state too has been told already.
        if found.count() == before {
            found.orphans(written, &graph);
        }
        found.registers(written, thread);
        if written.finals.is_empty() && thread.final_state.is_some() {
            found.add(written.name, || {
                let advice = "write `anywhere` in it if it may stop at any state";
                format!("thread {} has no `final` state, so the goal cannot be reached; {advice}", written.name)
            });
        }
    }
    found.goal(file, program);
    found.remarks.sort_by_key(|remark| remark.offset);
    let source = &program.files[0];
    let more = (found.left_out > 0).then(|| format!("and {} more warnings", found.left_out));
    let located = found.remarks.into_iter().map(|remark| remark.locate(source));
    located.chain(more.map(|more| Diagnostic::new(&source.name, more))).collect()
}

struct Warnings<'a> {
    addresses: FxHashSet<&'a str>,
    remarks: Vec<Remark>,
    left_out: usize,
}

/// A thread's transitions with their commands left aside.
struct Graph<'a> {
    thread: &'a Thread,
    reached: Vec<bool>,
    has_exit: Vec<bool>,
    has_entry: Vec<bool>,
}

impl<'a> Graph<'a> {
    fn new(thread: &'a Thread) -> Graph<'a> {
        let outgoing = thread.outgoing();
        let mut reached = vec![false; thread.states.len()];
        let mut pending = vec![thread.initial];
        while let Some(state) = pending.pop() {
            if !std::mem::replace(&mut reached[state.index()], true) {
                pending.extend(outgoing[state.index()].iter().map(|&id| thread.transition(id).to));
            }
        }
        let mut has_entry = vec![false; thread.states.len()];
        thread.transitions.iter().for_each(|transition| has_entry[transition.to.index()] = true);
        Graph { thread, reached, has_exit: outgoing.iter().map(|exits| !exits.is_empty()).collect(), has_entry }
    }

    fn names(&self, keep: impl Fn(usize) -> bool) -> impl Iterator<Item = &'a str> {
        let states = self.thread.states.iter().enumerate();
        states.filter(move |&(index, _)| keep(index)).map(|(_, state)| state.name.as_str())
    }

    fn dead_ends(&self) -> impl Iterator<Item = &'a str> {
        self.names(|index| self.reached[index] && !self.has_exit[index])
    }

    fn orphans(&self) -> impl Iterator<Item = &'a str> {
        self.names(|index| !self.reached[index] && self.has_exit[index] && !self.has_entry[index])
    }

    /// Where the thread's code seems to start, for an initial state that leads nowhere.
    fn start_hint(&self, name: &str) -> String {
        let entry = near_miss(name, self.orphans());
        suggestion(name, entry.or_else(|| near_miss(name, self.names(|index| self.has_exit[index]))))
    }

    /// Why a goal state is not reached: its name is misspelt, or a state's on the way is.
    fn end_hint(&self, state: StateId) -> String {
        let name = &self.thread.state(state).name;
        if !self.has_entry[state.index()] {
            let reached = || near_miss(name, self.names(|index| self.reached[index]));
            return suggestion(name, near_miss(name, self.dead_ends()).or_else(reached));
        }
        let slip = self.dead_ends().take(MOST_SHOWN).find_map(|end| Some((end, near_miss(end, self.orphans())?)));
        slip.map_or(String::new(), |(end, other)| {
            format!("; it ends at {}: did you mean {}?", quote(end), quote(other))
        })
    }
}

impl Warnings<'_> {
    fn add(&mut self, at: Token<'_>, message: impl FnOnce() -> String) {
        if self.remarks.len() < MOST_SHOWN {
            self.remarks.push(at.remark(message()));
        } else {
            self.left_out += 1;
        }
    }

    fn count(&self) -> usize {
        self.remarks.len() + self.left_out
    }

    fn repeats(&mut self, written: &syntax::Thread<'_>) {
        for (keyword, states) in [("initial", &written.initials), ("final", &written.finals)] {
            let Some(last) = states.last() else { continue };
            for state in states.iter().filter(|state| state.text != last.text) {
                self.add(*state, || {
                    format!("{state} is ignored: a thread has one {keyword} state, and {last} comes last")
                });
            }
        }
    }

    fn ends(&mut self, written: &syntax::Thread<'_>, graph: &Graph<'_>) {
        let thread = graph.thread;
        let (name, initial) = (written.name, written.initials[written.initials.len() - 1]);
        let is_goal = thread.final_state == Some(thread.initial) || thread.state(thread.initial).stop.is_some();
        let is_meant_to_idle = is_goal && thread.transitions.is_empty();
        if !graph.has_exit[thread.initial.index()] && !is_meant_to_idle {
            self.add(initial, || {
                format!(
                    "no transition leaves {initial}, the initial state of thread {name}{}",
                    graph.start_hint(initial.text)
                )
            });
        }
        let ids: FxHashMap<&str, usize> = graph.names(|_| true).zip(0..).collect();
        let finals = written.finals.last().map(|state| ("its final state", *state));
        for (role, state) in finals.into_iter().chain(written.stops.iter().map(|stop| ("its state", stop.0))) {
            let index = ids[state.text];
            if !graph.reached[index] {
                self.add(state, || {
                    let hint = graph.end_hint(StateId::new(index));
                    format!("thread {name} has no path from {initial} to {role} {state}{hint}")
                });
            }
        }
    }

    /// States that start code which never runs.
    fn orphans(&mut self, written: &syntax::Thread<'_>, graph: &Graph<'_>) {
        let mut orphans: FxHashSet<_> = graph.orphans().collect();
        for state in written.transitions.iter().map(|transition| transition.from) {
            if orphans.remove(state.text) {
                self.add(state, || {
                    let hint = suggestion(state.text, graph.dead_ends());
                    format!("no transition leads to {state}, so thread {} never gets there{hint}", written.name)
                });
            }
        }
    }

    fn registers(&mut self, written: &syntax::Thread<'_>, thread: &Thread) {
        let targets = || written.transitions.iter().filter_map(|transition| transition.instruction.target());
        let set: FxHashSet<&str> = targets().map(|target| target.text).collect();
        let mut unset: FxHashSet<&str> =
            thread.registers.iter().map(|register| register.name.as_str()).filter(|name| !set.contains(name)).collect();
        let mut first_reads = Vec::new();
        for term in written.transitions.iter().flat_map(|transition| transition.instruction.operands()) {
            term.walk(&mut |part| match part {
                Term::Name(name) if unset.remove(name.text) => first_reads.push(*name),
                _ => {}
            });
        }
        let addresses = std::mem::take(&mut self.addresses);
        for read in first_reads {
            self.add(read, || {
                let hint = suggestion(read.text, set.iter().chain(&addresses).copied());
                format!("register {read} of thread {} is read but never set, so it is always 0{hint}", written.name)
            });
        }
        self.addresses = addresses;
        for target in targets() {
            let Some(number) = leading_number(target.text) else { continue };
            self.add(target, || match number == target.text {
                true => format!("{target} is set as a register here, but an expression reads it as a number"),
                false => {
                    format!("{target} is a register here, but Trencher would read it as the number {}", quote(number))
                }
            });
        }
    }

    fn goal(&mut self, file: &File<'_>, program: &Program) {
        if let Some(goal) = file.goal.as_ref().filter(|_| !program.has_goal()) {
            self.add(goal.keyword, || "no state is marked with `error`, so there is nothing to reach".to_owned());
        }
        let (Some(goal), Some(term), Goal::Final(condition)) = (&file.goal, file.condition(), &program.goal) else {
            return;
        };
        let before = self.count();
        term.walk(&mut |part| {
            if let Term::Binary(operator, operands) = part
                && let [Term::Name(name), Term::Number(_)] | [Term::Number(_), Term::Name(name)] = &**operands
                && operator.op.is_test()
            {
                self.add(*name, || {
                    format!("this tests the address {name} itself; write `mem` before it for its value")
                });
            }
        });
        if self.count() == before && condition.holds.as_const() == Some(0) {
            self.add(goal.keyword, || "the goal's condition is always false".to_owned());
        }
    }
}
