//! Statements with labels and jumps, tidied of those that are not needed.

use rustc_hash::FxHashSet;

enum Line {
    Label(String),
    /// With the condition under which it is taken, if there is one.
    Goto(Option<String>, String),
    Statement(String),
}

#[derive(Default)]
pub struct Code {
    lines: Vec<Line>,
}

impl Code {
    pub fn size(&self) -> usize {
        self.lines.len()
    }

    pub fn statement(&mut self, text: impl Into<String>) {
        self.lines.push(Line::Statement(text.into()));
    }

    pub fn goto(&mut self, label: String) {
        self.lines.push(Line::Goto(None, label));
    }

    pub fn goto_if(&mut self, condition: String, label: String) {
        self.lines.push(Line::Goto(Some(condition), label));
    }

    pub fn label(&mut self, label: String) {
        if matches!(self.lines.last(), Some(Line::Goto(None, target)) if *target == label) {
            self.lines.pop();
        }
        self.lines.push(Line::Label(label));
    }

    pub fn finish(self) -> Vec<String> {
        let targets = self.lines.iter().filter_map(|line| match line {
            Line::Goto(_, label) => Some(label),
            _ => None,
        });
        let targets: FxHashSet<_> = targets.collect();
        let text = self.lines.iter().filter_map(|line| match line {
            Line::Label(label) => targets.contains(label).then(|| format!("{label}:")),
            Line::Goto(None, label) => Some(format!("goto {label};")),
            Line::Goto(Some(condition), label) => Some(format!("if ({condition}) goto {label};")),
            Line::Statement(text) => Some(text.clone()),
        });
        text.collect()
    }
}

/// Labels stay at the margin.
pub fn function(head: &str, body: Vec<String>) -> Vec<String> {
    let indented = body.into_iter().map(|line| if line.ends_with(':') { line } else { format!("  {line}") });
    [format!("{head} {{")].into_iter().chain(indented).chain(["}".to_owned()]).collect()
}

/// A string literal. `?` is escaped because of trigraphs.
pub fn literal(text: &str) -> String {
    let escaped = text.bytes().map(|byte| match byte {
        b'"' | b'\\' | b'?' => format!("\\{}", char::from(byte)),
        b' '..=b'~' => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    });
    format!("\"{}\"", escaped.collect::<String>())
}
