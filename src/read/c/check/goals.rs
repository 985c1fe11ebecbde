//! Whether the program asks for anything to be checked. One that does not is safe for a dull reason.

use crate::program::error::Diagnostic;
use crate::read::c::text::Listing;
use crate::read::c::tree::FunctionId;
use crate::request::ReadOptions;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Goals {
    /// The function that is being checked, or `None` outside all.
    pub current: Option<FunctionId>,
    named_by: FxHashMap<Option<FunctionId>, Vec<FunctionId>>,
    asserting: FxHashSet<Option<FunctionId>>,
    labels: BTreeSet<String>,
}

impl Goals {
    pub fn see_function(&mut self, function: FunctionId) {
        self.named_by.entry(self.current).or_default().push(function);
    }

    /// An assertion, a call of an error function or an error label.
    pub fn see_assertion(&mut self) {
        self.asserting.insert(self.current);
    }

    pub fn see_label(&mut self, name: &str) {
        self.labels.insert(name.to_owned());
    }

    /// Whether the entry points and the initialisers lead, name by name, to an assertion.
    pub fn any_is_used(&mut self) -> bool {
        let mut pending = vec![None];
        while let Some(function) = pending.pop() {
            if self.asserting.contains(&function) {
                return true;
            }
            pending.extend(self.named_by.remove(&function).into_iter().flatten().map(Some));
        }
        false
    }

    pub fn warnings(&self, has_assertion: bool, listing: &Listing, options: &ReadOptions) -> Vec<Diagnostic> {
        let missing = options.error_labels.iter().filter(|label| !self.labels.contains(*label));
        let mut warnings: Vec<String> = missing.map(|label| format!("the program has no label `{label}`")).collect();
        if !has_assertion {
            let file = &listing.files[0].text;
            let hint = match self.labels.iter().find(|label| label.eq_ignore_ascii_case("error")) {
                Some(label) => format!(" (is `--error-label {label}` missing?)"),
                None if options.defines.iter().any(|it| it.starts_with("NDEBUG")) || file.contains("define NDEBUG") => {
                    " (NDEBUG turns `assert` off)".into()
                }
                None => String::new(),
            };
            warnings.push(format!("`main` leads to no assertion or error label, so only a bad pointer can fail{hint}"));
        }
        warnings.into_iter().map(|warning| Diagnostic::new(&listing.files[0].name, warning)).collect()
    }
}
