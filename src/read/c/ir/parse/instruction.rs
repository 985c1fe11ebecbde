//! Instructions, and the constant expressions that are written like them.

use super::{Parsed, Parser, Token};
use crate::read::c::ir::{
    Access, BinaryOp, BlockId, CastOp, ModifyOp, Offset, Op, Operand, Ordering, Predicate, Type, Value,
};

pub fn binary_op(word: &str) -> Option<BinaryOp> {
    Some(match word {
        "add" => BinaryOp::Add,
        "sub" => BinaryOp::Sub,
        "mul" => BinaryOp::Mul,
        "udiv" => BinaryOp::UDiv,
        "sdiv" => BinaryOp::SDiv,
        "urem" => BinaryOp::URem,
        "srem" => BinaryOp::SRem,
        "shl" => BinaryOp::Shl,
        "lshr" => BinaryOp::LShr,
        "ashr" => BinaryOp::AShr,
        "and" => BinaryOp::And,
        "or" => BinaryOp::Or,
        "xor" => BinaryOp::Xor,
        _ => return None,
    })
}

pub fn cast_op(word: &str) -> Option<CastOp> {
    Some(match word {
        "trunc" => CastOp::Trunc,
        "zext" => CastOp::ZExt,
        "sext" => CastOp::SExt,
        "ptrtoint" | "ptrtoaddr" => CastOp::PtrToInt,
        "inttoptr" => CastOp::IntToPtr,
        "bitcast" => CastOp::Bitcast,
        "fptrunc" => CastOp::FpTrunc,
        "fpext" => CastOp::FpExt,
        "fptoui" => CastOp::FpToUi,
        "fptosi" => CastOp::FpToSi,
        "uitofp" => CastOp::UiToFp,
        "sitofp" => CastOp::SiToFp,
        _ => return None,
    })
}

fn predicate(word: &str) -> Option<Predicate> {
    Some(match word {
        "eq" => Predicate::Eq,
        "ne" => Predicate::Ne,
        "ugt" => Predicate::Ugt,
        "uge" => Predicate::Uge,
        "ult" => Predicate::Ult,
        "ule" => Predicate::Ule,
        "sgt" => Predicate::Sgt,
        "sge" => Predicate::Sge,
        "slt" => Predicate::Slt,
        "sle" => Predicate::Sle,
        _ => return None,
    })
}

fn modify_op(word: &str) -> ModifyOp {
    match word {
        "xchg" => ModifyOp::Exchange,
        "add" => ModifyOp::Add,
        "sub" => ModifyOp::Sub,
        "and" => ModifyOp::And,
        "nand" => ModifyOp::Nand,
        "or" => ModifyOp::Or,
        "xor" => ModifyOp::Xor,
        "max" => ModifyOp::SignedMax,
        "min" => ModifyOp::SignedMin,
        "umax" => ModifyOp::UnsignedMax,
        "umin" => ModifyOp::UnsignedMin,
        _ => ModifyOp::Other(word.to_owned()),
    }
}

