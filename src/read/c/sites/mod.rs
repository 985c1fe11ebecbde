//! The places in the user's C and C++ where a fence could be written.
//!
//! Debug information cannot tell them: all that a macro expands to has one location. So for
//! `fences` each source is preprocessed and compiled again, with a call of `__lazytso_site` in each
//! gap, written just as the fence would be. The lowering turns those calls into sites.

mod files;
mod gaps;
mod listing;
mod markers;
mod part;
mod patch;

use super::clang::{Build, Compiled, Job, side_by_side};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::{Program, Site, Source};
use gaps::{Gap, GapKind};
use listing::At;
use part::Part;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

/// Makes a program's sites when they are first asked for.
pub struct Sites {
    build: Build,
    made: OnceLock<Arc<Sited>>,
}

impl Sites {
    pub fn new(build: Build) -> Sites {
        Sites { build, made: OnceLock::new() }
    }

    /// The program with its sites. `lowered` makes a source of a compilation.
    pub fn source(
        &self,
        lowered: impl FnOnce(Compiled) -> Result<Box<dyn Source>, Halt>,
        stop: &StopFlag,
    ) -> Result<Arc<dyn Source>, Halt> {
        if let Some(made) = self.made.get() {
            return Ok(made.clone());
        }
        let made = Arc::new(Sited::new(&self.build, lowered, stop)?);
        Ok(self.made.get_or_init(|| made).clone())
    }

    /// A diff with a fence at each of the sites of [`Sites::source`].
    pub fn with_fences(&self, sites: &[Site]) -> Result<String, Diagnostic> {
        self.made.get().map_or(Ok(String::new()), |made| made.with_fences(sites))
    }
}

struct Sited {
    source: Box<dyn Source>,
    parts: Vec<Part>,
    /// Those of each site.
    places: Vec<Vec<Place>>,
}

/// The index of a part, and that of a gap in it.
type Place = (usize, usize);

/// Which of the two tokens around a boundary new text belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    Previous,
    Next,
}

/// The text to put at the boundary before each token.
type Insertions = BTreeMap<(At, Side), String>;

/// What writes each call into its gap.
fn insertions(mut calls: Vec<(&Gap, String)>) -> Insertions {
    // Outer ones first.
    calls.sort_by_key(|(gap, _)| (gap.tokens.start, std::cmp::Reverse(gap.tokens.end), gap.kind));
    let mut insertions = Insertions::new();
    for (gap, call) in calls {
        let (opening, closing) = match gap.kind {
            GapKind::InBlock | GapKind::AtEnd => (format!("{call}; "), None),
            GapKind::Alone => (format!("{{ {call}; "), Some(" }")),
            GapKind::Clause => (format!("{call}, "), None),
            GapKind::Operand => (format!("({call}, "), Some(")")),
        };
        insertions.entry((gap.tokens.start, Side::Next)).or_default().push_str(&opening);
        if let Some(text) = closing {
            insertions.entry((gap.tokens.end, Side::Previous)).or_default().insert_str(0, text);
        }
    }
    insertions
}

impl Sited {
    fn new(
        build: &Build,
        lowered: impl FnOnce(Compiled) -> Result<Box<dyn Source>, Halt>,
        stop: &StopFlag,
    ) -> Result<Sited, Halt> {
        let _stage = stop.enter("compiling");
        let jobs: Vec<&Job> = build.jobs().collect();
        let refusal = match jobs.first() {
            None => Some("fences are placed in C or C++, and this is LLVM IR: give the source"),
            Some(job) if job.optimised => Some(
                "fences are placed in the code as written, since each one changes what the optimiser does: \
                leave out -O here, and then check the patched code with it",
            ),
            Some(_) => None,
        };
        if let Some(refusal) = refusal {
            return Err(Diagnostic::new(&build.parts[0].name, refusal).into());
        }
        let parts = side_by_side(jobs, |job| Part::read(job, stop))?;
        let parts: Vec<Part> = parts.into_iter().map(|part| part.with_gaps(build.limits.nesting)).collect();
        let (places, numbers) = numbered(&parts);
        let mut marked =
            side_by_side(parts.iter().zip(&numbers), |(part, numbers)| part.compile(numbers, stop))?.into_iter();
        let texts = build.parts.iter().map(|part| part.job.as_ref().and_then(|_| marked.next())).collect();
        Ok(Sited { source: lowered(build.with_ir(texts).join(stop)?)?, parts, places })
    }

    fn places(&self, site: Site) -> &[Place] {
        self.places.get(site.0 as usize).map_or(&[], Vec::as_slice)
    }
}

/// The places of each site, and for each part the site of each gap. A gap in a header that several
/// parts include is one site.
fn numbered(parts: &[Part]) -> (Vec<Vec<Place>>, Vec<Vec<usize>>) {
    let (mut places, mut numbers, mut in_headers) = (Vec::new(), vec![Vec::new(); parts.len()], BTreeMap::new());
    for (index, part) in parts.iter().enumerate() {
        let headers: Vec<_> = part.job.headers.keys().collect();
        for (position, gap) in part.found.gaps.iter().enumerate() {
            let spot = part.chunk(gap.tokens.start).and_then(|chunk| {
                let within = gap.tokens.start - chunk.expansion.start;
                Some((headers[chunk.file.checked_sub(1)?], chunk.bytes.start, within, gap.tokens.len(), gap.kind))
            });
            let number = spot.map_or(places.len(), |spot| *in_headers.entry(spot).or_insert(places.len()));
            places.resize(places.len().max(number + 1), Vec::new());
            places[number].push((index, position));
            numbers[index].push(number);
        }
    }
    (places, numbers)
}

impl Source for Sited {
    /// The calls have moved the columns, so those of the sites are put right.
    fn program(&self, bound: u32, stop: &StopFlag) -> Result<Arc<Program>, Halt> {
        let (mut program, mut columns) = (Arc::unwrap_or_clone(self.source.program(bound, stop)?), BTreeMap::new());
        for state in program.threads.iter_mut().flat_map(|thread| &mut thread.states) {
            if let Some(&(part, gap)) = state.site.and_then(|site| self.places(site).first()) {
                let column = || self.parts[part].column(self.parts[part].found.gaps[gap].tokens.start).unwrap_or(0);
                state.position.column = *columns.entry((part, gap)).or_insert_with(column);
            }
        }
        Ok(Arc::new(program))
    }

    fn has_goal(&self) -> bool {
        self.source.has_goal()
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        self.source.warnings()
    }

    fn with_fences(&self, sites: &[Site]) -> Result<String, Diagnostic> {
        let stop = StopFlag::default();
        let program = self.source.program(0, &stop).ok();
        let states = program.iter().flat_map(|program| &program.threads).flat_map(|thread| &thread.states);
        let used: BTreeSet<_> = states.filter_map(|state| state.site).flat_map(|site| self.places(site)).collect();
        let wanted: BTreeSet<_> = sites.iter().flat_map(|&site| self.places(site)).collect();
        let requests = self.parts.iter().enumerate().map(|(index, part)| {
            let of_part = |places: &BTreeSet<&Place>| {
                places.iter().filter(|(owner, _)| *owner == index).map(|(_, gap)| &part.found.gaps[*gap]).collect()
            };
            patch::Request { part, wanted: of_part(&wanted), used: of_part(&used) }
        });
        patch::write(requests, &stop)
    }
}
