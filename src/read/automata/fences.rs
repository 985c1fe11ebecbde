//! Writes fences into the user's own text.
//!
//! A fenced state `q` keeps its name, its role and its incoming transitions. Its outgoing
//! transitions move to a fresh state, and `mfence` leads from `q` to there.

use super::syntax::{File, Thread, Transition};
use crate::program::{self, Program, Site};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn insert(text: &str, file: &File<'_>, program: &Program, sites: &[Site]) -> String {
    let sites: FxHashSet<Site> = sites.iter().copied().collect();
    let mut edited = Edited { text, copied: 0, out: String::with_capacity(text.len()) };
    for (written, thread) in file.threads.iter().zip(&program.threads) {
        edited.fence_thread(written, &fresh_names(thread, &sites));
    }
    edited.copy_up_to(text.len());
    edited.out
}

/// For each chosen state, the name of the state after its fence.
fn fresh_names<'p>(thread: &'p program::Thread, sites: &FxHashSet<Site>) -> FxHashMap<&'p str, String> {
    let mut taken: FxHashSet<String> = thread.states.iter().map(|state| state.name.clone()).collect();
    let chosen = thread.states.iter().filter(|state| state.site.is_some_and(|site| sites.contains(&site)));
    let renamed = chosen.map(|state| {
        let (mut fresh, mut count) = (format!("{}_fenced", state.name), 1);
        while !taken.insert(fresh.clone()) {
            count += 1;
            fresh = format!("{}_fenced{count}", state.name);
        }
        (state.name.as_str(), fresh)
    });
    renamed.collect()
}

struct Edited<'a> {
    text: &'a str,
    /// How much of `text` is dealt with.
    copied: usize,
    out: String,
}

impl Edited<'_> {
    fn copy_up_to(&mut self, offset: usize) {
        self.out.push_str(&self.text[self.copied..offset]);
        self.copied = offset;
    }

    fn fence_thread(&mut self, thread: &Thread<'_>, fresh_names: &FxHashMap<&str, String>) {
        let mut fenced = FxHashSet::default();
        for transition in &thread.transitions {
            let Some(fresh) = fresh_names.get(transition.from.text) else { continue };
            if fenced.insert(fresh) {
                self.add_fence_before(transition, fresh);
            }
            self.copy_up_to(transition.from.offset);
            self.out.push_str(fresh);
            self.copied = transition.from.end();
        }
    }

    /// The new line is indented and spaced like the one that it precedes.
    fn add_fence_before(&mut self, transition: &Transition<'_>, fresh: &str) {
        self.copy_up_to(transition.keyword.offset);
        let before = &self.text[..transition.keyword.offset];
        let indent = &before[before.trim_end_matches([' ', '\t']).len()..];
        let gap = if self.text[transition.keyword.end()..].starts_with('\t') { "\t" } else { " " };
        self.out.push_str(&["transition", transition.from.text, fresh, "mfence\n"].join(gap));
        self.out.push_str(indent);
    }
}
