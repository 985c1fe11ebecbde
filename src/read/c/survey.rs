//! What is known of the whole program before it is lowered: its assertions, the variables that it
//! may write, and the slips that draw a warning.

use super::clang::lexer::{Kind, Lexer, Token, closing};
use super::ir::{
    BlockId, Body, Call, Callee, DebugRecord, Instruction, Module, Op, Origin, SymbolId, SymbolKind, Value,
};
use super::library;
use super::uses::{call_in, called, for_each_symbol, for_each_value, symbols_in};
use crate::program::error::Diagnostic;
use crate::program::halt::{Halt, StopFlag};
use crate::program::{Assertion, Position};
use crate::request::ReadOptions;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// A function that is a goal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Check {
    /// It fails if its first argument is 0.
    Condition,
    /// An assertion has failed, and this argument has its text.
    Failed {
        text: usize,
    },
    Error,
}

impl Check {
    pub fn named(name: &str, has_body: bool) -> Option<Check> {
        Some(match name {
            "reach_error" | "__VERIFIER_error" => Check::Error,
            _ if has_body => return None,
            "assert" | "__VERIFIER_assert" | "__CPROVER_assert" => Check::Condition,
            "__assert_fail" | "__assert" => Check::Failed { text: 0 },
            "_ZSt21__glibcxx_assert_failPKciS0_S0_" => Check::Failed { text: 3 },
            _ => return None,
        })
    }

    pub fn failure(text: Option<&str>) -> String {
        let text = text.unwrap_or("failed");
        format!("assertion {}", text.strip_prefix("assertion ").unwrap_or(text))
    }
}

pub struct Survey {
    pub main: SymbolId,
    pub error_labels: Vec<String>,
    /// Whether `main` leads, name by name, to an assertion or an error.
    pub has_assertion: bool,
    pub has_mutex_kinds: bool,
    /// Whether the code is what clang made of a source, with no optimiser.
    pub is_as_written: bool,
    /// Whether the input is IR with no debug information.
    pub is_bare: bool,
    /// Those in the user's own file.
    pub assertions: Vec<Assertion>,
    /// The assertions that have just held where a block starts.
    passes: FxHashMap<(SymbolId, BlockId), Vec<u32>>,
    /// The names of what the program refers to, apart from the library.
    used: FxHashSet<String>,
    /// The symbols that are named other than as the address of a load.
    escaping: FxHashSet<SymbolId>,
    labels: BTreeSet<String>,
}

impl Survey {
    pub fn new(module: &Module, options: &ReadOptions, stop: &StopFlag) -> Result<Survey, Halt> {
        let is_defined = |&id: &SymbolId| matches!(&module.symbol(id).kind, SymbolKind::Function(it) if it.defined);
        let main = module.find("main").filter(is_defined);
        let main = main.ok_or_else(|| Diagnostic::new(&module.main_file().name, "the program has no `main`"))?;
        let is_bare = module.symbol(main).debug.is_none();
        let is_as_written = !super::clang::optimises(options)
            && module.symbol(main).debug.is_some_and(|id| module.file(id) == Some(module.main_file()));
        let mut survey = Survey {
            main,
            error_labels: options.error_labels.clone(),
            has_assertion: false,
            has_mutex_kinds: library::has_mutex_kinds(module, is_as_written),
            is_as_written,
            is_bare,
            assertions: Vec::new(),
            passes: Default::default(),
            used: Default::default(),
            escaping: Default::default(),
            labels: Default::default(),
        };
        survey.follow_names(module, stop)?;
        for (index, symbol) in module.symbols.iter().enumerate() {
            let is_own = symbol.debug.and_then(|id| module.file(id)).is_some_and(|file| file.origin == Origin::User);
            if is_own && let Some(body) = module.body(SymbolId(index))? {
                stop.poll()?;
                survey.list_assertions(module, SymbolId(index), body);
            }
        }
        Ok(survey)
    }

    pub fn uses(&self, name: &str) -> bool {
        self.used.contains(name)
    }

    pub fn may_change(&self, variable: SymbolId) -> bool {
        self.escaping.contains(&variable)
    }

