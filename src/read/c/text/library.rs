//! The parts of the C library that are modelled in C, in `library.c`.

use super::lexer::Lexer;
use rustc_hash::FxHashSet;

const LIBRARY: &str = include_str!("library.c");

/// The paragraphs of the library that define one of `words`, and those that they call. Parsing
/// the rest would only cost time.
pub fn needed_by<'a>(words: impl Iterator<Item = &'a str>) -> String {
    let mut wanted: FxHashSet<&str> = words.collect();
    let mut needed = String::new();
    // A paragraph calls only those above it.
    for paragraph in LIBRARY.rsplit("\n\n") {
        let spellings: Vec<&str> = Lexer::new(paragraph).map(|token| &paragraph[token.bytes]).collect();
        let name = spellings.windows(2).find(|pair| pair[1] == "(").map(|pair| pair[0]);
        if name.is_some_and(|name| wanted.contains(name)) {
            needed.insert_str(0, &format!("\n{paragraph}"));
            wanted.extend(spellings);
        }
    }
    needed
}
