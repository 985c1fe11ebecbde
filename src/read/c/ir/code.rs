//! Function bodies: blocks, instructions and their operands.

use super::{MetaId, SymbolId, Type};

/// A parameter or the result of an instruction. The parameters come first, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LocalId(pub usize);

/// An index into [`Body::blocks`]. Block 0 is the entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct BlockId(pub usize);

/// The parser has checked that every local and block that is used is defined, and that each block
/// ends with its only terminator. It has not checked that definitions dominate uses, nor that
/// types agree.
#[derive(Debug)]
pub struct Body {
    /// In the order of the text.
    pub blocks: Vec<Block>,
    /// How many [`LocalId`]s there are.
    pub locals: usize,
}

#[derive(Debug)]
pub struct Block {
    /// The label: a number, or a name such as `for.cond`.
    pub name: String,
    pub instructions: Vec<Instruction>,
}

#[derive(Debug)]
pub struct Instruction {
    pub result: Option<LocalId>,
    pub op: Op,
    /// Its `!dbg`: see [`super::Module::location`].
    pub location: Option<MetaId>,
    /// Its `!llvm.loop`, on the back edge of a loop of the source.
    pub loop_id: Option<MetaId>,
    /// Its line in the IR, for inputs with no debug information.
    pub line: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Operand {
    pub ty: Type,
    pub value: Value,
}

/// An operand without its type. All but `Local` are constants.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Local(LocalId),
    /// An integer, zero-extended from its width; a floating-point number's bits; 0 for `null`.
    Int(u128),
    /// The address of a function or variable. Aliases of whole symbols are already followed.
    Symbol(SymbolId),
    /// `zeroinitializer` of an aggregate or a vector.
    Zero,
    /// `undef` or `poison`.
    Undefined,
    /// `c"..."`.
    Bytes(Vec<u8>),
    /// Each field or element of a struct, array or vector. A `splat` is written out. An integer that
    /// does not fit `Int` is its words of 64 bits, the lowest first.
    Aggregate(Vec<Operand>),
    /// A constant expression: `Offset`, `Cast`, `Binary`, `Compare` or `Select` of constants.
    Expression(Box<Op>),
    /// `blockaddress(@function, %label)`, with the block's [`Block::name`].
    BlockAddress(SymbolId, String),
    /// A constant that is not understood, by name.
    Unknown(String),
}

/// What an instruction does. Flags that only make a result poison (`nsw`, `exact`, `inbounds`,
/// fast-math and so on) are dropped.
#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    Alloca {
        ty: Type,
        count: Option<Operand>,
        align: u64,
    },
    Load {
        ty: Type,
        address: Operand,
        access: Access,
    },
    Store {
        value: Operand,
        address: Operand,
        access: Access,
    },
    /// `single_thread` is `syncscope("singlethread")`, which only binds the compiler.
    Fence {
        ordering: Ordering,
        single_thread: bool,
    },
    /// Gives `{ old value, i1 success }`.
    CompareExchange {
        address: Operand,
        expected: Operand,
        new: Operand,
        weak: bool,
        access: Access,
    },
    /// `atomicrmw`. Gives the old value.
    Modify {
        op: ModifyOp,
        address: Operand,
        value: Operand,
        access: Access,
    },
    /// `getelementptr`, worked out: `base + bytes + sum of sign_extend(index) * stride`.
    /// `source` and `indices` are as written, for those who need the path through the type.
    Offset(Box<Offset>),
    Binary {
        op: BinaryOp,
        left: Operand,
        right: Operand,
    },
    /// `icmp`, of integers, pointers or vectors of them.
    Compare {
        predicate: Predicate,
        left: Operand,
        right: Operand,
    },
    /// `fadd`, `fsub`, `fmul`, `fdiv`, `frem` and `fneg`, by that name.
    FloatArithmetic {
        name: String,
        operands: Vec<Operand>,
    },
    /// `fcmp`, with a predicate such as `oeq`.
    FloatCompare {
        predicate: String,
        left: Operand,
        right: Operand,
    },
    Cast {
        op: CastOp,
        value: Operand,
        to: Type,
    },
    Select {
        condition: Operand,
        then: Operand,
        otherwise: Operand,
    },
    Freeze(Operand),
    Phi {
        ty: Type,
        incoming: Vec<(Value, BlockId)>,
    },
    ExtractValue {
        aggregate: Operand,
        path: Vec<u64>,
    },
    InsertValue {
        aggregate: Operand,
        value: Operand,
        path: Vec<u64>,
    },
    ExtractElement {
        vector: Operand,
        index: Operand,
    },
    InsertElement {
        vector: Operand,
        value: Operand,
        index: Operand,
    },
    /// `None` in the mask is an undefined element.
    Shuffle {
        left: Operand,
        right: Operand,
        mask: Vec<Option<u64>>,
    },
    Call(Box<Call>),
    VaArg {
        list: Operand,
        ty: Type,
    },
    LandingPad,
    /// A `llvm.dbg.*` call or a `#dbg_*` record. The instruction's location is the record's.
    Debug(DebugRecord),
    /// An instruction that is not understood, by name. It may end a block.
    Unknown(String),

    Return(Option<Operand>),
    Jump(BlockId),
    Branch {
        condition: Operand,
        then: BlockId,
        otherwise: BlockId,
    },
    Switch {
        value: Operand,
        default: BlockId,
        cases: Vec<(u128, BlockId)>,
    },
    IndirectBranch {
        address: Operand,
        targets: Vec<BlockId>,
    },
    Invoke {
        call: Box<Call>,
        normal: BlockId,
        unwind: BlockId,
    },
    /// `callbr`: `asm goto`.
    CallBranch {
        call: Box<Call>,
        normal: BlockId,
        targets: Vec<BlockId>,
    },
    Resume,
    Unreachable,
}

