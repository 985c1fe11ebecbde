//! Telling the formats apart.

use super::Text;
use crate::program::error::Diagnostic;
use crate::program::vocabulary::TOP_LEVEL;
use crate::request::Format;
use std::path::Path;

/// What a litmus test may begin with. Those that are not x86 go to the litmus front end too, which refuses
/// them by name.
const ARCHITECTURES: [&str; 16] = [
    "X86", "X86_64", "AArch64", "ARM", "ASL", "BPF", "C", "CPP", "JAVA", "LISA", "MIPS", "OPENCL", "PPC", "PTX",
    "RISCV", "VULKAN",
];

/// The format that the extension names, else the one that the content shows.
pub fn recognise(text: &Text) -> Result<Format, Diagnostic> {
    if text.content.trim().is_empty() {
        return Err(Diagnostic::new(&text.name, "the input is empty"));
    }
    by_extension(Path::new(&text.name)).or_else(|| by_content(&text.content)).ok_or_else(|| {
        Diagnostic::new(&text.name, "this does not look like automata, a litmus test or C (name one with --format)")
    })
}

pub(super) fn by_extension(path: &Path) -> Option<Format> {
    match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
        "c" | "i" => Some(Format::C),
        "cpp" | "cc" | "cxx" | "ii" => Some(Format::Cpp),
        "ll" => Some(Format::Llvm),
        "litmus" => Some(Format::Litmus),
        _ => None,
    }
}

/// The surest signs come first, since a comment in one format may quote another.
pub(super) fn by_content(content: &str) -> Option<Format> {
    let opening = skip_comments(content);
    let first_line = opening.lines().next().unwrap_or("");
    let mut lines = opening.lines();
    if is_litmus_title(first_line) && opening.contains('{') {
        Some(Format::Litmus)
    } else if is_automata_line(first_line, "thread", 2) {
        Some(Format::Automata)
    } else if content.lines().any(|line| line.starts_with("target triple = \"")) {
        Some(Format::Llvm)
    } else if content.lines().any(is_include) {
        Some(Format::C)
    } else if lines.any(|line| is_automata_line(line, "transition", 4)) || is_free_form_automata(opening) {
        Some(Format::Automata)
    } else {
        ['(', '{', '}'].iter().all(|&mark| opening.contains(mark)).then_some(Format::C)
    }
}

/// Skips blanks and the comments of all three formats.
fn skip_comments(mut text: &str) -> &str {
    const COMMENTS: [(&str, &str); 4] = [("#", "\n"), ("//", "\n"), ("/*", "*/"), ("(*", "*)")];
    loop {
        text = text.trim_start();
        let after = |(open, close): &(&str, &str)| Some(text.strip_prefix(open)?.split_once(close)?.1);
        match COMMENTS.iter().find_map(after) {
            Some(rest) => text = rest,
            None => return text,
        }
    }
}

fn is_litmus_title(line: &str) -> bool {
    let first = line.split_whitespace().next().unwrap_or("");
    ARCHITECTURES.iter().any(|architecture| architecture.eq_ignore_ascii_case(first))
}

fn is_automata_line(line: &str, keyword: &str, least_words: usize) -> bool {
    let code = line.split('#').next().unwrap_or("");
    let words = || code.split_whitespace();
    words().next() == Some(keyword) && words().count() >= least_words && !code.contains([';', '{'])
}

/// Line ends mean nothing to automata, and their names may hold `;` and `{`.
fn is_free_form_automata(opening: &str) -> bool {
    let mut words = opening.split_whitespace().peekable();
    words.peek().is_some_and(|first| TOP_LEVEL.contains(first))
        && ["thread", "initial"].iter().all(|keyword| words.any(|word| word == *keyword))
}

fn is_include(line: &str) -> bool {
    let header = line.trim_start().strip_prefix("#include");
    header.is_some_and(|header| header.trim_start().starts_with(['<', '"']))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn format_of(name: &str, content: &str) -> Option<Format> {
        recognise(&Text { name: name.into(), path: None, content: content.into(), verbatim: None }).ok()
    }

    #[test]
    fn the_extension_comes_first_in_either_case() {
        assert_eq!(format_of("a.LITMUS", "thread t\n"), Some(Format::Litmus));
        assert_eq!(format_of("a.i", "thread t\n"), Some(Format::C));
    }

    #[test]
    fn content_decides_otherwise() {
        for (content, format) in [
            ("\n(* thread t *)\nx86_64 SB\n{}\n", Some(Format::Litmus)),
            ("AArch64 MP\n{}\n", Some(Format::Litmus)),
            ("# int main() { return 0; }\n#include <this>\nthread t\n", Some(Format::Automata)),
            ("thred t\ninitial a\ntransition a b noop\n", Some(Format::Automata)),
            ("address f() thread {;} initial a transition a b noop end", Some(Format::Automata)),
            ("/*\nthread t\ntransition a b noop\n*/\nint main() { return 0; }\n", Some(Format::C)),
            ("#include \"all.h\"\n", Some(Format::C)),
            ("int transition;\nint main() {\ntransition = 1 + 2;\n}\n", Some(Format::C)),
            ("Permission is granted (free of charge); see below.\n", None),
            (" \n", None),
        ] {
            assert_eq!(format_of("input.txt", content), format, "{content}");
        }
    }
}
