//! From a model to a computation of the user's own program.
//!
//! A thread runs only as far as its next event needs. In an extended thread, an edge's origin is
//! the user's instruction and a `Store` edge is a flush, so the emulated buffer becomes a real one.

use super::thread::Version;
use super::{Common, Mode};
use crate::program::ThreadId;
use crate::program::semantics::{Step, Trace};
use crate::smt::solver::Model;
use crate::smt::unroll::{EdgeId, NodeId};

pub fn path(version: &Version, model: &Model) -> Vec<EdgeId> {
    let next = |node| version.dag.outgoing(node).find(|edge: &EdgeId| model.holds(version.taken[edge.index()]));
    std::iter::successors(next(NodeId(0)), |&edge| next(version.dag.edge(edge).to)).collect()
}

/// On the thread's path, from each store that a load overtakes to the last load that does, leaving out
/// the stores within such a stretch. Only what lies in a window counts: nobody can tell of the rest.
pub fn delays(version: &Version, model: &Model) -> Vec<Vec<EdgeId>> {
    let (dag, path) = (&version.dag, path(version, model));
    let time =
        |id: EdgeId| dag.pieces(id).find_map(|piece| version.event_at(piece)?.clock).map(|clock| model.time(clock));
    let times: Vec<Option<i64>> = path.iter().map(|&id| time(id)).collect();
    let (mut delays, mut next) = (Vec::new(), 0);
    while next < path.len() {
        let first = next;
        next += 1;
        let Some(flushed) = times[first].filter(|_| version.windows.first[path[first].index()]) else { continue };
        let loads = (next..path.len()).take_while(|&at| !dag.edge(path[at]).command.drains());
        let overtakes =
            |&at: &usize| dag.edge(path[at]).command.is_load() && times[at].is_some_and(|loaded| loaded < flushed);
        if let Some(last) = loads.filter(overtakes).last() {
            next = last + dag.pieces(path[last]).count();
            delays.push(path[first..next].to_vec());
        }
    }
    delays
}

struct Runner<'a> {
    version: &'a Version,
    path: Vec<EdgeId>,
    /// From this place in the path on, stores stay buffered until the end.
    delays_from: usize,
    /// From this place on, the user's instructions are left out.
    silent_from: usize,
    next: usize,
    /// The places of the stores that are run and not flushed.
    buffer: std::collections::VecDeque<usize>,
}

impl<'a> Runner<'a> {
    fn new(common: &Common, version: &'a Version, model: &Model) -> Runner<'a> {
        let path = path(version, model);
        let delayed = version.attack.as_ref().and_then(|attack| attack.delayed_part(model, &path));
        let delays_from = path.len() - delayed.map_or(0, <[_]>::len);
        // A thread that stops inside an emulated buffer might as well have stopped before the first
        // store that it never flushes.
        let thread = common.program.thread(ThreadId::new(version.index));
        let flushes = path
            .iter()
            .filter(|&&edge| version.dag.edge(edge).command.is_store() && version.dag.starts_access(edge))
            .count();
        let issues =
            |&at: &usize| version.dag.edge(path[at]).origin.is_some_and(|id| thread.transition(id).command.is_store());
        let silent_from = (0..path.len()).filter(issues).nth(flushes).unwrap_or(path.len());
        Runner { version, path, delays_from, silent_from, next: 0, buffer: Default::default() }
    }

    /// When each clocked event or section happens, and the place that the thread must then have passed.
    fn appointments(&self, model: &Model) -> Vec<(i64, usize)> {
        let dag = &self.version.dag;
        let mut appointments: Vec<(i64, usize)> = Vec::new();
        for (at, &id) in self.path.iter().enumerate() {
            let edge = dag.edge(id);
            if let (Some(_), Some(open)) = (dag.node(edge.from).section, appointments.last_mut()) {
                open.1 = at;
            } else if let Some(section) = dag.node(edge.to).section {
                appointments.push((model.time(self.version.sections[&section]), at));
            } else if let Some(clock) = self.version.event_at(id).and_then(|event| event.clock) {
                appointments.push((model.time(clock), at));
            }
        }
        appointments
    }

    fn ends_in_section(&self) -> bool {
        self.path.last().is_some_and(|&edge| self.version.dag.node(self.version.dag.edge(edge).to).section.is_some())
    }

    fn flush_before(&mut self, place: usize, steps: &mut Vec<Step>) {
        while self.buffer.pop_front_if(|store| *store < place).is_some() {
            steps.push(Step::Flush { thread: ThreadId::new(self.version.index) });
        }
    }

    fn run_before(&mut self, place: usize, mode: Mode, model: &Model, steps: &mut Vec<Step>) {
        for at in self.next..place {
            let (id, thread) = (self.path[at], ThreadId::new(self.version.index));
            let edge = self.version.dag.edge(id);
            if edge.command.drains() {
                self.flush_before(at, steps);
            }
            if let Some(transition) = edge.origin.filter(|_| at < self.silent_from) {
                let choice = self.version.choices.get(&id).map_or(0, |choice| choice.value(model));
                steps.push(Step::Run { thread, transition, choice });
            }
            if edge.command.is_store() && self.version.dag.starts_access(id) {
                self.buffer.push_back(at);
                if mode != Mode::Tso || self.version.dag.node(edge.to).section.is_some() {
                    self.flush_before(self.delays_from, steps);
                }
            }
        }
        self.next = self.next.max(place);
    }
}

pub fn trace(common: &Common, versions: &[Version], model: &Model) -> Trace {
    let mut runners: Vec<Runner> = versions.iter().map(|version| Runner::new(common, version, model)).collect();
    let mut agenda = Vec::new();
    for (thread, runner) in runners.iter().enumerate() {
        let mut appointments = runner.appointments(model);
        // Such a section comes last, when the other threads have finished.
        appointments.pop_if(|_| runner.ends_in_section());
        agenda.extend(appointments.into_iter().map(|(time, at)| (time, thread, at)));
    }
    agenda.sort_unstable();
    let mut steps = Vec::new();
    for (_, thread, at) in agenda {
        let runner = &mut runners[thread];
        runner.run_before(at + 1, common.mode, model, &mut steps);
        if runner.version.dag.edge(runner.path[at]).command.is_store() {
            runner.flush_before(runner.delays_from.min(at + 1), &mut steps);
        }
    }
    runners.sort_by_key(|runner| (runner.ends_in_section(), runner.delays_from < runner.path.len()));
    for runner in &mut runners {
        runner.run_before(runner.path.len(), common.mode, model, &mut steps);
        runner.flush_before(usize::MAX, &mut steps);
    }
    let initial = common.arbitrary.iter().map(|(&address, value)| (address, value.value(model)));
    Trace { initial: initial.filter(|&(_, value)| value != 0).collect(), lead_in: 0, steps }
}
