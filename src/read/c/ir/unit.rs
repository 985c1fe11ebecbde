//! The text of one compilation, cut into its top-level statements but not yet parsed.

use super::parse::Parser;
use super::parse::tokens::{self, Token, unescaped_text};
use super::types::Abi;
use super::{File, Linkage, Node, SymbolId, Type};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub struct Unit {
    /// The source that it was made from, or the IR file that it is.
    pub(super) source: String,
    /// Whether the user gave this text, so that its lines can be named.
    is_written: bool,
    pub(super) text: Arc<str>,
    pub(super) limits: Limits,
    pub(super) abi: Abi,
    pub(super) has_avx: bool,
    pub(super) entries: Vec<Entry>,
    pub(super) types: FxHashMap<String, Lazy<Type>>,
    /// The attribute groups that have `noreturn`.
    pub(super) no_return: FxHashSet<String>,
    /// Sorted by their numbers.
    nodes: Vec<(u32, Lazy<Box<Node>>)>,
    /// The numbers of the `DIFile`s.
    file_nodes: Vec<u32>,
    pub(super) files: FxHashMap<u32, File>,
    /// Its place in the module, and what its global names mean there. Joining sets both.
    pub(super) index: u32,
    pub(super) symbols: FxHashMap<String, SymbolId>,
}

pub(super) struct Lazy<T> {
    pub text: Range<usize>,
    pub parsed: OnceLock<T>,
}

/// A global variable, alias or function.
pub(super) struct Entry {
    /// As written, with its escapes.
    pub name: String,
    pub linkage: Linkage,
    pub defined: bool,
    pub head: Range<usize>,
    pub line: u32,
    /// The lines between a function's braces.
    pub body: Range<usize>,
}

/// The lines of a part of a text, without their ends.
pub(super) fn lines(text: &str, part: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    text[part.clone()].split('\n').scan(part.start, |start, line| {
        let range = *start..*start + line.len();
        *start = range.end + 1;
        Some(range)
    })
}

impl Unit {
    pub fn scan(
        source: String,
        text: Arc<str>,
        is_written: bool,
        limits: &Limits,
        stop: &StopFlag,
    ) -> Result<Unit, Halt> {
        let mut unit = Unit {
            source,
            is_written,
            text: text.clone(),
            limits: *limits,
            abi: Abi::Current,
            has_avx: false,
            entries: Vec::new(),
            types: FxHashMap::default(),
            no_return: FxHashSet::default(),
            nodes: Vec::new(),
            file_nodes: Vec::new(),
            files: FxHashMap::default(),
            index: 0,
            symbols: FxHashMap::default(),
        };
        let mut open: Option<Entry> = None;
        for (range, line) in lines(&text, 0..text.len()).zip(1_u32..) {
            if line % 4096 == 0 {
                stop.poll()?;
            }
            match &mut open {
                Some(_) if text[range.clone()].trim_ascii_start().starts_with('}') => unit.entries.extend(open.take()),
                Some(function) => function.body = function.head.end + 1..range.end,
                None => open = unit.statement(&text, range, line)?,
            }
        }
        if let Some(function) = open {
            return Err(unit.fault(function.head.start, "this function has no end").into());
        }
        unit.nodes.sort_by_key(|(number, _)| *number);
        Ok(unit)
    }

    /// Says what each source file is. `describe` gets a folder, and a name that may be relative to it.
    pub fn describe_files(&mut self, mut describe: impl FnMut(&str, &str) -> File) {
        let file = |&number: &u32| {
            let field = |name| self.node(number).text(name).unwrap_or("");
            (number, describe(field("directory"), field("filename")))
        };
        self.files = self.file_nodes.iter().map(file).collect();
    }

    pub(super) fn node(&self, number: u32) -> &Node {
        static EMPTY: Node = Node { kind: String::new(), fields: Vec::new() };
        let Ok(index) = self.nodes.binary_search_by_key(&number, |(number, _)| *number) else { return &EMPTY };
        let Lazy { text, parsed } = &self.nodes[index].1;
        parsed.get_or_init(|| Box::new(Parser::new(self, text.clone()).node().unwrap_or_default()))
    }

