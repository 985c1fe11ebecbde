//! A diff against the files as they were saved, not as they were decoded.

use crate::read::c::sites::files::File;
use similar::{ChangeTag, TextDiff};

/// `None` if no diff can apply to the file.
pub fn unified(file: &File<'_>, new: &str) -> Option<String> {
    let bytes = file.path.and_then(|path| std::fs::read(path).ok()).unwrap_or_else(|| file.text.into());
    let saved = String::from_utf8_lossy(&bytes);
    let lines: Vec<&str> = saved.split_inclusive('\n').collect();
    if bytes.contains(&0) || lines.len() < file.text.lines().count() {
        return None;
    }
    let mut patched = String::new();
    let mut line_end = "\n";
    for change in TextDiff::from_lines(file.text, new).iter_all_changes() {
        let old = change.old_index().map_or("", |index| lines[index]);
        if old.ends_with('\n') {
            line_end = if old.ends_with("\r\n") { "\r\n" } else { "\n" };
        }
        match change.tag() {
            ChangeTag::Equal => patched.push_str(old),
            ChangeTag::Insert => patched.push_str(&change.value().replace('\n', line_end)),
            ChangeTag::Delete => {}
        }
    }
    patched.extend(lines[file.text.lines().count()..].iter().copied());
    // `patch` takes a name with spaces up to a tab.
    let name = if file.name.contains(' ') { format!("{}\t", file.name) } else { file.name.clone() };
    let diff = TextDiff::from_lines(&*saved, &patched);
    // Bytes that are not UTF-8 cannot be quoted, so less context may have to do.
    let mut diffs = [3, 1, 0]
        .into_iter()
        .map(|context| diff.unified_diff().context_radius(context).header(&name, &name).to_string());
    diffs.find(|diff| saved.as_bytes() == bytes || !diff.contains(char::REPLACEMENT_CHARACTER))
}
