//! Small random programs with all that any front end can make, under names that no output allows.

use crate::program::{
    BinOp, Cell, Command, Condition, Expr, Goal, IntType, Label, Observable, Pieces, Position, Program, RegId,
    SourceFile, State, StateId, Stop, Thread, ThreadId, Transition, Word,
};
use proptest::collection::{btree_map, btree_set, vec};
use proptest::prelude::*;
use proptest::sample::select;

pub const ADDRESSES: [Word; 4] = [0, 1, -1, 5000];
const REGISTERS: u32 = 2;

#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Acyclic,
    Cyclic,
}

fn name() -> impl Strategy<Value = String> {
    let odd =
        ["", "x", "x_2", "a b", "#", "end", "+", "u<", "cast", "any", "mem", "7", "x[0]", "\"\\", "*/", "é\n", "int"];
    select(odd.to_vec()).prop_map(str::to_owned)
}

fn word(wide: bool) -> impl Strategy<Value = Word> {
    let mut rare = vec![-1, 33, 5000, i32::MAX.into(), i32::MIN.into()];
    rare.extend([1 << 32, Word::MAX, Word::MIN].into_iter().filter(|_| wide));
    prop_oneof![3 => 0..3i64, 1 => select(rare)]
}

fn small_type() -> impl Strategy<Value = IntType> {
    (1..3u8, any::<bool>()).prop_map(|(bits, signed)| IntType { bits, signed })
}

fn register() -> impl Strategy<Value = RegId> {
    (0..REGISTERS).prop_map(RegId)
}

fn expr(wide: bool) -> BoxedStrategy<Expr> {
    use BinOp::*;
    let leaf = prop_oneof![1 => word(wide).prop_map(Expr::Const), 2 => register().prop_map(Expr::Reg)];
    let mut ops = vec![Add, Sub, Mul, Div, Rem, BitAnd, Eq, Ne, Lt, Le, And, Or];
    ops.extend([UDiv, URem, BitOr, BitXor, Shl, Shr, UShr, ULt, ULe].into_iter().filter(|_| wide));
    let tree = leaf.prop_recursive(3, 6, 2, move |inner| {
        let binary = (select(ops.clone()), inner.clone(), inner.clone()).prop_map(|(op, a, b)| Expr::binary(op, a, b));
        if !wide {
            return binary.prop_map(|expr| Expr::cast(IntType::INT, expr)).boxed();
        }
        let cast = (select(vec![1, 8, 31, 32, 63]), any::<bool>(), inner.clone());
        let member = (inner, btree_set(word(true), 1..4));
        prop_oneof![
            4 => binary,
            1 => cast.prop_map(|(bits, signed, operand)| Expr::cast(IntType { bits, signed }, operand)),
            1 => member.prop_map(|(operand, words)| Expr::member(operand, words.into_iter().collect())),
        ]
        .boxed()
    });
    tree.boxed()
}

fn command(wide: bool) -> impl Strategy<Value = Command> {
    let address = || prop_oneof![4 => (0..2i64).prop_map(Expr::Const), 1 => select(ADDRESSES.to_vec()).prop_map(Expr::Const), 1 => expr(wide)];
    let value = prop_oneof![(1..3i64).prop_map(Expr::Const), expr(wide)];
    // Two cells of `ADDRESSES`, which are one byte apart.
    let pair = move |(start, signed): (Word, bool)| (Expr::Const(start), Pieces::new([IntType { bits: 8, signed }; 2]));
    let pair = || (-1..1i64, any::<bool>()).prop_map(pair);
    let mixed = prop_oneof![
        (register(), pair()).prop_map(|(reg, (address, pieces))| Command::WideLoad { reg, address, pieces }),
        (expr(true), pair()).prop_map(|(value, (address, pieces))| Command::WideStore { address, value, pieces }),
    ];
    prop_oneof![
        2 * u32::from(wide) => mixed,
        5 => (register(), address()).prop_map(|(reg, address)| Command::Load { reg, address }),
        5 => (address(), value).prop_map(|(address, value)| Command::Store { address, value }),
        2 => (register(), expr(wide)).prop_map(|(reg, value)| Command::Assign { reg, value }),
        1 => (register(), small_type()).prop_map(|(reg, ty)| Command::Havoc { reg, ty }),
        2 => expr(wide).prop_map(Command::Assume),
        3 => select(vec![Command::Fence, Command::Noop, Command::Lock, Command::Lock, Command::Unlock]),
    ]
}

