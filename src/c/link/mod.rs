//! From the drafts of the threads to a [`Program`].
//!
//! Each thread is lowered, its atomic sections are flattened, and each place that makes threads or
//! memory gets a pool, which may add threads. Once all objects are known, a points-to analysis
//! gives each access its cells and a guard.

mod components;
mod counts;
mod grid;
mod guards;
mod points_to;
mod pools;
mod sections;
mod tidy;

use super::lower::{self, Start, World};
use super::objects::{Object, Role};
use crate::error::Diagnostic;
use crate::program::{Goal, Program};
use std::collections::VecDeque;

pub fn program(mut world: World<'_>) -> Result<Program, Diagnostic> {
    let whole_file = |world: &World<'_>, message| Diagnostic::new(&world.listing.files[0].name, message);
    let control = world.objects.add(Object::without_data("main".into(), Role::Thread));
    let mut waiting = VecDeque::from([Start { control, function: None, argument: None, lineage: Vec::new() }]);
    let mut drafts = Vec::new();
    while let Some(start) = waiting.pop_front() {
        let mut draft = sections::flatten(lower::thread(&mut world, &start)?);
        waiting.extend(pools::provide(&mut world, &mut draft, &start).map_err(|limit| whole_file(&world, limit))?);
        drafts.push(draft);
        if drafts.len() + waiting.len() > world.limits.threads {
            return Err(whole_file(&world, world.limits.too_many_threads()));
        }
    }
    let memory = guards::place(&mut drafts, &world).map_err(|limit| whole_file(&world, limit))?;
    let threads = drafts.into_iter().map(tidy::finish).collect();
    let mut program = Program { threads, memory, goal: Goal::Error, files: world.listing.files.clone() };
    if !world.unit.has_assertion && program.stops().next().is_none() {
        program.goal = Goal::None;
    }
    Ok(program)
}
