//! Counters of waiting loops, which are forgotten once they grow.
//!
//! A back-off delay counts to a million, and a spin may count its rounds without end. Each count makes new states,
//! though all that it decides is when the thread goes on. Such a register becomes unknown, and branches on it go both
//! ways. That only adds computations, so a proof stands, of goals, hangs and witnesses alike. If what is found does not replay, the search is made again.

use crate::explicit::partial::Partial;
use crate::program::flow::{self, LoopId, Loops};
use crate::program::limits::Limits;
use crate::program::{Command, IntType, Program, RegId, Thread, ThreadId, Transition};
use rustc_hash::{FxHashMap, FxHashSet};

/// Short loops are cheap to follow, and their exact count often matters.
const LARGEST_COUNT: u64 = 16;

pub fn blurred(count: Partial) -> Partial {
    if count.known().is_some_and(|count| count.unsigned_abs() <= LARGEST_COUNT) {
        count
    } else {
        Partial::any(IntType::WORD)
    }
}

/// The registers that feed themselves in a loop with no store or fence, and decide nothing but branches.
pub fn of_thread(program: &Program, id: ThreadId) -> FxHashSet<RegId> {
    let thread = program.thread(id);
    let counting: Vec<_> = waiting_loops(thread).into_values().map(|steps| feeding_themselves(&steps)).collect();
    if counting.iter().all(Vec::is_empty) {
        return FxHashSet::default();
    }
    let is_felt = felt(program, id);
    // A loop that also adds up something that matters must end when it really does.
    counting.into_iter().filter(|counters| counters.iter().all(|reg| !is_felt[reg.index()])).flatten().collect()
}

/// The commands of each outermost cycle of loads and local steps.
fn waiting_loops(thread: &Thread) -> FxHashMap<LoopId, Vec<&Command>> {
    let is_quiet = |step: &&Transition| step.command.is_local() || step.command.is_load();
    // The other steps lead from a new first state, so that all is reached and they are on no cycle.
    let mut quiet = Thread { states: thread.states.clone(), ..Thread::new(String::new(), Default::default()) };
    quiet.initial = quiet.add_state(Default::default());
    let copy = |from, to| Transition {
        from,
        to,
        command: Command::Noop,
        position: Default::default(),
        label: Default::default(),
    };
    let steps =
        thread.transitions.iter().map(|step| copy(if is_quiet(&step) { step.from } else { quiet.initial }, step.to));
    quiet.transitions = steps.chain([copy(quiet.initial, thread.initial)]).collect();
    let mut found: FxHashMap<LoopId, Vec<&Command>> = FxHashMap::default();
    let Ok(loops) = Loops::new(&quiet, Limits::default().nesting) else { return found };
    for step in thread.transitions.iter().filter(|step| matches!(step.command, Command::Assign { .. })) {
        let [from, to] = [step.from, step.to].map(|state| loops.around(state).first().copied());
        if let Some(around) = from.filter(|_| from == to) {
            found.entry(around).or_default().push(&step.command);
        }
    }
    found
}

/// From each register that is assigned to, to those that it is computed from.
fn sources<'a>(commands: impl Iterator<Item = &'a Command>) -> Vec<(RegId, RegId)> {
    let mut arcs = Vec::new();
    for command in commands {
        if let Command::Assign { reg, value } = command {
            value.for_each_register(&mut |source| arcs.push((*reg, source)));
        }
    }
    arcs
}

fn feeding_themselves(commands: &[&Command]) -> Vec<RegId> {
    /// A longer loop does more than wait.
    const MOST_ARCS: usize = 64;
    let mut arcs = sources(commands.iter().copied());
    if arcs.len() > MOST_ARCS {
        return Vec::new();
    }
    // What is left once the loose ends are gone lies on a cycle, or between two.
    let is_loose = |arcs: &[(RegId, RegId)], (to, from)| {
        !arcs.iter().any(|arc| arc.0 == from) || !arcs.iter().any(|arc| arc.1 == to)
    };
    while let Some(loose) = arcs.iter().position(|&arc| is_loose(&arcs, arc)) {
        arcs.swap_remove(loose);
    }
    arcs.into_iter().map(|(reg, _)| reg).collect()
}

/// Whether each register may go into an address, a stored value or the goal.
fn felt(program: &Program, id: ThreadId) -> Vec<bool> {
    let thread = program.thread(id);
    let commands = || thread.transitions.iter().map(|step| &step.command);
    let mut roots = flow::observed_registers(program, id);
    commands()
        .filter(|command| !command.is_local())
        .for_each(|access| access.for_each_operand(&mut |reg| roots.push(reg)));
    let arcs = sources(commands()).into_iter().map(|(to, from)| (to.index(), from.index()));
    flow::closure(thread.registers.len(), roots.into_iter().map(RegId::index), arcs)
}
