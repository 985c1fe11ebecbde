//! Where in the user's own code each step is, and through which calls.

use super::Lowerer;
use crate::program::error::Diagnostic;
use crate::program::{Frame, Position, SourceFile};
use crate::read::c::debug;
use crate::read::c::ir::{File, MetaId, Module, Origin, SymbolId};
use rustc_hash::FxHashMap;

pub struct Places<'a> {
    module: &'a Module,
    files: Vec<SourceFile>,
    frames: Vec<Frame>,
    /// By the function and the place of its call.
    frame_indices: FxHashMap<(MetaId, Position), u32>,
    /// By the location, and the place of the call that it is in.
    known: FxHashMap<(MetaId, Position), Position>,
}

fn source_file(file: &File) -> SourceFile {
    SourceFile { name: file.name.clone(), text: file.text.clone() }
}

impl<'a> Places<'a> {
    pub fn new(module: &'a Module) -> Places<'a> {
        let (files, frames) = (vec![source_file(module.main_file())], vec![Frame::default()]);
        Places { module, files, frames, frame_indices: Default::default(), known: Default::default() }
    }

    pub fn into_lists(self) -> (Vec<SourceFile>, Vec<Frame>) {
        (self.files, self.frames)
    }

    pub fn text(&self, position: Position) -> &str {
        &self.files[position.file as usize].text
    }

    pub fn diagnostic(&self, position: Position, message: String) -> Diagnostic {
        let file = &self.files[position.file as usize];
        Diagnostic::at(&file.name, &file.text, position.line, position.column, message)
    }

    /// `None` unless it is the user's.
    fn file(&mut self, scope: MetaId) -> Option<u32> {
        let file = self.module.file(scope).filter(|file| file.origin == Origin::User)?;
        let index = self.files.iter().position(|known| known.name == file.name).unwrap_or_else(|| {
            self.files.push(source_file(file));
            self.files.len() - 1
        });
        Some(index as u32)
    }

    /// Where a function of the user's is written.
    pub fn definition(&mut self, function: SymbolId) -> Option<Position> {
        let subprogram = self.module.symbol(function).debug?;
        let line = u32::try_from(self.module.node(subprogram).int("line")?).ok()?;
        Some(Position { file: self.file(subprogram)?, line, column: 0, frame: 0 })
    }

    /// The innermost line of the user's, which is `called_at` if the location has none.
    fn position(&mut self, location: MetaId, called_at: Position) -> Position {
        if let Some(&known) = self.known.get(&(location, called_at)) {
            return known;
        }
        let module = self.module;
        let mut position = called_at;
        for inner in module.locations(location).collect::<Vec<_>>().into_iter().rev() {
            let Some(subprogram) = module.subprogram(inner.scope).filter(|_| inner.line != 0) else { continue };
            let Some(file) = self.file(inner.scope) else { continue };
            let called_at = if position.frame == 0 { Position::default() } else { position };
            let frame = *self.frame_indices.entry((subprogram, called_at)).or_insert_with(|| {
                self.frames.push(Frame { function: debug::function_name(module, subprogram).into(), called_at });
                self.frames.len() as u32 - 1
            });
            position = Position { file, line: inner.line, column: inner.column, frame };
        }
        self.known.insert((location, called_at), position);
        position
    }
}

impl Lowerer<'_, '_> {
    pub(super) fn position(&mut self) -> Position {
        let Some(frame) = self.frames.last() else { return self.outermost };
        let symbol = self.module.symbol(frame.function);
        match frame.location {
            Some(location) => self.world.places.position(location, frame.called_at),
            // IR with no debug information is its own source.
            None if symbol.debug.is_none() && symbol.unit == 0 && self.world.survey.is_bare => {
                let (block, index) = frame.at;
                Position { line: frame.body.blocks[block.0].instructions[index].line, ..Position::default() }
            }
            None => frame.called_at,
        }
    }
}
