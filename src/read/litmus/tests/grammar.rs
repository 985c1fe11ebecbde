//! The text around the instructions, and what is refused or warned of.

use super::{source, states, summary, table};
use crate::program::semantics::MemoryModel;

fn store_buffering(question: &str) -> String {
    table("X86", "", &["MOV [x],$1; MOV EAX,[y]", "MOV [y],$1; MOV EAX,[x]"], question)
}

#[test]
fn each_quantifier_is_answered_in_herds_words() {
    let both = r"(0:EAX=0 /\ 1:EAX=0)";
    for (question, model, expected) in [
        (format!("exists {both}"), MemoryModel::Tso, ("Allowed", true, "Sometimes")),
        (format!("exists {both}"), MemoryModel::Sc, ("Allowed", false, "Never")),
        (format!("~ exists {both};"), MemoryModel::Tso, ("Forbidden", false, "Sometimes")),
        (format!("NOT EXISTS {both}"), MemoryModel::Sc, ("Forbidden", true, "Never")),
        (format!("forall not {both}"), MemoryModel::Tso, ("Required", false, "Sometimes")),
        (format!("forall ~{both}"), MemoryModel::Sc, ("Required", true, "Always")),
        (
            format!("final {both};\nwith tso: ~exists; cc: exists\n<< }} >>"),
            MemoryModel::Tso,
            ("Allowed", true, "Sometimes"),
        ),
        ("observed 0:EAX=0; 1:EAX=0; and x=0;".to_owned(), MemoryModel::Sc, ("Allowed", false, "Never")),
    ] {
        let answer = summary(&store_buffering(&question), model);
        assert_eq!((answer.kind, answer.ok, answer.observation), expected, "{question}");
    }
}

#[test]
fn a_filter_drops_states_and_is_not_shown() {
    let answer = summary(&store_buffering("locations [y; x;] filter 0:EAX=0 forall P1:eax=1"), MemoryModel::Sc);
    assert_eq!((answer.states, answer.observation), (vec!["1:EAX=1; [x]=1; [y]=1;".to_owned()], "Always"));
    assert!(!summary(&store_buffering("filter false exists true"), MemoryModel::Tso).ok);
}

#[test]
fn connectives_bind_as_in_herd() {
    let answer = |formula| summary(&store_buffering(&format!("exists {formula}")), MemoryModel::Tso);
    assert!(answer(r"true \/ false /\ false").ok);
    assert!(!answer(r"false /\ true => true").ok);
    assert!(answer("false => true => false").ok);
    assert_eq!(answer(r"((x==[y]) /\ (y!=2 \/ (x=0)))").question, r"exists ([x]=[y] /\ (not ([y]=2) \/ [x]=0))");
}

#[test]
fn headers_and_comments_may_hold_anything() {
    let text = "(* a (* nested *) { *)\nx86_64 a/b+c.litmus (Tex) \"a { b\"\nKey = { |\n{ (* } *) x = 2 };\n\
                p0 ; # | \nLOCK; INCL (x) (* ; *) ;\nnot: NOT (x) ;\nExists [x] = -4";
    let answer = summary(text, MemoryModel::Tso);
    assert_eq!((answer.name.as_str(), answer.observation), ("a/b+c", "Always"));
}

#[test]
fn types_decide_how_values_are_shown() {
    let initial = "uint32_t a=-1; int b=-1; uint64_t c=-1; int64_t d=0x100000000";
    let text = table("X86_64", initial, &["nop"], "locations [a; b; c; d]");
    assert_eq!(states(&text), ["[a]=4294967295; [b]=-1; [c]=18446744073709551615; [d]=4294967296;"]);
}

