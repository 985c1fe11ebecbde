//! Writing fences into a test's text, which otherwise stays as it is.

use super::syntax::{Instruction, Test};
use crate::program::Site;
use crate::read::x86::Arch;
use std::collections::BTreeMap;

/// The place before an instruction, and after its labels.
pub fn site(column: usize, instruction: usize) -> Site {
    Site((column as u64) << 32 | instruction as u64)
}

/// Adds a row of fences above each row that needs any. `None` if a site is not one of this test's.
pub fn insert(test: &Test, text: &str, sites: &[Site]) -> Option<String> {
    let mut rows: BTreeMap<usize, BTreeMap<usize, &Instruction>> = BTreeMap::new();
    for &Site(site) in sites {
        let column = (site >> 32) as usize;
        let instruction = test.columns.get(column)?.instructions.get(site as u32 as usize)?;
        rows.entry(instruction.row.offset(text)).or_default().insert(column, instruction);
    }
    let (mut fenced, mut copied) = (String::new(), 0);
    for (row, instructions) in rows {
        // The new row goes before the old one's indentation.
        let start = text[..row].trim_end_matches([' ', '\t']).len();
        fenced += &text[copied..start];
        fenced += &fence_row(test, text, &instructions);
        copied = start;
        for instruction in instructions.values() {
            fenced += &text[copied..instruction.cell.offset(text)];
            fenced
                .extend(labels(instruction, text).chars().map(|moved| if moved.is_whitespace() { moved } else { ' ' }));
            copied = instruction.at.offset(text);
        }
    }
    Some(fenced + &text[copied..])
}

/// These move up to the fence, or a jump would pass it by.
fn labels<'a>(instruction: &Instruction, text: &'a str) -> &'a str {
    &text[instruction.cell.offset(text)..instruction.at.offset(text)]
}

/// Its separators stand under those of the threads' names.
fn fence_row(test: &Test, text: &str, instructions: &BTreeMap<usize, &Instruction>) -> String {
    let fence = if test.arch == Arch::X86 { "MFENCE" } else { "mfence" };
    let mut row = String::new();
    for (index, column) in test.columns.iter().enumerate() {
        row.push(' ');
        if let Some(instruction) = instructions.get(&index) {
            row += &format!("{}{fence} ", labels(instruction, text));
        }
        let before_edge = text[..column.edge.offset(text)].rsplit('\n').next().unwrap_or("");
        let width = before_edge.chars().fold(0, |width, next| if next == '\t' { width / 8 * 8 + 8 } else { width + 1 });
        row += &" ".repeat(usize::saturating_sub(width, row.chars().count()));
        row.push(if index + 1 == test.columns.len() { ';' } else { '|' });
    }
    row + "\n"
}
