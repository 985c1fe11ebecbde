//! Lays new text out to fit the lines around it.

use super::FENCE;
use crate::read::c::clang::lexer::Lexer;
use crate::read::c::sites::Side;
use crate::read::c::sites::files::{Edit, Files};
use crate::read::c::sites::markers::Spot;
use std::ops::Range;

/// An expansion up to this long stays on its line.
const SHORT: usize = 80;

fn indentation(line: &str) -> &str {
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

/// The text before the line that `offset` is in, and the text from that line's start.
fn split_at_line(text: &str, offset: usize) -> (&str, &str) {
    text.split_at(text[..offset].rfind('\n').map_or(0, |newline| newline + 1))
}

pub fn insertion(files: &Files<'_>, spot: Spot, side: Side, text: &str) -> Edit {
    let whole = files.list[spot.file].text;
    let edit = |offset, text| Edit { file: spot.file, bytes: offset..offset, rank: side as usize, text };
    if side == Side::Previous {
        let before = whole[..spot.offset].trim_end_matches([' ', '\t']);
        return edit(if before.ends_with('\n') { spot.offset } else { before.len() }, text.to_owned());
    }
    let (above, line) = split_at_line(whole, spot.offset);
    let own = indentation(line);
    if text != format!("{FENCE}; ") || above.len() + own.len() != spot.offset {
        return edit(spot.offset, text.to_owned());
    }
    // The fence gets a line of its own. At the end of a block, it lines up with the block's items.
    let items = above.lines().rev().filter(|line| !line.trim().is_empty()).map(indentation);
    let inner = items.take_while(|inner| inner.len() > own.len()).min_by_key(|inner| inner.len());
    let statement = format!("{}{FENCE};", inner.filter(|_| line[own.len()..].starts_with('}')).unwrap_or(own));
    let width = above.lines().next_back().map_or(0, |line| line.len().saturating_sub(2));
    edit(above.len(), if spot.in_macro { format!("{statement:width$} \\\n") } else { statement + "\n" })
}

/// Writes `tokens` in the place of `bytes`, a statement a line unless they are few.
pub fn expansion(files: &Files<'_>, file: usize, bytes: Range<usize>, tokens: &str) -> Edit {
    let margin = indentation(split_at_line(files.list[file].text, bytes.start).1);
    let text = if tokens.len() <= SHORT { tokens.to_owned() } else { in_lines(tokens, margin) };
    Edit { file, bytes, rank: 0, text }
}

fn in_lines(tokens: &str, margin: &str) -> String {
    let mut text = String::new();
    let (mut braces, mut brackets, mut previous) = (0_usize, 0_usize, 0..0);
    for token in Lexer::new(tokens) {
        let (before, spelling) = (&tokens[previous.clone()], &tokens[token.bytes.clone()]);
        braces = braces.saturating_sub(usize::from(spelling == "}"));
        let stays = matches!((before, spelling), ("{", "}") | ("}", "else" | ";" | ",") | (";", ";"));
        if brackets == 0 && matches!(before, ";" | "{" | "}") && !stays {
            text.push_str(&format!("\n{margin}{}", "  ".repeat(braces)));
        } else {
            text.push_str(&tokens[previous.end..token.bytes.start]);
        }
        text.push_str(spelling);
        braces += usize::from(spelling == "{");
        brackets = (brackets + usize::from(spelling == "(")).saturating_sub(usize::from(spelling == ")"));
        previous = token.bytes;
    }
    text
}
