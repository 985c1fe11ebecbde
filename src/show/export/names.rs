//! Distinct names for things whose own names may be empty, repeated or illegal in the output.

use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Names {
    taken: FxHashSet<String>,
    /// The last suffix given to each stem, so that many equal names take linear time.
    suffixes: FxHashMap<String, usize>,
}

impl Names {
    /// `stem` if it is free, else `stem_2`, `stem_3` and so on.
    pub fn fresh(&mut self, stem: &str) -> String {
        self.fresh_beside(stem, &Names::default())
    }

    /// A name that is also free in an enclosing scope.
    pub fn fresh_beside(&mut self, stem: &str, outer: &Names) -> String {
        let mut name = stem.to_owned();
        while outer.taken.contains(&name) || !self.taken.insert(name.clone()) {
            let suffix = self.suffixes.entry(stem.to_owned()).or_insert(1);
            *suffix += 1;
            name = format!("{stem}_{suffix}");
        }
        name
    }
}
