//! LLVM IR, read from the text that clang 16 to 22 write.
//!
//! The texts of all compilations are joined into one [`Module`], as a linker would join them.
//! Function bodies and metadata are parsed when they are first asked for, since a C++ program
//! uses little of what its headers define.

mod code;
mod debug;
mod join;
mod parse;
#[cfg(test)]
mod tests;
mod types;
mod unit;

pub use code::*;
pub use debug::{File, Meta, MetaId, Node, Origin};
pub use types::Type;
pub use unit::Unit;

use crate::program::error::Diagnostic;
use parse::Parser;
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

/// An index into [`Module::symbols`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SymbolId(pub usize);

/// A whole program. It is `Send` and `Sync`.
pub struct Module {
    /// One for each external name, and one for each internal definition. The user's file comes
    /// first, in the order of its text. A definition of the library that the user's has replaced
    /// stays, as an internal one, unless it is weak.
    pub symbols: Vec<Symbol>,
    /// `llvm.global_ctors`, in the order in which they run.
    pub constructors: Vec<SymbolId>,
    /// `llvm.global_dtors`, in the order in which they run.
    pub destructors: Vec<SymbolId>,
    /// Whether some function is compiled for AVX.
    pub has_avx: bool,
    /// The library's is the last.
    units: Vec<Unit>,
    /// For each symbol, the entry that it comes from, and its body once that is parsed.
    places: Vec<join::Place>,
    bodies: Vec<OnceLock<Result<Body, Diagnostic>>>,
    external: FxHashMap<String, SymbolId>,
    main_file: File,
}

#[derive(Debug)]
pub struct Symbol {
    /// As the linker sees it: mangled, without `@` and quotes. Internal ones may share a name.
    pub name: String,
    pub linkage: Linkage,
    /// Whether it is the library that defines it.
    pub in_library: bool,
    /// Which text defines it, or else first declares it: 0 is the user's file.
    pub unit: usize,
    /// Its `DISubprogram` or `DIGlobalVariable`.
    pub debug: Option<MetaId>,
    pub kind: SymbolKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    External,
    /// `internal` or `private`.
    Internal,
    /// `weak`, `linkonce`, their `_odr` forms, and `common`.
    Weak,
    /// `available_externally`: a copy of a definition that is elsewhere.
    Copy,
    /// `extern_weak`: with no definition, its address is null.
    ExternWeak,
}

#[derive(Debug)]
pub enum SymbolKind {
    Variable(Variable),
    Function(Function),
    /// An alias of something that is not a whole symbol. Other aliases are followed when names
    /// are resolved, so that no `Value::Symbol` names one.
    Alias(Operand),
    Ifunc,
}

#[derive(Debug)]
pub struct Variable {
    pub ty: Type,
    /// `None` if it is only declared.
    pub initial: Option<Value>,
    pub constant: bool,
    pub thread_local: bool,
    pub align: u64,
    pub section: Option<String>,
}

#[derive(Debug)]
pub struct Function {
    pub returns: Type,
    pub return_attributes: Attributes,
    /// Parameter `i` is `LocalId(i)`.
    pub parameters: Vec<Parameter>,
    /// Whether [`Module::body`] has one for it.
    pub defined: bool,
    pub no_return: bool,
}

#[derive(Debug)]
pub struct Parameter {
    pub ty: Type,
    pub attributes: Attributes,
}

impl Module {
    pub fn symbol(&self, id: SymbolId) -> &Symbol {
        &self.symbols[id.0]
    }

    /// What this name means in the user's file, or else to the linker.
    pub fn find(&self, name: &str) -> Option<SymbolId> {
        self.units[0].symbols.get(name).or_else(|| self.external.get(name)).copied()
    }

    /// The body of a function, or `None` if it is only declared or is no function.
    pub fn body(&self, id: SymbolId) -> Result<Option<&Body>, Diagnostic> {
        if !matches!(self.symbol(id).kind, SymbolKind::Function(Function { defined: true, .. })) {
            return Ok(None);
        }
        let (unit, entry) = self.entry(id);
        let body = self.bodies[id.0].get_or_init(|| Parser::new(unit, entry.head.clone()).body(entry));
        body.as_ref().map(Some).map_err(Diagnostic::clone)
    }

    /// A node. One that is missing or malformed is empty.
    pub fn node(&self, id: MetaId) -> &Node {
        self.units[id.unit as usize].node(id.index)
    }

    /// The input itself.
    pub fn main_file(&self) -> &File {
        &self.main_file
    }

    fn entry(&self, id: SymbolId) -> (&Unit, &unit::Entry) {
        let join::Place { unit, entry } = self.places[id.0];
        (&self.units[unit], &self.units[unit].entries[entry])
    }
}
