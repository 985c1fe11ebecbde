//! Writing the operands into the template.
//!
//! A register that the compiler would choose is written `%@N.BITS.SHIFT`, which [`parse`](super::parse) reads back.

use super::operands::Place;
use crate::read::x86::{Arch, Register, Whole};

pub fn expand(template: &str, places: &[Place]) -> Result<String, String> {
    let (mut text, mut rest) = (String::new(), template);
    // Where in `{att|intel}` the text is. Only the first dialect counts.
    let mut dialect = None;
    while let Some((before, after)) = rest.split_once('$') {
        let length = match after.chars().next() {
            Some('{') => after.find('}').map_or(0, |end| end + 1),
            Some('$' | '(' | '|' | ')') => 1,
            _ => after.find(|next: char| !next.is_ascii_digit()).unwrap_or(after.len()),
        };
        let (escape, after) = after.split_at(length);
        let counts = matches!(dialect, None | Some(0));
        if counts {
            text += before;
        }
        match (escape, dialect) {
            ("(", _) => dialect = Some(0),
            ("|", Some(number)) => dialect = Some(number + 1),
            (")", _) => dialect = None,
            _ if counts => text += &replacement(escape, places)?,
            _ => {}
        }
        rest = after;
    }
    Ok(text + rest)
}

fn replacement(escape: &str, places: &[Place]) -> Result<String, String> {
    let inner = escape.trim_matches(['{', '}']);
    Ok(match inner.split_once(':').unwrap_or((inner, "")) {
        ("$" | "|", _) => escape.to_owned(),
        // Labels are local to the statement anyway.
        ("", "uid") => "0".to_owned(),
        (number, modifier) => {
            let place = number.parse().ok().and_then(|number: usize| places.get(number));
            operand(place.ok_or_else(|| format!("there is no operand `%{inner}`"))?, modifier)?
        }
    })
}

fn operand(place: &Place, modifier: &str) -> Result<String, String> {
    let is_size = ["", "b", "h", "w", "k", "q"].contains(&modifier);
    Ok(match (place, modifier) {
        (Place::Registers(registers), "a") => format!("({})", name(&registers[0], "q")),
        (Place::Registers(registers), "P") => name(&registers[0], ""),
        (Place::Registers(registers), _) if is_size => name(&registers[0], modifier),
        (Place::Memory(address), _) if is_size || ["P", "H"].contains(&modifier) => {
            format!("{}({})", if modifier == "H" { "+8" } else { "" }, name(&address.clone().low(64), ""))
        }
        (Place::Immediate(word), "c" | "P" | "p" | "a") => word.to_string(),
        (Place::Immediate(word), "n") => word.wrapping_neg().to_string(),
        (Place::Immediate(word), _) if is_size => format!("${word}"),
        (Place::Label(label), _) => label.clone(),
        (Place::Foreign(_), _) => return Err("only general registers are modelled".to_owned()),
        (Place::Flag(_), _) => return Err("a flag output cannot stand in the text".to_owned()),
        _ => return Err(format!("the modifier `{modifier}` is not known for such an operand")),
    })
}

fn name(register: &Register, modifier: &str) -> String {
    let (bits, shift) = match modifier {
        "b" => (8, 0),
        "h" => (8, 8),
        "w" => (16, 0),
        "k" => (32, 0),
        "q" => (64, 0),
        _ => (register.bits, 0),
    };
    match register.whole {
        Whole::Allocated(index) => format!("%@{index}.{bits}.{shift}"),
        // No such register exists, and the parser will say so.
        Whole::General(4..) if shift != 0 => format!("%{}h", register.whole.name(Arch::X86_64)),
        _ => format!("%{}", Register { whole: register.whole.clone(), bits, shift }.name(Arch::X86_64)),
    }
}