    pub fn passed_at(&self, function: SymbolId, block: BlockId) -> &[u32] {
        self.passes.get(&(function, block)).map_or(&[], Vec::as_slice)
    }

    pub fn assertion_at(&self, position: Position) -> Option<u32> {
        let place = Position { frame: 0, ..position };
        self.assertions.iter().position(|assertion| assertion.position == place).map(|index| index as u32)
    }

    /// Reads all that the entry points lead to.
    fn follow_names(&mut self, module: &Module, stop: &StopFlag) -> Result<(), Halt> {
        let mut pending = [&[self.main], &module.constructors[..], &module.destructors[..]].concat();
        pending.extend(module.find("__lazytso_after_main"));
        let mut seen: FxHashSet<SymbolId> = pending.iter().copied().collect();
        while let Some(id) = pending.pop() {
            stop.poll()?;
            let (symbol, mut named) = (module.symbol(id), Vec::new());
            match &symbol.kind {
                SymbolKind::Variable(variable) => variable.initial.iter().for_each(|it| self.see_value(it, &mut named)),
                SymbolKind::Alias(operand) => self.see_value(&operand.value, &mut named),
                _ => {}
            }
            let blocks = module.body(id)?.into_iter().flat_map(|body| &body.blocks);
            blocks
                .flat_map(|block| &block.instructions)
                .for_each(|it| self.see_instruction(module, &it.op, &mut named));
            for id in named {
                let name = &module.symbol(id).name;
                if !symbol.in_library && !self.used.contains(name) {
                    self.used.insert(name.clone());
                }
                if seen.insert(id) {
                    let check = Check::named(name, module.body(id)?.is_some());
                    self.has_assertion |= check.is_some();
                    pending.extend(Some(id).filter(|_| check.is_none()));
                }
            }
        }
        Ok(())
    }

    fn see_value(&mut self, value: &Value, named: &mut Vec<SymbolId>) {
        for_each_symbol(value, &mut |id| {
            self.escaping.insert(id);
            named.push(id);
        });
    }

    fn see_instruction(&mut self, module: &Module, op: &Op, named: &mut Vec<SymbolId>) {
        match op {
            Op::Load { address, .. } => for_each_symbol(&address.value, &mut |id| named.push(id)),
            Op::Debug(DebugRecord::Label(label)) => {
                let name = module.node(*label).text("name").unwrap_or_default();
                self.has_assertion |= self.error_labels.iter().any(|label| label == name);
                named.extend(module.find("pthread_create").filter(|_| name.starts_with("__CPROVER_ASYNC")));
            }
            _ => for_each_value(op, &mut |value| self.see_value(value, named)),
        }
        if let Some(Call { callee: Callee::Assembly(assembly), .. }) = call_in(op) {
            symbols_in(module, &assembly.text).for_each(|(_, id)| self.see_value(&Value::Symbol(id), named));
        }
    }

    fn list_assertions(&mut self, module: &Module, function: SymbolId, body: &Body) {
        let mut failing = FxHashMap::default();
        for (index, block) in body.blocks.iter().enumerate() {
            for instruction in &block.instructions {
                if let Op::Debug(DebugRecord::Label(label)) = instruction.op {
                    self.labels.extend(module.node(label).text("name").map(str::to_owned));
                }
                match assertion_in(module, instruction) {
                    Some((Check::Condition, assertion)) => _ = self.add(assertion),
                    Some((_, assertion)) => _ = failing.insert(BlockId(index), assertion),
                    None => {}
                }
            }
        }
        // The test of an `assert` is at the same place as its failure. That of `if (x) assert(0)` is not.
        for last in body.blocks.iter().filter_map(|block| block.instructions.last()) {
            let Op::Branch { then, otherwise, .. } = last.op else { continue };
            for (fails, passes) in [(then, otherwise), (otherwise, then)] {
                if let Some(assertion) =
                    failing.get(&fails).filter(|it| Some(it.position) == own_position(module, last))
                {
                    let index = self.add(assertion.clone());
                    self.passes.entry((function, passes)).or_default().push(index);
                }
            }
        }
        self.passes.values_mut().for_each(Vec::dedup);
    }