#[test]
fn what_cannot_be_modelled_is_refused_by_name() {
    for (initial, code, message) in [
        ("uint64_t x; 0:rsi=x", "movq $1,4(%rsi)", "4:1: this access goes past the end of `x`"),
        ("int t[1]", "movq $1,(t)", "past the end of `t`"),
        ("uint64_t t[3]", "lock cmpxchg16b (t+8)", "a multiple of 16"),
        ("", "rdtsc", "`rdtsc` is not supported in litmus tests"),
        ("", "movl $1,(%rsi)", "address 0, which is no location's"),
        ("0:rsi=x", "movl $1,8(%rsi)", "past the end of `x`"),
        ("", "movnti %eax,(x)", "4:1: the instruction `movnti` is not supported: non-temporal"),
        ("", "movq %xmm0,(x)", "`%xmm0` is not supported"),
        ("", "lock movl $1,(x)", "`LOCK` needs"),
        ("", "lock incl %eax", "`LOCK` needs"),
        ("", "movl (x),$1", "X86_64 tests put the destination last"),
        ("", "movb $256,(x)", "does not fit"),
        ("", "loop: jmp lopo", "P0 has no label `lopo`; did you mean `loop`?"),
        ("", "a: nop; a: nop", "two labels"),
        ("", "nop | nop", "4:5: this row has more cells"),
        ("x=1; x=2", "nop", "two initial values"),
        ("1:rax=1", "nop", "2:3: there is no thread P1"),
        ("__int128 x", "nop", "`__int128` is not an integer type"),
        ("int t[99999999999]", "nop", "--max-size"),
        ("", "nop (* open", "4:5: this comment is never closed"),
    ] {
        let error = source(&table("X86_64", initial, &[code], "exists x=1")).err().expect(code);
        assert!(error.contains(message), "{error}");
    }
    assert!(source("AArch64 MP\n{}\n").err().unwrap().contains("1:1: the architecture `AArch64` is not supported"));
}

#[test]
fn dull_slips_draw_warnings() {
    for (code, question, message) in [
        ("MOV EAX,[x]", "exists 0:EBX=1", "5:8: P0 never sets EBX, so it is always 0; did you mean `EAX`?"),
        (
            "MOV [flag],$1",
            "exists falg=1",
            "no instruction accesses `falg`, so it keeps its initial value; did you mean `flag`?",
        ),
        ("MOV EAX,[x]", "exists EAX=1", "a register needs its thread"),
        ("MOV EAX,$1; MOV [x],EBX", "exists x=1", "5:1: P0 reads EBX but never sets it; did you mean `EAX`?"),
        ("L: INC [x]; JMP L", "exists x=1", "P0 can never reach its end"),
        ("INC [x]", "exists x=0x100000001", "only the low 32 bits"),
        ("INC [x]", "locations [x]", "no `exists` or `forall`"),
    ] {
        let warnings = source(&table("X86", "", &[code], question)).unwrap().warnings();
        assert!(matches!(&warnings[..], [only] if only.headline().contains(message)), "{warnings:?}");
    }
    let sound = table("X86", "0:ESI=x; 0:EBX=1", &["LOCK CMPXCHG [ESI],EBX"], r"exists x=1 /\ 0:EAX=0");
    assert_eq!(source(&sound).unwrap().warnings(), []);
}

#[test]
fn fences_go_after_labels_in_rows_of_their_own() {
    let text = |rows| format!("X86 T\n{{}}\n P0             | P1          ;\n{rows}exists 0:EAX=0 /\\ 1:EAX=0\n");
    let plain = " MOV [x],$1     | MOV [y],$1  ;\n L: MOV EAX,[y] | MOV EAX,[x] ;\n";
    let fenced = " MOV [x],$1     | MOV [y],$1  ;\n L: MFENCE      | MFENCE      ;\n    MOV EAX,[y] | MOV EAX,[x] ;\n";
    let source = source(&text(plain)).unwrap();
    let program = source.program(0, &Default::default()).unwrap();
    let sites: Vec<_> = program.threads.iter().map(|thread| thread.states[1].site.unwrap()).collect();
    assert_eq!(source.with_fences(&sites).unwrap(), text(fenced));
    assert!(summary(&text(plain), MemoryModel::Tso).ok && !summary(&text(fenced), MemoryModel::Tso).ok);
}
