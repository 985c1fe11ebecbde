//! The sweep's CSV file. Users keep these: add columns only with a new `version`, and read the old.

use crate::cli::console::{cannot_write, complaint};
use lazytso_smt::Error;
use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

pub const VERSION: u32 = 1;
pub const HEADER: &str =
    "file,bound,verdict,engine,defines,rounds,queries,events,seconds,peak_memory_kb,options,note,version";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub file: String,
    pub bound: u32,
    /// A verdict, `error` for refused input, or `crashed`.
    pub verdict: String,
    /// `cbmc` in rows of the comparison script.
    pub engine: String,
    pub defines: String,
    pub rounds: Option<u64>,
    pub queries: Option<u64>,
    pub events: Option<u64>,
    pub seconds: f64,
    pub peak_memory_kb: u64,
    /// The other flags that can change a verdict.
    pub options: String,
    pub note: String,
    pub version: u32,
}

/// File, engine, defines and options: what the rows of one series have in common.
pub type SeriesKey = [String; 4];

impl Row {
    pub fn series(&self) -> SeriesKey {
        [&self.file, &self.engine, &self.defines, &self.options].map(String::clone)
    }

    /// Whether a larger bound would say the same.
    pub fn is_final(&self) -> bool {
        matches!(self.verdict.as_str(), "reachable" | "unreachable" | "error")
    }

    pub fn has_answer(&self) -> bool {
        matches!(self.verdict.as_str(), "reachable" | "unreachable" | "bounded")
    }

    fn map_text(mut self, map: impl Fn(&str) -> String) -> Row {
        for text in
            [&mut self.file, &mut self.verdict, &mut self.engine, &mut self.defines, &mut self.options, &mut self.note]
        {
            *text = map(text);
        }
        self
    }

    /// One line. Text that a spreadsheet would run as a formula gets a leading `'`.
    pub fn to_csv(&self) -> String {
        let guard = |text: &str| {
            if text.starts_with(['=', '+', '-', '@', '\t', '\r', '\'']) { format!("'{text}") } else { text.into() }
        };
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
        _ = writer.serialize(self.clone().map_text(guard));
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
    }
}

/// The rows, and how many bytes they take. That leaves out a last row that a kill cut short.
fn parse(path: &Path, bytes: &[u8]) -> Result<(Vec<Row>, usize), Error> {
    if HEADER.as_bytes().starts_with(bytes) {
        return Ok((Vec::new(), 0));
    }
    let mut reader = csv::Reader::from_reader(bytes);
    if !reader.headers().is_ok_and(|header| header.iter().eq(HEADER.split(','))) {
        return Err(complaint(
            path,
            format!("this is not a sweep's CSV file, and is left as it is: its first line should be {HEADER}"),
        ));
    }
    let (mut rows, mut length) = (Vec::new(), reader.position().byte() as usize);
    let mut records = reader.into_deserialize::<Row>();
    while let Some(record) = records.next() {
        let end = records.reader().position().byte() as usize;
        match record {
            Ok(row) if row.version > VERSION => {
                return Err(complaint(
                    path,
                    format!(
                        "row {} has format version {}, and this release reads up to {VERSION}",
                        rows.len() + 1,
                        row.version
                    ),
                ));
            }
            Ok(row) => rows.push(row.map_text(|text| text.strip_prefix('\'').unwrap_or(text).into())),
            Err(_) if end == bytes.len() && !bytes.ends_with(b"\n") => break,
            Err(cause) => return Err(complaint(path, format!("a row is damaged: {cause}"))),
        }
        length = end;
    }
    Ok((rows, length))
}

pub fn read(path: &Path) -> Result<Vec<Row>, Error> {
    let bytes = fs::read(path).map_err(|cause| complaint(path, format!("cannot read: {cause}")))?;
    Ok(parse(path, &bytes)?.0)
}

/// Takes the lock if it can. Where the file system has no locks, the sweep goes ahead without.
fn is_held_by_another(file: &File) -> bool {
    // A sweep that was just killed may hold it a moment longer, through a run that it was starting.
    (0..20).all(|attempt| {
        std::thread::sleep(Duration::from_millis(5) * attempt);
        matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock))
    })
}

/// A CSV file that only ever grows, a whole row at a time.
pub struct Table {
    file: File,
    path: PathBuf,
}

impl Table {
    /// Opens or creates the file, and returns the rows that it has.
    pub fn open(path: &Path) -> Result<(Table, Vec<Row>), Error> {
        let failed = |cause| cannot_write(path, &cause);
        path.parent().map_or(Ok(()), fs::create_dir_all).map_err(failed)?;
        let mut file = File::options().read(true).append(true).create(true).open(path).map_err(failed)?;
        if is_held_by_another(&file) {
            return Err(complaint(path, "another sweep is writing to this file"));
        }
        let mut bytes = Vec::new();
        if file.metadata().map_err(failed)?.is_file() {
            file.read_to_end(&mut bytes).map_err(failed)?;
        }
        let (rows, length) = parse(path, &bytes)?;
        if length < bytes.len() {
            file.set_len(length as u64).map_err(failed)?;
        }
        let mut table = Table { file, path: path.into() };
        match bytes[..length].last() {
            None => table.write(&format!("{HEADER}\n"))?,
            Some(b'\n') => {}
            Some(_) => table.write("\n")?,
        }
        Ok((table, rows))
    }

    pub fn add(&mut self, row: &Row) -> Result<(), Error> {
        self.write(&row.to_csv())
    }

    fn write(&mut self, text: &str) -> Result<(), Error> {
        self.file.write_all(text.as_bytes()).map_err(|cause| cannot_write(&self.path, &cause))
    }
}