fn ordering(token: Token<'_>) -> Option<Ordering> {
    Some(match token {
        Token::Word("unordered" | "monotonic") => Ordering::Relaxed,
        Token::Word("acquire") => Ordering::Acquire,
        Token::Word("release") => Ordering::Release,
        Token::Word("acq_rel") => Ordering::AcquireRelease,
        Token::Word("seq_cst") => Ordering::SequentiallyConsistent,
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    /// What follows the word that names an instruction, up to its attachments.
    pub(super) fn instruction(&mut self, name: &'a str) -> Parsed<Op> {
        Ok(match name {
            "alloca" => self.alloca()?,
            "load" | "store" | "cmpxchg" | "atomicrmw" => self.memory_access(name)?,
            "fence" => {
                let single_thread = self.sync_scope()?;
                let Some(ordering) = ordering(self.token) else { return self.expected("an ordering") };
                Op::Fence { ordering, single_thread }
            }
            "call" => Op::Call(self.call()?),
            "invoke" | "callbr" => self.call_and_jump(name)?,
            "phi" => self.phi()?,
            "freeze" => Op::Freeze(self.operand()?),
            "extractvalue" | "insertvalue" => self.aggregate_access(name)?,
            "extractelement" => Op::ExtractElement { vector: self.operand()?, index: self.next_operand()? },
            "insertelement" => {
                Op::InsertElement { vector: self.operand()?, value: self.next_operand()?, index: self.next_operand()? }
            }
            "shufflevector" => self.shuffle()?,
            "fadd" | "fsub" | "fmul" | "fdiv" | "frem" | "fneg" | "fcmp" => self.floating_point(name)?,
            "va_arg" => Op::VaArg { list: self.operand()?, ty: self.sign(b',').and_then(|()| self.ty())? },
            "landingpad" => Op::LandingPad,
            "ret" => Op::Return(if self.eat_word("void") { None } else { Some(self.operand()?) }),
            "br" if self.token == Token::Word("label") => Op::Jump(self.label()?),
            "br" => Op::Branch { condition: self.operand()?, then: self.next_label()?, otherwise: self.next_label()? },
            "switch" => self.switch()?,
            "indirectbr" => {
                let address = self.operand()?;
                self.sign(b',')?;
                Op::IndirectBranch { address, targets: self.labels()? }
            }
            "resume" => Op::Resume,
            "unreachable" => Op::Unreachable,
            _ => self.computation(name, false)?,
        })
    }

    pub(super) fn expression(&mut self, name: &str) -> Parsed<Op> {
        let op = self.computation(name, true)?;
        self.sign(b')')?;
        Ok(op)
    }

    /// In a constant, the operands stand in brackets, and each has its type.
    fn computation(&mut self, name: &str, constant: bool) -> Parsed<Op> {
        let open = |parser: &mut Self| {
            let last_flag = parser.skip_flags();
            if constant { parser.sign(b'(').map(|()| last_flag) } else { Ok(last_flag) }
        };
        if let Some(op) = binary_op(name) {
            open(self)?;
            return self.pair(constant).map(|(left, right)| Op::Binary { op, left, right });
        }
        if let Some(op) = cast_op(name) {
            let value = open(self).and_then(|_| self.operand())?;
            self.keyword("to")?;
            return Ok(Op::Cast { op, value, to: self.ty()? });
        }
        match name {
            "icmp" => {
                let Some(predicate) = predicate(open(self)?) else { return self.expected("a comparison") };
                self.pair(constant).map(|(left, right)| Op::Compare { predicate, left, right })
            }
            "select" => {
                open(self)?;
                Ok(Op::Select {
                    condition: self.operand()?,
                    then: self.next_operand()?,
                    otherwise: self.next_operand()?,
                })
            }
            "getelementptr" => open(self).and_then(|_| self.element_pointer()),
            _ => Ok(Op::Unknown(name.to_owned())),
        }
    }

    /// Passes the words before a type or a bracket, and returns the last.
    pub(super) fn skip_flags(&mut self) -> &'a str {
        let mut last = "";
        while let Token::Word(word) = self.token
            && !self.at_type()
        {
            self.advance();
            if word == "inrange" {
                self.skip_parentheses();
            }
            last = word;
        }
        last
    }

    fn pair(&mut self, both_typed: bool) -> Parsed<(Operand, Operand)> {
        let left = self.operand()?;
        self.sign(b',')?;
        if both_typed {
            self.ty()?;
        }
        let right = self.operand_of(left.ty.clone())?;
        Ok((left, right))
    }

    /// Passes a comma, unless an attachment follows it.
    fn more(&mut self) -> bool {
        !matches!(self.second(), Token::Meta(_)) && self.eat_sign(b',')
    }

    fn align_or(&mut self, natural: u64) -> Parsed<u64> {
        if self.second() == Token::Word("align") && self.eat_sign(b',') {
            self.advance();
            return self.alignment();
        }
        Ok(natural)
    }

    fn alloca(&mut self) -> Parsed<Op> {
        self.skip_flags();
        let ty = self.ty()?;
        let count = if self.second() != Token::Word("align") && self.more() { Some(self.operand()?) } else { None };
        Ok(Op::Alloca { align: self.align_or(ty.align())?, ty, count })
    }

    fn memory_access(&mut self, name: &str) -> Parsed<Op> {
        let atomic = self.eat_word("atomic") || matches!(name, "cmpxchg" | "atomicrmw");
        let (weak, volatile) = (self.eat_word("weak"), self.eat_word("volatile"));
        let access = |parser: &mut Self, ty: &Type| parser.access(ty, atomic, volatile);
        Ok(match name {
            "load" => {
                let (ty, address) = (self.ty()?, self.next_operand()?);
                Op::Load { access: access(self, &ty)?, ty, address }
            }
            "store" => {
                let (value, address) = (self.operand()?, self.next_operand()?);
                Op::Store { access: access(self, &value.ty)?, value, address }
            }
            "cmpxchg" => {
                let (address, expected, new) = (self.operand()?, self.next_operand()?, self.next_operand()?);
                Op::CompareExchange { access: access(self, &new.ty)?, address, expected, new, weak }
            }
            _ => {
                let (op, address, value) = (modify_op(self.word()?), self.operand()?, self.next_operand()?);
                Op::Modify { access: access(self, &value.ty)?, op, address, value }
            }
        })
    }

    fn access(&mut self, ty: &Type, atomic: bool, volatile: bool) -> Parsed<Access> {
        let single_thread = self.sync_scope()?;
        let written = ordering(self.token);
        if atomic != written.is_some() {
            return self.expected("an ordering if, and only if, the access is atomic");
        }
        while ordering(self.token).is_some() {
            self.advance();
        }
        // Such a store binds only the compiler, so it is no fence.
        let ordering = written.map(|written| if single_thread { Ordering::Relaxed } else { written });
        Ok(Access { ordering, volatile, align: self.align_or(ty.align())? })
    }

    /// Whether the scope is a single thread.
    fn sync_scope(&mut self) -> Parsed<bool> {
        if !self.eat_word("syncscope") {
            return Ok(false);
        }
        self.sign(b'(')?;
        Ok(self.list(b')', Self::text)? == ["singlethread"])
    }

    fn element_pointer(&mut self) -> Parsed<Op> {
        let (source, base) = (self.ty()?, self.next_operand()?);
        let mut offset = Offset { base, bytes: 0, scaled: Vec::new(), source, indices: Vec::new() };
        let mut inside: Option<Type> = None;
        while self.more() {
            self.eat_word("inrange");
            let index = self.operand()?;
            let Some(next) = step(&mut offset, inside.as_ref(), &index) else {
                return Err(self.fault("the type has no part with this index"));
            };
            inside = Some(next);
            offset.indices.push(index);
        }
        if offset.indices.iter().chain([&offset.base]).any(|operand| matches!(operand.ty, Type::Vector(_))) {
            return Ok(Op::Unknown("getelementptr on vectors".to_owned()));
        }
        Ok(Op::Offset(Box::new(offset)))
    }

    fn phi(&mut self) -> Parsed<Op> {
        self.skip_flags();
        let (ty, mut incoming) = (self.ty()?, Vec::new());
        while incoming.is_empty() || self.more() {
            self.sign(b'[')?;
            let value = self.value(&ty)?;
            self.sign(b',')?;
            incoming.push((value, self.block()?));
            self.sign(b']')?;
        }
        Ok(Op::Phi { ty, incoming })
    }

    fn aggregate_access(&mut self, name: &str) -> Parsed<Op> {
        let aggregate = self.operand()?;
        let value = if name == "insertvalue" { Some(self.next_operand()?) } else { None };
        let mut path = Vec::new();
        while self.more() {
            path.push(self.number()?);
        }
        if path.iter().try_fold(&aggregate.ty, |ty, &index| Some(ty.part(index)?.1)).is_none() {
            return Err(self.fault("the type has no part with this index"));
        }
        Ok(match value {
            Some(value) => Op::InsertValue { aggregate, value, path },
            None => Op::ExtractValue { aggregate, path },
        })
    }

    fn shuffle(&mut self) -> Parsed<Op> {
        let (left, right, mask) = (self.operand()?, self.next_operand()?, self.next_operand()?);
        let (Type::Vector(from), Type::Vector(to)) = (&left.ty, &mask.ty) else { return self.expected("vectors") };
        let chosen = |value: &Value| match *value {
            Value::Zero => Some(0),
            Value::Int(index) => u64::try_from(index).ok().filter(|&index| index < 2 * from.len),
            _ => None,
        };
        let mask = match &mask.value {
            Value::Aggregate(parts) => parts.iter().map(|part| chosen(&part.value)).collect(),
            whole => vec![chosen(whole); to.len as usize],
        };
        Ok(Op::Shuffle { left, right, mask })
    }

    fn floating_point(&mut self, name: &str) -> Parsed<Op> {
        let predicate = self.skip_flags().to_owned();
        if name == "fneg" {
            return Ok(Op::FloatArithmetic { name: name.to_owned(), operands: vec![self.operand()?] });
        }
        let (left, right) = self.pair(false)?;
        Ok(match name {
            "fcmp" => Op::FloatCompare { predicate, left, right },
            _ => Op::FloatArithmetic { name: name.to_owned(), operands: vec![left, right] },
        })
    }

    fn switch(&mut self) -> Parsed<Op> {
        let (value, default, mut cases) = (self.operand()?, self.next_label()?, Vec::new());
        self.sign(b'[')?;
        while !self.eat_sign(b']') {
            let Value::Int(case) = self.operand()?.value else { return self.expected("a number") };
            cases.push((case, self.next_label()?));
        }
        Ok(Op::Switch { value, default, cases })
    }

    fn call_and_jump(&mut self, name: &str) -> Parsed<Op> {
        let call = self.call()?;
        while !matches!(self.token, Token::Word("to") | Token::End) {
            self.skip();
        }
        self.keyword("to")?;
        let normal = self.label()?;
        if name == "callbr" {
            return Ok(Op::CallBranch { call, normal, targets: self.labels()? });
        }
        self.keyword("unwind")?;
        Ok(Op::Invoke { call, normal, unwind: self.label()? })
    }

    fn label(&mut self) -> Parsed<BlockId> {
        self.keyword("label")?;
        self.block()
    }

    fn next_label(&mut self) -> Parsed<BlockId> {
        self.sign(b',')?;
        self.label()
    }

    fn labels(&mut self) -> Parsed<Vec<BlockId>> {
        self.sign(b'[')?;
        self.list(b']', Self::label)
    }
}

/// Adds one index to an offset, and returns the type that it selects. The first is `inside` nothing.
fn step(offset: &mut Offset, inside: Option<&Type>, index: &Operand) -> Option<Type> {
    let number = match (&index.value, &index.ty) {
        (&Value::Int(value), &Type::Int(bits)) => {
            let unused = 64 - bits.min(64);
            Some((value as i64) << unused >> unused)
        }
        _ => None,
    };
    let element = match inside {
        None => offset.source.clone(),
        Some(Type::Array(of) | Type::Vector(of)) => of.element.clone(),
        Some(_) if matches!(index.ty, Type::Vector(_)) => Type::Unsized,
        Some(Type::Unsized) => Type::Unsized,
        Some(structure) => {
            let (start, field) = structure.part(u64::try_from(number?).ok()?)?;
            offset.bytes = offset.bytes.wrapping_add(start as i64);
            return Some(field.clone());
        }
    };
    match number {
        Some(number) => offset.bytes = offset.bytes.wrapping_add(number.wrapping_mul(element.size() as i64)),
        None => offset.scaled.push((index.clone(), element.size())),
    }
    Some(element)
}
