//! From a cyclic program to the acyclic one at a bound, simplified.

mod dag;
mod spin;
mod thread;
mod wide;

pub use dag::{Dag, Edge, EdgeId, End, Frontier, Node, NodeId, SectionId};

use crate::program::halt::{Effort, Halt, StopFlag};
use crate::program::limits::Limits;
use crate::program::values::Values;
use crate::program::{Command, Condition, Expr, Goal, Observable, Program, Purpose, RegId, ThreadId, flow};
use crate::smt::values::{self};

pub struct Plan<'a> {
    /// How often each loop may go round, each time that it is entered.
    pub bound: u32,
    /// How many instructions each thread may run.
    pub depth: Option<u32>,
    pub purpose: Purpose,
    pub limits: &'a Limits,
    pub stop: &'a StopFlag,
    /// Present if another search's trace waits for this one to have done as much.
    pub effort: Option<&'a Effort>,
}

/// An acyclic program, and what is asked of it.
#[derive(Clone, Debug)]
pub struct Unrolled {
    pub threads: Vec<Dag>,
    /// The goal condition as one more thread, which runs once the others have finished. Register
    /// `i` is the condition's `observed[i]`: it loads those in memory and is handed the rest.
    pub observer: Option<Dag>,
    /// What the observer may be handed, by its register.
    pub observed: Vec<Values>,
    /// Which threads must all come to an end. Without an observer it is enough that any one does.
    pub must_end: Vec<bool>,
}

pub fn unroll(program: &Program, plan: &Plan) -> Result<Unrolled, Halt> {
    let mut threads = Vec::new();
    let mut room = plan.limits.size;
    for id in program.thread_ids() {
        let dag = thread::unroll(program, id, plan, room)?;
        room = room.saturating_sub(dag.edges.len());
        threads.push(dag);
    }
    let observer = match &program.goal {
        Goal::Final(condition) if plan.purpose == Purpose::Reachability => Some(observer(condition)),
        _ => None,
    };
    let must_end =
        program.thread_ids().map(|id| observer.is_some() && flow::goal_state(program, id).is_some()).collect();
    let mut unrolled = Unrolled { threads, observer, observed: Vec::new(), must_end };
    values::analyse(program, &mut unrolled, plan)?;
    Ok(unrolled)
}

fn observer(condition: &Condition) -> Dag {
    let loads = condition.observed.iter().enumerate().filter_map(|(index, observable)| match *observable {
        Observable::Memory(address) => Some(Command::Load { reg: RegId::new(index), address: Expr::Const(address) }),
        Observable::Register(..) => None,
    });
    let commands = loads.chain([Command::Assume(condition.holds.clone())]).enumerate();
    let edges: Vec<_> =
        commands.map(|(at, command)| Edge::new(NodeId::new(at), NodeId::new(at + 1), command, None)).collect();
    let mut nodes = vec![Node::default(); edges.len()];
    nodes.push(Node { end: Some(End::Goal), ..Node::default() });
    Dag::new(&nodes, edges, RegId::new(condition.observed.len()), Vec::new())
}

impl Unrolled {
    /// Only what can lead to the goal.
    pub fn towards_goal(&self) -> Unrolled {
        let threads = self.threads.iter().zip(&self.must_end);
        let threads = threads.map(|(dag, &must_end)| slice(dag, !must_end, |end| end == End::Goal)).collect();
        Unrolled {
            threads,
            observer: self.observer.clone(),
            observed: self.observed.clone(),
            must_end: self.must_end.clone(),
        }
    }

    /// Only what can lead some thread past the bound.
    pub fn towards_bound(&self) -> Unrolled {
        let threads = self.threads.iter().map(|dag| slice(dag, true, |end| end != End::Goal)).collect();
        Unrolled { threads, observer: None, observed: Vec::new(), must_end: vec![false; self.threads.len()] }
    }

    /// Whether the graphs alone leave a way to the ends that are asked for.
    pub fn can_end(&self) -> bool {
        let has_end = |dag: &Dag| dag.ends().next().is_some();
        match &self.observer {
            Some(observer) => {
                has_end(observer) && self.threads.iter().zip(&self.must_end).all(|(dag, &must)| !must || has_end(dag))
            }
            None => self.threads.iter().any(has_end),
        }
    }

    /// The places where the graphs pass the bound, sorted.
    pub fn frontiers(&self) -> Vec<(ThreadId, Frontier)> {
        let ends = self.threads.iter().enumerate().flat_map(|(id, dag)| dag.ends().map(move |(_, end)| (id, end)));
        let frontiers = ends.filter_map(|(id, end)| match end {
            End::Bound(frontier) => Some((ThreadId::new(id), frontier)),
            End::Goal => None,
        });
        frontiers.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }

    /// Loads and stores in all threads.
    pub fn events(&self) -> usize {
        let edges = self.threads.iter().flat_map(|dag| &dag.edges);
        edges.filter(|edge| edge.command.is_load() || edge.command.is_store()).count()
    }
}

/// Keeps the edges that lead to a wanted end or, if the thread `may_stop` short of one, to
/// something that other threads can see.
fn slice(dag: &Dag, may_stop: bool, wanted: impl Fn(End) -> bool) -> Dag {
    let is_root = |edge: &Edge| {
        let to = dag.node(edge.to);
        let is_seen = edge.command == Command::Unlock || (edge.command.is_store() && to.section.is_none());
        to.end.is_some_and(&wanted) || (may_stop && is_seen)
    };
    let mut leads_on = vec![false; dag.nodes.len()];
    let mut kept = Vec::new();
    for edge in dag.edges.iter().rev() {
        if leads_on[edge.to.index()] || is_root(edge) {
            leads_on[edge.from.index()] = true;
            kept.push(edge.clone());
        }
    }
    kept.reverse();
    dag.with_edges(kept)
}
