//! Parses with `lang-c`, after respelling the GNU C that it does not know.

use super::lexer::{Kind, closing};
use super::listing::{At, Listing};
use super::nesting;
use crate::program::error::Diagnostic;
use crate::program::limits::Limits;
use lang_c::ast::TranslationUnit;
use lang_c::driver::{Config, SyntaxError, parse_preprocessed};
use lang_c::span::Span;
use std::ops::Range;

/// `__auto_type` reaches the parser as `typeof` of this name.
pub const AUTO_TYPE: &str = "__auto_type";
/// Stands for the operand that `a ?: b` leaves out.
pub const SAME_AS_CONDITION: &str = "__lazytso_condition";
/// Stands for `&&label`, and for the jump to one.
pub const LABEL_ADDRESS: &str = "__lazytso_label_address";
/// Stands, with six hexadecimal digits, for a letter that the parser does not know.
const ESCAPE: &str = "__lazytso_u";

/// The attributes that change what a program does. The others are dropped.
const MEANINGFUL_ATTRIBUTES: [&str; 9] =
    ["aligned", "packed", "mode", "vector_size", "cleanup", "constructor", "destructor", "alias", "gnu_inline"];

const DECLARATION_WORDS: [&str; 17] = [
    "void",
    "char",
    "short",
    "int",
    "long",
    "signed",
    "unsigned",
    "_Bool",
    "struct",
    "union",
    "enum",
    "const",
    "volatile",
    "static",
    "register",
    "_Atomic",
    "__auto_type",
];

pub struct Syntax {
    pub unit: TranslationUnit,
    /// Where each piece of the parsed text starts, and the token that it stands for.
    starts: Vec<(usize, At)>,
}

impl Syntax {
    pub fn parse(listing: &Listing, limits: &Limits) -> Result<Syntax, Diagnostic> {
        nesting::check(listing, limits)?;
        let first_bool = (0..listing.len()).find(|&at| listing.spelling(at) == "bool");
        let declares_bool = first_bool.is_some_and(|at| matches!(listing.spelling(at + 1), ";" | "," | "=" | "{"));
        let mut writer = Writer {
            listing,
            declares_bool,
            text: String::new(),
            starts: Vec::new(),
            depth: 0,
            deferred: Vec::new(),
            local_labels: Vec::new(),
        };
        // The library comes first, where the user's type names cannot reach it.
        for part in [listing.library_start..listing.len(), 0..listing.library_start] {
            let mut at = part.start;
            while at < part.end {
                at = writer.respell(at);
            }
        }
        let Writer { text, starts, .. } = writer;
        match parse_preprocessed(&Config::with_gcc(), text) {
            Ok(parsed) => Ok(Syntax { unit: parsed.unit, starts }),
            Err(error) => Err(syntax_error(listing, token_at(&starts, error.offset), &error)),
        }
    }

    pub fn at(&self, span: Span) -> At {
        token_at(&self.starts, span.start)
    }

    pub fn tokens(&self, span: Span) -> Range<At> {
        // Dropped tokens belong to what follows them.
        let start = self.at(span).min(token_at(&self.starts, span.start.saturating_sub(1)) + 1);
        start..token_at(&self.starts, span.end.saturating_sub(1)) + 1
    }
}

fn token_at(starts: &[(usize, At)], offset: usize) -> At {
    let index = starts.partition_point(|&(start, _)| start <= offset);
    starts.get(index.saturating_sub(1)).map_or(0, |&(_, at)| at)
}

fn syntax_error(listing: &Listing, at: At, error: &SyntaxError) -> Diagnostic {
    if error.offset >= error.source.len() {
        return listing.error(at, "syntax error: the file ends too early");
    }
    let before = listing.spelling(at.wrapping_sub(1));
    let two_names = listing.kind(at) == Some(Kind::Word) && listing.kind(at.wrapping_sub(1)) == Some(Kind::Word);
    let name = listing.spelling(at);
    let starts_declaration = listing.kind(at) == Some(Kind::Word) && error.expected.contains("<typedef_name>");
    let hint = match [";", ")", "]"].into_iter().find(|closer| error.expected.contains(closer)) {
        _ if starts_declaration && name.ends_with("_t") => format!(" (is the type `{name}` declared?)"),
        _ if two_names && !DECLARATION_WORDS.contains(&before) => format!(" (is the type `{before}` declared?)"),
        Some(closer) => format!(" (is a `{closer}` missing?)"),
        None => String::new(),
    };
    listing.error(at, format!("syntax error at `{name}`{hint}"))
}

