//! A program as C that CBMC checks with the same verdict: an assertion fails exactly if the goal is
//! reachable.
//!
//! CBMC's weak memory models are sound only for scalars, so the output has a variable per address
//! and no array or pointer. `docs/export.md` lists what else it avoids.

mod addresses;
mod code;
mod exprs;
mod memory;
mod order;
mod split;
mod thread;

use super::names::Names;
use crate::program::error::Diagnostic;
use crate::program::{Condition, Goal, Observable, Program, RegId, ThreadId};
use exprs::Exprs;
use memory::Memory;

/// Copies of atomic sections and tests of addresses can multiply a program's size.
const MOST_LINES: usize = 5_000_000;

/// Where the goal is an error state: set by a thread that blocks inside an atomic section. No thread
/// could move after that, so no error counts.
const STUCK: &str = "stuck";

const PREAMBLE: &str = "\
/* Written by lazytso-smt. An assertion can fail exactly if the program can reach its goal:
     cbmc --mm tso --unwind N --no-standard-checks FILE.c */
#include <assert.h>
#include <pthread.h>
";

pub fn write(program: &Program) -> Result<String, Diagnostic> {
    let refuse = |message: String| Diagnostic::new(&program.files[0].name, message);
    if matches!(program.goal, Goal::None) {
        return Err(refuse(
            "there is no goal, so the C would assert nothing; add `final` states or a `goal`".to_owned(),
        ));
    }
    let program = &*split::narrowed(program)?;
    let mut names = Names::default();
    let threads = program.threads.iter().map(|thread| names.fresh(&identifier(&thread.name))).collect();
    let unit = Unit { program, exprs: Exprs::new(program), memory: Memory::new(program), threads };
    let mut functions = Vec::new();
    let mut room = MOST_LINES;
    for id in program.thread_ids() {
        let lines = thread::function(&unit, id, room).map_err(refuse)?;
        room = room.saturating_sub(lines.len());
        functions.push(lines);
    }
    functions.push(unit.main());
    let globals = [unit.memory.variables(&unit.exprs), unit.bookkeeping(), unit.memory.helpers(&unit.exprs)];
    // Only now is it known which helpers the expressions need.
    let sections = [unit.exprs.definitions()].into_iter().chain(globals).chain(functions);
    let sections = sections.filter(|lines| !lines.is_empty()).map(|lines| format!("\n{}\n", lines.join("\n")));
    Ok(PREAMBLE.to_owned() + &sections.collect::<String>())
}

/// What follows a prefix in a C name. The prefixes keep users' names apart from C's and from ours.
fn identifier(name: &str) -> String {
    let parts = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty());
    parts.collect::<Vec<_>>().join("_")
}

/// What the functions of the output share.
struct Unit<'a> {
    program: &'a Program,
    exprs: Exprs,
    memory: Memory<'a>,
    threads: Vec<String>,
}

impl Unit<'_> {
    fn condition(&self) -> Option<&Condition> {
        match &self.program.goal {
            Goal::Final(condition) => Some(condition),
            Goal::None | Goal::Error => None,
        }
    }

    /// A thread sets this with its last store. Buffers are queues, so whoever sees it set knows that
    /// the thread's buffer is empty.
    fn done(&self, id: ThreadId) -> String {
        format!("done_{}", self.threads[id.index()])
    }

    /// The registers that the goal reads, each with the variable that hands it to `main`.
    fn handed_over(&self) -> impl Iterator<Item = (ThreadId, RegId, String)> {
        let observed = self.condition().into_iter().flat_map(|condition| &condition.observed);
        observed.enumerate().filter_map(|(index, observable)| match *observable {
            Observable::Register(id, reg) => Some((id, reg, format!("final{index}"))),
            Observable::Memory(_) => None,
        })
    }

    /// The handles are global because CBMC's standard checks abort on a local whose address is taken.
    fn bookkeeping(&self) -> Vec<String> {
        let handles = self.threads.iter().map(|name| format!("pthread_t handle_{name};"));
        let finishing = self.program.thread_ids().filter(|_| self.condition().is_some());
        let flags = finishing.map(|id| format!("int {};", self.done(id)));
        let flags = flags.chain(self.condition().is_none().then(|| format!("int {STUCK};")));
        handles.chain(flags).chain(self.handed_over().map(|(_, _, name)| format!("word {name};"))).collect()
    }

    fn main(&self) -> Vec<String> {
        let mut body = self.memory.choices(&self.exprs);
        body.extend(self.threads.iter().map(|name| format!("pthread_create(&handle_{name}, 0, thread_{name}, 0);")));
        if let Some(condition) = self.condition() {
            body.extend(self.program.thread_ids().map(|id| format!("__CPROVER_assume({});", self.done(id))));
            let observable = |reg: RegId| match condition.observed[reg.index()] {
                Observable::Register(..) => format!("final{}", reg.0),
                Observable::Memory(address) => self.memory.variable(address).to_owned(),
            };
            body.push(format!("int goal = {};", self.exprs.test(&condition.holds, &observable)));
            body.push("assert(!goal);".to_owned());
        }
        body.push("return 0;".to_owned());
        code::function("int main(void)", body)
    }
}
