//! The start and end of a thread, and the attempts to lower it.

use super::call::Given;
use super::word::ADDRESS;
use super::{Lowerer, World, simplify};
use crate::program::flow::closure;
use crate::program::halt::Halt;
use crate::program::{BinOp, Expr, IntType, Label, Position};
use crate::read::c::draft::{Draft, Key, Step};
use crate::read::c::ir::{SymbolId, SymbolKind, Type};
use crate::read::c::link::{Lowering, Start};
use crate::read::c::objects::{Object, ObjectId, Objects, Role};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Own {
    pub locals: FxHashMap<Key, ObjectId>,
    pub thread_locals: BTreeMap<SymbolId, ObjectId>,
    command_line: Option<ObjectId>,
}

impl Lowering for World<'_> {
    fn thread(&mut self, objects: &mut Objects, start: &Start<'_>) -> Result<Draft, Halt> {
        let stop = self.setting.stop;
        let (size, mut own) = (self.size, Own::default());
        loop {
            self.size = size;
            let mut lowerer = Lowerer::new(self, objects, start, &mut own);
            lowerer.run();
            lowerer.failure.take().map_or(Ok(()), Err)?;
            simplify::prune(&mut lowerer.draft, stop)?;
            log::debug!("lowered {} to {} steps", lowerer.draft.name, lowerer.draft.edges.len());
            if !lowerer.find_escapes() {
                lowerer.name_blocks();
                simplify::refuse(&mut lowerer.draft, &lowerer.unmodelled);
                return simplify::compact(lowerer.draft, stop);
            }
        }
    }
}

impl<'w, 'a> Lowerer<'w, 'a> {
    fn new(world: &'w mut World<'a>, objects: &'w mut Objects, start: &'w Start<'w>, own: &'w mut Own) -> Self {
        Lowerer {
            module: world.module,
            draft: Draft::new(objects[start.control].name.clone()),
            world,
            objects,
            start,
            own,
            here: None,
            memory: Default::default(),
            frames: Vec::new(),
            outermost: Position::default(),
            locals: Vec::new(),
            local_keys: Default::default(),
            holders: Default::default(),
            pointees: Default::default(),
            allocations: Default::default(),
            unmodelled: Default::default(),
            initialising: None,
            is_locked: false,
            failure: None,
        }
    }

    fn run(&mut self) {
        let Some(entry) = self.start.function.map(|function| function.index()) else { return self.run_main() };
        let (runner, routine) = self.world.learnt.borrow().entries[entry];
        let started_at = self.world.started_at.get(&entry).map(|&at| Position { frame: 0, ..at });
        self.outermost = self.world.places.definition(routine).or(started_at).unwrap_or_default();
        self.here = Some(self.draft.add_node(self.outermost));
        let routine = Given::word(self.address_of(routine));
        self.call_function(runner, vec![routine], &Type::Void);
    }

    fn run_main(&mut self) {
        let (module, main) = (self.module, self.world.survey.main);
        self.outermost = self.world.places.definition(main).unwrap_or_default();
        self.here = Some(self.draft.add_node(self.outermost));
        self.call_each(&module.constructors);
        let takes_arguments =
            matches!(&module.symbol(main).kind, SymbolKind::Function(it) if !it.parameters.is_empty());
        let arguments = if takes_arguments { self.command_line() } else { Vec::new() };
        self.call_function(main, arguments, &Type::Void);
        self.call_each(module.find("__lazytso_after_main").as_slice());
    }

    pub(super) fn call_each(&mut self, functions: &[SymbolId]) {
        functions.iter().for_each(|&function| _ = self.call_function(function, Vec::new(), &Type::Void));
    }

    /// `argc`, which is any number above 0, then `argv` and `envp`.
    fn command_line(&mut self) -> Vec<Given> {
        let any = self.havoc(IntType::unsigned(31), Label::Hidden);
        let count = Expr::binary(BinOp::Add, any.clone(), any.negated());
        let role = Role::Refused("the command line is not modelled".into());
        let object = || Object { role, ..Object::new("argv".into(), 1 << 20, u64::from(ADDRESS.bits / 8)) };
        let object = *self.own.command_line.get_or_insert_with(|| self.objects.add(object()));
        let address = self.objects.address(object);
        // `argv[0]` can be passed to `printf`, though not read.
        self.objects[object].bytes = (address + 4096).to_le_bytes().into();
        self.world.unchanging.insert(object);
        let strings = Given::word(Expr::Const(address));
        vec![Given::word(count), strings.clone(), strings]
    }

    /// Finds the private locals whose made-up address is still in the draft, and those that they
    /// point to. Returns whether there are any.
    fn find_escapes(&mut self) -> bool {
        let mut roots = Vec::new();
        for edge in &self.draft.edges {
            simplify::for_each_operand(&edge.step, &mut |expr| self.private_addresses(expr, &mut roots));
        }
        let escapes = closure(self.locals.len(), roots, self.holders.iter().copied());
        let in_memory = &mut self.world.learnt.borrow_mut().in_memory;
        let escaped = self.locals.iter().zip(escapes).filter(|(_, escapes)| *escapes);
        escaped.filter(|(local, _)| in_memory.insert(local.key)).count() > 0
    }

    /// Only later code says what a block holds.
    fn name_blocks(&mut self) {
        let types = &mut self.world.learnt.borrow_mut().types;
        for edge in &mut self.draft.edges {
            if let Step::Allocate(block) = &mut edge.step
                && let Some(&Some(element)) = self.allocations.get(&block.result)
            {
                block.element = types.shape(self.module, element);
            }
        }
    }
}