/// A row of transitions and a few more between its states. The last state has no way out.
fn thread(wide: bool, flow: Flow) -> impl Strategy<Value = Thread> {
    let jumps = vec((0..6usize, 0..6usize, command(wide)), 0..3);
    (vec(command(wide), 1..6), jumps, vec(name(), 9)).prop_map(move |(row, jumps, names)| {
        let (last, mut names) = (row.len(), names.into_iter());
        let mut thread = Thread::new(names.next().unwrap(), State::default());
        thread.states = names.by_ref().take(last + 1).map(|name| State { name, ..State::default() }).collect();
        names.take(REGISTERS as usize).for_each(|name| _ = thread.add_register(name, IntType::WORD));
        let jumps = jumps.into_iter().map(|(from, to, command)| match (from % last, flow) {
            (from, Flow::Cyclic) => (from, to % (last + 1), command),
            (from, Flow::Acyclic) => (from, from + 1 + to % (last - from), command),
        });
        let steps = row.into_iter().enumerate().map(|(from, command)| (from, from + 1, command)).chain(jumps);
        thread.transitions.extend(steps.map(|(from, to, command)| {
            let (from, to) = (StateId::new(from), StateId::new(to));
            Transition { from, to, command, position: Position::default(), label: Label::Plain }
        }));
        thread
    })
}

/// `picks` chooses each thread's final state, or that it has none.
fn set_final_goal(program: &mut Program, picks: &[usize], holds: Expr) {
    for (thread, pick) in program.threads.iter_mut().zip(picks) {
        thread.final_state = (*pick > 0).then(|| StateId::new((*pick).min(thread.states.len() - 1)));
    }
    let observable = |index: usize| match program.threads.get(index) {
        Some(thread) if thread.final_state.is_some() => Observable::Register(ThreadId::new(index), RegId(0)),
        _ => Observable::Memory(ADDRESSES[index]),
    };
    program.goal = Goal::Final(Condition { observed: (0..REGISTERS as usize).map(observable).collect(), holds });
}

fn set_error_goal(program: &mut Program, stop: Stop) {
    program.threads[0].states.last_mut().unwrap().stop = Some(stop);
    program.goal = Goal::Error;
}

pub fn program(flow: Flow) -> impl Strategy<Value = Program> {
    any::<bool>().prop_flat_map(move |wide| {
        let cell = (name(), proptest::option::weighted(0.8, word(wide)), small_type());
        let cell = cell.prop_map(|(name, initial, ty)| Cell { name, initial, ty });
        let memory = btree_map(select(ADDRESSES.to_vec()), cell, 0..3);
        let goal = (0..10, vec(0..8usize, 3), expr(wide), name());
        (vec(thread(wide, flow), 1..4), memory, goal).prop_map(|(threads, memory, (shape, picks, holds, text))| {
            let files = vec![SourceFile { name: "random".to_owned(), text: "".into() }];
            let mut program = Program { threads, memory, goal: Goal::None, files, ..Program::default() };
            match shape {
                0 => {}
                1 => set_error_goal(&mut program, Stop::fault(crate::program::FaultKind::Error, text)),
                2 => set_error_goal(&mut program, Stop::Unsupported(text)),
                3 => set_final_goal(&mut program, &picks, Expr::Const(1)),
                _ => set_final_goal(&mut program, &picks, holds),
            }
            program
        })
    })
}
