//! What the models of the library ask of the front end. `library/intrinsics.h` says what each does.

use super::call::Given;
use super::paths::Path;
use super::word::{ADDRESS, int};
use super::{Frame, Lowerer, Value, key_within};
use crate::program::{Command, Expr, FaultKind, Label, RegId, Word};
use crate::read::c::debug;
use crate::read::c::draft::{Spawn, Step, Storage};
use crate::read::c::ir::{Origin, SymbolId, Type};
use crate::read::c::objects::FunctionId;
use crate::read::c::uses::{first_own_callee, origin};

/// Whether the mangled name is in `std`, or is one of libstdc++'s wrappers of pthreads.
fn is_in_std(name: &str) -> bool {
    ["_ZNSt", "_ZNKSt", "_ZSt"].iter().any(|prefix| name.starts_with(prefix)) || name.contains("__gthread_")
}

fn storage(kind: &Expr) -> Storage {
    if *kind == Expr::Const(0) { Storage::Heap } else { Storage::Mapping }
}

impl<'a> Lowerer<'_, 'a> {
    /// `name` is what follows `__lazytso_`.
    pub(super) fn for_library(&mut self, name: &str, given: &[Given]) -> Option<Value> {
        let words: Vec<Expr> = given.iter().filter_map(|given| self.zero_extended(given)).collect();
        let truth = |truth: bool| Expr::Const(truth.into());
        let word = match (name, &words[..]) {
            ("hangs", _) => truth(self.world.setting.hangs),
            ("uses", _) => truth(self.text_argument(given, 0)?.split(' ').any(|name| self.world.survey.uses(name))),
            ("has_mutex_kinds", _) => truth(self.world.survey.has_mutex_kinds),
            ("has_exit_handlers", _) => truth(self.has_exit_handlers()),
            ("asks_for_identity", _) => truth(self.asks_for_identity()),
            ("result_is_used", _) => truth(self.library_call()?.result_is_used),
            ("is_called_by_std", _) => {
                let caller = self.frames.iter().rfind(|frame| frame.origin != Origin::Library)?;
                truth(caller.origin == Origin::System && is_in_std(&self.module.symbol(caller.function).name))
            }
            ("is_constant", [value]) => truth(value.as_const().is_some()),
            ("call_argument", [index]) => {
                let argument = self.library_call()?.arguments.get(index.as_const()? as usize).cloned();
                argument.and_then(|argument| self.zero_extended(&argument)).unwrap_or(Expr::Const(0))
            }
            ("choose", _) => self.choice(),
            ("any", _) => self.havoc(ADDRESS, Label::Hidden),
            ("allocate", [kind, size, align, zeroed, grows]) => {
                let (called, zeroed) = (self.call_name(), zeroed.as_const()? != 0);
                let called = if called.starts_with("operator new") { "new" } else { &called };
                Expr::Reg(self.allocate(called, storage(kind), [size, align, grows].map(Expr::clone), zeroed))
            }
            ("block_size", [kind, pointer]) => {
                self.given_by(|result| Step::SizeOf { pointer: pointer.clone(), storage: storage(kind), result })
            }
            ("thread_argument", _) => self.given_by(Step::Argument),
            ("spawn", [runner, routine, argument]) => {
                let runner = self.function_at(runner)?;
                return Some(self.for_each_function(routine, &Type::Ptr, |lowerer, routine| {
                    vec![lowerer.spawn(runner, routine, argument.clone())]
                }));
            }
            ("self", _) => Expr::Const(self.objects.address(self.start.control)),
            ("thread_number", _) => Expr::Const(self.start.number as Word),
            _ => return self.step_for_library(name, given, &words).map(|()| Vec::new()),
        };
        Some(vec![word])
    }

    fn step_for_library(&mut self, name: &str, given: &[Given], words: &[Expr]) -> Option<()> {
        match (name, words) {
            ("atomic_begin", _) => self.emit(Step::Begin, Label::Hidden),
            ("atomic_end", _) => self.emit(Step::End, Label::Hidden),
            ("fence", _) => self.hidden(Command::Fence),
            ("block_unless", [_]) => {
                let truth = self.truth(&given[0]);
                self.hidden(Command::Assume(truth.clone()));
                self.here = self.here.filter(|_| truth != Expr::Const(0));
            }
            ("show", _) => {
                let text = self.text_argument(given, 0).unwrap_or_else(|| self.call_name());
                self.emit(Step::Plain(Command::Noop), Label::Text(text.into()));
            }
            ("fail", [kind, _]) => {
                let kind = if *kind == Expr::Const(0) { FaultKind::Error } else { FaultKind::Misuse };
                let (name, text) = (self.call_name(), self.text_argument(given, 1));
                self.fail(kind, text.map_or(name.clone(), |text| format!("{name}: {text}")));
            }
            ("refuse", _) => self.refuse(self.text_argument(given, 0)?),
            ("abandon", _) => self.abandon(),
            ("free", [_, pointer]) if *pointer == Expr::Const(0) => {}
            ("free", [kind, pointer]) => {
                let called = self.call_name();
                let called = if called.starts_with("operator delete") { "delete" } else { &called };
                self.emit(Step::Free { pointer: pointer.clone(), storage: storage(kind) }, Label::Text(called.into()));
            }
            ("touch", [byte]) if self.is_known_byte(byte) => {}
            ("touch", [byte]) => self.emit(Step::Touch(byte.clone()), Label::Hidden),
            ("launch", [thread]) => self.emit(Step::Launch(thread.clone()), Label::Hidden),
            ("joined", [thread]) => self.emit(Step::Joined(thread.clone()), Label::Hidden),
            ("run_destructors", _) => self.call_each(&self.module.destructors),
            ("release_stack", _) => self.release_stack(),
            ("release_thread_locals", _) => self.release_thread_locals(),
            ("end_thread", _) => self.here = None,
            _ => return None,
        }
        Some(())
    }

    fn asks_for_identity(&self) -> bool {
        ["pthread_self", "thrd_current", "pthread_equal", "thrd_equal"].iter().any(|name| self.world.survey.uses(name))
    }

    /// Whether the byte is there for sure.
    fn is_known_byte(&self, byte: &Expr) -> bool {
        let located = byte.as_const().and_then(|address| self.objects.locate(address));
        let is_static = |(id, offset)| self.world.unchanging.contains(&id) && (offset as u64) < self.objects[id].size;
        self.private_bytes(byte, 1).is_some() || located.is_some_and(is_static)
    }

    fn zero_extended(&mut self, given: &Given) -> Option<Expr> {
        Some(self.fit(given.value.first()?, int(given.ty.bits().unwrap_or(64), false)))
    }

    /// A branch, which every search takes both ways.
    fn choice(&mut self) -> Expr {
        let outcome =
            |word| Some(Path { here: self.here?, memory: self.memory.clone(), value: vec![Expr::Const(word)] });
        let paths = [0, 1].into_iter().filter_map(outcome).collect();
        self.merge(paths, &[1]).swap_remove(0)
    }

    fn given_by(&mut self, step: impl FnOnce(RegId) -> Step) -> Expr {
        let result = self.temporary(ADDRESS);
        self.emit(step(result), Label::Hidden);
        Expr::Reg(result)
    }

    /// The call by which the program last entered the library.
    fn library_call(&self) -> Option<&Frame<'a>> {
        self.frames.iter().rev().take_while(|frame| frame.origin == Origin::Library).last()
    }

    fn call_name(&self) -> String {
        let name = self.library_call().map(|frame| debug::symbol_name(self.module, frame.function)).unwrap_or_default();
        // The user wrote a constructor, and has never heard of the function that it calls.
        name.replace("::_M_start_thread", "")
    }

    fn spawn(&mut self, runner: SymbolId, routine: SymbolId, argument: Expr) -> Expr {
        let entry = {
            let entries = &mut self.world.learnt.borrow_mut().entries;
            entries.iter().position(|&entry| entry == (runner, routine)).unwrap_or_else(|| {
                entries.push((runner, routine));
                entries.len() - 1
            })
        };
        let position = self.position();
        self.world.started_at.entry(entry).or_insert(position);
        let (function, key) = (FunctionId::new(entry), key_within(self.key(), routine));
        let (name, may_inherit) = (self.thread_name(routine).into(), self.asks_for_identity());
        self.given_by(|result| Step::Spawn(Spawn { function, name, argument, may_inherit, result, key }))
    }

    /// A `std::thread` starts in a function of the headers, which calls the user's.
    fn thread_name(&self, routine: SymbolId) -> String {
        let is_own = |&function: &SymbolId| origin(self.module, function) == Origin::User;
        let passed = || {
            let frames = self.frames.iter().rev().take_while(|frame| frame.origin != Origin::User);
            let words = frames.last().into_iter().flat_map(|frame| &frame.arguments).flat_map(|given| &given.value);
            let held = |word: &Expr| {
                let (local, offset) = self.private_bytes(word, 8)?;
                self.function_at(self.memory.get(&local)?.exactly(offset, 8)?)
            };
            words.filter_map(|word| self.function_at(word).or_else(|| held(word))).find(is_own)
        };
        let own = Some(routine).filter(is_own).or_else(passed).or_else(|| first_own_callee(self.module, routine));
        let is_wrapper = self.module.symbol(routine).name.starts_with("_ZNSt");
        match own {
            None if is_wrapper => "thread".into(),
            _ => debug::symbol_name(self.module, own.unwrap_or(routine)),
        }
    }
}
