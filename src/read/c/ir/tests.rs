use super::*;
use crate::program::halt::{Halt, StopFlag};
use crate::program::limits::Limits;

const SAMPLE: &str = r#"%pair = type { i8, i128 }
@"a b" = internal thread_local global { float, x86_fp80, <2 x i8> } { float 1.5, x86_fp80 0xK3FFF8000000000000000, <2 x i8> splat (i8 -1) }
@pairs = global [2 x %pair] zeroinitializer, align 16
@last = constant ptr getelementptr inbounds nuw inrange(-8, 8) ([2 x %pair], ptr @pairs, i64 0, i64 1, i32 1)
@text = private constant [3 x i8] c"\\\0A\00"
@other = alias i32 (i32), ptr @f
define dso_local noundef range(i32 0, 2) i32 @f(i32 noundef signext %0) #0 personality ptr @f !dbg !0 {
    #dbg_value(i32 %0, !1, !DIExpression(), !2)
  tail call void @llvm.dbg.label(metadata !1), !dbg !2
  %2 = cmpxchg weak volatile ptr @pairs, i32 %0, i32 1 acq_rel monotonic, align 4, !dbg !2
  switch i32 %0, label %3 [
    i32 -1, label %end
  ], !dbg !2
3:
  %4 = invoke i32 (i32, ...) @other(i32 1, ptr byval(%pair) align 8 @pairs) #0
          to label %end unwind label %3
end: ; preds = %1, %3
  %5 = phi i32 [ 0, %1 ], [ %4, %3 ]
  ret i32 %5
}
!0 = distinct !DISubprogram(name: "f", flags: DIFlagPrototyped | DIFlagArtificial, spFlags: 0)
!2 = !DILocation(line: 7, column: 3, scope: !0)
"#;

fn parsed(text: &str) -> Result<Module, Halt> {
    let stop = StopFlag::default();
    let unit = |text: &str| Unit::scan("a.ll".into(), text.into(), true, &Limits::default(), &stop);
    let file = File { name: "a.ll".into(), text: "".into(), origin: Origin::User };
    let module = Module::join(vec![unit(text)?], unit("")?, file, &stop)?;
    (0..module.symbols.len()).try_for_each(|id| module.body(SymbolId(id)).map(drop))?;
    Ok(module)
}

fn initial<'a>(module: &'a Module, name: &str) -> &'a Value {
    match &module.symbol(module.find(name).unwrap()).kind {
        SymbolKind::Variable(Variable { initial: Some(value), .. }) => value,
        other => panic!("{other:?}"),
    }
}

#[test]
fn constants_keep_their_bits() {
    let module = parsed(SAMPLE).unwrap();
    let Value::Aggregate(fields) = initial(&module, "a b") else { panic!() };
    let byte = Operand { ty: Type::Int(8), value: Value::Int(255) };
    let expected = [Value::Int(0x3fc0_0000), Value::Int(0x3fff_8000 << 48), Value::Aggregate(vec![byte; 2])];
    assert!(fields.iter().map(|field| &field.value).eq(&expected), "{fields:?}");
    assert_eq!(*initial(&module, "text"), Value::Bytes(b"\\\n\0".into()));
}

#[test]
fn wide_integers_are_laid_out_as_the_texts_own_llvm_does() {
    for (layout, bytes) in [("e-i64:64-i128:128", 48), ("e-i64:64", 32)] {
        let module = parsed(&format!("target datalayout = \"{layout}\"\n{SAMPLE}")).unwrap();
        let Value::Expression(op) = initial(&module, "last") else { panic!() };
        assert!(matches!(&**op, Op::Offset(offset) if offset.bytes == bytes), "{op:?}");
    }
}

#[test]
fn a_body_has_its_blocks_records_and_locations() {
    let module = parsed(SAMPLE).unwrap();
    let f = module.find("f").unwrap();
    let blocks = &module.body(f).unwrap().unwrap().blocks;
    let entry = &blocks[0].instructions;
    assert!(matches!(entry[0].op, Op::Debug(DebugRecord::Value { plain: true, .. })));
    assert!(matches!(entry[1].op, Op::Debug(DebugRecord::Label(_))));
    assert_eq!(entry[3].op.successors(), [BlockId(2), BlockId(1)]);
    assert!(entry.iter().all(|it| module.location(it.location.unwrap()).unwrap().line == 7));
    let Op::Invoke { call, .. } = &blocks[1].instructions[0].op else { panic!() };
    assert_eq!((&call.callee, call.fixed), (&Callee::Value(Value::Symbol(f)), Some(1)));
    assert!(module.node(module.symbol(f).debug.unwrap()).has_flag("DIFlagArtificial"));
}

#[test]
fn no_small_change_to_the_text_is_more_than_bad_input() {
    for at in 0..SAMPLE.len() {
        for new in ["", "\n", "(", "\"", "é", "99999999999999999999"] {
            let result = parsed(&[&SAMPLE[..at], new, &SAMPLE[at + 1..]].concat());
            assert!(matches!(result, Ok(_) | Err(Halt::Input(_))), "{new:?} at {at}");
        }
    }
}
