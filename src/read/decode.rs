//! From bytes to clean text, so that no front end needs to know how a file was saved.

use super::{Text, stray};
use crate::program::error::Diagnostic;
use crate::program::limits::Limits;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// Reads and decodes a file, or standard input for `-`.
pub fn read(path: &Path, limits: &Limits) -> Result<Text, Diagnostic> {
    let from_file = path != Path::new("-");
    let name = if from_file { path.display().to_string() } else { "<stdin>".to_owned() };
    let bytes = if from_file { read_file(path, limits.file_size) } else { read_stream(io::stdin(), limits.file_size) };
    match bytes {
        Ok(Some(bytes)) => decode(name, from_file.then(|| path.to_owned()), &bytes, limits),
        Ok(None) => Err(Diagnostic::new(name, limits.file_too_large())),
        Err(cause) => Err(Diagnostic::new(name, format!("cannot read: {cause}"))),
    }
}

fn read_file(path: &Path, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    if file.metadata()?.len() > limit { Ok(None) } else { read_stream(file, limit) }
}

/// `None` as soon as there are more than `limit` bytes: a pipe may never end.
fn read_stream(stream: impl Read, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    stream.take(limit.saturating_add(1)).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= limit).then_some(bytes))
}

/// Decodes the bytes of a file, however it was saved.
pub fn decode(name: String, path: Option<PathBuf>, bytes: &[u8], limits: &Limits) -> Result<Text, Diagnostic> {
    if bytes.len() as u64 > limits.file_size {
        return Err(Diagnostic::new(name, limits.file_too_large()));
    }
    let wide = wide_encoding(bytes);
    match wide.map_or_else(|| decode_narrow(bytes), |encoding| encoding.decode(bytes)) {
        Ok(decoded) => {
            let content = tidy(&decoded);
            let written = || plain_lines(&if wide.is_some() { decoded } else { stray::keep(bytes) });
            let verbatim = (bytes != content.as_bytes()).then(written).filter(|verbatim| *verbatim != content);
            Ok(Text { name, path, content: content.into(), verbatim })
        }
        Err(Undecodable { before, cause }) => {
            let line = tidy(&(before + "?")).lines().count();
            Err(Diagnostic::at(&name, "", line as u32, 0, cause))
        }
    }
}

struct Undecodable {
    /// The text up to the fault.
    before: String,
    cause: &'static str,
}

const NOT_TEXT: &str = "this is not a text file: it holds a NUL byte";

/// UTF-16 or UTF-32.
#[derive(Clone, Copy)]
struct Wide {
    width: usize,
    big_endian: bool,
}

/// By the byte-order mark, else by where the zeros fall: every format is mostly ASCII.
fn wide_encoding(bytes: &[u8]) -> Option<Wide> {
    let candidates =
        [(4, false), (4, true), (2, false), (2, true)].map(|(width, big_endian)| Wide { width, big_endian });
    let marked = |encoding: &Wide| encoding.units(bytes).next() == Some(0xFEFF);
    let mostly_ascii = |encoding: &Wide| {
        let sample = || encoding.units(bytes).take(4096);
        4 * sample().filter(|unit| (1..0x80).contains(unit)).count() > sample().count()
    };
    candidates.into_iter().find(marked).or_else(|| candidates.into_iter().find(mostly_ascii))
}

impl Wide {
    fn units(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        let push = |unit: u32, &byte: &u8| unit << 8 | u32::from(byte);
        bytes
            .chunks_exact(self.width)
            .map(move |unit| if self.big_endian { unit.iter().fold(0, push) } else { unit.iter().rfold(0, push) })
    }

    fn decode(self, bytes: &[u8]) -> Result<String, Undecodable> {
        let units = self.units(bytes);
        let mut text: String = match self.width {
            2 => String::from_utf16_lossy(&units.map(|unit| unit as u16).collect::<Vec<_>>()),
            _ => units.map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect(),
        };
        if let Some(nul) = text.find('\0') {
            text.truncate(nul);
            return Err(Undecodable { before: text, cause: NOT_TEXT });
        }
        // Unix tools end a file with a one-byte newline, whatever its encoding.
        match bytes.chunks_exact(self.width).remainder() {
            [] | b"\n" => Ok(text),
            _ => Err(Undecodable { before: text, cause: "this UTF-16 or UTF-32 file ends inside a character" }),
        }
    }
}