struct Writer<'a> {
    listing: &'a Listing,
    text: String,
    starts: Vec<(usize, At)>,
    /// Whether `bool` is a name of the program's own.
    declares_bool: bool,
    /// Open braces.
    depth: usize,
    /// Attributes from the head of a struct, and the depth whose `}` they are to follow.
    deferred: Vec<(usize, String)>,
    /// Where each label of a `__label__` is declared, and the depth of its block.
    local_labels: Vec<(At, usize)>,
}

impl Writer<'_> {
    fn write(&mut self, at: At, text: &str) {
        self.starts.push((self.text.len(), at));
        self.text.push_str(text);
        self.text.push(' ');
    }

    fn after_bracket(&self, open: At) -> At {
        closing(|at| self.listing.get(at), open).map_or(open + 1, |close| close + 1)
    }

    /// Writes the token at `at`, and returns the next one to write.
    fn respell(&mut self, at: At) -> At {
        let listing = self.listing;
        let (before, next) = (listing.spelling(at.wrapping_sub(1)), listing.spelling(at + 1));
        let starts_item = self.depth == 0 && matches!(before, "" | ";" | "}");
        match listing.spelling(at) {
            "__attribute__" | "__attribute" if next == "(" => return self.attribute(at),
            "asm" | "__asm" | "__asm__" => return self.assembly(at, starts_item),
            "[" if next == "[" => return self.attribute_list(at, self.after_bracket(at)),
            "__label__" => {
                let end = (at..listing.len()).find(|&end| listing.spelling(end) == ";").unwrap_or(at);
                self.local_labels.extend((at + 1..end).step_by(2).map(|name| (name, self.depth)));
                return end + 1;
            }
            // C23's keywords are ordinary names in earlier C, so their places must tell.
            "bool" if !self.declares_bool => self.write(at, "_Bool"),
            "thread_local" if listing.kind(at + 1) == Some(Kind::Word) => self.write(at, "_Thread_local"),
            "_Static_assert" | "static_assert"
                if next == "(" && matches!(before, "" | ";" | "{" | "}" | "__extension__") =>
            {
                let has_message = listing.kind(self.after_bracket(at + 1) - 2) == Some(Kind::Quoted)
                    && listing.spelling(self.after_bracket(at + 1) - 2).ends_with('"');
                return self.rebracket(at, "_Static_assert(", if has_message { ")" } else { ", \"\")" });
            }
            "__extension__" => {}
            "__thread" | "__CPROVER_thread_local" => self.write(at, "_Thread_local"),
            "__CPROVER_bool" => self.write(at, "_Bool"),
            "__auto_type" => self.write(at, &format!("typeof({AUTO_TYPE})")),
            // A complex integer is as large, as little modelled, and takes `unsigned` too.
            "__int128" | "__int128_t" | "__uint128_t" => self.write(at, "_Complex long"),
            "__float128" | "__float80" => self.write(at, "long double"),
            "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__" => self.write(at, "__func__"),
            "__builtin_types_compatible_p" if next == "(" => return self.types_compatible(at),
            // `sizeof` takes a type or an expression, as these do. The parser has no `_Alignas` in a struct.
            "_Alignas" | "alignas" if next == "(" => {
                return self.rebracket(at, "__attribute__((alignas(sizeof(", "))))");
            }
            "_Alignof" | "__alignof" | "__alignof__" if next == "(" => {
                return self.rebracket(at, "_Alignof(typeof(", "))");
            }
            "&&" if matches!(before, "=" | "(" | "{" | "," | "?" | ":" | "*" | "return") => {
                self.write(at, LABEL_ADDRESS);
                return at + 2;
            }
            "goto" if next == "*" => {
                self.write(at, &format!("{LABEL_ADDRESS} ="));
                return at + 2;
            }
            // Old C leaves out the `int` of a function's result.
            name if starts_item
                && next == "("
                && (name == "main" || listing.spelling(self.after_bracket(at + 1)) == "{") =>
            {
                self.write(at, &format!("int {}", ascii_name(name)));
            }
            "(" if matches!(before, "=" | "(" | "," | "{" | "?" | "&" | "return") => {
                let brace = self.after_bracket(at);
                if (listing.spelling(brace), listing.spelling(brace + 1)) == ("{", "}") {
                    // The parser wants something between the braces of `(struct point){}`.
                    self.rebracket(at - 1, "(", "){0}");
                    return brace + 2;
                }
                self.write(at, "(");
            }
            "?" if next == ":" => self.write(at, &format!("? {SAME_AS_CONDITION}")),
            ":" if next == "}" || DECLARATION_WORDS.contains(&next) => self.write(at, ": ;"),
            "{" => {
                self.depth += 1;
                self.write(at, "{");
            }
            "}" => {
                self.depth = self.depth.saturating_sub(1);
                self.local_labels.retain(|&(_, depth)| depth <= self.depth);
                self.write(at, "}");
                while let Some((_, attribute)) = self.deferred.pop_if(|(depth, _)| *depth == self.depth) {
                    self.write(at, &attribute);
                }
            }
            word if listing.kind(at) == Some(Kind::Word) => {
                let is_label =
                    before == "goto" || (next == ":" && matches!(before, ";" | "{" | "}" | ":" | ")" | "else"));
                match self.local_labels.iter().rfind(|&&(name, _)| is_label && listing.spelling(name) == word) {
                    Some((declared, _)) => self.write(at, &format!("{}__{declared}", ascii_name(word))),
                    None => self.write(at, &ascii_name(word)),
                }
            }
            other => self.write(at, other),
        }
        at + 1
    }

    /// Writes `before` and `after` in the place of a word and the brackets that follow it.
    fn rebracket(&mut self, at: At, before: &str, after: &str) -> At {
        let (mut next, end) = (at + 2, self.after_bracket(at + 1));
        self.write(at, before);
        while next + 1 < end {
            next = self.respell(next);
        }
        self.write(end - 1, after);
        end
    }

    fn attribute(&mut self, at: At) -> At {
        let listing = self.listing;
        let end = self.after_bracket(at + 1);
        if self.is_meaningful(at..end) {
            let attribute = listing.quote(at..end);
            if !matches!(listing.spelling(at.wrapping_sub(1)), "struct" | "union" | "enum") {
                self.write(at, &attribute);
            } else if listing.spelling(end) == "{" || listing.spelling(end + 1) == "{" {
                self.deferred.push((self.depth, attribute));
            }
        }
        end
    }

    /// `[[gnu::packed]]` and the like have no place in the parser's grammar, so they end in a syntax error.
    fn attribute_list(&mut self, at: At, end: At) -> At {
        if self.is_meaningful(at..end) {
            self.write(at, "[");
            return at + 1;
        }
        end
    }

    fn is_meaningful(&self, mut attribute: Range<At>) -> bool {
        attribute.any(|word| MEANINGFUL_ATTRIBUTES.contains(&self.listing.spelling(word).trim_matches('_')))
    }

    /// Drops the qualifiers. Of `asm goto`, only the fact is kept, so that it can be refused.
    fn assembly(&mut self, at: At, at_file_scope: bool) -> At {
        let listing = self.listing;
        let open = (at + 1..).find(|&open| listing.kind(open) != Some(Kind::Word)).unwrap_or(at);
        if listing.spelling(open) != "(" {
            self.write(at, listing.spelling(at));
            at + 1
        } else if at_file_scope {
            self.after_bracket(open) + 1
        } else if (at..open).any(|word| listing.spelling(word) == "goto") {
            self.write(at, "__asm__(\"goto\")");
            self.after_bracket(open)
        } else {
            self.write(at, "__asm__");
            open
        }
    }

    /// The parser takes no types as arguments, so each becomes a null pointer to it.
    fn types_compatible(&mut self, at: At) -> At {
        let end = self.after_bracket(at + 1);
        self.write(at, "__builtin_types_compatible_p((typeof(");
        let mut next = at + 2;
        while next + 1 < end {
            if self.listing.spelling(next) == "," {
                self.write(next, ") *)0, (typeof(");
                next += 1;
            }
            let group_end = self.after_bracket(next).min(end - 1);
            while next < group_end {
                next = self.respell(next);
            }
        }
        self.write(end - 1, ") *)0)");
        end
    }
}

/// The parser knows only ASCII letters in names.
fn ascii_name(word: &str) -> std::borrow::Cow<'_, str> {
    let plain = |c: char| c.is_ascii() && c != '$';
    if word.chars().all(plain) {
        return word.into();
    }
    word.chars().map(|c| if plain(c) { c.to_string() } else { format!("{ESCAPE}{:06x}", c as u32) }).collect()
}

/// A name from the syntax tree, as the user wrote it.
pub fn written_name(name: &str) -> String {
    let mut pieces = name.split(ESCAPE);
    let mut written = pieces.next().unwrap_or("").to_owned();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(6).unwrap_or(("", piece));
        written.extend(u32::from_str_radix(digits, 16).ok().and_then(char::from_u32));
        written.push_str(rest);
    }
    written
}