    fn add(&mut self, assertion: Assertion) -> u32 {
        self.assertion_at(assertion.position).unwrap_or_else(|| {
            self.assertions.push(assertion);
            self.assertions.len() as u32 - 1
        })
    }

    pub fn warnings(&self, module: &Module, options: &ReadOptions) -> Vec<Diagnostic> {
        let file = module.main_file();
        let missing = options.error_labels.iter().filter(|label| !self.labels.contains(*label));
        let mut warnings: Vec<String> = missing.map(|label| format!("the program has no label `{label}`")).collect();
        if !self.has_assertion && !options.hangs {
            let hint = match self.labels.iter().find(|label| label.eq_ignore_ascii_case("error")) {
                Some(label) => format!(" (is `--error-label {label}` missing?)"),
                None if options.defines.iter().any(|it| it.starts_with("NDEBUG"))
                    || file.text.contains("define NDEBUG") =>
                {
                    " (NDEBUG turns `assert` off)".into()
                }
                None => String::new(),
            };
            warnings.push(format!("`main` leads to no assertion or error label, so only a bad pointer or another invalid operation can fail{hint}"));
        }
        let whole_file = warnings.into_iter().map(|warning| Diagnostic::new(&file.name, warning));
        let is_openmp = |token: &Token| {
            let words = Lexer::inside(&file.text, token).map(|word| &file.text[word.bytes]);
            token.kind == Kind::Directive && words.take(2).eq(["pragma", "omp"])
        };
        let ignored = |line| Diagnostic::at(&file.name, &file.text, line, 0, "`#pragma omp` has no effect here");
        whole_file.chain(Lexer::new(&file.text).filter(is_openmp).map(|token| ignored(token.line))).collect()
    }
}

/// `None` unless the instruction is in the file that the user named.
fn own_position(module: &Module, instruction: &Instruction) -> Option<Position> {
    let location = module.location(instruction.location?)?;
    (module.file(location.scope)?.name == module.main_file().name).then_some(Position {
        file: 0,
        line: location.line,
        column: location.column,
        frame: 0,
    })
}

/// One whose condition is 0 says that it is not to be reached, and is left out.
fn assertion_in(module: &Module, instruction: &Instruction) -> Option<(Check, Assertion)> {
    let call = call_in(&instruction.op)?;
    let callee = module.symbol(called(call)?);
    let check = Check::named(&callee.name, matches!(&callee.kind, SymbolKind::Function(it) if it.defined))?;
    let position = own_position(module, instruction)?;
    let literal = |index: usize| {
        let Value::Symbol(id) = call.arguments.get(index)?.operand.value else { return None };
        let SymbolKind::Variable(variable) = &module.symbol(id).kind else { return None };
        let Value::Bytes(bytes) = variable.initial.as_ref()? else { return None };
        Some(String::from_utf8_lossy(bytes).trim_end_matches('\0').to_owned())
    };
    let text = match check {
        Check::Condition if call.arguments.first()?.operand.value == Value::Int(0) => return None,
        Check::Condition => literal(1).or_else(|| written_arguments(&module.main_file().text, position)),
        Check::Failed { text } => literal(text),
        Check::Error => return None,
    };
    Some((check, Assertion { position, text: Check::failure(text.as_deref()) }))
}

/// What stands between the brackets of the call that starts at a position.
pub fn written_arguments(text: &str, position: Position) -> Option<String> {
    let line_start: usize = text.split_inclusive('\n').take(position.line.checked_sub(1)? as usize).map(str::len).sum();
    let rest = text.get(line_start + position.column.checked_sub(1)? as usize..)?;
    let tokens: Vec<Token> = Lexer::new(rest).take_while(|token| &rest[token.bytes.clone()] != ";").collect();
    let spelling = |index: usize| tokens.get(index).map(|token| &rest[token.bytes.clone()]);
    let close = closing(spelling, 1).filter(|_| spelling(1) == Some("("))?;
    Some(rest[tokens[1].bytes.end..tokens[close].bytes.start].split_whitespace().collect::<Vec<_>>().join(" "))
}
