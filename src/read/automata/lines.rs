//! From byte offsets to lines and columns, in constant time even if the file is one long line.

use crate::program::Position;

/// Bytes between two remembered positions.
const STRIDE: usize = 64;

pub struct Lines<'a> {
    bytes: &'a [u8],
    marks: Vec<Position>,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Lines<'a> {
        let mut marks = vec![Position { file: 0, line: 1, column: 1, frame: 0 }];
        for chunk in text.as_bytes().chunks(STRIDE) {
            marks.push(advance(marks[marks.len() - 1], chunk));
        }
        Lines { bytes: text.as_bytes(), marks }
    }

    pub fn position(&self, offset: usize) -> Position {
        advance(self.marks[offset / STRIDE], &self.bytes[offset - offset % STRIDE..offset])
    }
}

fn advance(start: Position, bytes: &[u8]) -> Position {
    bytes.iter().fold(start, |at, byte| match byte {
        b'\n' => Position { line: at.line.saturating_add(1), column: 1, ..at },
        // The later bytes of a character in UTF-8.
        0x80..=0xbf => at,
        _ => Position { column: at.column.saturating_add(1), ..at },
    })
}
