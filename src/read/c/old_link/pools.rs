//! Gives each place that makes threads or memory its own pool of them.

use super::counts::{self, Count};
use crate::program::{BinOp, Command, Expr, IntType, Position, Stop, Word};
use crate::read::c::lower::{Start, World};
use crate::read::c::old_draft::{Draft, Edge, Make, Pen, Product, Step};
use crate::read::c::old_objects::{LARGEST_OBJECT, Object, ObjectId, Role, SIZE_WORD, control};
use crate::read::c::types::Type;

/// A counted pool up to this size is made whole at every bound, so that the program has no cut.
const ALWAYS_WHOLE: usize = 64;
/// Elements that are modelled, beyond the bound, of memory whose size is known only at run time.
const ELASTIC_ELEMENTS: u64 = 64;

struct Provider<'p, 'a> {
    world: &'p mut World<'a>,
    parent: &'p Start,
    started: Vec<Start>,
}

/// Returns the threads that the draft starts. An error is a limit's message.
pub fn provide(world: &mut World<'_>, draft: &mut Draft, parent: &Start) -> Result<Vec<Start>, String> {
    let makers: Vec<usize> =
        (0..draft.edges.len()).filter(|&index| matches!(draft.edges[index].step, Step::Make(_))).collect();
    let counts = if makers.is_empty() { Vec::new() } else { counts::count(draft, &makers) };
    let mut provider = Provider { world, parent, started: Vec::new() };
    for (&index, count) in makers.iter().zip(counts) {
        let edge = draft.edges[index].clone();
        if let Step::Make(make) = &edge.step {
            provider.pool(draft, &edge, make, &count)?;
        }
    }
    draft.edges.retain(|edge| !matches!(edge.step, Step::Make(_)));
    Ok(provider.started)
}

impl Provider<'_, '_> {
    /// The pool's size, and whether the step may run more often than that.
    fn size(&self, make: &Make, count: &Count) -> Result<(usize, bool), String> {
        let passes = self.world.bound as usize + 1;
        let within_bound = passes.saturating_pow(make.loops.max(1));
        let starts_itself =
            |function| self.parent.lineage.iter().filter(|&&ancestor| ancestor == function).count() > passes;
        let (size, cut) = match (&make.product, count.most) {
            (&Product::Thread(function), _) if starts_itself(function) => (0, true),
            (_, Some(most)) if most <= within_bound.max(ALWAYS_WHOLE) => (most, false),
            _ => (within_bound, true),
        };
        let limits = self.world.limits;
        match make.product {
            Product::Thread(_) if size.saturating_add(self.started.len()) > limits.threads => {
                Err(limits.too_many_threads())
            }
            _ if size.saturating_mul(4).saturating_add(self.world.size) > limits.size => Err(limits.too_large()),
            _ => Ok((size, cut)),
        }
    }

    fn pool(&mut self, draft: &mut Draft, edge: &Edge, make: &Make, count: &Count) -> Result<(), String> {
        let (size, cut) = self.size(make, count)?;
        self.world.size += 4 * size;
        let counter = (size > 1 || cut).then(|| draft.add_register(String::new(), IntType::INT));
        for execution in 0..size + usize::from(cut) {
            let mut pen = draft.pen(edge.from, edge.position);
            if let Some(reg) = counter {
                let [now, next] = [execution, execution + 1].map(|number| Expr::Const(number as Word));
                pen.hidden(Command::Assume(Expr::binary(BinOp::Eq, Expr::Reg(reg), now)));
                pen.hidden(Command::Assign { reg, value: next });
            }
            if execution == size {
                let what = if matches!(make.product, Product::Thread(_)) { "threads made" } else { "memory allocated" };
                pen.stop(Stop::Cut(format!("{what} over and over")));
            } else {
                let object = self.instance(&mut pen, make, count.operand(execution), edge.position);
                pen.hidden(Command::Assign { reg: make.result, value: Expr::Const(object.address()) }).end_at(edge.to);
            }
        }
        Ok(())
    }

    /// Makes one object. An operand that is not known goes into one of its words.
    fn instance(&mut self, pen: &mut Pen<'_>, make: &Make, operand: Option<Word>, position: Position) -> ObjectId {
        let (object, word) = match &make.product {
            &Product::Thread(function) => {
                let name = self.world.unit.function(function).name.clone();
                let control = self.world.objects.add(Object::without_data(name, Role::Thread));
                let lineage = [&self.parent.lineage[..], &[function]].concat();
                self.started.push(Start { control, function: Some(function), argument: operand, lineage });
                (control, control::ARGUMENT)
            }
            Product::Memory { element, zeroed } => {
                let name = format!("{}@{}", if *zeroed { "calloc" } else { "malloc" }, position.line);
                let object = self.memory(Object::new(name, element.clone().unwrap_or(Type::VOID), *zeroed), operand);
                (self.world.objects.add(object), SIZE_WORD)
            }
        };
        if operand.is_none() {
            pen.hidden(Command::Store { address: Expr::Const(object.address() + word), value: make.operand.clone() });
        }
        object
    }

    /// Grows an object of one element to the size that was asked for.
    fn memory(&self, mut object: Object, size: Option<Word>) -> Object {
        let elements = ELASTIC_ELEMENTS + u64::from(self.world.bound);
        let modelled = if object.ty.is_flexible() {
            object.size + 8 * elements
        } else {
            object.size.max(8).saturating_mul(elements)
        };
        let size = size.map(|size| size as u64);
        if size != Some(object.size) && !object.ty.is_flexible() {
            object.ty = object.ty.array(None);
        }
        object.size = size.unwrap_or(modelled.min(LARGEST_OBJECT));
        object.role = if size.is_some() { Role::Data } else { Role::Elastic };
        object
    }
}
