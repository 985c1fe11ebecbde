//! Blocks, their instructions, and the jumps between them.

use super::atomics::{is_idle, is_strongest};
use super::value::{lane_size, word_widths};
use super::wide::number;
use super::word::BIT;
use super::{Lowerer, Value};
use crate::program::{BinOp, Command, Expr, FaultKind, Label, Word};
use crate::read::c::draft::Step;
use crate::read::c::ir::{self, BlockId, DebugRecord, Instruction, LocalId, Op, Operand, Ordering, Predicate, Type};
use std::ops::Range;

impl<'a> Lowerer<'_, 'a> {
    /// Lowers a part of the function's order.
    pub(super) fn run_blocks(&mut self, mut part: Range<usize>) {
        let plan = self.frame().plan.clone();
        while !part.is_empty() && self.failure.is_none() {
            let end = plan.loop_ends.get(&part.start).copied();
            match end {
                Some(end) => self.run_loop(part.start..end),
                None => self.run_block(plan.order[part.start]),
            }
            part.start = end.unwrap_or(part.start + 1);
        }
    }

    pub(super) fn run_block(&mut self, block: BlockId) {
        if self.frame().arrivals.contains_key(&block) {
            let values = self.gather(block);
            self.run_instructions(block, values);
        }
    }

    fn phis(&self, block: BlockId) -> impl Iterator<Item = (&'a Instruction, &'a Type)> + use<'a> {
        self.frame().body.blocks[block.0].instructions.iter().filter_map(|instruction| match &instruction.op {
            Op::Phi { ty, .. } => Some((instruction, ty)),
            _ => None,
        })
    }

    pub(super) fn phi_widths(&self, block: BlockId) -> Vec<u32> {
        self.phis(block).flat_map(|(_, ty)| word_widths(ty)).collect()
    }

    /// Joins the paths that wait at a block. Returns the values of its phis.
    pub(super) fn gather(&mut self, block: BlockId) -> Value {
        let paths = self.frame_mut().arrivals.remove(&block).unwrap_or_default();
        self.merge(paths, &self.phi_widths(block))
    }

    pub(super) fn run_instructions(&mut self, block: BlockId, values: Value) {
        let mut values = values.into_iter();
        for (phi, ty) in self.phis(block) {
            self.define(phi.result, values.by_ref().take(word_widths(ty).len()).collect());
        }
        self.grow(0);
        let frame = self.frame();
        let (instructions, plan) = (&frame.body.blocks[block.0].instructions, frame.plan.clone());
        for &assertion in self.world.survey.passed_at(frame.function, block) {
            self.emit(Step::Plain(Command::Noop), Label::Assertion(assertion));
        }
        for (index, instruction) in instructions.iter().enumerate() {
            if self.here.is_none() {
                break;
            }
            self.move_to(block, index);
            self.change_lives(plan.scopes.before.get(&(block, index)));
            if !matches!(instruction.op, Op::Phi { .. }) {
                let value = self.instruction(instruction);
                self.define(instruction.result.filter(|_| !instruction.op.is_terminator()), value);
            }
        }
        self.here = None;
    }

    pub(super) fn move_to(&mut self, block: BlockId, index: usize) {
        let location = self.frame().body.blocks[block.0].instructions[index].location;
        let location = location.filter(|&id| self.module.node(id).int("line").is_some_and(|line| line != 0));
        let frame = self.frame_mut();
        (frame.at, frame.location) = ((block, index), location.or(frame.location));
    }

    pub(super) fn define(&mut self, result: Option<LocalId>, value: Value) {
        if let Some(result) = result {
            self.frame_mut().values[result.0] = value;
        }
    }

    fn instruction(&mut self, instruction: &'a Instruction) -> Value {
        if let Op::Load { address, .. }
        | Op::Store { address, .. }
        | Op::CompareExchange { address, .. }
        | Op::Modify { address, .. } = &instruction.op
        {
            self.check_subscripts(address);
            self.check_alignment(&instruction.op, address);
        }
        match &instruction.op {
            Op::Alloca { ty, count, align } => {
                return vec![self.alloca(instruction.result, ty, count.as_ref(), *align)];
            }
            Op::Load { ty, address, access } => {
                let address = self.scalar(address);
                return if access.ordering.is_some() {
                    self.atomic_load(&address, ty)
                } else {
                    self.load(&address, ty)
                };
            }
            Op::Store { value, address, access } => {
                let (words, address) = (self.operand(value), self.scalar(address));
                match access.ordering {
                    Some(ordering) => self.atomic_store(&address, &value.ty, &words, &is_strongest(ordering)),
                    None => self.store(&address, &value.ty, &words),
                }
            }
            Op::Fence { ordering, single_thread: false } => self.when(&is_strongest(*ordering), Self::fence),
            Op::Fence { .. } => {}
            Op::CompareExchange { address, expected, new, .. } => {
                let [address, wanted, new] = [address, expected, new].map(|operand| self.operand(operand));
                return self.compare_exchange(address.first().unwrap_or(&Expr::Const(0)), &expected.ty, &wanted, &new);
            }
            Op::Modify { op, address, value, access } => {
                let (address, operand) = (self.scalar(address), self.operand(value));
                let is_used = instruction.result.is_some_and(|result| self.frame().plan.is_used(result));
                let is_weak = access.ordering != Some(Ordering::SequentiallyConsistent);
                if is_weak && !is_used && is_idle(op, &operand, &value.ty) {
                    return self.load(&address, &value.ty);
                }
                return self.modify(op, &address, &value.ty, &operand).0;
            }
            Op::Call(call) => return self.call(call, instruction.result),
            Op::Debug(record) => self.debug_record(record),
            op if op.is_terminator() => self.terminator(instruction),
            op => return self.compute(op),
        }
        Vec::new()
    }

    fn alloca(&mut self, id: Option<LocalId>, ty: &Type, count: Option<&Operand>, align: u64) -> Expr {
        let count = count.map_or(Expr::Const(1), |count| self.extended(count, false));
        let size = self.op_with(BinOp::Mul, &count, ty.size() as Word);
        let frame = self.frame();
        let rank = frame.plan.rank[frame.at.0.0];
        let is_once = frame.plan.loop_ends.iter().all(|(&start, &end)| !(start..end).contains(&rank));
        match size.as_const() {
            Some(size) if is_once && !frame.saves_stack => self.declare(id, size as u64, align),
            _ => self.allocate_on_stack(id, size, align),
        }
    }

    fn debug_record(&mut self, record: &DebugRecord) {
        match record {
            DebugRecord::Label(label) => self.label(*label),
            DebugRecord::Value {
                value: value @ Operand { ty: Type::Ptr, value: ir::Value::Local(_) },
                variable,
                plain: true,
            } => {
                let ty = self.module.node(*variable).node("type");
                let scalar = ty.and_then(|ty| self.world.learnt.borrow_mut().types.scalar_at(self.module, ty, 0, 8));
                if let Some(pointee) = scalar.and_then(|scalar| scalar.pointee) {
                    let pointer = self.scalar(value);
                    self.see_pointee(&pointer, pointee);
                }
            }
            _ => {}
        }
    }

    fn terminator(&mut self, instruction: &'a Instruction) {
        match &instruction.op {
            Op::Return(operand) => self.give_back(operand.as_ref()),
            Op::Jump(to) => self.jump(*to),
            Op::Branch { condition, then, otherwise } => {
                let condition = self.scalar(condition);
                let truth = self.fit(&condition, BIT);
                self.jump_if(&truth, *then);
                self.jump(*otherwise);
            }
            Op::Switch { value, default, cases } => {
                let ((bits, _), value) = (lane_size(&value.ty), self.operand(value));
                for cases in cases.chunk_by(|a, b| a.1 == b.1) {
                    let truth = cases.iter().fold(Expr::Const(0), |others, &(case, _)| {
                        let is_this = self.compare(Predicate::Eq, &value, &number(case, bits), bits);
                        if others == Expr::Const(0) { is_this } else { self.op(BinOp::Or, &others, &is_this) }
                    });
                    self.jump_if(&truth, cases[0].1);
                }
                self.jump(*default);
            }
            Op::IndirectBranch { address, targets } => {
                let (address, function, body) = (self.scalar(address), self.frame().function, self.frame().body);
                for &target in targets {
                    let label = self.label_address(function, &body.blocks[target.0].name);
                    let is_this = self.op(BinOp::Eq, &address, &label);
                    self.jump_if(&is_this, target);
                }
                self.fail(FaultKind::BadPointer, "`goto` through an invalid pointer");
            }
            Op::Invoke { call, normal, .. } => {
                let value = self.call(call, instruction.result);
                self.define(instruction.result, value);
                self.jump(*normal);
            }
            Op::CallBranch { call, normal, targets } => self.assembly_goto(call, instruction.result, *normal, targets),
            Op::Unreachable => self.reach_error("call of __builtin_unreachable"),
            _ => self.refuse("exceptions are not modelled"),
        }
    }

    fn jump_if(&mut self, truth: &Expr, to: BlockId) {
        if truth.as_const().is_some() {
            let frame = self.frame_mut();
            frame.decided.push(frame.at.0);
        }
        self.aside(truth, |lowerer| {
            lowerer.jump(to);
            Vec::new()
        });
    }

    pub(super) fn jump(&mut self, to: BlockId) {
        let (from, mut values) = (self.frame().at.0, Vec::new());
        for (phi, ty) in self.phis(to).filter(|_| self.here.is_some()).collect::<Vec<_>>() {
            let Op::Phi { incoming, .. } = &phi.op else { continue };
            let given = incoming.iter().find(|(_, block)| *block == from).map(|(value, _)| value);
            values.extend(self.value(given.unwrap_or(&ir::Value::Undefined), ty));
        }
        self.change_lives(self.frame().plan.clone().scopes.between.get(&(from, to)));
        if let Some(path) = self.suspend(values) {
            self.frame_mut().arrivals.entry(to).or_default().push(path);
        }
    }
}
