//! A smallest set that has an element in common with each of some sets.

use crate::program::halt::{Halt, StopFlag};

/// No set may be empty. Of several answers, it prefers elements that come early in their sets.
pub fn smallest<T: Copy + Ord>(sets: &[Vec<T>], stop: &StopFlag) -> Result<Vec<T>, Halt> {
    let mut all = Vec::new();
    for group in groups(sets) {
        let mut chosen = Vec::new();
        for size in 1.. {
            if extend(&group, size, &mut chosen, stop)? {
                break;
            }
        }
        all.append(&mut chosen);
    }
    all.sort_unstable();
    Ok(all)
}

/// Sets that share no element, even through others, can be hit separately.
fn groups<T: Copy + Ord>(sets: &[Vec<T>]) -> Vec<Vec<Vec<T>>> {
    let mut groups: Vec<Vec<Vec<T>>> = Vec::new();
    for set in sets {
        let linked = groups.extract_if(.., |group| group.iter().flatten().any(|element| set.contains(element)));
        let group = linked.flatten().chain([set.clone()]).collect();
        groups.push(group);
    }
    groups
}

/// Adds at most `room` elements to `chosen` that hit every set, if that can be done.
fn extend<T: Copy + Ord>(sets: &[Vec<T>], room: usize, chosen: &mut Vec<T>, stop: &StopFlag) -> Result<bool, Halt> {
    stop.poll()?;
    let mut sets = sets.to_vec();
    sets.sort_by_key(Vec::len);
    let Some(branch) = sets.first().cloned() else { return Ok(true) };
    if disjoint(&sets) > room {
        return Ok(false);
    }
    for element in branch {
        let missed: Vec<Vec<T>> = sets.iter().filter(|set| !set.contains(&element)).cloned().collect();
        chosen.push(element);
        if extend(&missed, room - 1, chosen, stop)? {
            return Ok(true);
        }
        chosen.pop();
        // Every answer with this element has been tried.
        sets.iter_mut().for_each(|set| set.retain(|&other| other != element));
    }
    Ok(false)
}

/// A lower bound: sets with nothing in common need an element each.
fn disjoint<T: Copy + Ord>(sets: &[Vec<T>]) -> usize {
    let mut used = std::collections::BTreeSet::new();
    let is_new = |set: &&Vec<T>| {
        let is_new = !set.iter().any(|element| used.contains(element));
        used.extend(set.iter().copied().filter(|_| is_new));
        is_new
    };
    sets.iter().filter(is_new).count()
}
