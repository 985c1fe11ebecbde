//! The front end for C, C++ and LLVM IR.
//!
//! [`clang`] compiles the sources and the [`library`] to [`ir`], [`lower`] makes a draft of each
//! thread with its calls inlined, and [`link`] joins the drafts into a [`Program`].

mod assembly;
mod clang;
mod debug;
mod draft;
mod ir;
mod library;
mod link;
mod lower;
mod objects;
mod sites;
mod survey;
mod uses;

use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::{Goal, Program, Site, Source};
use crate::read::Text;
use crate::request::{Format, ReadOptions};
use clang::Compiled;
use sites::Sites;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use survey::Survey;

struct CSource {
    compiled: Compiled,
    survey: Survey,
    sites: Sites,
    options: ReadOptions,
    /// The programs so far, by bound.
    built: Mutex<BTreeMap<u32, Arc<Program>>>,
}

pub fn parse(text: &Text, format: Format, options: &ReadOptions, stop: &StopFlag) -> Result<Box<dyn Source>, Halt> {
    Ok(Box::new(CSource::new(clang::compile(text, format, options, stop)?, options, stop)?))
}

impl CSource {
    fn new(compiled: Compiled, options: &ReadOptions, stop: &StopFlag) -> Result<CSource, Halt> {
        let mut survey = Survey::new(&compiled.module, options, stop)?;
        if !survey.has_assertion {
            survey.has_assertion = compiled.build.has_assertion(|name| name == "main" || survey.uses(name), stop)?;
        }
        let sites = Sites::new(compiled.build.clone());
        Ok(CSource { compiled, survey, sites, options: options.clone(), built: Mutex::default() })
    }

    fn build(&self, bound: u32, stop: &StopFlag) -> Result<Program, Halt> {
        let _stage = stop.enter("lowering");
        let (module, ReadOptions { hangs, limits, .. }) = (&self.compiled.module, &self.options);
        let setting = link::Setting { file: &module.main_file().name, bound, hangs: *hangs, limits, stop };
        let learnt = RefCell::default();
        let (mut program, world) =
            link::program(setting, || lower::World::new(module, &self.survey, setting, &learnt))?;
        world.complete(&mut program);
        if !(self.survey.has_assertion || *hangs) && program.stops().next().is_none() {
            program.goal = Goal::None;
        }
        Ok(program)
    }
}

impl Source for CSource {
    fn program(&self, bound: u32, stop: &StopFlag) -> Result<Arc<Program>, Halt> {
        let built = || self.built.lock().unwrap_or_else(PoisonError::into_inner);
        // What has no cut is the same at every larger bound, but not at a smaller one.
        if let Some((&at, program)) = built().range(..=bound).next_back()
            && (at == bound || !program.has_cuts())
        {
            return Ok(program.clone());
        }
        let program = Arc::new(self.build(bound, stop)?);
        built().insert(bound, program.clone());
        Ok(program)
    }

    fn has_goal(&self) -> bool {
        self.survey.has_assertion || self.options.hangs
    }

    fn headers(&self) -> Vec<PathBuf> {
        self.compiled.headers.clone()
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        [self.compiled.warnings.clone(), self.survey.warnings(&self.compiled.module, &self.options)].concat()
    }

    fn with_sites(&self, stop: &StopFlag) -> Result<Option<Arc<dyn Source>>, Halt> {
        self.sites.source(|compiled| Ok(Box::new(CSource::new(compiled, &self.options, stop)?)), stop).map(Some)
    }

    fn with_fences(&self, sites: &[Site]) -> Result<String, Diagnostic> {
        self.sites.with_fences(sites)
    }
}
