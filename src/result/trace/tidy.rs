//! Makes a computation easy to read. A solver's model delays stores and runs threads for no reason;
//! what is left after this is, as far as a greedy search can tell, needed for the bug.

use crate::program::semantics::{Effect, Goals, Machine, MemoryModel, Step, Trace};
use crate::program::{Goal, Program, ThreadId};

/// The steps that all attempts together may replay.
const WORK: usize = 400_000;

struct Tidier<'a> {
    program: &'a Program,
    goals: Goals<'a>,
    model: MemoryModel,
    start: Machine,
    steps: Vec<Step>,
    /// Of `steps`.
    effects: Vec<Effect>,
    work: usize,
}

/// The error says why the trace does not reach the goal.
pub fn tidy(program: &Program, model: MemoryModel, trace: Trace) -> Result<Trace, String> {
    // A thread that runs alone has no needless steps.
    if trace.lead_in > 0 {
        return Ok(trace);
    }
    let start = Machine::new(program, &trace.initial)?;
    let mut tidier =
        Tidier { program, goals: Goals::new(program), model, start, steps: Vec::new(), effects: Vec::new(), work: 0 };
    tidier.adopt(trace.steps)?;
    let may_stop = |id: &ThreadId| matches!(program.goal, Goal::Error) || program.thread(*id).final_state.is_none();
    (0..program.threads.len()).rev().map(ThreadId::new).filter(may_stop).for_each(|thread| tidier.stop_early(thread));
    program.thread_ids().for_each(|thread| tidier.flush_early(thread));
    let gathered = gather_local_steps(program, &tidier.steps);
    _ = tidier.adopt(gathered);
    Ok(Trace { steps: tidier.steps, ..trace })
}

impl Tidier<'_> {
    /// Takes over `steps`, up to where they first reach the goal.
    fn adopt(&mut self, mut steps: Vec<Step>) -> Result<(), String> {
        let (mut machine, mut effects) = (self.start.clone(), Vec::new());
        self.work += steps.len();
        // The test for a hang is dear, and a thread that is stuck is better shown where it waits.
        while !(machine.at_stated_goal(self.program) || (effects.len() == steps.len() && self.goals.include(&machine)))
        {
            let step = *steps.get(effects.len()).ok_or("it misses the goal")?;
            effects.push(
                machine
                    .step(self.program, self.model, step)
                    .map_err(|cause| format!("step {}: {cause}", effects.len() + 1))?,
            );
        }
        steps.truncate(effects.len());
        (self.steps, self.effects) = (steps, effects);
        Ok(())
    }

    fn attempt(&mut self, steps: impl FnOnce(&[Step]) -> Vec<Step>) -> bool {
        self.work < WORK && self.adopt(steps(&self.steps)).is_ok()
    }

    /// Stops the thread as early as the goal allows.
    fn stop_early(&mut self, thread: ThreadId) {
        let places: Vec<usize> = (0..self.steps.len()).filter(|&at| self.steps[at].thread() == thread).collect();
        let is_felt = |at: usize| match self.steps[at] {
            Step::Run { transition, .. } => self.program.thread(thread).transition(transition).command.drains(),
            Step::Flush { .. } => true,
        };
        let after_felt = places.windows(2).filter(|pair| is_felt(pair[0])).map(|pair| pair[1]);
        for place in places.first().copied().into_iter().chain(after_felt).collect::<Vec<_>>() {
            let is_kept = |&(at, step): &(usize, &Step)| at < place || step.thread() != thread;
            if self.attempt(|steps| steps.iter().enumerate().filter(is_kept).map(|kept| *kept.1).collect()) {
                return;
            }
        }
    }

    /// Lets each store reach memory at once, where the goal is still reached.
    fn flush_early(&mut self, thread: ThreadId) {
        let (mut store, mut previous_flush) = (0, 0);
        loop {
            let next = |from: usize, wanted: fn(&Effect) -> bool| {
                (from..self.steps.len()).find(|&at| self.steps[at].thread() == thread && wanted(&self.effects[at]))
            };
            let Some(made) = next(store, |effect| matches!(effect, Effect::Store { .. })) else { return };
            let earliest = (made + 1).max(previous_flush);
            let flush = next(earliest, |effect| matches!(effect, Effect::Flush { .. }));
            let is_moved = flush == Some(earliest)
                || self.attempt(|steps| {
                    let mut moved = steps.to_vec();
                    flush.into_iter().for_each(|flush| _ = moved.remove(flush));
                    moved.insert(earliest.min(moved.len()), Step::Flush { thread });
                    moved
                });
            let Some(flush) = (if is_moved { Some(earliest) } else { flush }) else { return };
            (store, previous_flush) = (made + 1, flush + 1);
        }
    }
}

/// Puts each local step right after its thread's step before, so that a test stands by its load.
fn gather_local_steps(program: &Program, steps: &[Step]) -> Vec<Step> {
    let mut groups: Vec<Vec<Step>> = Vec::new();
    let mut open: Vec<Option<usize>> = vec![None; program.threads.len()];
    for &step in steps {
        let group = &mut open[step.thread().index()];
        match (step, *group) {
            (Step::Run { thread, transition, .. }, Some(at))
                if program.thread(thread).transition(transition).command.is_local() =>
            {
                groups[at].push(step);
            }
            (Step::Flush { .. }, Some(at)) if at + 1 == groups.len() => groups[at].push(step),
            _ => {
                *group = if matches!(step, Step::Run { .. }) { Some(groups.len()) } else { *group };
                groups.push(vec![step]);
            }
        }
    }
    groups.concat()
}
