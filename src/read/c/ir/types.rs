//! LLVM's types, with the layout that they have on x86-64 Linux.

use std::fmt;
use std::sync::Arc;

/// A type. It is cheap to clone, and named structs are resolved: pointers are opaque, so no type
/// holds itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Void,
    /// An integer of so many bits, which need not be a multiple of 8.
    Int(u32),
    /// A floating-point number of so many bits: 16, 32, 64, 80 or 128.
    Float(u32),
    Ptr,
    Array(Arc<Sequence>),
    Vector(Arc<Sequence>),
    Struct(Arc<Struct>),
    /// A type with no size: a label, metadata, a token or an opaque struct.
    Unsized,
}

/// An array or a vector.
#[derive(Debug, PartialEq, Eq)]
pub struct Sequence {
    pub len: u64,
    pub element: Type,
    layout: Layout,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Struct {
    pub fields: Vec<Field>,
    layout: Layout,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Field {
    pub offset: u64,
    pub ty: Type,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Layout {
    size: u64,
    align: u64,
    depth: usize,
}

/// Which LLVM has laid the aggregates out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Abi {
    Current,
    /// It aligns no integer to more than 8 bytes, and clang pads by hand where C wants 16.
    Before18,
}

/// No object is larger, so that sums of offsets cannot overflow.
const LARGEST: u64 = 1 << 60;

impl Type {
    /// An array, unless it would be too large.
    pub fn array(len: u64, element: Type, abi: Abi) -> Option<Type> {
        let size = element.size().checked_mul(len).filter(|&size| size <= LARGEST)?;
        let layout = Layout { size, align: element.layout(abi).align, depth: element.depth() + 1 };
        Some(Type::Array(Arc::new(Sequence { len, element, layout })))
    }

    /// A vector, unless it would be too large or is not one of scalars.
    pub fn vector(len: u64, element: Type) -> Option<Type> {
        let bits = u64::from(element.bits()?).checked_mul(len).filter(|&bits| len <= 1024 && bits <= 1 << 16)?;
        let size = bits.div_ceil(8).next_power_of_two();
        let layout = Layout { size, align: size, depth: 1 };
        Some(Type::Vector(Arc::new(Sequence { len, element, layout })))
    }

    /// A struct, unless it would be too large.
    pub fn structure(types: Vec<Type>, packed: bool, abi: Abi) -> Option<Type> {
        let mut layout = Layout { size: 0, align: 1, depth: 1 };
        let mut fields = Vec::with_capacity(types.len());
        for ty in types {
            let own = ty.layout(abi);
            let align = if packed { 1 } else { own.align };
            let offset = layout.size.next_multiple_of(align);
            layout.size = Some(offset + own.size).filter(|&size| size <= LARGEST)?;
            layout.align = layout.align.max(align);
            layout.depth = layout.depth.max(ty.depth() + 1);
            fields.push(Field { offset, ty });
        }
        layout.size = layout.size.next_multiple_of(layout.align);
        Some(Type::Struct(Arc::new(Struct { fields, layout })))
    }

    /// The bits of an integer, a floating-point number or a pointer.
    pub fn bits(&self) -> Option<u32> {
        match self {
            Type::Int(bits) | Type::Float(bits) => Some(*bits),
            Type::Ptr => Some(64),
            _ => None,
        }
    }

    /// The bytes from one element of an array to the next: C's `sizeof`.
    pub fn size(&self) -> u64 {
        self.layout(Abi::Current).size
    }

    /// The bytes that a load or store touches: 10 for `x86_fp80`, 3 for `i24`.
    pub fn store_size(&self) -> u64 {
        match self {
            Type::Int(bits) | Type::Float(bits) => u64::from(bits.div_ceil(8)),
            Type::Vector(of) => (of.len * u64::from(of.element.bits().unwrap_or(0))).div_ceil(8),
            _ => self.size(),
        }
    }

    pub fn align(&self) -> u64 {
        self.layout(Abi::Current).align
    }

    /// How many aggregates lie inside each other here.
    pub fn depth(&self) -> usize {
        self.layout(Abi::Current).depth
    }

    /// How many fields or elements an aggregate or a vector has.
    pub fn parts(&self) -> Option<u64> {
        match self {
            Type::Array(of) | Type::Vector(of) => Some(of.len),
            Type::Struct(of) => Some(of.fields.len() as u64),
            _ => None,
        }
    }

    /// The offset and type of a field or element.
    pub fn part(&self, index: u64) -> Option<(u64, &Type)> {
        match self {
            Type::Array(of) | Type::Vector(of) if index < of.len => Some((index * of.element.size(), &of.element)),
            Type::Struct(of) => of.fields.get(usize::try_from(index).ok()?).map(|field| (field.offset, &field.ty)),
            _ => None,
        }
    }

    fn layout(&self, abi: Abi) -> Layout {
        match self {
            Type::Void | Type::Unsized => Layout { size: 0, align: 1, depth: 0 },
            Type::Ptr => Layout { size: 8, align: 8, depth: 0 },
            Type::Int(bits) | Type::Float(bits) => {
                let bytes = u64::from(bits.div_ceil(8));
                let most = if abi == Abi::Before18 && matches!(self, Type::Int(_)) { 8 } else { 16 };
                let align = bytes.next_power_of_two().min(most);
                Layout { size: bytes.next_multiple_of(align), align, depth: 0 }
            }
            Type::Array(of) | Type::Vector(of) => of.layout,
            Type::Struct(of) => of.layout,
        }
    }
}

impl fmt::Display for Type {
    /// As LLVM writes it, but for the fields of a struct, which may be very many.
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Type::Void => write!(out, "void"),
            Type::Int(bits) => write!(out, "i{bits}"),
            Type::Float(16) => write!(out, "half"),
            Type::Float(32) => write!(out, "float"),
            Type::Float(64) => write!(out, "double"),
            Type::Float(80) => write!(out, "x86_fp80"),
            Type::Float(bits) => write!(out, "fp{bits}"),
            Type::Ptr => write!(out, "ptr"),
            Type::Array(of) => write!(out, "[{} x {}]", of.len, of.element),
            Type::Vector(of) => write!(out, "<{} x {}>", of.len, of.element),
            Type::Struct(of) => write!(out, "a struct of {} bytes", of.layout.size),
            Type::Unsized => write!(out, "a type with no size"),
        }
    }
}
