//! Debug information: metadata nodes, and the places in the source that they describe.

use super::Module;
use std::sync::Arc;

/// A metadata node of one of the joined modules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MetaId {
    pub(super) unit: u32,
    pub(super) index: u32,
}

/// A node as it is written, such as `!DIDerivedType(tag: DW_TAG_member, name: "next", ...)`.
/// Nodes may refer to each other in circles, so whoever follows them must count the steps.
#[derive(Debug, Default)]
pub struct Node {
    /// `DIDerivedType`, `DILocalVariable` and so on. It is empty for a tuple, `!{...}`, and for a
    /// node that is missing or malformed.
    pub kind: String,
    /// The names are empty in a tuple.
    pub(super) fields: Vec<(String, Meta)>,
}

#[derive(Debug)]
pub enum Meta {
    Node(MetaId),
    /// A number, with or without a type before it.
    Int(i128),
    Text(String),
    /// `DW_TAG_member`, `true`, or flags such as `DIFlagArtificial | DIFlagBitField`.
    Words(String),
    /// `null`, or something of no use here.
    Nothing,
}

impl Node {
    pub fn get(&self, field: &str) -> Option<&Meta> {
        self.fields.iter().find(|(name, _)| name == field).map(|(_, value)| value)
    }

    /// A field that refers to a node, such as `baseType`, `scope`, `type` or `elements`.
    pub fn node(&self, field: &str) -> Option<MetaId> {
        self.get(field)?.node()
    }

    /// A number, such as `line`, or `size` and `offset`, which are in bits and absent when 0.
    pub fn int(&self, field: &str) -> Option<i128> {
        match self.get(field)? {
            Meta::Int(value) => Some(*value),
            _ => None,
        }
    }

    /// A string such as `name`, or a word such as `tag` and `encoding`.
    pub fn text(&self, field: &str) -> Option<&str> {
        match self.get(field)? {
            Meta::Text(text) | Meta::Words(text) => Some(text),
            _ => None,
        }
    }

    /// Whether `flags` has this one, such as `DIFlagBitField`.
    pub fn has_flag(&self, flag: &str) -> bool {
        self.text("flags").is_some_and(|flags| flags.split('|').any(|one| one.trim() == flag))
    }

    /// The elements of a tuple.
    pub fn items(&self) -> impl Iterator<Item = &Meta> {
        self.fields.iter().map(|(_, value)| value)
    }

    fn number(&self, field: &str) -> u32 {
        self.int(field).and_then(|value| u32::try_from(value).ok()).unwrap_or(0)
    }
}

impl Meta {
    pub fn node(&self) -> Option<MetaId> {
        match self {
            Meta::Node(id) => Some(*id),
            _ => None,
        }
    }
}

/// A `DILocation`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    /// 0 where the compiler made the code up, or merged several lines.
    pub line: u32,
    pub column: u32,
    pub scope: MetaId,
    /// The location of the call that the compiler inlined this code into.
    pub inlined_at: Option<MetaId>,
}

/// A source file, as clang names it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct File {
    /// As the user would write it: the input's own name, or a header's path as it was found.
    pub name: String,
    /// Decoded. It is empty unless the file is the user's and could be read.
    pub text: Arc<str>,
    pub origin: Origin,
}

/// Whose code something is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The input, a linked file, or a header that is not the system's.
    User,
    /// A header in one of the system's folders, or one that comes with the tool.
    System,
    /// The tool's models of library functions.
    Library,
}

/// How many scopes may lie inside each other.
const SCOPES: usize = 10_000;

impl Module {
    pub fn location(&self, id: MetaId) -> Option<Location> {
        let node = self.node(id);
        (node.kind == "DILocation").then_some(())?;
        Some(Location {
            line: node.number("line"),
            column: node.number("column"),
            scope: node.node("scope")?,
            inlined_at: node.node("inlinedAt"),
        })
    }

    /// A location, and then those of the calls that it was inlined into, innermost first.
    pub fn locations(&self, id: MetaId) -> impl Iterator<Item = Location> {
        std::iter::successors(self.location(id), |at| self.location(at.inlined_at?)).take(SCOPES)
    }

    /// The `DISubprogram` that a scope lies in.
    pub fn subprogram(&self, scope: MetaId) -> Option<MetaId> {
        std::iter::successors(Some(scope), |&inner| self.node(inner).node("scope"))
            .take(SCOPES)
            .find(|&id| self.node(id).kind == "DISubprogram")
    }

    /// The file of a scope, a variable, a label or anything else that has a `file`.
    pub fn file(&self, of: MetaId) -> Option<&File> {
        let file = self.node(of).node("file")?;
        self.units[file.unit as usize].files.get(&file.index)
    }
}