impl Op {
    /// The blocks that may come next, those for exceptions included.
    pub fn successors(&self) -> Vec<BlockId> {
        match self {
            Op::Jump(to) => vec![*to],
            Op::Branch { then, otherwise, .. } => vec![*then, *otherwise],
            Op::Switch { default, cases, .. } => cases.iter().map(|case| case.1).chain([*default]).collect(),
            Op::IndirectBranch { targets, .. } => targets.clone(),
            Op::Invoke { normal, unwind, .. } => vec![*normal, *unwind],
            Op::CallBranch { normal, targets, .. } => [&[*normal], &targets[..]].concat(),
            _ => Vec::new(),
        }
    }

    pub fn is_terminator(&self) -> bool {
        matches!(
            self,
            Op::Return(_)
                | Op::Jump(_)
                | Op::Branch { .. }
                | Op::Switch { .. }
                | Op::IndirectBranch { .. }
                | Op::Invoke { .. }
                | Op::CallBranch { .. }
                | Op::Resume
                | Op::Unreachable
        )
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Offset {
    pub base: Operand,
    /// The sum of the constant steps, wrapped.
    pub bytes: i64,
    /// Each index that is not a plain number, with its stride.
    pub scaled: Vec<(Operand, u64)>,
    pub source: Type,
    pub indices: Vec<Operand>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    /// `None` unless it is atomic. For `cmpxchg`, the ordering on success.
    pub ordering: Option<Ordering>,
    pub volatile: bool,
    pub align: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ordering {
    /// `unordered` or `monotonic`.
    Relaxed,
    Acquire,
    Release,
    AcquireRelease,
    SequentiallyConsistent,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ModifyOp {
    Exchange,
    Add,
    Sub,
    And,
    Nand,
    Or,
    Xor,
    SignedMax,
    SignedMin,
    UnsignedMax,
    UnsignedMin,
    /// `fadd`, `uinc_wrap` and the like.
    Other(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    UDiv,
    SDiv,
    URem,
    SRem,
    Shl,
    LShr,
    AShr,
    And,
    Or,
    Xor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Predicate {
    Eq,
    Ne,
    Ugt,
    Uge,
    Ult,
    Ule,
    Sgt,
    Sge,
    Slt,
    Sle,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CastOp {
    Trunc,
    ZExt,
    SExt,
    /// `ptrtoint` or `ptrtoaddr`.
    PtrToInt,
    IntToPtr,
    Bitcast,
    FpTrunc,
    FpExt,
    FpToUi,
    FpToSi,
    UiToFp,
    SiToFp,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub callee: Callee,
    pub returns: Type,
    pub return_attributes: Attributes,
    /// Arguments of type `metadata` are left out.
    pub arguments: Vec<Argument>,
    /// How many arguments stand before the `...`, if the call is variadic.
    pub fixed: Option<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Callee {
    /// `Value::Symbol` in a direct call.
    Value(Value),
    Assembly(Assembly),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Assembly {
    /// With LLVM's escapes undone, and its operands as `$0` and `${0:k}`.
    pub text: String,
    pub constraints: String,
    pub side_effects: bool,
    pub intel: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    pub operand: Operand,
    pub attributes: Attributes,
}

/// Those attributes of a parameter, an argument or a result that bear on its meaning.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Attributes {
    /// The callee gets a copy of the object that is pointed to.
    pub byval: Option<Type>,
    pub sret: Option<Type>,
    /// What an indirect operand of inline assembly points to.
    pub element_type: Option<Type>,
    pub align: Option<u64>,
    pub sign_extend: bool,
    pub zero_extend: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum DebugRecord {
    /// A variable lives at this address. `plain` is false where a `DIExpression` says that it is
    /// only a part of the variable, or must be computed.
    Declare { address: Operand, variable: MetaId, plain: bool },
    /// A variable now has this value. Records with a list of values, or none, are dropped.
    Value { value: Operand, variable: MetaId, plain: bool },
    /// A label of the source, a `DILabel`.
    Label(MetaId),
}
