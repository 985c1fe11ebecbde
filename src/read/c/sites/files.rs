//! The files that a diff may change: the main file, then the user's headers.

use super::listing::Listing;
use crate::program::halt::StopFlag;
use crate::read::c::clang::Job;
use std::ops::Range;
use std::path::Path;

pub struct File<'a> {
    pub name: String,
    pub path: Option<&'a Path>,
    pub text: &'a str,
}

pub struct Files<'a> {
    pub job: &'a Job,
    /// The tokens that they give as they are.
    pub listing: &'a Listing,
    pub stop: &'a StopFlag,
    pub list: Vec<File<'a>>,
}

/// Replaces `bytes`, which may be none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    pub file: usize,
    pub bytes: Range<usize>,
    /// Orders the edits at one offset.
    pub rank: usize,
    pub text: String,
}

impl Ord for Edit {
    fn cmp(&self, other: &Edit) -> std::cmp::Ordering {
        let key = |edit: &Edit| (edit.file, edit.bytes.start, edit.bytes.end, edit.rank);
        key(self).cmp(&key(other)).then_with(|| self.text.cmp(&other.text))
    }
}

impl PartialOrd for Edit {
    fn partial_cmp(&self, other: &Edit) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<'a> Files<'a> {
    pub fn new(job: &'a Job, listing: &'a Listing, stop: &'a StopFlag) -> Files<'a> {
        let main = File { name: job.name.clone(), path: job.path.as_deref(), text: &job.text };
        let headers = job.headers.iter().map(|(path, header)| File {
            name: job.shown(path),
            path: Some(path),
            text: &header.text,
        });
        Files { job, listing, stop, list: [main].into_iter().chain(headers).collect() }
    }

    /// The text of each file after `edits`, which are in order.
    pub fn edited<'e>(&self, edits: impl Iterator<Item = &'e Edit>) -> Vec<String> {
        let mut texts = vec![(String::new(), 0); self.list.len()];
        for edit in edits {
            let (text, copied) = &mut texts[edit.file];
            text.push_str(self.list[edit.file].text.get(*copied..edit.bytes.start).unwrap_or(""));
            text.push_str(&edit.text);
            *copied = edit.bytes.end.max(*copied);
        }
        texts.into_iter().zip(&self.list).map(|((text, copied), file)| text + &file.text[copied..]).collect()
    }

    /// The tokens that the files would give if they held `texts`.
    pub fn preprocess(&self, texts: &[String]) -> Option<Listing> {
        self.job.preprocess(texts, self.stop).ok().map(Listing::new)
    }
}
