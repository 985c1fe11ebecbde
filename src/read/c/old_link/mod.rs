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
mod private;
mod sections;
mod tidy;
mod unset;

use super::lower::{self, Start, World};
use super::old_objects::{Object, Role};
use crate::program::error::Diagnostic;
use crate::program::{Goal, Program, Stop};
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
    drafts.iter_mut().for_each(unset::defer);
    let threads = drafts.into_iter().map(tidy::finish).collect();
    let mut program =
        Program { threads, memory, goal: Goal::Error, files: world.listing.files.clone(), ..Program::default() };
    let is_about_joining =
        |stop: &Stop| matches!(stop, Stop::Error(crate::program::Fault { text, .. }) if text == guards::BAD_JOIN);
    if !world.unit.has_assertion && program.stops().all(is_about_joining) {
        program.threads.iter_mut().flat_map(|thread| &mut thread.states).for_each(|state| state.stop = None);
        program.goal = Goal::None;
    }
    Ok(program)
}
