//! Functions and variables of static storage: their objects and first values.

use super::Lowerer;
use super::value::parts;
use super::word::int;
use crate::program::{Expr, Word};
use crate::read::c::debug;
use crate::read::c::ir::{Linkage, MetaId, Operand, SymbolId, SymbolKind, Type, Value, Variable};
use crate::read::c::objects::{FunctionId, LARGEST_OBJECT, Object, ObjectId, Role, Seat};

impl Lowerer<'_, '_> {
    pub(super) fn add_object(&mut self, mut object: Object, variable: Option<MetaId>) -> ObjectId {
        let ty = variable.and_then(|variable| self.module.node(variable).node("type"));
        if let Some(ty) = ty {
            object.shape = self.world.learnt.borrow_mut().types.shape(self.module, ty);
        }
        let id = self.objects.add(object);
        self.world.declared.extend(ty.map(|ty| (id, ty)));
        id
    }

    pub(super) fn address_of(&mut self, id: SymbolId) -> Expr {
        if let Some(&object) = self.world.globals.get(&id).or(self.own.thread_locals.get(&id)) {
            return Expr::Const(self.objects.address(object));
        }
        let (symbol, name) = (self.module.symbol(id), debug::symbol_name(self.module, id));
        let object = match &symbol.kind {
            SymbolKind::Variable(Variable { initial: None, .. }) if symbol.linkage == Linkage::ExternWeak => None,
            SymbolKind::Function(function) if !function.defined && symbol.linkage == Linkage::ExternWeak => None,
            SymbolKind::Variable(variable) => Some(self.add_variable(id, variable, name)),
            SymbolKind::Function(_) => Some(self.objects.add(Object::function(name, FunctionId::new(id.0)))),
            SymbolKind::Alias(_) | SymbolKind::Ifunc => {
                let role = Role::Refused(format!("the alias `{name}` is not modelled"));
                Some(self.objects.add(Object { role, ..Object::new(name, LARGEST_OBJECT, 16) }))
            }
        };
        if !matches!(symbol.kind, SymbolKind::Variable(_)) {
            self.world.globals.extend(object.map(|object| (id, object)));
        }
        Expr::Const(object.map_or(0, |object| self.objects.address(object)))
    }

    /// The function that a pointer is known to point to.
    pub(super) fn function_at(&self, pointer: &Expr) -> Option<SymbolId> {
        match self.objects.locate(pointer.as_const()?)? {
            (object, 0) if let Role::Function(function) = self.objects[object].role => Some(SymbolId(function.index())),
            _ => None,
        }
    }

    fn add_variable(&mut self, id: SymbolId, variable: &Variable, name: String) -> ObjectId {
        let name = if variable.thread_local { self.own_name(&name) } else { name };
        let mut object = Object::new(name, variable.ty.size(), variable.align.max(1));
        object.zeroed = variable.initial.is_some();
        if variable.initial.is_none() && object.size == 0 {
            object.role = Role::Refused(format!("the size of `{}` is not known", object.name));
            object.size = LARGEST_OBJECT;
        } else if variable.constant {
            object.role = Role::ReadOnly;
        }
        let object = self.add_object(object, self.module.symbol(id).debug);
        if variable.thread_local {
            self.own.thread_locals.insert(id, object);
            self.objects.seats.insert(object, Seat { control: self.start.control, variable: id.0 as u64 });
        } else {
            self.world.globals.insert(id, object);
        }
        if let Some(value) = &variable.initial {
            if variable.constant || !self.world.survey.may_change(id) {
                self.world.unchanging.insert(object);
            }
            self.initialise(Operand { ty: variable.ty.clone(), value: value.clone() }, object);
        }
        object
    }

    /// Variables may point to each other in long chains, so those that one names wait their turn.
    fn initialise(&mut self, initial: Operand, object: ObjectId) {
        if let Some(waiting) = &mut self.initialising {
            return waiting.push((initial, object));
        }
        self.initialising = Some(vec![(initial, object)]);
        let here = self.here.take();
        while let Some((initial, object)) = self.initialising.as_mut().and_then(Vec::pop) {
            self.grow(0);
            let mut bytes = Vec::new();
            if initial.ty.size() > LARGEST_OBJECT || self.write_constant(&initial, 0, &mut bytes).is_none() {
                let Object { name, role, .. } = &mut self.objects[object];
                if !matches!(role, Role::Refused(_)) {
                    *role = Role::Refused(format!("the initialiser of `{name}` is not modelled"));
                }
                self.world.unchanging.remove(&object);
            }
            bytes.truncate(initial.ty.size() as usize);
            self.objects[object].bytes = bytes;
        }
        (self.initialising, self.here) = (None, here.filter(|_| self.failure.is_none()));
    }

    fn write_constant(&mut self, constant: &Operand, start: u64, bytes: &mut Vec<u8>) -> Option<()> {
        let mut put = |offset: u64, new: &[u8]| {
            let (start, end) = (offset as usize, offset as usize + new.len());
            bytes.resize(bytes.len().max(end), 0);
            bytes[start..end].copy_from_slice(new);
        };
        match (&constant.value, &constant.ty) {
            (Value::Zero | Value::Undefined | Value::Int(0), _) => {}
            (Value::Unknown(_), _) => return None,
            (Value::Bytes(text), _) => put(start, text),
            (Value::Aggregate(fields), Type::Array(_) | Type::Struct(_)) => {
                for (index, field) in fields.iter().enumerate() {
                    let (offset, _) = constant.ty.part(index as u64).filter(|(_, ty)| ty.size() == field.ty.size())?;
                    self.write_constant(field, start + offset, bytes)?;
                }
            }
            _ => {
                let words = self.operand(constant);
                for ((offset, bits), word) in parts(&constant.ty).into_iter().zip(words) {
                    let word = int(bits, false).wrap(word.as_const()?);
                    put(start + offset, &word.to_le_bytes()[..bits.div_ceil(8) as usize]);
                }
            }
        }
        Some(())
    }

    /// These bytes, if nothing can change them.
    pub(super) fn unchanging(&self, address: Word, size: u64) -> Option<Word> {
        let (id, offset) = self.objects.locate(address).filter(|(id, _)| self.world.unchanging.contains(id))?;
        let (object, offset) = (&self.objects[id], u64::try_from(offset).ok()?);
        if offset + size > object.size {
            return None;
        }
        (offset..offset + size).rev().try_fold(0, |word, at| Some(word << 8 | Word::from(object.first_byte(at)?)))
    }

    /// The string that a pointer is known to point to.
    pub(super) fn string_at(&self, pointer: &Expr) -> Option<String> {
        let bytes = (pointer.as_const()?..).map(|address| self.unchanging(address, 1).map(|byte| byte as u8));
        let bytes: Vec<u8> = bytes.take_while(|&byte| byte != Some(0)).collect::<Option<_>>()?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }
}
