//! The forms in which a report or a program is shown.

mod diagnosis;
mod dot;
pub mod export;
mod html;
mod json;
mod steps;
mod text;

pub use text::TextStyle;

use crate::result::Report;

impl Report {
    /// The report as one line of JSON. `docs/formats.md` lists its fields.
    pub fn to_json(&self) -> String {
        json::report(self)
    }

    /// The trace as an execution graph in Graphviz's language, if there is a trace.
    pub fn to_dot(&self) -> Option<String> {
        self.execution().map(|execution| dot::graph(execution, &self.headline()))
    }

    /// A self-contained page that steps through the trace, if there is one.
    pub fn to_html(&self) -> Option<String> {
        self.execution().map(|execution| html::page(self, execution))
    }
}