/// UTF-8, with each byte that is not UTF-8 read as Windows-1252. No keyword or operator lies outside ASCII, so
/// a wrong guess at the code page only misspells a comment or a name.
fn decode_narrow(bytes: &[u8]) -> Result<String, Undecodable> {
    let mut text = String::with_capacity(bytes.len());
    let mut after_legacy_byte = false;
    for chunk in bytes.utf8_chunks() {
        let valid = chunk.valid();
        if let Some(nul) = valid.find('\0') {
            return Err(Undecodable { before: text + &valid[..nul], cause: NOT_TEXT });
        }
        // The exception: in Shift JIS, GBK and Big5 a backslash can be the second half of a character. At the
        // end of a C comment it would swallow the next line.
        if after_legacy_byte && (valid.starts_with("\\\n") || valid.starts_with("\\\r")) {
            let cause = "cannot tell whether this line ends in a backslash or a two-byte character; save it as UTF-8";
            return Err(Undecodable { before: text, cause });
        }
        text.push_str(valid);
        text.extend(chunk.invalid().iter().map(|&byte| windows_1252(byte)));
        after_legacy_byte = chunk.invalid().last().is_some_and(|&byte| byte != 0xA0);
    }
    Ok(text)
}

fn windows_1252(byte: u8) -> char {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let special = usize::from(byte).checked_sub(0x80).filter(|&index| index < 0x20);
    special.and_then(|index| FROM_0X80.chars().nth(index)).unwrap_or(char::from(byte))
}

/// One kind of line end, one kind of space beside the tab, and nothing invisible.
fn tidy(text: &str) -> String {
    let lines = plain_lines(text);
    let plain = lines.chars().filter_map(|character| match character {
        '\n' | '\t' => Some(character),
        '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{ad}' => None,
        _ if character.is_whitespace() => Some(' '),
        _ => Some(character),
    });
    plain.collect()
}

/// With `\n` line ends, a last newline, and no mark at either end.
fn plain_lines(text: &str) -> String {
    const DOS_END_OF_FILE: char = '\u{1a}';
    let mut plain = String::with_capacity(text.len() + 1);
    // A run of returns before a newline is one line end: it comes of converting a file to CRLF twice.
    let mut returns = 0;
    for character in text.trim_start_matches('\u{feff}').trim_end_matches(DOS_END_OF_FILE).chars() {
        if character == '\r' {
            returns += 1;
            continue;
        }
        if character != '\n' {
            plain.extend(std::iter::repeat_n('\n', returns));
        }
        returns = 0;
        plain.push(character);
    }
    if !plain.ends_with('\n') {
        plain.push('\n');
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8]) -> Result<String, String> {
        let text = decode("f".into(), None, bytes, &Limits::default());
        text.map(|text| text.content.to_string()).map_err(|error| error.to_string())
    }

    #[test]
    fn wide_encodings_are_read_with_and_without_a_mark() {
        let clean = "# café 𝄞\nthread t\n";
        for text in [clean.to_owned(), format!("\u{feff}{clean}")] {
            let forms: [Vec<u8>; 5] = [
                text.bytes().collect(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for form in forms {
                assert_eq!(decoded(&form).unwrap(), clean);
            }
        }
    }

    #[test]
    fn stray_bytes_are_windows_1252_and_never_end_a_line() {
        assert_eq!(decoded(b"caf\xe9\xa0x\x85 \xc3\xa9 \x80\x9f").unwrap(), "café x… é €Ÿ\n");
    }

    #[test]
    fn line_ends_and_spaces_become_plain() {
        assert_eq!(decoded(b"a\r\nb\r\rc\r\r\nd\n\x1a").unwrap(), "a\nb\n\nc\nd\n");
        assert_eq!(decoded("a\u{a0}b\u{200b}\u{3000}c\td".as_bytes()).unwrap(), "a b c\td\n");
    }

    #[test]
    fn what_cannot_be_decoded_is_refused_with_its_line() {
        assert!(decoded(b"first line\r\nsecond\0").unwrap_err().starts_with("f:2: this is not a text file"));
        assert!(decoded(b"\xff\xfea\0\n\0b").unwrap_err().starts_with("f:2: this UTF-16"));
        assert!(decoded(b"// \x95\\\nx = 1;\n").unwrap_err().starts_with("f:1: cannot tell"));
    }

    #[test]
    fn an_endless_stream_is_read_only_up_to_the_limit() {
        assert_eq!(read_stream(io::repeat(b' '), 1000).unwrap(), None);
        assert_eq!(read_stream(io::repeat(b' ').take(1000), 1000).unwrap().unwrap().len(), 1000);
    }
}