    pub(super) fn fault(&self, offset: usize, message: impl Into<String>) -> Diagnostic {
        let fault = Diagnostic::at_offset(&self.source, &self.text, offset, message);
        if self.is_written {
            return fault;
        }
        let message = format!("in line {} of the IR that clang made of it: {}", fault.line, fault.message);
        Diagnostic { line: 0, column: 0, message, ..fault }
    }

    /// Takes note of a top-level line. Returns a function whose body follows.
    fn statement(&mut self, text: &str, range: Range<usize>, line: u32) -> Result<Option<Entry>, Diagnostic> {
        let (first, _, rest) = tokens::first(&text[range.clone()]);
        let after = |word: &str| rest.split_once(word).map(|(_, after)| range.end - after.len()..range.end);
        match first {
            Token::Meta(number) => {
                if let (Ok(number), Some(node)) = (number.parse(), after("=")) {
                    self.file_nodes
                        .extend(text[node.clone()].trim_ascii_start().starts_with("!DIFile(").then_some(number));
                    self.nodes.push((number, Lazy { text: node, parsed: OnceLock::new() }));
                }
            }
            Token::Local(name) if let Some(text) = after("type") => {
                self.types.insert(name.to_owned(), Lazy { text, parsed: OnceLock::new() });
            }
            Token::Global(_) | Token::Word("declare") => self.entries.push(self.entry(range, line)?),
            Token::Word("define") if rest.trim_ascii_end().ends_with('{') => return self.entry(range, line).map(Some),
            Token::Word("define") => {
                return Err(self.fault(range.start, "a function's head must be a line that ends in `{`"));
            }
            Token::Word("attributes") => {
                self.has_avx |= rest.contains("+avx");
                if let (Token::Hash(group), _, words) = tokens::first(rest)
                    && words.contains(" noreturn ")
                {
                    self.no_return.insert(group.to_owned());
                }
            }
            Token::Word("target") => self.target(rest).map_err(|message| self.fault(range.start, message))?,
            Token::Word(word) if word.starts_with('$') => {}
            Token::End
            | Token::Sign(b'^')
            | Token::Word("source_filename" | "module" | "uselistorder" | "uselistorder_bb") => {}
            _ => return Err(self.fault(range.start, "this is not LLVM IR as clang writes it")),
        }
        Ok(None)
    }

    fn target(&mut self, statement: &str) -> Result<(), String> {
        let value = statement.split('"').nth(1).unwrap_or("");
        if statement.trim_ascii_start().starts_with("triple") {
            if !value.starts_with("x86_64-") || !value.contains("-linux") || value.ends_with("x32") {
                return Err(format!("the IR is for {}, and only x86_64-linux-gnu is modelled", unescaped_text(value)));
            }
        } else if value.split('-').any(|part| part == "E" || part.starts_with("p:32")) {
            return Err("the IR is laid out for another machine, and only x86_64-linux-gnu is modelled".to_owned());
        } else if !value.contains("i128:128") {
            self.abi = Abi::Before18;
        }
        Ok(())
    }

    fn entry(&self, head: Range<usize>, line: u32) -> Result<Entry, Diagnostic> {
        let (first, _, mut rest) = tokens::first(&self.text[head.clone()]);
        let (mut linkage, mut defined) = (Linkage::External, first != Token::Word("declare"));
        loop {
            let (token, _, after) = tokens::first(rest);
            match (first, token) {
                (_, Token::Word("private" | "internal" | "appending")) => linkage = Linkage::Internal,
                (_, Token::Word("weak" | "weak_odr" | "linkonce" | "linkonce_odr" | "common")) => {
                    linkage = Linkage::Weak
                }
                (_, Token::Word("available_externally")) => linkage = Linkage::Copy,
                (_, Token::Word("extern_weak")) => (linkage, defined) = (Linkage::ExternWeak, false),
                (Token::Global(_), Token::Word("external")) => defined = false,
                (Token::Global(name), Token::Word("global" | "constant" | "alias" | "ifunc"))
                | (Token::Word(_), Token::Global(name)) => {
                    return Ok(Entry { name: name.to_owned(), linkage, defined, body: head.end..head.end, head, line });
                }
                (_, Token::End) => return Err(self.fault(head.start, "expected a function, a variable or an alias")),
                _ => {}
            }
            rest = after;
        }
    }
}
